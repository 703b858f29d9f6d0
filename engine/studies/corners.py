"""Finds parameters that stand exactly on a switch, where an output has no derivative or two."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ergatic.engine.analyses.balance import Slopes
from ergatic.engine.model.model import Model
from ergatic.engine.symbolic.node import Node, apply, dependents, walk
from ergatic.engine.symbolic.program import Array, Program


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


def ties(
    roots: Sequence[Node], memory: Array, time: float, states: Array, variables: list[Node]
) -> list[tuple[Node, Array]]:
    """Return each operation in use that stands exactly at its switch, and which of the variables would move it off."""
    values = Program(roots).trace(memory, np.float64(time), states)
    used, stack = dict[Node, None](), list(roots)
    while stack:
        if (node := stack.pop()) not in used:
            used[node] = None
            stack += node.args if node.op != "select" else (node.args[0], node.args[1 if values[node.args[0]] else 2])
    gaps = [(node, gap) for node in used for gap in _gaps(node)]
    sizes = Program(gap for _, gap in gaps)(memory, np.float64(time), states)
    tied = [pair for pair, size in zip(gaps, sizes, strict=True) if size == 0]
    slopes = Slopes([gap for _, gap in tied], variables)(memory, time, states)
    return [(node, row != 0) for (node, _), row in zip(tied, slopes, strict=True) if row.any()]


def corners(
    model: Model, first: Array, last: Array, time: float, leaves: list[Node], analysis: str
) -> Iterator[tuple[int, Any, str]]:
    """Yield a parameter's number, the outputs that have a corner in it, and where. `last` is memory at the end."""

    def blame(node: Node) -> str:
        return f"{node.owner.label if node.owner else 'the model'} is exactly at a switch, a corner or a limit"

    states = last[model.slot_count :]
    for node, movers in ties(model.jump_outputs, last, time, states, leaves):
        reached = dependents(walk(model.jump_outputs), lambda other: other is node)  # noqa: B023
        outputs = np.array([output in reached for output in model.jump_outputs])
        yield from ((int(column), outputs, blame(node)) for column in np.flatnonzero(movers))
    inner = [*(node for node, _ in model.draft.fixed)]
    if analysis != "eval":
        inner += [*model.draft.initial.values(), *model.jump_derivatives, *model.updates.values()]
    # What depends on parameters alone is at its switch for the whole run.
    order = walk(inner)
    varying = dependents(order, lambda node: not node.args and not model.draft.is_parametric([node]))
    lasting = [node for node in order if node not in varying and _gaps(node)]
    for node, movers in ties(lasting, first, time, states, leaves):
        yield from ((int(column), slice(None), blame(node)) for column in np.flatnonzero(movers))
