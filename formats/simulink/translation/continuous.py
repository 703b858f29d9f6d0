"""Simulink's continuous blocks."""

from dataclasses import replace
from typing import Any

import numpy as np

from ergatic.formats.simulink.matlab.terms import Array, present_values, scalar
from ergatic.formats.simulink.translation.context import immediate_sources
from ergatic.formats.simulink.translation.node import Node, Port, Rows
from ergatic.formats.simulink.translation.signals import CONTINUOUS, Wire, broadcast, shape_of
from ergatic.formats.simulink.translation.table import translates

_RESETS = {"none": "", "rising": "rising", "falling": "falling", "either": "either"}
_RESETS |= {"level": "level", "level hold": "level", "sampled level": "sampled level"}
# In units of Simulink's longest step.
_FAST_FILTER = 1e6


def with_states(node: Node, block_type: str, *inputs: Wire, **settings: Any) -> Wire:
    node.context.has_continuous_states = True
    if node.imposed_rate():
        node.refuse("it has a continuous state, but stands in a triggered or sampled subsystem")
    return node.add(block_type, *inputs, rate=CONTINUOUS, **settings)


def reset_kind(node: Node) -> str:
    return node.choice("ExternalReset", _RESETS, "none")


def output_limits(node: Node, switch: str = "LimitOutput", names: str = "{}SaturationLimit") -> dict[str, Any]:
    if not node.on(switch):
        return {}
    return {side.lower(): node.array(names.format(side)) for side in ("Lower", "Upper")}


def integrated(
    node: Node, u: Wire, initial: Wire | Array, reset: Wire | None, limits: dict[str, Any], part: str = ""
) -> Wire:
    """Return the integral of a signal. A level reset holds it at its initial value."""
    from_port = initial if isinstance(initial, Wire) else None
    settings: dict[str, Any] = limits | ({} if from_port else {"initial": initial})
    kind = reset_kind(node) if reset else ""
    shape = broadcast([u.shape, from_port.shape if from_port else shape_of(settings["initial"])])
    if reset is None or "level" not in kind:
        ports = {"u": u, "reset": reset, "initial": from_port}
        wire = with_states(
            node, "Integrator", part=part, ports=ports, **settings, **({"reset_on": kind} if kind else {})
        )
        return wire if from_port or not _inherits_states(node) else replace(wire, start=settings["initial"])
    held = node.add("Compare", reset, part=f"{part} reset".strip(), operator="!=")
    rate = node.formula("if({held}, 0, {u})", f"{part} rate".strip(), held=held, u=u)
    ports = {"u": rate, "reset": held, "initial": from_port}
    state = with_states(node, "Integrator", part=f"{part} state".strip(), ports=ports, reset_on="either", **settings)
    start = "min(max({initial}, {lower}), {upper})" if limits else "{initial}"
    return node.formula(
        f"if({{held}}, {start}, {{x}})", part, held=held, initial=initial, x=state, shape=shape, **limits
    )


def _inherits_states(node: Node) -> bool:
    return node.context.model.settings.get("UnderspecifiedInitializationDetection", "Classic") == "Classic"


def starting_at(node: Node, wire: Wire, initial: Array) -> Wire:
    """In Simulink's classic initialization, a conditional subsystem's output starts where the state behind it does."""
    return replace(wire, start=initial) if _inherits_states(node) else wire


def integrator_inputs(node: Node) -> tuple[Wire, Wire | None, Wire | Array]:
    reset = node.input(2) if reset_kind(node) else None
    is_external = node.choice("InitialConditionSource", {"internal": False, "external": True})
    return node.input(), reset, node.input(3 if reset else 2) if is_external else node.array("InitialCondition")


def integrator_outputs(node: Node, y: Wire, state: Wire, limits: dict[str, Any]) -> dict[Port, Wire]:
    outputs: dict[Port, Wire] = {1: y, "state": state}
    if node.on("ShowSaturationPort"):
        template = "({y} >= {upper}) - ({y} <= {lower})" if limits else "0*{y}"
        outputs[2] = node.formula(template, "saturation", y=y, **limits)
    return outputs


