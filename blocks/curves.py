"""Columns of numbers that a block looks up during a run, and interpolation in them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.node import Node, apply, fold
from ergatic.engine.symbolic.program import Array
from ergatic.engine.symbolic.signal import Signal, as_signal, call, elementwise, pick, where

# A longer table is searched as data, and is compiled again when a parameter changes it.
_MOST_SYMBOLIC_ENTRIES = 64


class Column:
    """Entries that are looked up during the run, by an index from 0."""

    def __init__(self, entries: Signal | Array) -> None:
        self.entries = entries if isinstance(entries, Signal) else np.ascontiguousarray(entries, dtype=float)

    @classmethod
    def of(cls, system: System, entries: Signal) -> Column:
        flat = Signal(entries.nodes)
        symbolic = flat.width <= _MOST_SYMBOLIC_ENTRIES and any(node.op != "const" for node in flat.nodes)
        return cls(flat if symbolic else system.fixed(flat))

    @classmethod
    def ascending(cls, system: System, entries: Signal, setting: str, strictly: bool = True) -> Column:
        if len(entries.shape) > 1 or entries.width < 1 + strictly:
            raise ErgaticError(f"{setting} must be a list of at least {1 + strictly} numbers.", key=(setting,))
        column = cls.of(system, entries)
        earlier, later = entries[:-1], entries[1:]
        if not isinstance(column.entries, Signal):
            doubtful = np.flatnonzero(~(np.diff(column.entries) > 0))
            earlier, later = (Signal([part.nodes[index] for index in doubtful]) for part in (earlier, later))
        if earlier.width:
            message = f"the {setting} must be in rising order, but {{}} is followed by {{}}."
            system.require(earlier < later if strictly else earlier <= later, message, earlier, later, at=setting)
        return column

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Signal) -> Signal:
        if isinstance(self.entries, Signal):
            return pick(self.entries, index)
        return elementwise(lambda position: apply("load", position, value=self.entries), index)

    def search(self, x: Signal) -> Signal:
        """Return how many entries are at or below x."""

        def passed(point: Node) -> Node:
            if isinstance(self.entries, Signal):
                return fold("add", [apply("le", entry, point) for entry in self.entries.nodes])
            return apply("search", point, value=self.entries)

        return elementwise(passed, x)

    def passed(self, system: System) -> Signal:
        """Return how many of these times the run has reached. The solver stops at each."""
        count, last = self.search(system.now), len(self) - 1
        count = system.until(count, where(count < len(self), self[call("min", count, last)], math.inf))
        system.expect_until(self[as_signal(last)])
        return count


def interpolate(
    points: Column, value: Callable[[Signal], Signal], x: Signal, passed: Signal, extrapolate: bool = False
) -> Signal:
    """Return the line through the two points around x, given how many points are at or below it."""
    last = len(points) - 1
    left = call("clip", passed - 1, 0, last - extrapolate)
    right = call("clip", passed, float(extrapolate), last)
    share = where(left == right, 0.0, (x - points[left]) / (points[right] - points[left]))
    start = value(left)
    return start + share * (value(right) - start)
