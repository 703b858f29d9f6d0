"""Numbers that remember how they were reached, so that a named variable stays a parameter.

A MATLAB array is a NumPy array of two or more dimensions. Where it depends on variables or signals, its type is
`object` and its elements are floats and Terms.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError

Array = np.ndarray[Any, Any]
INTEGER_CLASSES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64")
# A formula larger than this gets a name of its own, so that shared parts are written once.
_LARGEST_FORMULA = 120
_DEEPEST_FORMULA = 30


def _round(x: Any) -> Any:
    return np.trunc(x + np.copysign(math.nextafter(0.5, 0), x))


def _mod(a: Any, b: Any) -> Any:
    return a - b * np.floor(np.divide(a, b))


# The operations of our own expression language, under their names there.
_ALIKE = "exp log log10 sqrt abs sign floor ceil sin cos tan asin acos atan atan2 sinh cosh tanh expm1 log1p"
SHARED_FUNCTIONS = tuple(_ALIKE.split())
_TESTS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal", "==": "equal", "!=": "not_equal"}
_TESTS |= {word: f"logical_{word}" for word in ("and", "or", "not")} | {"isnan": "isnan"}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in SHARED_FUNCTIONS},
    **{name: getattr(np, function) for name, function in _TESTS.items()},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "min": np.fmin,
    "max": np.fmax,
    "round": _round,
    "mod": _mod,
    "if": np.where,
    "as": np.positive,
}


@dataclass(eq=False)
class Variable:
    """A named array. `fixed` holds the variables that went into it as plain numbers, which it no longer follows."""

    name: str
    definition: Array
    fixed: frozenset[Variable] = frozenset()
    # The masked block whose dialog or code defines it.
    owner: Any = None
    description: str = ""
    superseded: bool = False
    is_signal: bool = False
    # Variables are listed in the order in which they were set.
    serial: int = field(default_factory=itertools.count().__next__)

    @cached_property
    def is_live(self) -> bool:
        return self.is_signal or is_live(self.definition)


@dataclass(eq=False, slots=True)
class Term:
    """An operation on floats and Terms, or an element of a variable. A `live` Term depends on a signal."""

    operation: str
    operands: tuple[Any, ...]
    value: float
    live: bool
    kind: str = "double"
    variable: Variable | None = None
    index: int = 0
    size: int = 1
    depth: int = 0
    # Like depth, but counted on through the definitions of variables.
    ancestry: int = 0
    sources: frozenset[Variable] = field(default_factory=frozenset)


def scalar(value: Any) -> Array:
    return np.full((1, 1), value, object if isinstance(value, Term) else None)


def terms_in(array: Array) -> list[Term]:
    return [item for item in array.flat if isinstance(item, Term)] if array.dtype == object else []


def is_live(array: Array) -> bool:
    return any(term.live for term in terms_in(array))


def sources_of(array: Array) -> frozenset[Variable]:
    return frozenset().union(*(term.sources for term in terms_in(array)))


def class_of(array: Array) -> str:
    """Return MATLAB's name for the type of the elements."""
    if array.dtype == object:
        kinds = [item.kind if isinstance(item, Term) else "double" for item in array.flat]
        return "logical" if set(kinds) == {"logical"} else common_class(kinds)
    names = {"bool": "logical", "float32": "single"}
    return array.dtype.name if array.dtype.kind in "iu" else names.get(array.dtype.name, "double")


def common_class(kinds: list[str]) -> str:
    return next((kind for kind in (*INTEGER_CLASSES, "single") if kind in kinds), "double")


def present_values(array: Array) -> Array:
    """Return the numbers that an array holds with its variables as they are now."""
    if array.dtype != object:
        return array
    values = np.array([item.value if isinstance(item, Term) else item for item in array.flat], float)
    kind = class_of(array)
    return values.reshape(array.shape).astype(
        {"logical": "bool", "double": "float", "single": "float32"}.get(kind, kind)
    )


def elements_of(variable: Variable, kind: str = "double") -> Array:
    """Return Terms that stand for a variable's elements. They count down the columns, as MATLAB does."""
    sources = frozenset([variable])
    terms = [
        Term("name", (), item.value, item.live, item.kind, variable, index, 1, 0, item.ancestry + 1, sources)
        if isinstance(item, Term)
        else Term("name", (), float(item), variable.is_signal, kind, variable, index, sources=sources)
        for index, item in enumerate(variable.definition.ravel("F"))
    ]
    return np.array(terms, object).reshape(variable.definition.shape, order="F")


