"""The table of translators, one a Simulink block type or library block."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ergatic.formats.simulink.translation.node import Node, Port
from ergatic.formats.simulink.translation.signals import Wire

Outputs = Wire | list[Wire] | dict[Port, Wire] | None
Translator = Callable[[Node], Outputs]
T = TypeVar("T", bound=Translator)


class Entry(NamedTuple):
    """A translator that is `typed` gives its outputs their data types itself, as one that only moves values does."""

    translate: Translator
    typed: bool


TABLE: dict[str, Entry] = {}


def translates(*types: str, typed: bool = False) -> Callable[[T], T]:
    """Enter a function for block types, or for blocks of Simulink's library by their names there."""

    def enter(function: T) -> T:
        TABLE.update(dict.fromkeys(types, Entry(function, typed)))
        return function

    return enter
