"""Plots of a queueing network's loads, its customers' times, and its profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .bottleneck import leaders, loads_of
from .drawing import BLUE, GREY, ORANGE, Source, new_axes
from .formatting import label, parameter, percent
from .network import Network
from .network_rows import BIN, QUANTILE, Estimate, Point, point_of, slices_of

MOST_BARS = 15
MOST_QUANTILES = 5
PARTS = {"busy": BLUE, "down": "#e8a33d", "blocked": "#8c96a0"}
CURVES = [BLUE, ORANGE, "#1b9e77", "#e8a33d", "#7b5ea7", GREY]


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [label(name, 24) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")


def _legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    # Given apart from its handle, a name may start with an underscore.
    axes.legend(handles, names, fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _with_intervals(point: Point, what: str) -> str:
    return f"{what}, with {100 * point.result.confidence:g}% intervals"


def utilization(source: Source, at: int | None = None) -> Figure:
    """The stations and resources with the highest loads: the time that they are busy, down and blocked."""
    point = point_of(source, at)
    every = loads_of(Network(point))
    if not every:
        raise ValueError(f"{point.result.path} has no utilization of a station or resource")
    loads = every[:MOST_BARS]
    title = "Loads" if loads == every else f"The {len(loads)} highest of {len(every):,} loads"
    height = 1.4 + 0.27 * len(loads)
    figure, axes = new_axes(point.title(title, 45), _with_intervals(point, "share of the time on duty"), "", height)
    filled, bars = np.zeros(len(loads)), {}
    for part, colour in PARTS.items():
        shares = np.array([getattr(load, part) for load in loads])
        if part == "busy" or shares.any():
            bars[part] = axes.barh(range(len(loads)), shares, 0.62, left=filled, color=colour)
        filled += shares
    axes.hlines(range(len(loads)), [load.low for load in loads], [load.high for load in loads], color="black")
    _name_rows(axes, [load.name for load in loads])
    first = leaders(loads)
    for text, load in zip(axes.get_yticklabels(), loads):
        if load in first:
            text.set(color=ORANGE, weight="bold")
    axes.set_xlim(0, max(1, np.nanmax(filled)))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if len(bars) > 1:
        _legend(axes, list(bars.values()), list(bars))
    return figure


def quantiles_of(point: Point, of: str) -> dict[str, dict[float, Estimate]]:
    """By output and probability. `of` is "wait", or "time" for the times in the system and at its stations."""
    found: dict[str, dict[float, Estimate]] = {}
    for match, estimate in point.matches(QUANTILE):
        if match[1].rpartition(".")[2].startswith(of):
            found.setdefault(match[1], {})[float(match[2])] = estimate
    return found


def _draw_marks(axes: Axes, places: Sequence[float], marks: Sequence[Estimate], colour: Any, shape: str) -> Any:
    """What is infinite runs to the right edge, and ends in an arrowhead."""
    edge = axes.get_xlim()[1]
    value, _, low, high = np.array(marks).T
    axes.hlines(places, np.clip(low, 0, edge), np.clip(high, 0, edge), color=colour)
    beyond = np.array(places)[np.isposinf(value) | np.isposinf(high)]
    axes.plot([edge] * len(beyond), beyond, ">", color=colour, markersize=5, clip_on=False)
    shown = np.isfinite(value)
    return axes.plot(value[shown], np.array(places)[shown], shape, color=colour, markersize=5, clip_on=False)[0]


def customer_quantiles(source: Source, of: str = "wait", at: int | None = None) -> Figure:
    """The quantiles of single customers' waits beside their means, or with `of="time"` those of their whole times."""
    point = point_of(source, at)
    found = quantiles_of(point, of)
    if not found:
        raise ValueError(f"{point.result.path} has no customer_quantiles of a {of}")
    highest = {name: np.nan_to_num(own[max(own)].value) for name, own in found.items()}
    kept = sorted(found, key=lambda name: ("." in name, -highest[name]))[:MOST_BARS]
    names = [name for name in found if name in kept]
    title = f"Customers' {of}s" + f", the longest {len(names)} of {len(found):,}" * (len(names) < len(found))
    every = sorted({p for name in names for p in found[name]})
    shares = [every[i] for i in np.unique(np.linspace(0, len(every) - 1, MOST_QUANTILES).round().astype(int))]
    height = max(1.4 + (0.2 + 0.05 * len(shares)) * len(names), 1.3 + 0.2 * len(shares))
    figure, axes = new_axes(point.title(title, 45), _with_intervals(point, f"{of} of one customer"), "", height)
    nothing = Estimate(*[math.nan] * 4)
    series = {"mean": [point.estimates.get(name, nothing) for name in names]}
    series |= {f"{100 * p:.10g}% within": [found[name].get(p, nothing) for name in names] for p in shares}
    ends = np.array(list(series.values()))[..., [0, 2, 3]]
    axes.set_xlim(0, 1.08 * ends[np.isfinite(ends)].max(initial=0) or 1)
    colours = [GREY, *([BLUE] if len(shares) == 1 else colormaps["viridis"](np.linspace(0.75, 0, len(shares))))]
    handles = [
        _draw_marks(axes, list(np.arange(len(names)) + shift), marks, colour, "d" if key == "mean" else "o")
        for (key, marks), colour, shift in zip(
            series.items(), colours, 0.05 * np.linspace(-1, 1, len(series)) * len(series)
        )
    ]
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", linewidth=0, zorder=0)
    _name_rows(axes, [name.rpartition(".")[0] or "whole network" for name in names])
    _legend(axes, handles, list(series))
    return figure


