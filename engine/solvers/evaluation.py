"""The model's kernels between events, at any point of the step."""

from __future__ import annotations

from ergatic.engine.native.struct import Floats, call, native, native_apart, native_inline
from ergatic.engine.solvers.history import read_delays
from ergatic.engine.solvers.newton import solve_loops
from ergatic.engine.solvers.run import JUMP, Run
from ergatic.engine.solvers.vectors import copy


@native_inline
def evaluate(run: Run, kernel: int, time: float, x: Floats, out: Floats) -> None:
    if run.delay_count or run.loop_count:
        _fill_feeds(run, kernel, time, x)
    call(run, kernel, time, x, run.memory, out)


@native_apart
def _fill_feeds(run: Run, kernel: int, time: float, x: Floats) -> None:
    read_delays(run, time)
    solve_loops(run, time, x, int(kernel == JUMP))


@native
def interpolate(run: Run, time: float, out: Floats) -> None:
    """Write the states at a time within the step. Every method leaves its dense output in this one quartic form."""
    n, x, x_new, dense = run.state_count, run.x, run.x_new, run.dense
    if time == run.t_step or time == run.t:
        copy(x if time == run.t else x_new, out, n)
        return
    share = (time - run.t) / (run.t_step - run.t)
    for i in range(n):
        bend = dense[i] + share * (dense[n + i] + share * dense[2 * n + i])
        out[i] = x[i] + share * (x_new[i] - x[i] + (1 - share) * bend)


@native
def evaluate_within(run: Run, kernel: int, time: float, out: Floats) -> None:
    interpolate(run, time, run.trial)
    evaluate(run, kernel, time, run.trial, out)
