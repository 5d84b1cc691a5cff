"""Plots of bootstrap intervals."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .drawing import BLUE, GREY, ORANGE, Source, draw_bins, new_axes, result_of
from .formatting import label, point
from .result import Result

MOST_NAMED = 30
MOST_DRAWN = 2000


def _bootstrap_of(source: Source) -> Result:
    result = result_of(source)
    if not result.is_bootstrap:
        raise ValueError(f"{result.path} holds no bootstrap")
    return result


def resamples(source: Source, row: int = 0) -> Figure:
    """The statistic over the resamples, with the estimate and the interval. `row` counts the results from 0."""
    result = _bootstrap_of(source)
    bins = result.histograms[result.histograms["row"] == row] if len(result.histograms) else result.histograms
    if bins.empty:
        raise ValueError(f"{result.path} has no histogram for row {row}")
    found = result.table.iloc[row]
    title = f"{found['name']} {point(found, result.swept)}".strip()
    figure, axes = new_axes(label(title, 36), f"the statistic in each of {bins['count'].sum():,} resamples", "")
    draw_bins(axes, bins)
    axes.axvline(found["estimate"], color="black")
    ends = [end for end in (found["ci_low"], found["ci_high"]) if np.isfinite(end)]
    for end in ends:
        axes.axvline(end, color=ORANGE, linestyle="--")
    if ends:
        axes.set_title(
            f"{100 * result.confidence:g}% {found['method']} interval", loc="right", fontsize=9, color=ORANGE
        )
    return figure


def intervals(source: Source) -> Figure:
    """Each estimate with its interval: by name if they are few, and otherwise in the order of the estimates."""
    result = _bootstrap_of(source)
    rows = result.table[np.isfinite(result.table["ci_high"] - result.table["ci_low"])]
    if rows.empty:
        raise ValueError(f"{result.path} has no finite interval")
    title = f"{len(rows):,} estimates with their {100 * result.confidence:g}% intervals"
    if len(rows) <= MOST_NAMED:
        figure, axes = new_axes(title, "estimate", "", 1.2 + 0.22 * len(rows))
        places = np.arange(len(rows))
        names = [label(f"{row['name']} {point(row, result.swept)}".strip(), 32) for row in rows.to_dict("records")]
        axes.set_yticks(places, names)
        axes.invert_yaxis()
    else:
        figure, axes = new_axes(title, "estimate", "rank of the estimate", 4.5)
        places = np.unique(np.linspace(1, len(rows), MOST_DRAWN).round().astype(int))
        rows = rows.sort_values("estimate").iloc[places - 1]
    is_few = len(rows) <= MOST_NAMED
    axes.hlines(places, rows["ci_low"], rows["ci_high"], color=BLUE, linewidth=1.5 if is_few else 0.5)
    axes.plot(rows["estimate"], places, "o", color="black", markersize=4 if is_few else 1)
    if rows["ci_low"].min() < 0 < rows["ci_high"].max():
        axes.axvline(0, color=GREY, linestyle=":")
    return figure
