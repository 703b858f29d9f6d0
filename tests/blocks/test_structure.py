from math import exp, floor, pi, sqrt

import numpy as np
import pytest
from responses import assert_close, assert_follows, diagram_of

import ergatic


def test_routing():
    blocks = """
        joined: {type: Mux, inputs: [a, b, a]}
        each: {type: Demux, inputs: [joined]}
        parts: {type: Demux, outputs: [1, 3, 1], inputs: [joined]}
        halves: {type: Demux, outputs: 2, inputs: [joined]}
        picked: {type: Selector, indices: [4, 2, 2], inputs: [joined]}
    """
    values = ergatic.evaluate(diagram_of(blocks, "joined, each.3, parts.2, halves.2, picked", a="1", b="[2, 3, 4]"))
    assert [np.array(value).tolist() for value in values.values()] == [[1, 2, 3, 4, 1], 3, [2, 3, 4], [4, 1], [4, 2, 2]]


def test_a_scope_records_its_inputs_in_one_panel():
    blocks = "one: {type: Scope, inputs: [a]}\nboth: {type: Scope, inputs: {first: a, second: b}}"
    result = ergatic.simulate(diagram_of(blocks, "", a="t", b="[1, 2 * t]"), times=[3])
    assert {name: y.tolist() for name, y in result.items()} == {"one": [3], "both.first": [3], "both.second": [[1, 6]]}
    assert result.panels == {"one": ["one"], "both": ["both.first", "both.second"]}


def test_stop_ends_the_run_at_the_instant():
    blocks = """
        y: {type: Integrator, initial: 10, inputs: [speed]}
        landed: {type: Compare, operator: "<=", inputs: [y]}
        end: {type: Stop, inputs: [landed]}
    """
    result = ergatic.simulate(diagram_of(blocks, speed="-9.81 * t"), stop=np.inf)
    assert result.stopped
    assert_close(result.time[-1], sqrt(20 / 9.81), 1e-12)


def test_nested_subsystems_see_the_parameters_around_them():
    blocks = """
        y:
          type: Subsystem
          parameters: {rate: 2 * k}
          inputs: {u: v}
          outputs: [inner]
          blocks:
            u: {type: Input}
            inner:
              type: Subsystem
              inputs: [u]
              outputs: [lag]
              blocks:
                u: {type: Input}
                lag: {type: TransferFunction, numerator: k, denominator: [1, rate], inputs: [u]}
    """
    assert_follows(blocks, lambda t: np.array([1, 4]) * (1 - exp(-t)) / 2, parameters="k: 0.5", v="[1, 4]")


def test_each_use_of_a_file_has_its_own_states_and_parameters(tmp_path):
    lag = "u: {type: Input}\ny: {type: TransferFunction, denominator: [tau, 1], inputs: [u]}"
    ergatic.save(diagram_of(lag, parameters="tau: 1"), file := tmp_path / "lag.yaml")
    blocks = f"""
        first: {{type: Subsystem, file: '{file}', inputs: [one]}}
        y: {{type: Subsystem, file: '{file}', parameters: {{tau: slow}}, inputs: [first.y]}}
    """
    assert_follows(blocks, lambda t: 1 - 2 * exp(-t / 2) + exp(-t), parameters="slow: 2", one="1")


# The gate is open from 1 to 3 and from 6 to 8, and the subsystem integrates 1.
@pytest.mark.parametrize(
    ("settings", "exact"),
    [
        ("", lambda t: np.interp(t, [1, 3, 6, 8], [0, 2, 2, 4])),
        ("on_enable: reset", lambda t: np.clip(t - (1 if t < 6 else 6), 0, 2)),
        ("while_disabled: reset, initial: -1", lambda t: t - 1 if 1 <= t < 3 else t - 4 if 6 <= t < 8 else -1),
    ],
)
def test_an_enabled_subsystem(settings, exact):
    inside = "blocks: {u: {type: Input}, x: {type: Integrator, inputs: [u]}}, outputs: [x]"
    blocks = f"""
        gate: {{type: Pulse, period: 5, width: 2, delay: 1}}
        y: {{type: Subsystem, {inside}, inputs: {{u: one, enable: gate}}, {settings}}}
    """
    assert_follows(blocks, exact, one="1")


@pytest.mark.parametrize(
    ("edge", "first", "gap"), [("rising", 1.5 * pi, 2 * pi), ("falling", pi / 2, 2 * pi), ("either", pi / 2, pi)]
)
def test_a_triggered_subsystem_samples_and_counts(edge, first, gap):
    blocks = f"""
        y:
          type: Subsystem
          trigger_on: {edge}
          inputs: {{u: now, trigger: wave}}
          outputs: [both]
          blocks:
            u: {{type: Input}}
            count: {{type: Expression, expression: last + 1, inputs: [last]}}
            last: {{type: UnitDelay, inputs: [count]}}
            both: {{type: Mux, inputs: [u, count]}}
    """

    def exact(t):
        count = floor((t - first) / gap) + 1
        return [(first + (count - 1) * gap) * (count > 0), count]

    assert_follows(blocks, exact, stop=15, now="t", wave="cos(t)")


