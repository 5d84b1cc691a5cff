"""Genz's six families of integrands on the unit cube, with seeded parameters and their exact integrals."""

import cmath
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The mean of the parameters a, which make a family harder as they grow.
HARDNESS = {
    "oscillatory": 1.0,
    "product peak": 10.0,
    "corner peak": 1.0,
    "Gaussian": 8.0,
    "continuous": 10.0,
    "discontinuous": 3.0,
}


@dataclass
class Problem:
    family: str
    dimensions: int
    # In the variables x1, x2...
    formula: str
    # Takes a row for each variable.
    batch: Callable[[Array], Array]
    truth: float

    def job(self, method: str = "vegas") -> str:
        bounds = "".join(f"x{i + 1} = [0, 1]\n" for i in range(self.dimensions))
        return (
            f"kind = 'integral'\nmethod = '{method}'\nreplications = 1e12\nintegrand = '{self.formula}'\n"
            f"[bounds]\n{bounds}"
        )


def corner_integral(a: list[float]) -> float:
    """The terms alternate and nearly cancel, so they are summed in whole numbers."""
    unit = 10**200
    total = sum(
        (-1) ** size * math.floor(unit / (1 + sum(map(Fraction, corner), Fraction())))
        for size in range(len(a) + 1)
        for corner in itertools.combinations(a, size)
    )
    return float(Fraction(total, unit)) / (math.factorial(len(a)) * math.prod(a))


def problem(family: str, dimensions: int, seed: int) -> Problem:
    random = np.random.default_rng([seed, dimensions, list(HARDNESS).index(family)])
    a = random.uniform(0.05, 1, dimensions)
    a *= HARDNESS[family] / a.mean()
    u = random.uniform(0.05, 0.95, dimensions)
    pairs: list[tuple[float, float]] = list(zip(a.tolist(), u.tolist(), strict=True))
    centre = u[:, None]

    def joined(term: str, sign: str = " + ") -> str:
        return sign.join(term.format(a=p, u=q, x=f"x{i + 1}") for i, (p, q) in enumerate(pairs))

    def made(formula: str, batch: Callable[[Array], Array], truth: float) -> Problem:
        return Problem(family, dimensions, formula, batch, truth)

    linear = joined("{a} * {x}")
    if family == "oscillatory":
        phase = 2 * math.pi * pairs[0][1]
        waves = math.prod((cmath.exp(1j * p) - 1) / (1j * p) for p, _ in pairs)
        return made(f"cos({phase} + {linear})", lambda x: np.cos(phase + a @ x), (cmath.exp(1j * phase) * waves).real)
    if family == "product peak":
        return made(
            f"1 / ({joined('({a}^-2 + ({x} - {u})^2)', ' * ')})",
            lambda x: 1 / np.prod(a[:, None] ** -2 + (x - centre) ** 2, axis=0),
            math.prod(p * (math.atan(p * (1 - q)) + math.atan(p * q)) for p, q in pairs),
        )
    if family == "corner peak":
        power = dimensions + 1
        return made(f"(1 + {linear})^-{power}", lambda x: (1 + a @ x) ** -power, corner_integral(a.tolist()))
    if family == "Gaussian":
        return made(
            f"exp(-({joined('({a} * ({x} - {u}))^2')}))",
            lambda x: np.exp(-(a**2) @ (x - centre) ** 2),
            math.prod(math.sqrt(math.pi) / (2 * p) * (math.erf(p * (1 - q)) + math.erf(p * q)) for p, q in pairs),
        )
    if family == "continuous":
        return made(
            f"exp(-({joined('{a} * abs({x} - {u})')}))",
            lambda x: np.exp(-a @ np.abs(x - centre)),
            math.prod((2 - math.exp(-p * q) - math.exp(-p * (1 - q))) / p for p, q in pairs),
        )
    return made(
        f"(x1 < {pairs[0][1]}) * (x2 < {pairs[1][1]}) * exp({linear})",
        lambda x: np.exp(a @ x) * ((x[0] < u[0]) & (x[1] < u[1])),
        math.prod(math.expm1(p * (q if i < 2 else 1)) / p for i, (p, q) in enumerate(pairs)),
    )
