import math
from math import cos, sin

import numpy as np
import pytest
from responses import assert_close, assert_follows, diagram_of, response
from scipy.interpolate import RegularGridInterpolator

import ergatic

INPUTS = {"a": "sin(t)", "b": "2 + cos(t)", "v": "[t, 1 - t, 3]"}
CASES = {
    "Gain, gain: -k, inputs: [a]": lambda t, a, b, v: -2 * a,
    "Gain, gain: [1, 2, k], inputs: [v]": lambda t, a, b, v: v * [1, 2, 2],
    "Gain, gain: [1, 2], inputs: [a]": lambda t, a, b, v: [a, 2 * a],
    "Gain, gain: [[1, 2, 3], [0, k, -1]], inputs: [v]": lambda t, a, b, v: np.array([[1, 2, 3], [0, 2, -1]]) @ v,
    "Sum, inputs: [a, b, a]": lambda t, a, b, v: 2 * a + b,
    "Sum, signs: '-+', inputs: [v, a]": lambda t, a, b, v: a - v,
    "Sum, inputs: [v]": lambda t, a, b, v: 4,
    "Product, inputs: [a, b, v]": lambda t, a, b, v: a * b * v,
    "Product, inputs: [v]": lambda t, a, b, v: v.prod(),
    "Divide, inputs: [v, b]": lambda t, a, b, v: v / b,
    "MinMax, inputs: [v, a, b]": lambda t, a, b, v: np.minimum(v, a),
    "MinMax, function: max, inputs: [v]": lambda t, a, b, v: v.max(),
    "Expression, expression: 'k * x[2] + t', inputs: {x: v}": lambda t, a, b, v: 2 - t,
    "Expression, expression: 'u[1] * b', inputs: [a, b]": lambda t, a, b, v: a * b,
    "Expression, expression: 'if(a > 0.5, b, sign(a))', inputs: [a, b]": lambda t, a, b, v: (
        b if a > 0.5 else np.sign(a)
    ),
    "Expression, expression: 'floor(b) + mod(t, 3)', inputs: [b]": lambda t, a, b, v: math.floor(b) + t % 3,
    "Math, function: abs, inputs: [v]": lambda t, a, b, v: abs(v),
    "Math, function: round, inputs: [b]": lambda t, a, b, v: round(b),
    "Math, function: atan2, inputs: [a, v]": lambda t, a, b, v: np.arctan2(a, v),
    "Lookup, breakpoints: [0, 1, 4], table: [1, k, -3], inputs: [v]": lambda t, a, b, v: np.interp(
        v, [0, 1, 4], [1, 2, -3]
    ),
    "Lookup, breakpoints: [1, 2], table: [2, 4], extrapolation: linear, inputs: [v]": lambda t, a, b, v: 2 * v,
    "Lookup, breakpoints: [0, 2], table: [5, 6], interpolation: hold, inputs: [b]": lambda t, a, b, v: 5 + (b >= 2),
    "Lookup, breakpoints: [0, 1], table: [5, 6], interpolation: nearest, inputs: [a]": lambda t, a, b, v: (
        5 + (a >= 0.5)
    ),
}


@pytest.mark.parametrize("block", CASES)
def test_against_closed_form(block):
    def exact(t):
        return CASES[block](t, sin(t), 2 + cos(t), np.array([t, 1 - t, 3]))

    assert_follows(f"y: {{type: {block}}}", exact, parameters="k: 2", **INPUTS)


FUNCTIONS = {
    **{
        name: getattr(math, name)
        for name in ("exp", "log", "log10", "expm1", "log1p", "sqrt", "floor", "ceil", "lgamma")
    },
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    "square": lambda u: u * u,
    "reciprocal": lambda u: 1 / u,
    "sign": np.sign,
    "pow": lambda u: u**-0.3,
    "mod": lambda u: u % -0.3,
    "hypot": lambda u: math.hypot(u, -0.3),
}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_math_functions_compiled_and_not(function):
    inputs = "u, v" if function in ("pow", "mod", "hypot") else "u"
    block, formulas = (
        f"y: {{type: Math, function: {function}, inputs: [{inputs}]}}",
        {"u": "[0.2 + t, 0.7]", "v": "-0.3"},
    )
    exact = np.vectorize(FUNCTIONS[function], otypes=[float])
    assert_close(ergatic.evaluate(diagram_of(block, **formulas))["y"], exact([0.2, 0.7]), 1e-14)
    assert_close(response(block, [0.5], **formulas)[0], exact([0.7, 0.7]), 1e-14)


def test_lookup_in_two_dimensions():
    rows, columns, table = [-1, 0, 2], [1.5, 2.5], [[1, 2], [5, -3], [0, 4]]
    surface = RegularGridInterpolator((rows, columns), table)
    block = f"y: {{type: Lookup, breakpoints: {[rows, columns]}, table: {table}, inputs: [a, b]}}"
    assert_follows(block, lambda t: surface([sin(t), np.clip(2 + cos(t), 1.5, 2.5)])[0], stop=5, **INPUTS)
