"""Small networks with fixed times that are worked out in comments, deadlocks, and the refusals of bad networks."""

import math

import pytest
from network_audit import read_trace
from queue_theory import agree, rows_of

RANKS = {"high": 1, "low": 2}


def job(simbatch, arrivals, station, **keys):
    """Each arrival is a time, a class and a size. They go to the first station."""
    file = simbatch.table("arrivals.csv", [["time", "kind", "size"], *arrivals])
    source = {"file": file, "class_column": "kind", "columns": ["size"], "to": station[0]["name"]}
    return {"replications": 2, "classes": RANKS, "source": source, "station": station} | keys


def leavers(simbatch, arrivals, *stations, **keys):
    """For each customer, the time of leaving and the wait."""
    path = simbatch.job(kind="queue", **job(simbatch, arrivals, list(stations), **keys))
    rows = read_trace(simbatch("trace", path, "--customers").stdout)
    return [(round(row["departure"], 9), round(row["wait"], 9)) for row in rows]


def desk(**keys):
    return {"name": "desk", "service": "size"} | keys


@pytest.mark.parametrize(
    ("rule", "expected"), [("resume", [(6, 2), (3, 0), (7, 5.5)]), ("restart", [(7, 2), (3, 0), (8, 6.5)])]
)
def test_one_who_is_preempted_keeps_its_place(simbatch, rule, expected):
    # The first has had 1 of its 4 when it must make way until 3.
    arrivals = [(0, "low", 4), (0.5, "low", 1), (1, "high", 2)]
    first, second, third = leavers(simbatch, arrivals, desk(preempt=rule))
    assert [first, third, second] == expected


def test_the_latest_of_the_lowest_is_preempted_but_not_one_who_is_just_done(simbatch):
    arrivals = [(0, "low", 5), (1, "low", 5), (2, "high", 1), (7, "high", 1)]
    assert leavers(simbatch, arrivals, desk(servers=2, preempt="restart")) == [(5, 0), (8, 1), (3, 0), (8, 0)]
    arrivals = [(0.1, "low", 0.2), (0.3, "high", 1)]
    assert leavers(simbatch, arrivals, desk(preempt="restart")) == [(0.3, 0), (1.3, 0)]


def test_a_unit_that_is_kept_is_not_preempted(simbatch):
    arrivals = [(0, "low", 4), (1, "high", 1)]
    assert leavers(simbatch, arrivals, desk(take="bed"), resource={"name": "bed", "preempt": "resume"}) == [
        (4, 0),
        (5, 3),
    ]


def test_one_who_was_preempted_is_served_after_the_last_shift(simbatch):
    station = desk(servers={"from": [0, 8], "count": [1, 0]}, patience=5, preempt="resume")
    assert leavers(simbatch, [(6, "low", 3), (7, "high", 2)], station, close=10) == [(12, 3), (9, 0)]


@pytest.mark.parametrize(
    ("discipline", "departures"),
    [("fifo", [4, 7, 8, 10]), ("lifo", [4, 10, 7, 6]), ("shortest_first", [4, 10, 5, 7]), ("-size", [4, 7, 10, 9])],
)
def test_disciplines(simbatch, discipline, departures):
    arrivals = [(0, "low", 4), (1, "low", 3), (2, "low", 1), (3, "low", 2)]
    assert [left for left, _ in leavers(simbatch, arrivals, desk(discipline=discipline))] == departures


def test_processor_sharing(simbatch):
    # From 1 to 2.5 three share two servers, and each gets 1 done.
    arrivals = [(0, "low", 3), (0, "low", 4), (1, "high", 1)]
    assert leavers(simbatch, arrivals, desk(servers=2, discipline="processor_sharing")) == [
        (3.5, 0),
        (4.5, 0),
        (2.5, 0),
    ]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [(2, 0), (8, 1)]),  # down from 3 to 5 and from 8 on
        ({"clock": "busy"}, [(2, 0), (9, 2)]),  # down from 5 to 7
        ({"clock": "busy", "work": "restart"}, [(2, 0), (10, 2)]),
    ],
)
def test_breakdowns(simbatch, keys, expected):
    breakdowns = {"uptime": 3, "repair_time": 2} | keys
    assert leavers(simbatch, [(0, "low", 2), (4, "low", 3)], desk(breakdowns=breakdowns)) == expected


def test_a_batch_waits_for_the_least_until_arrivals_are_over(simbatch):
    arrivals = [(0, "low", 5), *((time, "low", time / 2) for time in range(1, 6))]
    station = desk(batch={"least": 2, "most": 3})
    assert [left for left, _ in leavers(simbatch, arrivals, station, close=20)] == [6, 6, 7, 7, 7, 22.5]


def test_those_who_come_together_are_one_batch(simbatch):
    assert leavers(simbatch, [(1, "low", 2)] * 3, desk(batch={"least": 1, "most": 4}), close=9) == [(3, 0)] * 3


