"""What a draw costs under blocks, contrasts and variance groups, beside the plain design and nilearn, in CPU time."""

import resource
import statistics
import time

import numpy as np
import pandas as pd

from .program import Array, Program, one_core

FEATURES, SAMPLES = 4000, 100
DRAWS, PEER_DRAWS = 8192, 200
PLAIN = "statistic = 'student_t'\n[design]\ngroup = 'arm'\ncovariates = ['age', 'sex']\n"
MODEL = "statistic = 'linear_model'\n[design]\nmodel = 'arm + age + sex'\ncontrasts = 'arm'\n"
CROSSED = "statistic = 'linear_model'\n[design]\nmodel = 'dose * sex + age'\n"
CASES = {
    "Two groups and two covariates, by `student_t`": PLAIN,
    "The same, with 25 families permuted as wholes and within": PLAIN + "block = 'family'\npermute = 'both'\n",
    "The same contrast, by `linear_model`": MODEL,
    "The same, with two variance groups": MODEL + "variance_groups = 'arm'\n",
    "Three contrasts, t and F, of `dose * sex + age`": CROSSED + "contrasts = ['sex', 'dose', 'dose:sex']\n",
}


def write_data(program: Program) -> tuple[Array, pd.DataFrame]:
    random = np.random.default_rng(1)
    columns = {"arm": "ab", "sex": "fm", "dose": "xyz"}
    design = pd.DataFrame({name: random.choice(list(levels), SAMPLES) for name, levels in columns.items()})
    design = design.assign(age=random.integers(20, 80, SAMPLES), family=np.arange(SAMPLES) // 4)
    design.to_csv(program.folder / "design.csv", index_label="id")
    values = random.normal(size=(FEATURES, SAMPLES))
    np.save(program.folder / "values.npy", values)
    return values, design


def seconds_per_draw(program: Program, keys: str) -> float:
    job = program.folder / "design.toml"
    job.write_text(f"kind = 'permutation'\ndata.file = 'values.npy'\n{keys}file = 'design.csv'\n")
    seconds = []
    for draws in (512, 512 + DRAWS):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        program.run(job, f"replications={draws}")
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return float(seconds[1] - seconds[0]) / DRAWS


def by_nilearn(values: Array, design: pd.DataFrame) -> tuple[float, Array]:
    """The seconds for a draw, and t."""
    from nilearn.mass_univariate import permuted_ols

    tested = (design[["arm"]] == "a").to_numpy(dtype=float)
    confounds = np.column_stack([design["age"], design["sex"] == "f"])
    seconds = []
    for draws in (10, 10 + PEER_DRAWS):
        start = time.process_time()
        found = permuted_ols(tested, values.T, confounds, n_perm=draws, random_state=0)
        seconds.append(time.process_time() - start)
    return (seconds[1] - seconds[0]) / PEER_DRAWS, found["t"][0]


def report(program: Program, repeats: int) -> None:
    values, design = write_data(program)
    peer = "The first design, by nilearn's `permuted_ols`"
    times: dict[str, list[float]] = {name: [] for name in [*CASES, peer]}
    with one_core():
        for _ in range(repeats):
            seconds, t = by_nilearn(values, design)
            times[peer].append(seconds)
            for name, keys in CASES.items():
                times[name].append(seconds_per_draw(program, keys))
                if keys in (PLAIN, MODEL) and not np.allclose(program.columns("statistic")[0], t):
                    raise SystemExit(f"{name}: nilearn has another t")
    print("| Design | A draw, µs | Against the first |\n|---|---:|---:|")
    medians = [statistics.median(seconds) for seconds in times.values()]
    for name, median in zip(times, medians, strict=True):
        print(f"| {name} | {1e6 * median:,.0f} | {median / medians[0]:.1f} |")
