"""PERMANOVA and the Mantel test against enumeration, and with the rest of the product."""

import numpy as np
import pandas as pd
import pytest
from conftest import bits
from design_reference import allowed
from distance_reference import all_orders, dummies, mantel_r, pseudo_f, share_reaching
from scipy import stats
from scipy.spatial.distance import pdist, squareform


def ids(count):
    return [f"s{i}" for i in range(count)]


def saved(simbatch, name, square):
    pd.DataFrame(square, ids(len(square)), ids(len(square))).to_csv(simbatch.folder / name)
    return {"file": name}


def design(simbatch, **columns):
    table = pd.DataFrame(columns)
    table.set_axis(ids(len(table))).iloc[::-1].to_csv(simbatch.folder / "design.csv")
    return {"file": "design.csv"}


def random_square(seed, count, whole=False):
    """Distances of a few whole numbers have many ties, and Manhattan distances are not Euclidean."""
    random = np.random.default_rng(seed)
    return squareform(pdist(random.integers(0, 3, (count, 4)) if whole else random.random((count, 4)), "cityblock"))


GROUP, DOSE, BLOCK = list("aabbccab"), np.array([0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0.3, 0.2]), list("uvuvuvuv")


@pytest.mark.parametrize("rule", ["sequential", "marginal"])
@pytest.mark.parametrize("blocked", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_permanova_lists_all_arrangements(simbatch, rule, blocked, whole):
    square = random_square(1, 8, whole) / 3
    keys = design(simbatch, group=GROUP, dose=DOSE + 1e6, block=BLOCK) | {"model": "dose + group"}
    found = simbatch.results(
        kind="permanova",
        sums_of_squares=rule,
        replications=1e5,
        data=saved(simbatch, "d.csv", square),
        design=keys | ({"block": "block"} if blocked else {}),
    )
    f = pseudo_f(square, [DOSE, dummies(GROUP)], all_orders(BLOCK if blocked else [0] * 8), rule == "marginal")
    assert (found["name"], found["method"], list(found["df"])) == (["dose", "group"], ["exact"] * 2, [1, 2])
    np.testing.assert_allclose(found["statistic"], f[0], rtol=1e-10)
    np.testing.assert_allclose(found["p_value"], share_reaching(f), rtol=1e-12)
    low, high = np.sort(found["p_value"])
    np.testing.assert_allclose(np.sort(found["p_holm"]), np.minimum([2 * low, max(2 * low, high)], 1))


@pytest.mark.parametrize("statistic", ["pearson", "spearman"])
@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_mantel_lists_all_arrangements(simbatch, statistic, partial, whole):
    x, y, z = (random_square(seed, 7, whole) * 0.1 for seed in (2, 3, 4))
    keys = {"data": saved(simbatch, "x.csv", x), "other": saved(simbatch, "y.csv", y)}
    keys |= {"kind": "mantel", "statistic": statistic, "replications": 1e4}
    keys |= {"control": saved(simbatch, "z.csv", z)} if partial else {}
    r = mantel_r(x, y, all_orders([0] * 7), z if partial else None, statistic == "spearman")
    upper, lower = share_reaching(r), share_reaching(-r)
    for sides, truth in [
        ({}, upper),
        ({"alternative": "less"}, lower),
        ({"alternative": "two_sided"}, share_reaching(abs(r))),
        ({"alternative": "two_sided", "two_sided": "doubled"}, min(2 * upper, 2 * lower, 1)),
    ]:
        found = simbatch.row(**keys, **sides)
        assert (found["statistic"], found["p_value"]) == pytest.approx((r[0], truth), rel=1e-10)


def test_samples_that_are_alike_in_the_other_matrix_shorten_the_list(simbatch):
    x, labels = random_square(5, 8), np.array([0, 1, 1, 0, 1, 0, 0, 1])
    blocks = list("uuuuvvvv")
    found = simbatch.row(
        kind="mantel",
        replications=1e4,
        data=saved(simbatch, "x.csv", x),
        other={"columns": "label", "distance": "euclidean"},
        design=design(simbatch, label=labels, block=blocks) | {"block": "block"},
    )
    assert found["replications"] == 36
    r = mantel_r(x, squareform(pdist(labels[:, None])), all_orders(blocks))
    assert found["p_value"] == pytest.approx(share_reaching(r))


@pytest.mark.parametrize(
    ("keys", "moving", "within"),
    [
        ({"block": "family", "permute": "whole"}, [True], False),
        ({"block": "family", "permute": "whole", "position": "visit"}, [True], False),
        ({"block": ["site", "family"], "permute": ["whole", "both"]}, [True, True], True),
    ],
)
def test_nested_blocks(simbatch, keys, moving, within):
    columns = {
        "site": list("aaaabbbb"),
        "family": list("ppqqrrss"),
        "visit": list("12211221"),
        "group": list("xxyyyyxx"),
    }
    tiers = [columns[name] for name in np.atleast_1d(keys["block"])]
    orders = allowed(tiers, moving, columns.get(keys.get("position")), within)
    x, y = random_square(13, 8, True), random_square(14, 8)
    # Both terms vary at each visit, or one would get no p-value.
    dose = np.array([0.1, 0.1, 0.2, 0.3, 0.3, 0.2, 0.3, 0.2])
    table, data = design(simbatch, dose=dose, **columns) | keys, saved(simbatch, "x.csv", x)
    for job, statistics in [
        (
            {"kind": "permanova", "design": table | {"model": "group + dose"}},
            pseudo_f(x, [dummies(columns["group"]), dose], orders),
        ),
        ({"kind": "mantel", "design": table, "other": saved(simbatch, "y.csv", y)}, mantel_r(x, y, orders)),
    ]:
        truth = share_reaching(statistics)
        np.testing.assert_allclose(simbatch.results(data=data, replications=1e4, **job)["p_value"], truth)
        drawn = simbatch.results(data=data, replications=1e4, exact=False, **job)
        assert np.all(abs(drawn["p_value"] - truth) <= 4 * drawn["std_error"])


def test_splitting_moves_whole_blocks(simbatch):
    subject = np.arange(36) // 2
    points = np.random.default_rng(15).normal(size=(36, 3)) + 1.3 * (subject % 2)[:, None]
    table = design(simbatch, subject=subject, group=subject % 2)
    keys = {"kind": "permanova", "data": saved(simbatch, "d.csv", squareform(pdist(points)))}
    keys["design"] = table | {"model": "group", "block": "subject", "permute": "whole"}
    exact, split = simbatch.row(replications=1e5, **keys), simbatch.row(replications=999, splitting=True, **keys)
    assert (exact["replications"], split["method"]) == (48620, "splitting")
    assert abs(split["log10_p"] - exact["log10_p"]) < 4 * split["log10_p_error"] < 0.6


def test_one_euclidean_variable_gives_the_analysis_of_variance(simbatch):
    random = np.random.default_rng(6)
    group = np.arange(61) % 4
    values = (random.normal(size=61) + 0.25 * group).round(2)
    design(simbatch, value=values, group=group)
    keys = {"data": {"file": "design.csv", "columns": "value", "distance": "euclidean"}, "replications": 1e5}
    found = simbatch.row(kind="permanova", design={"model": "group", "factors": "group"}, **keys)
    groups = [values[group == level] for level in range(4)]
    plain = simbatch.row(kind="permutation", statistic="f", groups=groups, replications=1e5, seed=1)
    assert found["statistic"] == pytest.approx(stats.f_oneway(*groups).statistic, rel=1e-10)
    assert found["total_sum_of_squares"] == pytest.approx(61 * values.var())
    assert abs(found["p_value"] - plain["p_value"]) < 4 * np.hypot(found["std_error"], plain["std_error"])


def test_a_perfect_fit_and_equal_distances(simbatch):
    keys = {"kind": "permanova", "replications": 1e4}
    keys["design"] = design(simbatch, group=list("aaabbbccc"), other=list("uvwuvwuvw")) | {"model": "group + other"}
    found = simbatch.results(
        data=saved(simbatch, "d.csv", squareform(pdist(np.arange(9)[:, None] // 3 / 7))), **keys | {"replications": 4e5}
    )
    assert found["statistic"][0] == np.inf
    assert np.isnan(found["statistic"][1])
    # The values may lie along either factor, and fit perfectly if they do.
    assert list(found["p_value"]) == pytest.approx([6 / 1680, 1])
    found = simbatch.results(data=saved(simbatch, "d.csv", (1 - np.eye(9)) / 3), **keys)
    assert [*found["statistic"], *found["p_value"]] == pytest.approx([1] * 4)


def hellinger(x):
    return pdist(np.sqrt(x / x.sum(axis=1, keepdims=True)))


MEASURES = {
    "bray_curtis": lambda x: pdist(x, "braycurtis"),
    "jaccard": lambda x: pdist(x > 0, "jaccard"),
    "ruzicka": lambda x: pdist(x, lambda u, v: 1 - np.minimum(u, v).sum() / np.maximum(u, v).sum()),
    "hellinger": hellinger,
    "aitchison": lambda x: pdist(np.log(x + 1) - np.log(x + 1).mean(axis=1, keepdims=True)),
    "euclidean": pdist,
    "standardised_euclidean": lambda x: pdist(x, "seuclidean"),
    "manhattan": lambda x: pdist(x, "cityblock"),
}


@pytest.mark.parametrize("measure", MEASURES)
def test_each_distance_is_that_of_scipy(simbatch, measure):
    x = np.random.default_rng(7).poisson(1.2, (12, 70)) / 10
    pd.DataFrame(x, ids(12)).add_prefix("f").to_csv(simbatch.folder / "x.csv")
    data = {"file": "x.csv", "distance": measure} | ({"transform": "x + 1"} if measure == "aitchison" else {})
    group = list("abc") * 4
    keys = design(simbatch, group=group, keep=[1] * 11 + [0]) | {"model": "group", "where": {"keep": 1}}
    truth = MEASURES[measure](x[:11])
    for root in (False, True):
        found = simbatch.row(kind="permanova", replications=9, data=data | {"square_root": root}, design=keys)
        square = squareform(np.sqrt(truth) if root else truth)
        assert found["total_sum_of_squares"] == pytest.approx((square**2).sum() / 22, rel=1e-12)
        assert found["statistic"] == pytest.approx(pseudo_f(square, [dummies(group[:11])], np.arange(11)[None])[0, 0])


def test_splitting_agrees_with_the_list(simbatch):
    random = np.random.default_rng(8)
    points = random.normal(size=(20, 3))
    group = np.arange(20) % 2
    square = squareform(pdist(points + 1.6 * group[:, None], "cityblock"))
    near = [squareform(pdist(points[:9] + 0.35 * random.normal(size=(9, 3)))) for _ in range(2)]
    permanova = {"kind": "permanova", "data": saved(simbatch, "d.csv", square)}
    permanova["design"] = design(simbatch, group=group, half=np.arange(20) // 10) | {
        "model": "half + group",
        "block": "half",
    }
    mantel = {"kind": "mantel", "alternative": "two_sided", "data": saved(simbatch, "x.csv", near[0])}
    mantel |= {"other": saved(simbatch, "y.csv", near[1]), "control": saved(simbatch, "z.csv", random_square(9, 9))}
    for keys in (permanova, mantel):
        exact = simbatch.results(replications=1e6, exact=True, **keys)
        split = simbatch.results(replications=1000, splitting=True, **keys)
        assert split["method"][-1] == "splitting"
        assert abs(split["log10_p"][-1] - exact["log10_p"][-1]) < 4 * split["log10_p_error"][-1] < 0.6


def larger_jobs(simbatch):
    count = 45
    x, y = random_square(10, count, True), random_square(11, count)
    table = design(simbatch, group=np.array(list("abc"))[np.arange(count) % 3], dose=y[0], block=np.arange(count) // 9)
    shared = {"data": saved(simbatch, "x.csv", x), "replications": 9001}
    return [
        shared | {"kind": "permanova", "design": table | {"model": "group * dose", "block": "block"}},
        shared
        | {
            "kind": "mantel",
            "other": saved(simbatch, "y.csv", y),
            "control": {"columns": "dose", "distance": "euclidean"},
            "design": table,
        },
    ]


@pytest.mark.parametrize("which", [0, 1], ids=["permanova", "mantel"])
def test_the_bits_do_not_depend_on_how_the_job_is_run(simbatch, which):
    job = simbatch.job(**larger_jobs(simbatch)[which])
    simbatch("run", job, "-o", "one.h5", "--threads", 1)
    simbatch("run", job, "-o", "scalar.h5", "--threads", 3, env={"SIMBATCH_SIMD": "scalar"})
    simbatch("run", job, "-o", "ranks.h5", "--threads", 1, ranks=2)
    simbatch("run", job, "-o", "longer.h5", "--set", "replications=777")
    simbatch("run", job, "-o", "longer.h5")
    for shard in range(2):
        simbatch("run", job, "-o", f"part{shard}.h5", "--shard", f"{shard}/2")
    simbatch("merge", "part0.h5", "part1.h5", "-o", "merged.h5")
    for name in ("scalar", "ranks", "longer", "merged"):
        assert bits(simbatch.folder / f"{name}.h5") == bits(simbatch.folder / "one.h5"), name


def test_a_stopping_rule_ends_at_the_draw_of_the_last_exceedance(simbatch):
    for keys in larger_jobs(simbatch):
        stopped = simbatch.results(stop={"exceedances": 300}, **keys)
        row = stopped["replications"].argmin()
        assert stopped["method"][row] == "sequential"
        for less, count in ((0, 300), (1, 299)):
            fixed = simbatch.results(**keys | {"replications": stopped["replications"][row] - less})
            assert fixed["exceedances"][row] == count


def test_a_sweep_tries_each_transform(simbatch):
    square = random_square(12, 8)
    keys = design(simbatch, group=GROUP) | {"model": "group"}
    data = saved(simbatch, "d.csv", square) | {"transform": "x^power"}
    found = simbatch.results(kind="permanova", replications=99, data=data, design=keys, sweep={"power": [0.5, 1]})
    truth = [pseudo_f(square**power, [dummies(GROUP)], np.arange(8)[None])[0, 0] for power in (0.5, 1)]
    np.testing.assert_allclose(found["statistic"], truth)


def test_notes_say_what_was_left_out_or_cannot_be_tested(simbatch):
    table = design(simbatch, group=GROUP, copy=GROUP, site=BLOCK, dose=[*DOSE[:7], np.nan])
    keys = table | {"model": "site + group + copy + dose", "block": "site"}
    job = simbatch.job(
        kind="permanova", replications=99, data=saved(simbatch, "d.csv", random_square(1, 8)), design=keys
    )
    done = simbatch("run", job)
    for note in ("having no 'dose': 1 sample", "no row for 'copy'", "allow changes 'site'"):
        assert note in done.stdout + done.stderr
    assert "allow changes 'group'" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "gruop"}, "did you mean 'group'"),
        ({"model": "group +"}, "expected a name"),
        ({"model": "group * dose"}, None),
        ({"model": "group * dose + block"}, None),
        ({"model": "group * dose * block"}, "leaves no"),
        ({"model": "flat"}, "nothing is left to test"),
        ({"model": "slip"}, "only in case"),
        ({"model": "group", "factors": "dose"}, "not among the columns of the model"),
        ({"model": "block", "block": "block"}, "nothing can be permuted"),
        ({"group": "group"}, "in 'model'"),
    ],
)
def test_models_that_cannot_be_tested_are_refused(simbatch, keys, message):
    table = design(simbatch, group=GROUP, dose=DOSE, block=BLOCK, flat=[2] * 8, slip=["wet", "Wet"] + ["dry"] * 6)
    data = saved(simbatch, "d.csv", np.sqrt(random_square(1, 8)))
    job = {"kind": "permanova", "replications": 9, "data": data, "design": table | keys}
    if message is None:
        assert simbatch.results(**job)["name"][-1] == "group:dose"
    else:
        assert message in simbatch.refusal(**job)


def test_matrices_without_a_correlation_are_refused(simbatch):
    x, y = (saved(simbatch, f"{seed}.csv", random_square(seed, 6)) for seed in (1, 2))
    keys = {"kind": "mantel", "replications": 9, "data": x}
    assert "all distances are equal" in simbatch.refusal(other=saved(simbatch, "flat.csv", 1 - np.eye(6)), **keys)
    assert "distances of 2.csv entirely" in simbatch.refusal(other=y, control=y, **keys).replace(
        f"{simbatch.folder}/", ""
    )
    assert "entirely" in simbatch.refusal(other=y, control=x | {"transform": "3 * x"}, **keys)
    assert "only in the first: 's5'" in simbatch.refusal(other=saved(simbatch, "few.csv", random_square(1, 5)), **keys)
    blocked = design(simbatch, block=list("uuuvvv")) | {"block": "block"}
    assert "doubled" in simbatch.refusal(other=y, design=blocked, alternative="two_sided", **keys)
