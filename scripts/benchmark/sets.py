"""Sets of genes in Golub's data, beside GSEApy and its port of fgsea's multilevel method."""

import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

import gseapy
import numpy as np
import pandas as pd
from scipy import stats

from .contests import golub_folder
from .maps import check, seconds_per_draw
from .program import Array, Program, one_core

Sets = dict[str, list[str]]


class Contestants:
    """Each method runs one program on the same data and sets."""

    def __init__(self, program: Program, folder: Path) -> None:
        self.program = program
        self.folder = folder
        self.values = pd.read_csv(folder / "golub.csv", index_col=0)
        self.classes = pd.read_csv(folder / "golub_samples.csv")["class"]
        groups = (self.values.loc[:, (self.classes == name).to_numpy()] for name in ("ALL", "AML"))
        self.t = pd.Series(stats.ttest_ind(*groups, axis=1, equal_var=False).statistic, self.values.index)
        self.t.to_csv(program.folder / "golub.rnk", sep="\t", header=False)
        self.sets: Sets = {}

    def choose_sets(self, tilts: Array) -> None:
        """Each has 50 genes, picked with chances in proportion to exp(tilt * t)."""
        random = np.random.default_rng(1)
        chances = np.exp(np.outer(tilts, self.t / self.t.std()))
        self.sets = {
            f"set{i}": list(random.choice(self.t.index, 50, replace=False, p=p / p.sum()))
            for i, p in enumerate(chances)
        }
        lines = ("\t".join([name, "na", *members]) + "\n" for name, members in self.sets.items())
        (self.program.folder / "sets.gmt").write_text("".join(lines))

    def ours(self, is_ranked: bool, draws: int, *settings: str) -> float:
        matrix = (
            f"statistic = 'welch_t'\ndata.file = '{self.folder}/golub.csv'\n"
            f"design = {{ file = '{self.folder}/golub_samples.csv', group = 'class' }}"
        )
        data = "data.file = 'golub.rnk'" if is_ranked else matrix
        job = self.program.folder / "sets.toml"
        job.write_text(f"kind = 'permutation'\nreplications = {draws}\nsets.file = 'sets.gmt'\n{data}\n")
        return self.program.run(job, *settings).seconds

    def theirs(self, is_ranked: bool, draws: int, **options: Any) -> pd.DataFrame:
        options |= {"gene_sets": self.sets, "permutation_num": draws, "threads": 1, "no_plot": True}
        if is_ranked:
            found = gseapy.prerank(self.t.sort_values(ascending=False), **options)
        else:
            found = gseapy.gsea(self.values, cls=list(self.classes), method="t_test", **options)
        return found.res2d.set_index("Term").loc[list(self.sets)]


def compare_answers(both: Contestants, is_ranked: bool) -> None:
    name = "Ranked list" if is_ranked else "Samples"
    both.ours(is_ranked, 10_000, *["alternative='greater'"] * is_ranked)
    scores, normalised, edges, p = both.program.columns("statistic", "normalised_score", "leading_edge_size", "p_value")
    theirs = both.theirs(is_ranked, 1000)
    check(f"{name}: scores, greatest difference", np.abs(scores - theirs["ES"]).max(), 1e-7)
    their_edges = theirs["Lead_genes"].str.split(";").map(len)
    check(f"{name}: share of leading edges of another size", np.mean(edges != their_edges), 0.01)
    check(f"{name}: normalised scores, greatest relative difference", np.abs(normalised / theirs["NES"] - 1).max(), 0.1)
    if is_ranked:
        # GSEApy's p-value is a share of the draws with the score's sign, and this list leans to one side. The sets
        # share one null, in which few scores lie near 0. So the least positive score tells how many are positive.
        positive = p[np.where(scores > 0, scores, np.inf).argmin()]
        p = np.where(scores > 0, p / positive, (1 - p) / (1 - positive))
    check(f"{name}: p-values, median difference", np.abs(p - theirs["NOM p-val"]).median(), 0.03)


def compare_small_p_values(both: Contestants) -> str:
    both.choose_sets(np.r_[np.linspace(0.7, 1.8, 10), -np.linspace(0.7, 1.8, 10)])
    seconds = both.ours(True, 1000, "splitting=true")
    logs, errors = both.program.columns("log10_p", "log10_p_error")
    start = time.perf_counter()
    theirs = both.theirs(True, 1000, method="multilevel", eps=0)
    their_seconds = time.perf_counter() - start
    their_errors = theirs["log2err"].to_numpy(float) * np.log10(2)
    distances = (logs - np.log10(theirs["NOM p-val"].to_numpy(float))) / np.hypot(errors, their_errors)
    check("Multilevel p-values, greatest difference in standard errors", np.nanmax(np.abs(distances)), 4)
    return (
        f"20 sets with log10 p from {logs.max():.0f} to {logs.min():.0f}: simbatch takes {seconds:.1f} s for a median "
        f"error of {np.median(errors):.3f} in log10 p, and GSEApy {their_seconds:.1f} s for "
        f"{np.nanmedian(their_errors):.3f}"
    )


def report(program: Program, golub: Path | None, repeats: int) -> None:
    both = Contestants(program, golub_folder(program, golub))
    both.choose_sets(np.zeros(500))
    lines = []
    with one_core():
        for name, is_ranked in (("Samples", False), ("Features", True)):
            compare_answers(both, is_ranked)
            costs = [
                (
                    seconds_per_draw(partial(both.ours, is_ranked), 10_000),
                    seconds_per_draw(partial(both.theirs, is_ranked), 300),
                )
                for _ in range(repeats)
            ]
            own, other = np.median(costs, axis=0) * 1e3
            ratio = statistics.median(peer_cost / cost for cost, peer_cost in costs)
            lines.append(f"| {name} | {own:.3f} | {other:.1f} | {ratio:.0f} |")
        small = compare_small_p_values(both)
    print("\n| Permuted | simbatch, ms | GSEApy, ms | Ratio |\n|---|---:|---:|---:|")
    print("\n".join([*lines, "", small]))
