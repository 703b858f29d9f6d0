"""Derivatives by parameters that are carried along a run: to its first instant, to its end, or until it rests."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ergatic.engine.analyses.balance import Slopes
from ergatic.engine.analyses.evaluation import first_instant
from ergatic.engine.analyses.runner import Runner
from ergatic.engine.errors import ErgaticError, collecting_warnings
from ergatic.engine.solvers.run import Run
from ergatic.engine.studies import slopes as common
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.slopes import Doubt, Element, Found, Point, columns_read
from ergatic.engine.studies.variations import NOT_FINITE, Variations
from ergatic.engine.symbolic.node import Node, walk
from ergatic.engine.symbolic.program import Array, Program

TIGHT_RTOL = 1e-10
_STEEP = 1e3  # an elasticity beyond which the run is repeated at another tolerance


def slopes_along_run(question: Question, elements: Sequence[Element], rest_time: float | None = None) -> Found:
    carrier = _Carrier(question, elements, rest_time)
    try:
        return carrier.found()
    except ErgaticError as error:
        values = question.answer(question.bind())[:, 0]  # a fault of the model itself is told as such
        if len(elements) == 1:
            doubt = Doubt(0, f"the derivative is not finite: {error.message}")
            return Found(values, np.full((len(values), 1), math.nan), [doubt], None)
    # One derivative has wrecked the run that carried them all, so each gets a run of its own.
    parts = [slopes_along_run(question, [element], rest_time) for element in elements]
    doubts = [doubt._replace(column=column) for column, part in enumerate(parts) for doubt in part.doubts]
    point = next((part.point for part in parts if part.point), None)
    return Found(values, np.hstack([part.slopes for part in parts]), doubts, point)


class _Carrier:
    """One run of the model with its derivatives."""

    def __init__(self, question: Question, elements: Sequence[Element], rest_time: float | None) -> None:
        self.question, self.rest_time = question, rest_time
        binding = question.bind(differentiable=True)
        self.plain = plain = binding.model
        self.leaves, values = common.leaves_of(plain, elements), common.values_of(plain, elements)
        self.variations = plain.derived(Variations, tuple(zip(self.leaves, values, strict=True)))
        model = self.variations.model
        memory = model.memory.copy()
        model.assign(memory, binding.overrides)
        model.initialise(memory)
        self.scales = Program(map(common.scale_of, values))(memory)
        settings = dataclasses.replace(binding.settings, rtol=min(binding.settings.rtol, TIGHT_RTOL), output_step=None)
        if rest_time is not None:
            solver = settings.solver if plain.stepwise else "auto"
            settings = dataclasses.replace(settings, stop=rest_time, max_step=None, solver=solver)
        self.binding = dataclasses.replace(binding, model=model, memory=memory, settings=settings)

    def found(self) -> Found:
        if self.question.analysis == "eval":
            return self._read(first_instant(self.binding), stopped=False)
        runner = Runner(self.binding, np.empty(0))
        stopped = runner.to_end().stopped
        found = self._read(runner.run, stopped)
        if self.rest_time is None:
            found.doubts.extend(self._swamped(found))
        else:
            runner.go(2 * self.rest_time - self.binding.settings.start)
            found.doubts.extend(self._restless(found, runner.run))
        return found

    def _shown(self, run: Run) -> tuple[Array, Array, Array]:
        """Return the outputs, their rates, and their derivatives by the scaled parameters."""
        shown = np.where(run.shown == NOT_FINITE, np.nan, run.shown)
        outputs, rates, *columns = shown.reshape(2 + len(self.leaves), -1)
        return outputs, rates, np.array(columns).T

    def _read(self, run: Run, stopped: bool) -> Found:
        outputs, rates, slopes = self._shown(run)
        shifts = run.memory[[direction.shift.value for direction in self.variations.directions]]
        end_shifts = shifts if stopped else self._stop_shifts(run)
        slopes += np.where(end_shifts != 0, rates[:, None], 0.0) * end_shifts
        doubts = [*common.structural_doubts(self.plain, self.leaves), *self._about_events(run), *self._unlocated()]
        doubts += [
            Doubt(column, "it moves the start time") for column in columns_read(self._setting("start"), self.leaves)
        ]
        if self.rest_time is None and run.memory[self.variations.last_event.value] == run.t:
            apart = ~np.isclose(shifts, end_shifts, rtol=1e-6, atol=1e-12 * abs(run.t))
            doubts += [Doubt(int(column), "it moves an event across the stop time") for column in np.flatnonzero(apart)]
        memory = np.concatenate([run.memory[: self.plain.slot_count], run.x[: len(self.plain.states)]])
        return Found(outputs, slopes / self.scales, doubts, Point(self.plain, memory, run.t))

    def _setting(self, name: str) -> list[Node]:
        written = self.question.settings.get(name, getattr(self.question.diagram.simulation, name))
        return list(self.plain.scope.signal(written).nodes) if isinstance(written, str) else []

    def _stop_shifts(self, run: Run) -> Array:
        if self.question.analysis != "run" or not (stop := self._setting("stop")):
            return np.zeros(len(self.leaves))
        shifts: Array = Slopes(stop, self.leaves)(run.memory, run.t, run.x)[0] * self.scales
        return shifts

    def _about_events(self, run: Run) -> Iterator[Doubt]:
        delays = self.plain.draft.delays if self.question.analysis != "eval" else []
        lags = columns_read([delay.time for delay in delays], self.leaves)
        has_echoes = self._may_jump(self.plain.probes[: len(delays)])
        for column, direction in enumerate(self.variations.directions):
            if (run.chatter_began < math.inf).any():
                yield Doubt(column, "the run chatters")
            elif run.memory[direction.torn.value]:
                yield Doubt(column, "it parts events that now coincide, so their order depends on the direction")
            elif (column in lags and self.rest_time is None) or (has_echoes and run.memory[direction.moved.value]):
                yield Doubt(column, "it moves the echoes of a Delay")

    def _may_jump(self, signals: list[Node]) -> bool:
        """Whether they read more than the parameters, the time and states that are never reset."""
        plain = self.plain
        leaves = (node for node in walk(signals) if not node.args and node.op != "time")
        return any(
            leaf in plain.resets if leaf.op == "state" else not plain.draft.is_parametric([leaf]) for leaf in leaves
        )

    def _unlocated(self) -> Iterator[Doubt]:
        plain = self.plain
        if plain.draft.locate_events or not plain.states or self.question.analysis == "eval":
            return
        nodes = walk([*plain.derivatives, *plain.resets.values()])
        compared = [arg for node in nodes if node.op in ("lt", "le", "floor") for arg in node.args]
        under = walk(compared)
        if any(node.op in ("time", "state") for node in under):
            through_states = any(node.op == "state" for node in under)
            for column in range(len(self.leaves)) if through_states else columns_read(compared, self.leaves):
                yield Doubt(column, "with locate_events off, the times of the switches are not known")

    def _swamped(self, found: Found) -> list[Doubt]:
        """A run that magnifies a change of a parameter magnifies the solver's errors too, as a chaotic one does."""
        steep = np.abs(found.slopes * self.scales) > _STEEP * np.abs(found.values)[:, None]
        if not steep.any():
            return []
        settings = dataclasses.replace(self.binding.settings, rtol=10 * self.binding.settings.rtol)
        with collecting_warnings():
            runner = Runner(dataclasses.replace(self.binding, settings=settings), np.empty(0))
            stopped = runner.to_end().stopped
        rough, floor = self._read(runner.run, stopped).slopes, 1e5 * settings.atol / self.scales
        unsure = steep & ~np.isclose(rough, found.slopes, rtol=1e-2, atol=floor)
        why = "the run magnifies the solver's errors too much. Try a smaller rtol or an earlier stop"
        return [Doubt(column, why, outputs) for column, outputs in enumerate(unsure.T)]

    def _restless(self, found: Found, later: Run) -> Iterator[Doubt]:
        floor = 1e-9 * np.abs(found.values)[:, None] + 10 * self.binding.settings.atol
        moved = ~np.isclose(self._shown(later)[2], found.slopes * self.scales, rtol=1e-6, atol=floor)
        return (
            Doubt(column, "the derivative does not come to rest", outputs) for column, outputs in enumerate(moved.T)
        )
