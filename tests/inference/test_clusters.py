"""Clusters, against all arrangements worked out from the definitions."""

import itertools
from functools import partial

import map_reference as ref
import numpy as np
import pytest
from conftest import bits, read_results
from map_reference import job_for
from scipy import stats

SHAPE = (4, 5)
FACES = ref.grid_adjacency(SHAPE)
TWO = np.array([0, 1, 1, 0, 1, 0, 1])


def some_values(samples, shape=SHAPE, seed=1):
    return ref.smooth_noise(np.random.default_rng(seed), shape, samples)


def check(results, maps, measure):
    """The first of the maps is the observed one."""
    observed = measure(maps[0])
    assert observed.max() > 0
    assert set(results["method"]) == {"exact"}
    assert results["cluster_statistic"] == pytest.approx(observed, rel=1e-9, abs=1e-12)
    assert results["p_cluster"] == pytest.approx(ref.p_values(observed, [measure(one).max() for one in maps]))


def check_mass_and_tfce(simbatch, job, maps, signs=(1, -1)):
    threshold = float(f"{np.quantile(np.max([sign * maps[0] for sign in signs], axis=0), 0.7):.3g}")
    results = simbatch.results(**job, clusters={"grid": SHAPE, "statistic": "mass", "threshold": threshold})
    check(results, maps, partial(ref.cluster_sums, adjacency=FACES, threshold=threshold, signs=signs))
    if len(maps) < 200:
        results = simbatch.results(**job, clusters={"grid": SHAPE, "statistic": "tfce"})
        check(results, maps, partial(ref.tfce, adjacency=FACES, signs=signs))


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
    job = job_for(simbatch, statistic, values, None if labels is None else {"x": labels}, **{role: "x"})
    draws = ref.flips(6) if labels is None else ref.relabellings(labels)
    check_mass_and_tfce(simbatch, job, [ref.heights_for(statistic, values, draw) for draw in draws])


@pytest.mark.parametrize("labels", [TWO, 1 - TWO], ids=["first smaller", "first larger"])
@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_one_sided(simbatch, alternative, sign, labels):
    values = some_values(7) + np.linspace(-4, 4, 20)[:, None] * labels
    job = job_for(simbatch, "welch_t", values, {"x": labels}, group="x") | {"alternative": alternative}
    maps = [ref.heights_for("welch_t", values, draw) for draw in ref.relabellings(labels)]
    check_mass_and_tfce(simbatch, job, maps, [sign])
    simbatch.results(**job, clusters={"grid": SHAPE, "statistic": "size", "threshold": 0.3})
    assert all(sign * read_results(simbatch.folder / "out.h5", "details/clusters")["peak_height"] >= 0.3)


def test_blocks_centre_a_difference_of_means(simbatch):
    blocks = np.array([0, 0, 0, 1, 1, 1, 1])
    values = some_values(7) + 5 * blocks
    maps = np.array([ref.heights_for("mean_difference", values, draw) for draw in ref.relabellings(TWO, blocks)])
    job = job_for(simbatch, "mean_difference", values, {"x": TWO, "b": blocks}, group="x", block="b")
    check_mass_and_tfce(simbatch, job, maps - maps.mean(axis=0))


@pytest.mark.parametrize("adjustment", ["freedman_lane", "smith"])
@pytest.mark.parametrize("statistic", ["student_t", "f", "pearson"])
def test_covariates(simbatch, statistic, adjustment):
    age = np.array([31, 45, 28, 60, 52, 39])
    x = np.array({"student_t": [0, 1, 1, 0, 1, 0], "f": [0, 1, 2, 2, 1, 0], "pearson": [2, 9, 4, 1, 7, 3]}[statistic])
    values = some_values(6) + 0.1 * age
    nuisance = np.column_stack([np.ones(6), age])
    regressors = np.array([x] if statistic == "pearson" else [x == level for level in range(x.max())], dtype=float)
    maps = []
    for order in map(list, itertools.permutations(range(6))):
        if adjustment == "smith":
            maps.append(ref.linear_model(values, ref.residuals(regressors, nuisance)[:, order].T, nuisance))
        else:
            maps.append(ref.linear_model(ref.residuals(values, nuisance)[:, order], regressors.T, nuisance))
    if statistic == "pearson":
        maps = [t / np.sqrt(t**2 + 3) for t in maps]
    role = {"trait" if statistic == "pearson" else "group": "x"}
    job = job_for(simbatch, statistic, values, {"x": x, "age": age}, covariates=["age"], adjustment=adjustment, **role)
    check_mass_and_tfce(simbatch, job, maps)