def test_nobody_passes_one_who_needs_more_units(simbatch):
    stations = [
        {"name": "door", "to": "ifelse(size > 1, pair, single)"},
        {"name": "pair", "use": {"nurse": 2}, "service": 2},
        {"name": "single", "use": "nurse", "service": 4},
    ]
    arrivals = [(0, "low", 1), (1, "low", 2), (2, "low", 1)]
    assert leavers(simbatch, arrivals, *stations, resource={"name": "nurse", "count": 2}) == [(4, 0), (6, 3), (10, 4)]


def test_a_fork_waits_for_its_last_part_and_keeps_its_resources(simbatch):
    stations = [
        {"name": "door", "take": "bed", "to": ["lab", "scan"]},
        {"name": "lab", "servers": 1, "service": 3, "to": "meet"},
        {"name": "scan", "servers": 1, "service": "size", "to": "meet"},
        {"name": "meet", "join": True, "servers": math.inf, "service": 1},
    ]
    # The second waits 2 for the laboratory, which ends last. The third waits 2 for a bed, and its scan ends last.
    arrivals = [(0, "low", 1), (1, "low", 1), (2, "low", 9)]
    assert leavers(simbatch, arrivals, *stations, resource={"name": "bed", "count": 2}) == [(4, 0), (7, 2), (14, 2)]


@pytest.mark.parametrize(("uptime", "expected"), [(99, [(5, 0), (9, 5)]), (1.5, [(12.5, 7.5), (28.5, 24.5)])])
def test_the_whole_customer_gets_what_a_part_has_taken(simbatch, uptime, expected):
    # The failing bed is down from 1.5, after the part has ended, and from 7, 12.5, 18 and 23.5, each time for 4.
    stations = [
        {"name": "door", "to": ["a", "b"]},
        {"name": "a", "take": "bed", "service": 1, "to": "meet"},
        {"name": "b", "servers": math.inf, "service": 2, "to": "meet"},
        {"name": "meet", "join": True, "servers": math.inf, "service": 3, "release": "bed"},
    ]
    resource = {"name": "bed", "breakdowns": {"uptime": uptime, "repair_time": 4, "clock": "busy"}}
    assert leavers(simbatch, [(0, "low", 1)] * 2, *stations, resource=resource) == expected


def test_patience_runs_while_a_failure_keeps_the_service_from_starting(simbatch):
    # The bed fails while the parts are away, and the whole comes to the join at 2.
    stations = [
        {"name": "door", "take": "bed", "to": ["a", "b"]},
        *({"name": name, "servers": 1, "service": 2, "to": "meet"} for name in "ab"),
        {"name": "meet", "join": True, "servers": 1, "service": 1, "patience": 2},
    ]
    resource = {"name": "bed", "breakdowns": {"uptime": 1, "repair_time": 50}}
    assert leavers(simbatch, [(0, "low", 1)], *stations, resource=resource) == [(4, 2)]


def test_a_member_counts_the_visits_that_begin_within_the_span(simbatch):
    # Work starts at 0, 3, 6 and 9, and rest at 1, 4, 7 and 10.
    stations = [{"name": "work", "service": 1, "to": "rest"}, {"name": "rest", "service": 2, "to": "work"}]
    rows = rows_of(
        simbatch, replications=2, warmup=0.5, close=9.5, source={"population": 1, "to": "work"}, station=stations
    )
    agree(rows, {"work.served": 3, "rest.served": 3, "work.utilization": 1 / 3, "rest.throughput": 1 / 3})
    assert "wait" not in rows


@pytest.mark.parametrize("more", [{}, {"breakdowns": {"uptime": 7, "repair_time": 1}}], ids=["sound", "failing"])
def test_a_deadlock_names_who_waits_for_what(simbatch, more):
    stations = [
        {"name": "door", "to": {"high": "admit", "low": "fetch"}},
        {"name": "admit", "take": "bed", "service": 2, "to": "ward"},
        {"name": "ward", "use": "porter", "service": 1},
        {"name": "fetch", "take": "porter", "service": 2, "to": "scan"},
        {"name": "scan", "use": "bed", "service": 1},
    ]
    resources = [{"name": "bed"} | more, {"name": "porter"}]
    keys = job(simbatch, [(0, "high", 1), (1, "low", 1), (5, "low", 1)], stations, resource=resources)
    said = simbatch("run", simbatch.job(kind="queue", **keys), expect=1).stderr
    assert (
        "deadlock: 1 customer at 'scan' holding 'porter', waiting for resource 'bed'; "
        "1 customer at 'ward' holding 'bed', waiting for resource 'porter'." in said
    )


def test_a_last_shift_that_is_too_small_is_no_deadlock(simbatch):
    resource = {"name": "nurse", "count": {"from": [0, 2], "count": [2, 1]}}
    keys = job(simbatch, [(3, "low", 1)], [desk(use={"nurse": 2})], resource=resource, close=5)
    said = simbatch("run", simbatch.job(kind="queue", **keys), expect=1).stderr
    assert "'nurse'" in said and "shift" in said and "in one order" not in said


