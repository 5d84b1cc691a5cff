"""Studies of power beside the same in NumPy and SciPy, with 20 normal values in each of two groups."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from .numpy_peers import generator
from .program import Array, Program, one_core

JOB = """
kind = "model"
generator = "ars"
replications = {count}
outputs = ["power"]
model = '''
X[20] ~ normal(0.8, 1)
Y[20] ~ normal(0, 1)
power = {p} <= 0.05
'''
"""
RATIO = """survival(chi_square(1), 2 * (
  maximize(sum(logpdf(logistic(m, s), X)), m = [-9, 9], s = [0.01, 9]).value -
  maximize(sum(logpdf(logistic(0, s), X)), s = [0.01, 9]).value))"""


def permuted_medians(x: Array, y: Array) -> Array:
    def gap(values: Array) -> Array:
        return np.asarray(abs(np.median(values[:, :20], axis=1) - np.median(values[:, 20:], axis=1)))

    random, pool = generator(), np.hstack([x, y])
    observed = gap(pool)
    return np.asarray((1 + np.sum([gap(random.permuted(pool, axis=1)) >= observed for _ in range(199)], axis=0)) / 200)


def likelihood_ratios(x: Array, _y: Array) -> Array:
    def deviance(m: float, s: float, row: Array) -> float:
        z = -abs(row - m) / s
        return float(-2 * (z - 2 * np.log1p(np.exp(z)) - np.log(s)).sum())

    def ratio(row: Array) -> float:
        free = optimize.minimize(lambda at: deviance(at[0], at[1], row), [0, 0.3], bounds=[(-9, 9), (0.01, 9)])
        return float(optimize.fminbound(lambda s: deviance(0, s, row), 0.01, 9, full_output=True)[1] - free.fun)

    return np.asarray(stats.chi2.sf([ratio(row) for row in x], 1))


# The p-value in a model and in Python, each with a count that takes about a second.
ROWS: dict[str, tuple[str, int, Callable[[Array, Array], Array], int]] = {
    "Student's t": ("t_test(X, Y)", 2_000_000, lambda x, y: stats.ttest_ind(x, y, axis=1).pvalue, 500_000),
    "Welch's t": (
        "welch_test(X, Y)",
        1_000_000,
        lambda x, y: stats.ttest_ind(x, y, axis=1, equal_var=False).pvalue,
        500_000,
    ),
    "Rank sum": ("rank_sum_test(X, Y)", 2_000_000, lambda x, y: stats.mannwhitneyu(x, y, axis=1).pvalue, 20_000),
    "Medians, 199 permutations": ("permutation_test(median(x) - median(y), X, Y, 199)", 30_000, permuted_medians, 2000),
    "Likelihood ratio, two fits": (RATIO, 30_000, likelihood_ratios, 300),
}


def peer_seconds(peer: Callable[[Array, Array], Array], count: int) -> tuple[float, float]:
    """For a replication, and the power."""
    random, batch = generator(), min(count, 5000)
    start = time.process_time()
    p = [peer(random.normal(0.8, 1, (batch, 20)), random.normal(0, 1, (batch, 20))) for _ in range(count // batch)]
    return (time.process_time() - start) / count, float(np.mean(np.array(p) <= 0.05))


def own_seconds(program: Program, job: Path) -> float:
    """Of the processor, as for the peer, and for the whole process."""
    before = os.times()
    program.run(job)
    return sum(os.times()[2:4]) - sum(before[2:4])


def report(program: Program) -> None:
    job = program.folder / "power.toml"
    print("| Test | simbatch, µs | NumPy and SciPy, µs | Ratio | Power | Theirs |\n|---|---:|---:|---:|---:|---:|")
    for name, (p, count, peer, peer_count) in ROWS.items():
        job.write_text(JOB.format(count=count, p=p))
        with one_core():
            runs = [(own_seconds(program, job) / count, *peer_seconds(peer, peer_count)) for _ in range(3)]
        own, other, power = np.min(runs, axis=0)
        estimate = program.columns("estimate")[0][0]
        print(f"| {name} | {1e6 * own:.3g} | {1e6 * other:.3g} | {other / own:.1f} | {estimate:.3f} | {power:.3f} |")
