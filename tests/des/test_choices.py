"""Routes, classes, attributes, forks, populations and recorded arrivals, against exact answers."""

import functools
import math

import numpy as np
import pytest
from queue_theory import Chain, agree, erlang_loss, exponential, rows_of, steady


def ward(name, beds, **keys):
    return {"name": name, "servers": beds, "capacity": beds, "service": exponential(1)} | keys


def delay(name, service, **keys):
    return {"name": name, "servers": math.inf, "service": service} | keys


def test_erlang_loss_with_overflow(simbatch):
    first, both = erlang_loss(3, 3), erlang_loss(5, 3)
    exact = {
        "ward.overflow": first,
        "loss": both,
        "annexe.loss": both / first,
        "annexe.number_in_station": 3 * (first - both),
    }
    stations = [ward("ward", 3, overflow="annexe"), ward("annexe", 2)]
    rows = steady(simbatch, exact, close=4200, source={"rate": 3, "to": "ward"}, station=stations)
    assert "ward.loss" not in rows


def test_mutual_overflow(simbatch):
    def moves(a, b):
        yield (a + 1, b), (a < 2) * (2 + (b == 3))
        yield (a, b + 1), (b < 3) * (1 + 2 * (a == 2))
        yield (a - 1, b), a
        yield (a, b - 1), b

    chain = Chain((0, 0), moves)
    full_a, full_b, full = chain.mean(lambda a, b: a == 2), chain.mean(lambda a, b: b == 3), erlang_loss(5, 3)
    exact = {
        "loss": full,
        "a.overflow": 2 * full_a / (2 + full_b),
        "a.loss": full / (2 + full_b),
        "b.number_in_station": chain.mean(lambda a, b: b),
    }
    stations = [ward("a", 2, overflow="b"), ward("b", 3, overflow="a")]
    steady(simbatch, exact, close=4200, source={"rate": 3, "to": {"a": "2 / 3", "b": "1 / 3"}}, station=stations)


@pytest.mark.parametrize(
    ("admit", "chance"),
    [
        ("1 / (1 + desk.present)", lambda n: 1 / (1 + n)),
        ("desk.waiting < 2", lambda n: n < 4),
        ("desk.free > 0", lambda n: n < 2),
        ("0.5 ^ desk.waiting", lambda n: 0.5 ** max(n - 2, 0)),
        (0.4, lambda n: 0.4),
    ],
)
def test_baulking(simbatch, admit, chance):
    chain = Chain((0,), lambda n: [((min(n + 1, 80),), 3 * chance(n)), ((n - 1,), min(n, 2))])
    exact = {"loss": 1 - chain.mean(chance), "number_in_system": chain.mean(lambda n: n)}
    station = {"name": "desk", "servers": 2, "service": exponential(1), "admit": admit}
    steady(simbatch, exact, close=3200, source={"rate": 3}, station=station)


@pytest.mark.parametrize("choice", ["shortest(left, right)", "ifelse(right.present < left.present, right, left)"])
def test_the_shortest_queue(simbatch, choice):
    def moves(left, right):
        yield (min(left + 1, 18), right) if left <= right else (left, right + 1), 1.3
        yield (left - 1, right), left > 0
        yield (left, right - 1), right > 0

    chain = Chain((0, 0), moves)
    exact = {
        "left.number_in_station": chain.mean(lambda left, _: left),
        "right.number_in_station": chain.mean(lambda _, right: right),
        "source.to.left": 1.3 * chain.mean(lambda left, right: left <= right),
    }
    stations = [{"name": name, "service": exponential(1)} for name in ("left", "right")]
    steady(simbatch, exact, source={"rate": 1.3, "to": choice}, station=stations)


def test_a_service_that_reads_a_count_is_worked_out_at_its_start(simbatch):
    # The state is the number present, and whether the service started with others waiting.
    def moves(n, hurried):
        yield (min(n + 1, 80), hurried), 0.9
        yield (n - 1, n > 2), (n > 0) * (2 if hurried else 1)

    exact = {"number_in_system": Chain((0, False), moves).mean(lambda n, _: n)}
    for service in (
        "ifelse(desk.waiting > 0, 0.5, 1) * exponential(mean = 1)",
        "exponential(rate = 1 + (desk.present > 1))",
    ):
        steady(simbatch, exact, close=5200, source={"rate": 0.9}, station={"name": "desk", "service": service})


