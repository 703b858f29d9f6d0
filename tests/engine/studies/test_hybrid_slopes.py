"""Derivatives through events, against difference quotients of plain runs."""

import warnings

import numpy as np
import pytest

import ergatic
from ergatic import Diagram, ErgaticWarning


def block(kind, *inputs, **settings):
    return {"type": kind, **({"inputs": list(inputs)} if inputs else {}), **settings}


def formula(text, *inputs):
    return block("Expression", *inputs, expression=text)


def lag(u, **settings):
    """x' = u - k x."""
    return {"x": block("Integrator", "dx", **settings), "dx": formula(f"{u} - k * x", u, "x")}


def model(parameters, blocks, outputs=("x",), **simulation):
    return Diagram(
        parameters={"k": 0.7, **parameters}, blocks=blocks, outputs=list(outputs), simulation={"stop": 5, **simulation}
    )


def inner(blocks, output, **settings):
    return {"type": "Subsystem", "blocks": {"in": block("Input"), **blocks}, "outputs": {"y": output}, **settings}


SINE = {"s": block("Sine", amplitude="a", frequency="w", phase=0.3)}
WAVE = {"a": 1.3, "w": 2.1}
ERROR = {"e": formula("r - x", "x")}
INSPECTED = {
    "type": "MarkovChain",
    "initial": "ok",
    "transitions": [{"from": "ok", "to": "hidden", "rate": "fail"}, {"from": "repair", "to": "ok", "rate": "k"}],
    "inspections": [{"period": "T", "moves": {"hidden": "repair"}}],
}

