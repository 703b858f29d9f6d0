"""The commands that repeat an analysis for many cases: sweep and uncertainty."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ergatic.cli.asking import Asking, Sharing
from ergatic.cli.destinations import Destinations
from ergatic.cli.endings import drop_standard_output
from ergatic.cli.notation import assignments, bounded, listed_values
from ergatic.cli.options import Json, Measured, Simulating, Source, option, usage_of
from ergatic.cli.run import Log
from ergatic.cli.studies import deliver, say_tables
from ergatic.cli.terminal import note, progress_bar, say_json
from ergatic.engine.analyses.results import element_names
from ergatic.engine.analyses.rows import checked_times
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.studies import sweep as sweeps
from ergatic.engine.studies import uncertainty as sampled
from ergatic.engine.studies.question import Question
from ergatic.engine.symbolic.program import Array
from ergatic.formats.results import Columns, goes_to_file, results_suffix, streaming_csv
from ergatic.formats.yaml_reader import parse_yaml
from ergatic.views import summaries

_FAN_TIMES = 101

Times = Annotated[
    str | None,
    option("--times", metavar="VALUES", help="Take the outputs at these times: 0:60:61 or 1,10.", panel="Simulation"),
]


def sweep(
    source: Source,
    asking: Asking,
    simulating: Simulating,
    measured: Measured,
    sharing: Sharing,
    destinations: Destinations,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary",
            metavar="NAME=VALUES",
            help="Values for a parameter: `0.05:0.5:100`, `1e-6:1e-2:41:log` or `1,2,5`. Several make a grid.",
        ),
    ] = None,
    table: Annotated[
        str | None, option("--cases", metavar="FILE", help="A table with a column for each parameter, a case a row.")
    ] = None,
    times: Times = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Repeat an analysis for many values of the parameters.

    A case that fails is told with its reason, and the others go on. Rows reach a CSV file as they are finished.
    """
    if bool(vary) == (table is not None):
        raise typer.BadParameter("give the cases with either --vary NAME=FROM:TO:COUNT or --cases FILE.")
    with usage_of("--vary"):
        axes = {name: listed_values(text) for name, text in assignments(vary, "NAME=FROM:TO:COUNT").items()}
        if destinations.wants_figure and sum(len(axis) > 1 for axis in axes.values()) > 2:
            raise ErgaticError("a picture can show a grid of one or two parameters, not more.")
    diagram, keywords, files = asking.prepared(source, simulating, measured)
    cases = [Path(os.path.expanduser(table))] if table is not None else []
    keywords["times"] = _times(times)
    destinations.check([*files, *cases], as_json)
    with _working(sharing, destinations) as (work, others):
        study = sweeps.sweep(diagram, axes or cases[0], grid=bool(axes), **keywords, **work)
    try:
        if as_json:
            say_json(_sweep_data(study))
        elif not destinations.takes_standard_output:
            say_tables(summaries.study_tables(study), study.analysis)
    finally:
        deliver(others, study, log)
    if len(study.failures) == study.cases.count:
        raise ErgaticError("every case failed.")


