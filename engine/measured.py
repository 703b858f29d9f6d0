"""Measured signals, played into a diagram's Input blocks."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ergatic.engine import hooks
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import inside
from ergatic.engine.errors import ErgaticError, suggest, warn
from ergatic.engine.symbolic.program import Array


def _time_column(table: hooks.Table) -> str:
    timed = (name for name in table.columns if name.strip().casefold() in ("time", "t"))
    return next(timed, table.columns[0])


def measured(table: hooks.Table, columns: Sequence[str] | None = None) -> tuple[Array, dict[str, Array]]:
    """Return a table's times, and the chosen columns or all the others."""
    clock = _time_column(table)
    names = [columns] if isinstance(columns, str) else columns or [name for name in table.columns if name != clock]
    if not len(table) or not names or not all(isinstance(name, str) for name in names):
        raise ErgaticError("a table of signals needs a column of times, a column of values and at least one row.")
    times = table.numbers(clock)
    for row in np.flatnonzero(np.diff(times) < 0):
        raise table.error(int(row) + 1, clock, "the times must not decrease.")
    return times, {name: table.numbers(name) for name in names}


def with_inputs(diagram: Diagram, inputs: Any) -> Diagram:
    """Return the diagram with Input blocks that play measured data.

    `inputs` is the path of a table with a column for each, or maps their names to a path or to
    (times, values) or (times, values, "hold").
    """
    if inputs is None:
        return diagram
    if isinstance(inputs, str | os.PathLike):
        inputs = _columns_by_block(diagram, Path(inputs))
    if not isinstance(inputs, Mapping):
        raise ErgaticError("inputs must be a path, or map each Input block's name to (times, values).")
    blocks = dict(diagram.blocks)
    for name, data in inputs.items():
        if name not in diagram.inlets:
            raise ErgaticError(f"the diagram has no Input block '{name}'.{suggest(name, diagram.inlets)}")
        with inside(subject=f"the data for '{name}'"):
            if isinstance(data, str | os.PathLike):
                table = hooks.read_table(Path(data))
                times, columns = measured(table, [name] if table.has(name) else None)
                data = (times, np.column_stack(list(columns.values())))
            if not isinstance(data, tuple | list) or len(data) not in (2, 3) or np.ndim(data[0]) != 1:
                raise ErgaticError('give a path, (times, values) or (times, values, "hold").')
            interpolation = data[2] if len(data) == 3 else "linear"
            blocks[name] = blocks[name].playing(np.asarray(data[0]), np.asarray(data[1]), interpolation)
    return diagram.replace(blocks=blocks)


def _columns_by_block(diagram: Diagram, path: Path) -> dict[str, tuple[Array, Array]]:
    table = hooks.read_table(path)
    names = [name for name in diagram.inlets if table.has(name)]
    if not names:
        known = ", ".join(diagram.inlets) or "it has none"
        raise ErgaticError(f"no column of {path} is named after one of the diagram's Input blocks ({known}).")
    if unfed := [name for name in diagram.inlets if name not in names]:
        warn(f"{path} has no column for {', '.join(map(repr, unfed))}; such Input blocks keep their values.")
    times, columns = measured(table, names)
    return {name: (times, samples) for name, samples in columns.items()}
