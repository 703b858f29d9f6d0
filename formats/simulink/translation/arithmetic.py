"""Simulink's math operations."""

from functools import reduce

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import arrays
from ergatic.formats.simulink.matlab.terms import Array, scalar
from ergatic.formats.simulink.translation.datatypes import cast, declared_type, is_inherited, widest
from ergatic.formats.simulink.translation.node import Node, Rows
from ergatic.formats.simulink.translation.routing import rearranged
from ergatic.formats.simulink.translation.signals import Misfit, Wire, oriented_shape, shape_of
from ergatic.formats.simulink.translation.table import translates

_SHARED = (
    *("exp", "log", "log10", "sqrt", "square", "reciprocal", "floor", "ceil", "round"),
    *("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"),
)
# A remainder is 0 if the divisor is not whole and the quotient misses a whole number by rounding alone.
_DIVIDES = "{v} != floor({v}) and abs({u}/{v} - round({u}/{v})) <= 2^-52*abs({u}/{v})"
_FORMULAS = {
    "10^u": "10^{u}",
    "2^u": "2^{u}",
    "magnitude^2": "{u}^2",
    "conj": "{u}",
    "fix": "sign({u})*floor(abs({u}))",
    "signedSqrt": "sign({u})*sqrt(abs({u}))",
    "rSqrt": "1/sqrt({u})",
    "asinh": "sign({u})*log(abs({u}) + sqrt({u}^2 + 1))",
    "acosh": "log({u} + sqrt({u}^2 - 1))",
    "atanh": "(log1p({u}) - log1p(-{u}))/2",
    # Simulink keeps the argument of these two within their domain.
    "asin": "asin(min(max({u}, -1), 1))",
    "acos": "acos(min(max({u}, -1), 1))",
    "mod": f"if({{v}} == 0, {{u}}, if({_DIVIDES}, 0, mod({{u}}, {{v}})))",
    "rem": f"if({_DIVIDES}, 0, sign({{u}})*mod(abs({{u}}), abs({{v}})))",
    "signed pow": "if({u} < 0 and {v} != floor({v}), -(-{u})^{v}, {u}^{v})",
}


def _signs(node: Node, plain: str, allowed: str) -> str:
    text = node.text("Inputs").replace("|", "").replace(" ", "")
    return text if text and not text.strip(allowed) else plain * node.whole("Inputs")


def _collapsed(node: Node, u: Wire, operation: str, inverted: bool) -> Wire | None:
    """Return the sums or products along one dimension of a matrix, if that is what a one-input block asks for."""
    if node.choice("CollapseMode", {"All dimensions": True, "Specified dimension": False}):
        return None
    terms, axis = node.symbol(u, "u"), min(node.whole("CollapseDim"), 2) - 1
    slices = [terms.take([at], axis) for at in range(terms.shape[axis])]
    total = reduce(lambda a, b: arrays.elementwise(operation, a, b), slices)
    inverse = arrays.elementwise("neg", total) if operation == "+" else arrays.elementwise("/", scalar(1.0), total)
    return node.computed(inverse if inverted else total, shape=oriented_shape(total))


@translates("Sum")
def add(node: Node) -> Wire:
    signs = _signs(node, "+", "+-")
    if len(signs) > 1:
        return node.add("Sum", *node.inputs(len(signs)), signs=signs if "-" in signs else "")
    u = node.input()
    return _collapsed(node, u, "+", signs == "-") or node.add("Sum", u, signs=signs.strip("+"), shape=(1,))


@translates("Product")
def product(node: Node) -> Wire:
    signs = _signs(node, "*", "*/")
    inputs = node.inputs(len(signs))
    if node.choice("Multiplication", {"Element-wise(.*)": False, "Matrix(*)": True}):
        factors = [node.symbol(wire, f"u{port}") for port, wire in enumerate(inputs, 1)]
        return _matrix_product(node, factors, signs)
    if len(signs) == 1:
        template = "prod({u})" if signs == "*" else "1/prod({u})"
        return _collapsed(node, inputs[0], "*", signs == "/") or node.formula(template, u=inputs[0], shape=(1,))
    if signs == "*/" or "/" not in signs:
        return node.add("Divide" if "/" in signs else "Product", *inputs)
    template = "1" + "".join(f"{sign}{{u{port}}}" for port, sign in enumerate(signs, 1))
    return node.formula(template.removeprefix("1*"), **{f"u{port}": wire for port, wire in enumerate(inputs, 1)})


def _matrix_product(node: Node, factors: list[Array], signs: str) -> Wire:
    """A plain vector is a column, or a row where only that fits."""
    try:
        result = scalar(1.0)
        for factor, sign in zip(factors, signs, strict=True):
            factor = arrays.inverse(factor) if sign == "/" else factor
            if result.size > 1 and factor.size > 1 and result.shape[1] != len(factor):
                result = result.T if result.shape[1] == 1 else result
            result = arrays.operate("*", result, factor)
    except (ErgaticError, ValueError) as error:
        raise Misfit(f"its matrix product cannot be formed: {error}") from None
    has_matrix = any(len(wire.shape) > 1 for wire in node.outcome.inputs.values())
    return node.computed(result, shape=(oriented_shape if has_matrix else shape_of)(result))


