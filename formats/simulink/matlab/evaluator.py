"""Working out expressions and statements in a workspace of variables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import arrays, syntax
from ergatic.formats.simulink.matlab.arrays import elementwise, to_array
from ergatic.formats.simulink.matlab.functions import BUILTINS, CONSTANTS, DERIVED
from ergatic.formats.simulink.matlab.parser import parse_expression
from ergatic.formats.simulink.matlab.syntax import Brackets, Call, Field, Literal, Name, Node, Operation
from ergatic.formats.simulink.matlab.terms import (
    Array,
    NeedsNumbers,
    Variable,
    class_of,
    is_live,
    present_values,
    scalar,
    sources_of,
)

# What NumPy and Python raise when a function is handed arguments that do not suit it.
_MISUSE = (ValueError, TypeError, AttributeError, IndexError, KeyError, ArithmeticError)


class Undefined(ErgaticError):
    """A name with no value. `cause` says why, where a skipped statement would have set it."""

    def __init__(self, name: str, cause: str = "") -> None:
        super().__init__(f"'{name}' {cause or 'is not defined'}")
        self.name, self.cause = name, cause


@dataclass(frozen=True)
class Unknown:
    """Stands for a variable that a skipped statement sets, so that an older value is never used in its place."""

    name: str
    cause: str


@dataclass
class Budget:
    """Counts the work of one import, so that no script can run for long."""

    allowed: int = field(default_factory=lambda: limits.MATLAB_STEPS.value)

    def spend(self, steps: int) -> None:
        self.allowed -= steps
        if self.allowed < 0:
            raise limits.MATLAB_STEPS.error("the MATLAB code")

    def turns(self, count: int, may_leave: bool) -> Iterator[int]:
        """Count a loop's turns. One that would pass the limit even at its cheapest pace so far is refused early."""
        cheapest = self.allowed
        for turn in range(count):
            before = self.allowed
            self.spend(1)
            yield turn
            cheapest = min(cheapest, before - self.allowed)
            if turn >= 10 and not may_leave and (needed := cheapest * (count - 1 - turn)) > self.allowed:
                self.spend(needed)


