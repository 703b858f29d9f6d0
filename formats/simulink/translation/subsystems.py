"""Subsystems, their ports, and the blocks that depend on when a subsystem runs: Merge and data stores."""

import re
from dataclasses import replace

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.terms import Array, present_values, scalar
from ergatic.formats.simulink.translation import discrete, recorded
from ergatic.formats.simulink.translation.context import immediate_sources
from ergatic.formats.simulink.translation.datatypes import declared_type, is_inherited, widest
from ergatic.formats.simulink.translation.node import Node, Port
from ergatic.formats.simulink.translation.routing import selected
from ergatic.formats.simulink.translation.signals import (
    CONSTANT,
    CONTINUOUS,
    FREE,
    TRIGGERED,
    Wire,
    broadcast,
    merged,
    shape_of,
)
from ergatic.formats.simulink.translation.table import translates

_EDGES = {edge: edge for edge in ("rising", "falling", "either")}
_STATES = {"held": "hold", "reset": "reset", "inherit": "hold"}


@translates("SubSystem", typed=True)
def subsystem(node: Node) -> dict[Port, Wire]:
    """The block itself is written once all that goes in and out of it is known."""
    if node.block.type == "ModelReference":
        node.note("a referenced model runs as a subsystem: its own solver settings and callbacks are not used")
    rate = node.stated_rate("SystemSampleTime") if node.on("TreatAsAtomicUnit") else None
    return {"rate": Wire(None, rate=rate)} if rate else {}


@translates("Inport", "InportShadow", typed=True)
def inport(node: Node) -> Wire:
    system, number = node.system, node.whole("Port")
    if system.parent is None:
        return _model_input(node, number)
    sizes = node.wholes("PortDimensions", "-1", least=-1)
    outer = node.fed(system, number, max(int(np.prod(sizes)), node.assumed_width))
    outer = outer if number in system.sources else replace(outer, open_size=node)
    if node.on("LatchByDelayingOutsideSignal"):
        outer = discrete.one_step_late(node, outer, scalar(0.0), "latch", system.system)
    element = node.text("Element", "")
    part = "bus" if element else ""
    node.outcome.settings = {"part": part, "source": outer}
    node.add("Input", part=part)
    wire = replace(outer, node=node, part=part, port="", start=None)
    wire = selected(node, wire, element) if element else wire
    # An action runs at the rate of the block that chooses it.
    actions = [node.read(control, "condition").rate for control in system.controls if control.type == "ActionPort"]
    rate = node.imposed_rate() or next(iter(actions), FREE)
    return replace(wire, rate=rate) if rate == TRIGGERED else node.held(wire, rate)


def _model_input(node: Node, number: int) -> Wire:
    inports = [child for child in node.system.children if child.type == "Inport"]
    first = next((inport for inport in inports if inport.whole("Port") == number), node)
    if node.text("Element", "") or declared_type(node).startswith("bus:"):
        node.refuse("a bus as an input of the model is not supported")
    if first is not node:
        return node.read(first, 1)
    sizes, kind = node.wholes("PortDimensions", "-1", least=-1), declared_type(node)
    shape = (
        (node.assumed_width,)
        if min(sizes) < 1
        else shape_of(np.empty(sizes[:2] if len(sizes) > 1 else (1, *sizes), bool))
    )
    if wire := _external_input(node, inports):
        return wire
    value = {"value": np.zeros(shape).reshape(1, -1)} if np.prod(shape) > 1 else {}
    wire = node.add("Input", shape=shape, rate=FREE, kind="double" if is_inherited(kind) else kind, **value)
    return replace(wire, open_size=node if min(sizes) < 1 else None)


