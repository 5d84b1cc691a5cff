"""Jobs from Python give what the command gives on files with the same numbers."""

import os
import signal
import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
from conftest import MODEL, PROGRAM, ROOT, blocks, replications_for, wait_until
from scipy import sparse, stats

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package

RANDOM = np.random.default_rng(5)
SAMPLES = pd.DataFrame(
    {"class": list("ab") * 7, "age": RANDOM.normal(50, 9, 14), "site": list("11111222223333")},
    index=[f"s{number}" for number in range(14)],
)
COUNTS = pd.DataFrame(
    RANDOM.poisson(2, (6, 14)) / 7, index=["=A1", "SEPT2", 'é, "x"', "NA", "5", "g"], columns=SAMPLES.index
)


@pytest.fixture(autouse=True)
def at_home(simbatch, monkeypatch):
    monkeypatch.chdir(simbatch.folder)
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    monkeypatch.setenv("XDG_CACHE_HOME", str(simbatch.folder / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "scripts" / "python"))


def file_job(simbatch, statistic="welch_t", **design):
    COUNTS.to_csv("counts.csv")
    SAMPLES.to_csv("samples.csv")
    keys = {"data": {"file": "counts.csv"}, "design": {"file": "samples.csv", **design}}
    return simbatch.job(kind="permutation", statistic=statistic, replications=999, **keys)


def by_command(simbatch, job, *options):
    simbatch("run", job, "-o", "command.h5", "--overwrite", *options)
    return package.load("command.h5")


def assert_same(frame, expected):
    pd.testing.assert_frame_equal(frame.drop(columns="name"), expected.drop(columns="name"), check_exact=True)


def cells(layout=np.asarray):
    values = layout(COUNTS.T.to_numpy())
    return anndata.AnnData(values, obs=SAMPLES, var=COUNTS[[]], dtype=float, layers={"twice": 2 * values})


def test_every_form_of_data_gives_the_bits_of_the_command(simbatch):
    expected = by_command(simbatch, file_job(simbatch, group="class"))
    labels = list(SAMPLES["class"])
    named = [(COUNTS, SAMPLES["class"][::-1]), (cells(), "class"), (cells(sparse.csc_matrix), labels)]
    for x, groups in named:
        frame = package.permutation_test(x, groups, replications=999)
        assert_same(frame, expected)
        assert list(frame["name"]) == list(COUNTS.index)
    for x in COUNTS.to_numpy(), np.asfortranarray(COUNTS), sparse.coo_matrix(COUNTS.to_numpy()), COUNTS.values.tolist():
        assert_same(package.permutation_test(x, labels, replications=999), expected)
    assert not os.listdir("cache/simbatch")


def test_jobs_and_overrides_take_objects_for_files(simbatch):
    job = file_job(simbatch, "student_t", group="class", covariates=["age", "site"], factors=["site"])
    expected = by_command(simbatch, job, "--set", "seed=3")
    assert_same(package.permutation_test(cells(), "class", "student_t", 999, 3, covariates=["age", "site"]), expected)
    assert_same(package.run(job, seed=3), expected)
    os.remove("counts.csv")
    os.remove("samples.csv")
    assert_same(package.run(job, seed=3, data=COUNTS, design={"file": SAMPLES[::-1]}), expected)
    design = {"group": "class", "covariates": ["age", "site"], "factors": ["site"]}
    keys = {"kind": "permutation", "statistic": "student_t", "replications": 999, "design": design}
    assert_same(package.run(keys, data=cells(), seed=3), expected)
    assert_same(package.run(keys, data=COUNTS.T, seed=3, **{"design.file": SAMPLES}), expected)


def test_an_adjustment_is_a_further_key(simbatch):
    job = file_job(simbatch, "student_t", group="class", covariates=["age"], adjustment="smith")
    found = package.permutation_test(
        cells(), "class", "student_t", 999, covariates=["age"], **{"design.adjustment": "smith"}
    )
    assert_same(found, by_command(simbatch, job))


def test_one_feature_agrees_with_scipy():
    before, after = np.random.default_rng(2).normal(size=(2, 7))
    values, groups = [*before, *after], [1] * 7 + [2] * 7
    for ours, theirs in [
        ({"statistic": "mean_difference", "alternative": "less"}, {"alternative": "less"}),
        (
            {"statistic": "paired_t", "pairs": [*range(7)] * 2, "alternative": "two-sided"},
            {"permutation_type": "samples"},
        ),
    ]:
        truth = stats.permutation_test((before, after), lambda a, b: np.mean(a) - np.mean(b), **theirs).pvalue
        assert package.permutation_test(values, groups, **ours)["p_value"][0] == pytest.approx(truth)
    frame = package.permutation_test(pd.Series(before, name="height"), after, "pearson")
    assert (frame["name"][0], frame["statistic"][0]) == ("height", pytest.approx(stats.pearsonr(before, after)[0]))


