"""Lays a model out as a Run, for the compiled loop or for NumPy."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ergatic.engine.model.binding import FIXED_STEP, Binding
from ergatic.engine.model.model import Model
from ergatic.engine.solvers import crossings, history
from ergatic.engine.solvers.run import DOPRI5, STIFF, Run
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Program

_BUFFERED_VALUES = 8192


def kernel_roots(model: Model) -> list[Sequence[Node]]:
    """Return what each kernel computes, in the order of their numbers. Those of a method come when needed."""
    guards = [*(guard.margin for guard in model.guards), *(guard.noise for guard in model.guards)]
    loops = [equations for pair in zip(model.flow_loops, model.jump_loops, strict=True) for equations in pair]
    return [model.derivatives, model.outputs, model.probes, guards, model.jump, [], [], *loops]


def _blank_run(model: Model) -> Run:
    run, draft, n, guards = Run(), model.draft, len(model.states), len(model.guards)
    run.state_count, run.memory_size, run.output_count = n, len(model.memory), len(model.outputs)
    run.reset_count, run.update_count, run.settled_count = len(model.resets), len(model.updates), len(model.settled)
    run.wake_slot, run.halt_slot, run.stepwise = model.wake.value, model.halt.value, model.stepwise
    run.guard_count, run.loop_count, run.follower_count = guards, len(model.loops), len(draft.followers)
    run.delay_count = delays = len(draft.delays)
    run.history_capacity, run.jacobian_count, run.switch_patience = 16, -1, 15
    run.row_capacity = max(_BUFFERED_VALUES // (1 + run.output_count), 8)
    run.pause_at = run.unstable_since = run.regrown_since = math.inf
    run.time_before = math.nan
    run.any_chatter_until = run.last_row = -math.inf
    sizes = [len(loop.guesses) for loop in model.loops]
    run.allocate(
        **dict.fromkeys(("x_new", "slope_new", "trial", "errors", "error_sums", "peaks", "losses"), n),
        **dict.fromkeys(("delay_times", "delay_initials", "delay_peaks", "delay_before"), delays),
        **dict.fromkeys(("delay_cursors", "epoch_ends"), delays),
        **dict.fromkeys(("quick_switches", "brisk_switches"), guards),
        **dict.fromkeys(("last_switch", "chatter_until"), [-math.inf] * guards),
        kernels=len(kernel_roots(model)),
        memory=run.memory_size,
        slope=n + 1,  # right behind the states
        memory_before=run.memory_size,
        scratch=max(len(model.jump), len(model.probes)),
        state_atol=[draft.tolerances.get(state, math.inf) for state in model.states],
        stages=9 * n,
        dense=3 * n,
        jump_targets=[model.index(leaf) for leaf in (*model.resets, *model.updates, *model.settled)],
        follower_slots=[model.index(leaf) for leaf in draft.followers],
        margins=2 * guards * crossings.SAMPLE_ROWS,
        guard_restarts=[guard.restarts for guard in model.guards],
        chatter_began=[math.inf] * guards,
        loop_slots=[loop.guesses[0].value for loop in model.loops],
        loop_sizes=sizes,
        loop_solutions=sum(sizes),
        loop_scratch=5 * max(sizes, default=0),
        delay_slots=[delay.value.value for delay in draft.delays],
        epoch_firsts=[-1] * delays,
        history=run.history_capacity * history.piece_size(run),
        piece_samples=delays * history.TERMS,
        shown=run.output_count,
        rows=run.row_capacity * (1 + run.output_count),
    )
    run.overlay("x", "memory", model.slot_count)
    return run


def _delay_settings(model: Model) -> Program:
    delays = model.draft.delays
    return Program([*(delay.time for delay in delays), *(delay.initial for delay in delays)])


def set_delays(run: Run, model: Model) -> None:
    if run.delay_count:
        run.delay_times[:], run.delay_initials[:] = model.derived(_delay_settings)(run.memory).reshape(2, -1)


def new_run(binding: Binding) -> Run:
    """Return a run that stands just before its first instant."""
    run, settings = binding.model.derived(_blank_run).copy(), binding.settings
    run.memory[:] = binding.memory
    run.t = run.t_step = run.target = run.start = run.history[0] = settings.start
    set_delays(run, binding.model)
    run.rtol, run.atol = settings.rtol, settings.atol
    # A state that starts tiny is in small units, and must not drown in the absolute tolerance; unless it is a
    # rounded zero, such as cos(pi / 2) beside a 1.
    sizes = np.abs(run.x)
    own = np.where(sizes > 1e-15 * sizes.max(initial=1e-250), settings.rtol * sizes, settings.atol)
    np.minimum(run.state_atol, np.minimum(own, settings.atol), out=run.state_atol)
    if settings.solver in FIXED_STEP:
        run.method, run.fixed_step = 1 + FIXED_STEP.index(settings.solver), settings.step
    else:
        run.method, run.may_switch = STIFF if settings.solver == "stiff" else DOPRI5, settings.solver == "auto"
    # Where accuracy limits the step, its length times the fastest rate is about rtol^(1/5); stability allows 3.3.
    run.stiffness_threshold = min(3.0, 25 * settings.rtol**0.2)
    return run


def grow_history(run: Run) -> None:
    capacity = run.history_capacity
    pieces = run.history.reshape(capacity, -1)
    run.allocate(history=np.concatenate([pieces, pieces]).ravel())  # piece k lies at k modulo either capacity
    run.history_capacity = 2 * capacity
