"""Quantiles under importance weights, against exact ones."""

import h5py
import numpy as np
import pytest
from scipy import stats

NORMAL = {"kind": "model", "model": "X ~ normal(0, 1)", "outputs": ["X"], "replications": 200_000}
SUM = "E[10] ~ exponential(mean = 1)\nX = sum(E)"
CASES = {
    "upper": ({"tilt": {"X": 6}}, {}, 1 - 1e-9, stats.norm.isf(1 - (1 - 1e-9))),
    "lower": ({"tilt": {"X": -30}}, {}, 1e-200, stats.norm.ppf(1e-200)),
    "proposal": ({"proposal": {"X": "normal(3, 1.5)"}}, {}, 0.999, stats.norm.ppf(0.999)),
    "pairs": ({"tilt": {"X": 3}, "antithetic": True}, {}, 0.999, stats.norm.ppf(0.999)),
    "sum": ({"tilt": {"E": 0.7}}, {"model": SUM}, 0.999999, stats.gamma.ppf(0.999999, 10)),
    "pilot": (
        {"tilt": "auto"},
        {"model": SUM + "\nfar = X > 32", "outputs": ["X", "far"]},
        0.999999,
        stats.gamma.ppf(0.999999, 10),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_far_quantile(simbatch, name):
    reduction, keys, p, truth = CASES[name]
    rows = simbatch.results(**NORMAL | keys, quantiles=[p], variance_reduction=reduction, confidence=0.9999)
    assert rows["ci_low"][1] < truth < rows["ci_high"][1]
    assert rows["ci_high"][1] - rows["ci_low"][1] < 0.015 * abs(truth)


def test_the_estimate_inverts_the_weighted_tail_of_the_raw_values(simbatch):
    keys = {"quantiles": [0.9999], "variance_reduction": {"tilt": {"X": 3.5}}, "raw_replications": 200_000}
    estimate = simbatch.results(**NORMAL, **keys)["estimate"][1]
    with h5py.File(simbatch.folder / "out.h5") as file:
        values, logs = file["details/raw/value"][:], file["details/raw/log_weight"][:]
    order = np.argsort(-values)
    assert estimate == pytest.approx(values[order][np.searchsorted(np.exp(logs[order]).cumsum(), 20)], abs=5e-5)


def test_a_point_mass_is_found_exactly(simbatch):
    keys = {"model": "X ~ poisson(4)", "quantiles": [0.999999], "variance_reduction": {"tilt": {"X": 1.4}}}
    rows = simbatch.results(**NORMAL | keys)
    assert rows["ci_low"][1] == rows["estimate"][1] == rows["ci_high"][1] == stats.poisson.ppf(0.999999, 4)


def test_a_quantile_that_the_draws_miss_has_no_interval(simbatch):
    job = simbatch.job(**NORMAL, quantiles=[0.01, 0.6], variance_reduction={"tilt": {"X": 6}})
    done = simbatch("run", job)
    assert done.stderr.count("a few weights decide it") == 2
    assert done.stdout.count("-inf") == 2


@pytest.mark.parametrize(("sign", "p"), [(1, 0.4), (-1, 0.6)])
def test_the_tail_with_the_smaller_variance_is_inverted(simbatch, sign, p):
    model = f"Z ~ normal(0, 1)\nX = {sign} * (Z > 5) * Z"
    rows = simbatch.results(**NORMAL | {"model": model}, quantiles=[p], variance_reduction={"tilt": {"Z": 5}})
    assert rows["estimate"][1] == 0


@pytest.mark.parametrize("tilt", [3, -3])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_quantiles_are_in_order(simbatch, tilt, seed):
    keys = {"quantiles": [0.01, 0.1, 0.3, 0.49, 0.5, 0.51, 0.7, 0.9, 0.99], "seed": seed}
    rows = simbatch.results(**NORMAL, **keys, variance_reduction={"tilt": {"X": tilt}})
    assert np.all(np.diff(rows["estimate"][1:]) >= 0)
