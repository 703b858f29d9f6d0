"""Runs a chain whose rates vary: the Kolmogorov equations, with a continuous state for each of its states."""

from __future__ import annotations

import math

import numpy as np

from ergatic.engine import limits
from ergatic.engine.markov.description import Description, Moves
from ergatic.engine.markov.rates import Indices, Mask
from ergatic.engine.symbolic.node import ONE, ZERO, Node, fold
from ergatic.engine.symbolic.signal import Signal, as_signal, call, where

# The solver's relative tolerance then governs every probability that is well above this.
ABSOLUTE_TOLERANCE = 1e-40


class ChainEquations:
    """Gives the output ports of a chain. It never leaves the `stopped` states."""

    def __init__(self, description: Description, stopped: Mask | None = None) -> None:
        self._description, self._vocabulary = description, description.vocabulary
        self._stopped = np.zeros(len(description.states), bool) if stopped is None else stopped
        system, size = self._vocabulary.system, len(description.states)
        limits.CHAIN_EQUATIONS.check(len(description.transitions.source), "the chain, solved as equations,")
        start = [ZERO] * size
        for state, share in zip(
            description.start.target, description.start.amounts.nodes(self._vocabulary), strict=True
        ):
            start[state] = share
        self.states = system.state(Signal(start) / Signal(start).sum(), atol=ABSOLUTE_TOLERANCE)

        rates = description.transitions.amounts.nodes(self._vocabulary)
        self._guard(rates)
        arriving, leaving = self._flows(description.transitions, rates, self.states)
        system.derivative(self.states, arriving - leaving)
        self._inspect()

    def probability(self, states: Indices) -> Signal:
        return call("clip", Signal([self.states.nodes[state] for state in states]).sum(), 0.0, 1.0)

    def reward(self, name: str, states: Indices | None = None) -> Signal:
        terms = Signal(self._description.rewards[name].nodes(self._vocabulary)) * self.states
        return (terms if states is None else Signal([terms.nodes[state] for state in states])).sum()

    def _guard(self, rates: list[Node]) -> None:
        """Refuse a rate that a parameter makes negative, and end the run when one turns negative."""
        system, description, watched = self._vocabulary.system, self._description, set()
        for transition, node in enumerate(rates):
            if node.op == "const" or node in watched:
                continue
            subject = f"{description.label(transition)}, {description.text(transition)},"
            steady, varying = self._factors(node)
            message, at = f"{subject} must be finite and not negative.", description.fault(transition, "").key
            system.require((steady >= 0) & (steady < math.inf), message, at=at)
            if varying not in watched and varying is not ONE:
                message = f"{subject} turns negative, which a rate must never do."
                system.forbid(Signal([varying]) < -self._noise(varying), message)
            watched |= {node, varying}

    def _noise(self, rate: Node) -> Signal:
        """Return how far below 0 the solver's own error may take a rate that has died away, judged by its peak."""
        system, signal = self._vocabulary.system, Signal([rate])
        if not _is_integrated(rate):
            return as_signal(0.0)
        peak = system.held(call("clip", signal, 1e-12, math.inf))
        system.reset(peak, signal > 1e3 * peak, signal)
        return 1e-7 * peak

    def _factors(self, rate: Node) -> tuple[Signal, Node]:
        """Split off a factor that cannot change the sign in a run. Many rates then share the rest, and its guard."""
        draft, steady = self._vocabulary.system.draft, as_signal(1.0)
        if draft.is_parametric([rate]):
            return Signal([rate]), ONE
        while rate.op == "mul":
            factor, rest = rate.args if draft.is_parametric(rate.args[:1]) else rate.args[::-1]
            if not (draft.is_parametric([factor]) and draft.numbers([factor])[0] > 0):
                break
            steady, rate = steady * Signal([factor]), rest
        return steady, rate

    def _flows(self, moves: Moves, amounts: list[Node], probabilities: Signal) -> tuple[Signal, Signal]:
        """Return what arrives at each state and what leaves it."""
        arriving: list[list[Node]] = [[] for _ in probabilities.nodes]
        leaving: list[list[Node]] = [[] for _ in probabilities.nodes]
        for source, target, amount in zip(moves.source.tolist(), moves.target.tolist(), amounts, strict=True):
            if source != target and not self._stopped[source]:
                flow = probabilities.nodes[source] * amount
                arriving[target].append(flow)
                leaving[source].append(flow)
        return Signal(fold("add", flows) for flows in arriving), Signal(fold("add", flows) for flows in leaving)

    def _inspect(self) -> None:
        system, moved, any_due = self._vocabulary.system, self.states, as_signal(0.0)
        for timing, moves in self._description.inspections:
            period, first = Signal(timing.nodes(self._vocabulary))
            count = call("max", system.count(period, first), -1.0)
            done = system.held(count)
            due, shares = count > done, moves.amounts.nodes(self._vocabulary)
            system.reset(done, due, count)
            staying = list(moved.nodes)
            for source in moves.source[~self._stopped[moves.source]]:
                staying[source] = ZERO
            for move in np.flatnonzero((moves.source == moves.target) & ~self._stopped[moves.source]):
                staying[moves.source[move]] = moved.nodes[moves.source[move]] * shares[move]
            moved = where(due, Signal(staying) + self._flows(moves, shares, moved)[0], moved)
            any_due = any_due | due
        if self._description.inspections:
            system.reset(self.states, any_due, moved)


def _is_integrated(rate: Node) -> bool:
    """Whether it may read a continuous state. A wire that leads nowhere yet is part of a feedback loop."""
    stack, seen = [rate], {rate}
    while stack:
        node = stack.pop()
        if node.op in ("state", "feed") or (node.op == "wire" and not node.args):
            return True
        stack.extend(set(node.args) - seen)
        seen.update(node.args)
    return False
