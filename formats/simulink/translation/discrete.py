"""Simulink's sampled blocks."""

from dataclasses import replace
from typing import Any

import numpy as np

from ergatic.formats.simulink.matlab.arrays import join, operate
from ergatic.formats.simulink.matlab.functions import BUILTINS
from ergatic.formats.simulink.matlab.terms import Array, scalar
from ergatic.formats.simulink.translation import continuous
from ergatic.formats.simulink.translation.node import Node, Port
from ergatic.formats.simulink.translation.signals import CONTINUOUS, TRIGGERED, Wire, broadcast, shape_of
from ergatic.formats.simulink.translation.table import translates

METHODS = {"Forward Euler": "forward", "Backward Euler": "backward", "Trapezoidal": "trapezoidal"}
# How much of the present input each method adds to the output at once.
PRESENT_SHARE = {"forward": 0.0, "backward": 1.0, "trapezoidal": 0.5}
_MOST_TAPS = 1000


def previous(node: Node, u: Wire, initial: Array | float = 0.0, part: str = "previous") -> Wire:
    return node.add("UnitDelay", u, part=part, initial=initial, like=u, **node.timing())


def first_hit(node: Node) -> Wire:
    return previous(node, node.add("Constant", part="later", value=0.0), 1.0, "first")


def sampled(node: Node, wire: Wire) -> Wire:
    """Return what a formula gives at the node's hits."""
    return node.held(wire, node.outcome.rate or node.sample())


def sampled_reset(node: Node, signal: Wire) -> Wire:
    """Return 1 at the hits at which the block is reset. No edge is seen at the first."""
    kind = continuous.reset_kind(node)
    if kind == "sampled level" or node.text("ExternalReset").lower() == "level hold":
        return signal
    before = previous(node, signal, part="reset before")
    if kind == "level":
        return node.formula("{now} != 0 or {before} != 0", "reset", now=signal, before=before)
    relation = {"rising": ">", "falling": "<", "either": "!="}[kind]
    template = f"({{now}} > 0) {relation} ({{before}} > 0) and not {{first}}"
    return node.formula(template, "reset", now=signal, before=before, first=first_hit(node))


def restarted(node: Node, state: Wire, initial: Wire | Array, reset: Wire | None, part: str) -> Wire:
    """Return a state, or its initial value at a reset and, if that is a signal, at the first hit."""
    causes = {"reset": reset, "first": first_hit(node) if isinstance(initial, Wire) else None}
    given = {name: wire for name, wire in causes.items() if wire}
    test = " or ".join(f"{{{name}}}" for name in given)
    return node.formula(f"if({test}, {{initial}}, {{x}})", part, initial=initial, x=state, **given) if given else state


@translates("ZeroOrderHold", typed=True)
def hold(node: Node) -> Wire:
    u, stated = node.input(), node.stated_rate()
    has_hits = (stated and stated.timing) or node.imposed_rate() or node.context.fixed_step
    if u.rate == CONTINUOUS and not has_hits:
        return node.formula("{u}", u=u, like=u)
    return node.add("ZeroOrderHold", u, like=u, **node.timing())


@translates("UnitDelay", typed=True)
def unit_delay(node: Node) -> Wire:
    u, initial = node.input(), node.array("InitialCondition")
    return continuous.starting_at(node, previous(node, u, initial, ""), initial)


@translates("Memory", typed=True)
def memory(node: Node) -> Wire:
    u, initial = node.input(), node.array("InitialCondition")
    if node.imposed_rate() or (node.on("InheritSampleTime") and u.rate.timing):
        return previous(node, u, initial, "")
    return one_step_late(node, u, initial, "", node.system)


def one_step_late(node: Node, u: Wire, initial: Array, part: str, system: Node) -> Wire:
    step, options = node.context.solver_step(node), {"part": part, "initial": initial, "like": u, "system": system}
    if step.timing and node.context.steps_are_known:
        return node.add("UnitDelay", u, **options, **node.timing(step))
    node.note("it delays by one solver step, and our variable steps are not Simulink's")
    return node.add("Memory", u, rate=CONTINUOUS, **options)


