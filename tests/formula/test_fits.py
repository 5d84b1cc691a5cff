"""maximize, minimize and root, against closed forms and SciPy."""

import h5py
import numpy as np
import pytest
from conftest import bits, read_results
from numpy.testing import assert_allclose, assert_array_equal
from replications import failure, refusal, replicate
from scipy import optimize, special, stats


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_likelihoods_with_closed_forms_in_any_unit(simbatch, unit):
    got = replicate(
        simbatch,
        """X[30] ~ gamma(2, scale = u)
one = maximize(sum(logpdf(exponential(mean = m), X)), m = [1e-9, 1e9])
two = maximize(sum(logpdf(normal(m, s), X)), m = [-100 * u, 100 * u], s = [1e-3 * u, 1e3 * u])
tiny = maximize(1e-60 * exp(-sum((X / u - m)^2) / 99 - (s - m)^2), m = [0, 5], s = [0, 6])
shape = root(log(a) - digamma(a) - log(mean(X)) + mean(log(X)), a = [0.01, 1000])
both = maximize(sum(logpdf(gamma(a, scale = s), X)), a = [0.01, 1000], s = [1e-3 * u, 1e3 * u])""",
        300,
        parameters={"u": unit},
    )
    x = got["X"]
    assert not got["fits.unconverged"].any()
    assert_allclose(got["one.m"], x.mean(1), 1e-6)
    assert_allclose(got["one.value"], -30 * (np.log(x.mean(1)) + 1), 1e-12)
    assert_allclose([got["two.m"], got["two.s"]], [x.mean(1), x.std(1)], 1e-6)
    assert_allclose(got["tiny.s"], x.mean(1) / unit, 1e-5)
    assert_allclose(np.log(got["shape"]) - special.digamma(got["shape"]), np.log(x.mean(1)) - np.log(x).mean(1), 1e-11)
    assert_allclose([got["both.a"], got["both.s"]], [got["shape"], x.mean(1) / got["shape"]], 1e-5)


def test_a_maximum_on_a_bound_is_exactly_there(simbatch):
    got = replicate(
        simbatch,
        """Z[2] ~ normal(0, 1)
one = maximize(-(Z[1] - m)^2, m = [0, 1])
two = minimize((Z[1] - a)^2 + (Z[2] - b)^2 + 1.5 * (Z[1] - a) * (Z[2] - b), a = [0, 9], b = [0, 1])""",
        500,
    )
    z = got["Z"]
    assert not got["fits.unconverged"].any()
    outside = (z[:, 0] < 0) | (z[:, 0] > 1)
    assert_array_equal(got["one.m"][outside], z[outside, 0].clip(0, 1))
    assert_allclose(got["one.m"], z[:, 0].clip(0, 1), atol=1e-7)
    root = np.linalg.cholesky([[1, 0.75], [0.75, 1]]).T
    expected = np.array([optimize.lsq_linear(root, root @ row, ([0, 0], [9, 1]), "bvls").x for row in z])
    assert_allclose(got["two"][:, 1:3], expected, atol=1e-6)
    assert (got["two"][:, 1:3][expected == 0] == 0).all()


def test_hard_shapes(simbatch):
    got = replicate(
        simbatch,
        """c ~ uniform(0.5, 2)
X[11] ~ normal(0, 1)
valley = minimize(100 * (b - a^2)^2 + (c - a)^2, a = [-5, 5, -1.2], b = [-5, 5, 1])
saddle = minimize((a * b - c)^2 + (a - b)^2, a = [-3, 3], b = [-3, 3])
kink = minimize(sum(abs(X - m)), m = [-9, 9])
edge = maximize(sum(logpdf(uniform(0, top), abs(X))), top = [0.001, 20])
idle = maximize(-(a + c)^2 - a * b^2, a = [0, 5], b = [-1, 2])
pair = root([a^2 + b^2 - 4 * c, 1e6 * (exp(a) - b)], a = [0, 3], b = [0, 9])
profile = maximize(maximize(sum(logpdf(normal(m, s), X)), s = [0.01, 99]).value, m = [-5, 5])""",
        100,
    )
    c, x = got["c"], got["X"]
    assert not got["fits.unconverged"].any()
    assert_allclose(got["valley.a"], c, 1e-5)
    assert_allclose(abs(got["saddle.a"]), np.sqrt(c), 1e-5)
    assert_allclose(got["kink.m"], np.median(x, 1), atol=1e-6)
    assert_allclose(got["edge.top"], abs(x).max(1), 1e-6)
    assert_allclose(got["idle.value"], -(c**2))
    assert_allclose([got["pair.a"] ** 2 + got["pair.b"] ** 2, np.exp(got["pair.a"])], [4 * c, got["pair.b"]], 1e-10)
    assert_allclose(got["profile.m"], x.mean(1), atol=1e-6)