def signal_terms(name: str, shape: tuple[int, ...], kind: str = "double") -> Array:
    """Return an array that stands for a signal. A vector is a column."""
    return elements_of(Variable(name, np.full((*shape, 1)[:2], math.nan), is_signal=True), kind)


def whole_variable(array: Array) -> Variable | None:
    """Return the variable whose elements the array holds, all of them and in order."""
    first = array.flat[0] if array.size else None
    if not isinstance(first, Term) or not first.variable or first.variable.definition.size != array.size:
        return None
    for index, item in enumerate(array.ravel("F")):
        if not isinstance(item, Term) or item.variable is not first.variable or item.index != index:
            return None
    return first.variable


def apply(operation: str, *arrays: Array) -> Array:
    """Apply an operation element by element, in double precision."""
    with np.errstate(all="ignore"):
        if all(array.dtype != object for array in arrays):
            plain = [array if array.dtype.kind == "c" else array.astype(float, copy=False) for array in arrays]
            if _leaves_the_reals(operation, plain):
                plain[0] = plain[0].astype(complex)
            return np.asarray(_OPERATIONS[operation](*plain))
        if any(array.dtype.kind == "c" for array in arrays):
            raise NeedsNumbers
        combine = np.frompyfunc(lambda *items: _combine(operation, items), len(arrays), 1)
        result: Array = combine(*(a if a.dtype == object else a.astype(float) for a in arrays))
        return result if terms_in(result) else result.astype(float)


class NeedsNumbers(ErgaticError):
    """The operation cannot be written as a formula, so its operands must be taken as plain numbers."""

    def __init__(self) -> None:
        super().__init__("complex signals are not supported")


def _leaves_the_reals(operation: str, operands: list[Any]) -> bool:
    if operation not in ("sqrt", "log", "log10", "^") or np.iscomplexobj(operands[0]):
        return False
    return bool(np.any((operands[0] < 0) & (np.real(operands[1]) % 1 > 0 if operation == "^" else True)))


def _combine(operation: str, items: tuple[Any, ...]) -> Any:
    terms = [item for item in items if isinstance(item, Term)]
    values = [item.value if isinstance(item, Term) else item for item in items]
    if terms and (shortcut := _shortcut(operation, items)) is not None:
        return shortcut
    if _leaves_the_reals(operation, values):
        raise NeedsNumbers
    value = float(_OPERATIONS[operation](*values))
    if not terms:
        return value
    operands = tuple(_named_if_large(item) for item in items)
    terms = [item for item in operands if isinstance(item, Term)]
    kinds = [item.kind for item in operands[operation == "if" :] if isinstance(item, Term)]
    return Term(
        operation,
        operands,
        value,
        live=any(term.live for term in terms),
        kind="logical" if operation in _TESTS else common_class(kinds),
        size=1 + sum(term.size for term in terms),
        depth=1 + max(term.depth for term in terms),
        ancestry=1 + max(term.ancestry for term in terms),
        sources=frozenset().union(*(term.sources for term in terms)),
    )


def _shortcut(operation: str, items: tuple[Any, ...]) -> Any:
    """Keep matrix products readable by dropping their zeros and ones. A Term equals nothing but itself."""
    a, b = items[0], items[-1]
    if operation == "if" and (items[1] == b or not isinstance(a, Term)):
        return items[1] if a else b
    if any(isinstance(item, Term) and item.kind == "logical" for item in items):
        return None
    if operation == "*" and 0 in items:
        return 0.0
    if (operation in ("+", "-") and b == 0) or (operation in ("*", "/", "^") and b == 1):
        return a
    return b if (operation == "+" and a == 0) or (operation == "*" and a == 1) else None


def _named_if_large(item: Any) -> Any:
    if isinstance(item, Term) and (item.size > _LARGEST_FORMULA or item.depth > _DEEPEST_FORMULA):
        return elements_of(Variable("part", scalar(item), superseded=True))[0, 0]
    return item


def convert(array: Array, kind: str) -> Array:
    """Convert to a MATLAB class: integers round and saturate."""
    if kind == "logical":
        return array if class_of(array) == kind else apply("!=", array, scalar(0.0))
    if kind in INTEGER_CLASSES:
        span = np.iinfo(kind)
        highest = min(float(span.max), math.nextafter(span.max + 1, 0))
        array = apply("min", apply("max", apply("round", array), scalar(float(span.min))), scalar(highest))
    if array.dtype != object:
        return array if array.dtype.kind == "c" else array.astype({"single": "float32"}.get(kind, kind))
    if class_of(array) == kind:
        return array
    marked = apply("as", array)
    for term in terms_in(marked):
        term.kind = kind
    return marked
