"""Exact derivatives of the expression graph, and the size of its rounding errors."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import TypeVar

from ergatic.engine.symbolic.node import ONE, ZERO, Node, apply, constant, fold, select, walk

K = TypeVar("K")

MINUS_ONE = constant(-1)
# Operations that are constant wherever they have a derivative.
STEPWISE = frozenset({"lt", "le", "eq", "isnan", "floor", "latch", "load", "search", "uniform"})
# Operations whose slope can be infinite where their value is finite. There, what does not move must not give NaN.
_STEEP = frozenset({"sqrt", "pow", "asin", "acos"})


def _digamma(x: Node) -> Node:
    mirrored = apply("lt", x, 0.0)
    positive = select(mirrored, 1 - x, x)
    far = positive + 16
    series = ZERO
    for coefficient in (-691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = (series + coefficient) / (far * far)
    value = apply("log", far) - 0.5 / far - series - fold("add", [1 / (positive + k) for k in range(16)])
    return select(mirrored, value - math.pi / apply("tan", math.pi * x), value)


def _partial(node: Node, index: int) -> Node:
    """Return the derivative of a smooth operation with respect to one of its arguments."""
    x, y = node.args[0], node.args[-1]
    match node.op:
        case "add" | "wire":
            return ONE
        case "sub":
            return MINUS_ONE if index else ONE
        case "neg":
            return MINUS_ONE
        case "mul":
            return x if index else y
        case "div":
            return -node / y if index else 1 / y
        case "pow" if index:
            return select(apply("eq", node, 0.0), 0.0, node * apply("log", x))
        case "pow":
            return select(apply("eq", y, 0.0), 0.0, y * apply("pow", x, y - 1))
        case "atan2":
            return (-x if index else y) / (x * x + y * y)
        case "abs":
            return apply("lt", 0.0, x) - apply("lt", x, 0.0)
        case "sqrt":
            return 0.5 / node
        case "exp" | "expm1":
            return node if node.op == "exp" else apply("exp", x)
        case "log" | "log10":
            return (1 if node.op == "log" else 1 / math.log(10)) / x
        case "log1p":
            return 1 / (1 + x)
        case "sin" | "sinh" | "cosh":
            return apply({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[node.op], x)
        case "cos":
            return -apply("sin", x)
        case "tan":
            return 1 + node * node
        case "tanh":
            return apply("pow", 1 / apply("cosh", x), 2.0)
        case "asin" | "acos":
            return (1 if node.op == "asin" else -1) / apply("sqrt", (1 - x) * (1 + x))
        case "atan":
            return 1 / (1 + x * x)
        case "lgamma":
            return _digamma(x)
    raise NotImplementedError(f"no derivative of {node.op}")


def _chain_rule(node: Node, inner: Sequence[Mapping[K, Node]]) -> dict[K, Node]:
    if node.op in ("select", "min", "max", "clip"):
        directions = {direction: None for slopes in inner for direction in slopes}
        return {d: _chosen(node, [slopes.get(d, ZERO) for slopes in inner]) for d in directions}
    outer: dict[K, Node] = {}
    for index, slopes in enumerate(inner):
        if slopes:
            partial = _partial(node, index)
            for direction, slope in slopes.items():
                term = slope if partial is ONE else partial * slope
                if node.op in _STEEP:
                    term = select(slope, term, 0.0)
                outer[direction] = outer[direction] + term if direction in outer else term
    return outer


def _chosen(node: Node, slopes: Sequence[Node]) -> Node:
    """Return the slope of the argument that the node passes on; the others may be NaN."""
    if node.op == "select":
        return select(node.args[0], slopes[1], slopes[2])
    x, other = node.args[:2]
    if node.op == "clip":
        return select(apply("lt", x, other), slopes[1], select(apply("lt", node.args[2], x), slopes[2], slopes[0]))
    return select(apply("le", x, other) if node.op == "min" else apply("le", other, x), *slopes)


def tangents(
    roots: Sequence[Node], seeds: Mapping[Node, Mapping[K, Node]], within: Container[Node] | None = None
) -> list[Mapping[K, Node]]:
    """Return each root's slopes by direction, given those of the seeds. A slope that is always zero is left out."""
    slopes: dict[Node, Mapping[K, Node]] = {}
    flat: dict[K, Node] = {}
    for node in walk(roots, within):
        if node in seeds:
            slopes[node] = seeds[node]
        elif node.op not in STEPWISE and (within is None or node in within):
            inner = [slopes.get(arg, flat) for arg in node.args]
            if any(inner):
                slopes[node] = {d: slope for d, slope in _chain_rule(node, inner).items() if not slope.is_number(0)}
    return [slopes.get(root, flat) for root in roots]


def jacobian(
    roots: Sequence[Node], variables: Sequence[Node], within: Container[Node] | None = None
) -> list[Mapping[int, Node]]:
    """Return sparse rows: for each root, its derivative by the number of each variable that it depends on."""
    return tangents(roots, {variable: {column: ONE} for column, variable in enumerate(variables)}, within)


def directional(roots: Sequence[Node], slopes: Mapping[Node, Node]) -> list[Node]:
    """Return the roots' slopes along one direction."""
    seeds = {node: {} if slope.is_number(0) else {0: slope} for node, slope in slopes.items()}
    return [row.get(0, ZERO) for row in tangents(roots, seeds)]


def _size(x: Node) -> Node:
    """Return |x| in a form that is never frozen between events, and so never turns negative."""
    return apply("clip", x, -x, math.inf)


def magnitudes(roots: Sequence[Node], within: Container[Node] | None = None) -> list[Node]:
    """Return what each root would be if nothing in it cancelled. Its rounding error is a few ulps of that."""
    ops = ("add", "sub", "mul", "div", "neg", "abs", "select")
    arithmetic = {node for node in walk(roots, within) if node.op in ops and (within is None or node in within)}
    size: dict[Node, Node] = {}
    for node in walk(roots, arithmetic):
        if node not in arithmetic:
            size[node] = _size(node)
        elif node.op in ("neg", "abs"):
            size[node] = size[node.args[0]]
        elif node.op == "div":
            size[node] = size[node.args[0]] / _size(node.args[1])
        elif node.op == "select":
            size[node] = select(node.args[0], size[node.args[1]], size[node.args[2]])
        else:
            size[node] = apply("mul" if node.op == "mul" else "add", *[size[arg] for arg in node.args])
    return [size[root] for root in roots]
