"""What the ways of finding derivatives have in common."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ergatic.engine.analyses.steady import Rest
from ergatic.engine.model.model import Model
from ergatic.engine.symbolic.derivatives import jacobian
from ergatic.engine.symbolic.node import Node, apply, select
from ergatic.engine.symbolic.program import Array

Element = tuple[str, int]  # a parameter, and one of its numbers
Point = Rest  # a model, its memory and a time, whether or not it rests there


class Doubt(NamedTuple):
    """Why there is no exact derivative by one element, of the outputs in a mask or of all."""

    column: int
    why: str
    outputs: Array | slice = slice(None)


class Found(NamedTuple):
    values: Array
    slopes: Array  # by output and element
    doubts: list[Doubt]
    point: Point | None  # None if no slope was found


def leaves_of(model: Model, elements: Sequence[Element]) -> list[Node]:
    return [model.draft.knobs[name].slots.nodes[index] for name, index in elements]


def values_of(model: Model, elements: Sequence[Element]) -> list[Node]:
    return [model.draft.knobs[name].signal.nodes[index] for name, index in elements]


def scale_of(value: Node) -> Node:
    """Derivatives are taken by a parameter's logarithm where it has one, so that they suit the tolerances."""
    size = apply("abs", value)
    return select(apply("lt", 0.0, size) * apply("lt", size, math.inf), size, 1.0)


def columns_read(nodes: Sequence[Node], leaves: list[Node]) -> list[int]:
    return sorted({column for row in jacobian(nodes, leaves) for column in row})


def structural_doubts(model: Model, leaves: list[Node]) -> Iterator[Doubt]:
    for column in columns_read([node for node, _ in model.draft.fixed], leaves):
        yield Doubt(column, "it decides the model's structure, or is part of a long table")
