"""Does the computing for a report."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ergatic.engine.analyses.evaluation import evaluate
from ergatic.engine.analyses.results import Result
from ergatic.engine.analyses.runner import Progress
from ergatic.engine.analyses.simulation import simulate
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, ErgaticWarning, suggest
from ergatic.engine.model.binding import Binding, bind
from ergatic.engine.studies.sensitivity import Sensitivity, sensitivity
from ergatic.views.settling import Settling, settling

# Unless asked for, sensitivities are left out past these: derivatives in all, and solver steps times parameters.
_MOST_DERIVATIVES, _MOST_STEPS = 2000, 500_000


@dataclass
class Findings:
    """`values` are the outputs of a diagram in which nothing moves; any other has a `result`."""

    binding: Binding
    outputs: list[str]
    values: Mapping[str, Any] | None = None
    result: Result | None = None
    settled: Settling | None = None
    sensitivity: Sensitivity | None = None
    why_no_sensitivity: str = ""


def find(
    diagram: Diagram, outputs: str | Iterable[str] | None, sensitivities: bool | None, progress: Progress | None
) -> Findings:
    binding = bind(diagram)
    known = binding.model.widths
    found = Findings(binding, [outputs] if isinstance(outputs, str) else list(known if outputs is None else outputs))
    for name in found.outputs:
        if name not in known:
            raise ErgaticError(f"there is no output '{name}'.{suggest(str(name), known)}")
    if binding.model.is_static or not found.outputs:
        values = evaluate(diagram)
        found.values = {name: values[name] for name in found.outputs}
    else:
        result = simulate(diagram, progress=progress)
        found.result = dataclasses.replace(result, outputs={name: result[name] for name in found.outputs})
        found.settled = settling(binding, found.result)
    if sensitivities is not False and found.outputs and binding.model.draft.knobs:
        _differentiate(found, insist=bool(sensitivities))
    return found


def _differentiate(found: Findings, insist: bool) -> None:
    model = found.binding.model
    parameters = sum(knob.slots.width for knob in model.draft.knobs.values())
    steps = found.result.statistics["steps"] if found.result is not None else 0
    states = sum(len(chain.states) for chain in model.draft.chains.values())
    derivatives = parameters * sum(model.widths[name] for name in found.outputs)
    if not insist and (derivatives > _MOST_DERIVATIVES or (steps + 20 * states) * parameters > _MOST_STEPS):
        found.why_no_sensitivity = "They would take long for this model, and were left out. --sensitivities adds them."
        return
    analysis = "eval" if found.result is None else "steady" if found.settled else "run"
    try:
        with warnings.catch_warnings():
            if not insist:  # each missing derivative is explained beside its table, and casts no doubt on the run
                warnings.filterwarnings("ignore", "there is no exact derivative", ErgaticWarning)
            found.sensitivity = sensitivity(found.binding.diagram, analysis, outputs=found.outputs)
    except ErgaticError as error:
        if insist:
            raise
        found.why_no_sensitivity = f"There are none: {error.message}"
