"""Designs whose draws would give a wrong p-value are refused, noted, or left without one."""

import numpy as np
import pandas as pd
import pytest
from conftest import bits, read_results
from distance_reference import dummies, pseudo_f
from map_reference import job_for
from scipy.spatial.distance import pdist, squareform


def notes_of(simbatch, job, **keys):
    done = simbatch("run", simbatch.job(**job | {"replications": 99} | keys), "-o", "out.h5", "--overwrite")
    return " ".join(done.stderr.split())


def with_sets(simbatch):
    (simbatch.folder / "sets.gmt").write_text("first\tna\tf0\tf1\tf2\n")
    return {"file": "sets.gmt", "min_size": 2}


def trial(visits, features=8):
    """Twenty subjects, who differ by twice the errors. Nothing has an effect."""
    random = np.random.default_rng(1)
    subject, visit = np.divmod(np.arange(20 * visits), visits)
    columns = {"subject": subject, "visit": [f"v{i}" for i in visit], "arm": np.where(subject < 10, "a", "b")}
    columns |= {f"a{i}": 1 * ((subject < 10) & (visit == i)) for i in range(visits)}
    return random.normal(size=(features, len(subject))) + 2 * random.normal(size=(features, 20))[:, subject], columns


@pytest.mark.parametrize("visits", [2, 3, 8])
def test_a_contrast_partly_between_blocks_is_refused(simbatch, visits):
    keys = {"model": "arm * visit", "contrasts": "a:v1 - b:v1", "block": "subject"}
    message = simbatch.refusal(**job_for(simbatch, "linear_model", *trial(visits), **keys))
    assert "far too small" in message
    assert 'permute = "both"' in message


@pytest.mark.parametrize(
    "keys",
    [
        {"contrasts": "a:v1 - b:v1", "permute": "both"},
        {"contrasts": "a:v1 - a:v0"},
        {"contrasts": {"all": [f"a:v{i} - b:v{i}" for i in range(3)]}},
    ],
)
def test_the_valid_schemes_hold_their_level_without_that_note(simbatch, keys):
    job = job_for(simbatch, "linear_model", *trial(3, 600), model="arm * visit", block="subject", **keys)
    assert "too small" not in notes_of(simbatch, job)
    rate = np.mean(read_results(simbatch.folder / "out.h5")["p_value"] <= 0.05)
    assert abs(rate - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 600)


@pytest.mark.parametrize("sets", [False, True])
@pytest.mark.parametrize(
    ("statistic", "keys"), [("student_t", {"group": "a2"}), ("pearson", {"trait": "a2", "adjustment": "smith"})]
)
def test_covariates_with_blocks_get_a_note(simbatch, statistic, keys, sets):
    more = {"sets": with_sets(simbatch)} if sets else {}
    for covariates, is_noted in [(["visit", "a0", "a1"], True), (["visit", "subject"], False)]:
        job = job_for(simbatch, statistic, *trial(3), block="subject", covariates=covariates, **keys)
        assert ("can be far too small" in notes_of(simbatch, job, **more)) == is_noted


def test_intervals_of_what_lies_between_blocks_get_a_note(simbatch):
    values, columns = trial(2)
    columns["bmi"] = columns["subject"] + np.random.default_rng(2).normal(0, 0.3, 40)
    for statistic, keys, is_noted in [
        ("linear_model", {"model": "visit + bmi", "contrasts": "bmi"}, True),
        ("linear_model", {"model": "visit + bmi", "contrasts": "visit"}, False),
        ("pearson", {"trait": "bmi", "covariates": "visit"}, True),
        ("pearson", {"trait": "bmi"}, True),
        ("student_t", {"group": "visit"}, False),
    ]:
        job = job_for(simbatch, statistic, values, columns, block="subject", **keys)
        assert ("too narrow" in notes_of(simbatch, job)) == is_noted


def test_inner_blocks_are_matched_by_their_labels(simbatch):
    subject, session = np.arange(32) // 4, np.resize(["pre", "pre", "post", "post"], 32)
    table = pd.DataFrame({"subject": subject, "session": session, "arm": np.array(list("ab"))[subject % 2]})
    table["own"] = table["session"] + table["subject"].astype(str)
    random = np.random.default_rng(3)
    values, order = random.normal(size=(5, 32)), random.permutation(32)

    def job(order, inner, **keys):
        keys |= {"group": "arm", "block": ["subject", inner], "permute": ["whole", "within"]}
        return job_for(simbatch, "student_t", values[:, order], table.iloc[order].to_dict("list"), **keys)

    def model(order):
        keys = job(order, "session", model="arm * session", contrasts="a:post - b:post")
        del keys["design"]["group"]
        return simbatch.results(**keys | {"statistic": "linear_model"})

    tidy, shuffled = model(np.arange(32)), model(order)
    assert tidy["replications"][0] == shuffled["replications"][0] == 70
    assert shuffled["p_value"] == pytest.approx(tidy["p_value"])
    assert "'own' are matched in the order" in notes_of(simbatch, job(order, "own"))
    assert "in the order" not in notes_of(simbatch, job(order, "own", position="session"))
    assert "in the order" not in notes_of(simbatch, job(order, "session"))


def test_a_column_of_zeros_and_ones_keeps_its_sign(simbatch):
    patient = np.arange(10) // 5
    values = np.random.default_rng(4).normal(size=(1, 10)) + 6 * patient

    def job(contrast="patient", **keys):
        keys |= {"model": "patient", "contrasts": contrast, "flip_signs": True}
        return job_for(simbatch, "linear_model", values, {"patient": patient}, **keys)

    assert "'patient[1] - patient[0]'" in simbatch.refusal(**job(variance_groups="patient"))
    named = simbatch.row(**job("patient[1] - patient[0]", variance_groups="patient"))
    assert named["effect"] == pytest.approx(values[0, 5:].mean() - values[0, :5].mean())
    assert "stands for patient[0] - patient[1]" in notes_of(simbatch, job(factors="patient"))