@translates("Integrator")
def integrator(node: Node) -> dict[Port, Wire]:
    (u, reset, initial), limits = integrator_inputs(node), output_limits(node)
    if node.on("WrapState"):
        bounds = {"low": node.array("WrappedStateLowerValue"), "high": node.array("WrappedStateUpperValue")}
        x = integrated(node, u, initial, reset, limits, "unwrapped")
        y = node.formula("{low} + mod({x} - {low}, {high} - {low})", x=x, **bounds)
    else:
        y = integrated(node, u, initial, reset, limits)
    return integrator_outputs(node, y, replace(y, part="state") if "state" in node.outcome.parts else y, limits)


@translates("SecondOrderIntegrator")
def second_order_integrator(node: Node) -> list[Wire]:
    node.require(WrapX="off")
    ports = iter(range(2, 5))
    u, reset = node.input(), node.input(next(ports)) if reset_kind(node) else None
    starts: list[Wire | Array] = [
        node.input(next(ports)) if node.text(f"ICSource{name}") == "external" else node.array(f"IC{name}")
        for name in ("X", "DXDT")
    ]
    x_limits, v_limits = (output_limits(node, f"Limit{name}", f"{{}}Limit{name}") for name in ("X", "DXDT"))
    shape = broadcast([u.shape, *(s.shape if isinstance(s, Wire) else shape_of(s) for s in starts)])
    if x_limits:
        v = _speed_between_stops(node, u, starts[1], reset, x_limits, v_limits, node.later("", shape, CONTINUOUS))
    else:
        v = integrated(node, u, starts[1], reset, v_limits, "speed")
    x = integrated(node, v, starts[0], reset, x_limits)
    return node.choice("ShowOutput", {"both": [x, v], "x": [x], "dxdt": [v]})


def _speed_between_stops(
    node: Node, u: Wire, start: Wire | Array, reset: Wire | None, stops: dict[str, Any], limits: dict[str, Any], x: Wire
) -> Wire:
    """On reaching a stop the speed drops to zero, or starts again from its initial value."""
    if reset:
        node.refuse("an external reset together with limits on x is not supported")
    v = node.later("speed", x.shape, CONTINUOUS)
    pressing = "({x} <= {lower} and {v} <= 0 and {u} <= 0) or ({x} >= {upper} and {v} >= 0 and {u} >= 0)"
    rate = node.formula(f"if({pressing}, 0, {{u}})", "acceleration", x=x, v=v, u=u, **stops)
    impact = node.formula("({x} <= {lower} and {v} < 0) or ({x} >= {upper} and {v} > 0)", "impact", x=x, v=v, **stops)
    still = None if node.on("ReinitDXDTwhenXreachesSaturation") else node.add("Constant", part="rest", value=0.0)
    ports = {"u": rate, "reset": impact, "reset_to": still, "initial": start if isinstance(start, Wire) else None}
    initial = {} if isinstance(start, Wire) else {"initial": start}
    return with_states(node, "Integrator", part="speed", ports=ports, **initial, **limits)


def polynomials(node: Node, numerator: Array, denominator: Array) -> tuple[Array, Array]:
    """Return the rows of a numerator, and a denominator, once it is sure that their ratio is proper."""
    rows = numerator if min(numerator.shape) > 1 else numerator.reshape(1, -1)
    lengths = [len(np.trim_zeros(present_values(row[None, :]).ravel(), "f")) for row in (*rows, denominator.ravel())]
    if min(denominator.shape) > 1 or not lengths[-1] or max(lengths) > lengths[-1]:
        node.refuse("its denominator must be one row, of at least the numerator's degree")
    return rows, denominator


def each_row(node: Node, block_type: str, u: Wire, rows: Array, **settings: Any) -> Wire:
    """A numerator with several rows gives an output for each."""
    add = node.add if block_type.startswith("Discrete") else lambda *a, **k: with_states(node, *a, **k)
    if len(rows) == 1:
        return add(block_type, u, numerator=rows, shape=u.shape, **settings)
    parts = [
        add(block_type, u, part=f"row {number}", numerator=row[None, :], shape=u.shape, **settings)
        for number, row in enumerate(rows, 1)
    ]
    if u.width > 1:
        node.refuse("a numerator with several rows is supported only for a scalar input")
    return node.add("Mux", *parts, shape=(len(parts),))


