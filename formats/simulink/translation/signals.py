"""What is known of a signal while a model is translated: where it comes from, its size, type and sample time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.formulas import is_matrix
from ergatic.formats.simulink.matlab.terms import Array, Variable, present_values, scalar, sources_of

if TYPE_CHECKING:
    from ergatic.formats.simulink.translation.node import Node

Shape = tuple[int, ...]
# From the weakest to the strongest: a block with several inputs takes the strongest. `free` varies, at any rate.
_TIMINGS = ("constant", "pending", "free", "sampled", "continuous")


class Misfit(ErgaticError):
    """Signals that do not fit a block. It means nothing downstream of a block that could not be imported."""


@dataclass(frozen=True)
class Rate:
    """A sample time. `timing` holds the period and offset as formulas; inside a triggered subsystem there is none."""

    kind: Literal["constant", "pending", "free", "sampled", "continuous"]
    period: float = 0.0
    offset: float = 0.0
    timing: tuple[Array, Array] | None = field(default=None, compare=False)
    # The variables whose present values decided that this is the rate.
    fixed: frozenset[Variable] = field(default=frozenset(), compare=False)

    @classmethod
    def every(cls, period: Array, offset: Array | None = None, fixed: frozenset[Variable] = frozenset()) -> Rate:
        timing = (period, scalar(0.0) if offset is None else offset)
        length, start = (float(present_values(part).item()) for part in timing)
        return cls("sampled", length, start, timing, fixed)

    @property
    def variables(self) -> frozenset[Variable]:
        return self.fixed.union(*map(sources_of, self.timing or ()))


CONSTANT, PENDING, FREE, CONTINUOUS = Rate("constant"), Rate("pending"), Rate("free"), Rate("continuous")
TRIGGERED = Rate("sampled")


def common_period(times: Iterable[float]) -> float:
    """Return the longest time of which all these are multiples, taking each as the simple fraction next to it."""
    lengths = [time for time in times if time > 0]
    shortest = min(lengths)
    ratios = [Fraction(min(time / shortest, 1e15)).limit_denominator(1_000_000) for time in lengths]
    divisor = math.lcm(*(ratio.denominator for ratio in ratios))
    return shortest if divisor == 1 else float(Fraction(repr(shortest)) / divisor) or shortest


def merged(rates: Iterable[Rate]) -> Rate:
    """Return the rate of a block that inherits from inputs at these rates."""
    listed = list(rates)
    strongest = max(listed, key=lambda rate: _TIMINGS.index(rate.kind), default=CONSTANT)
    periodic = [rate for rate in listed if rate.timing]
    if strongest.kind != "sampled" or not periodic:
        return strongest
    fastest = min(periodic, key=lambda rate: rate.period)
    if all(rate == fastest and rate.variables == fastest.variables for rate in periodic):
        return fastest
    fixed = frozenset().union(*(rate.variables for rate in periodic))
    period = common_period(time for rate in periodic for time in (rate.period, abs(rate.offset - fastest.offset)))
    return Rate.every(scalar(period), scalar(fastest.offset % period), fixed)


@dataclass(frozen=True)
class Wire:
    """An output of one of the blocks that a node became. A matrix travels as a vector of its columns.

    `members` are the signals that a bus or a Mux joined. `open_size` is a source that would take any width that is
    asked of it, and `start` is the value that the signal is known to begin with.
    """

    node: Node | None
    part: str = ""
    port: str = ""
    shape: Shape = (1,)
    kind: str = "double"
    rate: Rate = PENDING
    label: str = ""
    members: tuple[Wire, ...] = ()
    open_size: Node | None = None
    start: Array | None = field(default=None, compare=False)

    @property
    def width(self) -> int:
        return math.prod(self.shape)


def shape_of(array: Array) -> Shape:
    if array.ndim > 2:
        raise ErgaticError("arrays of more than two dimensions are not supported")
    return array.shape if is_matrix(array) else (array.size,)


def oriented_shape(array: Array) -> Shape:
    """Like `shape_of`, but a row stays one, where a plain vector would count as a column."""
    return array.shape if array.size > 1 and array.shape == (1, array.size) else shape_of(array)


def broadcast(shapes: Iterable[Shape]) -> Shape:
    wide = [shape for shape in shapes if math.prod(shape) != 1]
    if len({math.prod(shape) for shape in wide}) > 1 or len({shape for shape in wide if len(shape) > 1}) > 1:
        sizes = " and ".join(" by ".join(map(str, shape)) for shape in dict.fromkeys(wide))
        raise Misfit(f"its inputs and parameters have the sizes {sizes}, which do not fit together")
    return max(wide, key=len, default=(1,))
