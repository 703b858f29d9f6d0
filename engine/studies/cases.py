"""The cases of a sweep: a table, or a grid that is never written out whole."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ergatic.engine import hooks
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, Place, suggest, warn
from ergatic.engine.symbolic.program import Array

# Headers of columns that number the cases.
_COUNTERS = ("case", "id", "no", "no.", "#", "№", "name", "label", "scenario")
_NUMERIC = re.compile(r"(?=.*\d)[-+−\d\s.,eE%/*^]+")
_TOTALS = ("total", "sum", "итого", "всего", "разом", "всього")


class Cases(Mapping[str, Array]):
    """Each varied parameter's value in each case. In a grid, the last parameter varies fastest."""

    def __init__(self, diagram: Diagram, values: Any, grid: bool) -> None:
        if isinstance(values, str | os.PathLike):
            values = _read(diagram, values)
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
            turns = range(first // stride, (end - 1) // stride + 1)
            columns[name] = _cycled(axis, turns.start % len(axis), len(turns))
            if stride > 1:
                edges = np.clip(np.arange(turns.start, turns.stop + 1) * stride, first, end)
                columns[name] = columns[name].repeat(np.diff(edges), axis=0)
        return columns

    def describe(self, case: int, digits: int = 12) -> str:
        def shown(value: Array) -> str:
            return f"[{', '.join(map(shown, value))}]" if value.ndim else f"{value:.{digits}g}"

        return ", ".join(f"{name} = {shown(column[0])}" for name, column in self.between(case, case + 1).items())

    def __getitem__(self, name: str) -> Array:
        return self.between(0, self.count)[name]

    def __contains__(self, name: object) -> bool:
        return name in self.axes

    def __iter__(self) -> Iterator[str]:
        return iter(self.axes)

    def __len__(self) -> int:
        return len(self.axes)


def _cycled(axis: Array, start: int, count: int) -> Array:
    """Return so many entries from a start, going round and round."""
    head = axis[start : start + count]
    return np.concatenate([head, np.resize(axis[:count], (count - len(head), *axis.shape[1:]))])


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def _read(diagram: Diagram, path: str | os.PathLike[str]) -> dict[str, Array]:
    """Return a table's columns by the parameters that head them. Columns of text are labels, and are left out."""
    known = [*diagram.parameters, *diagram.inlets]
    table, columns = hooks.read_table(path, tuple(known)), {}
    for header in table.columns:
        names = [header] if header in known else [name for name in known if _folded(name) == _folded(header)]
        if len(names) == 1:
            columns[names[0]] = table.numbers(header)
            continue
        cells = table.text(header, allow_empty=True)
        if _folded(header) not in _COUNTERS and any(map(_NUMERIC.fullmatch, cells)):
            message = f"the column '{header}' names no parameter or Input block.{suggest(header, known)}"
            raise ErgaticError(message, Place(os.fspath(path)))
        if cells and _folded(cells[-1]).rstrip(":") in _TOTALS:
            warn(f"{table.place(len(cells) - 1, header)}: the row '{cells[-1]}' is taken as a case like the others.")
    if not columns or not len(table):
        raise ErgaticError("there are no cases: give a row of values under the parameters' names.", Place(str(path)))
    return columns


def _checked(diagram: Diagram, name: str, values: Any) -> Array:
    if name not in diagram.parameters and name not in diagram.inlets:
        diagram.refuse_parameter(name)
    try:
        column = np.asarray(() if np.iscomplexobj(values) else values, dtype=float)
    except (TypeError, ValueError):
        column = np.empty(0)
    if not 1 <= column.ndim <= 3 or not column.size:
        raise ErgaticError(f"the values for '{name}' must be a list of numbers, with an entry for each case.")
    return column