@translates("TransferFcn")
def transfer_function(node: Node) -> Wire:
    rows, denominator = polynomials(node, node.array("Numerator"), node.array("Denominator"))
    return each_row(node, "TransferFunction", node.input(), rows, denominator=denominator)


def roots(node: Node, value: Any) -> list[Any]:
    """Return real roots as they are, and each complex pair as [real, imaginary]."""
    if not isinstance(value, np.ndarray) or min(value.shape) > 1:
        node.refuse("its zeros and poles must be vectors")
    if value.dtype.kind != "c":
        return [scalar(root) for root in value.flat]
    if not np.allclose(np.sort_complex(value.ravel()), np.sort_complex(value.conj().ravel()), rtol=1e-9, atol=0):
        node.refuse("its complex zeros and poles must come in conjugate pairs")
    return [[root.real, root.imag] if root.imag else root.real for root in value.ravel().tolist() if root.imag >= 0]


@translates("ZeroPole")
def zero_pole(node: Node) -> Wire:
    zeros, poles, gain = node.value("Zeros"), node.value("Poles"), node.array("Gain")
    u = node.input()
    return with_states(
        node, "ZeroPole", u, zeros=roots(node, zeros), poles=roots(node, poles), gain=gain, shape=u.shape
    )


def state_space_settings(node: Node, parameters: list[Array]) -> dict[str, Any]:
    """A list from a YAML file has no direction, so a row is taken for a column where only that fits."""
    a, b, c, d, initial = parameters
    order = len(a)
    b, c = b.T if b.shape == (1, order) else b, c.T if c.shape == (order, 1) else c
    outputs, inputs = len(c), b.shape[-1]
    if d.size == outputs * inputs and 1 in d.shape:
        d = d.reshape(outputs, inputs)
    elif d.size <= 1 and not node.fix(d).any():
        d = scalar(0.0)
    fits = (a.shape, b.shape, c.shape) == ((order, order), (order, inputs), (outputs, order))
    if not fits or not (d.shape == (outputs, inputs) or node.is_always(d, 0)) or initial.size not in (0, 1, order):
        node.refuse("the sizes of A, B, C, D and the initial state do not fit together")
    # Zeros that stay parameters would count as feedthrough, and could close a false algebraic loop.
    direct = scalar(0.0) if not present_values(d).any() and not node.fix(d).any() else d
    # A row or a column is written as a plain list, which our block turns whichever way fits.
    matrices = {name: Rows(m) if min(m.shape) > 1 else m for name, m in zip("ABCD", (a, b, c, direct), strict=True)}
    ports = {"u": node.sized_input(inputs)}
    return {**matrices, "initial": initial if initial.size else 0.0, "shape": (outputs,), "ports": ports}


def state_space_parameters(node: Node) -> list[Array]:
    return [node.array(name, may_be_empty=name in ("D", "InitialCondition")) for name in (*"ABCD", "InitialCondition")]


@translates("StateSpace")
def state_space(node: Node) -> Wire:
    return with_states(node, "StateSpace", **state_space_settings(node, state_space_parameters(node)))


@translates("TransportDelay")
def transport_delay(node: Node) -> Wire:
    if node.is_conditional:
        node.note("here it also records its input while its subsystem is off")
    if node.context.fixed_step:
        node.note("Simulink interpolates the past linearly between its steps, and we do so to the solver's order")
    return node.add(
        "Delay", node.input(), time=node.array("DelayTime"), initial=node.array("InitialOutput"), rate=CONTINUOUS
    )


@translates("Derivative")
def derivative(node: Node, part: str = "") -> Wire:
    u, step = node.input(), node.context.solver_step(node)
    if node.imposed_rate():
        node.refuse("it needs continuous time, but stands in a triggered or sampled subsystem")
    if node.context.fixed_step:
        return node.add("DifferenceQuotient", u, part=part, rate=CONTINUOUS)
    if step.timing and node in immediate_sources(node):
        node.note("it is in an algebraic loop, so it gets a fast filter in place of Simulink's difference over a step")
        return node.add("Derivative", u, part=part, filter=float(f"{_FAST_FILTER / step.period:.0e}"), rate=CONTINUOUS)
    node.note("the derivative is exact here, where Simulink takes a difference over its last step")
    return node.add("Derivative", u, part=part, rate=CONTINUOUS)
