"""The tests that a model can call, against R on the same draws, and studies of power."""

import itertools
import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import PROGRAM, ROOT, bits, read_results
from numpy.testing import assert_allclose, assert_array_equal
from replications import failure, refusal, replicate
from scipy import stats

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch.report import page

SIDED = {
    "t_test(X, mu = 0.3": "t.test(X, mu = 0.3",
    "t_test(X, Y, mu = 0.3": "t.test(X, Y, mu = 0.3, var.equal = TRUE",
    "t_test(X, Z, paired = true": "t.test(X, Z, paired = TRUE",
    "t_test(X[X > min(X)], Y[2:5]": "t.test(X[X > min(X)], Y[2:5], var.equal = TRUE",
    "t_test(X + 30, Y": "t.test(X + 30, Y, var.equal = TRUE",
    "welch_test(X, Y": "t.test(X, Y",
    "var_test(X, Y": "var.test(X, Y",
    "cor_test(X, Z": "cor.test(X, Z",
    "cor_test(X, Z, method = 'spearman'": "cor.test(X, Z, method = 'spearman', exact = FALSE",
    "rank_sum_test(X, Y": "wilcox.test(X, Y",
    "rank_sum_test(X, Y, mu = 1, exact = false, correct = false": "wilcox.test(X, Y, mu = 1, exact = F, correct = F",
    "signed_rank_test(X": "wilcox.test(X",
    "signed_rank_test(X, Z": "wilcox.test(X, Z, paired = TRUE",
    # R names the side by the distribution functions.
    "ks_test(X, Y": "ks.test(-X, -Y",
    "ks_test(U, normal(0.2, 1)": "ks.test(-U, 'pnorm', -0.2",
    "binomial_test(K[1], K[1] + K[2], 0.3": "binom.test(K[1], K[1] + K[2], 0.3",
    "binomial_test(K[1], K[1] + K[2]": "binom.test(K[1], K[1] + K[2]",
    "fisher_test(matrix(K[1:4], 2)": "fisher.test(matrix(K[1:4], 2)",
}
CALLS = {
    f"{own}, alternative = '{side}')": f"{theirs}, alternative = '{side.replace('_', '.')}')"
    for (own, theirs), side in itertools.product(SIDED.items(), ["two_sided", "greater", "less"])
} | {
    # With ties, R 4.2 gives one side the null distribution of the other.
    "ks_test(X, Y, alternative = 'less')": "ks.test(X, Y, alternative = 'greater')",
    "anova_test(X, Y, Z)": "oneway.test(c(X, Y, Z) ~ rep(1:3, lengths(list(X, Y, Z))), var.equal = TRUE)",
    "kruskal_wallis_test(X, Y, Z)": "kruskal.test(list(X, Y, Z))",
    "chi_square_test(K)": "chisq.test(K)",
    "chi_square_test(K, (1:6) / 21)": "chisq.test(K, p = (1:6) / 21)",
    "chi_square_test(matrix(K, 2))": "chisq.test(matrix(K, 2))",
    "chi_square_test(matrix(K[1:4], 2))": "chisq.test(matrix(K[1:4], 2))",
    "chi_square_test(matrix(K[1:4], 2), correct = false)": "chisq.test(matrix(K[1:4], 2), correct = FALSE)",
}


