import csv
import gzip
import io
import json
import os
import pty
import re
import subprocess

import h5py
import numpy as np
import pytest
from conftest import ROOT, bits

JOBS = ROOT / "jobs"
MODEL = {"kind": "model", "replications": 1001, "outputs": ["y"], "model": "y ~ normal(0, 1)"}


@pytest.mark.parametrize("job", ["sale_price", "chi_square", "expression", "expression_adjusted"])
def test_same_bits_for_any_ranks_threads_and_instruction_set(simbatch, job):
    outcomes = []
    for ranks, threads, simd in [
        (None, 1, "avx512"),
        (1, 3, "scalar"),
        (2, 2, "avx2"),
        (3, 1, "scalar"),
        (3, 3, "avx512"),
    ]:
        arguments = ["run", JOBS / f"{job}.toml", "--set", "replications=300007", "--threads", threads, "--overwrite"]
        done = simbatch(*arguments, ranks=ranks, env={"SIMBATCH_SIMD": simd})
        outcomes.append((bits(simbatch.folder / f"{job}.h5"), done.stdout))
        with h5py.File(simbatch.folder / f"{job}.h5") as file:
            assert file["provenance"].attrs["threads"] == (ranks or 1) * threads
            assert simd != "scalar" or file["provenance"].attrs["instruction_set"] == "scalar"
    assert all(outcome == outcomes[0] for outcome in outcomes)


def test_csv_and_json_keep_every_digit_and_names_stay_text(simbatch):
    names = ["=1+1", 'a,"b"', "é\n<x>", "-5"]
    with (simbatch.folder / "m.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["id", "a", "b", "c"], *([name, 3, i, 7] for i, name in enumerate(names))])
    stored = simbatch.results(kind="goodness_of_fit", statistic="g", replications=1000, data={"file": "m.csv"})
    as_csv = list(csv.DictReader(io.StringIO(simbatch("show", "out.h5", "--format", "csv").stdout)))
    as_json = json.loads(simbatch("show", "out.h5", "--format", "json").stdout)
    assert stored["name"] == [row["name"] for row in as_json] == names
    assert [row["name"] for row in as_csv] == ["'=1+1", names[1], names[2], "'-5"]
    for rows in as_csv, as_json:
        assert [float(row["p_value"]) for row in rows] == stored["p_value"].tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"replicatons": 5}, ["job.toml:5:1", "'replications'"]),
        ({"replications": 1.5}, ["job.toml:2:16", "whole number"]),
        ({"replications": 1e19}, ["1,000,000,000,000,000,000"]),
        ({"seed": -1}, ["'seed'"]),
        ({"confidence": 95}, ["below 1"]),
        ({"kind": "modle"}, ["'model'"]),
        ({"slurm": {"nodes": 0}}, ["slurm.nodes"]),
    ],
)
def test_a_bad_job_is_refused_with_its_place(simbatch, change, words):
    message = simbatch.refusal(**MODEL | change)
    assert all(word in message for word in words), message


def test_bad_usage_exits_with_2(simbatch):
    job = simbatch.job(**MODEL)
    for arguments in [[], ["rnu"], ["run"], ["run", "none.toml"], ["run", "."], ["show", job]]:
        assert simbatch(*arguments, expect=2).stderr.startswith("error: ")
    for option in [["--threads", 0], ["--shard", "2/2"], ["--time-limit", "soon"], ["--set", "seed"], ["--fast"]]:
        simbatch("run", job, *option, expect=2)
    simbatch("run", job, env={"SIMBATCH_SIMD": "sse"}, expect=2)
    assert os.listdir(simbatch.folder) == ["job.toml"]


def test_help_version_and_check(simbatch):
    assert "Examples:" in simbatch("--help").stdout
    assert "Examples:" in simbatch("run", "--help").stdout
    assert simbatch("--version").stdout.startswith("simbatch 0.")
    report = simbatch("check", simbatch.job(**MODEL), "--set", "replications=1e15").stdout
    assert "days on one core" in report
    assert "memory" in report
    assert os.listdir(simbatch.folder) == ["job.toml"]


