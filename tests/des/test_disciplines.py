"""Who is served next, pre-emption, breakdowns and batches, against closed forms and Markov chains."""

import math

import numpy as np
import pytest
from queue_theory import Chain, agree, erlang_delay, exponential, steady
from scipy import integrate
from scipy.special import ive

TWO_CLASSES = {
    "classes": {"high": 1, "low": 2},
    "source": {"rate": 0.6, "class": {"high": 0.5, "low": 0.5}},
}


def desk(as_resource, service, servers=1, **rules):
    """The rules hold for a station's own servers, or for a resource in their place."""
    if not as_resource:
        return {"station": {"name": "desk", "service": service, "servers": servers} | rules}
    return {
        "station": {"name": "desk", "service": service, "use": "clerk"},
        "resource": {"name": "clerk", "count": servers} | rules,
    }


def completion(rule, rate, pause, pause_squared, services=(0.2, 1.4)):
    """Two moments of the time from first start to end, with Poisson interruptions (Gaver 1962)."""
    s = np.array(services)
    if rule == "resume":
        stretch = 1 + rate * pause
        return s.mean() * stretch, (s**2).mean() * stretch**2 + rate * s.mean() * pause_squared
    # An attempt lasts until the service ends or is interrupted, and `cut` is its mean over those interrupted.
    success = np.exp(-rate * s)
    attempt = (1 - success) / rate
    attempt_squared = 2 * (1 - success * (1 + rate * s)) / rate**2
    cut = attempt - s * success
    if rule == "redraw":
        success, attempt, attempt_squared, cut = (x.mean() for x in (success, attempt, attempt_squared, cut))
    first = (attempt + (1 - success) * pause) / success
    second = attempt_squared + 2 * cut * (pause + first) + (1 - success) * (pause_squared + 2 * pause * first)
    return np.mean(first), np.mean(second / success)


def stay_with_pauses(arrivals, first, second, idle_pauses=0, pause=0, pause_squared=0):
    """M/G/1 in completion times. Pauses that begin at this rate in an empty queue add their residue."""
    residue = idle_pauses * pause_squared / (2 * (1 + idle_pauses * pause))
    return first + arrivals * second / (2 * (1 - arrivals * first)) + residue


@pytest.mark.parametrize("as_resource", [False, True])
@pytest.mark.parametrize("rule", ["resume", "restart", "redraw"])
def test_preemptive_priorities(simbatch, rule, as_resource):
    # For the low class, a pause is a busy period of the high one, which is M/D/1.
    pause = (1 / 0.7, 1 / 0.7**3)
    low = stay_with_pauses(0.3, *completion(rule, 0.3, *pause), 0.3, *pause)
    exact = {"high.time_in_system": 1 + 0.3 / 1.4, "high.delayed": 0.3, "low.time_in_system": low}
    if rule == "resume":
        exact |= {"low.wait": low - 0.8, "clerk.utilization" if as_resource else "utilization": 0.54}
    service = {"high": 1, "low": "discrete([0.2, 1.4])"}
    steady(simbatch, exact, 0.007, replications=200, **TWO_CLASSES, **desk(as_resource, service, preempt=rule))


def test_preemption_among_several_servers(simbatch):
    def stay(rate):
        return 4 + erlang_delay(3, 4 * rate) / (0.75 - rate)

    exact = {"high.time_in_system": stay(0.3), "time_in_system": stay(0.6)}
    steady(simbatch, exact, **TWO_CLASSES, **desk(False, exponential(4), 3, preempt="resume"))


@pytest.mark.parametrize("clock", ["calendar", "busy"])
@pytest.mark.parametrize("work", ["resume", "restart", "redraw"])
def test_breakdowns(simbatch, clock, work):
    rate, repair = 0.4, (0.5, 1 / 3)
    first, second = completion(work, rate, *repair)
    up = 1 / (1 + rate * repair[0])
    exact = {"time_in_system": stay_with_pauses(0.4, first, second, rate * (clock == "calendar"), *repair)}
    as_resource = work == "restart" or (work, clock) == ("resume", "busy")
    exact["clerk.down" if as_resource else "desk.down"] = (1 - up) * (1 if clock == "calendar" else 0.4 * first)
    exact["clerk.utilization" if as_resource else "utilization"] = 0.4 * first * (1 if as_resource else up)
    breakdowns = {"uptime": exponential(1 / rate), "repair_time": "uniform(0, 1)", "clock": clock, "work": work}
    steady(
        simbatch, exact, 0.006, source={"rate": 0.4}, **desk(as_resource, "discrete([0.2, 1.4])", breakdowns=breakdowns)
    )


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("service", [1, "lognormal(-0.5, 1)"])
def test_processor_sharing_does_not_depend_on_the_shape_of_the_service(simbatch, servers, service):
    load = 0.6 * servers
    stay = 1 + erlang_delay(servers, load) / (servers - load)
    exact = {"time_in_system": stay, "number_in_system": load * stay, "utilization": 0.6}
    steady(simbatch, exact, source={"rate": load}, **desk(False, service, servers, discipline="processor_sharing"))


def test_under_processor_sharing_the_stay_is_in_proportion_to_the_service(simbatch):
    exact = {"high.time_in_system": 0.2 / 0.4, "low.time_in_system": 1.8 / 0.4}
    steady(simbatch, exact, **TWO_CLASSES, **desk(False, {"high": 0.2, "low": 1.8}, discipline="processor_sharing"))