def model_of_all_tests(n, m, grid):
    draws = f"U[{n}] ~ normal(0.4, 1)\nV[{m}] ~ normal(0, 2)\nW[{n}] ~ normal(U / 2, 1)\nK[6] ~ poisson({n})\n"
    rounded = "".join(f"{to} = round({of} * {grid}) / {grid}\n" for to, of in ("XU", "YV", "ZW"))
    return f"{draws}{rounded}P = [{', '.join(CALLS)}]"


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize(("n", "m", "grid"), [(9, 14, 2**40), (12, 8, 4), (49, 30, 2**40), (120, 90, 8)])
def test_p_values_are_those_of_r(simbatch, n, m, grid):
    got = replicate(simbatch, model_of_all_tests(n, m, grid), 25)
    script = "options(warn = -1)\n"
    script += f"p <- function(U, X, Y, Z, K) c({', '.join(call + '$p.value' for call in CALLS.values())})\n"
    for row in range(25):
        data = ",\n".join("c(" + ",\n".join(map(float.hex, got[name][row])) + ")" for name in "UXYZK")
        script += f"cat(sprintf('%.17g', p({data})), '\\n')\n"
    (simbatch.folder / "p.R").write_text(script)
    expected = np.loadtxt(subprocess.check_output(["Rscript", simbatch.folder / "p.R"], text=True).splitlines())
    for column, call in enumerate(CALLS):
        # R takes the exact tail of the KS test from 1, and cuts its limiting series short.
        tolerance = 0 if "ks_test" not in call else 1e-12 if n < 100 else 5e-5
        assert_allclose(got["P"][:, column], expected[:, column], 1e-9, tolerance, err_msg=call)


@pytest.mark.parametrize("n", [2, 30_000])
def test_t_and_f_in_the_smallest_and_in_large_samples(simbatch, n):
    model = f"""Z ~ normal(0, 3)
spread = exp(Z / sqrt({n}))
  X = (1:{n}) - ({n} + 1) / 2
P = [t_test(X / sd(X) + Z / sqrt({n})), var_test(spread * X, X, alternative = "less")]"""
    got = replicate(simbatch, model, 200)
    assert_allclose(got["P"][:, 0], 2 * stats.t.sf(abs(got["Z"]), n - 1), 1e-8)
    assert_allclose(got["P"][:, 1], stats.f.cdf(got["spread"] ** 2, n - 1, n - 1), 1e-8)


def test_all_vector_widths_give_the_same_bits(simbatch):
    model = (
        model_of_all_tests(12, 8, 16)
        + """
q = permutation_test(mad(x) - mad(y), X, Y, 49) + sum(rank(X) * order(Z)) + digamma(U[1])
fit = maximize(sum(logpdf(logistic(a, b), X)), a = [-5, 5], b = [0.01, 9])
beta = least_squares(cbind(1, U), W)"""
    )
    found = [replicate(simbatch, model, 150, {"SIMBATCH_SIMD": width}) for width in ("scalar", "avx2", "avx512")]
    for name, other in itertools.product(["P", "q", "fit", "beta"], found[1:]):
        assert_array_equal(other[name], found[0][name])


@pytest.mark.parametrize(("side", "theirs"), [("greater", "less"), ("less", "greater")])
def test_the_one_sided_ks_test_with_ties_is_that_of_all_permutations(simbatch, side, theirs):
    model = f"X[4] ~ poisson(2)\nY[6] ~ poisson(2)\np = ks_test(X, Y, alternative = '{side}')"
    got = replicate(simbatch, model, 8)

    def distance(x, y):
        return round(24 * stats.ks_2samp(x, y, theirs, "asymp").statistic)

    for x, y, p in zip(got["X"], got["Y"], got["p"], strict=True):
        assert_allclose(p, stats.permutation_test((x, y), distance, alternative="greater").pvalue)


X, Y = np.array([1.3, 2.1, 0.7, 3.4, 2.2, 1.9]), np.array([0.4, 1.1, 0.9, 1.3, 2.2, 2.0])


