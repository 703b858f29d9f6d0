"""The layout of a diagram whose blocks have positions, such as one from Simulink.

A file does not say which way a block faces or where its output ports stand, so both are found from the wires.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ergatic.blocks.structure import Scope
from ergatic.views.drawing.clearance import Taken, mend_captions
from ergatic.views.drawing.netlist import OUTWARD, Net, Node, Pin, Side
from ergatic.views.drawing.router import STEP, route
from ergatic.views.drawing.scene import Box, Point, Stroke, extent, moved
from ergatic.views.drawing.shapes import (
    edge_at,
    fits,
    is_junction,
    name_places,
    name_scene,
    natural_size,
    texts_around,
    value_text_at,
)

# The least distances between blocks to try, until all wires fit.
GAPS = (9, 20, 40, 80)
_USUAL_GAP = 16
_FARTHEST, _LARGEST = 1e6, 5000


def has_positions(nodes: Sequence[Node]) -> bool:
    blocks = sum(node.block is not None for node in nodes)
    return sum(map(_is_positioned, nodes)) >= min(2, max(blocks, 1))


def _is_positioned(node: Node) -> bool:
    return node.position is not None and all(abs(number) <= _FARTHEST for number in node.position)


def _snapped(length: float) -> int:
    return math.floor(length / STEP + 0.5) * STEP


def lay_out(nodes: Sequence[Node], nets: Sequence[Net], gap: float) -> bool:
    """Put the nodes where they say, find places for the others, and route the nets.

    Blocks that stand closer than `gap` are moved apart. Return whether that has left room for every wire.
    """
    links: dict[Node, list[tuple[Pin, Pin]]] = {node: [] for node in nodes}
    for net in nets:
        for sink in net.sinks:
            for node in {net.source.node, sink.node}:
                links[node].append((net.source, sink))
    fixed = [node for node in nodes if _is_positioned(node)]
    placed = set(fixed)
    _honour_positions(fixed, gap)
    for _ in range(3):
        before = [pin.side for node in fixed for pin in node.pins]
        for node in fixed:
            _face(node, links[node], placed)
        if before == [pin.side for node in fixed for pin in node.pins]:
            break
    ends = [(a.point, b.point) for node in fixed for a, b in links[node] if b.node is node and a.node in placed]
    wires = Taken(box for a, b in ends for box in _corridor(a, b))
    for node in fixed:
        name = name_scene(node)
        node.caption = moved(name, *name_places(node, name)[0])
    taken = mend_captions(fixed, wires)
    taken.add(*wires.boxes)
    _place_others(nodes, links, placed, taken)
    has_room = route(nodes, nets)
    mend_captions(nodes, Taken(Stroke(segment).box for net in nets for segment in net.segments))
    return has_room


def _honour_positions(nodes: Sequence[Node], gap: float) -> None:
    for node in nodes:
        assert node.position
        if len(node.position) == 2:
            (node.x, node.y), (node.width, node.height) = node.position, natural_size(node)
            continue
        box = Box(*node.position)
        (node.x, node.y), count = box.centre, max(len(node.inputs), len(node.outputs))
        node.width, node.height = min(max(abs(box.width), 4), _LARGEST), min(max(abs(box.height), 10), _LARGEST)
        if node.face.outline == "circle" and (node.width != node.height or node.width > 40 or count > 3):
            node.face.outline = "box"
        if not is_junction(node):
            node.height = max(node.height, STEP * (count + 1))
    spread = _spread(nodes)
    taken = Taken()
    for node in nodes:
        node.x, node.y = _snapped(node.x * spread), _snapped(node.y * spread)
        if taken.hits(node.box.grown(gap - 0.5, gap - 7))[0]:
            x, y = taken.nearest_free(node.box.grown(max(gap, _USUAL_GAP + 8)))
            node.x, node.y = node.x + x, node.y + y
        taken.add(node.box)
        _set_pins(node)
    for index, node in enumerate(nodes):
        if not fits(node) and isinstance(node.block, Scope):
            for pin in node.inputs:
                pin.label = ""
        if not fits(node):
            _widen(node, taken)
            taken.boxes[index] = node.box


def _spread(nodes: Sequence[Node]) -> float:
    """Return how much points, which say nothing of size, must be scaled to leave room for their blocks."""
    points = [node for node in nodes if len(node.position or ()) == 2]
    if len(points) < max(len(nodes), 2):
        return 1.0
    centres, sizes = np.array([(n.x, n.y) for n in points]), np.array([(n.width + 24, n.height + 20) for n in points])
    most = 1.0
    for index in range(1, len(points)):
        with np.errstate(divide="ignore"):
            needs = ((sizes[:index] + sizes[index]) / 2 / np.abs(centres[:index] - centres[index])).min(axis=1)
        most = max(most, needs[np.isfinite(needs)].max(initial=1))
    return float(min(most, max(3, 150 * len(points) / max(np.ptp(centres), 1e-9))))


def _widen(node: Node, taken: Taken) -> None:
    """Make room for a block's text where that leaves its neighbours alone."""
    was, natural = node.width, natural_size(node)[0]
    for width in range(math.ceil(was) + 4, math.ceil(min(natural * 1.2, 2.5 * was)), 4):
        node.width = width
        if taken.hits(node.box.grown(14, 2))[0] > 1:
            break
        if fits(node):
            return _set_pins(node)
    node.width = was
    return None


