"""Finds right-angled wires between blocks that stand anywhere.

Each wire is the cheapest path on a grid, counting length, bends, crossings and closeness. The search sweeps whole rows
and columns at once with NumPy, one round for each bend.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ergatic.views.drawing.netlist import OUTWARD, Net, Node, Pin
from ergatic.views.drawing.scene import Box, Point
from ergatic.views.drawing.shapes import texts_around

STEP = 5
_BEND, _CROSSING, _NEAR, _CAPTION, _OVERLAP, _WALL, _UNREACHED = 30, 35, 3, 120, 10**7, 10**9, 10**15
_LINES_AROUND, _WINDOW, _MOST_BENDS = 7, 16, 24

Cell = tuple[int, int]  # column, row


def _lines(edges: Sequence[float], pins: Sequence[float], spare: int) -> Any:
    """Return the grid's lines along one axis: those near any edge or pin, so that empty space costs nothing."""
    steps = np.rint(np.array([*edges, *pins]) / STEP)
    near = steps[:, None] + np.arange(-_LINES_AROUND, _LINES_AROUND + 1)
    outer = np.arange(_LINES_AROUND, _LINES_AROUND + spare)
    return np.unique(np.concatenate([near.ravel(), steps.min() - outer, steps.max() + outer])).astype(np.int64) * STEP


class Router:
    """The arrays go by direction (0 along x, 1 along y), column and row."""

    def __init__(self, nodes: Sequence[Node], nets: Sequence[Net]) -> None:
        captions = [mark.box.moved(node.x, node.y) for node in nodes for mark in texts_around(node)]
        boxes, pins = [*(node.box for node in nodes), *captions], [pin.point for node in nodes for pin in node.pins]
        self._lines = [
            _lines([box[axis + k] for box in boxes for k in (0, 2)], [p[axis] for p in pins], min(len(nets), 40))
            for axis in (0, 1)
        ]
        self._tolls = np.zeros((2, len(self._lines[0]), len(self._lines[1])), dtype=np.int64)
        for node in nodes:
            self._charge(node.box.grown(9), _NEAR)
            self._charge(node.box.grown(2), _WALL)
        for box in captions:
            self._charge(box.grown(1.5, 0.5), _CAPTION)
        for net in nets:
            self._reserve(net, 1)

    def _charge(self, box: Box, toll: int) -> None:
        columns, rows = (slice(*np.searchsorted(self._lines[k], [box[k], box[k + 2] + 1e-6])) for k in (0, 1))
        self._tolls[:, columns, rows] += toll

    def _doorstep(self, pin: Pin) -> Cell:
        """Return the first cell outside a block in front of a pin."""
        box, (dx, dy), (x, y) = pin.node.box.grown(2.001), OUTWARD[pin.side], pin.point
        x = math.ceil(box.right / STEP) if dx > 0 else math.floor(box.left / STEP) if dx else round(x / STEP)
        y = math.ceil(box.bottom / STEP) if dy > 0 else math.floor(box.top / STEP) if dy else round(y / STEP)
        return int(np.searchsorted(self._lines[0], x * STEP)), int(np.searchsorted(self._lines[1], y * STEP))

    def _reserve(self, net: Net, sign: int) -> None:
        """Keep the way to a net's pins free of other wires, or open it again for the net itself."""
        for pin in (net.source, *net.sinks):
            (column, row), (dx, dy) = self._doorstep(pin), OUTWARD[pin.side]
            self._tolls[:, column, row] += sign * _OVERLAP
            self._tolls[abs(dy), column + dx, row + dy] += sign * _BEND * 100

    def route(self, net: Net) -> bool:
        """Lay a net's wire, and return whether it keeps clear of blocks and of other wires."""
        self._reserve(net, -1)
        for pin in (net.source, *net.sinks):  # a bend right at a block would run into its arrowhead
            (column, row), (dx, dy) = self._doorstep(pin), OUTWARD[pin.side]
            self._tolls[abs(dx), column, row] += 2 * _BEND
            self._tolls[abs(dx), column + dx, row + dy] += _BEND // 3
        start = self._doorstep(net.source)
        tree: set[tuple[int, int, int]] = {(_direction(net.source), *start)}
        net.segments = [(net.source.point, self._point(start))]
        is_clear = self._tolls[(_direction(net.source), *start)] < _OVERLAP
        runs: list[tuple[Cell, Cell]] = []
        for sink in sorted(net.sinks, key=lambda sink: math.dist(sink.point, net.source.point)):
            corners, cost = self._path(tree, sink)
            is_clear &= cost < _OVERLAP
            net.segments += pairwise([*map(self._point, corners), sink.point])
            for a, b in pairwise(corners):
                runs.append((min(a, b), max(a, b)))
                columns, rows = (range(min(a[k], b[k]), max(a[k], b[k]) + 1) for k in (0, 1))
                tree.update((int(a[0] == b[0]), column, row) for column in columns for row in rows)
        net.segments = [(a, b) for a, b in net.segments if a != b]
        self._reserve(net, 1)
        for (left, top), (right, bottom) in runs:
            along, columns, rows = int(left == right), slice(left, right + 1), slice(top, bottom + 1)  # type: ignore[assignment]
            self._tolls[along, columns, rows] += _OVERLAP
            self._tolls[1 - along, columns, rows] += _CROSSING
            beside = (slice(max(left - 1, 0), left + 2), rows) if along else (columns, slice(max(top - 1, 0), top + 2))
            self._tolls[(along, *beside)] += _NEAR
        return bool(is_clear)

    def _point(self, cell: Cell) -> Point:
        return float(self._lines[0][cell[0]]), float(self._lines[1][cell[1]])

    def _path(self, tree: set[tuple[int, int, int]], sink: Pin) -> tuple[list[Cell], int]:
        """Return the corners and cost of the cheapest path from a wire so far to a pin, looking nearby first."""
        goal, starts = np.array(self._doorstep(sink)), np.array(list(tree))
        nearest = starts[np.abs(starts[:, 1:] - goal).sum(axis=1).argmin(), 1:]
        for margin in (_WINDOW, max(self._tolls.shape)):
            low, high = np.maximum(np.minimum(goal, nearest) - margin, 0), np.maximum(goal, nearest) + margin + 1
            inside = starts[((starts[:, 1:] >= low) & (starts[:, 1:] < high)).all(axis=1)] - (0, *low)
            search = _Search(
                self._tolls[:, low[0] : high[0], low[1] : high[1]], [self._lines[k][low[k] : high[k]] for k in (0, 1)]
            )
            end = (_direction(sink), *map(int, goal - low))
            if (cost := search.reach(inside, end)) < _OVERLAP:
                break
        return [(column + int(low[0]), row + int(low[1])) for column, row in search.corners(end)], cost


