"""The expressions in a chain's description, kept so that one formula serves millions of transitions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ergatic.engine.diagram.values import shown, to_value
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.markov.rates import Indices, Numbers
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.derivatives import directional
from ergatic.engine.symbolic.expression import parse
from ergatic.engine.symbolic.node import Node, constant, rewrite, substitute, walk
from ergatic.engine.symbolic.program import Program
from ergatic.engine.symbolic.signal import Signal


class Vocabulary:
    """The names that a chain's expressions may read: its variables, its inputs, the parameters and `t`.

    In a formula, a `state` leaf stands for a variable and a `slot` leaf for one of `arguments`, which are the
    diagram's own nodes. `varying` holds the leaves of those that can change during a run.
    """

    def __init__(self, system: System, inputs: Mapping[str, Signal], variables: Sequence[str] = ()) -> None:
        self.system = system
        self.arguments: list[Node] = []
        self.varying: set[Node] = set()
        self._inputs = inputs
        self._variables = {name: Signal([Node("state", (), index)]) for index, name in enumerate(variables)}
        self._read: dict[str, Signal] = {}
        self._images: dict[Node, Node] = {}  # so that what many transitions share is computed once

    def formula(self, text: Any) -> Node:
        """Return an expression whose parameters can change without building the chain again."""
        return self._scalar(text, self._argument)

    def fixed(self, text: Any) -> Node:
        """Return an expression that shapes the chain, with numbers in place of its parameters."""
        return self._scalar(text, self._number)

    def setting(self, text: Any) -> Node:
        """Return a formula of the parameters alone."""
        node = self.formula(text)
        if any(leaf.op == "state" or leaf in self.varying for leaf in walk([node])):
            raise ErgaticError(f"{shown(text)} may read parameters only.")
        return node

    def outside(self, nodes: Sequence[Node]) -> Signal:
        """Return formulas that read no variable as a signal of the diagram."""
        images = self._images
        images |= rewrite(nodes, lambda node, _: self.arguments[node.value] if node.op == "slot" else images.get(node))
        return Signal(images[node] for node in nodes)

    def values(self, memory: Numbers | None = None) -> Numbers:
        """Return the arguments' values, while building or in a model's memory, with NaN for those that vary."""
        varying = {leaf.value for leaf in self.varying}
        nodes = [constant(np.nan) if index in varying else node for index, node in enumerate(self.arguments)]
        return Program(nodes)(self.system.draft.memory if memory is None else memory)

    def _scalar(self, text: Any, lookup: Any) -> Node:
        value = to_value({"true": 1, "false": 0}.get(text.lower(), text) if isinstance(text, str) else text)
        if isinstance(value, float):
            return constant(value)
        signal = None if isinstance(value, tuple) else parse(value).build(lookup)
        if signal is None or signal.width != 1:
            raise ErgaticError(f"expected one number, but {shown(text)} is a vector. Pick an element, as in u[1].")
        return signal.nodes[0]

    def _find(self, name: str) -> tuple[Signal, bool]:
        """Return what a name means in the diagram, and whether it varies."""
        if name in self._inputs:
            parametric = self.system.parametric(self._inputs[name])
            return (self._inputs[name], True) if parametric is None else (parametric, False)
        found = self.system.scope.find(name)
        if found is None and name != "t":
            hint = suggest(name, [*self._variables, *self._inputs, *self.system.scope.visible()])
            raise ErgaticError(f"there is no parameter, input or variable '{name}'.{hint}")
        return (self.system.time, True) if found is None else (found, False)

    def _argument(self, name: str) -> Signal:
        if name in self._variables:
            return self._variables[name]
        if name not in self._read:
            signal, varies = self._find(name)
            leaves = []
            for node in signal.nodes:
                leaves.append(node if node.op == "const" else Node("slot", (), len(self.arguments)))
                if node.op != "const":
                    self.arguments.append(node)
            self.varying.update(leaves if varies else ())
            self._read[name] = Signal(leaves, signal.shape)
        return self._read[name]

    def _number(self, name: str) -> Signal:
        if name in self._variables:
            return self._variables[name]
        signal, varies = self._find(name)
        if varies:
            raise ErgaticError(
                f"'{name}' changes during a run, but a chain's states are found before it. "
                f"Only rates and rewards can read it; for a condition write a rate such as if({name} > 1, lambda, 0)."
            )
        return Signal(map(constant, self.system.fixed(signal).ravel()), signal.shape)


def evaluate(node: Node, table: Indices, rows: Indices | slice = slice(None), arguments: Any = ()) -> Numbers:
    """Return a formula's value in some states, given a table with a row of variables for each state."""
    program = Program([node])
    columns = {leaf.value: table[rows, leaf.value].astype(float) for leaf in program.order if leaf.op == "state"}
    return np.asarray(program.trace(arguments, 0.0, columns)[node])


@dataclass
class Formulas:
    """A value for each of some entries, such as transitions: plain `numbers`, and formulas for the entries listed.

    An entry's formula reads the variables in the row of `table` that `rows` gives for it.
    """

    numbers: Numbers
    parts: Sequence[tuple[Node, Indices]] = ()
    table: Indices = field(default_factory=lambda: np.empty((0, 0), int))
    rows: Indices | None = None

    @classmethod
    def of(cls, nodes: Sequence[Node]) -> Formulas:
        entries: dict[Node, list[int]] = {}
        for entry, node in enumerate(nodes):
            if node.op != "const":
                entries.setdefault(node, []).append(entry)
        numbers = np.array([node.value if node.op == "const" else 0.0 for node in nodes], float)
        return cls(numbers, [(node, np.array(listed)) for node, listed in entries.items()])

    @property
    def reads_arguments(self) -> bool:
        return any(leaf.op == "slot" for leaf in walk(node for node, _ in self.parts))

    def values(self, arguments: Numbers, direction: Numbers | None = None) -> Numbers:
        """Return the values; given a direction of the arguments, with their slopes along it as imaginary parts."""
        values = self.numbers.astype(float if direction is None else complex)
        for node, entries in self.parts:
            rows = entries if self.rows is None else self.rows[entries]
            values[entries] = evaluate(node, self.table, rows, arguments)
            if direction is not None:
                slopes = {leaf: constant(direction[leaf.value]) for leaf in walk([node]) if leaf.op == "slot"}
                values[entries] += 1j * evaluate(directional([node], slopes)[0], self.table, rows, arguments)
        return values

    def nodes(self, vocabulary: Vocabulary) -> list[Node]:
        """Return each entry as a node of the diagram. Entries that are bound to be equal share one."""
        constants = {number: constant(number) for number in set(self.numbers.tolist())}
        nodes = [constants[number] for number in self.numbers.tolist()]
        for node, entries in self.parts:
            variables = [leaf for leaf in walk([node]) if leaf.op == "state"]
            shared: dict[tuple[int, ...], Node] = {}
            for entry, row in zip(entries, entries if self.rows is None else self.rows[entries], strict=True):
                numbers = tuple(self.table[row, leaf.value] for leaf in variables)
                if numbers not in shared:
                    known = substitute([node], dict(zip(variables, map(constant, numbers), strict=True)))
                    shared[numbers] = vocabulary.outside(known).nodes[0]
                nodes[entry] = shared[numbers]
        return nodes
