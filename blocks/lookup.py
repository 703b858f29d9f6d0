"""Functions given as tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

from ergatic.blocks.curves import Column, interpolate
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Ragged, Value
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal, call, where


class Lookup(Block):
    """Interpolate in a table: y = table[k] at u = breakpoints[k].

    With a second input v, breakpoints is two lists, [rows, columns], and the table is a matrix with a row for each
    breakpoint of u. Outside the breakpoints the ends are held, or with extrapolation `linear` the last slope goes on.
    """

    breakpoints: Ragged
    table: Value
    interpolation: Literal["linear", "hold", "nearest"] = "linear"
    extrapolation: Literal["hold", "linear"] = "hold"

    def equations(self, system: System, u: Signal, v: Signal | None = None) -> Signal:
        axes = _axes(system, self.breakpoints, 1 if v is None else 2)
        shape = tuple(len(axis) for axis in axes)
        if self.table.shape != shape:
            sizes = [" by ".join(map(str, size)) for size in (shape, self.table.shape)]
            raise ErgaticError(
                f"for these breakpoints the table must have {sizes[0]} entries, not {sizes[1]}.", key=("table",)
            )
        table = Column.of(system, self.table)
        rows = self._along(axes[0], u)
        if v is None:
            return rows(table.__getitem__)
        columns = self._along(axes[1], v)
        return rows(lambda row: columns(lambda column: table[row * shape[1] + column]))

    def _along(self, points: Column, x: Signal) -> Callable[[Callable[[Signal], Signal]], Signal]:
        """Return what interpolates along one axis, given the value at each index."""
        passed = points.search(x)
        if self.interpolation == "linear":
            return lambda value: interpolate(points, value, x, passed, self.extrapolation == "linear")
        index, above = call("max", passed - 1, 0), call("min", passed, len(points) - 1)
        if self.interpolation == "nearest":
            index = where(2 * x >= points[index] + points[above], above, index)
        return lambda value: value(index)


def _axes(system: System, breakpoints: Any, count: int) -> list[Column]:
    if count == 1:
        axes = [system.scope.signal(breakpoints)]
    elif isinstance(breakpoints, tuple) and len(breakpoints) == 2:
        axes = [system.scope.signal(axis) for axis in breakpoints]
    else:
        raise ErgaticError("with two inputs, the breakpoints are two lists: [rows, columns].", key=("breakpoints",))
    return [Column.ascending(system, axis, "breakpoints") for axis in axes]
