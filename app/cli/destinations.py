"""Where results go besides the terminal: checked before the work, written after it."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ergatic.cli.options import option, usage_of
from ergatic.cli.terminal import note
from ergatic.engine.errors import ErgaticError
from ergatic.formats.output import check_output, replacing
from ergatic.formats.results import (
    STANDARD_OUTPUT,
    Columns,
    goes_to_file,
    partial_names,
    results_suffix,
    write_csv,
    write_results,
)
from ergatic.views import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL = "Results"
_OTHER_FORMATS = (".yaml", ".yml", ".slx", ".mdl", ".m", ".mat", ".npz", ".xlsx", ".xls", ".png", ".svg", ".pdf")


@dataclass
class Destinations:
    """The tables and the picture that the user asks for."""

    csv: Annotated[
        str | None, option("--csv", metavar="FILE", help="Write the rows as CSV; - is standard output.", panel=_PANEL)
    ] = None
    output: Annotated[
        str | None, option("--output", "-o", metavar="FILE", help="Write them as .csv, .npz or .mat.", panel=_PANEL)
    ] = None
    plot: Annotated[
        str | None, option("--plot", metavar="FILE", help="Write a plot as .png, .svg or .pdf.", panel=_PANEL)
    ] = None
    show: Annotated[bool, option("--show", help="Show the plot in a window.", panel=_PANEL)] = False

    @property
    def takes_standard_output(self) -> bool:
        """Whether the rows go to standard output, so that nothing else may."""
        return any(path in (STANDARD_OUTPUT, "/dev/stdout") for path in (self.csv, self.output))

    @property
    def outlasts_a_closed_pipe(self) -> bool:
        """Whether a file or a window is asked for, so that work must go on once nobody reads standard output."""
        return self.wants_figure or any(path and goes_to_file(path) for path in (self.csv, self.output))

    @property
    def wants_figure(self) -> bool:
        return self.plot is not None or self.show

    def check(self, inputs: Iterable[Path], as_json: bool = False) -> None:
        """Refuse what could not be delivered, before any work is done."""
        if as_json and self.takes_standard_output:
            raise typer.BadParameter("standard output already takes the CSV.", param_hint="'--json'")
        if self.output is not None:
            with usage_of("--output"):
                results_suffix(self.output)
        if self.plot is not None:
            with usage_of("--plot"):
                figures.picture_format(self.plot)
        paths, inputs = [path for path in (self.csv, self.output, self.plot) if path is not None], list(inputs)
        for path in paths:
            if path != STANDARD_OUTPUT:
                check_output(path, inputs)
        if self.csv is not None and (suffix := Path(self.csv).suffix.lower()) in _OTHER_FORMATS:
            raise typer.BadParameter(f"it writes CSV text, so the name cannot end in {suffix}.", param_hint="'--csv'")
        if len(set(map(os.path.realpath, paths))) < len(paths):
            raise typer.BadParameter("two results would go to the same file. Give each a name of its own.")
        if self.show:
            figures.require_screen()

    def deliver(self, columns: Columns, draw: Callable[[], "Figure"], cut_short: bool = False) -> None:
        """Write all that was asked for. One failure does not keep the others from being written.

        The results of work that was `cut_short` go under other names, so that they neither pass for whole ones
        nor replace any.
        """
        writers: list[tuple[str | None, Callable[[str], None]]] = [
            (self.csv, lambda path: write_csv(path, columns)),
            (self.output, lambda path: write_results(path, columns)),
            (self.plot, lambda path: _write_figure(path, draw)),
        ]
        failures: list[Exception] = []
        for path, write in writers:
            if path is None:
                continue
            is_file = goes_to_file(path)
            target = _partial_name(path) if cut_short and is_file else path
            try:
                write(target)
            except (ErgaticError, BrokenPipeError) as error:
                failures.append(error)
            else:
                if is_file:
                    note(f"Wrote {target}{', as far as it came' * cut_short}.")
        if self.show and not cut_short:
            figures.show(draw())
        if failures:
            raise min(failures, key=lambda error: isinstance(error, BrokenPipeError))


def _write_figure(path: str, draw: Callable[[], "Figure"]) -> None:
    from matplotlib import pyplot

    figure = draw()
    with replacing(path) as file:
        file.write(figures.figure_bytes(figure, path))
    pyplot.close(figure)


def _partial_name(path: str) -> str:
    return next(name for name in partial_names(path) if not os.path.lexists(name))
