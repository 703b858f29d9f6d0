"""Finds every state that rules over whole-number variables can reach, breadth first."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ergatic.engine import limits
from ergatic.engine.markov.rates import SMALL, Indices
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Program

LARGEST = 2**31 - 1
# With many variables, listing states up to the limit takes gigabytes, so a cheap walk first looks for more than that.
_VARIABLES_TO_SCOUT, _STATES_TO_SCOUT = 6, 20_000


class Rule(NamedTuple):
    """In a state in which `enabled` is not 0, the variables with these numbers take new values, all at once."""

    enabled: Node
    changes: Mapping[int, Node]


class Graph(NamedTuple):
    """A row of variables for each state, and each step from one to another with the number of its rule."""

    table: Indices
    source: Indices
    target: Indices
    rule: Indices


class Unruly(Exception):
    """A rule's condition is NaN in a state, or it gives a variable a value that is not a whole number."""

    def __init__(self, rule: int, state: Indices) -> None:
        self.rule, self.state = rule, state


class Runaway(Exception):
    """There are more states than the limit. `table` holds those found so far."""

    def __init__(self, table: Indices) -> None:
        self.table = table


def explore(first: Sequence[int], rules: Sequence[Rule]) -> Graph:
    roots = [node for rule in rules for node in (rule.enabled, *rule.changes.values())]
    return _explore_small(first, rules, Program(roots)) or _explore_large(first, rules, roots)


def _explore_small(first: Sequence[int], rules: Sequence[Rule], program: Program) -> Graph | None:
    """Explore without compiled code, or give up when the chain is not small."""
    numbers = {tuple(first): 0}
    steps: list[tuple[int, int, int]] = []
    done = 0
    while level := list(numbers)[done:]:
        if len(numbers) > min(SMALL, limits.CHAIN_STATES.value):
            return None
        results = program((), 0.0, np.array(level, float).T).reshape(len(program.roots), -1 if rules else 1)
        for state, column in zip(level, np.broadcast_to(results, (len(results), len(level))).T.tolist(), strict=True):
            values = iter(column)
            for index, rule in enumerate(rules):
                enabled, changes = next(values), {variable: next(values) for variable in rule.changes}
                if not enabled:
                    continue
                if enabled != enabled or not all(new.is_integer() and abs(new) <= LARGEST for new in changes.values()):
                    raise Unruly(index, np.array(state))
                successor = tuple(int(changes.get(variable, old)) for variable, old in enumerate(state))
                steps.append((done, numbers.setdefault(successor, len(numbers)), index))
            done += 1
    return Graph(np.array(list(numbers), np.int32), *np.array(steps, np.int32).reshape(-1, 3).T)


def _explore_large(first: Sequence[int], rules: Sequence[Rule], roots: list[Node]) -> Graph:
    from ergatic.engine.markov.kernels.discovery import discover, scout
    from ergatic.engine.native.kernels import Kernels

    code, doubles = Kernels([roots]), ctypes.POINTER(ctypes.c_double)
    function = ctypes.CFUNCTYPE(None, ctypes.c_double, doubles, doubles, doubles)(code.addresses[0])
    layout = np.array([entry for rule in rules for entry in (-1, *rule.changes)])
    salts = np.random.default_rng(0).integers(2**64, size=len(first), dtype=np.uint64) | np.uint64(1)
    table, steps, slots = np.array([first], np.int32), np.empty((0, 3), np.int32), np.empty(0, np.int32)
    counts, most = np.array([0, 0, 1, 0]), limits.CHAIN_STATES.value
    done, _, found, taken = counts
    scouting = len(first) >= _VARIABLES_TO_SCOUT and most <= limits.CHAIN_STATES.default  # its memory follows `most`
    while done < found <= most:
        if scouting and found > _STATES_TO_SCOUT:
            last, seen = np.empty(len(first)), np.zeros(1 << (3 * most // 2 + len(layout)).bit_length(), np.uint64)
            if scout(function, layout, salts, table[:found], last, seen, most) > most:
                raise Runaway(np.vstack([table[:found], last.astype(np.int32)]))
            scouting = False
            del seen
        if found + len(layout) > len(table):
            table = _longer(table, min(4 * found + 4096, most) + len(layout))
            slots, counts[1] = np.full(1 << (3 * len(table) // 2).bit_length(), -1, np.int32), 0
        if taken + len(layout) > len(steps):
            steps = _longer(steps, 2 * taken + 16384 + len(layout))
        if (rule := discover(function, layout, salts, table, slots, steps, counts)) >= 0:
            raise Unruly(rule, table[counts[0]])
        done, _, found, taken = counts
    if found > most:
        raise Runaway(table[:found])
    return Graph(table[:found].copy(), *steps[:taken].T.copy())


def _longer(rows: NDArray[np.int32], length: int) -> NDArray[np.int32]:
    longer = np.empty((length, rows.shape[1]), rows.dtype)
    longer[: len(rows)] = rows
    return longer