@pytest.mark.parametrize("as_resource", [False, True])
def test_last_come_first_served_waits_for_a_busy_period(simbatch, as_resource):
    load = 0.6

    def busy_period(t):
        return ive(1, 2 * t * load**0.5) * math.exp(-((1 - load**0.5) ** 2) * t) / (t * load**0.5)

    exact = {"wait": load / (1 - load), "within_target": 1 - load + load * integrate.quad(busy_period, 0, 1)[0]}
    steady(simbatch, exact, target=1, source={"rate": load}, **desk(as_resource, exponential(1), discipline="lifo"))


@pytest.mark.parametrize(
    ("discipline", "ahead"),
    [("shortest_first", lambda s: s * s / 4), ("size", lambda s: s * s / 4), ("-size", lambda s: 1 - s * s / 4)],
)
@pytest.mark.parametrize("as_resource", [False, True])
def test_order_by_size_follows_phipps_formula(simbatch, discipline, ahead, as_resource):
    wait = integrate.quad(lambda s: 0.7 * (4 / 3) / 2 / (1 - 0.7 * ahead(s)) ** 2, 0, 2)[0] / 2
    source = {"rate": 0.7, "attributes": {"size": "uniform(0, 2)"}}
    steady(simbatch, {"wait": wait}, source=source, **desk(as_resource, "size", discipline=discipline))


@pytest.mark.parametrize(("least", "most", "servers"), [(3, 3, 1), (1, 4, 1), (2, 3, 2)])
def test_service_in_batches(simbatch, least, most, servers):
    rate = 1.5 * servers

    def started(waiting, busy):
        return (max(waiting - most, 0), busy + 1) if waiting >= least and busy < servers else (waiting, busy)

    def moves(waiting, busy):
        yield started(min(waiting + 1, 100), busy), rate
        yield started(waiting, busy - 1), busy

    chain = Chain((0, 0), moves)
    queue = chain.mean(lambda waiting, _: waiting)
    exact = {
        "queue_length": queue,
        "time_in_system": queue / rate + 1,
        "utilization": chain.mean(lambda _, busy: busy / servers),
    }
    keys = desk(False, exponential(1), servers, batch={"least": least, "most": most})
    steady(simbatch, exact, source={"rate": rate}, **keys)


def test_units_of_a_resource_come_together(simbatch):
    # With two of five for each, it is M/M/2.
    wait = erlang_delay(2, 1.2) / 0.8
    rows = steady(
        simbatch,
        {"wait": wait, "nurse.wait": wait, "nurse.delayed": erlang_delay(2, 1.2), "nurse.queue_length": 1.2 * wait},
        source={"rate": 1.2},
        resource={"name": "nurse", "count": 5},
        station={"name": "lift", "use": {"nurse": 2}, "service": exponential(1)},
    )
    agree(rows, {"nurse.in_use": 2.4, "nurse.utilization": 0.48}, 0.003)


def test_a_resource_that_two_stations_share_has_one_line(simbatch):
    wait = 0.6 * (0.25 + 2.25) / 2 / (2 * 0.4)
    steady(
        simbatch,
        {"short.wait": wait, "long.wait": wait, "clerk.wait": wait, "long.queue_length": 0.3 * wait},
        source={"rate": 0.6, "to": {"short": 0.5, "long": 0.5}},
        resource={"name": "clerk"},
        station=[{"name": "short", "use": "clerk", "service": 0.5}, {"name": "long", "use": "clerk", "service": 1.5}],
    )


def test_a_bed_is_kept_while_its_patient_waits_for_the_nurse(simbatch):
    def admitted(outside, nursed, resting):
        return (outside - 1, nursed + 1, resting) if outside and nursed + resting < 3 else (outside, nursed, resting)

    def moves(outside, nursed, resting):
        yield admitted(min(outside + 1, 80), nursed, resting), 1
        yield (outside, nursed - 1, resting + 1), 2 * (nursed > 0)
        yield admitted(outside, nursed, resting - 1), resting

    chain = Chain((0, 0, 0), moves)
    exact = {
        "bed.wait": chain.mean(lambda outside, *_: outside),
        "bed.in_use": chain.mean(lambda _, nursed, resting: nursed + resting),
        "nurse.wait": chain.mean(lambda _, nursed, resting: max(nursed - 1, 0)),
        "time_in_system": chain.mean(lambda *counts: sum(counts)),
    }
    steady(
        simbatch,
        exact,
        source={"rate": 1, "to": "care"},
        resource=[{"name": "bed", "count": 3}, {"name": "nurse"}],
        station=[
            {"name": "care", "take": "bed", "use": "nurse", "service": exponential(0.5), "to": "rest"},
            {"name": "rest", "servers": math.inf, "service": exponential(1), "release": "bed"},
        ],
    )


def test_patience_in_the_line_of_a_resource(simbatch):
    chain = Chain((0,), lambda n: [((min(n + 1, 60),), 2.5), ((n - 1,), min(n, 2) + 0.5 * max(n - 2, 0))])
    queue = chain.mean(lambda n: max(n - 2, 0))
    keys = desk(True, exponential(1), 2, discipline="lifo")
    keys["station"]["patience"] = exponential(2)
    exact = {"clerk.queue_length": queue, "queue_length": queue, "abandonment": 0.5 * queue / 2.5}
    steady(simbatch, exact, close=3200, source={"rate": 2.5}, **keys)
