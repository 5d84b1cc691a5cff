"""A queueing network as its job describes it, with the flows that its result gives."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from .job_text import NAMED_TABLES, merged, named_tables
from .network_rows import Point

# A word of a formula, and the dot or bracket that makes it something other than a place to go.
_WORD = re.compile(r"""(?:'([^']*)'|"([^"]*)"|(\w+))\s*([.(]?)""")


@dataclass
class Way:
    """`share` is the part of those who leave `start` that goes to `end`. What is not known is NaN."""

    start: str
    end: str
    share: float
    is_overflow: bool = False
    flow: float = math.nan
    is_measured: bool = False


def names_in(given: Any) -> list[str]:
    """Of a name, a list of names, or a table by name."""
    return [] if given is None else [str(name) for name in (given if isinstance(given, (list, dict)) else [given])]


class Network:
    """Each of `sources`, `stations` and `resources` has the job's tables by name, with the swept values put in."""

    def __init__(self, point: Point) -> None:
        self.point = point
        job = merged(point.job, {path: value for path, value in point.swept.items() if "." in path})
        self.sources, self.stations, self.resources = (named_tables(role, job.get(role)) for role in NAMED_TABLES)

    def claims(self, station: str) -> list[str]:
        return [name for key in ("take", "use") for name in names_in(self.stations[station].get(key))]

    def units(self, name: str) -> list[float]:
        """The count of a station's own servers or a resource's units in each shift. A step may have none."""
        if name in self.resources:
            given = self.resources[name].get("count", 1)
        elif "servers" in (table := self.stations[name]):
            given = table["servers"]
        elif isinstance(table.get("service"), list):
            given = len(table["service"])
        else:
            given = 1 if "service" in table and not self.claims(name) else []
        counts = given["count"] if isinstance(given, dict) else given
        return [self.point.number(count) for count in (counts if isinstance(counts, list) else [counts])]

    def pools(self) -> list[str]:
        """The stations and resources that can run short."""
        names = [*self.stations, *self.resources]
        if "outputs" not in self.point.job:
            return [name for name in names if f"{name}.utilization" in self.point.estimates]
        return [name for name in names if (units := self.units(name)) and math.inf not in units]

    def _shares(self, choice: Any, places: Collection[str]) -> dict[str, float]:
        if isinstance(choice, list):
            return dict.fromkeys(names_in(choice), 1.0)
        if not isinstance(choice, dict):
            if str(choice) in places:
                return {str(choice): 1.0}
            words = ["".join(word) for *word, mark in _WORD.findall(str(choice)) if not mark]
            shares = {word: math.nan for word in words if word in places}
        elif all(name in places for name in choice):
            shares = {name: share for name, given in choice.items() if (share := self.point.number(given)) != 0}
        else:
            by_class = [self._shares(own, places) for own in choice.values()]
            if all(own == by_class[0] for own in by_class):
                return by_class[0]
            return {name: math.nan for own in by_class for name in own}
        unknown = [name for name, share in shares.items() if math.isnan(share)]
        if len(unknown) == 1:
            shares[unknown[0]] = max(1 - sum(share for share in shares.values() if not math.isnan(share)), 0)
        return shares

    def ways(self) -> list[Way]:
        places = {*self.stations, "exit"}
        ways = []
        for name, table in (self.sources | self.stations).items():
            usual = "exit" if name in self.stations else next(iter(self.stations))
            for end, share in self._shares(table.get("to", usual), places).items():
                way = Way(name, end, share, flow=self.point.value(f"{name}.to.{end}"))
                way.is_measured = not math.isnan(way.flow)
                if not way.is_measured:
                    way.flow = share * self._outflow(name)
                    way.is_measured = share == 1 and name in self.stations
                ways.append(way)
        return ways + self._overflows(ways, places)

    def _outflow(self, name: str) -> float:
        if name in self.stations:
            return self.point.value(f"{name}.throughput")
        source = self.sources[name]
        return self.point.number(source.get("rate")) * self.point.number(source.get("batch", 1))

    def _overflows(self, others: list[Way], places: Collection[str]) -> list[Way]:
        """The rows give an overflow as a share of the station's arrivals, who are all that flows into it."""
        ways = []
        for name, table in self.stations.items():
            shares = self._shares(table.get("overflow", "exit"), places)
            shares.pop("exit", None)
            # One who is sent back to a station that has refused counts as lost, which upsets the probabilities.
            total = math.nan if any("overflow" in self.stations[end] for end in shares) else sum(shares.values())
            ways += [
                Way(name, end, share / total if len(shares) > 1 else 1, is_overflow=True)
                for end, share in shares.items()
            ]
        into = defaultdict(list)
        for way in others + ways:
            # Members of a population enter once, and a join makes one arrival of several parts.
            if "population" not in self.sources.get(way.start, {}):
                into[way.end].append(way)
        for way in ways:
            arrivals = math.nan if self.stations[way.start].get("join") else sum(own.flow for own in into[way.start])
            if math.isnan(arrivals):
                arrivals = self._arrivals_by_throughput(way.start)
            way.flow = way.share * arrivals * self.point.value(f"{way.start}.overflow")
        return ways

    def _arrivals_by_throughput(self, name: str) -> float:
        # Only with the station's name in `outputs`, or no such key, does a missing row mean that nobody leaves so.
        if name not in names_in(self.point.job.get("outputs", name)):
            return math.nan
        served = 1 - sum(self.point.value(f"{name}.{row}", 0) for row in ("loss", "abandonment", "overflow"))
        return self._outflow(name) / served if served > 1e-9 else math.nan
