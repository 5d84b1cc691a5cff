"""Smith's adjustment for covariates, against least squares on every permutation."""

import itertools

import numpy as np
import pytest
from conftest import bits
from pytest import approx

AGE = np.array([31, 55, 42, 60, 28, 47, 39.0])
DOSE = np.array([0.3, 2.2, 2.2, 3.9, 4.6, 1.0, 6.1])


def residuals(model, values):
    return values - model @ np.linalg.pinv(model, 1e-7) @ values


def null_scores(values, regressors, covariates, side="two_sided", blocks=None):
    """F, with the sign of t where there is a side, for each order of the regressors' residuals; the observed first."""
    n = len(values)
    reduced = np.c_[np.ones(n), covariates]
    orders = np.array(list(itertools.permutations(range(n))))
    if blocks is not None:
        orders = orders[(blocks[orders] == blocks).all(1)]
    permuted = residuals(reduced, regressors)[orders]
    full = np.concatenate([np.broadcast_to(reduced, (len(orders), *reduced.shape)), permuted], axis=2)
    small, large = ((residuals(model, values) ** 2).sum(-2) for model in (reduced, full))
    f = np.maximum(small - large, 0) / regressors.shape[1] / (large / (n - full.shape[2]))
    sign = np.sign((np.linalg.pinv(full, 1e-7) @ values)[:, -1])
    return f * {"two_sided": 1, "greater": sign, "less": -sign}[side]


def reached(scores, observed):
    return (scores >= observed - 1e-8).mean(0)


def job(simbatch, values, statistic, columns, **design):
    """`values` is samples by features."""
    names = [f"s{i}" for i in range(len(values))]
    simbatch.table("m.csv", [["id", *names], *([f"g{i}", *row] for i, row in enumerate(values.T))])
    simbatch.table("d.csv", [["id", *columns], *zip(names, *columns.values(), strict=True)])
    return {
        "kind": "permutation",
        "statistic": statistic,
        "replications": 50_000,
        "data": {"file": "m.csv"},
        "design": {"file": "d.csv", "adjustment": "smith"} | design,
    }


def indicators(groups):
    return 1.0 * (groups[:, None] == np.unique(groups)[:-1])


@pytest.mark.parametrize(
    ("statistic", "side"),
    [("student_t", "two_sided"), ("student_t", "less"), ("pearson", "greater"), ("f", "two_sided")],
)
def test_raw_and_step_down_p_values(simbatch, statistic, side):
    values = np.round(np.random.default_rng(1).normal(size=(7, 12)) + AGE[:, None] / 10, 2)
    groups = np.array(list("aabbbcc" if statistic == "f" else "aababba"))
    weight = np.array([1.0, 4, 2, 2, 9, 5, 3])
    regressors, contrast = (DOSE[:, None], "trait") if statistic == "pearson" else (indicators(groups), "group")
    scores = null_scores(values, regressors, np.c_[AGE, weight], side)
    order = np.argsort(scores[0])
    stepped = reached(np.maximum.accumulate(scores[:, order], axis=1), scores[0, order])

    columns = {"age": AGE, "weight": weight, "trait": DOSE, "group": groups}
    keys = job(simbatch, values, statistic, columns, covariates=["age", "weight"], **{contrast: contrast})
    keys |= {} if side == "two_sided" else {"alternative": side}
    exact, drawn = simbatch.results(**keys), simbatch.results(**keys, exact=False)
    assert exact["p_value"] == approx(reached(scores, scores[0]), rel=1e-12)
    assert exact["p_fwer"][order] == approx(np.maximum.accumulate(stepped[::-1])[::-1], rel=1e-12)
    assert np.all(abs(drawn["p_value"] - exact["p_value"]) <= 4 * drawn["std_error"] + 1e-4)

    keys["design"]["adjustment"] = "freedman_lane"
    other = simbatch.results(**keys)
    assert other["statistic"].tolist() == exact["statistic"].tolist()
    assert other["p_value"].tolist() != exact["p_value"].tolist()


@pytest.mark.parametrize(("statistic", "groups"), [("student_t", "aaaabbbb"), ("f", "aaaabbcc")])
def test_ties_and_regressors_that_fall_on_a_covariate(simbatch, statistic, groups):
    values = 1.0 * np.random.default_rng(2).integers(0, 4, (8, 6))
    groups, sex = np.array(list(groups)), np.arange(8) % 2
    scores = null_scores(values, indicators(groups), sex)
    keys = job(simbatch, values + 1e9, statistic, {"group": groups, "sex": sex}, group="group", covariates=["sex"])
    assert simbatch.results(**keys)["p_value"] == approx(reached(scores, scores[0]), rel=1e-12)


def test_gaps_and_blocks(simbatch):
    values = np.round(np.random.default_rng(3).normal(size=(7, 5)), 2)
    values[2, 1] = values[5, 3] = np.nan
    blocks = np.array([0, 0, 0, 0, 1, 1, 1])
    expected = []
    for feature in values.T:
        seen = ~np.isnan(feature)
        scores = null_scores(feature[seen, None], DOSE[seen, None], AGE[seen], blocks=blocks[seen])
        expected.append(reached(scores, scores[0])[0])
    columns = {"age": AGE, "dose": DOSE, "site": blocks}
    keys = job(simbatch, values, "pearson", columns, trait="dose", covariates=["age"], block="site")
    assert simbatch.results(**keys)["p_value"] == approx(expected, rel=1e-12)
    drawn = simbatch.results(**keys, exact=False)
    assert np.all(abs(drawn["p_value"] - expected) <= 4 * drawn["std_error"] + 1e-4)


def larger_job(simbatch, shift):
    random = np.random.default_rng(4)
    groups = np.arange(24) % 2
    age = np.round(random.normal(size=24) + groups, 2)
    values = np.round(random.normal(size=(24, 8)) + (age + shift * groups)[:, None], 2)
    return job(simbatch, values, "student_t", {"group": groups, "age": age}, group="group", covariates=["age"])


def test_splitting_and_stopping_agree_with_plain_draws(simbatch):
    keys = larger_job(simbatch, 1.3)
    plain = simbatch.results(**keys | {"replications": 1_000_000})
    split = simbatch.results(**keys | {"replications": 20, "splitting": {"particles": 64}})
    assert set(split["method"]) == {"splitting"}
    errors = np.hypot(plain["log10_p_error"], split["log10_p_error"])
    assert np.all(abs(split["log10_p"] - plain["log10_p"]) < 4 * errors)

    stopped = simbatch.results(**keys, stop={"exceedances": 10})
    first = np.argmin(stopped["replications"])
    assert simbatch.results(**keys | {"replications": stopped["replications"][first]})["exceedances"][first] == 10


def test_ranks_and_shards_give_the_same_bits(simbatch):
    path = simbatch.job(**larger_job(simbatch, 0.5) | {"replications": 200_000})
    simbatch("run", path, "-o", "one.h5", "--threads", 1)
    simbatch("run", path, "-o", "0.h5", "--shard", "0/2", ranks=2)
    simbatch("run", path, "-o", "1.h5", "--shard", "1/2", env={"SIMBATCH_SIMD": "scalar"})
    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5")
    assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "one.h5")


def test_an_adjustment_needs_covariates_and_a_known_name(simbatch):
    keys = larger_job(simbatch, 0)
    assert "smith" in simbatch.refusal(**keys | {"design": keys["design"] | {"adjustment": "smyth"}})
    del keys["design"]["covariates"]
    assert "how the 'covariates' are adjusted for" in simbatch.refusal(**keys)
