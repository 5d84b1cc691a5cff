"""Powers, levels and sample sizes against R's power.t.test. docs/validation.md has the figures that this prints."""

import shutil
import subprocess

import numpy as np
import pytest
from conftest import read_results

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
DRAWS = "X[n] ~ normal(shift, 1)\nY[n] ~ normal(0, 1)\n"
KEYS = {"kind": "model", "generator": "ars", "outputs": ["power"]}


def in_r(formula):
    return np.array(subprocess.check_output(["Rscript", "-e", f"cat({formula})"], text=True).split(), float)


@pytest.mark.parametrize(
    ("test", "options"),
    [
        ("t_test(X, Y)", "strict = TRUE"),
        ("t_test(X, Y, alternative = 'greater')", "alternative = 'one.sided'"),
        ("t_test(X)", "strict = TRUE, type = 'one.sample'"),
        ("t_test(X, Y, paired = true)", "strict = TRUE, type = 'paired', sd = sqrt(2)"),
    ],
)
def test_powers(simbatch, capsys, test, options):
    sweep = {"shift": [0, 0.3, 0.8], "n": [3, 10, 20, 50], "common_random_numbers": False}
    rows = simbatch.results(**KEYS, model=f"{DRAWS}power = {test} <= 0.05", replications=5e5, sweep=sweep)
    exact = in_r(f"power.t.test(rep(c(3, 10, 20, 50), 3), rep(c(0, 0.3, 0.8), each = 4), {options})$power")
    gaps = abs(rows["estimate"] - exact)
    with capsys.disabled():
        print(f"\n{test}: largest gap {gaps.max():.4f}, or {(gaps / rows['std_error']).max():.1f} standard errors")
    assert (gaps < 4 * rows["std_error"]).all()


def test_the_intervals_of_the_sample_size_cover(simbatch, capsys):
    # The parameter `copy` only makes independent curves.
    sweep = {"copy": list(range(1000)), "n": list(range(13, 22)), "common_random_numbers": False, "baseline": False}
    model = f"{DRAWS}power = t_test(X, Y) + 0 * copy <= 0.05"
    simbatch.results(
        **KEYS, model=model, replications=2000, parameters={"shift": 1}, sweep=sweep, power={"target": 0.8}
    )
    sizes = read_results(simbatch.folder / "out.h5", "details/sample_sizes")
    (n,) = in_r("power.t.test(delta = 1, power = 0.8, strict = TRUE, tol = 1e-9)$n")
    whole = np.mean((sizes["smallest_low"] <= np.ceil(n)) & (np.ceil(n) <= sizes["smallest_high"]))
    between = np.mean((sizes["interpolated_low"] <= n) & (n <= sizes["interpolated_high"]))
    with capsys.disabled():
        print(f"\nn = {n}: covered {whole:.3f} and {between:.3f}, mean {sizes['interpolated'].mean():.3f}")
    assert min(whole, between) > 0.93


def test_the_level_of_a_permutation_test(simbatch, capsys):
    model = (
        "X[8] ~ lognormal(0, 1)\nY[13] ~ lognormal(0, 1)\npower = permutation_test(mean(x) - mean(y), X, Y, 99) <= 0.05"
    )
    row = simbatch.row(**KEYS, model=model, replications=5e5)
    with capsys.disabled():
        print(f"\nlevel {row['estimate']:.4f} with an error of {row['std_error']:.4f}")
    assert abs(row["estimate"] - 0.05) < 4 * row["std_error"]
