"""Gaussian elimination without subtraction: the time that a leaking chain spends in each state.

Every operation adds, multiplies or divides non-negative numbers, so each result is accurate relative to itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ergatic.engine import limits
from ergatic.engine.markov.rates import Indices, Numbers, Rates


class Factors(NamedTuple):
    """`solve` turns the arrivals at each state into the mean time spent there before the chain leaks away."""

    pivots: Numbers
    solve: Callable[[Numbers], Numbers]


def factor_dense(rates: Rates, leak: Numbers) -> Factors:
    size = rates.size
    matrix = np.column_stack([rates.dense(), leak])
    pivots = np.empty(size, matrix.dtype)
    for state in range(size):
        onward = matrix[state, state + 1 :]
        pivots[state] = onward.sum() + 1e-306
        onward /= pivots[state]
        matrix[state + 1 :, state + 1 :] += matrix[state + 1 :, state, None] * onward

    def solve(arrivals: Numbers) -> Numbers:
        times = arrivals.astype(matrix.dtype)
        for state in range(size):
            times[state + 1 :] += times[state] * matrix[state, state + 1 : size]
        for state in reversed(range(size)):
            times[state] = (times[state] + times[state + 1 :] @ matrix[state + 1 :, state]) / pivots[state]
        return times

    return Factors(pivots, solve)


class Plan:
    """A sparse elimination laid out: an order of the states that creates few new links, cut into dense fronts.

    `stored` counts the numbers that its factors would hold, and `work` the multiplications that make them.
    Both are infinite when the factors would pass the limit.
    """

    def __init__(self, rates: Rates) -> None:
        from ergatic.engine.markov import kernels

        self.stored = self.work = np.inf
        states, nothing = np.arange(rates.size), np.empty(0, np.int64)
        place = _nested_dissection(rates)
        place = kernels.postorder(_tree(*_earlier_neighbours(rates, place)))[place]
        neighbours = _earlier_neighbours(rates, place)
        parent, later = _tree(*neighbours), np.zeros(rates.size, np.int64)
        if not kernels.later_links(*neighbours, states, parent, later, nothing, limits.CHAIN_FILL.value // 2):
            return

        # A state joins its child's front when that costs next to no explicit zeros.
        joins = (parent[:-1] == states[1:]) & (later[1:] + 1 - later[:-1] <= later[1:] // 64)
        owner = np.concatenate([[0], np.cumsum(~joins)])
        firsts = np.concatenate([[0], np.flatnonzero(~joins) + 1, [rates.size]])
        widths, lasts = np.diff(firsts), firsts[1:] - 1
        above = np.where(parent[lasts] < 0, -1, owner[parent[lasts]])
        row_starts = np.concatenate([[0], np.cumsum(widths + later[lasts])])
        rows = np.empty(row_starts[-1], np.int64)
        rows[row_starts[owner] + states - firsts[owner]] = states
        kernels.later_links(*neighbours, owner, above, row_starts[:-1] + widths, rows, len(rows))
        self._fronts = (firsts, row_starts, rows, np.bincount(above[above >= 0], minlength=len(above)))

        sources, targets = place[rates.source], place[rates.target]
        front_of_link = owner[np.minimum(sources, targets)]
        by_front = np.argsort(front_of_link)
        link_starts = np.searchsorted(front_of_link[by_front], np.arange(len(firsts)))
        self._links = (link_starts, sources[by_front], targets[by_front])
        self._rates, self._place, self._order = rates.value[by_front], place, np.argsort(place)
        lengths = (later[lasts] + lasts)[owner] - states
        self.stored, self.work = 2 * int(lengths.sum()), float(np.square(lengths, dtype=float).sum())

    def factor(self, leak: Numbers) -> Factors:
        from ergatic.engine.markov import kernels

        kind, half = self._rates.dtype, int(self.stored) // 2
        factors = (np.empty(len(leak), kind), np.empty(half, kind), np.empty(half, kind))
        kernels.eliminate(self._fronts, self._links, self._rates, leak[self._order].astype(kind), factors)

        def solve(arrivals: Numbers) -> Numbers:
            times = arrivals[self._order].astype(kind, copy=False)
            kernels.substitute(self._fronts, factors, times)
            return times[self._place]

        return Factors(factors[0][self._place], solve)


def _nested_dissection(rates: Rates) -> Indices:
    """Return each state's place in the order of elimination."""
    import pymetis

    links = rates.sparse(np.ones(len(rates.source), bool))
    links = links + links.T
    kind = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(links.indptr.astype(kind), links.indices.astype(kind))
    # Further rounds of refinement cost more time than their better separators save.
    return np.array(pymetis.nested_dissection(graph, options=pymetis.Options(niter=1))[1], np.int64)


def _earlier_neighbours(rates: Rates, place: Indices) -> tuple[Indices, Indices]:
    """Return, in compressed rows, the earlier states that each is linked to in either direction."""
    ends = place[rates.source], place[rates.target]
    links = Rates(rates.size, np.maximum(*ends), np.minimum(*ends), np.ones(len(rates.source), bool)).sparse()
    return links.indptr.astype(np.int64), links.indices.astype(np.int64)


def _tree(starts: Indices, earlier: Indices) -> Indices:
    from ergatic.engine.markov import kernels

    parent = np.full(len(starts) - 1, -1, np.int64)
    kernels.elimination_tree(starts, earlier, parent, parent.copy())
    return parent
