"""Drawings and reports, written to files."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ergatic.engine.diagram.block import settings_of
from ergatic.engine.diagram.diagram import Diagram, Settings
from ergatic.engine.diagram.values import to_fields
from ergatic.engine.errors import ErgaticError
from ergatic.engine.measured import with_inputs
from ergatic.formats.load import diagram_text, input_files, load
from ergatic.formats.output import check_output, is_stream, replacing, write_text
from ergatic.formats.text import FilePath, read_text
from ergatic.views.figures import picture_format

if TYPE_CHECKING:
    from ergatic.engine.analyses.runner import Progress
    from ergatic.views.drawing.render import Drawing


def _given(diagram: Diagram, parameters: Mapping[str, Any] | None) -> Diagram:
    if not isinstance(diagram, Diagram):
        raise ErgaticError(f"expected a Diagram, not {diagram!r:.60}. Get one from ergatic.load.")
    return diagram.with_parameters(parameters or {})


def draw(
    diagram: Diagram,
    path: FilePath | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    inside: str | None = None,
    values: Literal["eval", "steady"] | None = None,
    automatic: bool = False,
) -> Drawing:
    """Draw a diagram, and write the picture to `path` (.svg, .png or .pdf) if that is given.

    `inside` names a Subsystem or MarkovChain block to draw instead, as in "outer/inner". `values` shows on the wires,
    and in a chain's states, the values at the start ("eval") or at rest ("steady"), for which `parameters` can give new
    values to parameters and Input blocks. `automatic` lays the blocks out afresh, whatever their positions.
    """
    from ergatic.views.drawing.picture import Artist

    diagram = _given(diagram, parameters)
    if path is not None:
        picture_format(path)
        check_output(path, input_files(diagram))
    drawing = Artist(diagram, values, automatic).drawing(inside)
    if path is not None:
        with replacing(path) as file:
            file.write(drawing.content(path))
    return drawing


def report(
    diagram: Diagram,
    path: FilePath,
    parameters: Mapping[str, Any] | None = None,
    *,
    inputs: Any = None,
    outputs: str | Iterable[str] | None = None,
    sensitivities: bool | None = None,
    **settings: Any,
) -> None:
    """Run a diagram and write the whole study to `path` as one HTML page, which opens offline.

    `parameters`, `inputs` and the `settings` are those of `simulate`, and `outputs` chooses what to tell of.
    `sensitivities` are included unless they would take long; True insists on them and False leaves them out.
    """
    write_report(with_inputs(_given(diagram, parameters), inputs), path, settings, outputs, sensitivities)


def check_report_name(path: FilePath) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm") and not is_stream(path):
        raise ErgaticError(f"a report is a web page, so end the name '{path}' in .html. A browser prints it to PDF.")


def write_report(
    diagram: Diagram,
    path: FilePath,
    settings: Mapping[str, Any],
    outputs: str | Iterable[str] | None,
    sensitivities: bool | None,
    warnings: Sequence[str] = (),
    progress: Progress | None = None,
) -> None:
    from ergatic.views.report.page import Origin, report_html

    check_report_name(path)
    files = [file for file in input_files(diagram) if file.is_file()]
    check_output(path, files)
    given = to_fields({name: value for name, value in settings.items() if value is not None}, settings_of(Settings))
    diagram = diagram.replace(simulation=dataclasses.replace(diagram.simulation, **given))
    names = {file: _name_from(diagram.folder, file) for file in files}
    others = {names[file]: read_text(file) for file in files if _is_yaml(file) and file != diagram.source}
    checksums = {names[file]: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
    origin = Origin({"": _text_of(diagram), **others}, checksums, warnings)
    write_text(path, report_html(diagram, origin, outputs, sensitivities, progress))


def _is_yaml(file: Path) -> bool:
    return file.suffix.lower() in (".yaml", ".yml")


def _name_from(folder: Path, file: Path) -> str:
    """Return a file's name without the folders of this machine, which are no business of the report's readers."""
    return file.relative_to(folder).as_posix() if file.is_relative_to(folder) else file.name


def _text_of(diagram: Diagram) -> str:
    """Return the file as it was typed, comments and all, if that is still what the diagram says."""
    try:
        if diagram.source and _is_yaml(diagram.source) and load(diagram.source) == diagram:
            return read_text(diagram.source)
    except ErgaticError:  # the file has changed or gone since it was read
        pass
    return diagram_text(diagram)
