"""One level of a diagram: its parameters, and the conditions under which its blocks run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np

from ergatic.engine.diagram.diagram import Diagram, Parameter
from ergatic.engine.diagram.values import names_in
from ergatic.engine.errors import ErgaticError, Key, suggest
from ergatic.engine.model.draft import Draft, Knob, Notice, Site
from ergatic.engine.symbolic.expression import CONSTANTS, parse
from ergatic.engine.symbolic.signal import Signal, as_signal, where


@dataclass
class Scope:
    """The top level, or the inside of one Subsystem block."""

    draft: Draft
    diagram: Diagram  # the file that it is written in
    key: Key = ()  # where in that file
    path: tuple[str, ...] = ()  # the subsystems that lead to it
    files: tuple[Any, ...] = ()  # the files that lead to it
    outer: Scope | None = None  # whose parameters it also sees
    ports: Mapping[str, Signal] = field(default_factory=dict)
    enabled: Signal = field(default_factory=lambda: as_signal(1.0))
    restart: Signal | None = None  # puts the variables back to their initial values
    trigger: Signal | None = None
    parameters: dict[str, Signal] = field(default_factory=dict)

    def qualified(self, name: str) -> str:
        return "/".join((*self.path, name))

    def site(self, section: str, name: str) -> Site:
        return Site(f"{section[:-1]} '{self.qualified(name)}'", self.diagram, (*self.key, section, name))

    def visible(self) -> dict[str, Signal]:
        return {**(self.outer.visible() if self.outer else {}), **self.parameters}

    def find(self, name: str) -> Signal | None:
        if name in self.parameters:
            return self.parameters[name]
        return self.outer.find(name) if self.outer else as_signal(CONSTANTS[name]) if name in CONSTANTS else None

    def lookup(self, name: str) -> Signal:
        found = self.find(name)
        if found is None:
            hint = suggest(name, self.visible()) or " Define it under 'parameters'."
            if name == "t":
                hint = " A setting cannot vary with time; an Expression block can."
            raise ErgaticError(f"there is no parameter '{name}'.{hint}")
        return found

    def signal(self, value: Any) -> Signal:
        """Return a setting's value, with its expressions built over this scope's parameters."""

        def built(item: Any) -> Any:
            if isinstance(item, tuple):
                return [built(part) for part in item]
            return parse(item).build(self.lookup) if isinstance(item, str) else item

        return as_signal(built(value))

    def define(self, parameters: Mapping[str, Parameter], given: Mapping[str, Signal]) -> None:
        """Build the parameters, each after those that it reads. The `given` ones replace their own values."""
        for name in self._in_order(parameters, given):
            site = self.site("parameters", name)
            try:
                signal = given[name] if name in given else self.signal(parameters[name].value)
            except ErgaticError as error:
                raise site.claim(error) from None
            site.adopt(signal.nodes)
            self.parameters[name] = self.settable(name, signal)
        for name, parameter in parameters.items():
            self._check_size(name, parameter)
            self._bound(name, parameter)

    def _in_order(self, parameters: Mapping[str, Parameter], given: Mapping[str, Signal]) -> list[str]:
        graph = nx.DiGraph()
        graph.add_nodes_from(parameters)
        for name, parameter in parameters.items():
            for read in () if name in given else names_in(parameter.value):
                # Inside a subsystem, `k: k` hands on the k from outside.
                if read in parameters and (read != name or self.outer is None):
                    graph.add_edge(read, name)
        try:
            return list(nx.topological_sort(graph))
        except nx.NetworkXUnfeasible:
            circle = [name for name, _ in nx.find_cycle(graph)][::-1]
            hops = " -> ".join(f"'{name}'" for name in [*circle, circle[0]])
            message = f"parameters are defined in a circle: {hops}. Give one of them a number."
            raise self.site("parameters", circle[0]).error(message) from None

    def _check_size(self, name: str, parameter: Parameter) -> None:
        if parameter.size is None:
            return
        site, shape = self.site("parameters", name), self.parameters[name].shape or (1,)
        try:
            size = tuple(self.draft.numbers(self.signal(parameter.size).nodes).tolist())
        except ErgaticError as error:
            raise site.claim(error) from None
        if size != shape:
            actual, stated = (" by ".join(f"{n:g}" for n in lengths) for lengths in (shape, size))
            raise site.error(f"{site.label}: its size is {actual}, but the diagram is built for {stated} (its size).")

    def _bound(self, name: str, parameter: Parameter) -> None:
        site, signal = self.site("parameters", name), self.parameters[name]
        for setting, word in (("min", "least"), ("max", "most")):
            if (bound := getattr(parameter, setting)) is None:
                continue
            try:
                limits = self.signal(bound).spread(signal.width, setting)
            except ErgaticError as error:
                raise site.claim(error) from None
            for value, limit in zip(Signal(signal.nodes), limits, strict=True):
                holds = value >= limit if setting == "min" else value <= limit
                message = f"it is {{}}, but must be at {word} {{}} (its {setting})."
                self.draft.check(Notice("require", holds.nodes[0], message, value.nodes + limit.nodes, site))

    def settable(self, name: str, signal: Signal) -> Signal:
        """Give a top-level value slots in memory, so that it can change without compiling again."""
        draft = self.draft
        if self.path or name in draft.knobs:
            return signal
        given = draft.overrides.get(name)
        computed = any(node.op != "const" for node in signal.nodes)
        default = np.zeros(signal.shape) if computed else draft.numbers(signal.nodes).reshape(signal.shape)
        shape = signal.shape if given is None else given.shape
        slots = Signal(draft.reserve(np.zeros(shape).ravel(), owner=self._holder(name)), shape)
        switch = draft.reserve([0.0]) if computed and shape == signal.shape else []
        draft.parameter_slots.update(leaf.value for leaf in (*slots.nodes, *switch))
        value = where(Signal(switch), 0.0, signal) + slots if switch else slots
        draft.knobs[name] = knob = Knob(slots, value, default, switch[0].value if switch else None)
        knob.assign(draft.memory, given)
        if name not in self.diagram.parameters:
            draft.inlets.append(name)
        return value

    def _holder(self, name: str) -> Site:
        return self.site("parameters" if name in self.diagram.parameters else "blocks", name)
