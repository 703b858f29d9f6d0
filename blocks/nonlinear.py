"""Blocks that switch. The solver finds the exact time of each switch."""

from __future__ import annotations

import math
from functools import reduce
from typing import Literal

from ergatic.blocks.bounds import require_ordered
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Value
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal, as_signal, call, limit, where


class Saturation(Block):
    """Limit the input: y = min(max(u, lower), upper)."""

    lower: Value = -math.inf
    upper: Value = math.inf

    def equations(self, system: System, u: Signal) -> Signal:
        require_ordered(system, self.lower, self.upper)
        return limit(u, self.lower, self.upper)


class DeadZone(Block):
    """Ignore small inputs: y = 0 between lower and upper, u - upper above and u - lower below."""

    lower: Value
    upper: Value

    def equations(self, system: System, u: Signal) -> Signal:
        require_ordered(system, self.lower, self.upper)
        return u - limit(u, self.lower, self.upper)


class Relay(Block):
    """Switch with hysteresis: y = on_value once u reaches on_at, until u comes back to off_at, and else off_value.

    It starts off unless its input is at or past on_at. With on_at below off_at, it turns on as the input falls.
    """

    on_at: Value
    off_at: Value
    on_value: Value = 1.0
    off_value: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        direction = where(self.on_at >= self.off_at, 1.0, -1.0)
        was_on = system.held(0.0, like=u + direction)
        past = direction * (u - where(was_on, self.off_at, self.on_at))
        on = where(where(was_on & (self.on_at != self.off_at), past > 0, past >= 0), 1.0, 0.0)
        system.reset(was_on, 1.0, on)
        return where(on, self.on_value, self.off_value)


class RateLimiter(Block):
    """Follow the input, but with a slope between falling (negative) and rising.

    It starts at initial, or else at its input. Without falling, the limit is the same both ways. With a period it
    is sampled: y[k] - y[k - 1] stays between falling * period and rising * period.
    """

    rising: Value = 1.0
    falling: Value = None
    initial: Value = None
    period: Value = None
    offset: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        rising, falling = self.rising, -self.rising if self.falling is None else self.falling
        system.require(rising >= 0, "rising must not be negative, but is {}.", rising, at="rising")
        system.require(
            falling <= 0, "falling is a slope, so it must not be positive, but is {}.", falling, at="falling"
        )
        start, like = u if self.initial is None else self.initial, u + rising + falling
        if self.period is not None:
            hit, last = system.clock(self.period, self.offset), system.held(start, like)
            y = limit(u, last + falling * self.period, last + rising * self.period)
            system.update(last, hit, y)
            return where(hit, y, last)
        if system.draft.locate_events:
            return _chasing(system, u, system.state(start, like), falling, rising)
        hit, last, noted = system.each_step(), system.held(start, like), system.before(system.time)
        if system.is_conditional:
            system.reset(noted, system.edge(system.scope.enabled, "rising"), system.time)
        elapsed = system.time - noted
        y = where(elapsed > 0, limit(u, last + falling * elapsed, last + rising * elapsed), last)
        system.update(last, hit, y)
        system.update(noted, hit, system.time)
        return y


def _chasing(system: System, u: Signal, y: Signal, falling: Signal, rising: Signal) -> Signal:
    slope, gap, jumped = system.rate(u), u - y, system.jumps(u)
    if system.is_conditional:
        jumped |= system.jumps(system.scope.enabled)
    chase = system.held(call("sign", gap))  # 1 or -1 while it lags behind at its limit, 0 while it follows
    system.derivative(y, where(chase, where(chase > 0, rising, falling), slope))
    unlimited = where(where(jumped, gap, chase) > 0, rising == math.inf, falling == -math.inf)
    behind = where(jumped, gap != 0, chase * gap > 0) & ~unlimited
    outrun = (slope > rising) - (slope < falling)
    system.reset(chase, 1.0, where(behind, where(jumped, call("sign", gap), chase), outrun))
    system.reset(y, ~behind, u)
    return y


class Quantizer(Block):
    """Round to a grid: y = interval * round(u / interval), with halves rounded away from zero."""

    interval: Value

    def equations(self, system: System, u: Signal) -> Signal:
        system.require(self.interval > 0, "the interval must be positive, not {}.", self.interval, at="interval")
        return as_signal(call("round", u / self.interval) * self.interval)


class Backlash(Block):
    """Play in a gear: y stays where it is, from initial, until u is half the width away and drags it along."""

    width: Value = 1.0
    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        system.require(self.width >= 0, "the width must not be negative, but is {}.", self.width, at="width")
        position = system.before(self.initial, like=u + self.width)
        behind, ahead = u - self.width / 2, u + self.width / 2
        y = limit(position, behind, ahead)
        system.reset(position, 1.0, call("clip", position, behind, ahead))
        if system.scope.restart is not None:
            system.reset(position, system.scope.restart, call("clip", self.initial, behind, ahead))
        if system.draft.locate_events and system.scope.trigger is None:
            # Each turn of the input is an event, which notes where the gear lets go. Until the next, one flank drags.
            rising = system.held(self.initial < behind, like=y)
            system.reset(rising, 1.0, system.rate(u) > 0)
            # Only min settles a tie the same way for the value and for its slope: by its first argument.
            pushed = -call("min", where(rising, -behind, math.inf), -position)
            y = call("min", where(rising, math.inf, ahead), pushed)
        system.follow(position, where(system.scope.enabled, y, position))
        return y


class Switch(Block):
    """Choose: y = first while control >= threshold, else second. The input not chosen may be NaN without harm.

    `operator` can replace >= by > or !=.
    """

    threshold: Value = 0.0
    operator: Literal[">=", ">", "!="] = ">="

    def equations(self, system: System, first: Signal, control: Signal, second: Signal) -> Signal:
        return where(call(_RELATIONS[self.operator], control, self.threshold), first, second)


_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class Compare(Block):
    """Compare: y = 1 while u operator v holds, else 0. Without a second input, u is compared with value, or 0."""

    operator: Literal["<", "<=", ">", ">=", "==", "!="]
    value: Value = None

    def equations(self, system: System, u: Signal, v: Signal | None = None) -> Signal:
        if v is not None and self.value is not None:
            raise ErgaticError("it takes a second input or a 'value', not both.", key=("value",))
        return call(_RELATIONS[self.operator], u, next(other for other in (v, self.value, 0.0) if other is not None))


class Logic(Block):
    """Combine truths, where all but 0 is true: y = 1 or 0. Except for `not`, a lone input's elements are combined."""

    operator: Literal["and", "or", "not", "xor", "nand", "nor", "xnor"]

    def equations(self, system: System, /, *inputs: Signal) -> Signal:
        if self.operator == "not":
            if len(inputs) > 1:
                raise ErgaticError("not takes one input.", key=("inputs",))
            return ~inputs[0]
        plain = {"nand": "and", "nor": "or", "xnor": "xor"}.get(self.operator, self.operator)
        truths = [where(u, 1.0, 0.0) for u in (inputs if len(inputs) > 1 else inputs[0])]
        y = reduce(lambda a, b: call("ne" if plain == "xor" else plain, a, b), truths)
        return y if plain == self.operator else ~y
