"""The MATLAB functions that can be worked out. All are pure: none reads, writes or calls anything."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import arrays, design
from ergatic.formats.simulink.matlab.arrays import EMPTY, check_size, elementwise, to_array
from ergatic.formats.simulink.matlab.terms import INTEGER_CLASSES, SHARED_FUNCTIONS, Array, convert, scalar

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
    "rem": "x - y.*fix(x./y)",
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
    "dot": "sum(x(:).*y(:))",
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


def _norm(array: Array) -> Array:
    if min(array.shape) > 1:
        raise ErgaticError("the norm of a matrix is not supported")
    magnitudes = elementwise("abs", array) if array.dtype.kind == "c" else array
    return elementwise("sqrt", _fold("+", elementwise("^", magnitudes, scalar(2.0))))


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


def _interpolated(x: Array, y: Array, at: Array) -> Array:
    if np.any(np.diff(x.ravel()) <= 0):
        raise ErgaticError("the points must increase")
    return np.asarray(np.interp(at, x.ravel(), y.ravel(), left=math.nan, right=math.nan))


def _struct(*pairs: Any) -> dict[str, Any]:
    if not all(isinstance(name, str) for name in pairs[::2]) or any(isinstance(item, list) for item in pairs):
        raise ErgaticError("only a single struct is supported")
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _mod(a: Array, b: Array) -> Array:
    return elementwise("if", elementwise("==", b, scalar(0.0)), a, elementwise("mod", a, b))


def _same_text(a: Any, b: Any, *, fold: bool = False) -> Array:
    return scalar(isinstance(a, str) and isinstance(b, str) and (a.lower() == b.lower() if fold else a == b))


def _cast(kind: str, value: Any) -> Array:
    return convert(to_array(value), kind)


def _unary(operation: str, x: Array) -> Array:
    return elementwise(operation, x)


_ANY = 1000
BUILTINS: dict[str, Builtin] = {
    **{name: Builtin(partial(_unary, name), 1) for name in (*SHARED_FUNCTIONS, "round")},
    **{name: Builtin(partial(_cast, name), 1) for name in (*INTEGER_CLASSES, "double", "single", "logical")},
    **{name: Builtin(partial(_filled, fill)) for name, fill in (("zeros", 0.0), ("ones", 1.0), ("true", True))},
    **{name: Builtin(partial(_filled, math.inf)) for name in ("inf", "Inf")},
    **{name: Builtin(partial(_filled, math.nan)) for name in ("nan", "NaN")},
    **{name: Builtin(partial(_extreme, name), 2) for name in ("min", "max")},
    "false": Builtin(partial(_filled, False)),
    "boolean": Builtin(partial(_cast, "logical"), 1),
    "atan2": Builtin(lambda y, x: elementwise("atan2", y, x), 2),
    "mod": Builtin(_mod, 2),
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
    "isnan": Builtin(np.isnan),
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
    "logspace": Builtin(lambda start, stop, count=scalar(50): 10.0 ** _spaced(start, stop, count)),  # noqa: B008
    "cumsum": Builtin(lambda a, dimension=None: np.cumsum(a * 1.0, _axis(a, dimension))),
    "diff": Builtin(lambda a: np.diff(a * 1.0, axis=_axis(a))),
    "interp1": Builtin(_interpolated),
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
