"""What each operation of the expression graph means, in NumPy.

Truth is 1 or 0. A NaN is never swallowed: it passes through comparisons, `min`, `max` and the condition of a `select`.
Only the branch that a `select` leaves aside may be NaN without harm.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

# SplitMix64's increment and its (shift, multiplier) rounds.
MIX_INCREMENT = 0x9E3779B97F4A7C15
MIX_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def _comparison(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where((a != a) | (b != b), np.nan, test(a, b))[()]


def _select(condition: Any, a: Any, b: Any) -> Any:
    if np.ndim(condition) == 0:
        return condition if condition != condition else a if condition else b
    return np.where(condition != condition, np.nan, np.where(condition != 0, a, b))


def _lgamma(x: float) -> float:
    try:
        return math.lgamma(x)
    except (ValueError, OverflowError):
        return math.inf


def _uniform(stream: Any, count: Any) -> Any:
    bits: Any = np.uint64(0)
    for word in (stream, count):
        bits = (bits ^ np.asarray(word + 0.0, dtype=float).view(np.uint64)) + np.uint64(MIX_INCREMENT)
        for shift, multiplier in MIX_ROUNDS:
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52


def _load(data: Any, index: Any) -> Any:
    return data[np.clip(np.nan_to_num(index), 0, len(data) - 1).astype(int)] + 0 * index


def _search(data: Any, x: Any) -> Any:
    return np.where(x != x, np.nan, np.searchsorted(data, x, side="right"))[()]


# Functions of the C library, under their names there.
LIBRARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log10", "log1p", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "pow")},
    "lgamma": lambda x: np.vectorize(_lgamma, otypes=[float])(x)[()],
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    **LIBRARY,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "muladd": lambda a, b, c: a * b + c,  # rounded once where the CPU can
    "div": np.divide,
    "neg": operator.neg,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "lt": _comparison(operator.lt),
    "le": _comparison(operator.le),
    "eq": _comparison(operator.eq),
    "isnan": lambda x: np.isnan(x) * 1.0,
    "select": _select,
    "clip": lambda x, lower, upper: np.minimum(np.maximum(x, lower), upper),  # unlike min and max, raises no event
    "uniform": _uniform,  # the count-th number of a random stream, in (0, 1)
    "to_bits": lambda x: np.asarray(x, dtype=float).view(np.int64).astype(float)[()],  # its 64 bits as a number
    "from_bits": lambda x: np.asarray(x).astype(np.int64).view(float)[()],
    "latch": lambda x: x,  # computed at events and held between them
    "wire": lambda x: x,  # a block's output, until the diagram is linked
}

# Operations whose node carries an array: `load` is data[index], `search` counts the entries that are <= x.
LOOKUPS: dict[str, Callable[[Any, Any], Any]] = {"load": _load, "search": _search}
