"""The automatic layout: columns from left to right, in the manner of Sugiyama, with right-angled wires between them.

A small diagram is laid out in many ways, and the one with the fewest crossings, bends and detours is kept.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from random import Random

import networkx as nx

from ergatic.views.drawing.channels import Channel, Riser
from ergatic.views.drawing.columns import Plan, block_graph, columns_of, is_store, plans
from ergatic.views.drawing.netlist import OUTWARD, Net, Node, Pin, Segment
from ergatic.views.drawing.ordering import End, Grid, Item
from ergatic.views.drawing.scene import Box, Scene, extent, moved
from ergatic.views.drawing.shapes import (
    PITCH,
    edge_at,
    is_junction,
    line_up_pins,
    name_places,
    name_scene,
    natural_size,
    texts_around,
)
from ergatic.views.drawing.spacing import Gap, Wish, spaced

# What a layout's faults cost and its merits earn, in points of wire.
_CROSSING, _BEND, _KINK, _FEEDBACK_ABOVE = 300, 110, 20, 30
_SUBTRACTED, _STACKED = 700, 900
# Trials fall with the square of the number of nodes, to one at this many.
_MOST_TRIALS, _NODES_FOR_ONE_TRIAL = 150, 380
_PART_GAP = 22


def lay_out(nodes: Sequence[Node], nets: Sequence[Net]) -> None:
    """Place the nodes and route the nets. Parts with no wire between them go one below the other, or side by side."""
    for node in nodes:
        node.width, node.height = natural_size(node)
    graph = block_graph(nodes, nets)
    part_of = {node: k for k, part in enumerate(nx.weakly_connected_components(graph)) for node in part}
    members, wires = defaultdict(list), defaultdict(list)
    for node in nodes:
        members[part_of[node]].append(node)
    for net in nets:
        wires[part_of[net.source.node]].append(net)
    trials = max(min(int((_NODES_FOR_ONE_TRIAL / (len(nodes) + 1)) ** 2), _MOST_TRIALS), 1)
    boxes = {k: _lay_out_part(part, wires[k], trials) for k, part in members.items()}
    area = sum((box.width + _PART_GAP) * (box.height + _PART_GAP) for box in boxes.values())
    tallest = max(math.sqrt(area), 400)
    x = y = right = 0.0
    for k, box in boxes.items():
        if y and y + box.height > tallest:
            x, y = right + _PART_GAP, 0
        _shift(members[k], wires[k], round(x - box.left), round(y - box.top))
        y, right = y + box.height + _PART_GAP, max(right, x + box.width)


def _shift(nodes: Sequence[Node], nets: Sequence[Net], x: float, y: float) -> None:
    for node in nodes:
        node.x, node.y = node.x + x, node.y + y
    for net in nets:
        net.segments = [((a + x, b + y), (c + x, d + y)) for (a, b), (c, d) in net.segments]


def _lay_out_part(nodes: Sequence[Node], nets: Sequence[Net], trials: int) -> Box:
    """Try each way to open the loops, work further on the three best, and return the extent of the winner."""
    graph = block_graph(nodes, nets)
    options = [(plan, columns_of(graph, plan)) for plan in plans(graph, max(trials // 8, 1))]
    names = {node: name_scene(node) for node in nodes}
    parts = [*nodes, *nets, *(pin for node in nodes for pin in node.pins)]
    least, best = math.inf, []

    @cache
    def cost(option: int, seed: int, shakes: int = 0) -> float:
        nonlocal least, best
        plan, columns = options[option]
        found = _Trial(nets, plan, columns, names, seed).improve(shakes) + _oddness(nets, plan, columns) + 10 * option
        if found < least:
            least, best = found, [dict(vars(part)) for part in parts]
        return found

    trials = min(trials, 12 * sum(len(net.sinks) > 1 for net in nets) + 8 * sum(len(node.inputs) > 1 for node in nodes))
    seeds = range(min(max(trials // 2, 1), 2))
    promising = sorted(range(len(options)), key=lambda option: min(cost(option, seed) for seed in seeds))[:3]
    for option in promising:
        share = trials // len(promising)
        if share > 3:
            cost(option, min(range(share // 2), key=lambda seed: cost(option, seed)), share)
    for part, state in zip(parts, best, strict=True):
        vars(part).update(state)
    boxes = [_reach(node).moved(node.x, node.y) for node in nodes]
    return Box.around([*boxes, *(Box(*point, *point) for net in nets for piece in net.segments for point in piece)])


def _oddness(nets: Sequence[Net], plan: Plan, columns: Mapping[Node, int]) -> float:
    """Reward what a reader looks for: feedback that ends in a subtraction, and states one above the other."""
    closing = [sink for net in nets for sink in net.sinks if (net.source.node, sink.node) in plan.feedback]
    states = [column for node, column in columns.items() if is_store(node)]
    return -_SUBTRACTED * sum(sink.label == "−" for sink in closing) - _STACKED * (len(states) - len(set(states)))


def _reach(node: Node) -> Box:
    """Return what a block covers with its caption, from its centre."""
    return Box.around([Box.at(0, 0, node.width, node.height), *(mark.box for mark in texts_around(node))])


class _Trial:
    """One whole layout, which is left in the nodes and nets."""

    def __init__(
        self, nets: Sequence[Net], plan: Plan, columns: Mapping[Node, int], names: Mapping[Node, Scene], seed: int
    ) -> None:
        random = Random(seed) if seed else None
        sources = {sink: net.source.node for net in nets for sink in net.sinks}
        for node in columns:
            node.flipped = node in plan.flipped
            line_up_pins(node)
            if is_junction(node):
                _choose_taps(node, plan, columns, sources, random)
        self.nets, self.names, self.grid = nets, names, Grid(columns, nets)
        self.grid.untangle(random, 4 if len(columns) < 1000 else 2)

    def improve(self, attempts: int) -> float:
        """Shake the order so many times, keep each change that does no harm, and return the cost of the result."""
        random, least = Random(0), self._finish()
        for _ in range(attempts):
            undo = self.grid.shake(random)
            if (cost := self._finish()) > least:
                undo()
            least = min(cost, least)
        return self._finish() if attempts else least

    def _finish(self) -> float:
        """Place and route everything in the present order, and return the cost of the result."""
        grid, nets = self.grid, self.nets
        self.columns = [grid.items(column) for column in range(len(grid.columns))]
        for rank, tap in ((item.rank, item.tap) for column in self.columns for item in column if item.tap):
            tap.side = "top" if rank < grid.blocks[tap.node].rank else "bottom"
            tap.y = OUTWARD[tap.side][1] * tap.node.height / 2
        for node, name in self.names.items():
            is_last = node.block is None and grid.blocks[node].column == len(self.columns) - 1
            place = (node.width / 2 + 4 + extent(name).width / 2, 0) if is_last else name_places(node, name)[0]
            node.caption = moved(name, *place)
        self.reach = {node: _reach(node) for node in self.names}
        kinks = self._set_heights()
        crossings = self._route(nets)
        pieces = [piece for net in nets for piece in net.segments]
        length = sum(abs(a - c) + 1.5 * abs(b - d) for (a, b), (c, d) in pieces)
        bends = sum(a == c for (a, _), (c, _) in pieces)
        overhead = sum(item.goes_back and item is column[0] for column in self.columns for item in column)
        return length + _CROSSING * crossings + _BEND * bends + _KINK * kinks + _FEEDBACK_ABOVE * overhead

    def _set_heights(self) -> float:
        """Straighten as many wires as can be, and return the weight of those from block to block that still bend."""
        index = {item: k for k, item in enumerate(item for column in self.columns for item in column)}
        gaps: list[Gap] = []
        wishes: list[Wish] = []
        for column in self.columns:
            for upper, lower in pairwise(column):
                below = self.reach[upper.node].bottom if upper.node else 0
                above = -self.reach[lower.node].top if lower.node else 0
                turns = any(item.tap and item.tap.node in (upper.node, lower.node) for item in (upper, lower))
                clearance = 14 if turns else 6 if upper.node or lower.node else PITCH
                gaps.append((index[upper], index[lower], math.ceil((below + above + clearance) / PITCH)))
                wishes.append((index[upper], index[lower], 0, 0.6 if turns else 0.02))
        for channel in self.grid.channels:
            for driver, *readers in channel.values():
                for reader in readers:
                    if driver.item is not reader.item:
                        level = (driver.offset - reader.offset) / PITCH
                        wishes.append((index[driver.item], index[reader.item], level, _straightness(driver, reader)))
        for item, place in zip(index, spaced(len(index), gaps, wishes), strict=True):
            item.y = place * PITCH
        items = list(index)
        return sum(
            weight
            for a, b, distance, weight in wishes
            if weight > 2.5 and items[a].node and items[b].node and items[b].y - items[a].y != distance * PITCH
        )

    def _route(self, nets: Sequence[Net]) -> int:
        """Set the columns side by side with their channels between them, and return the number of crossings."""
        pieces: dict[Net, list[Segment]] = {net: [] for net in nets}
        x, crossings = 0.0, 0
        for ends_of, column in zip(self.grid.channels, [*self.columns, []], strict=True):
            channel = Channel([_riser(net, ends) for net, ends in ends_of.items()])
            start = x + max(channel.tracks - 1, 0) * PITCH
            for net, piece in channel.segments(x, start, x, PITCH):
                pieces[net].append(piece)
            nodes = [item.node for item in column if item.node]
            left = math.ceil(max((max(node.width / 2 + 16, 5 - self.reach[node].left) for node in nodes), default=0))
            right = math.ceil(max((max(node.width / 2 + 14, 5 + self.reach[node].right) for node in nodes), default=0))
            x, crossings = start + left + right, crossings + channel.crossings
            for item in column:
                if item.node:
                    item.node.x, item.node.y = start + left, item.y
            for item in column:
                for net, piece in _through(item, start, start + left, x):
                    pieces[net].append(piece)
        for net in nets:
            net.segments = _merged(pieces[net])
        return crossings


def _choose_taps(
    node: Node, plan: Plan, columns: Mapping[Node, int], sources: Mapping[Pin, Node], random: Random | None
) -> None:
    """Let the input that continues the main line come in from the side, and the others from above or below."""
    ahead = -1 if node.flipped else 1

    def merit(pin: Pin) -> tuple[bool, float]:
        source = sources[pin]
        in_line = source.flipped == node.flipped and (columns[node] - columns[source]) * ahead > 0
        return in_line, 3 * bool(source.inputs) + 0.5 * (pin.label == "+") + (2 * random.random() if random else 0)

    ranked = sorted(node.inputs, key=merit, reverse=True)
    has_only_taps = len(ranked) == 2 and not merit(ranked[0])[0]
    heights = [] if has_only_taps else [-PITCH, PITCH] if len(ranked) == 4 else [0]
    for pin, y in zip(ranked, heights, strict=False):
        pin.x, pin.y = -ahead * edge_at(node, y), y
    for pin in ranked[len(heights) :]:
        pin.side, pin.x = "bottom", 0


def _straightness(driver: End, reader: End) -> float:
    """Return how much it matters that two ends are level: most within a long wire, and least on the way to a sink."""
    lanes, readers = (driver.item.node is None) + (reader.item.node is None), len(driver.peers)
    weight = 0.4 if driver.side == reader.side else (3, 2, 6)[lanes] / math.sqrt(readers)
    weight *= 1.2 if driver.pin else 1  # a long wire then changes height once, at its end
    if node := reader.item.node:
        weight *= min(readers, 2) if node.outputs else 0.6
    return weight


def _riser(net: Net, ends: Sequence[End]) -> Riser:
    """An end on the right of its item lies on the left of the channel."""
    left, right = ([end.item.y + end.offset for end in ends if end.side == side] for side in (1, 0))
    return Riser(net, left, right)


def _through(item: Item, left: float, middle: float, right: float) -> list[tuple[Net, Segment]]:
    """Return the pieces of wire that lie within a column."""
    pieces = []
    for end in (*item.ends[0], *item.ends[1]):
        x, y = end.pin.point if end.pin else (middle, item.y)
        pieces.append((end.net, ((x, y), (right if end.side else left, y))))
    if item.tap and item.net:
        pieces.append((item.net, ((middle, item.y), item.tap.point)))
    return pieces


def _merged(pieces: Sequence[Segment]) -> list[Segment]:
    """Return the pieces with those that continue one another joined."""
    merged: list[Segment] = []
    level = sorted((a[1], min(a[0], b[0]), max(a[0], b[0])) for a, b in pieces if a[0] != b[0])
    for y, left, right in level:
        if merged and merged[-1][1][1] == y and left <= merged[-1][1][0]:
            merged[-1] = (merged[-1][0], (max(right, merged[-1][1][0]), y))
        else:
            merged.append(((left, y), (right, y)))
    return merged + [(a, b) for a, b in pieces if a[1] != b[1]]
