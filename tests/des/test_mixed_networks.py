"""Random networks that mix all features. Their traces keep the rules, and add up to the rows of the results."""

import math
import os
import random
import subprocess

import pytest
from network_audit import Audit, close_to, read_trace
from queue_theory import rows_of

NETWORKS = range(int(os.environ.get("SIMBATCH_NETWORKS", "40")))
CLASSES = ["red", "amber", "green"]
PARTS = ["left", "right"]
EDGES = [0, 1, 2.5]
# The sums whose ratio each output is.
RATIOS = {
    "wait": ("wait", "served"),
    "delayed": ("delayed", "served"),
    "time_in_station": ("time", "served"),
    "time_in_system": ("time", "served"),
    "loss": ("lost", "arrivals"),
    "abandonment": ("abandoned", "arrivals"),
    "overflow": ("overflow", "arrivals"),
    "utilization": ("busy", "staff"),
    "blocked": ("blocked", "staff"),
    "queue_length": ("waiting", None),
    "number_in_station": ("present", None),
    "in_use": ("busy", None),
    "down": ("down", None),
    "throughput": ("departures", None),
}


class Designer(random.Random):
    """Resources are taken in one order, so only blocking can cause a deadlock."""

    def __init__(self, seed):
        super().__init__(seed)
        self.ties = seed % 2 == 1
        self.rule = self.choice(["resume", "resume", "restart", "redraw"])
        self.resources = {name: self.resource(name) for name in ["bed", "nurse", "doctor"] if self.maybe(0.7)}

    def maybe(self, chance):
        return self.random() < chance

    def time(self, scale=1):
        if self.maybe(0.5):
            return scale * (self.choice([0.1, 0.3, 0.5, 1, 1]) if self.ties else self.uniform(0.2, 1))
        return (
            f"discrete({[0, 0.2 * scale, scale, 1.5 * scale]})" if self.ties else f"exponential(mean = {0.7 * scale})"
        )

    def by_class(self, make):
        return {name: make() for name in CLASSES} if self.maybe(0.3) else make()

    def staff(self, least=1):
        if self.maybe(0.7):
            return self.randint(least, 3)
        return {"from": [0, 3, 5], "count": [3, self.randint(0, 2), 2], "period": 8}

    def rules(self):
        rules = {"discipline": self.choice(["fifo", "fifo", "lifo", "shortest_first", "-entered"])}
        if self.maybe(0.4):
            rules["preempt"] = self.rule
        if self.maybe(0.3):
            uptime = "discrete([1, 4, 9])" if self.ties else "exponential(mean = 5)"
            clock = self.choice(["calendar", "busy"])
            rules["breakdowns"] = {"uptime": uptime, "repair_time": self.time(), "clock": clock, "work": self.rule}
        return rules

    def resource(self, name):
        return {"name": name, "count": self.randint(3, 6) if name == "bed" else self.staff(2)} | self.rules()

    def station(self, name):
        plan = {"name": name, "service": self.by_class(self.time), "servers": self.staff()}
        sorts = ["plain", "rules", "infinite", *(["use"] * 3 if name != "right" else [])]
        sort = self.choice(sorts + (["shared", "batch"] if "breakdowns" not in self.resources.get("bed", {}) else []))
        if sort == "shared":
            plan |= {"servers": self.randint(1, 2), "discipline": "processor_sharing"}
        elif sort == "batch":
            plan["batch"] = {"least": self.randint(1, 2), "most": 3}
        elif sort == "infinite":
            plan["servers"] = math.inf
        elif sort != "plain":
            plan |= self.rules()
        wanted = [one for one in self.resources if one != "bed" and sort == "use" and self.maybe(0.7)]
        if wanted:
            plan["use"] = {one: 1 if "preempt" in self.resources[one] else self.randint(1, 2) for one in wanted}
            if self.maybe(0.5):
                plan = {key: plan[key] for key in ("name", "service", "use")}
        if sort != "shared" and self.maybe(0.3):
            plan["patience"] = self.by_class(lambda: self.time(2))
        if self.maybe(0.3):
            plan["capacity"] = self.randint(3, 5)
        if self.maybe(0.15):
            plan["admit"] = self.choice([0.8, f"{name}.waiting < 2", f"1 / (1 + {name}.present / 4)"])
        return plan

    def way(self, onward, back):
        ways = [onward, {onward: 0.8, "exit": 0.2} if onward != "exit" else onward]
        if back:
            ways += [{onward: 0.75, back: 0.25}, f"ifelse(uniform(0, 1) < 0.25 and t < 20, {back}, {onward})"]
        return self.choice(ways)

    def stations(self):
        names = [f"s{number}" for number in range(self.randint(2, 5))]
        plans = [self.station(name) for name in names]
        for number, plan in enumerate(plans):
            onward, back = [*names, "exit"][number + 1], self.choice(names[1 : number + 1] or [None])
            plan["to"] = self.by_class(lambda onward=onward, back=back: self.way(onward, back))
            if self.maybe(0.25):
                plan["class"] = self.choice([self.choice(CLASSES), {"red": 0.5, "green": 0.5}])
            if ("capacity" in plan or "admit" in plan) and self.maybe(0.5):
                plan["overflow"] = self.choice(names[1:])
            elif "capacity" in plan and self.maybe(0.5):
                plan["when_full"] = "block"
        if "bed" in self.resources:
            plans[0]["take"] = ["bed"]
            self.choice(plans)["release"] = "bed"
        if self.maybe(0.35):
            before = self.choice(plans)
            plans += [self.station(name) | {"to": "meet"} for name in PARTS]
            plans.append(self.station("meet") | {"join": True, "to": before["to"]})
            before["to"] = PARTS
        return plans

    def job(self):
        stations = self.stations()
        gaps = {"interarrival": self.choice([0.7, 1, "discrete([0.5, 2])"])} if self.ties else {"rate": 1}
        sources = [gaps | {"to": "s0", "class": {"red": 0.3, "amber": 0.3, "green": 0.4}}]
        if self.maybe(0.4):
            sources.append({"interarrival": self.choice([4, 5]), "batch": 3, "to": "s0", "class": "green"})
        used = {name for plan in stations for name in [*plan.get("use", []), *plan.get("take", [])]}
        resources = [plan for name, plan in self.resources.items() if name in used]
        return {
            "kind": "queue",
            "seed": self.randrange(1000),
            "replications": 1,
            "close": 30,
            "warmup": self.choice([0, 5]),
            "classes": dict(zip(CLASSES, [1, 2, self.choice([2, 3])], strict=True)),
            "profile": {"width": 4, "period": 10},
            "customer_histogram": {"time_in_system": EDGES},
            "flows": False,
            "source": sources,
            "station": stations,
        } | ({"resource": resources} if resources else {})


