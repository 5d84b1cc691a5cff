"""The extreme-value, inverse Gaussian, noncentral and Dirichlet distributions, in all their uses."""

import io

import numpy as np
import pytest
from scipy import optimize, special, stats

# SciPy's genextreme has the opposite sign.
LAWS = {
    "gumbel(1, 2)": stats.gumbel_r(1, 2),
    "gev(location = 1, scale = 2, shape = 0.2)": stats.genextreme(-0.2, 1, 2),
    "gev(shape = -0.6)": stats.genextreme(0.6),
    "gpd(location = 1, scale = 2, xi = 0.15)": stats.genpareto(0.15, 1, 2),
    "gpd(shape = -1.5)": stats.genpareto(-1.5),
    "inverse_gaussian(2, 3)": stats.invgauss(2 / 3, scale=3),
    "noncentral_chi_square(3.5, 6)": stats.ncx2(3.5, 6),
    "noncentral_chi_square(1, ncp = 2)": stats.ncx2(1, 2),
    "noncentral_chi_square(0.4, 3)": stats.ncx2(0.4, 3),
    "noncentral_t(7, -1.5)": stats.nct(7, -1.5),
}
ONE_OF_EACH = [list(LAWS)[i] for i in (0, 1, 3, 5, 6, 9)]


def varying(text):
    """The same distribution, with a last parameter that is not known to be constant."""
    return text[:-1] + " + 0 * U)"


def sample(simbatch, text, count=100_000):
    return np.loadtxt(io.StringIO(simbatch("sample", text, "-n", count).stdout), delimiter=",", skiprows=1)


def estimates(simbatch, model, replications=40_000, **keys):
    return simbatch.results(kind="model", replications=replications, outputs=["y"], model=model, **keys)


def values(simbatch, *formulas):
    return estimates(simbatch, f"y = [{', '.join(formulas)}]", 1)["estimate"]


def assert_near(results, exact):
    assert np.all(np.abs(results["estimate"] - exact) <= 4 * results["std_error"]), (results, exact)


@pytest.mark.parametrize("text", LAWS)
def test_draws_and_functions_agree_with_scipy(simbatch, text):
    law = LAWS[text]
    assert stats.kstest(sample(simbatch, text), law.cdf).pvalue > 1e-3
    x = law.ppf(0.3)
    found = values(simbatch, f"mean({text})", f"quantile({text}, 0.3)", f"pdf({text}, {x})", f"survival({text}, {x})")
    assert found == pytest.approx([law.mean(), x, law.pdf(x), 0.7], rel=1e-9)


@pytest.mark.parametrize(
    ("generator", "reduction"), [("philox", {}), ("ars", {}), ("ars", {"points": "sobol"})], ids=str
)
@pytest.mark.parametrize("text", LAWS)
def test_constant_and_varying_parameters_give_the_same_law(simbatch, text, generator, reduction):
    x = LAWS[text].ppf(0.7)
    model = f"X ~ {text}\nU ~ uniform(0, 1)\nV ~ {varying(text)}\ny = [X, V, X < {x}, V < {x}]"
    results = estimates(
        simbatch, model, 2000 if reduction else 100_000, generator=generator, variance_reduction=reduction
    )
    assert_near(results, np.repeat([LAWS[text].mean(), 0.7], 2))
    assert not reduction or np.all(results["variance_ratio"] > 3)


def test_a_shape_near_0_gives_the_draws_and_functions_of_the_limit(simbatch):
    for family, limit in ("gev", "gumbel()"), ("gpd", "exponential(mean = 1)"):
        exact = values(simbatch, f"mean({limit})", f"cdf({limit}, 2)", f"quantile({limit}, 0.9)")
        draws = sample(simbatch, limit, 500)
        for shape in 0, 1e-13, -1e-13, 1e-320:
            text = f"{family}(shape = {shape})"
            found = values(simbatch, f"mean({text})", f"cdf({text}, 2)", f"quantile({text}, 0.9)")
            assert found == pytest.approx(exact, rel=1e-12)
            assert sample(simbatch, text, 500) == pytest.approx(draws, rel=1e-11)
    model = "B ~ bernoulli(0.5)\nX ~ gev(shape = -B)\ny = X"
    assert_near(estimates(simbatch, model), np.euler_gamma / 2)


