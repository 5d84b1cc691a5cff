"""The tests of a sweep, point by point."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from .drawing import Source, new_axes, result_of
from .estimate_plots import varying
from .formatting import label, p_value, point
from .p_value_plots import MINUS_LOG, at_floor, tested
from .result import Result

MOST_LINES = 10


def by_point(result: Result) -> pd.DataFrame:
    """A line for each point. Of one test it has the p-value, and of many the count that the corrections leave."""
    table = result.table
    if "q_value" not in table:
        return table
    family = table["p_fwer"].fillna(table["p_holm"]) if "p_fwer" in table else table["p_holm"]
    found = table[result.swept].assign(
        tests_made=1, significant_by_q_value=table["q_value"] <= 0.05, significant_family_wise=family <= 0.05
    )
    return found.groupby(result.swept, sort=False).sum().reset_index()


def sweep_answer(result: Result) -> str:
    points = by_point(result)
    if "q_value" in result.table:
        counts = points["significant_by_q_value"]
        return (
            f"Over {len(points):,} points, from {counts.min():,} to {counts.max():,} of {points['tests_made'].max():,} "
            "tests are significant at a false discovery rate of 5%."
        )
    if points["log10_p"].isna().all():
        return "There is no p-value."
    rows = [points.loc[place] for place in (points["log10_p"].idxmin(), points["log10_p"].idxmax())]
    low, high = (f"{p_value(row)} ({point(row, result.swept)})" for row in rows)
    return f"Over {len(points):,} points, p runs from {low} to {high}."


def p_value_sweep(source: Source, x: str | None = None) -> Figure:
    """The p-value along a swept parameter; of many tests, the count with q <= 0.05. Other parameters make the lines."""
    result = result_of(source)
    tested(result)
    if not (swept := varying(result)):
        raise ValueError(f"{result.path} has no sweep")
    points, many = by_point(result), "q_value" in result.table
    x = x or max(swept, key=lambda one: points[one].nunique())
    others = [one for one in swept if one != x]
    figure, axes = new_axes("Along the sweep", label(x), "tests with q ≤ 0.05" if many else MINUS_LOG)
    lines = [line for _, line in points.groupby(others if len(others) > 1 else others[0])] if others else [points]
    for line in lines[:MOST_LINES]:
        rows = line if x == "scenario" else line.sort_values(x)
        places = [label(name, 20) for name in rows[x]] if x == "scenario" else rows[x]
        heights = rows["significant_by_q_value"] if many else -rows["log10_p"]
        errors = None if many else 2 * rows["log10_p_error"]
        style = "o" if x == "scenario" else "o-"
        name = label(point(rows.iloc[0], others), 40)
        drawn = axes.errorbar(places, heights, errors, fmt=style, markersize=4, label=name)
        if not many and (is_bound := at_floor(rows).to_numpy()).any():
            axes.plot(pd.Series(list(places))[is_bound], heights[is_bound], "^", color=drawn[0].get_color(), ms=9)
            axes.set_title("triangles: p may be smaller", loc="right", fontsize=8)
    if others:
        shown = f"the first {MOST_LINES} of {len(lines)}" if len(lines) > MOST_LINES else None
        axes.legend(fontsize=7, frameon=False, title=shown, title_fontsize=7)
    return figure
