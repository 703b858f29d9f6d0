"""What happens at one instant: resets and sample hits, until nothing changes any more."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import native, native_apart
from ergatic.engine.solvers.evaluation import evaluate
from ergatic.engine.solvers.history import enter_epochs, mark_breaks
from ergatic.engine.solvers.run import EVENT_ENDLESS, EVENT_FAILED, JUMP, OK, PROBES, Run
from ergatic.engine.solvers.timing import as_decimal, hair_after
from ergatic.engine.solvers.vectors import copy


@native
def remember(run: Run) -> None:
    """Note the values that signals have just before an event."""
    if run.delay_count or run.follower_count:
        evaluate(run, PROBES, run.t, run.x, run.scratch)
        copy(run.scratch, run.delay_before, run.delay_count)
        for follower in range(run.follower_count):
            run.memory[run.follower_slots[follower]] = run.scratch[run.delay_count + follower]


@native_apart
def settle(run: Run) -> int:
    """Handle the event at `t`, and freeze the modes for what follows."""
    echo_order = enter_epochs(run) if run.delay_count else math.inf
    status = _iterate(run)
    if status != OK:
        return status
    first = run.reset_count + run.update_count
    for i in range(first, first + run.settled_count):
        run.memory[run.jump_targets[i]] = run.scratch[i]
    wake = as_decimal(run.memory[run.wake_slot])
    if wake > hair_after(run.t):
        run.memory[run.wake_slot] = wake
    if run.delay_count:
        evaluate(run, PROBES, run.t, run.x, run.scratch)
        # An echo has passed an integrator on its way round, or else it shows as a jump.
        mark_breaks(run, run.scratch, 1.0 if echo_order == math.inf else echo_order + 1)
    run.slope_known = run.margins_known = 0
    run.event_count += 1
    return OK


@native
def _iterate(run: Run) -> int:
    for _ in range(100 + 2 * (run.reset_count + run.update_count)):
        evaluate(run, JUMP, run.t, run.x, run.scratch)
        changed = _assign(run, 0, run.reset_count)
        if changed == 0:
            changed = _assign(run, run.reset_count, run.reset_count + run.update_count)
        if changed <= 0:
            return OK if changed == 0 else EVENT_FAILED
    return EVENT_ENDLESS


@native
def _assign(run: Run, first: int, end: int) -> int:
    """Store new values. Return how many changed, or -1 for one that is not finite, leaving memory to show why."""
    memory, values, targets = run.memory, run.scratch, run.jump_targets
    changed, broken = 0, -1
    for i in range(first, end):
        if not math.isfinite(values[i]):
            broken = i if broken < 0 else broken
        elif values[i] != memory[targets[i]]:
            changed, run.culprit = changed + 1, i
    # While initial values are still being handed on, one may be NaN only because another is yet to come.
    if broken >= 0 and not (changed and memory[0]):
        run.culprit = broken
        return -1
    for i in range(first, end if changed else first):
        if math.isfinite(values[i]):
            memory[targets[i]] = values[i]
    return changed
