"""The stages of an explicit Runge-Kutta step as one expression graph.

Compiled whole, a small model's step stays in registers, which takes about 40 % off its time. Lanes use the same graph.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ergatic.engine.model.model import Model
from ergatic.engine.solvers.tableaus import EXPLICIT, EXPLICIT_NODES
from ergatic.engine.symbolic.node import TIME, ZERO, Node, apply, substitute, walk

_MOST_FUSED_NODES = 150


class Stages(NamedTuple):
    """Each stage's states and their slopes. The first stage is the step's start and the last its end."""

    points: list[Sequence[Node]]
    slopes: list[Sequence[Node]]


def weighted(weights: Sequence[Node | float], terms: Sequence[Node]) -> Node:
    total = ZERO
    for weight, term in zip(weights, terms, strict=True):
        total = apply("muladd", weight, term, total)
    return total


def stages(flow: Sequence[Node], states: Sequence[Node], method: int, span: tuple[Node, Node], start: Stages) -> Stages:
    """Return the stages of a step over a span of time, for a flow that reads TIME and the leaves `states`."""
    (t, end), points, slopes = span, list(start.points), list(start.slopes)
    h = end - t
    for stage in range(1, (method or 6) + 1):
        *early, last = (h * float(weight) for weight in EXPLICIT[method, stage, :stage])
        # The newest slope comes in last, so that one instruction is all that waits for it.
        columns = zip(points[0], *slopes, strict=True)
        points.append([apply("muladd", last, k[-1], x + weighted(early, k[:-1])) for x, *k in columns])
        node = float(EXPLICIT_NODES[method, stage])
        time = end if node == 1 else t + node * h
        slopes.append(substitute(flow, {TIME: time, **dict(zip(states, points[-1], strict=True))}))
    return Stages(points, slopes)


def fused_stages(model: Model, method: int) -> list[Node]:
    """Return the kernel that fills a run's `stages`, or nothing for a model that is large or has feeds.

    It reads the states, then their slopes, then the step's end. The rows of `stages` are the slopes, and from
    the eighth on the last two points.
    """
    n = len(model.states)
    if model.loops or model.draft.delays or len(walk(model.derivatives)) + 3 * n > _MOST_FUSED_NODES:
        return []
    *slope, end = (Node("state", (), index) for index in range(n, 2 * n + 1))
    points, slopes = stages(model.derivatives, model.states, method, (TIME, end), Stages([model.states], [slope]))
    return [node for row in (*slopes, *[[ZERO] * n] * (7 - len(slopes)), *points[-2:]) for node in row]