def add_customers(audit, customers):
    """The sums of the classes and of the network, which has the name ''."""
    job = audit.job
    for row in customers:
        stay, wait = row["departure"] - row["arrival"], row["wait"]
        values = {"arrivals": 1, row["outcome"]: 1}
        if row["outcome"] == "served":
            values |= {
                "wait": wait,
                "delayed": wait > 1e-9,
                "time": stay,
                f"bin{sum(stay > e + 1e-9 for e in EDGES)}": 1,
            }
            if job["warmup"] <= row["departure"] <= job["close"]:
                audit.add(".departures", row["departure"])
        for name in "", row["class"]:
            audit.count(row["customer"], name, row["arrival"], **values)
        for start in range(0, job["close"], 2):
            overlap = min(row["departure"], start + 2) - max(row["arrival"], start, job["warmup"])
            audit.add(".present", start + 1, max(overlap, 0))
    for when in None, 0, 4, 8:

        def key(name, when=when):
            return name if when is None else (name, when)

        for name in audit.stations:
            audit.sums[key(".waiting")] += audit.sums[key(f"{name}.waiting")]
            for measure in ["busy", "staff"] if audit.on_duty[name] < math.inf else []:
                audit.sums[key(f".{measure}")] += audit.sums[key(f"{name}.{measure}")]


def recomputed(sums, name):
    """None for the rows that are not checked here."""
    name, _, piece = name.partition(".at.")
    if name.startswith("time_in_system.customers."):
        bins = ["0_to_0", "0_to_1", "1_to_2.5", "over_2.5"]
        top, bottom = f".bin{bins.index(name.split('.', 2)[2])}", ".served"
    else:
        owner, _, output = name.rpartition(".")
        if output == "served":
            return sums[f"{owner}.served"]
        if output == "overtime" or output.isdigit():
            return None
        top, bottom = ("present", None) if output == "number_in_system" else RATIOS[output]
        top, bottom = f"{owner}.{top}", f"{owner}.{bottom}" if bottom else "span"
    top, bottom = (sums[(key, float(piece)) if piece else key] for key in (top, bottom))
    return top / bottom if bottom else None


