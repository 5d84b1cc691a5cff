"""How often PERMANOVA and the Mantel test reject a true null, also where they must not be used. It prints a table."""

import os

import numpy as np
import pandas as pd
import pytest
from conftest import read_results
from scipy import stats
from scipy.spatial.distance import pdist, squareform

STUDIES = int(os.environ.get("SIMBATCH_SEEDS", "500"))
SAMPLES, SPECIES = 36, 15
SITE = np.arange(SAMPLES) // 6
# The treatment is commoner at some sites than at others.
ARM = (np.arange(SAMPLES) % 6 < np.array([1, 2, 3, 3, 4, 5])[SITE]).astype(int)
AGE = np.linspace(-1, 1, SAMPLES)
FEW = (np.arange(SAMPLES) < 9).astype(int)
PLACES = np.random.default_rng(0).random((SAMPLES, 2))
FIELD = np.linalg.cholesky(np.exp(-squareform(pdist(PLACES)) / 0.5))


def counts(random, effect=0.0):
    """`effect` has a number for each sample, to which each species responds in its own way."""
    logs = 1 + np.outer(effect, random.normal(size=SPECIES)) + 0.6 * random.normal(size=(SAMPLES, SPECIES))
    return random.poisson(np.exp(logs))


def noise(random):
    return random.normal(size=(SAMPLES, 3))


def permanova(terms, rule="sequential", distance="bray_curtis", **design):
    data = {"file": "x.npy", "distance": distance, "samples": "rows"}
    return {
        "kind": "permanova",
        "sums_of_squares": rule,
        "data": data,
        "design": {"file": "design.csv", "model": terms, **design},
    }


def mantel(statistic="pearson", **more):
    data, other = ({"file": f"{name}.npy", "distance": "euclidean", "samples": "rows"} for name in "xy")
    return {
        "kind": "mantel",
        "statistic": statistic,
        "data": data,
        "other": other,
        "design": {"file": "design.csv"},
        **more,
    }


def by_site(random):
    return random.normal(size=6)[SITE]


IN_SITES = {"file": "design.csv", "block": "site"}
# The job, its x and y, and whether the test is exact, approximate or not valid. The last row of the results counts.
CASES = {
    "one factor": (permanova("arm"), counts, noise, "exact"),
    "in blocks": (permanova("arm", block="site"), lambda r: counts(r, by_site(r)), noise, "exact"),
    "after age": (permanova("age + arm", "marginal"), lambda r: counts(r, AGE), noise, "approximate"),
    "interaction": (
        permanova("age * arm", distance="euclidean"),
        lambda r: noise(r) + (AGE + ARM)[:, None],
        noise,
        "approximate",
    ),
    "unequal spread": (
        permanova("few", distance="euclidean"),
        lambda r: noise(r) * (1 + FEW[:, None]),
        noise,
        "not valid",
    ),
    "pearson": (mantel(), noise, noise, "exact"),
    "spearman in blocks": (
        mantel("spearman", design=IN_SITES),
        *[lambda r: noise(r) + 2 * by_site(r)[:, None]] * 2,
        "exact",
    ),
    "partial": (
        mantel(control={"columns": "age", "distance": "euclidean"}),
        noise,
        lambda r: noise(r) + 2 * AGE[:, None],
        "exact",
    ),
    "autocorrelated": (mantel(), *[lambda r: FIELD @ noise(r)] * 2, "not valid"),
    "autocorrelated, partial": (
        mantel(control={"columns": ["east", "north"], "distance": "euclidean"}),
        *[lambda r: FIELD @ noise(r)] * 2,
        "not valid",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_level(simbatch, capsys, case):
    keys, draw_x, draw_y, validity = CASES[case]
    random = np.random.default_rng(list(CASES).index(case))
    design = {"site": SITE, "arm": ARM, "age": AGE, "few": FEW, "east": PLACES[:, 0], "north": PLACES[:, 1]}
    pd.DataFrame(design).to_csv(simbatch.folder / "design.csv")
    job = simbatch.job(replications=199, **keys)
    p_values = []
    for seed in range(STUDIES):
        for name, draw in (("x", draw_x), ("y", draw_y)):
            np.save(simbatch.folder / f"{name}.npy", draw(random))
        simbatch("run", job, "--overwrite", "--threads=1", "--quiet", "--set", f"seed={seed}")
        p_values.append(read_results(simbatch.folder / "job.h5")["p_value"][-1])
    errors = {level: np.sum(np.array(p_values) <= level) for level in (0.05, 0.01)}
    with capsys.disabled():
        print(f"| {case} | {' | '.join(f'{count / STUDIES:.1%}' for count in errors.values())} |", flush=True)
    if validity == "exact":
        assert all(stats.binomtest(count, STUDIES, level).pvalue > 1e-3 for level, count in errors.items())
    elif validity == "approximate":
        assert stats.binomtest(errors[0.05], STUDIES, 0.05, "greater").pvalue > 1e-3
    else:
        assert errors[0.05] / STUDIES > 0.075
