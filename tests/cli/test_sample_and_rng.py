import io
import subprocess

import h5py
import numpy as np
import pytest
from conftest import MODEL, ROOT, status
from pytest import approx
from scipy import stats


def table(done):
    return np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)


def test_variates_are_those_of_a_model_in_csv_and_hdf5(simbatch):
    values = table(simbatch("sample", "gamma(2.5, rate = 2)", "-n", "5e3", "--seed", 4))["x"]
    assert stats.kstest(values, stats.gamma(2.5, scale=0.5).cdf).pvalue > 1e-3
    row = simbatch.row(kind="model", replications=5000, seed=4, outputs=["X"], model="X ~ gamma(2.5, rate = 2)")
    assert row["estimate"] == approx(values.mean(), rel=1e-13)
    simbatch("sample", "gamma(2.5, rate = 2)", "-n", 5000, "--seed", 4, "-o", "x.h5")
    with h5py.File(simbatch.folder / "x.h5") as file:
        assert file["x"][:].tolist() == values.tolist()
    assert "exists" in simbatch("sample", "normal(0, 1)", "-o", "x.h5", expect=2).stderr
    assert "distribution:1:1" in simbatch("sample", "gamma(2, 3)", expect=2).stderr


def test_sample_rng_and_a_model_agree_under_ars(simbatch):
    ars = ("--generator", "ars", "--seed", 4, "-n", 601)
    values = table(simbatch("sample", "uniform(0, 1)", *ars))["x"]
    assert values.tolist() == list(map(float, simbatch("rng", "--across", "replications", *ars).stdout.split()))
    assert not set(values) & set(table(simbatch("sample", "uniform(0, 1)", *ars[2:]))["x"])
    simbatch("sample", "normal(0, 1)", *ars, "-o", "x.h5")
    row = simbatch.row(kind="model", generator="ars", replications=601, seed=4, outputs=["X"], model="X ~ normal(0, 1)")
    with h5py.File(simbatch.folder / "x.h5") as file:
        assert file.attrs["generator"] == "ars"
        assert row["estimate"] == approx(file["x"][:].mean(), rel=1e-11)


def test_paths(simbatch):
    paths = table(simbatch("sample", "brownian(2, 4)", "-n", 3))
    assert paths["time"].tolist() == [0.5, 1, 1.5, 2] * 3
    simbatch("sample", "brownian(2, 4)", "-n", 3, "-o", "w.h5")
    with h5py.File(simbatch.folder / "w.h5") as file:
        assert file["x"][:].tolist() == paths["x"].reshape(3, 4).tolist()
    events = table(simbatch("sample", "poisson_process(0.5, 4)", "-n", 2000))
    assert len(set(events["path"])) == 2000
    assert np.isfinite(events["time"]).sum() == approx(4000, abs=250)


def test_the_histogram_shows_the_truth_and_the_cost(simbatch):
    shown = simbatch("sample", "beta(2, 4, method = 'rejection')", "-n", 2e5, "--format", "histogram").stdout
    rows = [line.split() for line in shown.splitlines() if "<=" in line]
    assert [float(row[-1]) for row in rows] == approx(
        np.diff(stats.beta(2, 4).cdf([0] + [float(row[1]) for row in rows])), abs=1e-4
    )
    cost = shown.splitlines()[-1].split()
    assert (float(cost[1]), float(cost[4])) == approx((135 / 32, 135 / 64), rel=0.01)
    for other in [
        "poisson(3)",
        "cauchy(0, 1)",
        "normal(5, 0)",
        "sum_of(uniform(0, 1), 3)",
        "permutation(4)",
        "poisson_process(0, 1)",
    ]:
        assert "cost:" in simbatch("sample", other, "--format", "histogram").stdout


def test_the_manual_has_the_programs_own_table(simbatch):
    assert simbatch("sample", "--list").stdout in (ROOT / "docs" / "distributions.md").read_text()


def test_generators_give_their_known_numbers(simbatch):
    def raw(*options):
        return subprocess.run(
            simbatch.command("rng", "--raw", *map(str, options)), capture_output=True, check=True
        ).stdout

    # The C++ standard gives the 10,000th number of each.
    assert np.frombuffer(raw("--generator", "mt19937", "-n", 10_000), "<u4")[-1] == 4123659995
    assert float(simbatch("rng", "--lcg", 16807, 0, "2^31-1", "-n", 10_000).stdout.split()[-1]) == approx(
        1043618065 / (2**31 - 1), rel=1e-15
    )
    uniforms = ((np.frombuffer(raw("--across", "replications", "-n", 601), "<u8") >> np.uint64(12)) + 0.5) / 2**52
    assert uniforms.tolist() == table(simbatch("sample", "uniform(0, 1)", "-n", 601))["x"].tolist()


def test_both_generators_pass_and_randu_fails_on_triples(simbatch):
    def verdicts(*options):
        rows = [line.split() for line in simbatch("rng", "--test", *options).stdout.splitlines()[1:]]
        return {(row[0], " ".join(row[1:-3])): row[-1] for row in rows}

    for found in (verdicts(), verdicts("--generator", "ars")):
        assert {across for across, _ in found} == {"draws", "replications", "names", "seeds"}
        assert set(found.values()) == {"pass"}
    randu = verdicts("--lcg", 65539, 0, "2^31")
    assert (randu["draws", "frequency"], randu["draws", "pairs"], randu["draws", "triples"]) == ("pass", "pass", "FAIL")


@pytest.mark.parametrize(("m", "c"), [(16, 3), (18, 5), (12, 4)])
def test_the_period_verdict_agrees_with_counting(simbatch, m, c):
    for a in range(m):
        x, seen = 0, set()
        for _ in range(m):
            seen.add(x := (a * x + c) % m)
        said = simbatch("rng", "--lcg", a, c, m).stderr
        assert ("has full period" in said) == (len(seen) == m)
        assert (
            len(seen) == m
            or ("coprime" if m == 12 else "prime factor" if (a - 1) % (2 if m == 16 else 6) else "4 divides") in said
        )


def test_an_endless_loop_still_stops_in_time(simbatch):
    endless = {"model": "y = 0\nwhile 1 { U ~ uniform(0, 1); y = y + U }", "limits": {"iterations": 4e9}}
    simbatch("run", simbatch.job(**MODEL | endless, replications=1e6), "--time-limit", 0.5, expect=75)
    assert status(simbatch.folder / "job.h5") == "partial"
