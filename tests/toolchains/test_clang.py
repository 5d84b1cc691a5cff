"""The ordinary tests, on a build by Clang with each file compiled by itself, and with MPICH to start the ranks."""

import subprocess

from conftest import ROOT


def test_the_suite_passes():
    subprocess.run([ROOT / "scripts/toolchain", "clang"], check=True)
    selection = ["--label-exclude", "long|toolchains", "--exclude-regex", "installation|slurm"]
    subprocess.run(
        ["ctest", "--test-dir", ROOT / "build/clang", "--output-on-failure", "--no-tests=error", *selection], check=True
    )