@pytest.mark.parametrize(
    ("told", "words"),
    [
        ({"discipline": "lifo"}, "out of order"),
        ({"servers": 2}, "is idle"),
        ({"preempt": "resume"}, "nobody is pre-empted"),
        ({"service": 0.8}, "wrong amount"),
        ({"patience": 1}, "beyond its patience"),
    ],
)
def test_the_audit_notices_another_rule(simbatch, told, words):
    desk = {"name": "s0", "servers": 1, "service": 0.9}
    job = {key: value for key, value in Designer(0).job().items() if key != "resource"}
    events = read_trace(simbatch("trace", simbatch.job(**job | {"station": [desk]})).stdout)
    with pytest.raises(AssertionError, match=words):
        Audit(job | {"station": [desk | told]}, [], PARTS, "resume").follow(events)


@pytest.mark.parametrize("seed", NETWORKS)
def test_the_trace_keeps_the_rules_and_gives_the_results(simbatch, seed):
    designer = Designer(seed)
    job = designer.job()
    command = simbatch.command("trace", simbatch.job(**job), "--replication", 1)
    events, people = (
        subprocess.run(command + more, capture_output=True, text=True, timeout=60) for more in ([], ["--customers"])
    )
    customers = read_trace(people.stdout)
    audit = Audit(job, customers, PARTS, designer.rule)
    if events.returncode != 0:
        assert "deadlock" in events.stderr and "waiting for room" in events.stderr, events.stderr
        audit.entered = {row["customer"]: row["time"] for row in read_trace(events.stdout)[::-1]}
        audit.follow(read_trace(events.stdout))
        assert audit.visits and all(visit.state != "served" or visit.follows for visit in audit.visits.values())
        return
    audit.follow(read_trace(events.stdout))
    audit.advance(max(audit.now, job["close"]))
    assert not audit.visits and not audit.holders
    assert [row["customer"] for row in customers] == list(range(1, len(customers) + 1))
    assert set(audit.waits) <= set(audit.entered)
    for row in customers:
        total = audit.waits[row["customer"]]
        assert row["wait"] < total + 1e-7 if "meet" in audit.stations else close_to(row["wait"], total)

    add_customers(audit, customers)
    results = simbatch.results(**job)
    checked = 0
    for name, estimate in zip(results["name"], results["estimate"], strict=True):
        if (expected := recomputed(audit.sums, name)) is not None:
            assert close_to(estimate, expected), name
            checked += 1
    assert checked > 30


def simple_job(seed):
    """A network for which the engine has a quicker way than the one that details need."""
    dice = Designer(seed)
    names = [f"s{number}" for number in range(dice.choice([1, 1, 2, 3]))]
    stations = []
    for number, name in enumerate(names):
        onward = [*names, "exit"][number + 1]
        plan = {"name": name, "servers": dice.choice([1, 1, 1, 2, 3]), "service": dice.by_class(dice.time)}
        plan["to"] = dice.choice(
            [onward, onward, {onward: 0.7, names[0]: 0.3}, dict.fromkeys(CLASSES, onward) | {"red": "exit"}]
        )
        plan |= {"capacity": plan["servers"] + dice.randint(0, 2)} if dice.maybe(0.5) else {}
        plan |= {"when_full": "block"} if "capacity" in plan and len(names) == 1 and dice.maybe(0.3) else {}
        plan |= {"patience": dice.time(2)} if dice.maybe(0.15) else {}
        stations.append(plan)
    source = {"interarrival": dice.time(1.5), "to": "s0", "class": {"red": 0.3, "amber": 0.3, "green": 0.4}}
    if dice.maybe(0.5):
        sources = [source | ({"batch": 2} if dice.maybe(0.3) else {})]
    else:
        sources = [{"interarrival": dice.time(4), "to": "s0", "class": kind} for kind in CLASSES]
    classes = CLASSES if dice.maybe(0.7) else dict(zip(CLASSES, [1, 2, 3], strict=True))
    end = dice.choice([{"close": 30}, {"customers": 25}, {"close": 20, "customers": 20}])
    keys = {"replications": 20, "warmup": dice.choice([0, 5]), "target": 0.5, "flows": dice.maybe(0.5)}
    return keys | end | {"classes": classes, "source": sources, "station": stations}


@pytest.mark.parametrize("seed", NETWORKS)
def test_the_quicker_ways_agree_with_the_full_engine(simbatch, seed):
    job = simple_job(seed)
    quick, full = rows_of(simbatch, **job), rows_of(simbatch, **job, customer_histogram={"time_in_system": [1]})
    for name, (estimate, _) in quick.items():
        assert estimate == pytest.approx(full[name][0], rel=1e-9, abs=1e-9, nan_ok=True), name
