import math
from fractions import Fraction

import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from sketches import sketch

from ergatic import Diagram, ErgaticError, ErgaticWarning, steady_state
from ergatic.blocks import PID, Delay, Integrator, Pulse, Relay, Step, Table


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"x": (0.1, "x - x^3")}, 1),
        ({"x": (-0.1, "x - x^3")}, -1),
        ({"x": (1e-20, "x * (1 - x)")}, 1),
        ({"x": (0, "1e-12 * (2 - x^2)")}, math.sqrt(2)),
        ({"x": (1, "-x^3")}, 0),
        ({"x": (0, "v"), "v": (0, "1 - x - 1e-7 * v")}, 1),
        ({"x": (0, "v"), "v": (3, "-2 * v")}, 1.5),
        ({"x": (0, "exp(-t)")}, 1),
        ({"x": (0, "u - x"), "u": Step(time=1e6, after=4)}, 4),
        ({"x": (0, "(t > 1e7) - x")}, 1),
        ({"x": (0, "u - x"), "u": Table(times=[0, 500, 501], values=[0, 0, 2])}, 2),
        ({"x": (0, "late - x"), "late": Delay(time=300, inputs=["u"]), "u": Step(time=200)}, 1),
        ({"x": Integrator(upper=7, inputs=["u"]), "u": "1e-3"}, 7),
        ({"x": (0, "u - x"), "e": "3 - x", "u": PID(p=1, i=0.5, period=0.1, inputs=["e"])}, 3),
        ({"x": (0, "y - x"), "y": "cos(y)"}, 0.7390851332151607),
        ({"x": "1 - exp(-t)"}, 1),
    ],
)
def test_the_rest_point_is_the_one_that_the_run_reaches(parts, expected):
    assert steady_state(sketch(**parts))["x"] == pytest.approx(expected, rel=1e-9, abs=1e-10)


def test_a_weighted_sum_is_conserved():
    values = steady_state(sketch({"a": 2, "b": 5}, x=(7, "(y - x) / a"), y=(0, "(x - y) / b")))
    assert [values["x"], values["y"]] == pytest.approx([2, 2], rel=1e-14)


def test_a_conserved_sum_in_a_nonlinear_model():
    values = steady_state(sketch(a=(2, "-flow"), b=(1, "-flow"), c=(0, "flow"), flow="3 * a * b - c"))
    assert values["c"] == pytest.approx((10 - math.sqrt(28)) / 6, rel=1e-10)


def test_a_line_of_rest_points():
    values = steady_state(sketch(s=(0.99, "-2 * s * i"), i=(0.01, "2 * s * i - i")))
    assert values["s"] == pytest.approx(brentq(lambda s: math.log(s / 0.99) + 2 * (1 - s), 0.01, 0.5), rel=1e-8)


def test_kolmogorov_equations_keep_tiny_probabilities():
    diagram = sketch(
        {"l": 1e-9, "m": 1e3},
        a=(1, "m * b - l * a"),
        b=(0, "l * a + m * c - (l + m) * b"),
        c=(0, "l * b - m * c"),
    )
    ratio = Fraction(1, 10**12)
    assert steady_state(diagram)["c"] == pytest.approx(float(ratio**2 / (1 + ratio + ratio**2)), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("parts", "mover"),
    [
        ({"calm": (0, "1 - calm"), "tank": (0, "calm")}, "tank"),
        ({"slow": (1, "1e-25")}, "slow"),
        ({"x": (1, "x")}, "x"),
        ({"x": (1, "1 / (1 + t)")}, "x"),
        ({"x": (1, "v"), "v": (0, "-x")}, "[xv]"),
        ({"x": (2, "v"), "v": (0, "(1 - x^2) * v - x")}, "[xv]"),
        ({"x": (0, "sin(t) - x")}, "x"),
        ({"x": (0, "on"), "on": Relay(on_at=1, off_at=0, on_value=-1, off_value=1, inputs=["x"])}, "(x|on)"),
        ({"x": (0, "u - x"), "u": Pulse(period=1000, width=0.1, delay=500)}, "(x|u)"),
        ({"y": "sin(t)"}, "y"),
    ],
)
def test_a_model_that_never_rests_names_what_moves(parts, mover):
    with pytest.raises(ErgaticError, match=f"no steady state.*'{mover}'"):
        steady_state(sketch(**parts))


