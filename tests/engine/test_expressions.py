import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sketches import formulas, sketch

import ergatic
from ergatic.engine.symbolic.derivatives import directional
from ergatic.engine.symbolic.expression import ONE_ARGUMENT, parse
from ergatic.engine.symbolic.node import ONE, TIME
from ergatic.engine.symbolic.program import Program
from ergatic.engine.symbolic.signal import Signal


def value(text, **parameters):
    return np.asarray(ergatic.evaluate(sketch(parameters, y=text))["y"]).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1 * 4", 2),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("1e-3 + .5 + 2.", 2.501),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 1", 1),
        ("not 1 > 2 and 0 or 5", 1),
        ("1 != 1", 0),
        ("[1 - 2] + [1-2] + 1 -2", -3),
        ("[round(-2.5), round(2.5), round(0.49999999999999994), ceil(-0.5), mod(-1, 3)]", [-3, 3, 0, 0, 2]),
        ("min(3, [1, 5])[2] + max([1, 7, 2]) + sum([1, 2]) + prod([2, 3])", 19),
        ("[[1, 2], [3, 4]] @ [1, 1]", [3, 7]),
        ("[[1, 2], [3, 4]][2, 1]", 3),
        ("[5, 6, 7][[3, 1]]", [7, 5]),
        ("if(0, log(-1), pi)", math.pi),
        ("0 and log(-1)", 0),
        ("1 / inf − 1", -1),
    ],
)
def test_the_language(text, expected):
    assert value(text) == expected


def test_any_word_is_a_name():
    assert value("lambda * λ1 + in", **{"lambda": 2, "λ1": 3, "in": 1}) == 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 +", "it ends where"),
        ("(1", r"'\)'"),
        ("2 x", "expected an operator, not 'x' at character 3"),
        ("0,5", "decimal comma"),
        ("[1 -2]", "without commas"),
        ("[[1, 2], [3 4]]", "without commas"),
        ("1 + 2j", "no complex numbers"),
        ("a = 1", "Compare with =="),
        ("sinn(1)", "Did you mean 'sin'"),
        ("ln(2)", "natural logarithm is log"),
        ("mod(1)", "takes 2 arguments"),
        ("[1, 2][0]", "whole number from 1"),
        ("[1, 2][3]", "width 2"),
        ("[1, 2] + [1, 2, 3]", "width 2.*width 3"),
        ("1e999", "range of double"),
        ("1e-999", "range of double"),
        ("__import__('os')", "no function '__import__'"),
        ("(" * 500 + "1" + ")" * 500, "ERGATIC_MAX_EXPRESSION_DEPTH"),
        ("max(log(-1), 1)", "gives NaN.*log"),
    ],
)
def test_faults_are_explained(text, words):
    with pytest.raises(ergatic.ErgaticError, match=words):
        value(text)


def test_a_long_sum_needs_no_recursion():
    assert value(" + ".join(["k"] * 5000), k=2) == 10_000


SMOOTH = [name for name in ONE_ARGUMENT if name not in ("abs", "sign", "floor", "ceil", "round")]
REFERENCES = {
    **{f"{name}(x)": getattr(mpmath, name.replace("lgamma", "loggamma")) for name in SMOOTH},
    "lgamma(-x)": lambda x: mpmath.loggamma(-x).real,
    "atan2(x, 1 - x^2) / (2 + x)": lambda x: mpmath.atan2(x, 1 - x**2) / (2 + x),
    "x^x * abs(-x)": lambda x: x ** (x + 1),
    "min(x, 1) * max(x, 0.1) + mod(3 * x, 0.5)": lambda x: x**2 + 3 * x - 1,
}


@pytest.mark.parametrize("text", REFERENCES)
def test_derivatives_agree_with_mpmath(text):
    nodes = parse(text).build(lambda name: Signal([TIME])).nodes
    slope = Program(directional(nodes, {TIME: ONE}))((), 0.4)[0]
    assert slope == pytest.approx(float(mpmath.diff(REFERENCES[text], 0.4)), rel=1e-13)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(formulas("t", "k"), formulas("a", "t", "k"), formulas("a", "b", "x"), st.floats(-3, 3), st.floats(0.1, 3))
def test_numpy_and_machine_code_agree_on_random_diagrams(a, b, c, k, start):
    diagram = sketch({"k": k}, {"start": start, "stop": start + 0.5}, a=a, b=b, c=c, x=("k", "c"))
    interpreted = ergatic.evaluate(diagram)
    compiled = ergatic.Simulation(diagram, solver="euler", step=0.5, locate_events=False)
    assert dict(compiled.outputs) == pytest.approx(dict(interpreted), rel=1e-11, abs=1e-13)
    compiled.step(0.5)
    assert compiled["x"] == pytest.approx(k + 0.5 * interpreted["c"], rel=1e-11, abs=1e-13)


@pytest.mark.filterwarnings("ignore:.*chatters")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(formulas("t", "(3 - t)", "sin(3 * t)"))
def test_frozen_modes_integrate_to_what_numpy_gives_point_by_point(text):
    text = f"tanh({text})".replace("tan(", "sin(").replace("asin(sin(", "sin(sin(")
    times = (np.arange(200_000) + 0.5) / 100_000
    points = Program(parse(text).build(lambda name: Signal([TIME])).nodes)((), times)
    assert ergatic.simulate(sketch(x=(0, text)), stop=2)["x"][-1] == pytest.approx(2 * points.mean(), abs=3e-4)


def test_a_decimal_comma_among_the_arguments_of_max_is_warned_of():
    with pytest.warns(ergatic.ErgaticWarning, match=r"in max\(\), 0,25 is read as two arguments"):
        assert ergatic.evaluate(sketch(y="max(0,25, t)"))["y"] == 25
