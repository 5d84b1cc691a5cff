"""Contrasts in linear models, against fits of every arrangement in another coding of the same model."""

import itertools
import shutil
import subprocess

import design_reference as truth
import map_reference as ref
import nibabel
import numpy as np
import pytest
from conftest import bits, read_results
from map_reference import job_for
from scipy import stats

COLUMNS = {
    "drug": list("aaabbbcccabc"),
    "sex": list("fmffmmfmmmff"),
    "age": [31, 45, 27, 52, 38, 61, 29, 44, 57, 35, 48, 40],
    "site": list("ppqqrrsspqrs"),
}
DRUG, SEX, AGE = (np.array(COLUMNS[name]) for name in ("drug", "sex", "age"))
# A mean for each of af, am, bf, bm, cf and cm, and the slope.
CELLS = np.column_stack([*(np.char.add(DRUG, SEX) == d + s for d in "abc" for s in "fm"), AGE - AGE.mean()])
CONTRASTS = {
    "a - b": [0.5, 0.5, -0.5, -0.5, 0, 0, 0],
    "age": [0, 0, 0, 0, 0, 0, 1],
    "sex": [1 / 3, -1 / 3, 1 / 3, -1 / 3, 1 / 3, -1 / 3, 0],
    "(drug[a]:f + b:sex[f]) / 2 - 1/1 * c:f": [0.5, 0, 0.5, 0, -1, 0, 0],
    "drug": [[1, 1, -1, -1, 0, 0, 0], [0, 0, 1, 1, -1, -1, 0]],
    "drug:sex": [[1, -1, -1, 1, 0, 0, 0], [0, 0, 1, -1, -1, 1, 0]],
}
SIGNED = list(CONTRASTS)[:4]


def within_sites():
    places = [np.flatnonzero(np.array(COLUMNS["site"]) == site) for site in "pqrs"]
    orders = np.zeros((6**4, 12), dtype=int)
    orders[:, np.concatenate(places)] = [
        sum(parts, ()) for parts in itertools.product(*map(itertools.permutations, places))
    ]
    return orders


def model_job(simbatch, values, contrasts, **design):
    keys = {"model": "drug * sex + age", "contrasts": list(contrasts)} | design
    return job_for(simbatch, "linear_model", values, COLUMNS, **keys)


def heights(values, names, draws, groups=None):
    """Tests by draws: the statistics, and what is compared across contrasts."""
    ranks = [len(np.atleast_2d(CONTRASTS[name])) for name in names]
    maps = [truth.freedman_lane(values, CELLS, CONTRASTS[name], draws, groups) for name in names]
    common = [truth.as_z(one, rank, 5) for one, rank in zip(maps, ranks, strict=True)] if len(set(ranks)) > 1 else maps
    return np.vstack(maps), np.vstack(common)


@pytest.mark.parametrize("groups", [None, "sex"])
@pytest.mark.parametrize("flips", [False, True])
@pytest.mark.parametrize("names", [SIGNED, list(CONTRASTS)])
def test_against_all_arrangements(simbatch, names, flips, groups):
    values = np.random.default_rng(1).normal(size=(7, 12)) + 3 * (DRUG == "a") + AGE / 20
    keys = ({"flip_signs": True} if flips else {"block": "site"}) | ({"variance_groups": groups} if groups else {})
    results = simbatch.results(**model_job(simbatch, values, names, **keys))
    draws = ref.flips(12) if flips else within_sites()
    statistics, common = heights(values, names, draws, groups and SEX)
    assert results["contrast"] == [name for name in names for _ in values]
    assert results["replications"][0] == len(draws)
    assert results["statistic"] == pytest.approx(statistics[:, 0])
    assert results["p_value"] == pytest.approx(truth.exact_p(np.abs(statistics)))
    # The common scale is a table of about four digits.
    assert results["p_fwer"] == pytest.approx(truth.step_down(np.abs(common)), abs=1e-9 if names == SIGNED else 2e-3)
    effects = np.array([CONTRASTS[name] for name in SIGNED]) @ np.linalg.pinv(CELLS) @ values.T
    assert results["effect"][:28] == pytest.approx(effects.ravel())
    assert np.isnan(results["effect"][28:]).all()


