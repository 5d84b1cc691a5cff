"""Effects and their intervals against least squares and SciPy's quantiles."""

import numpy as np
import pytest
from scipy import stats

COLUMNS = ["effect", "effect_low", "effect_high", "standardised_effect"]


def study(simbatch, samples, statistic, offset=0, **design):
    """The second feature has gaps."""
    random = np.random.default_rng(samples)
    table = {
        "group": np.arange(samples) % 3 == 0,
        "age": random.normal(50, 9, samples).round(1),
        "dose": random.gamma(2, size=samples).round(2),
    }
    values = random.normal(table["dose"], 1 + table["group"], (2, samples)).round(3)
    values[1, [2, 3]] = np.nan
    ids = [f"s{i}" for i in range(samples)]
    simbatch.table("data.csv", [["name", *ids], *([f"f{i}", *(row + offset).round(3)] for i, row in enumerate(values))])
    simbatch.table("design.csv", [["id", *table], *zip(ids, *table.values(), strict=True)])
    keys = {"data": {"file": "data.csv"}, "design": {"file": "design.csv", **design}}
    results = simbatch.results(kind="permutation", statistic=statistic, replications=9, confidence=0.9, **keys)
    for row, feature in enumerate(values):
        seen = ~np.isnan(feature)
        yield (
            {name: cells[row] for name, cells in results.items()},
            feature[seen],
            {k: v[seen] for k, v in table.items()},
        )


def interval(effect, error, degrees):
    reach = stats.t.ppf(0.95, degrees) * error
    return [effect, effect - reach, effect + reach]


def least_squares(y, x, *others):
    """The coefficient of x with its interval, its t, the residuals' deviation and their degrees of freedom."""
    design = np.column_stack([x, np.ones(len(y)), *others])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    degrees = len(y) - design.shape[1]
    deviation = np.sqrt(squares / degrees)
    error = deviation * np.sqrt(np.linalg.inv(design.T @ design)[0, 0])
    return interval(coefficients[0], error, degrees), coefficients[0] / error, deviation, degrees


@pytest.mark.parametrize("samples", [12, 33, 200])
@pytest.mark.parametrize(("statistic", "offset"), [("welch_t", 0), ("rank_sum", 0), ("student_t", 1e7), ("f", 0)])
def test_two_groups(simbatch, samples, statistic, offset):
    for row, values, table in study(simbatch, samples, statistic, offset, group="group", levels=["True", "False"]):
        x, y = values[table["group"]], values[~table["group"]]
        ends, _, deviation, _ = least_squares(values, table["group"])
        if statistic in ("welch_t", "rank_sum"):
            u, v = stats.sem(x) ** 2, stats.sem(y) ** 2
            ends = interval(ends[0], np.sqrt(u + v), (u + v) ** 2 / (u * u / (len(x) - 1) + v * v / (len(y) - 1)))
        assert [row[name] for name in COLUMNS] == pytest.approx([*ends, ends[0] / deviation], abs=1e-6)
        assert [row["mean_1"] - offset, row["mean_2"] - offset] == pytest.approx([x.mean(), y.mean()], abs=1e-7)


@pytest.mark.parametrize("adjustment", ["freedman_lane", "smith"])
def test_groups_with_covariates(simbatch, adjustment):
    design = {"group": "group", "covariates": ["age", "dose"], "adjustment": adjustment}
    for row, values, table in study(simbatch, 20, "student_t", **design):
        ends, _, deviation, _ = least_squares(values, ~table["group"], table["age"], table["dose"])
        assert [row[name] for name in COLUMNS] == pytest.approx([*ends, ends[0] / deviation])


@pytest.mark.parametrize(("statistic", "covariates"), [("pearson", []), ("spearman", []), ("pearson", ["age"])])
def test_slopes(simbatch, statistic, covariates):
    design = {"covariates": covariates} if covariates else {}
    for row, values, table in study(simbatch, 20, statistic, trait="dose", **design):
        ends, t, _, degrees = least_squares(values, table["dose"], *(table[name] for name in covariates))
        assert [row[name] for name in COLUMNS] == pytest.approx([*ends, t / np.sqrt(t * t + degrees)])


def test_pairs(simbatch):
    x, y = np.array([3.1, 4.5, 2.2, 6.0, 5.5]), np.array([2.0, 4.9, 1.0, 3.5, 5.0])
    row = simbatch.row(kind="permutation", statistic="signed_rank", replications=99, confidence=0.9, x=x, y=y)
    expected = [*interval(np.mean(x - y), stats.sem(x - y), 4), np.mean(x - y) / np.std(x - y, ddof=1)]
    assert [row[name] for name in [*COLUMNS, "mean_1", "mean_2"]] == pytest.approx([*expected, x.mean(), y.mean()])


def test_three_groups_have_only_their_means(simbatch):
    row = simbatch.row(kind="permutation", statistic="f", replications=99, groups=[[1, 2, 6], [4, 6], [7, 8, 9, 12]])
    assert "effect" not in row
    assert [row["mean_1"], row["mean_2"], row["mean_3"]] == [3, 5, 9]


def test_odd_features_have_no_made_up_effect(simbatch):
    rows = [["flat", 2, 2, 2, 2], ["endless", 1, "Inf", 2, 3], ["lonely", 1, 2, "NA", "NA"], ["none", *["NA"] * 4]]
    simbatch.table("data.csv", [["name", *"abcd"], *rows])
    simbatch.table("design.csv", [["id", "group"], *zip("abcd", "xxyy", strict=True)])
    keys = {"data": {"file": "data.csv"}, "design": {"file": "design.csv", "group": "group"}}
    results = simbatch.results(kind="permutation", statistic="rank_sum", replications=99, **keys)
    np.testing.assert_array_equal(results["effect"], [0, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(results["mean_1"], [2, np.nan, 1.5, np.nan])
