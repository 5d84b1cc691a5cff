"""Bootstrap intervals against SciPy, R's boot, exact distributions and plain resampling in NumPy."""

import itertools
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from conftest import bits
from scipy import stats

RANDOM = np.random.default_rng(5)
X, Y = RANDOM.lognormal(0, 0.8, 24), RANDOM.gamma(2, 1, 17)
PARTNER = X + RANDOM.normal(0, 0.8, 24)
SERIES = np.convolve(RANDOM.normal(size=64), [1, 0.8, 0.6, 0.3], "valid")
COUNT = 200_000
JOB = {"kind": "bootstrap", "replications": COUNT}


def assert_ends(row, low, high, count=COUNT):
    """The reference comes from `count` resamples, and so has an error of its own."""
    for end, other in (("ci_low", low), ("ci_high", high)):
        error = row[f"{end}_error"] * np.sqrt(1 + row["replications"] / count)
        assert abs(row[end] - other) < 4 * error < 0.04 * (high - low), end


def assert_percentiles(row, values):
    assert_ends(row, *np.quantile(values, [0.025, 0.975]), len(values))
    assert row["std_error"] == pytest.approx(values.std(), rel=0.015)


def notes(simbatch):
    with h5py.File(simbatch.folder / "out.h5") as file:
        return " ".join(file["notes"].asstr()[:])


def correlation(x, y, axis=-1):
    return (stats.zscore(x, axis) * stats.zscore(y, axis)).mean(axis)


def ratio_of_means(x, y, axis=-1):
    return x.mean(axis) / y.mean(axis)


@pytest.mark.parametrize("interval", ["bca", "percentile", "basic"])
@pytest.mark.parametrize(
    ("keys", "statistic"),
    [
        ({"statistic": "mean(x)", "x": X}, np.mean),
        ({"statistic": "m = mean(x)\nsqrt(mean((x - m)^2))", "x": X, "generator": "ars"}, np.std),
        ({"statistic": "mean(x) / mean(y)", "x": X, "y": Y}, ratio_of_means),
        ({"statistic": "r = cor(x, y)", "x": X, "y": PARTNER, "paired": True}, correlation),
    ],
)
def test_scipy_agrees(simbatch, interval, keys, statistic):
    data = [keys[name] for name in "xy" if name in keys]
    theirs = stats.bootstrap(
        data, statistic, n_resamples=COUNT, paired="paired" in keys, method=interval, random_state=1, batch=20_000
    )
    row = simbatch.row(**JOB, **keys, interval=interval)
    assert row["estimate"] == pytest.approx(statistic(*data), rel=1e-13)
    assert row["std_error"] == pytest.approx(theirs.standard_error, rel=0.01)
    assert row["bias"] == pytest.approx(
        theirs.bootstrap_distribution.mean() - row["estimate"], abs=row["std_error"] / 70
    )
    assert (row["method"], row["remark"]) == (interval, "")
    assert_ends(row, *theirs.confidence_interval)


def has_boot():
    return shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", "library(boot)"], check=False).returncode


