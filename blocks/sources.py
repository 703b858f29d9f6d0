"""Blocks that make signals."""

from __future__ import annotations

import math
import zlib
from typing import Any, Literal

from ergatic.blocks.curves import Column, interpolate
from ergatic.blocks.discrete import Sampled
from ergatic.engine.diagram.block import Block, Inlet
from ergatic.engine.diagram.values import File, Value
from ergatic.engine.errors import ErgaticError
from ergatic.engine.measured import measured
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal, as_signal, call, where


class Constant(Block):
    """A fixed value: y = value."""

    value: Value

    def equations(self, system: System) -> Signal:
        return as_signal(self.value)


class Input(Inlet):
    """A value that is set from outside, like a parameter, or by the enclosing Subsystem.

    Until it is set, y = value, or 0. In a Subsystem it is a port, which may be left unwired only if it has a value.
    """

    value: Value = None

    def equations(self, system: System) -> Signal:
        if system.name in system.scope.ports:
            return system.scope.ports[system.name]
        return system.scope.settable(system.name, as_signal(0.0 if self.value is None else self.value))

    def playing(self, times: Any, samples: Any, interpolation: Any) -> Block:
        return Table(times=times, values=samples, interpolation=interpolation)


class Clock(Block):
    """The time: y = t."""

    def equations(self, system: System) -> Signal:
        return system.time


class Step(Block):
    """A jump: y = before while t < time, and after from then on."""

    time: Value = 1.0
    before: Value = 0.0
    after: Value = 1.0

    def equations(self, system: System) -> Signal:
        return where(system.reached(self.time), self.after, self.before)


class Ramp(Block):
    """A steady rise: y = initial until start, then initial + slope * (t - start)."""

    slope: Value = 1.0
    start: Value = 0.0
    initial: Value = 0.0

    def equations(self, system: System) -> Signal:
        return as_signal(where(system.reached(self.start), (system.time - self.start) * self.slope, 0.0) + self.initial)


class Sine(Block):
    """A sine wave: y = amplitude * sin(frequency * t + phase) + bias, with frequency in radians per time unit."""

    amplitude: Value = 1.0
    frequency: Value = 1.0
    phase: Value = 0.0
    bias: Value = 0.0

    def equations(self, system: System) -> Signal:
        return as_signal(call("sin", system.time * self.frequency + self.phase) * self.amplitude + self.bias)


class Pulse(Block):
    """A pulse train: y = amplitude for a duration of width from each time delay + k * period, and 0 otherwise.

    The first pulse begins at delay. Without a width, the pulses fill half of each period.
    """

    amplitude: Value = 1.0
    period: Value
    width: Value = None
    delay: Value = 0.0

    def equations(self, system: System) -> Signal:
        width = self.period / 2 if self.width is None else self.width
        count = system.count(self.period, self.delay)
        system.require(width >= 0, "the width must not be negative, but is {}.", width, at="width")
        system.require(
            width <= self.period, "the width, {}, is a duration: it must fit in the period.", width, at="width"
        )
        end = count * self.period + self.delay + width
        on = system.until((count >= 0) & ((system.now < end) | (width == self.period)), end)
        return where(on, self.amplitude, 0.0)


class Chirp(Block):
    """A sine wave whose frequency changes steadily: y = amplitude * sin(w0 * t + (w1 - w0) * t^2 / (2 * time) + phase).

    The frequency is w0 = start_frequency at t = 0 and w1 = end_frequency at t = time, in radians per time unit,
    and goes on changing afterwards.
    """

    start_frequency: Value = 0.1
    end_frequency: Value = 1.0
    time: Value = 100.0
    amplitude: Value = 1.0
    phase: Value = 0.0

    def equations(self, system: System) -> Signal:
        system.require(self.time > 0, "the time must be positive, not {}.", self.time, at="time")
        mean = system.time * (self.end_frequency - self.start_frequency) / (2 * self.time) + self.start_frequency
        return as_signal(call("sin", mean * system.time + self.phase) * self.amplitude)


class Table(Block):
    """A signal through given points: y = values[k] at times[k], with the ends held.

    Between points it is linear, or holds the last value. A time given twice is a jump. With a list for each time,
    the output is a vector. A file has a header, the times in a column such as `time` or `t [s]` (or else in the first),
    and the values in the others; `columns` picks among those.
    """

    times: Value = None
    values: Value = None
    file: File = None
    columns: tuple[str, ...] | None = None
    interpolation: Literal["linear", "hold"] = "linear"

    def equations(self, system: System) -> Signal:
        if [self.times is None, self.values is None] != [self.file is not None] * 2:
            raise ErgaticError("it takes either 'times' and 'values', or a 'file'.")
        times, columns = self._listed(system) if self.file is None else self._read(system)
        passed = times.passed(system)
        if self.interpolation == "hold":
            return as_signal([column[call("max", passed - 1, 0)] for column in columns])
        return as_signal([interpolate(times, column.__getitem__, system.time, passed) for column in columns])

    def _listed(self, system: System) -> tuple[Column, list[Column]]:
        times = Column.ascending(system, self.times, "times", strictly=False)
        if len(self.values) != len(times):
            raise ErgaticError(f"it has {len(times)} times but {len(self.values)} values.", key=("values",))
        return times, [Column.of(system, c) for c in (self.values.T if len(self.values.shape) > 1 else [self.values])]

    def _read(self, system: System) -> tuple[Column, list[Column]]:
        if not isinstance(self.file, str):
            raise ErgaticError("'file' must be a path.", key=("file",))
        times, samples = measured(system.table(self.file), self.columns, system.scope.diagram.simulation)
        return Column(times), [Column(column) for column in samples.values()]


class Random(Sampled):
    """Random numbers, a new one at each sample hit, that depend on nothing but the seed and the number of the hit.

    The distribution is normal, with mean and deviation, or uniform between lower and upper. A list of seeds gives
    a vector. Without a seed the block's name serves, so that two such blocks are independent.
    """

    distribution: Literal["normal", "uniform"] = "normal"
    seed: Value = None
    mean: Value = 0.0
    deviation: Value = 1.0
    lower: Value = 0.0
    upper: Value = 1.0

    def equations(self, system: System) -> Signal:
        hit, drawn = self.hits(system), system.held(0.0)
        system.update(drawn, hit, drawn + 1)
        seed = as_signal(zlib.crc32(system.site.label.encode(errors="replace"))) if self.seed is None else self.seed
        width = (seed + self.mean + self.deviation + self.lower + self.upper).width
        streams = call("uniform", seed, list(range(width)) if seed.width == 1 else 0.0)
        first, second = call("uniform", streams, 2 * drawn), call("uniform", streams, 2 * drawn + 1)
        if self.distribution == "uniform":
            system.require(self.lower <= self.upper, "lower must not be above upper.", at="lower")
            return system.hold(first * (self.upper - self.lower) + self.lower, hit)
        system.require(self.deviation >= 0, "the deviation must not be negative.", at="deviation")
        normal = call("sqrt", -2 * call("log", first)) * call("cos", 2 * math.pi * second)
        return system.hold(normal * self.deviation + self.mean, hit)
