"""Blocks that hold code: Fcn, Interpreted MATLAB Function and MATLAB Function."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import syntax
from ergatic.formats.simulink.matlab.arrays import to_array
from ergatic.formats.simulink.matlab.evaluator import Unknown
from ergatic.formats.simulink.matlab.parser import NAME, parse_expression
from ergatic.formats.simulink.matlab.persistence import StatefulWorkspace
from ergatic.formats.simulink.matlab.statements import parse_script
from ergatic.formats.simulink.matlab.terms import INTEGER_CLASSES, Array, class_of
from ergatic.formats.simulink.matlab.workspace import Workspace
from ergatic.formats.simulink.translation import discrete
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import Misfit, Wire, merged, oriented_shape, shape_of
from ergatic.formats.simulink.translation.table import translates

# The Fcn block's own names for functions.
_C_NAMES = {"ln": "log", "sgn": "sign", "fabs": "abs", "pow": "power"}


def evaluated(node: Node, name: str, text: str, inputs: dict[str, Wire], *, c_style: bool = False) -> Array:
    """Return an expression over signals and the variables that the block sees."""
    inside = Workspace(node.workspace.session, node.workspace)
    inside.values = {label: node.symbol(wire, label) for label, wire in inputs.items()}
    with node.reading(name, text):
        tree = parse_expression(text, c_style=c_style)
        try:
            value = to_array(inside.value_of(_in_matlab(tree) if c_style else tree))
        except ErgaticError as error:
            raise _as_misfit(node, error) from None
        node.workspace.fixed = inside.fixed
    return value


def _as_misfit(node: Node, error: ErgaticError) -> ErgaticError:
    """Code that indexes past the end of an input may only be waiting for its width to be known."""
    if " is past the end of " in error.message:
        wanted = int(error.message.partition("the index ")[2].split()[0])
        open_inputs = [wire for wire in node.outcome.inputs.values() if wire.open_size]
        if len(open_inputs) == 1 and open_inputs[0].open_size:
            node.context.widen(open_inputs[0].open_size, wanted)
    is_size = any(words in error.message for words in (" is past the end of ", "do not agree", "cannot multiply"))
    return Misfit(error.message) if is_size else error


def _in_matlab(tree: syntax.Node) -> syntax.Node:
    if isinstance(tree, syntax.Operation):
        base, *rest = operands = tuple(map(_in_matlab, tree.operands))
        exponent = rest[0].value if tree.operator == "^" and isinstance(rest[0], syntax.Literal) else 0.0
        return (
            _signed(base, rest[0]) if isinstance(exponent, float) and exponent % 1 else replace(tree, operands=operands)
        )
    if not isinstance(tree, syntax.Call):
        return syntax.Call(tree, (syntax.Literal(1.0),)) if tree == syntax.Name("u") else tree
    name, arguments = syntax.root_name(tree), tuple(map(_in_matlab, tree.arguments))
    if name == "sqrt" and len(arguments) == 1:
        return _signed(arguments[0], None)
    return syntax.Call(syntax.Name(_C_NAMES[name]) if name in _C_NAMES else tree.target, arguments)


def _signed(base: syntax.Node, exponent: syntax.Node | None) -> syntax.Node:
    """The Fcn block's root of a negative number is the negative root of its magnitude."""
    size, sign = (syntax.Call(syntax.Name(name), (base,)) for name in ("abs", "sign"))
    root = syntax.Operation("^", (size, exponent)) if exponent else syntax.Call(syntax.Name("sqrt"), (size,))
    return syntax.Operation("*", (sign, root))


def _as_struct(bus: Wire, elements: Array) -> Any:
    fields, start = {}, 0
    for member in bus.members:
        fields[member.label] = _as_struct(member, elements[start : (start := start + member.width)])
    return fields or elements.reshape((*bus.shape, 1)[:2], order="F")


def _argument(node: Node, wire: Wire, name: str, script: str) -> Any:
    """A bus is a struct to code that asks for its fields."""
    elements = node.symbol(wire, name)
    return _as_struct(wire, elements) if wire.members and re.search(rf"\b{name}\.[A-Za-z]", script) else elements


def _output(node: Node, value: Any, part: str = "", *, flat: bool = False) -> Wire:
    if not isinstance(value, np.ndarray) or not value.size or value.dtype.kind == "c":
        node.refuse(f"'{value.name}' {value.cause}" if isinstance(value, Unknown) else "an output is not a real array")
    rate = merged(wire.rate for wire in node.outcome.inputs.values())
    return node.computed(
        value, part, rate=rate, kind=class_of(value), shape=(shape_of if flat else oriented_shape)(value)
    )


@translates("Fcn", typed=True)
def fcn(node: Node) -> Wire:
    u = replace(node.input(), kind="double")
    return replace(_output(node, evaluated(node, "Expr", node.text("Expr"), {"u": u}, c_style=True)), kind="double")


@translates("MATLABFcn", typed=True)
def interpreted(node: Node) -> Wire:
    text = node.text("MATLABFcn")
    is_function = NAME.fullmatch(text) and text != "u" and node.workspace.lookup(text) is None
    value = evaluated(node, "MATLABFcn", f"{text}(u)" if is_function else text, {"u": node.input()})
    return _output(node, value, flat=node.text("Output1D", "on") == "on")


@translates("MATLAB Function", typed=True)
def matlab_function(node: Node) -> list[Wire]:
    chart = node.block.chart
    functions = [item for item in parse_script(chart.script if chart else "") if isinstance(item, syntax.Function)]
    if chart is None or not functions:
        node.refuse("its code is not in the file")
    for datum in chart.data:
        if not (
            datum.type.startswith("Inherit") or datum.type in ("", "double", "single", "boolean", *INTEGER_CLASSES)
        ):
            node.refuse(f"'{datum.name}' has the type {datum.type}, which is not supported")
    main, ports = functions[0], iter(range(1, 10_000))
    parameters = {datum.name for datum in chart.data if datum.scope == "PARAMETER_DATA"}
    arguments = {
        name: node.value(f"parameter {name}", name)
        if name in parameters
        else _argument(node, node.input(next(ports)), name, chart.script)
        for name in main.inputs
    }
    helpers = {function.name: function for function in functions}
    inside = StatefulWorkspace(node.workspace.session, helpers, arguments)
    try:
        memories = inside.rehearse(main)
        if memories:
            inside.resume(_stored(node, memories))
        results = inside.call(main)
    except ErgaticError as error:
        raise _as_misfit(node, error) from None
    node.outcome.fixed |= inside.all_fixed
    for name, sample in memories.items():
        if _output(node, inside.values.get(name), f"{name} next").width != sample.size:
            raise Misfit(f"the persistent variable '{name}' changes its size")
    lone = len(results) == 1
    wires = [
        _output(node, value, "" if lone else f"{name} out") for name, value in zip(main.outputs, results, strict=True)
    ]
    return [discrete.sampled(node, wire) for wire in wires] if memories else wires


def _stored(node: Node, samples: dict[str, Array]) -> dict[str, Array]:
    """Return what the call before left in persistent variables that are like these samples."""
    stored = {}
    for name, sample in samples.items():
        wire = discrete.previous(node, node.later(f"{name} next", shape_of(sample)), part=f"{name} stored")
        stored[name] = node.symbol(replace(wire, kind=class_of(sample)), name).reshape(sample.shape, order="F")
    return stored
