"""Quantiles and histograms over customers, profiles and flows, and that all rows keep their bits."""

import math

import numpy as np
import pytest
from conftest import bits, read_results
from queue_theory import agree, exponential, rows_of, steady
from scipy import linalg, optimize, stats

MM1 = {"source": {"rate": 0.7}, "station": {"name": "desk", "service": exponential(1)}}
LONG = {"replications": 200, "warmup": 150, "close": 2150}

CLINIC = {
    "kind": "queue",
    "close": 40,
    "warmup": 4,
    "target": 1,
    "classes": {"urgent": 1, "routine": 2},
    "source": [
        {"rate": 1, "to": "door", "class": {"urgent": 0.3, "routine": 0.7}, "attributes": {"size": "uniform(0, 2)"}},
        {"name": "booked", "file": "booked.csv", "columns": ["size"], "class": "routine", "to": "door"},
        {"name": "porters", "population": 2, "class": "routine", "to": "errand"},
    ],
    "resource": [
        {"name": "bed", "count": 6, "discipline": "size"},
        {
            "name": "nurse",
            "count": {"from": [0, 10], "count": [3, 2], "period": 20},
            "preempt": "resume",
            "breakdowns": {"uptime": exponential(15), "repair_time": 1, "clock": "busy"},
        },
    ],
    "station": [
        {"name": "door", "take": "bed", "admit": "bed.waiting < 3", "overflow": "van", "patience": 4, "to": "care"},
        {"name": "care", "use": "nurse", "service": "exponential(mean = size)", "to": ["lab", "scan"]},
        {"name": "lab", "servers": 1, "discipline": "processor_sharing", "service": 0.3, "to": "review"},
        {"name": "scan", "servers": 1, "discipline": "lifo", "service": "uniform(0, 1)", "to": "review"},
        {
            "name": "review",
            "join": True,
            "release": "bed",
            "to": {"urgent": "exit", "routine": {"van": 0.5, "exit": 0.5}},
        },
        {"name": "van", "servers": 1, "batch": {"least": 2, "most": 4}, "service": 1, "capacity": 6},
        {"name": "errand", "use": "nurse", "service": 0.2, "to": "rest"},
        {"name": "rest", "servers": math.inf, "service": exponential(5), "to": "errand"},
    ],
}
DETAILS = {
    "customer_quantiles": [0.9],
    "customer_histogram": {"wait": [0, 1, 4], "care.time_in_station": [2]},
    "profile": {"width": 10, "period": 20},
}


def wait_quantile(p, rate=0.7):
    return max(math.log(rate / (1 - p)) / (1 - rate), 0)


def by_name(results):
    return {name: {column: values[i] for column, values in results.items()} for i, name in enumerate(results["name"])}


def test_quantiles_and_histograms_of_mm1(simbatch):
    exact = {f"wait.customers.q{p}": wait_quantile(p) for p in (0.2, 0.5, 0.95)}
    exact |= {f"desk.time_in_station.customers.q{p}": -math.log(1 - p) / 0.3 for p in (0.2, 0.5, 0.95)}
    beyond = 0.7 * np.exp(-0.3 * np.array([0, 1, 5]))
    shares = [0.3, *-np.diff(beyond), beyond[-1]]
    exact |= dict(zip((f"wait.customers.{n}" for n in ("0_to_0", "0_to_1", "1_to_5", "over_5")), shares, strict=True))
    steady(simbatch, exact, 0.02, customer_quantiles=[0.2, 0.5, 0.95], customer_histogram=[0, 1, 5], **MM1)


def test_quantiles_of_a_class_and_of_a_resource(simbatch):
    # Those who pre-empt have a queue of their own.
    keys = {
        "classes": {"high": 1, "low": 2},
        "source": {"rate": 0.8, "class": {"high": 0.5, "low": 0.5}},
        "resource": {"name": "clerk", "preempt": "resume"},
        "station": {"name": "desk", "use": "clerk", "service": exponential(1)},
    }
    steady(simbatch, {"high.wait.customers.q0.9": wait_quantile(0.9, 0.4)}, close=5200, customer_quantiles=0.9, **keys)
    keys |= {"classes": {"high": 1, "low": 1}, "resource": {"name": "clerk"}}
    steady(simbatch, {"clerk.wait.customers.q0.9": wait_quantile(0.9, 0.8)}, 0.03, customer_quantiles=0.9, **keys)


def test_a_quantile_on_a_point_mass_is_exact(simbatch):
    # In M/D/1 at a load of 0.4, 60% stay for just the service.
    keys = {"source": {"rate": 4}, "station": {"name": "desk", "service": 0.1}, "customer_quantiles": [0.5, 0.8]}
    rows = by_name(simbatch.results(kind="queue", replications=200, warmup=10, close=500, **keys))
    median = rows["time_in_system.customers.q0.5"]
    assert (median["estimate"], median["ci_low"], median["ci_high"]) == (0.1, 0.1, 0.1)
    above = rows["time_in_system.customers.q0.8"]
    assert abs(above["estimate"] - 0.1 - math.log(0.8 / 0.6) / 4) < 4 * above["std_error"] < 0.002


