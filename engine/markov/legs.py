"""Stretches of a chain's transient, each computed in one go by the method that suits it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.markov.elimination import Factors
from ergatic.engine.markov.longrun import limit, occupancy
from ergatic.engine.markov.rates import TINY, Numbers, Rates
from ergatic.engine.markov.squaring import Squaring

# An implicit leg is this many times as long as the step that was factored, and has at most this many terms.
IMPLICIT_STEPS = 8
IMPLICIT_TERMS = 48
_IMPLICIT_ERROR = 1e-14
_SETTLED_ERROR = 1e-11


class Leg(NamedTuple):
    """A stretch of a transient, seen through rows of weights over the states.

    `means` gives each row's mean at an array of times into the leg, a line for each time. `end` gives the
    probabilities at the end, and `integrals` the integrals of the means up to there.
    """

    duration: float
    means: Callable[[Numbers], Numbers]
    end: Callable[[], Numbers]
    integrals: Callable[[], Numbers]
    last: bool = True


def squared_leg(squaring: Squaring, start: Numbers, duration: float, weights: Any) -> Leg:
    return Leg(
        duration,
        lambda times: squaring.advance(start[None], times) @ weights.T,
        lambda: squaring.advance(start[None], np.array([duration]))[0],
        lambda: start @ squaring.gather(weights.T, duration),
    )


class Uniformised:
    """A chain that jumps at one rate, the same in every state, and sometimes jumps to where it was."""

    def __init__(self, rates: Rates) -> None:
        self.rate = 1.02 * float(rates.exits.max()) or 1.0
        incoming = rates.reversed().sparse()
        incoming.data /= self.rate
        leaving = rates.exits / self.rate
        self._matrix = (incoming.indptr.view(np.uint32), incoming.indices.view(np.uint32), incoming.data, leaving)
        # States come in the order of their discovery, so the likely ones tend to lie in a range that moves slowly.
        nearest, furthest = (np.arange(rates.size, dtype=rates.target.dtype) for _ in range(2))
        np.minimum.at(nearest, rates.source, rates.target)
        np.maximum.at(furthest, rates.source, rates.target)
        self._nearest, self._furthest = np.minimum.accumulate(nearest[::-1])[::-1], np.maximum.accumulate(furthest)

    def leg(self, start: Numbers, duration: float, weights: Any, floor: float) -> Leg:
        """Average the probabilities after 0, 1, 2, ... jumps by the Poisson chance of that many."""
        from ergatic.engine.markov.kernels.products import weigh

        mean = self.rate * duration
        chances = _poisson(np.array([mean]), int(mean + 40 * math.sqrt(mean)) + 200)[0]
        beyond = np.append(np.cumsum(chances[:0:-1])[::-1], 0)
        count = min(int(np.count_nonzero(beyond > floor * min(mean, 1))) + 2, len(chances))
        total, means = np.zeros_like(start), np.zeros((count, weights.shape[0]))
        whole: list[Numbers] = []

        def summed() -> Iterator[tuple[Numbers, int, int]]:
            for chance, (vector, low, high) in zip(chances[:count], self._jumps(start, floor), strict=False):
                if chance > floor * 1e-3:
                    total[low:high] += chance * vector[low:high]
                yield vector, low, high
            whole.append(total)

        def end() -> Numbers:
            deque(jumps, maxlen=0)
            # A sum that Ctrl-C has cut short cannot go on.
            return whole[0] if whole else self.leg(start, duration, weights, floor).end()

        # Likely means need far fewer jumps than the least likely state does, so the rest wait until they are wanted.
        jumps, so_far, largest = summed(), np.zeros(means.shape[1]), abs(weights.data).max(initial=0)
        rows = (weights.indptr, weights.indices.view(np.uint32), weights.data)
        for number, state in enumerate(jumps):
            weigh(rows, *state, means[number])
            so_far += chances[number] * means[number]
            if beyond[number] * largest * max(mean, 1) <= 1e-17 * so_far.min(initial=np.inf) * min(mean, 1):
                break
        return Leg(
            duration,
            lambda times: _poisson(self.rate * times, count) @ means,
            end,
            lambda: beyond[:count] @ means / self.rate,
        )

    def _jumps(self, start: Numbers, floor: float) -> Iterator[tuple[Numbers, int, int]]:
        """Yield the probabilities after each jump, with the range of states outside which they are 0."""
        from ergatic.engine.markov.kernels.products import jump

        old, new, occupied = start.copy(), np.zeros_like(start), np.flatnonzero(start)
        low, high = (int(occupied[0]), int(occupied[-1]) + 1) if len(occupied) else (0, 1)
        while True:
            yield old, low, high
            reach = int(self._nearest[low]), int(self._furthest[high - 1]) + 1
            stale, (low, high) = slice(low, high), jump(self._matrix, old, new, *reach, floor * 1e-12)
            old[stale] = 0
            old, new = new, old


def _poisson(means: Numbers, count: int) -> Numbers:
    """Return a line of chances for each mean, built outwards from the mode so that none underflows early."""
    chances = np.ones((len(means), count))
    for line, mean in zip(chances, means, strict=True):
        mode = min(int(mean), count - 1)
        line[mode + 1 :] = np.cumprod(mean / np.arange(mode + 1, count))
        line[:mode] = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def implicit_leg(
    factors: Factors, step: float, start: Numbers, duration: float, weights: Any, floor: float
) -> tuple[Leg | None, int]:
    """Return a leg far longer than the fastest transitions take, if it converges, and the terms that it needed.

    With R the chain's move over an exponentially distributed time of mean `step`, which elimination gives without
    subtraction, exp(Q t) = R * sum of L_j(t / step) (1 - R)^j over the Laguerre polynomials L_j. The sum is taken
    until its terms are negligible in every state, each against its own probability.
    """
    from scipy.special import eval_laguerre

    orders = np.arange(IMPLICIT_TERMS + 1)
    at_end = eval_laguerre(orders, duration / step)
    term = factors.solve(start / step)
    end, seen, quiet = term.copy(), [weights @ term], 0
    while quiet < 2 and len(seen) < IMPLICIT_TERMS:
        term = term - factors.solve(term / step)
        end += at_end[len(seen)] * term
        seen.append(weights @ term)
        # Rounding is relative to the larger end of the leg, so a state may fall by only so much within it.
        allowed = _IMPLICIT_ERROR * np.minimum(abs(start) + abs(end), 100 * abs(end)) + floor
        quiet = quiet + 1 if (abs(term) <= allowed).all() else 0
    if quiet < 2:
        return None, len(seen)
    means, count = np.array(seen), len(seen)
    end[end < 0] = 0
    # The integral of L_j from 0 to x is x L_j^(1)(x) / (j + 1), and L_j^(1) is the sum of L_0 to L_j.
    averages = np.cumsum(at_end[:count]) / orders[1 : count + 1]
    leg = Leg(
        duration,
        lambda times: eval_laguerre(orders[:count], times[:, None] / step) @ means,
        lambda: end,
        lambda: duration * averages @ means,
    )
    return leg, count


class Settling:
    """Tells when all that is left of a transient is at most one exponential decay towards the limit."""

    def __init__(self, rates: Rates, start: Numbers) -> None:
        self._rates, self._passing = rates, rates.classes < 0
        self._final = limit(rates, start) * start.sum()
        self._only_absorbs = not rates.exits[~self._passing].any()

    def leg(self, start: Numbers, duration: float, weights: Any, floor: float) -> Leg | None:
        final, passing = self._final, self._passing

        def agree(first: Numbers, second: Numbers) -> bool:
            return bool((abs(first - second) <= _SETTLED_ERROR * abs(second) + floor + TINY).all())

        if agree(start, final):
            return _decay(final, final, 1.0, duration, weights)
        if not self._only_absorbs or not start[passing].any():
            return None
        times = occupancy(self._rates, start, passing)
        decay = start[passing].sum() / times.sum()
        return _decay(start, final, decay, duration, weights) if agree(decay * times, start * passing) else None


def _decay(start: Numbers, final: Numbers, rate: Any, duration: float, weights: Any) -> Leg:
    def blend(first: Numbers, last: Numbers, time: Any) -> Numbers:
        return np.asarray(first * np.exp(-rate * time) - last * np.expm1(-rate * time))

    def integrals() -> Numbers:
        span = rate * duration
        early = -np.expm1(-span) / span
        late = 1 - early if abs(span) > 1 else -sum((-span) ** k / math.factorial(k + 1) for k in range(1, 20))
        return np.asarray(duration * (weights @ (early * start + late * final)))

    return Leg(
        duration,
        lambda times: blend(weights @ start, weights @ final, times[:, None]),
        lambda: blend(start, final, duration),
        integrals,
    )
