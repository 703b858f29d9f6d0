"""Tries exact derivatives against difference quotients from both sides.

The chain rule follows the branches that the model takes now. It cannot see that a parameter stands on a corner or a
jump, as when a sampled value equals a threshold or a signal just touches one. Only moving the parameter shows that.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ergatic.engine.analyses.balance import Slopes
from ergatic.engine.errors import ErgaticError, collecting_warnings
from ergatic.engine.model.binding import FIXED_STEP, Binding
from ergatic.engine.model.model import Model
from ergatic.engine.studies.corners import AT_CORNER, blocks_at_corners
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.run_slopes import TIGHT_RTOL
from ergatic.engine.studies.slopes import Doubt, Element, Found, Point, leaves_of
from ergatic.engine.symbolic.derivatives import STEPWISE
from ergatic.engine.symbolic.node import ONE, Node, apply, rewrite, walk
from ergatic.engine.symbolic.program import Array, Program

# As shares of a parameter's value. A later one is tried only where the earlier ones disagree with the derivative.
_STEPS = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
_STATIC_AGREEMENT, _SOLVED_AGREEMENT = 1e-5, 3e-4
_FIXED_STEP_AGREEMENT = 2e-2  # there an event's effect is only as accurate as the method
_ANALYTIC = frozenset(
    {"const", "slot", "state", "time", "add", "sub", "mul", "div", "neg", "exp", "expm1", "log", "log10", "log1p"}
    | {"sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "lgamma"}
)


def unconfirmed(question: Question, elements: Sequence[Element], found: Found, standing: Array) -> Iterator[Doubt]:
    """Yield a doubt for each of the `standing` derivatives that the outputs do not follow on both sides."""
    if found.point is None or not standing.any() or _is_analytic(found.point.model, question.analysis):
        return
    trial = _Trial(question, found.point)
    for column, element in enumerate(elements):
        if standing[:, column].any():
            slopes, asked = found.slopes[:, column], standing[:, column]
            missed = trial.missed(element, 1, slopes, asked) | trial.missed(element, -1, slopes, asked)
            if missed.any():
                yield Doubt(column, _reason(found.point, element, trial.is_fixed), missed)


def _is_analytic(model: Model, analysis: str) -> bool:
    """Whether the outputs cannot have a corner. A rest point can, however smooth the equations."""
    if not model.is_smooth or model.draft.fixed or (analysis == "steady" and model.states):
        return False
    roots = [*model.jump_outputs, *model.jump_derivatives, *model.draft.initial.values()]
    return not model.draft.starts and all(node.op in _ANALYTIC for node in walk(roots))


def _reason(point: Point, element: Element, is_fixed: bool) -> str:
    model = point.model
    roots = [*model.jump_outputs, *model.jump_derivatives, *model.draft.initial.values()]
    for label in blocks_at_corners(roots, point, leaves_of(model, [element])):
        return f"{label} {AT_CORNER}"
    coarse = ", or the fixed step is too long for its events (try the solver 'auto')"
    return "the output has a corner or a jump at just this value" + coarse * is_fixed


def _uncancelled(point: Point) -> Array:
    """Return about how far each output moves if every intermediate result is off by its own size, at random."""
    generator, count = np.random.default_rng(0), len(point.states)
    errors = [Node("state", (), count + k) for k in range(3)]

    def blurred(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op == "const" or node.op in STEPWISE:
            return None
        exact = apply(node.op, *args, value=node.value) if args else node
        return exact * sum((error * generator.normal() for error in errors), ONE)

    image = rewrite(point.model.outputs, blurred)
    slopes = Slopes([image[output] for output in point.model.outputs], errors)
    sizes: Array = np.abs(slopes(point.memory, point.time, np.append(point.states, [0, 0, 0]))).max(axis=1)
    return np.where(np.isfinite(sizes), sizes, 0.0)


class _Trial:
    """The plain analysis at a tight tolerance, with a generous estimate of the noise in its outputs."""

    def __init__(self, question: Question, point: Point) -> None:
        self.question, self.binding = question, question.bind()
        settings = self.binding.settings
        self.rtol = min(settings.rtol, TIGHT_RTOL)
        self.is_fixed = question.analysis != "eval" and settings.solver in FIXED_STEP
        self.values = self._outputs(self.binding)
        is_solved = question.analysis != "eval" and not self.binding.model.is_static
        self.agreement = (
            _FIXED_STEP_AGREEMENT if self.is_fixed else _SOLVED_AGREEMENT if is_solved else _STATIC_AGREEMENT
        )
        self.noise = (30 * self.rtol if is_solved else 3e-14) * np.fmax(_uncancelled(point), np.abs(self.values))
        if is_solved:
            self.noise += np.abs(self._outputs(self.binding, looser=100) - self.values) + settings.atol

    def _outputs(self, binding: Binding, looser: float = 1) -> Array:
        settings = dataclasses.replace(binding.settings, rtol=looser * self.rtol, atol=looser * binding.settings.atol)
        with collecting_warnings():
            return self.question.answer(dataclasses.replace(binding, settings=settings))[:, 0].copy()

    def _moved(self, element: Element, share: float) -> tuple[Mapping[str, Array], float]:
        """Return the parameter with one of its numbers moved, and by how much once that is rounded."""
        name, index = element
        signal = self.binding.model.draft.knobs[name].signal
        numbers = Program(signal.nodes)(self.binding.memory)
        before = numbers[index]
        numbers[index] += share * (abs(before) or 1)
        return {name: numbers.reshape(signal.shape)}, numbers[index] - before

    def missed(self, element: Element, side: int, slopes: Array, asked: Array) -> Array:
        """Return which outputs have quotients that do not approach their slopes from one side."""
        earlier = np.full(len(slopes), np.inf)
        missed = shrinking = np.zeros(len(slopes), bool)
        for share in _STEPS:
            values, step = self._moved(element, side * share)
            if not np.isfinite(step):  # a limit at infinity stays there
                break
            try:
                outputs = self._outputs(self.question.bind(values))
            except ErgaticError:  # the model ends here, as at a parameter's min
                continue
            miss = np.abs((outputs - self.values) / step - slopes)
            blur = self.noise / abs(step) + self.agreement * np.abs(slopes)
            shrinking = miss < earlier / 2
            missed = asked = asked & ~(shrinking & (miss <= blur))
            if not (missed & (miss > blur)).any():
                break
            earlier = miss
        return missed & ~shrinking