@translates("Delay", typed=True)
def delay(node: Node) -> Wire:
    u, ports = node.input(), iter(range(2, 6))
    sources = {"Dialog": False, "Input port": True}
    length = node.input(next(ports)) if node.choice("DelayLengthSource", sources) else None
    enable = node.input(next(ports)) if node.on("ShowEnablePort") else None
    reset = node.input(next(ports)) if continuous.reset_kind(node) else None
    start = node.input(next(ports)) if node.choice("InitialConditionSource", sources) else None
    node.sample()
    count = node.whole("DelayLengthUpperLimit" if length else "DelayLength", least=0)
    reset = reset and sampled_reset(node, reset)
    if not count:
        return node.add("ZeroOrderHold", u, like=u, **node.timing())
    if start and (count > 1 or length or enable):
        node.refuse("an initial condition from a port is supported only for a plain delay of one sample")
    if start:
        return sampled(node, replace(restarted(node, previous(node, u), start, reset, ""), kind=u.kind))
    if length and node.on("PreventDirectFeedthrough"):
        node.refuse("a variable delay that prevents direct feedthrough is not supported")
    return _delayed(node, u, count, node.array("InitialCondition"), length=length, enable=enable, reset=reset)


def _delayed(node: Node, u: Wire, count: int, initial: Array, **ports: Wire | None) -> Wire:
    if count == 1 and not any(ports.values()):
        return continuous.starting_at(node, previous(node, u, initial, ""), initial)
    shape = u.shape if u.width == 1 and initial.size == count else broadcast([u.shape, shape_of(initial)])
    settings = {"samples": float(count), "initial": initial, **node.timing()}
    return node.add("DiscreteDelay", ports={"u": u, **ports}, shape=shape, like=u, **settings)


@translates("Integer Delay", typed=True)
def integer_delay(node: Node) -> Wire:
    u = node.input()
    node.sample("samptime")
    return _delayed(node, u, node.whole("NumDelays"), node.array("vinit"))


@translates("Tapped Delay", typed=True)
def tapped_delay(node: Node) -> Wire:
    taps, count, initial = [node.sized_input(1)], node.whole("NumDelays"), node.array("vinit")
    node.sample("samptime")
    if initial.size > 1 or count > _MOST_TAPS:
        node.refuse(f"it is supported with one initial condition and up to {_MOST_TAPS} delays")
    for number in range(count):
        taps.append(previous(node, taps[-1], initial, f"tap {number + 1}"))
    taps = [sampled(node, taps[0]), *taps[1:]] if node.on("includeCurrent") else taps[1:]
    direction = node.choice("DelayOrder", {"Oldest": -1, "Newest": 1}, "Oldest")
    return node.add("Mux", *taps[::direction], shape=(len(taps),), kind=taps[0].kind)


def accumulated(
    node: Node,
    u: Wire,
    gain: Array,
    method: str,
    initial: Wire | Array,
    reset: Wire | None,
    limits: dict[str, Any],
    part: str = "",
    *,
    sets_output: bool = False,
) -> tuple[Wire, Wire]:
    """Return the output and state of x += gain * u. With `sets_output`, the initial value is that of the output."""

    def named(role: str) -> str:
        return f"{part} {role}".strip()

    share, start = PRESENT_SHARE[method], 0.0 if isinstance(initial, Wire) else initial
    sizes = [u.shape, shape_of(gain), initial.shape if isinstance(initial, Wire) else shape_of(initial)]
    state = previous(node, node.later(named("next"), broadcast(sizes)), start, named("state"))
    x = restarted(node, state, initial, reset, named("restarted"))
    limited = "min(max({}, {{lower}}), {{upper}})" if limits else "{}"
    operands = {"x": x, "u": u, "gain": gain} if share else {"x": x}
    present = "{x}" + {0.0: "", 1.0: " + {gain}*{u}", 0.5: " + {gain}/2*{u}"}[share]
    if share and sets_output:
        operands |= {"first": first_hit(node)} | ({"reset": reset} if reset else {})
        present = f"if({{first}}{' or {reset}' * bool(reset)}, {{x}}, {present})"
    y = node.formula(limited.format(present), part, **operands, **limits)
    if share == 1:
        node.formula("{y}", named("next"), y=y)
    elif share:
        node.formula("{y} + {gain}/2*{u}", named("next"), y=y, gain=gain, u=u)
    else:
        node.formula(limited.format("{y} + {gain}*{u}"), named("next"), y=y, gain=gain, u=u, **limits)
    return y, state


