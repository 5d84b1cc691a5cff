"""Plots of tests."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import BLUE, GREY, ORANGE, Source, draw_bins, new_axes, result_of
from .formatting import is_blank, label, p_value, point
from .result import Result

MINUS_LOG = r"$-\log_{10} p$"
# Statistics whose size alone does not tell how extreme they are.
UNCENTRED = ("rank_sum", "signed_rank", "ks")
MOST_POINTS = 20_000


# A report asks for this order once for each plot, and it takes a second for a million tests.
_ordered: WeakKeyDictionary[Result, pd.DataFrame] = WeakKeyDictionary()


def by_significance(result: Result) -> pd.DataFrame:
    """The tests that have a p-value, from the smallest. Ties go by `p_fwer`, and then by the statistic."""
    if not result.is_test:
        raise ValueError(f"{result.path} holds estimates, not tests")
    if result not in _ordered:
        _ordered[result] = _sorted(result)
    return _ordered[result]


def _sorted(result: Result) -> pd.DataFrame:
    tests = result.table.dropna(subset="log10_p")
    if "set_statistic" in result.rules:
        mildness = -tests.get("normalised_score", tests["statistic"]).abs()
    elif result.rules.get("statistic") in UNCENTRED or "effect" not in tests:
        mildness = tests["p_asymptotic"].fillna(-tests["statistic"])
    else:
        signs = {"greater": -1, "less": 1}
        sign = signs.get(result.rules.get("alternative", ""))
        mildness = -tests["statistic"].abs() if sign is None else sign * tests["statistic"]
    return tests.iloc[np.lexsort([mildness, tests.get("p_fwer", tests["log10_p"]), tests["log10_p"]])]


def at_floor(tests: pd.DataFrame) -> pd.Series:
    """Whether no draw was as extreme as the data, so that the p-value is only as small as the draws allow."""
    return (tests["exceedances"] == 0) & tests["method"].isin(["monte_carlo", "sequential"])


def tested(result: Result) -> pd.DataFrame:
    if (tests := by_significance(result)).empty:
        raise ValueError(f"{result.path} has no p-value yet")
    return tests


def feature_labels(result: Result, tests: pd.DataFrame) -> list[str]:
    """The symbols, where the data has them, and else the names."""
    symbols = tests[result.rules.get("symbol_column", "name")]
    labels = [name if is_blank(symbol) else symbol for name, symbol in zip(tests["name"], symbols)]
    if "contrasts" not in result.rules:
        return labels
    return [f"{name}, {contrast}" for name, contrast in zip(labels, tests["contrast"])]


def name_points(axes: Axes, names: list[str], x: Any, y: Any) -> None:
    """The names stand in rows above the points, which often share one height."""
    axes.set_ylim(0, (1.3 if names else 1) * axes.get_ylim()[1])
    points = sorted(zip(x, y, names))
    left, right = axes.get_xlim()
    room = min(0.5 * axes.figure.dpi / axes.bbox.width, 1 / max(len(points), 1))
    # Each name is as near to its point as its neighbours and the edges allow.
    steps = room * np.arange(len(points))
    wishes = np.array([(one[0] - left) / (right - left) for one in points]) - steps
    middle = (np.maximum.accumulate(wishes) + np.minimum.accumulate(wishes[::-1])[::-1]) / 2
    places = np.clip(middle, room / 2, 1 - room * (len(points) - 0.5)) + steps
    for number, (at, height, name) in enumerate(points):
        axes.annotate(
            label(name, 15),
            (at, height),
            (places[number], 0.97 - 0.07 * (number % 2)),
            textcoords="axes fraction",
            ha="center",
            va="top",
            fontsize=7,
            arrowprops={"arrowstyle": "-", "color": "#cccccc", "linewidth": 0.6},
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
            zorder=3 + number % 2,
        )


def null_distribution(source: Source) -> Figure:
    """The statistic under the null with its observed value; of many tests, for the most significant."""
    result = result_of(source)
    if (bins := result.null).empty:
        raise ValueError(f"{result.path} has no null distribution")
    test = result.table.iloc[bins["row"].iloc[0]]
    scale = bins["scale"].iloc[0].replace("score", "score (the statistic, rescaled so that larger is more extreme)")
    (name,) = feature_labels(result, result.table.iloc[[bins["row"].iloc[0]]])
    where = f" at {label(point(test, result.swept), 30)}" if result.swept else ""
    figure, axes = new_axes(f"{label(name, 30)}{where}: p = {p_value(test)}", scale, "")
    draw_bins(axes, bins)
    observed = bins["observed"].iloc[0]
    axes.axvline(observed if np.isfinite(observed) else axes.get_xlim()[int(observed > 0)], color=ORANGE)
    axes.set_title(f"observed: {observed:.4g}", loc="right", fontsize=9, color=ORANGE)
    return figure


def qq(source: Source) -> Figure:
    """The p-values against uniform ones, with a pointwise band for independent tests."""
    result = result_of(source)
    tests = tested(result)
    logs = -tests["log10_p"].to_numpy()
    # Beyond the first 500 the points overlap, so some thousand of them draw the same picture.
    ranks = np.unique(np.r_[np.arange(1, min(len(logs), 500) + 1), np.geomspace(1, len(logs), 1500).round()]).astype(
        int
    )
    share = ranks / (len(logs) + 1)
    figure, axes = new_axes(f"{len(logs):,} p-values", f"expected {MINUS_LOG}", f"observed {MINUS_LOG}", 4)
    # Wilson and Hilferty's cube root, for the order statistic as a sum of exponential spacings.
    reach = NormalDist().inv_cdf((1 + result.confidence) / 2) * np.sqrt((1 - share) / ranks) / 3
    band = [
        np.clip(share * np.maximum(1 - (1 - share) / (9 * ranks) + side * reach, 0.1) ** 3, None, 1) for side in (1, -1)
    ]
    axes.fill_between(-np.log10(share), -np.log10(band[0]), -np.log10(band[1]), color=GREY, alpha=0.2, linewidth=0)
    axes.set_title(
        f"grey: where {100 * result.confidence:g}% would lie with no effects", loc="right", fontsize=8, color=GREY
    )
    axes.plot(-np.log10(share), -np.log10(share), color=GREY, linewidth=1)
    if (is_bound := at_floor(tests.iloc[ranks - 1]).to_numpy()).any():
        x, y = -np.log10(share[is_bound]), logs[ranks - 1][is_bound]
        axes.plot(x, y, "^", color=ORANGE, markersize=5, zorder=3, label="p may be smaller")
        axes.legend(loc="lower right", fontsize=7, frameon=False, handletextpad=0)
    axes.plot(-np.log10(share), logs[ranks - 1], ".", color=BLUE, markersize=4)
    return figure


def volcano(source: Source, count: int = 8) -> Figure:
    """Each feature's p-value against its effect. Up to `count` of the most significant are named."""
    result = result_of(source)
    tests = tested(result)
    if "effect" not in tests or (tests := tests[np.isfinite(tests["effect"])]).empty:
        raise ValueError(f"{result.path} has no effects")
    meaning = label(result.descriptions["effect"], 70)
    figure, axes = new_axes("Effects and p-values", f"effect: {meaning}", MINUS_LOG, 4)
    # Of a million dull points that hide each other, the outermost and an even sample draw the same picture.
    places = np.arange(len(tests))
    is_outer = tests["effect"].abs().rank(ascending=False, method="first") <= MOST_POINTS / 10
    tests = tests[(places < MOST_POINTS / 2) | is_outer | (places % (1 + len(tests) // MOST_POINTS) == 0)]
    is_found, is_bound = tests.get("q_value", tests["p_value"]) <= 0.05, at_floor(tests)
    for chosen, marker, colour, name in [
        (~is_found & ~is_bound, ".", GREY, "q > 0.05"),
        (is_found & ~is_bound, ".", BLUE, "q ≤ 0.05"),
        (is_bound, "^", ORANGE, "p may be smaller"),
    ]:
        if chosen.any():
            points = tests[chosen]
            axes.plot(points["effect"], -points["log10_p"], marker, color=colour, markersize=4, alpha=0.7, label=name)
    named = tests[is_found].head(count)
    name_points(axes, feature_labels(result, named), named["effect"], -named["log10_p"])
    figure.legend(loc="upper right", ncols=3, fontsize=7, frameon=False, columnspacing=0.6, handletextpad=0)
    return figure


def top_effects(source: Source, count: int = 20) -> Figure:
    """The effects of the most significant features, with their intervals."""
    result = result_of(source)
    top = tested(result).head(count)
    if "effect" not in top or top["effect"].isna().all():
        raise ValueError(f"{result.path} has no effects")
    meaning = f"effect, with its {100 * result.confidence:g}% interval"
    figure, axes = new_axes("The most significant features", meaning, "", max(2.0, 1.2 + 0.18 * len(top)))
    places = np.arange(len(top))
    axes.axvline(0, color=GREY, linewidth=1)
    axes.hlines(places, top["effect_low"], top["effect_high"], color=BLUE, alpha=0.4)
    axes.plot(top["effect"], places, "o", color=BLUE, markersize=4)
    axes.set_yticks(places, [label(name, 28) for name in feature_labels(result, top)], fontsize=8)
    axes.set_ylim(len(top) - 0.5, -0.5)
    return figure


def top_features(source: Source, count: int = 20) -> Figure:
    """The smallest p-values, with the intervals of the simulation."""
    result = result_of(source)
    top = tested(result).head(count)
    figure, axes = new_axes("The smallest p-values", MINUS_LOG, "", max(2.0, 1.2 + 0.18 * len(top)))
    places, logs = np.arange(len(top)), -top["log10_p"].to_numpy()
    limit = 1.15 * logs.max() + 0.5
    with np.errstate(divide="ignore"):
        ends = [
            np.where(logs > 307, logs + side * top["log10_p_error"], np.minimum(-np.log10(top[end]), limit))
            for side, end in ((-2, "ci_high"), (2, "ci_low"))
        ]
    axes.hlines(places, ends[0], ends[1], color=BLUE, alpha=0.4)
    axes.plot(logs, places, "o", color=BLUE, markersize=4)
    axes.set_yticks(places, [label(name, 28) for name in feature_labels(result, top)], fontsize=8)
    axes.set(xlim=(0, limit), ylim=(len(top) - 0.5, -0.5))
    return figure
