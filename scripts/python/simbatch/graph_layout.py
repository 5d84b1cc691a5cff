"""Places a small directed graph in layers, by the method of Sugiyama, Tagawa and Toda.

A place is a pair: along the flow, and across it. Between two layers of nodes lies a layer of the edges' labels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, combinations

Pair = tuple[float, float]
GAP = 0.14
LANE = (0.0, 0.04)


@dataclass(eq=False)
class Slot:
    """A node, or the room that an edge takes in a layer that it crosses."""

    size: Pair
    layer: int = 0
    along: float = 0
    across: float = 0
    before: list[tuple[Slot, float]] = field(default_factory=list)
    after: list[tuple[Slot, float]] = field(default_factory=list)


@dataclass
class Layout:
    """A path has an edge's slots from the lower layer to the higher, so it runs backwards if it closes a loop."""

    nodes: list[Slot]
    paths: list[list[Slot]]
    labels: list[Slot]
    depths: list[float]
    size: Pair


def _without_loops(count: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """The nodes in an order in which only the edges that close a loop run backwards."""
    seen: set[int] = set()
    finished: list[int] = []

    def visit(node: int) -> None:
        if node not in seen:
            seen.add(node)
            for start, end in edges:
                if start == node:
                    visit(end)
            finished.append(node)

    for node in range(count):
        visit(node)
    return finished[::-1]


def _crossings(layers: list[list[Slot]]) -> int:
    links = ([(slot.across, other.across) for slot in layer for other, _ in slot.after] for layer in layers)
    return sum((a - c) * (b - d) < 0 for own in links for (a, b), (c, d) in combinations(own, 2))


def _mean(slot: Slot, links: list[tuple[Slot, float]]) -> float:
    return sum(other.across * weight for other, weight in links) / sum(w for _, w in links) if links else slot.across


def _spread(layer: list[Slot], wishes: list[float]) -> None:
    """Puts the slots as near to their wishes as their order and sizes allow. Those on light edges give way."""
    offsets = [0, *accumulate((one.size[1] + other.size[1]) / 2 + GAP for one, other in zip(layer, layer[1:]))]
    # Slots that collide move as one block, which has a start, a weight and a count.
    blocks: list[tuple[float, float, int]] = []
    for slot, wish, offset in zip(layer, wishes, offsets):
        start, weight, count = wish - offset, max((own for _, own in slot.before + slot.after), default=1), 1
        while blocks and blocks[-1][0] > start:
            other, its_weight, its_count = blocks.pop()
            start = (start * weight + other * its_weight) / (weight + its_weight)
            weight, count = weight + its_weight, count + its_count
        blocks.append((start, weight, count))
    for slot, offset, start in zip(layer, offsets, (start for start, _, count in blocks for _ in range(count))):
        slot.across = start + offset


def _arrange(layers: list[list[Slot]]) -> None:
    tried = []
    for sweep in range(8):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            wishes = {slot: _mean(slot, slot.after if sweep % 2 else slot.before) for slot in layer}
            layer.sort(key=wishes.__getitem__)
            _spread(layer, [wishes[slot] for slot in layer])
        tried.append((_crossings(layers), [list(layer) for layer in layers]))
    layers[:] = min(tried, key=lambda one: one[0])[1]
    for sweep in range(300):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            _spread(layer, [_mean(slot, slot.before + slot.after) for slot in layer])


def lay_out(sizes: Sequence[Pair], edges: Sequence[tuple[int, int]], weights: Sequence[float], label: Pair) -> Layout:
    """An edge joins two different nodes, by their numbers, and is the straighter the greater its weight."""
    nodes = [Slot(size) for size in sizes]
    order = _without_loops(len(nodes), edges)
    forward = [sorted(edge, key=order.index) for edge in edges]
    for node in order:
        nodes[node].layer = max((nodes[start].layer + 2 for start, end in forward if end == node), default=0)
    for node in set(order) - {end for _, end in forward}:
        nodes[node].layer = min((nodes[end].layer - 2 for start, end in forward if start == node), default=0)
    paths, labels = [], []
    for (start, end), weight in zip(forward, weights):
        between = [Slot(LANE, layer) for layer in range(nodes[start].layer + 1, nodes[end].layer)]
        labels.append(between[len(between) // 4 * 2])
        labels[-1].size = label
        paths.append([nodes[start], *between, nodes[end]])
        for one, other in zip(paths[-1], paths[-1][1:]):
            one.after.append((other, weight))
            other.before.append((one, weight))
    slots = [*nodes, *(slot for path in paths for slot in path[1:-1])]
    layers = [[slot for slot in slots if slot.layer == i] for i in range(max(slot.layer for slot in slots) + 1)]
    _arrange(layers)
    depths = [max((slot.size[0] for slot in layer), default=0) for layer in layers]
    along = 0.0
    for layer, depth in zip(layers, depths):
        for slot in layer:
            slot.along = along + depth / 2
        # An edge needs room to bend in.
        bend = max((abs(slot.across - other.across) for slot in layer for other, _ in slot.after), default=0)
        along += depth + 0.2 + min(0.2 * bend, 0.4)
    top = min(slot.across - slot.size[1] / 2 for slot in slots)
    for slot in slots:
        slot.across -= top
    return Layout(nodes, paths, labels, depths, (along - 0.2, max(slot.across + slot.size[1] / 2 for slot in slots)))
