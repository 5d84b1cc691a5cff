"""Error rates of tests whose statistic is a formula. Run it with `pytest -s` to see the table."""

import math

import numpy as np
import pytest
from scipy import stats

TESTS = 4000
TRIMMED = "mean(x, trim = 0.2) - mean(y, trim = 0.2)"
GROUPS = {"group": "group"}
PERMUTATIONS = {
    "Medians": ("median(x) - median(y)", GROUPS, {}),
    "Trimmed means, within blocks": (TRIMMED, GROUPS | {"block": "batch"}, {}),
    "Trimmed means, stop at 10 exceedances": (TRIMMED, GROUPS, {"stop": {"exceedances": 10}}),
    "Ratio of variances, doubled": ("var(x) / var(y)", GROUPS, {"two_sided": "doubled"}),
    "Median of pairs": ("median(x - y)", {"group": "member", "pair": "pair"}, {}),
    "Correlation of logarithms": ("cor(log(x), y)", {"trait": "age"}, {}),
    "Range of three medians": ("m = [median(x1), median(x2), median(x3)]\nmax(m) - min(m)", {"group": "batch"}, {}),
}
FITS = {
    "Skewness, fitted normal": (
        "mean(((x - fitted_mean) / fitted_sd)^3)",
        "normal(fit, fit)",
        lambda r, n: r.normal(5, 2, n),
    ),
    "Greatest value, fitted gamma": (
        "-log(survival(null, max(x)))",
        "gamma(shape = fit, rate = fit)",
        lambda r, n: r.gamma(2, 3, n),
    ),
    "Greatest gap of counts": ("max(abs(x - expected))", None, lambda r, n: r.poisson(200, n)),
}


def write_study(simbatch, values):
    ids = [f"s{i}" for i in range(values.shape[1])]
    simbatch.table("data.csv", [["name", *ids], *([f"f{i}", *row] for i, row in enumerate(values.tolist()))])
    lines = [[name, "ab"[i % 5 < 2], "ab"[i % 2], i // 2, i % 3, i * i % 17] for i, name in enumerate(ids)]
    simbatch.table("design.csv", [["id", "group", "member", "pair", "batch", "age"], *lines])
    return {"data": {"file": "data.csv"}}


def check_level(name, p_values):
    rates = [np.mean(np.asarray(p_values) <= level) for level in (0.05, 0.01)]
    print(f"\n| {name} | {rates[0]:.1%} | {rates[1]:.1%} |")
    for rate, level in zip(rates, (0.05, 0.01), strict=True):
        assert rate < level + 3.3 * math.sqrt(level * (1 - level) / len(p_values))
    assert rates[0] > 0.025


@pytest.mark.parametrize("name", PERMUTATIONS)
def test_permutation_tests(simbatch, name):
    """The data are skewed and rounded, and one value in a hundred is missing. Each seed has 200 features."""
    statistic, design, keys = PERMUTATIONS[name]
    random, p_values = np.random.default_rng(len(name)), []
    for seed in range(TESTS // 200):
        values = (0.01 + random.lognormal(size=(200, 30))).round(2)
        data = write_study(simbatch, np.where(random.random(values.shape) < 0.01, np.nan, values))
        job = data | keys | {"design": {"file": "design.csv"} | design, "seed": seed}
        p_values += list(simbatch.results(kind="permutation", statistic=statistic, replications=399, **job)["p_value"])
    check_level(name, p_values)


@pytest.mark.parametrize("name", FITS)
def test_fits(simbatch, name):
    statistic, null, draw = FITS[name]
    keys = write_study(simbatch, draw(np.random.default_rng(len(name)), (TESTS, 20))) | ({"null": null} if null else {})
    check_level(
        name, simbatch.results(kind="goodness_of_fit", statistic=statistic, replications=399, **keys)["p_value"]
    )


def test_max_t_without_standardising(simbatch):
    """Correlated features whose scales differ tenfold, of which the first six are shifted."""
    random, studies, errors = np.random.default_rng(1), 1000, 0
    for seed in range(studies):
        values = (random.normal(size=(30, 30)) + random.normal(size=30)) * np.geomspace(1, 10, 30)[:, None]
        values[:6] += 4 * (np.arange(30) % 5 < 2)
        keys = write_study(simbatch, values) | {"design": {"file": "design.csv"} | GROUPS, "seed": seed}
        results = simbatch.results(kind="permutation", statistic="median(x) - median(y)", replications=399, **keys)
        errors += results["p_fwer"][6:].min() <= 0.05
    print(f"\nfamily-wise error: {errors / studies:.1%}")
    assert 0.025 < errors / studies < 0.05 + 3.3 * math.sqrt(0.05 * 0.95 / studies)


HIGH = [*range(15), 55, *range(57, 72)]
TAILS = {
    "Median, 31 against 41": (
        {"kind": "permutation", "statistic": "median(x)", "x": HIGH, "y": sorted({*range(72)} - {*HIGH})},
        stats.hypergeom.sf(15, 72, 17, 31),
    ),
    "Signs of 60 pairs": (
        {"kind": "permutation", "statistic": "mean(sign(x))", "x": [*range(-3, 0), *range(1, 58)], "paired": True},
        stats.binom.sf(56, 60, 0.5),
    ),
    "One of four counts": (
        {"kind": "goodness_of_fit", "statistic": "x[1]", "counts": [80, 20, 10, 10]},
        stats.binom.sf(79, 120, 0.25),
    ),
    "Greatest of 5 normals": (
        {"kind": "goodness_of_fit", "statistic": "max(x)", "sample": [0, 1, -1, 2, 7], "null": "normal(0, 1)"},
        5 * stats.norm.sf(7),
    ),
}


@pytest.mark.parametrize("name", TAILS)
def test_splitting(simbatch, name):
    keys, p = TAILS[name]
    light = {"alternative": "greater", "replications": 100, "splitting": {"particles": 64, "repeats": 8}}
    rows = [simbatch.row(**keys, **light, seed=seed) for seed in range(100)]
    covered = np.mean([row["ci_low"] <= p <= row["ci_high"] for row in rows])
    logs, errors = (np.array([row[column] for row in rows]) for column in ("log10_p", "log10_p_error"))
    print(
        f"\n| {name} | {math.log10(p):.1f} | {covered:.0%} | {logs.mean() - math.log10(p):+.3f} | {errors.mean():.3f} |"
    )
    assert covered > 0.87
