"""Passes through a sparse matrix of rates."""

import numpy as np

from ergatic.engine.markov.kernels import compiled, unsigned
from ergatic.engine.markov.rates import Indices, Numbers


@compiled()
def jump(
    matrix: tuple[Indices, Indices, Numbers, Numbers], old: Numbers, new: Numbers, low: int, high: int, flush: float
) -> tuple[int, int]:
    """Take one step of the uniformised chain into a range of states. Return the range that is not 0 afterwards."""
    starts, sources, chances, leaving = matrix
    for state in range(unsigned(low), unsigned(high)):
        # Adding the change last keeps the rounding of 1 - leaving from building up over many steps.
        change = -old[state] * leaving[state]
        for entry in range(starts[state], starts[state + unsigned(1)]):
            change += old[sources[entry]] * chances[entry]
        value = old[state] + change
        new[state] = value if value > flush else 0
    while high > low + 1 and new[high - 1] == 0:
        high -= 1
    while low < high - 1 and new[low] == 0:
        low += 1
    return low, high


@compiled(fastmath={"contract", "reassoc"})
def weigh(weights: tuple[Indices, Indices, Numbers], vector: Numbers, low: int, high: int, means: Numbers) -> None:
    """Multiply sorted sparse rows of weights by a vector that is 0 outside a range."""
    starts, states, values = weights
    for row in range(len(means)):
        listed, total = states[starts[row] : starts[row + 1]], 0.0
        first, last = starts[row] + np.searchsorted(listed, low), starts[row] + np.searchsorted(listed, high)
        for entry in range(unsigned(first), unsigned(last)):
            total += values[entry] * vector[states[entry]]
        means[row] = total


@compiled()
def sweep(starts: Indices, sources: Indices, rates: Numbers, exits: Numbers, pair: Numbers) -> None:
    """Balance each state's flows, forwards and then backwards (Gauss-Seidel), for two vectors at once."""
    size = len(exits)
    for turn in range(2 * size):
        state = turn if turn < size else 2 * size - 1 - turn
        first = second = 0 * exits[state]
        for entry in range(starts[state], starts[state + 1]):
            first += pair[sources[entry], 0] * rates[entry]
            second += pair[sources[entry], 1] * rates[entry]
        # A little of the old value stays, or a chain that runs in a ring would never settle.
        pair[state, 0] = 0.95 * first / exits[state] + 0.05 * pair[state, 0]
        pair[state, 1] = 0.95 * second / exits[state] + 0.05 * pair[state, 1]


@compiled()
def wander(starts: Indices, targets: Indices, rates: Numbers, exits: Numbers, dice: Numbers, state: int) -> int:
    """Return where a random path from a state ends, with a jump for each number in `dice`."""
    for die in dice:
        entry, left = np.int64(starts[state]), die * exits[state]
        while left > rates[entry] and entry + 1 < starts[state + 1]:
            left -= rates[entry]
            entry += 1
        state = targets[entry]
    return state