def uncertainty(
    source: Source,
    asking: Asking,
    simulating: Simulating,
    measured: Measured,
    sharing: Sharing,
    destinations: Destinations,
    distributions: Annotated[
        list[str] | None,
        option(
            "--distribution",
            metavar="NAME=TEXT",
            help="Give a parameter a distribution, as in `'mu=lognormal, error_factor: 3'`. Repeatable.",
        ),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="How many; for Sobol, the next power of two.")] = 4096,
    sampling: Annotated[str, typer.Option(metavar="sobol|random", help="How to draw them.")] = "sobol",
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same samples.")] = 0,
    percentiles: Annotated[str, typer.Option(metavar="VALUES", help="The percentiles to print.")] = "5,50,95",
    targets: Annotated[
        list[str] | None,
        option("--target", metavar="TEXT", help="Print the chance of meeting this, as in `'PB>=0.85'`. Repeatable."),
    ] = None,
    times: Times = None,
    fan: Annotated[
        bool,
        option("--fan", help="Follow the whole run, and plot a fan chart in place of histograms.", panel="Results"),
    ] = False,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Sample the parameters that have a distribution, and print means, percentiles and chances.

    Each figure comes with the standard error that sampling leaves in it.
    """
    with usage_of("--sampling"):
        drawing = {"samples": samples, "sampling": to_choice(sampling, ("sobol", "random"), "sampling"), "seed": seed}
    given, percents = _distributions(distributions), _percents(percentiles)
    diagram, keywords, files = asking.prepared(source, simulating, measured)
    keywords["times"] = _whole_run(diagram, keywords) if fan and times is None else _times(times)
    goals = _goals(targets, diagram, keywords)
    destinations.check(files, as_json)
    with _working(sharing, destinations) as (work, others):
        study = sampled.uncertainty(diagram, distributions=given, **drawing, **keywords, **work)  # type: ignore[arg-type]
    try:
        last = summaries.last_estimates(study)
        chances = {text: last.chance(name, **bound) for text, (name, bound) in goals.items()}
        if as_json:
            say_json(_uncertainty_data(study, percents, chances) | {"sampling": drawing["sampling"], "seed": seed})
        elif not destinations.takes_standard_output:
            rows: list[Sequence[Any]] = [(text, summaries.with_error(chance)) for text, chance in chances.items()]
            met = [summaries.Table("", ("Target", "Chance"), rows)] if rows else []
            say_tables([summaries.estimates_table(study, percents=percents), *met], study.sweep.analysis)
    finally:
        deliver(others, study, log)


@contextmanager
def _working(sharing: Sharing, destinations: Destinations) -> Iterator[tuple[dict[str, Any], Destinations]]:
    """Give the keywords that share the work, show it and stream it to CSV, and the destinations that are left."""
    output = destinations.output
    streamed = [path for path in (destinations.csv, output and results_suffix(output) == ".csv" and output) if path]
    with ExitStack() as stack:
        keywords = stack.enter_context(sharing.keywords())
        writers: list[Callable[[Columns], None]] = [stack.enter_context(streaming_csv(path)) for path in streamed]

        def append(rows: Columns) -> None:
            for write in list(writers):
                try:
                    write(rows)
                except BrokenPipeError:
                    if not destinations.outlasts_a_closed_pipe:
                        raise
                    writers.remove(write)
                    drop_standard_output()

        keywords |= {"progress": stack.enter_context(progress_bar("Cases")), "on_rows": append if writers else None}
        yield keywords, dataclasses.replace(destinations, csv=None, output=None if output in streamed else output)
    for path in streamed:
        if goes_to_file(path):
            note(f"Wrote {path}.")


def _times(text: str | None) -> Array | None:
    with usage_of("--times"):
        return None if text is None else checked_times(listed_values(text))


def _whole_run(diagram: Diagram, keywords: Mapping[str, Any]) -> Array:
    question = _question(diagram, keywords)
    settings = question.bind().settings
    if question.analysis != "run" or not np.isfinite(settings.stop):
        raise typer.BadParameter("it follows a run with a finite stop time.", param_hint="'--fan'")
    return np.linspace(settings.start, settings.stop, _FAN_TIMES)


def _question(diagram: Diagram, keywords: Mapping[str, Any]) -> Question:
    return Question.of(diagram, keywords["analysis"], None, {**keywords, "analysis": None})


def _distributions(texts: list[str] | None) -> dict[str, Any]:
    with usage_of("--distribution"):
        written = assignments(texts, "NAME=lognormal, error_factor: 3")
        return {
            name: parse_yaml(text if text[0] == "{" else f"{{type: {text}}}", "").data for name, text in written.items()
        }


def _percents(text: str) -> list[float]:
    with usage_of("--percentiles"):
        percents = listed_values(text).ravel()
        if not ((percents > 0) & (percents < 100)).all():
            raise ErgaticError("a percentile lies between 0 and 100.")
    return list(percents.tolist())


def _goals(targets: list[str] | None, diagram: Diagram, keywords: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
    question = _question(diagram, keywords)
    known = element_names(question.wanted(question.bind().model.widths))
    with usage_of("--target"):
        goals = {text: bounded(text) for text in targets or ()}
        for name, _ in goals.values():
            if name not in known:
                raise ErgaticError(f"there is no scalar output '{name}' in this study.{suggest(name, known)}")
    return goals


def _sweep_data(study: sweeps.Sweep) -> dict[str, Any]:
    notes = {"failures": study.failures, "warnings": study.warnings}
    return {
        "analysis": study.analysis,
        "shape": study.cases.shape,
        "times": study.times,
        "cases": study.cases,
        "outputs": study.outputs,
        **{kind: [{"index": case, "reason": why} for case, why in found.items()] for kind, found in notes.items()},
    }


def _uncertainty_data(
    study: sampled.Uncertainty, percents: Sequence[float], chances: Mapping[str, sampled.Estimate]
) -> dict[str, Any]:
    def figures(name: str) -> dict[str, Any]:
        percentiles = {f"{percent:g}": study.percentile(name, percent)._asdict() for percent in percents}
        return {"mean": study.mean(name)._asdict(), "percentiles": percentiles}

    return {
        "analysis": study.sweep.analysis,
        "samples": study.sweep.cases.count,
        "failed": len(study.sweep.failures),
        "times": study.sweep.times,
        "outputs": {name: figures(name) for name in study},
        "targets": {text: chance._asdict() for text, chance in chances.items()},
    }