@pytest.mark.skipif(not has_boot(), reason="R's boot is not installed")
def test_boot_agrees(simbatch):
    strata = np.arange(24) % 3
    script = f"""
        library(boot); set.seed(1)
        x <- c({", ".join(map(str, X))}); series <- c({", ".join(map(str, SERIES))})
        both <- function(x, i) c(mean(x[i]), var(x[i]) / 24)
        ends <- function(ci, kind) cat(tail(ci[[kind]][1, ], 2), "\\n")
        ends(boot.ci(boot(x, both, 40000), type = "stud"), "student")
        layered <- boot(x, both, 40000, strata = 0:23 %% 3)
        ends(boot.ci(layered, type = "bca", L = empinf(layered, type = "jack")), "bca")
        for (sim in c("fixed", "geom")) cat(quantile(tsboot(series, mean, 20000, 5, sim)$t, c(0.025, 0.975)), "\\n")
    """
    (simbatch.folder / "boot.R").write_text(script)
    theirs = np.loadtxt(subprocess.check_output(["Rscript", simbatch.folder / "boot.R"], text=True).splitlines())
    mean = JOB | {"statistic": "mean(x)"}
    in_time = mean | {"x": SERIES, "block_length": 5, "interval": "percentile"}
    for ends, count, keys in zip(
        theirs,
        [40_000, 40_000, 20_000, 20_000],
        [
            mean | {"x": X, "interval": "studentized", "standard_error": "sd(x) / sqrt(length(x))"},
            mean | {"x": X, "strata": strata},
            in_time,
            in_time | {"block_scheme": "stationary"},
        ],
        strict=True,
    ):
        row = simbatch.row(**keys)
        errors = np.array([row["ci_low_error"], row["ci_high_error"]]) * np.sqrt(1 + COUNT / count)
        assert np.all(abs(ends - [row["ci_low"], row["ci_high"]]) < 4 * errors), keys


def acceleration(influences):
    return (influences**3).sum() / (6 * (influences**2).sum() ** 1.5)


def test_ties_with_the_estimate_count_half_in_spite_of_rounding(simbatch):
    tenths = np.array([1, 2, 2, 3, 7, 4])
    sums = np.array([sum(chosen) for chosen in itertools.product(tenths, repeat=6)])
    below = (np.mean(sums < tenths.sum()) + np.mean(sums <= tenths.sum())) / 2
    row = simbatch.row(**JOB | {"replications": 2e6}, statistic="mean(x)", x=tenths / 10)
    z0, a = stats.norm.ppf(below), acceleration(tenths - tenths.mean())
    assert (row["bias_correction"], row["acceleration"]) == (pytest.approx(z0, abs=0.004), pytest.approx(a, rel=1e-10))
    z = z0 + stats.norm.ppf([0.025, 0.975])
    exact = np.quantile(sums / 60, stats.norm.cdf(z0 + z / (1 - a * z)), method="inverted_cdf")
    assert [row["ci_low"], row["ci_high"]] == pytest.approx(exact, rel=1e-12)


def test_a_long_sorted_sample_gets_its_acceleration_from_groups(simbatch):
    values = np.sort(np.random.default_rng(1).lognormal(0, 1.5, 20_000))
    data = {"file": simbatch.table("long.csv", [["v"], *values[:, None]]), "column": "v"}
    row = simbatch.row(**JOB | {"replications": 199}, statistic="mean(x)", data=data)
    assert row["acceleration"] == pytest.approx(acceleration(values - values.mean()), abs=5e-4)


def test_clusters_of_unequal_size(simbatch):
    random = np.random.default_rng(2)
    labels = random.permutation(np.repeat(np.arange(12), random.integers(1, 7, 12)))
    values = random.normal(size=12)[labels] + random.normal(0, 0.4, len(labels))
    sums, sizes = np.bincount(labels, values), np.bincount(labels)
    picks = random.integers(0, 12, (COUNT, 12))
    job = JOB | {"statistic": "mean(sort(x))", "x": values, "clusters": labels}
    assert_percentiles(simbatch.row(**job, interval="percentile"), sums[picks].sum(1) / sizes[picks].sum(1))
    without = (sums.sum() - sums) / (sizes.sum() - sizes)
    assert simbatch.row(**job)["acceleration"] == pytest.approx(acceleration(without.mean() - without), rel=1e-9)


@pytest.mark.parametrize("crossed", [False, True])
def test_clusters_with_two_groups(simbatch, crossed):
    first, second = np.arange(24) // 3, np.arange(17) // 2 % 8
    picks = np.random.default_rng(3).integers(0, 8, (2, COUNT, 8))
    means = [
        np.bincount(labels, values)[chosen].sum(1) / np.bincount(labels)[chosen].sum(1)
        for labels, values, chosen in ((first, X, picks[0]), (second, Y, picks[0 if crossed else 1]))
    ]
    clusters = np.r_[first, second + (0 if crossed else 8)]
    row = simbatch.row(**JOB, statistic="mean(x) - mean(y)", x=X, y=Y, clusters=clusters, interval="percentile")
    assert_percentiles(row, means[0] - means[1])


