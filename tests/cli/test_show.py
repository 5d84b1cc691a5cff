import csv
import io
import json

import h5py
import numpy as np
import pytest
from conftest import MODEL, bits, read_results


@pytest.fixture
def genes(simbatch):
    random = np.random.default_rng(1)
    values = random.normal(size=(12_000, 16))
    values[::100, :8] += 4
    samples = [f"s{i}" for i in range(16)]
    names = ["=1+1", *(f"g{i}" for i in range(1, len(values)))]
    simbatch.table("m.csv", [["id", *samples], *([name, *row] for name, row in zip(names, values, strict=True))])
    simbatch.table("d.csv", [["id", "g"], *([name, i // 8] for i, name in enumerate(samples))])
    keys = {"kind": "permutation", "statistic": "welch_t", "replications": 3000}
    return simbatch.results(**keys, data={"file": "m.csv"}, design={"file": "d.csv", "group": "g"})


def test_rows_are_filtered_sorted_and_limited(simbatch, genes):
    def shown(*options):
        return json.loads(simbatch("show", "out.h5", "--format", "json", *options).stdout)

    rows = shown(
        "--where", "q_value <= 0.05", "--where", "name!=g100", "--sort", "statistic:desc", "--columns", "statistic,name"
    )
    wanted = (genes["q_value"] <= 0.05) & (np.arange(12_000) != 100)
    assert [row["statistic"] for row in rows] == sorted(genes["statistic"][wanted], reverse=True)
    assert list(rows[0]) == ["statistic", "name"]
    assert [row["name"] for row in shown("--where", "name~g1199", "--limit", 2)] == ["g1199", "g11990"]
    assert shown("--where", "exceedances<0") == []
    assert len(shown("--where", 'name="g7"')) == 1
    by_two = [(row["p_value"], row["name"]) for row in shown("--sort", "p_value,name")]
    assert by_two == sorted(by_two)

    table = simbatch("show", "out.h5").stdout.splitlines()
    assert len(table) == 23
    assert f"{(genes['q_value'] <= 0.05).sum()} by q_value" in table[-1]
    assert len(simbatch("show", "out.h5", "--limit", 50).stdout.splitlines()) == 52
    assert next(csv.DictReader(io.StringIO(simbatch("show", "out.h5", "--format", "csv").stdout)))["name"] == "'=1+1"
    for option, value, words in [
        ("--sort", "p_valeu", "'p_value'"),
        ("--where", "q_value", "COLUMN"),
        ("--where", "q_value<x", "not a number"),
        ("--where", "name=g1 and p_value<1", "again"),
        ("--table", "raw", "no table"),
    ]:
        assert words in simbatch("show", "out.h5", option, value, expect=2).stderr


def test_datasets_are_described_and_large_ones_compressed(simbatch, genes):
    undescribed = []
    with h5py.File(simbatch.folder / "out.h5") as file:
        file.visititems(lambda name, node: None if node.attrs.get("description") else undescribed.append(name))
        assert {column.compression for column in file["results"].values()} == {"gzip"}
        assert file["results/replications"].id.get_storage_size() < genes["replications"].nbytes / 20
    assert not undescribed


def test_the_null_table_has_the_p_value_in_its_tail(simbatch):
    x, y = [1.2, 3.4, 2.2, 5.1, 4.0, 2.9, 3.3, 6.1], [0.4, 2.1, 1.7, 3.0, 2.5, 4.4, 1.1, 0.9]
    for keys, scale in [
        ({"kind": "permutation", "statistic": "welch_t", "x": y, "y": x}, "absolute statistic"),
        (
            {"kind": "permutation", "statistic": "student_t", "x": y, "y": x, "alternative": "less"},
            "minus the statistic",
        ),
        ({"kind": "goodness_of_fit", "statistic": "g", "counts": [20, 31, 17, 29]}, "statistic"),
        ({"kind": "contingency", "statistic": "fisher", "table": [[8, 3, 5], [2, 7, 6]]}, "score"),
    ]:
        p = simbatch.row(**keys, replications=1e6)["p_value"]
        null = read_results(simbatch.folder / "out.h5", "details/null")
        share = null["count"] / null["count"].sum()
        assert null["scale"][0] == scale
        assert (
            share[null["lower"] > null["observed"]].sum() - 0.01
            < p
            < share[null["upper"] >= null["observed"]].sum() + 0.01
        )


def test_the_job_is_recovered_with_its_overrides(simbatch):
    simbatch(
        "run", simbatch.job(**MODEL, replications=100), "--set", "seed=7", "--set", "variance_reduction.antithetic=true"
    )
    (simbatch.folder / "again.toml").write_text(simbatch("show", "job.h5", "--job").stdout)
    simbatch("run", "again.toml")
    assert bits(simbatch.folder / "again.h5") == bits(simbatch.folder / "job.h5")
    assert simbatch("show", "job.h5", "--table", "trace").stdout.splitlines()[-1].split()[:3] == ["y", "0", "100"]


def test_every_starter_runs_and_none_replaces_a_file(simbatch):
    kinds = [line.split()[0] for line in simbatch("init", "--list").stdout.splitlines()]
    unknown = simbatch.refusal(kind="?????")
    known = unknown.split("choose from ")[1].splitlines()[0].replace(" or ", ", ").split(", ")
    assert sorted(kinds) == sorted(
        [*known, "clusters", "design", "network", "own_statistic", "power", "sets", "volume"]
    )
    for kind in kinds:
        simbatch("init", kind)
        if kind != "plugin":
            simbatch("run", f"{kind}.toml", "--set", "replications=2000")
    (simbatch.folder / "model.toml").write_text("mine")
    assert "exists" in simbatch("init", "model", expect=2).stderr
    assert (simbatch.folder / "model.toml").read_text() == "mine"
    assert "'queue'" in simbatch("init", "qeue", expect=2).stderr


def test_a_swept_parameter_stands_beside_a_column_of_its_name(simbatch):
    simbatch.results(
        kind="model", outputs=["y"], model="y = 2 * value", replications=2, raw_replications=1, sweep={"value": [1, 4]}
    )
    lines = simbatch("show", "out.h5", "--table", "raw", "--format", "csv").stdout.splitlines()
    assert [(float(row["swept_value"]), float(row["value"])) for row in csv.DictReader(lines)] == [(1, 2), (4, 8)]
