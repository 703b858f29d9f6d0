"""Blocks that route, record and stop."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate

from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Value
from ergatic.engine.errors import ErgaticError
from ergatic.engine.limits import SIGNAL_WIDTH
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal, concatenate, where


def _whole_numbers(system: System, value: Signal, setting: str) -> list[int]:
    numbers = system.fixed(value).ravel().tolist()
    if not numbers or not all(number >= 1 and number.is_integer() for number in numbers):
        raise ErgaticError(f"{setting} takes whole numbers from 1.", key=(setting,))
    SIGNAL_WIDTH.check(max(numbers), setting)
    return [int(number) for number in numbers]


class Mux(Block):
    """Join the inputs into one vector: y = [u1, u2, ...]."""

    def equations(self, system: System, /, *inputs: Signal) -> Signal:
        return concatenate(inputs)


class Demux(Block):
    """Split a vector into the outputs 1, 2, ...: one for each element, or as given by outputs.

    `outputs` is their number, which shares the elements evenly with the first ones wider, or a list of their widths.
    """

    outputs: Value = None

    def equations(self, system: System, u: Signal) -> Mapping[str, Signal]:
        widths = [u.width] if self.outputs is None else _whole_numbers(system, self.outputs, "outputs")
        if len(widths) == 1:
            count = widths[0]
            widths = [max(u.width // count + (port < u.width % count), 1) for port in range(count)]
        u.expect(sum(widths), "its input")
        ends = accumulate(widths)
        return {str(port): u[end - width : end] for port, (width, end) in enumerate(zip(widths, ends, strict=True), 1)}


class Selector(Block):
    """Pick elements of a vector, counted from 1: y = [u[i] for i in indices]."""

    indices: Value

    def equations(self, system: System, u: Signal) -> Signal:
        indices = _whole_numbers(system, self.indices, "indices")
        u.expect(max(u.width, *indices), f"an input with an element {max(indices)}")
        return concatenate([u[index - 1] for index in indices])


class Scope(Block):
    """Record the inputs as outputs, and plot them together.

    A lone input is recorded under the block's name, and several as `name.1`, `name.2`, ... or by their port names.
    """

    def listed_port(self, index: int, signal: str) -> str:
        return str(index + 1)

    def equations(self, system: System, /, **inputs: Signal) -> None:
        if not inputs:
            raise ErgaticError("its port '1' is not wired. List a signal for it under 'inputs'.")
        lone = list(inputs) == ["1"]
        system.record({system.name if lone else f"{system.name}.{port}": u for port, u in inputs.items()})


class Stop(Block):
    """End the run as soon as the input is not 0. The last row of the result is that instant."""

    def equations(self, system: System, u: Signal) -> None:
        system.stop(where(u, 1.0, 0.0))
