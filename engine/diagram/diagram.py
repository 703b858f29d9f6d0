"""A diagram: parameters, wired blocks, outputs and simulation settings."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

from ergatic.engine import hooks
from ergatic.engine.diagram import values
from ergatic.engine.diagram.block import COMMON, Block, Inlet, changed_settings, convert_settings, settings_of, to_block
from ergatic.engine.diagram.values import Data, FrozenDict, Value, inside, to_fields, to_mapping, to_text
from ergatic.engine.errors import ErgaticError, Key, Place, suggest

FORMAT = 1


@dataclass(frozen=True)
class Parameter:
    """A named value, with what a reader or a study should know about it."""

    value: Value
    unit: str = ""
    description: str = ""
    min: Value = None
    max: Value = None
    distribution: Data = None
    size: Value = None

    def __post_init__(self) -> None:
        convert_settings(self)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a diagram is simulated. Each number may be an expression of the parameters."""

    start: Value = 0.0
    stop: Value = 10.0
    solver: Literal["auto", "dopri5", "stiff", "euler", "heun", "rk3", "rk4"] = "auto"
    step: Value = None
    rtol: Value = 1e-8
    atol: Value = 1e-12
    max_step: Value = None
    output_step: Value = None
    locate_events: bool = True
    time_unit: str = ""

    def __post_init__(self) -> None:
        convert_settings(self)


def _to_record(data: Any, kind: type) -> Any:
    return data if isinstance(data, kind) else kind(**to_fields(data, settings_of(kind)))


def _to_parameter(data: Any) -> Parameter:
    if not isinstance(data, Parameter | Mapping):
        return Parameter(data)
    if isinstance(data, Mapping) and "value" not in to_fields(data, settings_of(Parameter)):
        raise ErgaticError("it has no 'value'.")
    parameter: Parameter = _to_record(data, Parameter)
    return parameter


def to_parameters(data: Any) -> FrozenDict[Parameter]:
    return to_mapping(data, _to_parameter, "parameter")


def to_blocks(data: Any) -> FrozenDict[Block]:
    return to_mapping(data, to_block, "block")


def to_outputs(data: Any) -> FrozenDict[str]:
    """Return outputs by name. In a plain list, each signal gives its own name."""
    if isinstance(data, list | tuple):
        data = {to_text(signal): signal for signal in data}
    return to_mapping(data, to_text, "output")


Parameters = Annotated[Any, to_parameters]
Blocks = Annotated[Any, to_blocks]
Outputs = Annotated[Any, to_outputs]

