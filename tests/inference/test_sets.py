"""Sets of features, against all arrangements worked out from the definitions."""

import itertools

import map_reference as maps
import numpy as np
import pytest
import set_reference as ref
from conftest import bits, read_results
from scipy import stats

SETS = [[0, 1, 2, 3], [2, 3, 9, 10, 11, 12, 13], [19], list(range(4, 19))]
TWO = np.array([0, 1, 1, 0, 1, 0, 1])


def some_values(samples, features=20):
    return maps.smooth_noise(np.random.default_rng(1), (features,), samples)


def write_sets(simbatch, sets=SETS):
    lines = ["\t".join([f"set{i}", "na", *(f"f{j}" for j in members)]) + "\n" for i, members in enumerate(sets)]
    (simbatch.folder / "sets.gmt").write_text("".join(lines))
    return {"file": "sets.gmt"}


def ranked_job(simbatch, values, sets, **keys):
    file = simbatch.table("list.csv", [(f"f{i}", value) for i, value in enumerate(values)])
    return {"kind": "permutation", "data": {"file": file}, "sets": write_sets(simbatch, sets) | keys}


def sided(alternative):
    return {"two_sided": "doubled"} if alternative == "doubled" else {"alternative": alternative}


def check(simbatch, job, heights, alternative="two_sided", exponent=1):
    """The first of the heights are the observed ones."""
    for keys in ({"statistic": "mean"}, {"statistic": "enrichment", "exponent": exponent}):
        results = simbatch.results(**job, sets=write_sets(simbatch) | keys)
        values = ref.statistics(np.array(heights), SETS, **keys)
        assert set(results["method"]) == {"exact"}
        assert results["statistic"] == pytest.approx(values[0], abs=1e-7)
        assert results["p_value"] == pytest.approx(ref.p_values(values, alternative, keys["statistic"]))
        if alternative == "two_sided":
            assert results["p_fwer"] == pytest.approx(ref.step_down(values, keys["statistic"] == "enrichment"))
        assert all(results["p_fwer"] >= results["p_value"] - 1e-12)
    for i, score in enumerate(values[0]):
        alike = np.abs(values[:, i][values[:, i] * np.sign(score) > 1e-9])
        assert results["normalised_score"][i] == pytest.approx(score / alike.mean() if len(alike) else 0)
        edge = {f"f{j}" for j in ref.leading_edge(heights[0], SETS[i], exponent)}
        assert set(results["leading_edge"][i].split(";")) - {""} == edge


def assert_near(results, expected, draws):
    assert all(abs(results - expected) <= 4 * np.sqrt(expected * (1 - expected) / draws) + 2 / draws)


