"""Blocks for what Simulink models take for granted: merging, long sampled delays, its noise and its derivative."""

from __future__ import annotations

from typing import Literal

from ergatic.blocks.discrete import Sampled
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Value
from ergatic.engine.errors import ErgaticError
from ergatic.engine.limits import SIGNAL_WIDTH
from ergatic.engine.model.system import NEVER, System
from ergatic.engine.symbolic.signal import Signal, as_signal, call, concatenate, limit, pick, where

_MODULUS, _MULTIPLIER = 2**31 - 1, 16807
# The polar method rejects a pair with a chance of 0.215, so 20 in a row once in 2e13 draws.
_POLAR_TRIES = 20
_TINY = 1e-300


class Merge(Block):
    """Pass on the value that was active last, and initial until one has been.

    The inputs come in pairs: a value, then its control. With `on` set to `level`, a value is active while its control
    is above 0; with `rising`, `falling` or `either`, at that edge. Of values active together, the last listed wins.
    """

    on: Literal["level", "rising", "falling", "either"] = "level"
    initial: Value = 0.0

    def equations(self, system: System, /, *inputs: Signal) -> Signal:
        if len(inputs) % 2:
            raise ErgaticError("it takes its inputs in pairs: a value, then its control.", key=("inputs",))
        chosen = latest = system.held(0.0)
        for number, control in enumerate(inputs[1::2], 1):
            active = control > 0 if self.on == "level" else system.edge(control, self.on)
            latest = where(active.max(), number, latest)
        system.reset(chosen, 1.0, latest)
        y: Signal = self.initial
        for number, value in enumerate(inputs[::2], 1):
            y = where(latest == number, value, y)
        return y


class DiscreteDelay(Sampled):
    """Delay by several samples: y[k] = u[k - samples].

    Until then y = initial, which for a scalar input may list a value for each sample, first out first. The port
    `length` gives a delay that varies between 0 and samples. A hit at which `enable` is 0 is passed over, and one at
    which `reset` is not 0 fills the line with initial again.
    """

    samples: Value = 1.0
    initial: Value = 0.0

    def equations(
        self,
        system: System,
        u: Signal,
        length: Signal | None = None,
        enable: Signal | None = None,
        reset: Signal | None = None,
    ) -> Signal:
        count = system.fixed(self.samples.expect(1, "samples"))[0]
        if not (count >= 1 and count.is_integer()):
            raise ErgaticError(f"samples must be a whole number from 1, not {count:g}.", key=("samples",))
        SIGNAL_WIDTH.check(count * u.width, "its memory")
        listed = u.width == 1 and self.initial.width == count
        width = 1 if listed else (u + self.initial).width
        start = Signal(self.initial.nodes if listed else self.initial.spread(width).nodes * int(count))
        hit = self.hits(system) if enable is None else self.hits(system) & enable.expect(1, "enable")
        stored = system.held(start)
        line = concatenate(
            [stored if reset is None else where(reset.expect(1, "reset"), start, stored), u.spread(width)]
        )
        system.update(stored, hit, line[width:])
        if length is None:
            return system.hold(line[:width], hit, start[:width])
        position = count - call("floor", limit(length.expect(1, "length"), 0.0, count))
        taps = [pick(line[element::width], position) for element in range(width)]
        return system.hold(concatenate(taps), hit, start[:width])


class LehmerRandom(Sampled):
    """Random numbers in Simulink's own sequence, a new one at each sample hit: y = bias + scale * number.

    The generator is x <- 16807 x mod (2^31 - 1). A number is standard normal, by Marsaglia's polar method, or uniform
    between 0 and 1. A list of seeds gives a vector. For other uses, Random is the better generator.
    """

    distribution: Literal["normal", "uniform"] = "normal"
    seed: Value = 0.0
    scale: Value = 1.0
    bias: Value = 0.0

    def equations(self, system: System) -> Signal:
        hit, state = self.hits(system), system.held(_first_state(self.seed))
        if self.distribution == "uniform":
            following = _advanced(state)
            number = following / _MODULUS
        else:
            number, following = _polar(state)
        system.update(state, hit, following)
        return system.hold(number * self.scale + self.bias, hit)


def _first_state(seed: Signal) -> Signal:
    """Swap the seed's two 16-bit halves, except that bit 15 stays where it is."""
    whole = call("floor", seed) % 2**32
    high, low = call("floor", whole / 2**16), whole % 2**16
    middle = where(low >= 2**15, 2**15, 0.0)
    state = ((low - middle) * 2**16 + middle + high) % 2**32
    return where(state < 1, 1144108930, call("min", state, _MODULUS - 1))


def _advanced(state: Signal) -> Signal:
    return state * _MULTIPLIER % _MODULUS


def _polar(state: Signal) -> tuple[Signal, Signal]:
    """Return a normal number from the first pair that falls in the unit circle, and the state after that pair."""
    x, square, after = as_signal(0.0), as_signal(2.0), state
    for _ in range(_POLAR_TRIES):
        first = _advanced(state)
        state = _advanced(first)
        a, b, wanted = 2 * first / _MODULUS - 1, 2 * state / _MODULUS - 1, square > 1
        x, square, after = where(wanted, a, x), where(wanted, a * a + b * b, square), where(wanted, state, after)
    return call("sqrt", -2 * call("log", square) / square) * x, after


class DifferenceQuotient(Block):
    """The slope since the last solver step: y = (u - u_last) / (t - t_last), and 0 at the start.

    Its result depends on the steps, so use it with a fixed step. Derivative is exact.
    """

    def equations(self, system: System, u: Signal) -> Signal:
        step = system.each_step()
        last_time, last = system.held(NEVER), system.held(0.0, like=u)
        shown = system.held(0.0, like=u)
        # `later` is 0 at the last step's own time and 1 after it. A comparison would raise an event at every step.
        gap = system.time - last_time
        later = gap / (gap + _TINY)
        slope = where(last_time == NEVER, 0.0, later * (u - last) / (gap + _TINY) + (1 - later) * shown)
        system.update(last_time, step, system.time)
        system.update(last, step, u)
        system.update(shown, step, slope)
        return slope


class Assertion(Block):
    """Warn when an element of the input is 0, and with `stop` end the run there."""

    stop: bool = True

    def equations(self, system: System, u: Signal) -> None:
        failed = (~u).max()
        # Noting the failure makes it an event, at which the warning can be raised.
        system.reset(system.held(0.0), 1.0, failed)
        system.caution(failed, "the assertion fails" + (", so the run ends there." if self.stop else "."))
        if self.stop:
            system.stop(failed)
