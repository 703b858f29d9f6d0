"""MATLAB's operators, joins and indexing, on arrays of numbers and Terms alike."""

import math
from functools import reduce
from typing import Any

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.terms import (
    Array,
    NeedsNumbers,
    apply,
    class_of,
    common_class,
    convert,
    is_live,
    scalar,
)

EMPTY = np.zeros((0, 0))
# Beyond this, the elements of an array are plain numbers: a formula for each would help nobody.
MOST_TERMS = 2500
_LARGEST_SYMBOLIC_INVERSE = 6
_ELEMENTWISE = {"+": "+", "-": "-", ".*": "*", "./": "/", ".^": "^", "*": "*", "/": "/", "^": "^"}
_TESTS = {"&": "and", "&&": "and", "|": "or", "||": "or", "~=": "!=", **{s: s for s in ("<", "<=", ">", ">=", "==")}}


def size_text(array: Array) -> str:
    return " by ".join(map(str, array.shape))


def check_size(*lengths: float) -> None:
    limits.MATLAB_ELEMENTS.check(math.prod(max(length, 1) for length in lengths), "an array")


def to_array(value: Any) -> Array:
    if isinstance(value, str):
        return np.array([[ord(letter) for letter in value]], float) if value else EMPTY
    if not isinstance(value, np.ndarray):
        raise ErgaticError(f"a {'struct' if isinstance(value, dict) else 'cell array'} stands where numbers should")
    return value