def test_a_logistic_regression_in_a_branch_agrees_with_scipy(simbatch):
    got = replicate(
        simbatch,
        """function likelihood(eta, y) = sum(y * eta - log1p(exp(eta)))
U[80] ~ normal(0, 1)
V[80] ~ normal(U, 0.3)
Y[80] ~ bernoulli(1 / (1 + exp(-U)))
best = 0
if U[1] > 0 {
  wide = [-30, 30]
  best = maximize(likelihood(a + b * U + c * V + d * U^2, Y), a = wide, b = wide, c = wide, d = wide).value
}""",
    )
    assert not got["fits.unconverged"].any()
    for u, v, y, best in zip(got["U"], got["V"], got["Y"], got["best"], strict=True):
        design = np.column_stack([u**0, u, v, u**2])
        fit = optimize.minimize(lambda b, x=design, y=y: np.logaddexp(0, x @ b).sum() - y @ x @ b, np.zeros(4))
        assert_allclose(best, -fit.fun if u[0] > 0 else 0, 1e-9)


def test_a_fit_to_constants_is_a_constant(simbatch):
    got = replicate(simbatch, "n = round(root(x^2 - 9, x = [0, 7]))\nX[n] ~ normal(0, 1)")
    assert got["X"].shape == (40, 3)
    assert "fits.unconverged" not in got


def test_fits_that_do_not_converge_are_counted_alike_however_the_job_runs(simbatch):
    model = (
        "U ~ uniform(0, 1)\nr = 0\nfor i in 1:2 { r = root(x - U * i / 2, x = [0.1, 0.9]) }\nout = U < 0.2 or U > 0.9"
    )
    job = simbatch.job(kind="model", model=model, outputs=["out", "r"], replications=30_000)
    shown = simbatch("run", job, "-o", "a.h5", "--threads", 1)
    with h5py.File(simbatch.folder / "a.h5") as file:
        out, mean, unconverged = file["results/estimate"][:]
    assert out == unconverged
    assert abs(mean - 0.5) < 0.006
    assert f"({round(out * 30_000):,} of 30,000)" in " ".join((shown.stdout + shown.stderr).split())
    for shard in range(2):
        simbatch("run", job, "--shard", f"{shard}/2", "-o", f"{shard}.h5", env={"SIMBATCH_SIMD": "scalar"})
    simbatch("merge", "0.h5", "1.h5", "-o", "b.h5")
    assert bits(simbatch.folder / "a.h5") == bits(simbatch.folder / "b.h5")


def test_no_false_convergence_on_a_ridge_or_at_a_pole(simbatch):
    got = replicate(
        simbatch,
        "U[15] ~ normal(0, 1)\nY[15] ~ normal(U, 1)\nfit = minimize(sum(abs(Y - a - b * U)), a = [-9, 9], b = [-9, 9])",
        200,
    )
    for u, y, (value, _, _, converged) in zip(got["U"], got["Y"], got["fit"], strict=True):
        i, j = np.triu_indices(15, 1)
        slopes = ((y[i] - y[j]) / (u[i] - u[j]))[:, None]
        least = abs(y - y[i, None] - slopes * (u - u[i, None])).sum(1).min()
        assert not converged or value < least + 1e-6
    assert (
        replicate(simbatch, "U ~ uniform(0, 1)\ny = root(1 / (x - U)^3, x = [-1, 2])")["fits.unconverged"].mean() == 1
    )


