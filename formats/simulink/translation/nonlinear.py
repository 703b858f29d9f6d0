"""Simulink's discontinuities, logic and switches."""

import re
from dataclasses import replace

import numpy as np

from ergatic.formats.simulink.matlab.arrays import elementwise
from ergatic.formats.simulink.matlab.terms import INTEGER_CLASSES, Array, scalar
from ergatic.formats.simulink.translation import discrete
from ergatic.formats.simulink.translation.code import evaluated
from ergatic.formats.simulink.translation.datatypes import widest
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import CONTINUOUS, PENDING, Wire, broadcast, merged
from ergatic.formats.simulink.translation.table import translates

_RELATIONS = {"==": "==", "~=": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}


def stateful_input(node: Node) -> Wire:
    """A block with a memory must not see its input between its own sample hits."""
    u = node.input()
    node.outcome.rate = rate = node.stated_rate() or node.imposed_rate() or u.rate
    return node.held(u, rate, "sampled")


@translates("Saturate")
def saturation(node: Node) -> Wire:
    node.require(UpperLimitSource="Dialog", LowerLimitSource="Dialog")
    u = node.input()
    limits = {side.lower(): node.array(f"{side}Limit") for side in ("Lower", "Upper")}
    if u.kind in INTEGER_CLASSES:  # the limits take the signal's type
        limits = {side: elementwise("round", limit) for side, limit in limits.items()}
    return node.add("Saturation", u, **limits)


@translates("Saturation Dynamic", typed=True)
def dynamic_saturation(node: Node) -> Wire:
    upper, u, lower = node.inputs(3)
    return node.formula("if({u} > {upper}, {upper}, max({u}, {lower}))", u=u, upper=upper, lower=lower, like=u)


@translates("DeadZone")
def dead_zone(node: Node) -> Wire:
    return node.add("DeadZone", node.input(), lower=node.array("LowerValue"), upper=node.array("UpperValue"))


@translates("Dead Zone Dynamic")
def dynamic_dead_zone(node: Node) -> Wire:
    upper, u, lower = node.inputs(3)
    return node.formula("{u} - if({u} > {upper}, {upper}, max({u}, {lower}))", u=u, upper=upper, lower=lower)


@translates("Relay", typed=True)
def relay(node: Node) -> Wire:
    names = {"on_at": "OnSwitchValue", "off_at": "OffSwitchValue", "on_value": "OnOutputValue"}
    settings = {ours: node.array(name) for ours, name in (names | {"off_value": "OffOutputValue"}).items()}
    return node.stepped(node.add("Relay", stateful_input(node), **settings))


@translates("Quantizer")
def quantizer(node: Node) -> Wire:
    return node.add("Quantizer", node.input(), interval=node.array("QuantizationInterval"))


@translates("Backlash")
def backlash(node: Node) -> Wire:
    settings = {"width": node.array("BacklashWidth"), "initial": node.array("InitialOutput")}
    return node.add("Backlash", stateful_input(node), **settings)


@translates("RateLimiter")
def rate_limiter(node: Node) -> Wire:
    u = node.input()
    slopes = {"rising": node.array("RisingSlewLimit"), "falling": node.array("FallingSlewLimit")}
    inherits = node.choice("SampleTimeMode", {"continuous": False, "inherited": True})
    if inherits and (node.imposed_rate() or u.rate != CONTINUOUS):
        if node.sample("") != node.context.step or node.context.steps_are_known:
            node.period()
            return node.add("RateLimiter", u, initial=node.array("InitialCondition"), **slopes, **node.timing())
        node.outcome.notes.clear()
    if node.is_conditional:
        node.note("the time for which its subsystem is off does not count towards its limit, as it may in Simulink")
    if not (node.context.solver_step(node).timing and node.context.steps_are_known):
        if u.rate.timing:
            node.note("it moves steadily between samples, where Simulink's moves at its own variable steps")
        return node.add("RateLimiter", u, rate=CONTINUOUS, **slopes)
    # The limit is counted from the last step; the first passes its input as it is.
    timing = node.timing(node.context.solver_step(node))
    last = node.add(
        "ZeroOrderHold", node.add("RateLimiter", u, part="stepped", **slopes, **timing), part="last", **timing
    )
    since = node.add("ZeroOrderHold", node.add("Clock", part="time"), part="since", **timing)
    template = "min(max({u}, {last} + {falling}*(t - {since})), {last} + {rising}*(t - {since}))"
    if not np.isfinite(np.hstack([node.fix(slope).ravel() for slope in slopes.values()])).all():
        template = f"if(t > {{since}}, {template}, {{last}})"
    return node.formula(template, u=u, last=last, since=since, rate=CONTINUOUS, **slopes)


