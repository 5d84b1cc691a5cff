"""Follows the trace of a network, checks it against the rules of the manual, and adds up the outputs anew."""

import csv
import io
import math
from collections import defaultdict
from dataclasses import dataclass, field


def read_trace(text):
    def cell(name, value):
        if name in ("event", "class", "station", "outcome"):
            return value
        return float(value) if value else None

    return [{name: cell(name, value) for name, value in row.items()} for row in csv.DictReader(io.StringIO(text))]


def close_to(one, other):
    return math.isclose(one, other, abs_tol=1e-7)


@dataclass(eq=False)
class Visit:
    customer: float
    plan: dict
    kind: str
    arrived: float
    # Places in the trace: of its arrival, and of its latest request.
    first_turn: int
    turn: int
    asked: float
    # The units of resources that it still needs, and those that it has by `use`.
    needs: list
    units: set = field(default_factory=set)
    server: float | None = None
    state: str = "waiting"
    has_started: bool = False
    was_preempted: bool = False
    follows: bool = False
    # The trace does not show when one who is halted by a resource gets or loses a server.
    is_hidden: bool = False
    waited: float = 0
    work: float = 0

    def fixed(self, key):
        value = self.plan.get(key)
        value = value[self.kind] if isinstance(value, dict) else value
        return value if isinstance(value, int | float) else None


def used_by(plan):
    return [name for name, count in plan.get("use", {}).items() for _ in range(count)]


def staff_of(plan, time):
    staff = plan.get("servers", plan.get("count", math.inf))
    if not isinstance(staff, dict):
        return staff
    return staff["count"][sum(start <= time % staff["period"] for start in staff["from"]) - 1]


def shares(plan):
    return plan.get("discipline") == "processor_sharing"


