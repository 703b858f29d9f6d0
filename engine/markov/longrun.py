"""Where any chain ends up, and how long it takes on the way."""

from __future__ import annotations

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.rates import TINY, Mask, Numbers, Rates, add_up
from ergatic.engine.markov.stationary import stationary


def limit(rates: Rates, start: Numbers) -> Numbers:
    """Return the probabilities after infinite time: each closed class's own, times the chance of ending in it."""
    classes = rates.classes
    closed = classes >= 0
    count = int(classes.max()) + 1
    shares = np.ones(1)
    if count > 1:
        shares = add_up(classes[closed], first_entry(rates, start, closed)[closed], count)
    final = np.where(closed, shares[classes], 0).astype(np.result_type(rates.value, start))
    sizes = np.bincount(classes[closed])
    for number in np.flatnonzero((sizes > 1) & (shares != 0)):
        members = classes == number
        final[members] *= stationary(rates.among(members))
    return final


def first_entry(rates: Rates, start: Numbers, goal: Mask) -> Numbers:
    """Return each goal state's probability of being the first one entered. Every state must reach the goal."""
    times = occupancy(rates, start, ~goal)
    return np.where(goal, start + rates.inflow(times), 0)


def occupancy(rates: Rates, start: Numbers, inside: Mask) -> Numbers:
    """Return the mean time spent in each state before the chain first leaves a set, which it must be sure to do.

    A chain that starts afresh whenever it leaves has final probabilities in proportion to these times.
    """
    times = np.zeros(rates.size, np.result_type(rates.value, start))
    visited = inside & rates.where(inside[rates.source]).reachable(inside & (start != 0))
    if not visited.any():
        return times
    within, leak, entry = rates.among(visited), rates.into(~visited)[visited], start[visited]
    states, outside = np.arange(within.size), np.full(within.size, within.size)
    renewed = Rates.of(
        within.size + 1,
        np.concatenate([within.source, states, outside]),
        np.concatenate([within.target, outside, states]),
        np.concatenate([within.value, leak, entry / entry.sum()]),
    )
    final = stationary(renewed)
    if abs(final[-1]) < TINY:
        raise ErgaticError("the mean time is finite but above 1e300, which double precision cannot hold.")
    times[visited] = final[:-1] * (entry.sum() / final[-1])
    return times
