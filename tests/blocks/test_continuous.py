from math import cos, exp, factorial, log, pi, sin

import numpy as np
import pytest
from responses import assert_close, assert_follows, response
from scipy import signal

import ergatic

CASES = {
    "Integrator, inputs: [c]": sin,
    "Integrator, initial: [1, 2], inputs: [c]": lambda t: [1 + sin(t), 2 + sin(t)],
    "Integrator, initial: 1, inputs: [v]": lambda t: [1 + t, 1 + t * t / 2],
    "Integrator, inputs: {u: one, initial: v}": lambda t: [1 + t, t],
    "Integrator, initial: 9, upper: [2, 20], inputs: [one]": lambda t: [2, 9 + t],
    "Integrator, inputs: {u: one, reset: c}": lambda t: t if t < 1.5 * pi else t - 1.5 * pi,
    "Integrator, reset_on: falling, inputs: {u: one, reset: c}": lambda t: t if t < pi / 2 else (t - pi / 2) % (2 * pi),
    "Integrator, reset_on: either, inputs: {u: one, reset: c, reset_to: one}": (
        lambda t: t if t < pi / 2 else 1 + (t - pi / 2) % pi
    ),
    "Delay, time: 1.3, initial: 4, inputs: [c]": lambda t: 4 if t < 1.3 else cos(t - 1.3),
    "Delay, time: [0, 2.5], inputs: [v]": lambda t: [1, max(t - 2.5, 0)],
    "Delay, time: 1e-3, initial: 1, inputs: [c]": lambda t: cos(max(t - 1e-3, 0)),
    "Derivative, inputs: [c]": lambda t: -sin(t),
    "Derivative, filter: 3, inputs: [v]": lambda t: [0, 1 - exp(-3 * t)],
    "PID, p: [2, 3], i: 0.5, initial: 1, inputs: [c]": lambda t: 1 + np.array([2, 3]) * cos(t) + 0.5 * sin(t),
}


@pytest.mark.parametrize("block", CASES)
def test_against_closed_form(block):
    assert_follows(f"y: {{type: {block}}}", CASES[block], one="1", c="cos(t)", v="[1, t]")


def test_an_integrator_leaves_its_limit_as_soon_as_its_input_turns():
    def exact(t):
        if t < pi / 2:
            return min(sin(t), 0.5)
        return max(sin(t) - 0.5, -0.25) if t < 1.5 * pi else min(sin(t) + 0.75, 0.5)

    assert_follows("y: {type: Integrator, lower: -0.25, upper: 0.5, inputs: [u]}", exact, stop=7, u="cos(t)")


def test_a_tank_that_drains_by_a_root_never_sees_a_negative_level():
    blocks = """
        y: {type: Integrator, initial: 4, lower: 0, inputs: [outflow]}
        outflow: {type: Expression, expression: -sqrt(y), inputs: [y]}
    """
    assert_follows(blocks, lambda t: max(2 - t / 2, 0) ** 2)


TIMES = np.arange(41) / 4
SAMPLES = np.random.default_rng(1).normal(size=(41, 2))
# lsim is exact for an input that is linear between its samples.
MEASURED = f"u: {{type: Table, times: {TIMES.tolist()}, values: {SAMPLES.tolist()}}}"
LINEAR = {
    "TransferFunction, denominator: [2, 1]": ([1], [2, 1]),
    "TransferFunction, numerator: [3, 0, 1], denominator: [k, 1, 4]": ([3, 0, 1], [2, 1, 4]),
    "TransferFunction, numerator: [0, 0, 1, k], denominator: [0, 1, 3, 0]": ([1, 2], [1, 3, 0]),
    "TransferFunction, numerator: 3, denominator: k": ([3], [2]),
    "ZeroPole, zeros: [1], poles: [-k, [-0.5, 3]], gain: 4": ([1], [-2, -0.5 + 3j, -0.5 - 3j], 4),
    "ZeroPole, poles: [-1, -1]": ([], [-1, -1], 1),
    "PID, p: 2, i: 3, d: 0.5, filter: 10": ([2 + 0.5 * 10, 2 * 10 + 3, 3 * 10], [1, 10, 0]),
}


