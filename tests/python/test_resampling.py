"""`simbatch.bootstrap` and `simbatch.tail`, and their reports."""

import sys

import anndata
import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, ROOT
from scipy import stats

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch.report import page

RANDOM = np.random.default_rng(3)
SAMPLES = pd.DataFrame({"class": list("ab") * 8, "cage": np.arange(16) // 4}, index=[f"s{i}" for i in range(16)])
VALUES = pd.DataFrame(RANDOM.lognormal(size=(70, 16)), index=[f"<g{i}>" for i in range(70)], columns=SAMPLES.index)
X = VALUES.iloc[0]
ENDS = ["estimate", "ci_low", "ci_high"]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("SIMBATCH", PROGRAM)


def test_one_sample_gives_what_the_command_gives(simbatch):
    frame = package.bootstrap(
        X, "sd(x)", n_resamples=5000, method="BCa", confidence_level=0.9, clusters=SAMPLES["cage"][::-1]
    )
    row = simbatch.row(
        kind="bootstrap",
        statistic="sd(x)",
        x=list(X),
        clusters=list(SAMPLES["cage"]),
        replications=5000,
        confidence=0.9,
    )
    assert list(frame.loc[0, ENDS]) == [row[name] for name in ENDS]
    text = page(frame)
    assert "90% bca interval" in text
    assert 'alt="sd(x)"' in text


def test_a_matrix_in_each_form():
    statistic, classes = "mean(x) - mean(y)", SAMPLES["class"]
    frame = package.bootstrap(VALUES, statistic, 999, groups=classes, strata=SAMPLES["cage"])
    assert list(frame["name"]) == list(VALUES.index)
    assert np.allclose(frame["estimate"], VALUES.T[classes == "a"].mean() - VALUES.T[classes == "b"].mean())
    study = anndata.AnnData(VALUES.T, obs=SAMPLES, dtype=float)
    for x, groups, strata in (study, "class", "cage"), (VALUES.to_numpy(), list(classes), list(SAMPLES["cage"])):
        assert package.bootstrap(x, statistic, 999, groups=groups, strata=strata)[ENDS].equals(frame[ENDS])
    assert np.allclose(package.bootstrap(VALUES[:3])["estimate"], VALUES[:3].mean(axis=1))
    slopes = package.bootstrap(VALUES[:3], "cov(x, y) / var(y)", trait=SAMPLES["cage"], interval="percentile")
    assert slopes["estimate"][0] == pytest.approx(stats.linregress(SAMPLES["cage"], X).slope)
    text = page(frame)
    assert 'alt="70 estimates with their 95% intervals"' in text
    assert "<g1>" not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, np.mean), "as a formula"),
        (((X, X),), "no tuple"),
        ((["a", "b"],), "must be numbers"),
        (([1, 1],), "constant"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(package.JobError, match=message):
        package.bootstrap(*arguments)


def test_a_tail():
    frame = package.tail("N ~ poisson(b)", "N", 20, 1e4, splitting=True, parameters={"b": 3})
    assert abs(frame["log10_p"][0] - np.log10(stats.poisson.sf(19, 3))) < 4 * frame["log10_p_error"][0]
    text = page(frame)
    assert f"{frame['sigma'][0]:.2f} sigma" in text
    assert "Null distribution" in text
