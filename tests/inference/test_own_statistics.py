"""Tests whose statistic is a formula, against the built-in statistics and against listings in exact fractions."""

import itertools
import math
import re
from fractions import Fraction
from statistics import median

import numpy as np
import pytest
from conftest import read_results
from scipy import stats

X = [1.3, 2.1, 0.7, 3.4, 2.2, 1.9, 4.1]
Y = [0.4, 1.1, 0.9, 1.3, 0.2, 2.0, 0.6, 2.1]
BEFORE = [5.1, 4.8, 6.0, 5.5, 4.9, 5.7, 6.3, 5.2, 5.9, 5.0]
AFTER = [4.7, 4.9, 5.2, 5.1, 4.8, 6.1, 5.6, 5.3, 5.1, 5.0]
DESIGNS = {
    "groups": {"x": X, "y": Y},
    "three": {"groups": [X[:4], Y[:3], [2.1, 3.3, 0.9]]},
    "pairs": {"x": BEFORE, "y": AFTER, "paired": True},
    "trait": {"x": Y, "trait": [0.1, 0.2, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9]},
}
POOLED = "(sum((x - mean(x))^2) + sum((y - mean(y))^2)) / (length(x) + length(y) - 2)"
BETWEEN = "b = 0\nfor g in 1:3 { b = b + count(y == g) * (mean(v[y == g]) - mean(v))^2 }\n"
# Each with its design, and whether it has the built-in's value too.
AS_FORMULAS = {
    "mean_difference": ("groups", "mean(x) - mean(y)", True),
    "student_t": ("groups", f"(mean(x) - mean(y)) / sqrt({POOLED} * (1 / length(x) + 1 / length(y)))", True),
    "welch_t": ("groups", "(mean(x) - mean(y)) / sqrt(var(x) / length(x) + var(y) / length(y))", True),
    "rank_sum": ("groups", "r = rank([x, y])\nsum(r[1:length(x)]) - length(x) * mean(r)", False),
    "ks": ("groups", "d = 0\nfor t in [x, y] { d = max(d, abs(mean(x <= t) - mean(y <= t))) }\nd", True),
    "f": ("three", f"v = x\n{BETWEEN}(b / 2) / ((sum((x - mean(x))^2) - b) / (length(x) - 3))", True),
    "kruskal_wallis": ("three", f"v = rank(x)\n{BETWEEN}h = b / var(v)", True),
    "paired_t": ("pairs", "mean(x - y) / sd(x - y) * sqrt(length(x))", True),
    "signed_rank": ("pairs", "d = x - y\nsum(sign(d) * (rank(abs(d)) - count(d == 0)))", False),
    "pearson": ("trait", "cor(x, y)", True),
    "spearman": ("trait", "cor(rank(x), rank(y))", True),
}


def permutation(simbatch, statistic, replications=1e5, **keys):
    return simbatch.row(kind="permutation", statistic=statistic, replications=replications, **keys)


def notes(simbatch):
    return simbatch("show", "out.h5").stderr


def listed(x, y, statistic, score=abs):
    """The share of all relabellings that reach the data, in exact arithmetic on the decimals as written."""
    pool = [Fraction(str(value)) for value in [*x, *y]]
    scores = [
        score(statistic([pool[i] for i in chosen], [value for i, value in enumerate(pool) if i not in chosen]))
        for chosen in itertools.combinations(range(len(pool)), len(x))
    ]
    return sum(value >= scores[0] for value in scores) / len(scores)


def mean(values):
    return sum(values) / len(values)


@pytest.mark.parametrize("name", AS_FORMULAS)
def test_each_built_in_statistic_as_a_formula(simbatch, name):
    design, formula, is_same_value = AS_FORMULAS[name]
    sides = [{}, {"alternative": "greater"}, {"alternative": "less"}, {"two_sided": "doubled"}]
    for side in [{}] if design == "three" or name == "ks" else sides:
        for exact in (True, False):
            keys = DESIGNS[design] | side | {"exact": exact, "replications": 1e5 if exact else 3000}
            own, built_in = (permutation(simbatch, statistic, **keys) for statistic in (formula, name))
            for column in ("p_value", "exceedances", "replications", "method"):
                assert own[column] == built_in[column], (side, exact)
            assert not is_same_value or own["statistic"] == pytest.approx(built_in["statistic"], rel=1e-12)


