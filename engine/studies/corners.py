"""Finds operations that stand exactly on a switch, where a derivative differs on its two sides."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ergatic.engine.analyses.balance import Slopes
from ergatic.engine.studies.slopes import Point
from ergatic.engine.symbolic.node import Node, apply
from ergatic.engine.symbolic.program import Program

AT_CORNER = "is exactly at a switch, a corner or a limit"


def _gaps(node: Node) -> list[Node]:
    """Return what is 0 exactly where an operation switches."""
    x = node.args[0] if node.args else node
    match node.op:
        case "lt" | "le" | "eq" | "min" | "max" | "clip":
            return [x - bound for bound in node.args[1:]]
        case "abs":
            return [x]
        case "floor":
            return [x - node]
        case "search":
            return [x - apply("load", node - 1, value=node.value)]
    return []


def blocks_at_corners(roots: Sequence[Node], point: Point, variables: list[Node]) -> list[str]:
    """Return the label of each block in use that stands exactly at a switch from which a variable would move it."""
    at = (point.memory, np.float64(point.time), point.states)
    values = Program(roots).trace(*at)
    used, stack = dict[Node, None](), list(roots)
    while stack:
        if (node := stack.pop()) not in used:
            used[node] = None
            stack += node.args if node.op != "select" else (node.args[0], node.args[1 if values[node.args[0]] else 2])
    gaps = [(node.owner.label, gap) for node in used if node.owner for gap in _gaps(node)]
    tied = [pair for pair, size in zip(gaps, Program(gap for _, gap in gaps)(*at), strict=True) if size == 0]
    slopes = Slopes([gap for _, gap in tied], variables)(*at)
    return list({label: None for (label, _), row in zip(tied, slopes, strict=True) if row.any()})
