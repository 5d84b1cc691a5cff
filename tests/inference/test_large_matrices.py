"""Matrices that are packed, or kept on disk."""

import os
import resource

import h5py
import numpy as np
import pytest
from conftest import bits, read_results
from pytest import approx
from scipy import stats


def job(simbatch, matrix, statistic="welch_t", turned=False, **keys):
    """The first 40% of the samples are one group."""
    with h5py.File(simbatch.folder / "m.h5", "w") as file:
        file["values"] = matrix.T if turned else matrix
    n = matrix.shape[1]
    simbatch.table("d.csv", [["id", "group"], *([f"s{i}", "ab"[i >= 0.4 * n]] for i in range(n))])
    files = {"data": {"file": "m.h5", "dataset": "/values"}, "design": {"file": "d.csv", "group": "group"}}
    return simbatch.job(kind="permutation", statistic=statistic, **files | keys)


def limited(data, file_size=resource.RLIM_INFINITY):
    if "ASAN_OPTIONS" in os.environ:
        pytest.skip("the sanitizer maps more than any such limit")

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (data, data))
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))

    return limit


@pytest.mark.parametrize("statistic", ["student_t", "rank_sum"])
def test_genotypes_and_sparse_features_against_the_hypergeometric_law(simbatch, statistic):
    random = np.random.default_rng(1)
    shares = np.r_[np.full(60, 0.03), np.full(20, 0.5), np.full(10, 0.97)]
    matrix = 1.0 * (random.random((90, 1000)) < shares[:, None])
    matrix[::7, 380:430] = np.nan
    simbatch("run", job(simbatch, matrix, statistic, replications=20_000, alternative="greater"), "-o", "out.h5")
    results = read_results(simbatch.folder / "out.h5")
    seen = ~np.isnan(matrix)
    law = stats.hypergeom(seen.sum(1), np.nansum(matrix, 1), seen[:, :400].sum(1))
    p = law.sf(np.nansum(matrix[:, :400], 1) - 1)
    assert np.all(abs(results["p_value"] - p) < 4 * np.sqrt(p * (1 - p) / 20_000) + 1e-4)
    for row, reported in zip(matrix, results["statistic"], strict=True):
        x, y = (part[~np.isnan(part)] for part in (row[:400], row[400:]))
        t, ranks = stats.ttest_ind(x, y).statistic, stats.rankdata(np.r_[x, y])[: len(x)].sum()
        assert reported == approx(t if statistic == "student_t" else ranks, abs=1e-9)


@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_four_times_the_memory_gives_the_same_bits(simbatch, turned):
    random = np.random.default_rng(2)
    matrix = random.integers(-9000, 9000, (12_000, 2500), np.int16)
    matrix[:3000] %= 3
    matrix[3000:6000] *= matrix[3000:6000] > 8500
    path = job(simbatch, matrix, turned=turned, replications=100)
    assert "scratch" not in simbatch("run", path, "-o", "free.h5", "--quiet", "--threads", 2).stderr
    cap = limited(8 * matrix.size // 4)
    capped = simbatch("run", path, "-o", "capped.h5", "--quiet", "--threads", 1, preexec_fn=cap)
    assert "kept in a scratch file" in capped.stderr
    assert "p_fwer" in bits(simbatch.folder / "free.h5")
    assert bits(simbatch.folder / "capped.h5") == bits(simbatch.folder / "free.h5")


def test_a_text_file_moves_to_disk_as_it_grows(simbatch):
    matrix = np.random.default_rng(3).integers(0, 10, (9000, 1000), np.uint8)
    text = np.full((9000, 2000), ord(","), np.uint8)
    text[:, 1::2] = matrix + ord("0")
    lines = [
        b"id" + b"".join(b",s%d" % i for i in range(1000)),
        *(b"g%d" % i + bytes(row) for i, row in enumerate(text)),
    ]
    (simbatch.folder / "m.csv").write_bytes(b"\n".join(lines) + b"\n")
    path = job(simbatch, matrix[:1], replications=100, data={"file": "m.csv"})
    simbatch("run", path, "-o", "free.h5", "--quiet")
    capped = simbatch("run", path, "-o", "capped.h5", "--quiet", "--threads", 1, preexec_fn=limited(70_000_000))
    assert "kept in a scratch file" in capped.stderr
    assert bits(simbatch.folder / "capped.h5") == bits(simbatch.folder / "free.h5")


def test_no_room_anywhere_is_refused(simbatch):
    path = job(simbatch, np.zeros((20_000, 1000), np.int8), replications=100)
    message = simbatch("run", path, expect=2, preexec_fn=limited(70_000_000, 50_000_000)).stderr
    assert "of memory" in message
    assert "TMPDIR" in message