@pytest.mark.parametrize(
    ("settings", "on_enable", "expected"),
    [
        ({"type": "RateLimiter", "rising": 4, "initial": 0}, "hold", [2, 3, 3, 2.6]),
        ({"type": "RateLimiter", "rising": 4, "initial": 0}, "reset", [2, 3, 0, 0.4]),
        ({"type": "Integrator", "upper": 99}, "reset", [1.5, 3, 0, 0.1]),
        ({"type": "Relay", "on_at": 2, "off_at": 0}, "hold", [1, 1, 1, 1]),
        ({"type": "Relay", "on_at": 2, "off_at": 0}, "reset", [1, 1, 0, 0]),
        ({"type": "Backlash", "width": 5}, "hold", [0.5, 0.5, 0.5, 0.5]),
        ({"type": "Backlash", "width": 5}, "reset", [0.5, 0.5, 0, 0]),
    ],
)
def test_a_block_whose_input_moved_while_it_was_off_goes_on_from_its_own_state(settings, on_enable, expected):
    inner = {"blocks": {"u": {"type": "Input"}, "y": {**settings, "inputs": ["u"]}}, "outputs": ["y"]}
    blocks = {
        "u": {"type": "Table", "times": [0, 1.2, 1.5], "values": [3, 9, 1], "interpolation": "hold"},
        "on": {"type": "Pulse", "period": 2, "width": 1},
        "s": {"type": "Subsystem", "on_enable": on_enable, "inputs": {"u": "u", "enable": "on"}, **inner},
    }
    result = ergatic.simulate(ergatic.Diagram(blocks=blocks, outputs=["s"]), times=[0.5, 1.7, 2, 2.1])
    assert result["s"] == pytest.approx(expected)


def inside(blocks, source, control, **settings):
    """A diagram whose output `s` is that of the block `y` in a subsystem with the input `u`."""
    port = "trigger" if "trigger_on" in settings else "enable"
    inner = {"blocks": {"u": {"type": "Input"}, **blocks}, "outputs": ["y"], **settings}
    subsystem = {"type": "Subsystem", "inputs": {"u": "u", port: "control"}, **inner}
    return ergatic.Diagram(blocks={"u": source, "control": control, "s": subsystem}, outputs=["s"])


ONE = {"type": "Constant", "value": 1}
WINDOWS = {"type": "Pulse", "period": 2, "width": 1}
COUNTER = {"type": "DiscreteIntegrator", "period": 1, "inputs": {"u": "one", "reset": "u"}}


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ({"y": {"type": "Relay", "on_at": 0.5, "off_at": -5, "inputs": ["u"]}}, [0, 0, 0]),
        ({"y": {"type": "Backlash", "inputs": ["u"]}}, [0, 0, 0]),
        ({"y": ONE, "end": {"type": "Stop", "inputs": ["u"]}}, [1, 1, 1]),
        ({"y": COUNTER, "one": ONE}, [0, 1, 2]),
    ],
)
def test_a_triggered_subsystem_sees_nothing_between_its_edges(blocks, expected):
    between = {"type": "Pulse", "amplitude": 2, "period": 1, "width": 0.25, "delay": 0.25}
    diagram = inside(blocks, between, {"type": "Pulse", "period": 1, "delay": 1}, trigger_on="rising")
    assert ergatic.simulate(diagram, times=[1.1, 2.1, 3.1])["s"].tolist() == expected


@pytest.mark.parametrize(
    ("reader", "expected"),
    [
        ({"type": "Integrator", "inputs": {"u": "u", "initial": "x"}}, 0.5),
        ({"type": "Derivative", "filter": 4, "inputs": ["x"]}, 1 - np.exp(-2)),
        ({"type": "RateLimiter", "rising": 0.5, "period": 0.1, "inputs": ["x"]}, 0.25),
    ],
)
def test_a_restart_hands_initial_values_on(reader, expected):
    diagram = inside({"x": {"type": "Integrator", "inputs": ["u"]}, "y": reader}, ONE, WINDOWS, on_enable="reset")
    assert ergatic.simulate(diagram, times=[0.5, 2.5, 4.5])["s"] == pytest.approx([expected] * 3)


def test_a_rate_limiter_follows_its_input_in_an_enabled_subsystem_without_chatter():
    diagram = inside({"y": {"type": "RateLimiter", "rising": 9, "inputs": ["u"]}}, {"type": "Sine"}, WINDOWS)
    assert ergatic.simulate(diagram, times=[0.9, 2.9])["s"] == pytest.approx(np.sin([0.9, 2.9]))


def test_a_subsystem_that_is_off_may_hold_a_nan():
    blocks = {
        "log": {"type": "Math", "function": "log", "inputs": ["u"]},
        "y": {"type": "Derivative", "inputs": ["log"]},
    }
    diagram = inside(blocks, {"type": "Ramp", "initial": -1}, {"type": "Step", "time": 2})
    assert ergatic.simulate(diagram, times=[0.5, 3])["s"] == pytest.approx([0, 0.5])


def test_an_output_is_held_without_event_location_too():
    diagram = inside({"y": {"type": "Gain", "inputs": ["u"]}}, {"type": "Clock"}, WINDOWS)
    result = ergatic.simulate(diagram, times=[0.5, 1.5], solver="rk4", step=0.01, locate_events=False)
    assert result["s"] == pytest.approx([0.5, 0.99])  # the last step at which it was on