def test_a_start_on_an_unstable_rest_point_is_warned_of():
    with pytest.warns(ErgaticWarning, match="unstable"):
        assert steady_state(sketch(x=(0, "x - x^3")))["x"] == 0


def test_an_output_may_be_undefined_at_the_start():
    assert steady_state(sketch(a=(0, "1 - a"), b=(0, "3 - b"), share="a / (a + b)"))["share"] == 0.25


def passing_through(**readers):
    """P(b) = t exp(-t) in thousands of time units, which peaks at 0.368 and is above 0.3 for 1291.9."""
    chain = {"type": "MarkovChain", "transitions": [["a", "b", 1e-3], ["b", "d", 1e-3]]}
    return Diagram(blocks={"c": chain, **readers}, outputs=["x"])


def test_a_block_with_memory_sees_a_chain_through_to_its_end():
    above = {"type": "Compare", "operator": ">", "value": 0.3, "inputs": ["c.b"]}
    lasting = passing_through(k=above, x={"type": "Integrator", "inputs": ["k"]})
    assert steady_state(lasting)["x"] == pytest.approx(1e3 * (lambertw(-0.3) - lambertw(-0.3, -1)).real)
    latch = passing_through(x={"type": "Relay", "on_at": 0.3, "off_at": -1, "inputs": ["c.b"]})
    assert steady_state(latch)["x"] == 1
    play = passing_through(x={"type": "Backlash", "width": 0.2, "inputs": ["c.b"]})
    assert steady_state(play)["x"] == pytest.approx(0.1)


def sampling(formula, period):
    hold = {"type": "ZeroOrderHold", "period": period, "inputs": ["u"]}
    return Diagram(blocks={"u": {"type": "Expression", "expression": formula}, "x": hold}, outputs=["x"])


@pytest.mark.parametrize(("formula", "period"), [("t > 1000", 1), ("t > 79.5", 3.3)])
def test_a_sampled_block_waits_for_a_switch_of_the_time(formula, period):
    assert steady_state(sampling(formula, period))["x"] == 1


def test_a_sampled_ramp_that_begins_late_has_no_rest():
    with pytest.raises(ErgaticError, match="block 'x' is still moving"):
        steady_state(sampling("max(t - 1000, 0)", 1))


def test_a_tiny_probability_is_not_at_rest_merely_for_being_tiny():
    transitions = [["a", "b", "2*h"], ["b", "d", "h"], ["b", "a", 1], ["d", "a", 1e-3]]
    blocks = {
        "h": {"type": "Constant", "value": 1e-7},
        "z": {"type": "ZeroOrderHold", "period": 1, "inputs": ["h"]},
        "c": {"type": "MarkovChain", "inputs": {"h": "z"}, "transitions": transitions},
    }
    b = 2e-7 / (1 + 1e-7)  # as a multiple of P(a), from the balance of b; d holds 1e-4 of that
    found = steady_state(Diagram(blocks=blocks, outputs=["c.d"]))["c.d"]
    assert found == pytest.approx(1e-4 * b / (1 + 1.0001 * b), rel=1e-8, abs=0)


def test_a_tiny_population_with_a_delay_grows_to_its_limit():
    late = Delay(time=1, inputs=["x"])
    assert steady_state(sketch(x=(1e-12, "0.01 * x * (1 - late)"), late=late))["x"] == pytest.approx(1)


@pytest.mark.parametrize(("port", "expected"), [("trigger", 1), ("enable", 2)])
def test_a_sampler_of_the_time_that_never_runs_again_is_at_rest(port, expected):
    hold = {"type": "ZeroOrderHold", "inputs": ["t"], **({"period": 1} if port == "enable" else {})}
    blocks = {
        "once": {"type": "Table", "times": [0, 1, 2.5], "values": [0, 1, 0], "interpolation": "hold"},
        "s": {
            "type": "Subsystem",
            "blocks": {"t": {"type": "Clock"}, "y": hold},
            "outputs": ["y"],
            "inputs": {port: "once"},
        },
    }
    assert steady_state(Diagram(blocks=blocks, outputs=["s"]))["s"] == expected


def test_a_slow_drift_behind_a_delay_is_followed_to_its_end():
    diagram = sketch(x=(1, "-1e-11 * late"), late=Delay(time=1, initial=1, inputs=["x"]))
    assert steady_state(diagram)["x"] == pytest.approx(0, abs=1e-8)
