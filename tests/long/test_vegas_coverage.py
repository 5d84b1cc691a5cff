"""Intervals of method = "vegas" in Genz's integrals, over many seeds. It prints the manual's table."""

import os
import sys

import numpy as np
from conftest import ROOT, read_results
from scipy import stats

sys.path.insert(0, str(ROOT / "scripts"))
from benchmark.genz_problems import HARDNESS, problem

SEEDS = int(os.environ.get("SIMBATCH_SEEDS", "150"))
DIMENSIONS = [3, 6, 9]


def test_intervals_cover(simbatch, capsys):
    def covers(family, seed, stops):
        """Each seed has an integrand and a pilot of its own."""
        integral = problem(family, DIMENSIONS[seed % len(DIMENSIONS)], seed)
        (simbatch.folder / "genz.toml").write_text(f"seed = {seed}\n{integral.job()}")
        scale = 1 if family == "oscillatory" else integral.truth
        setting = f"stop.std_error={1e-3 * scale}" if stops else "replications=32768"
        simbatch("run", "genz.toml", "--overwrite", "--threads=1", "--set", setting)
        results = read_results(simbatch.folder / "genz.h5")
        return results["ci_low"][0] <= integral.truth <= results["ci_high"][0]

    counts = []
    for number, family in enumerate(HARDNESS):
        firsts = {stops: 1_000_000 * (2 * number + stops + 1) for stops in (False, True)}
        counts.append([sum(covers(family, first + i, stops) for i in range(SEEDS)) for stops, first in firsts.items()])
        with capsys.disabled():
            print(f"| {family} | {' | '.join(f'{count / SEEDS:.0%}' for count in counts[-1])} |", flush=True)
    pooled = np.mean(counts, axis=0) / SEEDS
    with capsys.disabled():
        print(f"| All | {pooled[0]:.1%} | {pooled[1]:.1%} |")
    assert stats.binom.cdf(np.min(counts), SEEDS, 0.95) > 2e-4
    assert np.all(stats.binom.cdf(np.sum(counts, axis=0), SEEDS * len(counts), 0.95) > 1e-3)
    assert np.all(pooled < 0.99)
