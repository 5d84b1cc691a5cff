"""Ranks, slices, robust summaries, log densities and matrices, replication by replication."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from replications import failure, refusal, replicate
from scipy import special, stats

DATA = "X[6] ~ normal(0, 1)\nK ~ discrete_uniform(1, 3)\n"


@pytest.mark.parametrize("n", [1, 7, 600])
def test_ranks_and_orders(simbatch, n):
    model = f"X[{n}] ~ discrete_uniform(1, 6)\nR = rank(X)\nO = order(X)\nD = order(X, decreasing = true)\n"
    got = replicate(simbatch, model + "hi = which_max(X)\nlo = which_min(X)\nB = rev(X)\nC = rank([3, 1, 3])")
    x = got["X"]
    assert_array_equal(got["R"], stats.rankdata(x, axis=1))
    assert_array_equal(got["O"], 1 + np.argsort(x, kind="stable"))
    assert_array_equal(got["D"], 1 + np.argsort(-x, kind="stable"))
    assert_array_equal([got["hi"], got["lo"]], [1 + x.argmax(1), 1 + x.argmin(1)])
    assert_array_equal(got["B"], x[:, ::-1])
    assert got["C"][0].tolist() == [2.5, 1, 2.5]


def test_summaries_of_whole_vectors_and_selections(simbatch):
    got = replicate(
        simbatch,
        """X[23] ~ normal(0, 1)
D = diff(X, lag = 2)
P = cumprod(X)
whole = [mad(X), mad(X, center = 0, constant = 1), mean(X, trim = 0.1), mean(X, 0.5)]
part = [mad(X[X > -1]), mean(X[X > -1], trim = 0.2), sum(rank(X[X > -1]) * X[X > -1]), sum(digamma(X[X > -1]))]
infinite = max(rank([inf, X[1], 0, 0][[true, true, false, false]]))""",
    )
    x = got["X"]
    assert_allclose(got["D"], x[:, 2:] - x[:, :-2])
    assert_allclose(got["P"], x.cumprod(1))
    assert set(got["infinite"]) == {2}
    for row, whole, part in zip(x, got["whole"], got["part"], strict=True):
        mad, kept = stats.median_abs_deviation, row[row > -1]
        assert_allclose(whole, [1.4826 * mad(row), np.median(abs(row)), stats.trim_mean(row, 0.1), np.median(row)])
        ranked = stats.rankdata(kept) @ kept
        assert_allclose(part, [1.4826 * mad(kept), stats.trim_mean(kept, 0.2), ranked, special.digamma(kept).sum()])


def test_slices(simbatch):
    got = replicate(
        simbatch,
        """X[12] ~ normal(0, 1)
i ~ discrete_uniform(1, 5)
j ~ discrete_uniform(i - 1, 12)
total = sum(X[i:j]^2) + length(X[i:j])
W = X[i:(i + 4)]
V = X[(2 * i - 1):(i * 2)]
scan = -inf
for k in 1:10 { scan = max(scan, sum(X[k:(k + 2)]) - mean(X[1:k])) }
Z = zeros(12)
Z[i:(i + 1)] = [1, 2]""",
    )
    for row, x in enumerate(got["X"]):
        i, j = int(got["i"][row]), int(got["j"][row])
        assert_allclose(got["total"][row], (x[i - 1 : j] ** 2 + 1).sum())
        assert_array_equal(got["W"][row], x[i - 1 : i + 4])
        assert_array_equal(got["V"][row], x[2 * i - 2 : 2 * i])
        assert_allclose(got["scan"][row], max(x[k : k + 3].sum() - x[: k + 1].mean() for k in range(10)))
        assert got["Z"][row][i - 1 : i + 1].tolist() == [1, 2]


LAWS = {
    "normal(a, b)": lambda a, b: stats.norm(a, b),
    "lognormal(a, b)": lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    "exponential(rate = a)": lambda a, _: stats.expon(scale=1 / a),
    "gamma(a, rate = b)": lambda a, b: stats.gamma(a, scale=1 / b),
    "gamma(1e4 * a, rate = 1e4)": lambda a, _: stats.gamma(1e4 * a, scale=1e-4),
    "weibull(a, b)": lambda a, b: stats.weibull_min(a, scale=b),
    "beta(a, b)": lambda a, b: stats.beta(a, b),
    "logistic(a, b)": lambda a, b: stats.logistic(a, b),
    "cauchy(a, b)": lambda a, b: stats.cauchy(a, b),
    "student_t(a)": lambda a, _: stats.t(a),
    "2 * normal(a, b)": lambda a, b: stats.norm(2 * a, 2 * b),
    "bernoulli(b)": lambda _, b: stats.bernoulli(b),
    "binomial(7, b)": lambda _, b: stats.binom(7, b),
    "poisson(a)": lambda a, _: stats.poisson(a),
    "negative_binomial(a, b)": lambda a, b: stats.nbinom(a, b),
}


def test_log_densities_reach_beyond_the_range_of_a_double(simbatch):
    points = np.array([-2, 0.3, 0.9, 1, 2.5, 7, 8, 900])
    lines = [f"L{i} = pmin(pmax(logpdf({law}, {points.tolist()}), -1e99), 1e99)" for i, law in enumerate(LAWS)]
    got = replicate(simbatch, "a ~ uniform(0.5, 3)\nb ~ uniform(0.1, 0.9)\n" + "\n".join(lines))
    for i, (name, make) in enumerate(LAWS.items()):
        law = make(got["a"][:, None], got["b"][:, None])
        expected = law.logpmf(points) if hasattr(law.dist, "pmf") else law.logpdf(points)
        assert_allclose(got[f"L{i}"], np.clip(expected, -1e99, 1e99), 1e-10, 1e-9, err_msg=name)
    edges = ["poisson(0)", "binomial(3, 0)", "gamma(1, rate = 1)", "beta(1, 1)", "weibull(1, 1)", "bernoulli(0)"]
    at_zero = ", ".join(f"logpdf({law}, 0)" for law in edges)
    assert_allclose(replicate(simbatch, f"y = [{at_zero}]", 2)["y"], 0, atol=1e-15)


def test_digamma(simbatch):
    got = replicate(simbatch, "U ~ uniform(-20, 20)\nX = [U, exp(U), exp(30 * U)]\nD = digamma(X)", 500)
    assert_allclose(got["D"], special.digamma(got["X"]), 1e-12, 1e-14)


def test_matrices(simbatch):
    got = replicate(
        simbatch,
        """Z[16] ~ normal(0, 1)
