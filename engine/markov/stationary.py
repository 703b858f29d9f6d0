"""The final probabilities of a chain in which every state reaches every other."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.elimination import Factors, Plan, factor_dense
from ergatic.engine.markov.rates import SMALL, TINY, Numbers, Rates

# Elimination is affordable up to this size however densely the states are linked.
_ALWAYS_ELIMINATED = 5000
_TRIAL_SWEEPS = 12
_AGREEMENT = 1e-12


def stationary(rates: Rates) -> Numbers:
    """Eliminate where that is cheap, iterate where that converges, and refuse where neither works."""
    if rates.size <= SMALL:
        return _eliminated(partial(factor_dense, rates), rates.size, int(rates.exits.real.argmin()))
    iteration = _Iteration(rates)
    iteration.run(_TRIAL_SWEEPS)
    if rates.size > _ALWAYS_ELIMINATED and iteration.is_brisk() and iteration.run(300):
        return iteration.result
    plan = Plan(rates)
    sweep_work = 4 * len(rates.value)
    # Dense products do about fifty multiplications in the time that a sweep visits one transition.
    if plan.work > 1e11 and iteration.run(int(min(plan.work / 50, limits.CHAIN_WORK.value) / sweep_work)):
        return iteration.result
    if plan.work < np.inf:
        return _eliminated(plan.factor, rates.size, _likely_state(rates, int(iteration.result.real.argmax())))
    raise ErgaticError(
        f"the long-run probabilities of {rates.size:,} states were not found. Iterations from two starts still "
        f"differ by {iteration.gap:.1g} after {iteration.sweeps:,} sweeps, and elimination would store more than "
        f"{limits.CHAIN_FILL.value:,} numbers. Merge states that behave alike, or raise "
        f"{limits.CHAIN_FILL.variable} or {limits.CHAIN_WORK.variable}."
    )


def _likely_state(rates: Rates, guess: int) -> int:
    """A long random path seldom ends in a very rare state, which would cost a second elimination."""
    from ergatic.engine.markov.kernels.products import wander

    outgoing, dice = rates.sparse(abs(rates.value)), np.random.default_rng(0).random(4 * rates.size)
    return wander(outgoing.indptr, outgoing.indices, outgoing.data, outgoing.sum(axis=1), dice, guess)


def _eliminated(factor: Callable[[Numbers], Factors], size: int, anchor: int) -> Numbers:
    """Start and leak at one state, the anchor: the times spent are then in proportion to the probabilities.

    An anchor that is very much rarer than another state would overflow them, so it moves to that state.
    """
    tried = set()
    while anchor not in tried:
        tried.add(anchor)
        unit = np.zeros(size)
        unit[anchor] = 1
        with np.errstate(all="ignore"):
            pivots, solve = factor(unit)
            times = solve(unit)
        sizes, least = np.nan_to_num(times.real, nan=0.0), abs(pivots).min()
        anchor = int(sizes.argmax() if least > 1e-280 else abs(pivots).argmin())
        if np.isfinite(times).all() and least > 1e-280 and (sizes.max() < 1e20 or anchor in tried):
            return np.asarray(times / times.sum())
    raise ErgaticError(
        "the chain has parts between which it passes at a rate below 1e-280, which double precision cannot hold. "
        "Study each part as a chain of its own."
    )


class _Iteration:
    """Gauss-Seidel from two wildly different starts.

    Small changes from sweep to sweep prove nothing in a chain with rare transitions. Agreement does: whatever has
    not converged still remembers its start.
    """

    def __init__(self, rates: Rates) -> None:
        incoming = rates.reversed().sparse()
        self._matrix = (incoming.indptr.view(np.uint32), incoming.indices.view(np.uint32), incoming.data, rates.exits)
        # Flows, not probabilities, are what a sweep conserves, so it is they that start at random.
        flows = np.exp(np.random.default_rng(0).normal(0, 8, (rates.size, 2)))
        self._pair = flows / abs(rates.exits[:, None]).astype(rates.value.dtype)
        self._distances: list[float] = []
        self.sweeps, self.gap = 0, np.inf

    @property
    def result(self) -> Numbers:
        return np.array(self._pair[:, 0])

    def is_brisk(self) -> bool:
        return self._distances[-1] < 0.3 * self._distances[0] or self._distances[-1] < _AGREEMENT

    def run(self, sweeps: int) -> bool:
        """Sweep until every state's two values agree, and say whether they came to."""
        from ergatic.engine.markov.kernels.products import sweep

        first, second = self._pair.T
        for left in range(sweeps, 0, -4):
            for _ in range(4):
                sweep(*self._matrix, self._pair)
            self.sweeps += 4
            first /= first.sum()
            second /= second.sum()
            apart = abs(first - second)
            self._distances.append(apart.sum())
            self.gap = (apart / (abs(first) + TINY * 1e12)).max()
            if self.gap < _AGREEMENT:
                return True
            if self._is_stuck(left):
                break
        return False

    def _is_stuck(self, sweeps_left: int) -> bool:
        """Tell whether, at the pace of the later half of the sweeps, the rest would not close a tenth of the gap."""
        halfway, now = self._distances[len(self._distances) // 2], self._distances[-1]
        return self.sweeps >= 200 and now > 1e-10 and abs(halfway / now - 1) * sweeps_left < 0.05 * self.sweeps
