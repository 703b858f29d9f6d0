"""Data types. All our signals are doubles, so a type is honoured by rounding and limiting, or else refused."""

import re
from dataclasses import replace

import numpy as np

from ergatic.formats.simulink.matlab.terms import INTEGER_CLASSES, scalar
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import Wire

_ROUNDINGS = {
    "Floor": "floor({u})",
    "Ceiling": "ceil({u})",
    "Zero": "sign({u})*floor(abs({u}))",
    "Simplest": "sign({u})*floor(abs({u}))",
    "Nearest": "floor({u} + 0.5)",
    "Round": "round({u})",
    "Convergent": "floor({u} + 0.5) - (mod({u}, 2) == 0.5)",
}
_EXACT_GAIN = "Simulink may round this gain to fixed point, since its input is not a double; here it is exact"
_OLD_SPELLINGS = {"float('double')": "double", "float('single')": "single", "boolean": "logical"}
_INHERITED = ("inherit", "auto", "same as", "all ports", "logical (", "bus:")
_DELAYS = ("UnitDelay", "Delay", "Memory")
_ADVICE = "Give it the type double in Simulink"


def declared_type(node: Node) -> str:
    """Return the block's output type, or in lower case the rule by which it inherits one."""
    values = node.block.values
    text = values.get("OutDataTypeStr") or values.get("OutDataTypeMode") or values.get("DataType") or "auto"
    if text == "Specify via dialog":
        text = values.get("OutDataType", "")
    return _type_named(node, text)


def _type_named(node: Node, text: str) -> str:
    name = text.strip().lower()
    if name.startswith(_INHERITED):
        return name
    name = re.sub(r"^fixdt\('(\w+)'\)$", r"\1", name.replace(" ", ""))
    name = re.sub(r"^(?:s|(u))int\((\d+)\)$", r"\1int\2", _OLD_SPELLINGS.get(name, name))
    if whole := re.fullmatch(r"fixdt\(([01]),(8|16|32),0\)", name):
        name = f"{'u' * (whole[1] == '0')}int{whole[2]}"
    if name not in ("double", "single", "logical", *INTEGER_CLASSES[:6]):
        node.refuse(f"its data type, {text[:40]}, is not supported. {_ADVICE}")
    return name


def is_inherited(kind: str) -> bool:
    return kind.startswith(_INHERITED)


def widest(wires: list[Wire]) -> str:
    """Return the type that can hold any of these signals."""
    kinds = {wire.kind for wire in wires}
    return next((kind for kind in ("single", "double", *INTEGER_CLASSES[::-1]) if kind in kinds), "logical")


def cast(node: Node, wire: Wire, kind: str, part: str = "cast") -> Wire:
    if kind == wire.kind or kind in ("double", "single") or wire.kind == "logical":
        return replace(wire, kind=kind)
    if kind == "logical":
        return node.add("Compare", wire, part=part, operator="!=", kind=kind)
    rounded = "{u}" if wire.kind in INTEGER_CLASSES else node.choice("RndMeth", _ROUNDINGS, "Floor")
    low, high = np.iinfo(kind).min, np.iinfo(kind).max
    if node.on("SaturateOnIntegerOverflow") or node.on("DoSatur"):
        return node.formula(f"min(max({rounded}, {low}), {high})", part, u=wire, kind=kind)
    wrapped = f"mod({rounded} + {-low}, {high - low + 1}) - {-low}" if low else f"mod({rounded}, {high + 1})"
    return node.formula(wrapped, part, u=wire, kind=kind)


def typed_output(node: Node, wire: Wire, *, typed: bool) -> Wire:
    """Return a block's output as its data type makes it."""
    kind, inputs = declared_type(node), list(node.outcome.inputs.values())
    for name, text in node.block.values.items():
        inner = name.endswith(("DataTypeStr", "ParameterDataTypeMode")) and not name.startswith(("OutData", "Last"))
        if inner and _type_named(node, text or "auto") in INTEGER_CLASSES:
            node.refuse(f"{name} = {text[:40]} is not supported. {_ADVICE}")
    if is_inherited(kind):
        if "inherit: logical" in kind or "logical (" in kind:
            return wire if node.context.model.settings.get("BooleanDataType") != "off" else replace(wire, kind="double")
        if typed or not inputs:
            return wire
        kind = (
            _first_type(node, inputs)
            if "same" in kind and "accumulator" not in kind
            else _by_internal_rule(node, inputs)
        )
        if kind in ("logical", "exact"):
            return replace(wire, kind="int32" if kind == "exact" else "uint8" if node.type == "Sum" else "double")
    if kind in INTEGER_CLASSES and not typed and (node.outcome.rate or node.type.startswith("Lookup")):
        node.refuse(f"its arithmetic in {kind} is not supported. {_ADVICE}")
    if node.type == "Gain" and inputs[0].kind in (*INTEGER_CLASSES, "logical") and _has_fractional_gain(node):
        node.note(_EXACT_GAIN)
    return cast(node, wire, kind)


def _first_type(node: Node, inputs: list[Wire]) -> str:
    """A delay in a loop has no type but the one that it gets back, so inputs that must be alike decide."""
    first = inputs[0]
    integers = [wire.kind for wire in inputs if wire.kind in INTEGER_CLASSES]
    if integers and first.kind == "double" and first.node and first.node.type in _DELAYS:
        if node.on("InputSameDT"):
            return integers[0]
        node.note(f"it takes its type from a delay, which is double here but may be {integers[0]} in Simulink")
    return first.kind


def _by_internal_rule(node: Node, inputs: list[Wire]) -> str:
    kind = widest(inputs)
    if kind == "logical" and node.type == "Gain" and _has_fractional_gain(node):
        node.note(_EXACT_GAIN)
    if kind not in INTEGER_CLASSES:
        return kind
    exact = node.type in ("Sum", "DotProduct") or (node.type == "Product" and "/" not in node.text("Inputs"))
    if not (exact or (node.type == "Gain" and not _has_fractional_gain(node))):
        node.refuse(f"its input is {kind}, for which Simulink picks a fixed-point result. Convert the input to double")
    node.note("Simulink picks an integer type for the result, which may overflow; here it cannot")
    return "exact"


def _has_fractional_gain(node: Node) -> bool:
    return bool(np.any(node.fix(node.array("Gain")) % scalar(1.0)))