b[4] ~ normal(0, 1)
U[9] ~ normal(0, 1)
Y[9] ~ normal(0, 1)
k ~ discrete_uniform(1, 4)
A = matrix(Z, 4)
A[1, 1] = 0
x = solve(A, b)
Inverse = solve(A)
d = det(A)
Product = t(A[1:2, ]) %*% (2 * rbind(b, 1))
Wide = A[1:2, ] %*% A[, 2:4]
form = b %*% A %*% b
row = A[k, ]
beta = least_squares(cbind(1, U, (1:9)^2), Y)
errors = diag(solve(crossprod(cbind(1, U))))
M = diag(4)
for i in 1:k { M = M %*% diag(b) + matrix(Z, ncol = 4, byrow = true) }""",
    )
    for i, z in enumerate(got["Z"]):
        a, b, u, k = z.reshape(4, 4).T.copy(), got["b"][i], got["U"][i], int(got["k"][i])
        a[0, 0] = 0
        design, m = np.column_stack([np.ones(9), u, np.arange(1, 10) ** 2]), np.eye(4)
        for _ in range(k):
            m = m * b + z.reshape(4, 4)
        expected = {
            "x": np.linalg.solve(a, b),
            "Inverse": np.linalg.inv(a),
            "d": np.linalg.det(a),
            "Product": a[:2].T @ (2 * np.stack([b, np.ones(4)])),
            "Wide": a[:2] @ a[:, 1:],
            "form": b @ a @ b,
            "row": a[k - 1],
            "beta": np.linalg.lstsq(design, got["Y"][i], rcond=None)[0],
            "errors": np.diag(np.linalg.inv(design[:, :2].T @ design[:, :2])),
            "M": m,
        }
        for name, value in expected.items():
            assert_allclose(got[name][i], np.ravel(value, "F"), 1e-9, 1e-12, err_msg=name)


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}(V)[1]" for name in ("rank", "order")),
        *(f"{name}(V)" for name in ("which_max", "which_min", "mad", "t_test", "signed_rank_test")),
        *(f"{name}(V, X)" for name in ("welch_test", "rank_sum_test", "ks_test", "cor_test", "kruskal_wallis_test")),
        "mean(V, trim = 0.3)",
        "mean(V[1:6 > 1], trim = 0.3)",
        "logpdf(poisson(2), V[6])",
        "logpdf(student_t(2), V[6])",
        "digamma(0 * K)",
        "solve(matrix(V[3:6], 2), [1, 2])[1]",
        "least_squares(cbind(1, V), X)[1]",
        "maximize(-sum((V - m)^2), m = [-9, 9]).m",
        "maximize(-sum((V - m - s * X)^2), m = [-9, 9], s = [0, 1]).m",
        "root(sum(V - m), m = [-9, 9])",
        "permutation_test(mean(x) - mean(y), V, X)",
        "binomial_test(V[6], 9)",
    ],
)
def test_a_nan_passes_on(simbatch, formula):
    assert "NaN" in failure(simbatch, f"{DATA}V = [X[1:5], sqrt(-K)]\ny = {formula}")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("order(X[X > 0])", "which order cannot take"),
        ("X[1:K]", "the ends of this slice"),
        ("sum(X[1:K] * X[K:6])", "may differ in length"),
        ("mean(X, trim = 0.6)", "from 0 to 0.5"),
        ("diff(K)", "at least 2 elements"),
        ("logpdf(X, normal(0, 1))", "comes first"),
        ("solve([[1, 2], [3, 4]])", "needs a square matrix"),
        ("solve(rbind([1, 2], [2, 4]))", "singular"),
        ("matrix(X, 4)", "do not fill"),
        ("matrix(X, 2) + matrix(X, 3)", "2 and 3 rows"),
        ("matrix(X, 2) %*% matrix(X, 2)", "cannot be multiplied"),
        ("matrix(X, 2)[3, 1]", "a row must be"),
        ("var(matrix(X, 2))", "takes no matrix"),
        ("X[1, 1]", "only a matrix"),
        ("t.test(X)", "write _"),
    ],
)
def test_refusals(simbatch, formula, message):
    assert message in refusal(simbatch, f"{DATA}y = {formula}")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sum(X[3:K])", "the slice 3:1 is out of range"),
        ("sum(X[1:(3 * K)])", "the slice 1:9 is out of range"),
        ("logpdf(gamma(K - 1, rate = 1), 2)", "'shape' of gamma must be"),
        ("solve(rbind([1, K], [0.1, 0.3]))[1]", "singular"),
        ("least_squares(cbind(X, 1, X * 3 + K), X)[1]", "column 3 is a combination"),
    ],
)
def test_faults_name_their_replication(simbatch, formula, message):
    shown = failure(simbatch, f"{DATA}y = {formula}")
    assert message in shown
    assert "in replication" in shown


def test_the_new_names_are_still_free_for_variables(simbatch):
    model = "rank = 1\ndiff = 2\nt = 3\nroot = 4\nfunction = 5\ny = sum(rank([rank, diff, t])) + root * function"
    assert replicate(simbatch, model, 2)["y"][0] == 26


@pytest.mark.parametrize("right_side", ["", ", [1, 2, 3, 4]"])
def test_a_matrix_that_is_singular_but_for_rounding_is_refused(simbatch, right_side):
    model = f"""X[20] ~ normal(170, 10)
