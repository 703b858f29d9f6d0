"""The MATLAB functions that can be worked out. All are pure: none reads, writes or calls anything."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import arrays, design
from ergatic.formats.simulink.matlab.arrays import EMPTY, check_size, elementwise, to_array
from ergatic.formats.simulink.matlab.terms import (
    INTEGER_CLASSES,
    SHARED_FUNCTIONS,
    Array,
    NeedsNumbers,
    class_of,
    convert,
    is_live,
    scalar,
)

CONSTANTS: dict[str, Any] = {"pi": math.pi, "eps": 2.0**-52, "i": 1j, "j": 1j}
CONSTANTS |= {"realmax": float(np.finfo(float).max), "realmin": float(np.finfo(float).tiny)}

# Functions that are short formulas of others, in x, y and z.
DERIVED = {
    **{f"{name}d": f"{name}(x*pi/180)" for name in ("sin", "cos", "tan")},
    **{f"{name}d": f"{name}(x)*180/pi" for name in ("asin", "acos", "atan")},
    "atan2d": "atan2(x, y)*180/pi",
    "deg2rad": "x*pi/180",
    "rad2deg": "x*180/pi",
    "sec": "1./cos(x)",
    "csc": "1./sin(x)",
    "cot": "1./tan(x)",
    "sech": "1./cosh(x)",
    "coth": "1./tanh(x)",
    "acot": "atan(1./x)",
    "asinh": "sign(x).*log(abs(x) + sqrt(x.^2 + 1))",
    "acosh": "log(x + sqrt(x.^2 - 1))",
    "atanh": "(log1p(x) - log1p(-x))/2",
    "log2": "log(x)/log(2)",
    "pow2": "2.^x",
    "hypot": "sqrt(x.^2 + y.^2)",
    "power": "x.^y",
    "times": "x.*y",
    "plus": "x + y",
    "minus": "x - y",
    "rdivide": "x./y",
    "mtimes": "x*y",
    "fix": "sign(x).*floor(abs(x))",
    "nthroot": "sign(x).*abs(x).^(1./y)",
    "and": "x & y",
    "or": "x | y",
    "not": "~x",
    "xor": "(x ~= 0) ~= (y ~= 0)",
    "isinf": "abs(x) == inf",
    "isfinite": "abs(x) < inf",
    "db2mag": "10.^(x/20)",
    "mag2db": "20*log10(x)",
    "transpose": "x.'",
    "trace": "sum(diag(x))",
    "realsqrt": "sqrt(x)",
    "clip": "min(max(x, y), z)",
    "wrapToPi": "x - 2*pi*sign(x).*ceil((abs(x) - pi)/(2*pi))",
    "flipud": "x(end:-1:1, :)",
    "fliplr": "x(:, end:-1:1)",
    "any": "sum(x ~= 0) > 0",
    "all": "sum(x == 0) == 0",
    "cross": "reshape([x(2)*y(3) - x(3)*y(2), x(3)*y(1) - x(1)*y(3), x(1)*y(2) - x(2)*y(1)], size(x))",
}


class Builtin(NamedTuple):
    """The first `symbolic` arguments may hold Terms; the rest arrive as plain numbers."""

    compute: Callable[..., Any]
    symbolic: int = 0
    # So many of those are plain numbers all the same.
    plain: int = 0


def _whole(value: Any) -> int:
    array = to_array(value)
    if array.size != 1 or array.flat[0] % 1:
        raise ErgaticError("a size or a dimension must be one whole number")
    return int(array.flat[0])


def _shape(lengths: tuple[Any, ...]) -> tuple[int, ...]:
    listed = [max(_whole(scalar(item)), 0) for length in lengths for item in to_array(length).flat] or [1]
    shape = listed * 2 if len(listed) == 1 else listed
    check_size(*shape)
    return tuple(shape)


def _filled(fill: Any, *lengths: Any) -> Array:
    if lengths and isinstance(lengths[-1], str) and lengths[-1] in (*INTEGER_CLASSES, "single", "double", "logical"):
        return convert(_filled(fill, *lengths[:-1]), lengths[-1])
    if any(isinstance(length, str) for length in lengths):
        raise ErgaticError("this option is not supported")
    return np.full(_shape(lengths), fill)


def _axis(array: Array, dimension: Any = None) -> int:
    if dimension is None:
        return next((axis for axis, length in enumerate(array.shape) if length != 1), 0)
    if isinstance(dimension, str) or not 1 <= _whole(dimension) <= array.ndim:
        raise ErgaticError("this dimension or option is not supported")
    return _whole(dimension) - 1


def _slices(array: Array, axis: int) -> list[Array]:
    return [array.take([position], axis) for position in range(array.shape[axis])]


def _fold(operation: str, array: Array, dimension: Any = None) -> Array:
    if isinstance(dimension, str) and dimension == "all":
        array, dimension = array.reshape(-1, 1), None
    axis = _axis(array, dimension)
    if not array.size:
        return {"+": scalar(0.0), "*": scalar(1.0)}.get(operation, EMPTY)
    if array.dtype == object:
        return reduce(partial(elementwise, operation), _slices(array, axis))
    functions: dict[str, np.ufunc] = {"+": np.add, "*": np.multiply, "min": np.fmin, "max": np.fmax}
    return np.asarray(functions[operation].reduce(array * 1.0, axis, keepdims=True))


def _extreme(operation: str, a: Array, b: Array = EMPTY, dimension: Any = None) -> Array:
    return elementwise(operation, a, b) if b.size else _fold(operation, a, dimension)


def _mean(array: Array, dimension: Any = None) -> Array:
    return elementwise("/", _fold("+", array, dimension), scalar(float(array.shape[_axis(array, dimension)])))


def _norm(array: Array, kind: Any = None) -> Any:
    if isinstance(kind, str) and kind == "fro":
        array, kind = array.reshape(-1, 1), None
    order = 2.0 if kind is None else float(kind if isinstance(kind, str) else kind.item())
    if min(array.shape) > 1:
        if array.dtype == object:
            raise NeedsNumbers
        return np.linalg.norm(array * 1.0, order)
    magnitudes = array if order == 2 and array.dtype.kind != "c" else elementwise("abs", array)
    if math.isinf(order):
        return _fold("max" if order > 0 else "min", magnitudes)
    total = _fold("+", elementwise("^", magnitudes, scalar(order)))
    return elementwise("sqrt", total) if order == 2 else elementwise("^", total, scalar(1 / order))


def _size(value: Any, dimension: Any = None) -> Any:
    shape = (1, 1) if isinstance(value, dict) else (1, len(value)) if isinstance(value, list) else to_array(value).shape
    if dimension is None:
        return np.array([shape], float)
    return scalar(float(dict(enumerate(shape, 1)).get(_whole(dimension), 1)))


def _reshape(array: Array, *lengths: Array) -> Array:
    shape = [int(item) for length in lengths for item in (length.flat if length.size else [-1])]
    return array.reshape(shape, order="F").reshape(*shape[:1], *(shape[1:] or [1]))


def _repmat(array: Array, *counts: Array) -> Array:
    check_size(array.size, *_shape(counts))
    return np.tile(array, _shape(counts))


def _diag(array: Array, offset: Any = None) -> Array:
    shift = 0 if offset is None else _whole(offset)
    if min(array.shape) > 1:
        return np.diagonal(array, shift)[:, None]
    check_size(*[array.size + abs(shift)] * 2)
    return np.diag(array.ravel(), shift)


def _conv(a: Array, b: Array) -> Array:
    if object not in (a.dtype, b.dtype):
        check_size(a.size, b.size / 100)
        total = np.convolve(a.ravel(), b.ravel())[None, :]
    else:
        total = np.zeros((1, a.size + b.size - 1))
        for shift, item in enumerate(a.flat):
            row = [np.zeros((1, shift)), elementwise("*", scalar(item), b.reshape(1, -1))]
            total = elementwise("+", total, arrays.join([*row, np.zeros((1, a.size - 1 - shift))], 1))
    return total.T if len(a if a.size > b.size else b) > 1 else total


def _polyval(coefficients: Array, x: Array) -> Array:
    total = np.zeros(x.shape)
    for coefficient in coefficients.flat:
        total = elementwise("+", elementwise("*", total, x), scalar(coefficient))
    return total


def _spaced(start: Array, stop: Array, count: Any = None) -> Array:
    check_size(length := 100 if count is None else _whole(count))
    return np.linspace(start.item(), stop.item(), length)[None, :] if length != 1 else stop


def _small(array: Array) -> Array:
    """Refuse at once a polynomial whose roots would take minutes."""
    check_size(array.size, array.size, 10)
    return array * 1.0


def _logspaced(start: Array, stop: Array, count: Any = None) -> Array:
    """A range of exponents that ends at pi means a range of numbers that ends there."""
    last = np.log10(stop) if stop.item() == math.pi else stop
    return 10.0 ** _spaced(start, last, scalar(50) if count is None else count)


def _interpolated(x: Array, y: Array, at: Array, method: Any = "linear", outside: Any = None) -> Array:
    if at.dtype == object and not is_live(at):
        raise NeedsNumbers
    if method != "linear" or x.size != y.size or x.size < 2 or (isinstance(outside, str) and outside != "extrap"):
        raise ErgaticError("interp1() is supported for two vectors of one length, with the method 'linear'")
    order = np.argsort(x.ravel())
    points, values = x.ravel()[order] * 1.0, y.ravel()[order] * 1.0
    if not np.all(np.diff(points) > 0):
        raise ErgaticError("the points must differ")
    slopes = np.diff(values) / np.diff(points)

    def line(piece: Any) -> Array:
        rise = elementwise("*", np.atleast_2d(slopes[piece]), elementwise("-", at, np.atleast_2d(points[piece])))
        return elementwise("+", np.atleast_2d(values[piece]), rise)

    if at.dtype != object:
        result = line(np.searchsorted(points[1:-1], at, "right"))
    else:
        check_size(len(points), at.size, 10_000)
        result = line(0)
        for piece in range(1, len(slopes)):
            result = elementwise("if", elementwise("<", at, scalar(points[piece])), result, line(piece))
    if isinstance(outside, str):
        return result
    is_outside = elementwise("or", elementwise("<", at, scalar(points[0])), elementwise(">", at, scalar(points[-1])))
    return elementwise("if", is_outside, scalar(math.nan) if outside is None else outside, result)


def _struct(*pairs: Any) -> dict[str, Any]:
    if not all(isinstance(name, str) for name in pairs[::2]) or any(isinstance(item, list) for item in pairs):
        raise ErgaticError("only a single struct is supported")
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _remainder(a: Array, b: Array) -> Array:
    """It is 0 if the divisor is not whole and the quotient misses a whole number by rounding alone."""
    plain = elementwise("mod", a, b)
    if class_of(plain) in INTEGER_CLASSES:
        return plain
    quotient = elementwise("/", a, b)
    miss = elementwise("abs", elementwise("-", quotient, elementwise("round", quotient)))
    is_near = elementwise("<=", miss, elementwise("*", scalar(CONSTANTS["eps"]), elementwise("abs", quotient)))
    is_whole = elementwise("==", b, elementwise("floor", b))
    return elementwise("if", is_whole, plain, elementwise("if", is_near, scalar(0.0), plain))


def _mod(a: Array, b: Array) -> Array:
    return elementwise("if", elementwise("==", b, scalar(0.0)), a, _remainder(a, b))


def _rem(a: Array, b: Array) -> Array:
    return elementwise("*", elementwise("sign", a), _remainder(elementwise("abs", a), elementwise("abs", b)))


def _round(x: Array, digits: Any = None) -> Array:
    if digits is None:
        return elementwise("round", x)
    there, back = ("*", "/") if _whole(digits) >= 0 else ("/", "*")
    scale = scalar(10.0 ** abs(_whole(digits)))
    return elementwise(back, elementwise("round", elementwise(there, x, scale)), scale)


def _dot(a: Array, b: Array) -> Array:
    if 1 in a.shape and 1 in b.shape:
        a, b = a.reshape(-1, 1), b.reshape(-1, 1)
    if a.shape != b.shape:
        raise ErgaticError(f"the sizes {arrays.size_text(a)} and {arrays.size_text(b)} do not agree")
    return _fold("+", elementwise("*", a.conj() if a.dtype.kind == "c" else a, b))


def _from_blocks(rows: list[list[Array]]) -> Array:
    return to_array(arrays.join([arrays.join(row, 1) for row in rows], 0))


def _kron(a: Array, b: Array) -> Array:
    check_size(a.size, b.size)
    return _from_blocks([[elementwise("*", scalar(item), b) for item in row] for row in a])


def _block_diagonal(*blocks: Array) -> Array:
    widths = [block.shape[1] for block in blocks]
    check_size(sum(map(len, blocks)), sum(widths))
    rows = [
        [np.zeros((len(block), sum(widths[:at]))), block, np.zeros((len(block), sum(widths[at + 1 :])))]
        for at, block in enumerate(blocks)
    ]
    return _from_blocks(rows)


def place_of_extreme(operation: str, array: Array) -> Array:
    """Return where the first least or greatest element stands, in a vector or in each column."""
    extreme, place = _fold(operation, array), scalar(1.0)
    for number, part in reversed(list(enumerate(_slices(array, _axis(array)), 1))):
        place = elementwise("if", elementwise("==", part, extreme), scalar(float(number)), place)
    return place


def _same_text(a: Any, b: Any, *, fold: bool = False) -> Array:
    return scalar(isinstance(a, str) and isinstance(b, str) and (a.lower() == b.lower() if fold else a == b))


def _cast(kind: str, value: Any) -> Array:
    return convert(to_array(value), kind)


def _unary(operation: str, x: Array) -> Array:
    return elementwise(operation, x)


_ANY = 1000
BUILTINS: dict[str, Builtin] = {
    **{name: Builtin(partial(_unary, name), 1) for name in (*SHARED_FUNCTIONS, "isnan")},
    **{name: Builtin(partial(_cast, name), 1) for name in (*INTEGER_CLASSES, "double", "single", "logical")},
    **{name: Builtin(partial(_filled, fill)) for name, fill in (("zeros", 0.0), ("ones", 1.0), ("true", True))},
    **{name: Builtin(partial(_filled, math.inf)) for name in ("inf", "Inf")},
    **{name: Builtin(partial(_filled, math.nan)) for name in ("nan", "NaN")},
    **{name: Builtin(partial(_extreme, name), 2) for name in ("min", "max")},
    "false": Builtin(partial(_filled, False)),
    "boolean": Builtin(partial(_cast, "logical"), 1),
    "atan2": Builtin(lambda y, x: elementwise("atan2", y, x), 2),
    "mod": Builtin(_mod, 2),
    "rem": Builtin(_rem, 2),
    "round": Builtin(_round, 1),
    "dot": Builtin(_dot, 2),
    "kron": Builtin(_kron, 2),
    "blkdiag": Builtin(_block_diagonal, _ANY),
    "sum": Builtin(partial(_fold, "+"), 1),
    "prod": Builtin(partial(_fold, "*"), 1),
    "mean": Builtin(_mean, 1),
    "norm": Builtin(_norm, 1),
    "size": Builtin(_size, 1),
    "numel": Builtin(lambda value: scalar(_size(value).prod()), 1),
    "length": Builtin(lambda value: scalar(_size(value).max() * _size(value).all()), 1),
    "isempty": Builtin(lambda value: scalar(not _size(value).all()), 1),
    "isscalar": Builtin(lambda value: scalar(_size(value).prod() == 1), 1),
    "isnumeric": Builtin(lambda value: scalar(isinstance(value, np.ndarray) and value.dtype != bool), 1),
    "isequal": Builtin(lambda a, b: scalar(np.array_equal(to_array(a), to_array(b)))),
    "eye": Builtin(lambda *lengths: np.eye(*(_filled(0, *lengths).shape[:2]))),
    "diag": Builtin(_diag, 1),
    "reshape": Builtin(_reshape, 1),
    "repmat": Builtin(_repmat, 1),
    "horzcat": Builtin(lambda *parts: arrays.join(list(parts), 1), _ANY),
    "vertcat": Builtin(lambda *parts: arrays.join(list(parts), 0), _ANY),
    "cat": Builtin(lambda dimension, *parts: arrays.join(list(parts), min(_whole(dimension), 30) - 1)),
    "inv": Builtin(arrays.inverse, 1),
    "det": Builtin(arrays.determinant, 1),
    "pinv": Builtin(lambda a: np.linalg.pinv(a)),
    "expm": Builtin(design.exponential),
    "conv": Builtin(_conv, 2),
    "polyval": Builtin(_polyval, 2),
    "poly": Builtin(lambda a: np.atleast_2d(np.poly(_small(a if min(a.shape) > 1 else a.ravel())))),
    "roots": Builtin(lambda a: np.roots(_small(a).ravel())[:, None]),
    "linspace": Builtin(_spaced),
    "logspace": Builtin(_logspaced),
    "cumsum": Builtin(lambda a, dimension=None: np.cumsum(a * 1.0, _axis(a, dimension))),
    "diff": Builtin(lambda a: np.diff(a * 1.0, axis=_axis(a))),
    "interp1": Builtin(_interpolated, 3, plain=2),
    "factorial": Builtin(np.vectorize(lambda n: math.gamma(n + 1), otypes=[float])),
    "real": Builtin(lambda a: a.real, 1),
    "imag": Builtin(np.imag),
    "conj": Builtin(lambda a: a.conj() if a.dtype.kind == "c" else a, 1),
    "intmax": Builtin(lambda kind="int32": convert(scalar(math.inf), np.iinfo(kind).dtype.name)),
    "intmin": Builtin(lambda kind="int32": convert(scalar(-math.inf), np.iinfo(kind).dtype.name)),
    "strcmp": Builtin(_same_text),
    "strcmpi": Builtin(partial(_same_text, fold=True)),
    "struct": Builtin(_struct, _ANY),
    "timeseries": Builtin(lambda data, time: {"Data": data, "Time": time}, 2),
    "Simulink.Parameter": Builtin(lambda value=EMPTY: {"Value": value, "DataType": "auto"}, 1),
    **dict.fromkeys(("place", "acker"), Builtin(design.place)),
    "lqr": Builtin(partial(design.regulator, sampled=False)),
    "dlqr": Builtin(partial(design.regulator, sampled=True)),
    "tf": Builtin(partial(design.system, "num den"), _ANY),
    "zpk": Builtin(partial(design.system, "z p k"), _ANY),
    "ss": Builtin(partial(design.system, "A B C D"), _ANY),
}
