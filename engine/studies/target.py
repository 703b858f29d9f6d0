"""The value of one parameter at which an output meets a figure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ergatic.engine.analyses.results import element_names, flat_columns
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import inside, to_float
from ergatic.engine.errors import ErgaticError, collecting_warnings, suggest, warn
from ergatic.engine.studies.cases import Cases
from ergatic.engine.studies.distributions import bounds_of
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.sweep import run_sweep
from ergatic.engine.symbolic.program import Array, Program

# A run may take very long at an absurd rate, so the search for one widens only as far as it must.
_DECADES = {"eval": (2, 9), "steady": (2, 9), "run": (1, 3)}
_HALVINGS_TO_AN_EDGE = 45
_MOST_EDGES = 2


def solve_for(
    diagram: Diagram,
    parameter: str,
    target: Mapping[str, float],
    analysis: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    between: tuple[float, float] | None = None,
    **settings: Any,
) -> float:
    """Return the value of a `parameter` at which an output meets a figure: `target` is {output: figure}.

    It looks `between` two values, or else some decades around the present value, within the parameter's min and max.
    Of several solutions it returns the nearest, with a warning. A figure that cannot be met is refused with the
    range that can. `analysis`, `parameters` and the `settings` are those of `sweep`.
    """
    question = Question.of(diagram, analysis, parameters, settings)
    if not isinstance(target, Mapping) or len(target) != 1 or question.times is not None:
        raise ErgaticError("the target is one output with one figure, such as {'PB': 0.85}.")
    ((output, figure),) = target.items()
    search = _Search(question, parameter, output, _finite(figure, "the target"))
    bounds = bounds_of(question.bind(), parameter) if between is None else _ends(between)
    for decades in _DECADES[question.analysis]:
        search.scan(_candidates(search.present, bounds, decades))
        if solutions := search.solutions() or search.solutions_after_a_closer_look():
            break
    else:
        raise search.refusal()
    nearest, *others = sorted(solutions, key=lambda value: abs(value - search.present))
    if others:
        listed = ", ".join(f"{value:.6g}" for value in others[:5])
        warn(f"'{output}' also reaches {search.figure:g} at other values of '{parameter}', such as {listed}.")
    question.answer(question.bind({parameter: nearest}))  # for its own warnings
    return nearest


def _finite(value: Any, subject: str) -> float:
    with inside(subject=subject):
        if not math.isfinite(number := to_float(value)):
            raise ErgaticError("it must be finite.")
    return number


def _ends(between: Any) -> tuple[float, float]:
    ends = [_finite(end, "between") for end in between] if np.shape(between) == (2,) else [0, 0]
    if not ends[0] < ends[1]:
        raise ErgaticError("between takes two numbers, the lower first.")
    return ends[0], ends[1]


def _candidates(present: float, bounds: tuple[float, float], decades: int) -> Array:
    lower, upper = bounds
    sizes = (abs(present) if 0 < abs(present) < math.inf else 1) * np.logspace(-decades, decades, 129)
    # A positive number may be a rate or a mass, which has no meaning below zero unless its min says so.
    parts = [sizes] if present > 0 and not -math.inf < lower < 0 else [sizes, -sizes, np.zeros(1)]
    if math.isfinite(upper - lower):
        parts.append(np.linspace(lower, upper, 65))
    values = np.concatenate([*parts, [bound for bound in bounds if math.isfinite(bound)]])
    return np.unique(values[(values >= lower) & (values <= upper)])


class _Search:
    """The output at each value of the parameter tried so far; NaN where the analysis failed."""

    def __init__(self, question: Question, parameter: str, output: str, figure: float) -> None:
        self.question, self.parameter, self.output, self.figure = question, parameter, output, figure
        binding = question.bind()
        if parameter not in binding.model.draft.knobs:
            question.diagram.refuse_parameter(parameter)
        elements = element_names(binding.model.widths)
        if output not in elements:
            raise ErgaticError(f"there is no scalar output '{output}'.{suggest(str(output), elements)}")
        present = Program(binding.model.draft.knobs[parameter].signal.nodes)(binding.memory)
        if len(present) != 1:
            raise ErgaticError(f"'{parameter}' is a list; only a single number can be solved for.")
        self.present, self._row = float(present[0]), elements.index(output)
        self._known: dict[float, float] = {}
        self._failure = ""

    def scan(self, values: Array) -> None:
        with collecting_warnings():
            scan = run_sweep(self.question, Cases(self.question.diagram, {self.parameter: values}, grid=False))
        self._known |= zip(values.tolist(), flat_columns(scan)[self.output].tolist(), strict=True)
        self._failure = scan.failures.get(0, "")

    def _reached(self, value: float) -> float:
        try:
            with collecting_warnings():
                return float(self.question.answer(self.question.bind({self.parameter: float(value)}))[self._row, 0])
        except ErgaticError:
            return math.nan

    def _table(self) -> tuple[Array, Array]:
        tried, reached = np.array(sorted(self._known.items())).T
        return tried, reached

    def solutions(self) -> list[float]:
        tried, reached = self._table()
        misses = np.sign(reached - self.figure)
        brackets = np.flatnonzero(misses[:-1] * misses[1:] < 0)
        return [*tried[misses == 0].tolist(), *(root for left in brackets for root in self._root(*tried[left:][:2]))]

    def _root(self, left: float, right: float) -> Iterator[float]:
        from scipy.optimize import brentq

        def miss(value: float) -> float:
            return self._reached(value) - self.figure

        try:
            root = brentq(miss, left, right, xtol=1e-300, rtol=1e-14, maxiter=200, disp=False)
        except ValueError:  # it fails in between, or a single run has put the figure a hair outside
            root = min(left, right, key=lambda end: abs(miss(end)))
        # A jump or a pole also changes sign.
        nearer, farther = sorted(abs(self._known[end] - self.figure) for end in (left, right))
        if abs(miss(root)) <= min(1e-6 * farther, nearer) + 1e-8 * abs(self.figure):
            yield float(root)

    def solutions_after_a_closer_look(self) -> list[float]:
        """Look where the scan may have missed some of the range: at the nearest peak, and where failures begin."""
        tried, reached = self._table()
        works = ~np.isnan(reached)
        for left in np.flatnonzero(works[:-1] != works[1:])[:_MOST_EDGES]:
            self._approach_edge(*tried[left:][:2][:: 1 if works[left] else -1])
        if works.any():
            best = int(np.nanargmin(np.abs(reached - self.figure)))
            if best > 0 and works[best - 1 : best + 2].sum() == 3:
                self._approach_peak(tried[best - 1], tried[best + 1], np.sign(reached[best] - self.figure))
        return self.solutions()

    def _approach_edge(self, good: float, bad: float) -> None:
        for _ in range(_HALVINGS_TO_AN_EDGE):
            middle = (good + bad) / 2
            self._known[middle] = self._reached(middle)
            good, bad = (good, middle) if math.isnan(self._known[middle]) else (middle, bad)

    def _approach_peak(self, left: float, right: float, sign: float) -> None:
        from scipy.optimize import minimize_scalar

        options = {"xatol": 1e-9 * (right - left)}
        peak = minimize_scalar(lambda value: sign * self._reached(value), bounds=(left, right), options=options)
        self._known[float(peak.x)] = sign * peak.fun

    def refusal(self) -> ErgaticError:
        tried, reached = self._table()
        if np.isnan(reached).all():
            return ErgaticError(f"every value tried for '{self.parameter}' failed: {self._failure}")
        works, low, high = tried[~np.isnan(reached)], np.nanmin(reached), np.nanmax(reached)
        return ErgaticError(
            f"'{self.output}' cannot reach {self.figure:.12g}: with '{self.parameter}' from {works[0]:.3g} to "
            f"{works[-1]:.3g}, it ranges from {low:.8g} to {high:.8g}."
            + " It jumps over that figure."
            * bool(low < self.figure < high)
        )