EXACT = {
    "step": model({"at": 1.2, "h": 2.0}, {"u": block("Step", time="at", after="h"), **lag("u")}),
    "two steps together": model(
        {"at": 1.2},
        {"p": block("Step", time="at"), "q": block("Step", time="at"), "u": block("Sum", "p", "q"), **lag("u")},
    ),
    "ramp": model({"at": 1.2, "s": 2.0}, {"u": block("Ramp", start="at", slope="s"), **lag("u")}, ["x", "u"]),
    "pulse": model(
        {"T": 0.9, "w": 0.31, "d": 0.13}, {"u": block("Pulse", period="T", width="w", delay="d"), **lag("u")}
    ),
    "table": model({"t1": 1.1, "v": 2.0}, {"u": block("Table", times=[0, "t1", 3], values=[0, "v", 1]), **lag("u")}),
    "held table": model(
        {"t1": 1.1, "v": 2.0},
        {"u": block("Table", times=[0, "t1", 3], values=[0, "v", 1], interpolation="hold"), **lag("u")},
    ),
    "time in a formula": model({"at": 1.7}, {"u": formula("if(t > at, 2, sin(t))"), **lag("u")}),
    "bouncing ball": ergatic.load("bouncing_ball"),
    "thermostat": ergatic.load("thermostat"),
    "saturation": model(
        {**WAVE, "top": 0.8}, {**SINE, "u": block("Saturation", "s", lower=-1, upper="top"), **lag("u")}
    ),
    "dead zone": model({**WAVE, "z": 0.4}, {**SINE, "u": block("DeadZone", "s", lower="-z", upper="z"), **lag("u")}),
    "quantizer": model({**WAVE, "q": 0.37}, {**SINE, "u": block("Quantizer", "s", interval="q"), **lag("u")}),
    "backlash": model({**WAVE, "b": 0.5}, {**SINE, "u": block("Backlash", "s", width="b"), **lag("u")}, ["x", "u"]),
    "rate limiter": model(
        {**WAVE, "r": 1.9}, {**SINE, "u": block("RateLimiter", "s", rising="r"), **lag("u")}, ["x", "u"]
    ),
    "rate limiter after a step": model(
        {"at": 1.2, "r": 0.6}, {"s": block("Step", time="at"), "u": block("RateLimiter", "s", rising="r"), **lag("u")}
    ),
    "lookup": model(
        {**WAVE, "b": 0.2, "v": 2.0},
        {**SINE, "u": block("Lookup", "s", breakpoints=[-1, "b", 1], table=[0, "v", 1]), **lag("u")},
    ),
    "integrator limits": model(
        {**WAVE, "top": 0.4, "low": -0.2},
        {**SINE, "y": block("Integrator", "s", lower="low", upper="top"), **lag("y")},
        ["x", "y"],
    ),
    "integrator ends on its limit": model({"top": 0.4}, {"u": block("Constant", value=1), **lag("u", upper="top")}),
    "integrator reset": model(
        {**WAVE, "x0": 0.5},
        {
            **SINE,
            "x": {"type": "Integrator", "initial": "x0", "inputs": {"u": "dx", "reset": "s"}},
            "dx": formula("1 - k * x", "x"),
        },
    ),
    "sampled control": model(
        {"r": 1.0, "p": 1.5, "i": 0.8, "T": 0.23},
        {**ERROR, "u": block("PID", "e", p="p", i="i", d=0.1, period="T", upper=1.2), **lag("u")},
        ["x", "u"],
    ),
    "two rates": model(
        {**WAVE, "T": 0.23, "o": 0.05},
        {
            **SINE,
            "z": block("ZeroOrderHold", "s", period="T", offset="o"),
            "u": block("UnitDelay", "z", period=0.413),
            **lag("u"),
        },
    ),
    "anti-windup": model(
        {"r": 1.0, "p": 1.5, "i": 2.8, "top": 0.9},
        {**ERROR, "u": block("PID", "e", p="p", i="i", upper="top"), **lag("u")},
    ),
    "noise": model({"d": 0.5, "T": 0.23}, {"u": block("Random", period="T", deviation="d"), **lag("u")}),
    "delay": model(
        {"r": 1.0, "u0": 0.2}, {**ERROR, "u": block("Delay", "e", time=0.8, initial="u0"), **lag("u")}, ["x", "u"]
    ),
    "relay with a late sensor": model(
        {"top": 0.9, "T": 0.413},
        {
            "late": block("Delay", "x", time=0.3),
            "u": block("Relay", "late", on_at=0.4, off_at="top"),
            "read": block("ZeroOrderHold", "late", period="T"),
            **lag("u"),
        },
        ["x", "late", "read"],
    ),
    "derivative": model(WAVE, {**SINE, "u": block("Derivative", "s"), **lag("u")}, ["x", "u"]),
    "stop": model(
        {"level": 1.1},
        {
            "u": block("Constant", value=1),
            **lag("u"),
            "c": formula("x > level", "x"),
            "end": block("Stop", "c"),
            "t": block("Clock"),
        },
        ["x", "t"],
    ),
    "stop at a time": model(
        {"at": 1.1},
        {"u": block("Constant", value=1), **lag("u"), "c": block("Step", time="at"), "end": block("Stop", "c")},
    ),
    "stop time": model({"end": 3.3}, {"u": block("Constant", value=1), **lag("u")}, stop="end"),
    "enabled": model(
        WAVE,
        {
            **SINE,
            "c": block("Clock"),
            "u": inner({"i": block("Integrator", "in")}, "i", inputs={"in": "c", "enable": "s"}),
            **lag("u"),
        },
        ["x", "u"],
    ),
    "enabled afresh": model(
        WAVE,
        {
            **SINE,
            "c": block("Clock"),
            "u": inner(
                {"i": block("Integrator", "in", initial="k")}, "i", inputs={"in": "c", "enable": "s"}, on_enable="reset"
            ),
            **lag("u"),
        },
        ["x", "u"],
    ),
    "triggered": model(
        WAVE,
        {
            **SINE,
            "c": formula("x + t", "x"),
            "u": inner({"z": block("UnitDelay", "in", initial=1)}, "z", inputs={"in": "c", "trigger": "s"}),
            **lag("u"),
        },
        ["x", "u"],
    ),
    "algebraic loop": model({"c": 0.6}, {"u": formula("cos(c * u) + x / 4", "u", "x"), **lag("u")}, ["x", "u"]),
    "initial value from a signal": model(
        WAVE,
        {**SINE, "x": {"type": "Integrator", "inputs": {"u": "dx", "initial": "s"}}, "dx": formula("-k * x^2", "x")},
    ),
    "inspections": model(
        {"fail": 0.2, "T": 1.3}, {"c": INSPECTED, "x": block("Integrator", "c.hidden")}, ["x", "c.ok"]
    ),
    "stiff": model(
        {"fast": 1e5}, {"u": block("Integrator", "du"), "du": formula("fast * (cos(t) - u)", "u"), **lag("u")}
    ),
    "fixed step": model({"at": 1.23}, {"u": block("Step", time="at"), **lag("u")}, solver="rk4", step=0.005),
    "gain of zero": model({"g": 0.0}, {"u": formula("g * sin(t) + 1"), **lag("u")}),
    "power of zero": model({"n": 0.6}, {"x": block("Integrator", "dx"), "dx": formula("1 - k * x^n", "x")}),
    "empty tank": model({"q": 1.0}, {"x": block("Integrator", "dx"), "dx": formula("q - k * sqrt(x)", "x")}),
}

