import operator
from itertools import product
from math import asin, cos, pi, sin

import numpy as np
import pytest
from responses import assert_close, assert_follows, diagram_of, response

import ergatic


def relay(t):
    """On from when sin rises to 0.5 until it falls to -0.2."""
    return asin(0.5) <= t % (2 * pi) < pi + asin(0.2)


def play(t):
    """A width of 0.5, dragged by sin."""
    if t < pi / 2:
        return max(sin(t) - 0.25, 0)
    return min(sin(t) + 0.25, 0.75) if cos(t) < 0 else max(sin(t) - 0.25, -0.75)


CASES = {
    "Saturation, lower: -0.3, upper: [0.5, 2], inputs: [s]": lambda t: np.clip(sin(t), -0.3, [0.5, 2]),
    "Saturation, upper: 0.999, inputs: [s]": lambda t: min(sin(t), 0.999),
    "DeadZone, lower: -0.3, upper: 0.5, inputs: [v]": lambda t: [u - np.clip(u, -0.3, 0.5) for u in (sin(t), t)],
    "Relay, on_at: 0.5, off_at: -0.2, inputs: [s]": relay,
    "Relay, on_at: 0.5, off_at: -0.2, on_value: 3, off_value: -1, inputs: [v]": (
        lambda t: [4 * relay(t) - 1, 4 * (t >= 0.5) - 1]
    ),
    "Relay, on_at: 0, off_at: -2, inputs: [s]": lambda t: 1,
    "Relay, on_at: -0.5, off_at: 0.2, inputs: [s]": lambda t: t > pi and relay(t - pi),
    "Relay, on_at: 0.5, off_at: 0.5, inputs: [s]": lambda t: sin(t) >= 0.5,
    "RateLimiter, rising: 2, inputs: [s]": sin,
    "RateLimiter, rising: 0.5, falling: -2, inputs: [box]": lambda t: np.interp(t, [1, 3, 5, 5.5], [0, 1, 1, 0]),
    "RateLimiter, rising: 0.1, inputs: [box]": lambda t: np.interp(t, [1, 5, 9], [0, 0.4, 0]),
    "RateLimiter, rising: [0.5, 2], initial: -3, inputs: [now]": lambda t: [t / 2 - 3, min(2 * t - 3, t)],
    "RateLimiter, rising: 0.25, period: 1, inputs: [box]": lambda t: np.interp(int(t), [0, 4, 8], [0, 1, 0]),
    "Quantizer, interval: [0.5, 4], inputs: [v]": lambda t: [0.5 * round(sin(t) / 0.5), 4 * int(t / 4 + 0.5)],
    "Backlash, width: 0.5, inputs: [v]": lambda t: [play(t), max(t - 0.25, 0)],
    "Backlash, width: 0.5, inputs: [box]": lambda t: 0 if t < 1 else 0.75 if t < 5 else 0.25,
    "Backlash, width: 0, inputs: [s]": sin,
    "Switch, threshold: 0.5, inputs: [v, s, now]": lambda t: [sin(t) if sin(t) >= 0.5 else t, t],
    "Switch, inputs: [s, box, now]": sin,
    "Switch, operator: '>', inputs: [s, box, now]": lambda t: sin(t) if 1 <= t < 5 else t,
    "Compare, operator: '>', value: 0.99, inputs: [v]": lambda t: [sin(t) > 0.99, t > 0.99],
    "Compare, operator: '<=', inputs: [s, box]": lambda t: sin(t) <= (1 <= t < 5),
    "Logic, operator: not, inputs: [box]": lambda t: not 1 <= t < 5,
}


@pytest.mark.parametrize("block", CASES)
def test_against_closed_form(block):
    blocks = f"y: {{type: {block}}}\nbox: {{type: Pulse, period: 100, delay: 1, width: 4}}"
    assert_follows(blocks, CASES[block], stop=9.7, s="sin(t)", now="t", v="[sin(t), t]")


def test_a_rate_limiter_falls_behind_and_catches_up():
    # t^2 outruns a slope of 2 at t = 1, and stops at 9; the output gets there at t = 5.
    block = "y: {type: RateLimiter, rising: 2, inputs: [u]}"
    assert_follows(block, lambda t: t * t if t < 1 else min(2 * t - 1, 9), u="min(t^2, 9)")


def test_the_branch_not_taken_may_be_nan():
    block = "y: {type: Switch, inputs: [root, u, u]}"
    assert_follows(block, lambda t: (3 - t) ** 1.5 if t <= 3 else 3 - t, u="3 - t", root="(3 - t)^1.5")


def test_two_crossings_inside_one_step():
    blocks = "near: {type: Compare, operator: '<', value: 1e-8, inputs: [u]}\ny: {type: Integrator, inputs: [near]}"
    assert_close(response(blocks, [10], u="(t - 4.321)^2") * 1e4, [2])


@pytest.mark.parametrize(
    ("symbol", "holds"),
    [
        ("<", operator.lt),
        ("<=", operator.le),
        (">", operator.gt),
        (">=", operator.ge),
        ("==", operator.eq),
        ("!=", operator.ne),
    ],
)
def test_compare(symbol, holds):
    diagram = diagram_of(f"y: {{type: Compare, operator: '{symbol}', inputs: [u]}}", u="[-1, 0, 1]")
    assert ergatic.evaluate(diagram)["y"].tolist() == [holds(u, 0) for u in (-1, 0, 1)]


@pytest.mark.parametrize(
    ("name", "true_counts"),
    [("and", [3]), ("or", [1, 2, 3]), ("xor", [1, 3]), ("nand", [0, 1, 2]), ("nor", [0]), ("xnor", [0, 2])],
)
def test_truth_tables(name, true_counts):
    table = np.array(list(product([0, 2], [0, -1], [0, 0.5])))
    formulas = {port: column.tolist() for port, column in zip("abc", table.T, strict=True)}
    diagram = diagram_of(f"y: {{type: Logic, operator: {name}, inputs: [a, b, c]}}", **formulas)
    assert ergatic.evaluate(diagram)["y"].tolist() == np.isin(np.count_nonzero(table, axis=1), true_counts).tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_backlash_hands_on_the_slope_of_the_flank_that_drags(sign):
    blocks = {
        "u": {"type": "Ramp", "slope": 2 * sign},
        "play": {"type": "Backlash", "width": 1, "inputs": ["u"]},
        "limited": {"type": "RateLimiter", "rising": 1, "inputs": ["play"]},
        "slope": {"type": "Derivative", "inputs": ["play"]},
    }
    result = ergatic.simulate(ergatic.Diagram(blocks=blocks, outputs=["limited", "slope"]), times=[0.1, 1, 10])
    assert sign * result["limited"] == pytest.approx([0, 0.75, 9.75])
    assert sign * result["slope"] == pytest.approx([0, 2, 2])


def test_backlash_hands_on_its_true_initial_value():
    blocks = {
        "u": {"type": "Constant", "value": 2},
        "play": {"type": "Backlash", "inputs": ["u"]},
        "y": {"type": "RateLimiter", "inputs": ["play"]},
    }
    assert ergatic.evaluate(ergatic.Diagram(blocks=blocks, outputs=["y"]))["y"] == 1.5
