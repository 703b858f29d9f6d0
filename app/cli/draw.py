"""The command that draws a diagram."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from ergatic.cli.options import Source, option, usage_of
from ergatic.cli.terminal import note
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.limits import DRAWN_STATES
from ergatic.engine.model.binding import bind
from ergatic.formats.output import check_output, replacing
from ergatic.views.figures import picture_format


class Moment(StrEnum):
    eval = "eval"
    steady = "steady"


def draw(
    source: Source,
    output: Annotated[
        str | None,
        option("--output", "-o", metavar="FILE", help="A .svg, .png or .pdf file. By default, the diagram's name.svg."),
    ] = None,
    inside: Annotated[
        str | None,
        option("--inside", "--block", "--subsystem", metavar="BLOCK", help="Draw a subsystem or a chain: outer/inner."),
    ] = None,
    values: Annotated[
        Moment | None, option("--values", help="Show the values at the start or at rest, on wires and in states.")
    ] = None,
    automatic: Annotated[
        bool, option("--automatic", help="Lay the blocks out afresh, whatever their positions.")
    ] = False,
) -> None:
    """Draw the blocks and wires, and each Markov chain as its state graph."""
    from ergatic.views.drawing.picture import Artist

    path = f"{Path(source.diagram).stem}.svg" if output is None else output
    with usage_of("--output"):
        picture_format(path)
    diagram = source.load()
    check_output(path, source.files(diagram))
    artist = Artist(diagram, values.value if values else None, automatic)
    content = artist.drawing(inside).content(path)
    try:
        bind(diagram)
    except ErgaticError as error:  # a picture helps to find the fault
        warn(f"the diagram is drawn, but cannot run: {error}")
    with replacing(path) as file:
        file.write(content)
    for name in sorted(artist.summarised):
        note(f"The chain '{name}' is too large to draw, and is summarised by group (see {DRAWN_STATES.variable}).")
    note(f"Wrote {path}.")
