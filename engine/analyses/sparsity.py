"""The exact Jacobian as a kernel, and the pattern of its sparse factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ergatic.engine.model.model import Model
from ergatic.engine.solvers.run import JACOBIAN, Run
from ergatic.engine.symbolic.derivatives import tangents
from ergatic.engine.symbolic.node import ONE, TIME, ZERO

if TYPE_CHECKING:
    from ergatic.engine.symbolic.node import Node

_MOST_UNORDERED_STATES = 30


class Jacobian:
    """What the implicit method needs of a model."""

    def __init__(self, model: Model) -> None:
        from ergatic.engine.native.kernels import Kernels

        n = len(model.states)
        seeds: dict[Node, Mapping[int, Node]] = {state: {column: ONE} for column, state in enumerate(model.states)}
        seeds |= {TIME: {n: ONE}, **{delay.value: {n: delay.slope} for delay in model.draft.delays}}
        rows = tangents(model.derivatives, seeds)
        entries = [(i, j) for i, row in enumerate(rows) for j in row if j < n]
        self.kernels = Kernels([[*(rows[i][j] for i, j in entries), *(row.get(n, ZERO) for row in rows)]])
        self.order = _elimination_order(n, entries)
        rank = np.argsort(self.order).tolist()
        ranked = [(rank[i], rank[j]) for i, j in entries]
        pattern = _filled(n, ranked)
        self.starts = np.cumsum([0, *map(len, pattern)])
        self.columns = np.array([j for row in pattern for j in row], dtype=np.int64)
        keys = np.repeat(np.arange(n), np.diff(self.starts)) * n + self.columns
        self.diagonals = np.searchsorted(keys, np.arange(n) * (n + 1))
        self.places = np.searchsorted(keys, [i * n + j for i, j in ranked])

    def install(self, run: Run) -> None:
        run.jacobian_count = len(self.places)
        run.kernels[JACOBIAN] = self.kernels.addresses[0]
        run.allocate(
            jacobian=len(self.places) + run.state_count,
            jacobian_places=self.places,
            factors=len(self.columns),
            factor_starts=self.starts,
            factor_diagonals=self.diagonals,
            factor_columns=self.columns,
            elimination_order=self.order,
            factor_row=run.state_count,
        )


def _elimination_order(n: int, entries: Sequence[tuple[int, int]]) -> list[int]:
    """Return the states in SuperLU's minimum-degree order, which keeps the factors sparse."""
    if n <= _MOST_UNORDERED_STATES or not entries:
        return list(range(n))
    from scipy.sparse import coo_array, eye_array
    from scipy.sparse.linalg import splu

    pattern = coo_array((np.ones(len(entries)), tuple(np.transpose(entries))), shape=(n, n)) + 2 * n * eye_array(n)
    options = {"SymmetricMode": True}
    factors = splu(pattern.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return list(np.argsort(factors.perm_c))


def _filled(n: int, entries: Sequence[tuple[int, int]]) -> list[list[int]]:
    """Return each row's columns after elimination, for the pattern made symmetric."""
    later: list[set[int]] = [set() for _ in range(n)]
    for i, j in entries:
        if i != j:
            later[min(i, j)].add(max(i, j))
    rows: list[list[int]] = [[] for _ in range(n)]
    for pivot in range(n):
        columns = sorted(later[pivot])
        rows[pivot] += [pivot, *columns]
        for column in columns:
            rows[column].append(pivot)
        if columns:
            later[columns[0]].update(columns[1:])
    return rows
