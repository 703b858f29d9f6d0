"""Measures of a chain whose rates vary, from a run of the whole diagram."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from ergatic.engine.analyses.simulation import simulate
from ergatic.engine.diagram.block import Block
from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.equations import ABSOLUTE_TOLERANCE, ChainEquations
from ergatic.engine.markov.rates import Mask
from ergatic.engine.model.binding import Binding
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal

_RELATIVE_TOLERANCE = 1e-11
_NAME = "(the measure)"


class _Probe(Block, abstract=True):
    reading: Annotated[Callable[[System], Signal], lambda function: function]

    def equations(self, system: System) -> Signal:
        return self.reading(system)


def simulated(
    binding: Binding, chain: str, subject: Mask | str | None, time: float, stopped: Mask | None, integral: bool
) -> Any:
    """Return a set of states' probability, a reward's mean or, for None, all probabilities; or an integral of that.

    A twin of the chain is measured, so that stopping it changes nothing in blocks that the chain feeds.
    """

    def reading(system: System) -> Signal:
        description = system.draft.chains[chain]
        twin = ChainEquations(description, stopped)
        if subject is None:
            return twin.states
        counted = ~stopped if integral and stopped is not None else np.ones(len(description.states), bool)
        if isinstance(subject, str):
            value = twin.reward(subject, np.flatnonzero(counted))
        else:
            value = twin.probability(np.flatnonzero(subject & counted))
        if not integral:
            return value
        total = system.state(0.0, atol=ABSOLUTE_TOLERANCE)
        system.derivative(total, value)
        return total

    # Blocks that nothing reads are built in their listed order, so the chain is described before this one.
    probed = binding.diagram.replace(
        blocks={**binding.diagram.blocks, _NAME: _Probe(reading=reading)}, outputs={_NAME: _NAME}
    )
    rtol = min(binding.settings.rtol, _RELATIVE_TOLERANCE)
    result = simulate(probed, parameters=binding.overrides, stop=time, times=[time], rtol=rtol)
    if not len(result.time) or result.time[-1] < time:
        raise ErgaticError(f"a Stop block ends the run before the time {time:g}.")
    return result[_NAME][-1]
