"""A run that can be stepped, changed and rewound; `simulate` is such a run taken to its end."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses import faults, rows
from ergatic.engine.analyses.drivers import Stretches, advance_drivers, start_drivers
from ergatic.engine.analyses.preparation import grow_history, kernel_roots, new_run, set_delays
from ergatic.engine.analyses.results import Result, Values
from ergatic.engine.analyses.sparsity import Jacobian
from ergatic.engine.analyses.stages import fused_stages
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.limits import RECORDED_VALUES, SAMPLE_HITS
from ergatic.engine.measured import with_inputs
from ergatic.engine.model.binding import Binding, bind, collection_paused
from ergatic.engine.model.model import Model
from ergatic.engine.solvers import run as codes
from ergatic.engine.solvers.run import Run
from ergatic.engine.solvers.timing import as_decimal, hair_after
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


def _periods(model: Model) -> Program:
    return Program(period for period, _ in model.draft.periods)


def _solver() -> Callable[[int], int]:
    from ergatic.engine.native.loops import compiled
    from ergatic.engine.solvers.loop import advance

    return compiled(advance, Run)


class Snapshot(NamedTuple):
    """A moment of a Simulation, to `restore` later."""

    time: float
    state: Mapping[str, Any]


class Simulation:
    """A diagram in motion, from its start time.

    `parameters`, `inputs`, `times` and the settings are those of `simulate`. `progress` is called now and then with
    the share done of the present `step` or `run_until`.
    """

    def __init__(
        self,
        diagram: Diagram,
        parameters: Mapping[str, Any] | None = None,
        *,
        inputs: Any = None,
        times: Any = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> None:
        self._times = None if times is None else rows.checked_times(times)
        self._settings, self._progress = settings, progress
        self._first = bind(with_inputs(diagram, inputs), parameters, settings)
        if self._times is not None and settings.get("stop") is None and self._times[-1] > self._first.settings.stop:
            settings["stop"] = float(self._times[-1])
            self._first = bind(self._first.diagram, parameters, settings)
        self.reset()

    @classmethod
    def _of(cls, binding: Binding, times: Array | None = None, progress: Progress | None = None) -> Simulation:
        simulation = cls.__new__(cls)
        simulation._times, simulation._progress, simulation._first = times, progress, binding
        simulation._settings = {}
        simulation.reset()
        return simulation

    @property
    def time(self) -> float:
        """How far it has come."""
        return self._time

    @property
    def stopped(self) -> bool:
        """Whether a Stop block has ended the run."""
        return self._stopped

    @property
    def outputs(self) -> Values:
        """All outputs at the present time."""
        if not self._shown:  # the last run was cut short
            self._go(self._time)
        return Values(self._binding.model.split(self._run.shown))

    def __getitem__(self, name: str) -> Any:
        return self.outputs[name]

    def __repr__(self) -> str:
        return f"<Simulation of {self._binding.diagram.name!r} at t = {self._time:g}>"

    def step(self, duration: float | None = None) -> None:
        """Go on for a duration: by default the output_step, the fixed step, or a hundredth of the span."""
        if duration is None:
            duration = self._binding.settings.output_step or self._run.fixed_step or self._run.span / 100
        if not 0 <= duration < math.inf:
            raise ErgaticError(f"a step must be a finite duration that is not negative, not {duration}.")
        self._go(as_decimal(self._time + duration))

    def run_until(self, time: float) -> None:
        """Go on to a time, which may lie past the diagram's stop time."""
        if not (self._time <= hair_after(time) and time < math.inf):
            raise ErgaticError(f"cannot run until t = {time:g}: the time must be finite and not before {self._time:g}.")
        self._go(max(float(time), self._time))

    def set(self, values: Mapping[str, Any]) -> None:
        """Change parameters or Input blocks from the present time on. At the start time, initial values follow."""
        old = self._binding
        new = bind(old.diagram, {**old.overrides, **values}, self._settings)
        before = self.snapshot()
        try:
            if self._time == old.settings.start:
                self._begin(new)
            elif not self._stopped:
                self._change(dataclasses.replace(new, settings=old.settings))
        except ErgaticError:
            self.restore(before)
            raise

    def reset(self) -> None:
        """Go back to the start, with the parameters that it was made with."""
        self._begin(self._first)

    def snapshot(self) -> Snapshot:
        """Return the present moment, with its parameters and its rows so far."""
        return Snapshot(self._time, {**vars(self), "_run": self._run.copy()})

    def restore(self, snapshot: Snapshot) -> None:
        """Go back, or forward, to a snapshot of this simulation."""
        if not isinstance(snapshot, Snapshot) or snapshot.state["_first"].diagram != self._first.diagram:
            raise ErgaticError("restore takes a snapshot of a simulation of this same diagram.")
        vars(self).update(snapshot.state, _run=snapshot.state["_run"].copy())

    def result(self) -> Result:
        """Return the rows so far."""
        run, binding = self._run, self._binding
        table = self._table()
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
            stopped=self._stopped,
        )

    def _table(self) -> Array:
        run = self._run
        chunks, link = [rows.buffered(run)], self._chunks
        while link:
            chunk, link = link
            chunks.append(chunk)
        chunks.reverse()
        ends_off_row = hair_after(run.last_row) < self._time and (self._times is None or self._stopped)
        if ends_off_row and self._shown:
            chunks.append(np.append(self._time, run.shown)[None])
        return np.concatenate(chunks)

    def _forget_rows(self) -> None:
        self._chunks: Any = None  # linked, newest first, so that a snapshot shares them
        self._recorded = 0

    def _states(self) -> Array:
        """Return the continuous states at the present time, where the outputs were last read."""
        return self._run.trial

    def _begin(self, binding: Binding) -> None:
        self._binding, self._run = binding, new_run(binding)
        self._time: float = binding.settings.start
        self._forget_rows()
        self._warnings: Mapping[Any, str] = {}
        self._stopped = self._shown = False
        self._call = _solver()
        run, model, settings = self._run, binding.model, binding.settings
        self._load(model)
        rows.plan_rows(run, settings, self._times)
        self._plan(settings.stop)
        run.next_h, run.window = 1e-3 * min(run.max_step, run.span), 1e-6 * min(run.max_step, run.span)
        self._stretches: Stretches = start_drivers(run, model) if model.draft.drivers else ()
        if self._stretches:
            run.pause_at = run.t
        self._go(self._time)

    def _load(self, model: Model) -> None:
        code = model.derived(machine_code)
        run = self._run
        run.kernels[:], run.jacobian_count = code.addresses, -1
        if self._binding.settings.solver != "stiff":
            fused = model.derived(_fused_code, run.method if run.fixed_step else codes.DOPRI5)
            run.has_fused_stages, run.kernels[codes.STAGES] = (0, 0) if fused is None else (1, fused.addresses[0])
        run.steps_per_call = max(_WORK_PER_CALL // (code.size + 100), 1)
        self._may_warn = any(alarm.kind == "caution" for alarm in model.draft.alarms)

    def _plan(self, end: float) -> None:
        """Scale the steps and rows to a run that is to go as far as `end`."""
        run, settings, model = self._run, self._binding.settings, self._binding.model
        span = end - run.start if run.start < end < math.inf else 10.0
        periods = [(run.fixed_step, "the fixed step")] if run.fixed_step else []
        periods += [(settings.max_step, "the max_step")] if settings.max_step else []
        if model.draft.periods:
            labels = (f"{site.label}: the period" for _, site in model.draft.periods)
            periods += zip(model.derived(_periods)(run.memory).tolist(), labels, strict=True)
        for period, what in periods:
            subject = f"{what} of {period:g}, in a run of {span:g}"
            SAMPLE_HITS.check(span / period, f"{subject},")
            if run.row_mode == codes.AUTOMATIC and not model.draft.alarms:
                RECORDED_VALUES.check(span / period * (1 + run.output_count), f"{subject} with no output_step,")
        run.span, run.max_step = span, settings.max_step or span / 50
        run.horizon = settings.stop if self._time < settings.stop else math.inf
        rows.space_rows(run, model)

    def _change(self, new: Binding) -> None:
        run, model, old = self._run, new.model, self._binding.model
        if model is not old and not model.continues(old):
            raise ErgaticError("this change alters the model's structure, so it can be made only at the start time.")
        run.interrupt = 1
        self._call(run.address)
        delays = run.delay_times.copy()
        parameters = list(model.draft.parameter_slots)
        run.memory[parameters] = new.memory[parameters]
        self._binding = new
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
        self._go(self._time)

    def _go(self, target: float) -> None:
        run = self._run
        if self._stopped:
            return
        if target > hair_after(run.start + run.span):
            self._plan(max(target, run.start + 1.25 * run.span))
        if target > run.horizon:
            run.horizon = math.inf
        origin, run.target, self._shown = self._time, target, False
        try:
            while not self._stopped and (status := self._call(run.address)) != codes.OK:
                self._serve(status)
                if self._progress is not None and target > origin:
                    self._progress(min(max((run.t - origin) / (target - origin), 0.0), 1.0))
        except (ErgaticError, KeyboardInterrupt) as error:
            self._time = run.target = max(origin, min(run.t, target), run.last_row)
            error.result = self.result()  # type: ignore[union-attr]
            raise
        self._time, self._shown = run.t if self._stopped else target, True
        if self._may_warn or run.new_warnings:
            run.new_warnings = 0
            self._warn(faults.doubts(run, self._binding.model))

    def _serve(self, status: int) -> None:
        """Do what the loop cannot do for itself."""
        run, model = self._run, self._binding.model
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
            self._stopped = True
        elif status != codes.BUSY:
            raise faults.forbidden(run, model) or faults.failure(status, run, model)

    def _foreseen(self, values: int, duration: float = math.inf) -> float:
        """Return a count of values so far or, once it is large, a hundredth of where it is heading in a duration."""
        run = self._run
        if values < 5e6 or run.t == run.start or self._binding.model.draft.alarms:
            return values
        return max(values, values * min(duration, run.target - run.start) / (run.t - run.start) / 100)

    def _warn(self, doubts: dict[Any, str]) -> None:
        known, self._warnings = self._warnings, doubts | dict(self._warnings)
        for cause in doubts:
            if cause not in known:
                warn(doubts[cause])


def run_to_end(simulation: Simulation) -> Result:
    binding = simulation._binding
    stop = binding.settings.stop
    if stop < math.inf:
        simulation.run_until(stop)
    elif not any(alarm.kind == "stop" for alarm in binding.model.draft.alarms):
        message = "the stop time is infinite, and no Stop block ends the run. Give a finite 'stop'."
        raise ErgaticError(message, binding.diagram.place(("simulation", "stop")))
    while stop == math.inf and not simulation.stopped:
        simulation.step(max(simulation.time - binding.settings.start, 10.0))
    return simulation.result()


def simulate(
    diagram: Diagram,
    parameters: Mapping[str, Any] | None = None,
    *,
    inputs: Any = None,
    times: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Run a diagram from its start time to its stop time.

    `parameters` gives new values to parameters and Input blocks, and any of the diagram's simulation `settings` can
    be given as a keyword. `times` asks for exactly those rows. `inputs` plays measured data into Input blocks: the
    path of a table with a column for each, or a mapping from their names to (times, values).
    `progress` is called now and then with the share done.
    """
    return run_to_end(Simulation(diagram, parameters, inputs=inputs, times=times, progress=progress, **settings))