@translates("Gain")
def gain(node: Node) -> Wire:
    factor = node.array("Gain")
    sides = {"Element-wise(K.*u)": "", "Matrix(K*u)": "left", "Matrix(K*u) (u vector)": "left", "Matrix(u*K)": "right"}
    side = node.choice("Multiplication", sides)
    if not side or factor.size == 1:
        return node.add("Gain", node.input(), gain=factor)
    matrix = factor if side == "left" else factor.T
    u = node.input(width=matrix.shape[-1])
    if u.width == matrix.shape[-1] and min(*u.shape, u.width) in (1, u.width) and matrix.ndim == 2:
        is_row = side == "right" and len(u.shape) > 1 and len(matrix) > 1
        return node.add("Gain", u, gain=Rows(matrix), shape=(1, len(matrix)) if is_row else (len(matrix),))
    if len(u.shape) == 1:
        return node.add("Gain", node.sized_input(matrix.shape[-1]), gain=Rows(matrix), shape=(len(matrix),))
    terms = node.symbol(u, "u")
    return _matrix_product(node, [factor, terms] if side == "left" else [terms, factor], "**")


@translates("Slider Gain")
def slider_gain(node: Node) -> Wire:
    return node.add("Gain", node.input(), gain=node.array("gain"))


@translates("Bias")
def bias(node: Node) -> Wire:
    return node.formula("{u} + {bias}", u=node.input(), bias=node.array("Bias"))


@translates("UnaryMinus", "Unary Minus")
def minus(node: Node) -> Wire:
    return node.add("Gain", node.input(), gain=-1.0)


@translates("Abs")
def absolute(node: Node) -> Wire:
    return node.add("Math", node.input(), function="abs")


@translates("Signum", typed=True)
def sign(node: Node) -> Wire:
    u = node.input()
    return node.add("Math", u, function="sign", like=u)


@translates("Math", "Sqrt", "Trigonometry", "Rounding", "ElementaryMath")
def function(node: Node) -> Wire | list[Wire]:
    name, u = node.text("Operator"), node.input()
    if node.type == "Trigonometry":
        node.require(ApproximationMethod="None")
    if name in ("transpose", "hermitian"):
        return rearranged(node, [u], lambda places: places.T, keep_shape=True)
    if name == "sincos":
        return [node.add("Math", u, function="sin"), node.add("Math", u, part="cos", function="cos")]
    if name == "sqrt" and node.type == "Math":
        name = "signedSqrt"
    if template := _FORMULAS.get("signed pow" if name == "pow" and node.on("SignedPower") else name):
        return node.formula(template, u=u, **({"v": node.input(2)} if "{v}" in template else {}))
    if name in ("pow", "hypot", "atan2"):
        return node.add("Math", u, node.input(2), function=name)
    return node.add("Math", u, function=node.choice("Operator", {shared: shared for shared in _SHARED}))


@translates("MinMax", typed=True)
def extreme(node: Node) -> Wire:
    inputs = node.inputs(node.whole("Inputs"))
    function, shape = node.choice("Function", {"min": "min", "max": "max"}), (1,) if len(inputs) == 1 else None
    return node.add("MinMax", *inputs, function=function, shape=shape, kind=widest(inputs))


@translates("DotProduct", "Dot Product")
def dot_product(node: Node) -> Wire:
    return node.formula("sum({u}*{v})", u=node.input(), v=node.input(2), shape=(1,))


@translates("Polyval", "Polynomial")
def polynomial(node: Node) -> Wire:
    u = node.input()
    terms, total = node.symbol(u, "u"), scalar(0.0)
    for coefficient in node.array("Coefs" if "Coefs" in node.block.values else "coefs").flat:
        total = arrays.operate("+", arrays.operate(".*", total, terms), scalar(coefficient))
    return node.computed(np.broadcast_to(total, terms.shape), shape=u.shape)


@translates("DataTypeConversion", typed=True)
def conversion(node: Node) -> Wire:
    node.require(ConvertRealWorld="Real World Value (RWV)")
    u, kind = node.input(), declared_type(node)
    wire = u if is_inherited(kind) else cast(node, u, kind, part="")
    return wire if wire.node is node and not wire.part else node.formula("{u}", u=wire, like=wire)


@translates("Algebraic Constraint", "AlgebraicConstraint")
def constraint(node: Node) -> Wire:
    """Adding the residual to the unknown makes an algebraic loop that holds where the residual is zero."""
    f = node.input()
    node.note("the solution is searched for from 0, not from the block's initial guess")
    if node.choice("Constraint", {"f(z) = 0": False, "f(z) = z": True}, "f(z) = 0"):
        return node.formula("{f}", f=f)
    return node.formula("{z} + {f}", z=node.later("", f.shape), f=f)


_UNITS = {
    "Degrees to Radians": "{u}*pi/180",
    "Radians to Degrees": "{u}*180/pi",
    "Celsius to Fahrenheit": "9/5*{u} + 32",
    "Fahrenheit to Celsius": "5/9*({u} - 32)",
    "Increment Real World": "{u} + 1",
    "Decrement Real World": "{u} - 1",
}


@translates(*_UNITS)
def units(node: Node) -> Wire:
    return node.formula(_UNITS[node.type], u=node.input())


@translates("Cartesian to Polar")
def to_polar(node: Node) -> list[Wire]:
    x, y = node.inputs(2)
    return [node.add("Math", x, y, function="hypot"), node.add("Math", y, x, part="angle", function="atan2")]


@translates("Polar to Cartesian")
def to_cartesian(node: Node) -> list[Wire]:
    r, angle = node.inputs(2)
    return [node.formula("{r}*cos({angle})", r=r, angle=angle), node.formula("{r}*sin({angle})", "y", r=r, angle=angle)]