@pytest.mark.parametrize("mean", [3, 400])
def test_quantiles_on_a_lattice(simbatch, mean):
    probabilities = [0.1, 0.5, 0.99]
    station = {"name": "ward", "servers": math.inf, "service": f"poisson({mean})"}
    keys = {"source": {"rate": 1}, "station": station, "customer_quantiles": probabilities}
    rows = by_name(simbatch.results(kind="queue", replications=200, close=1000, **keys))
    for p in probabilities:
        row = rows[f"time_in_system.customers.q{p}"]
        assert row["ci_low"] <= stats.poisson(mean).ppf(p) <= row["ci_high"] <= row["ci_low"] + mean / 100


def test_quantiles_of_short_days_weigh_each_customer_alike(simbatch):
    # One who comes at t and finds n waits for n services. The day starts empty and has two customers on average.
    moves = np.diag([1.0] * 29, 1) + np.diag([1.0] * 29, -1)
    moves -= np.diag(moves.sum(axis=1))
    found = np.mean([linalg.expm(moves * t)[0] for t in np.arange(0.005, 2, 0.01)], axis=0)
    exact = optimize.brentq(lambda x: found[1:] @ stats.gamma.sf(x, np.arange(1, 30)) - 0.1, 0, 20)
    keys = MM1 | {"source": {"rate": 1}, "customer_quantiles": 0.9}
    agree(rows_of(simbatch, replications=200_000, close=2, **keys), {"wait.customers.q0.9": exact}, 0.006)


def test_differences_of_quantiles_are_paired(simbatch):
    sweep = {"source.rate": [0.6, 0.62]}
    results = simbatch.results(kind="queue", outputs=["wait"], customer_quantiles=0.9, sweep=sweep, **LONG, **MM1)
    row = by_name(results)["wait.customers.q0.9"]
    exact = wait_quantile(0.9, 0.62) - wait_quantile(0.9, 0.6)
    assert abs(row["difference"] - exact) < 4 * row["difference_std_error"] < 2 * row["std_error"]


def test_a_stopping_rule_waits_for_quantiles(simbatch):
    keys = LONG | {"replications": 1e6, "stop": {"half_width": 0.15}, "customer_quantiles": [0.1, 0.95]}
    rows = by_name(simbatch.results(kind="queue", outputs=["wait"], **keys, **MM1))
    row = rows["wait.customers.q0.95"]
    assert row["converged"] and 0.12 < (row["ci_high"] - row["ci_low"]) / 2 < 0.155
    assert abs(row["estimate"] - wait_quantile(0.95)) < 4 * row["std_error"]
    assert rows["wait.customers.q0.1"]["ci_high"] == 0


def test_a_stopping_rule_waits_for_a_fixed_stay_that_can_be_blocked(simbatch):
    stations = [
        {"name": "a", "servers": math.inf, "service": 1, "to": "b"},
        {"name": "b", "service": 0.5, "capacity": 1, "when_full": "block"},
    ]
    keys = {"source": {"rate": 0.01, "to": "a", "attributes": {"x": 1}}, "stop": {"std_error": 1e-6}}
    row = simbatch.row(
        kind="queue", replications=1e4, close=20, outputs=["a.time_in_station"], station=stations, **keys
    )
    assert row["estimate"] > 1


@pytest.mark.parametrize(
    "reduction",
    [
        {"antithetic": True},
        {"controls": ["desk.service", "source.interarrival"]},
        {"points": "latin_hypercube"},
        {"tilt": 0.002},
    ],
    ids=lambda reduction: next(iter(reduction)),
)
def test_quantiles_under_variance_reduction(simbatch, reduction):
    keys = {"replications": 512, "warmup": 100, "close": 400, "outputs": ["wait"], "customer_quantiles": 0.9}
    results = simbatch.results(
        kind="queue", variance_reduction=reduction, sweep={"source.rate": [0.6, 0.7]}, **keys, **MM1
    )
    row = by_name(results)["wait.customers.q0.9"]
    assert abs(row["estimate"] - wait_quantile(0.9)) < 4 * row["std_error"] < 1.1
    assert abs(row["difference"] - wait_quantile(0.9) + wait_quantile(0.9, 0.6)) < 4 * row["difference_std_error"] < 1


@pytest.mark.parametrize("period", [None, 6])
def test_a_profile_follows_the_forward_equations(simbatch, period):
    # Two days of six hours at one desk with room for four, in steps of a hundredth of an hour.
    rates, state = [0.5, 2.5, 1.0], np.eye(5)[0]
    sums = np.zeros((6, 5))
    for piece in range(6):
        moves = np.diag([rates[piece % 3]] * 4, 1) + np.diag([1.5] * 4, -1)
        half_step = linalg.expm((moves - np.diag(moves.sum(axis=1))) * 0.005)
        for _ in range(200):
            sums[piece] += state @ half_step / 200
            state = state @ half_step @ half_step
    exact = {}
    for piece, shares in enumerate(sums if period is None else (sums[:3] + sums[3:]) / 2):
        exact[f"number_in_system.at.{2 * piece}"] = shares @ range(5)
        exact[f"desk.utilization.at.{2 * piece}"] = 1 - shares[0]
        exact[f"wait.at.{2 * piece}"] = shares[:4] @ range(4) / shares[:4].sum() / 1.5
        exact[f"throughput.at.{2 * piece}"] = 1.5 * (1 - shares[0])
    profile = {"width": 2, "outputs": ["number_in_system", "desk.utilization", "wait", "throughput"]}
    rows = rows_of(
        simbatch,
        replications=50_000,
        close=12,
        profile=profile | ({"period": period} if period else {}),
        source={"intensity": {"from": [0, 2, 4], "rate": rates, "period": 6}},
        station={"name": "desk", "service": "exponential(rate = 1.5)", "capacity": 4},
    )
    agree(rows, exact, 0.02)


