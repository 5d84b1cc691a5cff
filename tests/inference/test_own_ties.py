"""Order, ties and stray lines in statistics that are formulas, against listings of every arrangement."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats


def run(simbatch, statistic, **keys):
    return simbatch.row(**{"kind": "permutation", "statistic": statistic, "replications": 1e6} | keys)


def notes(simbatch):
    return simbatch("show", "out.h5").stderr


def splits(x, y):
    """The first is the data. The values are the decimals as written."""
    pool = [Fraction(str(value)) for value in [*x, *y]]
    for chosen in itertools.combinations(range(len(pool)), len(x)):
        yield [pool[i] for i in chosen], [value for i, value in enumerate(pool) if i not in chosen]


def share(values, slack=0):
    return sum(abs(value) >= abs(values[0]) - slack for value in values) / len(values)


def mean(values):
    return sum(values) / len(values)


def squares(values):
    return sum((value - mean(values)) ** 2 for value in values)


def ranks(values):
    return [sum(other < value for other in values) + (values.count(value) + 1) / 2 for value in values]


def test_an_order_that_few_draws_show(simbatch):
    keys = {"alternative": "greater", "replications": 2e5}
    for formula, x, y, p in [
        ("all(diff(x) > 0)", range(21, 27), range(20, 0, -1), 1 / 720),
        ("all(diff(y) > 0)", range(30, 24, -1), range(1, 8), 1 / 5040),
    ]:
        row = run(simbatch, formula, x=list(x), y=list(y), **keys)
        assert row["method"] != "exact"
        assert abs(row["p_value"] - p) < 4 * math.sqrt(p / 2e5)


def test_an_order_that_no_trial_shows(simbatch):
    formula = "sum(x) + 1000 * all(order(y) == [3, 1, 4, 7, 5, 2, 6])"
    keys = {"x": [20, 21, 22, 23, 24, 25], "y": [1, 2, 3, 4, 5, 6, 7], "alternative": "greater"}
    run(simbatch, formula, **keys)
    assert "The listing assumes" in notes(simbatch)
    row = run(simbatch, formula, exact=False, **keys)
    assert abs(row["p_value"] - (1 - (1 - 1 / 1716) * (1 - 1 / 5040))) < 4 * row["std_error"]


@pytest.mark.parametrize(
    "formula",
    ["median(x) - mad(y)", "r = rank([x, y])\nsum(r[1:3]) - 12", "mean(rev(x)[rev(x) > 0]) - mean(y, trim = 0.25)"],
)
def test_a_program_that_is_free_of_order_needs_no_note(simbatch, formula):
    assert run(simbatch, formula, x=[5, 4, 9], y=[4, 2, 1, 2])["replications"] == 35
    assert "order" not in notes(simbatch)


@pytest.mark.parametrize("shift", [0, -4])
@pytest.mark.parametrize(
    "fit",
    [
        "minimize(sum(log(cosh(v - m))), m = [-20, 20]).m",
        "maximize(-sum(log(cosh(v - m))) - (s - 1)^2, m = [-20, 20], s = [-3, 4]).m",
        "root(sum(tanh(v - m)), m = [-20, 20])",
    ],
)
def test_fits_tie_within_their_precision(simbatch, fit, shift):
    def centre(values):
        return optimize.brentq(lambda m: sum(math.tanh(v - m) for v in values), -20, 20, xtol=1e-14)

    x, y = [v + shift for v in (5, 4, 9)], [v + shift for v in (4, 2, 1, 2)]
    row = run(simbatch, f"function centre(v) = {fit}\ncentre(x) - centre(y)", x=x, y=y)
    assert row["replications"] == 35
    assert row["p_value"] == share([centre(a) - centre(b) for a, b in splits(x, y)], 1e-10)


@pytest.mark.parametrize("y", ["y", "rev(y)", "y[y > 0]"])
def test_equal_decimals_have_no_variance(simbatch, y):
    data = {"x": [0.5] * 3, "y": [0.1] * 6 + [0.9, 0.3]}
    row = run(simbatch, f"log(var({y.replace('y', 'x')}) / var({y}))", **data)
    assert row["exceedances"] == sum(squares(a) * squares(b) == 0 for a, b in splits(**data)) == 21


@pytest.mark.parametrize("seed", range(6))
def test_ranks_of_deviations_from_means(simbatch, seed):
    random = np.random.default_rng(seed)
    x, y = ([20, 11, 18, 20, 20, 3], [19, 17, 18, 16, 13, 15]) if seed == 0 else random.integers(9, size=(2, 6))
    row = run(simbatch, "r = rank([abs(x - mean(x)), abs(y - mean(y))]); sum(r[1:6]) - 39", x=x, y=y)
    values = [sum(ranks([abs(v - mean(group)) for group in pair for v in group])[:6]) - 39 for pair in splits(x, y)]
    assert (row["statistic"], row["p_value"]) == (values[0], share(values))
    assert "ties within" not in notes(simbatch)


@pytest.mark.parametrize("d", ["log(x / y)", "log(x) - log(y)"])
@pytest.mark.parametrize("x", [[4, 6, 2, 3, 11, 7, 4], [4, 6, 22, 3, 11, 7, 4]])
def test_ranks_of_log_ratios(simbatch, d, x):
    y = [7, 11, 11, 1, 6, 7, 8]
    row = run(simbatch, f"d = {d}; sum(sign(d) * rank(abs(d)))", x=x, y=y, paired=True)
    pairs = list(zip(x, y, strict=True))
    signed = np.sign(np.subtract(x, y)) * ranks([Fraction(max(pair), min(pair)) for pair in pairs])
    values = [np.dot(signs, signed) for signs in itertools.product([1, -1], repeat=len(x))]
    assert (row["statistic"], row["p_value"]) == (values[0], share(values))


def test_ties_that_a_loop_loses_bring_a_note(simbatch):
    formula = "s = 0\nfor i in 1:4 { s = s + (abs(x[i] - y[i]) > 0.4) * (x[i] - y[i]) }\ns"
    run(simbatch, formula, x=[5.1, 5.5, 6.1, 3], y=[4.7, 5.1, 5.7, 1], paired=True)
    assert "ties within it are lost" in notes(simbatch)


def test_max_t_ties_across_features(simbatch):
    a = [0.1, 0.3, 0.2, 0.6, 0.4, 0.7, 0.9, 0.5]
    b = [500.1, 500.9, 500.2, 500.7, 500.4, 500.6, 500.3, 500.5]
    simbatch.table("data.csv", [["group", "a", "b"], *zip("xxxxyyyy", a, b, strict=True)])
    keys = {"data": {"file": "data.csv", "columns": ["a", "b"]}, "design": {"group": "group"}}
    row = run(simbatch, "mean(x) - mean(y)", **keys)
    of_a, of_b = ([abs(mean(x) - mean(y)) for x, y in splits(v[:4], v[4:])] for v in (a, b))
    assert row["p_fwer"] == mean([max(pair) >= of_a[0] for pair in zip(of_a, of_b, strict=True)])


@pytest.mark.parametrize("kind", ["permutation", "bootstrap"])
def test_lines_that_would_be_dropped(simbatch, kind):
    keys = {"kind": kind, "x": [5, 4, 9, 7, 6], "y": [4, 2, 1, 2], "replications": 1000}
    for formula, message in [
        ("d = mean(x) - mean(y)\n  + 0.5 * (var(x) - var(y))", "does not continue"),
        ("d = mean(x)\n  - mean(y)", "does not continue"),
        ("statistic = mean(x) - mean(y)\nspread = sd(x)", "never read"),
    ]:
        assert message in simbatch.refusal(statistic=formula, **keys)
    for formula in [
        "d = mean(y) - mean(x)\n-d",
        "statistic = mean(x) -\n mean(y)",
        "statistic = mean(x)\nstatistic - mean(y)",
    ]:
        simbatch("run", simbatch.job(statistic=formula, **keys), "-o", "out.h5", "--overwrite")
        assert "3.95" in simbatch("show", "out.h5").stdout


@pytest.mark.parametrize(
    ("formula", "lists"),
    [
        ("mean(x - y)", {"x": [5, 4, 9], "y": [4, 2, 1]}),
        ("cor(x, y)", {"groups": [[5, 4, 9, 3], [4, 2, 1, 7]]}),
        ("cor(x, y)", {"x": [1, 2, 3, 4, 5, math.nan], "y": [2, 1, 4, 3, 6, 5]}),
    ],
)
def test_matched_values_need_a_stated_design(simbatch, formula, lists):
    message = simbatch.refusal(kind="permutation", statistic=formula, replications=1e4, **lists)
    assert "paired = true" in message or "vectors of one length" in message


def test_fits_that_fail_in_draws_are_counted(simbatch):
    x, y = [1, 2, 3], [4, 5, 6, 7]
    row = run(simbatch, "a = root(m - mean(x), m = [0, 5.5])\nmean(x)", x=x, y=y, alternative="less")
    assert row["p_value"] == pytest.approx(stats.hypergeom.pmf(3, 7, 3, 3))
    assert f"{sum(mean(a) > 5.5 for a, _ in splits(x, y))} fits did not converge" in notes(simbatch)
