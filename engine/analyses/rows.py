"""Chooses the rows that a run records, and collects them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ergatic.engine.analyses.waves import frequencies
from ergatic.engine.diagram.diagram import Settings
from ergatic.engine.errors import ErgaticError
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.model.model import Model
from ergatic.engine.solvers.recording import schedule_row
from ergatic.engine.solvers.run import AUTOMATIC, LISTED, REGULAR, Run
from ergatic.engine.solvers.timing import hair_after
from ergatic.engine.symbolic.program import Array, Program

_FEWEST_ROWS, _MOST_ROWS_FOR_WAVES = 500, 100_000


def checked_times(times: Any) -> Array:
    try:
        checked = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise ErgaticError("times must be a list of numbers.") from None
    if checked.ndim > 1 or not checked.size or not np.isfinite(checked).all() or (np.diff(checked) < 0).any():
        raise ErgaticError("times must be a list of finite numbers in rising order.")
    return checked


def plan_rows(run: Run, settings: Settings, times: Array | None) -> None:
    if times is not None:
        for time in (*times[:1], *times[-1:]):
            if hair_after(time) < settings.start or time > hair_after(settings.stop):
                span = f"from {settings.start:g} to {settings.stop:g}"
                raise ErgaticError(f"a row is asked for at t = {time:g}, but the run goes {span}. Set start or stop.")
        run.row_mode = LISTED
        run.allocate(row_times=np.append(times, math.inf))
    elif settings.output_step is not None:
        run.row_mode, run.row_spacing = REGULAR, settings.output_step
    else:
        # The long steps of a loose tolerance would show as corners in a plot.
        run.row_parts = 1 if run.fixed_step or settings.rtol < 1e-7 else 4
        return
    schedule_row(run)


def _wave_frequencies(model: Model) -> Program:
    return Program(frequencies(model.outputs))


def space_rows(run: Run, model: Model) -> None:
    """Space the rows for the run's span, and refuse a plan that would record too many."""
    spacing = run.row_spacing if run.row_mode == REGULAR else run.fixed_step * (run.row_mode == AUTOMATIC)
    if spacing and math.isfinite(run.horizon):
        RECORDED_VALUES.check(run.span / spacing * (1 + run.output_count), f"a row at every {spacing:g}")
    if run.row_mode != AUTOMATIC:
        return
    run.row_spacing = math.inf if run.fixed_step else run.span / _FEWEST_ROWS
    waves = model.derived(_wave_frequencies)
    if waves.roots and not run.fixed_step:
        # No state need follow a wave that goes straight to an output, so the steps may be too long to show it.
        ends = waves(run.memory, np.array([run.start, run.start + run.span]), run.x)
        if fastest := float(np.abs(ends[np.isfinite(ends)]).max(initial=0)):
            run.row_spacing = min(run.row_spacing, max(0.15 / fastest, run.span / _MOST_ROWS_FOR_WAVES))


def buffered(run: Run) -> Array:
    return run.rows.reshape(run.row_capacity, -1)[: run.row_count]


def drain(run: Run) -> Array:
    """Take the rows out of the run's buffer, but for the last two, which the solver may still revise."""
    rows = buffered(run)
    taken = rows[:-2].copy()
    rows[:2], run.row_count = rows[-2:], 2
    return taken