def test_unequal_variances_across_groups_get_a_note(simbatch):
    values, columns = trial(2)
    columns["few"] = np.where(columns["subject"] < 5, "few", "many")
    keys = {"model": "few", "contrasts": "few", "variance_groups": "few"}
    job = job_for(simbatch, "linear_model", values, columns, **keys)
    assert "in 16% of studies" in notes_of(simbatch, job)
    assert "does not go with linear_model" in simbatch.refusal(**job, sets=with_sets(simbatch))
    assert "16%" not in notes_of(simbatch, job_for(simbatch, "linear_model", values, columns, flip_signs=True, **keys))
    job = job_for(simbatch, "welch_t", values, columns, group="few", variance_groups="few")
    assert "linear_model" in simbatch.refusal(**job, sets=with_sets(simbatch))
    for group, more in [("few", {}), ("few", {"sets": with_sets(simbatch)}), ("arm", {})]:
        notes = notes_of(simbatch, job_for(simbatch, "welch_t", values, columns, group=group), **more)
        assert ("the larger variance" in notes) == (group == "few")


def test_labels_that_may_be_slips_get_a_note(simbatch):
    values, columns = trial(2)
    columns |= {"family": ["F0"] + ["f0"] * 19 + ["f1"] * 20, "site": 100 * columns["subject"], "age": np.arange(40)}
    for keys, note in [
        ({"block": "family"}, "'F0' and 'f0' differ only in case"),
        ({"covariates": "family"}, "'F0' and 'f0' differ only in case"),
        ({"covariates": "subject"}, "'subject' is taken as a quantity"),
        ({"covariates": "site"}, "'site' is taken as a quantity"),
    ]:
        assert note in notes_of(simbatch, job_for(simbatch, "student_t", values, columns, group="visit", **keys))
    job = job_for(simbatch, "student_t", values, columns, group="visit", covariates="age")
    assert "quantity" not in notes_of(simbatch, job)


def communities(simbatch):
    """Only the visit has an effect."""
    random = np.random.default_rng(5)
    subject, visit = np.divmod(np.arange(40), 2)
    table = pd.DataFrame({"subject": subject, "visit": np.where(visit, "post", "pre"), "arm": subject // 10})
    table["bmi"] = random.normal(26, 4, 20)[subject] + random.normal(0, 0.3, 40)
    table["smoker"] = np.where((subject % 2 == 1) | (np.arange(40) == 1), "yes", "no")
    species = pd.DataFrame(random.normal(size=(40, 10)) + visit[:, None]).add_prefix("f")
    for name, frame in {"design": table, "species": species, "all": species.join(table["bmi"])}.items():
        frame.rename(index="s{}".format).to_csv(simbatch.folder / f"{name}.csv")
    return species, table


def permanova(model, **keys):
    data = {"file": "species.csv", "distance": "euclidean"}
    design = {"file": "design.csv", "model": model, "block": "subject", **keys}
    return {"kind": "permanova", "replications": 99, "data": data, "design": design}


@pytest.mark.parametrize("term", ["bmi", "smoker", "arm"])
def test_a_term_that_barely_moves_has_no_p_value(simbatch, term):
    species, table = communities(simbatch)
    assert "has no p-value" in notes_of(simbatch, permanova(f"visit + {term}"))
    found = read_results(simbatch.folder / "out.h5")
    terms = [dummies(table["visit"]), dummies(table[term]) if term == "smoker" else table[term].to_numpy()]
    assert found["statistic"] == pytest.approx(pseudo_f(squareform(pdist(species)), terms, np.arange(40)[None])[0])
    assert found["method"] == ["monte_carlo", "none"]
    for column in ("p_value", "p_holm", "q_value"):
        assert found[column] == pytest.approx([0.01, np.nan], nan_ok=True)
    assert simbatch.results(**permanova(f"visit + {term}", permute="both"))["p_value"][1] > 0.05


def test_a_lone_term_is_exact_and_shards_withhold_alike(simbatch):
    communities(simbatch)
    assert simbatch.row(**permanova("bmi"))["method"] == "monte_carlo"
    job = simbatch.job(**permanova("visit + bmi") | {"replications": 3000})
    simbatch("run", job, "-o", "one.h5")
    for shard in range(2):
        simbatch("run", job, "-o", f"{shard}.h5", "--shard", f"{shard}/2")
    (simbatch.folder / "species.csv").unlink()
    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5")
    assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "one.h5")


def test_a_column_of_the_design_is_no_feature(simbatch):
    species, _ = communities(simbatch)
    data = {"file": "all.csv", "distance": "euclidean"}
    job = {"kind": "permanova", "replications": 99, "data": data, "design": {"file": "all.csv", "model": "bmi"}}
    assert "'bmi' is a column of the design" in simbatch.refusal(**job)
    assert "with 'columns'" in simbatch.refusal(**job | {"design": {"model": "bmi"}})
    other = {"columns": "bmi", "distance": "euclidean"}
    mantel = job | {"kind": "mantel", "other": other, "design": {"file": "design.csv"}}
    assert "'bmi' is a column of the design" in simbatch.refusal(**mantel)
    assert "made of 10 features" in notes_of(simbatch, job, data=data | {"ignore": ["bmi"]})
    expected = bits(simbatch.folder / "out.h5")
    simbatch.results(**job | {"data": data | {"columns": list(species)}})
    assert bits(simbatch.folder / "out.h5") == expected
