"""Sines and cosines of the time, which steps and rows must not be too far apart to follow."""

from __future__ import annotations

from collections.abc import Sequence

from ergatic.engine.model.model import Model
from ergatic.engine.symbolic.derivatives import directional
from ergatic.engine.symbolic.node import ONE, TIME, VARYING, Node, apply, fold, walk

# A function of a wave, such as a high power, may be flat but for a narrow peak in each turn.
_RADIANS_IN_A_STEP = 0.25


def frequencies(roots: Sequence[Node]) -> list[Node]:
    phases = [node.args[0] for node in walk(roots) if node.op in ("sin", "cos")]
    return [rate for rate in directional(phases, {TIME: ONE}) if not rate.is_number(0)]


def longest_step(model: Model) -> list[Node]:
    """Return the longest step that follows each steady wave which drives a state or a delay, if there is any."""
    rates = frequencies([*model.derivatives, *model.probes[: len(model.draft.delays)]])
    steady = [rate for rate in rates if not any(node.op in VARYING for node in walk([rate]))]
    return [_RADIANS_IN_A_STEP / fold("max", [apply("abs", rate) for rate in steady])] if steady else []