def test_changes_of_class_in_a_product_form_network(simbatch):
    # All are seen once, 0.4 go to the laboratory and come back as `known`, and a quarter of those go again.
    tests = 0.4 / 0.75
    at_desk, at_lab = 0.5 * (0.8 + tests * 0.3), 0.5 * tests * 2
    first, later, in_lab = 0.8 / (1 - at_desk), 0.3 / (1 - at_desk), 2 / (1 - at_lab)
    exact = {
        "desk.number_in_station": at_desk / (1 - at_desk),
        "lab.time_in_station": in_lab,
        "time_in_system": first + tests * (in_lab + later),
        "new.served": 0.5 * 0.6 * 10_000,
        "known.served": 0.5 * 0.4 * 10_000,
        "desk.to.lab": 0.5 * tests,
        "desk.to.exit": 0.5,
    }
    desk = {"name": "desk", "discipline": "processor_sharing", "service": {"new": 0.8, "known": "uniform(0, 0.6)"}}
    desk["to"] = {"new": {"lab": 0.4, "exit": 0.6}, "known": {"lab": 0.25, "exit": 0.75}}
    lab = {"name": "lab", "service": exponential(2), "class": "known", "to": "desk"}
    steady(simbatch, exact, classes=["known"], source={"rate": 0.5, "class": "new", "to": "desk"}, station=[desk, lab])


def test_an_attribute_decides_times_routes_and_classes(simbatch):
    exact = {
        "first.to.second": 1 / 2,
        "second.time_in_station": 3 * 2 / 3,
        "old.served": 0.25 * 4000,
        "old.time_in_system": 7 / 8 + 3 * (1 - 0.75**3) / 3 / 0.25,
    }
    source = {"rate": 1, "to": "first", "attributes": {"frailty": "uniform(0, 1)", "need": "3 * frailty"}}
    source["class"] = "ifelse(frailty > 0.75, old, young)"
    stations = [
        delay("first", "exponential(mean = frailty)", to={"second": "frailty", "exit": "1 - frailty"}),
        delay("second", "need * exponential(mean = 1)"),
    ]
    steady(simbatch, exact, close=4200, classes=["old", "young"], source=source, station=stations)


@pytest.mark.parametrize("name", ["size", "service"])
def test_an_attribute_has_random_numbers_of_its_own(simbatch, name):
    stations = [delay("a", "uniform(0, 1)", attributes={name: "uniform(0, 1)"}, to="b"), delay("b", name)]
    keys = {"source": {"rate": 1, "to": "a"}, "station": stations, "customer_histogram": {"time_in_system": [0.5]}}
    rows = rows_of(simbatch, replications=1000, close=100, **keys)
    agree(rows, {"time_in_system.customers.0_to_0.5": 0.125})


def test_fork_and_join_of_two_queues(simbatch):
    # Flatto and Hahn (1984), in the form of Nelson and Tantawi (1988).
    stay = (12 - 0.6) / 8 / 0.4
    stations = [{"name": name, "service": exponential(1), "to": "meet"} for name in "ab"]
    exact = {"time_in_system": stay, "number_in_system": 0.6 * stay, "a.wait": 1.5, "source.to.b": 0.6}
    steady(simbatch, exact, source={"rate": 0.6, "to": ["a", "b"]}, station=[*stations, {"name": "meet", "join": True}])


def test_a_fork_within_a_fork_ends_with_the_last_of_three(simbatch):
    stations = [
        {"name": "split", "to": ["a", "b"]},
        *(delay(name, exponential(1), to="inner") for name in "ab"),
        delay("c", exponential(1), to="outer"),
        {"name": "inner", "join": True, "to": "outer"},
        delay("outer", 2, join=True),
    ]
    exact = {"time_in_system": 2 + 11 / 6, "outer.throughput": 1}
    steady(simbatch, exact, 0.003, close=4200, source={"rate": 1, "to": ["split", "c"]}, station=stations)


def test_a_customer_is_lost_with_any_of_its_parts(simbatch):
    stations = [delay("a", 1, admit=0.9, to="meet"), delay("b", 1, admit=0.7, to="meet"), delay("meet", 1, join=True)]
    rows = rows_of(simbatch, replications=64, close=2000, source={"rate": 1, "to": ["a", "b"]}, station=stations)
    agree(rows, {"loss": 0.37, "b.loss": 0.3, "meet.served": 0.63 * 2000, "time_in_system": 2})


