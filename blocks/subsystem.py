"""A diagram inside a diagram."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ergatic.engine import hooks
from ergatic.engine.diagram.block import Block, Inlet
from ergatic.engine.diagram.diagram import Blocks, Outputs, Parameters
from ergatic.engine.diagram.values import File, Ragged, inside
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.limits import BLOCKS, SUBSYSTEM_DEPTH
from ergatic.engine.model.flatten import Level
from ergatic.engine.model.scope import Scope
from ergatic.engine.model.system import Edge, System
from ergatic.engine.symbolic.signal import Signal, where


class Subsystem(Block):
    """A diagram as a block: from a file, or from blocks and outputs written in place.

    Its Input blocks are its input ports, in their order, and its outputs are its output ports. For a file,
    parameters gives new values to the file's own. Written in place, it sees the parameters around it and adds these.

    With the port `enable` it runs only while that is above 0. Otherwise its states stand still and its outputs are
    held, or with while_disabled `reset` go back to initial; with on_enable `reset` its states start afresh.
    With the port `trigger` it computes once at each edge of the kind trigger_on, and its sampled blocks need no
    period. Before it first runs its outputs are initial: one value, or one for each output.
    """

    file: File = None
    parameters: Parameters = None
    blocks: Blocks = None
    outputs: Outputs = None
    trigger_on: Edge = "rising"
    on_enable: Literal["hold", "reset"] = "hold"
    while_disabled: Literal["hold", "reset"] = "hold"
    initial: Ragged = 0.0

    def listed_port(self, index: int, signal: str) -> str:
        return str(index + 1)

    def equations(self, system: System, /, **inputs: Signal) -> Mapping[str, Signal]:
        if not system.scope.path:
            BLOCKS.check(_size(self, system, system.scope.diagram.folder, {}), "what it holds")
        scope, blocks, outputs = self._inside(system)
        inlets = [name for name, block in blocks.items() if isinstance(block, Inlet)]
        enable, trigger = (None if port in inlets else inputs.pop(port, None) for port in ("enable", "trigger"))
        scope.ports = _connected(inputs, inlets, blocks)
        if enable is not None:
            scope.enabled &= (enable > 0).max()
            if self.on_enable == "reset":
                again = system.trigger(scope.enabled, "rising")
                scope.restart = again if scope.restart is None else again | scope.restart
        if trigger is not None:
            scope.trigger = system.trigger(trigger, self.trigger_on) & scope.enabled
        signals = Level(scope, blocks).outputs(outputs)
        for name, initial in zip(signals, self._starts(system, len(signals)), strict=True):
            if trigger is not None and scope.trigger is not None:
                signals[name] = system.hold(signals[name], scope.trigger, initial)
            if enable is not None:
                signals[name] = self._while_enabled(system, signals[name], scope.enabled, initial)
        return signals

    def _inside(self, system: System) -> tuple[Scope, Mapping[str, Block], Mapping[str, str]]:
        around, parameters = system.scope, self.parameters or {}
        scope = replace(around, key=system.site.key, path=(*around.path, system.name), outer=around, parameters={})
        SUBSYSTEM_DEPTH.check(len(scope.path), "it")
        if self.file is None and self.blocks is not None:
            scope.define(parameters, {})
            return scope, self.blocks, self.outputs or {}
        if not isinstance(self.file, str) or self.blocks is not None or self.outputs is not None:
            raise ErgaticError("it takes either the path of a 'file', or 'blocks' and 'outputs'.")
        with inside("file"):
            diagram = system.read(self.file, hooks.read_diagram)
            source = diagram.source and diagram.source.resolve()
            if source in around.files:
                chain = " -> ".join(path.name for path in (*around.files[around.files.index(source) :], source) if path)
                raise ErgaticError(f"a subsystem cannot include itself: {chain}.")
        given = {}
        for name, parameter in parameters.items():
            with inside("parameters", name):
                if name not in diagram.parameters:
                    raise ErgaticError(f"{self.file} has no parameter '{name}'.{suggest(name, diagram.parameters)}")
                given[name] = around.signal(parameter.value)
        scope = replace(scope, diagram=diagram, key=(), files=(*around.files, source), outer=None)
        scope.define(diagram.parameters, given)
        return scope, diagram.blocks, diagram.outputs

    def _starts(self, system: System, count: int) -> list[Signal]:
        with inside("initial"):
            if not isinstance(self.initial, tuple) or count == 1:
                return [Signal(system.scope.signal(self.initial).nodes)] * count
            if len(self.initial) != count:
                raise ErgaticError(f"initial has {len(self.initial)} entries, but there are {count} outputs.")
            return [system.scope.signal(entry) for entry in self.initial]

    def _while_enabled(self, system: System, signal: Signal, enabled: Signal, initial: Signal) -> Signal:
        if self.while_disabled == "reset":
            return where(enabled, signal, initial)
        last = system.before(initial, like=signal)
        y = where(enabled, signal, last)
        system.follow(last, y)
        return y


def _size(subsystem: Subsystem, system: System, folder: Path, sizes: dict[Path, int], depth: int = 0) -> int:
    """Count the blocks inside without building any, since files that include one another multiply."""
    blocks, path = subsystem.blocks or {}, None
    if depth > SUBSYSTEM_DEPTH.value:
        return 0
    if isinstance(subsystem.file, str):
        path = folder / subsystem.file
        if path in sizes:
            return sizes[path]
        sizes[path] = 0
        with suppress(ErgaticError):  # building it will say what is wrong, and where
            diagram = system.read(str(path), hooks.read_diagram)
            blocks, folder = diagram.blocks, diagram.folder
    inner = (
        _size(block, system, folder, sizes, depth + 1) for block in blocks.values() if isinstance(block, Subsystem)
    )
    size = len(blocks) + sum(inner)
    if path is not None:
        sizes[path] = size
    return size


def _connected(inputs: Mapping[str, Signal], inlets: list[str], blocks: Mapping[str, Any]) -> dict[str, Signal]:
    numbered = {str(number): name for number, name in enumerate(inlets, 1)}
    ports: dict[str, Signal] = {}
    for port, signal in inputs.items():
        name = port if port in inlets else numbered.get(port)
        if name is None or name in ports:
            hint = suggest(port, [*inlets, "enable", "trigger"])
            problem = f"it has no input port '{port}'.{hint}" if name is None else f"the port '{name}' is wired twice."
            raise ErgaticError(problem, key=("inputs", port))
        ports[name] = signal
    for name in inlets:
        if name not in ports and blocks[name].value is None:
            raise ErgaticError(f"its port '{name}' is not wired. List a signal for it, or give that Input a value.")
    return ports
