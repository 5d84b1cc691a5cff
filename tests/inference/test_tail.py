"""P-values under a model of the user's own, against exact probabilities."""

import numpy as np
import pytest
from scipy import stats
from tail_problems import PROBLEMS

COINS = {"kind": "tail", "model": "s ~ binomial(20, 0.4)", "statistic": "s", "replications": 2e5}
COUNT = stats.binom(20, 0.4)


def assert_near(row, p_value):
    assert abs(row["p_value"] - p_value) < 4 * row["std_error"]


@pytest.mark.parametrize(
    ("keys", "p_value"),
    [
        ({"observed": 12}, COUNT.sf(11)),
        ({"observed": 5, "alternative": "less"}, COUNT.cdf(5)),
        ({"observed": -4, "statistic": "s - 8", "alternative": "two_sided"}, COUNT.cdf(4) + COUNT.sf(11)),
        ({"observed": 12, "alternative": "two_sided", "two_sided": "doubled"}, 2 * COUNT.sf(11)),
        # Each of these statistics misses the observed value by rounding.
        ({"observed": 1.2, "statistic": "s * 0.1", "alternative": "less"}, COUNT.cdf(12)),
        ({"observed": 0, "statistic": "s * 0.1 - 1.2", "alternative": "less"}, COUNT.cdf(12)),
        ({"observed": 0.2, "statistic": "(1000 + s * 0.1) - 1001", "alternative": "less"}, COUNT.cdf(12)),
        # And here a tolerance must not reach the next value.
        ({"observed": 1e12 + 12, "statistic": "1e12 + s"}, COUNT.sf(11)),
    ],
)
def test_ties_count_on_every_side(simbatch, keys, p_value):
    assert_near(simbatch.row(**COINS | keys), p_value)


def test_the_columns_are_those_of_a_test_and_sigma(simbatch):
    row = simbatch.row(**COINS, observed=14)
    assert row["p_value"] == (row["exceedances"] + 1) / 200_001
    assert row["sigma"] == pytest.approx(stats.norm.isf(row["p_value"]), rel=1e-12)
    assert (row["name"], row["statistic"], row["method"]) == ("s", 14, "monte_carlo")
    assert simbatch.row(**COINS, observed=6)["sigma"] == pytest.approx(stats.norm.isf(COUNT.sf(5)), abs=0.02)


def test_the_draws_are_those_of_the_same_model_as_an_estimate(simbatch):
    model = "X[3] ~ gamma(2, rate = 1)\ns = max(X)\nhit = s >= 5"
    estimate = simbatch.row(kind="model", model=model, outputs=["hit"], replications=50_001)["estimate"]
    row = simbatch.row(kind="tail", model=model, statistic="s", observed=5, replications=50_001)
    assert row["exceedances"] == round(estimate * 50_001)


def test_data_parameters_a_stop_and_a_sweep(simbatch):
    values = np.array([3.1, 4.5, 2.2, 5.0, 4.1, 3.9])
    data = {"file": simbatch.table("v.csv", [["weight"], *values[:, None]])}
    job = {"kind": "tail", "model": "X[6] ~ normal(mu, 1)", "statistic": "mean(X)", "replications": 1e6}
    row = simbatch.row(**job, observed="mean(weight)", data=data, parameters={"mu": 3}, stop={"exceedances": 500})
    assert (row["method"], row["exceedances"]) == ("sequential", 500)
    assert_near(row, stats.norm.sf(values.mean(), 3, 6**-0.5))
    rows = simbatch.results(**job, sweep={"mu": [0, 0.5], "observed": [0.8, 1]})
    truth = stats.norm.sf(rows["observed"], rows["mu"], 6**-0.5)
    assert len(truth) == 4
    assert np.all(abs(rows["p_value"] - truth) < 4 * rows["std_error"])


@pytest.mark.parametrize("name", PROBLEMS)
def test_splitting_reaches_far_tails(simbatch, name):
    job, log_p = PROBLEMS[name]
    row = simbatch.row(**job, replications=1000, splitting=True, generator="ars")
    assert row["method"] == "splitting"
    assert abs(row["log10_p"] - log_p / np.log(10)) < 4 * row["log10_p_error"] < 1.2
    assert row["sigma"] == pytest.approx(stats.norm.isf(row["p_value"]), rel=1e-9)


def test_an_impossible_value_gets_a_bound_and_a_note(simbatch):
    row = simbatch.row(**COINS | {"replications": 999}, observed=21, splitting=True)
    assert (row["method"], row["p_value"]) == ("monte_carlo", 0.001)
    assert "did not reach" in simbatch("show", "out.h5").stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"statistic": "t"}, "unknown name 't'"),
        ({"statistic": "[s, s]"}, "must be one number"),
        ({"statistic": "3"}, "does not depend on any draw"),
        ({"observed": "s"}, "cannot depend on a draw"),
        ({"observed": [1, 2]}, "use [sweep]"),
        ({"observed": float("nan")}, "finite"),
        ({"two_sided": "doubled"}, "goes with alternative"),
        ({"model": "T ~ poisson_process(2, 5)\ns = count(T < inf)", "splitting": True}, "cannot move the draws"),
    ],
)
def test_refusals(simbatch, keys, message):
    assert message in simbatch.refusal(**COINS | {"observed": 12} | keys)


@pytest.mark.parametrize(("bound", "message"), [(2, "in replication"), (7, "during splitting")])
def test_a_nan_ends_the_run(simbatch, bound, message):
    model = f"Z ~ normal(0, 1)\ns = Z + 0 * sqrt({bound} - Z)"
    job = simbatch.job(kind="tail", model=model, statistic="s", observed=8, replications=1000, splitting=True)
    error = simbatch("run", job, expect=1).stderr
    assert message in error
    assert "the statistic is NaN" in error
