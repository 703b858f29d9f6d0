"""Writing the translated nodes as one diagram, with ports added wherever a signal crosses a subsystem's edge."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.formulas import Namer, plain_data
from ergatic.formats.simulink.matlab.terms import Variable
from ergatic.formats.simulink.naming import RESERVED, Parameters, unique
from ergatic.formats.simulink.translation.node import Formula, Node, Part, Rows
from ergatic.formats.simulink.translation.signals import Wire


@dataclass
class _Level:
    """One subsystem as it is being written."""

    names: set[str] = field(default_factory=set)
    blocks: dict[str, dict[str, Any]] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    initial: dict[str, Any] = field(default_factory=dict)
    # The ports made for signals that cross its edge with no port of their own.
    crossings: dict[tuple[bool, str], str] = field(default_factory=dict)


class Assembly:
    """`nodes` are those that are kept. A Scope keeps those of its inputs that are."""

    def __init__(self, root: Node, nodes: list[Node], fixed: set[Variable]) -> None:
        self._root, self._nodes, self._kept = root, nodes, {root, *nodes}
        self._parameters = Parameters(root, fixed.union(*(node.outcome.fixed for node in nodes)))
        self._levels: dict[Node, _Level] = defaultdict(_Level)
        self._names: dict[tuple[Node, str], str] = {}
        self._ports: dict[tuple[Node, str], str] = {}

    def sections(self, settings: dict[str, Any]) -> dict[str, Any]:
        self._name_blocks()
        for node in self._nodes:
            for part in node.outcome.parts.values():
                _plain(part.settings, self._parameters.use(part.system))
            if "initial" in node.outcome.settings:
                _plain(node.outcome.settings["initial"], self._parameters.use(node.system.system))
        _plain(settings, self._parameters.use(self._root))
        self._parameters.settle()
        for node in sorted(self._nodes, key=_port_order):
            self._connect(node)
        for node in self._nodes:
            for key, part in node.outcome.parts.items():
                self._levels[part.system].blocks[self._names[node, key]] |= self._block(part)
        outputs = self._results()
        for node in self._nodes:
            if node.type == "SubSystem":
                self._levels[node.system].blocks[self._names[node, ""]] |= self._subsystem(node)
        return {
            "parameters": self._parameters.section(self._root),
            "blocks": self._levels[self._root].blocks,
            "outputs": outputs,
            "simulation": _plain(settings, self._parameters.name_of),
        }

    def _name_blocks(self) -> None:
        """Simulink's own names are given out first. A dot must not make a name look like another block's port."""
        parts = [(node, "", node.system) for node in self._nodes if node.type == "SubSystem"]
        parts += [(node, key, part.system) for node in self._nodes for key, part in node.outcome.parts.items()]
        plain_names = {(system, node.name) for node, _, system in parts}
        for node, key, system in sorted(parts, key=lambda entry: (bool(entry[1]), entry[2] is not entry[0].system)):
            name = node.name if system is node.system else node.path.removeprefix(f"{system.path}/")
            if any((system, name[: dot.start()]) in plain_names for dot in re.finditer(r"\.", name)):
                name = name.replace(".", "_")
            if name in ("enable", "trigger") and node.type.startswith("Inport"):
                name += " input"
            self._names[node, key] = self._new_name(system, f"{name} {key}".strip())
        order = {node: number for number, node in enumerate(self._nodes)}
        for node, key, system in sorted(parts, key=lambda entry: (_port_order(entry[0]), order[entry[0]])):
            self._levels[system].blocks[self._names[node, key]] = (
                {} if key or system is not node.system else _looks(node)
            )

    def _new_name(self, system: Node, name: str) -> str:
        names = self._levels[system].names
        names.add(name := unique(name, names))
        return name

    def _connect(self, node: Node) -> None:
        """Enter a port block among its subsystem's inputs or outputs."""
        settings, system = node.outcome.settings, node.system
        if "source" not in settings:
            return
        level = self._levels[system]
        if node.type == "Outport":
            name = self._port(system, node.block.identity)
            level.outputs[name] = self._signal(settings["source"], system)
            level.initial[name] = _plain(settings.get("initial", 0.0), self._parameters.name_of)
        else:
            port = settings.get("port") or self._names[node, settings["part"]]
            level.inputs[port] = self._signal(settings["source"], system.system)

    def _port(self, system: Node, identity: str) -> str:
        """Name all the Outports of a subsystem at once. One that is a bare number would pass for a position."""
        if (system, identity) not in self._ports:
            outputs = self._levels[system].outputs
            for node in sorted(system.children, key=_port_order):
                if node.type == "Outport" and node in self._kept:
                    name = unique(f"out {node.name}" if node.name.isdecimal() else node.name, outputs)
                    self._ports[system, node.block.identity], outputs[name] = name, ""
        return self._ports[system, identity]

    def _signal(self, wire: Wire, reader: Node) -> str:
        """Return how a signal is named in a subsystem, leading it there through new ports if need be."""
        if wire.node is None:
            raise ErgaticError(f"a line in '{reader.path or 'the model'}' starts at a port that does not exist.")
        source, is_subsystem = wire.node, wire.node.type == "SubSystem"
        system = source.system if is_subsystem else source.outcome.parts[wire.part].system
        port = self._port(source, wire.port) if is_subsystem else wire.port
        signal = self._names[source, wire.part] + (f".{port}" if port else "")
        inward = [reader, *reader.enclosing()]
        while system not in inward:
            level = self._levels[system]
            self._name_outports(system)
            if (True, signal) not in level.crossings:
                name = level.crossings[True, signal] = unique(wire.label or source.name, level.outputs)
                level.outputs[name] = signal
            signal, system = f"{self._names[system, '']}.{level.crossings[True, signal]}", system.system
        for inner in reversed(inward[: inward.index(system)]):
            level = self._levels[inner]
            if (False, signal) not in level.crossings:
                name = level.crossings[False, signal] = self._new_name(inner, f"from {wire.label or source.name}")
                level.blocks[name], level.inputs[name] = {"type": "Input"}, signal
            signal = level.crossings[False, signal]
        return signal

    def _name_outports(self, system: Node) -> None:
        for node in system.children:
            if node.type == "Outport" and node in self._kept:
                self._port(system, node.block.identity)

    def _block(self, part: Part) -> dict[str, Any]:
        settings = dict(part.settings)
        wires, name_of = part.inputs, self._parameters.name_of
        if isinstance(formula := settings.get("expression"), Formula):
            taken, names = {*RESERVED, *map(name_of, formula.parameters)}, dict[Variable, str]()
            for variable in formula.inputs:
                names[variable] = unique(re.sub(r"\W", "_", variable.name), taken, "_")
                taken.add(names[variable])
            settings["expression"] = formula.write(lambda variable: names.get(variable) or name_of(variable))
            wires = {names[variable]: wire for variable, wire in formula.inputs.items()}
        if isinstance(wires, list):
            inputs: Any = [self._signal(wire, part.system) for wire in wires]
        else:
            inputs = {port: self._signal(wire, part.system) for port, wire in wires.items()}
            if part.type != "Expression" and list(inputs) in (["u"], [*map(str, range(1, len(inputs) + 1))]):
                inputs = list(inputs.values())
        return {"type": part.type, **_plain(settings, name_of), "inputs": inputs}

    def _results(self) -> dict[str, str]:
        results = [result for node in sorted(self._nodes, key=_port_order) for result in node.outcome.results]
        scopes = {name for name, block in self._levels[self._root].blocks.items() if block.get("type") == "Scope"}
        if not results and not any(
            part.type == "Scope" for node in self._nodes for part in node.outcome.parts.values()
        ):
            results = self._loose_ends()
        outputs: dict[str, str] = {}
        for name, wire in results:
            outputs[unique(" ".join(name.split()), {*outputs, *scopes})] = self._signal(wire, self._root)
        return outputs

    def _loose_ends(self) -> list[tuple[str, Wire]]:
        """A model that records nothing shows the signals that no block reads, or else all at its top level."""
        read = {source for node in self._nodes for source in node.outcome.needs}
        wires = [(node, wire) for node in self._nodes if (wire := node.outcome.outputs.get(1)) and wire.node is node]
        ends = [(node.path, wire) for node, wire in wires if node not in read]
        return ends or [(node.path, wire) for node, wire in wires if node.parent is self._root]

    def _subsystem(self, node: Node) -> dict[str, Any]:
        level = self._levels[node]
        data = {"type": "Subsystem", "blocks": level.blocks, "outputs": level.outputs, "inputs": level.inputs}
        if parameters := self._parameters.section(node):
            data["parameters"] = parameters
        for control in node.controls:
            data |= {
                name: value for name, value in control.outcome.settings.items() if name in ("trigger_on", "on_enable")
            }
        if any(value != 0 for value in level.initial.values()):
            initial = [level.initial.get(name, 0.0) for name in level.outputs]
            data["initial"] = initial if len(initial) > 1 else initial[0]
        return data


def _port_order(node: Node) -> tuple[int, int]:
    number = node.block.values.get("Port", "1")
    place = int(number) if re.fullmatch("[0-9]{1,6}", number) else 0
    return {"Inport": (0, place), "Outport": (1, place)}.get(node.type, (2, 0))


def _looks(node: Node) -> dict[str, Any]:
    corners = re.findall(r"-?[0-9]{1,9}(?:\.[0-9]+)?", node.block.values.get("Position", ""))
    looks: dict[str, Any] = {"description": node.block.values.get("Description", "").strip()}
    return looks | ({"position": [float(number) for number in corners]} if len(corners) == 4 else {})


def _plain(value: Any, name_of: Namer) -> Any:
    if isinstance(value, np.ndarray | Rows):
        is_rows = isinstance(value, Rows)
        return plain_data(value.array if isinstance(value, Rows) else value, name_of, matrix=is_rows)
    if isinstance(value, Formula):
        return [name_of(variable) for variable in value.parameters]
    if isinstance(value, dict):
        return {name: _plain(item, name_of) for name, item in value.items()}
    return [_plain(item, name_of) for item in value] if isinstance(value, list) else value