def test_a_fit_leaves_a_plateau(simbatch):
    got = replicate(
        simbatch,
        """function robust(m, s) = sum(log(0.9 * pdf(normal(m, s), X) + 0.001))
X[50] ~ normal(80, 1)
c ~ uniform(-95, 95)
two = maximize(robust(m, s), m = [0, 100], s = [0.5, 2])
one = maximize(robust(m, 1), m = [0, 100])
bell = maximize(exp(-(x - c)^2), x = [-100, 100])
near = maximize(exp(-(x - c / 1000)^2), x = [-100, 100])
part = maximize(exp(-(x - c)^2) - (b - 1)^2, x = [-100, 100], b = [-3, 3])
capped = maximize(min(x, c), x = [-100, 100])
level = maximize(0 * x + c, x = [0, 1])
plain = maximize(0 * x * b + c, x = [0, 1], b = [0, 1])""",
        100,
    )
    for x, two, one in zip(got["X"], got["two.value"][:10], got["one.value"], strict=False):

        def loss(m, s=1, x=x):
            return -np.log(0.9 * stats.norm.pdf(x, m, s) + 0.001).sum()

        assert_allclose(two, -optimize.minimize(lambda p, f=loss: f(*p), [80, 1]).fun, 1e-9)
        assert_allclose(one, -optimize.minimize_scalar(loss, (79, 81)).fun, 1e-9)
    for name in "bell.x", "part.x", "capped.value":
        assert_allclose(got[name], got["c"], atol=1e-4, err_msg=name)
    assert_allclose(got["near.x"], got["c"] / 1000, atol=1e-6)
    for name in "two", "one", "bell", "part", "capped", "level", "plain":
        assert (got[f"{name}.converged"] == (name not in {"level", "plain"})).all(), name


@pytest.mark.parametrize("centre", [1e6, 1e8, 1.7e9])
def test_a_narrow_maximum_far_from_zero(simbatch, centre):
    got = replicate(
        simbatch,
        """X[20] ~ logistic(c, 1)
wide = maximize(sum(logpdf(logistic(m, 1), X)), m = [0, 2 * c, median(X)])
edge = maximize(sum(logpdf(logistic(m, 1), X)), m = [c - 3, 2 * c])""",
        parameters={"c": centre},
    )
    best = [stats.logistic.fit(x - centre, fscale=1)[0] for x in got["X"]]
    assert not got["fits.unconverged"].any()
    assert_allclose([got["wide.m"] - centre, got["edge.m"] - centre], [best, best], atol=1e-4)


def test_a_root_is_not_where_the_formula_has_died_away(simbatch):
    got = replicate(
        simbatch,
        """X[20] ~ normal(0, 1)
c ~ uniform(0.5, 2)
tukey = root(sum((X - m) * pmax(1 - ((X - m) / 4.685)^2, 0)^2), m = [-10, 10])
tail = root((x - c) * exp(-x^2), x = [-1, 50])
undefined = root(x * log(x) - c, x = [0, 5])
bound = root(c * x * exp(-x^2), x = [0, 50])
top = root(c * (x - 3), x = [0, 3])
jump = root(sum(sign([X, c] - m)) + 0.5, m = [-9, 9])""",
    )
    x, c = got["X"], got["c"]
    assert not got["fits.unconverged"].any()
    roots = [optimize.brentq(lambda m, v=v: (v - m) @ (1 - ((v - m) / 4.685) ** 2).clip(0) ** 2, -2, 2) for v in x]
    assert_allclose(got["tukey"], roots, atol=1e-10)
    assert_allclose([got["tail"], got["undefined"]], [c, c / special.lambertw(c).real], 1e-12)
    assert (got["bound"] == 0).all()
    assert (got["top"] == 3).all()
    assert_allclose(got["jump"], np.median(np.column_stack([x, c]), 1), atol=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        "root(exp(x) / (x - U), x = [0, 100])",
        "root(exp(x^2) / (x - U), x = [-20, 20])",
        "root(U * exp(-x^2), x = [-50, 50])",
        "root([U * exp(-a^2), exp(-b^2)], a = [0, 99], b = [0, 99]).a",
    ],
)
def test_false_roots_are_counted(simbatch, call):
    assert replicate(simbatch, f"U ~ uniform(0.5, 2)\ny = {call}", 200)["fits.unconverged"].all()


def test_the_count_of_failed_fits_has_no_quantiles_and_says_if_it_is_weighted(simbatch):
    model = "U ~ normal(0, 1)\ny = root(x - U, x = [-10, 5.2]) > 5"
    keys = {"kind": "model", "model": model, "outputs": ["y"], "replications": 20_000}
    assert list(simbatch.results(**keys, quantiles=[0.5])["name"]) == ["y", "y.q0.5", "fits.unconverged"]
    shown = simbatch("run", simbatch.job(**keys, variance_reduction={"tilt": "auto"}), "-o", "tilted.h5")
    assert "By weight" in " ".join((shown.stdout + shown.stderr).split())
    assert_allclose(read_results(simbatch.folder / "tilted.h5")["estimate"][1], stats.norm.sf(5.2), 0.15)