def _set_pins(node: Node, sides: Sequence[Side] = ()) -> None:
    """Space the pins as Simulink does, so that its straight wires are straight here too."""
    before: Side = "right" if node.flipped else "left"
    after: Side = "left" if node.flipped else "right"
    if not sides:
        around: list[Side] = [before, "bottom", "top", before]
        inward: list[Side] = (
            around[: len(node.inputs)]
            if is_junction(node)
            else ["top" if pin.is_control else before for pin in node.inputs]
        )
        sides = [*inward, *[after] * len(node.outputs)]
    for pin, side in zip(node.pins, sides, strict=True):
        pin.side = side
    for side, (dx, dy) in OUTWARD.items():
        if not (pins := [pin for pin in node.pins if pin.side == side]):
            continue
        length = node.width if dy else node.height
        spacing = max(_snapped(length / len(pins)), STEP)
        if spacing * (len(pins) - 1) > length - 4:
            spacing = max(spacing - STEP, STEP)
        middle = _centre_error(node)[int(not dy)] if len(pins) > 1 else 0
        for index, pin in enumerate(pins):
            offset = _snapped(middle + (index - (len(pins) - 1) / 2) * spacing)
            pin.x, pin.y = (offset, dy * node.height / 2) if dy else (dx * edge_at(node, offset), offset)


def _centre_error(node: Node) -> Point:
    """Return how far the centre that the file gives lies from the one on the grid."""
    x, y = Box(*node.position).centre if node.position and len(node.position) == 4 and _is_positioned(node) else (0, 0)
    return x - _snapped(x), y - _snapped(y)


def _detour(source: Pin, sink: Pin) -> float:
    """Estimate a wire's length, with a charge for each end that points away from the other."""
    (a, b), (c, d), (u, v), (p, q) = source.point, sink.point, OUTWARD[source.side], OUTWARD[sink.side]
    x, y = c + 8 * p - a - 8 * u, d + 8 * q - b - 8 * v
    is_straight = (u, v) == (-p, -q) and x * v + y * u == 0 and x * u + y * v > -16
    return abs(x) + abs(y) + 45 * ((x * u + y * v < -10) + (x * p + y * q > 10)) - 50 * is_straight


