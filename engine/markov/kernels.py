"""Compiled loops for large chains. They call nothing outside this file, so Numba's cache sees every change."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numba import njit

from ergatic.engine.markov.rates import Indices, Numbers

P = ParamSpec("P")
R = TypeVar("R")

# Subnormal numbers are slow on many processors, and carry no relative accuracy.
_FLUSH = 1e-306
_PANEL = 48
# An unsigned index spares the test for a negative one, which would keep a loop from being vectorised.
_index = np.uint64


def _compiled(**options: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    def decorate(function: Callable[P, R]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return njit(cache=True, **settings)(function)
        except RuntimeError:  # no folder can be written to, so every process compiles anew
            return njit(**settings)(function)

    return decorate


@_compiled()
def jump(
    starts: Indices, sources: Indices, chances: Numbers, leaving: Numbers, old: Numbers, new: Numbers, top: int
) -> None:
    """Take one step of the uniformised chain, into the states below `top`."""
    for state in range(top):
        # Adding the change last keeps the rounding of 1 - leaving from building up over many steps.
        change = -old[state] * leaving[state]
        for entry in range(starts[state], starts[state + 1]):
            change += old[sources[entry]] * chances[entry]
        value = old[state] + change
        new[state] = value if value > _FLUSH else 0


@_compiled()
def sweep(starts: Indices, sources: Indices, rates: Numbers, exits: Numbers, pair: Numbers) -> None:
    """Balance each state's flows, forwards and then backwards (Gauss-Seidel), for two vectors at once."""
    size = len(exits)
    for turn in range(2 * size):
        state = turn if turn < size else 2 * size - 1 - turn
        first = second = 0 * exits[state]
        for entry in range(starts[state], starts[state + 1]):
            first += pair[sources[entry], 0] * rates[entry]
            second += pair[sources[entry], 1] * rates[entry]
        # A little of the old value stays, or a chain that runs in a ring would never settle.
        pair[state, 0] = 0.95 * first / exits[state] + 0.05 * pair[state, 0]
        pair[state, 1] = 0.95 * second / exits[state] + 0.05 * pair[state, 1]


@_compiled()
def elimination_tree(starts: Indices, earlier: Indices, parent: Indices, ancestor: Indices) -> None:
    """Find each state's parent: the first later state that it is linked to when it is eliminated."""
    for state in range(len(parent)):
        for entry in range(starts[state], starts[state + 1]):
            node = earlier[entry]
            while node != -1 and node != state:
                above = ancestor[node]
                ancestor[node] = state
                if above == -1:
                    parent[node] = state
                node = above


@_compiled()
def postorder(parent: Indices) -> Indices:
    """Return new places in which each subtree is one unbroken run that ends at its root."""
    size = len(parent)
    weight, place = np.ones(size + 1, np.int64), np.empty(size, np.int64)
    for state in range(size):
        weight[parent[state]] += weight[state]
    # From here on an entry is the end of the room left for that state's children; the last serves the roots.
    weight[-1] = size
    for state in range(size - 1, -1, -1):
        place[state] = weight[parent[state]] - 1
        weight[parent[state]] -= weight[state]
        weight[state] = place[state]
    return place


@_compiled()
def later_links(
    starts: Indices, earlier: Indices, owner: Indices, parent: Indices, filled: Indices, rows: Indices, most: int
) -> bool:
    """Count in `filled` the later states linked to each node of the tree, and list them if `rows` has room.

    A node is one state or a run of them, and `owner` gives each state's node. Gives up past `most` links.
    """
    seen = np.full(len(parent), -1, np.int64)
    for state in range(len(owner)):
        seen[owner[state]] = state
        for entry in range(starts[state], starts[state + 1]):
            node = owner[earlier[entry]]
            while seen[node] != state:
                seen[node] = state
                if len(rows):
                    rows[filled[node]] = state
                filled[node] += 1
                most -= 1
                node = parent[node]
        if most < 0:
            return False
    return True


@_compiled(fastmath={"contract"})
def _eliminate_front(front: Numbers, width: int, pivots: Numbers) -> None:
    """Eliminate the first `width` states of a dense block whose last column is the leak.

    A pivot is the sum of its row, never a difference (Grassmann, Taksar and Heyman). Pivots act four at a time, in
    panels that fit the cache. BLAS would be faster on an idle machine, but many times slower on a busy one.
    """
    size = len(front)
    for first in range(0, width, _PANEL):
        last = min(first + _PANEL, width)
        for row in range(first, size):
            pivot, stop = first, min(row, last)
            while pivot + 4 <= stop:
                a = front[row, pivot]
                b = front[row, pivot + 1] + a * front[pivot, pivot + 1]
                c = front[row, pivot + 2] + a * front[pivot, pivot + 2] + b * front[pivot + 1, pivot + 2]
                d = front[row, pivot + 3] + a * front[pivot, pivot + 3] + b * front[pivot + 1, pivot + 3]
                d += c * front[pivot + 2, pivot + 3]
                front[row, pivot + 1], front[row, pivot + 2], front[row, pivot + 3] = b, c, d
                if a != 0 or b != 0 or c != 0 or d != 0:
                    for j in range(_index(pivot + 4), _index(size + 1)):
                        total = front[row, j] + a * front[pivot, j] + b * front[pivot + 1, j]
                        front[row, j] = total + c * front[pivot + 2, j] + d * front[pivot + 3, j]
                pivot += 4
            while pivot < stop:
                a = front[row, pivot]
                for j in range(_index(pivot + 1), _index(size + 1)):
                    front[row, j] += a * front[pivot, j]
                pivot += 1
            if row < last:
                total = _FLUSH + 0 * front[row, size]
                for j in range(_index(row + 1), _index(size + 1)):
                    total += front[row, j]
                for j in range(_index(row + 1), _index(size + 1)):
                    front[row, j] /= total
                pivots[row] = total


