"""Exact derivatives of every output by every parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Named, Values, element_names, import_extra
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, suggest, warn
from ergatic.engine.model.model import split
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.slopes import find_slopes
from ergatic.engine.symbolic.program import Array, Program


class Effect(NamedTuple):
    """How one number among the outputs moves with one among the parameters."""

    output: str
    parameter: str
    value: float  # the parameter's
    derivative: float
    elasticity: float
    note: str  # why there is no exact derivative, if there is none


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
        return sorted(effects, key=lambda effect: -np.nan_to_num(abs(effect.derivative * effect.value), nan=-1))

    def columns(self) -> dict[str, Array]:
        """Return a table with a row for each effect, ranked within each output."""
        rows = [row for output in dict.fromkeys(e.output for e in self.effects) for row in self.ranked(output)]
        return {name: np.array(column) for name, column in zip(Effect._fields, zip(*rows, strict=True), strict=True)}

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
    that hold a number count as parameters. `analysis`, `parameters` and the `settings` are those of `sweep`.
    """
    question = Question.of(diagram, analysis, parameters, settings)
    if question.times is not None:
        raise ErgaticError("sensitivities are found at the stop time; give that in place of times.")
    binding = question.bind()
    knobs, widths = binding.model.draft.knobs, binding.model.widths
    if by is None:
        by = [name for name, knob in knobs.items() if name in diagram.parameters or knob.switch is None]
    by = [by] if isinstance(by, str) else list(dict.fromkeys(by))
    for name in by:
        if name not in knobs:
            diagram.refuse_parameter(name)
    elements = [(name, index) for name in by for index in range(knobs[name].slots.width)]
    if not elements or not widths:
        raise ErgaticError("the diagram needs a parameter and an output to have sensitivities.", diagram.place(()))
    numbers = Program(node for name in by for node in knobs[name].signal.nodes)(binding.memory)
    sizes = {name: knobs[name].slots.width for name in by}
    labels = [element_names(widths), element_names(sizes)]

    with np.errstate(all="ignore"):
        values, slopes, doubts = find_slopes(question, elements)
        notes = np.where(np.isfinite(slopes), "", "the derivative is not finite").astype(object)
        for column, outputs, why in reversed(doubts):
            notes[outputs, column] = why
        slopes = np.where(notes == "", slopes, np.nan) + 0.0
        elasticities = np.where(values[:, None] != 0, slopes * numbers / values[:, None], np.nan) + 0.0
    for why in dict.fromkeys(notes[notes != ""]):
        rows, columns = (
            [names[i] for i in np.flatnonzero((notes == why).any(axis=1 - k))] for k, names in enumerate(labels)
        )
        warn(f"there is no exact derivative of {_listed(rows)} by {_listed(columns)}, so it is NaN: {why.rstrip('.')}.")

    def nested(matrix: Array) -> dict[str, Values]:
        return {name: Values(split(sizes, rows.T)) for name, rows in split(widths, matrix.T).items()}

    effects = [
        Effect(output, parameter, float(numbers[j]), float(slopes[i, j]), float(elasticities[i, j]), notes[i, j])
        for i, output in enumerate(labels[0])
        for j, parameter in enumerate(labels[1])
    ]
    return Sensitivity(
        nested(slopes), nested(elasticities), Values(split(widths, values)), effects, question.analysis, diagram
    )


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:6]) + (" and others" if len(names) > 6 else "")