def test_layers_levels_and_masks_are_heeded():
    def difference(x, groups="class", **keys):
        return package.permutation_test(x, groups, "mean_difference", **keys)["statistic"]

    assert np.allclose(difference(cells(), layer="twice", levels=["b", "a"]), -2 * difference(cells()))
    assert difference(np.ma.masked_equal([1, 2, 3, -9, 7, 9], -9), list("aaabbb"))[0] == pytest.approx(-6)


def test_faults_are_exceptions_with_the_programs_words(simbatch):
    with pytest.raises(package.JobError, match=r"^job.toml:\d+:5: .*'nomal'"):
        package.run(MODEL, replications=10, model="y = 1\ny ~ nomal(0, 1)")
    with pytest.raises(package.RunError, match="NaN in replication"):
        package.run(MODEL, replications=100, model="X ~ normal(0, 1)\ny = log(X)")
    for x, groups, words in [
        (COUNTS, "class", "obs of an AnnData"),
        (cells(), "klass", "its obs has"),
        (COUNTS.T, list(SAMPLES["class"]), "14 values, and x has 6 samples"),
        (COUNTS, SAMPLES["class"][1:], "no value for 1 of the samples, such as 's0'"),
        (COUNTS.reset_index(), list(SAMPLES["class"]), "not numeric"),
        (COUNTS.to_numpy() * 1j, list(SAMPLES["class"]), "real numbers"),
    ]:
        with pytest.raises(package.JobError, match=words):
            package.permutation_test(x, groups)


def test_notes_are_warnings():
    with pytest.warns(package.RunWarning, match="rounded up"):
        package.run(MODEL, replications=1001, variance_reduction={"antithetic": True})


def test_a_named_result_is_kept_and_not_replaced_by_accident(simbatch):
    first = package.permutation_test(COUNTS, SAMPLES["class"], output="kept.h5")
    with pytest.raises(package.JobError, match="another job"):
        package.permutation_test(COUNTS + 1, SAMPLES["class"], output="kept.h5")
    assert_same(by_command(simbatch, first.simbatch.provenance["job_path"]), package.load("kept.h5"))


def test_an_interrupt_keeps_the_work_for_the_same_call(simbatch):
    count = replications_for(simbatch, 3)
    script = f"import simbatch; print(simbatch.run({MODEL}, replications={count}, threads=1)['estimate'][0].hex())"
    with open("progress", "w") as progress:
        process = subprocess.Popen([sys.executable, "-B", "-c", script], stderr=progress)
    wait_until(lambda: "%" in (simbatch.folder / "progress").read_text())
    process.send_signal(signal.SIGINT)
    process.wait(60)
    assert "KeyboardInterrupt" in (simbatch.folder / "progress").read_text()
    (saved,) = simbatch.folder.glob("cache/simbatch/*/result.h5")
    assert 0 < package.read(saved).table["replications"][0] < count
    estimate = float.fromhex(subprocess.check_output([sys.executable, "-B", "-c", script], text=True))
    assert not saved.exists()
    assert estimate == by_command(simbatch, simbatch.job(**MODEL, replications=count))["estimate"][0]


def test_a_submitted_job_has_its_data_in_files(simbatch, monkeypatch):
    (simbatch.folder / "sbatch").write_text("#!/bin/sh\necho 77\n")
    (simbatch.folder / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{simbatch.folder}:{os.environ['PATH']}")
    job = package.permutation_job(COUNTS, SAMPLES["class"])
    assert "#SBATCH --nodes=3\n" in package.submit(job, "far.h5", slurm={"nodes": 3}, print_only=True)
    assert "77" in package.submit(job, "far.h5", slurm={"nodes": 3})
    (written,) = simbatch.folder.glob("far.inputs/*/job.toml")
    assert_same(by_command(simbatch, written), package.run(job))


def test_the_manual_runs():
    script = "\n".join(blocks("python.md", "python"))
    assert "#SBATCH --nodes=4" in subprocess.check_output([sys.executable, "-B", "-c", script], text=True)