def test_strata_keep_their_places(simbatch):
    strata = np.arange(24) % 3
    picks = 3 * np.random.default_rng(4).integers(0, 8, (COUNT, 24)) + strata
    keys = {"x": X, "strata": strata, "parameters": {"w": strata + 1.0}, "interval": "percentile"}
    assert_percentiles(simbatch.row(**JOB, **keys, statistic="sum(w * x)"), X[picks] @ (strata + 1))


@pytest.mark.parametrize("scheme", ["circular", "moving", "stationary"])
def test_blocks_in_time(simbatch, scheme):
    random, size, count = np.random.default_rng(6), len(SERIES), 60_000
    if scheme == "stationary":
        places = random.integers(0, size, (count, size))
        for step in range(1, size):
            places[:, step] = np.where(random.random(count) < 1 / 7, places[:, step], places[:, step - 1] + 1)
    else:
        starts = random.integers(0, size - 6 * (scheme == "moving"), (count, 9))
        places = (starts[:, :, None] + np.arange(7)).reshape(count, -1)[:, :size]
    again = SERIES[places % size]
    keys = {"x": SERIES, "y": -SERIES, "paired": True, "block_length": 7, "block_scheme": scheme}
    row = simbatch.row(**JOB, **keys, statistic="mean(x[2:61] * y[1:60])", interval="percentile")
    assert_percentiles(row, -(again[:, 1:] * again[:, :-1]).mean(1))


def test_a_nested_standard_error_comes_near_to_the_formula(simbatch):
    job = JOB | {"statistic": "mean(x)", "x": X, "interval": "studentized", "replications": 20_000}
    nested = simbatch.row(**job, inner_replications=1000)
    again = X[np.random.default_rng(7).integers(0, 24, (COUNT, 24))]
    pivots = np.quantile((again.mean(1) - X.mean()) / again.std(1), [0.975, 0.025])
    errors = np.array([nested["ci_low_error"], nested["ci_high_error"]])
    assert np.all(abs(X.mean() - X.std() * pivots - [nested["ci_low"], nested["ci_high"]]) < 4.2 * errors)


def matrix_job(simbatch, rows, **design):
    samples = [f"s{i}" for i in range(rows.shape[1])]
    cells = [[f"g{i}", *("NA" if np.isnan(value) else value for value in row)] for i, row in enumerate(rows)]
    data = {"file": simbatch.table("matrix.csv", [["gene", *samples], *cells])}
    if not design:
        return JOB | {"data": data | {"samples": "columns"}}
    file = simbatch.table("design.csv", [["id", *design], *zip(samples, *design.values(), strict=True)])
    return JOB | {"data": data, "design": {"file": file} | {role: role for role in design}}