@pytest.mark.parametrize("keys", [{"alternative": "less"}, {"alternative": "greater"}, {"two_sided": "doubled"}])
def test_sides(simbatch, keys):
    values = np.random.default_rng(2).integers(0, 4, size=(9, 12)) / 10 + 1e6
    results = simbatch.results(**model_job(simbatch, values, SIGNED, block="site"), **keys)
    t = heights(np.round(10 * (values - 1e6)), SIGNED, within_sites())[0]
    less, greater = truth.exact_p(-t), truth.exact_p(t)
    expected = {"less": less, "greater": greater}.get(
        keys.get("alternative"), np.minimum(2 * np.minimum(less, greater), 1)
    )
    assert results["p_value"] == pytest.approx(expected)


@pytest.mark.parametrize("clusters", [{"statistic": "mass", "threshold_p": 0.2}, {"statistic": "tfce"}])
@pytest.mark.parametrize(("names", "alternative"), [(SIGNED[:2], "less"), (["a - b", "drug:sex"], "two_sided")])
def test_clusters_are_held_against_all_maps(simbatch, names, alternative, clusters):
    values = ref.smooth_noise(np.random.default_rng(3), (2, 3), 12) - (DRUG == "a")
    blocks = {"flip_signs": True, "block": "drug" if clusters["statistic"] == "tfce" else "site"}
    job = model_job(simbatch, values, names, variance_groups="sex", **blocks)
    results = simbatch.results(**job, alternative=alternative, clusters=clusters | {"grid": [2, 3]})
    maps = heights(values, names, truth.block_flips(COLUMNS[blocks["block"]]), SEX)[1].T.reshape(-1, 2, 6)
    signs, threshold = ((-1,), stats.t.isf(0.2, 5)) if alternative == "less" else ((1, -1), stats.norm.isf(0.1))

    def measure(one):
        if clusters["statistic"] == "tfce":
            return ref.tfce(one, ref.grid_adjacency((2, 3)), signs=signs)
        return ref.cluster_sums(one, ref.grid_adjacency((2, 3)), threshold, signs=signs)

    measured = np.array([np.concatenate([measure(one) for one in draw]) for draw in maps])
    assert results["cluster_statistic"] == pytest.approx(measured[0], rel=3e-4, abs=1e-9)
    assert results["p_cluster"] == pytest.approx(ref.p_values(measured[0], measured.max(axis=1)))
    if clusters["statistic"] == "mass":
        table = read_results(simbatch.folder / "out.h5", "details/clusters")
        assert table["contrast"] == [results["contrast"][list(results["cluster"]).index(i)] for i in table["cluster"]]
        assert table["peak"] == [f"f{3 * i + j - 4}" for i, j in zip(table["index_1"], table["index_2"], strict=True)]


@pytest.mark.parametrize("keys", [{}, {"stop": {"exceedances": 2000}}])
@pytest.mark.parametrize("groups", [None, "sex"])
def test_gaps(simbatch, keys, groups):
    values = np.random.default_rng(4).normal(size=(5, 12))
    values[0, 0] = values[1, [2, 4]] = values[2, [0, 2]] = np.nan
    values[4] = 7
    names = ["a - b", "age", "drug:sex"]
    design = {"flip_signs": True} | ({"variance_groups": groups} if groups else {})
    results = simbatch.results(**model_job(simbatch, values, names, **design), **keys)
    for (c, name), row in itertools.product(enumerate(names), [0, 1, 3]):
        seen = ~np.isnan(values[row])
        signs = ref.flips(seen.sum())
        scores = truth.freedman_lane(values[[row]][:, seen], CELLS[seen], CONTRASTS[name], signs, groups and SEX[seen])
        assert results["statistic"][5 * c + row] == pytest.approx(scores[0, 0])
        error = results["p_value"][5 * c + row] - truth.exact_p(np.abs(scores))[0]
        assert abs(error) <= 4 * results["std_error"][5 * c + row] + 1e-12
    # The third feature has lost a cell, and only the slope can still be estimated.
    assert list(np.isnan(results["statistic"][2::5])) == [True, False, True]
    assert list(results["p_value"][[2, 4, 9, 12, 14]]) == [1] * 5


