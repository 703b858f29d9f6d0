"""The command that tells a Markov chain's structure and measures."""

from typing import Annotated, Any

import typer

from ergatic.cli.options import Json, Source, option, usage_of
from ergatic.cli.terminal import say, say_json, say_table
from ergatic.engine.diagram.values import to_float
from ergatic.engine.markov.chain import markov_chain
from ergatic.engine.markov.summary import summarise, tables
from ergatic.views.text import counted


def markov(
    source: Source,
    block: Annotated[str | None, option("--block", metavar="NAME", help="The chain, where there are several.")] = None,
    groups: Annotated[
        list[str] | None,
        option("--group", metavar="NAME", help="Measure only this group, state or reward. Repeatable."),
    ] = None,
    times: Annotated[
        list[str] | None, option("--time", metavar="TIME", help="Also give the measures up to this time. Repeatable.")
    ] = None,
    intervals: Annotated[
        int, typer.Option("--intervals", metavar="N", min=1, help="Give the means over so many inspection intervals.")
    ] = 3,
    as_json: Json = False,
) -> None:
    """Print a Markov chain's classes of states, long-run probabilities, mean times and frequencies."""
    with usage_of("--time"):
        moments = list(map(to_float, times or ()))
    summary = summarise(markov_chain(source.load(), block), moments, groups or (), intervals)
    if as_json:
        say_json(summary)
        return
    size = f"{counted(summary['states'], 'state')}, {counted(summary['transitions'], 'transition')}"
    say(f"Chain '{summary['block']}': {size}.")
    say(summary["verdict"])
    _say_structure(summary)
    for title, header, rows in tables(summary):
        say(f"\n{title}")
        say_table(rows, header)
    if not summary["measures"]:
        say("\nIt has no groups or rewards. Give the block some, or name a state with --group.")
    # The verdict has said why there is no steady state.
    for reason in dict.fromkeys(text for measure, text in summary["refused"].items() if measure != "steady_state"):
        say(f"\n{reason[0].upper()}{reason[1:]}")


def _say_structure(summary: dict[str, Any]) -> None:
    def names(found: dict[str, Any]) -> str:
        if found["count"] == summary["states"] > 1:
            return "all states"
        more = found["count"] - len(found["states"])
        return "  ".join([*found["states"], *([f"and {more:,} more"] if more else [])]) or "none"

    rows = [("Closed class:", names(found)) for found in summary["closed_classes"] if found["count"] > 1]
    if more := summary["closed_class_count"] - summary["absorbing"]["count"] - len(rows):
        rows.append(("", f"{more:,} more closed classes"))
    rows += [("Absorbing:", names(summary["absorbing"])), ("Inessential:", names(summary["inessential"]))]
    if summary["unreachable"]["count"]:
        rows.append(("Never reached:", names(summary["unreachable"])))
    say_table(rows)
