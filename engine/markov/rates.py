"""A chain's transitions as a sparse matrix, and what its graph alone tells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Doubles, or complex numbers whose imaginary parts carry a derivative through the same arithmetic.
Numbers = NDArray[Any]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# Up to this many states, dense NumPy arithmetic beats loading compiled kernels.
SMALL = 300
# Below this a double runs out of exponent, so relative accuracy ends.
TINY = 1e-300


def add_up(index: Indices, values: Numbers, size: int) -> Numbers:
    """Return the sum of the values at each index."""
    total = np.zeros(size, np.result_type(values, float))
    np.add.at(total, index, values)
    return total


@dataclass(frozen=True, eq=False)
class Rates:
    """Transitions between `size` states. None has rate 0 or returns to its source; repeated ones add up."""

    size: int
    source: Indices
    target: Indices
    value: Numbers

    @classmethod
    def of(cls, size: int, source: Indices, target: Indices, value: Numbers) -> Rates:
        """Return the transitions that have an effect."""
        return cls(size, source, target, value).where((value != 0) & (source != target))

    @classmethod
    def of_matrix(cls, matrix: Numbers) -> Rates:
        source, target = np.nonzero(matrix)
        return cls.of(len(matrix), source, target, matrix[source, target])

    def where(self, kept: Mask) -> Rates:
        return self if kept.all() else Rates(self.size, self.source[kept], self.target[kept], self.value[kept])

    def among(self, states: Mask) -> Rates:
        """Return the transitions inside a set of states, which are numbered anew."""
        if states.all():
            return self
        inside = self.where(states[self.source] & states[self.target])
        number = np.cumsum(states, dtype=np.int32) - 1
        return Rates(int(states.sum()), number[inside.source], number[inside.target], inside.value)

    def reversed(self) -> Rates:
        return Rates(self.size, self.target, self.source, self.value)

    @cached_property
    def exits(self) -> Numbers:
        """Each state's total rate of leaving."""
        return add_up(self.source, self.value, self.size)

    def into(self, states: Mask) -> Numbers:
        """Return each state's rate of entering a set from outside it."""
        entering = ~states[self.source] & states[self.target]
        return add_up(self.source[entering], self.value[entering], self.size)

    def inflow(self, weights: Numbers) -> Numbers:
        """Return the flow into each state when the states have these weights."""
        return add_up(self.target, weights[self.source] * self.value, self.size)

    def dense(self) -> Numbers:
        cells = self.source.astype(np.int64) * self.size + self.target
        return add_up(cells, self.value, self.size**2).reshape(self.size, self.size)

    def sparse(self, values: Numbers | None = None) -> Any:
        """Return a SciPy CSR matrix of the rates, or of other values in their places."""
        from scipy.sparse import csr_array

        places = (self.source.astype(np.int32, copy=False), self.target.astype(np.int32, copy=False))
        return csr_array((self.value if values is None else values, places), shape=(self.size, self.size))

    @cached_property
    def _closure(self) -> Mask:
        """Whether each state can reach each state."""
        reach = np.eye(self.size)
        reach[self.source, self.target] = 1
        for _ in range(self.size.bit_length()):
            reach = np.minimum(reach @ reach, 1)
        return reach > 0

    def reachable(self, origins: Mask) -> Mask:
        """Return the states that can be reached from any of the origins, themselves included."""
        if self.size <= SMALL:
            return np.asarray(self._closure[origins].any(axis=0))
        from scipy.sparse.csgraph import dijkstra

        links = self.sparse(np.ones(len(self.source)))
        return np.asarray(dijkstra(links, indices=np.flatnonzero(origins), min_only=True) < np.inf)

    @cached_property
    def classes(self) -> Indices:
        """The number, from 0, of the closed class that each state is in, or -1 for an inessential state."""
        if self.size <= SMALL:
            component = (self._closure & self._closure.T).argmax(axis=1)
        else:
            from scipy.sparse.csgraph import connected_components

            component = connected_components(self.sparse(np.ones(len(self.source))), connection="strong")[1]
        closed = np.zeros(self.size, bool)
        closed[component] = True
        closed[component[self.source[component[self.source] != component[self.target]]]] = False
        return np.where(closed[component], np.cumsum(closed)[component] - 1, -1)
