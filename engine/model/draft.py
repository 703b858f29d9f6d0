"""The equations of a whole diagram while its blocks are still writing them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ergatic.engine.errors import ErgaticError, Key
from ergatic.engine.model.driver import Driver
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Array, Program
from ergatic.engine.symbolic.signal import Signal

if TYPE_CHECKING:
    from ergatic.engine.diagram.diagram import Diagram

# 1 while an event is handled and 0 between events.
INSTANT = Node("instant")
# Memory's first slot is 1 until the variables that start from a signal have their values.
STARTING = Node("slot", (), 0)


class Site(NamedTuple):
    """A block, parameter or loop, as messages name it."""

    label: str
    diagram: Diagram
    key: Key

    def error(self, message: str, key: Key = ()) -> ErgaticError:
        error = ErgaticError(message, self.diagram.place((*self.key, *key)))
        error.named = True
        return error

    def claim(self, error: ErgaticError) -> ErgaticError:
        """Put this site's name and place on an error that names no site yet."""
        if not error.named:
            error.message, error.named = f"{self.label}: {error.message}", True
            error.place = error.place or self.diagram.place((*self.key, *error.key))
        return error

    def adopt(self, nodes: Iterable[Node]) -> None:
        """Take the blame for the nodes under these that nobody owns yet."""
        stack = list(nodes)
        while stack:
            node = stack.pop()
            if node.owner is None and (node.args or (node.op == "const" and node.value - node.value != 0)):
                node.owner = self
                stack.extend(node.args)


class Notice(NamedTuple):
    """A condition, and what to say about it: a message with a {} for each of `values`."""

    kind: Literal["require", "forbid", "caution", "stop"]
    condition: Node
    message: str
    values: tuple[Node, ...]
    site: Site
    key: Key = ()

    def text(self, numbers: Iterable[float]) -> str:
        parts = self.message.rsplit("{}", len(self.values))
        shown = ["", *(f"{number:.12g}" for number in numbers)]
        return f"{self.site.label}: " + "".join(number + part for number, part in zip(shown, parts, strict=True))


class Knob(NamedTuple):
    """A parameter or Input block that can be set from outside.

    One that is computed from others adds its slots, normally zero, to that formula, and has a `switch` slot that
    turns the formula off. So setting it compiles nothing, and a derivative by its slots is a derivative by it.
    """

    slots: Signal
    signal: Signal
    default: Array
    switch: int | None

    @property
    def span(self) -> slice:
        first = self.slots.nodes[0].value if self.slots.nodes else 0
        return slice(first, first + self.slots.width)

    def fits(self, value: Array | None) -> bool:
        return (self.default if value is None else value).shape == self.slots.shape

    def assign(self, memory: Any, value: Array | None) -> None:
        """Write a value, or with None the diagram's own."""
        memory[self.span] = (self.default if value is None else value).ravel()
        if self.switch is not None:
            memory[self.switch] = float(value is not None)


class Delayed(NamedTuple):
    """A signal's past. The solver keeps its value in one feed and its slope in the next."""

    source: Node
    time: Node
    initial: Node
    value: Node
    slope: Node


@dataclass
class Draft:
    """Everything that the blocks have stated so far. Variables are keyed by their leaves."""

    overrides: Mapping[str, Array]
    locate_events: bool
    # Whether blocks must state everything as equations, with no Driver, because the run will be differentiated.
    differentiable: bool
    # The widths assumed for signals that are read before their block is built; they outlive one attempt.
    assumed_widths: dict[Any, int]
    # Files that blocks have read; they also outlive one attempt.
    files: dict[Any, Any]

    memory: list[float] = field(default_factory=lambda: [1.0])
    knobs: dict[str, Knob] = field(default_factory=dict)
    inlets: list[str] = field(default_factory=list)
    # How fast each Input block's slots change: always 0 in a run, but a linear model must know where that enters.
    inlet_rates: dict[Node, Node] = field(default_factory=dict)
    parameter_slots: set[int] = field(default_factory=set)
    fixed: list[tuple[Node, float]] = field(default_factory=list)
    requirements: list[Notice] = field(default_factory=list)

    states: list[Node] = field(default_factory=list)
    tolerances: dict[Node, float] = field(default_factory=dict)
    initial: dict[Node, Node] = field(default_factory=dict)
    starts: dict[Node, Node] = field(default_factory=dict)
    derivatives: dict[Node, Node] = field(default_factory=dict)
    resets: dict[Node, Node] = field(default_factory=dict)
    updates: dict[Node, Node] = field(default_factory=dict)
    samples: list[Node] = field(default_factory=list)  # what the blocks' updates would store at a hit
    followers: dict[Node, Node] = field(default_factory=dict)
    bookkeeping: set[Node] = field(default_factory=set)

    delays: list[Delayed] = field(default_factory=list)
    drivers: list[tuple[Driver, Site]] = field(default_factory=list)
    chains: dict[str, Any] = field(default_factory=dict)  # what each MarkovChain block describes
    monitors: dict[str, tuple[Signal, ...]] = field(default_factory=dict)  # each BayesMonitor block's settings
    alarms: list[Notice] = field(default_factory=list)
    wakes: list[Node] = field(default_factory=list)
    last_jumps: list[Node] = field(default_factory=list)
    periods: list[tuple[Node, Site]] = field(default_factory=list)
    clocks: dict[Any, Signal] = field(default_factory=dict)
    stepwise: bool = False

    outputs: dict[str, Signal] = field(default_factory=dict)
    panels: dict[str, list[str]] = field(default_factory=dict)

    block_count: int = 0
    wrong_widths: list[tuple[Any, Site]] = field(default_factory=list)
    width_errors: list[ErgaticError] = field(default_factory=list)

    def reserve(self, values: Iterable[float], op: str = "slot", owner: Site | None = None) -> list[Node]:
        first = len(self.memory)
        self.memory.extend(values)
        return [Node(op, (), index, owner) for index in range(first, len(self.memory))]

    def is_parametric(self, nodes: Sequence[Node]) -> bool:
        """Whether the nodes depend on nothing but parameters."""
        stack, seen = list(nodes), set(nodes)
        while stack:
            node = stack.pop()
            if node.op in ("wire", "rate", "latch") or not (
                node.args or node.op == "const" or self._is_parameter(node)
            ):
                return False
            stack.extend(arg for arg in node.args if arg not in seen)
            seen.update(node.args)
        return True

    def _is_parameter(self, leaf: Node) -> bool:
        return leaf.op == "slot" and leaf.value in self.parameter_slots

    def numbers(self, nodes: Sequence[Node]) -> Array:
        """Return the present values of nodes that depend on parameters only."""
        if all(node.op == "const" for node in nodes):
            return np.array([node.value for node in nodes], dtype=float)
        return Program(nodes)(self.memory)

    def check(self, requirement: Notice) -> None:
        """Refuse now if a requirement fails, and keep it if other parameter values could make it fail."""
        holds, *numbers = self.numbers([requirement.condition, *requirement.values])
        if holds != 1:
            raise requirement.site.error(requirement.text(numbers), requirement.key)
        if requirement.condition.op != "const":
            self.requirements.append(requirement)
