"""Exact derivatives of every output by every parameter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Named, Values, element_names, import_extra
from ergatic.engine.analyses.steady import find_rest
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, suggest, warn
from ergatic.engine.model.model import Model, split
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.quotients import unconfirmed
from ergatic.engine.studies.rest_slopes import slopes_at_rest
from ergatic.engine.studies.run_slopes import slopes_along_run
from ergatic.engine.studies.slopes import Doubt, Element, Found, values_of
from ergatic.engine.symbolic.program import Array, Program


class Effect(NamedTuple):
    """How one number among the outputs moves with one among the parameters."""

    output: str
    parameter: str
    value: float  # the parameter's
    derivative: float
    elasticity: float
    note: str  # why there is no exact derivative, if there is none


def _strength(effect: Effect) -> float:
    """Return what ranks as the elasticity does, even for an output of 0."""
    return -1.0 if effect.note else abs(effect.derivative * effect.value) if effect.derivative else 0.0


@dataclass(eq=False, repr=False)
class Sensitivity(Named):
    """`study[output][parameter]` is a derivative: a float, or an array by the elements of the output and parameter.

    `elasticities` is laid out alike, and gives the percent by which an output moves for one percent of a parameter.
    `baseline` holds the outputs themselves. Where no exact derivative exists there is NaN, and `effects` says why.
    """

    outputs: Mapping[str, Mapping[str, Any]]
    elasticities: Mapping[str, Mapping[str, Any]]
    baseline: Values
    effects: Sequence[Effect]
    analysis: str
    diagram: Diagram

    def __repr__(self) -> str:
        return f"<Sensitivity of {', '.join(self)} ({self.analysis})>"

    def ranked(self, output: str) -> list[Effect]:
        """Return the effects on an output, or on an element such as `y[2]`, the strongest first."""
        effects = [effect for effect in self.effects if effect.output == output]
        if not effects:
            known = dict.fromkeys(effect.output for effect in self.effects)
            raise ErgaticError(f"there is no scalar output '{output}'.{suggest(output, known)}")
        return sorted(effects, key=_strength, reverse=True)

    def columns(self) -> dict[str, Array]:
        """Return a table with a row for each effect, ranked within each output."""
        order = {output: rank for rank, output in enumerate(dict.fromkeys(e.output for e in self.effects))}
        rows = sorted(self.effects, key=lambda effect: (order[effect.output], -_strength(effect)))
        return {name: np.array(column) for name, column in zip(Effect._fields, zip(*rows, strict=True), strict=True)}

    def arrays(self) -> dict[str, Array]:
        """Return what a .npz or .mat file holds."""
        return self.columns()

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each effect."""
        return import_extra("pandas", "pandas").DataFrame(self.columns())


def sensitivity(
    diagram: Diagram,
    analysis: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    by: Sequence[str] | None = None,
    **settings: Any,
) -> Sensitivity:
    """Return the exact derivatives of every output by every parameter, or `by` some of them.

    A parameter that is computed from others moves with those, and has a derivative of its own as well. Input blocks
    that hold a number count as parameters.
    `analysis`, `parameters` and the `settings`, such as `outputs`, are those of `sweep`.
    """
    question = Question.of(diagram, analysis, parameters, settings)
    if question.times is not None:
        raise ErgaticError("sensitivities are found at the stop time; give that in place of times.")
    binding = question.bind()
    widths, sizes = binding.model.widths, _chosen(question.diagram, binding.model, by)
    elements = [(name, index) for name, size in sizes.items() for index in range(size)]
    if not elements or not widths:
        raise ErgaticError("the diagram needs a parameter and an output to have sensitivities.", diagram.place(()))
    numbers = Program(values_of(binding.model, elements))(binding.memory)
    with np.errstate(all="ignore"):
        values, slopes, notes = _derivatives(question, elements)
        changes = np.where(slopes == 0, 0.0, slopes * numbers)
        elasticities = np.where(values[:, None] != 0, changes / values[:, None], np.nan) + 0.0
    outputs, names = element_names(widths), element_names(sizes)
    for why in dict.fromkeys(notes[notes != ""]):
        rows, columns = np.nonzero(notes == why)
        subject = f"{_listed(outputs[i] for i in rows)} by {_listed(names[j] for j in columns)}"
        warn(f"there is no exact derivative of {subject}, so it is NaN: {why.rstrip('.')}.")

    def nested(matrix: Array) -> dict[str, Values]:
        return {name: Values(split(sizes, rows.T)) for name, rows in question.wanted(split(widths, matrix.T)).items()}

    shown = set(element_names(question.wanted(widths)))
    effects = [
        Effect(output, name, float(numbers[j]), float(slopes[i, j]), float(elasticities[i, j]), notes[i, j])
        for i, output in enumerate(outputs)
        if output in shown
        for j, name in enumerate(names)
    ]
    baseline = Values(question.wanted(split(widths, values)))
    return Sensitivity(nested(slopes), nested(elasticities), baseline, effects, question.analysis, diagram)


def _chosen(diagram: Diagram, model: Model, by: Sequence[str] | None) -> dict[str, int]:
    """Return the width of each parameter to differentiate by."""
    knobs = model.draft.knobs
    pinned = {name for name, p in diagram.parameters.items() if p.min is not None and p.min == p.max}
    if by is None:
        by = [name for name in diagram.parameters if name not in pinned]
        by += [name for name in model.draft.inlets if knobs[name].switch is None]
    names = [by] if isinstance(by, str) else list(by)
    for name in names:
        if name not in knobs:
            diagram.refuse_parameter(name)
        if name in pinned:
            message = f"parameter '{name}' cannot move, since its min equals its max, so it has no derivative."
            raise ErgaticError(message, diagram.place(("parameters", name)))
    return {name: knobs[name].slots.width for name in names}


def _find(question: Question, elements: Sequence[Element]) -> Found:
    if question.analysis != "steady":
        return slopes_along_run(question, elements)
    binding = question.bind()
    rest = find_rest(binding)
    found = slopes_at_rest(binding, rest, elements) or slopes_along_run(question, elements, rest.time)
    return found._replace(values=rest.outputs())


def _derivatives(question: Question, elements: Sequence[Element]) -> tuple[Array, Array, Array]:
    """Return the outputs, their derivatives, and a note on each of those that is NaN."""
    found = _find(question, elements)
    notes = np.where(np.isfinite(found.slopes), "", "the derivative is not finite").astype(object)

    def take(doubts: Sequence[Doubt]) -> None:
        for column, why, outputs in reversed(doubts):
            notes[outputs, column] = why

    take(found.doubts)
    take(list(unconfirmed(question, elements, found, notes == "")))
    return found.values, np.where(notes == "", found.slopes, np.nan) + 0.0, notes


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(f"'{name}'" for name in distinct[:6]) + (" and others" if len(distinct) > 6 else "")
