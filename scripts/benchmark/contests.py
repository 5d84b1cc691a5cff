"""The rows of the speed table: each job, and the peers that do the same work."""

import subprocess
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from . import numba_peers, numpy_peers, simpy_peer
from .program import JOBS, Answer, Array, Program

HERE = Path(__file__).parent


@dataclass
class Entrant:
    """A run takes about a second, and gives its seconds and its values with their standard errors."""

    name: str
    units: float
    run: Callable[[], tuple[float, Answer]]


@dataclass
class Contest:
    name: str
    ours: Entrant
    peers: list[Entrant]


def binomial(p: Array, count: float) -> Answer:
    return p, np.sqrt(p * (1 - p) / count) + 1 / count


def ours(program: Program, job: Path, count: float, column: str, *settings: str, units_each: float = 1) -> Entrant:
    def run() -> tuple[float, Answer]:
        seconds = program.run(job, f"replications={count}", *settings).seconds
        values, errors = program.columns(column, "std_error")
        return seconds, binomial(values, count) if column == "p_fwer" else (values[:1], errors[:1])

    return Entrant("simbatch", count * units_each, run)


def in_process(name: str, count: float, work: Callable[[int], Answer]) -> Entrant:
    """The peer is not charged for starting Python, compiling, or reading its data."""

    def run() -> tuple[float, Answer]:
        work(max(int(count) // 100, 100))
        start = time.perf_counter()
        answer = work(int(count))
        return time.perf_counter() - start, answer

    return Entrant(name, count, run)


def numbers_from(*command: str | Path) -> Array:
    return np.array(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split(), dtype=float)


def plain_cpp(program: Program, work: str, count: float, units_each: float = 1) -> Entrant:
    binary = program.folder / "peers"
    if not binary.exists():
        subprocess.run(["g++", "-std=c++20", "-O3", "-march=native", "-o", binary, HERE / "peers.cpp"], check=True)

    def run() -> tuple[float, Answer]:
        start = time.perf_counter()
        printed = numbers_from(binary, work, str(int(count)))
        return time.perf_counter() - start, (printed[:1], printed[1:])

    return Entrant("C++ `<random>`", count * units_each, run)


def in_r(name: str, work: str, count: float, *more: Path) -> Entrant:
    def run() -> tuple[float, Answer]:
        printed = numbers_from("Rscript", HERE / "peers.R", work, str(int(count)), *more)
        return printed[0], binomial(printed[1:], count)

    return Entrant(name, count, run)


def golub_folder(program: Program, golub: Path | None) -> Path:
    """Without the data, it holds noise of the same shape."""
    folder = (golub or program.folder).resolve()
    if golub is None:
        samples = [f"s{i}" for i in range(38)]
        rows = np.c_[np.arange(3051), numpy_peers.generator().normal(size=(3051, 38))]
        header = ",".join(["gene", *samples])
        np.savetxt(folder / "golub.csv", rows, ["g%d"] + ["%.5f"] * 38, ",", header=header, comments="")
        classes = "".join(f"{name},{'ALL' if i < 27 else 'AML'}\n" for i, name in enumerate(samples))
        (folder / "golub_samples.csv").write_text("sample,class\n" + classes)
    return folder


def leukaemia(program: Program, golub: Path | None) -> Contest:
    folder = golub_folder(program, golub)
    job = program.folder / "golub.toml"
    job.write_text(
        f"kind = 'permutation'\nstatistic = 'welch_t'\ndata.file = '{folder}/golub.csv'\n"
        f"design = {{ file = '{folder}/golub_samples.csv', group = 'class' }}\n"
    )
    matrix = np.loadtxt(folder / "golub.csv", delimiter=",", skiprows=1, usecols=range(1, 39))
    peers = [
        in_process("NumPy", 3e4, partial(numpy_peers.welch_step_down, matrix[:, ::-1], 11)),
        in_r("multtest `mt.maxT`", "max_t", 1e3, folder),
    ]
    return Contest("Golub" if golub else "Golub's shape", ours(program, job, 2e5, "p_fwer"), peers)


def models(program: Program) -> list[Contest]:
    """Each job in models/ against the Numba loop of its name."""

    def contest(job: Path) -> Contest:
        count = tomllib.loads(job.read_text())["replications"]
        loop = in_process("Numba", count / 5, numba_peers.compiled(getattr(numba_peers, job.stem)))
        return Contest(job.stem.replace("_", " "), ours(program, job, count, "estimate"), [loop])

    return [contest(job) for job in sorted((HERE / "models").glob("*.toml"))]


def contests(program: Program, golub: Path | None) -> list[Contest]:
    def job(stem: str, count: float, *settings: str, column: str = "estimate", units_each: float = 1) -> Entrant:
        return ours(program, JOBS / f"{stem}.toml", count, column, *settings, units_each=units_each)

    def numpy_mean(batch: numpy_peers.Batch, count: float, size: int = 16384) -> Entrant:
        return in_process("NumPy", count, partial(numpy_peers.mean_of, batch, size=size))

    def formula(stem: str, *settings: str) -> Contest:
        loop = in_process("Numba", 2e7, numba_peers.compiled(getattr(numba_peers, stem)))
        peers = [numpy_mean(getattr(numpy_peers, stem), 2e7), loop, plain_cpp(program, stem, 1e7)]
        return Contest(stem.replace("_", " "), job(stem, 1e8, *settings), peers)

    def against_cpp(stem: str, count: float) -> Contest:
        return Contest(stem.replace("_", " "), job(stem, count), [plain_cpp(program, stem, count / 3)])

    def mm1(method: str, count: int, *settings: str) -> Contest:
        own = job("mm1", count, *settings, "outputs=['time_in_system']", units_each=1e6)
        return Contest(
            f"M/M/1 {method}", own, [plain_cpp(program, "mm1", 16, 1e6), in_process("SimPy", 6e4, simpy_peer.mm1)]
        )

    tables = [numpy_mean(numpy_peers.chi_square, 3e6), in_r("R `rmultinom`", "chi_square", 8192 * 250)]
    sample = f"sample={numpy_peers.KS_SAMPLE.tolist()}"
    return [
        formula("cosine"),
        formula("sale_price", "outputs=['price']"),
        against_cpp("loop", 1e8),
        against_cpp("coverage", 3e7),
        Contest("chi-square", job("chi_square", 1e8, column="p_value"), tables),
        Contest(
            "KS, n = 100",
            job("kolmogorov_smirnov", 4e6, sample, "null=uniform(0, 1)", column="p_value"),
            [numpy_mean(numpy_peers.kolmogorov_smirnov, 1e6, 512)],
        ),
        leukaemia(program, golub),
        Contest(
            "Fisher, 4 x 4",
            job("fisher", 1e7, "exact=false", column="p_value"),
            [in_r("R `fisher.test`", "fisher", 1e6)],
        ),
        mm1("by the recursion", 128),
        mm1("by the event list", 32, "method=events"),
        against_cpp("single_server", 2e6),
        against_cpp("insurance", 1.5e6),
        against_cpp("repair", 6e6),
        against_cpp("inventory", 1.5e6),
    ]
