"""Translating every block, again and again until the sizes, types and sample times of all signals agree."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import networkx as nx
import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.evaluator import Undefined
from ergatic.formats.simulink.matlab.terms import INTEGER_CLASSES
from ergatic.formats.simulink.solver import Solver
from ergatic.formats.simulink.translation import (  # noqa: F401  (they fill the table)
    arithmetic,
    code,
    continuous,
    controllers,
    discrete,
    lookups,
    nonlinear,
    recorded,
    routing,
    sinks,
    sources,
    subsystems,
)
from ergatic.formats.simulink.translation.context import Context
from ergatic.formats.simulink.translation.datatypes import declared_type, typed_output
from ergatic.formats.simulink.translation.node import INPUT_PORTS, Node, Outcome, Port
from ergatic.formats.simulink.translation.signals import CONSTANT, FREE, Rate, Wire, merged
from ergatic.formats.simulink.translation.table import TABLE

_MOST_ATTEMPTS = 200
_REBUILD = "Rebuild it from core blocks or a MATLAB Function block"
_UNSUPPORTED = {
    "Stateflow": f"Stateflow charts are not supported. {_REBUILD}",
    "S-Function": f"S-functions are not supported. {_REBUILD}",
    "M-S-Function": f"S-functions are not supported. {_REBUILD}",
    "MATLABSystem": f"System objects are not supported. {_REBUILD}",
    **dict.fromkeys(
        ("ForIterator", "WhileIterator", "ForEach"),
        "iterator subsystems are not supported. Use vector signals, or a `for` loop in a MATLAB Function block",
    ),
    **dict.fromkeys(
        ("PMIOPort", "PMComponent", "SimscapeBlock"), "physical connections are not supported. Write out the equations"
    ),
}
# What NumPy and Python raise for parameters of a size or kind that no translator expects.
_ODD_PARAMETERS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class Propagation:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.readers: dict[Node, dict[Node, None]] = defaultdict(dict)
        self._attempts: Counter[Node] = Counter()

    def run(self, solver: Solver) -> None:
        context = self._context
        with np.errstate(all="ignore"):
            for action in (solver.read_start, solver.read_stop, solver.check_support):
                _guarded(solver.node, action)
            context.stale = dict.fromkeys(_upstream_first(context.nodes))
            self._settle()
            _guarded(solver.node, solver.settle_step)
            for node in context.waiting:
                node.assumed_rate = self._rate_around(node)
            context.stale = dict(context.waiting)
            self._settle()
        for node in context.nodes:
            self._check_inherited_type(node)

    def _settle(self) -> None:
        stale = self._context.stale
        while stale:
            for node in list(stale):
                del stale[node]
                self._attempt(node)

    def _attempt(self, node: Node) -> None:
        before = node.outcome
        self._attempts[node] += 1
        around = {node.system, *(control for system in node.enclosing() for control in system.controls)}
        # A block that feeds itself sees its last outputs.
        node.outcome = outcome = Outcome(outputs=before.outputs, needs=around - {node})
        if self._attempts[node] > _MOST_ATTEMPTS + len(node.sources) + len(before.needs):
            outcome.faults.append(ErgaticError("the sizes or sample times in the loop that it is part of never agree"))
            outcome.rate = before.rate
            return
        if not _guarded(node, lambda: _translate(node)):
            outcome.outputs = {}
            _find_more_faults(node)
        for source in outcome.needs | outcome.watches:
            self.readers[source][node] = None
        if (before.outputs, before.rate) != (outcome.outputs, outcome.rate):
            self._context.stale |= self.readers[node]

    def _rate_around(self, node: Node) -> Rate | None:
        """Return the rate of the signal that enables a block, or else of the nearest sampled blocks downstream."""
        for control in (control for system in node.enclosing() for control in system.controls):
            if (rate := control.outcome.outputs.get("condition", Wire(None)).rate).timing:
                return rate
        reached, seen, rates = [node], {node}, []
        for source in reached:
            for reader in self.readers[source]:
                node.may_inherit_from_lost_block |= bool(reader.outcome.faults)
                own = [wire.rate for wire in reader.outcome.outputs.values()] + [reader.outcome.rate or FREE]
                if found := [rate for rate in own if rate.timing]:
                    rates += found
                elif reader not in seen and all(rate.kind != "continuous" for rate in own):
                    seen.add(reader)
                    reached.append(reader)
        return merged(rates) if rates else None

    def _check_inherited_type(self, node: Node) -> None:
        """A type that is inherited backwards is taken for double, which is wrong next to integers."""
        if node.outcome.faults or not node.outcome.outputs or "back propagation" not in declared_type(node):
            return
        around = [w for r in self.readers[node] for w in (*r.outcome.inputs.values(), *r.outcome.outputs.values())]
        if any(wire.kind in INTEGER_CLASSES for wire in around):
            node.note("its type is inherited backwards, perhaps from an integer signal; here nothing is rounded")


def _upstream_first(nodes: list[Node]) -> list[Node]:
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    for node in nodes:
        graph.add_edges_from((node, source) for source, _ in node.sources.values())
        if node.type in INPUT_PORTS:
            graph.add_edges_from((node, source) for source, _ in node.system.sources.values())
        graph.add_edges_from((node, child) for child in node.children if child.type == "Outport")
    return list(nx.dfs_postorder_nodes(graph))


def _guarded(node: Node, action: Callable[[], None]) -> bool:
    try:
        action()
    except ErgaticError as error:
        if "ERGATIC_MAX_MATLAB_STEPS" in error.message:
            raise
        node.outcome.faults.append(error)
    except _ODD_PARAMETERS:
        node.outcome.faults.append(ErgaticError("its parameters have sizes or values that do not fit the block"))
    else:
        return True
    return False


def _find_more_faults(node: Node) -> None:
    """Translate again with each parameter that lacks a variable set to 1, so that all that are missing get named."""
    outcome = node.outcome
    while isinstance(fault := node.outcome.faults[-1], Undefined) and fault.key and fault.key[0] not in node.stubs:
        node.stubs.add(str(fault.key[0]))
        node.outcome = Outcome()
        if _guarded(node, lambda: _translate(node)):
            break
        outcome.faults += [fault for fault in node.outcome.faults if isinstance(fault, Undefined)]
    node.stubs, node.outcome = set(), outcome
    for source in node.sources.values():
        node.context.output(node, *source)


def _translate(node: Node) -> None:
    if node.obstacle:
        raise node.obstacle
    if node.type not in TABLE:
        source = " ".join(node.text("SourceBlock", "").split())
        unknown = f"the library block {source}" if node.type == "Reference" else f"the block type {node.type}"
        node.refuse(_UNSUPPORTED.get(node.type, f"{unknown} is not supported. {_REBUILD}"))
    translate, typed = TABLE[node.type]
    if node.block.overrides and node.block.type == "Reference":
        node.note("it changes blocks inside Simulink's own library block, which is left as it is here")
    result = translate(node)
    if "frame based" in node.text("InputProcessing", "") and node.input().width > 1:
        node.refuse("frame-based processing is not supported")
    listed = [] if result is None else [result] if isinstance(result, Wire) else result
    outputs: dict[Port, Wire] = dict(enumerate(listed, 1)) if isinstance(listed, list) else listed
    for port, wire in outputs.items():
        if isinstance(port, int):
            wire = typed_output(node, wire, typed=typed) if port == 1 else wire
            if node.text("VectorParams1D", "on") == "off" and node.outcome.has_row_parameter and len(wire.shape) == 1:
                wire = replace(wire, shape=(1, wire.width)) if wire.width > 1 else wire
            outputs[port] = _at_own_rate(node, wire)
            if (
                wire.kind == "single"
                and wire.node is node
                and "single" not in (u.kind for u in node.outcome.inputs.values())
            ):
                node.note("single precision is computed as double")
            if port in node.block.logged_ports:
                node.outcome.results.append((node.block.signal_names.get(port) or node.name, outputs[port]))
    node.outcome.outputs = outputs


def _at_own_rate(node: Node, wire: Wire) -> Wire:
    """Sample the output of a block without states, if the block is sampled and its inputs are not."""
    if node.outcome.rate or node.type in ("EnablePort", "ActionPort"):
        return wire
    rate = node.stated_rate() or (node.imposed_rate() if wire.rate != CONSTANT and not wire.rate.timing else None)
    if rate and rate.timing:
        return replace(node.held(wire, rate), label=wire.label)
    takes_rate = not wire.members and any(u.rate == FREE for u in node.outcome.inputs.values())
    return node.held(replace(wire, rate=FREE), wire.rate) if takes_rate and wire.rate.timing else wire
