"""The time to a fixed error in the price of an Asian option, beside QMCPy."""

import math
import statistics
import time
import warnings
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
import qmcpy
from scipy import special, stats

from .program import Program, one_core

START, STRIKE, RATE, VOLATILITY = 100, 100, 0.05, 0.2
# The steps of a path, and the half-width of the 95% interval that is asked for.
CASES = [(64, 2e-4), (252, 4e-4)]
SCRAMBLES = 16
SEEDS = [1, 2, 3]

# From the steps, the half-width and a seed to the price.
Pricer = Callable[[int, float, int], float]


def option(points: Any) -> Any:
    return qmcpy.FinancialOption(
        points,
        option="ASIAN",
        volatility=VOLATILITY,
        start_price=START,
        strike_price=STRIKE,
        interest_rate=RATE,
        decomp_type="PCA",
        asian_mean_quadrature_rule="RIGHT",
    )


def by_scrambles(steps: int, half_width: float, seed: int) -> float:
    points = qmcpy.DigitalNetB2(steps, replications=SCRAMBLES, seed=seed)
    return float(qmcpy.CubQMCRepStudentT(option(points), abs_tol=half_width, alpha=0.05).integrate()[0])


def by_one_net(steps: int, half_width: float, seed: int) -> float:
    return float(qmcpy.CubQMCNetG(option(qmcpy.DigitalNetB2(steps, seed=seed)), abs_tol=half_width).integrate()[0])


def by_own_loop(steps: int, half_width: float, seed: int) -> float:
    """Only the points are QMCPy's. They come in batches, and the paths are products in BLAS."""
    times = np.arange(1, steps + 1) / steps
    values, vectors = np.linalg.eigh(np.minimum.outer(times, times))
    factor = np.ascontiguousarray((VOLATILITY * vectors * np.sqrt(values))[:, ::-1].T)
    weights = START * np.exp((RATE - VOLATILITY**2 / 2) * times) / steps
    points = qmcpy.DigitalNetB2(steps, replications=SCRAMBLES, seed=seed, order="GRAY")
    sums, count, batch = np.zeros(SCRAMBLES), 0, 256
    while True:
        uniforms = points(n_min=count, n_max=count + batch, warn=False).reshape(-1, steps)
        logs = special.ndtri(uniforms, out=uniforms) @ factor
        sums += np.maximum(np.exp(logs, out=logs) @ weights - STRIKE, 0).reshape(SCRAMBLES, batch).sum(axis=1)
        count += batch
        means = math.exp(-RATE) * sums / count
        if count.bit_count() == 1 and stats.t.ppf(0.975, SCRAMBLES - 1) * stats.sem(means) <= half_width:
            return float(means.mean())


PEERS: dict[str, Pricer] = {
    "`CubQMCRepStudentT`": by_scrambles,
    "`CubQMCNetG`": by_one_net,
    "Its points, with SciPy and BLAS": by_own_loop,
}


def by_simbatch(program: Program, steps: int, half_width: float, seed: int) -> tuple[float, float]:
    """The price and the seconds."""
    job = program.folder / "asian.toml"
    job.write_text(
        f"kind = 'model'\ngenerator = 'ars'\nseed = {seed}\nreplications = 1e10\noutputs = ['y']\nmodel = '''\n"
        f"S ~ geometric_brownian(1, {steps}, drift = {RATE}, volatility = {VOLATILITY}, start = {START})\n"
        f"y = exp(-{RATE}) * max(mean(S) - {STRIKE}, 0)\n'''\n"
        f"[variance_reduction]\npoints = 'sobol'\nscrambles = {SCRAMBLES}\n[stop]\nhalf_width = {half_width}\n"
    )
    seconds = program.run(job).seconds
    return float(program.columns("estimate")[0][0]), seconds


def report(program: Program) -> None:
    warnings.simplefilter("ignore")
    print(f"Seconds to a half-width, as the mean of {len(SEEDS)} seeds, with QMCPy {version('qmcpy')}.\n")
    print(f"| Steps | Half-width | simbatch | {' | '.join(PEERS)} |\n|{'---:|' * (3 + len(PEERS))}")
    with one_core():
        for steps, half_width in CASES:
            prices, own = zip(*(by_simbatch(program, steps, half_width, seed) for seed in SEEDS), strict=True)
            cells = [f"{statistics.mean(own):.3f}"]
            for name, pricer in PEERS.items():
                start = time.perf_counter()
                price = statistics.mean(pricer(steps, half_width, seed) for seed in SEEDS)
                seconds = (time.perf_counter() - start) / len(SEEDS)
                if abs(price - statistics.mean(prices)) > 2 * half_width:
                    raise RuntimeError(f"{name} gives {price}, and simbatch {statistics.mean(prices)}")
                cells.append(f"{seconds:.2f} ({seconds / statistics.mean(own):.1f}×)")
            print(f"| {steps} | {half_width:.0e} | {' | '.join(cells)} |", flush=True)
