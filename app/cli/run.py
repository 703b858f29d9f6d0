"""The command that simulates a diagram and sums the run up."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
import typer

from ergatic.cli.destinations import Destinations
from ergatic.cli.options import Json, Measured, Only, Simulating, Source, chosen_outputs, option, usage_of
from ergatic.cli.terminal import RUN_DIGITS, complain, note, progress_bar, say, say_json, say_table, table_text
from ergatic.cli.values import NO_OUTPUTS
from ergatic.engine.analyses.results import Result, flat_columns
from ergatic.engine.analyses.rows import checked_times
from ergatic.engine.analyses.simulation import simulate
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.model.binding import bind
from ergatic.formats.parameters import parse_value
from ergatic.formats.results import with_time
from ergatic.views.curves import flat_values
from ergatic.views.plots import plot
from ergatic.views.settling import BAND, Settling, settling
from ergatic.views.text import counted, number

Log = Annotated[bool, option("--log", help="Plot on a logarithmic scale.", panel="Results")]

_MANY_ROWS = 500_000  # a second or more of writing


def run(
    source: Source,
    simulating: Simulating,
    measured: Measured,
    destinations: Destinations,
    times: Annotated[
        str | None,
        option("--times", metavar="LIST", help='Record and print just these rows: "1, 10, 50".', panel="Simulation"),
    ] = None,
    log: Log = False,
    live: Annotated[bool, option("--live", help="Plot in a window while the run goes on.", panel="Results")] = False,
    final: Annotated[
        bool | None,
        option("--final/--no-final", help="Always or never look for the outputs' final values.", panel="Results"),
    ] = None,
    only: Only = None,
    as_json: Json = False,
) -> None:
    """Simulate, and print a summary.

    If the run settles, the summary has the final values and the time from which the outputs stay within 1 % of them.
    """
    settings, rows = simulating.keywords(), _listed_times(times, live)
    diagram, files = measured.load(source)
    destinations.check(files, as_json)
    binding = bind(diagram, settings=settings)
    outputs = chosen_outputs(only, binding.model.widths)
    if not outputs:
        warn(NO_OUTPUTS)
    try:
        if live:
            from ergatic.views.live import run_live

            result = run_live(diagram, outputs=outputs, log=log, **settings)
        else:
            with progress_bar("Simulating") as progress:
                result = simulate(diagram, times=rows, progress=progress, **settings)
    except (ErgaticError, KeyboardInterrupt) as error:
        rescue(getattr(error, "result", None), outputs, destinations, log)
        raise
    result, settled = narrowed(result, outputs), None
    is_seen = destinations.wants_figure or not (destinations.takes_standard_output or rows)
    # In a live window, the user may have moved a parameter.
    if final is not False and is_seen and not result.parameters:
        try:
            settled = settling(binding, result, insist=bool(final))
        except KeyboardInterrupt:
            note("The final values were not waited for.")
    try:
        if not destinations.takes_standard_output:
            _print(result, settled, rows is not None, as_json)
    finally:  # a closed pipe must not cost the files
        limits = None if settled is None else settled.final
        destinations.deliver(with_time(result, outputs), lambda: plot(result, log=log, final=limits))


def _listed_times(text: str | None, live: bool) -> list[float] | None:
    if text is None:
        return None
    if live:
        raise typer.BadParameter("a live run records every row.", param_hint="'--times'")
    with usage_of("--times"):
        return list(checked_times(parse_value(f"[{text.strip().strip('[]')}]")))


def narrowed(result: Result, outputs: list[str]) -> Result:
    return dataclasses.replace(result, outputs={name: result[name] for name in outputs})


def rescue(result: Result | None, outputs: list[str], destinations: Destinations, log: bool) -> None:
    """Hand over what a run had computed when it failed or was interrupted."""
    if result is None or not len(result.time):
        return
    result = narrowed(result, outputs)
    note(f"The outputs in the last row, at t = {_moment(result, result.time[-1], 10)}:")
    note(table_text(flat_values(_last(result)).items(), digits=RUN_DIGITS))
    if len(result.time) > _MANY_ROWS and destinations != Destinations():
        note(f"Writing the {len(result.time):,} rows so far. Ctrl-C skips that.")
    with suppress(BrokenPipeError):
        try:
            destinations.deliver(with_time(result, outputs), lambda: plot(result, log=log), cut_short=True)
        except ErgaticError as error:  # it must not hide why the run ended
            complain("error", str(error))


def _last(result: Result) -> dict[str, Any]:
    return {name: values[-1] for name, values in result.items()}


def _moment(result: Result, time: float, digits: int = RUN_DIGITS) -> str:
    return f"{number(time, digits)} {result.settings.time_unit}".rstrip()


def _print(result: Result, settled: Settling | None, as_rows: bool, as_json: bool) -> None:
    if as_json:
        say_json({"time": result.time, "outputs": result} if as_rows else _summary(result, settled))
    elif as_rows:
        columns = flat_columns(with_time(result, result))
        say_table(zip(*columns.values(), strict=True), list(columns), RUN_DIGITS)
    else:
        _print_summary(result, settled)


def _summary(result: Result, settled: Settling | None) -> Mapping[str, Any]:
    return {
        "time": result.time[-1],
        "outputs": _last(result),
        "min": {name: values.min(axis=0) for name, values in result.items()},
        "max": {name: values.max(axis=0) for name, values in result.items()},
        "final": settled and settled.final,
        "settling_time": settled and settled.time,
        "stopped": result.stopped,
        "statistics": result.statistics,
        "warnings": result.warnings,
    }


def _print_summary(result: Result, settled: Settling | None) -> None:
    summary, counts, start, end = _summary(result, settled), result.statistics, result.time[0], result.time[-1]
    work = counted(counts["steps"], "step")
    if counts["implicit_steps"]:
        work += f" ({counts['implicit_steps']:,} implicit)"
    if counts["events"]:
        work += f" and {counted(counts['events'], 'event')}"
    title = f"{result.diagram.name}: " * bool(result.diagram.name)
    say(f"{title}t = {number(start, RUN_DIGITS)} to {_moment(result, end)}, in {work}")
    headings = {"final": "final", "outputs": f"at t = {number(end, RUN_DIGITS)}", "min": "min", "max": "max"}
    columns = {heading: flat_values(summary[key]) for key, heading in headings.items() if summary[key]}
    if columns:
        say()
        rows = [[name, *(column[name] for column in columns.values())] for name in columns["min"]]
        say_table(rows, ["output", *columns], RUN_DIGITS)
    if verdict := _verdict(result, settled):
        say(f"\n{verdict}")


def _verdict(result: Result, settled: Settling | None) -> str:
    if result.stopped:
        return f"A Stop block ended the run at t = {_moment(result, result.time[-1], 10)}."
    if settled is None:
        return ""
    band = f"within {100 * BAND:g} % of their final values"
    if settled.time is None:
        return f"The outputs are not yet {band}. A later --stop shows them settle."
    span = result.time[-1] - result.time[0]
    digits = 3 + int(np.log10(max(abs(settled.time) / span, 1.0))) if span else 3
    return f"From t = {_moment(result, settled.time, digits)} to the end of the run, the outputs stay {band}."
