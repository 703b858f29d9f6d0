"""The transient of a chain with constant rates, as a run of legs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ergatic.engine import limits
from ergatic.engine.markov.elimination import Factors, Plan
from ergatic.engine.markov.legs import (
    IMPLICIT_STEPS,
    IMPLICIT_TERMS,
    Leg,
    Settling,
    Uniformised,
    implicit_leg,
    squared_leg,
)
from ergatic.engine.markov.rates import SMALL, Numbers, Rates
from ergatic.engine.markov.squaring import Squaring

# The mean number of jumps in a leg of uniformisation, first and at most.
_FIRST_JUMPS = 256
_MOST_JUMPS = 8192
LOWEST_FLOOR = 1e-290


class Transient:
    """Squares a small chain. Uniformises a large one until implicit legs are cheaper, or until it has settled.

    In a large chain each probability has a relative error near 1e-12, plus an absolute one of the order of `floor`.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self._factored: tuple[float, Factors] | None = None

    @cached_property
    def squaring(self) -> Squaring:
        return Squaring(self.rates)

    @cached_property
    def _uniformised(self) -> Uniformised:
        return Uniformised(self.rates)

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.rates)

    def advance(self, start: Numbers, duration: float, weights: Numbers, floor: float) -> tuple[Numbers, Numbers]:
        """Return the probabilities after a time, and the integral until then of the mean of each row of weights."""
        integrals = np.zeros(len(weights))
        for leg in self.legs(start, duration, weights, floor):
            start = leg.end()
            if len(weights):
                integrals = integrals + leg.integrals()
        return start, integrals

    def legs(self, start: Numbers, duration: float, weights: Any, floor: float) -> Iterator[Leg]:
        """Yield legs that add up to the duration, which may be infinite."""
        if self.rates.size <= SMALL:
            yield squared_leg(self.squaring, start, duration, weights)
            return
        from scipy.sparse import csr_array

        weights = csr_array(weights)
        rate, jump_work = self._uniformised.rate, len(self.rates.value) + self.rates.size
        elapsed = work = step = next_look = 0.0
        settling = None
        while True:
            left, leg = duration - elapsed, None
            # Looking for a short cut costs as much as some thousands of jumps.
            if step or (elapsed >= next_look and rate * min(left, 16 * elapsed) > 2 * _MOST_JUMPS):
                leg, step = self._implicit(start, step or elapsed / 16, left, weights, floor)
                if not leg:
                    settling, next_look = settling or Settling(self.rates, start), 2 * elapsed
                    leg = settling.leg(start, left, weights, floor)
            if not leg:
                jumps = min(max(rate * elapsed, _FIRST_JUMPS), _MOST_JUMPS)
                span = left if rate * left <= _MOST_JUMPS else jumps / rate
                work += rate * span * jump_work
                limits.CHAIN_WORK.check(work, f"following {self.rates.size:,} states past time {elapsed:.6g}")
                leg = self._uniformised.leg(start, span, weights, floor)
            last = leg.duration >= left or elapsed + leg.duration >= duration
            yield leg._replace(last=last)
            if last:
                return
            elapsed, start = elapsed + leg.duration, leg.end()

    def _implicit(
        self, start: Numbers, step: float, left: float, weights: Any, floor: float
    ) -> tuple[Leg | None, float]:
        """Return an implicit leg, if one is cheaper than uniformisation, and the step to try next (0: any)."""
        jump_work = len(self.rates.value) + self.rates.size
        work_by_jumps = self._uniformised.rate * jump_work * IMPLICIT_STEPS
        # Steps are powers of two so that one factorisation serves several legs.
        step = math.ldexp(1, math.frexp(step)[1] - 1)
        while work_by_jumps * step > IMPLICIT_TERMS * self._plan.stored + self._plan.work / 20:
            if not self._factored or self._factored[0] != step:
                self._factored = None
                self._factored = step, self._plan.factor(np.full(self.rates.size, 1 / step))
            span = min(IMPLICIT_STEPS * step, left)
            leg, terms = implicit_leg(self._factored[1], step, start, span, weights, floor)
            if leg:
                return leg, step * (16 if terms < 6 else 4 if terms < 12 else 2 if terms < 30 else 1)
            step /= 2
        return None, 0.0
