"""Plots of estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .drawing import BLUE, GREY, ORANGE, Source, draw_bins, new_axes, result_of
from .formatting import label, parameter, point, significant, to_error
from .result import Result

MOST_CURVES = 10


def _rows_of(result: Result, name: str | None) -> pd.DataFrame:
    table = result.table
    if "estimate" not in table:
        raise ValueError(f"{result.path} holds tests, not estimates")
    rows = table[table["name"] == (table["name"].iloc[0] if name is None else name)]
    if rows.empty:
        raise ValueError(f"{result.path} has no output {name!r}")
    return rows


def _detail(result: Result, lines: pd.DataFrame, name: str | None, at: int, what: str) -> tuple[pd.DataFrame, str]:
    """The lines about one output at one point, and a title for them."""
    rows = _rows_of(result, name)
    if not -len(rows) <= at < len(rows):
        raise ValueError(f"`at` counts the points of {result.path} from 0 to {len(rows) - 1}")
    own = lines[lines["row"] == rows.index[at]] if len(lines) else lines
    if own.empty:
        raise ValueError(f"{result.path} has no {what} of this output")
    where = f" at {point(rows.iloc[at], result.swept)}" if result.swept else ""
    return own, label(rows["name"].iloc[0] + where)


def convergence(source: Source, name: str | None = None, at: int = 0) -> Figure:
    """An output's estimate and interval as the replications grew. `at` counts the points of a sweep from 0."""
    result = result_of(source)
    trace, title = _detail(result, result.trace, name, at, "trace")
    # The widest intervals, at the start, would flatten all the rest.
    trace = trace[trace["replications"] >= trace["replications"].max() / 1000]
    figure, axes = new_axes(
        title, "replications", f"estimate, with its {result.confidence:.4%} interval".replace(".0000%", "%")
    )
    axes.fill_between(trace["replications"], trace["ci_low"], trace["ci_high"], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(trace["replications"], trace["estimate"], color=BLUE, marker="o" if len(trace) < 10 else "")
    axes.axhline(trace["estimate"].iloc[-1], color=GREY, linestyle=":")
    axes.set_xscale("log")
    axes.ticklabel_format(axis="y", useOffset=False)
    return figure


def histogram(source: Source, name: str | None = None, at: int = 0) -> Figure:
    """How an output is distributed over the replications."""
    result = result_of(source)
    bins, title = _detail(result, result.histograms, name, at, "histogram")
    figure, axes = new_axes(title, f"its value in each of {bins['count'].sum():,} replications", "")
    draw_bins(axes, bins)
    return figure


def varying(result: Result) -> list[str]:
    """The swept columns that have more than one value. Named scenarios stand for the parameters that they fix."""
    table = result.table
    names = [name for name in result.swept if table[name].nunique() > 1]
    if "scenario" not in names:
        return names
    return [name for name in names if name == "scenario" or table.groupby("scenario")[name].nunique().max() > 1]


def sweep(source: Source, name: str | None = None, x: str | None = None, difference: bool = False) -> Figure:
    """An output, or its difference from the baseline, along one parameter. The others give a curve each."""
    result = result_of(source)
    rows, swept = _rows_of(result, name), varying(result)
    if not swept or (difference and "difference" not in rows):
        raise ValueError(f"{result.path} has no sweep" + (" with a baseline" if difference else ""))
    x = x or max(swept, key=lambda one: rows[one].nunique())
    value, low, high = (
        ("difference", "difference_ci_low", "difference_ci_high") if difference else ("estimate", "ci_low", "ci_high")
    )
    rows = rows.replace([np.inf, -np.inf], np.nan).dropna(subset=[value, low, high])
    if rows.empty:
        raise ValueError(f"{result.path} has no such values with intervals")
    others = [one for one in swept if one != x]
    curves = (
        [curve for _, curve in rows.groupby(others if len(others) > 1 else others[0], sort=False)] if others else [rows]
    )
    title = label(rows["name"].iloc[0]) + (
        f" ({MOST_CURVES} of {len(curves):,} curves)" if len(curves) > MOST_CURVES else ""
    )
    curves = [curves[i] for i in np.unique(np.linspace(0, len(curves) - 1, MOST_CURVES).round().astype(int))]
    figure, axes = new_axes(title, label(x), "difference from the baseline" if difference else "estimate")
    scenarios = {text: i for i, text in enumerate(rows[x].unique())} if x == "scenario" else {}
    lines = []
    for curve, colour in zip(
        curves, [BLUE] if len(curves) == 1 else colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    ):
        ordered = curve if scenarios else curve.sort_values(x)
        places = ordered[x].map(scenarios) if scenarios else ordered[x]
        if len(curve) > 40:
            axes.fill_between(places, ordered[low], ordered[high], color=colour, alpha=0.25, linewidth=0)
        else:
            axes.vlines(places, ordered[low], ordered[high], color=colour)
        lines += axes.plot(
            places,
            ordered[value],
            color=colour,
            marker="o" if len(curve) <= 40 else "",
            markersize=3,
            linestyle="" if scenarios and len(curve) <= 40 else "-",
        )
    if 0 < len(scenarios) <= 30:
        axes.set_xticks(range(len(scenarios)), [label(text, 20) for text in scenarios], rotation=40, ha="right")
    elif (
        not scenarios
        and rows[x].min() > 0
        and rows[x].max() > 50 * rows[x].min()
        and rows[x].median() < 0.2 * rows[x].max()
    ):
        axes.set_xscale("log")
    if difference:
        axes.axhline(0, color=GREY, linestyle=":")
    elif rows[value].min() > 0 and rows[value].max() > 1e4 * rows[value].min():
        axes.set_yscale("log")
    if others:
        axes.legend(
            lines,
            [label(point(curve.iloc[0], others), 30) for curve in curves],
            fontsize=8,
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return figure


def power_curves(source: Source) -> Figure:
    """The power along the sample size. A ring marks where a curve first reaches a target, and a bar its interval."""
    result = result_of(source)
    if result.sample_sizes.empty:
        raise ValueError(f"{result.path} has no [power] table")
    figure = sweep(result, result.rules["power_output"], result.rules["power_size"])
    axes = figure.axes[0]
    axes.set(yscale="linear", ylim=(0, 1.03), ylabel="power")
    sizes = result.sample_sizes
    for target in sizes["target_power"].unique():
        axes.axhline(target, color=GREY, linestyle=":")
    reached = sizes.dropna(subset="smallest")
    if len(sizes) > MOST_CURVES * sizes["target_power"].nunique():
        return figure
    swept = result.table[result.rules["power_size"]]
    farthest = reached["smallest"].map(lambda size: swept.min() if size < 0 else swept.max())
    axes.hlines(
        reached["target_power"], reached["smallest_low"], reached["smallest_high"].fillna(farthest), color=ORANGE
    )
    axes.plot(reached["smallest"], reached["reached_power"], "o", color=ORANGE, fillstyle="none")
    for size, power in zip(reached["smallest"], reached["reached_power"]):
        axes.annotate(parameter(size), (size, power), (-4, 5), textcoords="offset points", ha="right", fontsize=8)
    return figure


def heat_map(source: Source, name: str | None = None) -> Figure:
    """An output over a sweep of two parameters. If there is room, a cell shows its estimate and half-width."""
    result = result_of(source)
    rows, swept = _rows_of(result, name), varying(result)
    if len(swept) != 2 or rows[swept[0]].nunique() * rows[swept[1]].nunique() > 4 * len(rows):
        raise ValueError(f"{result.path} has no grid of two parameters")
    rows = rows.drop_duplicates(swept)
    values, low, high = (
        rows.pivot(index=swept[0], columns=swept[1], values=one) for one in ("estimate", "ci_low", "ci_high")
    )
    figure, axes = new_axes(label(rows["name"].iloc[0]), label(swept[1]), label(swept[0]), 4)
    image = axes.imshow(values.to_numpy(), origin="lower", aspect="auto", interpolation="nearest")
    axes.grid(False)
    figure.colorbar(image)
    for axis, ticks in (axes.xaxis, values.columns), (axes.yaxis, values.index):
        places = range(0, len(ticks), -(-len(ticks) // 8))
        axis.set_ticks(places, [label(parameter(ticks[i]), 14) for i in places])
    if values.shape[0] > 9 or values.shape[1] > 7:
        return figure
    axes.set_title("with the half-width of its interval", loc="right", fontsize=8, color=GREY)
    middle = np.mean(image.get_clim())
    reach = (high - low).to_numpy() / 2
    for (i, j), value in np.ndenumerate(values.to_numpy()):
        if np.isfinite(value):
            text = f"{to_error(value, reach[i, j])}\n±{to_error(reach[i, j], reach[i, j])}"
            axes.text(j, i, text, ha="center", va="center", fontsize=7, color="black" if value > middle else "white")
    return figure


def variance_reduction(source: Source) -> Figure:
    """The gain of each technique that a pilot tried, or else the variance ratio of each output."""
    result = result_of(source)
    if len(result.techniques):
        names, gains = list(result.techniques["technique"]), result.techniques["gain"]
        colours = [ORANGE if chosen else BLUE for chosen in result.techniques["chosen"]]
        title, axis = "What the pilot tried, and what it chose", "variance ratio over cost"
    else:
        rows = result.table[result.table["variance_ratio"] > 0].head(20) if "variance_ratio" in result.table else []
        if not isinstance(rows, pd.DataFrame) or rows.empty:
            raise ValueError(f"{result.path} has no variance reduction")
        names = [f"{row['name']} {point(row, result.swept)}".strip() for _, row in rows.iterrows()]
        gains, colours = rows["variance_ratio"], [BLUE] * len(rows)
        title, axis = "Gain from variance reduction", "plain variance over this one"
    figure, axes = new_axes(title, axis, "", 1.2 + 0.27 * len(names))
    powers = np.log10(gains.to_numpy())
    axes.bar_label(
        axes.barh(range(len(names)), powers, color=colours),
        [significant(gain) for gain in gains],
        padding=3,
        fontsize=8,
    )
    axes.set_yticks(range(len(names)), [label(text, 32) for text in names])
    axes.set_xlim(
        min(1.2 * powers.min() - 0.15 * powers.max(), 0) if powers.min() < 0 else 0, max(1.2 * powers.max(), 1)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter("$10^{{{x:.0f}}}$")
    axes.invert_yaxis()
    return figure