def test_it_agrees_with_the_built_in_statistics(simbatch):
    values = np.random.default_rng(5).normal(0.4, size=(30, 12)).round(1)
    for statistic, design, keys in [
        ("welch_t", {"group": "sex"}, {"model": "sex", "contrasts": "sex", "variance_groups": "sex"}),
        ("one_sample_t", {"covariates": "age"}, {"model": "age", "contrasts": "mean", "flip_signs": True}),
        (
            "f",
            {"group": "drug", "covariates": "age", "block": "site"},
            {"model": "drug + age", "contrasts": "drug", "block": "site"},
        ),
    ]:
        plain = simbatch.results(**job_for(simbatch, statistic, values, COLUMNS, **design))
        model = simbatch.results(**job_for(simbatch, "linear_model", values, COLUMNS, **keys))
        for column in {"statistic", "p_value", "p_fwer", "p_asymptotic", "effect", "effect_low"} & set(plain):
            assert model[column] == pytest.approx(plain[column], nan_ok=True), (statistic, column)


def test_repeated_measures(simbatch):
    columns = {"subject": np.repeat(range(8), 2), "time": ["pre", "post"] * 8, "arm": ["x"] * 6 + ["y"] * 10}
    values = np.random.default_rng(6).normal(size=(4, 16)) + 5 * columns["subject"]
    keys = {"model": "subject + arm * time", "block": "subject"}
    job = job_for(simbatch, "linear_model", values, columns, contrasts={"b": "arm:time", "a": "x:post - x:pre"}, **keys)
    results = simbatch.results(**job)
    change = values[:, 1::2] - values[:, ::2]
    assert results["contrast"] == ["a"] * 4 + ["b"] * 4
    assert results["effect"][:4] == pytest.approx(change[:, :3].mean(axis=1))
    flipped = (change - change.mean(axis=1, keepdims=True))[:, None] * ref.flips(8)
    t = stats.ttest_ind(flipped[..., :3], flipped[..., 3:], axis=2).statistic
    assert results["statistic"][4:] == pytest.approx(t[:, 0])
    assert results["p_value"][4:] == pytest.approx(truth.exact_p(np.abs(t)))
    job["design"]["contrasts"] = "arm"
    assert "cannot be estimated" in simbatch.refusal(**job)
    job["design"]["model"] = "arm * time"
    assert "no arrangement that the blocks allow" in simbatch.refusal(**job)
    job["design"] |= {"permute": "both", "contrasts": ["arm", "time"], "where": {"subject": [1, 2, 3, 4, 5]}}
    notes = simbatch("run", simbatch.job(**job)).stderr
    assert "others between them" in notes
    assert "only 10 arrangements of 'arm'" in notes
    assert "test nothing" not in notes


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_against_r(simbatch):
    values = np.random.default_rng(7).normal(size=(1, 12)) * (1 + 2 * (DRUG == "c"))
    job = model_job(simbatch, values, ["drug", "sex", "drug:sex", "age"])
    script = f"""d <- read.csv('design.csv', stringsAsFactors = TRUE); d$y <- c({", ".join(map(str, values[0]))})
    options(contrasts = c('contr.sum', 'contr.poly'), digits = 15)
    fit <- lm(y ~ drug * sex + age, d); welch <- oneway.test(y ~ drug, d)
    cat(drop1(fit, ~ ., test = 'F')[c('drug', 'sex', 'drug:sex', 'age'), 'Pr(>F)'], confint(fit)['age', ],
        welch$statistic, welch$p.value)"""
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=simbatch.folder, capture_output=True, text=True, check=True
    )
    results = simbatch.results(**job)
    welch = simbatch.row(**model_job(simbatch, values, ["drug"], model="drug", variance_groups="drug"))
    ours = [*results["p_asymptotic"], results["effect_low"][3], results["effect_high"][3]]
    assert [*ours, welch["statistic"], welch["p_asymptotic"]] == pytest.approx(list(map(float, done.stdout.split())))


def test_splitting(simbatch):
    group = np.arange(17) % 3
    values = (np.random.default_rng(8).normal(size=17) + 4 * group)[None]
    columns = {"g": np.array(list("abc"))[group]}
    job = job_for(simbatch, "linear_model", values, columns, model="g", contrasts=["g", "a - c"], flip_signs=True)
    exact = simbatch.results(**job | {"replications": 1e6})
    split = simbatch.results(**job | {"replications": 100, "splitting": True})
    assert exact["method"] + split["method"] == ["exact", "exact", "splitting", "splitting"]
    assert all(abs(split["log10_p"] - exact["log10_p"]) < np.minimum(4 * split["log10_p_error"], 0.3))