def test_means_that_do_not_exist_and_the_ends_of_the_supports(simbatch):
    truths = [
        "mean(gev(shape = 1)) == inf",
        "mean(gpd(shape = 1)) == inf",
        "quantile(gev(shape = 0.5), 0) == -2",
        "quantile(gev(shape = -0.5), 1) == 2",
        "quantile(gpd(location = 3, shape = -0.25), 1) == 7",
        "pdf(gpd(shape = -1), 1) == 1",
        "pdf(gev(shape = 0.5), -2) + pdf(gpd(shape = 0.5), -1) + pdf(inverse_gaussian(1, 1), 0) == 0",
        "pdf(noncentral_chi_square(1, 1), 0) == inf",
    ]
    assert list(values(simbatch, *truths)) == [1] * len(truths)
    job = simbatch.job(kind="model", replications=1, outputs=["y"], model="y = mean(noncentral_t(1, 2))")
    assert "NaN" in simbatch("run", job, expect=1).stderr


def test_sums_of_copies_have_closed_forms(simbatch):
    found = values(
        simbatch, "cdf(sum_of(inverse_gaussian(2, 3), 5), 9)", "cdf(sum_of(noncentral_chi_square(2, 3), 5), 9)"
    )
    assert found == pytest.approx([stats.invgauss.cdf(9, 10 / 75, scale=75), stats.ncx2.cdf(9, 10, 15)], rel=1e-10)


@pytest.mark.parametrize("text", ONE_OF_EACH)
def test_truncations_mixtures_and_maxima(simbatch, text):
    law = LAWS[text]
    low, x = law.ppf([0.8, 0.95])
    model = f"T ~ truncate({text}, {low})\nM ~ mixture([{text}, -1e9])\nG ~ maximum({text}, 9)\ny = [T, M, G] > {x}"
    assert_near(estimates(simbatch, model), [0.25, 0.025, 1 - 0.95**9])


TILTS = [
    ("gumbel(1, 2)", 0.35),
    ("gumbel(1, 2)", -2),
    ("inverse_gaussian(2, 3)", 0.3),
    (varying("inverse_gaussian(2, 3)"), -4),
    ("noncentral_chi_square(3.5, 6)", 0.25),
    (varying("noncentral_chi_square(3.5, 6)"), -1),
    ("gev(shape = -0.6)", 6),
    ("gpd(location = 1, scale = 2, xi = 0.15)", -9),
]


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize(("text", "theta"), TILTS)
def test_tilts_are_unbiased_and_help(simbatch, text, theta, antithetic):
    law = LAWS[text.replace(" + 0 * U", "")]
    event = f"X > {law.isf(0.003)}" if theta > 0 else f"X < {law.ppf(0.003)}"
    reduction = {"tilt": {"X": theta}, "antithetic": antithetic}
    results = estimates(simbatch, f"U ~ uniform(0, 1)\nX ~ {text}\ny = {event}", 20_000, variance_reduction=reduction)
    assert_near(results, 0.003)
    assert results["variance_ratio"][0] > 5


@pytest.mark.parametrize(
    ("text", "theta"),
    [
        ("gumbel(1, 2)", 0.5),
        ("inverse_gaussian(2, 3)", 0.4),
        ("noncentral_chi_square(3, 6)", 0.5),
        ("gpd(shape = 0.2)", 0.1),
        ("gev(shape = 0.2)", 0.1),
        ("noncentral_t(7, 1)", -0.1),
    ],
)
def test_a_tilt_that_does_not_exist_is_refused(simbatch, text, theta):
    keys = {"model": f"X ~ {text}", "outputs": ["X"], "variance_reduction": {"tilt": theta}}
    assert "tilt" in simbatch("run", simbatch.job(kind="model", replications=100, **keys), expect=2).stderr