def _external_input(node: Node, inports: list[Node]) -> Wire | None:
    """The model's settings may name data for its Inports: one matrix for all, or a list with an entry for each."""
    settings = node.context.model.settings
    if settings.get("LoadExternalInput") != "on":
        return None
    text, number = settings.get("ExternalInput", "[t, u]"), node.whole("Port")
    try:
        entries = node.value("ExternalInput", f"{{{text}}}")
    except ErgaticError as error:
        node.note(f"it is left as an Input, since the model's external input `{text}` is not known: {error.message}")
        return None
    if not isinstance(entries, list) or len(entries) not in (1, len(inports)) or number > len(inports):
        node.refuse(f"the model's external input `{text}` does not have an entry for each Inport")
    times, values = recorded.series(node, entries[min(number, len(entries)) - 1])
    if len(entries) < len(inports):
        ordered = sorted(inports, key=lambda inport: inport.whole("Port"))
        widths = [max(int(np.prod(inport.wholes("PortDimensions", least=-1))), 1) for inport in ordered]
        if sum(widths) != values.shape[1]:
            node.refuse(f"the model's external input has {values.shape[1]} signals, but its Inports take {sum(widths)}")
        values = values[:, sum(widths[: number - 1]) : sum(widths[:number])]
    linear = node.on("Interpolate")
    return recorded.played(node, times, values, linear=linear, before="line" if linear else "zero", after="line")


@translates("Outport", typed=True)
def outport(node: Node) -> dict[Port, Wire]:
    system = node.system
    if node.text("Element", ""):
        node.refuse("Out Bus Element is not supported. Use a Bus Creator and an Outport")
    u = node.held(node.input(), node.stated_rate() or node.imposed_rate() or FREE)
    if system.parent is None:
        node.outcome.results.append((node.name, u))
        return {}
    outside = replace(u, node=system, part="", port=node.block.identity, open_size=None)
    node.outcome.settings = {"source": u}
    conditions = [
        node.read(control, "condition")
        for control in system.controls
        if not control.outcome.rate or control.outcome.rate == TRIGGERED
    ]
    if not conditions:
        return {"outside": outside}
    is_stated = node.text("SourceOfInitialOutputValue", "Dialog") == "Dialog"
    initial = node.array("InitialOutput", may_be_empty=True) if is_stated else np.empty((0, 0))
    if not initial.size:
        initial = scalar(0.0) if u.start is None else u.start
        if present_values(initial).any():
            node.note("it has no initial output, so until its subsystem runs it gives that of the block before it")
    context = node.context
    if context.fixed_step and context.solver_step(node).timing and not context.has_continuous_states:
        # With nothing to integrate, the last value before a subsystem stops is that of the step before.
        node.outcome.settings["source"] = node.stepped(u)
    node.outcome.settings["initial"] = initial
    rate = merged(wire.rate for wire in conditions + [u] * (u.rate != TRIGGERED))
    shape = broadcast([u.shape, shape_of(initial)])
    members = tuple(replace(member, rate=rate) for member in u.members)
    outside = replace(outside, rate=CONTINUOUS if rate == FREE else rate, shape=shape, members=members, start=initial)
    enable = next((control for control in system.controls if control.type != "TriggerPort"), None)
    if enable and u.rate.timing and merged([u.rate, node.read(enable, "condition").rate]) != u.rate:
        starts = [present_values(start).any() for start in (initial, u.start) if start is not None]
        if any(starts) or enable.outcome.settings.get("on_enable") == "reset":
            node.note("if its subsystem is enabled between two sample hits, the output may differ until the next")
    if enable and node.choice("OutputWhenDisabled", {"held": False, "reset": True}):
        # Each output has its own choice, so it is made outside.
        operands = {"on": node.read(enable, "condition"), "y": outside, "initial": initial}
        placing = {"system": system.parent, "shape": shape, "like": outside}
        outside = node.formula("if(max({on}) > 0, {y}, {initial})", "or reset", **operands, **placing)
    return {"outside": outside}


@translates("EnablePort", "ActionPort", typed=True)
def enable_port(node: Node) -> dict[Port, Wire]:
    is_action = node.type == "ActionPort"
    signal = node.stepped(_control(node, "ifaction" if is_action else "enable"), node.system.system)
    states = node.choice("InitializeStates" if is_action else "StatesWhenEnabling", _STATES)
    node.outcome.settings = {"port": "enable", "source": signal, "on_enable": states}
    return {"condition": signal, 1: signal}


