"""Error rates under blocks, unequal variances and several contrasts. It prints the manual's table."""

import os

import numpy as np
import pytest
from conftest import read_results
from scipy import ndimage

STUDIES = int(os.environ.get("SIMBATCH_SEEDS", "500"))
FEATURES = 20
FAMILY = np.repeat(np.arange(16), [2] * 8 + [3] * 8)
SMALL = np.arange(40) < 10
COLUMNS = {
    "family": FAMILY,
    "kind": np.where(FAMILY % 2 == 0, "a", "b"),
    "subject": np.arange(40) // 2,
    "visit": np.resize(["first", "second"], 40),
    "arm": np.where(SMALL, "small", "large"),
    "drug": np.repeat(list("abc"), [8, 12, 20]),
    "age": np.linspace(20, 70, 40) + 10 * np.sin(np.arange(40)),
}


def noise(random, count=40):
    """Features near each other are correlated."""
    values = ndimage.gaussian_filter1d(random.normal(size=(FEATURES, count)), 1, axis=0, mode="wrap")
    return values / values.std()


def families(random):
    return noise(random) + noise(random, 16)[:, FAMILY]


def subjects(random):
    return noise(random) + noise(random, 20)[:, COLUMNS["subject"]]


def two_variances(random):
    return noise(random) * np.where(SMALL, 3, 1)


def three_variances(random):
    return noise(random) * np.repeat([3, 2, 1], [8, 12, 20])


def with_age(random):
    return noise(random) + 0.1 * COLUMNS["age"]


ARM = {"model": "arm", "contrasts": "arm"}
DRUG = {"model": "drug", "contrasts": "drug"}
FOUR = {"model": "drug * visit + age", "contrasts": ["a - b", "visit", "drug", "drug:visit"]}
REPEATED = {"model": "arm * visit", "contrasts": ["arm", "visit", "arm:visit"], "block": "subject", "permute": "both"}
MIXED = {"variance_groups": "arm"}
# The data, the statistic, the design, and whether the test should hold its level.
CASES = {
    "families, ignored": (families, "student_t", {"group": "kind"}, False),
    "families as wholes": (families, "student_t", {"group": "kind", "block": "family", "permute": "both"}, True),
    "one sample, families ignored": (families, "one_sample_t", {}, False),
    "one sample, families flipped": (families, "one_sample_t", {"block": "family"}, True),
    "repeated measures": (subjects, "linear_model", REPEATED, True),
    "two variances, ignored": (two_variances, "linear_model", ARM, False),
    "two variances, permuted": (two_variances, "linear_model", ARM | MIXED, None),
    "two variances, flipped": (two_variances, "linear_model", ARM | MIXED | {"flip_signs": True}, True),
    "three variances, ignored": (three_variances, "linear_model", DRUG, False),
    "three variances, flipped": (
        three_variances,
        "linear_model",
        DRUG | {"variance_groups": "drug", "flip_signs": True},
        True,
    ),
    "four contrasts": (with_age, "linear_model", FOUR, True),
}


@pytest.mark.parametrize("case", CASES)
def test_error_rates(simbatch, capsys, case):
    make, statistic, design, holds = CASES[case]
    random = np.random.default_rng(list(CASES).index(case))
    file = simbatch.table("design.csv", [["id", *COLUMNS], *zip(range(40), *COLUMNS.values(), strict=True)])
    keys = {"data": {"file": "null.npy", "samples": "columns"}, "design": {"file": file, **design}}
    clusters = {"grid": [FEATURES], "statistic": "tfce"}
    job = simbatch.job(kind="permutation", statistic=statistic, replications=199, clusters=clusters, **keys)
    errors = []
    for seed in range(STUDIES):
        np.save(simbatch.folder / "null.npy", make(random))
        simbatch("run", job, "--overwrite", "--threads=1", "--quiet", "--set", f"seed={seed}")
        results = read_results(simbatch.folder / "job.h5")
        errors.append(
            [np.mean(results["p_value"] <= 0.05), *(results[name].min() <= 0.05 for name in ("p_fwer", "p_cluster"))]
        )
    rates = np.mean(errors, axis=0)
    with capsys.disabled():
        print(f"| {case} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)
    if holds is not None:
        assert all(abs(rates - 0.05) < 3.3 * np.sqrt(0.05 * 0.95 / STUDIES)) if holds else all(rates > 0.1)
