"""Functions that a job defines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from replications import failure, refusal, replicate
from scipy import stats


def test_arguments_defaults_local_names_and_returns(simbatch):
    got = replicate(
        simbatch,
        """function spread(x, k = 2, centre = median(x)) {
  total = 0
  for v in x { total = total + abs(v - centre)^k }
  total / length(x)
}
function huber(r) {
  if abs(r) < cut { return r^2 / 2 }
  if r > 2 { return 9 } else { r = abs(r) }
  return cut * (r - cut / 2)
}
function zeroed(x, i) { x[i] = 0; return x }
function positive(x) = x > 0
function rank(x) = 7
X[9] ~ normal(0, 1)
total = 5
a = [spread(X), spread(X, centre = 0, k = 1), huber(X[1]), huber(3), rank(X)]
Z = zeroed(X, which_max(X)) + zeroed(X, 1)
b = mean(X[positive(X + 1)]) + later(X[X > -1])
function later(x) = sum(x^2) / length(x)""",
        200,
        parameters={"cut": 0.5},
    )
    assert set(got["total"]) == {5}
    for x, a, z, b in zip(got["X"], got["a"], got["Z"], got["b"], strict=True):
        huber = x[0] ** 2 / 2 if abs(x[0]) < 0.5 else 9 if x[0] > 2 else (abs(x[0]) - 0.25) / 2
        assert_allclose(a, [np.mean((x - np.median(x)) ** 2), abs(x).mean(), huber, 9, 7])
        assert_allclose(z, x * (x != x.max()) + x * (np.arange(9) > 0))
        assert_allclose(b, np.mean(x[x > -1] + x[x > -1] ** 2))


def test_a_function_reads_the_model_from_within_branches_and_loops(simbatch):
    got = replicate(
        simbatch,
        """function inner(k) {
  s = 0
  for j in 1:k { if X[j] > 0 { s = s + sum(X) * scale } }
  return s
}
function outer(scale) = inner(scale)
X[5] ~ normal(0, 1)
N ~ discrete_uniform(0, 5)
y = 0
for i in 1:N { scale = i^2; if i != 2 { y = y + outer(i) } }""",
        700,
    )
    for x, n, y in zip(got["X"], got["N"], got["y"], strict=True):
        assert_allclose(y, sum((x[:i] > 0).sum() * x.sum() * i**2 for i in range(1, int(n) + 1) if i != 2), atol=1e-12)


NOISE = "function noise() { Z ~ normal(0, 1); return Z }\nfunction pair() = [noise(), noise()]\n"


def test_each_call_draws_anew(simbatch):
    model = NOISE + "Z ~ normal(0, 1)\nA = [pair(), pair(), noise()]\nB = zeros(3)\nfor i in 1:3 { B[i] = noise() }"
    got = replicate(simbatch, model, 4000)
    draws = np.column_stack([got["Z"], got["A"], got["B"]])
    assert abs(np.corrcoef(draws.T) - np.eye(9)).max() < 4 / np.sqrt(4000)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 1e-3
    other = replicate(simbatch, model.replace("Z ~ normal(0, 1)\nA", "w = noise()\nA"), 4000)
    assert_array_equal(other["A"], got["A"])


@pytest.mark.parametrize(
    "reduction", [{"tilt": {'"noise.Z"': 4}}, {"proposal": {'"noise.Z"': "normal(4, 1)"}}, {"auto": True}]
)
def test_variance_reduction_reaches_into_functions(simbatch, reduction):
    model = NOISE + "y = noise() > 4\nU ~ uniform(0, 1)\nr = root(x - U, x = [-1, 2])"
    row = simbatch.row(kind="model", model=model, outputs=["y"], replications=1e5, variance_reduction=reduction)
    assert abs(row["estimate"] - stats.norm.sf(4)) < 4 * row["std_error"] < 0.1 * stats.norm.sf(4)


def test_a_function_may_shape_a_distribution_and_read_data(simbatch):
    simbatch.table("d.csv", [["w"], [1], [2]])
    model = "function f(x) = x^sum(w)\nX ~ from_density(f(x), 0, 1)"
    got = replicate(simbatch, model, 3000, data={"file": "d.csv"})
    assert stats.kstest(got["X"], stats.beta(4, 1).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("function f(x) = f(x - 1)\ny = 1", "'f' calls itself, and"),
        ("function f(x) = g(x)\nfunction g(x) = f(x)\ny = 1", "calls itself through 'g'"),
        ("function f(x) = x\nfunction f(x) = 2\ny = 1", "defined twice"),
        ("function f(x) { z = x }\ny = 1", "must end with return"),
        ("function f(x) { if x { return 1 } }\ny = 1", "must end with return"),
        ("function f(x) { while x { return 1 }; 2 }\ny = 1", "a loop cannot return"),
        ("function f(x) { x; x }\ny = 1", "nothing can follow"),
        ("function f(x, x) = x\ny = 1", "given twice"),
        ("function f(k = 1, x) = x\ny = 1", "come last"),
        ("if 1 { function f(x) = x }", "outside all blocks"),
        ("f = function(x) x", "write function f(...)"),
        ("function f(x) = x\ny = f()", "needs 'x'"),
        ("function f(x) = x\ny = f(1, 2)", "at most 1 argument"),
        ("function f(x) = x\ny ~ f(1)", "no distribution"),
        ("function f(x) {\n  return x + qq\n}\ny = f(1)", "job.toml:3:14: unknown name 'qq'"),
        ("function f(x) { z = x; z }\ny = f(1) + z", "unknown name 'z'"),
        ("function f(x) = x + k\nfunction g(k) = f(1)\ny = g(1)", "unknown name 'k'"),
        ("function f(x) { x = 2; x }\nX[3] ~ normal(0, 1)\ny = f(X[X > 0])", "cannot be a selection"),
        ("function f(x, X) = sum(x + X[X > 0])\nX[3] ~ normal(0, 1)\ny = f(X[X > 0], -X)", "may differ in length"),
        (NOISE + "y = sum((1:2)[pair() > 0] * (1:2)[pair() > 0])", "may differ in length"),
        (NOISE + "y = root(x - noise(), x = [-9, 9])", "cannot draw"),
        (
            "function f0() = 1\n"
            + "".join(f"function f{i + 1}() = f{i}() + f{i}()\n" for i in range(40))
            + "y = f40()",
            "too large",
        ),
        ("".join(f"function f{i}() = f{i + 1}()\n" for i in range(3000)) + "y = 1", "too deeply"),
    ],
    ids=range(23),
)
def test_refusals(simbatch, model, message):
    assert message in refusal(simbatch, model)


def test_a_local_vector_does_not_outlive_its_call(simbatch):
    model = "function f(i) { if i < 2 { V = [i, i] }; sum(V) }\ny = 0\nfor i in 1:2 { y = y + f(i) }"
    assert "'V' is read before it is set" in failure(simbatch, model)