_SECTIONS: dict[str, Callable[[Any], Any]] = {
    "name": to_text,
    "description": to_text,
    "parameters": to_parameters,
    "blocks": to_blocks,
    "outputs": to_outputs,
    "simulation": lambda data: _to_record(data, Settings),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Diagram:
    """An immutable block diagram. Its sections take the same plain data as a file, or Block and Parameter objects.

    `source` is the file that it came from, which relative paths start from, and `places` says where each value
    stands there. `hints` are the reader's doubts about that file, which are told if a width turns out wrong.
    """

    name: str = ""
    description: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    blocks: Mapping[str, Any] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    simulation: Any = field(default_factory=Settings)
    source: Path | None = field(default=None, compare=False)
    places: Mapping[Key, Place] = field(default_factory=dict, compare=False)
    hints: tuple[str, ...] = field(default=(), compare=False)
    _models: list[Any] = field(default_factory=list, init=False, compare=False)

    def __post_init__(self) -> None:
        if self.source is not None:
            object.__setattr__(self, "source", Path(self.source).absolute())
        for section, convert in _SECTIONS.items():
            try:
                with inside(section, subject=section if section in ("name", "description", "simulation") else ""):
                    object.__setattr__(self, section, convert(getattr(self, section)))
            except ErgaticError as error:
                error.place = error.place or self.place(error.key)
                raise

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r}: {len(self.blocks)} blocks, outputs {', '.join(self.outputs) or 'none'}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_models": []}  # machine code does not travel

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return hooks.display(self)

    @classmethod
    def from_data(
        cls,
        data: Any,
        places: Mapping[Key, Place] | None = None,
        source: Path | None = None,
        hints: tuple[str, ...] = (),
    ) -> Diagram:
        """Return the diagram that a file's plain data describes."""
        empty = cls(places={} if places is None else places, source=source, hints=tuple(hints))
        try:
            if not isinstance(data, Mapping):
                raise ErgaticError(f"a diagram is a mapping with 'blocks' and 'outputs', not {values.shown(data)}.")
            for key, version in data.items():
                if str(key).casefold() == "format":
                    with inside(key):
                        _check_format(version)
            # An empty section is harmless; any other empty key is a slip, such as a block that lost its indentation.
            filled = {key: item for key, item in data.items() if item is not None or key not in _SECTIONS}
            sections = to_fields(filled, ("format", *_SECTIONS), "section")
        except ErgaticError as error:
            error.place = empty.place(error.key)
            raise
        sections.pop("format", None)
        return empty.replace(**sections)

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        """Return plain data without defaults, with paths as they would be written in a file in that folder."""

        def rebase(path: str) -> str:
            if folder is None or os.path.isabs(path):
                return path
            target = self.folder / path
            try:
                return Path(os.path.relpath(target, folder)).as_posix()
            except ValueError:  # on another drive
                return str(target)

        sections = {section: _plain(getattr(self, section), rebase) for section in _SECTIONS}
        return {"format": FORMAT, **{section: data for section, data in sections.items() if data}}

    @property
    def folder(self) -> Path:
        return self.source.parent if self.source else Path.cwd()

    @property
    def inlets(self) -> list[str]:
        """The names of its Input blocks."""
        return [name for name, block in self.blocks.items() if isinstance(block, Inlet)]

    def place(self, key: Key) -> Place | None:
        """Return where a value stands, or else the nearest thing that holds it."""
        for length in range(len(key), -1, -1):
            if key[:length] in self.places:
                return self.places[key[:length]]
        return Place(self.source.name) if self.source else None

    def replace(self, **sections: Any) -> Diagram:
        """Return a copy with whole sections replaced."""
        return dataclasses.replace(self, **sections)

    def with_parameters(self, parameters: Mapping[str, Any]) -> Diagram:
        """Return a copy with new values for some parameters or Input blocks."""
        changed, blocks = dict(self.parameters), dict(self.blocks)
        for name, value in parameters.items():
            if name not in changed and not isinstance(blocks.get(name), Inlet):
                self.refuse_parameter(name)
            holder = changed if name in changed else blocks
            with inside(subject=f"the value given for '{name}'"):
                holder[name] = dataclasses.replace(holder[name], value=value)
        return self.replace(parameters=changed, blocks=blocks) if parameters else self

    def refuse_parameter(self, name: str) -> NoReturn:
        known = [*self.parameters, *self.inlets]
        hint = suggest(str(name), known) if known else " It has none."
        raise ErgaticError(f"the diagram has no parameter or Input block '{name}'.{hint}", self.place(("parameters",)))


def _check_format(version: Any) -> None:
    number = values.to_whole(version)
    if number > FORMAT:
        raise ErgaticError(f"the file has format {number}, but this Ergatic reads format {FORMAT}. Upgrade Ergatic.")
    if number < 1:
        raise ErgaticError(f"there is no format {number}. Write 'format: {FORMAT}'.")


def _plain(value: Any, rebase: Callable[[str], str]) -> Any:
    if isinstance(value, Block):
        settings, changed = settings_of(type(value)), changed_settings(value)
        data = {"type": type(value).__name__}
        for name in sorted(changed, key=COMMON.__contains__):
            is_path = settings[name].convert is values.to_file and isinstance(changed[name], str)
            data[name] = rebase(changed[name]) if is_path else _plain(changed[name], rebase)
        return data
    if isinstance(value, Parameter | Settings):
        changed = _plain(changed_settings(value), rebase)
        return changed["value"] if list(changed) == ["value"] else changed
    if isinstance(value, Mapping):
        return {name: _plain(item, rebase) for name, item in value.items()}
    return [_plain(item, rebase) for item in value] if isinstance(value, tuple) else value
