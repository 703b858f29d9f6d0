"""The cases of a sweep: a table, or a grid that is never written out whole."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError
from ergatic.engine.symbolic.program import Array


class Cases(Mapping[str, Array]):
    """Each varied parameter's value in each case. In a grid, the last parameter varies fastest."""

    def __init__(self, diagram: Diagram, values: Any, grid: bool) -> None:
        if not hasattr(values, "items") or not len(list(values.items())):
            raise ErgaticError("give the cases as a mapping from at least one parameter's name to its values.")
        self.axes = {name: _checked(diagram, name, column) for name, column in values.items()}
        lengths = tuple(len(axis) for axis in self.axes.values())
        if not grid and len(set(lengths)) > 1:
            listed = ", ".join(f"'{name}' has {len(axis)}" for name, axis in self.axes.items())
            raise ErgaticError(f"the cases' columns differ in length: {listed}. For all combinations, ask for a grid.")
        self.shape = lengths if grid else lengths[:1]
        self.count = math.prod(self.shape)

    def between(self, first: int, end: int) -> dict[str, Array]:
        if len(self.shape) == 1:
            return {name: axis[first:end] for name, axis in self.axes.items()}
        columns, stride = {}, self.count
        for name, axis in self.axes.items():
            stride //= len(axis)
            turns = np.arange(first // stride, (end - 1) // stride + 1)
            edges = np.clip(np.append(turns, turns[-1] + 1) * stride, first, end)
            columns[name] = axis.take(turns, axis=0, mode="wrap").repeat(np.diff(edges), axis=0)
        return columns

    def __getitem__(self, name: str) -> Array:
        return self.between(0, self.count)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.axes)

    def __len__(self) -> int:
        return len(self.axes)


def _checked(diagram: Diagram, name: str, values: Any) -> Array:
    if name not in diagram.parameters and name not in diagram.inlets:
        diagram.refuse_parameter(name)
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        column = np.empty(0)
    if not 1 <= column.ndim <= 3 or not column.size:
        raise ErgaticError(f"the values for '{name}' must be a list of numbers, with an entry for each case.")
    if np.isnan(column.min()):
        raise ErgaticError(f"the values for '{name}' include NaN, as entry {np.argwhere(np.isnan(column))[0, 0] + 1}.")
    return column
