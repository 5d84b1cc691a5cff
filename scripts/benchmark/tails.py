"""Toy experiments beside SciPy's vectorised `monte_carlo_test`, and what splitting saves on the bump hunt."""

import numpy as np
from scipy import special, stats

from .numpy_peers import generator
from .own_statistics import processor_seconds
from .program import JOBS, Array, Program, one_core

BACKGROUND = 100 * np.exp(-np.arange(1, 41) / 15)


def local_sigma(counts: Array, axis: int) -> Array:
    seen = counts[..., :-2] + counts[..., 1:-1] + counts[..., 2:]
    expected = BACKGROUND[:-2] + BACKGROUND[1:-1] + BACKGROUND[2:]
    q = 2 * (special.xlogy(seen, seen / expected) - (seen - expected))
    return np.asarray(np.sqrt(np.where(seen > expected, q, 0).max(axis)))


def report(program: Program) -> None:
    def ours(*settings: str) -> tuple[float, float, float]:
        start = processor_seconds()
        program.run(JOBS / "bump_hunt.toml", *settings)
        seconds = processor_seconds() - start
        p_value, error = program.columns("p_value", "std_error")
        return seconds, p_value[0], error[0]

    random, data = generator(), BACKGROUND.round() + 25 * (np.arange(40) == 25)
    with one_core():
        plain, p_value, _ = ours("splitting=false", "replications=2e6", f"observed={local_sigma(data, -1)}")
        start = processor_seconds()
        theirs = stats.monte_carlo_test(
            data,
            lambda size: random.poisson(BACKGROUND, size),
            local_sigma,
            n_resamples=200_000,
            batch=2000,
            alternative="greater",
        )
        peer = processor_seconds() - start
        if abs(theirs.pvalue - p_value) > 5 * np.sqrt(p_value / 200_000):
            raise SystemExit("the bump hunt: the programs disagree")
        times = f"{plain * 500:,.0f} ns, and {peer * 5000:,.0f} ns in SciPy"
        print(f"A toy of the bump hunt takes {times}: {10 * peer / plain:.1f}×.\n")
        print("| Local sigma | p | Relative error | Seconds | Seconds of plain toys for that error |")
        print("|---:|---:|---:|---:|---:|")
        for sigma in 5, 7, 11:
            seconds, p_value, error = ours(f"observed={sigma}")
            needed = p_value / error**2 * plain / 2e6
            print(f"| {sigma} | {p_value:.2g} | {error / p_value:.0%} | {seconds:.1f} | {needed:.2g} |", flush=True)