@pytest.mark.parametrize("text", ONE_OF_EACH)
def test_proposals_and_rare_events(simbatch, text):
    law = LAWS[text]
    results = estimates(
        simbatch,
        f"X ~ {text}\ny = X > {law.isf(0.01)}",
        variance_reduction={"proposal": {"X": "gev(location = 1, scale = 4, shape = 0.3)"}},
    )
    assert_near(results, 0.01)
    model = f"X[2] ~ {text}\ny = max(X) > {law.isf(1e-8)}"
    results = estimates(simbatch, model, variance_reduction={"tilt": "auto"})
    assert_near(results, 2e-8)
    # The pilot accepts a relative variance of up to 1,000.
    assert results["std_error"][0] < 2e-8 * np.sqrt(1000 / 40_000)


@pytest.mark.parametrize("text", ["inverse_gaussian(0.5, 2)", "gpd(scale = 0.45, shape = 0.1)"])
def test_a_queue_waits_as_pollaczek_and_khinchine_say(simbatch, text):
    law = stats.invgauss(0.25, scale=2) if text.startswith("inverse") else stats.genpareto(0.1, 0, 0.45)
    results = simbatch.results(
        kind="queue",
        replications=200,
        warmup=100,
        close=2000,
        outputs=["wait"],
        source=[{"to": "desk", "rate": 1}],
        station=[{"name": "desk", "service": text}],
    )
    assert_near(results, law.moment(2) / 2 / (1 - law.mean()))


def likeliest(log_density, start):
    options = {"xatol": 1e-10, "fatol": 1e-13, "maxiter": 10_000, "maxfev": 10_000}
    return optimize.minimize(lambda given: -log_density(given).sum(), start, method="Nelder-Mead", options=options).x


# The null, its law by the fitted parameters, and their true values.
FITS = [
    ("gumbel(fit, fit)", stats.gumbel_r, [1000, 2]),
    ("gumbel(fit, 2)", lambda location: stats.gumbel_r(location, 2), [1]),
    ("gumbel(1, fit)", lambda scale: stats.gumbel_r(1, scale), [20]),
    *[
        ("gev(location = fit, scale = fit, shape = fit)", lambda a, b, xi: stats.genextreme(-xi, a, b), [5, 2, shape])
        for shape in (-0.4, 0.01, 1.5)
    ],
    ("gev(location = fit, scale = fit, shape = -0.3)", lambda a, b: stats.genextreme(0.3, a, b), [5, 2]),
    ("gev(location = fit, shape = 0.5)", lambda a: stats.genextreme(-0.5, a), [5]),
    ("gev(shape = fit)", lambda xi: stats.genextreme(-xi), [0.3]),
    *[
        ("gpd(location = 3, scale = fit, shape = fit)", lambda b, xi: stats.genpareto(xi, 3, b), [2, shape])
        for shape in (-0.3, 0.01, 2)
    ],
    ("gpd(scale = fit, shape = -0.5)", lambda b: stats.genpareto(-0.5, 0, b), [2]),
    ("inverse_gaussian(fit, fit)", lambda mean, shape: stats.invgauss(mean / shape, scale=shape), [2, 3]),
    ("inverse_gaussian(2, fit)", lambda shape: stats.invgauss(2 / shape, scale=shape), [3]),
]


@pytest.mark.parametrize(("null", "law", "truth"), FITS)
def test_fits_maximise_the_likelihood(simbatch, null, law, truth):
    x = law(*truth).rvs(80, random_state=1)
    fitted = law(*likeliest(lambda given: law(*given).logpdf(x), truth))
    row = simbatch.row(kind="goodness_of_fit", statistic="cramer_von_mises", null=null, sample=x, replications=200)
    assert row["statistic"] == pytest.approx(stats.cramervonmises(x, fitted.cdf).statistic, rel=1e-5)


@pytest.mark.parametrize(("null", "law", "truth"), [FITS[0], FITS[4], FITS[10], FITS[13]])
def test_p_values_with_fitted_parameters_are_uniform(simbatch, null, law, truth):
    samples = law(*truth).rvs((150, 30), random_state=2)
    rows = [["name", *(f"s{i}" for i in range(30))], *([f"t{i}", *row] for i, row in enumerate(samples))]
    data = {"file": simbatch.table("samples.csv", rows)}
    results = simbatch.results(
        kind="goodness_of_fit", statistic="anderson_darling", null=null, data=data, replications=199
    )
    assert stats.kstest(results["p_value"], "uniform").pvalue > 0.005