def test_one_sample_with_covariates(simbatch):
    age = np.array([31, 45, 28, 60, 52, 39, 70])
    values = some_values(7) + 0.1 * (age - age.mean()) + 0.3
    nuisance = (age - age.mean())[:, None]
    maps = [ref.linear_model(ref.residuals(values, nuisance) * signs, np.ones(7), nuisance) for signs in ref.flips(7)]
    check_mass_and_tfce(simbatch, job_for(simbatch, "one_sample_t", values, {"age": age}, covariates=["age"]), maps)


@pytest.mark.parametrize(("extent", "height"), [(1, 2), (2 / 3, 1), (0, 0), (0.5, 1.5)])
def test_exponents(simbatch, extent, height):
    values = some_values(5)
    clusters = {"grid": SHAPE, "statistic": "tfce", "extent_exponent": extent, "height_exponent": height}
    results = simbatch.results(**job_for(simbatch, "one_sample_t", values), clusters=clusters)
    maps = [ref.heights_for("one_sample_t", values, signs) for signs in ref.flips(5)]
    check(results, maps, partial(ref.tfce, adjacency=FACES, extent=extent, height=height))


def test_tfce_of_a_larger_map_where_one_sign_can_be_ruled_out(simbatch):
    shape = (7, 6, 5)
    values = some_values(5, shape)
    values[17] = 1 + 1e-2 * values[17]
    results = simbatch.results(
        **job_for(simbatch, "one_sample_t", values), clusters={"grid": shape, "statistic": "tfce"}
    )
    # The other half of the flips only turn the sign of the map.
    maps = [ref.heights_for("one_sample_t", values, signs) for signs in ref.flips(5)[:16]]
    check(results, maps, partial(ref.tfce, adjacency=ref.grid_adjacency(shape)))


@pytest.mark.parametrize(("connectivity", "reach"), [("faces", 1), ("edges", 2), ("corners", 3)])
@pytest.mark.parametrize("with_edges", [False, True])
def test_neighbours(simbatch, connectivity, reach, with_edges):
    shape, sensors = (5, 6, 7), ["Fz", "F3", "MEG 01", "MEG 02", "Oz"]
    values = np.random.default_rng(2).normal(size=(210, 6))
    names = [f"{sensor}_{i}" for sensor in sensors for i in range(42)]
    clusters = {"grid": shape, "connectivity": connectivity, "statistic": "size", "threshold": 1.2}
    links = None
    if with_edges:
        edges = [(0, 3), (3, 0), (2, 2), (4, 1), (0, 4), (0, 2)]
        links = np.zeros((5, 5), dtype=bool)
        for one, other in edges:
            links[one, other] = links[other, one] = one != other
        lines = [("from", "to"), *((sensors[one], sensors[other]) for one, other in edges)]
        clusters |= {"neighbours": simbatch.table("edges.csv", lines), "grid": shape[reach % 2 :]}
    results = simbatch.results(**job_for(simbatch, "one_sample_t", values, names=names), clusters=clusters)
    maps = [ref.heights_for("one_sample_t", values, signs) for signs in ref.flips(6)]
    adjacency = ref.grid_adjacency(shape, reach, links)
    check(results, maps, partial(ref.cluster_sums, adjacency=adjacency, threshold=1.2, mass=False))


