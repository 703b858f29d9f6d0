"""A table of transitions, with the columns from, to and rate, as a diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, Place
from ergatic.engine.markov.listed import TRANSITION, in_order_of_mention
from ergatic.engine.symbolic.expression import CONSTANTS, parse
from ergatic.engine.units import check_rate_units
from ergatic.formats.tables import Table, read_table

BLOCK = "chain"
# A longer table stays in its file, and the diagram names it.
_MOST_COPIED_ROWS = 20_000
_MOST_STATE_OUTPUTS = 30


def read_chain(path: Path, parameters: Mapping[str, Any] | None = None) -> Diagram:
    """Return a diagram of one chain that starts in the first row's state.

    The names that its rates read become parameters, with the values given. Tables `labels` and `rewards` beside a
    file called `transitions` give its groups and rewards.
    """
    table = read_table(path, TRANSITION)
    sources, targets = table.text("from"), table.text("to")
    if not sources:
        raise ErgaticError("the table has no transitions under its header.", Place(str(path)))
    check_rate_units(table, "")
    names = _parameters(table, parameters or {})
    settings: dict[str, Any] = {"initial": sources[0], "transitions": path.name}
    places = {}
    if len(table) <= _MOST_COPIED_ROWS:
        rows = zip(sources, targets, table.expressions("rate"), strict=True)
        settings["transitions"] = [dict(zip(TRANSITION, row, strict=True)) for row in rows]
        places = {("blocks", BLOCK, "transitions", row): table.place(row, "rate") for row in range(len(table))}
    totals: list[str] = []
    for setting, stem, column in (("groups", "labels", "label"), ("rewards", "rewards", "reward")):
        beside = path.with_stem(stem)
        if path.stem.casefold() == "transitions" and beside.is_file():
            settings[setting] = beside.name
            totals += dict.fromkeys(read_table(beside, ("state", column)).text(column))
    states = in_order_of_mention(sources[:_MOST_COPIED_ROWS], targets[:_MOST_COPIED_ROWS])
    return chain_diagram(path, settings, states, totals).replace(parameters=names, places=places)


def chain_diagram(path: Path, settings: Mapping[str, Any], states: Sequence[str], totals: Sequence[str]) -> Diagram:
    """Return a diagram whose outputs are a chain's groups and rewards, and its states if they are few."""
    shown = states if len(states) <= _MOST_STATE_OUTPUTS else () if totals else states[:_MOST_STATE_OUTPUTS]
    return Diagram(
        name=path.stem,
        blocks={BLOCK: {"type": "MarkovChain", **settings}},
        outputs={name: f"{BLOCK}.{name}" for name in (*shown, *totals)},
        source=path,
    )


def _parameters(table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the rates, and return the parameters that they read."""
    try:
        numbers = table.numbers("rate")
    except ErgaticError:
        cells = table.expressions("rate")
    else:
        for row in np.flatnonzero(numbers < 0)[:1].tolist():
            ends = f"from '{table.text('from')[row]}' to '{table.text('to')[row]}'"
            raise table.error(row, "rate", f"the rate {ends} is {numbers[row]:.12g}, but a rate must not be negative.")
        return {}
    names = {}
    for cell in dict.fromkeys(cells):
        try:
            for name in parse(cell).names:
                if name in given:
                    names[name] = given[name]
                elif name != "t" and name not in CONSTANTS:
                    raise ErgaticError(f"it reads '{name}', which has no value. Give one, as in --set {name}=0.1.")
        except ErgaticError as error:
            raise table.error(cells.index(cell), "rate", error.message) from None
    return names
