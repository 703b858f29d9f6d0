"""Places things along a line by linear programming, which makes many of the wishes hold exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

# (a, b, gap): b lies at least that far beyond a.
Gap = tuple[int, int, float]
# (a, b, distance, weight): b should lie just that far beyond a, and each unit that it is off costs the weight.
Wish = tuple[int, int, float, float]


def spaced(count: int, gaps: Sequence[Gap], wishes: Sequence[Wish]) -> list[int]:
    """Return the places, from 0, that keep all gaps at the least cost. Whole distances give whole places."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    rules = [*((a, b, gap, np.inf) for a, b, gap in gaps), *wishes]
    if not rules:
        return [0] * count
    # The dual is a flow along the rules, with a row for each thing only, and is solved several times faster.
    before, after, distance, weight = np.array(rules, dtype=float).T
    ends, columns = np.concatenate([after, before]).astype(int), np.tile(np.arange(len(rules)), 2)
    balance = coo_array((np.repeat([1.0, -1.0], len(rules)), (ends, columns)), shape=(count, len(rules)))
    bounds = np.column_stack([np.where(np.isinf(weight), 0, -weight), weight])
    flow = linprog(-distance, A_eq=balance, b_eq=np.zeros(count), bounds=bounds, method="highs-ds")
    places = np.rint(-flow.eqlin.marginals).astype(int)
    return list(map(int, places - places.min()))
