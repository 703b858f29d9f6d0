"""Everything worth telling about a chain, as plain data for the command line and for reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.chain import Chain, Names

# States are listed one by one up to this many.
MOST_LISTED = 30

_LASTING = {"steady_state": "long run", "mean_time_to": "mean time to", "frequency": "frequency"}
_TIMED = {"probability": "probability", "reach_probability": "reached by then", "time_in": "time in"}

# A title, a header, and rows that begin with a name. None stands for a measure that the row does not have.
Table = tuple[str, list[str], list[list[Any]]]


def summarise(
    chain: Chain, times: Sequence[float] = (), subjects: Sequence[str] = (), intervals: int = 3
) -> dict[str, Any]:
    """Return a chain's structure and measures. One that it does not have is left out, with the reason in `refused`.

    The subjects are its groups and rewards unless given, or else its states.
    """
    refused: dict[str, str] = {}

    def attempt(measures: dict[str, Callable[..., Any]], *arguments: Any) -> dict[str, Any]:
        found = {}
        for name, measure in measures.items():
            try:
                found[name] = measure(*arguments)
            except ErgaticError as error:
                refused.setdefault(name, error.message.removeprefix(f"block '{chain.name}': "))
        return found

    def measures_of(subject: str) -> dict[str, Any]:
        lasting: dict[str, Callable[..., Any]] = {"steady_state": chain.steady_state}
        timed: dict[str, Callable[..., Any]] = {"probability": chain.probability, "time_in": chain.time_in}
        if subject not in chain.rewards:
            chain.members(subject)
            lasting |= {"mean_time_to": chain.mean_time_to, "frequency": chain.frequency}
            timed |= {"reach_probability": chain.reach_probability}
        if chain.is_inspected:
            lasting["interval_means"] = lambda name: [chain.interval_mean(name, k + 1) for k in range(intervals)]
            lasting["long_run_mean"] = lambda name: chain.interval_mean(name, math.inf)
        at = [{"time": time, **{name: measure(subject, time) for name, measure in timed.items()}} for time in times]
        return {**attempt(lasting, subject), **({"at": at} if at else {})}

    is_small = chain.size <= MOST_LISTED
    subjects = subjects or [*chain.groups, *chain.rewards] or (chain.states if is_small else ())
    measures = {subject: measures_of(subject) for subject in subjects}
    structure = chain.structure()
    final = attempt({"steady_state": chain.probabilities}).get("steady_state")
    largest_first = sorted(structure.closed_classes, key=len, reverse=True)
    classes = len(largest_first)
    return {
        "block": chain.name,
        "states": chain.size,
        "transitions": chain.transition_count,
        "final_probabilities_exist": final is not None,
        "final_probabilities_depend_on_start": final is not None and classes > 1,
        "verdict": _verdict(refused["steady_state"] if final is None else "", classes, len(structure.inessential)),
        "closed_class_count": classes,
        "closed_classes": [_listed(members) for members in largest_first[:MOST_LISTED]],
        "absorbing": _listed(structure.absorbing),
        "inessential": _listed(structure.inessential),
        "unreachable": _listed(structure.unreachable),
        **(attempt({"interval": lambda: chain.interval}) if chain.is_inspected else {}),
        **({"final": dict(zip(chain.states, final.tolist(), strict=True))} if is_small and final is not None else {}),
        "measures": measures,
        "refused": refused,
    }


def tables(summary: dict[str, Any]) -> list[Table]:
    """Lay a summary's numbers out for reading."""
    measures = summary["measures"]
    found: list[Table] = []

    def add(title: str, columns: dict[Any, str], values: dict[str, Any]) -> None:
        keys = [key for key in columns if any(key in row for row in values.values())]
        rows = [[name, *map(row.get, keys)] for name, row in values.items()]
        if keys:
            found.append((title, ["", *(columns[key] for key in keys)], rows))

    if "final" in summary and summary["final"].keys() != measures.keys():
        add("Final probabilities", {0: "probability"}, {state: {0: p} for state, p in summary["final"].items()})
    add("Measures", _LASTING, measures)
    if "interval" in summary:
        means = {name: {**dict(enumerate(row.get("interval_means", ()), 1)), **row} for name, row in measures.items()}
        columns = {key: f"interval {key}" for row in means.values() for key in row if isinstance(key, int)}
        title = f"Mean over each interval of {summary['interval']:.12g} (PFDavg)"
        add(title, {**columns, "long_run_mean": "long run"}, means)
    for rows in zip(*(row.get("at", ()) for row in measures.values()), strict=True):
        add(f"At time {rows[0]['time']:.12g}", _TIMED, dict(zip(measures, rows, strict=True)))
    return found


def _listed(names: Names) -> dict[str, Any]:
    return {"count": len(names), "states": names[:MOST_LISTED]}


def _verdict(refusal: str, classes: int, inessential: int) -> str:
    if refusal:
        return refusal[0].upper() + refusal[1:]
    if classes > 1:
        return (
            f"Final probabilities exist, but depend on the start: the chain ends in one of {classes:,} closed classes."
        )
    reach = "every essential state" if inessential else "every state"
    ending = " Inessential states end at 0." if inessential else ""
    reason = f"the rates are constant and {reach} reaches every other"
    return f"Final probabilities exist, whatever the start: {reason}.{ending}"
