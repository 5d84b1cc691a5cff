"""Sums that were made with differing mathematical functions are never added up in silence."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import pytest
from conftest import PROGRAM, ROOT, bits, preloaded, read_results

ERF = {"kind": "model", "outputs": ["y"], "model": "X ~ uniform(0, 2)\ny = erf(X)"}
MIX = {"SIMBATCH_MIX_FUNCTIONS": "on"}
SLEEF_ERF = "Sleef_finz_erfd1_u10purecfma"

# As between two versions of a library, the last bit differs for one argument in 500.
ANOTHER_VERSION = """
#define _GNU_SOURCE
#include <dlfcn.h>
double NAME(double x) {
  static double (*real)(double);
  if (!real) real = dlsym(RTLD_NEXT, "NAME");
  union { double value; unsigned long bits; } in = {x}, out = {real(x)};
  if (in.bits % 499 == 0 && out.value * 0 == 0) out.bits ^= 1;
  return out.value;
}
"""


def site_with_another(simbatch, function):
    return preloaded(simbatch.folder, ANOTHER_VERSION.replace("NAME", function)) | {"SIMBATCH_SIMD": "scalar"}


def functions_in(path):
    with h5py.File(path) as file:
        return dict(entry.split("=") for entry in file["provenance"].attrs["math_functions"].split())


def notes_in(path):
    with h5py.File(path) as file:
        return " ".join(file["notes"].asstr()[:])


def test_a_file_names_its_libraries_and_only_the_functions_in_its_sums(simbatch):
    simbatch("run", simbatch.job(**ERF, replications=1000))
    # The fingerprints of SLEEF 3.5, and of 3.6 to 3.9. Files hold them, so they must never change.
    assert functions_in(simbatch.folder / "job.h5") in ({"sleef.erf": "0618b47dc685"}, {"sleef.erf": "0f462b0ade09"})
    with h5py.File(simbatch.folder / "job.h5") as file:
        libraries = file["provenance"].attrs["math_libraries"]
    assert re.fullmatch(rf"{os.confstr('CS_GNU_LIBC_VERSION')}, SLEEF [\d.]+ and Boost [\d.]+ on \w+", libraries)


@pytest.mark.parametrize(
    ("function", "name", "model"),
    [
        (SLEEF_ERF, "sleef.erf", ERF["model"]),
        ("exp", "libm.exp", "y ~ truncate(gamma(2.5, rate = 1), lower = 1, upper = 3)"),
    ],
)
def test_continuing_with_another_function(simbatch, function, name, model):
    elsewhere = site_with_another(simbatch, function)
    job, result = simbatch.job(**ERF | {"model": model}, replications=100_000), simbatch.folder / "job.h5"
    simbatch("run", job)
    before = result.read_bytes()
    simbatch("run", job, env=elsewhere)
    more = ("run", job, "--set", "replications=200000")
    said = simbatch(*more, env=elsewhere, expect=2).stderr
    assert name in said
    assert "SIMBATCH_MIX_FUNCTIONS=on" in said
    assert "choose on or off" in simbatch(*more, env={"SIMBATCH_MIX_FUNCTIONS": "yes"}, expect=2).stderr
    assert result.read_bytes() == before

    assert "cannot be reproduced" in simbatch(*more, env=elsewhere | MIX).stderr
    assert functions_in(result)[name] == "mixed"
    simbatch("run", job, "--set", "replications=300000")
    assert name in notes_in(result)
    simbatch(*more, "--overwrite")
    assert name not in notes_in(result)


def test_overwrite_replaces_an_unfinished_run_that_cannot_be_continued(simbatch):
    run = ("run", simbatch.job(**ERF, replications=1e15), "--time-limit", 1)
    elsewhere = site_with_another(simbatch, SLEEF_ERF)
    simbatch(*run, expect=75)
    simbatch(*run, env=elsewhere, expect=2)
    assert "continuing" not in simbatch(*run, "--overwrite", env=elsewhere, expect=75).stderr
    assert "continuing" in simbatch(*run, env=elsewhere, expect=75).stderr


@pytest.mark.parametrize(("job", "function"), [("sale_price", SLEEF_ERF), ("rank_sum", "erfc"), ("expression", "exp")])
def test_functions_that_are_unused_or_serve_only_the_table_block_nobody(simbatch, job, function):
    elsewhere = site_with_another(simbatch, function)
    run = ("run", ROOT / f"jobs/{job}.toml", "--set", "replications=20000")
    simbatch(*run, "-o", "plain.h5")
    simbatch(*run[:3], "replications=10000", "-o", "moved.h5", env=elsewhere)
    simbatch(*run, "-o", "moved.h5")
    assert bits(simbatch.folder / "moved.h5") == bits(simbatch.folder / "plain.h5")
    simbatch(*run, "--shard", "0/2", "-o", "0.h5")
    simbatch(*run, "--shard", "1/2", "-o", "1.h5", env=elsewhere)
    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5")
    assert "differing" not in notes_in(simbatch.folder / "merged.h5")


def test_merging_shards_of_two_sites(simbatch):
    elsewhere = site_with_another(simbatch, SLEEF_ERF)
    job = simbatch.job(**ERF, replications=1e6)
    for name, shard, env in [("0.h5", "0/2", {}), ("1.h5", "1/2", {}), ("other.h5", "1/2", elsewhere)]:
        simbatch("run", job, "--shard", shard, "-o", name, env=env)
    said = simbatch("merge", "0.h5", "other.h5", "-o", "mixed.h5", expect=2).stderr
    assert "other.h5: its sums were made with sleef.erf" in said
    assert not (simbatch.folder / "mixed.h5").exists()
    simbatch("merge", "0.h5", "other.h5", "-o", "mixed.h5", env=MIX)
    assert "sleef.erf" in notes_in(simbatch.folder / "mixed.h5")

    simbatch("merge", "0.h5", "1.h5", "-o", "merged.h5", env=elsewhere)
    assert functions_in(simbatch.folder / "merged.h5") == functions_in(simbatch.folder / "0.h5")
    assert read_results(simbatch.folder / "mixed.h5")["estimate"] == pytest.approx(
        read_results(simbatch.folder / "merged.h5")["estimate"], rel=1e-14
    )


def test_a_file_without_fingerprints_goes_with_any_and_unknown_ones_are_kept(simbatch):
    job, result = simbatch.job(**ERF, replications=100_000), simbatch.folder / "job.h5"
    simbatch("run", job)
    shutil.copy(result, simbatch.folder / "later.h5")
    with h5py.File(result, "r+") as file:
        del file["provenance"].attrs["math_functions"]
    simbatch("run", job, "--set", "replications=200000", env=site_with_another(simbatch, SLEEF_ERF))
    with h5py.File(simbatch.folder / "later.h5", "r+") as file:
        file["provenance"].attrs["math_functions"] += " libm.j0=0123"
    simbatch("run", job, "--set", "replications=200000", "-o", "later.h5")
    assert functions_in(simbatch.folder / "later.h5")["libm.j0"] == "0123"
    assert functions_in(simbatch.folder / "later.h5")["sleef.erf"] != functions_in(result)["sleef.erf"]


def test_ranks_on_unlike_nodes(simbatch):
    settings = " ".join(f"{name}={value}" for name, value in site_with_another(simbatch, SLEEF_ERF).items())

    def run(job, *options, env=None):
        last_rank_differs = f'[ "${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}" != 2 ] || export {settings}; exec "$@"'
        launcher = simbatch.command(ranks=3)[:-1]
        command = [*launcher, "sh", "-c", last_rank_differs, "-", PROGRAM, "run", job, "--overwrite", *options]
        variables = os.environ | (env or {})
        return subprocess.run(command, cwd=simbatch.folder, env=variables, capture_output=True, text=True, check=False)

    assert run(simbatch.job(**ERF | {"model": "y ~ normal(0, 1)"}, replications=1e6)).returncode == 0
    for replications in (1e6, 1e15):
        refused = run(simbatch.job(**ERF, replications=replications), "--time-limit", "100")
        assert refused.returncode == 2
        assert refused.stderr.count("the job uses sleef.erf, whose last digits differ between them") == 1
    assert run(simbatch.job(**ERF, replications=1e6), env=MIX).returncode == 0
    assert "sleef.erf" in notes_in(simbatch.folder / "job.h5")


def test_a_function_that_only_another_rank_uses_is_listed(simbatch):
    job = simbatch.job(
        **ERF | {"model": "X ~ uniform(0, 1)\ny = X\nwhile y > 0.999999 { y = erf(y) }"}, replications=2e6
    )
    for seed in range(4):
        run = ("run", job, "--set", f"seed={seed}", "--overwrite", "--threads", 1, "-o")
        simbatch(*run, "alone.h5")
        simbatch(*run, "ranks.h5", ranks=4)
        assert functions_in(simbatch.folder / "ranks.h5") == functions_in(simbatch.folder / "alone.h5")


def test_no_function_of_the_c_library_escapes_notice():
    def symbols(*arguments):
        listed = subprocess.run(["nm", "--just-symbols", *arguments], capture_output=True, text=True, check=True)
        return {line.partition("@")[0] for line in listed.stdout.split()}

    libm = next(word for word in Path("/proc/self/maps").read_text().split() if "/libm.so" in word)
    called = symbols("-D", "--undefined-only", PROGRAM) & symbols("-D", "--defined-only", libm)
    exact = "ceil|floor|trunc|l?l?round|l?l?rint|nearbyint|fma|fmax|fmin|fmod|remainder|modf|frexp|ldexp|scalbn|ilogb"
    exact += "|nextafter|sqrt|copysign"
    # Boost.Math calls these once, while the program is loaded, and drops the values.
    idle = {"expl", "log1pl", "powl"}
    wrapped = {name.removeprefix("__wrap_") for name in symbols(PROGRAM) if name.startswith("__wrap_")}
    assert "exp" in called
    assert {name for name in called - wrapped - idle if not re.fullmatch(f"({exact})[fl]?", name)} == set()
