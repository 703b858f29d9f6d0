"""The command that writes a whole study as one page."""

from pathlib import Path
from typing import Annotated

from ergatic.cli.options import Measured, Only, Simulating, Source, chosen_outputs, option, usage_of
from ergatic.cli.terminal import note, progress_bar
from ergatic.documents import check_report_name, write_report
from ergatic.engine.model.binding import bind
from ergatic.formats.output import check_output


def report(
    source: Source,
    simulating: Simulating,
    measured: Measured,
    output: Annotated[
        str | None, option("--output", "-o", metavar="FILE", help="The page. By default, the diagram's name.html.")
    ] = None,
    only: Only = None,
    sensitivities: Annotated[
        bool | None,
        option(
            "--sensitivities/--no-sensitivities", help="Always or never include them. By default, if they are quick."
        ),
    ] = None,
) -> None:
    """Write one HTML page with the drawing, the results, and all that is needed to repeat the run."""
    from ergatic.views.report.page import noted_warnings

    path, settings = f"{Path(source.diagram).stem}.html" if output is None else output, simulating.keywords()
    with usage_of("--output"):
        check_report_name(path)
    with noted_warnings() as warnings:
        diagram, files = measured.load(source)
        check_output(path, files)
        outputs = chosen_outputs(only, bind(diagram, settings=settings).model.widths)
    with progress_bar("Simulating") as progress:
        write_report(diagram, path, settings, outputs, sensitivities, warnings, progress)
    note(f"Wrote {path}.")