def _face(node: Node, links: Sequence[tuple[Pin, Pin]], placed: set[Node]) -> None:
    """Turn a block so that its wires are shortest. A round sum or a plain source may use any of its sides."""
    known = [(a, b) for a, b in links if a.node in placed and b.node in placed]
    readers = [b.node for a, b in known if a.node is node and b.node is not node]
    ends_a_line = len(known) < len(links) and readers and any(b.node is node for _, b in known)
    usual = ["top", "left", "bottom"][len(node.inputs) < 3 :][: len(node.inputs)] + ["right"] * len(node.outputs)

    def cost(option: tuple[bool, Sequence[Side]]) -> float:
        node.flipped, sides = option
        _set_pins(node, sides)
        unusual = sum(side in ("top", "bottom") and side != common for side, common in zip(sides, usual, strict=False))
        return sum(_detour(a, b) for a, b in known) + (95 if ends_a_line else 25) * node.flipped + 35 * unusual

    # A block faces left only to send its signal that way, or to take it from there if it has nothing to send;
    # and never away from a block that feeds it along its own row.
    may_flip = 2 * sum(reader.x < node.x + 10 for reader in readers) > len(readers) or not readers
    may_flip &= not any(b.node is node and a.node.x < node.x and abs(a.node.y - node.y) < 15 for a, b in known)
    options: list[tuple[bool, Sequence[Side]]] = [(False, ()), *[(True, ())] * may_flip]
    is_plain_source = node.face.outline == "box" and [pin.label for pin in node.pins] == [""] and node.outputs
    if (is_junction(node) and len(node.pins) <= 4) or is_plain_source:
        every = [(bool(node.outputs) and sides[-1] == "left", sides) for sides in permutations(OUTWARD, len(node.pins))]
        options = [option for option in every if may_flip or not option[0]]
    if len(options) > 1:
        cost(min(options, key=cost))


def _corridor(start: Point, end: Point) -> list[Box]:
    """Return where a wire is likely to run."""
    (a, b), (c, d) = start, end
    return [Box(a, b - 1, c, b + 1)] if b == d and a < c else [Box.at(a, b, 30, 2), Box.at(c, d, 30, 2)]


def _place_others(
    nodes: Sequence[Node], links: dict[Node, list[tuple[Pin, Pin]]], placed: set[Node], taken: Taken
) -> None:
    """Put each node with no position next to one that it is wired to, or else below everything."""
    waiting = deque(node for node in nodes if node in placed)
    for stray in [None, *nodes]:
        if stray is not None and stray not in placed:
            _place(stray, None, taken)
            placed.add(stray)
            waiting.append(stray)
        while waiting:
            for link in links[waiting.popleft()]:
                for own, other in (link, link[::-1]):
                    if own.node not in placed:
                        _place(own.node, (own, other), taken)
                        placed.add(own.node)
                        waiting.append(own.node)


def _place(node: Node, link: tuple[Pin, Pin] | None, taken: Taken) -> None:
    node.width, node.height = natural_size(node)
    node.flipped = link is not None and link[1].node.flipped
    _set_pins(node)
    name = name_scene(node, 18)
    node.caption = moved(name, *name_places(node, name)[0])
    reach = Box.around(
        [Box.at(0, 0, node.width + 2 * _USUAL_GAP, node.height + 12), extent(texts_around(node)).grown(4, 2)]
    )
    ahead = 0
    if link is None:
        node.x, node.y = (
            _snapped(taken.boxes[:, 0].min() - reach.left),
            _snapped(taken.boxes[:, 3].max() + 20 - reach.top),
        )
    else:
        own, other = link
        (x, y), (ahead, down) = other.point, OUTWARD[other.side]
        room = max(_USUAL_GAP, extent([value_text_at(other)]).width - 4)
        node.x = _snapped(x + ahead * (reach.width / 2 + room) - (own.x + 20 * OUTWARD[own.side][0]) * abs(down))
        node.y = _snapped(y - own.y + down * reach.height)
    x, y = taken.nearest_free(reach.moved(node.x, node.y), ahead)
    node.x, node.y = node.x + x, node.y + y
    taken.add(node.box, extent(node.caption).moved(node.x, node.y))
