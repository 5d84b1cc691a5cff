"""The part of the report that is about a queueing network."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from . import queue_plots
from .bottleneck import Load, leaders, listed, loads_of, remarks, verdict
from .formatting import to_error
from .job_text import value_text
from .markup import element, gallery, table
from .network import Network, names_in
from .network_plot import network as network_plot
from .network_rows import (
    BIN,
    FLOW,
    OF_REPLICATIONS,
    QUANTILE,
    SLICE,
    Point,
    is_queue,
    point_numbers,
    point_of,
    points_of,
    slices_of,
)
from .result import Result

MOST_DETAILS = 200
MOST_PLOTS = 6
MOST_COMPARED_POINTS = 1000
MOST_COMPARED_ROWS = 200_000


def _is_like(rows: pd.DataFrame, *patterns: re.Pattern[str]) -> pd.Series:
    """Also true of a quantile over replications of such a row."""
    names = rows["name"].unique()
    return rows["name"].isin(
        [name for name in names if any(pattern.match(OF_REPLICATIONS.sub("", name)) for pattern in patterns)]
    )


def without_details(result: Result) -> Result:
    """For the general table and plots. The whole network's quantiles stay, and so does what the job names."""
    if not is_queue(result):
        return result
    rows = result.table
    named = result.settings.get("outputs", "") + result.settings.get("stop.outputs", "")
    kept = [
        name
        for name in rows["name"].unique()
        if value_text(name) in named or ((found := QUANTILE.match(name)) and "." not in found[1])
    ]
    is_kept = ~_is_like(rows, SLICE, QUANTILE, BIN, FLOW) | rows["name"].isin(kept)
    return replace(result, table=rows[is_kept]) if is_kept.any() else result


def _folded(point: Point, what: str, *patterns: re.Pattern[str]) -> str:
    rows = point.rows[_is_like(point.rows, *patterns)]
    if rows.empty:
        return ""
    count = f", the first {MOST_DETAILS} of {len(rows):,}; simbatch show --format csv gives all"
    summary = element("summary", f"The rows of {what}{count * (len(rows) > MOST_DETAILS)}")
    return f"<details>{summary}{table(rows.head(MOST_DETAILS), point.result)}</details>"


def _over_the_sweep(result: Result) -> str:
    count = point_numbers(result).iloc[-1] + 1
    if not 1 < count <= MOST_COMPARED_POINTS or len(result.table) > MOST_COMPARED_ROWS:
        return ""
    firsts = (leaders(loads_of(Network(point))) for point in points_of(result))
    tally = Counter(first[0].title if len(first) == 1 else "unclear" for first in firsts)
    if len(tally) == 1:
        return f"The bottleneck is the same at all {count:,} points of the sweep." * ("unclear" not in tally)
    counts = listed([f"{title} at {points:,}" for title, points in tally.most_common()])
    return f"Over the {count:,} points of the sweep, the bottleneck is {counts}."


def _lacks(network: Network) -> Iterator[str]:
    """What to add to the job for a whole picture."""
    point = network.point
    unknown = [
        way.start
        for way in network.ways()
        if math.isnan(way.flow) and not way.is_overflow and "population" not in network.sources.get(way.start, {})
    ]
    asked = names_in(point.job.get("outputs"))
    if "outputs" in point.job:
        tables = network.stations | network.resources
        needs = {name: ["utilization", *["down"] * ("breakdowns" in tables[name])] for name in network.pools()}
        needs |= {name: ["overflow"] for name, table in tables.items() if "overflow" in table and name not in needs}
        names = [name for name, rows in needs.items() if any(f"{name}.{row}" not in point.estimates for row in rows)]
        names += [name for name in unknown if name in network.stations]
        if missing := [value_text(name) for name in dict.fromkeys(names) if name not in asked]:
            some = listed(missing, most=8)
            yield f"The job's outputs leave out rows that the picture needs. Remove that key, or add {some} to it."
    if rest := [name for name in unknown if name in network.sources or name in asked or not asked]:
        also = f" and {value_text(rest[0])} among its outputs" if asked and rest[0] not in asked else ""
        yield f"An arrow without a number has no known flow. With flows = true{also}, the job measures it."


