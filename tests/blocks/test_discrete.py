from math import floor

import numpy as np
import pytest
from responses import assert_close, assert_follows, diagram_of, response
from scipy import signal

import ergatic

CASES = {
    "ZeroOrderHold, period: 1.5": lambda t: [1, 1.5 * floor(t / 1.5)],
    "ZeroOrderHold, period: 2, offset: 0.5, initial: 7": lambda t: [7, 7] if t < 0.5 else [1, t - (t - 0.5) % 2],
    "UnitDelay, period: 1.5, initial: [3, 4]": lambda t: [3, 4] if t < 1.5 else [1, 1.5 * (floor(t / 1.5) - 1)],
    "DiscreteIntegrator, period: 1, initial: 1, upper: 5": lambda t: np.minimum(
        [1 + floor(t), 1 + sum(range(floor(t)))], 5
    ),
}


@pytest.mark.parametrize("block", CASES)
def test_against_closed_form(block):
    assert_follows(f"y: {{type: {block}, inputs: [u]}}", CASES[block], u="[1, t]")


HITS = np.arange(60) / 10
SAMPLES = np.c_[np.cos(3 * HITS), HITS]
U = "[cos(3 * t), t]"
# With p = 2, i = 3, d = 0.5 and filter = 10: 2 + 0.3 / (z - 1) + 5 (z - 1) / (2 z - 1)
PID = (2 * np.poly1d([1, -1]) + 0.3) * np.poly1d([2, -1]) + 5 * np.poly1d([1, -1]) ** 2
LINEAR = {
    "UnitDelay": ([1], [1, 0]),
    "DiscreteIntegrator, gain: 2": ([0.2], [1, -1]),
    "DiscreteIntegrator, method: backward": ([0.1, 0], [1, -1]),
    "DiscreteIntegrator, method: trapezoidal": ([0.05, 0.05], [1, -1]),
    "DiscreteTransferFunction, numerator: [1, 0.5], denominator: [2, -1, 0.3]": ([1, 0.5], [2, -1, 0.3]),
    "DiscreteTransferFunction, numerator: [3, 1], denominator: [1, 0.9]": ([3, 1], [1, 0.9]),
    "PID, p: 2, i: 3, d: 0.5, filter: 10": (PID.coeffs, [2, -3, 1]),
}


@pytest.mark.parametrize("block", LINEAR)
def test_linear_blocks_against_dlsim_element_by_element(block):
    expected = np.hstack([signal.dlsim((*LINEAR[block], 0.1), column)[1] for column in SAMPLES.T])
    blocks = f"y: {{type: {block}, period: 0.1, inputs: [u]}}"
    assert_close(response(blocks, HITS, u=U), expected, 1e-13)
    assert_close(response(blocks, HITS + 0.099, u=U), expected, 1e-13)


def test_state_space_against_dlsim():
    rng = np.random.default_rng(3)
    a, b, c, d, start = (rng.normal(size=shape) / 3 for shape in ((4, 4), (4, 2), (3, 4), (3, 2), 4))
    settings = f"A: {a.tolist()}, B: {b.tolist()}, C: {c.tolist()}, D: {d.tolist()}, initial: {start.tolist()}"
    y = response(f"y: {{type: DiscreteStateSpace, {settings}, period: 0.1, inputs: [u]}}", HITS, u=U)
    assert_close(y, signal.dlsim((a, b, c, d, 0.1), SAMPLES, x0=start)[1], 1e-13)


def test_a_discrete_integrator_resets():
    blocks = "again: {type: Step, time: 3}\ny: {type: DiscreteIntegrator, period: 1, inputs: {u: one, reset: again}}"
    assert response(blocks, np.arange(6), one="1").tolist() == [0, 1, 2, 0, 1, 2]


def test_memory_lags_by_one_fixed_step():
    y = response("y: {type: Memory, initial: 9, inputs: [u]}", HITS, settings={"solver": "rk4", "step": 0.1}, u=U)
    assert_close(y, np.vstack([[9, 9], SAMPLES[:-1]]), 1e-13)


def test_rates_that_coincide_see_the_same_instant():
    blocks = """
        y: {type: ZeroOrderHold, period: 0.3, inputs: [fast]}
        fast: {type: ZeroOrderHold, period: 0.1, inputs: [now]}
    """
    times = np.arange(1000) * 3 / 10
    assert_close(response(blocks, times, now="t"), times, 1e-15)


def test_a_million_hits_do_not_drift():
    blocks = """
        y: {type: Expression, expression: last + 1, inputs: [last]}
        last: {type: UnitDelay, period: 0.001, offset: 0.0003, inputs: [y]}
    """
    assert response(blocks, [1000.00029999, 1000.0003]).tolist() == [1_000_000, 1_000_001]


def test_a_sampled_loop_against_the_exact_discretisation():
    blocks = """
        error: {type: Expression, expression: 1 - y, inputs: [y]}
        control: {type: DiscreteTransferFunction, numerator: [3, -2], denominator: [1, 0], period: 0.1, inputs: [error]}
        y: {type: TransferFunction, denominator: [1, 1, 0], inputs: [control]}
    """
    numerator, denominator, _ = signal.cont2discrete(([1], [1, 1, 0]), 0.1)
    forward = np.polymul(numerator[0, 1:], [3, -2])
    closed = (forward, np.polyadd(np.polymul(denominator, [1, 0]), forward), 0.1)
    assert_close(ergatic.simulate(diagram_of(blocks), times=HITS)["y"], signal.dlsim(closed, np.ones(60))[1][:, 0])
