"""How often the intervals of customers' quantiles, and of their differences, cover the exact values."""

import math
import os

import numpy as np
import pytest
from scipy import linalg, optimize, stats

SEEDS = int(os.environ.get("SIMBATCH_SEEDS", "400"))
PROBABILITIES = [0.5, 0.9, 0.99]
DESK = {"name": "desk", "service": "exponential(mean = 1)"}
STEADY = {"warmup": 150, "close": 650, "source": {"rate": "x"}, "station": DESK, "outputs": ["wait"]}


def steady_wait(p, rate):
    return max(math.log(rate / (1 - p)) / (1 - rate), 0)


def wait_of_a_short_day(p, rate):
    moves = np.diag([rate] * 39, 1) + np.diag([1.0] * 39, -1)
    moves -= np.diag(moves.sum(axis=1))
    found = np.mean([linalg.expm(moves * t)[0] for t in np.arange(0.005, 4, 0.01)], axis=0)
    return optimize.brentq(lambda x: found[1:] @ stats.gamma.sf(x, np.arange(1, 40)) - (1 - p), 0, 40)


WHOLE_DAYS = {
    "close": 100,
    "source": {"rate": 1},
    "station": {"name": "ward", "servers": math.inf, "service": "poisson(x)"},
    "outputs": ["time_in_system"],
}
# The job, the two values of x, and the exact quantile.
CASES = {
    "steady": (STEADY | {"replications": 200}, [0.6, 0.7], steady_wait),
    "few replications": (STEADY | {"replications": 20}, [0.6, 0.7], steady_wait),
    "edge of a point mass": (STEADY | {"replications": 100}, [0.45, 0.5], steady_wait),
    "antithetic": (STEADY | {"replications": 200, "variance_reduction": {"antithetic": True}}, [0.6, 0.7], steady_wait),
    "short days": (STEADY | {"replications": 2000, "warmup": 0, "close": 4}, [1.0, 1.2], wait_of_a_short_day),
    "lattice": (WHOLE_DAYS | {"replications": 40}, [30, 33], lambda p, mean: stats.poisson(mean).ppf(p)),
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover(simbatch, case):
    keys, points, quantile = CASES[case]
    keys = keys | {"kind": "queue", "parameters": {"x": points[0]}, "sweep": {"x": points}}
    first, second = (np.array([quantile(p, x) for p in PROBABILITIES]) for x in points)
    hits = {"": [], "difference_": []}
    for seed in range(SEEDS):
        results = simbatch.results(**keys, customer_quantiles=PROBABILITIES, seed=seed)
        for prefix, exact in ("", second), ("difference_", second - first):
            low, high = (results[prefix + end][-3:] for end in ("ci_low", "ci_high"))
            hits[prefix].append((low <= exact + 1e-9) & (exact - 1e-9 <= high))
    covered = np.array([np.mean(one, axis=0) for one in hits.values()])
    print(f"\n{case}: quantiles {covered[0]}, differences {covered[1]}")
    assert np.all(covered >= 0.95 - 3.5 * math.sqrt(0.95 * 0.05 / SEEDS))
