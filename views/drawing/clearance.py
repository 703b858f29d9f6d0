"""Finds free room among blocks that stand anywhere, for another block or for a name."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ergatic.views.drawing.netlist import Node
from ergatic.views.drawing.router import STEP
from ergatic.views.drawing.scene import Box, Point, Scene, extent, moved
from ergatic.views.drawing.shapes import name_places, name_scene, value_text_at

# The ways to set a name, best first: the width of its lines, its scale, and whether its note stays.
_SETTINGS = (
    *((36, 1, True), (14, 1, True), (36, 0.85, True), (8, 1, True), (14, 0.85, True)),
    *((36, 1, False), (8, 0.85, False), (36, 0.7, False)),
)


class Taken:
    """The boxes that are in use."""

    def __init__(self, boxes: Iterable[Box] = ()) -> None:
        self.boxes = np.array(list(boxes), dtype=float).reshape(-1, 4)

    def add(self, *boxes: Box) -> None:
        self.boxes = np.vstack([self.boxes, *boxes])

    def hits(self, box: Box, shifts: Any = ((0, 0),)) -> Any:
        """Return how many of them a box overlaps, for each shift of it."""
        tried = np.array(box) + np.tile(shifts, 2)
        near = self.boxes[
            ((self.boxes[:, :2] < tried[:, 2:].max(0)) & (self.boxes[:, 2:] > tried[:, :2].min(0))).all(1)
        ]
        return ((near[:, :2] < tried[:, None, 2:]) & (near[:, 2:] > tried[:, None, :2])).all(axis=2).sum(axis=1)

    def nearest_free(self, box: Box, ahead: int = 0) -> Point:
        """Return the least shift that frees a box: rather up or down than sideways, and rather ahead than back."""
        step = STEP
        while self.hits(box)[0]:
            shifts = np.stack(np.meshgrid(*[np.arange(-12, 13) * step] * 2), axis=-1).reshape(-1, 2)
            free = shifts[self.hits(box, shifts) == 0]
            if len(free):
                x, y = free.T
                best = (np.abs(x) * np.where(x * ahead < 0, 4, 1.2) + np.abs(y) + (y > 0)).argmin()
                return float(x[best]), float(y[best])
            step *= 2
        return 0, 0


def mend_captions(nodes: Sequence[Node], wires: Taken) -> Taken:
    """Move each name that lies on something else, and return all that the nodes then cover."""
    captions = [extent(node.caption).moved(node.x, node.y) for node in nodes]
    values = [value_text_at(pin).box.moved(node.x, node.y) for node in nodes for pin in node.outputs if pin.value]
    taken = Taken([*captions, *(node.box for node in nodes), *values])
    for index, node in [*enumerate(nodes)] * 2:
        box = Box(*taken.boxes[index]).grown(1, -0.5)
        if taken.hits(box)[0] > 1 or wires.hits(box)[0]:
            taken.boxes[index] = node.box
            node.caption = _freest_caption(node, taken, wires)
            taken.boxes[index] = extent(node.caption).moved(node.x, node.y)
    return taken


def _freest_caption(node: Node, taken: Taken, wires: Taken) -> Scene:
    options = []
    for rank, (columns, scale, with_note) in enumerate(_SETTINGS):
        name = moved(name_scene(node, columns, with_note=with_note), 0, 0, scale)
        box, places = extent(name).grown(2, -0.5).moved(node.x, node.y), name_places(node, name)
        costs = 25 * taken.hits(box, places) + 10 * wires.hits(box, places) + 0.7 * rank + 1.5 * np.arange(len(places))
        options.append((costs.min(), rank, moved(name, *places[costs.argmin()])))
        if min(options)[0] < 0.7 * (rank + 1):
            break
    return min(options)[2]
