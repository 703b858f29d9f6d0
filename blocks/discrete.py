"""Sampled blocks. Each computes at its hits, offset + k * period, and holds its output between them."""

from __future__ import annotations

from typing import Literal

from ergatic.blocks.bounds import Accumulator
from ergatic.blocks.linear import Realisation, state_space
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Value
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal, as_signal, limit


class Sampled(Block, abstract=True):
    """A block with sample hits of its own, or those of the triggered subsystem that it stands in."""

    period: Value = None
    offset: Value = 0.0

    def hits(self, system: System) -> Signal:
        return system.clock(self.period, self.offset)


class ZeroOrderHold(Sampled):
    """Sample and hold: y[k] = u[k], and y = initial before the first hit."""

    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        return system.hold(u, self.hits(system), self.initial)


def _one_hit_late(system: System, u: Signal, hit: Signal, initial: Signal) -> Signal:
    stored = system.held(initial, like=u)
    system.update(stored, hit, u)
    return system.hold(stored, hit, initial)


class UnitDelay(Sampled):
    """Delay by one sample: y[k] = u[k - 1], from y[0] = initial."""

    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        return _one_hit_late(system, u, self.hits(system), self.initial)


class DiscreteIntegrator(Accumulator, Sampled):
    """Add up the input: y[k] = y[k - 1] + gain * period * u[k - 1], from initial, staying between lower and upper.

    That is the method `forward`; `backward` takes u[k] instead and `trapezoidal` their mean. In a triggered
    subsystem, period is the time between triggers unless given. The ports `reset`, `reset_to` and `initial` work as
    an Integrator's; the output follows at the next hit, or at once if there is one in that instant.
    """

    gain: Value = 1.0
    method: Literal["forward", "backward", "trapezoidal"] = "forward"

    def equations(
        self,
        system: System,
        u: Signal,
        reset: Signal | None = None,
        reset_to: Signal | None = None,
        initial: Signal | None = None,
    ) -> Signal:
        hit, start, rate = self.hits(system), self.start(system, initial), u * self.gain
        late = {"forward": 1.0, "backward": 0.0, "trapezoidal": 0.5}[self.method]
        x = system.held(start, like=rate)
        if self.period is None:
            previous_time, previous_rate = system.held(system.time), system.held(0.0, like=rate)
            system.update(previous_time, hit, system.time)
            system.update(previous_rate, hit, rate)
            growth = (system.time - previous_time) * (late * previous_rate + (1 - late) * rate)
            y = following = limit(x + growth, self.lower, self.upper)
        else:
            y = limit(x + (1 - late) * rate * self.period, self.lower, self.upper)
            following = y + late * rate * self.period
            following = limit(following, self.lower, self.upper) if self.method == "forward" else following
        system.update(x, hit, following)
        self.attach_reset(system, x, reset, reset_to, start)
        return system.hold(y, hit, start)


class DiscreteTransferFunction(Sampled):
    """A sampled linear system: Y(z) = numerator(z) / denominator(z) * U(z), with coefficients in falling powers of z.

    `initial` fills the states of its direct form II, newest first.
    """

    numerator: Value = 1.0
    denominator: Value
    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        hit, form = self.hits(system), Realisation(system, self.numerator, self.denominator, continuous=False)
        x = system.held(Signal(self.initial.spread(form.order, "initial").nodes * u.width))
        y, following = form.respond(u, x)
        system.update(x, hit, following)
        return system.hold(y, hit)


class DiscreteStateSpace(Sampled):
    """A sampled linear system: x[k + 1] = A x[k] + B u[k] and y[k] = C x[k] + D u[k], from x[0] = initial."""

    A: Value
    B: Value
    C: Value
    D: Value = 0.0
    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        hit, matrices = self.hits(system), (self.A, self.B, self.C, self.D)
        x, y, following = state_space(matrices, u, lambda order: system.held(self.initial.spread(order, "initial")))
        system.update(x, hit, following)
        return system.hold(y, hit)


class Memory(Block):
    """Delay by one solver step, from y = initial. Its result depends on the steps, so use it with a fixed step."""

    initial: Value = 0.0

    def equations(self, system: System, u: Signal) -> Signal:
        return _one_hit_late(system, u, system.each_step(), as_signal(self.initial))
