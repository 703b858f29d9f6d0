"""Derivatives against closed forms that mpmath differentiates."""

import mpmath as mp
import numpy as np
import pytest

import ergatic
from ergatic import Diagram, ErgaticError, ErgaticWarning

RATES = {"lambda1": 0.01, "lambda2": 0.05, "mu1": 0.2, "mu2": 0.1}


def formulas(parameters, **outputs):
    blocks = {name: {"type": "Expression", "expression": text} for name, text in outputs.items()}
    return Diagram(parameters=parameters, blocks=blocks, outputs=list(outputs))


def equations(parameters, stop=10, **states):
    """Each state is (its initial value, its rate)."""
    blocks = {}
    for name, (initial, rate) in states.items():
        blocks[name] = {"type": "Integrator", "initial": initial, "inputs": [f"{name}_rate"]}
        blocks[f"{name}_rate"] = {"type": "Expression", "expression": rate, "inputs": list(states)}
    return Diagram(parameters=parameters, blocks=blocks, outputs=list(states), simulation={"stop": stop})


def chain(parameters, *transitions, initial="a", **settings):
    listed = [dict(zip(("from", "to", "rate"), transition, strict=True)) for transition in transitions]
    block = {"type": "MarkovChain", "initial": initial, "transitions": listed, **settings}
    states = dict.fromkeys(state for transition in transitions for state in transition[:2])
    return Diagram(parameters=parameters, blocks={"c": block}, outputs={state: f"c.{state}" for state in states})


def gradient(function, values):
    with mp.workdps(80):
        exact = {name: mp.mpf(value) for name, value in values.items()}
        return {
            name: float(mp.diff(lambda x, name=name: function(**{**exact, name: x}), value, h=mp.mpf(10) ** -40))
            for name, value in exact.items()
        }


def assert_exact(derivatives, function, values, rel=1e-11, floor=0):
    assert dict(derivatives) == pytest.approx(gradient(function, values), rel=rel, abs=floor)


def safety(lambda1, lambda2, mu1, mu2, time=None):
    if time is None:
        d = lambda1 * (mu1 + mu2 + lambda1 + lambda2) + mu1 * (mu2 + lambda2)
        p00, p01 = mu1 * (lambda1 + mu2) / d, lambda2 * mu1 / d
    else:
        rates = mp.matrix([[-lambda1 - lambda2, mu1, mu2], [lambda1, -mu1, lambda1], [lambda2, 0, -lambda1 - mu2]])
        p00, _, p01 = mp.expm(rates * time)[:, 0]
    return (lambda1 * (p00 + p01) + lambda2 * p00) / (lambda1 + lambda2)


@pytest.mark.parametrize(
    ("name", "analysis"), [("ergatic_safety", "eval"), ("ergatic_kolmogorov", "steady"), ("ergatic_chain", "steady")]
)
def test_the_final_safety(name, analysis):
    study = ergatic.sensitivity(ergatic.load(name), analysis)
    assert_exact(study["PB"], safety, RATES)
    expected = {name: slope * RATES[name] * 504 / 355 for name, slope in gradient(safety, RATES).items()}
    assert dict(study.elasticities["PB"]) == pytest.approx(expected, rel=1e-11)
    assert [effect.parameter for effect in study.ranked("PB")] == ["lambda2", "mu2", "mu1", "lambda1"]
    assert study.baseline["PB"] == pytest.approx(355 / 504, rel=1e-14)


@pytest.mark.parametrize("name", ["ergatic_kolmogorov", "ergatic_chain"])
def test_the_safety_on_the_way(name):
    study = ergatic.sensitivity(ergatic.load(name), "run", stop=10)
    assert_exact(study["PB"], lambda **rates: safety(**rates, time=10), RATES, rel=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "expm1",
        "log1p",
        "lgamma",
    ],
)
def test_each_function(name):
    function, values = getattr(mp, name.replace("lgamma", "loggamma")), {"a": 0.3, "b": 1.7}
    study = ergatic.sensitivity(formulas(values, y=f"{name}(a * b) * a^b / atan2(a, b)"))
    assert_exact(study["y"], lambda a, b: function(a * b) * a**b / mp.atan2(a, b), values)


