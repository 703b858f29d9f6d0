"""Simulink's signal routing: vectors, matrices, buses, tags and data stores."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ergatic.formats.simulink.matlab.terms import Array
from ergatic.formats.simulink.translation.datatypes import widest
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import CONSTANT, Misfit, Shape, Wire, merged, shape_of
from ergatic.formats.simulink.translation.table import translates

_MOST_MEMBERS = 10_000


def joined(node: Node, inputs: list[Wire], names: list[str] | None = None, part: str = "") -> Wire:
    wire = node.add("Mux", *inputs, part=part, shape=(sum(u.width for u in inputs),), kind=widest(inputs))
    labels = names or [u.label or f"signal{port}" for port, u in enumerate(inputs, 1)]
    members = (
        Wire(None, "", "", u.shape, u.kind, u.rate, name, u.members) for u, name in zip(inputs, labels, strict=True)
    )
    return replace(wire, members=tuple(members) if wire.width <= _MOST_MEMBERS else ())


def _leaves(wire: Wire, start: int = 0) -> Iterator[tuple[int, Wire]]:
    """Yield the plain signals inside a joined one, each with the place at which it starts."""
    if not wire.members:
        yield start, wire
    for member in wire.members:
        yield from _leaves(member, start)
        start += member.width


def _as_part_of(whole: Wire, places: list[int], wire: Wire) -> Wire:
    """Give elements taken from a joined signal the type and rate that they had before."""
    wanted = set(places)
    origins = [leaf for start, leaf in _leaves(whole) if not wanted.isdisjoint(range(start, start + leaf.width))]
    return replace(wire, kind=widest(origins), rate=merged(leaf.rate for leaf in origins))


def picked(node: Node, u: Wire, places: list[int], shape: Shape | None = None, part: str = "") -> Wire:
    if not places or max(places) >= u.width:
        raise Misfit(f"it picks element {max(places, default=-1) + 1} of a signal of {u.width}")
    indices = np.array([places], float) + 1
    return _as_part_of(u, places, node.add("Selector", u, part=part, indices=indices, shape=shape or (len(places),)))


def rearranged(node: Node, inputs: list[Wire], arrange: Callable[..., Array], *, keep_shape: bool = False) -> Wire:
    """Move elements about as a NumPy function moves their places. A plain vector is handed to it as a column."""
    starts = accumulate((wire.width for wire in inputs), initial=0)
    places = [
        start + np.arange(wire.width).reshape((*wire.shape, 1)[:2], order="F")
        for start, wire in zip(starts, inputs, strict=False)
    ]
    try:
        result = np.atleast_2d(arrange(*places))
    except (ValueError, IndexError):
        raise Misfit("the sizes of its inputs do not fit its settings") from None
    whole = inputs[0] if len(inputs) == 1 else joined(node, inputs, part="joined")
    shape = result.shape if keep_shape and result.size > 1 and result.ndim == 2 else shape_of(result)
    return picked(node, whole, result.ravel("F").tolist(), shape)


def _listed_names(node: Node) -> list[str] | None:
    text = node.text("Inputs")
    is_names = "," in text and not text.startswith("[") or text.startswith("'")  # noqa: RUF021
    return [name.strip("' ") for name in text.split(",")] if is_names else None


@translates("Mux", "BusCreator", typed=True)
def mux(node: Node) -> Wire:
    names = _listed_names(node)
    counts = [len(names)] if names else node.wholes("Inputs", least=-1)
    if len(counts) == 1 and counts[0] < 1:
        node.refuse("it has no inputs")
    inputs = node.inputs(counts[0]) if len(counts) == 1 else [node.input(p, max(w, 1)) for p, w in enumerate(counts, 1)]
    return joined(node, inputs, names and [u.label or name for u, name in zip(inputs, names, strict=True)])


@translates("Demux", typed=True)
def demux(node: Node) -> list[Wire]:
    widths = node.wholes("Outputs", least=-1)
    count = widths[0] if len(widths) == 1 else len(widths)
    u = node.input(width=count if len(widths) == 1 else sum(map(abs, widths)))
    if node.on("BusSelectionMode") and len(u.members) == count:
        widths = [member.width for member in u.members]
    elif len(widths) == 1:
        widths = [-1] * count
    # Ports of open width share what is left, the first ones taking one more.
    left, open_ports = u.width - sum(max(width, 0) for width in widths), widths.count(-1)
    shares = iter([left // open_ports + (port < left % open_ports) for port in range(open_ports)])
    sizes = [next(shares) if width == -1 else width for width in widths]
    if min(sizes, default=0) < 1 or sum(sizes) != u.width:
        raise Misfit(f"a signal of {u.width} elements cannot be split into its {count} outputs")
    outputs = float(count) if open_ports == count else np.array([sizes], float)
    whole = node.add("Demux", u, outputs=outputs if count > 1 else 1.0, shape=(1,))
    return [
        _as_part_of(u, list(range(end - size, end)), replace(whole, port=str(port), shape=(size,)))
        for port, (size, end) in enumerate(zip(sizes, accumulate(sizes), strict=True), 1)
    ]


def _member(bus: Wire, path: str) -> tuple[list[int], Wire]:
    start, wire, rest = 0, bus, " ".join(path.split())
    while rest:
        for member in wire.members:
            name = " ".join(member.label.split())
            if rest == name or rest.startswith(f"{name}."):
                wire, rest = member, rest[len(name) + 1 :]
                break
            start += member.width
        else:
            known = ", ".join(member.label for member in wire.members) or "no named signals"
            raise Misfit(f"it selects '{path}' from a bus that holds {known}")
    return list(range(start, start + wire.width)), wire


def selected(node: Node, bus: Wire, path: str, part: str = "") -> Wire:
    places, member = _member(bus, path)
    return replace(picked(node, bus, places, member.shape, part), label=member.label, members=member.members)


@translates("BusSelector", typed=True)
def bus_selector(node: Node) -> Wire | list[Wire]:
    bus, paths = node.input(), node.text("OutputSignals").split(",")
    as_bus = node.on("OutputAsBus") or node.on("MuxedOutput")
    if 1 not in node.sources and not as_bus:
        return [bus] * len(paths)
    lone = len(paths) == 1 and not as_bus
    wires = [selected(node, bus, path, "" if lone else node.free_part(path.strip())) for path in paths]
    return joined(node, wires) if as_bus else wires


@translates("BusAssignment", typed=True)
def bus_assignment(node: Node) -> Wire:
    paths = node.text("AssignedSignals").split(",")
    bus, *values = node.inputs(1 + len(paths))

    def assign(whole: Array, *others: Array) -> Array:
        for path, other in zip(paths, others, strict=True):
            whole[_member(bus, path)[0], 0] = other.ravel("F")
        return whole

    wire = rearranged(node, [bus, *values], assign)
    return node.formula("{u}", "bus", u=wire, like=bus)


def _subscripts(node: Node, lengths: list[int]) -> list[Array]:
    """Return the places, from 0, that a Selector or an Assignment names along each dimension."""
    if "Elements" in node.block.values and "IndexOptions" not in node.block.values:
        node.require(InputType="Vector", ElementSrc="Internal", IndexIsStartValue="off")
        options, indices = (
            ["Select all" if node.text("Elements") == "-1" else "Index vector (dialog)"],
            [node.text("Elements")],
        )
    else:
        options = node.text("IndexOptions", "Index vector (dialog)").split(",")
        indices = _split(node.text("Indices", "1"))
    sizes, base = _split(node.text("OutputSizes", "1")), node.choice("IndexMode", {"One-based": 1, "Zero-based": 0})
    found = []
    for axis, (option, length) in enumerate(zip(options, lengths, strict=False)):
        if option.strip() in ("Select all", "Assign all"):
            found.append(np.arange(length))
        elif "(dialog)" in option and axis < len(indices):
            places = np.array(node.wholes(f"index {axis + 1}", indices[axis], least=base)) - base
            count = node.whole(f"size {axis + 1}", sizes[min(axis, len(sizes) - 1)]) if "Starting" in option else 0
            found.append(places[0] + np.arange(count) if count else places)
        else:
            node.refuse(f"the index option '{option}' is not supported here")
    if len(options) != len(lengths):
        node.refuse("only vectors and matrices can be indexed")
    return found


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        parts += [""] if letter == "," and not depth else []
        parts[-1] += letter * (letter != "," or depth > 0)
    return parts


@translates("Selector", typed=True)
def selector(node: Node) -> Wire:
    u = node.input(width=max(node.whole("InputPortWidth", least=-1), 1))
    if (option := node.text("IndexOptions", "")) in ("Index vector (port)", "Starting index (port)"):
        shift = node.choice("IndexMode", {"One-based": "", "Zero-based": " + 1"})
        index = node.input(2)
        if option.startswith("Starting"):
            steps = np.arange(float(node.whole("OutputSizes", "1")))[None, :]
            index = node.formula("{start} + {steps}", "indices", start=index, steps=steps)
        return node.formula(f"{{u}}[floor({{index}}){shift}]", u=u, index=index, shape=index.shape, kind=u.kind)
    if node.whole("NumberOfDimensions") == 1:
        places = _subscripts(node, [u.width])[0].tolist()
        return picked(node, u, places, (1, len(places)) if u.shape == (1, u.width) and len(places) > 1 else None)
    rows, columns = _subscripts(node, list((*u.shape, 1)[:2]))
    return rearranged(node, [u], lambda places: places[np.ix_(rows, columns)], keep_shape=True)


@translates("Assignment", typed=True)
def assignment(node: Node) -> Wire:
    node.require(OutputInitialize="Initialize using input port <Y0>")
    whole, values = node.inputs(2)
    is_vector = node.whole("NumberOfDimensions") == 1
    subscripts = _subscripts(node, [whole.width] if is_vector else list((*whole.shape, 1)[:2]))

    def assign(places: Array, others: Array) -> Array:
        target = places.ravel("F").copy() if is_vector else places.copy()
        target[np.ix_(*subscripts)] = (
            others.flat[0] if others.size == 1 else others.reshape([*map(len, subscripts)], order="F")
        )
        return target.reshape(places.shape, order="F")

    return rearranged(node, [whole, values], assign, keep_shape=len(whole.shape) > 1)


@translates("Concatenate", typed=True)
def concatenate(node: Node) -> Wire:
    inputs = node.inputs(node.whole("NumInputs"))
    if node.choice("Mode", {"Vector": True, "Multidimensional array": False}):
        wire = replace(joined(node, inputs), members=())
        return replace(wire, shape=(1, wire.width)) if any(u.shape == (1, u.width) for u in inputs) else wire
    axis = node.choice("ConcatenateDimension", {"1": 0, "2": 1})
    return rearranged(node, inputs, lambda *places: np.concatenate(places, axis), keep_shape=True)


@translates("Reshape", typed=True)
def reshape(node: Node) -> Wire:
    u, form = node.input(), node.text("OutputDimensionality").split(" (")[0]
    shapes = {"1-D array": (u.width,), "Column vector": (u.width, 1), "Row vector": (1, u.width)}
    shape = tuple(node.wholes("OutputDimensions")) if form == "Customize" else shapes.get(form, ())
    if not 1 <= len(shape) <= 2:
        node.refuse(f"OutputDimensionality = '{form}' is supported only for vectors and matrices")
    if np.prod(shape) != u.width:
        raise Misfit(f"a signal of {u.width} elements cannot take the size {shape}")
    return node.formula("{u}", u=u, shape=shape, kind=u.kind)


@translates("Width", typed=True)
def width(node: Node) -> Wire:
    return node.add("Constant", value=float(node.input().width), rate=CONSTANT)


@translates("SignalConversion", "SignalSpecification", "BusToVector", "Squeeze", typed=True)
def unchanged(node: Node) -> Wire:
    u = node.input()
    return replace(node.formula("{u}", u=u, like=u), label=u.label, members=u.members)


@translates("Commented through", typed=True)
def commented_through(node: Node) -> list[Wire]:
    return node.inputs(node.last_wired_port)


def _tag(node: Node) -> str:
    return re.sub(r"^[\[{]|[\]}]$", "", node.text("GotoTag"))


@translates("Goto", typed=True)
def goto(node: Node) -> Wire:
    return node.input()


@translates("From", typed=True)
def from_tag(node: Node) -> Wire:
    """A Goto in the same system comes first, then a scoped one under the nearest visibility block, then a global."""
    gotos = [goto for goto in node.context.by_type["Goto"] if _tag(goto) == _tag(node)]
    found = [goto for goto in gotos if goto.parent is node.parent]
    for system in node.enclosing():
        if not found and any(
            child.type == "GotoTagVisibility" and _tag(child) == _tag(node) for child in system.children
        ):
            found = [goto for goto in gotos if goto.text("TagVisibility") == "scoped" and system in goto.enclosing()]
            found.sort(key=lambda goto: len(list(goto.enclosing())))
    found = found or [goto for goto in gotos if goto.text("TagVisibility") == "global"]
    if not found:
        node.note("no Goto has its tag, so it gives zero")
        return node.add("Constant", value=0.0)
    return node.read(found[0], 1)
