"""Instant moves at regular times, such as proof tests."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ergatic.engine.markov.rates import Mask, Numbers, Rates

_MOST_IN_A_CYCLE = 10_000


def as_typed(time: float) -> Fraction:
    """Return the fraction that a double stands for, so that 3 times 0.1 is 0.3 and 7 times 8760 / 7 is 8760."""
    simple = Fraction(time).limit_denominator(100_000)
    return simple if float(simple) == time else Fraction(repr(float(time)))


class Inspection(NamedTuple):
    """At `first` and every `period` after it, each source of `moves` hands all its probability on in those shares.

    A share that stays is a move from a state to itself.
    """

    period: Fraction
    first: Fraction
    moves: Rates

    def apply(self, probabilities: Numbers) -> Numbers:
        staying = probabilities.copy()
        staying[self.moves.source] = 0
        return staying + self.moves.inflow(probabilities)

    def sparing(self, states: Mask) -> Inspection:
        return self._replace(moves=self.moves.where(~states[self.moves.source]))

    def next_after(self, time: Fraction) -> Fraction:
        return self.first + self.period * max(math.floor((time - self.first) / self.period) + 1, 0)


def next_due(inspections: Sequence[Inspection], after: Fraction) -> tuple[Fraction, list[Inspection]]:
    """Return the time of the next inspection, and all that fall on it, in their listed order."""
    times = [inspection.next_after(after) for inspection in inspections]
    soonest = min(times)
    return soonest, [inspection for inspection, time in zip(inspections, times, strict=True) if time == soonest]


def cycle_length(inspections: Sequence[Inspection]) -> Fraction | None:
    """Return the time after which the schedule repeats, unless that takes thousands of inspections."""
    periods = [inspection.period for inspection in inspections]
    length = Fraction(math.lcm(*(p.numerator for p in periods)), math.gcd(*(p.denominator for p in periods)))
    return length if sum(length / period for period in periods) <= _MOST_IN_A_CYCLE else None
