"""The models as compiled loops. Each function gives one replication's value, and may use `room` as it likes."""

from collections.abc import Callable
from math import cos, exp, log, sqrt

import numba
import numpy as np
from numpy.random import Generator

from .numpy_peers import generator, summarise
from .program import Answer, Array

Model = Callable[[Generator, Array], float]

SAMPLE = np.exp(np.sin(np.arange(1.0, 201)))
SAMPLE_MEAN = float(SAMPLE.mean())
SAMPLE_MEDIAN = float(np.median(SAMPLE))
SCALES = np.array([10.0, 12, 8, 12, 10])
INFECTED = 1 - 0.98 ** np.arange(101.0)
DISCOUNTS = np.exp(-0.004 * np.arange(1.0, 121))
X = np.arange(1.0, 51) / 50
X_GAPS = X - X.mean()
X_SQUARES = float(X_GAPS @ X_GAPS)


def cosine(random: Generator, _: Array) -> float:
    angle = random.standard_exponential() - 2 * random.standard_exponential()
    return cos(angle + 3 * random.standard_exponential() - 4 * random.standard_exponential())


def sale_price(random: Generator, _: Array) -> float:
    time = (random.standard_exponential() + random.standard_exponential()) / 3
    return exp((0.5 - 0.1**2 / 2) * time + 0.1 * sqrt(time) * random.standard_normal())


def heston(random: Generator, _: Array) -> float:
    step, rho, x, v = 1 / 64, -0.7, log(100.0), 0.04
    for _step in range(64):
        first, second = random.standard_normal(), random.standard_normal()
        kept = max(v, 0.0)
        root = sqrt(kept * step)
        x += (0.03 - kept / 2) * step + root * first
        v += 2 * (0.04 - kept) * step + 0.3 * root * (rho * first + sqrt(1 - rho**2) * second)
    return exp(-0.03) * max(exp(x) - 100, 0.0)


def epidemic(random: Generator, _: Array) -> float:
    susceptible, infected, time = 197, 3, 0.0
    while infected > 0:
        infections = 1.5 * susceptible * infected / 200
        total = infections + infected
        time += random.standard_exponential() / total
        if random.random() * total < infections:
            susceptible -= 1
            infected += 1
        else:
            infected -= 1
    return time


def bootstrap_mean(random: Generator, _: Array) -> float:
    total = 0.0
    # Scaling a uniform is quicker than `integers`.
    for _draw in range(200):
        total += SAMPLE[int(random.random() * 200)]
    return (total / 200 - SAMPLE_MEAN) ** 2


def bootstrap_median(random: Generator, room: Array) -> float:
    for i in range(200):
        room[i] = SAMPLE[int(random.random() * 200)]
    return float((np.median(room[:200]) - SAMPLE_MEDIAN) ** 2)


def compound(random: Generator, _: Array) -> float:
    total = 0.0
    for _claim in range(random.poisson(10.0)):
        total += exp(random.standard_normal())
    return max(total - 25, 0.0)


def barrier(random: Generator, _: Array) -> float:
    x, total = 0.0, 0.0
    for _week in range(52):
        x += (0.03 - 0.25**2 / 2) / 52 + 0.25 * sqrt(1 / 52) * random.standard_normal()
        if x >= log(1.3):
            return 0.0
        total += exp(x)
    return exp(-0.03) * max(100 * total / 52 - 100, 0.0)


def bridge(random: Generator, t: Array) -> float:
    for i in range(5):
        t[i] = SCALES[i] * random.weibull(1.5)
    return float(max(min(t[0], t[3]), min(t[1], t[4]), min(t[0], t[2], t[4]), min(t[1], t[2], t[3])))


def reed_frost(random: Generator, _: Array) -> float:
    susceptible, infected = 98, 2
    while infected > 0:
        infected = random.binomial(susceptible, float(INFECTED[infected]))
        susceptible -= infected
    return 98.0 - susceptible


def t_interval(random: Generator, _: Array) -> float:
    total = squares = 0.0
    for _draw in range(30):
        value = exp(random.standard_normal())
        total += value
        squares += value * value
    mean = total / 30
    return 1.0 if abs(mean - exp(0.5)) <= 2.045 * sqrt((squares - total * mean) / 29 / 30) else 0.0


def cusum(random: Generator, _: Array) -> float:
    level = length = 0.0
    while level < 4:
        level = max(0.0, level + random.standard_normal() - 0.5)
        length += 1
    return length


def credit(random: Generator, _: Array) -> float:
    threshold = (-2.054 - sqrt(0.2) * random.standard_normal()) / sqrt(0.8)
    loss = 0
    for exposure in range(1, 101):
        loss += exposure * (random.standard_normal() < threshold)
    return max(loss - 200.0, 0.0)


def garch(random: Generator, _: Array) -> float:
    variance, level, peak, drawdown = 1e-4, 0.0, 0.0, 0.0
    for _day in range(250):
        change = sqrt(variance) * random.standard_normal()
        variance = 2e-6 + 0.08 * change * change + 0.9 * variance
        level += change
        peak = max(peak, level)
        drawdown = max(drawdown, peak - level)
    return drawdown


def wear(random: Generator, _: Array) -> float:
    worn = cost = 0.0
    for month in range(120):
        worn += 0.25 * (random.standard_exponential() + random.standard_exponential())
        if worn > 9:
            cost += (50 if worn > 10 else 10) * DISCOUNTS[month]
            worn = 0.0
    return cost


def outbreak(random: Generator, _: Array) -> float:
    waiting = cases = 1
    while waiting > 0 and cases < 100:
        new = random.poisson(random.gamma(0.5, 1.8))
        waiting += new - 1
        cases += new
    return float(cases)


def regression(random: Generator, _: Array) -> float:
    total = squares = products = 0.0
    for i in range(50):
        response = 1 + 0.8 * X[i] + (0.5 + X[i]) * random.standard_normal()
        total += response
        squares += response * response
        products += X_GAPS[i] * response
    slope = products / X_SQUARES
    residual = squares - total * total / 50 - slope * products
    return 1.0 if abs(slope) > 2.011 * sqrt(residual / 48 / X_SQUARES) else 0.0


def compiled(model: Model) -> Callable[[int], Answer]:
    """The model is written into the loop over replications, so no call stands between them."""
    one = numba.njit(fastmath=True, inline="always", error_model="numpy")(model)

    def loop(random: Generator, count: int) -> tuple[float, float]:
        room = np.empty(256)
        total = squares = 0.0
        for _ in range(count):
            value = one(random, room)
            total += value
            squares += value * value
        return total, squares

    fast = numba.njit(fastmath=True, error_model="numpy")(loop)

    def work(count: int) -> Answer:
        total, squares = fast(generator(), count)
        return summarise(total, squares, count)

    return work
