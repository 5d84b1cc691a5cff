"""Jobs from Python give what the command gives on files with the same numbers."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import anndata
import h5py
import numpy as np
import openpyxl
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


def test_a_formula_takes_groups_pairs_or_a_trait():
    def p_values(groups, statistic, **keys):
        return list(package.permutation_test(COUNTS, groups, statistic, 2000, **keys)["p_value"])

    assert p_values(SAMPLES["class"], "mean(x) - mean(y)") == p_values(SAMPLES["class"], "mean_difference")
    pairs = {"pairs": np.arange(14) // 2}
    assert p_values(SAMPLES["class"], "mean(x - y)", **pairs) == p_values(SAMPLES["class"], "paired_t", **pairs)
    assert p_values(SAMPLES["age"], "cor(x, y)") == p_values(SAMPLES["age"], "pearson")
    assert p_values([0, 1] * 7, "cor(x, y)", trait=True) == p_values([0, 1] * 7, "pearson")
    sites = SAMPLES["site"].astype(int)
    assert p_values(sites, "median(x1) - median(x3)") == p_values(SAMPLES["site"], "median(x[y == 1]) - median(x3)")
    frame = package.permutation_test(COUNTS, SAMPLES["class"], "quantile(x, q) - quantile(y, q)", sweep={"q": [0.5, 1]})
    assert np.allclose(
        frame.query("q == 1")["statistic"], COUNTS.iloc[:, ::2].max(axis=1) - COUNTS.iloc[:, 1::2].max(axis=1)
    )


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
        (([1, 2], [3, 4, 5]), np.mean, "unlike SciPy's"),
        ("cells.h5ad", "class", "read cells.h5ad first"),
        (cells(), "klass", "its obs has"),
        (COUNTS.T, list(SAMPLES["class"]), "14 values, and x has 6 samples"),
        (COUNTS, SAMPLES["class"][1:], "no value for 1 of the samples, such as 's0'"),
        (COUNTS.astype({"s3": str}), list(SAMPLES["class"]), "'s3' of x is not numeric"),
        (COUNTS.astype({"s3": str}), SAMPLES["class"], "'s3' of x is not numeric"),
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


def staged(x, **keys):
    """The results, and the file in which the data reached the program."""
    frame = package.permutation_test(x, list(SAMPLES["class"]), replications=999, output="staged.h5", **keys)
    (path,) = Path("staged.inputs").glob("*/data.h5*")
    return frame, path


WHOLE = (7 * COUNTS).round().to_numpy()
LAYOUTS = [getattr(sparse, f"{form}_{kind}") for form in ("csr", "csc", "coo") for kind in ("matrix", "array")]


@pytest.mark.parametrize(("layout", "kind"), list(zip(LAYOUTS, ["f4", "i1", "u2", "f8", "i8", "?"], strict=True)))
def test_sparse_matrices_stay_sparse_and_narrow(layout, kind):
    values = WHOLE.astype(kind)
    frame, path = staged(layout(values))
    expected = package.permutation_test(values.astype(float), list(SAMPLES["class"]), replications=999)
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    stored = anndata.read_h5ad(path).X
    assert (stored.nnz, stored.dtype.itemsize) == (np.count_nonzero(values), values.itemsize)


def test_a_sparse_matrix_may_lie_either_way_and_repeat_its_entries(simbatch):
    job = file_job(simbatch, group="class")
    expected = by_command(simbatch, job)
    halves = sparse.csr_matrix(COUNTS.to_numpy() / 2)
    twice = sparse.csr_matrix((halves.data.repeat(2), halves.indices.repeat(2), 2 * halves.indptr), halves.shape)
    for x in twice, twice.T:
        assert_same(package.run(job, data=x), expected)
    assert twice.nnz == 2 * halves.nnz
    backwards = {"file": twice[:, ::-1], "sample_names": list(SAMPLES.index[::-1])}
    assert np.allclose(package.run(job, data=backwards)["statistic"], expected["statistic"])


def test_a_sparse_layer_goes_alone_and_with_its_var(simbatch):
    var = pd.DataFrame(
        {"a/b": pd.Categorical([*"xyxyx", None]), "pos": range(6), "kept": True, "n": pd.array([1, None] * 3)},
        index=COUNTS.index,
    )
    study = anndata.AnnData(obs=SAMPLES, var=var, layers={"counts": sparse.csr_matrix(WHOLE.T.astype("i2"))})
    frame, path = staged(study, layer="counts")
    with h5py.File(path) as file:
        assert (file["layers/counts/data"].dtype, len(file["layers/counts/data"])) == ("i2", np.count_nonzero(WHOLE))
    assert np.allclose(frame["mean_1"], WHOLE[:, ::2].mean(axis=1))
    assert (list(frame["a_b"]), list(frame["pos"]), frame["kept"][0]) == ([*"xyxyx", ""], [*range(6)], "True")
    assert np.array_equal(frame["n"], [1, np.nan] * 3, equal_nan=True)
    keys = {"data": {"file": "elsewhere.h5ad", "layer": "counts"}, "design": {"group": "class"}}
    job = simbatch.job(kind="permutation", statistic="welch_t", replications=999, **keys)
    assert_same(package.run(job, data=study), frame)


@pytest.mark.parametrize(("kind", "stored"), [("f4", "f4"), ("i1", "i1"), ("Int16", "f4"), ("Int64", "f8")])
def test_dense_numbers_are_not_widened(kind, stored):
    values = pd.DataFrame(WHOLE).astype(kind)
    if kind != "i1":
        values.iloc[0, 0] = None
    frame, path = staged(values)
    with h5py.File(path) as file:
        assert file["values"].dtype == stored
    assert np.allclose(frame["mean_1"], values.iloc[:, ::2].astype(float).mean(axis=1))


def test_columns_of_text_and_annotations_reach_the_results(simbatch):
    expected = by_command(simbatch, file_job(simbatch, group="class"))
    places = pd.DataFrame({"position": range(10, 16)}, index=COUNTS.index)
    x = COUNTS.assign(symbol=[*"ABCDE", None])
    for given, annotations in [(x, places[::-1]), (x.reset_index(), places[::-1]), (x.join(places), ["position"])]:
        frame = package.permutation_test(given, SAMPLES["class"], n_resamples=999, annotations=annotations)
        pd.testing.assert_frame_equal(frame, expected.assign(symbol=[*"ABCDE", ""], position=range(10, 16)))
    frame = package.permutation_test(sparse.csr_matrix(WHOLE), list(SAMPLES["class"]), annotations=places)
    assert (list(frame["name"]), list(frame["position"])) == (list(COUNTS.index), [*range(10, 16)])


def test_a_comment_does_not_tell_the_kind(simbatch):
    job = simbatch.job(kind="goodness_of_fit", statistic="chi_square", replications=999, data={"file": "counts.csv"})
    job.write_text('# kind = "permutation"\n' + job.read_text())
    counts = pd.DataFrame(WHOLE[:, :4] + 5, index=COUNTS.index, columns=list("abcd"))
    frame = package.run(job, "kept.h5", data=counts)
    assert np.allclose(frame["statistic"], stats.chisquare(counts, axis=1).statistic)
    assert [path.name for path in Path("kept.inputs").glob("*/*")] == ["data.csv"]


def test_the_command_sends_parquet_to_python(simbatch):
    job = file_job(simbatch, group="class")
    Path("table.parquet").write_bytes(b"PAR1\x15\x04\x15\x10\0PAR1")
    for key in "data", "design":
        assert "from Python" in simbatch("run", job, f"--set={key}.file=table.parquet", expect=2).stderr
    with pytest.raises(package.JobError, match=r"table\.parquet: .*Parquet file"):
        package.run(job, data="table.parquet")


def test_the_tutorial_finds_the_same_genes_in_the_shell_and_in_python():
    writing, analysis = blocks("tutorial-anndata.md", "python")
    subprocess.run([sys.executable, "-c", writing], check=True)
    commands = "\n".join(blocks("tutorial-anndata.md", "sh"))
    subprocess.run(["bash", "-e", "-c", f'PATH="{Path(PROGRAM).parent}:$PATH"\n{commands}'], check=True)
    names = {}
    with pytest.warns(package.RunWarning, match="No draw was as extreme"):
        exec(analysis, names)
    pd.testing.assert_frame_equal(names["genes"], package.load("study.h5"), check_exact=True)
    found = [row[-1] for row in openpyxl.load_workbook("findings.xlsx")["results"].values][1:]
    assert found == list(names["findings"]["symbol"])
    is_true = [int(symbol.removeprefix("GENE")) < 100 for symbol in found]
    assert sum(is_true) > 50
    assert np.mean(is_true) > 0.85
    logs = np.log2(names["study"].X.toarray().astype(float) + 1)
    assert np.allclose(names["genes"]["statistic"], stats.ttest_ind(logs[:12], logs[12:], equal_var=False).statistic)
    assert names["genes"]["effect"][:50].mean() == pytest.approx(1.25, abs=0.2)
    assert "first replaced by log2(x + 1)." in Path("study.html").read_text()
    assert 'alt="Effects and p-values"' in Path("study.html").read_text()
    assert Path("volcano.png").read_bytes().startswith(b"\x89PNG")


def test_the_manual_runs():
    script = "\n".join(blocks("python.md", "python"))
    assert "#SBATCH --nodes=4" in subprocess.check_output([sys.executable, "-B", "-c", script], text=True)