def bins_of(point: Point) -> dict[str, dict[str, Estimate]]:
    """By output, and by a bin's range in words."""
    found: dict[str, dict[str, Estimate]] = {}
    for match, estimate in point.matches(BIN):
        name, lower, upper, last = match.groups()
        words = f"over {last}" if last else upper if lower == upper else f"{lower} to {upper}"
        found.setdefault(name, {})[words] = estimate
    return found


def customer_histogram(source: Source, name: str | None = None, at: int | None = None) -> Figure:
    """The shares of customers in the bins of a wait or a time."""
    point = point_of(source, at)
    found = bins_of(point)
    name = next(iter(found), "wait") if name is None else name
    if name not in found:
        raise ValueError(f"{point.result.path} has no customer_histogram of {name!r}")
    words, (share, _, low, high) = list(found[name]), np.array(list(found[name].values())).T
    figure, axes = new_axes(
        point.title(f"{name} of single customers", 55),
        "each bin holds its upper end",
        _with_intervals(point, "share"),
    )
    places, has_few = np.arange(len(words)), len(words) <= 12
    axes.bar(places, share, 0.8 if has_few else 1, color=BLUE)
    axes.vlines(places, low, high, color="black", linewidth=1.5 if has_few else 0.6)
    for place, value, top in zip(places, share, np.fmax(share, high)) if has_few else ():
        if np.isfinite(top):
            axes.annotate(percent(value), (place, top), (0, 2), textcoords="offset points", ha="center", fontsize=8)
    ticks = places[:: math.ceil(len(words) / 12)]
    is_tight = len(ticks) * max(len(words[i]) for i in ticks) > 52
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if is_tight else {}
    axes.set_xticks(ticks, [words[i] for i in ticks], fontsize=9, **slant)
    axes.margins(y=0.1)
    axes.set_ylim(0, None)
    axes.grid(False, axis="x")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def profile(source: Source, name: str | Sequence[str] | None = None, at: int | None = None) -> Figure:
    """An output over the slices of its profile, or up to six outputs together."""
    point = point_of(source, at)
    lines = slices_of(point)
    names = [name] if isinstance(name, str) else list(lines["name"][:1] if name is None else name)
    if missing := [one for one in names or ["any output"] if not (lines["name"] == one).any()]:
        raise ValueError(f"{point.result.path} has no profile of {missing[0]!r}")
    if len(names) > len(CURVES):
        raise ValueError(f"a plot has room for {len(CURVES)} profiles")
    measures = {one.rpartition(".")[2] for one in names}
    is_one_measure = len(measures) == 1
    title = names[0] if len(names) == 1 else next(iter(measures)) if is_one_measure else "Profiles"
    keys = point.job.get("profile")
    period = point.number(keys.get("period")) if isinstance(keys, dict) else math.nan
    time = "time" if math.isnan(period) else f"time within the period of {parameter(period)}"
    figure, axes = new_axes(point.title(title, 55), time, _with_intervals(point, "mean"))
    handles = []
    for one, colour in zip(names, CURVES):
        own = lines[lines["name"] == one].replace([np.inf, -np.inf], np.nan)
        times = np.column_stack([own["start"], own["end"].fillna(own["start"])]).ravel()
        value, low, high = (np.repeat(own[column].to_numpy(), 2) for column in ("estimate", "ci_low", "ci_high"))
        axes.fill_between(times, low, high, color=colour, alpha=0.22, linewidth=0)
        handles += axes.plot(times, value, color=colour, marker="o" if own["end"].isna().any() else "")
    axes.margins(x=0)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.02) if measures == {"utilization"} else None)
    if measures == {"utilization"}:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    starts = lines["start"].unique()
    if 1 < len(starts) <= 100:
        axes.set_xticks(starts[:: math.ceil(len(starts) / 8)])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7))
    if len(names) > 1:
        owners = [(one.rpartition(".")[0] or "whole network") if is_one_measure else one for one in names]
        _legend(axes, handles, [label(owner, 22) for owner in owners])
    return figure