def test_an_error_is_one_message_on_any_ranks(simbatch):
    job = simbatch.job(**MODEL | {"replications": 1e12, "model": "X ~ normal(5, 1)\ny = log(X)"})
    alone = simbatch("run", job, "-q", expect=1).stderr
    assert "'y' is NaN in replication" in alone
    assert simbatch("run", job, "-q", "--threads", 2, ranks=3, expect=1).stderr.count(alone) == 1
    job = simbatch.job(kind="contingency", statistic="g", replications=5, data={"file": "none.csv"})
    assert simbatch("run", job, ranks=3, expect=2).stderr.count("none.csv") == 1
    assert os.listdir(simbatch.folder) == ["job.toml"]


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_threads_follow_the_binding(simbatch):
    job = simbatch.job(**MODEL)
    one, two = sorted(os.sched_getaffinity(0))[:2]

    def bound(cores, *options, **more):
        return simbatch(
            "run", job, "--overwrite", *options, preexec_fn=lambda: os.sched_setaffinity(0, cores), **more
        ).stderr

    assert "1 rank, 1 thread" in bound({one})
    assert "2 ranks, 2 threads" in bound({one, two}, ranks=2)
    assert "1 rank, 2 threads" in bound({one, two}, env={"OMP_PROC_BIND": "true"})
    warned = bound({one}, "--threads", 2, ranks=2)
    assert warned.count("is bound to 1 core but runs 2 threads") == 1
    assert re.search("mpirun --bind-to none|mpiexec -bind-to none", warned)


def test_a_terminal_gets_a_bar(simbatch):
    master, terminal = pty.openpty()
    command = simbatch.command("run", simbatch.job(**MODEL | {"replications": 1e14}), "--time-limit", 1.5)
    subprocess.run(command, cwd=simbatch.folder, stderr=terminal, env=os.environ | {"TERM": "xterm"}, timeout=60)
    shown = os.read(master, 1 << 16).decode()
    assert "\r[" in shown
    assert "/s" in shown
    assert " left" in shown


def test_data_in_any_container_gives_the_clean_result(simbatch):
    text = (JOBS / "data" / "expression.csv").read_text()
    header, *rows = list(csv.reader(io.StringIO(text)))
    values = np.array([row[1:] for row in rows], float)
    design = {"file": str(JOBS / "data" / "samples.csv"), "group": "group"}
    lines = (JOBS / "data" / "samples.csv").read_text().splitlines()
    (simbatch.folder / "backwards.csv").write_text("\n".join(lines[:1] + lines[:0:-1]))
    (simbatch.folder / "clean.csv").write_text(text)
    (simbatch.folder / "packed.csv.gz").write_bytes(gzip.compress(text.encode()))
    (simbatch.folder / "excel.csv").write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    simbatch.table("turned.csv", zip(header, *rows, strict=True))
    with h5py.File(simbatch.folder / "m.h5", "w") as file:
        file.update({"x": values, "turned": values.T, "genes": [row[0] for row in rows], "samples": header[1:]})

    def outcome(data, **changes):
        simbatch.results(kind="permutation", statistic="welch_t", replications=999, data=data, design=design | changes)
        return bits(simbatch.folder / "out.h5")

    clean = outcome({"file": "clean.csv"})
    assert outcome({"file": "clean.csv"}, file="backwards.csv") == clean
    for data in [
        {"file": "packed.csv.gz"},
        {"file": "excel.csv"},
        {"file": "turned.csv"},
        {"file": "m.h5", "dataset": "x", "row_names": "genes", "column_names": "samples"},
        {"file": "m.h5", "dataset": "/turned", "column_names": "genes"},
    ]:
        assert outcome(data) == clean, data

    (simbatch.folder / "cut.csv.gz").write_bytes(gzip.compress(text.encode())[:-200])
    (simbatch.folder / "renamed.csv").write_text(text.replace("s07", "S7"))
    for name, words in [("cut.csv.gz", ["cut short"]), ("renamed.csv", ["S7", "s07"]), ("m.h5", ["dataset"])]:
        message = simbatch.refusal(
            kind="permutation", statistic="f", replications=9, data={"file": name}, design=design
        )
        assert all(word in message for word in words), message
