"""Gives each wire that changes height between two columns a vertical track."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from ergatic.views.drawing.netlist import Net, Segment


@dataclass(eq=False)
class Riser:
    """A net's vertical piece, with the heights at which it reaches to the left and to the right.

    Two nets that swap heights cannot both do so in one piece. One is then split, and `bridge` leads to its `rest`.
    """

    net: Net
    left: list[float]
    right: list[float]
    bridge: float | None = None
    rest: Riser | None = None
    track: int = 0

    @property
    def heights(self) -> list[float]:
        return sorted({*self.left, *self.right, *([] if self.bridge is None else [self.bridge])})

    @property
    def span(self) -> tuple[float, float]:
        heights = self.heights
        return heights[0], heights[-1]


class Channel:
    def __init__(self, risers: Sequence[Riser]) -> None:
        self._straight = [riser for riser in risers if riser.span[0] == riser.span[1]]
        self._risers = [riser for riser in risers if riser.span[0] < riser.span[1]]
        self.crossings = self.tracks = 0
        if self._risers:
            self._split_cycles()
            self._assign()

    def _successors(self) -> dict[Riser, list[Riser]]:
        """A piece that comes from the left must turn off before another at the same height goes on to the right."""
        leaving = {y: riser for riser in self._risers for y in riser.right}
        return {
            riser: [leaving[y] for y in riser.left if leaving.get(y, riser) is not riser]
            + ([riser.rest] if riser.rest else [])
            for riser in self._risers
        }

    def _split_cycles(self) -> None:
        taken = {y for riser in (*self._risers, *self._straight) for y in (*riser.left, *riser.right)}
        while True:
            try:
                return TopologicalSorter(self._successors()).prepare()
            except CycleError as error:
                riser = max(error.args[1], key=lambda riser: riser.span[1] - riser.span[0])
            middle = round(sum(riser.span) / 10) * 5
            bridge = next(
                y for step in range(len(taken) + 1) for y in (middle + 5 * step, middle - 5 * step) if y not in taken
            )
            taken.add(bridge)
            riser.rest = Riser(riser.net, [], riser.right, bridge)
            riser.right, riser.bridge = [], bridge
            self._risers.append(riser.rest)

    def _assign(self) -> None:
        risers, successors = self._risers, self._successors()
        low, high = np.array([riser.span for riser in risers]).T

        def within(heights: Sequence[float]) -> np.ndarray:
            return sum(((low < y) & (y < high) for y in heights), np.zeros(len(risers), dtype=int))

        # cost[a, b]: the crossings if a lies to the left of b.
        cost = (
            np.array([within(riser.right) for riser in risers]) + np.array([within(riser.left) for riser in risers]).T
        )
        np.fill_diagonal(cost, 0)
        index = {riser: k for k, riser in enumerate(risers)}
        follows = np.zeros(cost.shape, dtype=bool)
        for riser, later in successors.items():
            follows[index[riser], [index[other] for other in later]] = True
        regret = np.maximum(cost - cost.T, 0) + 1e6 * follows.T
        meets = follows | ((low[:, None] <= high) & (low <= high[:, None]))
        total, tracks, placed = regret.sum(axis=1), np.full(len(risers), -1), np.zeros(len(risers), dtype=bool)
        for _ in risers:
            best = int(total.argmin())
            tracks[best] = risers[best].track = int(tracks[meets[:, best]].max()) + 1
            placed[best], total[best] = True, np.inf
            total -= regret[:, best]
            self.crossings += int(cost[best, ~placed].sum())
        self.crossings += int(within([riser.span[0] for riser in self._straight]).sum())
        self.tracks = int(tracks.max()) + 1

    def segments(self, left: float, right: float, first: float, pitch: float) -> Iterator[tuple[Net, Segment]]:
        """Yield the pieces of wire between the channel's sides, with its first track at `first`."""
        for riser in self._straight:
            yield riser.net, ((left, riser.span[0]), (right, riser.span[0]))
        for riser in self._risers:
            x = first + riser.track * pitch
            yield from ((riser.net, ((x, low), (x, high))) for low, high in pairwise(riser.heights))
            yield from ((riser.net, ((left, y), (x, y))) for y in riser.left)
            yield from ((riser.net, ((x, y), (right, y))) for y in riser.right)
            if riser.rest and riser.bridge is not None:
                yield riser.net, ((x, riser.bridge), (first + riser.rest.track * pitch, riser.bridge))
