import math

import numpy as np
import pytest

import ergatic
from ergatic import ErgaticError, ErgaticWarning


def run(blocks, times, **settings):
    diagram = ergatic.Diagram(blocks={"t": {"type": "Clock"}, **blocks}, outputs=["y"])
    return ergatic.simulate(diagram, stop=times[-1], times=times, **settings)["y"]


def formula(text):
    return {"type": "Expression", "expression": text}


def uniforms(state):
    while True:
        state = state * 16807 % (2**31 - 1)
        yield state / (2**31 - 1)


def normals(state):
    source = uniforms(state)
    for first, second in zip(source, source, strict=True):
        if (square := (2 * first - 1) ** 2 + (2 * second - 1) ** 2) <= 1:
            yield (2 * first - 1) * math.sqrt(-2 * math.log(square) / square)


def test_the_generator_meets_park_and_millers_check_value():
    numbers = run({"y": {"type": "LehmerRandom", "distribution": "uniform", "seed": 2**16, "period": 1}}, [0, 9999])
    assert numbers[1] * (2**31 - 1) == pytest.approx(1043618065, abs=1e-3)


@pytest.mark.parametrize(("seed", "state"), [(23341, 23341 << 16), (0, 1144108930), (0x38005, 0x58003)])
def test_normal_numbers_follow_the_polar_method(seed, state):
    numbers = run({"y": {"type": "LehmerRandom", "seed": seed, "period": 1, "scale": 2, "bias": 1}}, np.arange(500.0))
    assert numbers == pytest.approx(1 + 2 * np.fromiter(normals(state), float, 500))


@pytest.mark.parametrize(("on", "expected"), [("level", [-1, 1.5, 20, 3.5]), ("rising", [-1, 1.5, 20, 20])])
def test_merge(on, expected):
    blocks = {"first": formula("t > 1"), "second": formula("t > 2 and t < 3"), "twenty": formula("20")}
    blocks["y"] = {"type": "Merge", "on": on, "initial": -1, "inputs": ["t", "first", "twenty", "second"]}
    assert run(blocks, [0.5, 1.5, 2.5, 3.5]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("port", "control", "expected"),
    [
        ("length", "mod(t, 3)", [0, 0, 0, 3, 3, 3]),
        ("enable", "t != 2", [9, 9, 9, 0, 1, 3]),
        ("reset", "t == 3", [9, 9, 0, 9, 9, 3]),
    ],
)
def test_discrete_delay(port, control, expected):
    delay = {"type": "DiscreteDelay", "samples": 2, "initial": 9, "period": 1, "inputs": {"u": "t", port: "control"}}
    control = {"type": "Expression", "expression": control, "inputs": {"t": "count"}}
    blocks = {"count": {"type": "ZeroOrderHold", "period": 1, "inputs": ["t"]}, "control": control, "y": delay}
    assert run(blocks, np.arange(6) + 0.5) == pytest.approx(expected)


def test_a_delay_needs_whole_samples():
    with pytest.raises(ErgaticError, match="whole number"):
        run({"y": {"type": "DiscreteDelay", "samples": 1.5, "period": 1, "inputs": ["t"]}}, [0, 1])


def test_the_difference_quotient_reaches_back_to_the_last_step_at_every_stage():
    blocks = {"u": formula("t^2"), "d": {"type": "DifferenceQuotient", "inputs": ["u"]}}
    blocks["y"] = {"type": "Integrator", "inputs": ["d"]}
    # Heun's stages see 0 and 1 in the first step, then 1 and 3.
    assert run(blocks, [1.0, 2.0], solver="heun", step=1, locate_events=False) == pytest.approx([0.5, 2.5])


@pytest.mark.parametrize("settings", [{}, {"solver": "rk4", "step": 0.1}])
def test_the_difference_quotient_raises_no_events(settings):
    blocks = {"t": {"type": "Clock"}, "y": {"type": "DifferenceQuotient", "inputs": ["t"]}}
    result = ergatic.simulate(ergatic.Diagram(blocks=blocks, outputs=["y"]), **settings)
    assert len(result.time) < 2000 and result["y"][result.time > 0] == pytest.approx(1)


@pytest.mark.parametrize(("stop", "end"), [(True, 2), (False, 10)])
def test_assertion(stop, end):
    blocks = {"y": formula("t < 2"), "check": {"type": "Assertion", "stop": stop, "inputs": ["y"]}}
    with pytest.warns(ErgaticWarning, match="'check': the assertion fails"):
        assert ergatic.simulate(ergatic.Diagram(blocks=blocks, outputs=["y"])).time[-1] == pytest.approx(end)
