"""Tails that rounding or a hidden way makes hard: the result is right, or a note says why it may not be."""

import numpy as np
import pytest
from scipy import stats

TAIL = {"kind": "tail", "statistic": "s", "generator": "ars"}
COUNT = stats.poisson(3)
QUICK = {"replications": 1000, "splitting": {"particles": 64, "repeats": 4}}


def row_and_notes(simbatch, **keys):
    return simbatch.row(**TAIL | keys), simbatch("show", "out.h5").stderr


@pytest.mark.parametrize(
    ("lines", "observed", "alternative", "p_value"),
    [
        ("s = (1e7 + 0.1 * K) - 1e7", 0.6, "greater", COUNT.sf(5)),
        ("s = (1e7 + 0.1 * K) - 1e7", 0.4, "less", COUNT.cdf(4)),
        ("s = exp(-3 * K)", 0, "less", 0),
        ("s = exp(5 * K) - 2", 0, "greater", COUNT.sf(0)),
        ("s = (0.1 * K - 0.3)^2", 0, "less", COUNT.pmf(3)),
        ("t = 1e6\ni = 0\nwhile i < K {\nt = t + 0.1\ni = i + 1\n}\ns = t - 1e6", 0.5, "greater", COUNT.sf(4)),
        ("s = which_max([0.1 * K, 0.1 * K, 0.45])", 3, "greater", COUNT.cdf(4)),
        ("B ~ bernoulli(min(K * 0.1 + 0.9, 1))\ns = 0.1 * K * B", 0.3, "less", COUNT.cdf(3)),
    ],
)
def test_the_tolerance_is_what_rounding_can_do(simbatch, lines, observed, alternative, p_value):
    keys = {"model": "K ~ poisson(3)\n" + lines, "observed": observed, "alternative": alternative}
    row, notes = row_and_notes(simbatch, **keys, replications=100_000)
    assert abs(row["exceedances"] / 1e5 - p_value) <= 4 * np.sqrt(p_value * (1 - p_value) / 1e5)
    assert "Rounding" not in notes


@pytest.mark.parametrize(
    ("observed", "alternative", "loses_ties"),
    [(0.6667, "greater", True), (0.33, "less", True), (0.6667, "less", False), ("2 / 3", "greater", False)],
)
def test_a_rounded_observed_value_gets_a_note(simbatch, observed, alternative, loses_ties):
    keys = {"model": "K ~ binomial(3, 0.5)\ns = K / 3", "observed": observed, "alternative": alternative}
    assert ("rounds to the observed" in row_and_notes(simbatch, **keys, replications=99)[1]) == loses_ties


def test_a_blur_gets_a_note(simbatch):
    assert (
        "Rounding blurs" in row_and_notes(simbatch, model="s ~ normal(1e14, 1)", observed=1e14 + 3, replications=99)[1]
    )


@pytest.mark.parametrize(
    ("keys", "warns"), [({}, True), ({"statistic": "s - 125"}, False), ({"two_sided": "doubled"}, False)]
)
def test_absolute_values_need_a_centred_null(simbatch, keys, warns):
    job = {"model": "s ~ binomial(250, 0.5)", "observed": 100, "alternative": "two_sided", "replications": 99}
    assert ("far from centred" in row_and_notes(simbatch, **job | keys)[1]) == warns


@pytest.mark.parametrize(
    ("model", "observed", "alternative", "p_value"),
    [
        ("Z ~ normal(0, 1)\ns = 1 - cdf(normal(0, 1), Z)", 1e-30, "less", 1e-30),
        ("Z[2] ~ normal(0, 1)\ns = abs(Z[1] - Z[2])", 1e-30, "less", 1e-30 / np.sqrt(np.pi)),
        ("s ~ uniform(0, 1)", 1, "greater", 0),
        ("s ~ from_quantile(-log(1 - x))", 50, "greater", np.exp(-50)),
    ],
)
def test_a_floor_of_rounding_is_only_an_upper_bound(simbatch, model, observed, alternative, p_value):
    row, notes = row_and_notes(simbatch, **QUICK, model=model, observed=observed, alternative=alternative)
    assert row["ci_low"] <= p_value < row["ci_high"]
    assert "measures rounding" in notes
    assert ("not accurate there" in notes) == ("from_quantile" in model)


def test_a_smooth_tail_has_only_the_note_on_ways(simbatch):
    row, notes = row_and_notes(simbatch, **QUICK, model="s ~ normal(0, 1)", observed=9)
    assert row["ci_low"] > 0
    assert notes.count("note:") == notes.count("only the ways") == 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_repeats_that_jump_give_an_interval_that_holds(simbatch, seed):
    model = "Z ~ normal(0, 1)\nB[3] ~ bernoulli(0.01)\ns = Z + 100 * prod(B)"
    row, notes = row_and_notes(simbatch, model=model, observed=8, replications=1e5, splitting=True, seed=seed)
    assert row["p_value"] <= row["ci_high"]
    assert 1e-6 < row["ci_high"] < 1e-4
    assert "disagree" in notes or "missed a way" in notes


def test_plain_draws_overrule_splitting_that_missed_their_way(simbatch):
    model = "Z ~ normal(0, 1)\nB[4] ~ bernoulli(0.03)\ns = Z + 100 * prod(B)"
    keys = {"replications": 5e6, "splitting": {"particles": 32, "repeats": 4}}
    row, notes = row_and_notes(simbatch, model=model, observed=7, **keys)
    assert row["ci_low"] < 0.03**4 < row["ci_high"]
    assert "missed a way" in notes


def test_a_run_of_heads_is_not_overestimated(simbatch):
    job = {"model": "B[17] ~ bernoulli(0.5)\ns = sum(cumprod(B))", "observed": 16}
    row = simbatch.row(**TAIL, **job, replications=1000, splitting=True)
    assert abs(row["log10_p"] + 16 * np.log10(2)) < 4 * row["log10_p_error"] < 0.3
