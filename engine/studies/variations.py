"""A model that carries, beside each variable, its derivatives by some parameters.

Between events the derivatives follow the tangent equations. An event whose time moves with a parameter, by `shift`,
carries them along the old flow to the moved event, through the reset, and back along the new flow.
"""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ergatic.engine.model.model import Model
from ergatic.engine.model.system import System
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.studies.slopes import scale_of
from ergatic.engine.symbolic.derivatives import directional
from ergatic.engine.symbolic.node import ONE, TIME, ZERO, Node, apply, constant, fold, select

# Stands in the outputs for an infinite or undefined derivative, which would end the run for all the others.
NOT_FINITE = 1e308
_GROWING = ("memory", "states", "tolerances", "initial", "followers", "delays")


class Direction(NamedTuple):
    """What a run leaves in memory about one parameter's events."""

    shift: Node  # how the latest event's time moves
    moved: Node  # not 0 if any event's time has moved
    torn: Node  # not 0 if events that came together move apart, so that their order depends on the direction


class Variations:
    """`model` has the plain model's outputs, then their rates, then their derivatives by each of the slots in turn."""

    def __init__(self, plain: Model, slots: tuple[tuple[Node, Node], ...]) -> None:
        self.plain = plain
        self.model = model = copy.copy(plain)
        model.draft = draft = dataclasses.replace(
            plain.draft, **{n: copy.copy(getattr(plain.draft, n)) for n in _GROWING}
        )
        model.states, model.derivatives = draft.states, list(plain.derivatives)
        model.resets, model.updates, model.settled = dict(plain.resets), dict(plain.updates), dict(plain.settled)
        self._delay_probes = plain.probes[: len(draft.delays)]
        self._followers = dict(zip(draft.followers, plain.probes[len(draft.delays) :], strict=True))
        self._moving = {TIME: ONE, **dict(zip(plain.states, plain.derivatives, strict=True))}
        self._moving |= {delay.value: delay.slope for delay in draft.delays}
        self._guards = [guard.margin for guard in plain.guards if not guard.is_kink]
        self._approach = directional(self._guards, self._moving)

        (self.last_event,) = draft.reserve([math.nan])
        self._followers[self.last_event] = TIME
        model.outputs = [*plain.outputs, *directional(plain.outputs, self._moving)]
        self.directions = [self._add(slot, scale_of(value)) for slot, value in slots]
        model.outputs[len(plain.outputs) :] = map(_kept_finite, model.outputs[len(plain.outputs) :])
        model.widths = {name: width * (2 + len(slots)) for name, width in plain.widths.items()}
        draft.followers, model.probes = self._followers, [*self._delay_probes, *self._followers.values()]
        model.lay_out()

    def _add(self, slot: Node, scale: Node) -> Direction:
        plain, model, draft = self.plain, self.model, self.model.draft
        direction = Direction(*draft.reserve([0.0] * 3))
        states = [Node("state", (), len(model.states) + k, state.owner) for k, state in enumerate(plain.states)]
        model.states += states
        twins = dict(zip(plain.states, states, strict=True))
        for leaf in {**plain.draft.initial, **plain.draft.starts}:
            if leaf not in twins:
                (twins[leaf],) = draft.reserve([0.0], owner=leaf.owner)
        seeds = {slot: scale, **twins}
        for delay in plain.draft.delays:
            seeds[delay.value], slope = draft.reserve([0.0, 0.0], "feed", delay.value.owner)
            draft.delays.append(
                delay._replace(initial=directional([delay.initial], seeds)[0], value=seeds[delay.value], slope=slope)
            )

        def varied(table: Mapping[Node, Node], seeds: Mapping[Node, Node]) -> dict[Node, Node]:
            slopes = directional(list(table.values()), seeds)
            return {twins[leaf]: slope for leaf, slope in zip(table, slopes, strict=True) if leaf in twins}

        draft.initial |= varied(plain.draft.initial, seeds)
        model.derivatives += directional(plain.derivatives, seeds)
        model.outputs += directional(plain.outputs, seeds)
        probes = directional(plain.probes, seeds)
        self._delay_probes += probes[: len(plain.draft.delays)]

        shift = self._shift(direction, seeds)
        rates = directional(plain.probes, self._moving)
        for index, leaf in enumerate(plain.draft.followers, len(plain.draft.delays)):
            self._followers[twins[leaf]] = probes[index] + _times(rates[index], shift)
        for twin, rate, new_rate in zip(states, plain.derivatives, plain.jump_derivatives, strict=True):
            if not shift.is_number(0):
                self._followers[twin] = twin + _times(rate, shift)
                model.settled[twin] = twin - _times(new_rate, direction.shift)
        at_event = {**seeds, TIME: direction.shift}
        at_event |= {d.value: seeds[d.value] + _times(d.slope, direction.shift) for d in plain.draft.delays}
        model.resets |= varied(plain.resets, at_event)
        model.updates |= varied(plain.updates, at_event)
        return direction

    def _shift(self, direction: Direction, seeds: Mapping[Node, Node]) -> Node:
        """Return how the time of the event that is just due moves, and have that noted before each event."""
        causes = [
            (select(apply("eq", rate, 0.0), 0.0, apply("lt", margin, 0.0)), -push / rate)
            for margin, push, rate in zip(self._guards, directional(self._guards, seeds), self._approach, strict=True)
        ]
        wakes, soonest = self.plain.wakes, self.plain.settled[self.plain.wake]
        pushes = directional(wakes, seeds)
        due = apply("le", self.plain.wake, System.now.nodes[0])
        next_causes = [
            (apply("le", wake, soonest + 2 * SLACK * apply("abs", soonest)), push)
            for wake, push in zip(wakes, pushes, strict=True)
        ]
        for bound in _extremes(next_causes) if wakes else ():
            (kept,) = self.model.draft.reserve([0.0])
            self.model.settled[kept] = bound
            causes.append((due, kept))
        if not causes:
            return ZERO
        least, most = _extremes(causes)
        shift = select(apply("le", least, most), most, 0.0)
        apart = apply("lt", 1e-5 * apply("abs", shift) + 1e-9 * apply("abs", TIME), most - least)
        self._followers[direction.shift] = shift
        self._followers[direction.moved] = direction.moved + apply("abs", shift)
        self._followers[direction.torn] = direction.torn + apart
        return shift


def _kept_finite(node: Node) -> Node:
    return select(apply("isnan", node - node), NOT_FINITE, node)


def _times(rate: Node, shift: Node) -> Node:
    return select(shift, rate * shift, 0.0)


def _extremes(causes: Sequence[tuple[Node, Node]]) -> tuple[Node, Node]:
    """Return the least and the greatest shift among the causes that apply."""
    applying = [(select(apply("isnan", applies + shift), 0.0, applies), shift) for applies, shift in causes]
    least = fold("min", [select(applies, shift, math.inf) for applies, shift in applying], constant(math.inf))
    return least, fold("max", [select(applies, shift, -math.inf) for applies, shift in applying], constant(-math.inf))
