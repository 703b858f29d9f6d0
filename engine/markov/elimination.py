"""Gaussian elimination without subtraction: the time that a leaking chain spends in each state.

Every operation adds, multiplies or divides non-negative numbers, so each result is accurate relative to itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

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
        from ergatic.engine.markov.kernels.ordering import later_links

        links = rates.sparse(np.ones(len(rates.source), bool))
        links = links + links.T
        tree = _tree(rates, _by_levels(links))
        # METIS finds better cuts, but takes as long for each state as tens of thousands of multiplications.
        if tree.work > 4e4 * rates.size:
            tree = min(tree, _tree(rates, _by_metis(links)), key=lambda tree: tree.work)
        self.stored = self.work = np.inf
        if tree.work == np.inf:
            return
        place, neighbours, parent, later, _ = tree
        states = np.arange(rates.size)

        # A state joins its child's front when that costs next to no explicit zeros.
        joins = (parent[:-1] == states[1:]) & (later[1:] + 1 - later[:-1] <= later[1:] // 64)
        owner = np.concatenate([[0], np.cumsum(~joins)])
        firsts = np.concatenate([[0], np.flatnonzero(~joins) + 1, [rates.size]])
        widths, lasts = np.diff(firsts), firsts[1:] - 1
        above = np.where(parent[lasts] < 0, -1, owner[parent[lasts]])
        row_starts = np.concatenate([[0], np.cumsum(widths + later[lasts])])
        rows = np.empty(row_starts[-1], np.int64)
        rows[row_starts[owner] + states - firsts[owner]] = states
        later_links(*neighbours, owner, above, row_starts[:-1] + widths, rows, len(rows))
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
        from ergatic.engine.markov.kernels.fronts import eliminate, substitute

        kind, half = self._rates.dtype, int(self.stored) // 2
        factors = (np.empty(len(leak), kind), np.empty(half, kind), np.empty(half, kind))
        eliminate(self._fronts, self._links, self._rates, leak[self._order].astype(kind), factors)

        def solve(arrivals: Numbers) -> Numbers:
            times = arrivals[self._order].astype(kind, copy=False)
            substitute(self._fronts, factors, times)
            return times[self._place]

        return Factors(factors[0][self._place], solve)


def _by_levels(links: Any) -> Indices:
    """Return each state's place in an order that suits chains whose states lie on a lattice."""
    from ergatic.engine.markov.kernels.ordering import dissect

    order = np.arange(links.shape[0], dtype=np.int32)
    dissect(links.indptr.view(np.uint32), links.indices.view(np.uint32), order, 0 * order, 0 * order, 0 * order)
    return np.argsort(order)


def _by_metis(links: Any) -> Indices:
    import pymetis

    kind = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(links.indptr.astype(kind), links.indices.astype(kind))
    return np.array(pymetis.nested_dissection(graph)[1], np.int64)


class _Tree(NamedTuple):
    """States by their `place`: their earlier neighbours, their parent, and how many later states they are linked to."""

    place: Indices
    neighbours: tuple[Indices, Indices]
    parent: Indices
    later: Indices
    work: float


def _tree(rates: Rates, place: Indices) -> _Tree:
    from ergatic.engine.markov.kernels.ordering import elimination_tree, later_links, postorder

    parent = np.full(rates.size, -1, np.int64)
    elimination_tree(*_earlier_neighbours(rates, place), parent, parent.copy())
    moved = postorder(parent)
    place, parent = moved[place], np.where(parent < 0, -1, moved[parent])[np.argsort(moved)]
    neighbours, later = _earlier_neighbours(rates, place), np.zeros(rates.size, np.int64)
    fits = later_links(*neighbours, np.arange(rates.size), parent, later, later[:0], limits.CHAIN_FILL.value // 2)
    return _Tree(place, neighbours, parent, later, np.square(later, dtype=float).sum() if fits else np.inf)


def _earlier_neighbours(rates: Rates, place: Indices) -> tuple[Indices, Indices]:
    """Return, in compressed rows, the earlier states that each is linked to in either direction."""
    ends = place[rates.source], place[rates.target]
    links = Rates(rates.size, np.maximum(*ends), np.minimum(*ends), np.ones(len(rates.source), bool)).sparse()
    return links.indptr.astype(np.int64), links.indices.astype(np.int64)