def test_a_graph_with_a_hub_and_lone_features(simbatch):
    values = some_values(6, (40,))
    edges = [(0, other) for other in range(5, 30)] + [(i, i + 1) for i in range(20, 37)]
    adjacency = np.zeros((40, 40), dtype=bool)
    adjacency[tuple(np.transpose(edges))] = True
    file = simbatch.table("edges.csv", [("to", "from"), *((f"f{one}", f"f{other}") for one, other in edges)])
    job = job_for(simbatch, "one_sample_t", values)
    results = simbatch.results(**job, clusters={"neighbours": file, "statistic": "tfce"})
    maps = [ref.heights_for("one_sample_t", values, signs) for signs in ref.flips(6)[:32]]
    check(results, maps, partial(ref.tfce, adjacency=adjacency))
    assert "No edge leads to f1, f2" in simbatch("show", "out.h5").stderr


def test_ties_with_the_threshold_and_between_draws_survive_rounding(simbatch):
    tenths = np.random.default_rng(3).integers(0, 4, size=(20, 6))
    labels = np.array([0, 0, 0, 1, 1, 1])
    job = job_for(simbatch, "mean_difference", (1e9 + tenths) / 10, {"x": labels}, group="x")
    results = simbatch.results(**job, clusters={"grid": SHAPE, "statistic": "mass", "threshold": 0.1})
    sums = [ref.cluster_sums(tenths @ (1 - 2 * draw), FACES, 3) for draw in ref.relabellings(labels)]
    assert 3 in np.abs(tenths @ (1 - 2 * labels))
    assert results["cluster_statistic"] == pytest.approx(sums[0] / 30)
    assert results["p_cluster"] == pytest.approx((np.max(sums, axis=1)[:, None] >= sums[0]).mean(axis=0))


def test_an_infinite_t_is_cut_off_and_ties_with_itself(simbatch):
    labels = np.array([0, 0, 0, 1, 1, 1])
    values = np.array([0.1 + 0.7 * labels, np.ones(6), np.array([0.3, 1.4, 0.3, 1.4, 0.3, 1.4]), np.full(6, np.inf)])
    job = job_for(simbatch, "student_t", values, {"x": labels}, group="x")
    results = simbatch.results(**job, clusters={"grid": [4], "statistic": "mass", "threshold": 3})
    assert results["cluster_statistic"].tolist() == [2000, 0, 0, 0]
    assert results["p_cluster"].tolist() == [4 / 20, 1, 1, 1]


@pytest.mark.parametrize("kind", ["mass", "tfce"])
def test_missing_values(simbatch, kind):
    values = some_values(6) + 0.4
    values[3, 1] = values[8, [0, 5]] = values[9, 2] = np.nan
    clusters = {"grid": SHAPE, "statistic": kind} | ({"threshold": 1} if kind == "mass" else {})
    results = simbatch.results(**job_for(simbatch, "one_sample_t", values), clusters=clusters)
    measure = partial(ref.cluster_sums, threshold=1) if kind == "mass" else ref.tfce
    sums = [measure(ref.heights_for("one_sample_t", values, signs), FACES) for signs in ref.flips(6)]
    exact = ref.p_values(sums[0], np.max(sums, axis=1))
    assert set(results["method"]) == {"monte_carlo"}
    assert results["cluster_statistic"] == pytest.approx(sums[0])
    assert all(np.abs(results["p_cluster"] - exact) <= 4 * np.sqrt(exact * (1 - exact) / 1e4) + 1e-4)


