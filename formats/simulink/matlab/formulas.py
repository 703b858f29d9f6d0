"""Writing Terms in our own expression language."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.symbolic.expression import BINARY, COMPARISON, NOT, POWER, SIGN
from ergatic.formats.simulink.matlab.terms import Array, Term, Variable, whole_variable

Namer = Callable[[Variable], str]

_ATOM = POWER + 1


def number_text(number: float) -> str:
    if math.isnan(number):
        return "(0/0)"
    if number == math.pi:
        return "pi"
    return str(int(number)) if abs(number) < 1e15 and number == int(number) else repr(float(number))


def is_matrix(array: Array) -> bool:
    return sum(length > 1 for length in array.shape) > 1


def plain_data(array: Array, name_of: Namer, *, matrix: bool = False) -> Any:
    """Return a number, an expression or a list of them; rows of them if a matrix is asked for."""
    if array.dtype.kind == "c":
        if array.imag.any():
            raise ErgaticError("the value is complex, and only real numbers are supported")
        array = array.real
    variable = whole_variable(array)
    if variable and is_matrix(variable.definition) and not variable.is_live:
        if matrix and variable.definition.shape == array.shape:
            return name_of(variable)
    elif variable and (array.size == 1 or not matrix):
        return name_of(variable)
    if array.size == 1:
        return _entry(array.flat[0], name_of)
    if array.dtype != object and not np.isnan(array).any():
        return (array if matrix else array.ravel("F")).astype(float).tolist()
    if matrix:
        return [[_entry(item, name_of) for item in row] for row in array]
    return [_entry(item, name_of) for item in array.ravel("F")]


def expression_text(data: Any) -> str:
    """Return plain data as the text of one expression."""
    if isinstance(data, list):
        return f"[{', '.join(map(expression_text, data))}]"
    return data if isinstance(data, str) else number_text(data)


def _entry(item: Any, name_of: Namer) -> float | str:
    if isinstance(item, Term):
        return _formula(item, name_of)[0]
    return "0/0" if math.isnan(item) else "pi" if item == math.pi else float(item)


def _formula(item: Any, name_of: Namer) -> tuple[str, int]:
    """Return the text, and how tightly it binds."""
    if not isinstance(item, Term):
        return number_text(item), SIGN if item < 0 else _ATOM

    def operand(number: int, weakest: int) -> str:
        text, level = _formula(item.operands[number], name_of)
        return text if level >= weakest else f"({text})"

    operation = item.operation
    if item.variable:
        return name_of(item.variable) + _subscript(item.variable, item.index), _ATOM
    if operation == "as":
        return _formula(item.operands[0], name_of)
    if operation == "neg":
        return f"-{operand(0, POWER)}", SIGN
    if operation == "not":
        return f"not {operand(0, SIGN)}", NOT
    if operation in BINARY:
        level = BINARY[operation][0]
        sign = operation if operation in "*/^" else f" {operation} "
        return operand(0, level + (level in (COMPARISON, POWER))) + sign + operand(1, level + 1), level
    return f"{operation}({', '.join(operand(number, 0) for number in range(len(item.operands)))})", _ATOM


def _subscript(variable: Variable, index: int) -> str:
    """A matrix signal travels as a vector of its columns, while a matrix parameter keeps its rows."""
    if is_matrix(variable.definition) and not variable.is_live:
        column, row = divmod(index, len(variable.definition))
        return f"[{row + 1}, {column + 1}]"
    return f"[{index + 1}]" if variable.definition.size > 1 else ""
