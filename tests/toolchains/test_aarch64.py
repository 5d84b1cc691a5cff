"""The build for aarch64, under qemu-user, held against the build for this machine."""

import platform
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from conftest import ROOT, Simbatch, read_results, wait_until

BUILD = ROOT / "build" / "aarch64"
JOBS = sorted((ROOT / "jobs").glob("*.toml"))
FEWER = {"call_centre": 4, "production_line": 4, "inventory_policies": 64, "mm1": 16, "option_sweep": 200}
LONG = {"sale_price": 2e8, "expression": 1e7}
# Emulation is slow, so the statistical suites are left out.
SUITES = sorted(
    f"{path.parent.name}_{path.stem.removesuffix('_test')}"
    for pattern in ("simd/*", "core/*", "stats/*", "store/*", "input/*", "builders/*", "des/kernel", "inference/screen")
    for path in (ROOT / "tests").glob(f"{pattern}_test.cpp")
)

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="compares aarch64 with x86-64")


class Emulated(Simbatch):
    def command(self, *arguments, ranks=None):
        assert ranks is None
        return [BUILD / "emulate", BUILD / "simbatch", *map(str, arguments)]


@pytest.fixture(scope="module", autouse=True)
def built():
    subprocess.run([ROOT / "scripts/toolchain", "aarch64", "simbatch", "simbatch_tests"], check=True)


@pytest.fixture
def arm(tmp_path):
    return Emulated(tmp_path)


def tables(path):
    with h5py.File(path) as file:
        names = ["results", *(f"details/{name}" for name in file["details"])]
    return {(name, column): values for name in names for column, values in read_results(path, name).items()}


def assert_same_tables(left, right):
    """All bits but the sign of a NaN. A normal tail in `p_asymptotic` is the C library's, and within 2 ulp."""
    left, right = tables(left), tables(right)
    assert left.keys() == right.keys()
    for key, values in left.items():
        if key == ("results", "p_asymptotic"):
            np.testing.assert_allclose(values, right[key], rtol=5e-16, atol=0)
        else:
            assert repr(list(values)) == repr(list(right[key])), key


@pytest.mark.parametrize("suite", SUITES)
def test_suite(tmp_path, suite):
    subprocess.run([BUILD / "emulate", BUILD / "tests/simbatch_tests", f"--run_test={suite}"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("job", JOBS, ids=lambda path: path.stem)
@pytest.mark.parametrize("generator", ["philox", "ars"])
def test_example(simbatch, arm, generator, job):
    shorter = ["--set", "customers=500", "--set", "warmup=100"] if "\ncustomers" in job.read_text() else []
    count = FEWER.get(job.stem, 2000)
    run = (
        "run",
        job,
        "--set",
        f"replications={count}",
        "--set",
        f"generator={generator}",
        *shorter,
        "--threads",
        2,
        "-o",
    )
    simbatch(*run, "x86.h5")
    assert "neon" in arm(*run, "arm.h5").stderr
    assert_same_tables(simbatch.folder / "x86.h5", simbatch.folder / "arm.h5")


@pytest.mark.parametrize("design", ["group", "trait"])
@pytest.mark.parametrize("values", ["dense", "gaps", "sparse"])
def test_the_screen_of_permutations(simbatch, arm, design, values):
    """With enough samples for residues, and enough features to fill both halves of a panel."""
    random = np.random.default_rng(1)
    matrix = random.normal(size=(20, 420))
    if values != "dense":
        matrix[random.random(matrix.shape) < (0.05 if values == "gaps" else 0.9)] = np.nan if values == "gaps" else 0
    samples = [f"s{i}" for i in range(420)]
    data = simbatch.table("data.csv", [["feature", *samples], *([f"f{i}", *row] for i, row in enumerate(matrix))])
    column = ["a", "b"] * 210 if design == "group" else random.normal(size=420)
    table = simbatch.table("samples.csv", [["sample", "y"], *zip(samples, column, strict=True)])
    statistic = "student_t" if design == "group" else "pearson"
    job = simbatch.job(
        kind="permutation",
        statistic=statistic,
        replications=300,
        data={"file": data},
        design={"file": table, design: "y"},
    )
    simbatch("run", job, "-o", "x86.h5")
    arm("run", job, "-o", "arm.h5")
    assert_same_tables(simbatch.folder / "x86.h5", simbatch.folder / "arm.h5")


@pytest.mark.parametrize(("cap", "used"), [("scalar", "scalar"), ("neon", "neon"), ("avx2", "neon")])
def test_caps(simbatch, arm, cap, used):
    run = ("run", ROOT / "jobs/sale_price.toml", "--set", "replications=20000", "-o")
    simbatch(*run, "x86.h5", env={"SIMBATCH_SIMD": cap})
    arm(*run, "arm.h5", env={"SIMBATCH_SIMD": cap})
    with h5py.File(simbatch.folder / "arm.h5") as file:
        assert file["provenance"].attrs["instruction_set"] == used
    assert_same_tables(simbatch.folder / "x86.h5", simbatch.folder / "arm.h5")


@pytest.mark.parametrize("name", ["model", "permutation"])
def test_a_released_checkpoint_of_x86_is_finished_on_arm(simbatch, arm, name):
    fixtures = ROOT / "tests/fixtures/format_1"
    for output, machine in [("x86.h5", simbatch), ("arm.h5", arm)]:
        shutil.copy(fixtures / f"{name}.checkpoint.h5", simbatch.folder / output)
        assert "continuing" in machine("run", fixtures / f"{name}.toml", "-o", output).stderr
    assert_same_tables(simbatch.folder / "x86.h5", simbatch.folder / "arm.h5")


@pytest.mark.parametrize("job", ["sale_price", "expression"])
def test_a_checkpoint_goes_to_arm_and_back(simbatch, arm, job):
    moved = simbatch.folder / "moved.h5"
    run = ("run", ROOT / f"jobs/{job}.toml", "--set", f"replications={LONG[job]}", "--threads", 1, "-o")

    def done():
        return read_results(moved)["replications"].max() if moved.exists() else 0

    for machine in (simbatch, arm):
        before = done()
        process = machine.start(*run, moved, "--checkpoint-every", 0.05)
        try:
            wait_until(lambda before=before: done() > before)
        finally:
            process.terminate()
            process.communicate()
        assert process.returncode == 75
    simbatch(*run, moved)
    simbatch(*run, "plain.h5")
    assert_same_tables(simbatch.folder / "plain.h5", moved)


@pytest.mark.parametrize("job", ["cosine", "expression", "poisson_fitted"])
def test_shards_of_both_merge_on_arm(simbatch, arm, job):
    run = ("run", ROOT / f"jobs/{job}.toml", "--set", "replications=50000")
    simbatch(*run, "-o", "plain.h5")
    simbatch(*run, "--shard", "0/2", "-o", "0.h5")
    arm(*run, "--shard", "1/2", "-o", "1.h5")
    arm("merge", "0.h5", "1.h5", "-o", "merged.h5")
    assert_same_tables(simbatch.folder / "plain.h5", simbatch.folder / "merged.h5")