@pytest.mark.parametrize(
    ("statistic", "design"),
    [
        ("welch_t", {"group": "x"}),
        ("rank_sum", {"group": "x", "block": "b"}),
        ("student_t", {"group": "x", "covariates": ["age"]}),
        ("f", {"group": "b", "covariates": ["age"], "adjustment": "smith"}),
        ("one_sample_t", {"covariates": ["age", "x"]}),
    ],
)
def test_without_extent_tfce_is_max_t_on_the_same_draws(simbatch, statistic, design):
    random = np.random.default_rng(4)
    values = random.normal(size=(300, 24))
    values[::17, 3] = values[::29, 20] = np.nan
    columns = {"x": np.arange(24) % 5 > 1, "b": np.arange(24) // 8, "age": random.integers(20, 70, 24)}
    job = job_for(simbatch, statistic, values, columns, **design) | {"replications": 1001}
    clusters = {"grid": [300], "statistic": "tfce", "extent_exponent": 0, "height_exponent": 0}
    results = simbatch.results(**job, clusters=clusters)
    with_clusters = bits(simbatch.folder / "out.h5")
    assert 0.01 < results["p_cluster"].min() == results["p_fwer"].min() < 1
    assert all(results["p_cluster"] >= results["p_fwer"])
    if statistic != "rank_sum":
        assert results["cluster_statistic"] == pytest.approx(np.abs(results["statistic"]))
    simbatch.results(**job)
    assert bits(simbatch.folder / "out.h5").items() < with_clusters.items()


@pytest.mark.parametrize(
    ("statistic", "alternative", "expected"),
    [
        ("student_t", "two_sided", stats.t.isf(0.005, 10)),
        ("student_t", "less", stats.t.isf(0.01, 10)),
        ("one_sample_t", "greater", stats.t.isf(0.01, 11)),
        ("rank_sum", "two_sided", stats.norm.isf(0.005)),
        ("f", "two_sided", stats.f.isf(0.01, 2, 9)),
        ("kruskal_wallis", "two_sided", stats.chi2.isf(0.01, 2)),
        ("pearson", "two_sided", np.sqrt(stats.beta.isf(0.01, 0.5, 5))),
        ("ks", "two_sided", stats.kstwobign.isf(0.01) / np.sqrt(3)),
    ],
)
def test_a_threshold_as_a_p_value(simbatch, statistic, alternative, expected):
    columns = (
        None
        if statistic == "one_sample_t"
        else {"x": np.arange(12) % (3 if statistic[0] == "f" or "wallis" in statistic else 2)}
    )
    job = job_for(
        simbatch, statistic, some_values(12), columns, **{"trait" if statistic == "pearson" else "group": "x"}
    )
    job |= {"alternative": alternative, "replications": 10}
    simbatch.results(**job, clusters={"grid": SHAPE, "statistic": "size", "threshold_p": 0.01})
    rules = read_results(simbatch.folder / "out.h5", "rules")
    assert float(rules["value"][rules["key"].index("cluster_threshold")]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("kind", ["mass", "tfce"])
def test_the_table_of_clusters(simbatch, kind):
    shape = (9, 11)
    effect = np.zeros(shape)
    effect[1:4, 2:6], effect[4:6, 2:5], effect[7:, 8:] = 2.5, -3, 3
    values = some_values(16, shape) + effect.reshape(-1, 1)
    clusters = {"grid": shape, "statistic": kind} | ({"threshold": 1.5} if kind == "mass" else {})
    results = simbatch.results(**job_for(simbatch, "one_sample_t", values), clusters=clusters)
    table = read_results(simbatch.folder / "out.h5", "details/clusters")
    t = results["statistic"]
    inside = np.abs(t) >= 1.5 if kind == "mass" else results["p_cluster"] <= 0.05
    labels = ref.labels_of(np.flatnonzero(inside), ref.grid_adjacency(shape) & (np.outer(t, t) > 0))
    assert (results["cluster"] > 0).tolist() == inside.tolist()
    assert len(set(zip(labels, results["cluster"][inside], strict=True))) == labels.max() + 1 == len(table["peak"]) >= 3
    assert table["cluster"].tolist() == list(range(1, labels.max() + 2))
    assert all(np.diff(table["cluster_statistic"]) <= 0)
    for line, number in enumerate(table["cluster"]):
        rows = np.flatnonzero(results["cluster"] == number)
        peak = rows[np.abs(t[rows]).argmax()]
        assert (table["extent"][line], table["peak"][line]) == (len(rows), f"f{peak}")
        assert (table["index_1"][line] - 1, table["index_2"][line] - 1) == np.unravel_index(peak, shape)
        assert table["peak_height"][line] == pytest.approx(t[peak])
        assert table["p_cluster"][line] == results["p_cluster"][rows].min()
        exceedances = round(table["p_cluster"][line] * 10001) - 1
        assert table["ci_high"][line] == pytest.approx(
            stats.beta.isf(0.025, exceedances + 1, 10000 - exceedances) if exceedances < 10000 else 1
        )
    assert simbatch("show", "out.h5", "--table", "clusters", "--format", "csv").stdout.startswith("cluster,extent,")


def test_no_cluster(simbatch):
    job = job_for(simbatch, "one_sample_t", some_values(20))
    results = simbatch.results(**job, clusters={"grid": SHAPE, "statistic": "size", "threshold": 50})
    assert set(results["p_cluster"]) == {1}
    assert "there is no cluster" in simbatch("show", "out.h5").stderr


@pytest.mark.parametrize(
    ("clusters", "keys", "message"),
    [
        ({"grid": [4, 6]}, {}, "this grid has 24 cells, but the data have 20 features"),
        ({"grid": []}, {}, "from 1 to 5 axes"),
        ({"grid": None}, {}, "needs 'grid', 'neighbours' or both"),
        ({"threshold": -2}, {}, "must be above 0"),
        ({"threshold": None}, {}, "give one of the keys threshold or threshold_p"),
        ({"threshold": None, "threshold_p": 0.6}, {"alternative": "less"}, "gives no threshold above 0"),
        ({"threshold": None, "threshold_p": 0.1}, {"statistic": "mean_difference"}, "give 'threshold'"),
        ({}, {"statistic": "ks"}, "ks is never above 1"),
        ({"statistic": "tfce"}, {}, "integrates over all thresholds"),
        ({"height_exponent": 1}, {}, "goes with the statistic tfce"),
        (
            {"grid": None, "neighbours": "edges.csv"},
            {},
            "edges.csv:3: column 2 ('to'): 'F2' is not the name of a feature",
        ),
        ({"grid": [5], "neighbours": "edges.csv"}, {}, "list the names in order under 'nodes'"),
        ({"grid": [3], "neighbours": "edges.csv"}, {}, "no multiple"),
        ({"neighbours": "edges.csv", "nodes": ["a", "b"]}, {}, "there are 2 names, but the features make 4"),
        ({}, {"stop": {"exceedances": 10}}, "need every feature in every draw"),
        ({}, {"statistic": "median(x) - median(y)"}, "needs a built-in statistic"),
        ({}, {"sweep": {"k": [1, 2]}, "data": {"file": "matrix.csv", "transform": "x^k"}}, "run a job for each point"),
        ({}, {"splitting": True}, "could not make p_cluster smaller"),
        ({}, {"two_sided": "doubled"}, "the greatest of both signs"),
    ],
)
def test_refusals(simbatch, clusters, keys, message):
    simbatch.table("edges.csv", [("from", "to"), ("f0", "f1"), ("f1", "F2")])
    clusters = {"grid": SHAPE, "statistic": "mass", "threshold": 2} | clusters
    job = job_for(simbatch, "student_t", some_values(7), {"x": TWO}, group="x") | keys
    assert message in simbatch.refusal(
        **job, clusters={key: item for key, item in clusters.items() if item is not None}
    )


def test_rank_sums_are_corrected_for_ties(simbatch):
    values = np.array([[1.0] * 8 + [0.0] * 32] * 3)
    job = job_for(simbatch, "rank_sum", values, {"group": np.arange(40) // 20}, group="group")
    results = simbatch.results(**job, clusters={"grid": [3], "statistic": "mass", "threshold_p": 0.01})
    z = np.sqrt(stats.kruskal(values[0, :20], values[0, 20:]).statistic)
    assert results["cluster_statistic"] == pytest.approx(3 * z)


def test_nodes_in_another_order_than_the_features_are_refused(simbatch):
    names = [f"{node}_{time}" for node in ("Fz", "Cz", "Pz") for time in (1, 2)]
    job = job_for(simbatch, "one_sample_t", some_values(7, (3, 2)), names=names)
    edges = simbatch.table("edges.csv", [("from", "to"), ("Fz", "Cz"), ("Cz", "Pz")])
    clusters = {"grid": [3, 2], "statistic": "tfce", "neighbours": edges}
    assert len(simbatch.results(**job, clusters=clusters | {"nodes": ["Fz", "Cz", "Pz"]})["p_cluster"]) == 6
    assert "it is number 2" in simbatch.refusal(**job, clusters=clusters | {"nodes": ["Cz", "Fz", "Pz"]})
