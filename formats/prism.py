"""PRISM's explicit model files (.tra, with .lab, .sta and .srew beside it) as a diagram."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NoReturn

from ergatic.engine import limits
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.engine.markov.ruled import state_name
from ergatic.formats.chains import chain_diagram
from ergatic.formats.text import read_text

_LABEL = re.compile(r'(\d{1,9})\s*=\s*"([^"]*)"')
_OTHER_KINDS = re.compile(r"\b(DTMC|IDTMC|MDP|IMDP|POMDP|LTS|SMG)\b", re.IGNORECASE)


class _Lines:
    """A file's first line that is no comment, as `header`, and then the others. It knows the place of the latest."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 0
        lines = [line.strip() for line in read_text(path).splitlines()]
        self.comments = "\n".join(line for line in lines if line.startswith("#"))
        self._rest = ((number, line) for number, line in enumerate(lines, 1) if line and not line.startswith("#"))
        self.header = next(iter(self), None) or self.refuse("the file is empty.")
        self._header_line = self.line

    def __iter__(self) -> Iterator[str]:
        for self.line, text in self._rest:  # noqa: B020
            yield text

    def refuse(self, problem: str) -> NoReturn:
        raise ErgaticError(problem, Place(str(self.path), self.line))

    def sizes(self, entries: str) -> tuple[int, int]:
        if not re.fullmatch(r"\d{1,18}\s+\d{1,18}", self.header):
            self.refuse(f"expected the numbers of states and of {entries}, not '{self.header:.60}'.")
        states, listed = map(int, self.header.split())
        return states, listed

    def expect(self, announced: int, found: int, entries: str) -> None:
        if announced != found:
            self.line = self._header_line
            self.refuse(
                f"expected {announced:,} {entries}, but there are {found:,}. Is the file whole, and of this model?"
            )

    def state(self, text: str, size: int) -> int:
        if not (text.isdecimal() and len(text) < 19 and int(text) < size):
            self.refuse(f"there is no state '{text:.60}'. The {size:,} states are numbered from 0.")
        return int(text)

    def number(self, text: str, kind: str) -> float:
        numerator, is_fraction, denominator = text.partition("/")
        try:
            number = float(numerator) / float(denominator) if is_fraction else float(text)
        except (ValueError, ZeroDivisionError):
            number = math.nan
        if not math.isfinite(number):
            self.refuse(f"the {kind} must be a finite number, not '{text:.60}'.")
        return number


def read_prism(path: Path) -> Diagram:
    """Return a diagram of one chain, given any of the model's files. Labels become groups."""
    main = path if path.suffix.lower() == ".tra" else _beside(path, ".tra")
    if main is None:
        raise ErgaticError(f"the transitions, {path.stem}.tra, are not beside this file.", Place(str(path)))
    size, transitions = _transitions(_Lines(main))
    named, labelled = _beside(main, ".sta"), _beside(main, ".lab")
    states = _state_names(_Lines(named), size) if named else [f"s{number}" for number in range(size)]
    groups = _labels(_Lines(labelled), states) if labelled else {}
    rewards: dict[str, dict[str, str]] = {}
    for file, default in _reward_files(main):
        lines = _Lines(file)
        titled = re.search(r'Reward structure\s*:?\s*"([^"]+)"', lines.comments)
        name = titled.group(1) if titled else default
        # PRISM lets a label and a reward share a name; here both are output ports.
        rewards[f"{name}_reward" if name in groups or name in rewards else name] = _rewards(lines, states)
    if unread := _beside(main, ".trew"):
        warn(f"{unread}: rewards on transitions are not read. Only those on states (.srew) are.")
    settings = {
        "states": states,
        "initial": _initial(main, groups.get("init", []), states[0]),
        "transitions": [(states[source], states[target], rate) for source, target, rate in transitions],
        **{section: data for section, data in (("groups", groups), ("rewards", rewards)) if data},
    }
    totals = [name for name in (*groups, *rewards) if name != "init" and (name != "deadlock" or groups.get(name))]
    return chain_diagram(main, settings, states, totals)


def _beside(path: Path, suffix: str, number: str = "") -> Path | None:
    files = (path.with_name(path.stem + number + ending) for ending in (suffix, suffix.upper()))
    return next((file for file in files if file.is_file()), None)


