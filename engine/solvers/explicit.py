"""Explicit Runge-Kutta steps from `t` to `t_step`: Dormand-Prince, and the fixed-step methods."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import Floats, call, native, native_apart, native_inline, shifted
from ergatic.engine.solvers.evaluation import evaluate
from ergatic.engine.solvers.run import DOPRI5, EULER, FLOW, STAGES, Run
from ergatic.engine.solvers.tableaus import DORMAND_PRINCE_DENSE, DORMAND_PRINCE_ERROR, EXPLICIT, EXPLICIT_NODES
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.solvers.vectors import copy, first_not_finite

_UNSTABLE_STEPS = 8


@native_inline
def error_share(run: Run, i: int, error: float, x_new: float) -> float:
    """Return a state's error as a share of its tolerance."""
    # A state's own tolerance may be tighter than any step that the time's precision allows could meet.
    floor = run.atol if run.t_step - run.t < 1e3 * SLACK * abs(run.t) else run.state_atol[i]
    return float(abs(error) / (floor + run.rtol * max(abs(run.x[i]), abs(x_new))))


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


@native_inline
def _fill_stages(run: Run) -> None:
    if run.has_fused_stages:
        run.slope[run.state_count] = run.t_step
        call(run, STAGES, run.t, run.x, run.memory, run.stages)
    else:
        _fill_stages_one_by_one(run)


@native_apart
def _fill_stages_one_by_one(run: Run) -> None:
    inner, end = shifted(run.stages, 7 * run.state_count), shifted(run.stages, 8 * run.state_count)
    copy(run.slope, run.stages, run.state_count)
    if run.method != DOPRI5:
        for stage in range(1, run.method + 1):
            _stage(run, run.method, stage, end)
        return
    # Written out, so that each stage's coefficients are constants to the compiler.
    _stage(run, DOPRI5, 1, inner)
    _stage(run, DOPRI5, 2, inner)
    _stage(run, DOPRI5, 3, inner)
    _stage(run, DOPRI5, 4, inner)
    _stage(run, DOPRI5, 5, inner)
    _stage(run, DOPRI5, 6, end)


@native_inline
def dormand_prince(run: Run) -> float:
    """Return the largest error as a share of its tolerance, or NaN, and note whose it is."""
    n, h, k, dense = run.state_count, run.t_step - run.t, run.stages, run.dense
    _fill_stages(run)
    norm = poison = slope_change = state_change = 0.0
    for i in range(n):
        error = bend = 0.0
        for j in range(7):
            error += h * DORMAND_PRINCE_ERROR[j] * k[j * n + i]
            bend += DORMAND_PRINCE_DENSE[j] * (k[j * n + i] - k[i])  # so that a straight line stays exact
        x_new, slope_new = k[8 * n + i], k[6 * n + i]
        share, run.errors[i] = error_share(run, i, error, x_new), error
        poison += 0 * (error + x_new)
        if share > norm:
            norm, run.culprit = share, i
        # The last two stages are at the same time, so their difference shows the fastest rate.
        slope_change += abs(slope_new - k[5 * n + i])
        state_change += abs(x_new - k[7 * n + i])
        _end_at(run, i, x_new, slope_new)
        dense[n + i] += h * bend
        dense[2 * n + i] = -h * bend
    run.stiffness = h * slope_change / state_change if state_change > 0 else 0.0
    return norm + poison


@native_apart
def fixed_step(run: Run) -> float:
    """Return 0, or NaN if the states are no longer finite."""
    n = run.state_count
    _fill_stages(run)
    for i in range(n):
        _end_at(run, i, run.stages[8 * n + i], run.stages[run.method * n + i])
        if run.method == EULER or not math.isfinite(run.slope_new[i]):
            run.dense[i] = run.dense[n + i] = 0.0
        run.dense[2 * n + i] = 0.0
    _watch_stability(run)
    run.culprit = first_not_finite(run.x_new, n)
    return 0.0 if run.culprit < 0 else math.nan


@native
def _watch_stability(run: Run) -> None:
    """Note when the states change ever more, at a rate that the method cannot follow with this step."""
    change = slope_change = largest = 0.0
    for i in range(run.state_count):
        own = abs(run.x_new[i] - run.x[i])
        change, slope_change = change + own, slope_change + abs(run.slope_new[i] - run.slope[i])
        if own > largest and run.unstable_since == math.inf:
            largest, run.unstable_state = own, i
    unstable = change > 1.001 * run.last_change and (run.t_step - run.t) * slope_change > 2 * change
    run.unstable_steps, run.last_change = run.unstable_steps + 1 if unstable else 0, change
    if run.unstable_steps == _UNSTABLE_STEPS and run.unstable_since == math.inf:
        run.unstable_since, run.new_warnings = run.t, 1


@native_inline
def _end_at(run: Run, i: int, x_new: float, slope_new: float) -> None:
    """Store a state's end of the step, and Hermite's cubic up to it."""
    h, change = run.t_step - run.t, x_new - run.x[i]
    bend = h * run.slope[i] - change
    run.x_new[i], run.slope_new[i] = x_new, slope_new
    run.dense[i], run.dense[run.state_count + i] = bend, change - h * slope_new - bend
