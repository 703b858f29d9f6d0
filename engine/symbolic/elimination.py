"""Linear equations solved inside the expression graph."""

import math
from collections.abc import Mapping, Sequence

from ergatic.engine.symbolic.node import ZERO, Node, apply, constant, fold, select


def solve(matrix: Sequence[Mapping[int, Node]], right: Sequence[Node]) -> list[Node]:
    """Return x with matrix @ x = right, by Gaussian elimination on sparse rows that picks its pivots as it runs."""
    size = len(right)
    waiting = [{**row, size: value} for row, value in zip(matrix, right, strict=True)]
    pivots: list[dict[int, Node]] = []
    for column in range(size):
        rows = [row for row in waiting if column in row]
        waiting = [row for row in waiting if column not in row]
        if not rows:
            return [constant(math.nan)] * size
        pivot = rows[0]
        for row in rows[1:]:
            larger = apply("lt", apply("abs", pivot[column]), apply("abs", row[column]))
            pivot, other = _either(larger, row, pivot), _either(larger, pivot, row)
            # Where both are zero, the pivot has yet to come.
            factor = select(apply("eq", other[column], 0.0), 0.0, other[column] / pivot[column])
            reduced = {k: other[k] - factor * pivot[k] for k in other if k != column}
            waiting.append({k: entry for k, entry in reduced.items() if k == size or not entry.is_number(0)})
        pivots.append(pivot)
    solution = [ZERO] * size
    for column, pivot in reversed(list(enumerate(pivots))):
        known = fold("add", [entry * solution[k] for k, entry in pivot.items() if column < k < size])
        solution[column] = (pivot[size] - known) / pivot[column]
    return solution


def _either(condition: Node, a: dict[int, Node], b: dict[int, Node]) -> dict[int, Node]:
    return {k: select(condition, a.get(k, ZERO), b.get(k, ZERO)) for k in a | b}
