"""One core against one core."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import environ
from unittest.mock import patch

import numpy as np

from .contests import Contest, Entrant
from .program import Answer, Array, Program, one_core

AVX2 = {"SIMBATCH_SIMD": "avx2"}


@dataclass
class Way:
    """One way to run simbatch, which is a column of the table."""

    name: str
    generator: str
    variables: dict[str, str]


def check_agreement(what: str, one: Answer, other: Answer) -> None:
    if np.any(abs(one[0] - other[0]) > 5 * np.hypot(one[1], other[1])):
        raise SystemExit(f"{what} and simbatch disagree: {other[0]} against {one[0]}")


@contextmanager
def running_with(program: Program, generator: str, variables: dict[str, str]) -> Iterator[None]:
    program.settings.append(f"generator={generator}")
    with patch.dict(environ, variables):
        yield
    program.settings.pop()


def measure(program: Program, contest: Contest, ways: list[Way], repeats: int) -> Array:
    """Nanoseconds for a unit of work, with a row for each of our ways and then for each peer."""
    ours = contest.ours
    entrants = [
        Entrant(f"simbatch ({way.name})", ours.units, running_with(program, way.generator, way.variables)(ours.run))
        for way in ways
    ] + contest.peers
    costs = np.empty((len(entrants), repeats))
    for repeat in range(repeats):
        outcomes = [entrant.run() for entrant in entrants]
        for i, (entrant, (seconds, answer)) in enumerate(zip(entrants, outcomes, strict=True)):
            check_agreement(f"{contest.name}: {entrant.name}", outcomes[0][1], answer)
            costs[i, repeat] = seconds / entrant.units * 1e9
    return costs


def report(program: Program, contests: list[Contest], repeats: int, more_ways: Sequence[Way] = ()) -> Array:
    """Prints a table, and returns its ratios over each contest's first peer."""
    ways = [Way("ARS", "ars", AVX2), Way("Philox", "philox", AVX2), *more_ways]
    if program.describe().endswith("avx512"):
        ways.append(Way("ARS on AVX-512", "ars", {}))
    print("| Work | simbatch with ARS, ns | Peer | Peer, ns |" + "".join(f" {way.name} |" for way in ways))
    print("|---|---:|---|---:|" + "---:|" * len(ways))
    firsts = []
    with one_core():
        for contest in contests:
            costs = measure(program, contest, ways, repeats)
            ratios = np.median(costs[len(ways) :, None] / costs[: len(ways)], axis=2)
            firsts.append(ratios[0])
            start = f"{contest.name} | {np.median(costs[0]):,.1f}"
            for peer, cost, row in zip(contest.peers, costs[len(ways) :], ratios, strict=True):
                cells = "".join(f" {ratio:,.1f} |" for ratio in row)
                print(f"| {start} | {peer.name} | {np.median(cost):,.1f} |{cells}", flush=True)
                start = " | "
    return np.array(firsts)


def report_models(program: Program, contests: list[Contest], repeats: int) -> None:
    ratios = report(program, contests, repeats, [Way("ARS, no machine code", "ars", AVX2 | {"SIMBATCH_JIT": "off"})])
    for name, row in (("Worst", ratios.min(axis=0)), ("Geometric mean", np.exp(np.log(ratios).mean(axis=0)))):
        print(f"| {name} | | | |" + "".join(f" {ratio:.1f} |" for ratio in row))
