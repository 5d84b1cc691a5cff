"""Benchmarks of simbatch beside its peers. Start them with scripts/bench."""

import argparse
import platform
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

from . import (
    asian,
    bootstrap,
    counts,
    designs,
    distances,
    genz,
    many_features,
    maps,
    matrices,
    networks,
    own_statistics,
    power,
    precision,
    rare,
    reading,
    scaling,
    sets,
    speed,
    tails,
)
from .contests import contests, models
from .program import Program

PARTS = [
    "speed",
    "models",
    "networks",
    "matrices",
    "formulas",
    "genotypes",
    "cells",
    "designs",
    "maps",
    "brain",
    "distances",
    "sets",
    "precision",
    "power",
    "bootstrap",
    "tails",
    "rare",
    "asian",
    "genz",
    "cores",
    "ranks",
    "growth",
    "features",
    "reading",
]


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def versions() -> str:
    tools = {"g++": ["g++", "-dumpfullversion"], "R": ["Rscript", "-e", "cat(format(getRversion()))"]}
    found = {name: subprocess.check_output(command, text=True).strip() for name, command in tools.items()}
    found |= {name: version(name) for name in ("NumPy", "Numba", "SimPy")}
    return ", ".join(f"{name} {number}" for name, number in found.items())


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description="Times simbatch beside its peers.")
    parser.add_argument("part", nargs="?", choices=[*PARTS, "all"], default="speed")
    parser.add_argument(
        "--only",
        default="",
        help="only the rows that hold one of these texts, with commas between, in the parts that can choose",
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs of each program, in turn")
    parser.add_argument("--golub", type=Path, help="a folder with golub.csv and golub_samples.csv")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        program = Program(Path(folder))
        print(f"{processor()}; {program.describe()}; {versions()}")
        for part in PARTS if options.part == "all" else [options.part]:
            print()
            if part in ("speed", "models"):
                everything = contests(program, options.golub) if part == "speed" else models(program)
                rows = [row for row in everything if any(text in row.name for text in options.only.split(","))]
                (speed.report if part == "speed" else speed.report_models)(program, rows, options.repeats)
            elif part == "networks":
                networks.report(program, options.only.split(","), options.repeats)
            elif part == "matrices":
                matrices.report(program, options.only.split(","), options.repeats)
            elif part == "bootstrap":
                bootstrap.report(program, options.only.split(","), options.repeats)
            elif part == "formulas":
                own_statistics.report(program, options.only.split(","), options.repeats)
            elif part == "reading":
                reading.report(program, options.only.split(","), options.repeats)
            elif part == "distances":
                distances.report(program, options.only.split(","), options.repeats)
            elif part == "maps":
                maps.report(program, options.repeats)
            elif part == "sets":
                sets.report(program, options.golub, options.repeats)
            elif part == "designs":
                designs.report(program, options.repeats)
            elif part == "cores":
                scaling.report_cores(program, options.repeats)
            else:
                {
                    "genotypes": counts.report_genotypes,
                    "cells": counts.report_cells,
                    "brain": maps.report_brain,
                    "precision": precision.report,
                    "power": power.report,
                    "tails": tails.report,
                    "rare": rare.report,
                    "asian": asian.report,
                    "genz": genz.report,
                    "ranks": scaling.report_ranks,
                    "growth": scaling.report_growth,
                    "features": many_features.report,
                }[part](program)


main()
