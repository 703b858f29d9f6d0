"""Solves dx/dt = 0 by Newton's method, keeping the sums that the equations conserve."""

from __future__ import annotations

import numpy as np

from ergatic.engine.model.model import Model
from ergatic.engine.symbolic.derivatives import jacobian, magnitudes
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Array, Program

MOST_STATES = 1500  # beyond this, dense algebra costs more than running on


class Slopes:
    """A matrix of exact derivatives, to be evaluated at any point."""

    def __init__(self, roots: list[Node], variables: list[Node]) -> None:
        rows = jacobian(roots, variables)
        self.shape = (len(roots), len(variables))
        self.places = ([i for i, row in enumerate(rows) for _ in row], [j for row in rows for j in row])
        self.program = Program(entry for row in rows for entry in row.values())

    def __call__(self, memory: Array, time: float, states: Array) -> Array:
        matrix = np.zeros(self.shape)
        matrix[self.places] = self.program(memory, np.float64(time), states)
        return matrix


class Conserving:
    """Solves J dx = b for a square J that may be singular, with dx changing none of the sums that J conserves."""

    def __init__(self, matrix: Array) -> None:
        n = len(matrix)
        self.row_scales = _largest(matrix, axis=1)
        scaled = matrix / self.row_scales[:, None]
        left, values, _ = np.linalg.svd(scaled / _largest(scaled, axis=0))
        rank = int((values > 8 * n**0.5 * np.finfo(float).eps * values[0]).sum())
        # Whether a sum is conserved or leaks very slowly, rounding may decide.
        self.is_doubtful = bool(rank and values[rank - 1] < 1e-10 * values[0])
        null = np.where(np.abs(left[:, rank:]) < 1e-14, 0.0, left[:, rank:]).T
        self.redundant = []
        for k in range(n - rank):  # reduced, so that each sum stands in for one equation
            pivot, others = int(np.abs(null[k]).argmax()), np.arange(n - rank) != k
            null[others] -= np.outer(null[others, pivot] / null[k, pivot], null[k])
            self.redundant.append(pivot)
        self.sums = null / self.row_scales
        self.sums /= _largest(self.sums, axis=1)[:, None]
        scaled[self.redundant] = self.sums
        self.matrix = scaled

    def solve(self, right: Array, sums: Array | float = 0.0) -> Array:
        """Return dx, given b and, if they are not 0, the changes of the conserved sums."""
        scaled = (right.T / self.row_scales).T
        scaled[self.redundant] = sums
        return np.linalg.solve(self.matrix, scaled)


def _largest(matrix: Array, axis: int) -> Array:
    sizes = np.abs(matrix).max(axis=axis, initial=0.0)
    return np.where(sizes > 0, sizes, 1.0)


class Balance:
    """A model's derivatives between events, as a system of equations in its states."""

    def __init__(self, model: Model) -> None:
        self.flow = Program(model.derivatives)
        self.sizes = Program(magnitudes(model.derivatives))
        self.slopes = Slopes(model.derivatives, model.states)

    def solve(self, memory: Array, time: float, start: Array, scales: Array) -> tuple[Array, Conserving] | None:
        """Return the rest point near a start, or None. `scales` says how large each state has been."""
        x, precise = start.astype(np.longdouble), memory.astype(np.longdouble)
        for _ in range(12):
            matrix, rates = self.slopes(memory, time, x.astype(float)), self.flow(precise, time, x)
            if not (np.isfinite(matrix).all() and np.isfinite(rates).all()):
                return None
            system = Conserving(matrix)
            try:
                step = system.solve(-rates.astype(float), (system.sums @ (start - x)).astype(float))
            except np.linalg.LinAlgError:
                return None if rates.any() else (x.astype(float), system)
            x += step
            if (np.abs(step) <= 1e-14 * np.abs(x) + 1e-28 * scales).all():
                break
        rest = x.astype(float)
        rest[np.abs(rest) <= np.abs(step)] = 0.0  # still shrinking by whole multiples of itself
        size = self.sizes(memory, time, rest) + 1e-3 * np.abs(matrix) @ scales
        return (rest, system) if (np.abs(self.flow(memory, time, rest)) <= 1e-12 * size).all() else None
