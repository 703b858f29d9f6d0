"""Step control: how far the next step goes, whether it is good enough, and which method takes it."""

from __future__ import annotations

import math

import numpy as np

from ergatic.engine.native.struct import native, native_apart, native_inline
from ergatic.engine.solvers.evaluation import evaluate, evaluate_within
from ergatic.engine.solvers.explicit import dormand_prince, fixed_step
from ergatic.engine.solvers.history import SAMPLE_POINTS, TERMS, fit_piece, guess_piece, next_echo, step_within_detail
from ergatic.engine.solvers.rosenbrock import rosenbrock
from ergatic.engine.solvers.run import DOPRI5, FLOW, OK, PROBES, STEP_FAILED, STIFF, Run
from ergatic.engine.solvers.sides import keep_sides
from ergatic.engine.solvers.timing import SLACK, as_decimal, hair_after
from ergatic.engine.solvers.vectors import first_not_finite

# Gustafsson's PI control: the step grows by 0.9 * last_error^MEMORY / error^GAIN. A float's bits are nearly its
# logarithm, which is close enough for that and shortens a small model's step by a fifth.
GAIN, MEMORY, LEAST_ERROR = 0.17, 0.04, 1e-9
ONE_BITS, SAFETY_BITS = (float(np.float64(number).view(np.int64)) for number in (1.0, 0.9))
_MOST_CREEPS = 20
# Compiling the Jacobian pays only if at least so many explicit steps would be left.
_STEPS_WORTH_SAVING = 1000


@native
def take_step(run: Run) -> int:
    """Compute an acceptable step from `t`, which ends no later than the next known jump."""
    if not run.slope_known:
        evaluate(run, FLOW, run.t, run.x, run.slope)
        run.slope_known = 1
    jump = min(run.memory[run.wake_slot], run.pause_at)
    if run.delay_count:
        jump = min(jump, max(next_echo(run), hair_after(run.t)))
    end = jump if jump <= hair_after(run.horizon) else run.horizon
    status = _step_on_grid(run, end) if run.fixed_step > 0 else _step_within_tolerance(run, end)
    if run.guard_count and status == OK:
        keep_sides(run)
    run.t_end = run.t_step
    run.ends_in_event = run.stepwise or run.t_end >= jump or run.creeps > 0
    run.step_count += 1
    return status


@native
def _step_on_grid(run: Run, end: float) -> int:
    point = as_decimal(run.start + (run.grid_index + 1) * run.fixed_step)
    while point <= hair_after(run.t):
        run.grid_index += 1
        point = as_decimal(run.start + (run.grid_index + 1) * run.fixed_step)
    run.t_step = end if end <= hair_after(point) else point
    return STEP_FAILED if math.isnan(_attempt(run)) else OK


@native
def _step_within_tolerance(run: Run, end: float) -> int:
    shortest = max(2 * SLACK * abs(run.t), 1e-290)
    longest = min(run.max_step, run.dwell) if run.t < run.any_chatter_until else run.max_step
    if run.delay_count:
        longest = step_within_detail(run, min(run.next_h, longest))
    growth = 10.0
    while True:
        h = max(min(run.next_h, longest), shortest)
        run.t_step = end if run.t + h * (1 + 1e-6) >= end else run.t + h
        error = _attempt(run)
        if error <= 1:
            break
        run.rejection_count += 1
        if h <= shortest:
            return _creep(run) if math.isnan(error) and run.guard_count else STEP_FAILED
        run.next_h, growth = min(h, run.t_step - run.t) * (max(0.2, 0.9 * error**-0.2) if error < 1e9 else 0.2), 1.0
    if h > 1e3 * shortest:
        run.creeps = 0
    logarithm = np.float64(max(error, LEAST_ERROR)).view(np.int64) - ONE_BITS
    factor = np.int64(SAFETY_BITS + MEMORY * run.last_error - GAIN * logarithm).view(np.float64)
    proposal, run.last_error = (run.t_step - run.t) * min(growth, factor), logarithm
    cut_short = run.t_step - run.t < 0.99 * run.next_h and error < 0.1
    run.next_h = max(proposal, run.next_h) if cut_short else proposal
    run.implicit_step_count += run.method == STIFF
    if run.may_switch:
        _choose_method(run)
    return OK


@native_apart
def _creep(run: Run) -> int:
    """Go on by a hair in a straight line, and raise an event. A frozen mode may have no value past its own end."""
    n = run.state_count
    run.creeps += 1
    if run.creeps > _MOST_CREEPS or first_not_finite(run.slope, n) >= 0:
        return STEP_FAILED
    for i in range(n):
        run.x_new[i] = run.x[i] + (run.t_step - run.t) * run.slope[i]
        run.dense[i] = run.dense[n + i] = run.dense[2 * n + i] = 0.0
    if run.delay_count:
        _guess_history(run)
    run.next_h = 8 * (run.t_step - run.t)
    return OK


@native
def _choose_method(run: Run) -> None:
    """Go implicit when stability rather than accuracy has been limiting the steps, and back when it no longer is."""
    h = run.t_step - run.t
    threshold = run.stiffness_threshold
    if run.method == STIFF:
        wanted = run.stiffness < threshold
    else:
        wanted = run.stiffness > threshold and 2 * h < run.max_step and h * _STEPS_WORTH_SAVING < run.span
    run.switch_votes = run.switch_votes + 1 if wanted else max(run.switch_votes - 1, 0)
    if run.switch_votes > run.switch_patience:
        run.method, run.switch_votes = DOPRI5 if run.method == STIFF else STIFF, 0
        run.switch_patience += run.switch_patience // 4


@native_inline
def _attempt(run: Run) -> float:
    """Return the error norm of a step to `t_step`, counting what it adds to the delays' history."""
    return _attempt_with_delays(run) if run.delay_count else _integrate(run)


@native_apart
def _attempt_with_delays(run: Run) -> float:
    _guess_history(run)
    # A delay shorter than the step reads the step's own piece, so the step is repeated until that piece holds still.
    for _ in range(12):
        error = _integrate(run)
        if math.isnan(error):
            return error
        for point in range(TERMS):
            evaluate_within(run, PROBES, run.t + SAMPLE_POINTS[point] * (run.t_step - run.t), run.scratch)
            for delay in range(run.delay_count):
                run.piece_samples[delay * TERMS + point] = run.scratch[delay]
        fit_error, change = fit_piece(run)
        if change <= 1:
            resolvable = run.t_step - run.t > max(1e-13 * run.span, 1e3 * SLACK * abs(run.t))
            return max(error, fit_error) if resolvable else error
    return 30.0


@native
def _guess_history(run: Run) -> None:
    evaluate(run, PROBES, run.t, run.x, run.scratch)
    guess_piece(run, run.scratch)


@native_inline
def _integrate(run: Run) -> float:
    if run.method == DOPRI5:
        return dormand_prince(run)
    return rosenbrock(run) if run.method == STIFF else fixed_step(run)