def test_a_result_that_rounding_blurs_keeps_its_derivative():
    study = ergatic.sensitivity(formulas({"rate": 1e-13}, y="max(1 - exp(-rate), 0)"))
    assert study["y"]["rate"] == pytest.approx(1)


def test_a_computed_parameter_moves_with_others_and_by_itself():
    study = ergatic.sensitivity(formulas({"a": 2, "b": "a^2", "c": "a * b"}, y="max(c, 0) + b"))
    assert dict(study["y"]) == {"a": 16, "b": 3, "c": 1}
    assert dict(ergatic.sensitivity(study.diagram, parameters={"b": 5})["y"]) == {"a": 5, "b": 3, "c": 1}


def test_vectors_and_matrices_have_a_derivative_for_each_element():
    blocks = {"u": {"type": "Input", "value": [5, 7]}, "g": {"type": "Gain", "gain": "m", "inputs": ["u"]}}
    blocks["y"] = {"type": "Saturation", "upper": 100, "inputs": ["g"]}
    study = ergatic.sensitivity(Diagram(parameters={"m": [[1, 2], [3, 4]]}, blocks=blocks, outputs=["y"]))
    assert study["y"]["u"].tolist() == [[1, 2], [3, 4]]
    assert study["y"]["m"].tolist() == [[5, 7, 0, 0], [0, 0, 5, 7]]
    assert study.ranked("y[2]")[0][:4] == ("y[2]", "m[4]", 4, 7)


@pytest.mark.parametrize(
    "text", ["abs(p - 1)", "max(p, 1)", "floor(p)", "p > 1", "mod(p, 0.5)", "sqrt((p - 1)^2)", "sqrt(p - 1)"]
)
def test_a_corner_or_a_jump_has_no_derivative(text):
    with pytest.warns(ErgaticWarning, match="of 'y' by 'p', so it is NaN"):
        study = ergatic.sensitivity(formulas({"p": 1, "q": 3}, y=f"q + ({text})", z="p * q"))
    assert np.isnan(study["y"]["p"])
    assert study["y"]["q"] == 1
    assert dict(study["z"]) == {"p": 3, "q": 1}


def test_a_corner_is_blamed_on_its_block():
    with pytest.warns(ErgaticWarning, match="block 'y' is exactly at a switch"):
        ergatic.sensitivity(formulas({"p": 0}, y="abs(p)"))


@pytest.mark.parametrize(
    ("text", "p", "slope"),
    [("abs(p - 1)", 1 + 1e-7, 1), ("max(p, 0)^2", 0, 0), ("abs(p) * p + p", 0, 1), ("p^1.5", 0, 0)],
)
def test_what_only_looks_like_a_corner_has_one(text, p, slope):
    assert ergatic.sensitivity(formulas({"p": p}, y=text))["y"]["p"] == slope


def test_at_its_min_a_parameter_has_the_derivative_from_above():
    assert ergatic.sensitivity(formulas({"p": {"value": 0, "min": 0}}, y="max(2 * p, 0)"))["y"]["p"] == 2


def test_a_pinned_parameter_is_left_out():
    diagram = formulas({"n": {"value": 2, "min": 2, "max": 2}, "a": 3}, y="a * n")
    assert dict(ergatic.sensitivity(diagram)["y"]) == {"a": 2}
    with pytest.raises(ErgaticError, match="'n' cannot move"):
        ergatic.sensitivity(diagram, by=["n"])


def test_a_limit_at_infinity_has_no_effect():
    study = ergatic.sensitivity(equations({"top": np.inf, "a": 2}, x=(0, "min(a, top)")))
    assert dict(study.elasticities["x"]) == pytest.approx({"top": 0, "a": 1})


