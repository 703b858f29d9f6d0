"""Writes rows of time and outputs."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import Floats, native, shifted
from ergatic.engine.solvers.evaluation import evaluate_within
from ergatic.engine.solvers.run import AUTOMATIC, LISTED, OK, OUTPUT_FAILED, OUTPUTS, REGULAR, ROWS_FULL, Run
from ergatic.engine.solvers.timing import as_decimal, float_before, hair_after
from ergatic.engine.solvers.vectors import copy, first_not_finite


@native
def _row(run: Run, number: int) -> Floats:
    return shifted(run.rows, number * (1 + run.output_count))


@native
def read_outputs(run: Run, time: float, out: Floats) -> int:
    evaluate_within(run, OUTPUTS, time, out)
    broken = first_not_finite(out, run.output_count)
    if broken < 0:
        return OK
    run.culprit, run.culprit_time = broken, time
    return OUTPUT_FAILED


@native
def write_row(run: Run, label: float, time: float) -> int:
    """Record the outputs at a time, under a label that differs from it by rounding at most."""
    if run.row_count == run.row_capacity:
        return ROWS_FULL
    row = _row(run, run.row_count)
    status = read_outputs(run, time, shifted(row, 1))
    if status == OK:
        row[0] = run.last_row = label
        run.row_count += 1
    return status


@native
def schedule_row(run: Run) -> None:
    if run.row_mode == LISTED:
        run.next_row = run.row_times[run.row_index]
    elif run.row_mode == REGULAR:
        run.next_row = as_decimal(run.start + run.row_index * run.row_spacing)
    else:
        parts = max(run.row_parts, math.ceil((run.t_end - run.t) / run.row_spacing - 1e-6))
        run.next_row = run.t + (run.t_end - run.t) * run.row_index / parts if run.row_index < parts else math.inf


@native
def record_until(run: Run, limit: float, within_step: bool) -> int:
    """Write the rows that are due. One that misses the step's end only by rounding waits for the event there."""
    while run.next_row <= limit and not (within_step and hair_after(run.next_row) >= run.t_end):
        if run.row_mode != AUTOMATIC or run.next_row > run.last_row:
            status = write_row(run, run.next_row, run.next_row if within_step else run.t)
            if status != OK:
                return status
        run.row_index += 1
        schedule_row(run)
    return OK


@native
def record_instant(run: Run) -> int:
    """Write the rows at `t`, once it has settled."""
    if run.row_mode != AUTOMATIC:
        return record_until(run, hair_after(run.t), False)
    if run.last_row >= run.t:
        return OK
    follows_left_limit = run.last_row == float_before(run.t)
    status = write_row(run, run.t, run.t)
    if status == OK and follows_left_limit and run.row_count > 1:
        left, right, jumped = _row(run, run.row_count - 2), _row(run, run.row_count - 1), False
        for i in range(1, 1 + run.output_count):
            jumped |= abs(right[i] - left[i]) > 1e-11 * abs(right[i]) + 1e-13
        if not jumped:
            copy(right, left, 1 + run.output_count)
            run.row_count -= 1
    return status


@native
def record_left_limit(run: Run) -> int:
    """Write a row one float before an event, so that a jump is plotted upright. It is dropped if nothing jumps."""
    time = float_before(run.t_end)
    wanted = run.row_mode == AUTOMATIC and run.fixed_step == 0 and time > run.last_row
    return write_row(run, time, time) if wanted else OK


@native
def withdraw_instant(run: Run) -> None:
    """Take back the rows at the target, which a change of parameters is about to alter."""
    while run.row_count and hair_after(run.last_row) >= run.target:
        previous = _row(run, run.row_count - 2)[0] if run.row_count > 1 else -math.inf
        left = float_before(run.target)
        if run.row_mode == AUTOMATIC and run.fixed_step == 0 and previous < left:
            _row(run, run.row_count - 1)[0] = run.last_row = left
            return
        run.row_count, run.last_row = run.row_count - 1, previous
        if run.row_mode != AUTOMATIC:
            run.row_index -= 1
            schedule_row(run)