class Audit:
    """`parts` are the stations of a fork's parts, and `rule` is what every interruption does to the work."""

    def __init__(self, job, customers, parts, rule):
        self.job, self.parts, self.rule = job, parts, rule
        self.stations = {plan["name"]: plan for plan in job["station"]}
        self.pools = self.stations | {plan["name"]: plan for plan in job.get("resource", [])}
        self.on_duty = {name: staff_of(plan, 0) for name, plan in self.pools.items()}
        self.entered = {row["customer"]: row["arrival"] for row in customers}
        self.visits, self.holders, self.down, self.batches = {}, {}, set(), []
        self.sums, self.waits = defaultdict(float), defaultdict(float)
        self.now, self.turn, self.previous = 0, 0, {}

    def follow(self, events):
        for row in events:
            self.turn += 1
            assert row["time"] >= self.now
            if row["time"] > self.now:
                self.check_rest()
                self.advance(row["time"])
            getattr(self, "on_" + row["event"])(row, self.visits.get((row["customer"], row["station"])))
            for visit in self.visits.values():
                may_change = visit.server is None or "preempt" in visit.plan
                if self.down and visit.state == "waiting" and not visit.needs and may_change and self.is_halted(visit):
                    visit.is_hidden, visit.server = True, None
            self.previous = row
        self.check_rest()

    def at(self, name):
        return [visit for visit in self.visits.values() if visit.plan["name"] == name]

    def is_halted(self, visit):
        """By a resource. The parts of a customer go on when a unit of the whole fails."""
        kept = [unit for unit, holder in self.holders.items() if holder == visit.customer]
        return bool(self.down & {*visit.units, *([] if visit.plan["name"] in self.parts else kept)})

    def line(self, name):
        if name not in self.stations:
            return [visit for visit in self.visits.values() if visit.needs[:1] == [name]]
        waiting = [visit for visit in self.at(name) if visit.state == "waiting"]
        return [visit for visit in waiting if not visit.needs and visit.server is None and not visit.is_hidden]

    def place(self, visit, name):
        turn = visit.first_turn if visit.was_preempted else visit.turn
        order = self.pools[name].get("discipline", "fifo")
        key = {"fifo": turn, "lifo": -turn, "-entered": -self.entered.get(visit.customer, 0)}.get(order, 0)
        if order == "shortest_first" and all(one.fixed("service") is not None for one in [visit, *self.line(name)]):
            key = round(visit.fixed("service") - visit.work, 7)
        return self.job["classes"][visit.kind], key

    def check_turn(self, visit, name, unit):
        assert (name, unit) not in self.down and (unit is None or unit <= self.on_duty[name])
        assert all(self.place(visit, name) <= self.place(other, name) for other in self.line(name)), "out of order"

    def check_rest(self):
        """What holds once all events of one time are over."""
        for name, plan in self.pools.items():
            if line := self.line(name):
                self.check_line(name, plan, line)
        for batch, plan in self.batches:
            assert (
                (plan["batch"]["least"] if self.now < self.job["close"] else 1) <= len(batch) <= plan["batch"]["most"]
            )
        self.batches = []
        for visit in self.visits.values():
            is_down = self.is_halted(visit) or (visit.plan["name"], visit.server) in self.down
            assert not (visit.state == "served" and is_down), "served by a unit that is down"
            assert not (visit.state == "waiting" and visit.server and not is_down), "halted for no reason"
            if not visit.has_started and not visit.is_hidden and visit.fixed("patience") is not None:
                assert visit.waited < visit.fixed("patience") - 1e-9, "waits beyond its patience"
            if visit.state == "blocked":
                blocking = [plan for plan in self.stations.values() if plan.get("when_full") == "block"]
                assert any(len(self.at(plan["name"])) == plan["capacity"] for plan in blocking)

    def check_line(self, name, plan, line):
        assert self.on_duty[name] < math.inf and not shares(plan), "waits where there is room for all"
        holders = {unit: holder for (pool, unit), holder in self.holders.items() if pool == name}
        holders |= {visit.server: visit for visit in self.at(name)}
        working = [unit for unit in range(1, int(self.on_duty[name]) + 1) if (name, unit) not in self.down]
        idle = sum(unit not in holders for unit in working) - sum(visit.is_hidden for visit in self.at(name))
        best = min(self.place(visit, name) for visit in line)
        wanted = max(max(visit.needs.count(name), 1) for visit in line if self.place(visit, name) == best)
        fills_batch = "batch" in plan and len(line) < plan["batch"]["least"] and self.now < self.job["close"]
        assert idle < wanted or fills_batch, f"{name} is idle at {self.now} while a customer waits"
        for holder in map(holders.get, working if "preempt" in plan else []):
            if isinstance(holder, Visit) and holder.state != "blocked":
                assert self.job["classes"][holder.kind] <= best[0], f"nobody is pre-empted at {name} at {self.now}"

    def advance(self, time):
        """Shifts and slices change only at whole times."""
        start, end = max(self.now, self.job["warmup"]), min(time, self.job["close"])
        heights = {"span": 1}
        for name, plan in self.pools.items():
            here = self.at(name)
            served = [visit for visit in here if visit.state == "served"]
            busy = sum(not visit.follows for visit in served) + sum(pool == name for pool, _ in self.holders)
            busy = min(busy, plan["servers"]) if shares(plan) else busy
            waiting = [visit for visit in here if visit.state == "waiting"]
            heights |= {
                f"{name}.busy": busy,
                f"{name}.present": len(here),
                f"{name}.waiting": len(waiting if name in self.stations else self.line(name)),
                f"{name}.blocked": sum(visit.state == "blocked" for visit in here),
                f"{name}.down": sum(pool == name for pool, _ in self.down),
            }
            for visit in served:
                visit.work += (time - self.now) * (busy / len(served) if shares(plan) else 1)
            for visit in waiting:
                visit.waited += time - self.now
        for piece in range(int(start), math.ceil(end)) if start < end else []:
            heights |= {f"{name}.staff": staff_of(plan, piece) for name, plan in self.pools.items()}
            for key, height in heights.items():
                if height:
                    self.add(key, piece, height * (min(end, piece + 1) - max(start, piece)))
        self.now = time

    def add(self, key, when, value=1):
        profile = self.job["profile"]
        self.sums[key] += value
        self.sums[key, when % profile["period"] // profile["width"] * profile["width"]] += value

    def count(self, customer, name, when, **values):
        if self.entered.get(customer, 0) >= self.job["warmup"]:
            for key, value in values.items():
                self.add(f"{name}.{key}", when, value)

    def on_staffing(self, row, _):
        assert self.now >= self.job["close"] or row["server"] == staff_of(self.pools[row["station"]], self.now)
        self.on_duty[row["station"]] = row["server"]

    def on_failure(self, row, _):
        assert (row["station"], row["server"]) not in self.down
        self.down.add((row["station"], row["server"]))

    def on_repair(self, row, _):
        self.down.remove((row["station"], row["server"]))

    def on_arrival(self, row, visit):
        plan = self.stations[row["station"]]
        assert visit is None
        needs = [*plan.get("take", []), *used_by(plan)]
        visit = Visit(row["customer"], plan, row["class"], self.now, self.turn, self.turn, self.now, needs)
        self.visits[row["customer"], row["station"]] = visit
        assert row["present"] == len(self.at(row["station"])) <= plan.get("capacity", math.inf)
        self.count(row["customer"], row["station"], self.now, arrivals=1)

    def on_lost(self, row, _):
        plan = self.stations[row["station"]]
        assert "admit" in plan or len(self.at(row["station"])) == plan["capacity"]
        self.count(row["customer"], row["station"], self.now, arrivals=1, **{row["event"]: 1})

    on_overflow = on_lost

    def on_take(self, row, _):
        name, unit = row["station"], (row["station"], row["server"])
        (visit,) = [visit for visit in self.line(name) if visit.customer == row["customer"]]
        assert unit not in self.holders, "a unit is held twice"
        self.check_turn(visit, *unit)
        is_kept = name in visit.plan.get("take", [])
        self.holders[unit] = visit.customer if is_kept else visit
        visit.units |= set() if is_kept else {unit}
        visit.needs.pop(0)
        if name not in visit.needs:
            wait = self.now - visit.asked
            self.count(visit.customer, name, visit.asked, served=1, wait=wait, delayed=wait > 1e-9)
            visit.asked, visit.turn = self.now, self.turn

    def on_release(self, row, _):
        holder = self.holders.pop((row["station"], row["server"]))
        assert row["customer"] == (holder.customer if isinstance(holder, Visit) else holder)
        if isinstance(holder, Visit):
            holder.units.remove((row["station"], row["server"]))
            if holder.state == "waiting":
                self.preempt(holder)

    def preempt(self, visit):
        visit.needs, visit.asked, visit.server = used_by(visit.plan), self.now, None
        visit.was_preempted, visit.is_hidden = True, False

    def on_start(self, row, visit):
        name, server = row["station"], row["server"]
        assert visit.state == "waiting" and not visit.needs and visit.has_started == (row["event"] == "resume")
        assert visit.server in (None, server)
        if visit.server is None and not visit.is_hidden:
            self.check_turn(visit, name, server)
        assert server is None or all(other.server != server for other in self.at(name) if other is not visit)
        if "batch" in visit.plan:
            visit.follows = server is None
            self.batches += [] if visit.follows else [([], visit.plan)]
            self.batches[-1][0].append(visit)
            server = server or self.batches[-1][0][0].server
        visit.state, visit.server, visit.has_started, visit.is_hidden = "served", server, True, False

    on_resume = on_start

    def on_interrupted(self, row, visit):
        assert visit.state == "served"
        visit.state = "waiting"
        visit.work *= self.rule == "resume"
        if self.previous["event"] == "failure" and (
            self.is_halted(visit) or (row["station"], visit.server) in self.down
        ):
            return
        ranks = self.job["classes"]
        pools = [name for name in [row["station"], *used_by(visit.plan)] if "preempt" in self.pools[name]]
        rivals = [other for name in pools for other in self.line(name)]
        rivals += [other for other in self.at(row["station"]) if other.is_hidden]
        assert any(ranks[other.kind] < ranks[visit.kind] for other in rivals), "pre-empted by nobody"
        self.preempt(visit)

    def on_blocked(self, row, visit):
        assert visit.state == "served"
        if visit.fixed("service") is not None and not visit.follows:
            assert close_to(visit.work, visit.fixed("service")), "got the wrong amount of service"
        visit.state = "blocked"

    def on_departure(self, row, visit):
        if visit.state != "blocked":
            self.on_blocked(row, visit)
        values = {"wait": visit.waited, "delayed": visit.waited > 1e-9, "time": self.now - visit.arrived}
        self.count(visit.customer, row["station"], visit.arrived, served=1, **values)
        if self.job["warmup"] <= self.now <= self.job["close"]:
            self.add(f"{row['station']}.departures", self.now)
        self.end(visit)

    def on_abandoned(self, row, visit):
        assert not visit.has_started
        assert visit.fixed("patience") is None or close_to(visit.waited, visit.fixed("patience"))
        self.count(visit.customer, row["station"], visit.arrived, abandoned=1)
        self.end(visit)

    def end(self, visit):
        visit.state = "gone"
        self.waits[visit.customer] += visit.waited
        del self.visits[visit.customer, visit.plan["name"]]