def test_chaos_leaves_no_derivative_but_a_fast_oscillation_does():
    lorenz = equations({"r": 28}, 40, x=(1, "10 * (y - x)"), y=(1, "x * (r - z) - y"), z=(1, "x * y - 8 / 3 * z"))
    with pytest.warns(ErgaticWarning, match="magnifies the solver's errors"):
        assert np.isnan(ergatic.sensitivity(lorenz)["x"]["r"])
    spring = equations({"w": 100}, 30, x=(1, "v"), v=(0, "-w^2 * x"))
    study = ergatic.sensitivity(spring)
    assert [study["x"]["w"], study["v"]["w"]] == pytest.approx(
        [-30 * np.sin(3000), -np.sin(3000) - 3000 * np.cos(3000)], rel=1e-6
    )


def test_a_conserved_sum_whose_weights_are_parameters():
    values = {"c1": 2.0, "c2": 5.0, "g": 0.3, "x0": 80.0}
    bodies = equations(values, x=("x0", "g * (y - x) / c1"), y=(20, "g * (x - y) / c2"))
    study = ergatic.sensitivity(bodies, "steady")
    assert_exact(study["y"], lambda c1, c2, g, x0: (c1 * x0 + c2 * 20) / (c1 + c2), values, floor=1e-12)


def test_a_conserved_sum_in_nonlinear_equations():
    values = {"k": 2.0, "r": 0.5, "a0": 3.0}
    pairing = equations(values, a=("a0", "2 * (r * b - k * a^2)"), b=(0, "k * a^2 - r * b"))
    study = ergatic.sensitivity(pairing, "steady")
    assert_exact(study["a"], lambda k, r, a0: (mp.sqrt(1 + 8 * k * a0 / r) - 1) * r / (4 * k), values, rel=1e-7)


def test_a_rest_point_that_depends_on_the_way():
    values = {"b": 2.0, "g": 0.8}
    epidemic = equations(values, s=(0.99, "-b * s * i"), i=(0.01, "b * s * i - g * i"))
    study = ergatic.sensitivity(epidemic, "steady")
    assert_exact(study["s"], lambda b, g: -mp.lambertw(-0.99 * b / g * mp.exp(-b / g)) * g / b, values, rel=1e-7)


def test_a_nonlinear_rest_point():
    values = {"q": 2.0, "k": 0.5}
    study = ergatic.sensitivity(equations(values, h=(1, "q - k * sqrt(h)")), "steady")
    assert_exact(study["h"], lambda q, k: (q / k) ** 2, values)


@pytest.mark.parametrize(
    "states",
    [
        {"x": (1, "y - x - p * x"), "y": (0, "x - y")},  # a leak
        {"x": ("p", "x - x^3")},  # a watershed
    ],
)
def test_a_rest_point_that_jumps_has_no_derivative(states):
    with pytest.warns(ErgaticWarning):
        assert np.isnan(ergatic.sensitivity(equations({"p": 0}, **states), "steady")["x"]["p"])


def test_rest_under_sampled_control_with_a_delay():
    values = {"gain": 0.8, "r": 2.0, "T": 0.1, "lag": 0.25}
    blocks = {
        "e": {"type": "Expression", "expression": "gain * (r - x)", "inputs": ["x"]},
        "held": {"type": "ZeroOrderHold", "period": 0.1, "inputs": ["e"]},
        "late": {"type": "Delay", "time": "lag", "inputs": ["held"]},
        "x": {"type": "TransferFunction", "denominator": ["T", 1], "inputs": ["late"]},
    }
    study = ergatic.sensitivity(Diagram(parameters=values, blocks=blocks, outputs=["x"]), "steady")
    assert_exact(study["x"], lambda gain, r, T, lag: gain * r / (1 + gain), values, rel=1e-6, floor=1e-7)


TINY = {"fail": 1e-9, "mend": 0.1}
LADDER = [(a, b, rate) for pair in ("ab", "bc", "cd") for a, b, rate in ((*pair, "fail"), (*pair[::-1], "mend"))]


def last_rung(fail, mend):
    return (fail / mend) ** 3 / sum((fail / mend) ** k for k in range(4))


def test_a_tiny_final_probability_keeps_its_digits():
    assert_exact(ergatic.sensitivity(chain(TINY, *LADDER), "steady")["d"], last_rung, TINY)
    by_hand = equations(
        TINY,
        a=(1, "mend * b - fail * a"),
        b=(0, "fail * a + mend * c - fail * b - mend * b"),
        c=(0, "fail * b + mend * d - fail * c - mend * c"),
        d=(0, "fail * c - mend * d"),
    )
    assert_exact(ergatic.sensitivity(by_hand, "steady")["d"], last_rung, TINY)


