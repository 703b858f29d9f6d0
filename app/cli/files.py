"""The commands that check a diagram's file and convert it."""

from pathlib import Path
from typing import Annotated

from ergatic.cli.options import Json, Source, option
from ergatic.cli.terminal import note, say, say_file, say_json, say_table
from ergatic.cli.values import NO_OUTPUTS
from ergatic.engine.analyses.evaluation import first_instant
from ergatic.engine.errors import warn
from ergatic.engine.model.binding import bind
from ergatic.engine.studies.distributions import distributions_of
from ergatic.formats.load import diagram_text, save
from ergatic.formats.output import check_output
from ergatic.formats.results import STANDARD_OUTPUT
from ergatic.views.text import counted, shortened, value_text


def check(source: Source, as_json: Json = False) -> None:
    """Check a diagram without running it, and list what can be set.

    It is read, wired up and worked out at its start time.
    """
    diagram = source.load()
    binding = bind(diagram)
    first_instant(binding)
    distributions_of(binding)
    model = binding.model
    if not model.widths:
        warn(NO_OUTPUTS)
    inputs = {name: diagram.blocks[name].value or 0.0 for name in diagram.inlets}
    if as_json:
        sizes = {"blocks": len(diagram.blocks), "states": len(model.states), "algebraic_loops": len(model.loops)}
        parameters = {name: parameter.value for name, parameter in diagram.parameters.items()}
        say_json({"name": diagram.name, **sizes, "parameters": parameters, "inputs": inputs, "outputs": model.widths})
        return
    parts = [counted(len(diagram.blocks), "block"), counted(len(model.states), "continuous state")]
    parts += [counted(len(model.loops), "algebraic loop")] * bool(model.loops)
    say(f"{source.diagram} is valid: {', '.join(parts)}.")
    if model.widths:
        say("Outputs: " + ", ".join(name + f" ({width} wide)" * (width > 1) for name, width in model.widths.items()))
    rows = [(name, p.value, p.unit, p.description) for name, p in diagram.parameters.items()]
    rows += [(name, value, "", "Input block") for name, value in inputs.items()]
    if rows:
        say()
        shown = [(name, shortened(value_text(value, 12), 60), *rest) for name, value, *rest in rows]
        say_table(shown, ["--set", "value", "unit", "meaning"])


def convert(
    source: Source,
    output: Annotated[
        str, option("--output", "-o", metavar="FILE", help="The YAML file to write, in place of standard output.")
    ] = STANDARD_OUTPUT,
) -> None:
    """Convert a Simulink, PRISM or table file to YAML."""
    diagram = source.load()
    if output == STANDARD_OUTPUT:
        say_file(diagram_text(diagram, Path.cwd()))
        return
    check_output(output, source.files(diagram))
    save(diagram, output)
    note(f"Wrote {output}.")
