"""Runs a chain with constant rates inside a diagram: its exact transient reaches the solver as fitted pieces."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.description import Description
from ergatic.engine.markov.fitting import WIDTH, constant_piece, fit_piece, piece_value
from ergatic.engine.markov.inspections import Inspection, as_typed, next_due
from ergatic.engine.markov.legs import Leg
from ergatic.engine.markov.process import Process
from ergatic.engine.markov.rates import SMALL, Indices, Numbers, Rates
from ergatic.engine.markov.transient import LOWEST_FLOOR
from ergatic.engine.model.driver import Driver
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.symbolic.signal import Signal, call

# The imaginary part that carries a derivative: so small that its square is lost in rounding.
_NUDGE = 1e-40


class _Curve(NamedTuple):
    """The probability of some states, or the positive or negative part of a reward, and where its piece lies."""

    slots: slice
    states: Indices
    reward: str | None = None
    sign: int = 1


class _Numbers(NamedTuple):
    """The chain at one set of parameter values, with a row of weights for each curve."""

    arguments: Numbers
    process: Process
    weights: Any


class _Link:
    """A leg in its place in time. It computes the next one once, for whichever run or snapshot asks first."""

    def __init__(self, leg: Leg, legs: Iterator[Leg], begin: float, start: Numbers, finish: float) -> None:
        self.leg, self.begin, self.start = leg, begin, start
        self._legs, self._finish = legs, finish
        self.end = finish if self.leg.last else min(begin + self.leg.duration, finish)

    @cached_property
    def next(self) -> _Link | None:
        start, leg = self.leg.end(), next(self._legs, None)
        return leg and _Link(leg, self._legs, self.end, start, self._finish)


@dataclass(frozen=True)
class _State:
    """An epoch runs from the start, an inspection or a change of parameters, up to the next inspection."""

    numbers: _Numbers | None
    epoch: float
    start: Numbers | None
    due: tuple[Fraction, list[Inspection]] | None = None
    link: _Link | None = None
    length: float = 0.0


class ChainDriver(Driver):
    """Gives the output ports of a chain. Only those that the diagram reads are ever computed."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._system = description.vocabulary.system
        self._curves: list[_Curve] = []
        self._thread = threading.local()  # a process fills caches as it goes, so threads must not share one
        self.arguments = Signal(description.vocabulary.arguments)
        (begin, pace), self._clock = self._system.reserve(2)
        self._progress = (self._system.time - begin) * pace
        self._system.drive(self)

    def probability(self, states: Indices) -> Signal:
        return call("clip", self._curve(states), 0.0, 1.0)

    def reward(self, name: str) -> Signal:
        states, formulas = np.arange(len(self._description.states)), self._description.rewards[name]
        gains = self._curve(states, name)
        if formulas.reads_arguments or (formulas.values(np.empty(0)) < 0).any():
            return gains - self._curve(states, name, -1)
        return gains

    def _curve(self, states: Indices, reward: str | None = None, sign: int = 1) -> Signal:
        numbers, slots = self._system.reserve(WIDTH)
        self._curves.append(_Curve(slots, states, reward, sign))
        return piece_value(numbers, self._progress)

    def start(self, arguments: Numbers, time: float, memory: Numbers) -> _State:
        self._description.rates(arguments)
        self._write(memory, constant_piece(self._means(self._description.probabilities(arguments), arguments)))
        return _State(None, time, None)

    def advance(
        self, state: _State, arguments: Numbers, time: float, horizon: float, memory: Numbers
    ) -> tuple[_State, float]:
        numbers = self._numbers(arguments)
        if not self._curves:
            return state, math.inf
        if state.numbers is None:
            state = self._epoch(numbers, time, numbers.process.start, as_typed(time))
        if state.due and float(state.due[0]) <= time + SLACK * abs(time):
            start = self._probabilities(state, float(state.due[0]))
            for inspection in state.due[1]:
                start = inspection.apply(start)
            state = self._epoch(numbers, time, start, state.due[0])
        elif state.numbers and not np.array_equal(state.numbers.arguments, arguments):
            after = as_typed(time + SLACK * abs(time))
            state = self._epoch(numbers, time, self._probabilities(state, time), after)
        link = self._link_at(state, time, horizon)
        shortest = max(64 * math.ulp(time), 1e-15 * _pace(numbers.process.rates))
        room, offset = link.end - time, time - link.begin
        length = room if room < 1.2 * state.length + 2 * shortest else max(state.length, shortest)
        piece = fit_piece(lambda times: link.leg.means(offset + times), length, shortest)
        self._write(memory, piece.numbers, time, 1 / piece.length)
        if piece.length == room:
            return replace(state, link=link, length=max(piece.next_length, state.length)), link.end
        return replace(state, link=link, length=piece.next_length), min(time + piece.length, link.end)

    def rest(self, arguments: Numbers, memory: Numbers) -> None:
        if self._curves:
            self._write(memory, constant_piece(self._means(self._numbers(arguments).process.final, arguments)))

    def has_settled(self, state: _State, time: float) -> bool:
        if state.numbers is None:
            return True
        return np.allclose(self._probabilities(state, time), state.numbers.process.final, rtol=1e-7, atol=1e-30)

    def rest_slopes(self, arguments: Numbers, direction: Numbers, slopes: Numbers) -> None:
        """Solve the chain once more in complex numbers; the imaginary parts come out as exact derivatives."""
        if not direction.any():
            return self._write(slopes, constant_piece(np.zeros(len(self._curves))))
        moved = direction != 0
        nudge = _NUDGE * (np.where(arguments[moved] == 0, 1, abs(arguments[moved])) / abs(direction[moved])).min()
        final = self._description.process(arguments, direction=nudge * direction).final
        if not np.allclose(final.real, self._numbers(arguments).process.final, rtol=1e-6, atol=1e-25):
            raise ErgaticError("its final probabilities jump as soon as a rate leaves 0, so they have no derivative.")
        means = self._means(final, arguments, nudge * direction)
        for number, curve in enumerate(self._curves):
            if curve.reward is None and means[number].real > 0.5:  # its own terms would cancel
                means[number] = 1 - np.delete(final, curve.states).sum()
        return self._write(slopes, constant_piece(means.imag / nudge))

    def _weights(self, curve: _Curve, arguments: Numbers, direction: Numbers | None = None) -> Numbers:
        if curve.reward is None:
            return np.ones(len(curve.states))
        values = self._description.reward(curve.reward, arguments, direction)
        return np.where((values.real < 0) == (curve.sign < 0), curve.sign * values, 0)

    def _means(self, probabilities: Numbers, arguments: Numbers, direction: Numbers | None = None) -> Numbers:
        return np.array(
            [(probabilities[c.states] * self._weights(c, arguments, direction)).sum() for c in self._curves]
        )

    def _numbers(self, arguments: Numbers) -> _Numbers:
        latest: _Numbers | None = getattr(self._thread, "latest", None)
        if latest is None or not np.array_equal(latest.arguments, arguments):
            latest = _Numbers(arguments.copy(), self._description.process(arguments), self._rows(arguments))
            self._thread.latest = latest
        return latest

    def _rows(self, arguments: Numbers) -> Any:
        shape = (len(self._curves), len(self._description.states))
        if shape[1] <= SMALL or not self._curves:
            rows = np.zeros(shape)
            for row, curve in zip(rows, self._curves, strict=True):
                row[curve.states] = self._weights(curve, arguments)
            return rows
        from scipy.sparse import csr_array

        values = np.concatenate([self._weights(curve, arguments) for curve in self._curves])
        starts = np.cumsum([0, *(len(curve.states) for curve in self._curves)], dtype=np.int32)
        return csr_array(
            (values, np.concatenate([curve.states for curve in self._curves], dtype=np.int32), starts), shape
        )

    def _epoch(self, numbers: _Numbers, time: float, start: Numbers, after: Fraction) -> _State:
        inspections = numbers.process.inspections
        due = next_due(inspections, after) if inspections else None
        return _State(numbers, time, start, due, length=_pace(numbers.process.rates))

    def _link_at(self, state: _State, time: float, horizon: float) -> _Link:
        assert state.numbers and state.start is not None
        link, (_, process, weights) = state.link, state.numbers
        while link is None or link.end <= time:
            if link and link.next:
                link = link.next
                continue
            begin, start = (link.end, link.leg.end()) if link else (state.epoch, state.start)
            # A run that is stepped on and on gets ever longer legs.
            reach = max(horizon - begin, begin - state.epoch, 64 * _pace(process.rates), 1e-9 * abs(begin))
            finish = min(begin + 1.001 * reach, float(state.due[0]) if state.due else 1e300)
            legs = process.transient.legs(start, finish - begin, weights, LOWEST_FLOOR)
            link = _Link(next(legs), legs, begin, start, finish)
        return link

    def _probabilities(self, state: _State, time: float) -> Numbers:
        assert state.numbers and state.start is not None
        link, nothing = state.link, np.empty((0, len(state.start)))
        if link and link.end == time:
            return link.leg.end()
        begin, start = (link.begin, link.start) if link else (state.epoch, state.start)
        return state.numbers.process.transient.advance(start, max(time - begin, 0), nothing, LOWEST_FLOOR)[0]

    def _write(self, memory: Numbers, pieces: Numbers, begin: float = 0.0, pace: float = 0.0) -> None:
        memory[self._clock] = begin, pace
        for curve, numbers in zip(self._curves, pieces, strict=True):
            memory[curve.slots] = numbers


def _pace(rates: Rates) -> float:
    """Return the shortest mean stay in a state."""
    return 1 / (float(rates.exits.max()) or 1e-100)
