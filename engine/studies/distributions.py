"""The distributions that parameters may have."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.diagram.values import inside, shown, to_choice, to_fields, to_value
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.model.binding import Binding
from ergatic.engine.symbolic.node import Node, walk
from ergatic.engine.symbolic.program import Array, Program

# An error factor is the 95th percentile over the median.
_NORMAL_95 = 1.6448536269514722


def _need(holds: bool, what: str) -> None:
    if not holds:
        raise ErgaticError(f"its distribution is impossible: {what}.")


def _uniform(stats: Any, value: float, lower: float, upper: float) -> Any:
    _need(lower < upper, "lower must be below upper")
    return stats.uniform(lower, upper - lower)


def _normal(stats: Any, value: float, deviation: float, mean: float | None = None) -> Any:
    _need(deviation > 0, "the deviation must be positive")
    return stats.norm(value if mean is None else mean, deviation)


def _lognormal(
    stats: Any, value: float, error_factor: float, median: float | None = None, mean: float | None = None
) -> Any:
    _need(error_factor > 1, "the error factor must be above 1")
    _need(median is None or mean is None, "it takes a median or a mean, not both")
    spread = math.log(error_factor) / _NORMAL_95
    median = mean * math.exp(-(spread**2) / 2) if mean is not None else value if median is None else median
    _need(median > 0, "the median must be positive")
    return stats.lognorm(spread, scale=median)


def _gamma(stats: Any, value: float, shape: float, scale: float | None = None, mean: float | None = None) -> Any:
    _need(shape > 0, "the shape must be positive")
    _need(scale is None or mean is None, "it takes a scale or a mean, not both")
    scale = (value if mean is None else mean) / shape if scale is None else scale
    _need(scale > 0, "the scale and the mean must be positive")
    return stats.gamma(shape, scale=scale)


def _beta(stats: Any, value: float, a: float, b: float, lower: float = 0.0, upper: float = 1.0) -> Any:
    _need(a > 0 and b > 0, "a and b must be positive")
    _need(lower < upper, "lower must be below upper")
    return stats.beta(a, b, lower, upper - lower)


def _triangular(stats: Any, value: float, lower: float, upper: float, mode: float | None = None) -> Any:
    mode = value if mode is None else mode
    _need(lower <= mode <= upper and lower < upper, "the mode must lie between lower and upper")
    return stats.triang((mode - lower) / (upper - lower), lower, upper - lower)


_FAMILIES: dict[str, Callable[..., Any]] = {
    family.__name__[1:]: family for family in (_uniform, _normal, _lognormal, _gamma, _beta, _triangular)
}


class Distribution(NamedTuple):
    """One of SciPy's distributions, cut off at the parameter's min and max."""

    whole: Any
    bounds: tuple[float, float]
    reads: list[Node]  # what its numbers were computed from

    def quantiles(self, shares: Array) -> Array:
        below_min, below_max = self.whole.cdf(self.bounds)
        inner = np.clip(below_min + shares * (below_max - below_min), 1e-300, 1 - 2.0**-53)
        values: Array = np.clip(self.whole.ppf(inner), *self.bounds)
        return values


def _scalar(binding: Binding, value: Any) -> Node:
    return binding.model.scope.signal(to_value(value)).expect(1, "it").nodes[0]


def _number(binding: Binding, node: Node) -> float:
    return float(Program([node])(binding.memory)[0])


def bounds_of(binding: Binding, name: str) -> tuple[float, float]:
    """Return a parameter's min and max."""

    def bound(side: str, default: float) -> float:
        written = getattr(binding.diagram.parameters.get(name), side, None)
        return default if written is None else _number(binding, _scalar(binding, written))

    return bound("min", -math.inf), bound("max", math.inf)


def distributions_of(binding: Binding) -> dict[str, Distribution]:
    """Return the distribution of each parameter that has one, or refuse one that is impossible."""
    found = {}
    for name, parameter in binding.diagram.parameters.items():
        if parameter.distribution is not None:
            try:
                with inside("distribution"):
                    found[name] = _distribution(binding, name, parameter.distribution)
            except ErgaticError as error:
                raise binding.model.scope.site("parameters", name).claim(error) from None
    slots = {binding.model.draft.knobs[name].slots.nodes[0]: name for name in found}
    for name, distribution in found.items():
        for other in (slots[node] for node in walk(distribution.reads) if slots.get(node, name) != name):
            warn(f"the distribution of '{name}' is set by the value that '{other}' has now, not by its samples.")
    return found


def _distribution(binding: Binding, name: str, data: Any) -> Distribution:
    from scipy import stats

    if not isinstance(data, Mapping) or "type" not in map(str.casefold, data):
        raise ErgaticError(f"a distribution reads like {{type: lognormal, error_factor: 3}}, not {shown(data)}.")
    kind = to_choice(next(data[key] for key in data if key.casefold() == "type"), _FAMILIES, "distribution")
    signal, given = binding.model.draft.knobs[name].signal, _fields(binding, kind, data)
    _need(signal.width == 1, "only a single number can have one")
    numbers = {key: _number(binding, node) for key, node in given.items()}
    whole = _FAMILIES[kind](stats, _number(binding, signal.nodes[0]), **numbers)
    bounds = bounds_of(binding, name)
    _need(np.diff(whole.cdf(bounds))[0] > 1e-9, "next to none of it lies between the parameter's min and max")
    is_centred = kind not in ("uniform", "beta") and given.keys().isdisjoint({"mean", "median", "scale", "mode"})
    return Distribution(whole, bounds, [*given.values(), *signal.nodes * is_centred])


def _fields(binding: Binding, kind: str, data: Any) -> dict[str, Node]:
    fields, given = list(inspect.signature(_FAMILIES[kind]).parameters.values())[2:], {}
    for key, text in to_fields(data, ["type", *(field.name for field in fields)]).items():
        if key != "type":
            with inside(key):
                given[key] = _scalar(binding, text)
                _need(math.isfinite(_number(binding, given[key])), f"{key} must be finite")
    for field in fields:
        if field.default is field.empty and field.name not in given:
            raise ErgaticError(f"a {kind} distribution needs '{field.name}'.")
    return given
