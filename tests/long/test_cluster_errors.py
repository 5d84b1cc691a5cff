"""The family-wise error of clusters in smooth fields without an effect. It prints the manual's table."""

import os

import nibabel
import numpy as np
import pytest
from conftest import read_results
from scipy import ndimage, stats

STUDIES = int(os.environ.get("SIMBATCH_SEEDS", "500"))
SHAPE, SAMPLES = (12, 12, 10), 20
AGE = np.linspace(20, 70, SAMPLES)
# The first group is the older on the whole.
GROUP = np.array(list("bbbbabbabbaabaababaa"))
CASES = {
    "size": ("one_sample_t", {}, {"statistic": "size", "threshold_p": 0.01}),
    "mass": ("one_sample_t", {}, {"statistic": "mass", "threshold_p": 0.05}),
    "tfce": ("one_sample_t", {}, {"statistic": "tfce"}),
    "tfce with age": ("one_sample_t", {"covariates": ["age"]}, {"statistic": "tfce"}),
    "mass of two groups": ("welch_t", {"group": "group"}, {"statistic": "mass", "threshold_p": 0.01}),
    "tfce of two groups with age": ("student_t", {"group": "group", "covariates": ["age"]}, {"statistic": "tfce"}),
}


def null_fields(random):
    """One half is much smoother than the other, and the tails are heavy."""
    noise = random.standard_t(5, size=(*SHAPE, SAMPLES))
    rough, smooth = (ndimage.gaussian_filter(noise, [width] * 3 + [0], mode="wrap") for width in (0.8, 2))
    return np.concatenate([rough[:6] / rough.std(), smooth[6:] / smooth.std()])


@pytest.mark.parametrize("case", CASES)
def test_family_wise_error(simbatch, capsys, case):
    statistic, design, clusters = CASES[case]
    random = np.random.default_rng(list(CASES).index(case))
    file = simbatch.table("design.csv", [("id", "age", "group"), *zip(range(SAMPLES), AGE, GROUP, strict=True)])
    keys = {"data": {"file": "null.nii"}, "design": {"file": file, **design}, "clusters": clusters}
    job = simbatch.job(kind="permutation", statistic=statistic, replications=199, **keys)
    least = []
    for seed in range(STUDIES):
        values = null_fields(random) + ("covariates" in design) * 0.05 * (AGE - AGE.mean())
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), simbatch.folder / "null.nii")
        simbatch("run", job, "--overwrite", "--threads=1", "--quiet", "--set", f"seed={seed}")
        least.append(read_results(simbatch.folder / "job.h5")["p_cluster"].min())
    errors = {level: np.sum(np.array(least) <= level) for level in (0.05, 0.01)}
    with capsys.disabled():
        print(f"| {case} | {' | '.join(f'{count / STUDIES:.1%}' for count in errors.values())} |", flush=True)
    assert all(stats.binomtest(count, STUDIES, level).pvalue > 1e-3 for level, count in errors.items())