def test_a_tiny_probability_on_the_way_keeps_its_digits():
    def reached(fail, mend):
        rates = mp.zeros(4)
        for k in range(3):
            rates[k + 1, k], rates[k, k + 1] = fail, mend
        for k in range(4):
            rates[k, k] = -sum(rates[:, k])
        return mp.expm(rates * 30)[3, 0]

    assert_exact(ergatic.sensitivity(chain(TINY, *LADDER), "run", stop=30)["d"], reached, TINY, rel=1e-7)


def test_inspections_move_with_their_period():
    values = {"fail": 1e-7, "T": 100.0}
    inspected = chain(values, ("a", "b", "fail"), inspections=[{"period": "T", "moves": {"b": "a"}}])
    study = ergatic.sensitivity(inspected, "run", stop=350)
    assert_exact(study["b"], lambda fail, T: -mp.expm1(-fail * (350 - 3 * T)), values, rel=1e-8)


def test_a_stop_time_that_keeps_step_with_the_inspections():
    diagram = ergatic.load("safety_function", {"n": 1, "DC": 0, "MTTR": 1e-3, "lambda_D": 1e-9})
    study = ergatic.sensitivity(diagram, "run", by=["T1", "lambda_D"])
    assert dict(study.elasticities["PFDavg"]) == pytest.approx({"T1": 1, "lambda_D": 1}, rel=1e-4)  # lambda T / 2


def test_the_chance_of_ending_in_one_of_two_states():
    values = {"x": 0.2, "y": 0.7, "first": 0.9}
    forked = chain(values, ("a", "b", "x"), ("a", "c", "y"), initial={"a": "first", "c": "1 - first"})
    assert_exact(ergatic.sensitivity(forked, "steady")["b"], lambda x, y, first: first * x / (x + y), values)


def test_a_rate_of_zero():
    values = {"fail": 0.0, "mend": 0.1}
    unit = chain(values, ("a", "b", "fail"), ("b", "a", "mend"))
    assert dict(ergatic.sensitivity(unit, "steady")["b"]) == pytest.approx({"fail": 10, "mend": 0})
    assert ergatic.sensitivity(unit, "run", stop=5)["b"]["fail"] == pytest.approx(10 * -np.expm1(-0.5), rel=1e-8)


def test_a_rate_of_zero_into_a_trap_has_no_derivative_at_rest():
    trap = chain({"doom": 0.0, "x": 1.0}, ("a", "b", "x"), ("b", "a", 1), ("b", "c", "doom"))
    with pytest.warns(ErgaticWarning, match="by 'doom'.*block 'c'.*jump"):
        study = ergatic.sensitivity(trap, "steady")
    assert np.isnan(study["b"]["doom"])
    assert study["b"]["x"] == pytest.approx(0.25)


def test_a_count_has_no_derivative():
    with pytest.warns(ErgaticWarning, match="NaN"):
        study = ergatic.sensitivity(ergatic.load("safety_function"), "run", by=["n", "k", "beta"], stop=100)
    assert np.isnan([study["PFD"]["n"], study["PFD"]["k"]]).all()
    assert study["PFD"]["beta"] > 0


def test_the_table_is_ranked_within_each_output():
    frame = ergatic.sensitivity(formulas({"a": 1, "b": 1}, y="a + 3 * b", z="2 * a - b")).to_pandas()
    assert frame[["output", "parameter", "derivative"]].to_numpy().tolist() == [
        ["y", "b", 3], ["y", "a", 1], ["z", "a", 2], ["z", "b", -1],
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": ["mu3"]}, "no parameter or Input block 'mu3'"),
        ({"analysis": "stedy"}, "steady"),
        ({"times": [1, 2], "analysis": "run"}, "at the stop time"),
        ({"by": []}, "needs a parameter"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.sensitivity(ergatic.load("ergatic_kolmogorov"), **options)
