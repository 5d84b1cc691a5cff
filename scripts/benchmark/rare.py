"""The time to a relative error of 5% in a rare event's probability, beside three methods of OpenTURNS."""

import multiprocessing
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan
from multiprocessing.connection import Connection
from typing import Any

import openturns as ot

from .program import Program, one_core
from .rare_problems import Law, Problem, problems

TARGET = 0.05
# Seconds for one attempt.
PATIENCE = 10


@dataclass
class Outcome:
    estimate: float = nan
    seconds: float = inf

    def is_right(self, problem: Problem) -> bool:
        return abs(self.estimate / problem.truth - 1) <= 4 * TARGET

    def cell(self, problem: Problem) -> str:
        return "none" if self.seconds == inf else f"{self.seconds:.3f}" if self.is_right(problem) else "wrong"


def marginal(law: Law) -> Any:
    makers: dict[str, Callable[..., Any]] = {
        "normal": ot.Normal,
        "lognormal": ot.LogNormal,
        "uniform": ot.Uniform,
        "exponential": ot.Exponential,
        "gamma": ot.Gamma,
        "logistic": ot.Logistic,
        "poisson": ot.Poisson,
        "student_t": ot.Student,
        "cauchy": lambda location, scale: ot.Student(1, location, scale),
        "weibull": lambda shape, scale: ot.WeibullMin(scale, shape),
        "pareto": lambda shape, scale: ot.Pareto(scale, shape, 0),
    }
    return makers[law.family](*map(float, law.parameters))


def event_of(problem: Problem) -> Any:
    names = [f"x{i + 1}" for i in range(len(problem.laws))]
    function = ot.SymbolicFunction(names, [problem.margin.replace("ifelse(", "if(")])
    inputs = ot.RandomVector(ot.JointDistribution([marginal(law) for law in problem.laws]))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.Less(), 0.0)


def around_design_point(event: Any) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setMaximumIterationNumber(1000)
    solver.setMaximumCallsNumber(100_000)
    # The median would be a stationary point of the problems that are symmetric.
    solver.setStartingPoint(event.getAntecedent().getDistribution().getRealization())
    form = ot.FORM(solver, event)
    form.run()
    return ot.PostAnalyticalImportanceSampling(form.getResult())


METHODS: dict[str, Callable[[Any], Any]] = {
    "FORM and importance sampling": around_design_point,
    "Cross entropy": ot.StandardSpaceCrossEntropyImportanceSampling,
    "Subset sampling": ot.SubsetSampling,
}


def attempt(problem: Problem, method: str, blocks: int, answer: Connection) -> None:
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    event = event_of(problem)
    start = time.perf_counter()
    try:
        algorithm = METHODS[method](event)
        algorithm.setBlockSize(1000)
        algorithm.setMaximumOuterSampling(blocks)
        algorithm.setMaximumCoefficientOfVariation(0)
        algorithm.run()
        result = algorithm.getResult()
        answer.send((result.getProbabilityEstimate(), result.getCoefficientOfVariation(), time.perf_counter() - start))
    except (RuntimeError, TypeError, ValueError):
        answer.send(None)


def by_openturns(problem: Problem, method: str) -> Outcome:
    """Raises the sample until the stated error meets the target. Only the last attempt is timed."""
    context = multiprocessing.get_context("fork")
    blocks = 1
    while blocks <= 10_000:
        receiver, sender = context.Pipe(duplex=False)
        # A process can be ended where a search never returns.
        process = context.Process(target=attempt, args=(problem, method, blocks, sender))
        process.start()
        is_in_time = receiver.poll(PATIENCE)
        answer = receiver.recv() if is_in_time else None
        process.kill()
        process.join()
        if not is_in_time or (answer is None and blocks > 30):
            break
        estimate, error, seconds = answer or (0, 0, 0)
        if estimate > 0 and 0 < error <= TARGET:
            return Outcome(estimate, seconds)
        blocks = int(blocks * min(1.1 * (error / TARGET) ** 2 if error > TARGET else 8, 8)) + 1
    return Outcome()


def by_simbatch(program: Program, problem: Problem) -> Outcome:
    job = program.folder / "rare.toml"
    job.write_text(problem.job())
    seconds = program.run(job, f"stop.relative_error={TARGET}").seconds
    return Outcome(program.columns("estimate")[0][0], seconds)


def report(program: Program) -> None:
    print(f"Seconds to an error of {TARGET:.0%}, with OpenTURNS {ot.__version__}.\n")
    print(f"| Problem | simbatch | {' | '.join(METHODS)} |\n|---|{'---:|' * (1 + len(METHODS))}")
    rights: list[list[bool]] = []
    ratios: list[list[float]] = [[] for _ in METHODS]
    with one_core():
        for problem in problems():
            row = [by_simbatch(program, problem), *(by_openturns(problem, method) for method in METHODS)]
            rights.append([outcome.is_right(problem) for outcome in row])
            for of_method, peer in zip(ratios, row[1:], strict=True):
                if peer.is_right(problem):
                    of_method.append(peer.seconds / row[0].seconds)
            print(f"| {problem.name} | {' | '.join(outcome.cell(problem) for outcome in row)} |", flush=True)
    print(f"| Right answers | {' | '.join(str(sum(column)) for column in zip(*rights, strict=True))} |")
    means = " | ".join(f"{statistics.geometric_mean(of_method):.2g}" for of_method in ratios)
    print(f"| Time over simbatch's where right, geometric mean | | {means} |")
