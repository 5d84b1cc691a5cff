"""Every job file that is shipped runs, and meets the exact values in its comments or else an independent answer."""

import os
import re

import example_checks
import network_checks
import numpy as np
import permutation_checks
import pytest
from conftest import ROOT, read_results

# For a sanitised build, which is too slow for counts at which the values can be checked.
TINY = int(os.environ.get("SIMBATCH_TEST_REPLICATIONS", "0"))
JOBS = sorted((ROOT / "jobs").glob("*.toml"))


def claims(text, heading, names):
    """Pairs of a row and its value. A name that is claimed again means its next row."""
    taken = set()
    for line in re.findall(f"^# {heading}: (.*)", text, re.MULTILINE):
        for claim in line.split(", "):
            name, value = claim.split(" = ")
            row = next(row for row, other in enumerate(names) if other == name and row not in taken)
            taken.add(row)
            yield row, float(value)


@pytest.mark.parametrize("job", JOBS, ids=lambda path: path.stem)
def test_example(simbatch, job):
    text = job.read_text()
    asked = float(re.search(r"^replications = (\S+)", text, re.MULTILINE)[1])
    count = min(asked, TINY or 1e6)
    shorter = ["--set", "customers=500", "--set", "warmup=100"] if TINY and "\ncustomers" in text else []
    simbatch("run", job, "--set", f"replications={count}", *shorter, "-o", "out.h5")
    results = read_results(simbatch.folder / "out.h5")
    assert min(results["replications"]) > 0
    if TINY:
        return
    assert np.all(np.isfinite(results["std_error"]))
    if "# Exact: " not in text:
        (vars(example_checks) | vars(network_checks) | vars(permutation_checks))[job.stem](results)
    for row, value in claims(text, "Exact", results["name"]):
        assert abs(results["estimate"][row] - value) < 4 * results["std_error"][row] + 5e-8 * abs(value)
    for row, value in claims(text, "Exact variance_ratio", results["name"]):
        assert results["variance_ratio"][row] == pytest.approx(value, rel=0.02)
