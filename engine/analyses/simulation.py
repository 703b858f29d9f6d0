"""A run that can be stepped, changed and rewound; `simulate` is such a run taken to its end."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ergatic.engine.analyses import rows
from ergatic.engine.analyses.results import Result, Values
from ergatic.engine.analyses.runner import Progress, Runner
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError
from ergatic.engine.measured import with_inputs
from ergatic.engine.model.binding import bind
from ergatic.engine.solvers.timing import as_decimal, hair_after


class Snapshot(NamedTuple):
    """A moment of a Simulation, to `restore` later."""

    time: float
    runner: Runner
    origin: Diagram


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
        self._runner = Runner(self._first, self._times, progress)

    @property
    def time(self) -> float:
        """How far it has come."""
        return self._runner.time

    @property
    def stopped(self) -> bool:
        """Whether a Stop block has ended the run."""
        return self._runner.stopped

    @property
    def outputs(self) -> Values:
        """All outputs at the present time."""
        return Values(self._runner.binding.model.split(self._runner.outputs()))

    def __getitem__(self, name: str) -> Any:
        return self.outputs[name]

    def __repr__(self) -> str:
        return f"<Simulation of {self._first.diagram.name!r} at t = {self.time:g}>"

    def step(self, duration: float | None = None) -> None:
        """Go on for a duration: by default the output_step, the fixed step, or a hundredth of the span."""
        runner = self._runner
        if duration is None:
            duration = runner.binding.settings.output_step or runner.run.fixed_step or runner.run.span / 100
        if not 0 <= duration < math.inf:
            raise ErgaticError(f"a step must be a finite duration that is not negative, not {duration}.")
        runner.go(as_decimal(runner.time + duration))

    def run_until(self, time: float) -> None:
        """Go on to a time, which may lie past the diagram's stop time."""
        if not (self.time <= hair_after(time) and time < math.inf):
            raise ErgaticError(f"cannot run until t = {time:g}: the time must be finite and not before {self.time:g}.")
        self._runner.go(max(float(time), self.time))

    def set(self, values: Mapping[str, Any]) -> None:
        """Change parameters or Input blocks from the present time on. At the start time, initial values follow."""
        old = self._runner.binding
        new = bind(old.diagram, {**old.overrides, **values}, self._settings)
        if self.time == old.settings.start:
            self._runner = Runner(new, self._times, self._progress)
        elif not self.stopped:
            changed = self._runner.copy()  # so that a refusal leaves all as it was
            changed.change(dataclasses.replace(new, settings=old.settings))
            self._runner = changed

    def reset(self) -> None:
        """Go back to the start, with the parameters that it was made with."""
        self._runner = Runner(self._first, self._times, self._progress)

    def snapshot(self) -> Snapshot:
        """Return the present moment, with its parameters and its rows so far."""
        return Snapshot(self.time, self._runner.copy(), self._first.diagram)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back, or forward, to a snapshot of this simulation."""
        if not isinstance(snapshot, Snapshot) or snapshot.origin != self._first.diagram:
            raise ErgaticError("restore takes a snapshot of a simulation of this same diagram.")
        self._runner = snapshot.runner.copy()

    def result(self) -> Result:
        """Return the rows so far."""
        return self._runner.result()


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
    return Simulation(diagram, parameters, inputs=inputs, times=times, progress=progress, **settings)._runner.to_end()