def test_flows_solve_the_traffic_equations(simbatch):
    stations = [
        {"name": "a", "service": 0.2, "to": {"b": 0.6, "exit": 0.4}},
        {"name": "b", "service": 0.3, "to": {"a": 0.5, "b": 0.2, "exit": 0.3}},
    ]
    a, b = np.linalg.solve([[1, -0.5], [-0.6, 0.8]], [0.75, 0.25])
    exact = {"source.to.a": 0.75, "a.to.b": 0.6 * a, "a.to.exit": 0.4 * a, "b.to.a": 0.5 * b, "b.to.b": 0.2 * b}
    steady(simbatch, exact, close=3200, flows=True, source={"rate": 1, "to": {"a": 0.75, "b": 0.25}}, station=stations)


@pytest.fixture
def clinic(simbatch):
    simbatch.table("booked.csv", [["time", "size"], *([3 * i, 0.5 + i % 2] for i in range(12))])
    return lambda **keys: simbatch.job(**CLINIC | keys)


def test_threads_shards_and_extension_keep_the_bits(simbatch, clinic):
    job = clinic(**DETAILS, replications=700, outputs=["wait", "care", "bed"], sweep={"resource.bed.count": [6, 7]})
    simbatch("run", job, "--threads", 1, "-o", "whole.h5")
    simbatch("run", job, "--threads", 3, "-o", "threads.h5")
    for shard in range(2):
        simbatch("run", job, "--shard", f"{shard}/2", "-o", f"{shard}.h5")
    simbatch("merge", "1.h5", "0.h5", "-o", "merged.h5")
    simbatch("run", job, "--set", "replications=300", "-o", "extended.h5")
    simbatch("run", job, "-o", "extended.h5")
    for name in "threads", "merged", "extended":
        assert bits(simbatch.folder / f"{name}.h5") == bits(simbatch.folder / "whole.h5"), name


def test_interruptions_keep_the_bits(simbatch, clinic):
    job = clinic(**DETAILS, replications=3000, outputs=["wait", "nurse"])
    simbatch("run", job, "--threads", 1, "--time-limit", 1e-3, expect=75)
    for seconds in 0.1, 0.2:
        attempt = simbatch.start("run", job, "--threads", 1, "--time-limit", seconds)
        attempt.communicate(timeout=240)
        assert attempt.returncode in (0, 75)
    simbatch("run", job)
    simbatch("run", job, "-o", "whole.h5")
    assert bits(simbatch.folder / "job.h5") == bits(simbatch.folder / "whole.h5")


def test_asking_for_less_changes_no_row_but_for_rounding(simbatch, clinic):
    def rows(**keys):
        simbatch("run", clinic(**keys, replications=100), "--overwrite")
        return by_name(read_results(simbatch.folder / "job.h5"))

    everything = rows(**DETAILS)
    for keys in [
        {"flows": False},
        {"outputs": ["served", "overtime"]},
        {"outputs": ["nurse"]},
        {"outputs": ["lab.number_in_station", "review.to.van"]},
        {"outputs": ["van.time_in_station", "urgent.wait"]},
        DETAILS | {"outputs": ["wait"]},
        DETAILS | {"outputs": ["care.time_in_station.customers.q0.9"]},
        DETAILS | {"outputs": ["nurse.utilization.at.10"]},
    ]:
        for name, row in rows(**keys).items():
            for column in "estimate", "std_error":
                assert row[column] == pytest.approx(everything[name][column], rel=1e-12), (keys, name)


@pytest.mark.parametrize(
    "station",
    [{}, {"servers": 2, "service": "discrete([1, 3])"}, {"capacity": 4, "patience": exponential(3)}],
    ids=["recursion", "ties", "events"],
)
@pytest.mark.parametrize(
    "end", [{"close": 60}, {"customers": 50, "warmup": 5}, {"close": 60, "warmup": "auto"}], ids=str
)
def test_details_change_no_row_of_a_plain_queue_but_for_rounding(simbatch, station, end):
    keys = MM1 | end | {"replications": 100, "station": MM1["station"] | station}
    plain = rows_of(simbatch, **keys)
    detailed = rows_of(simbatch, **keys, customer_histogram=[1], flows=True, profile={"width": 5, "period": 10})
    for name, row in plain.items():
        assert detailed[name] == pytest.approx(row, rel=1e-9), name