# Each has no derivative by `p`, or none that a run can carry. The one by `k` is as good as ever.
UNDEFINED = {
    "step at the start": model({"p": 0.0}, {"u": block("Step", time="p"), **lag("u")}),
    "step at the stop": model({"p": 5.0}, {"u": block("Step", time="p"), **lag("u")}),
    "step on a sample hit": model(
        {"p": 1.0}, {"s": block("Step", time="p"), "u": block("ZeroOrderHold", "s", period=0.5), **lag("u")}
    ),
    "hit at the stop": model(
        {"p": 0.5}, {"c": block("Clock"), "u": block("ZeroOrderHold", "c", period="p"), **lag("u")}, ["u", "x"]
    ),
    "offset of zero": model(
        {"p": 0.0}, {"c": formula("1 + t"), "u": block("ZeroOrderHold", "c", period=0.7, offset="p"), **lag("u")}
    ),
    "input on a limit for a while": model(
        {"p": 1.0},
        {"s": block("Step", time=2, before=1, after=0), "u": block("Saturation", "s", upper="p"), **lag("u")},
    ),
    "sampled value on a threshold": model(
        {"p": 1.0},
        {"c": block("Clock"), "z": block("ZeroOrderHold", "c", period=0.5), "u": formula("z >= p", "z"), **lag("u")},
    ),
    "touching a threshold": model({"p": 1.0}, {"u": formula("sin(t) > p"), **lag("u")}),
    "start on a limit": model({"p": 1.0}, {"u": block("Constant", value=0), **lag("u", initial="p", upper=1)}),
    "corner in an initial signal": model(
        {"p": 0.0},
        {
            "s": formula("abs(p + t) + 1"),
            "x": {"type": "Integrator", "inputs": {"u": "dx", "initial": "s"}},
            "dx": formula("-k * x", "x"),
        },
    ),
    "corner in a state": model(
        {"p": 0.0},
        {"y": block("Integrator", "c"), "c": block("Constant", value="p"), "u": formula("1 + abs(y)", "y"), **lag("u")},
    ),
    "corner in a parameter": model({"p": 0.0}, {"u": formula("1 + abs(p)"), **lag("u")}),
    "delay time": model({"p": 0.8}, {"e": formula("1 - x", "x"), "u": block("Delay", "e", time="p"), **lag("u")}),
    "delay of zero": model({"p": 0.0}, {"e": formula("1 - x", "x"), "u": block("Delay", "e", time="p"), **lag("u")}),
    "delayed step": model({"p": 0.8}, {"e": block("Step", time="p"), "u": block("Delay", "e", time=1), **lag("u")}),
    "start time": model({"p": 0.5}, {"u": block("Constant", value=1), **lag("u")}, start="p"),
    "events not located": model(
        {"p": 1.23}, {"u": block("Step", time="p"), **lag("u")}, solver="rk4", step=0.005, locate_events=False
    ),
}


def quotient(diagram, name, value):
    step = 2e-5 * (abs(value) or 1)
    ends = [ergatic.simulate(diagram, {name: value + side * step}, rtol=1e-12, atol=1e-14) for side in (1, -1)]
    return {output: (ends[0][output][-1] - ends[1][output][-1]) / (2 * step) for output in ends[0]}


def agrees(diagram, effect):
    expected = quotient(diagram, effect.parameter, effect.value)[effect.output]
    return effect.derivative == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", EXACT)
def test_derivatives_pass_through_events(name):
    study = ergatic.sensitivity(EXACT[name], "run")
    assert [effect for effect in study.effects if not agrees(EXACT[name], effect)] == []


@pytest.mark.parametrize("name", UNDEFINED)
def test_no_number_stands_for_a_derivative_that_is_not_there(name):
    diagram = UNDEFINED[name]
    with pytest.warns(ErgaticWarning, match="no exact derivative of .* by .*'p'"):
        study = ergatic.sensitivity(diagram, "run")
    effects = {effect.parameter: effect for effect in study.ranked(next(iter(study)))}
    assert np.isnan([effects["p"].derivative, effects["p"].elasticity]).all()
    assert effects["p"].note
    assert agrees(diagram, effects["k"])


def test_a_fixed_step_that_is_too_long_for_the_events_is_named():
    with pytest.warns(ErgaticWarning, match="fixed step is too long"):
        ergatic.sensitivity(ergatic.load("thermostat"), solver="euler", step=0.1)


def test_a_run_that_chatters_has_no_derivatives():
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        study = ergatic.sensitivity(ergatic.load("bouncing_ball"), "run", stop=20)
    assert np.isnan(study["velocity"]["restitution"])
    assert any("the run chatters" in str(warning.message) for warning in told)
