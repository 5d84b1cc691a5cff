"""Bootstrap intervals beside SciPy's vectorised `bootstrap` and R's boot, in processor time for a resample."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from .numpy_peers import generator
from .own_statistics import processor_seconds
from .program import Array, Program, one_core


@dataclass
class Case:
    name: str
    formula: str
    for_scipy: Callable[..., Array]
    for_r: str
    shapes: tuple[tuple[int, int], ...]
    is_paired: bool = False


def correlation(x: Array, y: Array, axis: int) -> Array:
    """SciPy always names the last axis."""
    x, y = x - x.mean(axis, keepdims=True), y - y.mean(axis, keepdims=True)
    return np.asarray(np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)))


CASES = [
    Case("mean", "mean(x)", np.mean, "mean(x[i])", ((1, 25), (1, 1000), (2000, 50))),
    Case("standard deviation", "sd(x)", lambda x, axis: x.std(axis, ddof=1), "sd(x[i])", ((1, 100),)),
    Case("median", "median(x)", np.median, "median(x[i])", ((1, 100), (1, 1000), (1, 10_000), (2000, 50))),
    Case("correlation", "cor(x, y)", correlation, "cor(x[i], y[i])", ((1, 100),), is_paired=True),
]
RESAMPLES_OF_A_MATRIX = 9999


def write_job(folder: Path, case: Case, data: Array, trait: Array) -> Path:
    np.save(folder / "bootstrap.npy", data)
    np.savetxt(folder / "bootstrap.csv", np.c_[data[0], trait], delimiter=",", header="x,y", comments="")
    source = (
        "{ file = 'bootstrap.npy', samples = 'columns' }"
        if len(data) > 1
        else "{ file = 'bootstrap.csv', column = 'x' }"
    )
    job = folder / "bootstrap.toml"
    job.write_text(
        f"kind = 'bootstrap'\ngenerator = 'ars'\nstatistic = '{case.formula}'\nreplications = 99\ndata = {source}\n"
        + "design.trait = 'y'\n" * case.is_paired
    )
    return job


def by_scipy(case: Case, data: Array, trait: Array, count: int) -> tuple[float, Array]:
    """Batches of about 100,000 values stay in the cache, and are SciPy's fastest."""
    samples = (data, trait[None]) if case.is_paired else (data,)
    start = processor_seconds()
    found = stats.bootstrap(
        samples,
        case.for_scipy,
        n_resamples=count,
        paired=case.is_paired,
        axis=-1,
        method="percentile",
        batch=max(100_000 // data.size, 1),
        rng=generator(),
    )
    return processor_seconds() - start, np.array(found.confidence_interval)[:, 0]


def by_r(folder: Path, case: Case, count: int) -> tuple[float, Array]:
    """R is not charged for starting, or for reading."""
    script = (
        f"library(boot); set.seed(1); d <- read.csv('{folder}/bootstrap.csv'); y <- d$y;"
        f"time <- system.time(ends <- boot.ci(boot(d$x, function(x, i) {case.for_r}, {count}), type = 'perc'));"
        "cat(time[1] + time[2], ends$percent[4:5])"
    )
    printed = np.array(subprocess.check_output(["Rscript", "-e", script], text=True).split(), dtype=float)
    return printed[0], printed[1:]


def measure(program: Program, case: Case, shape: tuple[int, int], repeats: int) -> Array:
    """Nanoseconds for a feature and resample: simbatch's with its start-up and reading, SciPy's and R's."""
    random = generator()
    data = random.lognormal(size=shape)
    trait = data[0] + random.normal(size=shape[1])
    job = write_job(program.folder, case, data, trait)
    features, samples = shape
    own_count, count = (RESAMPLES_OF_A_MATRIX,) * 2 if features > 1 else (int(6e8 / samples), int(3e7 / samples))
    r_count = min(count, 30_000)
    # SciPy's time for a feature does not depend on their count.
    part = data[:50]
    times = np.empty((repeats, 3))
    for repeat in range(repeats):
        start = processor_seconds()
        program.run(job, f"replications={own_count}", "interval=percentile")
        own = processor_seconds() - start
        ends = np.array(program.columns("ci_low", "ci_high"))[:, 0]
        scipy_seconds, scipy_ends = by_scipy(case, part, trait, count)
        r_seconds, r_ends = by_r(program.folder, case, r_count)
        if abs(np.array([scipy_ends, r_ends]) - ends).max() > 0.1 * (ends[1] - ends[0]):
            raise SystemExit(f"{case.name}: the programs disagree")
        times[repeat] = own / own_count / features, scipy_seconds / count / len(part), r_seconds / r_count
    return np.asarray(np.median(times, 0) * 1e9)


def report(program: Program, only: list[str], repeats: int) -> None:
    print("| Statistic | Features × samples | simbatch, ns | SciPy, ns | boot, ns | Over SciPy | Over boot |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for case in CASES:
        for shape in case.shapes:
            name = f"{case.name} | {shape[0]:,} × {shape[1]:,}"
            if not any(text in name for text in only):
                continue
            with one_core():
                own, scipy, r = measure(program, case, shape, repeats)
            print(
                f"| {name} | {own:,.0f} | {scipy:,.0f} | {r:,.0f} | {scipy / own:.1f}× | {r / own:.0f}× |", flush=True
            )
