"""The errors of tests of sets, on correlated genes and against exact tails. It prints the manual's tables."""

import os
import sys

import h5py
import numpy as np
import pytest
from conftest import ROOT, read_results
from scipy import stats

sys.path.insert(0, str(ROOT / "tests" / "inference"))

import set_reference as ref

STUDIES = int(os.environ.get("SIMBATCH_SEEDS", "500"))
GENES, SAMPLES = 500, 20
AGE = np.linspace(20, 70, SAMPLES)
# The first group is the older on the whole.
GROUP = np.array(list("bbbbabbabbaabaababaa"))
SIZES = [5, 15, 50, 100]
MODULES = np.split(np.arange(2 * sum(SIZES)), np.cumsum(SIZES * 2)[:-1])
SETS = MODULES + [np.random.default_rng(size).choice(GENES, size, replace=False) for size in SIZES * 2 + np.arange(8)]
CASES = {
    "enrichment": ("welch_t", {}, {}),
    "mean": ("welch_t", {}, {"statistic": "mean"}),
    "enrichment with age": ("student_t", {"covariates": ["age"]}, {}),
    "enrichment of rank sums": ("rank_sum", {}, {}),
    "features permuted, independent genes": ("welch_t", {}, {"permute": "features"}),
    "features permuted": ("welch_t", {}, {"permute": "features"}),
}


def null_genes(random, correlation):
    """The genes of each module share a factor, and the tails are heavy."""
    values = np.sqrt(1 - correlation) * random.standard_t(5, size=(GENES, SAMPLES))
    for module in MODULES:
        values[module] += np.sqrt(correlation) * random.standard_t(5, size=SAMPLES)
    return values


def write_sets(simbatch, sets):
    lines = ["\t".join([f"set{i}", "na", *(str(j + 1) for j in members)]) + "\n" for i, members in enumerate(sets)]
    (simbatch.folder / "sets.gmt").write_text("".join(lines))
    return {"file": "sets.gmt"}


@pytest.mark.parametrize("case", CASES)
def test_family_wise_error(simbatch, capsys, case):
    statistic, design, keys = CASES[case]
    random = np.random.default_rng(list(CASES).index(case))
    ids = [f"s{i}" for i in range(SAMPLES)]
    file = simbatch.table("design.csv", [("id", "age", "group"), *zip(ids, AGE, GROUP, strict=True)])
    job = simbatch.job(
        kind="permutation",
        statistic=statistic,
        replications=199,
        data={"file": "null.h5", "dataset": "x", "row_names": "genes", "column_names": "samples"},
        design={"file": file, "group": "group", **design},
        sets=write_sets(simbatch, SETS) | keys,
    )
    least, single = [], []
    for seed in range(STUDIES):
        values = null_genes(random, 0 if "independent" in case else 0.3)
        with h5py.File(simbatch.folder / "null.h5", "w") as data:
            data["x"] = values + ("covariates" in design) * np.outer(np.linspace(-0.1, 0.1, GENES), AGE)
            data["genes"], data["samples"] = [str(i + 1) for i in range(GENES)], ids
        simbatch("run", job, "--overwrite", "--threads=1", "--quiet", "--set", f"seed={seed}")
        results = read_results(simbatch.folder / "job.h5")
        least.append(results["p_fwer"].min())
        single.append(np.mean(results["p_value"] <= 0.05))
    errors = {level: np.sum(np.array(least) <= level) for level in (0.05, 0.01)}
    with capsys.disabled():
        shares = [np.mean(single), *(count / STUDIES for count in errors.values())]
        print(f"| {case} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
    if case == "features permuted":
        assert errors[0.05] > STUDIES / 2
    else:
        assert all(stats.binomtest(count, STUDIES, level).pvalue > 1e-3 for level, count in errors.items())


@pytest.mark.parametrize(("exponent", "stride"), [(0, 2), (0, 4), (1, 2), (1, 3)])
def test_splitting_in_a_ranked_list(simbatch, capsys, exponent, stride):
    """Scores above a half are the only extreme that large, so the count of the reference is exact."""
    values = np.repeat([4, 3, 2, 1, -1, -2, -3, -4], [10, 30, 50, 110, 110, 50, 30, 10])
    # Differences too small to matter in the weights part the ties.
    parted = values + np.linspace(1e-12, -1e-12, len(values))
    members = [*range(0, 26 * stride, stride), 150, 220, 290, 360]
    file = simbatch.table("list.csv", [("id", "value"), *enumerate(parted.tolist(), 1)])
    sets = write_sets(simbatch, [members]) | {"exponent": exponent, "pilot": 100}
    job = {"kind": "permutation", "replications": 100, "splitting": True, "alternative": "greater", "sets": sets}
    rows = [simbatch.row(**job, data={"file": file}, seed=seed) for seed in range(STUDIES // 25)]
    assert rows[0]["statistic"] > 0.5
    exact = ref.upper_tail((np.abs(values) ** exponent).tolist(), len(members), rows[0]["statistic"])
    errors = np.array([row["log10_p"] - np.log10(exact) for row in rows])
    covered = sum(row["ci_low"] <= exact <= row["ci_high"] for row in rows)
    with capsys.disabled():
        print(f"| {exponent} | {exact:.1e} | {errors.mean():.3f} | {errors.std():.3f} | {covered} of {len(rows)} |")
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(rows))
    assert stats.binomtest(covered, len(rows), 0.95).pvalue > 1e-3
