"""Which station or resource of a network has the least room for more work."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .formatting import percent, significant
from .network import Network
from .network_rows import Estimate

MOST_NAMED = 4


@dataclass(frozen=True)
class Load:
    """Shares of the time on duty. The load is the time that is busy or down, and lies from `low` to `high`.

    Blocked time is not part of it, since its cause lies at the next station. `may_overlap` marks a resource whose
    down time is in part counted as busy too, and `lacks_down` breakdowns whose share is not known.
    """

    name: str
    role: str
    busy: float
    down: float
    blocked: float
    low: float
    high: float
    may_overlap: bool
    lacks_down: bool

    @property
    def total(self) -> float:
        return self.busy + self.down

    @property
    def title(self) -> str:
        return f"the {self.role} '{self.name}'"


def _load(network: Network, name: str, busy: Estimate) -> Load:
    point, is_resource = network.point, name in network.resources
    breakdowns = (network.resources if is_resource else network.stations)[name].get("breakdowns", {})
    down = Estimate(0, 0, 0, 0)
    # A unit of a resource counts as held while it is down with a customer, and by the busy clock it fails only then.
    if breakdowns and not (is_resource and breakdowns.get("clock") == "busy"):
        units = max(network.units(name))
        down = Estimate(*(value / units for value in point.estimates.get(f"{name}.down", [math.nan] * 4)))
    if lacks_down := math.isnan(down.value):
        down = Estimate(0, 0, 0, 1)
    may_overlap = is_resource and down.value > 0
    return Load(
        name=name,
        role="resource" if is_resource else "station",
        busy=busy.value,
        down=min(down.value, max(1 - busy.value, 0)) if may_overlap else down.value,
        blocked=point.value(f"{name}.blocked", 0),
        low=max(busy.low, down.low) if may_overlap else busy.low + down.low,
        high=min(busy.high + down.high, max(1, busy.high)),
        may_overlap=may_overlap,
        lacks_down=lacks_down,
    )


def loads_of(network: Network) -> list[Load]:
    """The highest is first."""
    known = {name: network.point.estimates.get(f"{name}.utilization") for name in network.pools()}
    loads = [_load(network, name, busy) for name, busy in known.items() if busy and math.isfinite(busy.value)]
    return sorted(loads, key=lambda load: -load.total)


def leaders(loads: list[Load]) -> list[Load]:
    """The highest load, and those that cannot be told from it. An interval that is NaN tells nothing."""
    return [load for load in loads if load is loads[0] or not load.high < loads[0].low - 1e-9]


def listed(texts: list[str], most: int = MOST_NAMED) -> str:
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f"{', '.join(texts[:-1])} and {texts[-1]}" if len(texts) > 1 else texts[0]


def _use(load: Load) -> str:
    busy = f"{'in use' if load.role == 'resource' else 'busy'} for {percent(load.busy)} of its time"
    if load.lacks_down:
        return f"{busy} and down for a share that is not known"
    return busy + (f" and down for {'up to another ' * load.may_overlap}{percent(load.down)}" if load.down else "")


def verdict(network: Network, loads: list[Load]) -> str:
    if not network.pools():
        return "No bottleneck can be named, since no station or resource has a limited count at all times."
    if not loads:
        return "No bottleneck can be named, since the results have no utilisation of a station or resource."
    first = leaders(loads)
    subject = "The bottleneck"
    if len(loads) < len(network.pools()):
        covered = f"{len(loads):,} of the {len(network.pools()):,} stations and resources"
        subject = f"The results give the utilisation of only {covered}. Among these, the bottleneck"
    if len(first) == 1:
        return f"{subject} is {first[0].title}, which is {_use(first[0])}."
    names = listed([f"{load.title} ({percent(load.total)})" for load in first])
    return f"{subject} is one of {len(first):,} whose loads this run cannot tell apart: {names}."


def remarks(network: Network, loads: list[Load]) -> Iterator[str]:
    """What the highest load does not show."""
    if not loads:
        return
    first = leaders(loads)
    fullest = max(loads, key=lambda load: load.total + load.blocked)
    if fullest.blocked > 0:
        yield (
            f"The station '{fullest.name}' is available least often. It is {_use(fullest)}, and for another "
            f"{percent(fullest.blocked)} it is blocked, because the next station is full."
        )
    yield from _longest_wait(network, [load.name for load in first])


def _longest_wait(network: Network, first: list[str]) -> Iterator[str]:
    rows = network.point.estimates
    # A step's wait for a resource is that resource's too.
    places = [*network.resources, *(name for name in network.stations if network.units(name))]
    waits = {name: own for name in places if (own := rows.get(f"{name}.wait")) and own.value >= 0}
    if not waits:
        return
    name = max(waits, key=lambda place: waits[place].value)
    if name in first or (name in network.stations and set(network.claims(name)) & set(first)):
        return
    theirs = [waits[one] for one in first if one in waits]
    is_known = len(theirs) == len(first) or "outputs" not in network.point.job
    if is_known and waits[name].low > 0 and all(waits[name].low > own.high for own in theirs):
        against = f", against {significant(max(own.value for own in theirs))} at the bottleneck" if theirs else ""
        place = f"for the resource '{name}'" if name in network.resources else f"at the station '{name}'"
        yield f"The longest mean wait is elsewhere: {significant(waits[name].value)} {place}{against}."
