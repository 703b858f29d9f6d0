"""A chain with numbers for its rates, a start and a schedule of inspections."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.inspections import Inspection, as_typed, cycle_length, next_due
from ergatic.engine.markov.longrun import limit, occupancy
from ergatic.engine.markov.rates import SMALL, Mask, Numbers, Rates
from ergatic.engine.markov.transient import LOWEST_FLOOR, Transient

# Up to this many states, a whole cycle of inspections is held as one dense matrix.
_DENSE_CYCLE = 1500
_MOST_CYCLES = 3000


@dataclass(frozen=True, eq=False)
class Process:
    """Times are those of the diagram's clock; the chain has the probabilities `start` at the time `origin`."""

    rates: Rates
    start: Numbers
    inspections: Sequence[Inspection] = ()
    origin: float = 0.0

    @cached_property
    def transient(self) -> Transient:
        return Transient(self.rates)

    @cached_property
    def links(self) -> Rates:
        """Every way from a state to another, by a transition or by an inspection."""
        ways = [self.rates, *(inspection.moves for inspection in self.inspections)]
        columns = zip(*((way.source, way.target, way.value) for way in ways), strict=True)
        return Rates.of(self.rates.size, *map(np.concatenate, columns)) if self.inspections else self.rates

    @cached_property
    def final(self) -> Numbers:
        """The probabilities after infinite time."""
        if not self.inspections:
            return limit(self.rates, self.start)
        # Inspections that only hasten the way to one of the ends leave a limit; any others keep the chain moving.
        reached = self.links.reachable(self.start != 0)
        ends = reached & (self.links.classes >= 0)
        if any((ends[i.moves.source] & (i.moves.source != i.moves.target)).any() for i in self.inspections):
            raise ErgaticError(
                "it has no final probabilities: every inspection moves them, so they rise and fall for ever. "
                "What settles is the mean over an interval, in Python interval_mean(group, math.inf)."
            )
        if len(np.unique(self.links.classes[ends])) == 1:
            return limit(self.rates, ends / ends.sum())
        if np.iscomplexobj(self.start):
            raise ErgaticError(
                "where inspections decide the end, the limit is not differentiated. Differentiate a run."
            )
        return limit(self.rates, limit(Rates.of_matrix(self._cycle_matrix), self.start) * ends)

    def stopped_at(self, states: Mask) -> Process:
        """Return the process that stays in any of these states once it has entered it."""
        inspections = [inspection.sparing(states) for inspection in self.inspections]
        return replace(self, rates=self.rates.where(~states[self.rates.source]), inspections=inspections)

    def mean_at(self, weights: Numbers, time: float) -> float:
        """Return the mean of the states' weights at a time, after any inspection that falls on it."""
        if time == math.inf:
            return float(self.final @ weights)
        return self._refined(lambda floor: self.at(as_typed(time), floor), weights)

    def integral(self, weights: Numbers, since: Fraction, until: Fraction) -> float:
        """Return the integral of the mean of the states' weights between two times."""

        def parts(floor: float) -> Numbers:
            start, signed = self.at(since, floor), np.array([np.maximum(weights, 0), np.maximum(-weights, 0)])
            return self._run(start, since, until, signed, floor)[1] / float(until - since)

        return float(until - since) * self._refined(parts, np.array([1.0, -1.0]) * (weights.any() and until > since))

    def at(self, time: Fraction, floor: float = LOWEST_FLOOR) -> Numbers:
        return self._run(self.start, as_typed(self.origin), time, np.empty((0, self.rates.size)), floor)[0]

    def _refined(self, compute: Callable[[float], Numbers], weights: Numbers) -> float:
        """Weigh a result, computing it again with a lower floor if it is too close to the first."""
        floor, scale = 1e-30, abs(weights).max()
        while scale:
            result = compute(floor)
            size = result @ abs(weights) / scale
            if self.rates.size <= SMALL or size > 1e14 * floor or floor == LOWEST_FLOOR:
                return float(result @ weights)
            floor = max(size * 1e-16 if size > 1e3 * floor else floor**3.5, LOWEST_FLOOR)
        return 0.0

    def total(self, weights: Numbers) -> float:
        """Return the integral of the mean of the states' weights over all time, which may be infinite."""
        reached = self.links.reachable(self.start != 0)
        passing = self.links.classes < 0
        lasting = weights[reached & ~passing]
        if lasting.any():
            drift = self.long_run(weights) if lasting.min() < 0 < lasting.max() else lasting.sum()
            if not drift:
                raise ErgaticError("gains and losses cancel in the long run, so give a finite time.")
            return math.copysign(math.inf, drift)
        if not weights[reached].any():
            return 0.0
        if not self.inspections:
            return float(occupancy(self.rates, self.start, passing) @ weights)
        if self.rates.size <= _DENSE_CYCLE:
            cycles = Rates.of_matrix(self._cycle_matrix)
            return self._cycle(occupancy(cycles, self.start, passing & (cycles.classes < 0)), weights)[1]

        def renewed(start: Numbers) -> tuple[Numbers, float]:
            end, gathered = self._cycle(start, weights)
            gone = end[~passing].sum()
            return (end + gone * self.start / entering) * passing, entering * gathered / gone if gone else math.nan

        entering = self.start[passing].sum()
        return self._recurring(renewed, passing & reached)

    def long_run(self, weights: Numbers, entered: Mask | None = None) -> float:
        """Return the long-run mean of the weights, plus the rate at which inspections move the chain into a set."""
        if not self.inspections:
            return float(self.final @ weights)
        if self.rates.size <= _DENSE_CYCLE:
            gathered = self._cycle(limit(Rates.of_matrix(self._cycle_matrix), self.start), weights, entered)[1]
        else:
            reached = self.links.reachable(self.start != 0)
            gathered = self._recurring(lambda start: self._cycle(start, weights, entered), reached)
        return gathered / float(self.cycle)

    @cached_property
    def cycle(self) -> Fraction:
        """The time after which the inspections repeat."""
        length = cycle_length(self.inspections)
        if length is None:
            periods = " and ".join(f"{float(inspection.period):.12g}" for inspection in self.inspections)
            raise ErgaticError(
                f"inspections with the periods {periods} do not fall into a cycle, so there is no regular interval "
                "and no long-run measure. Round the periods to multiples of one time."
            )
        if self._starts_early:
            raise ErgaticError(
                "the start lies more than a period before the first inspection, so no cycle begins there."
            )
        return length

    @property
    def _starts_early(self) -> bool:
        return any(as_typed(self.origin) < inspection.first - inspection.period for inspection in self.inspections)

    def _stretches(self, since: Fraction, until: Fraction) -> Iterator[tuple[float, list[Inspection]]]:
        """Yield each stretch of time, with the inspections that end it."""
        count = sum((until - since) / inspection.period for inspection in self.inspections)
        limits.INSPECTIONS.check(float(count), f"the time {float(until):.12g}")
        while since < until:
            time, due = next_due(self.inspections, since) if self.inspections else (until, [])
            yield float(min(time, until) - since), due if time <= until else []
            since = time

    def _run(
        self, start: Numbers, since: Fraction, until: Fraction, weights: Numbers, floor: float
    ) -> tuple[Numbers, Numbers]:
        """Return the probabilities at the end of a time, and the integrals over it of the rows of weights."""
        integrals = np.zeros(len(weights))
        if (
            self.inspections
            and self.rates.size <= _DENSE_CYCLE
            and cycle_length(self.inspections)
            and not self._starts_early
        ):
            origin = as_typed(self.origin)
            cycles = math.floor((until - since) / self.cycle)
            if cycles > 8 + self.rates.size // 10 and (since - origin) % self.cycle == 0:
                start, met = _repeated(self._cycle_matrix, start, cycles)
                integrals += self._run(met, origin, origin + self.cycle, weights, floor)[1]
                since += cycles * self.cycle
        for duration, due in self._stretches(since, until):
            start, more = self.transient.advance(start, duration, weights, floor)
            integrals += more
            for inspection in due:
                start = inspection.apply(start)
        return start, integrals

    def _cycle(self, start: Numbers, weights: Numbers, entered: Mask | None = None) -> tuple[Numbers, float]:
        """Return the probabilities a cycle later, and the integral of the weights plus the moves into a set."""
        origin, gathered = as_typed(self.origin), 0.0
        for duration, due in self._stretches(origin, origin + self.cycle):
            start, (more,) = self.transient.advance(start, duration, weights[None], LOWEST_FLOOR)
            gathered += more
            before = start if entered is None else start * ~entered
            for inspection in due:
                start, before = inspection.apply(start), inspection.apply(before)
            gathered += 0 if entered is None or not due else before[entered].sum()
        return start, float(gathered)

    @cached_property
    def _cycle_matrix(self) -> Numbers:
        """From each state, the probabilities a cycle later."""
        if self.rates.size > _DENSE_CYCLE:
            raise ErgaticError(
                f"with inspections and several closed classes, the limit is found for at most {_DENSE_CYCLE:,} "
                "states. Ask for the probabilities at a late time instead."
            )
        origin, matrix = as_typed(self.origin), np.eye(self.rates.size)
        for duration, due in self._stretches(origin, origin + self.cycle):
            matrix = self.transient.squaring.advance(matrix, np.array([duration]))
            for inspection in due:
                matrix = np.array([inspection.apply(row) for row in matrix])
        return matrix

    def _recurring(self, cycle: Callable[[Numbers], tuple[Numbers, float]], among: Mask) -> float:
        """Return the value that cycle after cycle tends to, once it is the same from a second, random start."""
        scatter = among * np.exp(np.random.default_rng(0).normal(0, 8, len(among)))
        starts = [self.start * among / self.start[among].sum(), scatter / scatter.sum()]
        for _ in range(_MOST_CYCLES):
            (first, value), (second, check) = map(cycle, starts)
            if abs(value - check) <= 1e-11 * abs(value):
                return value
            starts = [first, second]
        raise ErgaticError(
            f"the long-run measure was not found: after {_MOST_CYCLES:,} cycles of inspections, two starts still give "
            f"{value:.12g} and {check:.12g}. A chain of at most {_DENSE_CYCLE:,} states is solved without iterating."
        )


def _repeated(matrix: Numbers, start: Numbers, count: int) -> tuple[Numbers, Numbers]:
    """Return the probabilities after a number of steps, and the sum of those before each step."""
    met, powers_sum = np.zeros_like(start), np.eye(len(matrix))
    while count:
        count, digit = divmod(count, 2)
        if digit:
            met, start = met + start @ powers_sum, start @ matrix
        powers_sum, matrix = powers_sum + matrix @ powers_sum, matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    return start, met
