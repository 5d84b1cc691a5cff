"""Statistics along time or in slices, with their clusters."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .drawing import BLUE, GREY, ORANGE, Source, new_axes, result_of
from .formatting import label
from .maps import as_map, contrasts_in, image_field, of_contrast
from .result import Result

MOST_SLICED = 3


def _is_found(result: Result, p: Any) -> Any:
    return p <= 1 - result.confidence + 1e-12


def _found_label(result: Result) -> str:
    return f"p_cluster ≤ {1 - result.confidence:.3g}"


def _statistic_label(result: Result) -> str:
    names = contrasts_in(result)
    return f"statistic of {label(names[0], 30)}" if names else result.rules["statistic"]


def _course(result: Result) -> Figure:
    """Also for features that have no grid, in their order."""
    rows = result.table
    figure, axes = new_axes("The statistic and its clusters", "feature", _statistic_label(result), 3.4, 11.6)
    x, y = np.arange(len(rows)), rows["statistic"].replace([np.inf, -np.inf], np.nan).to_numpy()
    is_found = _is_found(result, rows["p_cluster"].to_numpy())
    is_line = "edge list" not in result.rules["cluster_neighbours"]
    axes.plot(x, y, "-" if is_line else ".", color=BLUE, linewidth=1.2, markersize=3)
    for chosen, colour, name in [
        (is_found, ORANGE, _found_label(result)),
        ((rows["cluster"] > 0).to_numpy() & ~is_found, GREY, "other clusters"),
    ]:
        if chosen.any() and is_line:
            ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
            spans = [(first - 0.5, end - first) for first, end in ends]
            axes.broken_barh(
                spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.25, linewidth=0, label=name
            )
        elif chosen.any():
            axes.plot(x[chosen], y[chosen], ".", color=colour, markersize=4, label=name)
    names = rows["name"].to_numpy()
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: label(names[int(at)], 12) if 0 <= at < len(x) else ""))
    axes.margins(x=0)
    if rows["cluster"].any():
        figure.legend(loc="upper right", ncols=2, fontsize=8, frameon=False)
    return figure


def _colours(statistic: Any) -> dict[str, Any]:
    finite = statistic[np.isfinite(statistic)]
    most = np.abs(finite).max(initial=0) or 1
    if finite.min(initial=0) < 0:
        return {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
    return {"cmap": "Reds", "vmin": 0, "vmax": most}


def _draw_plane(axes: Axes, values: Any, is_found: Any, first: int, colours: dict[str, Any]) -> Any:
    """The first axis goes up, and indices count from `first`. The outline follows the cells' borders."""
    up, across = values.shape
    low = first - 0.5
    extent = (low, low + across, low, low + up)
    picture = axes.imshow(values, origin="lower", extent=extent, aspect="auto", interpolation="nearest", **colours)
    padded = np.pad(is_found, 1)
    rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    axes.hlines(rows + low, columns + low, columns + low + 1, color="black", linewidth=0.8)
    rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    axes.vlines(columns + low, rows + low, rows + low + 1, color="black", linewidth=0.8)
    axes.set_facecolor("#dddddd")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    return picture


def _peaks(result: Result, statistic: Any, is_found: Any) -> list[tuple[str, tuple[int, ...]]]:
    """Those of the first significant clusters, or else the greatest cluster statistic."""
    if not is_found.any():
        strength = np.nan_to_num(as_map(result, "cluster_statistic"))
        sizes = np.where(strength == strength.max(), np.nan_to_num(np.abs(statistic)), -1)
        return [("nothing significant", tuple(map(int, np.unravel_index(sizes.argmax(), sizes.shape))))]
    found = result.clusters[_is_found(result, result.clusters["p_cluster"])].head(MOST_SLICED)
    indices = found[["i", "j", "k"]] if len(result.image) else found.filter(like="index_") - 1
    return [(f"cluster {number}", tuple(peak)) for number, peak in zip(found["cluster"], indices.to_numpy())]


def _slices(result: Result, statistic: Any, is_found: Any) -> Figure:
    is_image = len(result.image) > 0
    names = list("ijk") if is_image else [f"index {axis + 1}" for axis in range(statistic.ndim)]
    first = 0 if is_image else 1
    peaks = _peaks(result, statistic, is_found)
    figure = Figure(figsize=(11.6, 0.4 + 3.1 * len(peaks)), layout="constrained")
    figure.suptitle(f"Slices through the peaks; outlined is {_found_label(result)}", x=0.01, ha="left", fontsize=11)
    last = statistic.ndim - 1
    planes = [(last - 1, last), (last - 2, last), (last - 2, last - 1)]
    for (title, peak), row in zip(peaks, figure.subplots(len(peaks), 3, squeeze=False)):
        for (across, up), axes in zip(planes, row):
            cut = tuple(slice(None) if axis in (across, up) else index for axis, index in enumerate(peak))
            picture = _draw_plane(axes, statistic[cut].T, is_found[cut].T, first, _colours(statistic))
            at = ", ".join(f"{names[axis]} = {at + first}" for axis, at in enumerate(cut) if not isinstance(at, slice))
            axes.set_title(f"{title}, {at}", loc="left", fontsize=9)
            axes.set(xlabel=names[across], ylabel=names[up])
            if is_image and np.all((sizes := image_field(result, "pixdim")[1:]) > 0):
                axes.set_aspect(sizes[up] / sizes[across])
    figure.colorbar(picture, ax=figure.axes, label=_statistic_label(result), shrink=0.8)
    return figure


def _name_nodes(axes: Axes, names: Any) -> None:
    """By the names of their features without the last part, if that tells them apart."""
    nodes = [re.sub(r"[\W_]+[^\W_]?[0-9.]*[^\W_]*$", "", row[0]) for row in names]
    if len(set(nodes)) == len(nodes) and all(row[-1].startswith(node) for row, node in zip(names, nodes)):
        step = 1 + len(nodes) // 33
        axes.set_yticks(range(1, len(nodes) + 1, step), [label(node, 12) for node in nodes[::step]], fontsize=8)


def clusters(source: Source, contrast: str | None = None) -> Figure:
    """The statistic with its significant clusters: along a line, as a picture, or in slices through their peaks."""
    result = of_contrast(result_of(source), contrast)
    if "p_cluster" not in result.table:
        raise ValueError(f"{result.path} has no clusters")
    if "cluster_grid" not in result.rules and not len(result.image):
        return _course(result)
    statistic, is_found = as_map(result, "statistic"), _is_found(result, as_map(result, "p_cluster"))
    if statistic.ndim == 1:
        return _course(result)
    if statistic.ndim > 2:
        return _slices(result, statistic, is_found)
    title = f"The statistic; outlined is {_found_label(result)}"
    up = "node" if "edge list" in result.rules["cluster_neighbours"] else "index 1"
    figure, axes = new_axes(title, "index 2", up, 4.4, 11.6 if statistic.shape[1] > 2 * len(statistic) else 5.8)
    figure.colorbar(_draw_plane(axes, statistic, is_found, 1, _colours(statistic)), label=_statistic_label(result))
    if up == "node":
        _name_nodes(axes, as_map(result, "name"))
    return figure
