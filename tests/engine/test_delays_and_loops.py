import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from sketches import final, sketch

import ergatic
from ergatic.blocks import Delay, Derivative, Gain, Integrator, Pulse, Saturation, Step, ZeroOrderHold


def delayed_decay(t, lag):
    """The solution of x' = -x(t - lag) with x = 1 until t = 0, by the method of steps."""
    terms = range(min(int(t / lag) + 2, 60))
    return math.fsum((-1) ** k * (t - (k - 1) * lag) ** k / math.factorial(k) for k in terms)


@pytest.mark.parametrize("lag", [1, 0.37, 0.01, 1e-7])
@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_a_delay_is_as_accurate_as_the_solver_even_when_shorter_than_the_step(lag, solver):
    result = ergatic.simulate(
        sketch(x=(1, "-late"), late=Delay(time=lag, initial=1, inputs=["x"])), stop=5, times=[2.5, 5], solver=solver
    )
    np.testing.assert_allclose(result["x"], [delayed_decay(t, lag) for t in (2.5, 5)], rtol=2e-7)
    assert result.statistics["steps"] < 1000


def test_a_delay_of_zero_passes_its_input_on():
    diagram = sketch({"lag": 1}, x=(1, "-late"), late=Delay(time="lag", initial=1, inputs=["x"]))
    assert final(diagram, "x", 1, parameters={"lag": 0}) == pytest.approx(math.exp(-1))
    assert final(diagram, "x", 1) == pytest.approx(0, abs=1e-12)


def test_a_delayed_wave_that_no_state_follows():
    times = np.linspace(0.7, 10, 501)
    result = ergatic.simulate(sketch(u="sin(40 * t)", y=Delay(time=0.7, inputs=["u"])), times=times)
    np.testing.assert_allclose(result["y"], np.sin(40 * (times - 0.7)), atol=3e-8)


def test_a_delayed_sample_arrives_for_the_hit_of_that_instant():
    diagram = sketch(
        now="t",
        sent=ZeroOrderHold(period=0.1, inputs=["now"]),
        late=Delay(time=0.3, inputs=["sent"]),
        got=ZeroOrderHold(period=0.1, inputs=["late"]),
    )
    hits = np.arange(3, 3000) / 10
    np.testing.assert_allclose(ergatic.simulate(diagram, stop=300, times=hits)["got"], hits - 0.3, atol=1e-12)


def test_a_narrow_pulse_goes_round_a_loop_of_delays():
    diagram = sketch(
        pulse=Pulse(amplitude=1e4, period=100, width=1e-4, delay=0.31),
        echo="pulse + late / 2",
        late=Delay(time=1.1, inputs=["echo"]),
        area=(0, "echo"),
    )
    assert final(diagram, "area", 10) == pytest.approx(2 - 0.5**8, rel=1e-9)


def test_the_history_keeps_only_what_is_needed():
    simulation = ergatic.Simulation(sketch(u="sin(t)", y=Delay(time=1, inputs=["u"])), stop=1e5, output_step=1e4)
    simulation.run_until(1e5)
    assert simulation["y"] == pytest.approx(math.sin(1e5 - 1), abs=1e-7)
    assert simulation._runner.run.history_capacity <= 64 < simulation.result().statistics["steps"] / 1000


def test_a_fixed_step_with_a_delay():
    diagram = sketch(x=(1, "-late"), late=Delay(time=0.37, initial=1, inputs=["x"]))
    assert final(diagram, "x", 3, solver="rk4", step=0.01) == pytest.approx(delayed_decay(3, 0.37), abs=1e-8)


def test_the_derivative_of_a_delayed_signal():
    diagram = sketch(u="1 - cos(t)", late=Delay(time=1, inputs=["u"]), y=Derivative(inputs=["late"]))
    assert final(diagram, "y", 3) == pytest.approx(math.sin(2), abs=1e-6)


