"""Finds the values on the wires of one level of a diagram, however deep in subsystems it lies."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ergatic.blocks.subsystem import Subsystem
from ergatic.engine.analyses.evaluation import evaluate
from ergatic.engine.analyses.steady import steady_state
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.model.scope import Scope
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.node import apply
from ergatic.engine.symbolic.signal import Signal, concatenate, elementwise, where

Moment = Literal["eval", "steady"]
_PROBE = "the wire of "


class _Probe(Block, abstract=True):
    """Records a wire, and whether it is finite: a NaN in a branch that no output reads is no error."""

    def equations(self, system: System, u: Signal) -> None:
        is_finite = 1 - elementwise(lambda node: apply("isnan", node - node), u)
        system.record({system.name: concatenate([where(is_finite, u, 0.0), is_finite])})


class _Probed(Subsystem, abstract=True):
    """A subsystem with probes inside, even if its blocks come from a file."""

    way: Any = ()
    signals: Any = ()

    def _inside(self, system: System) -> tuple[Scope, Mapping[str, Block], Mapping[str, str]]:
        scope, blocks, outputs = super()._inside(system)
        return scope, _with_probes(blocks, self.way, self.signals), outputs


def _with_probes(blocks: Mapping[str, Block], path: Sequence[str], signals: Sequence[str]) -> dict[str, Block]:
    if not path:
        return {**blocks, **{_PROBE + signal: _Probe(inputs=[signal]) for signal in signals}}
    settings = {field.name: getattr(blocks[path[0]], field.name) for field in dataclasses.fields(Subsystem)}
    return {**blocks, path[0]: _Probed(**settings, way=tuple(path[1:]), signals=tuple(signals))}


def wire_values(diagram: Diagram, path: Sequence[str], signals: Sequence[str], moment: Moment) -> dict[str, Any]:
    """Return the values of signals in the subsystem at the end of a path. One that is not finite is NaN."""
    analysis = steady_state if moment == "steady" else evaluate
    outputs = analysis(diagram.replace(blocks=_with_probes(diagram.blocks, path, signals)))
    values = {}
    for signal in signals:
        numbers, is_finite = np.reshape(outputs["/".join((*path, _PROBE + signal))], (2, -1))
        values[signal] = np.where(is_finite, numbers, np.nan).squeeze()
    return values
