"""The commands about one point of a diagram: sensitivity, solve and linearize."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
import typer

from ergatic.cli.asking import Asking
from ergatic.cli.destinations import Destinations
from ergatic.cli.notation import assignments, finite_number
from ergatic.cli.options import Json, Measured, Only, Simulating, Source, chosen_outputs, option, usage_of
from ergatic.cli.terminal import DIGITS, RUN_DIGITS, note, say, say_json, say_table
from ergatic.engine.analyses.results import Values
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError
from ergatic.engine.studies import linear
from ergatic.engine.studies import sensitivity as derivatives
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.target import solve_for
from ergatic.formats.results import results_suffix
from ergatic.views.curves import flat_values
from ergatic.views.studies import plot_study
from ergatic.views.summaries import Study, Table, chosen, study_tables


def sensitivity(
    source: Source,
    asking: Asking,
    simulating: Simulating,
    measured: Measured,
    destinations: Destinations,
    by: Annotated[
        list[str] | None, option("--by", metavar="NAMES", help="Only by these parameters, as in mu1,mu2. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Rank the parameters by their exact effect on each output.

    An elasticity is the percent by which the output moves for one percent of the parameter. The plot is a tornado.
    """
    diagram, keywords, files = asking.prepared(source, simulating, measured)
    destinations.check(files, as_json)
    names = [name for text in by or () for name in ([text] if text in diagram.inlets else text.split(","))]
    study = derivatives.sensitivity(diagram, by=[name.strip() for name in names] or None, **keywords)
    try:
        if as_json:
            say_json(_sensitivity_data(study))
        elif not destinations.takes_standard_output:
            say_tables(study_tables(study))
    finally:
        deliver(destinations, study)


def solve(
    source: Source,
    asking: Asking,
    simulating: Simulating,
    measured: Measured,
    parameter: Annotated[str, option("--for", metavar="NAME", help="The parameter or Input block to find.")],
    target: Annotated[str, option("--target", metavar="OUTPUT=FIGURE", help="What it should give, as in PB=0.85.")],
    between: Annotated[
        str | None, option("--between", metavar="FROM:TO", help="Look here, not around its present value.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the value of a parameter at which an output meets a figure.

    A figure that cannot be met is refused with the range that can.
    """
    with usage_of("--target"):
        goal = {name: finite_number(text) for name, text in assignments([target], "OUTPUT=FIGURE").items()}
    ends = None if between is None else _ends(between)
    diagram, keywords, _ = asking.prepared(source, simulating, measured)
    analysis, shown = keywords.pop("analysis"), keywords.pop("outputs")
    value = solve_for(diagram, parameter, goal, analysis, between=ends, **keywords)
    question = Question.of(diagram, analysis, {parameter: value}, keywords)
    binding = question.bind()
    outputs = Values(binding.model.split(question.answer(binding)[:, 0]))
    if as_json:
        reached = {name: outputs[name] for name in shown or outputs}
        say_json({"analysis": question.analysis, "parameter": parameter, "value": value, "outputs": reached})
    else:
        flat = flat_values(outputs)
        rows = [(parameter, value), *((name, flat[name]) for name in chosen(flat, [*goal, *(shown or ())]))]
        say_table(rows, digits=RUN_DIGITS if question.analysis == "run" else DIGITS)


def linearize(
    source: Source,
    destinations: Destinations,
    at: Annotated[str, typer.Option(metavar="start|steady", help="The point to linearise about.")] = "start",
    only: Only = None,
    as_json: Json = False,
) -> None:
    """Print A, B, C, D from the Input blocks to the outputs, and the poles. The plot is a Bode plot."""
    with usage_of("--at"):
        at = to_choice(at, ("start", "steady"), "point")
    diagram = source.load()
    destinations.check(source.files(diagram), as_json)
    model = linear.linearize(diagram, at=at)
    if only:
        model = _with_outputs(model, chosen_outputs(only, model.baseline))
    if not model.inputs:
        note("The diagram has no Input block, so B and D are empty.")
    try:
        if as_json:
            poles = [{"real": pole.real, "imaginary": pole.imag} for pole in model.poles]
            say_json({**model.arrays(), "poles": poles, "at": at, "baseline": model.baseline})
        elif not destinations.takes_standard_output:
            say_tables(study_tables(model))
    finally:
        deliver(destinations, model)


def say_tables(tables: Iterable[Table], analysis: str = "run") -> None:
    for index, (title, header, rows) in enumerate(tables):
        if index:
            say()
        if title:
            say(title)
        say_table(rows, header, RUN_DIGITS if analysis == "run" else 10)


def deliver(destinations: Destinations, study: Study, log: bool = False) -> None:
    """Write a table as CSV, whole arrays as .npz or .mat, and the picture."""
    output = destinations.output
    whole = output if output and results_suffix(output) != ".csv" else None
    if whole:
        Destinations(output=whole).deliver(study.arrays(), lambda: plot_study(study))
    others = dataclasses.replace(destinations, output=None if whole else output)
    others.deliver(study.columns() if others.csv or others.output else {}, lambda: plot_study(study, log=log))


def _ends(text: str) -> tuple[float, float]:
    with usage_of("--between"):
        ends = [finite_number(part) for part in text.split(":")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ErgaticError("expected FROM:TO, the lower first.")
    return ends[0], ends[1]


def _sensitivity_data(study: derivatives.Sensitivity) -> Mapping[str, Any]:
    notes = [{"output": e.output, "parameter": e.parameter, "reason": e.note} for e in study.effects if e.note]
    return {
        "analysis": study.analysis,
        "baseline": study.baseline,
        "derivatives": study.outputs,
        "elasticities": study.elasticities,
        "undefined": notes,
    }


def _with_outputs(model: linear.LinearModel, names: list[str]) -> linear.LinearModel:
    elements = chosen(model.outputs, names)
    rows = [model.outputs.index(name) for name in elements]
    baseline = Values({name: np.asarray(model.baseline[name]) for name in names})
    return dataclasses.replace(model, C=model.C[rows], D=model.D[rows], outputs=elements, baseline=baseline)
