"""The picture of a queueing network. All lengths are inches."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Rectangle
from matplotlib.path import Path

from .drawing import BLUE, GREY, ORANGE, Source
from .formatting import label, rounded
from .graph_layout import Layout, Pair, Slot, lay_out
from .network import Network, Way
from .network_chart import Box, Chart
from .network_rows import point_of
from .queue_plots import PARTS

PAGE = 11.0
WIDEST = 14.5
MARGIN = 0.15
LINE = 0.165
BOX = 1.55
# The room beside a box for a way back to itself.
LOOP = {False: 0.4, True: 0.8}
ARROW = "#5b6b7b"


def _size(box: Box) -> Pair:
    if box.is_end:
        return 0.22 + 0.075 * min(len(box.name), 14), 0.3
    return BOX, 0.34 + LINE * len(box.lines) + (0.13 if box.load else 0)


def _draw_box(axes: Axes, box: Box, x: float, y: float) -> None:
    width, height = _size(box)
    left, top = x - width / 2, y - height / 2
    edge, face = (ORANGE, "#fdf1ee") if box.is_bottleneck else ("#aab4be", "#eef1f4" if box.is_end else "white")
    style = f"round,pad=0,rounding_size={0.15 if box.is_end else 0.05}"
    thickness = 2 if box.is_bottleneck else 0 if box.is_end else 1
    axes.add_patch(FancyBboxPatch((left, top), width, height, style, ec=edge, fc=face, lw=thickness, zorder=3))
    centred: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 4}
    if box.is_end:
        axes.text(x, y, label(box.name, 14), fontsize=8.5, **centred)
        return
    size = 9.5 if len(box.name) <= 16 else 7.5
    axes.text(x, top + 0.16, label(box.name, 21), fontsize=size, weight="bold", **centred)
    for number, line in enumerate(box.lines):
        size = 8 if len(line) <= 23 else 6.8
        axes.text(x, top + 0.36 + LINE * number, label(line, 28), fontsize=size, color="#333333", **centred)
    if box.load:
        start, length, level = left + 0.1, width - 0.2, top + height - 0.16
        axes.add_patch(Rectangle((start, level), length, 0.08, fc="#e1e5ea", zorder=4))
        filled = 0.0
        for part, colour in PARTS.items():
            share = min(getattr(box.load, part), 1 - filled)
            axes.add_patch(Rectangle((start + filled * length, level), share * length, 0.08, fc=colour, zorder=4))
            filled += share


class _Picture:
    """The flow runs to the right, or downwards if `is_upright`."""

    def __init__(self, chart: Chart, is_upright: bool) -> None:
        self.chart, self.is_upright = chart, is_upright
        self.arrows = [way for way in chart.arrows if way.start != way.end]
        self.loops = {way.start: way for way in chart.arrows if way.start == way.end}
        self.largest = max((way.flow for way in chart.arrows if 0 < way.flow < math.inf), default=1)
        self.numbers = {key: number for number, key in enumerate(chart.boxes)}
        self.sizes = [self._turned(_size(box)) for box in chart.boxes.values()]
        self.layout: Layout = lay_out(
            [
                (along, across + 2 * LOOP[is_upright] * (key in self.loops))
                for key, (along, across) in zip(chart.boxes, self.sizes)
            ],
            [(self.numbers[way.start], self.numbers[way.end]) for way in self.arrows],
            [(0.4 + self._share(way)) ** 4 for way in self.arrows],
            self._turned((0.42, 0.17)),
        )
        self.width, self.height = self._turned(self.layout.size)

    def _turned(self, pair: Pair) -> Pair:
        return (pair[1], pair[0]) if self.is_upright else pair

    def _share(self, way: Way) -> float:
        return min(way.flow / self.largest, 1) if way.flow > 0 else 0

    def _port(self, node: Slot, other: Slot) -> Pair:
        """Where an arrow meets a box. Those on one side keep the order of their neighbours."""
        is_after = other.layer > node.layer
        links = sorted((slot for slot, _ in (node.after if is_after else node.before)), key=lambda slot: slot.across)
        along, across = self.sizes[self.layout.nodes.index(node)]
        step = min(0.8 * across / len(links), 0.4 if self.is_upright else 0.24)
        return node.along + along / (2 if is_after else -2), node.across + step * (
            links.index(other) - (len(links) - 1) / 2
        )

    def _course(self, slots: list[Slot]) -> list[Pair]:
        """The control points of cubic curves, which run straight through each layer of boxes."""
        depths = self.layout.depths
        first, last = self._port(slots[0], slots[1]), self._port(slots[-1], slots[-2])
        # Between its boxes a label keeps to the plain curve, if that takes it only a little from its place.
        if len(slots) == 3 and abs((first[1] + last[1]) / 2 - slots[1].across) < 0.07:
            slots[1].across = (first[1] + last[1]) / 2
        stops = [first, (slots[0].along + depths[slots[0].layer] / 2 + 0.1, first[1])]
        for slot in slots[1:-1]:
            reach = depths[slot.layer] / 2
            stops += [(slot.along + step, slot.across) for step in ([0] if slot.layer % 2 else [-reach, reach])]
        stops += [(slots[-1].along - depths[slots[-1].layer] / 2 - 0.1, last[1]), last]
        slopes = [(d - b) / (c - a) for (a, b), (c, d) in zip(stops, stops[1:])]
        # With the harmonic mean of the slopes on both sides of a stop, a curve never overshoots.
        tangents = [0, *(2 * s * t / (s + t) if s * t > 0 else 0 for s, t in zip(slopes, slopes[1:])), 0]
        points = [first]
        for (a, b), (c, d), s, t in zip(stops, stops[1:], tangents, tangents[1:]):
            step = (c - a) / 3
            points += [(a + step, b + s * step), (c - step, d - t * step), (c, d)]
        return points

    def _draw_arrow(self, axes: Axes, way: Way, points: list[Pair], middle: Pair) -> None:
        path = Path([self._turned(one) for one in points], [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1))
        style: dict[str, Any] = {"color": ORANGE if way.is_overflow else ARROW, "lw": 0.7 + 2 * self._share(way)}
        axes.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=11, joinstyle="miter", **style))
        text = "" if math.isnan(way.flow) else "≈" * (not way.is_measured) + rounded(way.flow)
        backing = {"fc": "white", "ec": "none", "pad": 1}
        colour = ORANGE if way.is_overflow else BLUE
        axes.text(*self._turned(middle), text, ha="center", va="center", fontsize=8, color=colour, bbox=backing)

    def draw(self, axes: Axes) -> None:
        layout = self.layout
        for box, node in zip(self.chart.boxes.values(), layout.nodes):
            _draw_box(axes, box, *self._turned((node.along, node.across)))
        for way, slots, middle in zip(self.arrows, layout.paths, layout.labels):
            points = self._course(slots)
            is_forward = slots[0] is layout.nodes[self.numbers[way.start]]
            self._draw_arrow(axes, way, points if is_forward else points[::-1], (middle.along, middle.across))
        for key, way in self.loops.items():
            node, (along, across) = layout.nodes[self.numbers[key]], self.sizes[self.numbers[key]]
            side, reach, out = node.across - across / 2, min(0.3 * along, 0.35), LOOP[self.is_upright]
            ends = [(reach, 0), (reach, out), (-reach, out), (-reach, 0)]
            points = [(node.along + a, side - b) for a, b in ends]
            self._draw_arrow(axes, way, points, (node.along, side - 0.75 * out))


def _caption(chart: Chart) -> str:
    boxes = [*chart.boxes.values(), *chart.resources]
    marked = sum(box.is_bottleneck for box in boxes)
    sentences = {
        "Arrows give the customers for each unit of time.": any(way.flow >= 0 for way in chart.arrows),
        "A flow with ≈ is worked out from a rate, or from other rows and the job's probabilities.": any(
            way.flow >= 0 and not way.is_measured for way in chart.arrows
        ),
        "Red arrows are overflows.": any(way.is_overflow for way in chart.arrows),
        "The red frame marks the highest load.": marked == 1,
        "Red frames mark the highest loads, which cannot be told apart.": marked > 1,
    }
    return " ".join([*chart.left_out, *(text for text, applies in sentences.items() if applies)])


def network(source: Source, at: int | None = None) -> Figure:
    """A queue's stations and resources, with their flows and utilisations. `at` is the baseline by default."""
    point = point_of(source, at)
    chart = Chart(Network(point))
    picture = _Picture(chart, is_upright=False)
    if picture.width > WIDEST:
        picture = min(picture, _Picture(chart, is_upright=True), key=lambda one: one.width)
    width = max(picture.width + 2 * MARGIN, PAGE)
    left = -MARGIN - (width - 2 * MARGIN - picture.width) / 2
    in_a_row = int((width - 1.2) / (BOX + 0.15))
    row_height = max((_size(box)[1] + 0.15 for box in chart.resources), default=0)
    bottom = picture.height + 0.25 + row_height * math.ceil(len(chart.resources) / in_a_row)
    caption = textwrap.wrap(_caption(chart), int(16 * width))
    height, heading = MARGIN + bottom + LINE * len(caption) + 0.1, 0.55 if point.swept else 0.35
    figure = Figure(figsize=(width, height + heading))
    axes = figure.add_axes((0, 0, 1, height / (height + heading)))
    axes.set(xlim=(left, left + width), ylim=(height - MARGIN, -MARGIN))
    axes.set_axis_off()
    axes.set_title(point.title("The network", 110), loc="left", fontsize=11, x=MARGIN / width)
    picture.draw(axes)
    for number, box in enumerate(chart.resources):
        row, column = divmod(number, in_a_row)
        y = picture.height + 0.25 + row_height * (row + 0.5)
        _draw_box(axes, box, left + 1.1 + (BOX + 0.15) * column + BOX / 2, y)
        if number == 0:
            axes.text(left + MARGIN, y, "Resources", va="center", fontsize=9.5, color=GREY)
    axes.text(left + MARGIN, bottom + 0.05, "\n".join(caption), va="top", fontsize=8, color=GREY)
    return figure
