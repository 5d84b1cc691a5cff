"""Many ranks, and shards of jobs that stop or split."""

import shutil

import h5py
import pytest
from conftest import MODEL, ROOT, bits

SWEEP = {"kind": "model", "outputs": ["y"], "model": "X ~ normal(0, 1)\ny = k * X"}
SPLITTING = "splitting={ particles = 32, repeats = 6 }"


def everything(path):
    """All that equal runs have in common."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset) and name.startswith(("results", "details", "notes", "rules")):
            values = item.asstr()[:].tolist() if h5py.check_string_dtype(item.dtype) else item[:].tobytes()
            found[name] = (values, item.attrs["description"])

    with h5py.File(path) as file:
        file.visititems(visit)
        return found | {"columns": list(file["results"])}


def provenance(path):
    with h5py.File(path) as file:
        return dict(file["provenance"].attrs)


def run_shards(simbatch, count, *arguments):
    for i in range(count):
        simbatch("run", *arguments, "--shard", f"{i}/{count}", "-o", f"{i}.h5", ranks=2 if i == 0 else None)
    return [f"{i}.h5" for i in range(count)]


@pytest.fixture
def genes(simbatch):
    """An example with a copy of its data."""
    (simbatch.folder / "data").mkdir()
    for name in "expression.toml", "data/expression.csv", "data/samples.csv":
        shutil.copy(ROOT / "jobs" / name, simbatch.folder / name)
    return ["expression.toml", "--set=replications=3000"]


def test_the_bytes_at_rank_0_do_not_grow_with_the_ranks(simbatch):
    job = simbatch.job(**SWEEP, quantiles=[0.5], replications=14 * 2**19, sweep={"k": [1, 2, 3]})
    simbatch("run", job, "-o", "1.h5")
    for ranks in 5, 14:
        simbatch("run", job, "-o", f"{ranks}.h5", "--threads=1", ranks=ranks)
        assert everything(simbatch.folder / f"{ranks}.h5") == everything(simbatch.folder / "1.h5")
    with h5py.File(simbatch.folder / "1.h5") as file:
        whole_tally = file["continuation/state/sparse_sums"].nbytes
    # Each of rank 0's four children sends at most a whole tally.
    assert whole_tally < provenance(simbatch.folder / "14.h5")["collective_bytes"] < 4.2 * whole_tally


def test_a_stopping_rule_runs_ahead_with_the_same_bits(simbatch):
    job = simbatch.job(**SWEEP, replications=1e9, sweep={"k": [1, 0.2, 3]}, stop={"std_error": 0.003})
    simbatch("run", job, "-o", "one.h5", "--threads=1")
    simbatch("run", job, "-o", "many.h5", "--threads=2", ranks=7)
    assert everything(simbatch.folder / "many.h5") == everything(simbatch.folder / "one.h5")
    assert provenance(simbatch.folder / "many.h5")["rounds"] < provenance(simbatch.folder / "one.h5")["rounds"] / 2


@pytest.mark.parametrize(
    "settings",
    [[], ["stop.exceedances=20"], [SPLITTING], ["stop.exceedances=20", SPLITTING], ["stop.fdr=0.1", SPLITTING]],
    ids=" ".join,
)
def test_shards_of_tests_merge_without_the_data(simbatch, genes, settings):
    job = [*genes, *(f"--set={setting}" for setting in settings)]
    simbatch("run", *job, "-o", "one.h5")
    shards = run_shards(simbatch, 3, *job)
    shutil.rmtree(simbatch.folder / "data")
    (simbatch.folder / "expression.toml").unlink()
    for order in shards, shards[::-1]:
        simbatch("merge", *order, "-o", "merged.h5")
        assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")


def test_what_the_shards_lack_comes_from_the_data(simbatch, genes):
    simbatch("run", *genes, "-o", "one.h5")
    shards = run_shards(simbatch, 2, *genes)
    for shard in shards:
        with h5py.File(simbatch.folder / shard, "r+") as file:
            tables = file["continuation/outline/details"]
            for name in [name for name in tables if name.startswith("null_")]:
                del tables[name]
    simbatch("merge", *shards, "-o", "merged.h5")
    assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")

    (simbatch.folder / "data").rename(simbatch.folder / "away")
    assert "histogram" in simbatch("merge", *shards, "-o", "merged.h5").stderr
    assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "one.h5")

    # Earlier versions wrote no outline.
    with h5py.File(simbatch.folder / shards[1], "r+") as file:
        del file["continuation/outline"]
    assert "needs the job's data" in simbatch("merge", *shards, "-o", "old.h5", expect=2).stderr
    (simbatch.folder / "away").rename(simbatch.folder / "data")
    simbatch("merge", *shards, "-o", "old.h5")
    assert everything(simbatch.folder / "old.h5") == everything(simbatch.folder / "one.h5")


def test_shards_of_exact_tests_merge_whole_without_the_data(simbatch, genes):
    exact = [*genes, "--set=replications=1e9"]
    simbatch("run", *exact, "-o", "one.h5")
    assert set(bits(simbatch.folder / "one.h5")["method"]) == {"exact"}
    shards = run_shards(simbatch, 2, *exact)
    shutil.rmtree(simbatch.folder / "data")
    simbatch("merge", *shards, "-o", "merged.h5")
    assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")


@pytest.mark.parametrize("name", ["results/statistic", "continuation/outline/details/step_down_order/step_down_order"])
def test_a_shard_with_a_changed_table_is_not_merged(simbatch, genes, name):
    shards = run_shards(simbatch, 2, *genes)
    with h5py.File(simbatch.folder / shards[0], "r+") as file:
        file[name][:2] = file[name][:2][::-1]
    assert "checksum" in simbatch("merge", *shards, "-o", "merged.h5", expect=2).stderr


@pytest.fixture
def claims(simbatch):
    """The keys of a job of estimates that reads a table and a file of scenarios."""
    (simbatch.folder / "claims.csv").write_text("size\n1.5\n2\n7\n0.25\n")
    (simbatch.folder / "cases.csv").write_text("scenario,k\nlow,0.5\nusual,1\nhigh,30\n")
    return {
        "kind": "model",
        "replications": 70_001,
        "outputs": ["y", "large"],
        "data": {"file": "claims.csv"},
        "model": "X ~ normal(0, 1)\ny = k * X + mean(size)\nlarge = X > 3",
        "sweep": {"file": "cases.csv"},
    }


@pytest.mark.parametrize(
    "more",
    [
        {"confidence": 0.9, "raw_replications": 5},
        {"quantiles": [0.1, 0.5], "histogram": 7, "sweep": {"file": "cases.csv", "baseline": "usual"}},
        {"stop": {"std_error": 0.01, "outputs": ["y"]}, "sweep": {"file": "cases.csv", "baseline": "high"}},
        {"stop": {"half_width": 0.02, "minimum": 300}, "sweep": {"k": [2, 1], "common_random_numbers": False}},
        {"variance_reduction": {"points": "sobol", "antithetic": True}},
        {"variance_reduction": {"auto": True}, "replications": 3_000_000, "sweep": {"k": [2]}},
    ],
    ids=str,
)
def test_shards_of_estimates_merge_without_the_data(simbatch, claims, more):
    job = simbatch.job(**claims | more)
    simbatch("run", job, "-o", "one.h5")
    shards = run_shards(simbatch, 3, job)
    for name in "claims.csv", "cases.csv", job:
        (simbatch.folder / name).unlink()
    for order in shards, shards[::-1]:
        simbatch("merge", *order, "-o", "merged.h5")
        assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")


def test_shards_of_estimates_without_a_sound_outline_need_the_data_or_are_refused(simbatch, claims):
    job = simbatch.job(**claims)
    simbatch("run", job, "-o", "one.h5")
    shards = run_shards(simbatch, 2, job)
    with h5py.File(simbatch.folder / shards[0], "r+") as file:
        file["continuation/outline/details/confidence/confidence"][0] = 0.5
    assert "checksum" in simbatch("merge", *shards, "-o", "merged.h5", expect=2).stderr

    with h5py.File(simbatch.folder / shards[0], "r+") as file:
        del file["continuation/outline"]
    simbatch("merge", *shards, "-o", "merged.h5")
    assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")
    (simbatch.folder / "claims.csv").unlink()
    assert "needs the job's data" in simbatch("merge", *shards, "-o", "merged.h5", expect=2).stderr


def test_shards_of_format_2_still_merge(simbatch, genes):
    shards = sorted((ROOT / "tests" / "fixtures" / "format_2").glob("genes.*.h5"))
    simbatch("merge", *shards, "-o", "merged.h5")
    # The shards were made without the key.
    job = simbatch.folder / "expression.toml"
    job.write_text(job.read_text().replace('generator = "ars"\n', ""))
    simbatch("run", *genes, "--set=stop.exceedances=20", f"--set={SPLITTING}", "-o", "one.h5")
    assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")


def test_a_sweep_that_stops_is_sharded_by_points(simbatch):
    job = simbatch.job(**SWEEP, replications=50_000, sweep={"k": [1, 0.2, 30, 2]}, stop={"std_error": 0.02})
    simbatch("run", job, "-o", "one.h5")
    simbatch("merge", *run_shards(simbatch, 5, job), "-o", "merged.h5")
    assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")
    for name, version in {"0.h5": 2, "merged.h5": 1}.items():
        with h5py.File(simbatch.folder / name) as file:
            assert file.attrs["format_version"] == version
    for output in "merged.h5", "one.h5":
        assert "extending" in simbatch("run", job, "--set=replications=1e5", "-o", output).stderr
    assert everything(simbatch.folder / "merged.h5") == everything(simbatch.folder / "one.h5")


def test_a_rule_with_nothing_to_divide_refuses_shards(simbatch):
    estimate = simbatch.job("estimate", **MODEL, replications=1e6, stop={"std_error": 0.01})
    assert "no [sweep]" in simbatch("run", estimate, "--shard=0/2", expect=2).stderr
    counts = {"kind": "goodness_of_fit", "statistic": "g", "counts": [60, 50, 19], "exact": False}
    test = simbatch.job("test", **counts, replications=1e4, stop={"exceedances": 5})
    assert "only one test" in simbatch("run", test, "--shard=0/2", expect=2).stderr