@pytest.mark.parametrize(
    ("call", "statistic", "kind", "side"),
    [
        ("median(x) - median(y), X, Y", lambda x, y: abs(np.median(x) - np.median(y)), "independent", "greater"),
        ("mean(x) - mean(y), X, Y, alternative = 'less'", lambda x, y: x.mean() - y.mean(), "independent", "less"),
        ("mean(x) - mean(y) - 0.5, X, Y + 0.6, alternative = 'less'", None, "independent", "less"),
        ("max(x), X, Y, two_sided = 'doubled'", lambda x, _: x.max(), "independent", "two-sided"),
        ("mean(x - y), X, Y, design = 'pairs'", lambda x, y: abs((x - y).mean()), "samples", "greater"),
        ("sum(x), X - Y", lambda x, y: abs((x - y).sum()), "samples", "greater"),
        ("cor(x, y), X, Y, design = 'trait'", lambda x, y: abs(np.corrcoef(x, y)[0, 1]), "pairings", "greater"),
    ],
)
def test_a_permutation_test_counts_ties_and_adds_one(simbatch, call, statistic, kind, side):
    # In whole tenths, SciPy's ties are exact.
    x, y = np.round(10 * X), np.round(10 * Y) + (0 if statistic else 6)
    statistic = statistic or (lambda x, y: x.sum() - y.sum())
    if kind == "pairings":
        exact = np.mean([statistic(x, other) >= statistic(x, y) - 1e-12 for other in itertools.permutations(y)])
    else:
        exact = stats.permutation_test((x, y), statistic, permutation_type=kind, alternative=side).pvalue
    data = {"X": X, "Y": Y}
    p = replicate(simbatch, f"p = permutation_test({call}, permutations = 199)", 2000, parameters=data)["p"]
    assert_allclose(200 * p, np.round(200 * p))
    if side == "two-sided":
        assert abs(p.mean() - exact) < 0.06
    else:
        assert abs(p.mean() - (199 * exact + 1) / 200) < 4 * p.std() / np.sqrt(2000)


def test_an_observed_zero_ties_despite_rounding(simbatch):
    model = "p = permutation_test(mean(x) - mean(y), [0.1, 0.7, 0.4], [0.2, 0.4, 0.6], 99)"
    assert replicate(simbatch, model, 300)["p"].min() == 1


def test_a_permutation_test_has_its_level_in_a_function_in_a_loop(simbatch):
    model = """function gap(a, b) = mean(a, trim = 0.2) - mean(b, trim = 0.2)
function rejects(n) {
  X[n] ~ exponential(mean = 1); Y[4] ~ exponential(mean = 1)
  permutation_test(gap(x, y), X, Y, 19) <= 0.05
}
both = 1
for i in 1:2 { last = rejects(30); both = both * last }"""
    rows = simbatch.results(kind="model", model=model, outputs=["last", "both"], replications=40_000)
    assert (abs(rows["estimate"] - [0.05, 0.0025]) < 4 * rows["std_error"]).all()


@pytest.mark.parametrize(
    "call",
    [
        "t_test(X, Y)",
        "t_test(X[X > 0], Y[Y > 0])",
        "t_test(X, mu = 0.1)",
        "welch_test(X, Y)",
        "anova_test(X, Y, X[1:3])",
        "var_test(X, Y)",
        "cor_test(A, X)",
    ],
)
def test_samples_of_one_value_have_no_p_value(simbatch, call):
    assert "NaN" in failure(simbatch, f"A[10] ~ uniform(0, 0.05)\nX = pmax(A, 0.1)\nY = [X, X]\ny = {call}")


def test_censored_samples_reject_as_in_whole_numbers(simbatch):
    model = """A[10] ~ bernoulli(0.05)
B[20] ~ bernoulli(0.05)
y = max([A, B]) > min([A, B]) and t_test(A + 0.1, B + 0.1) <= 0.05"""
    got = replicate(simbatch, model, 1000)
    varies = got["A"].any(1) | got["B"].any(1)
    assert not got["y"][~varies].any()
    a, b = got["A"][varies], got["B"][varies]
    p = stats.ttest_ind_from_stats(a.mean(1), a.std(1, ddof=1), 10, b.mean(1), b.std(1, ddof=1), 20).pvalue
    assert_array_equal(got["y"][varies], p <= 0.05)


@pytest.mark.parametrize("offset", [0, 1e6, 1e9])
def test_ties_of_a_permutation_test_survive_an_offset(simbatch, offset):
    model = """A[10] ~ bernoulli(0.5)
B[10] ~ bernoulli(0.5)
X = c + A * 0.1
Y = c + B * 0.1
gap = permutation_test(mean(x) - mean(y), X, Y, 99, "greater")
level = permutation_test(mean(x), X, Y, 99, "greater")
trait = permutation_test(cov(x, y), X, Y, 99, "greater", "trait")
pairs = permutation_test(mean(x) - mean(y), X, Y, 99, "greater", "pairs")"""
    got = replicate(simbatch, model, 2000, parameters={"c": offset})
    a, b, both = got["A"].sum(1), got["B"].sum(1), (got["A"] * got["B"]).sum(1)
    groups = stats.hypergeom.sf(a - 1, 20, a + b, 10)
    trait = stats.hypergeom.sf(both - 1, 10, a, b)
    pairs = stats.binom.sf(a - both - 1, a + b - 2 * both, 0.5)
    for name, exact in {"gap": groups, "level": groups, "trait": trait, "pairs": pairs}.items():
        errors = got[name] - (99 * exact + 1) / 100
        assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(2000), name


