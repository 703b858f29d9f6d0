"""Reads a chain whose states are listed, in the block itself or in tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine import hooks, limits
from ergatic.engine.diagram.values import inside, shown, to_mapping, to_text
from ergatic.engine.errors import ErgaticError, suggest, warn
from ergatic.engine.markov.description import (
    Description,
    Moves,
    Schedule,
    entries,
    fields_of,
    read_timing,
    require_shares,
)
from ergatic.engine.markov.formulas import Formulas, Vocabulary
from ergatic.engine.markov.rates import Indices, add_up
from ergatic.engine.symbolic.node import ONE, ZERO, Node
from ergatic.engine.units import check_rate_units

TRANSITION = ("from", "to", "rate")
# Cyrillic letters that look like Latin ones in one case or the other, and characters that do not show.
_LOOK_ALIKES = str.maketrans("авекмнорстухіјѕ", "abekmhopctyxijs", "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad")


class ListedStates(list[str]):
    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(names)
        self.numbers = dict(zip(self, range(len(self)), strict=True))

    def find(self, name: str) -> int | None:
        return self.numbers.get(name)

    def number(self, name: Any) -> int:
        number = self.find(to_text(name))
        if number is None:
            raise ErgaticError(f"there is no state '{name}'.{suggest(to_text(name), self)}")
        return number


class _Columns(NamedTuple):
    """Rows from a table or from a list in the block. `fault` makes an error at a row and a column."""

    text: Callable[[str], Sequence[str]]
    fault: Callable[[int, str, str], ErgaticError]
    table: hooks.Table | None = None

    def states(self, column: str, states: ListedStates) -> Indices:
        names = self.text(column)
        numbers = list(map(states.numbers.get, names))
        if None in numbers:
            row = numbers.index(None)
            raise self.fault(row, column, f"there is no state '{names[row]}'.{suggest(names[row], states)}")
        return np.array(numbers, np.int32)

    def formulas(self, column: str, vocabulary: Vocabulary) -> Formulas:
        if self.table is not None:
            with suppress(ErgaticError):  # the cells may be expressions
                return Formulas(self.table.numbers(column))
        texts = self.text(column) if self.table is None else self.table.expressions(column)
        known: dict[str, Node] = {}
        for row, text in enumerate(texts):
            if text not in known:
                try:
                    known[text] = vocabulary.formula(text)
                except ErgaticError as error:
                    raise self.fault(row, column, error.message) from None
        return Formulas.of([known[text] for text in texts])


def _from_file(vocabulary: Vocabulary, section: str, path: str, columns: tuple[str, ...]) -> _Columns:
    with inside(section):
        table = vocabulary.system.table(path, columns)
    return _Columns(cache(table.text), table.error, table)


def _transition_columns(vocabulary: Vocabulary, data: Any) -> _Columns:
    if isinstance(data, str):
        columns = _from_file(vocabulary, "transitions", data, TRANSITION)
        system = vocabulary.system
        check_rate_units(system.table(data, TRANSITION), system.scope.diagram.simulation.time_unit)
        return columns
    rows = []
    for index, entry in enumerate(entries(data, "transitions")):
        is_plain = isinstance(entry, Mapping) and tuple(entry) == TRANSITION
        row = tuple(entry.values()) if is_plain else entry
        if not (isinstance(row, tuple) and len(row) == 3 and all(isinstance(cell, str) for cell in row)):
            with inside("transitions", index, subject=f"transition {index + 1}"):
                row = _transition(entry)
        rows.append(row)

    def fault(row: int, column: str, problem: str) -> ErgaticError:
        key = column if isinstance(data[row], Mapping) else TRANSITION.index(column)
        return ErgaticError(f"transition {row + 1}: {problem}", key=("transitions", row, key))

    return _Columns(cache(lambda column: [row[TRANSITION.index(column)] for row in rows]), fault)


def _transition(entry: Any) -> tuple[str, ...]:
    if not isinstance(entry, Mapping):
        raise ErgaticError(f"expected {{from: a, to: b, rate: r}} or [a, b, r], not {shown(entry)}.")
    if "when" in entry or "set" in entry:
        raise ErgaticError("'when' and 'set' belong to rules, which need the block's 'variables'.")
    fields = fields_of(entry, TRANSITION)
    return tuple(to_text(fields[name]) for name in TRANSITION)


def read_listed(vocabulary: Vocabulary, block: Any) -> Description:
    columns = _transition_columns(vocabulary, block.transitions)
    states = _states(block, columns)
    ends = columns.states("from", states), columns.states("to", states)
    if block.states is None:
        _warn_of_twins(vocabulary.system.site.label, states, *ends)
    description = Description(
        vocabulary,
        states,
        Moves(*ends, columns.formulas("rate", vocabulary)),
        _start(vocabulary, states, block.initial),
        text=lambda transition: columns.text("rate")[transition],
        fault=lambda transition, problem: columns.fault(transition, "rate", problem),
        groups=_groups(vocabulary, states, block.groups),
        rewards=_rewards(vocabulary, states, block.rewards),
    )
    for index, entry in enumerate(entries(block.inspections, "inspections")):
        with inside("inspections", index, subject=f"inspection {index + 1}"):
            fields = fields_of(entry, ("period", "moves"), ("first",))
            timing = read_timing(vocabulary, fields, index)
            with inside("moves"):
                moves = _moves(vocabulary, states, fields["moves"], ("inspections", index, "moves"))
        description.inspections.append(Schedule(timing, moves))
    return description


def in_order_of_mention(sources: Iterable[str], targets: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(zip(sources, targets, strict=True))))


def _states(block: Any, columns: _Columns) -> ListedStates:
    if block.states is None:
        names = in_order_of_mention(columns.text("from"), columns.text("to"))
    else:
        names = []
        for index, name in enumerate(entries(block.states, "states")):
            with inside("states", index, subject="states"):
                names.append(to_text(name))
    states = ListedStates(names)
    for index, name in enumerate(() if block.states is None else states):
        if states.find(name) != index:
            raise ErgaticError(f"the state '{name}' is listed twice.", key=("states", states.number(name)))
    if not states:
        raise ErgaticError("it has no states. List some transitions.", key=("transitions",))
    limits.CHAIN_STATES.check(len(states), "the chain")
    return states


def _warn_of_twins(block: str, states: ListedStates, source: Indices, target: Indices) -> None:
    """A slip in a name makes a new state, with no way in or none out, that looks like the one that was meant."""
    is_loose = (np.bincount(source, minlength=len(states)) == 0) | (np.bincount(target, minlength=len(states)) == 0)
    first_alike: dict[str, int] = {}
    for state, name in enumerate(states if is_loose.any() else ()):
        looks = " ".join(unicodedata.normalize("NFKC", name).casefold().translate(_LOOK_ALIKES).split()).rstrip(".")
        if looks.endswith("0"):
            looks = re.sub(r"^([0-9]+)[.,]0+$", r"\1", looks)  # a spreadsheet's 1.0 for 1
        twin = first_alike.setdefault(looks, state)
        if twin != state and (is_loose[twin] or is_loose[state]):
            hidden = "" if (states[twin] + name).isascii() else " They may differ in script, or by a hidden character."
            advice = f"{hidden} Spell them alike, or list its 'states'."
            warn(f"{block}: '{states[twin]}' and '{name}' are two states.{advice}")
            return


def _shares(vocabulary: Vocabulary, states: ListedStates, data: Any) -> dict[int, Node]:
    """Read one state, or a mapping of states to probabilities."""
    if not isinstance(data, Mapping):
        return {states.number(data): ONE}
    shares = {}
    for name, share in data.items():
        with inside(name):
            shares[states.number(name)] = vocabulary.setting(share)
    return shares


def _start(vocabulary: Vocabulary, states: ListedStates, initial: Any) -> Moves:
    with inside("initial", subject="initial"):
        shares = _shares(vocabulary, states, states[0] if initial is None else initial)
    require_shares(vocabulary, list(shares.values()), "the initial probabilities", ("initial",))
    return Moves(np.empty(0, int), np.array(list(shares)), Formulas.of(list(shares.values())))


def _moves(vocabulary: Vocabulary, states: ListedStates, data: Any, at: tuple[Any, ...]) -> Moves:
    sources: list[int] = []
    targets: list[int] = []
    nodes: list[Node] = []
    for name, outcome in to_mapping(data, lambda outcome: outcome).items():
        with inside(name):
            source, shares = states.number(name), _shares(vocabulary, states, outcome)
        require_shares(vocabulary, list(shares.values()), f"the shares of the moves from '{name}'", (*at, name))
        sources += [source] * len(shares)
        targets += shares
        nodes += shares.values()
    return Moves(np.array(sources, np.int32), np.array(targets, np.int32), Formulas.of(nodes))


def _rows_by_name(names: Sequence[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return rows


def _groups(vocabulary: Vocabulary, states: ListedStates, data: Any) -> dict[str, Indices]:
    if isinstance(data, str):
        columns = _from_file(vocabulary, "groups", data, ("state", "label"))
        members = columns.states("state", states)
        return {label: np.unique(members[rows]) for label, rows in _rows_by_name(columns.text("label")).items()}

    def group(names: Any) -> Indices:
        numbers: list[int] = []
        try:
            numbers.extend(map(states.number, names if isinstance(names, tuple) else [names]))
        except ErgaticError as error:
            error.key = (len(numbers),)
            raise
        return np.unique(np.array(numbers, np.int32))

    with inside("groups"):
        return dict(to_mapping(data or {}, group, "group"))


def _rewards(vocabulary: Vocabulary, states: ListedStates, data: Any) -> dict[str, Formulas]:
    if isinstance(data, str):
        columns = _from_file(vocabulary, "rewards", data, ("state", "reward", "rate"))
        members, cells, rewards = columns.states("state", states), columns.formulas("rate", vocabulary), {}
        for name, rows in _rows_by_name(columns.text("reward")).items():
            first_rows = np.unique(members[rows], return_index=True)[1]
            if len(first_rows) < len(rows):
                row = int(np.delete(rows, first_rows)[0])
                raise columns.fault(row, "state", f"'{states[members[row]]}' has the reward '{name}' twice.")
            parts = [(node, members[np.intersect1d(listed, rows)]) for node, listed in cells.parts]
            rewards[name] = Formulas(add_up(members[rows], cells.numbers[rows], len(states)), parts)
        return rewards

    def reward(values: Any) -> Formulas:
        nodes = [ZERO] * len(states)
        for name, node in to_mapping(values, vocabulary.formula).items():
            with inside(name):
                nodes[states.number(name)] = node
        return Formulas.of(nodes)

    with inside("rewards"):
        return dict(to_mapping(data or {}, reward, "reward"))
