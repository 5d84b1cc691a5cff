"""Queues and networks against C++, SimPy and Ciw, and the cost of a visit as a network grows."""

import subprocess
import time
import tomllib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np

from . import health_peers, speed
from .contests import Contest, Entrant, numbers_from
from .program import JOBS, Answer, Program, one_core

QUEUES = Path(__file__).parent / "queues"


def answer_of(program: Program, names: list[str]) -> Answer:
    with h5py.File(program.result) as file:
        results = file["results"]
        rows = [results["name"].asstr()[:].tolist().index(name) for name in names]
        return results["estimate"][:][rows], results["std_error"][:][rows]


def ours(program: Program, job: Path, count: int, customers: float) -> Entrant:
    def run() -> tuple[float, Answer]:
        seconds = program.run(job, f"replications={count}").seconds
        return seconds, answer_of(program, tomllib.loads(job.read_text())["outputs"])

    return Entrant("simbatch", count * customers, run)


def against_cpp(program: Program, name: str, stem: str, count: int, customers: float) -> Contest:
    def run() -> tuple[float, Answer]:
        binary = program.folder / "queue_peers"
        if not binary.exists():
            subprocess.run(
                ["g++", "-std=c++20", "-O3", "-march=native", "-o", binary, QUEUES / "peers.cpp"], check=True
            )
        start = time.perf_counter()
        printed = numbers_from(binary, stem, str(count))
        return time.perf_counter() - start, (printed[::2], printed[1::2])

    peer = Entrant("C++ `<random>`", count * customers, run)
    return Contest(name, ours(program, QUEUES / f"{stem}.toml", count, customers), [peer])


def against_python(program: Program, stem: str, count: int, peer_count: int, customers: float) -> Contest:
    def peer(name: str) -> Entrant:
        replicate: Callable[[], health_peers.Ratios] = getattr(health_peers, f"{stem}_in_{name.lower()}")

        def run() -> tuple[float, Answer]:
            start = time.perf_counter()
            answer = health_peers.estimate(replicate, peer_count)
            return time.perf_counter() - start, answer

        return Entrant(name, peer_count * customers, run)

    own = ours(program, JOBS / f"{stem}.toml", count, customers)
    return Contest(stem.replace("_", " "), own, [peer("SimPy"), peer("Ciw")])


def ring(rich: bool, stations: int, servers: int) -> str:
    """Each station has a source and a load of 0.9, and sends three in four of its customers to the next.

    A rich one has two priorities, patience, an attribute, and a resource that it shares with a neighbour.
    """
    visits = 1e5 * (3 if rich else 10)
    text = f"kind = 'queue'\nreplications = 10\nclose = {visits / (0.9 * servers * stations)}\nwarmup = 20\n"
    text += f"outputs = {['wait', 's0.throughput'] + ['s0.abandonment'] * rich}\n"
    text += "classes = { urgent = 1, routine = 2 }\n" * rich
    for i in range(stations):
        text += f"[[source]]\nto = 's{i}'\nrate = {0.9 * servers / 4}\n"
        text += "class = { urgent = 0.2, routine = 0.8 }\nattributes = { size = 'uniform(0.5, 1.5)' }\n" * rich
        text += f"[[station]]\nname = 's{i}'\nservers = {servers}\n"
        text += f"to = {{ s{(i + 1) % stations} = 0.75, exit = 0.25 }}\n"
        if rich:
            text += f"service = 'size * exponential(mean = 1)'\npatience = 'uniform(0, 10)'\nuse = 'r{i // 2}'\n"
            text += f"[[resource]]\nname = 'r{i // 2}'\ncount = {2 * servers}\n" * (i % 2)
        else:
            text += "service = 'exponential(mean = 1)'\n"
    return text


def cost_of_a_visit(program: Program, rich: bool, stations: int, servers: int) -> float:
    """In nanoseconds. The flow through a station must balance what comes from outside and from the one before."""
    job = program.folder / "ring.toml"
    job.write_text(ring(rich, stations, servers))
    seconds = program.run(job, "generator=ars").seconds
    values, errors = answer_of(program, ["s0.throughput", "s0.abandonment"] if rich else ["s0.throughput"])
    stay = 1 - values[1] if rich else 1
    balance = 0.9 * servers / 4 * stay / (1 - 0.75 * stay)
    speed.check_agreement("The balance of flows", (values[:1], errors[:1]), (np.array([balance]), 0.01 * values[:1]))
    keys = tomllib.loads(job.read_text())
    return float(seconds * 1e9 / (balance / stay * stations * keys["close"] * keys["replications"]))


def report_growth(program: Program, repeats: int) -> None:
    sizes = [(10, 10), (100, 10), (10, 100)]
    print("| Network | A visit, ns | With ten times the stations | With ten times the customers present |")
    print("|---|---:|---:|---:|")
    with one_core():
        for name, rich in (("Plain", False), ("Rich", True)):
            costs = np.array([[cost_of_a_visit(program, rich, *size) for size in sizes] for _ in range(repeats)])
            ratios = np.median(costs[:, 1:] / costs[:, :1], axis=0)
            print(f"| {name} | {np.median(costs[:, 0]):.1f} | {ratios[0]:.2f} | {ratios[1]:.2f} |", flush=True)


def report(program: Program, only: list[str], repeats: int) -> None:
    contests = [
        against_cpp(program, "M/M/1 with a capacity", "mm1_capacity", 75, 2e5),
        against_cpp(program, "call centre", "call_centre", 6000, 1230),
        against_python(program, "urgent_care", 20_000, 60, 227.1),
        against_python(program, "stroke_pathway", 2000, 20, 4806),
    ]
    if chosen := [contest for contest in contests if any(text in contest.name for text in only)]:
        print(f"Times are for one customer. Ciw is {version('ciw')}.\n")
        speed.report(program, chosen, repeats)
        print()
    if any(text in "growth" for text in only):
        report_growth(program, repeats)