def test_a_likelihood_ratio_at_a_bound_follows_chernoff(simbatch):
    model = """X[10] ~ normal(0, 1)
q = 2 * (maximize(sum(logpdf(normal(m, 1), X)), m = [0, 10]).value - sum(logpdf(normal(0, 1), X)))
zero = q == 0
far = q > 2.7"""
    rows = simbatch.results(kind="model", model=model, outputs=["zero", "far"], replications=50_000)
    assert (abs(rows["estimate"][:2] - [0.5, stats.chi2(1).sf(2.7) / 2]) < 4 * rows["std_error"][:2]).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("maximize(-m^2, [0, 1])", "name each unknown"),
        ("maximize(-m^2, m = 1)", "[lower, upper]"),
        ("maximize(-m^2, m = [1, 0])", "rising order"),
        ("maximize(-m^2, m = [0, inf])", "finite bounds"),
        ("maximize(-m^2, m = [0, 1], s = [0, 1])", "does not read 's'"),
        ("maximize([m, m], m = [0, 1])", "must give 1 number"),
        ("root(a + b, a = [0, 1], b = [0, 1])", "one for each unknown"),
        ("maximize(-m^2, m = [0, 1]).valeu", "did you mean 'value'"),
        ("mean(from_quantile(root(z^2 + x + 1, z = [0, 1])))", "root has not converged"),
    ],
)
def test_refusals(simbatch, formula, message):
    assert message in refusal(simbatch, f"y = {formula}")


def test_a_fault_in_the_formula_names_its_own_replication(simbatch):
    start = "U ~ uniform(0, 1)\ns = ifelse(U < 0.003, -1, 1)\n"
    plain = failure(simbatch, start + "y = logpdf(normal(0, s), 1)")
    fitted = failure(simbatch, start + "y = maximize(logpdf(normal(m, s), 1), m = [0, 2]).m")
    assert plain.split("in replication")[1].splitlines()[0] == fitted.split("in replication")[1].splitlines()[0]


X = [0.3, 1.9, 0.7, 2.4, 1.1, 0.2, 2.8, 1.5]
# Its second term is 0, and fails to converge just where the mean is above 1.5.
STATISTIC = "function gap(m, v) = m - mean(v)\nmean(x) + 0 * root(gap(m, x), m = [-9, 1.50001])"
KINDS = {
    "tail": {
        "model": "x[8] ~ normal(1.4, 1)\n" + STATISTIC.replace("\n", "\ns = "),
        "statistic": "s",
        "observed": 1.50001,
    },
    "permutation": {
        "statistic": STATISTIC,
        "x": X,
        "y": [1.6] * 9 + [0.1] * 3,
        "exact": False,
        "alternative": "greater",
    },
    "bootstrap": {"statistic": STATISTIC, "x": X, "interval": "percentile"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_tests_and_the_bootstrap_count_their_failed_fits(simbatch, kind):
    def count(name):
        rules = read_results(simbatch.folder / name, "rules")
        return int(rules["value"][rules["key"].index("unconverged_fits")])

    job = simbatch.job(kind=kind, replications=20_001, **KINDS[kind])
    assert "fits did not converge" in simbatch("run", job, "-o", "whole.h5", "--threads", 1).stderr
    simbatch("run", job, "-o", "longer.h5", "--set", "replications=7001", env={"SIMBATCH_SIMD": "scalar"})
    simbatch("run", job, "-o", "longer.h5")
    simbatch("run", job, "-o", "ranks.h5", ranks=2)
    for shard in range(2):
        simbatch("run", job, "--shard", f"{shard}/2", "-o", f"{shard}.h5")
    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5")
    assert count("whole.h5") == count("longer.h5") == count("ranks.h5") == count("merged.h5")
    random, pool = np.random.default_rng(1), np.tile([*X, *KINDS["permutation"]["y"]], (200_000, 1))
    means = {
        "tail": random.normal(1.4, 8**-0.5, 200_000),
        "permutation": random.permuted(pool, axis=1)[:, :8].mean(1),
        "bootstrap": random.choice(X, (200_000, 8)).mean(1),
    }
    assert abs(count("whole.h5") / 20_001 - (means[kind] > 1.50001).mean()) < 0.014


def test_a_statistic_cannot_draw_or_fail_on_the_data(simbatch):
    keys = {"kind": "permutation", "x": X, "y": X, "replications": 99}
    assert "has not converged" in simbatch.refusal(**keys, statistic="root(m - mean(x), m = [5, 6])")
    assert "cannot stand in a statistic" in simbatch.refusal(**keys, statistic="permutation_test(mean(x), x, y)")
