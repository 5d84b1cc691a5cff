"""PERMANOVA and the Mantel test beside vegan, in CPU time."""

import os
import resource
import statistics
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from .program import Program, one_core

# The samples, the draws of a whole job, and those that vegan makes of them. Its time for the rest is extrapolated.
SIZES = [(100, 9999, 3999), (500, 999, 99), (2000, 999, 8)]
PERMANOVA = "kind = 'permanova'\ndata.file = 'x.tsv'\ndesign.file = 'design.csv'\n"
MANTEL = "kind = 'mantel'\ndata.file = 'x.tsv'\nother.file = 'y.tsv'\n"
SCRIPT = """
suppressMessages(library(vegan))
seconds <- function(work) sum(system.time(work)[1:2])
types <- c("character", rep("numeric", {samples}))
distances <- function(file) as.dist(read.delim(file, row.names = 1, colClasses = types))
reading <- seconds({{ design <- read.csv("design.csv", stringsAsFactors = TRUE); {reading} }})
test <- function(draws) {call}
once <- seconds(test(2))
all <- seconds(found <- test({draws} + 2))
cat(format(c(reading + once, (all - once) / {draws}, c(found$F, found$statistic)[1]), digits = 15))
"""


@dataclass
class Case:
    name: str
    job: str
    call: str
    matrices: str


CASES = [
    Case("Two groups", PERMANOVA + "design.model = 'arm'", "adonis2(x ~ arm, design, draws)", "x"),
    Case(
        "Three terms, 11 df",
        PERMANOVA + "design.model = 'site * age'",
        "adonis2(x ~ site * age, design, draws, by = 'terms')",
        "x",
    ),
    Case(
        "Marginal, in strata",
        PERMANOVA + "design.model = 'arm + age'\ndesign.block = 'site'\nsums_of_squares = 'marginal'",
        "adonis2(x ~ arm + age, design, draws, by = 'margin', strata = design$site)",
        "x",
    ),
    Case("Mantel, Pearson", MANTEL, "mantel(x, y, permutations = draws)", "xy"),
    Case("Mantel, Spearman", MANTEL + "statistic = 'spearman'", "mantel(x, y, 'spearman', draws)", "xy"),
    Case("Partial Mantel", MANTEL + "control.file = 'z.tsv'", "mantel.partial(x, y, z, permutations = draws)", "xyz"),
]


def write_data(program: Program, samples: int) -> None:
    random = np.random.default_rng(1)
    names = [f"s{i}" for i in range(samples)]
    design = {"arm": np.resize(["a", "b"], samples), "site": random.choice(list("uvwxyz"), samples)}
    pd.DataFrame(design | {"age": random.integers(20, 80, samples)}, names).to_csv(program.folder / "design.csv")
    for name, measure in zip("xyz", ("braycurtis", "euclidean", "cityblock"), strict=True):
        square = squareform(pdist(random.gamma(0.5, size=(samples, 40)), measure).round(9))
        pd.DataFrame(square, names, names).to_csv(program.folder / f"{name}.tsv", sep="\t")


def own_seconds(program: Program, case: Case, draws: int) -> float:
    job = program.folder / "distances.toml"
    job.write_text(f"replications = {draws}\n{case.job}\n")
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    program.run(job)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def by_vegan(program: Program, case: Case, samples: int, draws: int) -> list[float]:
    """The seconds before the draws and for each, and the first statistic. Starting R is not counted."""
    reading = "; ".join(f"{name} <- distances('{name}.tsv')" for name in case.matrices)
    script = program.folder / "distances.R"
    script.write_text(SCRIPT.format(samples=samples, reading=reading, call=case.call, draws=draws))
    return [float(word) for word in subprocess.check_output(["Rscript", script], cwd=program.folder, text=True).split()]


def measure(program: Program, case: Case, samples: int, draws: int, peer_draws: int) -> list[float]:
    whole = own_seconds(program, case, draws)
    more = 5 * draws if samples < 1000 else draws
    each = (own_seconds(program, case, draws + more) - whole) / more
    # Ranking in each draw makes vegan ten times as slow.
    start, peer_each, statistic = by_vegan(
        program, case, samples, peer_draws // 4 if "Spearman" in case.name else peer_draws
    )
    if not np.isclose(program.columns("statistic")[0][0], statistic, rtol=1e-8, atol=0):
        raise SystemExit(f"{case.name}: they disagree")
    return [
        1e6 * each,
        1e6 * peer_each,
        peer_each / each,
        whole,
        start + draws * peer_each,
        (start + draws * peer_each) / whole,
    ]


def report(program: Program, only: Sequence[str], repeats: int) -> None:
    about = "cat(format(packageVersion('vegan')), extSoftVersion()['BLAS'])"
    version, blas = subprocess.check_output(["Rscript", "-e", about], text=True).split()
    print(f"vegan {version} with {os.path.realpath(blas)}\n")
    print("| Test | Samples | A draw, µs | vegan, µs | Ratio | Draws | Whole job, s | vegan, s | Ratio |")
    print("|---|---:|---:|---:|---:|---:|---:|---:|---:|")
    with one_core():
        for samples, draws, peer_draws in SIZES:
            cases = [case for case in CASES if any(text in f"{case.name}, {samples} samples" for text in only)]
            if cases:
                write_data(program, samples)
            for case in cases:
                runs = [measure(program, case, samples, draws, peer_draws) for _ in range(repeats)]
                cells = [f"{float(f'{statistics.median(column):.3g}'):,.10g}" for column in zip(*runs, strict=True)]
                print(
                    f"| {' | '.join([case.name, f'{samples:,}', *cells[:3], f'{draws:,}', *cells[3:]])} |", flush=True
                )