def test_a_design_gives_what_inline_values_give(simbatch):
    both, thirds = np.r_[X, PARTNER], np.arange(48) % 24 // 3
    for statistic, design, inline in [
        ("mean(x) - mean(y)", {"group": np.arange(48) // 24}, {"y": PARTNER}),
        ("mean(x - y)", {"group": np.arange(48) // 24, "pair": np.arange(48) % 24}, {"y": PARTNER, "paired": True}),
        ("cov(x, y)", {"trait": both[::-1]}, {"x": both, "y": both[::-1], "paired": True}),
        ("sd(x)", {"cluster": thirds, "stratum": thirds % 2}, {"x": both, "clusters": thirds, "strata": thirds % 2}),
    ]:
        filed = simbatch.row(**matrix_job(simbatch, both[None], **design), statistic=statistic)
        listed = simbatch.row(**JOB | {"x": X} | inline, statistic=statistic)
        assert filed | {"name": ""} == listed | {"name": ""}


@pytest.mark.parametrize("count", [8, 100])
def test_a_degenerate_feature_does_not_lose_the_others(simbatch, count):
    rows = np.random.default_rng(8).lognormal(size=(count, 24))
    rows[0], rows[1], rows[2, 1:], rows[3], rows[4, :3] = X, 2, np.nan, np.nan, np.nan
    rows[5], rows[6] = -X, np.r_[-12, np.ones(23) + X[1:] / 100]
    found = simbatch.results(**matrix_job(simbatch, rows) | {"replications": 20_000}, statistic="log(mean(x))")
    assert found["remark"][:6] == ["", "constant", "too few values", "too few values", "", "undefined"]
    assert "unbounded" in found["remark"][6]
    assert "'g1'" in notes(simbatch)
    assert (found["samples"][4], found["ci_low"][1], found["ci_high"][1]) == (21, -np.inf, np.inf)
    assert not np.isnan([found[name] for name in ("ci_low", "ci_high", "ci_low_error", "std_error")]).any()
    alone = simbatch.row(**JOB | {"replications": 20_000}, statistic="log(mean(x))", x=X)
    for end in ("ci_low", "ci_high"):
        assert abs(found[end][0] - alone[end]) <= (count > 64) * alone[f"{end}_error"] / 4


@pytest.mark.parametrize(
    ("keys", "remark", "method"),
    [
        ({"statistic": "length(x)"}, "all equal", "none"),
        ({"statistic": "count(sort(x)[2:24] > sort(x)[1:23])"}, "infinite bias correction", "percentile"),
        ({"statistic": "max(x)"}, "at the edge", "bca"),
        ({"statistic": "median(x)", "x": [1, 2, 3, 3, 3, 4, 5]}, "no acceleration", "bca"),
        ({"statistic": "var(x)", "replications": 39}, "too few resamples", "bca"),
        ({"statistic": "cor(x, y)", "x": X[:5], "y": Y[:5], "paired": True}, "undefined resamples", "bca"),
        ({"strata": [0] + [1] * 23}, "lone unit", "bca"),
        ({"x": [1, 1, 1, 2], "interval": "studentized", "standard_error": "sd(x) / 2"}, "unbounded", "studentized"),
    ],
)
def test_a_remark_takes_the_place_of_a_nan(simbatch, keys, remark, method):
    row = simbatch.row(**JOB | {"statistic": "mean(x)", "x": X} | keys)
    assert remark in row["remark"]
    assert row["method"] == method
    assert notes(simbatch)
    assert not any(np.isnan(value) for value in row.values() if isinstance(value, float))


def test_undefined_resamples_are_counted_and_widen_the_interval(simbatch):
    job = JOB | {"x": X, "interval": "percentile"}
    plain = simbatch.row(**job, statistic="mean(x)")
    row = simbatch.row(**job, statistic=f"s = mean(x)\nif sqrt(1 - (x[1] == {X[5]} and x[2] < 1) * 2) {{ s = s }}\ns")
    share = np.mean(X < 1) / 24
    assert row["undefined"] == pytest.approx(COUNT * share, rel=0.06)
    assert row["ci_low"] < plain["ci_low"] - 0.02 < plain["ci_high"] + 0.02 < row["ci_high"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": [3, 3, 3]}, "the data is constant"),
        ({"x": [3]}, "at least two values"),
        ({"clusters": [1] * 24}, "at least two values, pairs or clusters"),
        ({"statistic": "log(-mean(x))"}, "not a finite number"),
        ({"replications": 38}, "at least 39"),
        ({"statistic": "median"}, "a formula in x"),
        ({"statistic": "m = mean(x)\nm + z"}, "job.toml:4:5: unknown name 'z'"),
        ({"statistic": "U ~ uniform(0, 1)\nmean(x) + U"}, "cannot draw"),
        ({"y": Y}, "does not use y"),
        ({"y": PARTNER, "statistic": "cor(x, y)"}, "paired = true"),
        ({"block_length": 13}, "longer than half"),
        ({"block_length": 2.5}, "whole number"),
        ({"strata": [1, 2]}, "2 labels for 24 values"),
        ({"strata": np.arange(24) % 2, "clusters": np.arange(24) // 2}, "more than one stratum"),
        ({"standard_error": "sd(x)"}, "studentized"),
        ({"interval": "studentized", "standard_error": "0 * sd(x)"}, "not positive"),
    ],
)
def test_refusals(simbatch, keys, message):
    assert message in simbatch.refusal(**JOB | {"statistic": "mean(x)", "x": X} | keys)


@pytest.mark.parametrize("interval", ["bca", "percentile"])
def test_the_error_of_an_end_is_its_spread_over_seeds(simbatch, interval):
    job = JOB | {"statistic": "mean(x)", "x": X, "interval": interval, "replications": 5000}
    rows = [simbatch.row(**job, seed=seed) for seed in range(80)]
    for end in ("ci_low", "ci_high"):
        claimed = np.mean([row[f"{end}_error"] for row in rows])
        assert np.std([row[end] for row in rows], ddof=1) == pytest.approx(claimed, rel=0.25)


def test_a_sweep_and_a_vector_give_the_rows_of_single_jobs(simbatch):
    job = JOB | {"x": SERIES, "replications": 5000}
    rows = simbatch.results(**job, statistic="[sd(x), quantile(x, p)]", sweep={"p": [0.2, 0.7], "block_length": [2, 4]})
    alone = simbatch.row(**job, statistic="quantile(x, 0.7)", block_length=2)
    assert (len(rows["name"]), rows["p"][5], rows["block_length"][5]) == (8, 0.7, 2)
    assert (rows["ci_low"][5], rows["ci_high"][5]) == (alone["ci_low"], alone["ci_high"])


@pytest.mark.parametrize("count", [3, 70])
def test_a_stopping_rule_can_be_tightened(simbatch, count):
    keys = matrix_job(simbatch, np.random.default_rng(9).lognormal(size=(count, 12))) | {"statistic": "mean(x)"}
    rows = simbatch.results(**keys, stop={"relative_error": 0.008})
    errors = np.maximum(rows["ci_low_error"], rows["ci_high_error"]) / (rows["ci_high"] - rows["ci_low"])
    assert np.array_equal(rows["converged"], errors <= 0.008)
    assert min(rows["replications"]) < COUNT
    simbatch("run", simbatch.job(**keys, stop={"relative_error": 0.03}), "-o", "step.h5")
    simbatch("run", simbatch.job(**keys, stop={"relative_error": 0.008}), "-o", "step.h5")
    assert bits(simbatch.folder / "step.h5") == bits(simbatch.folder / "out.h5")


def assert_is_quantile(end, error, values, level):
    """Judges by rank, which stays sharp where the values have gaps, and holds the error against the values near."""
    reach = 5 * np.sqrt(level * (1 - level) / 10_000)
    low, high = np.quantile(values, [level - reach, level + reach])
    assert low <= end <= high
    assert 0 < error < high - low
    assert abs(end - np.quantile(values, level)) < 5 * error + (high - low) / 8


@pytest.mark.parametrize("features", [1, 65])
@pytest.mark.parametrize(("statistic", "outlier"), [("var", 99), ("var", 1e7), ("mean", 1e4), ("mean", -1e9)])
def test_an_outlier_does_not_blur_the_ends(simbatch, statistic, outlier, features):
    values = np.r_[X[:15], outlier]
    again = values[np.random.default_rng(10).integers(0, 16, (COUNT, 16))]
    theirs = again.var(1, ddof=1) if statistic == "var" else again.mean(1)
    job = matrix_job(simbatch, np.tile(values, (features, 1))) | {"replications": 20_000}
    rows = simbatch.results(**job, statistic=f"{statistic}(x)", interval="percentile")
    for end, level in (("ci_low", 0.025), ("ci_high", 0.975)):
        assert_is_quantile(rows[end][0], rows[f"{end}_error"][0], theirs, level)


def test_an_outlier_does_not_blur_the_pivots(simbatch):
    values = np.r_[X[:15], 1e6]
    again = values[np.random.default_rng(10).integers(0, 16, (COUNT, 16))]
    ends = values.mean() - values.std() * (again.mean(1) - values.mean()) / again.std(1)
    row = simbatch.row(**JOB, x=values, statistic="mean(x)", interval="studentized", standard_error="sd(x)")
    assert_is_quantile(row["ci_high"], row["ci_high_error"], ends, 0.975)


def test_bins_and_kept_values_give_the_same_ends(simbatch):
    job = matrix_job(simbatch, np.r_[[[1, 2.5, 4.1, 9.3, 7.7, 1e5]], np.ones((64, 6))]) | {"statistic": "mean(x)"}
    kept, binned = (simbatch.results(**job | {"replications": count}) for count in (2**20, 2**20 + 1))
    for end in ("ci_low", "ci_high"):
        assert binned[end][0] == pytest.approx(kept[end][0], abs=kept[f"{end}_error"][0] + 1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"statistic": "cor(x, 1:length(x))", "x": np.sort(X)},
        {"statistic": "cor(x[2:61], x[1:60])", "x": SERIES, "block_length": 3},
    ],
)
def test_a_statistic_that_reads_the_order_gets_a_remark(simbatch, keys):
    assert "off centre" in simbatch.row(**JOB | keys, interval="percentile")["remark"]
    assert "paired = true" in notes(simbatch)


@pytest.mark.parametrize("error", [{"standard_error": "sd(x) / sqrt(length(x))"}, {}])
@pytest.mark.parametrize(("size", "offset"), [(10, 0), (100, 0), (10, 1e7)])
def test_a_standard_error_of_mere_rounding_is_zero(simbatch, error, size, offset):
    """Over a tenth of the resamples are constant, so the pivot's percentile is infinite."""
    values = offset + np.r_[[0.1] * (size - 2), 0.7, 0.7]
    row = simbatch.row(**JOB | {"replications": 2000}, statistic="mean(x)", x=values, interval="studentized", **error)
    assert (row["ci_high"], row["remark"]) == (np.inf, "unbounded")
    assert np.isfinite(row["ci_low"])


@pytest.mark.parametrize("statistic", ["mean(x) - mean(y)", "var(x) - var(y)"])
def test_ties_survive_an_offset(simbatch, statistic):
    x, y = np.array([1, 2, 2, 3, 7, 4]), np.array([3, 1, 1, 2, 5, 2])
    whole = simbatch.row(**JOB, statistic=statistic, x=x, y=y)
    tenths = simbatch.row(**JOB, statistic=statistic, x=1e7 + x / 10, y=1e7 + y / 10)
    assert tenths["bias_correction"] == pytest.approx(whole["bias_correction"], abs=1e-12)


def test_resamples_that_divide_by_rounding_do_not_make_all_tie(simbatch):
    values = np.r_[[0.1] * 8, 0.7, 0.7]
    tenths, whole = (simbatch.row(**JOB, statistic="mean(x) / sd(x)", x=x) for x in (values, np.round(10 * values)))
    assert tenths["bias_correction"] == pytest.approx(whole["bias_correction"], abs=1e-12)


def test_the_end_of_a_median_owns_up_to_its_jumps(simbatch):
    job = JOB | {"statistic": "median(x)", "x": np.r_[X, 1], "replications": 2000}
    rows = [simbatch.row(**job, seed=seed) for seed in range(40)]
    for end in ("ci_low", "ci_high"):
        ends, errors = (np.array([row[name] for row in rows]) for name in (end, f"{end}_error"))
        assert np.all(errors[ends != np.median(ends)] > 0)
        assert np.sqrt(np.mean(errors**2)) > 0.7 * ends.std()


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_a_nested_interval_scales_with_the_data(simbatch, scale):
    job = JOB | {"statistic": "mean(x)", "interval": "studentized", "replications": 999}
    plain, scaled = simbatch.row(**job, x=X), simbatch.row(**job, x=X * scale)
    for name in ("ci_low", "ci_high", "ci_high_error"):
        assert scaled[name] / scale == pytest.approx(plain[name], rel=0.01)


def test_a_row_without_an_interval_has_one_remark(simbatch):
    assert simbatch.row(**JOB, statistic="length(x)", x=X)["remark"] == "all equal"


@pytest.mark.parametrize("rank", [1, 2, 4, 7])
def test_drawn_order_statistics_have_the_binomial_distribution(simbatch, rank):
    values = np.sort(X[:7])
    chances = np.diff(stats.binom.sf(rank - 1, 7, np.arange(8) / 7))
    simbatch.row(**JOB, statistic=f"sort(x)[{rank}]", x=X[:7])
    with h5py.File(simbatch.folder / "out.h5") as file:
        bins = file["details/histograms"]
        counts = np.bincount(np.searchsorted(values, bins["lower"][:]), bins["count"][:], 7)
    assert np.all(abs(counts - COUNT * chances) < 4.5 * np.sqrt(COUNT * chances) + 1)


@pytest.mark.parametrize("features", [1, 65])
@pytest.mark.parametrize(
    ("statistic", "in_numpy"),
    [
        ("quantile(x - y, 0.8) - median(x - y)", lambda x, y: np.quantile(x - y, 0.8, 1) - np.median(x - y, 1)),
        ("median(x) - median(y)", lambda x, y: np.median(x, 1) - np.median(y, 1)),
        ("median(x) - mean(y)", lambda x, y: np.median(x, 1) - y.mean(1)),
        (
            "cor(log(x), y) + sd(x + y) * mean(y)",
            lambda x, y: correlation(np.log(x), y) + (x + y).std(1, ddof=1) * y.mean(1),
        ),
        ("cor(x, y) - cor(x, y^2)", lambda x, y: correlation(x, y) - correlation(x, y**2)),
    ],
)
def test_summaries_of_pairs_keep_their_joint_distribution(simbatch, statistic, in_numpy, features):
    picks = np.random.default_rng(11).integers(0, 24, (COUNT, 24))
    theirs = in_numpy(X[picks], PARTNER[picks])
    job = matrix_job(simbatch, np.tile(X, (features, 1)), trait=PARTNER) | {"replications": 30_000}
    rows = simbatch.results(**job, statistic=statistic, interval="percentile")
    assert rows["std_error"][-1] == pytest.approx(theirs.std(), rel=0.03)
    assert rows["estimate"][-1] + rows["bias"][-1] == pytest.approx(theirs.mean(), abs=theirs.std() / 35)


def test_two_samples_are_summarised_apart(simbatch):
    random = np.random.default_rng(12)
    theirs = np.median(random.choice(X, (COUNT, 24)), 1) - random.choice(Y, (COUNT, 17)).std(1, ddof=1)
    assert_percentiles(simbatch.row(**JOB, statistic="median(x) - sd(y)", x=X, y=Y, interval="percentile"), theirs)


def test_a_variance_far_from_the_median_keeps_its_digits(simbatch):
    values = np.array([0, 1, 1e9, 1e9 + 2, 1e9 + 5])
    every = np.array(list(itertools.product(values, repeat=5))).var(1, ddof=1)
    row = simbatch.row(**JOB, statistic="v = var(x)\n(v > 0.1) * (v < 0.4)", x=values, interval="percentile")
    assert row["bias"] == pytest.approx(np.mean((every > 0.1) & (every < 0.4)), rel=0.1)
