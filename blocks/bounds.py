"""Lower and upper limits, and the integrators' base that keeps to them."""

from __future__ import annotations

import math

from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Value
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.system import Edge, System
from ergatic.engine.symbolic.signal import Signal, as_signal, call


def require_ordered(system: System, lower: Signal, upper: Signal) -> None:
    system.require(lower <= upper, "lower, {}, must not be above upper, {}.", lower, upper, at="lower")


def is_bounded(lower: Signal, upper: Signal) -> bool:
    return not all(node.op == "const" and math.isinf(node.value) for node in lower.nodes + upper.nodes)


class Accumulator(Block, abstract=True):
    """What the continuous and the discrete integrator share: limits, and a reset."""

    initial: Value = 0.0
    lower: Value = -math.inf
    upper: Value = math.inf
    reset_on: Edge | None = None

    def start(self, system: System, initial: Signal | None) -> Signal:
        start = as_signal(self.initial if initial is None else initial)
        if not is_bounded(self.lower, self.upper):
            return start
        require_ordered(system, self.lower, self.upper)
        return call("clip", start, self.lower, self.upper)

    def attach_reset(self, system: System, x: Signal, reset: Signal | None, to: Signal | None, start: Signal) -> None:
        if reset is not None:
            system.reset(x, system.edge(reset, self.reset_on or "rising"), start if to is None else to)
        elif self.reset_on is not None or to is not None:
            raise ErgaticError("its port 'reset' is not wired. Write inputs: {u: ..., reset: ...}.", key=("inputs",))