@translates("DiscreteIntegrator")
def integrator(node: Node) -> dict[Port, Wire]:
    (u, reset, initial), limits = continuous.integrator_inputs(node), continuous.output_limits(node)
    rate, gain = node.sample(), node.array("gainval")
    mode, _, name = node.text("IntegratorMethod").rpartition(": ")
    if name not in METHODS:
        node.refuse(f"the method '{name}' is not supported")
    method, setting = METHODS[name], node.text("InitialConditionSetting", "")
    is_old = "InitialConditionMode" in node.block.values
    sets_output = setting == "Output" or not (setting or is_old)
    is_plain = not (reset or isinstance(initial, Wire) or node.on("ShowStatePort") or mode == "Accumulation")
    if is_plain and (method == "forward" or not (sets_output or rate == TRIGGERED)):
        settings = {"gain": gain, "method": method, "initial": initial, **limits, **node.timing()}
        y = state = node.add("DiscreteIntegrator", u, **settings)
    else:
        gain = gain if mode == "Accumulation" else operate("*", gain, node.period())
        reset = reset and sampled_reset(node, reset)
        y, state = accumulated(node, u, gain, method, initial, reset, limits, sets_output=sets_output)
        y = sampled(node, y)
    y = y if isinstance(initial, Wire) else continuous.starting_at(node, y, initial)
    return continuous.integrator_outputs(node, y, state, limits)


def filtered(node: Node, u: Wire, numerator: Array, denominator: Array, initial: Array | None = None) -> Wire:
    rows, denominator = continuous.polynomials(node, numerator, denominator)
    settings = {"denominator": denominator, **node.timing()}
    if initial is not None and not node.is_always(initial, 0):
        if initial.size not in (1, denominator.size - 1):
            node.refuse("initial states that differ between channels are not supported")
        # Simulink's states are divided by the leading coefficient, and ours are not.
        settings["initial"] = operate("*", initial, denominator.reshape(1, -1)[:, :1])
    return continuous.each_row(node, "DiscreteTransferFunction", u, rows, **settings)


def _padded(coefficients: Array, length: int) -> Array:
    rows = coefficients if min(coefficients.shape) > 1 else coefficients.reshape(1, -1)
    padded: Array = join([rows, np.zeros((len(rows), length - rows.shape[1]))], 1)
    return padded


@translates("DiscreteTransferFcn", "DiscreteFilter", "DiscreteFir")
def transfer_function(node: Node) -> Wire:
    node.require(ExternalReset="None", ShowEnablePort="off", CoefSource="Dialog parameters")
    node.require(NumeratorSource="Dialog", DenominatorSource="Dialog", InitialStatesSource="Dialog")
    u, initial = node.input(), node.array("InitialStates")
    is_fir = node.type == "DiscreteFir"
    if not node.is_always(initial, 0) or "Lattice" in node.text("FilterStructure"):
        node.require(FilterStructure="Direct form" if is_fir else "Direct form II")
    numerator = node.array("Coefficients" if is_fir else "Numerator")
    denominator = scalar(1.0) if is_fir else node.array("Denominator")
    if node.type != "DiscreteTransferFcn":
        length = max(numerator.size if 1 in numerator.shape else numerator.shape[1], denominator.size)
        numerator, denominator = _padded(numerator, length), _padded(denominator, length)
    return filtered(node, u, numerator, denominator, initial)


def expanded(node: Node, roots: Any) -> Array:
    """Return the polynomial with these roots."""
    product = scalar(1.0)
    for root in continuous.roots(node, roots):
        if isinstance(root, list):
            factor = np.array([[1, -2 * root[0], root[0] ** 2 + root[1] ** 2]])
        else:
            factor = join([scalar(1.0), operate("-", root if isinstance(root, np.ndarray) else scalar(root))], 1)
        product = BUILTINS["conv"].compute(product, factor)
    return product


@translates("DiscreteZeroPole")
def zero_pole(node: Node) -> Wire:
    zeros, poles, gain = node.value("Zeros"), node.value("Poles"), node.array("Gain")
    return filtered(node, node.input(), operate("*", gain, expanded(node, zeros)), expanded(node, poles))


@translates("DiscreteStateSpace")
def state_space(node: Node) -> Wire:
    settings = continuous.state_space_settings(node, continuous.state_space_parameters(node))
    return node.add("DiscreteStateSpace", **settings, **node.timing())


@translates("Transfer Fcn First Order", "Transfer Fcn Lead or Lag")
def first_order(node: Node) -> Wire:
    u, pole = node.input(), node.array("PoleZ")
    last = previous(node, node.later("", broadcast([u.shape, shape_of(pole)])), node.array("ICPrevOutput"), "last")
    if node.type == "Transfer Fcn First Order":
        return sampled(node, node.formula("(1 - {pole})*{u} + {pole}*{last}", u=u, pole=pole, last=last))
    operands = {"zero": node.array("ZeroZ"), "before": previous(node, u, node.array("ICPrevInput"))}
    return sampled(node, node.formula("{u} - {zero}*{before} + {pole}*{last}", u=u, pole=pole, last=last, **operands))


