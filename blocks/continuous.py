"""Blocks with continuous states or a continuous past."""

from __future__ import annotations

import math
from functools import reduce
from typing import Literal

from ergatic.blocks.bounds import Accumulator, is_bounded, require_ordered
from ergatic.blocks.linear import Realisation, state_space
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Ragged, Value, inside
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal, as_signal, call, concatenate, limit, where


class Integrator(Accumulator):
    """Integrate the input: dy/dt = u, from y = initial, staying between lower and upper.

    When the port `reset` has an edge of the kind reset_on (rising unless given), y jumps to the port `reset_to`,
    read just before the reset, or else to its initial value. The port `initial` gives that value from a signal.
    """

    def equations(
        self,
        system: System,
        u: Signal,
        reset: Signal | None = None,
        reset_to: Signal | None = None,
        initial: Signal | None = None,
    ) -> Signal:
        start = self.start(system, initial)
        x = y = system.state(start, like=u if reset is None else u + reset)
        if is_bounded(self.lower, self.upper):
            y = call("clip", x, self.lower, self.upper)
            system.reset(x, 1.0, y)
            u = where(((x <= self.lower) & (u <= 0)) | ((x >= self.upper) & (u >= 0)), 0.0, u)
        system.derivative(x, u)
        self.attach_reset(system, x, reset, reset_to, start)
        return y


def _filtered(system: System, u: Signal, numerator: Signal, denominator: Signal) -> Signal:
    form = Realisation(system, numerator, denominator, continuous=True)
    x = system.state([0.0] * (form.order * u.width))
    y, rates = form.respond(u, x)
    system.derivative(x, rates)
    return y


class TransferFunction(Block):
    """A linear system at rest: Y(s) = numerator(s) / denominator(s) * U(s), each in falling powers of s."""

    numerator: Value = 1.0
    denominator: Value

    def equations(self, system: System, u: Signal) -> Signal:
        return _filtered(system, u, self.numerator, self.denominator)


class StateSpace(Block):
    """A linear system: dx/dt = A x + B u and y = C x + D u, from x = initial."""

    A: Value
    B: Value
    C: Value
    D: Value = 0.0
    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        matrices = (self.A, self.B, self.C, self.D)
        x, y, rates = state_space(matrices, u, lambda order: system.state(self.initial.spread(order, "initial")))
        system.derivative(x, rates)
        return y


class ZeroPole(Block):
    """A linear system at rest: Y(s) = gain * (s - z1)(s - z2)... / ((s - p1)(s - p2)...) * U(s).

    In zeros and poles, a number is a real root and a list [a, b] is the pair a ± bi.
    """

    zeros: Ragged = ()
    poles: Ragged
    gain: Value = 1.0

    def equations(self, system: System, u: Signal) -> Signal:
        numerator, denominator = (_polynomial(system, self, name) for name in ("zeros", "poles"))
        if numerator.width > denominator.width:
            raise ErgaticError("it is improper: it has more zeros than poles. Add a fast pole.", key=("zeros",))
        return _filtered(system, u, numerator * self.gain.expect(1, "gain"), denominator)


def _polynomial(system: System, block: ZeroPole, setting: str) -> Signal:
    zero, product = as_signal(0.0), as_signal(1.0)

    def times_root(polynomial: Signal, root: Signal) -> Signal:
        return concatenate([polynomial, zero]) - root * concatenate([zero, polynomial])

    roots = getattr(block, setting)
    for entry in roots if isinstance(roots, tuple) else (roots,):
        with inside(setting):
            parts = system.scope.signal(entry)
            if isinstance(entry, tuple):
                real, imaginary = parts.expect(2, "a complex pair [real, imaginary]")
                product = times_root(times_root(product, real), real) + imaginary**2 * concatenate(
                    [zero, zero, product]
                )
            else:
                product = reduce(times_root, Signal(parts.nodes), product)
    return product


