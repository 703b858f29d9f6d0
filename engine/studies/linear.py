"""The linear model of small changes about a point."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ergatic.engine import hooks
from ergatic.engine.analyses.balance import Slopes
from ergatic.engine.analyses.evaluation import first_instant
from ergatic.engine.analyses.results import Values, element_names, import_extra
from ergatic.engine.analyses.steady import Rest, find_rest
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.model.binding import bind
from ergatic.engine.model.model import Model
from ergatic.engine.studies.corners import ties
from ergatic.engine.symbolic.derivatives import jacobian
from ergatic.engine.symbolic.node import ZERO
from ergatic.engine.symbolic.program import Array


@dataclass(eq=False)
class LinearModel:
    """dx/dt = A x + B u and y = C x + D u, for small changes about a point at which the outputs are `baseline`.

    `states`, `inputs` and `outputs` name the elements of x, u and y. It unpacks as A, B, C, D.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    baseline: Values
    time_unit: str = ""

    def __iter__(self) -> Iterator[Array]:
        return iter((self.A, self.B, self.C, self.D))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return hooks.display(self)

    @property
    def poles(self) -> Array:
        """The eigenvalues of A, the slowest to decay first."""
        return np.sort_complex(np.linalg.eigvals(self.A))[::-1]

    def response(self, frequencies: Any) -> Array:
        """Return the complex gain by frequency, output and input. Frequencies are in radians per time unit."""
        identity = np.eye(len(self.A))
        return np.array(
            [self.C @ np.linalg.solve(1j * w * identity - self.A, self.B) + self.D for w in np.atleast_1d(frequencies)]
        )

    def to_scipy(self) -> Any:
        """Return a scipy.signal.StateSpace."""
        from scipy.signal import StateSpace

        return StateSpace(*self)

    def to_control(self) -> Any:
        """Return a python-control StateSpace, with the names kept but for dots, which it does not allow."""
        names = {
            part: [name.replace(".", "_") for name in getattr(self, part)] for part in ("states", "inputs", "outputs")
        }
        return import_extra("control", "control").ss(*self, **names)


def linearize(diagram: Diagram, parameters: Mapping[str, Any] | None = None, *, at: str = "start") -> LinearModel:
    """Return the linear model from the Input blocks to the outputs, `at` the "start" or at the "steady" state.

    `parameters` gives new values to parameters and Input blocks.
    """
    binding = bind(diagram, parameters, differentiable=True)
    model, draft = binding.model, binding.model.draft
    _refuse_other_dynamics(model)
    if to_choice(at, ("start", "steady"), "point") == "steady":
        point = find_rest(binding)
    else:
        run = first_instant(binding)
        point = Rest(model, run.memory, run.t)
    inputs = [slot for name in draft.inlets for slot in draft.knobs[name].slots.nodes]
    rates = [draft.inlet_rates.get(slot, ZERO) for slot in inputs] if draft.inlet_rates else []
    n, m, roots, variables = (
        len(model.states),
        len(inputs),
        [*model.derivatives, *model.outputs],
        [*model.states, *inputs],
    )
    RECORDED_VALUES.check(len(roots) * len(variables), "the linear model")
    matrix = Slopes(roots, variables + rates)(point.memory, point.time, point.states)
    for row in np.flatnonzero(~np.isfinite(matrix).all(axis=1)):
        site = roots[row].owner or model.scope.site("outputs", next(iter(model.widths)))
        raise site.error(f"{site.label} has no finite slope at this point, so there is no linear model.")
    tied = ties([*model.jump_derivatives, *model.jump_outputs], point.memory, point.time, point.states, variables)
    for label in dict.fromkeys(node.owner.label for node, _ in tied if node.owner):
        warn(f"{label} is exactly at a switch, a corner or a limit, so the linear model holds on one side at most.")
    a, b, c, d = matrix[:n, :n], matrix[:n, n : n + m], matrix[n:, :n], matrix[n:, n : n + m]
    if rates:
        if matrix[n:, n + m :].any():
            raise ErgaticError(
                "an output is the derivative of an Input, which A, B, C, D cannot express. Give the Derivative a 'filter'."
            )
        # Where a state follows an input's rate, the state less that share of the input is the new state.
        b, d = b + a @ matrix[:n, n + m :], d + c @ matrix[:n, n + m :]
    blocks = Counter(state.owner.label.removeprefix("block '")[:-1] for state in model.states)
    names = (blocks, {name: draft.knobs[name].slots.width for name in draft.inlets}, model.widths)
    return LinearModel(
        a, b, c, d, *map(element_names, names), Values(model.split(point.outputs())), binding.settings.time_unit
    )


def _refuse_other_dynamics(model: Model) -> None:
    """Refuse a delay or a sampled block that carries a signal, rather than treat its output as a constant."""
    draft = model.draft
    inputs = [slot for name in draft.inlets for slot in draft.knobs[name].slots.nodes]
    carriers = {leaf: value for leaf, value in model.updates.items() if leaf not in draft.bookkeeping}
    carriers |= {delay.value: probe for delay, probe in zip(draft.delays, model.probes, strict=False)}
    for leaf, slopes in zip(carriers, jacobian(list(carriers.values()), [*model.states, *inputs]), strict=True):
        if slopes:
            raise leaf.owner.error(
                f"{leaf.owner.label} is {'a delay' if leaf.op == 'feed' else 'sampled'}, which continuous A, B, C, D "
                "cannot express. Put a continuous block in its place, such as a TransferFunction."
            )