@translates("TriggerPort", typed=True)
def trigger_port(node: Node) -> dict[Port, Wire]:
    signal = _control(node, "trigger")
    if node.text("TriggerType") == "function-call":
        # Only a generator's calls can arrive here, and they make the subsystem a periodic one.
        node.outcome.rate = signal.rate if signal.kind == "call" else TRIGGERED
        if signal.node and signal.kind != "call":
            node.refuse("function calls are supported only from a Function-Call Generator")
        return {"condition": signal}
    if not node.text("InitialTriggerSignalState").startswith("compatibility"):
        node.refuse(f"InitialTriggerSignalState = '{node.text('InitialTriggerSignalState')}' is not supported")
    edge = node.choice("TriggerType", _EDGES)
    node.outcome.settings, node.outcome.rate = {"port": "trigger", "source": signal, "trigger_on": edge}, TRIGGERED
    if not node.on("ShowOutputPort"):
        return {"condition": signal}
    if signal.width > 1:
        node.refuse("the output of a vector trigger is not supported")
    if edge != "either":
        direction = node.formula("1 + 0*{u}" if edge == "rising" else "-1 + 0*{u}", u=signal, rate=TRIGGERED)
        return {"condition": signal, 1: direction}
    # A signal that has come to zero has left the side on which it was.
    levels = {"on_at": 1e-300, "off_at": -1e-300, "off_value": -1.0}
    side = node.add("Relay", signal, part="side", system=node.system.system, **levels)
    return {
        "condition": signal,
        1: node.formula("if({u} == 0, -{side}, sign({u}))", u=signal, side=side, rate=TRIGGERED),
    }


def _control(node: Node, port: str) -> Wire:
    if node.system.parent is None:
        node.refuse("it makes the model one that runs only inside another. Open that model")
    return node.fed(node.system, port)


@translates("Function-Call Generator", typed=True)
def function_call_generator(node: Node) -> Wire:
    if node.wholes("numberOfIterations", "1") != [1]:
        node.refuse("several calls in one step are not supported")
    return node.add("Constant", value=1.0, kind="call", rate=node.sample("sample_time"))


def _activity(node: Node, writer: Node, part: str) -> tuple[Wire | None, str]:
    """Return the signal that says when a block runs, seen from this node, and whether by its level or an edge."""
    around = set(node.enclosing())
    controls = [control for system in writer.enclosing() if system not in around for control in system.controls]
    signals = [node.read(control, "condition") for control in controls]
    edges = [control.text("TriggerType") for control in controls if control.type == "TriggerPort"]
    if edges and (len(controls) > 1 or edges[0] not in _EDGES):
        node.refuse(f"'{writer.path}' runs on a function call, or on a trigger and more, which is not supported here")
    if len(signals) < 2:
        return next(iter(signals), None), edges[0] if edges else "level"
    operands = {f"on{number}": signal for number, signal in enumerate(signals, 1)}
    return node.formula(
        " and ".join(f"max({{{name}}}) > 0" for name in operands), part, shape=(1,), **operands
    ), "level"


def _latest(node: Node, values: list[Wire], writers: list[Node], initial: Array, part: str = "") -> Wire:
    inputs, kinds = [], set()
    for number, (value, writer) in enumerate(zip(values, writers, strict=True), 1):
        active, kind = _activity(node, writer, f"active {number}")
        inputs += [value, active or node.add("Constant", part="always", value=1.0)]
        kinds.add(kind)
    if len(kinds) > 1:
        node.refuse("its sources run on different kinds of condition, which is not supported")
    shape = broadcast([shape_of(initial), *(value.shape for value in values)])
    like = replace(values[0], kind=widest(values))
    return node.add("Merge", *inputs, part=part, on=kinds.pop(), initial=initial, shape=shape, like=like)


def _writer(node: Node, source: Node, port: Port) -> Node:
    """Follow a line back through ports to the block that computes it."""
    for _ in node.context.nodes:
        inner = [child for child in source.children if child.type == "Outport" and child.text("Port") == str(port)]
        if inner and (1 not in inner[0].sources or (source.controls and not inner[0].sources[1][0].children)):
            return inner[0]
        if inner and (source.controls and inner[0].sources[1][0].type == "SubSystem"):
            return inner[0] if not inner[0].sources[1][0].controls else _writer(node, *inner[0].sources[1])
        if inner:
            source, port = inner[0].sources[1]
        elif source.type == "Inport" and source.whole("Port") in source.system.sources:
            source, port = source.system.sources[source.whole("Port")]
        elif source.type in ("From", "Goto") and (earlier := _before_tag(source)):
            source, port = earlier
        else:
            break
    return source