@translates("Rate Limiter Dynamic")
def dynamic_rate_limiter(node: Node) -> Wire:
    rising, u, falling = node.inputs(3)
    timing, shape = node.timing(), broadcast(wire.shape for wire in (rising, u, falling))
    last = node.add("UnitDelay", node.later("", shape), part="last", **timing)
    template = "{last} + min(max({u} - {last}, {falling}*{period}), {rising}*{period})"
    limited = node.formula(template, "limited", u=u, last=last, rising=rising, falling=falling, period=node.period())
    return node.add("ZeroOrderHold", limited, **timing)


@translates("Coulomb & Viscous Friction")
def friction(node: Node) -> Wire:
    offset, gain = node.array("offset"), node.array("gain")
    return node.formula("sign({u})*({gain}*abs({u}) + {offset})", u=node.input(), gain=gain, offset=offset)


@translates("Wrap To Zero", typed=True)
def wrap_to_zero(node: Node) -> Wire:
    u = node.input()
    return node.formula("if({u} > {threshold}, 0, {u})", u=u, threshold=node.array("Threshold"), like=u)


@translates("HitCross", typed=True)
def hit_crossing(node: Node) -> Wire | None:
    """Its output is 1 for the step at which the input reaches or passes the offset."""
    if node.text("ShowOutputPort", "on") == "off":
        return None
    u, offset = node.input(), node.array("HitCrossingOffset")
    if node.sample() == node.context.step != PENDING and not node.context.steps_are_known:
        node.refuse("its output lasts one variable step, which is not supported. Use Compare To Constant")
    rising, falling = "({last} < {offset} and {u} >= {offset})", "({last} > {offset} and {u} <= {offset})"
    test = node.choice(
        "HitCrossingDirection", {"rising": rising, "falling": falling, "either": f"{rising} or {falling}"}
    )
    last, template = discrete.previous(node, u, offset), f"{test} or ({{u}} == {{offset}} and {{last}} == {{offset}})"
    return discrete.sampled(node, node.formula(template, u=u, last=last, offset=offset, kind="logical"))


@translates("RelationalOperator", typed=True)
def relation(node: Node) -> Wire:
    tests = {"isInf": "abs({u}) == inf", "isFinite": "abs({u}) < inf"}
    if node.text("Operator") in tests:
        return node.formula(tests[node.text("Operator")], u=node.input(), kind="logical")
    return node.add("Compare", *node.inputs(2), operator=node.choice("Operator", _RELATIONS), kind="logical")


@translates("Compare To Constant", "Compare To Zero", typed=True)
def comparison(node: Node) -> Wire:
    value = node.array("const") if node.type == "Compare To Constant" else scalar(0.0)
    return node.add("Compare", node.input(), operator=node.choice("relop", _RELATIONS), value=value, kind="logical")


@translates("Interval Test", "Interval Test Dynamic", typed=True)
def interval_test(node: Node) -> Wire:
    low, high = (" <" + "=" * (node.text(f"IntervalClosed{side}", "on") == "on") + " " for side in ("Left", "Right"))
    template = f"{{lower}}{low}{{u}} and {{u}}{high}{{upper}}"
    if node.type == "Interval Test":
        limits = {"lower": node.array("lowlimit"), "upper": node.array("uplimit")}
        return node.formula(template, u=node.input(), kind="logical", **limits)
    upper, u, lower = node.inputs(3)
    return node.formula(template, u=u, lower=lower, upper=upper, kind="logical")


@translates("Logic", typed=True)
def logic(node: Node) -> Wire:
    names = {name: name.lower() for name in ("AND", "OR", "NAND", "NOR", "XOR", "NOT")}
    operator = node.choice("Operator", names | {"NXOR": "xnor"})
    inputs = node.inputs(1 if operator == "not" else node.whole("Inputs"))
    shape = (1,) if len(inputs) == 1 and operator != "not" else None
    return node.add("Logic", *inputs, operator=operator, shape=shape, kind="logical")


@translates("CombinatorialLogic", typed=True)
def truth_table(node: Node) -> Wire:
    table = node.array("TruthTable")
    bits = max(len(table) - 1, 1).bit_length()
    u = node.sized_input(bits)
    weights = 2.0 ** np.arange(bits)[None, ::-1]
    row = node.formula("1 + sum({weights}*({u} != 0))", "row", u=u, weights=weights, shape=(1,))
    columns = {f"column{number}": column[None, :] for number, column in enumerate(table.T)}
    template = "[" + ", ".join(f"{{{name}}}[{{row}}]" for name in columns) + "]"
    return node.formula(template, row=row, shape=(len(columns),), like=replace(u, members=()), **columns)


