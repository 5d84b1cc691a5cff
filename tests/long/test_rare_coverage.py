"""Errors and intervals of rare events with known probabilities, over many seeds. It prints the manual's table."""

import os
import sys

import numpy as np
from conftest import ROOT, read_results
from scipy import stats

sys.path.insert(0, str(ROOT / "scripts"))
from benchmark.rare_problems import problems

SEEDS = int(os.environ.get("SIMBATCH_SEEDS", "100"))
WAYS_TO_END = ["replications=20000", "stop.relative_error=0.05"]


def test_errors_are_small_and_intervals_cover(simbatch, capsys):
    def run(seed, setting):
        simbatch("run", "rare.toml", "--overwrite", "--threads=1", "--set", f"seed={seed}", "--set", setting)
        return {name: values[0] for name, values in read_results(simbatch.folder / "rare.h5").items()}

    counts, faults = [], []
    for number, problem in enumerate(problems()):
        (simbatch.folder / "rare.toml").write_text(problem.job())
        row = run(1, "replications=1e6")
        error = row["std_error"] / problem.truth
        # No two series share a seed, so their shares can be pooled.
        series = [
            [run(1_000_000 * (2 * number + way) + seed, setting) for seed in range(SEEDS)]
            for way, setting in enumerate(WAYS_TO_END)
        ]
        counts.append([sum(row["ci_low"] <= problem.truth <= row["ci_high"] for row in rows) for rows in series])
        if not (error < 0.05 and abs(row["estimate"] - problem.truth) < 4 * row["std_error"]):
            faults.append(f"{problem.name}: {row['estimate']} with an error of {error:.1%}")
        if stats.binom.cdf(min(counts[-1]), SEEDS, 0.95) < 2e-4:
            faults.append(f"{problem.name}: {counts[-1]} of {SEEDS} cover")
        with capsys.disabled():
            shares = " | ".join(f"{count / SEEDS:.0%}" for count in counts[-1])
            size = f"{len(problem.laws)} | {problem.regions}"
            print(f"| {problem.name} | {size} | {problem.truth:.2e} | {error:.1%} | {shares} |", flush=True)
    pooled = np.mean(counts, axis=0) / SEEDS
    with capsys.disabled():
        print(f"| All | | | | | {pooled[0]:.1%} | {pooled[1]:.1%} |")
    assert not faults
    assert np.all((pooled >= 0.93) & (pooled <= 0.97))