def _reward_files(main: Path) -> Iterator[tuple[Path, str]]:
    """Yield model.srew, and model1.srew, model2.srew and so on, as PRISM writes several, with a name for each."""
    if file := _beside(main, ".srew"):
        yield file, "reward"
    for number in map(str, count(1)):
        file = _beside(main, ".srew", number)
        if file is None or _beside(main, ".tra", number):
            return
        yield file, f"reward{number}"


def _transitions(lines: _Lines) -> tuple[int, list[tuple[int, int, str]]]:
    other = _OTHER_KINDS.search(" ".join(re.findall(r"# *Transitions.*", lines.comments)))
    if other or re.fullmatch(r"\d+\s+\d+\s+\d+", lines.header):
        kind = other.group(1) if other else "decision process"
        lines.refuse(f"this is a PRISM {kind}. Only a continuous-time chain (CTMC), which has rates, can be read.")
    size, announced = lines.sizes("transitions")
    limits.CHAIN_STATES.check(size, "the chain", Place(str(lines.path), lines.line))
    if not size:
        lines.refuse("the chain has no states.")
    transitions = []
    for line in lines:
        first, *rest = line.split()
        source = lines.state(first, size)
        if not rest or ":" in rest[0]:
            cells = [(*cell.split(":"), "")[1::-1] for cell in rest]
        elif len(rest) in (2, 3):
            cells = [(rest[0], rest[1])]
        else:
            lines.refuse(f"expected 'from to rate' or 'from rate:to rate:to ...', not '{line:.60}'.")
        for target, text in cells:
            rate = lines.number(text, "rate")
            if rate < 0:
                lines.refuse(f"the rate from state {source} to {target} is {text}, but a rate must not be negative.")
            transitions.append((source, lines.state(target, size), repr(rate)))
    lines.expect(announced, len(transitions), "transitions")
    return size, [transition for transition in transitions if transition[0] != transition[1]]


def _state_names(lines: _Lines, size: int) -> list[str]:
    def cells(text: str) -> list[str]:
        return [cell.strip() for cell in text.strip().strip("()").split(",")]

    variables, names, seen = cells(lines.header), {}, set()
    for line in lines:
        number, _, values = line.partition(":")
        state = lines.state(number.strip(), size)
        if len(cells(values)) != len(variables) or not values.endswith(")"):
            lines.refuse(f"expected a state's number and {len(variables)} values, as in 0:(1,2), not '{line:.60}'.")
        name = state_name(variables, cells(values))
        if state in names or name in seen:
            lines.refuse(f"state {state}, {name}, is listed twice.")
        names[state] = name
        seen.add(name)
    lines.expect(size, len(names), "states")
    return [names[state] for state in range(size)]


def _labels(lines: _Lines, states: list[str]) -> dict[str, list[str]]:
    labels = dict(_LABEL.findall(lines.header))
    if not labels or _LABEL.sub("", lines.header).strip():
        lines.refuse(f'expected the labels, as in 0="init" 1="deadlock", not \'{lines.header:.60}\'.')
    groups: dict[str, list[str]] = {name: [] for name in labels.values()}
    for line in lines:
        number, _, listed = line.partition(":")
        state = states[lines.state(number.strip(), len(states))]
        for label in listed.split():
            if label not in labels:
                lines.refuse(f"there is no label number '{label:.60}' in the first line.")
            groups[labels[label]].append(state)
    return groups


def _rewards(lines: _Lines, states: list[str]) -> dict[str, str]:
    size, announced = lines.sizes("rewards")
    lines.expect(len(states), size, "states")
    rewards = {}
    for line in lines:
        cells = line.split()
        if len(cells) != 2:
            lines.refuse(f"expected a state's number and its reward, not '{line:.60}'.")
        state = states[lines.state(cells[0], size)]
        if state in rewards:
            lines.refuse(f"state {cells[0]} is listed twice.")
        rewards[state] = repr(lines.number(cells[1], "reward"))
    lines.expect(announced, len(rewards), "rewards")
    return rewards


def _initial(main: Path, labelled: list[str], first: str) -> str | dict[str, str]:
    if len(labelled) > 1:
        warn(
            f"{main}: {len(labelled):,} states are labelled 'init', so the chain starts in each with equal probability."
        )
        return dict.fromkeys(labelled, f"1 / {len(labelled)}")
    if not labelled:
        warn(f"{main}: no {main.stem}.lab beside it labels a state 'init', so the chain starts in state 0.")
    return labelled[0] if labelled else first
