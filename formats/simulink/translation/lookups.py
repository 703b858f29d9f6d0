"""Simulink's lookup tables."""

from typing import Any

import numpy as np

from ergatic.formats.simulink.matlab.arrays import operate
from ergatic.formats.simulink.matlab.terms import Array, present_values
from ergatic.formats.simulink.translation.node import Node, Rows
from ergatic.formats.simulink.translation.signals import Wire, broadcast
from ergatic.formats.simulink.translation.sources import piecewise_linear
from ergatic.formats.simulink.translation.table import translates

_INTERPOLATIONS = dict.fromkeys(("Linear", "Linear point-slope", "Linear Lagrange"), "linear")
_INTERPOLATIONS |= {"Flat": "hold", "None - Flat": "hold", "Nearest": "nearest"}
_EXTRAPOLATIONS = {"Linear": "linear", "Clip": "hold", "None - Clip": "hold"}
_OLD_METHODS = {
    "Interpolation-Extrapolation": ("linear", "linear"),
    "Interpolation-Use End Values": ("linear", "hold"),
    "Use Input Nearest": ("nearest", "hold"),
    "Use Input Below": ("hold", "hold"),
}
_MOST_PAGES = 200


def _looked_up(node: Node, inputs: list[Wire], axes: list[Array], table: Array, part: str = "", **method: Any) -> Wire:
    lengths = tuple(axis.size for axis in axes)
    if (table.shape if len(axes) > 1 else (table.size,)) != lengths:
        node.refuse(f"its table must have {' by '.join(map(str, lengths))} entries, to match its breakpoints")
    if not all(axis.size > 1 and np.all(np.diff(present_values(axis).ravel()) > 0) for axis in axes):
        node.refuse("its breakpoints must rise strictly")
    shape = broadcast(wire.shape for wire in inputs)
    if len(axes) <= 2:
        settings = (
            {"breakpoints": axes, "table": Rows(table)} if len(axes) == 2 else {"breakpoints": axes[0], "table": table}
        )
        return node.add("Lookup", *inputs, part=part, shape=shape, **settings, **method)
    if table.size > _MOST_PAGES * lengths[0] * lengths[1]:
        node.refuse(f"a table of more than {_MOST_PAGES} two-dimensional pages is not supported")
    # Interpolation is linear in the table, so each page counts by what a table of a lone 1 gives along the last axis.
    products = []
    for page, unit in enumerate(np.eye(lengths[-1])):
        name = f"{part} page {page + 1}".strip()
        value = _looked_up(node, inputs[:-1], axes[:-1], table[..., page], name, **method)
        weight = _looked_up(node, inputs[-1:], axes[-1:], unit[None, :], f"{name} weight", **method)
        products.append(node.add("Product", value, weight, part=f"{name} share"))
    return node.add("Sum", *products, part=part)


def _breakpoints(node: Node, dimension: int, length: int) -> Array:
    name = f"BreakpointsForDimension{dimension}"
    if not node.choice("BreakpointsSpecification", {"Explicit values": False, "Even spacing": True}):
        return node.array(name, "[1:3]")
    offsets = operate("*", node.array(f"{name}Spacing", "1"), np.arange(float(length))[None, :])
    return operate("+", node.array(f"{name}FirstPoint", "1"), offsets)


@translates("Lookup_n-D")
def lookup(node: Node) -> Wire:
    node.require(DataSpecification="Table and breakpoints", TableSource="Dialog")
    count, table = node.whole("NumberOfTableDimensions"), node.array("Table")
    lengths = table.shape if count > 1 else (table.size,)
    if len(lengths) != count:
        node.refuse(f"its table must have {count} dimensions")
    node.require(**{f"BreakpointsForDimension{number}Source": "Dialog" for number in range(1, count + 1)})
    axes = [_breakpoints(node, number, length) for number, length in enumerate(lengths, 1)]
    if node.on("UseOneInputPortForAllInputData"):
        u = node.sized_input(count)
        inputs = [node.add("Selector", u, part=f"input {n}", indices=float(n), shape=(1,)) for n in range(1, count + 1)]
    else:
        inputs = node.inputs(count)
    interpolation = node.choice("InterpMethod", _INTERPOLATIONS)
    extrapolation = node.choice("ExtrapMethod", _EXTRAPOLATIONS) if interpolation == "linear" else "hold"
    return _looked_up(node, inputs, axes, table, interpolation=interpolation, extrapolation=extrapolation)


@translates("Lookup", "Lookup2D")
def old_lookup(node: Node) -> Wire:
    axes = [node.array(name) for name in (("InputValues",) if node.type == "Lookup" else ("RowIndex", "ColumnIndex"))]
    (interpolation, extrapolation), table = node.choice("LookUpMeth", _OLD_METHODS), node.array("Table")
    if len(axes) == 1 and interpolation == "linear":
        if np.any(np.diff(present_values(axes[0]).ravel()) == 0):
            node.note("exactly at a repeated breakpoint it gives the later value, where Simulink may give another")
        return piecewise_linear(node, node.input(), axes[0], table, extrapolation)
    inputs = node.inputs(len(axes))
    return _looked_up(node, inputs, axes, table, interpolation=interpolation, extrapolation=extrapolation)


@translates("LookupNDDirect", typed=True)
def direct_lookup(node: Node) -> Wire:
    """Indices count from 0, and are cut to whole numbers and to the table's ends."""
    node.require(InputsSelectThisObjectFromTable="Element", TableIsInput="off")
    count, table = node.whole("NumberOfTableDimensions"), node.array("Table")
    axes = [np.arange(float(length))[None, :] for length in (table.shape if count > 1 else (table.size,))]
    if len(axes) != count:
        node.refuse(f"its table must have {count} dimensions")
    return _looked_up(node, node.inputs(count), axes, table, interpolation="hold")
