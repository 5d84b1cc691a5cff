"""Permutation tests whose statistic is a formula, beside SciPy and a Numba loop, one core against one core."""

import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import sqrt
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.random import Generator
from scipy import stats

from .numpy_peers import generator
from .program import Array, Program, one_core

Statistic = Callable[[Array, Array], float]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    return cast(Function, numba.njit(function, fastmath=True, error_model="numpy"))


@compiled
def select(values: Array, rank: int, low: int) -> float:
    """Hoare's selection in place, among the values from `low` on. It is faster than np.median, which copies."""
    high = len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return float(values[rank])


@compiled
def median(values: Array) -> float:
    half = len(values) // 2
    upper = select(values, half, 0)
    return upper if len(values) % 2 else (upper + float(values[:half].max())) / 2


@compiled
def mean(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@compiled
def trimmed_mean(values: Array) -> float:
    cut = len(values) // 5
    select(values, cut, 0)
    select(values, len(values) - cut - 1, cut + 1)
    return mean(values[cut : len(values) - cut])


@compiled
def products(x: Array, y: Array, x_mean: float, y_mean: float) -> float:
    total = 0.0
    for i in range(len(x)):
        total += (x[i] - x_mean) * (y[i] - y_mean)
    return total


@compiled
def medians(x: Array, y: Array) -> float:
    return median(x) - median(y)


@compiled
def trimmed_means(x: Array, y: Array) -> float:
    return trimmed_mean(x) - trimmed_mean(y)


@compiled
def welch(x: Array, y: Array) -> float:
    a, b, m, n = mean(x), mean(y), len(x), len(y)
    return (a - b) / sqrt(products(x, x, a, a) / (m * (m - 1)) + products(y, y, b, b) / (n * (n - 1)))


@compiled
def correlation(x: Array, y: Array) -> float:
    a, b = mean(x), mean(y)
    return products(x, y, a, b) / sqrt(products(x, x, a, a) * products(y, y, b, b))


@compiled
def paired_median(x: Array, y: Array) -> float:
    for i in range(len(x)):
        x[i] -= y[i]
    return median(x)


def numba_loop(statistic: Statistic, design: str) -> Callable[[Array, Array, int, Generator], Array]:
    """Each draw serves all features, and shuffles no more samples than it must."""
    is_trait, is_paired = design == "trait", design == "pairs"

    @compiled
    def loop(data: Array, trait: Array, draws: int, random: Generator) -> Array:
        features, samples = data.shape
        size = samples if is_trait else samples // 2
        order = np.arange(samples).astype(np.uint32)
        x, y = np.empty(size), trait.copy() if is_trait else np.empty(size)
        observed, counts = np.empty(features), np.zeros(features)
        for draw in range(draws + 1):
            bits = 0
            for i in range(size if draw > 0 else 0):
                if is_paired:
                    bits = bits >> 1 if i % 50 else int(random.random() * 2.0**50)
                    order[i], order[size + i] = i + size * (bits & 1), i + size * (1 - (bits & 1))
                else:
                    other = np.uint32(i + int(random.random() * (samples - i)))
                    order[i], order[other] = order[other], order[i]
            for feature in range(features):
                for i in range(size):
                    x[i] = data[feature, order[i]]
                    if not is_trait:
                        y[i] = data[feature, order[size + i]]
                value = abs(statistic(x, y))
                if draw == 0:
                    observed[feature] = value * (1 - 1e-12)
                else:
                    counts[feature] += value >= observed[feature]
        return (counts + 1) / (draws + 1)

    return loop


def array_welch(x: Array, y: Array, axis: int) -> Any:
    spread = x.var(axis, ddof=1) / x.shape[axis] + y.var(axis, ddof=1) / y.shape[axis]
    return (x.mean(axis) - y.mean(axis)) / np.sqrt(spread)


def array_correlation(x: Array, y: Array, axis: int) -> Any:
    x, y = x - x.mean(axis, keepdims=True), y - y.mean()
    return x @ y / np.sqrt(np.einsum("...i,...i", x, x) * (y @ y))


@dataclass
class Case:
    name: str
    formula: str
    design: str
    for_numba: Statistic
    for_scipy: Callable[..., Any]


CASES = [
    Case(
        "Medians",
        "median(x) - median(y)",
        "groups",
        medians,
        lambda x, y, axis: np.median(x, axis) - np.median(y, axis),
    ),
    Case(
        "Trimmed means",
        "mean(x, trim = 0.2) - mean(y, trim = 0.2)",
        "groups",
        trimmed_means,
        lambda x, y, axis: stats.trim_mean(x, 0.2, axis) - stats.trim_mean(y, 0.2, axis),
    ),
    Case(
        "Welch's t", "(mean(x) - mean(y)) / sqrt(var(x) / length(x) + var(y) / length(y))", "groups", welch, array_welch
    ),
    Case("Correlation", "cor(x, y)", "trait", correlation, array_correlation),
    Case("Median of pairs", "median(x - y)", "pairs", paired_median, lambda x, y, axis: np.median(x - y, axis)),
]


def by_scipy(case: Case, data: Array, trait: Array, draws: int) -> Array:
    def size(*samples: Array, axis: int) -> Any:
        return abs(case.for_scipy(*samples, *[trait] * (case.design == "trait"), axis=axis))

    result = stats.permutation_test(
        [data] if case.design == "trait" else np.split(data, 2, axis=1),
        size,
        permutation_type={"groups": "independent", "pairs": "samples", "trait": "pairings"}[case.design],
        vectorized=True,
        n_resamples=draws,
        batch=max(1, 100_000 // data.size),
        alternative="greater",
        axis=-1,
        rng=generator(),
    )
    return np.asarray(result.pvalue)


def write_job(folder: Path, case: Case, data: Array, trait: Array) -> Path:
    samples = data.shape[1]
    lines = [",".join(["name", *(f"s{i}" for i in range(samples))])]
    lines += [",".join([f"f{number}", *map(repr, row)]) for number, row in enumerate(data.tolist())]
    (folder / "own.csv").write_text("\n".join(lines) + "\n")
    rows = [f"s{i},{'ab'[2 * i // samples]},{i % (samples // 2)},{value!r}\n" for i, value in enumerate(trait.tolist())]
    (folder / "own_design.csv").write_text("id,group,pair,trait\n" + "".join(rows))
    roles = {"groups": ["group"], "pairs": ["group", "pair"], "trait": ["trait"]}[case.design]
    job = folder / "own.toml"
    job.write_text(
        f"kind = 'permutation'\ngenerator = 'ars'\nstatistic = '{case.formula}'\nreplications = 1\n"
        "data.file = 'own.csv'\ndesign.file = 'own_design.csv'\n"
        + "".join(f"design.{role} = '{role}'\n" for role in roles)
    )
    return job


def processor_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(program: Program, case: Case, loop: Callable[..., Array], shape: tuple[int, int], repeats: int) -> Array:
    """Nanoseconds for a feature and draw: simbatch's with its start-up and reading, Numba's and SciPy's."""
    random = generator()
    data, trait = random.lognormal(size=shape), random.normal(size=shape[1])
    job = write_job(program.folder, case, data, trait)

    def ours(draws: int) -> Array:
        program.run(job, f"replications={draws}")
        return program.columns("p_value")[0]

    loop(data, trait, 1, random)
    runs: list[Callable[[int], Array]] = [ours, lambda draws: loop(data, trait, draws, random)]
    runs.append(partial(by_scipy, case, data, trait))
    counts = [int(values / data.size) for values in (1e9 if shape[0] > 1 else 5e8, 3e7, 1e7)]
    seconds = np.empty((repeats, len(runs)))
    for repeat in range(repeats):
        answers = []
        for place, (run, draws) in enumerate(zip(runs, counts, strict=True)):
            start = processor_seconds()
            answers.append(run(draws))
            seconds[repeat, place] = processor_seconds() - start
            if abs(answers[-1] - answers[0]).max() > 3 / sqrt(draws):
                raise SystemExit(f"{case.name}: the programs disagree")
    return np.asarray(np.median(seconds, 0) / counts / shape[0] * 1e9)


def report(program: Program, only: list[str], repeats: int) -> None:
    print("| Statistic | Features × samples | simbatch, ns | Numba, ns | SciPy, ns | Over Numba | Over SciPy |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for case in CASES:
        loop = numba_loop(case.for_numba, case.design)
        for shape in (1, 100), (1, 1000), (1000, 100):
            name = f"{case.name} | {shape[0]:,} × {shape[1]:,}"
            if not any(text in name for text in only):
                continue
            with one_core():
                own, looped, vectorised = measure(program, case, loop, shape, repeats)
            times = f"{own:,.0f} | {looped:,.0f} | {vectorised:,.0f}"
            print(f"| {name} | {times} | {looped / own:.1f}× | {vectorised / own:.0f}× |", flush=True)