class Evaluator:
    """Expressions. `fixed` gathers the variables whose present values had to be taken as plain numbers."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.fixed: set[Variable] = set()
        self._ends: list[float] = []
        self._formals: dict[str, Any] = {}

    def lookup(self, name: str) -> Any:
        """Return a variable's value, or None."""
        raise NotImplementedError

    def call_user(self, name: str, arguments: Callable[[], list[Any]]) -> tuple[Any, ...] | None:
        """Return the results of a function that the user wrote, or None if there is none of that name."""
        raise NotImplementedError

    def numbers(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray) or value.dtype != object:
            return value
        if is_live(value):
            raise ErgaticError("a signal stands where a fixed number is needed")
        self.fixed |= sources_of(value)
        return present_values(value)

    def evaluate(self, node: Node) -> Any:
        value = self.results(node)[0]
        if isinstance(value, Unknown):
            raise Undefined(value.name, value.cause)
        return value

    def results(self, node: Node) -> tuple[Any, ...]:
        """Return all that an expression gives, which is more than one value only for a function."""
        found: Any
        match node:
            case Literal(value):
                found = value if isinstance(value, str) else scalar(value)
            case Name(name):
                found = self._variable(name)
                if found is None:
                    return self._call(name, None)
            case Operation():
                found = self._operation(node)
            case Brackets(rows, cell):
                values = [[self.evaluate(item) for item in row] for row in rows]
                found = [item for row in values for item in row] if cell else self._join(values)
            case Field(target, name):
                if dotted := self._function_name(node):
                    return self._call(dotted, None)
                found = self._field(self.evaluate(target), name, _dotted(node))
            case Call(target, arguments, braces):
                if not braces and (dotted := self._function_name(target)):
                    return self._call(dotted, arguments)
                found = self._index(self.evaluate(target), arguments, braces)
        self.budget.spend(1 + _weight(found, copied=not isinstance(node, Name | Field)))
        return (found,)

    def _variable(self, name: str) -> Any:
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        return self._formals.get(name) if self._formals else self.lookup(name)

    def _function_name(self, node: Node) -> str:
        dotted = _dotted(node)
        if not dotted or self._variable(dotted.partition(".")[0]) is not None:
            return ""
        return dotted if isinstance(node, Name) or dotted in BUILTINS else ""

    def _field(self, value: Any, name: str, shown: str) -> Any:
        if isinstance(value, dict) and name in value:
            return value[name]
        if isinstance(value, dict):
            raise Undefined(shown or name)
        if name == "Value":  # of a Simulink.Parameter
            return value
        raise ErgaticError(f"'{name}' is asked of something that is not a struct")

    def computed(self, function: Callable[..., Any], *values: Any, what: str) -> Any:
        """Call a function on formulas if it can take them, and else on their present values."""
        try:
            with np.errstate(all="ignore"):
                try:
                    return function(*values)
                except NeedsNumbers:
                    if any(isinstance(value, np.ndarray) and is_live(value) for value in values):
                        raise ErgaticError(f"{what} is not supported for these signals") from None
                    return function(*map(self.numbers, values))
        except _MISUSE:
            raise ErgaticError(f"{what} cannot be worked out for these values") from None

    def _join(self, values: list[list[Any]]) -> Any:
        def join(axis: int, parts: list[Any]) -> Any:
            return self.computed(lambda *items: arrays.join(list(items), axis), *parts, what="[ ]")

        return join(0, [join(1, row) for row in values])

    def _operation(self, node: Operation) -> Any:
        # A long sum leans to the left, so its spine is walked in a loop.
        spine = [node]
        while isinstance(spine[-1].operands[0], Operation):
            spine.append(spine[-1].operands[0])
        value = self.evaluate(spine[-1].operands[0])
        for step in reversed(spine):
            value = self._operate(step.operator, value, step.operands[1:])
            self.budget.spend(_weight(value))
        return value

    def _operate(self, operator: str, left: Any, others: tuple[Node, ...]) -> Any:
        if operator in ("&&", "||") and (first := to_array(left)).dtype != object and first.all() == (operator == "||"):
            return scalar(operator == "||")
        rest = [self.evaluate(other) for other in others]
        if operator == "+" and not rest:
            return left
        if operator == "case":
            return self._matches(left, rest[0] if isinstance(rest[0], list) else rest)
        if operator == ":":
            bounds = [to_array(self.numbers(value)) for value in (left, *rest)]
            bounds[1:1] = [scalar(1.0)] * (3 - len(bounds))
            return self.computed(lambda *ends: arrays.colon(*(float(a.item()) for a in ends)), *bounds, what="a range")
        operands = map(to_array, (left, *rest))
        return self.computed(lambda *items: arrays.operate(operator, *items), *operands, what=f"'{operator}'")

    def _matches(self, subject: Any, cases: list[Any]) -> Array:
        found = scalar(False)
        for number, case in enumerate(cases):
            if isinstance(subject, str) or isinstance(case, str):
                same = scalar(type(subject) is type(case) and subject == case)
            else:
                same = self.computed(elementwise, "==", to_array(subject), to_array(case), what="a case")
            found = self.computed(elementwise, "or", found, same, what="a case") if number else same
        return found

    def subscripts(self, array: Array, nodes: tuple[Node, ...]) -> list[Array | None]:
        found: list[Array | None] = []
        for node, length in zip(nodes, arrays.indexed_shape(array, len(nodes)), strict=False):
            self._ends.append(float(length))
            try:
                found.append(None if node == Name(":") else to_array(self.evaluate(node)))
            finally:
                self._ends.pop()
        return found

    def _index(self, value: Any, nodes: tuple[Node, ...], braces: bool) -> Any:
        if isinstance(value, list) != braces:
            raise ErgaticError("a cell array is indexed with { }, and nothing else is")
        items = [value] if isinstance(value, dict) else value
        array = np.arange(len(items))[None, :] if isinstance(items, list) else to_array(value)
        subscripts = self.subscripts(array, nodes)
        if len(subscripts) == 1 and subscripts[0] is not None and is_live(subscripts[0]) and array is value:
            return self.computed(_picked, array, subscripts[0], what="an index")
        plain = list(map(self.numbers, subscripts))
        result = self.computed(lambda source: arrays.index(source, plain), array, what="an index")
        if not isinstance(items, list):
            return "".join(chr(int(code)) for code in result.flat) if isinstance(value, str) else result
        if result.size != 1:
            raise ErgaticError("only one cell can be taken at a time")
        return items[result.item()]

    def _call(self, name: str, nodes: tuple[Node, ...] | None) -> tuple[Any, ...]:
        def arguments() -> list[Any]:
            return [self.evaluate(node) for node in nodes or ()]

        if name == "exist" and nodes and isinstance(nodes[0], Literal):
            return (scalar(float(self.lookup(str(nodes[0].value)) is not None)),)
        if name in CONSTANTS and not nodes:
            return (scalar(CONSTANTS[name]),)
        if name in DERIVED and nodes:
            return (self._derived(name, arguments()),)
        if name in BUILTINS:
            compute, symbolic, plain = BUILTINS[name]
            values = arguments()
            values = [value if plain <= at < symbolic else self.numbers(value) for at, value in enumerate(values)]
            try:
                result = self.computed(compute, *values, what=f"{name}()")
            except ErgaticError:
                if nodes is None:  # most likely a variable that happens to have a function's name
                    raise Undefined(name) from None
                raise
            if isinstance(result, tuple):
                self.budget.spend(100 + len(result[1]) ** 2)
                return result
            if isinstance(result, np.ndarray | np.generic):
                result = np.atleast_2d(result)
            self.budget.spend(1 + _weight(result))
            return (result,)
        if (results := self.call_user(name, arguments)) is not None:
            return results
        raise Undefined(name, "is neither a variable nor a function that Ergatic can work out" if nodes else "")

    def _derived(self, name: str, values: list[Any]) -> Any:
        formula = parse_expression(DERIVED[name])
        formals = [letter for letter in "xyz" if f"'{letter}'" in repr(formula)]
        if len(values) != len(formals):
            raise ErgaticError(f"{name}() is supported only with {len(formals)} argument{'s' * (len(formals) > 1)}")
        outer, self._formals = self._formals, dict(zip(formals, values, strict=True))
        try:
            return self.evaluate(formula)
        finally:
            self._formals = outer


def _dotted(node: Node) -> str:
    if isinstance(node, Field):
        return f"{stem}.{node.name}" if (stem := _dotted(node.target)) else ""
    return node.name if isinstance(node, syntax.Name) else ""


def _weight(value: Any, *, copied: bool = True) -> int:
    if not copied or isinstance(value, dict):
        return 0
    if isinstance(value, np.ndarray):
        return value.size * 2 if value.dtype == object else value.size // 1000
    return len(value) // 100


def _picked(array: Array, position: Array) -> Array:
    """Return array(position) for a position that is a signal. One out of range gives NaN."""
    if array.size > arrays.MOST_TERMS or class_of(position) == "logical":  # a mask gives a size that varies
        raise NeedsNumbers
    result = scalar(np.nan)
    for number, item in enumerate(array.ravel("F"), 1):
        result = elementwise("if", elementwise("==", position, scalar(float(number))), scalar(item), result)
    return result
