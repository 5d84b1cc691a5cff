"""Each point of a sweep of tests has the results of the job at that point alone."""

import numpy as np
import pytest
from conftest import ROOT, bits, read_results

X, Y = [1.3, 2.1, 0.7, 3.4, 2.2, 1.9, 4.1, 5.5, 4.4], [0.4, 1.1, 0.9, 1.3, 0.2, 2.0, 0.6, 1.0, 0.3]
GENES = {
    "kind": "permutation",
    "data": {"file": str(ROOT / "jobs/data/expression.csv"), "transform": "abs(x)^k"},
    "design": {"file": str(ROOT / "jobs/data/samples.csv"), "group": "group"},
}
LIGHT = {"particles": 32, "repeats": 4}
JOBS = {
    "formula": {"kind": "permutation", "statistic": "mean(x, trim = k / 10) - mean(y)", "x": X, "y": Y},
    "matrix": GENES | {"statistic": "welch_t"},
    "stop": GENES | {"statistic": "median(x) - median(y)", "stop": {"exceedances": 12, "fdr": 0.1}},
    "counts": {"kind": "goodness_of_fit", "statistic": "g", "counts": [9, "k^3", 2, 5], "weights": [1, 1, 1, "k"]},
    "splitting": {
        "kind": "goodness_of_fit",
        "statistic": "ks",
        "sample": X,
        "null": "normal(k^2, 2)",
        "splitting": LIGHT,
    },
    "table": {"kind": "contingency", "statistic": "fisher", "table": [["10 * k", 4], [7, 19]]},
    "tail": {"kind": "tail", "model": "s ~ poisson(k)", "statistic": "s", "observed": "6 * k", "splitting": LIGHT},
    "events": {"kind": "poisson_process", "check": "times", "window": [0, 6], "intensity": "1 + t^k", "times": [X, Y]},
}


@pytest.mark.parametrize("name", JOBS)
def test_points_are_as_alone(simbatch, name):
    keys = JOBS[name] | {"replications": 5001}
    swept = simbatch.results(**keys, sweep={"k": [3, 1, 2]})
    assert list(swept)[:2] == ["name", "k"]
    assert len(set(swept["statistic"])) > 2
    for k in (3, 1, 2):
        for column, values in simbatch.results(**keys, parameters={"k": k}).items():
            np.testing.assert_array_equal(np.array(swept[column])[swept["k"] == k], values, column)


@pytest.mark.parametrize("name", ["formula", "stop", "counts", "splitting"])
def test_ranks_shards_and_extension(simbatch, name):
    """The extension makes some points exact."""
    job = simbatch.job(**JOBS[name], replications=70_001, sweep={"k": [3, 1, 2]})
    simbatch("run", job, "-o", "whole.h5", "--threads", 1)
    simbatch("run", job, "-o", "ranks.h5", ranks=2)
    simbatch("run", job, "-o", "extended.h5", "--set", "replications=1001")
    simbatch("run", job, "-o", "extended.h5")
    for shard in range(2):
        simbatch("run", job, "-o", f"{shard}.h5", "--shard", f"{shard}/2", "--set", "replications=3000")
    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5")
    simbatch("run", job, "-o", "merged.h5")
    for other in ("ranks.h5", "extended.h5", "merged.h5"):
        assert bits(simbatch.folder / other) == bits(simbatch.folder / "whole.h5"), other


def test_the_observed_value_of_a_tail(simbatch):
    keys = {"kind": "tail", "model": "s ~ binomial(250, 0.5)", "statistic": "s", "replications": 20_000}
    swept = simbatch.results(**keys, sweep={"observed": [130, 140]})
    assert list(swept["p_value"]) == [simbatch.row(**keys, observed=value)["p_value"] for value in swept["observed"]]


def test_scenarios_and_draws_of_their_own(simbatch):
    simbatch.table("points.csv", [["scenario", "k"], ["one", 2], ["again", 2]])
    keys = JOBS["formula"] | {"replications": 20_000}
    common = simbatch.results(**keys, sweep={"file": "points.csv"})
    apart = simbatch.results(**keys, sweep={"file": "points.csv", "common_random_numbers": False})
    assert common["scenario"] == ["one", "again"]
    assert common["p_value"][0] == common["p_value"][1]
    assert apart["p_value"][0] != apart["p_value"][1]


def test_the_null_is_that_of_the_smallest_p_value(simbatch):
    results = simbatch.results(**JOBS["matrix"], replications=2000, sweep={"k": [3, 1]})
    row = read_results(simbatch.folder / "out.h5", "details/null")["row"][0]
    assert results["p_value"][row] == min(results["p_value"])
    assert "within each point" in simbatch("show", "out.h5").stderr


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"sweep": {"k": [1, 9]}}, "at the sweep's point k = 9"),
        ({"sweep": {"k": [1, 2], "j": [1, 2]}}, "nothing in the job uses 'j'"),
        ({"sweep": {"k": [1, 2], "baseline": {"k": 1}}}, "'baseline' is for estimates"),
        ({"statistic": "mean(x) - samples", "sweep": {"samples": [1, 2]}}, "have a column of that name"),
    ],
)
def test_refusals(simbatch, more, message):
    assert message in simbatch.refusal(**JOBS["formula"] | more, replications=100)