def _direction(pin: Pin) -> int:
    return int(pin.side in ("top", "bottom"))


class _Search:
    def __init__(self, tolls: Any, lines: Sequence[Any]) -> None:
        self._tolls, self._lines = tolls, lines
        self._costs = np.full(tolls.shape, _UNREACHED)

    def reach(self, starts: Any, goal: tuple[int, ...]) -> int:
        """Work out the cost of the cells until that of the goal cannot fall, and return it."""
        costs, tolls = self._costs, self._tolls
        costs[tuple(starts.T)] = 0
        onward = [np.cumsum(tolls[k], axis=k) + np.expand_dims(self._lines[k], 1 - k) for k in (0, 1)]
        backward = [onward[k] - tolls[k] for k in (0, 1)]
        apart = [np.abs(self._lines[k] - self._lines[k][goal[k + 1]]) for k in (0, 1)]
        distances = apart[0][:, None] + apart[1]
        for _ in range(_MOST_BENDS):
            before = costs.copy()
            for k in (0, 1):
                entered = np.minimum(costs[k], costs[1 - k] + tolls[k] + _BEND)
                ahead = np.minimum.accumulate(entered - onward[k], axis=k) + onward[k]
                behind = np.flip(np.minimum.accumulate(np.flip(entered + backward[k], k), axis=k), k) - backward[k]
                np.minimum(ahead, behind, out=costs[k])
            # Only a cell that has just become cheaper can lead to a cheaper path, and only by one more bend.
            if (costs + distances).min(where=costs < before, initial=_UNREACHED) + _BEND >= costs[goal]:
                break
        return int(costs[goal])

    def corners(self, goal: tuple[int, ...]) -> list[Cell]:
        """Walk back from the goal, always to the cheapest cell from which this one can be entered."""
        costs, (direction, column, row) = self._costs, goal
        corners = [(column, row)]
        while costs[direction, column, row] > 0:
            options = [(costs[1 - direction, column, row] + _BEND, 1, (1 - direction, column, row))]
            lines, at = self._lines[direction], (column, row)[direction]
            for near in (at - 1, at + 1):
                if 0 <= near < len(lines):
                    cell = (1, column, near) if direction else (0, near, row)
                    options.append((costs[cell] + abs(lines[near] - lines[at]), 0, cell))
            _, turns, (direction, column, row) = min(options)
            if turns:
                corners.append((column, row))
        return list(dict.fromkeys([*corners, (column, row)]))[::-1]


def route(nodes: Sequence[Node], nets: Sequence[Net]) -> bool:
    """Give every net its segments, and return whether each had room. Short wires, with least choice, go first."""
    order = sorted(nets, key=lambda net: max(math.dist(sink.point, net.source.point) for sink in net.sinks))
    for _ in range(3):
        router = Router(nodes, nets)
        stuck = [net for net in order if not router.route(net)]
        if not stuck:
            return True
        order.sort(key=lambda net: net not in stuck)
    return False
