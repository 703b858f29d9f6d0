"""The search for the states that rules reach."""

from collections.abc import Callable

import numpy as np

from ergatic.engine.markov.kernels import compiled, unsigned
from ergatic.engine.markov.rates import Indices, Numbers


@compiled()
def _home(table: Indices, row: int, salts: Indices) -> int:
    code = unsigned(0)
    for variable in range(len(salts)):
        code += unsigned(table[row, variable]) * salts[variable]
    return _mixed(code)


@compiled()
def _mixed(code: int) -> int:
    code = (code ^ (code >> unsigned(32))) * unsigned(0x9E3779B97F4A7C15)
    return int(np.int64(code >> unsigned(24)))


@compiled()
def discover(
    rules: Callable[..., None],
    layout: Indices,
    salts: Indices,
    table: Indices,
    slots: Indices,
    steps: Indices,
    counts: Indices,
) -> int:
    """Apply the rules to state after state until all are done or an array is full. Return a rule at fault, or -1.

    `rules` is machine code whose results are a rule's condition, marked -1 in `layout`, and then its new values,
    marked with their variables. `slots` is an open hash table of state numbers, by the sum of the variables times
    their `salts`. `counts` holds how many states are done, hashed and found, and how many steps.
    """
    done, hashed, found, taken = counts
    width = len(salts)
    for number in range(hashed, found):
        slot = _home(table, number, salts) & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = number
    values, results = np.empty(width), np.empty(len(layout))
    inward, outward = values.ctypes, results.ctypes
    while done < found and found + len(layout) <= len(table) and taken + len(layout) <= len(steps):
        for variable in range(width):
            values[variable] = table[done, variable]
        rules(0.0, inward, inward, outward)
        rule = -1
        for first in range(len(layout)):
            rule += layout[first] < 0
            if layout[first] >= 0 or results[first] == 0:
                continue
            # The successor is written into the first free row, and stays there if it is new.
            for variable in range(width):
                table[found, variable] = table[done, variable]
            entry, whole = first + 1, not np.isnan(results[first])
            while entry < len(layout) and layout[entry] >= 0:
                table[found, layout[entry]] = results[entry]
                whole &= abs(results[entry]) < 2.0**31 and table[found, layout[entry]] == results[entry]
                entry += 1
            if not whole:
                counts[0] = done
                return int(rule)
            slot = _home(table, found, salts) & (len(slots) - 1)
            while slots[slot] >= 0:
                known, differences = slots[slot], 0
                for variable in range(width):
                    differences |= table[known, variable] ^ table[found, variable]
                if not differences:
                    break
                slot = (slot + 1) & (len(slots) - 1)
            if slots[slot] < 0:
                slots[slot] = found
                found += 1
            steps[taken, 0], steps[taken, 1], steps[taken, 2] = done, slots[slot], rule
            taken += 1
        done += 1
    counts[0], counts[1], counts[2], counts[3] = done, found, found, taken
    return -1


@compiled()
def scout(
    rules: Callable[..., None],
    layout: Indices,
    salts: Indices,
    starts: Indices,
    state: Numbers,
    seen: Indices,
    most: int,
) -> int:
    """Walk at random, to new states if possible, while they are easy to find. Return a lower bound on their number.

    Only each state's sum with the salts is kept, in the hash table `seen`. A walk that is stuck begins anew at one of
    the `starts`; `state` is where the last one ended.
    """
    results = np.empty(len(layout))
    inward, outward = state.ctypes, results.ctypes
    found, tried, chosen = 0, 0, -1
    while found <= most and tried < 3 * found + 10_000:
        for variable in range(len(state) if chosen < 0 else 0):
            state[variable] = starts[tried * 7919 % len(starts), variable]
        rules(0.0, inward, inward, outward)
        own, best, chosen, tried = unsigned(0), -1, -1, tried + 1
        for variable in range(len(state)):
            own += unsigned(np.int64(state[variable])) * salts[variable]
        for first in range(len(layout)):
            if layout[first] >= 0 or results[first] == 0:
                continue
            code, entry, tried = own, first + 1, tried + 1
            while entry < len(layout) and layout[entry] >= 0:
                if results[entry] % 1 != 0 or abs(results[entry]) >= 2.0**31:
                    return found
                code += unsigned(np.int64(results[entry] - state[layout[entry]])) * salts[layout[entry]]
                entry += 1
            slot = _mixed(code) & (len(seen) - 1)
            while seen[slot] and seen[slot] != code:
                slot = (slot + 1) & (len(seen) - 1)
            is_new, seen[slot] = seen[slot] != code, code
            found += is_new
            appeal = 1024 * is_new + _mixed(code + unsigned(tried)) % 1024
            if appeal > best:
                best = appeal
                chosen = first
        for entry in range(chosen + 1, len(layout) if chosen >= 0 else 0):
            if layout[entry] < 0:
                break
            state[layout[entry]] = results[entry]
    return found
