"""Reads a chain whose states are found from rules over whole-number variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine import limits
from ergatic.engine.diagram.values import inside, shown, to_mapping
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.markov.description import Description, Moves, Schedule, entries, fields_of, read_timing
from ergatic.engine.markov.exploration import LARGEST, Graph, Rule, Runaway, Unruly, explore
from ergatic.engine.markov.formulas import Formulas, Vocabulary, evaluate
from ergatic.engine.markov.rates import Indices
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.expression import IDENTIFIER
from ergatic.engine.symbolic.node import ONE, Node, apply, constant, dependents, select, substitute, walk
from ergatic.engine.symbolic.signal import Signal


def state_name(variables: Sequence[str], values: Iterable[Any]) -> str:
    return ",".join(f"{name}={value}" for name, value in zip(variables, values, strict=True))


class RuledStates:
    """Names such as `up=2,spare=1`, made only when asked for."""

    def __init__(self, variables: Sequence[str], table: Indices) -> None:
        self._variables, self._table = variables, table

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, index: int) -> str:
        return state_name(self._variables, self._table[index])

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def find(self, name: str) -> int | None:
        try:
            given = dict(part.split("=") for part in name.replace(" ", "").split(","))
            values = [int(given.pop(variable)) for variable in self._variables]
        except (ValueError, KeyError):
            return None
        matches = np.flatnonzero((self._table == values).all(axis=1))
        return int(matches[0]) if len(matches) and not given else None


class _Entry(NamedTuple):
    """A transition or an inspection, as typed and as read."""

    key: tuple[str, int]
    fields: Mapping[str, Any]
    when: Node
    changes: dict[int, Node]
    rate: Node = ONE

    def error(self, problem: str, *key: str) -> ErgaticError:
        return ErgaticError(f"{self.key[0][:-1]} {self.key[1] + 1}: {problem}", key=(*self.key, *key))


def read_ruled(system: System, inputs: Mapping[str, Signal], block: Any) -> Description:
    for setting in ("initial", "states"):
        if getattr(block, setting) is not None:
            problem = f"with 'variables' it takes no '{setting}': the rules find the states from the variables' values."
            raise ErgaticError(problem, key=(setting,))
    with inside("variables"):
        first = _first_state(Vocabulary(system, inputs), block.variables, inputs)
    names = list(first)
    vocabulary = Vocabulary(system, inputs, names)
    transitions = _entries(vocabulary, names, block.transitions, "transitions", ("rate", "set"), ("when",))
    inspections = _entries(vocabulary, names, block.inspections, "inspections", ("period", "set"), ("when", "first"))
    graph = _graph(vocabulary, first, transitions + inspections)
    table, states = graph.table, RuledStates(names, graph.table)

    timed = graph.rule < len(transitions) if inspections else slice(None)
    source, target, rule = graph.source[timed], graph.target[timed], graph.rule[timed]
    parts = [(entry.rate, np.flatnonzero(rule == index)) for index, entry in enumerate(transitions)]
    description = Description(
        vocabulary,
        states,
        Moves(source, target, Formulas(np.zeros(len(source)), parts, table, source)),
        Moves(np.empty(0, int), np.zeros(1, int), Formulas(np.ones(1))),
        text=lambda transition: str(transitions[rule[transition]].fields["rate"]),
        fault=lambda transition, problem: transitions[rule[transition]].error(problem, "rate"),
    )
    for index, entry in enumerate(inspections):
        with inside(*entry.key, subject=f"inspection {index + 1}"):
            timing = read_timing(vocabulary, entry.fields, index)
        steps = graph.rule == len(transitions) + index
        moves = Moves(graph.source[steps], graph.target[steps], Formulas(np.ones(steps.sum())))
        description.inspections.append(Schedule(timing, moves))

    def group(condition: Any) -> Indices:
        holds = np.broadcast_to(evaluate(vocabulary.fixed(condition), table), len(table))
        if np.isnan(holds).any():
            raise ErgaticError(f"{shown(condition)} is not a number in the state '{states[np.isnan(holds).argmax()]}'.")
        return np.flatnonzero(holds)

    def reward(formula: Any) -> Formulas:
        return Formulas(np.zeros(len(table)), [(vocabulary.formula(formula), np.arange(len(table)))], table)

    with inside("groups"):
        description.groups |= to_mapping(block.groups or {}, group, "group")
    with inside("rewards"):
        description.rewards |= to_mapping(block.rewards or {}, reward, "reward")
    return description


def _first_state(vocabulary: Vocabulary, data: Any, inputs: Mapping[str, Signal]) -> dict[str, int]:
    def whole(text: Any) -> int:
        number = float(evaluate(vocabulary.fixed(text), np.empty((0, 0), int)))
        if not (number.is_integer() and abs(number) <= LARGEST):
            raise ErgaticError(f"it must start as a whole number of at most nine digits, not as {number!r}.")
        return int(number)

    first = to_mapping(data, whole, "variable")
    if not first:
        raise ErgaticError("'variables' is empty. Name at least one, with its starting value.")
    taken = {"the time": ["t"], "an input": inputs, "a parameter": vocabulary.system.scope.visible()}
    for name in first:
        if not IDENTIFIER.fullmatch(name):
            raise ErgaticError(
                f"expressions cannot read '{name}'. Name a variable with letters, digits and _.", key=(name,)
            )
        for owner, names in taken.items():
            if name in names:
                raise ErgaticError(f"'{name}' names a variable and also {owner}. Rename one.", key=(name,))
    return first


def _entries(
    vocabulary: Vocabulary, names: list[str], data: Any, section: str, required: Sequence[str], optional: Sequence[str]
) -> list[_Entry]:
    read = []
    for index, entry in enumerate(entries(data, section)):
        with inside(section, index, subject=f"{section[:-1]} {index + 1}"):
            if isinstance(entry, Mapping) and not entry.keys().isdisjoint(("from", "to", "moves")):
                raise ErgaticError("with 'variables' there are no named states. Write 'when' and 'set' instead.")
            fields = fields_of(entry, required, optional)
            with inside("when"):
                when = vocabulary.fixed(fields.get("when", 1))
            with inside("rate"):
                rate = vocabulary.formula(fields.get("rate", 1))
            with inside("set"):
                changes = to_mapping(fields["set"], vocabulary.fixed)
                for name in changes:
                    if name not in names:
                        raise ErgaticError(f"there is no variable '{name}'.{suggest(name, names)}", key=(name,))
        read.append(_Entry((section, index), fields, when, {names.index(k): v for k, v in changes.items()}, rate))
    return read


def _graph(vocabulary: Vocabulary, first: Mapping[str, int], read: Sequence[_Entry]) -> Graph:
    """Explore. A rule does not apply in a state whose variables make its rate 0, such as `up * lambda` at up = 0."""
    arguments, names = vocabulary.values(), list(first)
    possible = [_not_zero(entry.rate, vocabulary.varying) for entry in read]
    slots = [[leaf for leaf in walk([node]) if leaf.op == "slot"] for node in possible]
    numbers = {leaf: constant(arguments[leaf.value]) for leaves in slots for leaf in leaves}
    rules = [
        Rule(select(entry.when, node, 0.0), entry.changes)
        for entry, node in zip(read, substitute(possible, numbers), strict=True)
    ]
    try:
        graph = explore(list(first.values()), rules)
    except Unruly as fault:
        raise _unruly(read[fault.rule], names, fault.state) from None
    except Runaway as fault:
        latest = np.vstack([fault.table[:1], fault.table[-100_000:]])
        low, high = latest.min(axis=0), latest.max(axis=0)
        widest = int((high.astype(float) - low).argmax())
        hint = f"The variable '{names[widest]}' runs from {low[widest]} to {high[widest]}; does a rule lack a 'when'?"
        if high[widest] < 10 and low[widest] > -10:
            hint = "Or count parts that are alike in one variable, which makes far fewer states."
        raise ErgaticError(f"{limits.CHAIN_STATES.error('the chain').message} {hint}", key=("transitions",)) from None
    for entry, node, leaves in zip(read, possible, slots, strict=True):
        # Where a parameter helped to rule out a transition, another value of it would give other states.
        if leaves and evaluate(select(entry.when, 1 - node, 0.0), graph.table, arguments=arguments).any():
            vocabulary.system.fixed(vocabulary.outside(leaves))
    return graph


def _not_zero(rate: Node, varying: set[Node]) -> Node:
    """Return 0 in the states whose variables make a rate 0, whatever its factors that read no variable may be."""
    order = walk([rate])
    by_state = dependents(order, lambda node: node.op == "state")
    by_time = dependents(order, varying.__contains__)
    found: dict[Node, Node] = {}
    for node in order:
        parts = [found[arg] for arg in node.args]
        if node.op == "mul":
            found[node] = parts[0] * parts[1]
        elif node.op in ("div", "neg"):
            found[node] = parts[0]
        elif node.op == "select" and node.args[0] in by_state and node.args[0] not in by_time:
            found[node] = select(node.args[0], parts[1], parts[2])
        elif node.op == "select" or (node.op in ("add", "sub") and node in by_time):
            found[node] = apply("max", *parts[-2:])
        elif node.op == "const" or (node in by_state and node not in by_time):
            found[node] = 1 - apply("eq", node, 0.0)
        else:
            found[node] = ONE
    return found[rate]


def _unruly(entry: _Entry, names: Sequence[str], state: Indices) -> ErgaticError:
    where = f"in the state '{state_name(names, state)}'"

    def value(node: Node) -> float:
        return float(evaluate(node, state[None]).flat[0])

    if np.isnan(value(entry.when)):
        return entry.error(f"{shown(entry.fields['when'])} is not a number {where}.", "when")
    for variable, node in entry.changes.items():
        if not (value(node).is_integer() and abs(value(node)) <= LARGEST):
            problem = f"{where} it sets '{names[variable]}' to {value(node):.12g}"
            return entry.error(
                f"{problem}, but a variable is a whole number of at most nine digits.", "set", names[variable]
            )
    return entry.error(f"the rate {shown(entry.fields['rate'])} is not a number {where}.", "rate")