W[20] ~ normal(0, 1)
V = X + W
y = solve(crossprod(cbind(1, X, V, V - X)){right_side})[1]"""
    for seed in range(1, 31):
        job = simbatch.job(kind="model", model=model, outputs=["y"], replications=1, seed=seed)
        assert "singular" in simbatch("run", job, "-o", "a.h5", "--overwrite", expect=1).stderr


def test_a_matrix_in_uneven_units_is_not_singular(simbatch):
    model = "Z[9] ~ normal(0, 1)\nD = diag([1e-9, 1, 1e9])\nA = solve(D %*% crossprod(cbind(1, Z, Z^2)))"
    got = replicate(simbatch, model)
    for z, inverse in zip(got["Z"], got["A"], strict=True):
        design = np.vander(z, 3, increasing=True)
        assert_allclose(inverse.reshape(3, 3).T * [1e-9, 1, 1e9], np.linalg.inv(design.T @ design), 1e-8)


def test_a_slice_that_ends_before_its_start_is_empty(simbatch):
    model = "X[5] ~ normal(0, 1)\nk = 2\nJ = 1 + (X[1] > 0)\na = sum(X[k:(k - 1)])\nb = length(X[J:(J - 1)])"
    got = replicate(simbatch, model)
    assert not got["a"].any()
    assert not got["b"].any()
    assert "error" in refusal(simbatch, "X[5] ~ normal(0, 1)\ny = sum(X[3:2])")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("y = sum(diff(A))", "diff takes no matrix"),
        ("y = sum(A[A[, 1] > 0, ])", "truths cannot choose the rows"),
        ("function f(x) { return(x^2) + 1 }\ny = f(2)", "R would ignore"),
    ],
)
def test_what_r_reads_otherwise_is_refused(simbatch, lines, message):
    assert message in refusal(simbatch, f"Z[6] ~ normal(0, 1)\nA = matrix(Z, 3)\n{lines}")


def test_what_the_refusals_advise_works(simbatch):
    model = """function f(x) { return (x^2) + 1 }
function g(x) { return(x^2 + 1) }
Z[6] ~ normal(0, 1)
A = matrix(Z, 3)
y = f(2) * g(3) * sum(A[, 2][A[, 1] > 0])"""
    got = replicate(simbatch, model)
    assert_allclose(got["y"], 50 * (got["Z"][:, 3:] * (got["Z"][:, :3] > 0)).sum(1))