@pytest.mark.parametrize(
    ("station", "words"),
    [
        (desk(service="size - 2"), "'desk.service'"),
        (desk(admit="size + 1"), "'desk.admit'"),
        (desk(to={"desk": "size / 4", "exit": "size / 4"}), "add up to 0.5"),
        (desk(service="later", attributes={"later": 1}), "without this attribute"),
        (desk(service="(size - 1) / (size - 1)"), "NaN"),
    ],
)
def test_a_formula_that_fails_ends_the_run(simbatch, station, words):
    path = simbatch.job(kind="queue", **job(simbatch, [(0, "low", 1)], [station]))
    assert words in simbatch("run", path, expect=1).stderr


NURSE = {"resource": {"name": "nurse", "count": 2}}
FAILING = {"uptime": 5, "repair_time": 1}
FORK = [
    desk(to=["a", "b"]),
    *({"name": name, "service": 1, "class": "high", "to": "meet"} for name in "ab"),
    {"name": "meet", "join": True, "to": {"high": "exit"}},
]


@pytest.mark.parametrize(
    ("stations", "keys", "words"),
    [
        ([desk(use="nurze")], NURSE, "did you mean 'nurse'"),
        ([desk(use={"nurse": 3})], NURSE, "use.nurse"),
        ([desk(use="nurse", take="nurse")], NURSE, "both taken and used"),
        ([desk(use="nurse", release="nurse")], NURSE, "no station has 'nurse' in its 'take'"),
        ([desk(servers=1)], NURSE, "no station has 'nurse'"),
        ([desk(use="nurse", to="b"), {"name": "b", "service": 1}], NURSE, "how many 'servers'"),
        ([desk(use="nurse", preempt="resume")], NURSE, "[[resource]]"),
        ([desk(use="nurse", admit="desk.free > 0")], NURSE, "free"),
        ([desk(batch=2, preempt="resume")], {}, "cannot be interrupted"),
        ([desk(discipline="processor_sharing", breakdowns=FAILING)], {}, "cannot be interrupted"),
        ([desk(batch=3, capacity=2)], {}, "whole batch"),
        ([desk(servers=math.inf, breakdowns=FAILING)], {}, "finite count"),
        ([desk(discipline="filo")], {}, "fifo"),
        ([desk(overflow="exit")], {}, "needs 'admit'"),
        ([desk(join=True)], {}, "nothing to join"),
        ([desk(admit="dusk.present < 2")], {}, "did you mean 'desk'"),
        ([desk(admit="class == hihg")], {}, "did you mean 'high'"),
        ([desk(service={"high": 1})], {}, "low"),
        ([desk(to={"high": "exit", "low": "desk"})], {}, "of the class 'low' at station 'desk' can never leave"),
        ([desk(attributes={"t": 1})], {}, "has a meaning"),
        (FORK, {}, "low"),
        ([desk()], {"customer_quantiles": [1.5]}, "customer_quantiles"),
        ([desk()], {"customer_histogram": [2, 1]}, "They rise"),
        ([desk()], {"customer_histogram": {"utilization": [1]}}, "no such output"),
        ([desk()], {"profile": 5}, "needs a 'period'"),
        ([desk(service=1)], {"source": {"population": 2}, "customers": 5}, "give 'close'"),
        ([desk(service=1)], {"source": {"rate": 1, "class": "hihg"}, "close": 5}, "hihg"),
    ],
)
def test_a_bad_network_is_refused(simbatch, stations, keys, words):
    assert words in simbatch.refusal(kind="queue", **job(simbatch, [(0, "low", 1)], stations) | keys)


def test_a_service_that_can_never_end_is_refused(simbatch):
    station = desk(service=3, breakdowns={"uptime": 2, "repair_time": 1, "work": "restart"})
    assert "never end" in simbatch.refusal(kind="queue", replications=2, close=5, source={"rate": 1}, station=station)


def test_preemption_among_equals_gets_a_note(simbatch):
    simbatch.results(
        kind="queue", replications=2, close=5, source={"rate": 1}, station=desk(service=1, preempt="resume")
    )
    assert "Nobody is pre-empted" in simbatch("show", "out.h5").stderr


def test_a_formula_is_not_taken_for_the_name_of_a_class(simbatch):
    source = {"rate": 1, "attributes": {"age": "uniform(0, 99)"}, "class": "ifelse(age > 70, old, young)"}
    assert "classes" in simbatch.refusal(kind="queue", replications=2, close=5, source=source, station=desk(service=1))


@pytest.mark.parametrize(
    ("arrivals", "words"),
    [
        ([(-1, "low", 1)], "before the start"),
        ([("NA", "low", 1), (1, "low", 1)], "needs a time"),
        ([(1, "", 1)], "needs a class"),
        ([(1, "middle", 1)], "no class 'middle'"),
        ([("08:30", "low", 1)], "'unit'"),
    ],
)
def test_a_bad_file_of_arrivals_is_refused(simbatch, arrivals, words):
    assert words in simbatch.refusal(kind="queue", **job(simbatch, arrivals, [desk()]))
