"""Nested exchangeability blocks, against all permutations that keep them together."""

import design_reference as truth
import map_reference as ref
import numpy as np
import pytest
from map_reference import job_for
from scipy import stats

COLUMNS = {
    "site": list("aaaabbbb"),
    "family": list("ppqqrrss"),
    "uneven": list("pqpqrrrs"),
    "visit": list("12211221"),
    "role": list("ttttsttt"),
    "age": [3, 14, 15, 9, 26, 5, 35, 8],
    "group": list("xxyyyxxy"),
}
# The keys, and then the tiers that move and whether samples move within the innermost.
DESIGNS = [
    ({"block": ["site", "family"]}, [False, False], True),
    ({"block": "family", "permute": "whole"}, [True], False),
    ({"block": "family", "permute": "whole", "position": "visit"}, [True], False),
    ({"block": "family", "permute": "both"}, [True], True),
    ({"block": "family", "permute": "both", "position": "role"}, [True], True),
    ({"block": "uneven", "permute": "both"}, [True], True),
    ({"block": ["site", "family"], "permute": "both"}, [False, True], True),
    ({"block": ["site", "family"], "permute": ["whole", "within"]}, [True, False], True),
    ({"block": ["site", "family"], "permute": ["whole", "whole"]}, [True, True], False),
    ({"block": ["site", "family"], "permute": ["whole", "both"]}, [True, True], True),
]


def orders_of(keys, moving, within):
    tiers = [COLUMNS[name] for name in np.atleast_1d(keys["block"])]
    return truth.allowed(tiers, moving, COLUMNS.get(keys.get("position")), within)


