"""The value of one parameter at which an output meets a figure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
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
_DECADES = {"eval": (9,), "steady": (2, 9), "run": (1, 3)}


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
    with inside(subject="the target"):
        figure = to_float(figure)
    binding = question.bind()
    if parameter not in binding.model.draft.knobs:
        diagram.refuse_parameter(parameter)
    elements = element_names(binding.model.widths)
    if output not in elements:
        raise ErgaticError(f"there is no scalar output '{output}'.{suggest(output, elements)}")
    present = Program(binding.model.draft.knobs[parameter].signal.nodes)(binding.memory)
    if len(present) != 1:
        raise ErgaticError(f"'{parameter}' is a list; only a single number can be solved for.")
    if between is not None and not -math.inf < between[0] < between[1] < math.inf:
        raise ErgaticError("between takes two finite numbers, the lower first.")

    def reached(value: float) -> float:
        with collecting_warnings():
            return float(question.answer(question.bind({parameter: float(value)}))[elements.index(output), 0])

    for decades in _DECADES[question.analysis]:
        tried = _candidates(float(present[0]), between or bounds_of(binding, parameter), decades)
        with collecting_warnings():
            scan = run_sweep(question, Cases(question.diagram, {parameter: tried}, grid=False))
        tried, values = _with_extremes(tried, flat_columns(scan)[output], figure, reached)
        if solutions := _solutions(tried, values, figure, reached):
            break
    else:
        if np.isnan(values).all():
            raise ErgaticError(f"every value tried for '{parameter}' failed: {scan.failures[0]}")
        works = tried[~np.isnan(values)]
        low, high = np.nanmin(values), np.nanmax(values)
        gap = " It jumps over that figure." if low < figure < high else ""
        raise ErgaticError(
            f"'{output}' cannot reach {figure:g}: with '{parameter}' from {works[0]:.3g} to {works[-1]:.3g}, "
            f"it ranges from {low:.8g} to {high:.8g}.{gap}"
        )
    nearest, *others = sorted(solutions, key=lambda value: abs(value - present[0]))
    if others:
        listed = ", ".join(f"{value:.6g}" for value in others[:5])
        warn(f"'{output}' also reaches {figure:g} at other values of '{parameter}', such as {listed}.")
    question.answer(question.bind({parameter: nearest}))  # for its own warnings
    return nearest


def _candidates(present: float, bounds: tuple[float, float], decades: int) -> Array:
    lower, upper = bounds
    factors = np.logspace(-decades, decades, 129)
    # A positive number may be a rate or a mass, which has no meaning below zero unless its min says so.
    signs = [1] if present > 0 and not -math.inf < lower < 0 else [1, -1]
    values = np.concatenate([sign * abs(present or 1) * factors for sign in signs] + [[0.0] * (len(signs) - 1)])
    if math.isfinite(upper - lower):
        values = np.append(values, np.linspace(lower, upper, 65))
    values = np.append(values, [bound for bound in bounds if math.isfinite(bound)])
    return np.unique(values[(values >= lower) & (values <= upper)])


def _with_extremes(
    tried: Array, values: Array, figure: float, reached: Callable[[float], float]
) -> tuple[Array, Array]:
    """Add the peak or trough that the scan came nearest to, if all of it missed the figure on that side."""
    from scipy.optimize import minimize_scalar

    known = values[~np.isnan(values)]
    if not known.size or known.min() <= figure <= known.max():
        return tried, values
    sign = 1 if figure < known.min() else -1
    best = int(np.nanargmin(sign * values))
    if not 0 < best < len(tried) - 1 or np.isnan(values[best - 1 : best + 2]).any():
        return tried, values
    around = (tried[best - 1], tried[best + 1])
    found = minimize_scalar(
        lambda value: sign * reached(value), bounds=around, options={"xatol": 1e-9 * np.ptp(around)}
    )
    place = np.searchsorted(tried, found.x)
    return np.insert(tried, place, found.x), np.insert(values, place, sign * found.fun)


def _solutions(tried: Array, values: Array, figure: float, reached: Callable[[float], float]) -> list[float]:
    from scipy.optimize import brentq

    misses = np.sign(values - figure)
    solutions = [float(value) for value in tried[misses == 0]]
    for left in np.flatnonzero(misses[:-1] * misses[1:] < 0):
        ends = tried[left : left + 2]
        try:
            root = brentq(
                lambda value: reached(value) - figure, *ends, xtol=1e-300, rtol=1e-14, maxiter=200, disp=False
            )
        except ValueError:  # a single run has put the figure a hair outside, so an end is the solution
            root = min(ends, key=lambda value: abs(reached(value) - figure))
        except ErgaticError:  # a pole
            continue
        # A jump or a pole also changes sign.
        if abs(reached(root) - figure) <= 1e-4 * np.abs(values[left : left + 2] - figure).max() + 1e-7 * abs(figure):
            solutions.append(float(root))
    return solutions