def test_anderson_darling_weighs_a_value_far_below_a_gumbel(simbatch):
    x = np.array([-9, 0.1, 0.5, 2])
    weights = np.arange(1, 8, 2) / 4
    exact = -4 - weights @ (-np.exp(-x) + stats.gumbel_r.logsf(x[::-1]))
    row = simbatch.row(kind="goodness_of_fit", statistic="anderson_darling", null="gumbel()", sample=x, replications=9)
    assert row["statistic"] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("alpha", [[2, 3, 0.5], [1, 1, 1], [0.05, 0.3, 4], [1e6, 2e6, 1e5]], ids=str)
def test_dirichlet_shares_are_beta_and_neutral(simbatch, alpha):
    shares = sample(simbatch, f"dirichlet({alpha})", 30_000)
    assert shares.sum(axis=1) == pytest.approx(1, abs=1e-15)
    rest = shares[:, 1] / (shares[:, 1] + shares[:, 2])
    assert stats.kstest(shares[:, 0], stats.beta(alpha[0], alpha[1] + alpha[2]).cdf).pvalue > 1e-3
    assert stats.kstest(rest, stats.beta(alpha[1], alpha[2]).cdf).pvalue > 1e-3
    assert abs(stats.spearmanr(shares[:, 0], rest)[0]) < 4 / np.sqrt(len(rest))


@pytest.mark.parametrize("reduction", [{}, {"points": "sobol"}], ids=str)
@pytest.mark.parametrize("unit", [1e-300, 1e-5, 0.5, "0.01 + 0 * U"])
def test_dirichlet_has_its_moments_at_any_concentration(simbatch, unit, reduction):
    model = f"U ~ uniform(0, 1)\nP ~ dirichlet([1, 3, 4] * ({unit}))\ny = [P, P[1]^2]"
    total = 8 * (0.01 if isinstance(unit, str) else unit)
    results = estimates(simbatch, model, variance_reduction=reduction)
    assert_near(results, [1 / 8, 3 / 8, 1 / 2, (total / 8 + 1) / (total + 1) / 8])


def test_a_symmetric_dirichlet_and_a_rare_share(simbatch):
    results = estimates(simbatch, "P[4] ~ dirichlet(2)\ny = P[1] > 0.97", variance_reduction={"tilt": "auto"})
    assert_near(results, special.betainc(6, 2, 0.03))
    assert results["std_error"][0] < 0.05 * results["estimate"][0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("X ~ gev(0, 1, 0.2)", "name them: location, scale and shape"),
        ("X ~ gpd(scale = 2)", "gpd needs 'shape'"),
        ("X ~ gev(c = 0.1)", "gev has no parameter 'c'"),
        ("X ~ gumbel(0, 1, 0.2)", "gumbel takes 2 parameters"),
        ("X ~ gumbel(0, 0)", "'scale' of gumbel must be positive"),
        ("X ~ inverse_gaussian(-1, 2)", "'mean' of inverse_gaussian must be between"),
        ("X ~ noncentral_chi_square(2, -1)", "'noncentrality' of noncentral_chi_square must be between 0"),
        ("X ~ noncentral_t(0, 1)", "'df' of noncentral_t must be between"),
        ("X ~ dirichlet([1, 0])", "'concentration' of dirichlet must be between"),
        ("U ~ uniform(-0.5, 0)\nX ~ dirichlet([1, U])", "in replication 1, 'concentration' of dirichlet"),
        ("X ~ dirichlet(2)", "a count of shares"),
        ("X[3] ~ dirichlet([1, 2])", "this draws 2 elements, but 3"),
    ],
)
def test_bad_parameters_are_refused(simbatch, model, message):
    job = simbatch.job(kind="model", replications=10, outputs=["X"], model=model)
    assert message in simbatch("run", job, expect=1 if "replication" in message else 2).stderr


def test_the_names_of_distributions_may_be_those_of_variables(simbatch):
    model = "gumbel = gev + 1\ndirichlet ~ gumbel(gumbel, 1e-9)\nnoncentral_t = [dirichlet, gpd]\ny = noncentral_t"
    results = estimates(simbatch, model, 10, parameters={"gev": 2, "gpd": 5})
    assert results["estimate"] == pytest.approx([3, 5])
