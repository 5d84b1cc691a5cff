"""The boxes and arrows that stand for a network. Of a large one, they show the part around its bottleneck."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from .bottleneck import Load, leaders, loads_of
from .formatting import parameter, percent, rounded
from .network import Network, Way, names_in

MOST_STATIONS = 16
MOST_RESOURCES = 12
MOST_SOURCES = 6
MOST_WAYS = 40
STATIONS_OF_A_PART = 8


@dataclass
class Box:
    """A station or resource. An `end` is where customers come from or go to, and has only a name."""

    name: str
    lines: list[str] = field(default_factory=list)
    load: Load | None = None
    is_bottleneck: bool = False
    is_end: bool = False


def _count(network: Network, name: str, noun: str) -> str:
    units = network.units(name)
    if any(map(math.isnan, units)):
        return ""
    low, high = min(units), max(units)
    if low == math.inf:
        return "no limit on servers"
    span = f"{parameter(low)} to " * (low < high) + parameter(high)
    return f"{span} {noun}{'s' * (span != '1')}"


def _lines(network: Network, name: str, load: Load | None) -> list[str]:
    point, table = network.point, network.stations.get(name, {})
    lines = [f"{key}s {', '.join(names_in(table[key]))}" for key in ("take", "use", "release") if key in table]
    if table.get("join"):
        lines.insert(0, "joins the parts")
    if network.units(name):
        use = f"{percent(load.busy)} {'busy' if table else 'in use'}" if load else ""
        lines.append(", ".join(filter(None, [_count(network, name, "server" if table else "unit"), use])))
    if load:
        down = f"{'≤ ' * load.may_overlap}{percent(load.down)} down" * (load.down > 0)
        lines.append(", ".join(filter(None, [down, f"{percent(load.blocked)} blocked" * (load.blocked > 0)])))
    if not math.isnan(wait := point.value(f"{name}.wait")):
        lines.append(f"mean wait {rounded(wait)}")
    leaving = {"lost": point.value(f"{name}.loss"), "abandon": point.value(f"{name}.abandonment")}
    lines.append(", ".join(f"{percent(share)} {word}" for word, share in leaving.items() if share > 0))
    if isinstance(table.get("to"), list):
        lines.append("forks")
    return [line for line in lines if line]


def _weight(way: Way) -> float:
    return way.flow if way.flow > 0 else 0


def _around(network: Network, ways: list[Way], loads: list[Load]) -> list[str]:
    """The stations nearest to the highest load, by the heaviest ways first."""
    first = loads[0].name if loads else None
    starts = [name for name in network.stations if name == first or first in network.claims(name)]
    found = (starts or list(network.stations)[:1])[:STATIONS_OF_A_PART]
    neighbours = defaultdict(list)
    for way in sorted(ways, key=_weight, reverse=True):
        neighbours[way.start].append(way.end)
        neighbours[way.end].append(way.start)
    for name in found:
        more = [one for one in dict.fromkeys(neighbours[name]) if one in network.stations and one not in found]
        found += more[: STATIONS_OF_A_PART - len(found)]
    return [name for name in network.stations if name in found]


class Chart:
    """An arrow is a way between two keys of `boxes`. `left_out` says in sentences what is not shown."""

    def __init__(self, network: Network) -> None:
        self.left_out: list[str] = []
        loads, ways = loads_of(network), network.ways()
        shown = list(network.stations)
        if len(shown) > MOST_STATIONS:
            shown = _around(network, ways, loads)
            where = "around the highest load" if loads else "from the first"
            self.left_out.append(f"These are {len(shown)} of the {len(network.stations):,} stations, {where}.")
        by_name, first = {load.name: load for load in loads}, {load.name for load in leaders(loads)}

        def box(name: str) -> Box:
            return Box(name, _lines(network, name, by_name.get(name)), by_name.get(name), name in first)

        ranked = dict.fromkeys([*(load.name for load in loads if load.role == "resource"), *network.resources])
        self.resources = [box(name) for name in list(ranked)[:MOST_RESOURCES]]
        if len(ranked) > MOST_RESOURCES:
            self.left_out.append(f"{len(ranked) - MOST_RESOURCES:,} more resources are left out.")
        self.boxes: dict[str, Box] = {}
        self.arrows = self._arrows(network, [way for way in ways if {way.start, way.end} & set(shown)], shown)
        self.boxes |= {name: box(name) for name in shown}
        if len(self.arrows) > MOST_WAYS:
            self.left_out.append(f"Only the {MOST_WAYS} largest of {len(self.arrows):,} flows are drawn.")
            self.arrows = sorted(self.arrows, key=_weight, reverse=True)[:MOST_WAYS]
        used = {key for way in self.arrows for key in (way.start, way.end)}
        self.boxes = {key: one for key, one in self.boxes.items() if key in used or not one.is_end}

    def _arrows(self, network: Network, ways: list[Way], shown: list[str]) -> list[Way]:
        """Each station has an exit of its own, and one end for all that is not shown. No name has a slash."""
        has_few_sources = len({way.start for way in ways if way.start in network.sources}) <= MOST_SOURCES
        ends: dict[str, Box] = {}
        arrows: dict[tuple[str, str, bool], Way] = {}
        for way in ways:
            start, end = way.start, way.end
            if start in network.sources and has_few_sources:
                members = network.point.number(network.sources[start].get("population"))
                name = start if math.isnan(members) else f"{parameter(members)} members"
                start = f"source/{start}"
                self.boxes[start] = Box(name, is_end=True)
            elif start not in shown:
                name = "sources" if start in network.sources else "others"
                start = f"{name}/{end}"
                self.boxes[start] = Box(name, is_end=True)
            if end not in shown:
                name = "exit" if end == "exit" else "others"
                end = f"to {name}/{way.start}"
                ends[end] = Box(name, is_end=True)
            if (old := arrows.get((start, end, way.is_overflow))) is None:
                arrows[start, end, way.is_overflow] = replace(way, start=start, end=end)
            else:
                old.flow += way.flow
                old.is_measured &= way.is_measured
        self.boxes |= ends
        return list(arrows.values())
