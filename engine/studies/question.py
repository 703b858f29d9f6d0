"""One analysis of a diagram, to be asked again and again with other parameter values."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ergatic.engine.analyses.evaluation import first_instant
from ergatic.engine.analyses.results import unknown_output
from ergatic.engine.analyses.rows import checked_times
from ergatic.engine.analyses.runner import Progress, Runner
from ergatic.engine.analyses.steady import find_rest
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError
from ergatic.engine.measured import with_inputs
from ergatic.engine.model.binding import Binding, bind, split_values
from ergatic.engine.symbolic.program import Array

T = TypeVar("T")

ANALYSES = ("eval", "steady", "run")


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _known(outputs: str | Iterable[str], known: Mapping[str, int]) -> tuple[str, ...]:
    names = (outputs,) if isinstance(outputs, str) else tuple(outputs)
    for name in names:
        if name not in known:
            raise unknown_output(name, known)
    return names


def _stop_for(times: Array, binding: Binding, given: Mapping[str, Any], analysis: str) -> dict[str, float]:
    """Return the stop time that reaches the last of the times in every case, unless one is given."""
    start, stop = binding.settings.start, binding.settings.stop
    if analysis != "run":
        raise ErgaticError(f"times belong to the analysis 'run', not to '{analysis}'.")
    for time in times[(times < start) | ((times > stop) & ("stop" in given))][:1]:
        raise ErgaticError(f"values are asked for at t = {time:g}, but the run goes from {start:g} to {stop:g}.")
    is_too_soon = times[-1] > stop or isinstance(binding.diagram.simulation.stop, str)
    return {"stop": float(times[-1])} if is_too_soon and "stop" not in given and times[-1] > start else {}


@dataclass(frozen=True)
class Question:
    """`eval` gives the outputs at the start, `steady` at rest, and `run` at the stop time or at `times`."""

    diagram: Diagram
    analysis: str
    parameters: Mapping[str, Array]
    settings: Mapping[str, Any] = field(default_factory=dict)
    times: Array | None = None
    outputs: tuple[str, ...] | None = None  # those wanted, if not all

    @classmethod
    def of(
        cls, diagram: Diagram, analysis: str | None, parameters: Mapping[str, Any] | None, options: Mapping[str, Any]
    ) -> Question:
        """Check what a study was given. Without an analysis, a diagram is run if anything in it moves."""
        settings = {name: value for name, value in options.items() if value is not None}
        times = checked_times(settings.pop("times")) if "times" in settings else None
        inputs, outputs = settings.pop("inputs", None), settings.pop("outputs", None)
        diagram = with_inputs(diagram, inputs)
        analysis = analysis and to_choice(analysis, ANALYSES, "analysis")
        if not (analysis and times is None and outputs is None and isinstance(diagram, Diagram)):
            binding = bind(diagram, parameters, settings)
            analysis = analysis or ("eval" if binding.model.is_static and times is None else "run")
            if times is not None:
                settings |= _stop_for(times, binding, settings, analysis)
            if outputs is not None:
                outputs = _known(outputs, binding.model.widths)
                diagram = diagram.replace(outputs={k: diagram.outputs[k] for k in outputs if k in diagram.outputs})
        numbers, formulas = split_values(diagram, parameters or {})
        return cls(diagram.with_parameters(formulas), analysis, numbers, settings, times, outputs)

    def wanted(self, named: Mapping[str, T]) -> dict[str, T]:
        return {name: named[name] for name in self.outputs or named}

    def bind(self, values: Mapping[str, Any] | None = None, differentiable: bool = False) -> Binding:
        return bind(self.diagram, {**self.parameters, **(values or {})}, self.settings, differentiable)

    def answer(self, binding: Binding, progress: Progress | None = None) -> Array:
        """Return a row for each element of the outputs, with a column for each time."""
        if self.analysis == "eval":
            return first_instant(binding).shown[:, None]
        if self.analysis == "steady":
            return find_rest(binding).outputs()[:, None]
        runner = Runner(binding, np.empty(0) if self.times is None else self.times, progress)
        runner.to_end()
        if self.times is None:
            return runner.run.shown[:, None]
        rows = runner.table()[: len(self.times)]
        if not np.array_equal(rows[:, 0], self.times):
            raise ErgaticError(f"a Stop block ends the run at t = {runner.time:.6g}, before the last of the times.")
        return rows[:, 1:].T
