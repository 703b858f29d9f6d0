"""Explicit Runge-Kutta steps from `t` to `t_step`: Dormand-Prince, and the fixed-step methods."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import Floats, native, native_apart, native_inline, shifted
from ergatic.engine.solvers.evaluation import evaluate
from ergatic.engine.solvers.run import DOPRI5, EULER, FLOW, Run
from ergatic.engine.solvers.tableaus import DORMAND_PRINCE_DENSE, DORMAND_PRINCE_ERROR, EXPLICIT, EXPLICIT_NODES
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.solvers.vectors import copy, first_not_finite


@native
def error_norm(run: Run, errors: Floats) -> float:
    """Return the largest error as a share of its tolerance, or NaN, and note whose it is."""
    # A state's own tolerance may be tighter than any step that the time's precision allows could meet.
    at_limit = run.t_step - run.t < 1e3 * SLACK * abs(run.t)
    norm = poison = 0.0
    for i in range(run.state_count):
        floor = run.atol if at_limit else run.state_atol[i]
        share = abs(errors[i]) / (floor + run.rtol * max(abs(run.x[i]), abs(run.x_new[i])))
        poison += 0 * (share + run.x_new[i])
        if share > norm:
            norm, run.culprit = share, i
    return norm + poison


@native_inline
def _stage(run: Run, method: int, stage: int, point: Floats) -> None:
    n, h, x, k = run.state_count, run.t_step - run.t, run.x, run.stages
    for i in range(n):
        change = 0.0
        for j in range(stage):
            change += EXPLICIT[method, stage, j] * k[j * n + i]
        point[i] = x[i] + h * change
    node = EXPLICIT_NODES[method, stage]
    evaluate(run, FLOW, run.t_step if node == 1 else run.t + node * h, point, shifted(k, stage * n))


@native_apart
def dormand_prince(run: Run) -> float:
    """Return the step's error norm."""
    n, h, k, dense = run.state_count, run.t_step - run.t, run.stages, run.dense
    copy(run.slope, k, n)
    # Written out, so that each stage's coefficients are constants to the compiler.
    _stage(run, DOPRI5, 1, run.trial)
    _stage(run, DOPRI5, 2, run.trial)
    _stage(run, DOPRI5, 3, run.trial)
    _stage(run, DOPRI5, 4, run.trial)
    _stage(run, DOPRI5, 5, run.trial)
    _stage(run, DOPRI5, 6, run.x_new)
    slope_change = state_change = 0.0
    for i in range(n):
        error = bend = 0.0
        for j in range(7):
            error += DORMAND_PRINCE_ERROR[j] * k[j * n + i]
            bend += DORMAND_PRINCE_DENSE[j] * (k[j * n + i] - k[i])  # so that a straight line stays exact
        # The last two stages are at the same time, so their difference shows the fastest rate.
        slope_change += abs(k[6 * n + i] - k[5 * n + i])
        state_change += abs(run.x_new[i] - run.trial[i])
        run.trial[i], run.slope_new[i] = h * error, k[6 * n + i]
        _hermite(run, i)
        dense[n + i] += h * bend
        dense[2 * n + i] = -h * bend
    run.stiffness = h * slope_change / state_change if state_change > 0 else 0.0
    return error_norm(run, run.trial)


@native_apart
def fixed_step(run: Run) -> float:
    """Return 0, or NaN if the states are no longer finite."""
    n = run.state_count
    copy(run.slope, run.stages, n)
    for stage in range(1, run.method + 1):
        _stage(run, run.method, stage, run.x_new)
    copy(shifted(run.stages, run.method * n), run.slope_new, n)
    for i in range(n):
        _hermite(run, i)
        if run.method == EULER or not math.isfinite(run.slope_new[i]):
            run.dense[i] = run.dense[n + i] = 0.0
    run.culprit = first_not_finite(run.x_new, n)
    return 0.0 if run.culprit < 0 else math.nan


@native_inline
def _hermite(run: Run, i: int) -> None:
    n, h, change = run.state_count, run.t_step - run.t, run.x_new[i] - run.x[i]
    run.dense[i] = h * run.slope[i] - change
    run.dense[n + i] = change - h * run.slope_new[i] - run.dense[i]
    run.dense[2 * n + i] = 0.0
