import control
import numpy as np
import pytest
from scipy import signal

import ergatic
from ergatic import Diagram, ErgaticError, ErgaticWarning
from ergatic.views.summaries import study_tables

FREQUENCIES = np.geomspace(0.01, 100, 9)


def block(kind, *inputs, **settings):
    return {"type": kind, "inputs": list(inputs), **settings}


def driven(value=0, **blocks):
    return Diagram(blocks={"u": {"type": "Input", "value": value}, **blocks}, outputs=["y"])


PENDULUM = driven(
    0.5,
    y=block("Integrator", "v", initial=0.2),
    v=block("Integrator", "a"),
    a=block("Expression", "u", "y", "v", expression="u - sin(y) - 0.3 * v"),
)


@pytest.mark.parametrize(("at", "angle"), [("start", 0.2), ("steady", np.pi / 6)])
def test_a_pendulum(at, angle):
    linear = ergatic.linearize(PENDULUM, at=at)
    a, b, c, d = linear
    np.testing.assert_allclose(a, [[0, 1], [-np.cos(angle), -0.3]], rtol=1e-13)
    assert (b.tolist(), c.tolist(), d.tolist()) == ([[0], [1]], [[1, 0]], [[0]])
    assert (linear.states, linear.inputs, linear.outputs) == (["y", "v"], ["u"], ["y"])
    assert linear.baseline["y"] == pytest.approx(angle, rel=1e-13)
    np.testing.assert_allclose(linear.poles, np.sort_complex(np.roots([1, 0.3, np.cos(angle)]))[::-1])


def test_a_pair_of_poles_is_one_row_of_the_table():
    ((text, *figures),) = study_tables(ergatic.linearize(PENDULUM))[-1].rows
    frequency = np.cos(0.2) ** 0.5
    assert text == f"-0.15 ± {(frequency**2 - 0.15**2) ** 0.5:.7g}i"
    assert figures == pytest.approx([0.15 / frequency, frequency, 1 / 0.15])


def test_a_closed_loop_agrees_with_python_control_and_scipy():
    loop = driven(
        e=block("Sum", "u", "y", signs="+-"),
        pid=block("PID", "e", p=2, i=1.5, d=0.3, filter=20, lower=-9, upper=9),
        y=block("TransferFunction", "pid", numerator=[1, 3], denominator=[2, 3, 4, 1]),
    )
    s = control.tf("s")
    expected = control.feedback((2 + 1.5 / s + 0.3 * 20 * s / (s + 20)) * control.tf([1, 3], [2, 3, 4, 1]))
    linear, gains = ergatic.linearize(loop), expected(1j * FREQUENCIES)
    np.testing.assert_allclose(linear.response(FREQUENCIES)[:, 0, 0], gains, rtol=1e-10)
    np.testing.assert_allclose(linear.poles, np.sort_complex(expected.poles())[::-1], rtol=1e-10)
    np.testing.assert_allclose(linear.to_control()(1j * FREQUENCIES), gains, rtol=1e-10)
    assert linear.to_control().input_labels == ["u"]
    times = np.linspace(0, 5, 11)
    run = ergatic.simulate(loop, {"u": 0.01}, times=times)
    np.testing.assert_allclose(signal.step(linear.to_scipy(), T=times)[1], 100 * run["y"], rtol=1e-6, atol=1e-9)


def test_vectors_give_the_matrices_back():
    matrices = {"A": [[-1, 2], [0, -3]], "B": [[1, 0], [4, 5]], "C": [[6, 7], [8, 9]], "D": [[0, 1], [2, 0]]}
    linear = ergatic.linearize(driven([0, 0], y=block("StateSpace", "u", **matrices)))
    assert [matrix.tolist() for matrix in linear] == list(matrices.values())
    assert linear.inputs == ["u[1]", "u[2]"]
    assert linear.to_pandas().loc["d(y[2])/dt"].tolist() == [0, -3, 4, 5]
    assert linear.to_control().nstates == 2


def test_an_algebraic_loop_has_its_implicit_slope():
    linear = ergatic.linearize(driven(2, y=block("Expression", "u", "y", expression="u - y^3")))
    assert linear.A.shape == (0, 0)
    assert linear.response(1)[0, 0, 0] == pytest.approx(1 / 4, rel=1e-12)


def test_a_derivative_of_an_input_before_a_lag():
    lead = driven(rate=block("Derivative", "u"), y=block("TransferFunction", "rate", denominator=[1, 2]))
    s = 1j * FREQUENCIES
    np.testing.assert_allclose(ergatic.linearize(lead).response(FREQUENCIES)[:, 0, 0], s / (s + 2))


@pytest.mark.parametrize("at", ["start", "steady"])
def test_a_chain_has_the_rates_of_its_transient(at):
    linear = ergatic.linearize(ergatic.load("ergatic_chain"), at=at)
    np.testing.assert_allclose(linear.poles, [0, -0.16, -0.21], atol=1e-15)
    assert linear.C[0].tolist() == [1, 0, 0]


def test_the_gain_on_a_pole_is_infinite():
    assert np.isinf(ergatic.linearize(driven(y=block("Integrator", "u"))).response(0)).all()


def test_a_limit_cuts_the_path_and_its_edge_is_told():
    limited = driven(y=block("Saturation", "u", upper=1))
    assert [ergatic.linearize(limited, {"u": u}).D.item() for u in (0.5, 1.5)] == [1, 0]
    with pytest.warns(ErgaticWarning, match="block 'y' is exactly at a switch"):
        ergatic.linearize(limited, {"u": 1})


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (block("Delay", "u", time=1), "block 'y' is a delay"),
        (block("ZeroOrderHold", "u", period=1), "block 'y' is sampled"),
        (block("UnitDelay", "u", period=1), "block 'y' is sampled"),
        (block("Derivative", "u"), "derivative of an Input"),
        (block("Math", "u", function="sqrt"), "block 'y' has no finite slope"),
    ],
)
def test_what_the_matrices_cannot_express_is_refused(path, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.linearize(driven(y=path))


def test_a_rate_limiter_passes_small_changes():
    smooth = driven(r=block("RateLimiter", "u"), y=block("TransferFunction", "r", denominator=[1, 2]))
    np.testing.assert_allclose(ergatic.linearize(smooth).response(FREQUENCIES)[:, 0, 0], 1 / (1j * FREQUENCIES + 2))