@pytest.mark.parametrize(
    ("statistic", "is_noted"),
    [
        ("var(x) / var(y)", True),
        ("ratio(x, y)", True),
        ("log(ratio(x, y))", False),
        ("gap(x, y) / sd(x)", False),
        ("var(x) / var(y), two_sided = 'doubled'", False),
        ("var(x) / var(y), alternative = 'less'", False),
    ],
)
def test_a_statistic_that_is_off_centre_gets_a_note(simbatch, statistic, is_noted):
    model = f"""function ratio(a, b) = var(a) / var(b)
function gap(a, b) = mean(a) - mean(b)
X[8] ~ normal(0, 1)
p = permutation_test({statistic}, x = X, y = 2 * X, permutations = 9)"""
    shown = simbatch("run", simbatch.job(kind="model", model=model, outputs=["p"], replications=10))
    assert ("centred on 0" in " ".join((shown.stdout + shown.stderr).split())) == is_noted


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("permutation_test(mean(x), X, permutations = 1e6)", "at least 1000008"),
        ("t_test(X, 0.5)", "a sample must be a vector"),
        ("t_test(X, alternative = 'two.sided')", "did you mean 'two_sided'"),
        ("t_test(X, X[1:3], paired = true)", "the vectors have"),
        ("welch_test(X, [1])", "too small"),
        ("rank_sum_test(X[X > 0], X)", "cannot take"),
        ("ks_test(X, poisson(2))", "continuous"),
        ("fisher_test(X)", "2 by 2"),
        ("binomial_test(5, 4)", "5 successes in 4 trials"),
        ("chi_square_test([1, 2], [0.5, 0.6])", "add up to 1"),
        ("permutation_test(mean(X), X, X)", "a formula in x and y"),
        ("permutation_test(x - y, X, X)", "one number"),
        ("permutation_test(mean(x), X, X, 0)", "whole number from 1"),
    ],
)
def test_refusals(simbatch, formula, message):
    assert message in refusal(simbatch, f"X[6] ~ normal(0, 1)\ny = {formula}")


STUDENT = "X[n] ~ normal(shift, 1)\nY[n] ~ normal(0, 1)\npower = t_test(X, Y) <= 0.05"
STUDY = {"kind": "model", "model": STUDENT, "outputs": ["power"], "replications": 30_000}


def test_the_smallest_sample_size_is_that_of_power_t_test(simbatch):
    sweep = {"n": [28, 10, 16, 17, 18, 22, 23, 24], "shift": [1, 0.1, 3]}
    job = simbatch.job(**STUDY, sweep=sweep, power={"target": [0.8, 0.9]})
    shown = simbatch("run", job, "-o", "a.h5")
    sizes = read_results(simbatch.folder / "a.h5", "details/sample_sizes")
    assert sizes["shift"].tolist() == [1, 1, 0.1, 0.1, 3, 3]
    # R's power.t.test(delta = 1, power = c(0.8, 0.9), strict = TRUE)
    for row, n in enumerate([16.7147, 22.0211]):
        assert sizes["smallest_low"][row] <= np.ceil(n) <= sizes["smallest_high"][row]
        assert (
            abs(sizes["interpolated"][row] - n) < sizes["interpolated_high"][row] - sizes["interpolated_low"][row] < 0.6
        )
    assert_array_equal(sizes["smallest"][[0, 2, 4]], [17, np.nan, 10])
    words = " ".join((shown.stdout + shown.stderr).split())
    for phrase in "0.8 for shift = 1 is first reached at n = 17", "is not reached at any n", "no smaller value":
        assert phrase in words
    for shard in range(2):
        simbatch("run", job, "--shard", f"{shard}/2", "-o", f"{shard}.h5")
    simbatch("merge", "0.h5", "1.h5", "-o", "b.h5")
    assert bits(simbatch.folder / "a.h5") == bits(simbatch.folder / "b.h5")
    assert_array_equal(
        read_results(simbatch.folder / "b.h5", "details/sample_sizes")["interpolated"], sizes["interpolated"]
    )


