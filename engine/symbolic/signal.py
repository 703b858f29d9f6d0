"""Symbolic scalars, vectors and matrices: what a block's equations are written in."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.limits import OPERATIONS, SIGNAL_WIDTH
from ergatic.engine.symbolic.node import ONE, Node, apply, constant, fold, select
from ergatic.engine.symbolic.operations import LIBRARY

Operand: TypeAlias = "Signal | float | Sequence[Any] | np.ndarray[Any, Any]"


class WidthError(ErgaticError):
    """Signals that do not fit together, or one that is not as wide as `wanted`."""

    def __init__(self, message: str, wanted: int = 0, signal: Signal | None = None) -> None:
        super().__init__(message)
        self.wanted = wanted
        self.signal = signal


def _method(name: str, swap: bool = False) -> Callable[[Signal, Operand], Signal]:
    return (lambda a, b: call(name, b, a)) if swap else (lambda a, b: call(name, a, b))


class Signal:
    """A scalar, vector or matrix whose value is known only once the model runs.

    Arithmetic, comparisons, `& | ~` and NumPy's elementwise functions work element by element, and a scalar
    broadcasts. `@` is the matrix product. Indexing counts from 0.
    """

    __slots__ = ("nodes", "shape")

    def __init__(self, nodes: Iterable[Node], shape: tuple[int, ...] | None = None) -> None:
        self.nodes = tuple(nodes)
        self.shape = (len(self.nodes),) if shape is None else shape

    @property
    def width(self) -> int:
        return len(self.nodes)

    @property
    def T(self) -> Signal:
        if len(self.shape) == 1:
            return self
        rows, columns = self.shape
        return Signal([node for column in range(columns) for node in self.nodes[column::columns]], (columns, rows))

    def spread(self, width: int, name: str = "the signal") -> Signal:
        """Return a vector of this width, repeating a scalar."""
        SIGNAL_WIDTH.check(width, name)
        return Signal(self.nodes * width if self.width == 1 else self.expect(width, name).nodes)

    def expect(self, width: int, name: str = "the signal") -> Signal:
        if self.width != width:
            raise WidthError(f"{name} must have width {width}, but has width {self.width}", width, self)
        return self

    def sum(self) -> Signal:
        return Signal([fold("add", self.nodes)])

    def prod(self) -> Signal:
        return Signal([fold("mul", self.nodes, ONE)])

    def min(self) -> Signal:
        return Signal([fold("min", self.nodes, constant(math.inf))])

    def max(self) -> Signal:
        return Signal([fold("max", self.nodes, constant(-math.inf))])

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Signal]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int | slice) -> Signal:
        if len(self.shape) == 1:
            return Signal(self.nodes[index] if isinstance(index, slice) else [self.nodes[index]])
        rows, columns = range(len(self))[index], self.shape[1]
        if isinstance(rows, int):
            return Signal(self.nodes[rows * columns : (rows + 1) * columns])
        return Signal([node for row in rows for node in self[row].nodes], (len(rows), columns))

    def __matmul__(self, other: Operand) -> Signal:
        right = as_signal(other)
        inner = self.shape[-1]
        if len(right.shape) == 1:
            right.expect(inner, f"what a {describe(self)} multiplies")
        elif len(right) != inner:
            raise WidthError(f"a {describe(self)} cannot multiply a {describe(right)}")
        rows = [self] if len(self.shape) == 1 else list(self)
        columns = [right] if len(right.shape) == 1 else list(right.T)
        shape = self.shape[:-1] + right.shape[1:]
        return Signal([_dot(row, column) for row in rows for column in columns], shape or (1,))

    def __rmatmul__(self, other: Operand) -> Signal:
        return as_signal(other) @ self

    __add__, __radd__ = _method("add"), _method("add", swap=True)
    __sub__, __rsub__ = _method("sub"), _method("sub", swap=True)
    __mul__, __rmul__ = _method("mul"), _method("mul", swap=True)
    __truediv__, __rtruediv__ = _method("div"), _method("div", swap=True)
    __pow__, __rpow__ = _method("pow"), _method("pow", swap=True)
    __mod__, __rmod__ = _method("mod"), _method("mod", swap=True)
    __and__, __rand__ = _method("and"), _method("and", swap=True)
    __or__, __ror__ = _method("or"), _method("or", swap=True)
    __lt__, __gt__ = _method("lt"), _method("gt")
    __le__, __ge__ = _method("le"), _method("ge")

    def __eq__(self, other: Any) -> Signal:  # type: ignore[override]
        return call("eq", self, other)

    def __ne__(self, other: Any) -> Signal:  # type: ignore[override]
        return call("ne", self, other)

    def __neg__(self) -> Signal:
        return call("neg", self)

    def __abs__(self) -> Signal:
        return call("abs", self)

    def __invert__(self) -> Signal:
        return call("not", self)

    def __bool__(self) -> NoReturn:
        raise ErgaticError(
            "a signal has no value until the model runs, so Python's if, and, or, min, max and the math module "
            "cannot use it. Use ergatic.where, & | ~ and NumPy's functions."
        )

    __float__ = __bool__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Operand, **options: Any) -> Any:
        if ufunc is np.matmul:
            return as_signal(operands[0]) @ operands[1]
        name = _NUMPY_NAMES.get(ufunc.__name__, ufunc.__name__.replace("arc", "a"))
        return call(name, *operands) if method == "__call__" and name in FUNCTIONS and not options else NotImplemented


_allowance: ContextVar[list[int] | None] = ContextVar("allowance", default=None)


@contextmanager
def limited_operations() -> Iterator[None]:
    """Count the operations written within. Widths and blocks, each within its own limit, can multiply past any."""
    token = _allowance.set([OPERATIONS.value])
    try:
        yield
    finally:
        _allowance.reset(token)


def _spend(count: int) -> None:
    if left := _allowance.get():
        left[0] -= count
        if left[0] < 0:
            raise OPERATIONS.error("the model")


def _dot(row: Signal, column: Signal) -> Node:
    _spend(row.width)
    return fold("add", [a * b for a, b in zip(row.nodes, column.nodes, strict=True) if not a.is_number(0)])


def describe(signal: Signal) -> str:
    if len(signal.shape) == 2:
        return "{} by {} matrix".format(*signal.shape)
    return f"vector of width {signal.width}"


def as_signal(value: Operand) -> Signal:
    """Return a number, a signal, or a list or array of them as a signal. A list of vectors is a matrix."""
    if isinstance(value, Signal):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, int | float):
        return Signal([constant(value)])
    if not isinstance(value, list | tuple):
        raise ErgaticError(f"expected a number or a signal, not {value!r}.")
    parts = [as_signal(part) for part in value]
    if not any(isinstance(part, list | tuple) for part in value):
        return concatenate(parts)
    if any(part.shape != parts[0].shape or len(part.shape) > 1 for part in parts):
        raise ErgaticError("the rows of a matrix must be lists of numbers, all of one length.")
    return Signal([node for part in parts for node in part.nodes], (len(parts), parts[0].width))


def concatenate(parts: Sequence[Signal]) -> Signal:
    # Joining vectors can double a width at every turn; scalars had to be typed one by one.
    SIGNAL_WIDTH.check(sum(part.width for part in parts if part.width > 1), "a joined vector")
    return Signal([node for part in parts for node in part.nodes])


def elementwise(function: Callable[..., Node], *operands: Operand) -> Signal:
    signals = [as_signal(operand) for operand in operands]
    wide = [signal for signal in signals if len(signal.nodes) != 1]
    _spend(wide[0].width if wide else 1)
    if not wide:
        return Signal([function(*[signal.nodes[0] for signal in signals])], max(s.shape for s in signals))
    for other in wide[1:]:
        if other.shape != wide[0].shape:
            raise WidthError(f"a {describe(wide[0])} does not fit a {describe(other)}")
    columns = [signal.nodes * wide[0].width if signal.width == 1 else signal.nodes for signal in signals]
    return Signal(map(function, *columns), wide[0].shape)


def _primitive(op: str) -> Callable[..., Node]:
    return lambda *args: apply(op, *args)


def _truth(x: Node) -> Node:
    return x if x.op in ("lt", "le", "eq") else select(x, 1.0, 0.0)


def _round(x: Node) -> Node:
    """Round halves away from zero. Adding the float just under 0.5 keeps that float itself from rounding up."""
    half = math.nextafter(0.5, 0)
    return select(apply("lt", x, 0.0), 0 - apply("floor", half - x), apply("floor", x + half))


FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{op: _primitive(op) for op in (*LIBRARY, "add", "sub", "mul", "div", "neg", "sqrt", "abs", "min", "max")},
    **{op: _primitive(op) for op in ("floor", "lt", "le", "eq", "isnan", "select", "clip", "uniform", "latch", "rate")},
    "gt": lambda a, b: apply("lt", b, a),
    "ge": lambda a, b: apply("le", b, a),
    "ne": lambda a, b: 1 - apply("eq", a, b),
    "and": lambda a, b: select(a, _truth(b), 0.0),
    "or": lambda a, b: select(a, 1.0, _truth(b)),
    "not": lambda a: select(a, 0.0, 1.0),
    "sign": lambda x: apply("lt", 0.0, x) - apply("lt", x, 0.0),
    "ceil": lambda x: 0 - apply("floor", -x),
    "round": _round,
    "mod": lambda a, b: a - b * apply("floor", a / b),
    "square": lambda x: x * x,
}

_NUMPY_NAMES = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "negative": "neg",
    "power": "pow",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "remainder": "mod",
    "equal": "eq",
    "not_equal": "ne",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "logical_and": "and",
    "logical_or": "or",
    "logical_not": "not",
}


def call(function: str, *operands: Operand) -> Signal:
    return elementwise(FUNCTIONS[function], *operands)


def where(condition: Operand, a: Operand, b: Operand) -> Signal:
    """Return `a` where the condition is not 0, else `b`. The one not chosen may be NaN without harm."""
    return call("select", condition, a, b)


def limit(x: Operand, lower: Operand, upper: Operand) -> Signal:
    return call("min", call("max", x, lower), upper)


def pick(options: Signal, index: Signal) -> Signal:
    """Return the options at an index, from 0, that may change during the run. One out of range gives NaN."""

    def chosen(position: Node) -> Node:
        result = constant(math.nan)
        for number, option in enumerate(options.nodes):
            result = select(apply("eq", position, number), option, result)
        return result

    return elementwise(chosen, index)
