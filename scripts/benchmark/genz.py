"""The time to a fixed error in Genz's integrals, beside the package vegas."""

import statistics
import time
from importlib.metadata import version

import numpy as np
import vegas

from .genz_problems import HARDNESS, Problem, problem
from .program import Program, one_core

SEED = 20_261
DIMENSIONS = [3, 6, 12]
# Without the map, a run ends here.
MOST_REPLICATIONS = 2**24


def by_package(integral: Problem) -> tuple[float, float, float]:
    """The estimate, its error and the seconds. The first iterations train the map and are then left out."""
    start = time.perf_counter()
    integrator = vegas.Integrator([[0, 1]] * integral.dimensions, ran_array_generator=np.random.default_rng(1).random)
    integrand = vegas.rbatchintegrand(integral.batch)
    integrator(integrand, nitn=10, neval=30_000)
    result = integrator(integrand, nitn=4, neval=1_000_000, alpha=0.1)
    return result.mean, result.sdev, time.perf_counter() - start


def by_simbatch(program: Program, job_text: str, *settings: str) -> tuple[float, float, float]:
    job = program.folder / "genz.toml"
    job.write_text(job_text)
    seconds = program.run(job, *settings).seconds
    value, error = (float(column[0]) for column in program.columns("estimate", "std_error"))
    return value, error, seconds


def report(program: Program) -> None:
    print(f"Seconds to the error that vegas {version('vegas')} reaches, and each miss in standard errors.\n")
    print(
        "| Family | Dimensions | Relative error | vegas | Its miss | simbatch | Its miss | Ratio "
        f"| Sobol points alone |\n|---|{'---:|' * 8}"
    )
    ratios = []
    with one_core():
        for integral in (problem(family, dimensions, SEED) for family in HARDNESS for dimensions in DIMENSIONS):
            peer_value, target, peer_seconds = by_package(integral)
            stop = f"stop.std_error={target}"
            value, error, seconds = by_simbatch(program, integral.job(), stop)
            _, plain_error, plain_seconds = by_simbatch(
                program,
                integral.job("sample_mean") + "[variance_reduction]\npoints = 'sobol'",
                stop,
                f"replications={MOST_REPLICATIONS}",
            )
            ratios.append(peer_seconds / seconds)
            print(
                f"| {integral.family} | {integral.dimensions} | {target / abs(integral.truth):.1e} "
                f"| {peer_seconds:.2f} | {(peer_value - integral.truth) / target:.1f} "
                f"| {seconds:.3f} | {(value - integral.truth) / error:.1f} | {ratios[-1]:.1f} "
                f"| {'over ' * (plain_error > target)}{plain_seconds:.3f} |",
                flush=True,
            )
    print(f"\nThe least ratio is {min(ratios):.1f}, and the geometric mean is {statistics.geometric_mean(ratios):.1f}.")
