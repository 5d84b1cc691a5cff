"""One sample against zero, by sign flips."""

import map_reference as ref
import numpy as np
import pytest
from map_reference import job_for
from scipy import stats


def flipped_t(values, covariates, signs):
    """Freedman and Lane's t for one feature and each row of signs."""
    seen = ~np.isnan(values)
    nuisance = covariates[seen] - covariates[seen].mean(axis=0)
    return ref.linear_model(ref.residuals(values[seen], nuisance) * signs[:, seen], np.ones(seen.sum()), nuisance)


def with_covariates(simbatch, values, random):
    """The job, and the covariates as numbers."""
    count = values.shape[1]
    columns = {"age": random.integers(20, 70, count), "site": np.array(list("abc"))[np.arange(count) % 3]}
    job = job_for(simbatch, "one_sample_t", values, columns, covariates=["age", "site"])
    return job, np.column_stack([columns["age"], columns["site"] == "a", columns["site"] == "b"])


def test_without_a_design(simbatch):
    values = np.random.default_rng(1).normal(0.5, size=(12, 9))
    results = simbatch.results(**job_for(simbatch, "one_sample_t", values))
    classical = stats.ttest_1samp(values, 0, axis=1)
    assert results["statistic"] == pytest.approx(classical.statistic)
    assert results["p_asymptotic"] == pytest.approx(classical.pvalue)
    assert results["effect"] == pytest.approx(values.mean(axis=1))
    assert results["effect_low"] == pytest.approx(classical.confidence_interval().low)
    sums = np.abs(ref.flips(9) @ values.T)
    assert results["p_value"] == pytest.approx((sums >= sums[0] - 1e-12).mean(axis=0))
    job = job_for(simbatch, "signed_rank", values.T)
    results = simbatch.results(**job | {"data": job["data"] | {"samples": "rows"}})
    assert results["p_value"] == pytest.approx([stats.wilcoxon(row).pvalue for row in values])
    inline = simbatch.row(kind="permutation", statistic="one_sample_t", replications=1000, x=values[0])
    assert inline["statistic"] == pytest.approx(classical.statistic[0])


@pytest.mark.parametrize("alternative", ["two_sided", "less"])
@pytest.mark.parametrize("digits", [1, 17])
def test_covariates_against_all_flips(simbatch, alternative, digits):
    random = np.random.default_rng(2)
    values = random.normal(-0.3, size=(150, 12)).round(digits)
    job, covariates = with_covariates(simbatch, values, random)
    results = simbatch.results(**job, alternative=alternative)
    t = np.array([flipped_t(row, covariates, ref.flips(12)) for row in values])
    scores = np.abs(t) if alternative == "two_sided" else -t
    assert results["statistic"] == pytest.approx(t[:, 0], abs=1e-6)
    assert results["p_value"] == pytest.approx((scores >= scores[:, :1] - 1e-9).mean(axis=1), abs=1e-9)
    assert results["p_fwer"].min() == pytest.approx((scores.max(axis=0) >= scores[:, 0].max() - 1e-9).mean())
    assert results["p_asymptotic"] == pytest.approx(stats.t.sf(scores[:, 0], 8) * (1 + (alternative == "two_sided")))
    assert results["effect"] == pytest.approx(values.mean(axis=1))
    assert (results["effect_high"] - results["effect"]) * t[:, 0] == pytest.approx(
        stats.t.isf(0.025, 8) * values.mean(axis=1), abs=1e-6
    )


@pytest.mark.parametrize("keys", [{}, {"exact": False}, {"exact": False, "stop": {"exceedances": 2000}}])
def test_covariates_with_missing_values(simbatch, keys):
    random = np.random.default_rng(3)
    values = random.normal(0.4, size=(20, 11))
    values[::3, 4] = values[::4, 0] = np.nan
    job, covariates = with_covariates(simbatch, values, random)
    results = simbatch.results(**job, **keys)
    t = np.array([flipped_t(row, covariates, ref.flips(11)) for row in values])
    exact = (np.abs(t) >= np.abs(t[:, :1]) - 1e-9).mean(axis=1)
    assert results["statistic"] == pytest.approx(t[:, 0])
    assert all(np.abs(results["p_value"] - exact) <= 4 * results["std_error"] + 1e-12)


def test_splitting_with_covariates(simbatch):
    random = np.random.default_rng(4)
    values = random.normal(1.3, size=(1, 18))
    job, covariates = with_covariates(simbatch, values, random)
    row = simbatch.row(**job | {"replications": 100, "splitting": {"repeats": 64}})
    t = np.abs(flipped_t(values[0], covariates, ref.flips(18)))
    assert row["method"] == "splitting"
    assert abs(row["log10_p"] - np.log10((t >= t[0] - 1e-9).mean())) < 4 * row["log10_p_error"] < 0.3


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"group": "x"}, "to choose its samples, use 'where'"),
        ({"covariates": ["x"], "adjustment": "smith"}, "has no regressor to permute"),
        ({"covariates": ["id"]}, "leave no degree of freedom"),
    ],
)
def test_refusals(simbatch, design, message):
    assert message in simbatch.refusal(**job_for(simbatch, "one_sample_t", np.eye(4), {"x": [1, 2, 1, 2]}, **design))


def test_another_value_keeps_its_ties(simbatch):
    tenths = np.array([985, 985, 987, 987, 987, 987, 988, 989])
    sums = np.abs(ref.flips(8) @ (np.sign(tenths - 986) * stats.rankdata(np.abs(tenths - 986))))
    exact = (sums >= sums[0]).mean()
    job = job_for(simbatch, "signed_rank", np.array([tenths / 10] * 2))
    assert simbatch.results(**job, against=98.6)["p_value"] == pytest.approx(exact)
    inline = {"kind": "permutation", "statistic": "signed_rank", "replications": 1000, "x": tenths / 10}
    assert simbatch.row(**inline, against=98.6)["p_value"] == pytest.approx(exact)
    assert "one sample" in simbatch.refusal(**inline, y=tenths / 11, against=98.6)
