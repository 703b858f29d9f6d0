"""The command line."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from ergatic.cli import catalogue, draw, files, markov, monitor, report, run, step, studies, sweeps, values
from ergatic.cli.endings import guarded
from ergatic.cli.options import expanded
from ergatic.cli.terminal import prepare_streams, say

# By their headings in the help. A command is named after its function.
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Compute": [
        values.eval,
        run.run,
        step.step,
        values.steady,
    ],
    "Markov chains": [
        markov.markov,
        monitor.monitor,
    ],
    "Studies": [
        sweeps.sweep,
        sweeps.uncertainty,
        studies.sensitivity,
        studies.solve,
        studies.linearize,
    ],
    "Files and pictures": [
        files.check,
        files.convert,
        draw.draw,
        report.report,
    ],
    "Look up": [
        catalogue.examples,
        catalogue.blocks,
    ],
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for heading, commands in COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=heading)(guarded(expanded(command)))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"ergatic {version('ergatic')}")
        raise typer.Exit


@app.callback()
def _ergatic(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate block diagrams and Markov chains.

    Try `ergatic run ergatic_kolmogorov --plot transient.png`, or `ergatic examples` for more ready diagrams.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Do what the command line asks, and exit: with 0 when done, 1 if the model or the run failed, 2 on wrong usage."""
    prepare_streams()
    # Given no list, Typer would expand wildcards on Windows, even the one in `--set a=2*b`.
    app(sys.argv[1:] if arguments is None else arguments, prog_name="ergatic")
