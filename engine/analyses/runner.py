"""Keeps the compiled loop going, and does for it what needs Python."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ergatic.engine.analyses import faults, rows
from ergatic.engine.analyses.drivers import Stretches, advance_drivers, start_drivers
from ergatic.engine.analyses.preparation import grow_history, kernel_roots, new_run, set_delays
from ergatic.engine.analyses.results import Result
from ergatic.engine.analyses.sparsity import Jacobian
from ergatic.engine.analyses.stages import fused_stages
from ergatic.engine.analyses.waves import longest_step
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.limits import RECORDED_VALUES, SAMPLE_HITS
from ergatic.engine.model.binding import Binding, collection_paused
from ergatic.engine.model.model import Model
from ergatic.engine.solvers import run as codes
from ergatic.engine.solvers.run import Run
from ergatic.engine.solvers.timing import SLACK, hair_after
from ergatic.engine.symbolic.program import Array, Program

Progress = Callable[[float], None]

# The loop returns to Python after about so many operations, a few milliseconds, so that Ctrl-C is seen.
_WORK_PER_CALL = 1_000_000


def machine_code(model: Model) -> Any:
    from ergatic.engine.native.kernels import Kernels

    with collection_paused():
        return Kernels(kernel_roots(model))


def _fused_code(model: Model, method: int) -> Any:
    from ergatic.engine.native.kernels import Kernels

    return Kernels([roots]) if (roots := fused_stages(model, method)) else None


def _wave_step(model: Model) -> Program:
    return Program(longest_step(model))


def _periods(model: Model) -> Program:
    return Program(period for period, _ in model.draft.periods)


def _solver() -> Callable[[int], int]:
    from ergatic.engine.native.loops import compiled
    from ergatic.engine.solvers.loop import advance

    return compiled(advance, Run)


class Runner:
    """A run from a binding's start time. `times` lists the rows to record, and may be empty."""

    def __init__(self, binding: Binding, times: Array | None = None, progress: Progress | None = None) -> None:
        self._times, self._progress = times, progress
        self.binding, self.run = binding, new_run(binding)
        self.time: float = binding.settings.start
        self.forget_rows()
        self._warnings: Mapping[Any, str] = {}
        self.stopped = self._shown = False
        self._call = _solver()
        run, model, settings = self.run, binding.model, binding.settings
        self._load(model)
        rows.plan_rows(run, settings, self._times)
        self._plan(settings.stop)
        run.next_h, run.window = 1e-3 * min(run.max_step, run.span), 1e-6 * min(run.max_step, run.span)
        self._stretches: Stretches = start_drivers(run, model) if model.draft.drivers else ()
        if self._stretches:
            run.pause_at = run.t
        self.go(self.time)

    def copy(self) -> Runner:
        twin = copy.copy(self)
        twin.run = self.run.copy()
        return twin

    def outputs(self) -> Array:
        """Return the outputs' elements at the present time."""
        if not self._shown:  # the run was cut short
            self.go(self.time)
        return self.run.shown

    def to_end(self) -> Result:
        """Go on to the stop time or, if that is infinite, until a Stop block ends the run."""
        settings = self.binding.settings
        if settings.stop < math.inf:
            self.go(settings.stop)
        elif not any(alarm.kind == "stop" for alarm in self.binding.model.draft.alarms):
            message = "the stop time is infinite, and no Stop block ends the run. Give a finite 'stop'."
            raise ErgaticError(message, self.binding.diagram.place(("simulation", "stop")))
        while settings.stop == math.inf and not self.stopped:
            self.go(self.time + max(self.time - settings.start, 10.0))
        return self.result()

    def result(self) -> Result:
        """Return the rows so far."""
        run, binding = self.run, self.binding
        table = self.table()
        if not binding.model.draft.differentiable:  # a derivative that should be 0 is rightly noise
            self._warn(faults.drowned(run, binding.model))
        return Result(
            time=table[:, 0],
            outputs=binding.model.split(table[:, 1:]),
            diagram=binding.diagram,
            parameters={name: value.item() if value.size == 1 else value for name, value in binding.overrides.items()},
            settings=binding.settings,
            panels=binding.model.draft.panels,
            statistics={
                "steps": run.step_count,
                "implicit_steps": run.implicit_step_count,
                "rejected_steps": run.rejection_count,
                "events": max(run.event_count - 1, 0),
            },
            warnings=tuple(self._warnings.values()),
            stopped=self.stopped,
        )

    def table(self) -> Array:
        """Return the rows so far: the time, then the outputs' elements."""
        run = self.run
        chunks, link = [rows.buffered(run)], self._chunks
        while link:
            chunk, link = link
            chunks.append(chunk)
        chunks.reverse()
        ends_off_row = hair_after(run.last_row) < self.time and (self._times is None or self.stopped)
        if ends_off_row and self._shown:
            chunks.append(np.append(self.time, run.shown)[None])
        return np.concatenate(chunks)

    def forget_rows(self) -> None:
        self._chunks: Any = None  # linked, newest first, so that a snapshot shares them
        self._recorded = 0

    def states(self) -> Array:
        """Return the continuous states at the present time, where the outputs were last read."""
        return self.run.trial

    def drivers_have_settled(self) -> bool:
        pairs = zip(self.binding.model.draft.drivers, self._stretches, strict=True)
        return all(driver.has_settled(state, self.time) for (driver, _), (state, _) in pairs)

    def change(self, new: Binding) -> None:
        """Go on from the present instant with other parameter values."""
        run, model, old = self.run, new.model, self.binding.model
        if model is not old and not model.continues(old):
            raise ErgaticError("this change alters the model's structure, so it can be made only at the start time.")
        run.interrupt = 1
        self._call(run.address)
        delays = run.delay_times.copy()
        parameters = list(model.draft.parameter_slots)
        run.memory[parameters] = new.memory[parameters]
        self.binding = new
        if model is not old:
            self._load(model)
        set_delays(run, model)
        for delay, was, now, first in zip(model.draft.delays, delays, run.delay_times, run.epoch_firsts, strict=True):
            if now > was and first >= 0:
                site = delay.value.owner
                raise site.error(f"{site.label} cannot be made longer during a run, since it keeps no older past.")
        if self._stretches:
            self._stretches, run.pause_at = tuple((state, run.t) for state, _ in self._stretches), run.t
        self._plan(run.start + run.span)
        self.go(self.time)

    def go(self, target: float) -> None:
        """Go on to a time. An error or Ctrl-C carries the rows so far as its `result`."""
        run = self.run
        if self.stopped:
            return
        if target > hair_after(run.start + run.span):
            self._plan(max(target, run.start + 1.25 * run.span))
        if target > run.horizon:
            run.horizon = math.inf
        origin, run.target, self._shown = self.time, target, False
        try:
            while not self.stopped and (status := self._call(run.address)) != codes.OK:
                self._serve(status)
                if self._progress is not None and target > origin:
                    self._progress(min(max((run.t - origin) / (target - origin), 0.0), 1.0))
        except (ErgaticError, KeyboardInterrupt) as error:
            self.time = run.target = max(origin, min(run.t, target), run.last_row)
            error.result = self.result()  # type: ignore[union-attr]
            raise
        self.time, self._shown = run.t if self.stopped else target, True
        if self._may_warn or run.new_warnings:
            run.new_warnings = 0
            self._warn(faults.doubts(run, self.binding.model))

    def _load(self, model: Model) -> None:
        code = model.derived(machine_code)
        run = self.run
        run.kernels[:], run.jacobian_count = code.addresses, -1
        if self.binding.settings.solver != "stiff":
            fused = model.derived(_fused_code, run.method if run.fixed_step else codes.DOPRI5)
            run.has_fused_stages, run.kernels[codes.STAGES] = (0, 0) if fused is None else (1, fused.addresses[0])
        run.steps_per_call = max(_WORK_PER_CALL // (code.size + 100), 1)
        self._may_warn = any(alarm.kind == "caution" for alarm in model.draft.alarms)

    def _plan(self, end: float) -> None:
        """Scale the steps and rows to a run that is to go as far as `end`."""
        run, settings, model = self.run, self.binding.settings, self.binding.model
        span = end - run.start if run.start < end < math.inf else 10.0
        periods = [(run.fixed_step, "the fixed step")] if run.fixed_step else []
        periods += [(settings.max_step, "the max_step")] if settings.max_step else []
        if model.draft.periods:
            labels = (f"{site.label}: the period" for _, site in model.draft.periods)
            periods += zip(model.derived(_periods)(run.memory).tolist(), labels, strict=True)
        for period, what in periods:
            subject = f"{what} of {period:g}, in a run of {span:g}"
            SAMPLE_HITS.check(span / period, f"{subject},")
            if period < 2.5 * SLACK * abs(run.start):
                raise ErgaticError(
                    f"{what} of {period:g} is lost in the rounding of times near {run.start:g}. Start nearer 0."
                )
            if run.row_mode == codes.AUTOMATIC and not model.draft.alarms:
                RECORDED_VALUES.check(span / period * (1 + run.output_count), f"{subject} with no output_step,")
        run.span, run.max_step = span, settings.max_step or span / 50
        if (waves := model.derived(_wave_step)).roots:
            run.max_step = min(run.max_step, waves(run.memory)[0])
        run.horizon = settings.stop if self.time < settings.stop else math.inf
        rows.space_rows(run, model)

    def _serve(self, status: int) -> None:
        """Do what the loop cannot do for itself."""
        run, model = self.run, self.binding.model
        if status == codes.ROWS_FULL:
            self._chunks = (chunk := rows.drain(run), self._chunks)
            self._recorded += chunk.size
            RECORDED_VALUES.check(self._foreseen(self._recorded), f"the run, at t = {run.t:g} with no output_step,")
        elif status == codes.HISTORY_FULL:
            RECORDED_VALUES.check(
                self._foreseen(4 * len(run.history), run.delay_times.max()),
                f"the past that its delays keep at t = {run.t:g}",
            )
            grow_history(run)
        elif status == codes.NEEDS_JACOBIAN:
            with collection_paused():
                model.derived(Jacobian).install(run)
        elif status == codes.NEEDS_DRIVERS:
            self._stretches = advance_drivers(run, model, self._stretches)
        elif status == codes.HALTED:
            if error := faults.forbidden(run, model):
                raise error
            self.stopped = True
        elif status != codes.BUSY:
            raise faults.forbidden(run, model) or faults.failure(status, run, model)

    def _foreseen(self, values: int, duration: float = math.inf) -> float:
        """Return a count of values so far or, after many steps, a hundredth of where it is heading in a duration."""
        run = self.run
        if run.step_count < 500_000 or run.t == run.start or self.binding.model.draft.alarms:
            return values
        return max(values, values * min(duration, run.target - run.start) / (run.t - run.start) / 100)

    def _warn(self, doubts: dict[Any, str]) -> None:
        known, self._warnings = self._warnings, doubts | dict(self._warnings)
        for cause in doubts:
            if cause not in known:
                warn(doubts[cause])