def elementwise(operation: str, *arrays: Array) -> Array:
    """Apply an operation with MATLAB's expansion of sizes, and its rule that an integer operand gives an integer."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise ErgaticError(f"the sizes {' and '.join(map(size_text, arrays))} do not agree") from None
    check_size(*shape)
    if math.prod(shape) > MOST_TERMS and any(array.dtype == object for array in arrays):
        raise NeedsNumbers
    result = apply(operation, *arrays)
    kind = common_class([class_of(array) for array in arrays[operation == "if" :]])
    return result if kind == "double" or class_of(result) == "logical" else convert(result, kind)


def operate(operator: str, a: Array, b: Array | None = None) -> Array:
    if b is None:
        if operator in ("'", ".'"):
            return a.T.conj() if operator == "'" and a.dtype.kind == "c" else a.T
        return a if operator == "+" else elementwise("neg" if operator == "-" else "not", a)
    if operator in _TESTS:
        return elementwise(_TESTS[operator], a, b)
    if operator == ".\\" or (operator == "\\" and a.size == 1):
        return elementwise("/", b, a)
    if operator == "\\":
        return solve(a, b)
    if operator == "/" and b.size != 1:
        return solve(b.T, a.T).T
    if operator == "*" and 1 not in (a.size, b.size):
        return multiply(a, b)
    if operator == "^" and (a.size, b.size) != (1, 1):
        return _matrix_power(a, b)
    return elementwise(_ELEMENTWISE[operator], a, b)


def multiply(a: Array, b: Array) -> Array:
    if a.ndim + b.ndim > 4 or a.shape[1] != b.shape[0]:
        raise ErgaticError(f"a {size_text(a)} matrix cannot multiply a {size_text(b)} one")
    check_size(a.shape[0], b.shape[1])
    if object not in (a.dtype, b.dtype):
        return np.asarray((a * 1.0) @ (b * 1.0))
    if a.size * b.shape[1] > 10 * MOST_TERMS:
        raise NeedsNumbers
    products = [elementwise("*", a[:, [k]], b[[k], :]) for k in range(len(b))]
    return reduce(lambda x, y: elementwise("+", x, y), products, np.zeros((a.shape[0], b.shape[1])))


def _matrix_power(a: Array, b: Array) -> Array:
    if b.dtype == object:
        raise NeedsNumbers
    if b.size != 1 or a.shape != a.shape[::-1] or b.flat[0] not in range(-100, 101):
        raise ErgaticError("a matrix power needs a square matrix and a small whole exponent; .^ works by element")
    power = int(b.flat[0])
    return reduce(multiply, [a if power > 0 else inverse(a)] * abs(power) or [np.eye(len(a))])


def solve(a: Array, b: Array) -> Array:
    if len(a) != len(b):
        raise ErgaticError(f"the sizes {size_text(a)} and {size_text(b)} do not agree")
    if object in (a.dtype, b.dtype):
        return multiply(inverse(a), b) if a.shape[0] == a.shape[1] else _plain_only()
    if a.shape[0] == a.shape[1]:
        return np.linalg.solve(a * 1.0, b * 1.0)
    if a.shape[0] < a.shape[1]:
        raise ErgaticError("a system with fewer equations than unknowns is not supported")
    return np.linalg.lstsq(a * 1.0, b * 1.0)[0]


def _plain_only() -> Array:
    raise NeedsNumbers


def inverse(a: Array) -> Array:
    if a.dtype != object:
        return np.linalg.inv(a * 1.0)
    whole, count = determinant(a), len(a)
    cofactors = [
        [_signed(determinant(_minor(a, row, column)), row + column) for row in range(count)] for column in range(count)
    ]
    return elementwise("/", np.block(cofactors), whole)


def determinant(a: Array) -> Array:
    if a.dtype != object or not a.size:
        return scalar(np.linalg.det(a * 1.0 if a.size else EMPTY))
    if a.shape != a.shape[::-1]:
        raise ErgaticError(f"a {size_text(a)} matrix is not square")
    if len(a) > (_LARGEST_SYMBOLIC_INVERSE if is_live(a) else 3):
        raise NeedsNumbers
    total = scalar(0.0)
    for column in range(len(a)):
        term = elementwise("*", a[:1, [column]], determinant(_minor(a, 0, column)))
        total = elementwise("-" if column % 2 else "+", total, term)
    return total


def _minor(a: Array, row: int, column: int) -> Array:
    return np.delete(np.delete(a, row, 0), column, 1)


def _signed(value: Array, position: int) -> Array:
    return elementwise("neg", value) if position % 2 else value


def colon(start: float, step: float, stop: float) -> Array:
    """Return start:step:stop. The last element may overshoot by rounding, and is then the stop itself."""
    if step == 0 or not (stop - start) / step >= 0:
        return np.zeros((1, 0))
    steps = (stop - start) / step
    check_size(steps)
    tolerance = 2 * np.finfo(float).eps * max(abs(start), abs(stop))
    count = round(steps) if abs(start + round(steps) * step - stop) <= tolerance else math.floor(steps)
    values = start + step * np.arange(count + 1.0)
    if abs(values[-1] - stop) <= tolerance:
        values[-1] = stop
    return values[None, :]


def join(parts: list[Any], axis: int) -> Any:
    if parts and all(isinstance(part, str) for part in parts) and (axis == 1 or len(parts) == 1):
        return "".join(parts)
    if len(parts) == 1:
        return parts[0]
    if any(isinstance(part, str) for part in parts):
        raise ErgaticError("text cannot be joined with numbers or stacked")
    arrays = [array for array in map(to_array, parts) if array.size] or [EMPTY]
    check_size(sum(array.size for array in arrays))
    arrays = [array[(..., *[None] * (axis + 1 - array.ndim))] for array in arrays]
    if len({array.shape[:axis] + array.shape[axis + 1 :] for array in arrays}) > 1:
        raise ErgaticError(f"the sizes {', '.join(map(size_text, arrays[:6]))} cannot be joined")
    kind = common_class([class_of(array) for array in arrays])
    joined = np.concatenate(_alike(arrays), axis)
    return joined if kind == "double" else convert(joined, kind)


def _alike(arrays: list[Array]) -> list[Array]:
    if all(array.dtype != object for array in arrays):
        return arrays
    if any(array.dtype.kind == "c" for array in arrays) or sum(array.size for array in arrays) > MOST_TERMS:
        raise NeedsNumbers
    return [array if array.dtype == object else array.astype(float).astype(object) for array in arrays]


def indexed_shape(array: Array, count: int) -> tuple[int, ...]:
    """Return the lengths as so many subscripts see them: the last takes in all further dimensions."""
    padded = array.shape + (1,) * count
    return (*padded[: count - 1], math.prod(padded[count - 1 :]))


def _positions(subscript: Array | None, length: int) -> Array:
    if subscript is None:
        return np.arange(length)
    flat = subscript.ravel("F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not np.all((flat >= 1) & (flat < 1e15) & (flat == np.floor(flat))):
        raise ErgaticError("an index must be a whole number from 1")
    return np.subtract(flat, 1).astype(int)


def index(array: Array, subscripts: list[Array | None]) -> Array:
    """Return array(subscripts), where None is a lone colon."""
    if not subscripts:
        return array
    shape = indexed_shape(array, len(subscripts))
    positions = [_positions(*pair) for pair in zip(subscripts, shape, strict=True)]
    check_size(*map(len, positions))
    for chosen, length in zip(positions, shape, strict=True):
        if chosen.size and chosen.max() >= length:
            raise ErgaticError(f"the index {chosen.max() + 1} is past the end of a {size_text(array)} array")
    result: Array = array.reshape(shape, order="F")[np.ix_(*positions)]
    if len(subscripts) > 1:
        while result.ndim > 2 and result.shape[-1] == 1:
            result = result[..., 0]
        return result
    only = subscripts[0]
    if only is not None and only.dtype != bool and (array.size == 1 or min(only.shape) > 1 or min(array.shape) > 1):
        return result.reshape(only.shape, order="F")
    return result[None, :] if only is not None and len(array) == 1 else result[:, None]


def assign(array: Array, subscripts: list[Array | None], value: Array) -> Array:
    """Return a copy with array(subscripts) = value, grown with zeros as needed."""
    if not subscripts or not value.size or len(subscripts) not in (1, array.ndim):
        raise ErgaticError("this form of indexed assignment is not supported")
    single = len(subscripts) == 1
    shape = (array.size,) if single else array.shape if array.size else value.shape
    positions = [_positions(*pair) for pair in zip(subscripts, shape, strict=True)]
    needed = [int(chosen.max(initial=-1)) + 1 for chosen in positions]
    if single:
        if needed[0] > array.size and min(array.shape) > 1:
            raise ErgaticError("a matrix cannot grow by a single index")
        needed = list(array.shape) if needed[0] <= array.size else [needed[0], 1] if len(array) > 1 else [1, needed[0]]
    lengths = [len(chosen) for chosen in positions]
    if value.size not in (1, math.prod(lengths)):
        raise ErgaticError(f"{value.size} values cannot fill {math.prod(lengths)} places")
    size = np.maximum(needed, array.shape)
    check_size(*size.tolist())
    check_size(*lengths)
    kind = common_class([class_of(array), class_of(value)])
    array, value = _alike([array, value])
    result = np.full(size, 0.0, np.result_type(array, value), order="F")
    result[tuple(map(slice, array.shape))] = array
    target = result.reshape(-1, order="F") if single else result
    target[np.ix_(*positions)] = value.flat[0] if value.size == 1 else value.reshape(lengths, order="F")
    return result if kind == "double" else convert(result, kind)


def assign_by_signal(array: Array, subscript: Array, value: Array) -> Array:
    """Return a copy with array(subscript) = value, for a mask or one position. A position out of range gives NaN."""
    is_mask = class_of(subscript) == "logical"
    if value.size != 1 or subscript.size != (array.size if is_mask else 1):
        raise NeedsNumbers
    if is_mask:
        return elementwise("if", subscript.reshape(array.shape, order="F"), value, array)
    places = np.arange(1.0, array.size + 1).reshape(array.shape, order="F")
    inside = elementwise("and", operate(">=", subscript, scalar(1.0)), operate("<=", subscript, scalar(places.max())))
    changed = elementwise("if", operate("==", subscript, places), value, array)
    return elementwise("if", inside, changed, scalar(math.nan))