def _customers(point: Point, at: int) -> Iterator[str]:
    result = point.result
    kinds = [of for of in ("wait", "time") if queue_plots.quantiles_of(point, of)]
    binned = list(queue_plots.bins_of(point))[:MOST_PLOTS]
    if not kinds and not binned:
        return
    yield element("h2", "Single customers")
    waits = queue_plots.quantiles_of(point, "wait").get("wait", {})
    if bounded := [share for share, own in waits.items() if math.isfinite(own.value + own.high)]:
        own = waits[max(bounded)]
        value, low, high = (to_error(one, own.error) for one in (own.value, own.low, own.high))
        interval = f"{100 * result.confidence:g}% interval {low} to {high}"
        share = f"{100 * max(bounded):.10g}%"
        yield element("p", f"Of the customers who are served, {share} wait at most {value} ({interval}).")
    quantiles = [queue_plots.customer_quantiles(result, of, at) for of in kinds]
    yield gallery([*quantiles, *(queue_plots.customer_histogram(result, name, at) for name in binned)])
    yield _folded(point, "quantiles and bins", QUANTILE, BIN)


def _profiles(point: Point, at: int, loads: list[Load]) -> Iterator[str]:
    """Outputs of one measure share a plot, where the whole network and the highest loads come first."""
    names = list(slices_of(point)["name"].unique())
    if not names:
        return
    ranks = {"": -1} | {load.name: rank for rank, load in enumerate(loads)}
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name.rpartition(".")[2], []).append(name)
    shown = [
        sorted(group, key=lambda name: ranks.get(name.rpartition(".")[0], len(ranks)))[: len(queue_plots.CURVES)]
        for group in list(groups.values())[:MOST_PLOTS]
    ]
    yield element("h2", "Over the day") + gallery(queue_plots.profile(point.result, group, at) for group in shown)
    if (count := sum(map(len, shown))) < len(names):
        yield element("p", f"These are {count} of {len(names):,} profiles.", "quiet")
    yield _folded(point, "the profiles", SLICE)


def _offers(point: Point) -> str:
    keys = {
        "customer_quantiles = [0.5, 0.95] for the waits of single customers": _is_like(point.rows, QUANTILE, BIN),
        "a profile for the course of the day": _is_like(point.rows, SLICE),
    }
    absent = [text for text, rows in keys.items() if not rows.any()]
    listing = " They come only for the averages in its outputs." * ("outputs" in point.job)
    return f"The report shows more if the job has {', and '.join(absent)}.{listing}" if absent else ""


def _two_quantiles(result: Result) -> str:
    name = next((name for name in result.table["name"].unique() if OF_REPLICATIONS.search(name)), None)
    return (
        f"A row such as {name} is a quantile over replications, each of which gives one mean or count. It does not "
        "describe single customers. Rows that do have .customers in their names, and come from customer_quantiles."
        if name
        else ""
    )


def bottleneck_answer(result: Result) -> str:
    """Nothing for any other kind of job."""
    try:
        point = point_of(result)
    except ValueError:
        return ""
    network = Network(point)
    text = verdict(network, loads_of(network))
    return element("p", f"At {point.where}, {text[0].lower()}{text[1:]}" if point.swept else text, "answer")


def network_sections(result: Result) -> Iterator[str]:
    """Nothing for any other kind of job. The general table is to follow."""
    if not is_queue(result):
        return
    try:
        point = point_of(result)
    except ValueError as error:
        yield element("p", f"The network is not drawn: {error}.", "quiet")
        return
    at, network = point_numbers(result)[point.rows.index[0]], Network(point)
    loads = loads_of(network)
    yield element("h2", "The network")
    if point.swept:
        which = "the baseline" if point.where == result.rules.get("baseline") else "the first point"
        yield element("p", f"This shows {which} of the sweep, {point.where}. The outputs below have all.", "quiet")
    if sentences := " ".join(
        filter(None, [_over_the_sweep(result) if len(loads) > 1 else "", *remarks(network, loads)])
    ):
        yield element("p", sentences)
    yield gallery([network_plot(result, at), *([queue_plots.utilization(result, at)] if len(loads) > 1 else [])])
    yield from (element("p", text, "quiet") for text in [*_lacks(network), _offers(point)] if text)
    yield _folded(point, "flows", FLOW)
    yield from _customers(point, at)
    yield from _profiles(point, at, loads)
    yield element("h2", "Outputs")
    if text := _two_quantiles(result):
        yield element("p", text, "quiet")