def notes_of(simbatch, **job):
    done = simbatch("run", simbatch.job(**job), "--overwrite")
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize(("keys", "moving", "within"), DESIGNS)
def test_listed_and_drawn_against_all_permutations(simbatch, keys, moving, within):
    values = np.random.default_rng(1).normal(size=(20, 8))
    orders = orders_of(keys, moving, within)
    age = np.array(COLUMNS["age"])
    sums = values[:, orders] @ age
    scores = np.abs(sums - sums.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
    job = job_for(simbatch, "pearson", values, COLUMNS, trait="age", **keys)
    listed = simbatch.results(**job)
    assert listed["replications"][0] == len(orders)
    assert listed["p_value"] == pytest.approx(truth.exact_p(scores))
    assert listed["p_fwer"] == pytest.approx(truth.step_down(scores))
    drawn = simbatch.results(**job | {"exact": False, "replications": 4e4})
    assert all(np.abs(drawn["p_value"] - listed["p_value"]) <= 4 * drawn["std_error"] + 1e-12)

    is_x = np.array(COLUMNS["group"]) == "x"
    job = job_for(simbatch, "welch_t", values, COLUMNS, group="group", **keys)
    t = stats.ttest_ind(values[:, orders][..., is_x], values[:, orders][..., ~is_x], axis=2, equal_var=False).statistic
    listed = simbatch.results(**job)
    assert listed["replications"][0] == len(np.unique(is_x[orders], axis=0))
    assert listed["p_value"] == pytest.approx(truth.exact_p(np.abs(t)))


def test_a_formula_and_clusters_take_the_same_blocks(simbatch):
    values = ref.smooth_noise(np.random.default_rng(2), (25,), 8, 2)
    keys, moving, within = DESIGNS[3]
    moved = values[:, orders_of(keys, moving, within)]
    is_x = np.array(COLUMNS["group"]) == "x"
    job = job_for(simbatch, "max(x) - min(y)", values, COLUMNS, group="group", **keys)
    own = moved[..., is_x].max(axis=2) - moved[..., ~is_x].min(axis=2)
    assert simbatch.results(**job, alternative="greater")["p_value"] == pytest.approx(truth.exact_p(own))
    maps = stats.ttest_ind(moved[..., is_x], moved[..., ~is_x], axis=2).statistic.T
    masses = np.array([ref.cluster_sums(one, ref.grid_adjacency((25,)), 1) for one in maps])
    results = simbatch.results(
        **job | {"statistic": "student_t"}, clusters={"grid": [25], "statistic": "mass", "threshold": 1}
    )
    assert masses[0].max() > 0
    assert results["p_cluster"] == pytest.approx(ref.p_values(masses[0], masses.max(axis=1)))


@pytest.mark.parametrize("design", [2, 3, 9])
@pytest.mark.parametrize("keys", [{}, {"exact": False}, {"exact": False, "stop": {"exceedances": 3000}}])
def test_blocks_trade_places_only_with_those_of_like_gaps(simbatch, design, keys):
    values = np.random.default_rng(3).normal(size=(12, 8))
    for row, gaps in zip(values, [[0], [0, 2], [0, 3], [1, 4, 6], [2, 3], [0, 1, 2, 3], [0, 4], [7]], strict=False):
        row[gaps] = np.nan
    orders = orders_of(*DESIGNS[design])
    results = simbatch.results(
        **job_for(simbatch, "pearson", values, COLUMNS, trait="age", **DESIGNS[design][0]), **keys
    )
    for row, p, error in zip(values, results["p_value"], results["std_error"], strict=True):
        seen = ~np.isnan(row)
        sums = row[orders[(seen[orders] == seen).all(axis=1)]][:, seen] @ np.array(COLUMNS["age"])[seen]
        assert abs(p - truth.exact_p(np.abs(sums - sums.mean()))) <= 4 * error + 1e-12


@pytest.mark.parametrize("exact", [True, False])
def test_blocks_flip_together(simbatch, exact):
    values = np.random.default_rng(4).normal(0.5, size=(20, 14))
    values[0, :2] = values[1, 5] = np.nan
    family = list("aabcccdeeffgag")
    t = np.array([ref.heights_for("one_sample_t", values, signs) for signs in truth.block_flips(family)]).T
    job = job_for(simbatch, "one_sample_t", values, {"family": family}, block="family")
    results = simbatch.results(**job, exact=exact)
    assert all(np.abs(results["p_value"] - truth.exact_p(np.abs(t))) <= 4 * results["std_error"] + 1e-12)
    assert np.isnan(results["p_asymptotic"]).all()
    columns = {"family": family * 2, "pair": list(range(14)) * 2, "time": ["a"] * 14 + ["b"] * 14}
    job = job_for(
        simbatch, "paired_t", np.hstack([values, 0 * values]), columns, block="family", pair="pair", group="time"
    )
    results = simbatch.results(**job, exact=exact)
    assert all(np.abs(results["p_value"] - truth.exact_p(np.abs(t))) <= 4 * results["std_error"] + 1e-12)


@pytest.mark.parametrize("statistic", ["welch_t", "mean(x) - mean(y)", "one_sample_t"])
def test_splitting_moves_whole_blocks(simbatch, statistic):
    family = np.repeat(np.arange(18), 2)
    is_x = family < 8
    values = (np.random.default_rng(5).normal(size=36) + 2.2 * (is_x | (statistic == "one_sample_t")))[None]
    keys = {} if statistic == "one_sample_t" else {"group": "group", "permute": "both"}
    job = job_for(simbatch, statistic, values, {"family": family, "group": 1 - is_x}, block="family", **keys)
    exact = simbatch.row(**job | {"replications": 1e6})
    row = simbatch.row(**job | {"replications": 100, "splitting": {"repeats": 32}})
    assert (exact["method"], row["method"]) == ("exact", "splitting")
    assert abs(row["log10_p"] - exact["log10_p"]) < 4 * row["log10_p_error"] < 0.4


def test_notes_and_refusals(simbatch):
    values = np.random.default_rng(6).normal(size=(2, 8))

    def job(statistic="student_t", **keys):
        return job_for(simbatch, statistic, values, COLUMNS, **keys)

    assert "built like no other: 2 blocks" in notes_of(simbatch, **job(group="group", block="uneven", permute="both"))
    notes = notes_of(simbatch, **job(group="site", block="family", permute="whole"), exact=False)
    assert "only 6 arrangements" in notes
    assert "matched in the order" in notes
    assert "test nothing" in notes_of(simbatch, **job(group="site", block="family", covariates="age"))
    assert "recurs under several" in notes_of(simbatch, **job(group="group", block=["site", "visit"]))
    for message, keys in {
        "also alike in the design": {"group": "visit", "block": "family", "permute": "whole", "position": "visit"},
        "goes with 'block'": {"group": "group", "permute": "whole"},
        "one for each": {"group": "group", "block": "family", "permute": ["whole", "both"]},
        "innermost": {"group": "group", "block": ["site", "family"], "permute": ["both", "both"]},
        "permuted as wholes": {"group": "group", "block": "family", "position": "visit"},
        "exactly one": {"statistic": "one_sample_t", "block": "family", "permute": "within"},
        "all at once": {"statistic": "one_sample_t", "block": "site", "where": {"site": "a"}},
    }.items():
        assert message in simbatch.refusal(**job(**keys))
