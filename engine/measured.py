"""Measured signals, played into a diagram's Input blocks."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ergatic.engine import hooks
from ergatic.engine.diagram.diagram import Diagram, Settings
from ergatic.engine.diagram.values import inside
from ergatic.engine.errors import ErgaticError, Place, quoted, suggest, warn
from ergatic.engine.symbolic.program import Array
from ergatic.engine.units import unit_of_time

_NO_SIGNALS = "a table of signals needs a column of times, a column of values and at least one row."


def _time_column(table: hooks.Table, chosen: Sequence[str]) -> str:
    """Return the column that is named as the time, or else the first that is not chosen as a signal."""
    taken = {header for name in chosen for header in ([name] if name in table.columns else table.matching(name))}
    spare = [name for name in table.columns if name not in taken]
    # A capital T may be a temperature, so it comes last.
    letters = table.matching("t")
    named = table.matching("time") or [n for n in letters if "t" in n] or [n for n in letters if n in spare]
    if len(named) > 1:
        raise ErgaticError(f"the columns {quoted(named[0])} and {quoted(named[1])} could both be the time. Rename one.")
    if named:
        return named[0]
    if not spare:
        raise ErgaticError(_NO_SIGNALS, Place(table.source))
    if len(table.columns) > 2 and (rival := next((name for name in spare[1:] if _rises(table, name)), None)):
        warn(
            f"{table.source}: no column is called 'time', so {quoted(spare[0])} was taken for it, "
            f"but {quoted(rival)} could be the time too. Call the right one 'time'."
        )
    return spare[0]


def _rises(table: hooks.Table, name: str) -> bool:
    try:
        steps = np.diff(table.numbers(name))
    except ErgaticError:
        return False
    return bool(steps.any() and (steps >= 0).all())


def _check_clock(table: hooks.Table, clock: str, times: Array, settings: Settings | None) -> None:
    """Times are taken as they stand, so warn of those that seem to be on another clock than the diagram's."""
    theirs, ours = unit_of_time(clock), unit_of_time(settings.time_unit) if settings else ""
    if not ours and theirs.endswith("seconds"):
        ours = "seconds"
    if theirs and ours and theirs != ours:
        warn(
            f"{table.source}: the times in {quoted(clock)} are not converted to {ours}. "
            "If the diagram counts in the same unit, call the column 'time'."
        )
    if settings and settings.start == 0 and times[0] > max(1e4, 10 * (times[-1] - times[0])):
        warn(f"{table.source}: the times begin at {times[0]:.10g}, but the diagram's at 0, and they are not shifted.")


def measured(
    table: hooks.Table, columns: Sequence[str] | None = None, settings: Settings | None = None
) -> tuple[Array, dict[str, Array]]:
    """Return a table's times, and the chosen columns or all the others. `settings` are those of their diagram."""
    chosen = [columns] if isinstance(columns, str) else columns or []
    if not len(table) or len(table.columns) < 2 or not all(isinstance(name, str) for name in chosen):
        raise ErgaticError(_NO_SIGNALS, Place(table.source))
    clock = _time_column(table, chosen)
    names = chosen or [name for name in table.columns if name != clock]
    times = table.numbers(clock)
    for row in np.flatnonzero(np.diff(times) < 0):
        raise table.error(int(row) + 1, clock, "the times must not decrease.")
    _check_clock(table, clock, times, settings)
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
                times, columns = measured(table, [name] if table.has(name) else None, diagram.simulation)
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
    times, columns = measured(table, names, diagram.simulation)
    return {name: (times, samples) for name, samples in columns.items()}