@translates("Switch", typed=True)
def switch(node: Node) -> Wire:
    first, control, second = node.inputs(3)
    operator = node.choice("Criteria", {"u2 >= Threshold": ">=", "u2 > Threshold": ">", "u2 ~= 0": "!="})
    # A boolean control is taken as it is, whatever the threshold.
    operator = "!=" if control.kind == "logical" else operator
    threshold = scalar(0.0) if operator == "!=" else node.array("Threshold")
    like = replace(first, kind=widest([first, second]))
    return node.add("Switch", first, control, second, operator=operator, threshold=threshold, like=like)


@translates("ManualSwitch", "Manual Switch", typed=True)
def manual_switch(node: Node) -> Wire:
    """Only the chosen input is read, so that the other may be left out."""
    port = node.choice("sw" if "sw" in node.block.values else "CurrentSetting", {"1": 1, "0": 2})
    u = node.input(port)
    other = node.sources.get(3 - port)
    rate = merged([u.rate, node.context.peek(node, *other).rate]) if other else u.rate
    return node.formula("{u}", u=u, like=u, rate=rate)


@translates("MultiPortSwitch", typed=True)
def multiport_switch(node: Node) -> Wire:
    order = node.text("DataPortOrder", "Zero-based contiguous" if node.on("zeroidx") else "One-based contiguous")
    first, control = int(not order.startswith("Zero")), node.input()
    choices: list[Array] = [scalar(float(first + number)) for number in range(node.whole("Inputs"))]
    if order == "Specify indices":
        listed = node.value("DataPortIndices")
        choices = [np.asarray(entry) for entry in listed] if isinstance(listed, list) else [*map(scalar, listed.flat)]
    has_extra = node.text("DataPortForDefault") == "Additional data port"
    inputs = node.inputs(len(choices) + has_extra, first=2)
    data = [node.symbol(wire, f"u{port}") for port, wire in enumerate(inputs, 1)]
    shape = broadcast(wire.shape for wire in [control, *inputs])
    if len(inputs) == 1:
        data, shape = [scalar(term) for term in data[0].ravel("F")], control.shape
        choices = [scalar(float(first + number)) for number in range(len(data))]
    whole = node.formula("sign({u})*floor(abs({u}))", "index", u=control)
    index, result = node.symbol(whole, "index").reshape(-1, 1), data[-1].reshape(-1, 1, order="F")
    tests = [_any_of(index, choice) for choice in choices]
    for test, value in reversed(list(zip(tests, data[:-1], strict=False))):
        result = elementwise("if", test, value.reshape(-1, 1, order="F"), result)
    if node.text("DiagnosticForDefault") != "None":
        valid = node.computed(_any_of(index, np.hstack([choice.reshape(1, -1) for choice in choices])), "in range")
        node.add("Assertion", valid, part="index check", stop=node.text("DiagnosticForDefault") == "Error")
    return node.computed(result, shape=shape, like=replace(inputs[0], kind=widest(inputs)))


def _any_of(index: Array, values: Array) -> Array:
    tests = [elementwise("==", index, scalar(value)) for value in values.flat] or [scalar(0.0)]
    for test in tests[1:]:
        tests[0] = elementwise("or", tests[0], test)
    return tests[0]


@translates("If", typed=True)
def if_else(node: Node) -> list[Wire]:
    inputs = {f"u{port}": wire for port, wire in enumerate(node.inputs(node.whole("NumInputs")), 1)}
    others = [text for text in re.split(r",(?![^()]*\))", node.text("ElseIfExpressions", "")) if text.strip()]
    tests = [evaluated(node, "IfExpression", text, inputs) for text in (node.text("IfExpression"), *others)]
    return _branches(node, tests, node.on("ShowElse"))


@translates("SwitchCase", typed=True)
def switch_case(node: Node) -> list[Wire]:
    whole = node.formula("sign({u})*floor(abs({u}))", "index", u=node.input())
    index, cases = node.symbol(whole, "index"), node.value("CaseConditions")
    if not isinstance(cases, list) or not all(isinstance(case, np.ndarray) for case in cases):
        node.refuse("CaseConditions must be a cell array of numbers")
    has_default = node.on("ShowDefaultCase") and node.text("CaseShowDefault", "on") == "on"
    return _branches(node, [_any_of(index, case) for case in cases], has_default)


def _branches(node: Node, tests: list[Array], has_else: bool) -> list[Wire]:
    """Return a signal for each branch that is 1 while it is the first whose test holds."""
    branch = scalar(len(tests) + 1.0)
    for number, test in reversed(list(enumerate(tests, 1))):
        branch = elementwise("if", test, scalar(float(number)), branch)
    taken = node.computed(branch, rate=merged(wire.rate for wire in node.outcome.inputs.values()))
    return [
        node.add("Compare", taken, part=f"branch {number}", operator="==", value=float(number), kind="logical")
        for number in range(1, len(tests) + has_else + 1)
    ]
