"""What a MarkovChain block describes, whether its states were listed or found from rules."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ergatic.engine.diagram.values import inside, shown, to_fields
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.markov.formulas import Formulas, Vocabulary
from ergatic.engine.markov.inspections import Inspection, as_typed
from ergatic.engine.markov.process import Process
from ergatic.engine.markov.rates import Indices, Numbers, Rates, add_up
from ergatic.engine.symbolic.node import Node


class States(Protocol):
    """The states' names, in order."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int) -> str: ...
    def __iter__(self) -> Iterator[str]: ...
    def find(self, name: str) -> int | None: ...


class Moves(NamedTuple):
    """Transitions with their rates, or the moves of an inspection with their shares."""

    source: Indices
    target: Indices
    amounts: Formulas


class Schedule(NamedTuple):
    """An inspection, with formulas for its period and its first time."""

    timing: Formulas
    moves: Moves


@dataclass
class Description:
    """A chain whose numbers are still formulas of its vocabulary's arguments.

    `start` moves the chain from nowhere into its first states. `text` gives a transition's rate as it was typed,
    and `fault` an error at that spot.
    """

    vocabulary: Vocabulary
    states: States
    transitions: Moves
    start: Moves
    text: Callable[[int], str]
    fault: Callable[[int, str], ErgaticError]
    groups: dict[str, Indices] = field(default_factory=dict)
    rewards: dict[str, Formulas] = field(default_factory=dict)
    inspections: list[Schedule] = field(default_factory=list)

    @property
    def varies(self) -> bool:
        """Whether it reads a signal that can change during a run, or is switched on and off by a subsystem."""
        scope = self.vocabulary.system.scope
        return bool(self.vocabulary.varying) or not scope.enabled.nodes[0].is_number(1) or scope.trigger is not None

    def members(self, name: str) -> Indices | None:
        """Return the states of a group, or the one state of that name."""
        if name in self.groups:
            return self.groups[name]
        state = self.states.find(name)
        return None if state is None else np.array([state])

    def hint(self, name: str) -> str:
        return suggest(name, (known for names in (self.groups, self.rewards, self.states) for known in names))

    def label(self, transition: int) -> str:
        source, target = (self.states[ends[transition]] for ends in self.transitions[:2])
        return f"the rate from '{source}' to '{target}'"

    def rates(self, arguments: Numbers, direction: Numbers | None = None) -> Numbers:
        """Return each transition's rate, which must be finite and not negative. One that varies is NaN."""
        rates = self.transitions.amounts.values(arguments, direction)
        wrong = (rates.real < 0) | (np.isinf(rates.real) if self.varies else ~np.isfinite(rates.real))
        if wrong.any():
            first = int(wrong.argmax())
            value, text = f"{rates[first].real:.12g}", self.text(first)
            problem = f"is {value}" if value == text else f"is {text} = {value}"
            raise self.fault(first, f"{self.label(first)} {problem}, but a rate must be finite and not negative.")
        return rates

    def reward(self, name: str, arguments: Numbers, direction: Numbers | None = None) -> Numbers:
        values = self.rewards[name].values(arguments, direction)
        if not (finite := np.isfinite(values.real)).all():
            state = int(finite.argmin())
            problem = f"the reward '{name}' is {values[state].real:g} in the state '{self.states[state]}'."
            raise ErgaticError(f"{problem} It must be finite.", key=("rewards", name))
        return values

    def probabilities(self, arguments: Numbers, direction: Numbers | None = None) -> Numbers:
        start = add_up(self.start.target, self.start.amounts.values(arguments, direction), len(self.states))
        return np.asarray(start / start.sum())

    def process(self, arguments: Numbers, origin: float = 0.0, direction: Numbers | None = None) -> Process:
        """Return the chain in numbers. A rate that varies becomes 1, which keeps the graph and nothing more."""
        size, inspections = len(self.states), []
        for timing, (source, target, shares) in self.inspections:
            period, first = map(as_typed, timing.values(arguments).tolist())
            moves = Rates(size, source, target, shares.values(arguments, direction))
            inspections.append(Inspection(period, first, moves.where(moves.value != 0)))
        values = self.rates(arguments, direction)
        rates = Rates.of(size, *self.transitions[:2], np.nan_to_num(values, nan=1.0) if self.varies else values)
        return Process(rates, self.probabilities(arguments, direction), inspections, origin)

    def check_names(self) -> None:
        """Refuse a name that two output ports would share."""
        for section, names in (("groups", self.groups), ("rewards", self.rewards)):
            for name in names:
                state = self.states.find(name)
                if section == "rewards" and name in self.groups:
                    raise ErgaticError(f"'{name}' names a group and a reward. Rename one.", key=(section, name))
                if state is not None and (section == "rewards" or self.groups[name].tolist() != [state]):
                    raise ErgaticError(f"'{name}' names a state and a {section[:-1]}. Rename one.", key=(section, name))


def entries(data: Any, section: str) -> Sequence[Any]:
    """Return a section that should be a list of mappings."""
    if isinstance(data, Mapping | str):
        raise ErgaticError(f"{section}: expected a list, not {shown(data)}. Start each entry with '-'.", key=(section,))
    return data or ()


def fields_of(entry: Any, required: Sequence[str], optional: Sequence[str] = ()) -> Mapping[str, Any]:
    fields = to_fields(entry, (*required, *optional), "key")
    for name in required:
        if name not in fields:
            raise ErgaticError(f"it has no '{name}'.")
    return fields


def read_timing(vocabulary: Vocabulary, fields: Mapping[str, Any], index: int) -> Formulas:
    nodes = []
    for name in ("period", "first"):
        with inside(name):
            nodes.append(vocabulary.setting(fields.get(name, fields["period"])))
    period, first = vocabulary.outside(nodes)
    require, at = vocabulary.system.require, ("inspections", index)
    message = "the period of an inspection must be positive and finite, not {}."
    require((period > 0) & (period < math.inf), message, period, at=(*at, "period"))
    message = "the first inspection must come after time 0 and within the period {}, not at {}."
    require((first > 0) & (first <= period), message, period, first, at=(*at, "first"))
    return Formulas.of(nodes)


def require_shares(vocabulary: Vocabulary, shares: Sequence[Node], subject: str, at: tuple[Any, ...]) -> None:
    """Insist that probabilities are not negative and add up to 1, now and whenever a parameter changes."""
    signal = vocabulary.outside(shares)
    vocabulary.system.require(signal >= 0, f"{subject} must not be negative, but one is {{}}.", signal, at=at)
    total = signal.sum()
    vocabulary.system.require(abs(total - 1) <= 1e-9, f"{subject} must add up to 1, not to {{}}.", total, at=at)
