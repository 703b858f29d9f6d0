"""One level of a diagram as nodes, pins and nets, which a layout then gives their places."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ergatic.blocks.arithmetic import Divide, Expression, Sum
from ergatic.blocks.markov import MarkovChain
from ergatic.blocks.nonlinear import Switch
from ergatic.blocks.structure import Demux, Scope
from ergatic.blocks.subsystem import Subsystem
from ergatic.engine import hooks
from ergatic.engine.diagram.block import Block, Inlet
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, Key, suggest
from ergatic.engine.limits import DRAWN_BLOCKS
from ergatic.views.drawing.faces import Face, face_of, port_face
from ergatic.views.drawing.scene import Box, Point, Scene
from ergatic.views.text import printable, shortened, value_text

Side = Literal["left", "right", "top", "bottom"]
Segment = tuple[Point, Point]
OUTWARD: dict[Side, tuple[int, int]] = {"left": (-1, 0), "right": (1, 0), "top": (0, -1), "bottom": (0, 1)}


class Level(NamedTuple):
    """The top level or the inside of a subsystem, which stands at `key` in the file `diagram`."""

    diagram: Diagram
    blocks: Mapping[str, Block]
    outputs: Mapping[str, str]
    key: Key = ()
    path: tuple[str, ...] = ()

    @classmethod
    def top(cls, diagram: Diagram) -> Level:
        return cls(diagram, diagram.blocks, diagram.outputs)

    def inside(self, name: str) -> Level:
        block, path, key = self.blocks[name], (*self.path, name), (*self.key, "blocks", name)
        assert isinstance(block, Subsystem)
        if not isinstance(block.file, str):
            return Level(self.diagram, block.blocks or {}, block.outputs or {}, key, path)
        try:
            return Level.top(hooks.read_diagram(self.diagram.folder / block.file))._replace(path=path)
        except ErgaticError as error:
            error.place = error.place or self.diagram.place((*key, "file"))
            raise

    def qualified(self, name: str) -> str:
        return "/".join((*self.path, name))


@dataclass(eq=False)
class Pin:
    """Where a wire meets a node. `x` and `y` are from the node's centre, and `value` is written beside its wire."""

    node: Node
    label: str = ""
    is_control: bool = False
    side: Side = "left"
    x: float = 0.0
    y: float = 0.0
    value: str = ""

    @property
    def point(self) -> Point:
        return self.node.x + self.x, self.node.y + self.y


@dataclass(eq=False)
class Node:
    """A block or an output port. `caption` holds its name, placed from its centre."""

    name: str
    face: Face
    block: Block | None = None
    inputs: list[Pin] = field(default_factory=list)
    outputs: list[Pin] = field(default_factory=list)
    x: float = 0.0
    y: float = 0.0
    width: float = 0.0
    height: float = 0.0
    flipped: bool = False
    caption: Scene = field(default_factory=list)

    @property
    def box(self) -> Box:
        return Box.at(self.x, self.y, self.width, self.height)

    @property
    def pins(self) -> list[Pin]:
        return self.inputs + self.outputs

    @property
    def position(self) -> tuple[float, ...] | None:
        return self.block.position if self.block else None


@dataclass(eq=False)
class Net:
    """A signal: the pin that gives it, those that read it, and the straight pieces of its wire."""

    signal: str
    source: Pin
    sinks: list[Pin] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)


