"""Sets from Python, in plots and reports, and in the manual."""

import sys

import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, ROOT, blocks
from scipy import sparse

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch.report import page

pytestmark = pytest.mark.filterwarnings("ignore::simbatch.RunWarning")
JOBS = ROOT / "jobs"
GMT = JOBS / "data" / "pathways.gmt"
SETS = {line.split()[0]: line.split()[2:] for line in GMT.read_text().splitlines()}
COLUMNS = ["name", "statistic", "p_value", "p_fwer", "normalised_score", "size", "absent"]


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_any_form_of_data_and_sets_gives_what_the_job_gives():
    expected = package.run(JOBS / "gene_sets.toml", replications=999)[COLUMNS]
    x = pd.read_csv(JOBS / "data" / "expression.csv", index_col=0)
    groups = list(pd.read_csv(JOBS / "data" / "samples.csv")["group"])
    table = pd.Series(SETS).explode().reset_index()
    rows = {name: [int(member[4:]) - 1 for member in members] for name, members in SETS.items()}
    for values, sets in [(x, GMT), (x, SETS), (x, table), (x.to_numpy(), rows), (sparse.csr_matrix(x), rows)]:
        found = package.set_test(values, groups, sets, "welch_t", 999, levels=["treated", "control"], min_size=5)
        pd.testing.assert_frame_equal(found[COLUMNS], expected)


def test_a_series_gives_what_the_ranked_list_gives():
    values = pd.read_csv(JOBS / "data" / "genes.rnk", sep="\t", header=None, index_col=0)[1]
    found = package.ranked_set_test(values, SETS, 1e4, splitting=True)
    pd.testing.assert_frame_equal(found[COLUMNS], package.run(JOBS / "ranked_sets.toml")[COLUMNS])


def test_whole_numbers_among_gaps_name_features():
    found = package.ranked_set_test({7157: 2, 4609: 1, 1956: -3}, {"a": pd.Series([7157, None, 4609])}, 9)
    assert (found["size"][0], found["absent"][0]) == (2, 0)


def test_permute_serves_blocks_and_sets():
    x, families = np.random.default_rng(1).normal(size=(9, 8)), np.repeat(range(4), 2)
    found = package.set_test(x, families % 2, {"a": [0, 1]}, blocks=families, permute="whole")
    assert (found["method"][0], found["replications"][0]) == ("exact", 6)
    found = package.set_test(x, families % 2, {"a": [0, 1]}, replications=9, permute="features")
    assert "by permuting the features" in page(found)


@pytest.mark.parametrize("exponent", [0, 1.5])
def test_the_running_score_peaks_at_the_statistic(exponent):
    values = np.random.default_rng(1).integers(-5, 9, 50)
    found = package.ranked_set_test(values, {"a": range(9), "b": np.argsort(values)[:14:2]}, 99, exponent=exponent)
    for name, statistic in zip(found["name"], found["statistic"], strict=True):
        scores = package.running_score(found, name)["score"]
        assert scores[scores.abs().idxmax()] == pytest.approx(statistic)


@pytest.mark.parametrize("statistic", ["enrichment", "mean"])
def test_report(statistic):
    sets = {"<b>$x^$": [0, 1, 2], "other": [4, 7]}
    text = page(package.ranked_set_test(np.arange(9) - 3, sets, 99, set_statistic=statistic))
    assert "<b>" not in text
    assert "Each of 2 sets was tested by permuting the features" in text
    assert ("twice the smaller tail" in text) == (statistic == "mean")
    assert ("Running scores" in text) == ("Leading edges" in text) == (statistic == "enrichment")


def test_the_manual_runs(tmp_path):
    (tmp_path / "jobs").symlink_to(JOBS)
    names = {}
    exec(blocks("set-tests.md", "python")[0], names)
    assert list(names["found"].query("q_value < 0.05")["name"]) == ["response", "signalling"]
