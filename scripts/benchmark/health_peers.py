"""jobs/urgent_care.toml and jobs/stroke_pathway.toml in SimPy and in Ciw.

Each function runs one replication, and gives a total and a count for each of the job's outputs.
"""

import heapq
import math
import random
from collections.abc import Callable

import ciw
import numpy as np
import simpy

from .program import Answer
from .simpy_peer import Process

Ratios = list[list[float]]


def estimate(replicate: Callable[[], Ratios], count: int) -> Answer:
    ciw.seed(1)
    random.seed(1)
    totals, counts = np.array([replicate() for _ in range(count)]).transpose(2, 0, 1)
    values = totals.sum(axis=0) / counts.sum(axis=0)
    return values, np.std(totals - values * counts, axis=0, ddof=1) / counts.mean(axis=0) / np.sqrt(count)


def on_log_scale(mean: float, deviation: float) -> tuple[float, float]:
    variance = math.log1p((deviation / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


# Thirty times the patients of each hour.
ARRIVALS = [71, 84, 265, 313, 444, 788, 942, 542, 494, 361, 348, 866, 541, 345, 159, 122, 66, 63]
RATES = [count / 30 / 60 for count in ARRIVALS]
ROOMS = [1, 1, 3, 1, 2, 1]
REGISTRATION, TREATMENT, TRAUMA_TREATMENT = on_log_scale(5, 2**0.5), on_log_scale(13.3, 2**0.5), on_log_scale(30, 2)


def urgent_care_in_simpy() -> Ratios:
    env = simpy.Environment()
    rooms = [simpy.Resource(env, count) for count in ROOMS]
    sums = [[0.0, 0.0] for _ in range(8)]

    def patient() -> Process:
        entered = env.now
        steps = [(0, random.expovariate(1 / 3))]
        if trauma := random.random() < 0.12:
            steps += (4, random.expovariate(1 / 90)), (5, random.lognormvariate(*TRAUMA_TREATMENT))
        else:
            steps += (1, random.lognormvariate(*REGISTRATION)), (2, random.gauss(16, 3**0.5))
            if random.random() < 0.6:
                steps.append((3, random.lognormvariate(*TREATMENT)))
        for room, duration in steps:
            asked = env.now
            with rooms[room].request() as turn:
                yield turn
                sums[room][0] += env.now - asked
                sums[room][1] += 1
                yield env.timeout(duration)
        stays = sums[6 if trauma else 7]
        stays[0] += env.now - entered
        stays[1] += 1

    def source() -> Process:
        for hour, rate in enumerate(RATES):
            time = 60.0 * hour
            while (time := time + random.expovariate(rate)) < 60 * (hour + 1):
                yield env.timeout(time - env.now)
                env.process(patient())

    env.process(source())
    env.run()
    return sums


def urgent_care_in_ciw() -> Ratios:
    laws = ciw.dists
    routing = [[0.0] * 6 for _ in range(6)]
    routing[0][1], routing[0][4], routing[1][2], routing[2][3], routing[4][5] = 0.88, 0.12, 1.0, 0.6, 1.0
    network = ciw.create_network(
        arrival_distributions=[laws.PoissonIntervals(RATES, list(range(60, 1081, 60)), 1080), *[None] * 5],
        service_distributions=[
            laws.Exponential(1 / 3),
            laws.Lognormal(*REGISTRATION),
            laws.Normal(16, 3**0.5),
            laws.Lognormal(*TREATMENT),
            laws.Exponential(1 / 90),
            laws.Lognormal(*TRAUMA_TREATMENT),
        ],
        number_of_servers=ROOMS,
        routing=routing,
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e6)
    sums = [[0.0, 0.0] for _ in range(8)]
    for patient in simulation.nodes[-1].all_individuals:
        visits = patient.data_records
        for visit in visits:
            sums[visit.node - 1][0] += visit.waiting_time
            sums[visit.node - 1][1] += 1
        stays = sums[6 if visits[-1].node == 6 else 7]
        stays[0] += visits[-1].exit_date - visits[0].arrival_date
        stays[1] += 1
    return sums


WARMUP, CLOSE, BEDS = 1095, 2920, (10, 12)
STROKE_REHAB = [(0.6, on_log_scale(28.4, 27.2)), (0.4, on_log_scale(30.3, 23.1))]
# For each kind of patient: the daily admissions and transfers, the acute stay, the share who go on, and their stays.
PATIENTS = [
    (0.24 / 1.2, 1 / 21.8, on_log_scale(7.4, 8.61), 1.0, STROKE_REHAB),
    (0.13 / 1.2, 0.0, on_log_scale(4.6, 4.8), 0.0, STROKE_REHAB),
    (0.63 / 1.2, 0.0, on_log_scale(7.0, 8.7), 0.0, STROKE_REHAB),
    (1 / 9.3, 0.0, on_log_scale(1.8, 2.3), 0.01, [(1.0, on_log_scale(18.7, 23.5))]),
    (1 / 3.6, 1 / 31.7, on_log_scale(4.0, 5.0), 0.11, [(1.0, on_log_scale(27.6, 28.4))]),
    (1 / 3.2, 1 / 28.6, on_log_scale(3.8, 5.2), 0.05, [(1.0, on_log_scale(16.1, 14.1))]),
]


class Wards:
    """Nobody waits for a bed, so the times at which beds come free are all that either package needs to keep."""

    def __init__(self) -> None:
        self.free_at = [[0.0] * count for count in BEDS]
        self.sums = [[0.0, 0.0], [0.0, 0.0], [0.0, CLOSE - WARMUP], [0.0, CLOSE - WARMUP]]

    def admit(self, ward: int, start: float, end: float) -> None:
        full = self.free_at[ward][0] > start
        if not full:
            heapq.heapreplace(self.free_at[ward], end)
        if end > WARMUP and start < CLOSE:
            if not full:
                self.sums[2 + ward][0] += min(end, CLOSE) - max(start, WARMUP)
            if start >= WARMUP:
                self.sums[ward][0] += full
                self.sums[ward][1] += 1


def stroke_pathway_in_simpy() -> Ratios:
    env = simpy.Environment()
    wards = Wards()

    def rehabilitate(kind: int) -> None:
        stays = PATIENTS[kind][4]
        law = stays[0 if random.random() < stays[0][0] else -1][1]
        wards.admit(1, env.now, env.now + random.lognormvariate(*law))

    def patient(kind: int, stay: float) -> Process:
        yield env.timeout(stay)
        rehabilitate(kind)

    def source(kind: int) -> Process:
        admissions, transfers, law, onward, _ = PATIENTS[kind]
        rate = admissions + transfers
        while True:
            yield env.timeout(random.expovariate(rate))
            if random.random() * rate < transfers:
                rehabilitate(kind)
                continue
            stay = random.lognormvariate(*law)
            wards.admit(0, env.now, env.now + stay)
            if random.random() < onward:
                env.process(patient(kind, stay))

    for kind in range(len(PATIENTS)):
        env.process(source(kind))
    env.run(CLOSE)
    return wards.sums


def stroke_pathway_in_ciw() -> Ratios:
    laws = ciw.dists
    arrivals, services, routing = {}, {}, {}
    for kind, (admissions, transfers, law, onward, stays) in enumerate(PATIENTS):
        name = str(kind)
        rehab = [laws.Lognormal(*stay) for _, stay in stays]
        mixed = laws.MixtureDistribution(rehab, [share for share, _ in stays]) if len(stays) > 1 else rehab[0]
        arrivals[name] = [laws.Exponential(admissions), laws.Exponential(transfers) if transfers else None]
        services[name] = [laws.Lognormal(*law), mixed]
        routing[name] = [[0.0, onward], [0.0, 0.0]]
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=services,
        routing=routing,
        number_of_servers=[math.inf, math.inf],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(CLOSE)
    visits = [(visit.arrival_date, visit.exit_date, visit.node) for visit in simulation.get_all_records()]
    for node in simulation.transitive_nodes:
        visits += [(one.arrival_date, one.service_end_date, node.id_number) for one in node.all_individuals]
    wards = Wards()
    for start, end, node in sorted(visits):
        wards.admit(node - 1, start, end)
    return wards.sums