class Netlist:
    def __init__(self, level: Level) -> None:
        DRAWN_BLOCKS.check(len(level.blocks), "the drawing", level.diagram.place(level.key))
        self._level = level
        self._blocks = {name: Node(name, face_of(block), block) for name, block in level.blocks.items()}
        self._ports: dict[str, dict[str, Pin]] = {}
        self._nets: dict[Pin, Net] = {}
        self._inlets: dict[str, list[str]] = {}
        self.nodes = list(self._blocks.values())
        for name in level.blocks:
            self._declare_ports(name)
        inlets = [node for node in self.nodes if isinstance(node.block, Inlet)]
        for number, node in enumerate(inlets, 1):
            node.face = port_face(number)
            if not level.path and (value := getattr(node.block, "value", None)) not in (None, node.name):
                node.face.note = f"= {shortened(value_text(value), 24)}"
        for name in level.blocks:
            self._wire(name)
        for number, (name, signal) in enumerate(level.outputs.items(), 1):
            self.nodes.append(node := Node(name, port_face(number)))
            self._connect(signal, node, Pin(node), f"output '{level.qualified(name)}'", ("outputs", name))
        for name, ports in self._ports.items():
            self._label_outputs(self._blocks[name], ports)
        self.nets = list(self._nets.values())

    def _declare_ports(self, name: str) -> None:
        """List the output ports that are known without building the block. Others appear as they are read."""
        node, ports = self._blocks[name], []
        if isinstance(node.block, Subsystem):
            inner = self._level.inside(name)
            self._inlets[name] = [inlet for inlet, block in inner.blocks.items() if isinstance(block, Inlet)]
            ports = list(inner.outputs)
        elif isinstance(node.block, Demux) and isinstance(count := node.block.outputs, float | tuple):
            count = len(count) if isinstance(count, tuple) else count
            ports = [str(number + 1) for number in range(int(count) if 0 < count < 100 else 0)]
        self._ports[name] = {port: Pin(node, port) for port in ports}

    def _wire(self, name: str) -> None:
        node, block, subject = self._blocks[name], self._level.blocks[name], f"block '{self._level.qualified(name)}'"
        try:
            wiring = block.wiring()
        except ErgaticError as error:
            raise self._error(f"{subject}: {error.message}", ("blocks", name, *error.key)) from None
        labels = _input_labels(block, [port for port, _, _ in wiring], self._inlets.get(name, []))
        for label, (_, signal, key) in zip(labels, wiring, strict=True):
            is_control = name in self._inlets and label not in self._inlets[name]
            self._connect(signal, node, Pin(node, label, is_control), subject, ("blocks", name, *key))
        if order := {inlet: rank for rank, inlet in enumerate(self._inlets.get(name, []))}:
            node.inputs.sort(key=lambda pin: order.get(pin.label, -1))
        for pin in node.inputs:
            pin.label = _one_line(pin.label)

    def _connect(self, signal: str, node: Node, pin: Pin, subject: str, key: Key) -> None:
        block = signal
        while block not in self._blocks and "." in block:
            block = block.rpartition(".")[0]
        if block not in self._blocks:
            problem = f"{subject} reads '{signal}', but no block has that name.{suggest(block, self._blocks)}"
            raise self._error(problem, key)
        source = self._output(block, signal[len(block) + 1 :])
        node.inputs.append(pin)
        self._nets.setdefault(source, Net(signal, source)).sinks.append(pin)

    def _output(self, name: str, port: str) -> Pin:
        node, ports = self._blocks[name], self._ports[name]
        if port not in ports and name in self._inlets:
            numbered = {str(number): known for number, known in enumerate(ports, 1)}
            port = numbered.get(port or "1", port)
        elif port in ("", "y", "1") and not isinstance(node.block, MarkovChain | Subsystem):
            port = "1"
        return ports.setdefault(port, Pin(node, port))

    def _label_outputs(self, node: Node, ports: Mapping[str, Pin]) -> None:
        node.outputs = list(ports.values())
        if isinstance(node.block, Demux):
            node.outputs.sort(key=lambda pin: (len(pin.label), pin.label))
        is_plain = [pin.label for pin in node.outputs] == [str(number + 1) for number in range(len(ports))]
        for pin in node.outputs:
            pin.label = "" if is_plain else _one_line(pin.label)

    def _error(self, message: str, key: Key) -> ErgaticError:
        return ErgaticError(message, self._level.diagram.place((*self._level.key, *key)))


def _one_line(label: str) -> str:
    return shortened(printable(label).replace("\n", " "), 32)


def _input_labels(block: Block, ports: list[str], inlets: list[str]) -> list[str]:
    if isinstance(block, Sum):
        signs = [sign for sign in block.signs.replace("-", "−") if sign not in "| "] or ["+"] * len(ports)
        return [*signs, *"?" * len(ports)][: len(ports)]
    if isinstance(block, Divide):
        return ["×", "÷"]
    if isinstance(block, Subsystem):
        numbered = {str(number): name for number, name in enumerate(inlets, 1)}
        return [port if port in inlets else numbered.get(port, port) for port in ports]
    if isinstance(block, Expression | MarkovChain):
        return [""] if ports == ["u"] else ports
    if isinstance(block, Switch) or len(ports) == 1 or (isinstance(block, Scope) and isinstance(block.inputs, tuple)):
        return [""] * len(ports)
    return ["" if port.isdecimal() or port in ("u", "v") else port for port in ports]