def test_same_bits_and_images(simbatch):
    values = ref.smooth_noise(np.random.default_rng(9), (5, 4, 3), 12) + (DRUG == "a")
    values[3, 5] = np.nan
    nibabel.save(nibabel.Nifti1Image(values.reshape(5, 4, 3, 12), np.eye(4)), simbatch.folder / "all.nii")
    simbatch.table("design.csv", [["id", *COLUMNS], *zip(range(12), *COLUMNS.values(), strict=True)])
    design = {"file": "design.csv", "model": "drug + sex + age", "contrasts": ["drug", "age"], "variance_groups": "sex"}
    job = simbatch.job(
        kind="permutation",
        statistic="linear_model",
        replications=1500,
        data={"file": "all.nii"},
        design=design | {"block": "site", "permute": "both"},
        clusters={"statistic": "tfce"},
    )
    simbatch("run", job, "-o", "one.h5", "--threads", 1)
    simbatch("run", job, "-o", "ranks.h5", "--threads", 2, ranks=2, env={"SIMBATCH_SIMD": "scalar"})
    simbatch("run", job, "-o", "longer.h5", "--set", "replications=700")
    simbatch("run", job, "-o", "longer.h5")
    for shard in range(2):
        simbatch("run", job, "-o", f"{shard}.h5", "--shard", f"{shard}/2")
    (simbatch.folder / "all.nii").unlink()
    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5")
    for name in ("ranks", "longer", "merged"):
        assert bits(simbatch.folder / f"{name}.h5") == bits(simbatch.folder / "one.h5")
    results = read_results(simbatch.folder / "one.h5")
    simbatch("show", "one.h5", "--columns", "statistic", "-o", "both.nii")
    simbatch("show", "one.h5", "--columns", "statistic", "--where", "contrast=age", "-o", "age.nii")
    both = nibabel.load(simbatch.folder / "both.nii").get_fdata()
    for name, contrast, statistic in zip(results["name"], results["contrast"], results["statistic"], strict=True):
        assert both[(*map(int, name.split("_")), int(contrast == "age"))] == statistic
    assert np.array_equal(nibabel.load(simbatch.folder / "age.nii").get_fdata(), both[..., 1])


@pytest.mark.parametrize(
    ("message", "design"),
    [
        ("mean of all values", {"contrasts": "drug[a]"}),
        ("cannot be estimated", {"model": "drug * site", "contrasts": "drug"}),
        ("holds this at 0", {"model": "drug + sex", "contrasts": "drug:sex"}),
        ("holds this at 0", {"contrasts": "a/3 + a/3 + a/3 - a"}),
        ("give them as a list", {"contrasts": "drug + sex"}),
        ("did you mean 'drug'", {"contrasts": "drugs"}),
        ("no sample has 'd'", {"contrasts": "drug[a] - drug[d]"}),
        ("is a quantity", {"contrasts": "age[31]"}),
        ("not finite", {"contrasts": "age / 0"}),
        ("expected ')'", {"contrasts": "(a - b"}),
        ("write * in place of :", {"model": "age + age:sex"}),
        ("crossed with itself", {"model": "age * age"}),
        ("always has an intercept", {"model": "0 + age"}),
        ("only these signs", {"model": "age - 1"}),
        ("no degree of freedom", {"model": "drug * sex * age"}),
        (
            "their variance cannot be estimated",
            {"variance_groups": ["drug", "sex"], "where": {"site": ["p", "r", "s"]}},
        ),
        ("does not go with linear_model", {"group": "drug"}),
    ],
)
def test_refusals(simbatch, message, design):
    assert message in simbatch.refusal(
        **job_for(
            simbatch, "linear_model", np.eye(12), COLUMNS, **{"model": "drug * sex + age", "contrasts": "age"} | design
        )
    )


def test_a_sweep_has_the_rows_of_each_point(simbatch):
    job = model_job(simbatch, np.random.default_rng(10).gamma(2, size=(3, 12)), ["age", "drug"])
    job["data"]["transform"] = "x^k"
    swept = simbatch.results(**job, parameters={"k": 1}, sweep={"k": [1, 0.5]})
    alone = simbatch.results(**job, parameters={"k": 0.5})
    assert (swept["contrast"][6:], list(swept["p_fwer"][6:])) == (alone["contrast"], list(alone["p_fwer"]))


def test_what_does_not_go_together(simbatch):
    job = model_job(simbatch, np.eye(12), ["age", "drug"])
    assert "has no direction" in simbatch.refusal(**job, alternative="greater")
    assert "linear_model" in simbatch.refusal(**job | {"statistic": "student_t"})
