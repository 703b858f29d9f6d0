"""Watches states that the absolute tolerance leaves without digits, which matters if they then grow by themselves."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import native_apart, native_inline, shifted
from ergatic.engine.solvers.evaluation import evaluate
from ergatic.engine.solvers.run import FLOW, Run

# In units of a state's absolute tolerance. The gap keeps a dying oscillation from counting as both by turns.
SUNK, RISEN = 1e3, 1e5
_HARMLESS_LOSS = 1e-5
_MOST_ROUNDS = 12


@native_inline
def watch_small_states(run: Run, share: float) -> None:
    """Add a share of the step's errors to each state's account, and judge those that come up from the depths."""
    any_risen = False
    for i in range(run.state_count):
        size, error = max(abs(run.x[i]), abs(run.x_new[i])), share * abs(run.errors[i])
        run.peaks[i] = max(run.peaks[i], abs(run.x_new[i]))
        run.error_sums[i] += error
        if 0 < size < SUNK * run.state_atol[i]:
            run.losses[i] += error / size
        any_risen |= _has_risen(run, i)
    if any_risen:
        _judge_risen(run)


@native_inline
def _has_risen(run: Run, i: int) -> bool:
    return bool(run.losses[i] > _HARMLESS_LOSS + 10 * run.rtol and abs(run.x_new[i]) > RISEN * run.state_atol[i])


@native_apart
def _judge_risen(run: Run) -> None:
    culprit = _self_grown(run) if run.regrown_since == math.inf else -1
    if culprit >= 0:
        run.regrown_state, run.regrown_since, run.new_warnings = culprit, run.t_end, 1
    for i in range(run.state_count):
        if _has_risen(run, i):
            run.losses[i] = 0.0


@native_apart
def _self_grown(run: Run) -> int:
    """Return a risen state that would stand still if it and some other small ones were 0; or -1.

    Such a state has multiplied its error along with itself. One that something else drives has left its error behind.
    """
    n = run.state_count
    point, slopes, slopes_at_zero = run.stages, shifted(run.stages, n), shifted(run.stages, 2 * n)
    evaluate(run, FLOW, run.t_end, run.x_new, slopes)
    for i in range(n):
        point[i] = 0.0 if abs(run.x[i]) <= RISEN * run.state_atol[i] else run.x_new[i]
    for _ in range(_MOST_ROUNDS):
        evaluate(run, FLOW, run.t_end, point, slopes_at_zero)
        culprit, any_driven = -1, False
        for i in range(n):
            if point[i] != run.x_new[i] and abs(slopes_at_zero[i]) > 1e-3 * abs(slopes[i]):
                point[i], any_driven = run.x_new[i], True
            elif point[i] == 0 and _has_risen(run, i):
                culprit = i
        if culprit < 0 or not any_driven:
            return culprit
    return -1
