"""The linear model of small changes about a point."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ergatic.engine import hooks
from ergatic.engine.analyses.balance import Slopes
from ergatic.engine.analyses.evaluation import first_instant
from ergatic.engine.analyses.results import Values, element_names, import_extra
from ergatic.engine.analyses.steady import find_rest
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.model.binding import Binding, bind
from ergatic.engine.model.model import Model
from ergatic.engine.studies.corners import AT_CORNER, blocks_at_corners
from ergatic.engine.studies.question import unused_name
from ergatic.engine.studies.slopes import Point
from ergatic.engine.symbolic.derivatives import jacobian
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Array


@dataclass(eq=False, repr=False)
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
    diagram: Diagram
    time_unit: str = ""

    def __repr__(self) -> str:
        return f"<LinearModel: {len(self.states)} states, {len(self.inputs)} inputs, {len(self.outputs)} outputs>"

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
        frequencies = np.atleast_1d(np.asarray(frequencies, dtype=float))
        gains = np.full((len(frequencies), *self.D.shape), np.inf, dtype=complex)
        for gain, frequency in zip(gains, frequencies, strict=True):
            with suppress(np.linalg.LinAlgError):  # on a pole
                gain[:] = self.C @ np.linalg.solve(1j * frequency * np.eye(len(self.A)) - self.A, self.B) + self.D
        return gains

    def arrays(self) -> dict[str, Array]:
        """Return what a .npz or .mat file holds: the matrices, the poles and the names."""
        names = {part: np.array(getattr(self, part), dtype=str) for part in ("states", "inputs", "outputs")}
        return {**dict(zip("ABCD", self, strict=True)), "poles": self.poles, **names}

    def columns(self) -> dict[str, Array]:
        """Return [[A, B], [C, D]] as a table, with a row for each state's rate and for each output."""
        rows = [*(f"d({name})/dt" for name in self.states), *self.outputs]
        table = {"row": np.array(rows, dtype=str)}
        matrix = np.block([[self.A, self.B], [self.C, self.D]])
        for name, column in zip([*self.states, *self.inputs], matrix.T, strict=True):
            table[unused_name(name, table)] = column
        return table

    def to_pandas(self) -> Any:
        """Return [[A, B], [C, D]] as a DataFrame."""
        return import_extra("pandas", "pandas").DataFrame(self.columns()).set_index("row")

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
    at = to_choice(at, ("start", "steady"), "point")
    binding = bind(diagram, parameters, differentiable=True)
    model, knobs = binding.model, binding.model.draft.knobs
    inputs = [slot for name in model.draft.inlets for slot in knobs[name].slots.nodes]
    _refuse_other_dynamics(model, [*model.states, *inputs])
    point = _operating_point(binding, at)
    states = _in_written_order(model.states, diagram)
    a, b, c, d = _matrices(point, states, inputs)
    roots = [*model.jump_derivatives, *model.jump_outputs]
    for label in blocks_at_corners(roots, point, [*model.states, *inputs]):
        if _name(label) not in model.draft.chains:  # a probability of 0 or 1 is no corner
            warn(f"{label} {AT_CORNER}, so the linear model holds on one side at most.")
    names = element_names(Counter(_name(state.owner.label) for state in states))
    inlets = element_names({name: knobs[name].slots.width for name in model.draft.inlets})
    baseline, unit = Values(model.split(point.outputs())), binding.settings.time_unit
    return LinearModel(a, b, c, d, names, inlets, element_names(model.widths), baseline, diagram, unit)


def _name(label: str) -> str:
    return label.removeprefix("block '")[:-1]


def _in_written_order(states: list[Node], diagram: Diagram) -> list[Node]:
    ranks = {name: rank for rank, name in enumerate(diagram.blocks)}

    def rank(state: Node) -> tuple[int, str]:
        name = _name(state.owner.label)
        return ranks.get(name, ranks.get(name.partition("/")[0], len(ranks))), name

    return sorted(states, key=rank)


def _operating_point(binding: Binding, at: str) -> Point:
    if at == "steady":
        return find_rest(binding)
    run = first_instant(binding)
    return Point(binding.model, run.memory, run.t)


def _matrices(point: Point, states: list[Node], inputs: list[Node]) -> tuple[Array, Array, Array, Array]:
    model = point.model
    n, roots = len(states), [*(model.derivatives[state.value] for state in states), *model.outputs]
    variables = [*states, *inputs, *(model.draft.inlet_rates.get(slot, Node("slot")) for slot in inputs)]
    RECORDED_VALUES.check(len(roots) * len(variables), "the linear model")
    matrix = Slopes(roots, variables)(point.memory, point.time, point.states)
    for row in np.flatnonzero(~np.isfinite(matrix).all(axis=1)):
        site = roots[row].owner or model.scope.site("outputs", next(iter(model.widths)))
        raise site.error(f"{site.label} has no finite slope at this point, so there is no linear model.")
    by_state, by_input, by_rate = np.split(matrix, [n, n + len(inputs)], axis=1)
    if by_rate[n:].any():
        raise ErgaticError(
            "an output is the derivative of an Input, which A, B, C, D cannot express. Give the Derivative a 'filter'."
        )
    # Where a state follows an input's rate, the state less that share of the input is the new state.
    by_input = by_input + by_state @ by_rate[:n]
    return by_state[:n], by_input[:n], by_state[n:], by_input[n:]


def _refuse_other_dynamics(model: Model, variables: list[Node]) -> None:
    """Refuse a delay or a sampled block that carries a signal, rather than treat its output as a constant."""
    draft = model.draft
    carriers = {leaf: value for leaf, value in model.updates.items() if leaf not in draft.bookkeeping}
    carriers |= {delay.value: probe for delay, probe in zip(draft.delays, model.probes, strict=False)}
    for leaf, slopes in zip(carriers, jacobian(list(carriers.values()), variables), strict=True):
        if slopes:
            raise leaf.owner.error(
                f"{leaf.owner.label} is {'a delay' if leaf.op == 'feed' else 'sampled'}, which continuous A, B, C, D "
                "cannot express. Put a continuous block in its place, such as a TransferFunction."
            )