@_compiled()
def eliminate(
    fronts: tuple[Indices, Indices, Indices, Indices],
    links: tuple[Indices, Indices, Indices],
    rates: Numbers,
    leak: Numbers,
    factors: tuple[Numbers, Numbers, Numbers],
) -> None:
    """Eliminate every state, one dense front at a time; each front hands its remaining rates to its parent."""
    firsts, row_starts, rows, children = fronts
    link_starts, sources, targets = links
    pivots, inward, onward = factors
    place = np.empty(len(leak), np.int64)
    waiting = [(0, np.zeros((0, 0), rates.dtype))]
    stored = 0
    for node in range(len(children)):
        first, width = firsts[node], firsts[node + 1] - firsts[node]
        states = rows[row_starts[node] : row_starts[node + 1]]
        size = len(states)
        front = np.zeros((size, size + 1), rates.dtype)
        for index in range(size):
            place[states[index]] = index
        for index in range(width):
            front[index, size] = leak[first + index]
        for link in range(link_starts[node], link_starts[node + 1]):
            front[place[sources[link]], place[targets[link]]] += rates[link]
        for _ in range(children[node]):
            child, block = waiting.pop()
            done = firsts[child + 1] - firsts[child]
            spots = np.empty(len(block) + 1 - done, np.uint64)
            for index in range(len(spots) - 1):
                spots[index] = place[rows[row_starts[child] + done + index]]
            spots[-1] = size
            for row in range(len(spots) - 1):
                for column in range(len(spots)):
                    front[spots[row], spots[column]] += block[_index(done + row), _index(done + column)]
        _eliminate_front(front, width, pivots[first : first + width])
        for pivot in range(width):
            for other in range(pivot + 1, size):
                inward[stored], onward[stored] = front[other, pivot], front[pivot, other]
                stored += 1
        if size > width:
            waiting.append((node, front))


@_compiled(fastmath={"contract", "reassoc"})
def substitute(
    fronts: tuple[Indices, Indices, Indices, Indices], factors: tuple[Numbers, Numbers, Numbers], vector: Numbers
) -> None:
    """Turn the arrivals at each state into the time spent there."""
    firsts, row_starts, rows, children = fronts
    pivots, inward, onward = factors
    local = np.empty(len(vector), vector.dtype)
    count, stored = len(children), 0
    for turn in range(2 * count):
        node = turn if turn < count else 2 * count - 1 - turn
        listed, first = row_starts[node], firsts[node]
        size, width = row_starts[node + 1] - listed, firsts[node + 1] - first
        for index in range(size):
            local[index] = vector[rows[listed + index]]
        if turn < count:
            for pivot in range(width):
                arrived = local[pivot]
                for index in range(size - pivot - 1):
                    local[_index(pivot + 1 + index)] += arrived * onward[_index(stored + index)]
                stored += size - pivot - 1
        else:
            for pivot in range(width - 1, -1, -1):
                stored -= size - pivot - 1
                total = local[pivot]
                for index in range(size - pivot - 1):
                    total += local[_index(pivot + 1 + index)] * inward[_index(stored + index)]
                local[pivot] = total / pivots[first + pivot]
        for index in range(size if turn < count else width):
            vector[rows[listed + index]] = local[index]


@_compiled(inline="always")
def _slot(slots: Indices, table: Indices, state: Indices) -> int:
    """Return where a state is, or belongs, in an open hash table of state numbers whose length is a power of two."""
    code = np.uint64(0)
    for value in state:
        code = (code ^ np.uint64(value)) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    slot = int(code >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot] >= 0:
        same = 0
        while same < len(state) and table[slots[slot], same] == state[same]:
            same += 1
        if same == len(state):
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@_compiled()
def discover(
    rules: Callable[..., None], layout: Indices, table: Indices, slots: Indices, steps: Indices, counts: Indices
) -> int:
    """Apply the rules to state after state until all are done or an array is full. Return a rule at fault, or -1.

    `rules` is machine code whose results are a rule's condition, marked -1 in `layout`, and then its new values,
    marked with their variables. `counts` holds how many states are done, hashed and found, and how many steps.
    """
    done, hashed, found, taken = counts
    for number in range(hashed, found):
        slots[_slot(slots, table, table[number])] = number
    values, results, state = np.empty(table.shape[1]), np.empty(len(layout)), np.empty(table.shape[1], np.int32)
    while done < found and found + len(layout) <= len(table) and taken + len(layout) <= len(steps):
        for variable in range(len(state)):
            values[variable] = table[done, variable]
        rules(0.0, values.ctypes, values.ctypes, results.ctypes)
        rule = -1
        for first in range(len(layout)):
            rule += layout[first] < 0
            if layout[first] >= 0 or results[first] == 0:
                continue
            for variable in range(len(state)):
                state[variable] = table[done, variable]
            entry, whole = first + 1, not np.isnan(results[first])
            while entry < len(layout) and layout[entry] >= 0:
                state[layout[entry]] = results[entry]
                whole &= abs(results[entry]) < 2.0**31 and state[layout[entry]] == results[entry]
                entry += 1
            if not whole:
                counts[0] = done
                return rule
            slot = _slot(slots, table, state)
            if slots[slot] < 0:
                for variable in range(len(state)):
                    table[found, variable] = state[variable]
                slots[slot] = found
                found += 1
            steps[taken, 0], steps[taken, 1], steps[taken, 2] = done, slots[slot], rule
            taken += 1
        done += 1
    counts[0], counts[1], counts[2], counts[3] = done, found, found, taken
    return -1