def mean_values(populations, thinking, demands):
    """Each class's throughput and each queue's length, by Reiser and Lavenberg (1980)."""

    @functools.cache
    def solve(counts):
        flows, lengths = np.zeros(len(counts)), np.zeros(len(demands[0]))
        for kind in np.flatnonzero(counts):
            fewer = tuple(count - (other == kind) for other, count in enumerate(counts))
            stays = np.array(demands[kind]) * (1 + solve(fewer)[1])
            flows[kind] = counts[kind] / (thinking[kind] + stays.sum())
            lengths += flows[kind] * stays
        return flows, lengths

    return solve(populations)


@pytest.mark.parametrize("warmup", [200, "auto"])
def test_a_population_follows_mean_value_analysis(simbatch, warmup):
    (flow,), (cpu, disk) = mean_values((6,), [5], [[2 * 0.4, 0.7]])
    exact = {
        "think.throughput": flow,
        "cpu.number_in_station": cpu,
        "disk.time_in_station": disk / flow,
        "disk.wait": disk / flow - 0.7,
        "cpu.to.disk": flow,
    }
    stations = [
        delay("think", "uniform(0, 10)", to="cpu"),
        {"name": "cpu", "service": exponential(0.4), "to": {"disk": 0.5, "think": 0.5}},
        {"name": "disk", "service": exponential(0.7), "to": "cpu"},
    ]
    source = {"population": 6, "to": "think"}
    rows = steady(simbatch, exact, 0.01, warmup=warmup, close=5200, source=source, station=stations)
    assert sum(rows[f"{plan['name']}.number_in_station"][0] for plan in stations) == pytest.approx(6)


def test_two_populations_follow_mean_value_analysis(simbatch):
    flows, (cpu, disk) = mean_values((3, 2), [4, 1], [[0.3, 0.5], [1.2, 0.5]])
    exact = {
        "think.throughput": flows[0],
        "load.throughput": flows[1],
        "cpu.number_in_station": cpu,
        "disk.number_in_station": disk,
    }
    stations = [
        delay("think", exponential(4), to="cpu"),
        delay("load", 1, to="cpu"),
        {
            "name": "cpu",
            "discipline": "processor_sharing",
            "service": {"user": 0.3, "job": "uniform(0, 2.4)"},
            "to": "disk",
        },
        {"name": "disk", "service": exponential(0.5), "to": {"user": "think", "job": "load"}},
    ]
    sources = [{"population": 3, "class": "user", "to": "think"}, {"population": 2, "class": "job", "to": "load"}]
    steady(simbatch, exact, 0.005, close=5200, source=sources, station=stations)


def test_recorded_arrivals_follow_lindleys_recursion(simbatch):
    dice = np.random.default_rng(1)
    times, services = dice.exponential(1, 300).cumsum(), dice.exponential(0.8, 300)
    kinds = dice.choice(["walk-in", "booked"], 300)
    waits = np.zeros(300)
    for i in range(1, 300):
        waits[i] = max(waits[i - 1] + services[i - 1] - (times[i] - times[i - 1]), 0)
    shuffled = [[times[i], services[i], kinds[i]] for i in dice.permutation(300)]
    file = simbatch.table("arrivals.csv", [["at", "duration", "kind"], *shuffled])
    source = {"file": file, "time": "at", "columns": ["duration"], "class_column": "kind"}
    keys = {"replications": 3, "source": source, "station": {"name": "desk", "service": "duration"}}
    exact = {"wait": waits.mean(), "booked.wait": waits[kinds == "booked"].mean(), "served": 300}
    agree(rows_of(simbatch, **keys), exact | {"utilization": services.sum() / (times + waits + services)[-1]})
    within = (times >= 50) & (times <= 200)
    agree(rows_of(simbatch, **keys, warmup=50, close=200), {"wait": waits[within].mean(), "served": within.sum()})


@pytest.mark.parametrize(
    ("stamps", "keys"),
    [
        (["2024-02-28 23:30", "2024-02-29 00:15", "2024-03-01 08:00"], {}),
        (["28/02/2024 23:30", "29/02/2024 00:15", "01/03/2024 08:00"], {"dates": "day_first"}),
    ],
)
def test_dates_count_from_the_midnight_before_the_first(simbatch, stamps, keys):
    source = {
        "file": simbatch.table("arrivals.csv", [["time"], *([stamp] for stamp in stamps)]),
        "unit": "hours",
    } | keys
    rows = rows_of(simbatch, replications=2, source=source, station={"name": "desk", "service": 1})
    agree(rows, {"wait": 0.25 / 3, "throughput": 3 / 57})