def test_a_power_that_falls_back_is_pointed_out(simbatch):
    model = "K ~ binomial(n, 0.8)\npower = binomial_test(K, n) <= 0.05"
    job = simbatch.job(**STUDY | {"model": model}, sweep={"n": [19, 20, 21, 22, 23]}, power={"target": 0.79})
    shown = simbatch("run", job)
    words = " ".join((shown.stdout + shown.stderr).split())
    assert "first reached at n = 20" in words
    assert "falls below it again at 21" in words


def test_the_smallest_effect_is_the_nearest_to_zero_on_each_side(simbatch):
    # R's power.t.test(n = 17, power = 0.8, strict = TRUE) gives 0.991.
    for shifts, expected in ([-1.5, -1.1, -0.9, -0.2], [-1.1]), ([-2, -1.1, -0.9, 0, 0.9, 1.2, 2], [-1.1, 1.2]):
        job = simbatch.job(**STUDY, parameters={"n": 17}, sweep={"shift": shifts}, power={"size": "shift"})
        shown = simbatch("run", job, "-o", "a.h5", "--overwrite")
        sizes = read_results(simbatch.folder / "a.h5", "details/sample_sizes")
        assert sizes["smallest"].tolist() == expected
        assert_allclose(sizes["interpolated"], 0.991 * np.sign(expected), atol=0.015)
        assert "falls below" not in " ".join((shown.stdout + shown.stderr).split())


def test_a_power_is_the_mean_of_zeros_and_ones(simbatch):
    model = STUDENT + "\np = t_test(X, Y)\npercent = 100 * power\nones = [ifelse(power, 1, 0), 2]"
    keys = STUDY | {"model": model, "parameters": {"shift": 1}, "sweep": {"n": [15, 18]}}
    keys["outputs"] = ["p", "power", "percent", "ones"]
    for power in {"target": 0.8}, {"output": "ones[1]"}:
        simbatch("run", simbatch.job(**keys, power=power), "-o", "a.h5", "--overwrite")
        assert read_results(simbatch.folder / "a.h5", "details/sample_sizes")["smallest"].tolist() == [18]
    for output in "p", "percent", "ones[2]":
        shown = simbatch("run", simbatch.job(**keys, power={"output": output}), "-o", "b.h5", "--overwrite", expect=1)
        assert "neither 0 nor 1" in " ".join(shown.stderr.split())


def test_a_study_of_power_is_checked(simbatch):
    keys = STUDY | {"parameters": {"shift": 1}, "sweep": {"n": [5, 6]}}
    assert "'shift' is not under [sweep]" in simbatch.refusal(**keys, power={"size": "shift"})
    assert "must be listed in 'outputs'" in simbatch.refusal(**keys, power={"output": "X"})
    assert "target" in simbatch.refusal(**keys, power={"target": 80})


@pytest.mark.filterwarnings("error::simbatch.RunWarning")
def test_power_from_python_and_in_the_report(simbatch, monkeypatch):
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    output = simbatch.folder / "power.h5"
    frame = package.power(STUDENT, {"n": range(14, 20), "shift": np.array([1.0])}, replications=4e4, output=output)
    assert frame.simbatch.sample_sizes["smallest"].tolist() == [17]
    axes = package.plots.power_curves(frame).axes[0]
    assert_array_equal(axes.lines[0].get_ydata(), frame["estimate"])
    assert [text.get_text() for text in axes.texts] == ["17"]
    assert "answer>A power of 0.8 for shift = 1 is first reached at n = 17" in page(output)
