"""Calls each block's equations with the signals that its wires bring."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import Any

import networkx as nx

from ergatic.engine.diagram.block import Block, settings_of
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import inside, to_value
from ergatic.engine.errors import ErgaticError, Key, suggest
from ergatic.engine.limits import BLOCKS, SIGNAL_WIDTH
from ergatic.engine.model.draft import Draft, Site
from ergatic.engine.model.scope import Scope
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Array
from ergatic.engine.symbolic.signal import Signal, WidthError, as_signal, describe

Source = tuple[str, str | None]  # a block, and one of its output ports

_MOST_WIDENINGS = 12


def flatten(diagram: Diagram, overrides: Mapping[str, Array], locate_events: bool, differentiable: bool) -> Scope:
    """Return the top scope, with the whole diagram's equations in its draft.

    In a feedback loop some signal is read before its block is built. It is assumed to be a scalar, and the diagram
    is built again with what was learnt until all widths agree.
    """
    widths: dict[Any, int] = {}
    files: dict[Any, Any] = {}
    widenings: Counter[Any] = Counter()
    while True:
        draft = Draft(overrides, locate_events, differentiable, widths, files)
        scope = Scope(draft, diagram, files=(diagram.source and diagram.source.resolve(),))
        scope.define(diagram.parameters, {})
        level = Level(scope, diagram.blocks)
        outputs = level.outputs(diagram.outputs)
        draft.outputs = {**outputs, **{name: s for name, s in draft.outputs.items() if name not in outputs}}
        draft.outputs = draft.outputs or level.all_signals()
        if not draft.wrong_widths:
            if draft.width_errors:
                raise draft.width_errors[0]
            return scope
        for signal, site in draft.wrong_widths:
            widenings[signal] += 1
            if widenings[signal] > _MOST_WIDENINGS:
                raise site.error(f"{site.label} is in a loop that makes its output wider on every turn.")


class Level:
    """The blocks of one scope, built in the order of their wires."""

    def __init__(self, scope: Scope, blocks: Mapping[str, Block]) -> None:
        self.scope = scope
        self.blocks = blocks
        # Each built block's output ports; None where its inputs' widths did not fit.
        self.ports: dict[str, Mapping[str, Signal] | None] = {}
        self.wires: dict[Source, Signal] = {}
        self.early: list[tuple[Source, Site, Key]] = []

        scope.draft.block_count += len(blocks)
        BLOCKS.check(scope.draft.block_count, "the diagram", scope.diagram.place(scope.key))
        graph = nx.DiGraph()
        graph.add_nodes_from(blocks)
        wiring = {name: self._wiring(name) for name in blocks}
        graph.add_edges_from((name, source[0]) for name in blocks for _, source, _ in wiring[name])
        for name in nx.dfs_postorder_nodes(graph):
            self.ports[name] = self._build(name, wiring[name])
        for source, reader, key in self.early:
            self._close(source, reader, key)

    def outputs(self, signals: Mapping[str, str]) -> dict[str, Signal]:
        sites = {name: self.scope.site("outputs", name) for name in signals}
        return {name: self._read(self._source(signals[name], site, ()), site, ()) for name, site in sites.items()}

    def all_signals(self) -> dict[str, Signal]:
        """Return the first few ports of every block, for a diagram that lists no outputs."""
        signals: dict[str, Source] = {}
        for name in self.blocks:
            ports = list(islice(self.ports[name] or (), 100))
            signals |= {f"{name}.{port}" if len(ports) > 1 else name: (name, port) for port in ports}
        return {name: self._read(source, self.scope.site("blocks", source[0]), ()) for name, source in signals.items()}

    def _wiring(self, name: str) -> list[tuple[str, Source, Key]]:
        site = self.scope.site("blocks", name)
        try:
            return [(port, self._source(signal, site, key), key) for port, signal, key in self.blocks[name].wiring()]
        except ErgaticError as error:
            raise site.claim(error) from None

    def _source(self, signal: str, reader: Site, key: Key) -> Source:
        if signal in self.blocks:
            return signal, None
        block = signal
        while "." in block:
            block = block.rpartition(".")[0]
            if block in self.blocks:
                return block, signal[len(block) + 1 :]
        hint = suggest(block, self.blocks)
        if self.scope.find(signal) is not None:
            hint = f" To use the parameter '{signal}' as a signal, give it to a Constant block."
        raise reader.error(f"{reader.label} reads '{signal}', but no block has that name.{hint}", key)

    def _read(self, source: Source, reader: Site, key: Key) -> Signal:
        if source not in self.wires:
            site = self.scope.site("blocks", source[0])
            if source[0] in self.ports:
                signal = self._port(source, reader, key)
                self.wires[source] = Signal([Node("wire", (node,), None, site) for node in signal.nodes])
            else:
                self.wires[source] = _loose(self.scope.draft.assumed_widths.get((self.scope.path, source), 1), site)
                self.early.append((source, reader, key))
        return self.wires[source]

    def _close(self, source: Source, reader: Site, key: Key) -> None:
        """Connect a wire that was read before its block was built."""
        draft, wire, signal = self.scope.draft, self.wires[source], self._port(source, reader, key)
        if signal.width == wire.width:
            for end, node in zip(wire.nodes, signal.nodes, strict=True):
                end.args = (node,)
        elif signal.width > wire.width or not draft.width_errors:
            draft.assumed_widths[self.scope.path, source] = signal.width
            draft.wrong_widths.append(((self.scope.path, source), self.scope.site("blocks", source[0])))

    def _port(self, source: Source, reader: Site, key: Key) -> Signal:
        block, port = source
        site, ports = self.scope.site("blocks", block), self.ports[block]
        if ports is None:
            return _loose(1, site)
        if port is None and len(ports) == 1:
            port = "1" if "1" in ports else next(iter(ports))
        if port is None:
            problem = f"which has {len(ports)} outputs. Name one, such as '{block}.{next(iter(ports), '')}'."
            raise reader.error(f"{reader.label} reads '{block}', {problem if ports else 'which has no output.'}", key)
        if port not in ports:
            if not (port.isdecimal() and len(port) < 10 and 0 < int(port) <= len(ports)):
                problem = f"'{block}' has no output '{port}'.{suggest(port, ports)}"
                error = reader.error(f"{reader.label} reads '{block}.{port}', but {problem}", key)
                if not port.isdecimal():
                    raise error
                self.scope.draft.width_errors.append(error)  # the number of ports may follow an assumed width
                return _loose(1, site)
            port = next(islice(ports, int(port) - 1, None))
        try:
            signal = as_signal(ports[port])
            if len(signal.shape) > 1 and min(signal.shape) > 1:
                raise ErgaticError(f"a signal is a scalar or a vector, but its output is a {describe(signal)}.")
            if not signal.nodes:
                raise ErgaticError("its output is an empty list.")
            if signal.width > 1:
                SIGNAL_WIDTH.check(signal.width, "its output")
        except ErgaticError as error:
            raise site.claim(error) from None
        site.adopt(signal.nodes)
        return signal

    def _build(self, name: str, wiring: list[tuple[str, Source, Key]]) -> Mapping[str, Signal] | None:
        system = System(self.scope, name)
        inputs = {port: self._read(source, system.site, key) for port, source, key in wiring}
        for _ in range(2 * len(inputs) + 50):
            try:
                return _equations(self.blocks[name], system, inputs)
            except WidthError as error:
                # The width may only be an assumption. Going on shows what the loop makes of it.
                reads = [
                    f"port {port} reads '{'.'.join(filter(None, source))}' of width {inputs[port].width}"
                    for port, source, _ in wiring
                ]
                error.message += f" ({'; '.join(reads)})." if reads else "."
                error.message += "".join(f"\n{hint}" for hint in self.scope.diagram.hints)
                self.scope.draft.width_errors.append(system.site.claim(error))
                narrow = [port for port in inputs if inputs[port] is error.signal]
                if not narrow or not inputs[narrow[0]].width < error.wanted <= SIGNAL_WIDTH.value:
                    break
                inputs |= dict.fromkeys(narrow, _loose(error.wanted, system.site))
            except ErgaticError as error:
                raise system.site.claim(error) from None
        return None


def _loose(width: int, site: Site) -> Signal:
    return Signal([Node("wire", (), None, site) for _ in range(width)])


def _equations(block: Block, system: System, inputs: dict[str, Signal]) -> Mapping[str, Signal]:
    bound = copy.copy(block)
    for name, setting in settings_of(type(block)).items():
        if setting.convert is to_value and (value := getattr(block, name)) is not None:
            with inside(name):
                object.__setattr__(bound, name, system.scope.signal(value))
    numbered = block.ports().numbered
    outputs = bound.equations(system, *inputs.values()) if numbered else bound.equations(system, **inputs)
    return {} if outputs is None else outputs if isinstance(outputs, Mapping) else {"y": outputs}
