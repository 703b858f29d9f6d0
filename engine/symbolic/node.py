"""Scalar nodes of the expression graph, and ways through it that never recurse."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ergatic.engine.symbolic.operations import LOOKUPS, OPERATIONS

# Leaves that change between events. A `feed` is a slot that the solver refills before each evaluation.
VARYING = frozenset({"time", "state", "feed"})


class Node:
    """One scalar: an operation on other nodes, or a leaf (`const`, `slot`, or one of VARYING).

    `value` is a constant's number, a leaf's index in memory, or a lookup's array. `owner` is whom to blame for it.
    """

    __slots__ = ("args", "op", "owner", "value")

    def __init__(self, op: str, args: tuple[Node, ...] = (), value: Any = None, owner: Any = None) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.owner = owner

    def is_number(self, number: float) -> bool:
        return self.op == "const" and bool(self.value == number)

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("mul", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("div", other, self)

    def __neg__(self) -> Node:
        return apply("neg", self)


def constant(number: float) -> Node:
    return Node("const", (), float(number))


ZERO, ONE, TIME = constant(0), constant(1), Node("time")


def apply(op: str, *operands: Node | float, value: Any = None) -> Node:
    """Return the node for an operation, simplified where that is exact."""
    args = tuple([arg if isinstance(arg, Node) else constant(arg) for arg in operands])
    for arg in args:
        if arg.op == "const":
            return _simplified(op, args, value) or Node(op, args, value)
    return args[1] if op == "select" and args[1] is args[2] else Node(op, args, value)


def _simplified(op: str, args: tuple[Node, ...], value: Any) -> Node | None:
    if op != "rate" and all(arg.op == "const" for arg in args):
        numbers = [np.float64(arg.value) for arg in args]
        with np.errstate(all="ignore"):
            number = LOOKUPS[op](value, *numbers) if op in LOOKUPS else OPERATIONS[op](*numbers)
        # A NaN or infinity that is born here stays a node, so that its block can be named.
        born = not math.isfinite(number) and (math.isnan(number) or all(map(math.isfinite, numbers)))
        return None if born else constant(number)
    first, last = args[0], args[-1]
    match op:
        case "add" | "sub" if last.is_number(0):
            return first
        case "add" if first.is_number(0):
            return last
        case "mul" if first.is_number(0) or last.is_number(0):
            return ZERO
        case "mul" | "div" | "pow" if last.is_number(1):
            return first
        case "mul" if first.is_number(1):
            return last
        case "muladd" if last.is_number(0) or first.is_number(0) or args[1].is_number(0):
            return first * args[1] + last
        case "pow" if last.is_number(2):
            return Node("mul", (first, first))
        case "pow" if last.is_number(3):
            return Node("mul", (Node("mul", (first, first)), first))
        case "select" if first.op == "const" and not math.isnan(first.value):
            return args[1] if first.value else last
        case "select" if last.op == "const" and args[1].is_number(last.value):
            return last
        case "min" | "max" if last.is_number(math.inf if op == "min" else -math.inf):
            return first
    return None


def select(condition: Node, a: Node | float, b: Node | float) -> Node:
    return apply("select", condition, a, b)


def fold(op: str, nodes: Sequence[Node], empty: Node = ZERO) -> Node:
    """Combine nodes pairwise, which keeps the graph shallow and the rounding error small."""
    while len(nodes) > 1:
        nodes = [apply(op, *nodes[i : i + 2]) if i + 1 < len(nodes) else nodes[i] for i in range(0, len(nodes), 2)]
    return nodes[0] if nodes else empty


class CycleError(Exception):
    """The graph leads back to itself."""


def walk(roots: Iterable[Node], within: Container[Node] | None = None) -> list[Node]:
    """Return the nodes under the roots, each after its arguments. A node not `within` counts as a leaf."""
    finished: dict[Node, bool] = {}
    order: list[Node] = []
    stack: list[Node | None] = [*reversed(list(roots))]
    path: list[Node] = []
    while stack:
        node = stack.pop()
        if node is None:
            node = path.pop()
            finished[node] = True
            order.append(node)
        elif node in finished:
            if not finished[node]:
                raise CycleError
        elif node.args and (within is None or node in within):
            finished[node] = False
            path.append(node)
            stack.append(None)
            stack.extend(node.args[::-1])
        else:
            finished[node] = True
            order.append(node)
    return order


Rule = Callable[[Node, tuple[Node, ...]], Node | None]


def rewrite(roots: Iterable[Node], rule: Rule, within: Container[Node] | None = None) -> dict[Node, Node]:
    """Map every node to its image. The rule sees a node and its arguments' images; None keeps the operation."""
    image: dict[Node, Node] = {}
    for node in walk(roots, within):
        args = tuple([image[arg] for arg in node.args]) if within is None or node in within else node.args
        new = rule(node, args)
        if new is None:
            new = node if args == node.args else apply(node.op, *args, value=node.value)
        if new.owner is None and new.args:
            new.owner = node.owner
        image[node] = new
    return image


def substitute(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    image = rewrite(roots, lambda node, _: replacements.get(node))
    return [image[root] for root in roots]


def dependents(order: Iterable[Node], is_source: Callable[[Node], bool]) -> set[Node]:
    """Return the sources among nodes in walking order, and all that are computed from one."""
    found: set[Node] = set()
    for node in order:
        if is_source(node) or not found.isdisjoint(node.args):
            found.add(node)
    return found
