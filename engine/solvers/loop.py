"""The one solver loop.

Steps never depend on where the caller pauses: a pause inside a step reads the dense output, and the step stays.
"""

from __future__ import annotations

from ergatic.engine.native.struct import native
from ergatic.engine.solvers.crossings import find_crossing
from ergatic.engine.solvers.evaluation import interpolate
from ergatic.engine.solvers.events import remember, settle
from ergatic.engine.solvers.history import history_is_full, open_piece
from ergatic.engine.solvers.recording import (
    read_outputs,
    record_instant,
    record_left_limit,
    record_until,
    schedule_row,
    withdraw_instant,
    write_row,
)
from ergatic.engine.solvers.run import (
    AT_EVENT,
    AUTOMATIC,
    BUSY,
    HALTED,
    HISTORY_FULL,
    IN_STEP,
    INTERRUPTED,
    NEEDS_DRIVERS,
    NEEDS_JACOBIAN,
    OK,
    SETTLED,
    STIFF,
    Run,
)
from ergatic.engine.solvers.sinking import watch_small_states
from ergatic.engine.solvers.stepping import take_step
from ergatic.engine.solvers.timing import hair_after
from ergatic.engine.solvers.vectors import copy


def advance(run: Run) -> int:
    """Go on to the target, or until Python is needed. It can always be called again."""
    if run.interrupt:
        return _interrupt(run)
    for _ in range(run.steps_per_call):
        status = _handle_event(run) if run.phase == AT_EVENT else OK
        if status == OK and run.phase == SETTLED:
            status = record_instant(run)
            halted = run.memory[run.halt_slot] != 0
            if status == OK and (halted or hair_after(run.t) >= run.target):
                status = read_outputs(run, run.t, run.shown)
                return HALTED if halted and status == OK else status
            if status == OK:
                status = _begin_step(run)
        if status == OK and run.next_row < run.t_end:
            status = record_until(run, min(run.target, run.t_end), True)
        if status == OK and hair_after(run.target) < run.t_end:
            return _pause_within_step(run)
        if status == OK and run.ends_in_event:
            status = record_left_limit(run)
        if status != OK:
            return status
        _leave_step(run)
    return BUSY


@native
def _handle_event(run: Run) -> int:
    if hair_after(run.t) >= run.pause_at:
        return NEEDS_DRIVERS
    if hair_after(run.t) >= run.target:
        copy(run.memory, run.memory_before, run.memory_size)
        run.time_before = run.t
    run.t_step = run.t
    status = settle(run)
    if status == OK:
        run.phase = SETTLED
    return status


@native
def _begin_step(run: Run) -> int:
    if run.method == STIFF and run.jacobian_count < 0:
        return NEEDS_JACOBIAN
    if run.delay_count and history_is_full(run):
        return HISTORY_FULL
    status = take_step(run)
    if status == OK:
        if run.guard_count:
            find_crossing(run)
        if run.row_mode == AUTOMATIC:
            run.row_index = 1
            schedule_row(run)
        run.phase = IN_STEP
    return status


@native
def _pause_within_step(run: Run) -> int:
    status = OK
    if run.row_mode == AUTOMATIC and run.last_row < run.target:
        status = write_row(run, run.target, run.target)
    return read_outputs(run, run.target, run.shown) if status == OK else status


@native
def _leave_step(run: Run) -> None:
    share = 1.0
    if run.t_end < run.t_step:
        share = (run.t_end - run.t) / (run.t_step - run.t)
        interpolate(run, run.t_end, run.x_new)
    watch_small_states(run, share)
    for i in range(run.state_count):
        run.x[i], run.slope[i] = run.x_new[i], run.slope_new[i]
    run.t = run.t_step = run.t_end
    run.phase = AT_EVENT if run.ends_in_event else SETTLED
    if run.delay_count:
        open_piece(run)
    if run.ends_in_event:
        remember(run)


@native
def _interrupt(run: Run) -> int:
    """Stand just before an event at the target, so that a change made now is seen by that whole instant."""
    withdraw_instant(run)
    if run.phase == IN_STEP and run.target > run.t:
        run.t_end, run.ends_in_event = run.target, 1
        _leave_step(run)
    elif run.phase != AT_EVENT and run.time_before == run.t:
        copy(run.memory_before, run.memory, run.memory_size)
    elif run.phase != AT_EVENT:
        remember(run)
    run.phase, run.interrupt = AT_EVENT, 0
    return INTERRUPTED
