"""How often the intervals of the bootstrap, of tails and of weighted quantiles hold the truth. It prints the tables."""

import os
import sys

import numpy as np
import pytest
from conftest import ROOT
from scipy import signal, stats

sys.path.insert(0, str(ROOT / "tests" / "inference"))
sys.path.insert(0, str(ROOT / "tests" / "estimation"))

from tail_problems import PROBLEMS
from test_weighted_quantiles import CASES, NORMAL

SEEDS = int(os.environ.get("SIMBATCH_TEST_SEEDS", "40"))
SETS = 2000
RANDOM = np.random.default_rng(1)
LABELS = np.repeat(np.arange(30), 1 + np.arange(30) % 5)
SERIES = signal.lfilter([1], [1, -0.5], RANDOM.normal(size=(SETS, 450)))[:, 50:]
# The data sets, the statistic, its true value, further keys, and the least coverage that theory leads one to expect.
DESIGNS = {
    "mean of 50 normal values": (RANDOM.normal(size=(SETS, 50)), "mean(x)", 0, {}, 0.92),
    "mean of 20 exponential values": (RANDOM.exponential(size=(SETS, 20)), "mean(x)", 1, {}, 0.86),
    "median of 101 exponential values": (RANDOM.exponential(size=(SETS, 101)), "median(x)", np.log(2), {}, 0.84),
    "variance of 100 normal values": (RANDOM.normal(size=(SETS, 100)), "var(x)", 1, {}, 0.9),
    "mean of 30 clusters of 1 to 5": (
        RANDOM.normal(size=(SETS, 30))[:, LABELS] + RANDOM.normal(size=(SETS, len(LABELS))),
        "mean(x)",
        0,
        {"design": {"file": "design.csv", "id": "id", "cluster": "cluster"}},
        0.9,
    ),
    "mean of an AR(1) series of 400, blocks of 15": (SERIES, "mean(x)", 0, {"block_length": 15}, 0.9),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_bootstrap(simbatch, name):
    values, statistic, truth, keys, least = DESIGNS[name]
    np.save(simbatch.folder / "sets.npy", values)
    simbatch.table("design.csv", [["id", "cluster"], *((f"s{i}", label) for i, label in enumerate(LABELS))])
    job = {"kind": "bootstrap", "generator": "ars", "statistic": statistic, "replications": 1999, **keys}
    job["data"] = {"file": "sets.npy", "samples": "columns"}
    intervals = [{"interval": kind} for kind in ("percentile", "basic", "bca")]
    if not keys and statistic != "median(x)":
        error = "sd(x)" if statistic == "mean(x)" else "sd((x - mean(x))^2)"
        intervals.append({"interval": "studentized", "standard_error": f"{error} / sqrt(length(x))"})
    if values.shape[1] == 20:
        intervals.append({"interval": "studentized", "replications": 399})
    rows = [simbatch.results(**job | interval) for interval in intervals]
    shares = [np.mean((one["ci_low"] <= truth) & (truth <= one["ci_high"])) for one in rows]
    print(f"\n| {name} | " + " | ".join(f"{share:.1%}" for share in shares) + " |")
    assert least < min(shares) <= max(shares) < 0.965


def assert_covers(covered):
    assert stats.binom.cdf(sum(covered), len(covered), 0.95) > 1e-3


@pytest.mark.parametrize("name", PROBLEMS)
def test_splitting(simbatch, name):
    job, log_p = PROBLEMS[name]
    rows = [simbatch.row(**job, replications=1000, splitting=True, generator="ars", seed=seed) for seed in range(SEEDS)]
    covered = [row["ci_low"] <= np.exp(log_p) <= row["ci_high"] for row in rows]
    truth = log_p / np.log(10)
    bias, error = (np.mean([row[column] for row in rows]) for column in ("log10_p", "log10_p_error"))
    print(f"\n| {name} | {truth:.1f} | {sum(covered)} | {bias - truth:+.3f} | {error:.3f} |")
    assert_covers(covered)
    assert abs(bias - truth) < 4 * error / np.sqrt(SEEDS)


def test_the_level_of_a_tail_test(simbatch):
    """Each point of the sweep has its own draws, and an observed value from the null."""
    observed = np.random.default_rng(2).normal(size=(4000, 10)).max(1)
    sweep = {"observed": observed, "common_random_numbers": False}
    rows = simbatch.results(kind="tail", model="Z[10] ~ normal(0, 1)", statistic="max(Z)", replications=99, sweep=sweep)
    rejected = (rows["p_value"] <= 0.05).sum()
    print(f"\nrejected at 5%: {rejected / 4000:.1%}")
    assert stats.binomtest(int(rejected), 4000, 0.05).pvalue > 1e-3


@pytest.mark.parametrize("name", [name for name in CASES if name != "pilot"])
def test_weighted_quantiles(simbatch, name):
    reduction, keys, p, truth = CASES[name]
    job = NORMAL | keys | {"replications": 5000, "quantiles": [p], "variance_reduction": reduction}
    covered = []
    for seed in range(16):
        sweep = {"point": list(range(64)), "common_random_numbers": False, "baseline": False}
        rows = simbatch.results(**job | {"model": job["model"] + "\nunused = point"}, sweep=sweep, seed=seed)
        covered += list((rows["ci_low"][1::2] <= truth) & (truth <= rows["ci_high"][1::2]))
    print(f"\n| {name} | {np.mean(covered):.1%} |")
    assert_covers(covered)
