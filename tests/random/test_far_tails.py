"""Truncations whose mass is below the range of a double, and laws with huge parameters."""

import signal
import time

import numpy as np
import pytest
from scipy import integrate, special, stats

INF = np.inf


def hypergeometric(total, marked, draws):
    cells = [(0, 1), (marked, -1), (draws, -1), (total - marked - draws, 1)]
    return lambda k: -sum(special.gammaln(start + sign * k + 1) for start, sign in cells)


def third_of_fifty(x):
    return stats.norm.logpdf(x) + 2 * stats.norm.logcdf(x) + 47 * stats.norm.logsf(x)


# The distribution, its log density but for a constant, the ends, and a point beyond which nothing is left.
CONTINUOUS = [
    ("normal(0, 1)", stats.norm.logpdf, 45, INF, 46),
    ("normal(0, 1)", stats.norm.logpdf, 45, 45.01, 45.01),
    ("normal(3, 2)", stats.norm(3, 2).logpdf, -INF, -2000, -2000.1),
    ("lognormal(1, 0.1)", stats.lognorm(0.1, scale=np.e).logpdf, 300, INF, 330),
    ("lognormal(1, 0.1)", stats.lognorm(0.1, scale=np.e).logpdf, -INF, 0.02, 0.018),
    ("exponential(rate = 2)", stats.expon(scale=0.5).logpdf, 1000, INF, 1020),
    ("gamma(2.5, rate = 3)", stats.gamma(2.5, scale=1 / 3).logpdf, 500, INF, 515),
    ("gamma(1e5, scale = 1)", stats.gamma(1e5).logpdf, -INF, 8e4, 7.98e4),
    ("erlang(400, rate = 1)", stats.gamma(400).logpdf, -INF, 5, 4.4),
    ("chi_square(7)", stats.chi2(7).logpdf, 3000, INF, 3080),
    ("weibull(2, 3)", stats.weibull_min(2, scale=3).logpdf, 100, INF, 102),
    ("weibull(500, 3)", stats.weibull_min(500, scale=3).logpdf, -INF, 0.5, 0.45),
    ("beta(3, 2000)", stats.beta(3, 2000).logpdf, 0.5, INF, 0.52),
    ("beta(900.5, 700)", stats.beta(900.5, 700).logpdf, -INF, 0.05, 0.047),
    ("student_t(1000)", stats.t(1000).logpdf, 80, INF, 85),
    ("student_t(1e9)", lambda t: -(1e9 + 1) / 2 * np.log1p(t * t / 1e9), -INF, -50, -51),
    ("f(5, 900)", stats.f(5, 900).logpdf, 2000, INF, 2250),
    ("f(900, 5)", stats.f(900, 5).logpdf, -INF, 5e-4, 4.4e-4),
    ("pareto(300, 2)", lambda x: -301 * np.log(x), 100, INF, 115),
    ("logistic(1, 2)", stats.logistic(1, 2).logpdf, 3000, INF, 3080),
    ("logistic(1, 2)", stats.logistic(1, 2).logpdf, -INF, -3000, -3080),
    ("gumbel(1, 2)", stats.gumbel_r(1, 2).logpdf, 3000, INF, 3080),
    ("gumbel(1, 2)", stats.gumbel_r(1, 2).logpdf, -INF, -15, -15.03),
    ("gev(shape = -0.5)", stats.genextreme(0.5).logpdf, -INF, -100, -101),
    ("gpd(shape = 0.001)", stats.genpareto(0.001).logpdf, 5000, INF, 5250),
    ("inverse_gaussian(2, 3)", stats.invgauss(2 / 3, scale=3).logpdf, 3000, INF, 3110),
    ("inverse_gaussian(2, 3)", stats.invgauss(2 / 3, scale=3).logpdf, -INF, 0.001, 0.00097),
    ("noncentral_chi_square(1, 4)", lambda x: 2 * np.sqrt(x) - x / 2 - np.log(x) / 2, 3000, INF, 3090),
    ("5 - 2 * exponential(rate = 1)", lambda x: x / 2, -INF, -3000, -3080),
    ("truncate(normal(0, 1), lower = 0)", stats.norm.logpdf, 45, INF, 46),
    (
        "mixture([normal(-60, 1), normal(60, 1)], [1, 3])",
        lambda x: np.logaddexp(-60 * x, 60 * x + np.log(3)) - x * x / 2,
        -0.02,
        0.03,
        0.03,
    ),
    ("order_statistic(normal(0, 1), 50, 3)", third_of_fifty, 7, INF, 7.15),
    ("maximum(normal(0, 1), 10)", stats.norm.logpdf, 45, INF, 46),
    ("from_hazard(1 - exp(-x), bound = 1)", lambda x: -x, 2000, INF, 2040),
]
DISCRETE = [
    ("poisson(3)", stats.poisson(3).logpmf, 299.5, INF, 330),
    ("poisson(5000)", stats.poisson(5000).logpmf, -INF, 2000, 1900),
    ("binomial(5000, 0.3)", stats.binom(5000, 0.3).logpmf, 3500, INF, 3600),
    ("binomial(5000, 0.3)", stats.binom(5000, 0.3).logpmf, -INF, 3, 0),
    ("geometric(0.2)", stats.geom(0.2).logpmf, 10_000, 10_005, 10_005),
    ("negative_binomial(2.5, 0.4)", stats.nbinom(2.5, 0.4).logpmf, 3000, INF, 3100),
    ("negative_binomial(3000, 0.4)", stats.nbinom(3000, 0.4).logpmf, -INF, 500, 450),
    ("hypergeometric(total = 2e4, marked = 8e3, draws = 6e3)", hypergeometric(2e4, 8e3, 6e3), 4000, INF, 4050),
    ("hypergeometric(total = 2e4, marked = 8e3, draws = 6e3)", hypergeometric(2e4, 8e3, 6e3), -INF, 900, 850),
    ("zeta(200)", lambda k: -200 * np.log(k), 500, INF, 650),
    ("-poisson(3)", lambda k: stats.poisson(3).logpmf(-k), -INF, -300, -330),
    ("minimum(geometric(0.01), 20)", lambda k: 20 * k * np.log(0.99), 10_000, INF, 10_200),
]


