"""Rare events whose probabilities are known, from closed forms or from integrals in one dimension.

Those named RP are from the reliability challenge of TNO (Rozsas and Slobbe 2019), with the constants that OpenTURNS's
otbenchmark gives them. A starred one has its threshold moved to make it rarer.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import comb, cos, exp, expm1, log, log1p, pi, prod, sin, sqrt

from scipy import integrate, special, stats


@dataclass(frozen=True)
class Law:
    family: str
    parameters: tuple[float, ...]

    def __str__(self) -> str:
        values = [repr(value) for value in self.parameters]
        if self.family in ("exponential", "gamma"):
            values[-1] = f"rate = {values[-1]}"
        return f"{self.family}({', '.join(values)})"


@dataclass(frozen=True)
class Problem:
    """It fails where the margin, a formula in x1, x2 and so on, is negative."""

    name: str
    laws: Sequence[Law]
    margin: str
    regions: int
    truth: float

    def job(self) -> str:
        head = "kind = 'model'\noutputs = ['fails']\nreplications = 1e6\nvariance_reduction = { tilt = 'auto' }"
        return f"{head}\nmodel = '''\n{self.model()}\n'''\n"

    def model(self) -> str:
        if len(set(self.laws)) > 1 or len(self.laws) <= 2:
            draws = "\n".join(f"x{i} ~ {law}" for i, law in enumerate(self.laws, 1))
            return f"{draws}\nfails = {self.margin} < 0"
        margin = re.sub(r"\bx(\d+)", r"X[\1]", self.margin)
        return f"X[{len(self.laws)}] ~ {self.laws[0]}\nfails = {margin} < 0"


def law(family: str, *parameters: float) -> Law:
    return Law(family, parameters)


Z = law("normal", 0, 1)
U = law("uniform", 0, 1)
E = law("exponential", 1)


def tail(z: float) -> float:
    return float(special.ndtr(-z))


def either(*chances: float) -> float:
    """Of independent events."""
    return -expm1(sum(log1p(-chance) for chance in chances))


def integral(function: Callable[[float], float], edges: Sequence[float]) -> float:
    return sum(integrate.quad(function, a, b, epsabs=0, epsrel=1e-7, limit=200)[0] for a, b in pairwise(edges))


def over_normal(chance: Callable[[float], float]) -> float:
    """The mean of a conditional probability, given a standard normal variate."""
    return integral(lambda z: exp(-z * z / 2) / sqrt(2 * pi) * chance(z), [i / 4 for i in range(-56, 57)])


def total(first: int, last: int, term: str = "x{}") -> str:
    return "(" + " + ".join(term.format(i) for i in range(first, last + 1)) + ")"


def listed(count: int, term: str = "x{}") -> str:
    return ", ".join(term.format(i) for i in range(1, count + 1))


def four_branches(name: str, curved: float, flat: float) -> Problem:
    along, across = "(x1 + x2) / sqrt(2)", "(x1 - x2) / sqrt(2)"
    bend = f"{curved} + 0.1 * (x1 - x2)^2"
    margin = f"min({bend} - {along}, {bend} + {along}, {flat} - {across}, {flat} + {across})"
    truth = over_normal(lambda d: 1 if abs(d) > flat else 2 * tail(curved + 0.2 * d * d))
    return Problem(name, [Z] * 2, margin, 4, truth)


def rp28(z: float) -> float:
    first = 78064 + 11710 * z
    limit = (146.14 / first - 0.0104) / 0.00156
    return tail(-limit) if first > 0 else tail(limit)


def rp77(z: float) -> float:
    return tail((6 - z) / sqrt(1.25)) if z <= 1 else tail(4 + z)


def published() -> list[Problem]:
    def two(name: str, margin: str, regions: int, chance: Callable[[float], float]) -> Problem:
        return Problem(name, [Z] * 2, margin, regions, over_normal(chance))

    def rp63(value: float) -> float:
        return float(stats.chi2.pdf(value, 99)) * tail(0.1 * value - 2.5)

    return [
        two("RP22*", "5.5 - (x1 + x2) / sqrt(2) + 0.1 * (x1 - x2)^2", 1, lambda d: tail(5.5 + 0.2 * d * d)),
        Problem(
            "RP24*",
            [law("normal", 10, 3)] * 2,
            "6 - 0.2357 * (x1 - x2) + 0.00463 * (x1 + x2 - 20)^4",
            1,
            over_normal(lambda s: tail((6 + 0.00463 * 324 * s**4) / (0.2357 * sqrt(18)))),
        ),
        two(
            "RP25",
            "max(x1^2 - 8 * x2 + 16, -16 * x1 + x2 + 32)",
            1,
            lambda z: max(tail(z * z / 8 + 2) - tail(16 * z - 32), 0),
        ),
        Problem(
            "RP28",
            [law("normal", 78064, 11710), law("normal", 0.0104, 0.00156)],
            "x1 * x2 - 146.14",
            2,
            over_normal(rp28),
        ),
        two("RP31*", "5 - x2 + 256 * x1^4", 1, lambda z: tail(5 + 256 * z**4)),
        Problem(
            "RP33*",
            [Z] * 3,
            "min(6 * sqrt(3) - x1 - x2 - x3, 6 - x3)",
            2,
            over_normal(lambda z: 1 if z > 6 else tail((6 * sqrt(3) - z) / sqrt(2))),
        ),
        two(
            "RP35*",
            "min(5 - x2 + exp(-0.1 * x1^2) + (0.2 * x1)^4, 18 - x1 * x2)",
            3,
            lambda z: (
                tail(min(5 + exp(-0.1 * z * z) + (0.2 * z) ** 4, 18 / z if z > 0 else 99))
                + (tail(-18 / z) if z < 0 else 0)
            ),
        ),
        Problem(
            "RP53*",
            [law("normal", 1.5, 1), law("normal", 2.5, 1)],
            "sin(5 * x1 / 2) + 9 - (x1^2 + 4) * (x2 - 1) / 20",
            2,
            over_normal(lambda z: tail(20 * (sin(2.5 * (z + 1.5)) + 9) / ((z + 1.5) ** 2 + 4) - 1.5)),
        ),
        Problem("RP54*", [E] * 20, f"{total(1, 20)} - 4", 1, float(stats.gamma.cdf(4, 20))),
        Problem("RP63*", [Z] * 100, f"0.1 * {total(2, 100, 'x{}^2')} - 2.5 - x1", 1, integral(rp63, range(0, 200, 5))),
        two("RP75*", "20 - x1 * x2", 2, lambda z: tail(20 / abs(z))),
        Problem(
            "RP77",
            [law("normal", 10, 0.5), Z, law("normal", 4, 1)],
            "ifelse(x3 <= 5, x1 - x2 - x3, x3 - x2)",
            1,
            over_normal(rp77),
        ),
        two("RP89*", "min(30 - x1^2 - x2, 6 - x1 / 5 - x2)", 3, lambda z: tail(min(30 - z * z, 6 - z / 5))),
        Problem("RP107", [Z] * 10, f"5 * sqrt(10) - {total(1, 10)}", 1, tail(5)),
        Problem(
            "RP110",
            [Z] * 2,
            "min(ifelse(x1 <= 3.5, 0.85 - 0.1 * x1, 4 - x1), ifelse(x2 <= 2, 2.3 - x2, 0.5 - 0.1 * x2))",
            2,
            either(tail(4), tail(5)),
        ),
        two("RP111", "12.5 - abs(x1 * x2)", 4, lambda z: 2 * tail(12.5 / abs(z))),
        four_branches("Four branches at 4", 4, 4.5),
        four_branches("Four branches at 7", 7, 7),
    ]


def normal_problems() -> list[Problem]:
    def blocks(count: int, width: int, level: float) -> Problem:
        sums = ", ".join(total(i * width + 1, (i + 1) * width) for i in range(count))
        margin = f"{level} - max({sums}) / sqrt({width})"
        name = f"{count} sums of {width}"
        return Problem(name, [Z] * count * width, margin, count, either(*[tail(level)] * count))

    def petals(angle: float) -> float:
        return exp(-((7 + cos(8 * angle)) ** 2) / 2) / (2 * pi)

    def at_least_three(chance: float) -> float:
        return sum(comb(4, k) * chance**k * (1 - chance) ** (4 - k) for k in (3, 4))

    # The cosine of eight times the angle, as a formula that has no forks for a score to take apart.
    cosine = "(8 * (2 * x1^2 / (x1^2 + x2^2) - 1)^4 - 8 * (2 * x1^2 / (x1^2 + x2^2) - 1)^2 + 1)"
    alternating = " + ".join(f"x{i} - x{i + 1}" for i in range(1, 100, 2))
    weighted = " + ".join(f"x{i} / {i}" for i in range(1, 51))
    return [
        Problem("One tail", [Z], "7.9 - x1", 1, tail(7.9)),
        Problem("Both tails", [Z], "49 - x1^2", 2, 2 * tail(7)),
        Problem("A narrow band", [Z], "abs(x1 - 4) - 0.001", 1, tail(3.999) - tail(4.001)),
        Problem("Either of two", [Z] * 2, "min(5.9 - x1, 6.1 - x2)", 2, either(tail(5.9), tail(6.1))),
        Problem(
            "One or a difference", [Z] * 3, "min(5.5 - x1, 5.2 * sqrt(2) - x2 + x3)", 2, either(tail(5.5), tail(5.2))
        ),
        Problem("Outside a circle", [Z] * 2, "36 - x1^2 - x2^2", 1, exp(-18)),
        Problem("A distant disc", [Z] * 2, "(x1 - 4)^2 + (x2 + 4)^2 - 0.25", 1, float(stats.ncx2.cdf(0.25, 2, 32))),
        Problem("Eight petals", [Z] * 2, f"7 + {cosine} - sqrt(x1^2 + x2^2)", 8, 8 * integral(petals, [0, pi / 4])),
        Problem("Three of four", [Z] * 4, f"2.5 - {total(1, 4, '(x{} > 3.5)')}", 4, at_least_three(tail(3.5))),
        Problem("Outside a cube", [Z] * 4, f"6.5 - max({listed(4, 'abs(x{})')})", 8, either(*[2 * tail(6.5)] * 4)),
        Problem("All of five", [Z] * 5, f"2.5 - min({listed(5)})", 1, tail(2.5) ** 5),
        Problem("One of ten", [Z] * 10, "5.5 - x1", 1, tail(5.5)),
        Problem("Outside a ball", [Z] * 10, f"80 - {total(1, 10, 'x{}^2')}", 1, float(stats.chi2.sf(80, 10))),
        Problem("Falling weights", [Z] * 50, f"9 - ({weighted})", 1, tail(9 / sqrt(sum(i**-2 for i in range(1, 51))))),
        Problem("A long sum", [Z] * 100, f"78 - {total(1, 100)}", 1, tail(7.8)),
        Problem("Alternating signs", [Z] * 100, f"60 - ({alternating})", 1, tail(6)),
        Problem("The square of a sum", [Z] * 100, f"2500 - {total(1, 100)}^2", 2, 2 * tail(5)),
        Problem("Two of a hundred", [Z] * 100, "min(6 - x17, 6.2 + x83)", 2, either(tail(6), tail(6.2))),
        blocks(4, 25, 5),
        blocks(8, 5, 7),
    ]


def other_problems() -> list[Problem]:
    def two_paretos(x: float) -> float:
        return 3 * x**-4 * (1000 - x) ** -3

    unlike = [law("weibull", 1.5, 1), law("gamma", 3, 1), law("student_t", 5), law("logistic", 0, 1), U]
    return [
        Problem(
            "Normal or lognormal",
            [Z, law("lognormal", 0, 0.2)],
            "min(5.3 - x1, exp(1) - x2)",
            2,
            either(tail(5.3), tail(5)),
        ),
        Problem(
            "Strength and load",
            [law("lognormal", 1, 0.1), law("lognormal", 0, 0.15)],
            "x1 - x2",
            1,
            tail(1 / sqrt(0.0325)),
        ),
        Problem("Two Weibulls", [law("weibull", 8, 10), law("weibull", 8, 1)], "x1 - x2", 1, 1 / (1 + 1e8)),
        Problem("A ratio of exponentials", [E] * 2, "1e9 - x1 / x2", 1, 1 / (1 + 1e9)),
        Problem(
            "Two Pareto losses",
            [law("pareto", 3, 1)] * 2,
            "1000 - x1 - x2",
            2,
            500.0**-6 + 2 * integral(two_paretos, [1, 2, 10, 100, 500]),
        ),
        Problem("Five Cauchy terms", [law("cauchy", 0, 1)] * 5, f"1e9 - {total(1, 5)}", 5, 5e-9 / pi),
        Problem(
            "Five unlike parts",
            unlike,
            "min(7 - x1, 24 - x2, 60 - x3, 19 - x4, x5 - 1e-8)",
            5,
            either(exp(-(7**1.5)), stats.gamma.sf(24, 3), stats.t.sf(60, 5), stats.logistic.sf(19), 1e-8),
        ),
        Problem("A corner of a cube", [U] * 6, f"{total(1, 6)} - 0.05", 1, 0.05**6 / prod(range(1, 7))),
        Problem("Ten counts", [law("poisson", 2)] * 10, f"55.5 - {total(1, 10)}", 1, float(stats.poisson.sf(55, 20))),
        Problem(
            "A product of lognormals",
            [law("lognormal", 0, 0.5)] * 16,
            "1e5 - " + " * ".join(f"x{i}" for i in range(1, 17)),
            1,
            tail(log(1e5) / 2),
        ),
        Problem("Fifty exponentials", [E] * 50, f"115 - {total(1, 50)}", 1, float(stats.gamma.sf(115, 50))),
    ]


def problems() -> list[Problem]:
    return [*published(), *normal_problems(), *other_problems()]
