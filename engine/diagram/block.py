"""What every block is: an immutable description of settings, ports and equations."""

from __future__ import annotations

import dataclasses
import inspect
import types
import typing
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, dataclass_transform

from ergatic.engine.diagram import values
from ergatic.engine.diagram.values import inside, to_choice, to_fields, to_mapping, to_text
from ergatic.engine.errors import ErgaticError, Key, suggest
from ergatic.engine.symbolic.signal import Signal

REQUIRED: Any = dataclasses.MISSING
COMMON = ("inputs", "description", "position")
BLOCK_TYPES: dict[str, type[Block]] = {}


class Setting(NamedTuple):
    convert: Callable[[Any], Any]
    default: Any
    choices: tuple[str, ...] = ()


class Ports(NamedTuple):
    """A block type's inputs, as the signature of its `equations` gives them."""

    names: tuple[str, ...]
    required: tuple[str, ...]
    numbered: bool  # takes any number of inputs, in order
    named: bool  # takes inputs under any names


def _to_inputs(value: Any) -> Any:
    def to_signal(name: Any) -> str:
        if name is None or isinstance(name, Mapping | list | tuple):
            raise ErgaticError(f"expected the name of a signal, not {values.shown(name)}.")
        return to_text(name)

    if isinstance(value, Mapping):
        return to_mapping(value, to_signal) or ()
    return tuple(map(to_signal, value if isinstance(value, list | tuple) else [value]))


def _to_position(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) not in (2, 4):
        raise ErgaticError("a position is [x, y] or [left, top, right, bottom].")
    return tuple(map(values.to_float, value))


def settings_of(kind: type) -> dict[str, Setting]:
    """Return a dataclass's fields, each with the conversion that its annotation asks for."""
    return _settings_of(kind)


@cache
def _settings_of(kind: type) -> dict[str, Setting]:
    hints = typing.get_type_hints(kind, include_extras=True)
    plain = {str: to_text, bool: values.to_flag, int: values.to_whole, float: values.to_float}
    settings = {}
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        if typing.get_origin(hint) in (typing.Union, types.UnionType):
            hint = typing.get_args(hint)[0]
        choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
        if typing.get_origin(hint) is Annotated:
            convert = hint.__metadata__[0]
        else:
            convert = partial(to_choice, choices=choices) if choices else plain.get(hint, values.to_data)
        default = field.default if field.default in (REQUIRED, None) else convert(field.default)
        settings[field.name] = Setting(convert, default, choices)
    return settings


def convert_settings(record: Any) -> None:
    """Bring the fields of a frozen dataclass into the forms that their annotations ask for."""
    for name, setting in settings_of(type(record)).items():
        value = getattr(record, name)
        if value is not setting.default:
            with inside(name, subject="" if name == "value" else name):
                object.__setattr__(record, name, setting.convert(value))


def changed_settings(record: Any) -> dict[str, Any]:
    settings = settings_of(type(record))
    return {name: value for name in settings if (value := getattr(record, name)) != settings[name].default}


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Described:
    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, repr=False)(cls)


class Block(_Described):
    """The base of all block types. A subclass declares its settings as annotated fields and defines `equations`.

    `equations(self, system, ...)` takes a Signal for each input port and returns a Signal, a mapping of output
    ports to Signals, or nothing. Ports with a default are optional, `*inputs` takes any number and `**inputs` any
    names. A subclass that defines `equations` can be named as a `type` in files.
    """

    inputs: Annotated[Any, _to_inputs] = ()
    description: str = ""
    position: Annotated[Any, _to_position] = None

    equations: ClassVar[Callable[..., Signal | Mapping[str, Signal] | None]]

    def __init_subclass__(cls, abstract: bool = False) -> None:
        super().__init_subclass__()
        if hasattr(cls, "equations") and not abstract:
            BLOCK_TYPES[cls.__name__] = cls

    def __post_init__(self) -> None:
        convert_settings(self)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in changed_settings(self).items())
        return f"{type(self).__name__}({settings})"

    @classmethod
    @cache
    def ports(cls) -> Ports:
        parameters = list(inspect.signature(cls.equations).parameters.values())[2:]
        kinds = [parameter.kind for parameter in parameters]
        fixed = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        return Ports(
            names=tuple(p.name for p in fixed),
            required=tuple(p.name for p in fixed if p.default is p.empty),
            numbered=inspect.Parameter.VAR_POSITIONAL in kinds,
            named=inspect.Parameter.VAR_KEYWORD in kinds,
        )

    def wiring(self) -> list[tuple[str, str, Key]]:
        """Return each wired port, in port order, with the signal that it reads and the key of that entry."""
        ports = self.ports()
        listed = isinstance(self.inputs, tuple)
        given = dict(enumerate(self.inputs)) if listed else self.inputs
        order = (*ports.names, *(str(number + 1) for number in range(len(ports.names), len(given) * ports.numbered)))
        wired = {}
        for entry, signal in given.items():
            with inside("inputs", entry):
                port = self._port(entry, signal, order)
                if port in wired:
                    raise ErgaticError(f"the port '{port}' is wired twice.")
            wired[port] = (port, signal, ("inputs", entry))
        for port in ports.required or ("1",) * ports.numbered:
            if port not in wired:
                raise ErgaticError(f"its port '{port}' is not wired. List a signal for it under 'inputs'.")
        return [wired.pop(port) for port in order if port in wired] + list(wired.values())

    def _port(self, entry: str | int, signal: str, order: tuple[str, ...]) -> str:
        named = self.ports().named
        if isinstance(entry, int):
            if entry < len(order):
                return order[entry]
            if named:
                return self.listed_port(entry, signal)
            raise ErgaticError(f"it takes {len(order) or 'no'} input{'s' * (len(order) != 1)}, not {len(self.inputs)}.")
        if entry in order or named:
            return entry
        if entry.isdecimal() and len(entry) < 9 and 0 < int(entry) <= len(order):
            return order[int(entry) - 1]
        raise ErgaticError(f"it has no input port '{entry}'.{suggest(entry, order)}")

    def listed_port(self, index: int, signal: str) -> str:
        """Return the name of an input that is only listed, for a block that takes inputs under any names."""
        return signal


class Inlet(Block, abstract=True):
    """A block through which a signal enters its diagram."""

    def playing(self, times: Any, samples: Any, interpolation: str) -> Block:
        """Return a block that plays measured data in place of this one."""
        raise NotImplementedError


def to_block(data: Any) -> Block:
    """Return the block that a mapping with a `type` describes."""
    if isinstance(data, Block):
        return data
    if not isinstance(data, Mapping):
        raise ErgaticError(f"expected a mapping such as {{type: Gain, inputs: [x]}}, not {values.shown(data)}.")
    key = next((key for key in data if str(key).casefold() == "type"), None)
    if key is None:
        raise ErgaticError("it has no 'type'.")
    with inside(key):
        kind = BLOCK_TYPES[to_choice(data[key], BLOCK_TYPES, "block type")]
    settings = settings_of(kind)
    fields = to_fields({name: value for name, value in data.items() if name != key}, settings)
    for name, setting in settings.items():
        if setting.default is REQUIRED and name not in fields:
            raise ErgaticError(f"a {kind.__name__} needs the setting '{name}'.")
    return kind(**fields)