@pytest.mark.parametrize("roles", [{}, {"block": "batch"}, {"pair": "pair"}, {"trait": "age"}], ids=str)
@pytest.mark.parametrize(("samples", "more"), [(10, {}), (40, {}), (40, {"stop": {"exceedances": 15, "fdr": 0.2}})])
@pytest.mark.parametrize("gaps", [0, 0.04])
def test_a_matrix_has_the_built_in_corrections(simbatch, roles, samples, more, gaps):
    random = np.random.default_rng(samples)
    values = random.normal(size=(70, samples)).round(1) + np.outer(np.arange(70) < 8, np.arange(samples) % 2 * 2)
    values[random.random(values.shape) < gaps] = np.nan
    values[20] = 3
    ids = [f"s{i}" for i in range(samples)]
    simbatch.table("data.csv", [["gene", *ids], *([f"g{i}", *row] for i, row in enumerate(values.round(1)))])
    lines = [[name, "ab"[i % 2], i % 4 // 2, i // 2, i * 7 % 3 / 10] for i, name in enumerate(ids)]
    simbatch.table("design.csv", [["id", "group", "batch", "pair", "age"], *lines])
    name = "pearson" if "trait" in roles else "paired_t" if "pair" in roles else "student_t"
    design = {"file": "design.csv"} | ({} if "trait" in roles else {"group": "group"}) | roles
    keys = {"kind": "permutation", "replications": 5000, "data": {"file": "data.csv"}, "design": design} | more
    # The built-in correlation is standardised for the maximum.
    formula = AS_FORMULAS[name][1] + " * sqrt(length(x) - 1)" * (name == "pearson")
    own, built_in = (simbatch.results(statistic=statistic, **keys) for statistic in (formula, name))
    assert own.keys() == built_in.keys()
    for column in own.keys() & {"p_value", "p_fwer", "p_holm", "q_value", "replications", "samples"}:
        np.testing.assert_array_equal(own[column], built_in[column], column)
    np.testing.assert_allclose(own["effect"], built_in["effect"], atol=1e-12)


CANCELLING = ([0.1, 0.2, 0.7, 0.4, 0.6], [0.3, 0.5, 0.8, 0.1, 0.2, 0.5])
TIES = {
    "medians of decimals": (X, Y, "median(x) - median(y)", lambda x, y: median(x) - median(y)),
    "cancelling to 0": (*CANCELLING, "mean(x) - mean(y)", lambda x, y: mean(x) - mean(y)),
    "a square of that": (*CANCELLING, "(mean(x) - mean(y))^2", lambda x, y: (mean(x) - mean(y)) ** 2),
    "exact by chance": (
        [1001, 1002, 1006],
        [999, 1000, 1004, 1005, 1002, 1002],
        "mean(x) - mean(y)",
        lambda x, y: mean(x) - mean(y),
    ),
    "medians that are 0": (
        [0, 0, -0.3, 0.1],
        [0, 0, 0.2, -0.1, 0.3, -0.2],
        "median(x) - median(y)",
        lambda x, y: median(x) - median(y),
    ),
    "little differences": (
        [1, 2 + 1e-11, 3, 4 - 2e-11],
        [1 + 1e-11, 2, 3 + 3e-11, 4],
        "sum(x) - sum(y)",
        lambda x, y: sum(x) - sum(y),
    ),
    "beside an outlier": (
        [1e-3, 2e-3, 5e-3, 1e9],
        [3e-3, 4e-3, 6e-3, 7e-3],
        "mean(x) - mean(y)",
        lambda x, y: mean(x) - mean(y),
    ),
    "a tiny statistic": (X, Y, "1e-200 * (mean(x) - mean(y))", lambda x, y: mean(x) - mean(y)),
    "on a pedestal": (X, Y, "1e9 + mean(x)", lambda x, _: 10**9 + mean(x)),
    "over many magnitudes": ([1e-9, 1e-8, 3e-7, 2], [2e-9, 5e-9, 1.5e-7, 40], "prod(x)", lambda x, _: math.prod(x)),
    "compared with a mean": (*CANCELLING, "count(x >= mean(y))", lambda x, y: sum(v >= mean(y) for v in x)),
    "in a loop": (X, Y, "s = 0\nfor v in x { if v > 1 { s = s + v / 3 } }\ns", lambda x, _: sum(v for v in x if v > 1)),
}


@pytest.mark.parametrize("case", TIES)
def test_ties_are_those_of_exact_arithmetic(simbatch, case):
    x, y, formula, statistic = TIES[case]
    x, y = ([float(f"{value:.14g}") for value in values] for values in (x, y))
    for alternative, score in ("two_sided", abs), ("greater", lambda v: v), ("less", lambda v: -v):
        row = permutation(simbatch, formula, x=x, y=y, alternative=alternative)
        assert row["p_value"] == listed(x, y, statistic, score), alternative


@pytest.mark.parametrize("offset", [1e4, 1e9, -1e12])
def test_an_offset_changes_nothing(simbatch, offset):
    moved = {"x": [f"{value + offset:.1f}" for value in X], "y": [f"{value + offset:.1f}" for value in Y]}
    moved = {key: list(map(float, values)) for key, values in moved.items()}
    for formula in ("median(x) - median(y)", AS_FORMULAS["welch_t"][1], "log(var(x) / var(y))"):
        far, near = permutation(simbatch, formula, **moved), permutation(simbatch, formula, x=X, y=Y)
        assert far["p_value"] == near["p_value"]
        assert far["statistic"] == pytest.approx(near["statistic"], rel=1e-10)
    # This one notices the offset, so the data must stay where they are.
    row = permutation(simbatch, "mean(x)", alternative="greater", **moved)
    assert row["statistic"] == pytest.approx(mean(X) + offset, rel=1e-14)
    assert row["p_value"] == listed(X, Y, lambda x, _: mean(x))


def test_a_formula_that_loses_its_digits_says_so(simbatch):
    permutation(simbatch, "(1e15 + mean(x)) - (1e15 + mean(y))", x=X, y=Y)
    assert "Rounding blurs" in notes(simbatch)


def test_order_within_a_group(simbatch):
    x, y = [3.0, 1.0, 4.0], [1.5, 9.0, 2.0]
    keys = {"kind": "permutation", "statistic": "x[1] - y[3] + mean(x)", "replications": 1e4, "x": x, "y": y}
    assert "paired = true" in simbatch.refusal(**keys)
    row = simbatch.row(**keys, paired=False, alternative="greater")
    values = [v[0] - v[5] + mean(v[:3]) for v in itertools.permutations(map(Fraction, x + y))]
    assert (row["replications"], row["exceedances"]) == (720, sum(value >= values[0] for value in values))


def test_order_statistics_of_large_and_several_groups(simbatch):
    """A sort of rev(x) is not taken from the pooled order, so it is a second way to the same values."""
    random = np.random.default_rng(1)
    groups = [random.normal(size=size).round(1) for size in (131, 40, 77)]
    formula = "quantile(x1, 0.3) - mean(x2, trim = 0.1) + mad(x3) - sum(sort(x1) * (1:131)) / 1e4"
    pooled, sorted_ = (
        permutation(simbatch, text, 3001, groups=groups) for text in (formula, re.sub(r"x\d", r"rev(\g<0>)", formula))
    )
    assert (pooled["statistic"], pooled["exceedances"]) == (sorted_["statistic"], sorted_["exceedances"])
    assert 30 < pooled["exceedances"] < 2970


@pytest.mark.parametrize(
    ("formula", "roles"),
    [
        ("mean(log(x)) / sd(y) - sum((x - mean(x))^2) + max(y) - var(sqrt(x))", {"group": "group"}),
        ("median(x - y) + quantile(abs(x - y), 0.8) * mean(x / y) + cov(x, y)", {"group": "group", "pair": "pair"}),
        ("sum(sign(x - y) * rank(abs(x - y))) + mean(x - y)", {"group": "group", "pair": "pair"}),
        ("cor(x, y) + sum(y * x) / 100 + cov(log(x), y^2) / 50", {"trait": "age"}),
        ("function f(v) = mean(v) / sd(v)\nf(x) - f(y)", {"group": "group"}),
    ],
)
def test_what_comes_from_the_pool(simbatch, formula, roles):
    """With rev(rev(...)), the program itself must do all the work on the data."""
    values = (0.1 + np.random.default_rng(3).lognormal(size=(45, 26))).round(1)
    ids = [f"s{i}" for i in range(26)]
    simbatch.table("data.csv", [["gene", *ids], *([f"g{i}", *row] for i, row in enumerate(values))])
    simbatch.table(
        "design.csv", [["id", "group", "pair", "age"], *([s, i % 2, i // 2, i % 7] for i, s in enumerate(ids))]
    )
    keys = {"kind": "permutation", "replications": 1501, "data": {"file": "data.csv"}, "two_sided": "doubled"}
    keys["design"] = {"file": "design.csv"} | roles
    pooled, plain = (
        simbatch.results(statistic=start + formula, **keys) for start in ("", "x = rev(rev(x))\ny = rev(rev(y))\n")
    )
    np.testing.assert_allclose(pooled["statistic"], plain["statistic"], rtol=1e-11)
    for column in ("exceedances", "p_fwer"):
        np.testing.assert_array_equal(pooled[column], plain[column])


def test_a_nan_does_not_vanish_in_a_median(simbatch):
    job = simbatch.job(kind="permutation", statistic="median(log(x))", replications=1e4, x=X, y=[*Y, -1])
    assert "is NaN for 'median(log(x))' in draw" in simbatch("run", job, expect=1).stderr


def test_differences_alone_flip_their_signs(simbatch):
    differences = [round(a - b, 1) for a, b in zip(BEFORE, AFTER, strict=True)]
    alone = permutation(simbatch, "median(x)", x=differences, paired=True)
    assert alone["p_value"] == permutation(simbatch, "median(x - y)", **DESIGNS["pairs"])["p_value"] < 1


def test_a_null_off_zero_brings_a_warning(simbatch):
    for formula, keys, warns in [
        ("var(x) / var(y)", {}, True),
        ("var(x) / var(y)", {"two_sided": "doubled"}, False),
        ("var(x) / var(y)", {"alternative": "greater"}, False),
        ("log(var(x) / var(y))", {}, False),
        ("median(x) - median(y)", {}, False),
    ]:
        permutation(simbatch, formula, x=X, y=Y, **keys)
        assert ("far from centred" in notes(simbatch)) == warns, formula


def test_a_nan_names_its_feature_and_draw(simbatch):
    simbatch.table("data.csv", [["group", "fine", "flat"], *(["ab"[i % 2], i * i % 7, int(i < 4)] for i in range(12))])
    keys = {"data": {"file": "data.csv", "columns": ["fine", "flat"]}, "design": {"group": "group"}, "exact": False}
    job = simbatch.job(kind="permutation", statistic="mean(x) / sd(x)", replications=1e4, **keys)
    messages = {simbatch("run", job, "--overwrite", "--quiet", "--threads", n, expect=1).stderr for n in (1, 2)}
    (message,) = messages
    draw = int(re.search(r"job.toml:2:\d+: the statistic is NaN for 'flat' in draw (\d+)", message)[1])
    simbatch("run", job, "--overwrite", "--set", f"replications={draw - 1}")
    simbatch("run", job, "--overwrite", "--set", f"replications={draw}", expect=1)


@pytest.mark.parametrize(
    ("statistic", "keys", "message"),
    [
        ("welsh_t", {}, "did you mean 'welch_t'"),
        ("rank-sum", {}, "did you mean 'rank_sum'"),
        ("medain(x) - median(y)", {}, ":2:16: unknown function 'medain'; did you mean 'median'"),
        ("a = mean(x)\na - mean(z)", {}, ":3:10: unknown name 'z'"),
        ("abs(x)", {}, "must be one number, but this is a vector of 7"),
        ("sqrt(2)", {}, "does not depend on the data"),
        ("U ~ uniform(0, 1)\nmean(x) + U", {}, "cannot draw"),
        ("log(mean(y) - mean(x))", {}, "NaN for the data of"),
        ("mean(x) - mean(y)", {"parameters": {"x": 1}}, "no parameter can have that name"),
        ("mean(x - y)", {"paired": True}, "must match value for value"),
    ],
)
def test_refusals(simbatch, statistic, keys, message):
    assert message in simbatch.refusal(kind="permutation", statistic=statistic, replications=100, x=X, y=Y, **keys)


def test_covariates_are_refused(simbatch):
    simbatch.table("data.csv", [["group", "age", "value"], *(["ab"[i % 2], i, i * i % 7] for i in range(12))])
    keys = {"data": {"file": "data.csv", "column": "value"}, "design": {"group": "group", "covariates": ["age"]}}
    assert "a formula has none" in simbatch.refusal(kind="permutation", statistic="mean(x)", replications=9, **keys)


def check_split(row, log_p):
    assert row["method"] == "splitting"
    assert abs(row["log10_p"] - log_p / math.log(10)) < 4 * row["log10_p_error"] < 1.2


def test_splitting_of_permutations(simbatch):
    keys = {"replications": 1000, "splitting": {"particles": 64, "repeats": 8}}
    # The median of x reaches that of the data if 16 of its 31 values are among the 17 greatest.
    x = [*range(15), 55, *range(57, 72)]
    row = permutation(simbatch, "median(x)", x=x, y=sorted({*range(72)} - {*x}), alternative="greater", **keys)
    check_split(row, stats.hypergeom.logsf(15, 72, 17, 31))
    row = permutation(simbatch, "mean(sign(x))", x=[*range(1, 38), -1, -2, -3], paired=True, **keys)
    check_split(row, math.log(2) + stats.binom.logsf(36, 40, 0.5))


def fit(simbatch, statistic, replications=1e5, **keys):
    return simbatch.row(kind="goodness_of_fit", statistic=statistic, replications=replications, **keys)


OF_COUNTS = {
    "chi_square": "sum(ifelse(expected > 0, (x - expected)^2 / expected, 0))",
    "g": "2 * sum(ifelse(x > 0, x * log(x / expected), 0))",
}
UNIFORMS = "n = length(x)\ni = 1:n\nu = cdf(null, sort(x))\n"
OF_SAMPLES = {
    "ks": UNIFORMS + "max([i / n - u, u - (i - 1) / n])",
    "cramer_von_mises": UNIFORMS + "1 / (12 * n) + sum((u - (2 * i - 1) / (2 * n))^2)",
    "anderson_darling": UNIFORMS + "-n - mean((2 * i - 1) * (log(u) + log(1 - rev(u))))",
}
SAMPLE = [66, 72, 81, 94, 112, 116, 124, 140, 145, 155, 30, 260]


@pytest.mark.parametrize("name", OF_COUNTS)
@pytest.mark.parametrize("weights", [[1, 1, 1, 1, 1], [0.3, 0.1, 0.4, 0, 0.2]])
def test_statistics_of_counts_as_formulas(simbatch, name, weights):
    keys = {"counts": [12, 5, 19, 0, 7], "weights": weights, "replications": 1e6}
    own, built_in = (fit(simbatch, statistic, **keys) for statistic in (OF_COUNTS[name], name))
    assert (own["method"], own["exceedances"]) == ("exact", built_in["exceedances"])
    assert own["p_value"] == pytest.approx(built_in["p_value"], rel=1e-12)


@pytest.mark.parametrize("name", [*OF_SAMPLES, *OF_COUNTS])
@pytest.mark.parametrize("null", ["normal(100, 45)", "gamma(shape = fit, rate = fit)"])
def test_statistics_of_samples_as_formulas(simbatch, name, null):
    keys = {"sample": SAMPLE, "null": null, "replications": 1e4} | ({"breaks": [80, 130]} if name in OF_COUNTS else {})
    own, built_in = (fit(simbatch, statistic, **keys) for statistic in ((OF_SAMPLES | OF_COUNTS)[name], name))
    assert own["statistic"] == pytest.approx(built_in["statistic"], rel=1e-9)
    assert abs(own["p_value"] - built_in["p_value"]) < 5 * own["std_error"] + 1e-12


def test_fitted_parameters_are_refitted(simbatch):
    """Fisher's g, the greatest value's share of the sum, has a known law."""
    row = fit(simbatch, "max(x) * fitted_rate / length(x)", sample=SAMPLE, null="exponential(rate = fit)")
    n, g = len(SAMPLE), max(SAMPLE) / sum(SAMPLE)
    p = sum((-1) ** (k - 1) * math.comb(n, k) * (1 - k * g) ** (n - 1) for k in range(1, int(1 / g) + 1))
    assert row["statistic"] == pytest.approx(g)
    assert abs(row["p_value"] - p) < 4 * row["std_error"]
    assert "centred" not in notes(simbatch)
    named = fit(simbatch, "null = sum(x)\nmax(x) / null", sample=SAMPLE, null="exponential(rate = fit)")
    assert named["p_value"] == row["p_value"]


def test_sides_and_splitting_of_fits(simbatch):
    row = fit(simbatch, "x[1] - expected[1]", counts=[3, 9, 8], probabilities=[0.4, 0.3, 0.3], two_sided="doubled")
    assert row["p_value"] == pytest.approx(2 * stats.binom.cdf(3, 20, 0.4), rel=1e-12)
    keys = {"replications": 1000, "splitting": {"particles": 64, "repeats": 8}}
    check_split(fit(simbatch, "x[1]", counts=[70, 20, 10, 20], **keys), stats.binom.logsf(69, 120, 0.25))
    row = fit(simbatch, "mean(x)", sample=[-3.5, -3, -4, -2.5, -3.25, -3.25], null="normal(0, 1)", **keys)
    check_split(row, math.log(2) + stats.norm.logsf(3.25 * math.sqrt(6)))


def test_the_null_is_kept_for_the_report(simbatch):
    row = permutation(simbatch, "median(x) - median(y)", x=X, y=Y)
    null = read_results(simbatch.folder / "out.h5", "details/null")
    assert (null["scale"][0], null["observed"][0]) == ("absolute statistic", row["statistic"])