def _before_tag(tag: Node) -> tuple[Node, Port] | None:
    if tag.type == "Goto":
        return tag.sources.get(1)
    return next(((goto, 1) for goto in tag.outcome.needs if goto.type == "Goto"), None)


@translates("Merge", typed=True)
def merge(node: Node) -> Wire:
    node.require(AllowUnequalInputPortWidths="off")
    ports = [port for port in range(1, node.whole("Inputs") + 1) if port in node.sources] or [1]
    values = [node.input(port) for port in ports]
    writers = [_writer(node, *node.sources[port]) if port in node.sources else node for port in ports]
    if any(writer.type == "Merge" for writer in writers if writer is not node):
        node.refuse("a Merge that reads another is not supported. Use one Merge with all the inputs")
    initial = node.array("InitialOutput", may_be_empty=True)
    if not initial.size:
        initial = next((value.start for value in values[::-1] if value.start is not None), scalar(0.0))
        if present_values(initial).any():
            node.note("it has no initial output, so until a source runs it gives that of its last input")
    return replace(_latest(node, values, writers, initial), start=initial)


def _store_of(node: Node) -> Node | None:
    stores = [store for store in node.context.by_type["DataStoreMemory"] if _same_store(store, node)]
    return next((store for system in node.enclosing() for store in stores if store.parent is system), None)


def _same_store(a: Node, b: Node) -> bool:
    return a.text("DataStoreName") == b.text("DataStoreName")


def _shares(node: Node, store: str) -> bool:
    if (chart := node.block.chart) is None:
        return True
    is_listed = any(datum.name == store and "DATA_STORE" in datum.scope for datum in chart.data)
    return is_listed or any(store in names.split() for names in re.findall(r"\bglobal\b([\w \t]*)", chart.script))


@translates("DataStoreMemory", typed=True)
def data_store(node: Node) -> dict[Port, Wire]:
    """A read sees what was written up to the step before."""
    initial = node.array("InitialValue")
    writers = [w for w in node.context.by_type["DataStoreWrite"] if _same_store(w, node) and _store_of(w) is node]
    # Code that shares the store cannot be imported, and without it the store would hold other values.
    sharers = node.context.by_type["Stateflow"] + node.context.by_type["MATLAB Function"]
    node.outcome.needs.update(other for other in sharers if _shares(other, node.text("DataStoreName")))
    if not writers:
        return {1: node.add("Constant", value=initial, rate=CONSTANT)}
    values = [node.read(writer, 1) for writer in writers]
    node.outcome.inputs |= enumerate(values)
    is_plain = len(writers) == 1 and _activity(node, writers[0], "active 1")[0] is None
    latest = values[0] if is_plain else _latest(node, values, writers, initial, "written")
    if len(writers) > 1:
        node.note("of writes in one step, the last in the file wins; Simulink decides by its execution order")
    rate = node.sample("")
    return {1: discrete.previous(node, latest, initial, ""), "written": replace(latest, rate=rate, start=initial)}


@translates("DataStoreWrite", typed=True)
def data_store_write(node: Node) -> Wire:
    node.require(DataStoreElements="")
    return node.input()


@translates("DataStoreRead", typed=True)
def data_store_read(node: Node) -> Wire:
    node.require(DataStoreElements="")
    store = _store_of(node)
    if store is None:
        node.refuse(f"no Data Store Memory block holds '{node.text('DataStoreName')}'. Add one to the model")
    writers = [source for source in store.outcome.needs if source.type == "DataStoreWrite"]
    if node.context.solver_step(node).timing and not all(node in immediate_sources(writer) for writer in writers):
        node.note("it reads what was written a step before; Simulink's execution order may put the write first")
    u, own = node.read(store, 1), node.stated_rate() or node.imposed_rate()
    if own and own.timing and u.rate.timing and (finer := merged([own, u.rate])) != u.rate:
        # A read between two writes sees the first of them.
        if u.rate.offset:
            node.refuse("reading a store at another rate than writes that have an offset is not supported")
        written = node.read(store, "written")
        late = {"part": "written before", "initial": written.start, "like": u, **node.timing(finer)}
        u = node.add("UnitDelay", node.add("ZeroOrderHold", written, part="written", **node.timing(u.rate)), **late)
    return node.formula("{u}", u=u, like=u)