@pytest.mark.parametrize(
    ("statistic", "labels"),
    [
        *((name, TWO) for name in ("mean_difference", "student_t", "welch_t", "rank_sum", "ks")),
        *((name, np.array([0, 1, 2, 2, 1, 0])) for name in ("f", "kruskal_wallis")),
        *((name, np.array([0.5, 3, 1, 7, 2])) for name in ("pearson", "spearman")),
        *((name, None) for name in ("one_sample_t", "signed_rank")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_statistic(simbatch, statistic, labels):
    values = some_values(6 if labels is None else len(labels))
    role = "trait" if statistic in ("pearson", "spearman") else "group"
    job = maps.job_for(simbatch, statistic, values, None if labels is None else {"x": labels}, **{role: "x"})
    draws = maps.flips(6) if labels is None else maps.relabellings(labels)
    alternative = "greater" if statistic in ("ks", "f", "kruskal_wallis") else "two_sided"
    check(simbatch, job, [maps.heights_for(statistic, values, draw) for draw in draws], alternative)


@pytest.mark.parametrize("labels", [TWO, 1 - TWO], ids=["first smaller", "first larger"])
@pytest.mark.parametrize("alternative", ["greater", "less", "doubled"])
def test_one_sided(simbatch, alternative, labels):
    values = some_values(7)
    job = maps.job_for(simbatch, "welch_t", values, {"x": labels}, group="x") | sided(alternative)
    check(simbatch, job, [maps.heights_for("welch_t", values, draw) for draw in maps.relabellings(labels)], alternative)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("exponent", [0, 0.25, 1, 2])
def test_ties_and_constant_features(simbatch, exponent):
    labels = np.array([0, 1, 1, 0, 1, 0])
    values = np.random.default_rng(5).integers(0, 9, size=(20, 6)).astype(float)
    values[[3, 7, 19]], values[10], values[11] = 4, values[1], -values[1]
    job = maps.job_for(simbatch, "student_t", values, {"x": labels}, group="x")
    heights = [maps.heights_for("student_t", values, draw) for draw in maps.relabellings(labels)]
    check(simbatch, job, heights, exponent=exponent)


def test_pairs_and_blocks(simbatch):
    values = some_values(12)
    columns = {"x": np.repeat([0, 1], 6), "p": np.tile(range(6), 2)}
    heights = [maps.heights_for("one_sample_t", values[:, :6] - values[:, 6:], signs) for signs in maps.flips(6)]
    check(simbatch, maps.job_for(simbatch, "paired_t", values, columns, group="x", pair="p"), heights)
    blocks = np.array([0, 0, 0, 1, 1, 1, 1])
    values = some_values(7) + 5 * blocks
    heights = np.array([maps.heights_for("mean_difference", values, draw) for draw in maps.relabellings(TWO, blocks)])
    job = maps.job_for(simbatch, "mean_difference", values, {"x": TWO, "b": blocks}, group="x", block="b")
    check(simbatch, job, heights - heights.mean(axis=0))


def test_covariates(simbatch):
    age, x = np.array([31, 45, 28, 60, 52]), np.array([0, 1, 1, 0, 1])
    values, nuisance = some_values(5) + 0.1 * age, np.column_stack([np.ones(5), age])
    rest = maps.residuals(values, nuisance)
    heights = [maps.linear_model(rest[:, list(order)], 1 - x, nuisance) for order in itertools.permutations(range(5))]
    job = maps.job_for(simbatch, "student_t", values, {"x": x, "age": age}, group="x", covariates=["age"])
    check(simbatch, job, heights)


def test_blocks_that_move_as_wholes(simbatch):
    values, family = some_values(12), np.repeat(range(6), 2)
    heights = [maps.heights_for("welch_t", values, draw[family]) for draw in maps.relabellings([0, 0, 1, 1, 0, 1])]
    columns = {"x": np.array([0, 0, 1, 1, 0, 1])[family], "family": family}
    job = maps.job_for(simbatch, "welch_t", values, columns, group="x", block="family", permute="whole")
    results = simbatch.results(**job, sets=write_sets(simbatch))
    assert results["p_value"] == pytest.approx(ref.p_values(ref.statistics(heights, SETS)))


@pytest.fixture(scope="module")
def gappy():
    values = some_values(7)
    values[[2, 5, 9], [1, 4, 1]] = np.nan
    return values, np.array([maps.heights_for("one_sample_t", values, signs) for signs in maps.flips(7)])


@pytest.mark.parametrize("statistic", ["enrichment", "mean"])
@pytest.mark.parametrize("more", [{}, {"stop": {"exceedances": 2000}}], ids=["fixed", "stop"])
def test_drawn_with_gaps(simbatch, gappy, statistic, more):
    values, heights = gappy
    expected = ref.statistics(heights, SETS, statistic)
    job = maps.job_for(simbatch, "one_sample_t", values) | more
    results = simbatch.results(**job, sets=write_sets(simbatch) | {"statistic": statistic})
    assert results["statistic"] == pytest.approx(expected[0])
    assert_near(results["p_value"], ref.p_values(expected), results["replications"])
    assert ("sequential" in results["method"]) == bool(more)


@pytest.mark.parametrize(
    ("statistic", "set_statistic", "alternative"),
    [("welch_t", "enrichment", "two_sided"), ("student_t", "mean", "less"), ("one_sample_t", "enrichment", "doubled")],
)
def test_splitting_of_samples(simbatch, statistic, set_statistic, alternative):
    labels = np.arange(16) % 2
    values = np.random.default_rng(3).normal(size=(30, 16))
    values[:8] -= 1.3 if statistic == "one_sample_t" else 1.3 - 2.6 * labels
    job = maps.job_for(simbatch, statistic, values, None if statistic == "one_sample_t" else {"x": labels}, group="x")
    job |= sided(alternative) | {"sets": write_sets(simbatch, [range(8)]) | {"statistic": set_statistic}}
    exact = simbatch.row(**job | {"replications": 1e5})
    split = simbatch.row(**job | {"replications": 100}, splitting={"particles": 64, "repeats": 8})
    assert (exact["method"], split["method"]) == ("exact", "splitting")
    assert abs(split["log10_p"] - exact["log10_p"]) < 4 * split["log10_p_error"] < 0.5


@pytest.mark.parametrize("statistic", ["enrichment", "mean"])
@pytest.mark.parametrize("alternative", ["two_sided", "less", "doubled"])
def test_ranked_list(simbatch, statistic, alternative):
    values = np.array([0.5, 3.1, -0.2, 0, 1.4, 1.4, -2, 0.7, 2.2, 0, -0.9, 5])
    sets = [[1, 4, 11], [2, 3, 6, 10], [0, 5]]
    keys = {"two_sided": {"two_sided": "absolute"}, "less": {"alternative": "less"}, "doubled": {}}[alternative]
    results = simbatch.results(**ranked_job(simbatch, values, sets, statistic=statistic), **keys, replications=1e5)
    centre = values.mean() if statistic == "mean" else 0
    for i, members in enumerate(sets):
        others = [list(one) for one in itertools.combinations(range(12), len(members)) if list(one) != members]
        null = ref.statistics([values], [members, *others], statistic).T
        assert results["statistic"][i] == pytest.approx(null[0, 0])
        assert_near(results["p_value"][i], ref.p_values(null - centre, alternative, statistic), 1e5 / 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_score_that_is_rare_for_being_weak_is_no_finding(simbatch, sign):
    values, members = np.array([90, 80, 70, 60, 50, 9, 8, 7, 3, 2, 1, 0.5]), [0, 2, 3, 5, 6, 7, 8, 9, 10, 11]
    others = [list(one) for one in itertools.combinations(range(12), 10) if list(one) != members]
    null = ref.statistics([values], [members, *others]).T
    assert null[0, 0] > 0
    assert ref.p_values(null, "less") < 0.2
    found = simbatch.row(**ranked_job(simbatch, sign * values, [members]), replications=999)
    assert (found["statistic"], found["p_value"], found["p_fwer"]) == (pytest.approx(sign * null[0, 0]), 1, 1)


@pytest.mark.parametrize("statistic", ["welch_t", "f", "rank_sum"])
def test_a_statistic_that_is_cut_off_is_named(simbatch, statistic):
    values = some_values(7)
    values[2] = TWO
    job = maps.job_for(simbatch, statistic, values, {"x": TWO}, group="x")
    said = simbatch("run", simbatch.job(**job, sets=write_sets(simbatch))).stderr
    assert ("ranks would not: f2." in said) == ("residuals" in said) == (statistic != "rank_sum")


@pytest.mark.parametrize("sign", [1, -1])
def test_splitting_in_a_ranked_list(simbatch, sign):
    members = [*range(0, 36, 2), 90, 150]
    values = sign * np.linspace(1, -1, 200)
    job = ranked_job(simbatch, values, [members], exponent=0) | {"replications": 100, "splitting": True}
    found = simbatch.row(**job)
    inside = np.isin(range(200), members)
    exact = stats.ks_2samp(values[inside], values[~inside], method="exact")
    assert found["statistic"] == pytest.approx(sign * exact.statistic)
    assert abs(found["log10_p"] - np.log10(exact.pvalue)) < 4 * found["log10_p_error"] < 0.4

    whole = np.random.default_rng(1).integers(0, 12, 200)
    members = np.argsort(-whole)[:60:3]
    job = ranked_job(simbatch, sign * whole, [members], statistic="mean") | {"replications": 100, "splitting": True}
    found = simbatch.row(**job)
    exact = 2 * ref.upper_tail_of_sum(whole, 20, whole[members].sum())
    assert abs(found["log10_p"] - np.log10(exact)) < 4 * found["log10_p_error"] < 0.4


def test_features_of_a_matrix_are_permuted_as_the_list_of_their_statistics(simbatch):
    values = some_values(7)
    job = maps.job_for(simbatch, "welch_t", values, {"x": TWO}, group="x")
    of_matrix = simbatch.results(**job, sets=write_sets(simbatch) | {"permute": "features"})
    of_list = simbatch.results(**ranked_job(simbatch, maps.heights_for("welch_t", values, TWO), SETS), replications=1e4)
    for column in ("statistic", "p_value", "p_fwer", "normalised_score"):
        assert of_matrix[column] == pytest.approx(of_list[column])


@pytest.mark.parametrize("kind", ["samples", "listed", "split", "ranked"])
def test_same_bits(simbatch, kind):
    values = some_values(14, 40)
    values[:4] += 3 * (np.arange(14) % 2)
    job = maps.job_for(simbatch, "welch_t", values, {"x": np.arange(14) % 2}, group="x") | {"replications": 1500}
    light = {"replications": 300, "splitting": {"particles": 32, "repeats": 4}, "stop": {"exceedances": 20}}
    job |= {"sets": write_sets(simbatch)} | {"samples": {}, "listed": {"replications": 4000}}.get(kind, light)
    if kind == "ranked":
        job = ranked_job(simbatch, np.linspace(3, -2, 40), SETS) | light
    path = simbatch.job(**job)
    simbatch("run", path, "-o", "one.h5", "--threads", 1, env={"SIMBATCH_SIMD": "scalar"})
    simbatch("run", path, "-o", "ranks.h5", "--threads", 2, ranks=2)
    simbatch("run", path, "-o", "extended.h5", "--set", "replications=200")
    simbatch("run", path, "-o", "extended.h5")
    for shard in range(2):
        simbatch("run", path, "-o", f"shard{shard}.h5", "--shard", f"{shard}/2")
    for file in simbatch.folder.glob("*.csv"):
        file.unlink()
    simbatch("merge", "shard0.h5", "shard1.h5", "-o", "merged.h5")
    for name in ("ranks", "extended", "merged"):
        assert bits(simbatch.folder / f"{name}.h5") == bits(simbatch.folder / "one.h5")
    members = [read_results(simbatch.folder / f"{name}.h5", "details/members")["rank"] for name in ("one", "merged")]
    assert np.array_equal(*members)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"statistic": "median(x) - median(y)"}, "needs a built-in statistic"),
        ({"clusters": {"grid": [20], "statistic": "tfce"}}, "does not go with [sets]"),
        ({"statistic": "ks", "two_sided": "doubled"}, "have no sign"),
        ({"sets": {"file": "sets.gmt", "statistic": "mean", "exponent": 2}}, "goes with the statistic enrichment"),
        ({"sets": {"file": "sets.gmt", "exponent": -1}}, "from 0 to 8"),
        ({"sets": {"file": "sets.gmt", "min_size": 9, "max_size": 8}}, "below min_size"),
        ({"sets": {"file": "sets.gmt", "min_size": 16}}, "no set is left"),
        ({"sets": {"file": "sets.gmt", "permute": "features"}, "exact": True}, "never listed"),
    ],
)
def test_refusals(simbatch, keys, cause):
    job = maps.job_for(simbatch, "welch_t", some_values(7), {"x": TWO}, group="x") | {"sets": write_sets(simbatch)}
    assert cause in simbatch.refusal(**job | keys)


def test_a_linear_model_is_refused(simbatch):
    job = maps.job_for(simbatch, "linear_model", some_values(7), {"x": TWO}, model="x", contrasts=["x"])
    assert "does not go with linear_model" in simbatch.refusal(**job, sets=write_sets(simbatch))
