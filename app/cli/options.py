"""Options that several commands share.

A command's argument whose type is a dataclass stands for a group: each field becomes an option of that command.
"""

import dataclasses
import functools
import inspect
import os
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ergatic.engine.analyses.results import unknown_output
from ergatic.engine.diagram.block import settings_of
from ergatic.engine.diagram.diagram import Diagram, Settings
from ergatic.engine.errors import ErgaticError
from ergatic.engine.measured import with_inputs
from ergatic.formats.load import input_files, load
from ergatic.formats.parameters import parse_assignments, parse_value, read_parameters
from ergatic.views.text import printable


def option(*names: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


Json = Annotated[bool, option("--json", help="Print JSON, with every digit.")]
Only = Annotated[
    list[str] | None, option("--only", metavar="NAMES", help="Keep only these outputs, as in P00,PB. Repeatable.")
]


@contextmanager
def usage_of(flag: str) -> Iterator[None]:
    """Count an error raised within as wrong usage of an option."""
    try:
        yield
    except ErgaticError as error:
        raise typer.BadParameter(printable(str(error)), param_hint=f"'{flag}'") from None


@dataclass
class Source:
    """The diagram that a command works on."""

    diagram: Annotated[
        str, typer.Argument(metavar="DIAGRAM", help="A YAML, Simulink, PRISM or table file, or a ready diagram's name.")
    ]
    assignments: Annotated[
        list[str] | None,
        option("--set", metavar="NAME=VALUE", help="Give a parameter or an Input block a value. Repeatable."),
    ] = None
    parameter_files: Annotated[
        list[str] | None,
        option("--parameters", metavar="FILE", help="Read values from a YAML, JSON, table, .m or .mat file."),
    ] = None
    partial: Annotated[bool, option("--partial", help="Leave out what cannot be imported from Simulink.")] = False

    @functools.cached_property
    def assigned(self) -> dict[str, Any]:
        with usage_of("--set"):
            return parse_assignments(self.assignments or ())

    def load(self) -> Diagram:
        """Return the diagram with the given values: --set wins over a file, and a later one over an earlier."""
        assigned = self.assigned
        values: dict[str, Any] = {}
        for file in self.parameter_files or ():
            values |= read_parameters(file)
        return load(self.diagram, values | assigned, self.partial)

    def files(self, diagram: Diagram) -> list[Path]:
        """Return the files that were read, which no output may replace."""
        return [*input_files(diagram), *map(Path, self.parameter_files or ())]


def _setting(help: str, metavar: str = "TIME") -> Any:
    return option(help=help, metavar=metavar, panel="Simulation")


@dataclass
class Simulating:
    """Simulation settings in place of the diagram's own."""

    start: Annotated[str | None, _setting("The start time.")] = None
    stop: Annotated[str | None, _setting("The stop time.")] = None
    solver: Annotated[str | None, _setting(", ".join(settings_of(Settings)["solver"].choices) + ".", "NAME")] = None
    step: Annotated[str | None, _setting("The step of a fixed-step solver.")] = None
    rtol: Annotated[str | None, _setting("The relative tolerance.", "NUMBER")] = None
    atol: Annotated[str | None, _setting("The absolute tolerance.", "NUMBER")] = None
    max_step: Annotated[str | None, _setting("The longest step of an adaptive solver.")] = None
    output_step: Annotated[str | None, _setting("The time between recorded rows.")] = None
    locate_events: Annotated[
        bool | None,
        option("--locate-events/--no-locate-events", help="End a step at each switch and jump.", panel="Simulation"),
    ] = None
    time_unit: Annotated[str | None, _setting("The unit of time, for labels.", "TEXT")] = None

    def keywords(self) -> dict[str, Any]:
        """Return those that were given, as `simulate` takes them."""
        settings = {}
        for name, value in vars(self).items():
            if value is not None:
                with usage_of(f"--{name.replace('_', '-')}"):
                    is_number = name not in ("solver", "locate_events", "time_unit")
                    settings[name] = settings_of(Settings)[name].convert(parse_value(value) if is_number else value)
        return settings


@dataclass
class Measured:
    """Recorded signals for the diagram's Input blocks."""

    inputs: Annotated[
        list[str] | None,
        option(
            "--inputs",
            metavar="[NAME=]FILE",
            help="Play a table into the Input blocks named in its header, or into the one named here. Repeatable.",
            panel="Simulation",
        ),
    ] = None
    hold: Annotated[
        bool, option("--hold", help="Hold each measured value until the next, not interpolate.", panel="Simulation")
    ] = False

    def load(self, source: Source) -> tuple[Diagram, list[Path]]:
        """Return the diagram with blocks that play the data in place of those Input blocks, and the files read."""
        if self.hold and not self.inputs:
            raise typer.BadParameter("it applies to --inputs, and none is given.", param_hint="'--hold'")
        played = diagram = source.load()
        for name, file in self._named_files():
            played = with_inputs(played, {name: file} if name else file)
        fed = [name for name in diagram.inlets if name not in played.inlets]
        for name in source.assigned:
            if name in fed and name not in diagram.parameters:
                raise typer.BadParameter(f"'{printable(name)}' also gets values from --inputs.", param_hint="'--set'")
        if self.hold:
            held = {name: dataclasses.replace(played.blocks[name], interpolation="hold") for name in fed}
            played = played.replace(blocks={**played.blocks, **held})
        return played, [*source.files(diagram), *(file for _, file in self._named_files())]

    def _named_files(self) -> Iterator[tuple[str, Path]]:
        for text in self.inputs or ():
            name, _, file = ("", "", text) if os.path.exists(text) or "=" not in text else text.partition("=")
            yield name, Path(os.path.expanduser(file))


def chosen_outputs(only: Iterable[str] | None, known: Iterable[str]) -> list[str]:
    """Return the outputs that --only names, or all. A whole name wins over a split at its commas."""
    names = dict.fromkeys(known)
    chosen = [name for text in only or names for name in ([text] if text in names else map(str.strip, text.split(",")))]
    for name in chosen:
        if name not in names:
            raise unknown_output(name, names)
    return list(dict.fromkeys(chosen))


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as Typer needs it, with the fields of each group as arguments of their own."""
    arguments = _arguments(command)
    groups = {a.name: a.annotation for a in arguments if dataclasses.is_dataclass(a.annotation)}
    flat = [part for a in arguments for part in (_arguments(groups[a.name]) if a.name in groups else [a])]

    @functools.wraps(command)
    def gather(**given: Any) -> None:
        made = {
            name: group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})  # type: ignore[operator]
            for name, group in groups.items()
        }
        command(**made, **given)

    gather.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gather.__annotations__ = {argument.name: argument.annotation for argument in flat}
    return gather


def _arguments(function: Any) -> list[inspect.Parameter]:
    hints = typing.get_type_hints(function, include_extras=True)
    return [
        argument.replace(kind=argument.KEYWORD_ONLY, annotation=hints[name])
        for name, argument in inspect.signature(function).parameters.items()
    ]