@pytest.mark.parametrize("block", LINEAR)
def test_linear_blocks_against_lsim_element_by_element(block):
    expected = np.column_stack([signal.lsim(LINEAR[block], column, TIMES)[1] for column in SAMPLES.T])
    assert_close(response(f"{MEASURED}\ny: {{type: {block}, inputs: [u]}}", TIMES, "k: 2"), expected)


def test_state_space_against_lsim():
    rng = np.random.default_rng(2)
    a, b, c, d, start = (rng.normal(size=shape) for shape in ((4, 4), (4, 2), (3, 4), (3, 2), 4))
    a -= 2 * np.eye(4)
    settings = f"A: {a.tolist()}, B: {b.tolist()}, C: {c.tolist()}, D: {d.tolist()}, initial: {start.tolist()}"
    y = response(f"{MEASURED}\ny: {{type: StateSpace, {settings}, inputs: [u]}}", TIMES)
    assert_close(y, signal.lsim((a, b, c, d), SAMPLES, TIMES, start)[1])


# The input is 1 until t = 5, then -1. With p = i = 1 the output meets its limit of 2 at t = 1.
@pytest.mark.parametrize(("anti_windup", "integral"), [("clamping", 1), ("none", 5), ("back_calculation", 2 - exp(-4))])
def test_pid_anti_windup(anti_windup, integral):
    blocks = f"""
        u: {{type: Step, time: 5, before: 1, after: -1}}
        y: {{type: PID, i: 1, upper: 2, anti_windup: {anti_windup}, inputs: [u]}}
    """

    def exact(t):
        if t < 5:
            return min(1 + t, 2)
        return min(integral - 1 - (t - 5), 2)

    assert_follows(blocks, exact)


def test_pid_slides_along_its_limit_without_chatter():
    # While p * u falls more slowly than the integral could rise, the output stays on the limit.
    leaves = 3.0  # there u = 1 - t / 4 has fallen to 1 / 4, the rate at which it falls
    block = "y: {type: PID, i: 1, upper: 1.5, inputs: [u]}"

    def exact(t):
        return min(1 + 0.75 * t - t * t / 8, 1.5) if t < leaves else 1.5 - (t - leaves) ** 2 / 8

    assert_follows(block, exact, u="1 - t / 4")


def test_a_delay_in_feedback_against_the_method_of_steps():
    blocks = """
        y: {type: Integrator, initial: 1, inputs: [back]}
        late: {type: Delay, time: 1, inputs: [y]}
        back: {type: Gain, gain: -1, inputs: [late]}
    """
    assert_follows(blocks, lambda t: sum((k - t) ** k / factorial(k) for k in range(int(t) + 1)))


def test_a_jump_keeps_its_edge_through_delays_in_series():
    blocks = """
        u: {type: Pulse, period: 100, width: 0.5, delay: 1}
        first: {type: Delay, time: 0.7, inputs: [u]}
        y: {type: Delay, time: 2.3, inputs: [first]}
    """
    assert_follows(blocks, lambda t: 4 <= t < 4.5)
    assert response(blocks, [3.999999, 4, 4.499999, 4.5]).tolist() == [0, 1, 1, 0]


def test_the_derivative_of_a_state_is_exact_and_that_of_a_jump_is_doubted():
    lag = "u: {type: Step}\nx: {type: TransferFunction, denominator: [1, 1], inputs: [u]}\n"
    assert_close(response(lag + "y: {type: Derivative, inputs: [x]}", [0.5, 1 + log(2)]), [0, 0.5])
    with pytest.warns(ergatic.ErgaticWarning, match="block 'y'.*impulse"):
        response(lag + "y: {type: Derivative, inputs: [u]}", [2])