@translates("Transfer Fcn Real Zero")
def real_zero(node: Node) -> Wire:
    u = node.input()
    before = previous(node, u, node.array("ICPrevInput"))
    return sampled(node, node.formula("{u} - {zero}*{before}", u=u, zero=node.array("ZeroZ"), before=before))


@translates("Difference")
def difference(node: Node) -> Wire:
    u = node.input()
    return sampled(node, node.add("Sum", u, previous(node, u, node.array("ICPrevInput")), signs="+-"))


@translates("Discrete Derivative")
def derivative(node: Node) -> Wire:
    u = node.input()
    scaled = node.add("Gain", u, part="scaled", gain=operate("./", node.array("gainval"), node.period()))
    return sampled(node, node.add("Sum", scaled, previous(node, scaled, node.array("ICPrevScaledInput")), signs="+-"))


# For each detector: what it remembers of its input, and how the present must compare with that.
_DETECTORS = {
    "Detect Change": ("{u}", "!="),
    "Detect Increase": ("{u}", ">"),
    "Detect Decrease": ("{u}", "<"),
    "Detect Rise Positive": ("{u} > 0", ">"),
    "Detect Rise Nonnegative": ("{u} >= 0", ">"),
    "Detect Fall Negative": ("{u} < 0", ">"),
    "Detect Fall Nonpositive": ("{u} <= 0", ">"),
}


@translates(*_DETECTORS, typed=True)
def detector(node: Node) -> Wire:
    remembered, operator = _DETECTORS[node.type]
    now = node.formula(remembered, "now", u=node.input())
    before = previous(node, now, node.array("vinit"))
    return sampled(node, node.add("Compare", now, before, operator=operator, kind="logical"))


@translates("SampleTimeMath", "Weighted Sample Time", "Weighted Sample Time Math")
def sample_time_math(node: Node) -> Wire:
    u = node.input()
    templates = {sign: f"{{u}} {sign} {{time}}" for sign in "+-*/"} | {"Ts Only": "{time}", "1/Ts Only": "1/{time}"}
    template, time = node.choice("TsampMathOp", templates), operate("*", node.period(), node.array("weightValue"))
    return sampled(node, node.formula(template, time=time, **({"u": u} if "{u}" in template else {})))


@translates("RateTransition", typed=True)
def rate_transition(node: Node) -> Wire:
    """From a slow rate to a fast one, a deterministic transition delays by one slow sample."""
    u = node.input()
    option = node.choice("OutPortSampleTimeOpt", {"Specify": 0, "Inherit": 1, "Multiple of input port sample time": 2})
    rate = node.stated_rate("OutPortSampleTime") if option == 0 else None
    if option == 2 and u.rate.timing:
        period = operate("*", u.rate.timing[0], node.array("OutPortSampleTimeMultiple"))
        rate = node.context.register(type(u.rate).every(period))
    if rate is None:
        step = node.context.solver_step(node)
        rate = node.assumed_rate or (step if node.context.fixed_step else CONTINUOUS)
    node.outcome.rate = rate
    may_delay = bool(u.rate.timing and node.on("Integrity") and node.on("Deterministic"))
    if may_delay and (u.rate.period > rate.period or u.rate.variables != rate.variables):
        node.outcome.fixed |= u.rate.variables | rate.variables
    if may_delay and u.rate.period > rate.period:
        late = node.add("UnitDelay", u, initial=node.array("InitialCondition"), like=u, **node.timing(u.rate))
        return replace(late, rate=rate)
    return (
        node.add("ZeroOrderHold", u, like=u, **node.timing(rate)) if rate.timing else node.formula("{u}", u=u, like=u)
    )


@translates("InitialCondition", typed=True)
def initial_condition(node: Node) -> Wire:
    u, value = node.input(), node.array("Value")
    stated = node.stated_rate()
    if node.imposed_rate() or u.rate.timing or (stated and stated.timing):
        node.sample()
        wire = node.formula("if({first}, {value}, {u})", first=first_hit(node), value=value, u=u, like=u)
    elif node.is_conditional:
        age = node.add("Integrator", node.add("Constant", part="one", value=1.0), part="age", rate=CONTINUOUS)
        wire = node.formula("if({age} > 0, {u}, {value})", age=age, value=value, u=u, like=u)
    else:
        start = node.context.start
        wire = node.formula("if(t > {start}, {u}, {value})", start=start, value=value, u=u, like=u, rate=CONTINUOUS)
    return replace(wire, start=value)