def test_a_nonlinear_loop_in_evaluate_and_along_a_run():
    diagram = sketch(w="(1 + t) * exp(-w)", area=(0, "w"))
    assert ergatic.evaluate(diagram)["w"] == pytest.approx(lambertw(1).real, rel=1e-14)
    w = lambertw([1, 4]).real
    assert final(diagram, "area", 3) == pytest.approx(np.diff(np.array([1, 4]) * (w - 1 + 1 / w))[0], rel=1e-7)


def test_a_loop_whose_jacobian_is_singular_at_zero():
    assert ergatic.evaluate(sketch(y="4 / y"))["y"] == pytest.approx(2)


def test_loops_in_series_and_with_several_unknowns():
    values = ergatic.evaluate(sketch(c="cos(c) + a", a="1 - b^3", b="a / 2 + b / 4"))
    a = brentq(lambda a: 1 - (2 * a / 3) ** 3 - a, 0, 1, xtol=1e-15)
    assert [values["a"], values["c"]] == pytest.approx([a, brentq(lambda c: math.cos(c) + a - c, 0, 2, xtol=1e-15)])


def test_a_linear_loop_of_vectors_needs_pivots():
    matrix = np.array([[1, 2, 0], [3, 1, 1], [0, 1, -1.0]])
    diagram = sketch({"k": 1}, y="[1, 2, 3] + k * back", back=Gain(gain=matrix, inputs=["y"]))
    np.testing.assert_allclose(ergatic.evaluate(diagram)["y"], np.linalg.solve(np.eye(3) - matrix, [1, 2, 3]))


@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_a_loop_through_a_saturation(solver):
    diagram = sketch(e="t - 3 * y", y=Saturation(lower=-1, upper=1, inputs=["e"]), area=Integrator(inputs=["y"]))
    assert final(diagram, "area", 6, solver=solver) == pytest.approx(2 + 2, rel=1e-8)


def test_a_loop_that_loses_its_solution_is_named_with_the_time():
    with pytest.raises(ergatic.ErgaticError, match=r"loop '.' -> '.' -> '.' has no solution.*t = 0\.2[45]"):
        ergatic.simulate(sketch(a="b + t", b="a^2"))


def test_a_derivative_may_close_a_loop_through_a_state():
    diagram = sketch(u=Step(time=0), x=(0, "u - x - 2 * slope"), slope=Derivative(inputs=["x"]))
    assert final(diagram, "x", 3) == pytest.approx(1 - math.exp(-1))


def test_a_derivative_of_its_own_output_is_refused():
    with pytest.raises(ergatic.ErgaticError, match="differentiates its own signal in block 'd'"):
        ergatic.evaluate(sketch(e="t - d", d=Derivative(inputs=["e"])))


@pytest.mark.parametrize(
    ("source", "area"),
    [
        ({"u": Step(time=1), "lag": (0, "fast"), "fast": "1e5 * (u - lag)"}, 1),
        ({"fast": "exp(-((t - 2) / 1e-3)^2)"}, 1e-3 * math.pi**0.5),
    ],
)
def test_a_fast_transient_survives_delays_in_series(source, area):
    diagram = sketch(**source, a=Delay(time=3, inputs=["fast"]), b=Delay(time=3, inputs=["a"]), area=(0, "b"))
    assert final(diagram, "area", 1000) == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize("curve", ["tanh(e)", "min(max(e, -0.5), 0.5)", "abs(e)"])
@pytest.mark.parametrize(
    ("reader", "lag"),
    [(ergatic.blocks.Delay(time=0.3, inputs=["e"]), 0.3), (ergatic.blocks.RateLimiter(rising=99, inputs=["e"]), 0)],
)
def test_a_loop_goes_through_zero_and_its_corners_without_a_warning(curve, reader, lag):
    times = np.linspace(1, 10, 19)
    e = ergatic.simulate(sketch(e=f"2 * sin(t) - 0.5 * {curve}", y=reader), times=times)["y"]
    bent = {"tanh": np.tanh(e), "min": np.clip(e, -0.5, 0.5), "abs": abs(e)}[curve.partition("(")[0]]
    assert e + 0.5 * bent == pytest.approx(2 * np.sin(times - lag), abs=1e-7)