def check(simbatch, truncation, middle, mean, density, below):
    """Draws with constant and with varying ends, and the law's own functions."""
    distribution, lower, upper = truncation
    fixed = f"truncate({distribution}, {lower}, {upper})"
    model = f"""
        X ~ {fixed}
        U ~ uniform(0, 1)
        V ~ truncate({distribution}, {lower} + 0 * U, {upper})
        drawn = [X, V, X <= {middle}, V <= {middle}]
        exact = [mean({fixed}), pdf({fixed}, {middle}), cdf({fixed}, {middle}), survival({fixed}, {middle})]
    """
    results = simbatch.results(kind="model", replications=400, outputs=["drawn", "exact"], model=model)
    estimates, errors = results["estimate"], results["std_error"]
    gaps = np.abs(estimates[:4] - [mean, mean, below, below])
    assert np.all(gaps <= 4 * np.maximum(errors[:4], 1e-3 * (errors[:4] == 0)))
    assert estimates[4] - middle == pytest.approx(mean - middle, rel=1e-5, abs=1e-10 * abs(mean))
    assert estimates[5:] == pytest.approx([density, below, 1 - below], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(("distribution", "log_density", "lower", "upper", "far"), CONTINUOUS)
def test_continuous_truncations_follow_their_density(simbatch, distribution, log_density, lower, upper, far):
    near = upper if lower == -INF else lower
    middle = near + (far - near) / 30

    def density(x):
        return np.exp(log_density(x) - log_density(near))

    def integral(function, *ends):
        return integrate.quad(function, *sorted(ends), epsabs=0, epsrel=1e-9)[0]

    mass = integral(density, near, far)
    mean = near + integral(lambda x: (x - near) * density(x), near, far) / mass
    below = integral(density, min(near, far), middle) / mass
    check(simbatch, (distribution, lower, upper), middle, mean, density(middle) / mass, below)


@pytest.mark.parametrize(("distribution", "log_mass", "lower", "upper", "far"), DISCRETE)
def test_discrete_truncations_follow_their_masses(simbatch, distribution, log_mass, lower, upper, far):
    points = np.arange(far, upper + 1.0) if lower == -INF else np.arange(np.ceil(lower), far + 1)
    masses = special.softmax(log_mass(points))
    at = len(points) - 2 if lower == -INF else 0
    check(simbatch, (distribution, lower, upper), points[at], points @ masses, masses[at], masses[: at + 1].sum())


def values(simbatch, *formulas):
    return simbatch.results(kind="model", replications=1, outputs=["y"], model=f"y = [{', '.join(formulas)}]")[
        "estimate"
    ]


def test_a_density_is_tabulated_anew_far_out(simbatch):
    ends = np.array([5, 10, 20, 36])
    law = "from_density(exp(-x^2 / 2))"
    got = values(simbatch, *(f"mean(truncate({law}, {end})), -mean(truncate({law}, upper = -{end}))" for end in ends))
    excess = np.exp(stats.norm.logpdf(ends) - stats.norm.logsf(ends)) - ends
    assert got - np.repeat(ends, 2) == pytest.approx(np.repeat(excess, 2), rel=2e-5)


def test_the_normal_beyond_45_has_its_published_mean(simbatch):
    assert values(simbatch, "mean(truncate(normal(0, 1), lower = 45))") == pytest.approx([45.0222003], abs=5e-8)


@pytest.mark.parametrize(
    "truncation",
    [
        "beta(2, 3), lower = 1",
        "binomial(9, 0.5), lower = 10",
        "poisson(3), 400.2, 400.8",
        "normal(0, 0), lower = 1",
        "gamma(2, rate = 1), upper = 0",
        "geometric(0.5), lower = 1e15",
        "from_cdf(1 - exp(-x), lower = 0), lower = 35",
        "-from_quantile(-log(1 - x)), upper = -35",
        "from_density(exp(-x^2 / 2)), lower = 37.5",
        "2 * from_density(exp(-x^2 / 2)), lower = 60",
        "sum_of(geometric(0.5), 2), lower = 70",
    ],
)
def test_a_mass_that_is_absent_or_not_known_is_refused(simbatch, truncation):
    assert "no probability" in simbatch.refusal(
        kind="model", replications=9, outputs=["y"], model=f"y ~ truncate({truncation})"
    )


def test_the_hypergeometric_law_is_quick_at_any_size(simbatch):
    law = "hypergeometric(total = 1e15, marked = 5e14, draws = 5e14)"
    sd = np.sqrt(1e15 / 16)
    # The law is symmetric, so the normal is off by the order of 1 / variance.
    gaps = np.round(np.array([-37, -5, 0, 1]) * sd)
    got = values(simbatch, *(f"cdf({law}, 2.5e14 + {gap})" for gap in gaps), f"quantile({law}, 0.975) - 2.5e14")
    assert got[:-1] == pytest.approx(stats.norm.cdf((gaps + 0.5) / sd), rel=1e-7, abs=0)
    assert got[-1] == np.ceil(stats.norm.ppf(0.975) * sd - 0.5)
    # Here each term is near the least double.
    assert 0 < values(simbatch, f"cdf({law}, 2.5e14 - 37.8 * {sd})")[0] < 1e-310


def test_the_hypergeometric_saddlepoint_agrees_with_the_sum(simbatch):
    total, marked, draws = 10**11, 10**10, 3 * 10**10
    k = np.arange(3 * 10**9 - 10**6, 3 * 10**9 + 10**6, dtype=np.longdouble)
    ratios = (marked - k) * (draws - k) / ((k + 1) * (total - marked - draws + k + 1))
    masses = np.cumprod(ratios)
    cdf = (np.cumsum(masses) / masses.sum()).astype(float)
    places = [400_000, 950_000, 999_990, 999_999, 1_000_100, 1_090_000]
    law = f"hypergeometric(total = {total}, marked = {marked}, draws = {draws})"
    got = values(simbatch, *(f"cdf({law}, {int(k[place]) + 1})" for place in places))
    assert got == pytest.approx(cdf[places], rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("law", "mean", "variance", "skewness", "step"),
    [
        ("poisson(1e15)", 1e15, 1e15, 1e15**-0.5, 1),
        ("poisson(1e11)", 1e11, 1e11, 1e11**-0.5, 1),
        ("negative_binomial(1e15, 0.5)", 1e15, 2e15, 1.5 / 5e14**0.5, 1),
        ("negative_binomial(1e11, 0.25)", 3e11, 12e11, 1.75 / 7.5e10**0.5, 1),
        ("gamma(1e14, rate = 1)", 1e14, 1e14, 2e-7, 0),
        ("chi_square(2e11)", 2e11, 4e11, 2 / 1e11**0.5, 0),
        ("beta(1e14, 3e14)", 0.25, 0.1875 / 4e14, 4 / 12e14**0.5, 0),
        ("f(4e12, 4e12)", 1 + 5e-13, 1e-12, 3e-6, 0),
    ],
)
def test_huge_laws_follow_their_edgeworth_series(simbatch, law, mean, variance, skewness, step):
    sd = np.sqrt(variance)
    points = mean + np.array([-3, -0.3, 0, 0.0005, 2]) * sd
    points = np.round(points) if step else points
    z = (points + step / 2 - mean) / sd
    cdf = stats.norm.cdf(z) - stats.norm.pdf(z) * skewness / 6 * (z * z - 1)
    got = values(simbatch, *(f"cdf({law}, {x}), survival({law}, {x})" for x in points.tolist()))
    assert got[::2] == pytest.approx(cdf, rel=2e-8)
    assert got[1::2] == pytest.approx(1 - cdf, rel=2e-8)
    assert values(simbatch, f"quantile({law}, {cdf[1]})")[0] == pytest.approx(points[1], abs=step + 1e-7 * sd)


@pytest.mark.parametrize("lower", ["9e8", "9e8 + U"])
def test_a_slow_law_answers_a_signal(simbatch, lower):
    law = f"truncate(hypergeometric(total = 1e15, marked = 3e10, draws = 3e13), lower = {lower})"
    job = simbatch.job(kind="model", replications=99, outputs=["y"], model=f"U ~ uniform(0, 1)\ny = mean({law})")
    process = simbatch.start("run", job)
    try:
        time.sleep(1.5)
        process.send_signal(signal.SIGTERM)
        message = process.communicate(timeout=10)[1]
    finally:
        process.kill()
    assert process.returncode == 75, message
