"""Runs build/simbatch as a user would."""

import csv
import io
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
JOBS = ROOT / "jobs"
BINARY = ROOT / "build" / "simbatch"

Array = NDArray[np.float64]
# Values, and their standard errors.
Answer = tuple[Array, Array]


@contextmanager
def one_core() -> Iterator[None]:
    """Holds this process, and those that it starts, to a single core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


@dataclass
class Usage:
    seconds: float
    peak_bytes: int


class Program:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.result = folder / "result.h5"
        # Overrides for every run.
        self.settings: list[str] = []

    def describe(self) -> str:
        command: list[str | Path] = [BINARY, "run", JOBS / "rank_sum.toml", "-o", self.result, "--overwrite"]
        first_line = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()[0]
        return f"simbatch on {first_line.split()[-1]}"

    def run(self, job: Path, *settings: str, threads: int = 1, ranks: int = 1, options: Sequence[str] = ()) -> Usage:
        """The whole process: start-up, reading, simulating and writing."""
        self.result.unlink(missing_ok=True)
        command: list[str | Path] = [BINARY, "run", job, "-o", self.result, "--quiet", f"--threads={threads}", *options]
        for setting in (*settings, *self.settings):
            command += ["--set", setting]
        if ranks > 1:
            command = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks), *command]
        # A child of this process would inherit its peak memory, so GNU time stands between.
        peak = self.folder / "peak"
        command = ["/usr/bin/time", "--format=%M", "--output", peak, *command]
        start = time.perf_counter()
        process = subprocess.run(command, stderr=subprocess.PIPE, text=True, check=False)
        seconds = time.perf_counter() - start
        if process.returncode != 0:
            raise RuntimeError(process.stderr)
        return Usage(seconds, int(peak.read_text()) * 1024)

    def columns(self, *names: str) -> list[Array]:
        command: list[str | Path] = [BINARY, "show", self.result, "--format", "csv"]
        header, *rows = csv.reader(
            io.StringIO(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
        )
        return [np.array([row[place] for row in rows], dtype=np.float64) for place in map(header.index, names)]
