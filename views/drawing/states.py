"""A Markov chain as its labelled state graph, or as a summary where that would be unreadable."""

from __future__ import annotations

import math
import re
import textwrap
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ergatic.engine.limits import DRAWN_STATES
from ergatic.engine.markov.chain import Chain
from ergatic.engine.symbolic.program import Array
from ergatic.views.drawing.arcs import Arc, graph_scene
from ergatic.views.drawing.scene import ACCENT, FAINT, Scene, Stroke, Text, centred, paragraph, stacked, text_width
from ergatic.views.text import counted, formula_lines, number, printable, shortened

_ARROWS_A_STATE, _MOST_GROUPS = 4, 20
_VARIABLES = re.compile(r"\w+=-?\d+(,\w+=-?\d+)*")


class Rate(NamedTuple):
    text: str
    value: float


def is_too_large(chain: Chain) -> bool:
    return chain.size > DRAWN_STATES.value or chain.transition_count > _ARROWS_A_STATE * DRAWN_STATES.value


def chain_scene(chain: Chain, probabilities: Array | None = None, *, legend: bool = False) -> Scene:
    """Return the graph, with the given probabilities in its states and, as a `legend`, the groups below it."""
    if is_too_large(chain):
        return _summary(chain, probabilities)
    names = chain.states[:]
    faces = [
        stacked(
            paragraph(_state_text(name), 8.5 if "=" in name else 11),
            paragraph("" if probabilities is None else number(probabilities[index]), 8, ACCENT),
        )
        for index, name in enumerate(names)
    ]
    starts = np.flatnonzero(chain._process.start).tolist()
    graph = graph_scene(faces, _arcs(chain, {name: index for index, name in enumerate(names)}), starts)
    return stacked(graph, _legend(chain), gap=14) if legend else centred(graph)


def _state_text(name: str) -> str:
    if _VARIABLES.fullmatch(name):
        return "\n".join(textwrap.wrap(name.replace(",", ", "), max(10, len(name) // 3 + 4), break_long_words=False))
    return shortened(name, 60)


def _in_state(text: str, state: str) -> str:
    """Return a rule's rate with the values that its variables have in a state."""
    if not _VARIABLES.fullmatch(state):
        return text
    values = dict(part.split("=") for part in state.split(","))
    text = re.sub(
        r"\w+", lambda word: f"({value})" if (value := values.get(word[0], word[0]))[0] == "-" else value, text
    )
    return re.sub(r"^1 *\* *(?!\*)", "", text)


def _arcs(chain: Chain, index: dict[str, int]) -> list[Arc]:
    rates, moves = defaultdict(list), defaultdict(list)
    for source, target, value, text in chain.transitions:
        rates[index[source], index[target]].append(Rate(_in_state(" ".join(text.split()), source), value))
    for source, target, share, period in chain.moves:
        if source != target:
            moves[index[source], index[target]].append(f"every {number(period)}" + f", {number(share)}" * (share < 1))
    return [
        *(Arc(*ends, _rate_label(parts)) for ends, parts in rates.items()),
        *(Arc(*ends, paragraph("\n".join(texts[:3]), 8), dashed=True) for ends, texts in moves.items()),
    ]


def _rate_label(parts: list[Rate]) -> Scene:
    """Return a rate as it was typed, and its value below unless that says the same."""
    text, value = " + ".join(part.text for part in parts), sum(part.value for part in parts)
    known = "" if math.isnan(value) else number(value)
    if known and (len(text) > 64 or not re.search(r"[^\W\de]|(?<!\d)e", text)):
        return paragraph(known, 8.5)
    lines = formula_lines(text, 24, 3)
    return stacked(paragraph("\n".join(lines), 8.5), paragraph(known, 7, FAINT), gap=0.3)


def _legend(chain: Chain) -> Scene:
    lines = []
    for group in chain.groups[:_MOST_GROUPS]:
        members = chain.members(group)
        separator = ";  " if any("," in name for name in members) else ", "
        listed = separator.join(members)
        lines.append(f"{group}: {listed if 0 < len(listed) <= 70 else counted(len(members), 'state')}")
    lines += ["A dashed arrow is an inspection."] * chain.is_inspected
    return [Text(printable(line).replace("\n", " "), 0, 11 * row, 8, "start", FAINT) for row, line in enumerate(lines)]


def _summary(chain: Chain, probabilities: Array | None) -> Scene:
    size = f"{counted(chain.size, 'state')} and {counted(chain.transition_count, 'transition')}"
    rows = [["group", "states", *["probability"] * (probabilities is not None)]]
    for group in chain.groups[:_MOST_GROUPS]:
        members = chain._mask(group)
        shares = [] if probabilities is None else [number(float(probabilities[members].sum()))]
        rows.append([shortened(printable(group).replace("\n", " "), 40), f"{members.sum():,}", *shares])
    more = len(chain.groups) - _MOST_GROUPS
    ending = f"and {more:,} more groups" if more > 0 else "" if chain.groups else "It has no groups."
    heading = stacked(paragraph(size, 10), paragraph("too large to draw", 8.5, FAINT))
    return stacked(heading, _table(rows) if chain.groups else [], paragraph(ending, 8.5, FAINT), gap=8)


def _table(rows: list[list[str]]) -> Scene:
    edges = np.cumsum([max(map(text_width, column)) * 8.5 + 16 for column in zip(*rows, strict=True)]).tolist()
    table: Scene = [Stroke([(0, 7), (edges[-1], 7)], FAINT, 0.6)]
    for row, (name, *cells) in enumerate(rows):
        y = 13 * row + 2 * bool(row)
        table.append(Text(name, 0, y, 8.5, "start"))
        table += [Text(cell, x, y, 8.5, "end") for x, cell in zip(edges[1:], cells, strict=True)]
    return table