class PID(Block):
    """A controller: y = p * u + i * ∫u dt + d * du/dt, kept between lower and upper.

    The derivative passes through filter / (s + filter). While the output is at a limit, anti_windup `clamping` stops
    the integral from pushing further; `back_calculation` pulls it back at the rate tracking * (limited - unlimited).
    With a period it is sampled: the integral goes by forward Euler and the filter by backward Euler.
    `initial` is the integral term's first value.
    """

    p: Value = 1.0
    i: Value = 0.0
    d: Value = 0.0
    filter: Value = 100.0
    lower: Value = -math.inf
    upper: Value = math.inf
    anti_windup: Literal["clamping", "back_calculation", "none"] = "clamping"
    tracking: Value = 1.0
    initial: Value = 0.0
    period: Value = None
    offset: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        require_ordered(system, self.lower, self.upper)
        system.require(self.filter > 0, "the filter must be positive, not {}.", self.filter, at="filter")
        u = u.spread((u + self.p + self.i + self.d + self.filter + self.lower + self.upper + self.initial).width)
        return self._continuous(system, u) if self.period is None else self._sampled(system, u)

    def _continuous(self, system: System, u: Signal) -> Signal:
        integral, others = system.state(self.initial, like=u), u * self.p
        if not all(node.is_number(0) for node in self.d.nodes):
            lagged = system.state(0.0, like=u)
            slope = (u - lagged) * self.filter
            system.derivative(lagged, slope)
            others += slope * self.d
        y, growth = self._limited(others + integral, u)
        if self.anti_windup == "clamping":
            # On a limit, starting and stopping the integral would chatter. It grows just enough to stay there.
            wanted, enough = u * self.i, -system.rate(others)
            on_upper, on_lower = (_touches(system, others + integral, bound) for bound in (self.upper, self.lower))
            growth = where(on_upper, call("min", wanted, call("max", enough, 0.0)), growth)
            growth = where(on_lower, call("max", wanted, call("min", enough, 0.0)), growth)
        system.derivative(integral, growth)
        return y

    def _sampled(self, system: System, u: Signal) -> Signal:
        hit = system.clock(self.period, self.offset)
        integral, lagged = system.held(self.initial, like=u), system.held(0.0, like=u)
        slope = (u - lagged) * self.filter / (1 + self.filter * self.period)
        y, growth = self._limited(u * self.p + integral + slope * self.d, u)
        system.update(lagged, hit, lagged + slope * self.period)
        system.update(integral, hit, integral + growth * self.period)
        return system.hold(y, hit)

    def _limited(self, unlimited: Signal, u: Signal) -> tuple[Signal, Signal]:
        """Return the output and the integral's rate of growth."""
        y, growth = limit(unlimited, self.lower, self.upper), u * self.i
        if self.anti_windup == "none" or not is_bounded(self.lower, self.upper):
            return y, growth
        if self.anti_windup == "back_calculation":
            return y, growth + (y - unlimited) * self.tracking
        pushing = ((unlimited > self.upper) & (growth > 0)) | ((unlimited < self.lower) & (growth < 0))
        return y, where(pushing, 0.0, growth)


def _touches(system: System, signal: Signal, bound: Signal) -> Signal:
    """Return 1 while a signal stays within rounding of a bound."""
    if not is_bounded(bound, bound):
        return as_signal(0.0)
    touching = system.held(0.0, like=signal)
    band = where(abs(bound) < math.inf, 1e-10 * (1 + abs(bound)) * (1 + touching), 0.0)
    near = (signal > bound - band) & (signal < bound + band)
    system.reset(touching, 1.0, near)
    return near


class Delay(Block):
    """Delay the input: y(t) = u(t - time), and y = initial until the run is that old."""

    time: Value
    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        valid = (self.time >= 0) & (self.time < math.inf)
        system.require(valid, "the time must be zero or positive, not {}.", self.time, at="time")
        u = u.spread((u + self.time + self.initial).width)
        times, initial = self.time.spread(u.width), self.initial.spread(u.width)
        parts = zip(u, times, initial, system.fixed(times == 0), strict=True)
        return concatenate(
            [now if instant else system.delayed(now, time, first) for now, time, first, instant in parts]
        )


class Derivative(Block):
    """Differentiate the input exactly: y = du/dt.

    A jump in the input would be an impulse, which no signal can carry: it is left out, with a warning. With a filter,
    Y(s) = s * filter / (s + filter) * U(s), starting at y = 0, and a jump becomes a spike of the right area.
    """

    filter: Value = None

    def equations(self, system: System, u: Signal) -> Signal:
        if self.filter is None:
            system.caution(system.jumps(u).max(), "its input jumps, and the impulse is left out. Give it a 'filter'.")
            return system.rate(u)
        system.require(self.filter > 0, "the filter must be positive, not {}.", self.filter, at="filter")
        lagged = system.state(u)
        slope = (u - lagged) * self.filter
        system.derivative(lagged, slope)
        return as_signal(slope)
