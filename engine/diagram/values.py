"""The kinds of value that a diagram holds, and how text from a file becomes each."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn, TypeVar

import numpy as np

from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.symbolic.expression import NUMBER, check_lone_entry, parse, to_number

V = TypeVar("V")


class FrozenDict(dict[str, V]):
    """A dict that refuses changes, since compiled code is cached on the diagram that holds it."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A diagram cannot be changed in place. Make a new one with its replace or with_parameters.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


@contextmanager
def inside(*key: str | int, subject: str = "") -> Iterator[None]:
    """Add to an error raised within the way to the value at fault, and say whose it is."""
    try:
        yield
    except ErgaticError as error:
        error.key = (*key, *error.key)
        if subject:
            error.message = f"{subject}: {error.message}"
        raise


def shown(value: Any) -> str:
    """Return a short description of something that stands in the wrong place."""
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    return "nothing" if value is None else f"'{value!s:.60}'"


def to_value(value: Any) -> Any:
    """Return a number as a float, an expression as its text, and a vector or matrix as tuples of those."""
    return _to_value(value, dimensions=2)


def _to_value(value: Any, dimensions: int) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        text = value.strip()
        plain = text.replace("−", "-").replace("–", "-")
        if NUMBER.fullmatch(plain):
            return to_number(plain)
        if plain.lower() in ("inf", "-inf", "+inf", ".inf", "-.inf", "+.inf"):
            return float(plain.replace(".", ""))
        parse(text)
        return text
    if isinstance(value, list | tuple | range):
        if not dimensions:
            raise ErgaticError("lists may be nested only two deep, as a matrix.")
        if len(value) == 1 and isinstance(value[0], str) and "," not in value[0]:
            check_lone_entry(value[0])
        items = []
        try:
            for item in value:
                items.append(_to_value(item, dimensions - 1))
        except ErgaticError as error:
            error.key = (len(items), *error.key)
            raise
        return tuple(items)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise ErgaticError(f"expected a number, an expression or a list of them, not {shown(value)}.")
    return number


def names_in(value: Any) -> list[str]:
    """Return the names that a value's expressions read."""
    if isinstance(value, tuple):
        return [name for item in value if not isinstance(item, float) for name in names_in(item)]
    return parse(value).names if isinstance(value, str) else []


def to_text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    if not isinstance(value, str | int | float):
        raise ErgaticError(f"expected text, not {shown(value)}.")
    return str(value)


def to_float(value: Any) -> float:
    number = to_value(value)
    if not isinstance(number, float):
        raise ErgaticError(f"expected a plain number, not {shown(value)}.")
    return number


def to_whole(value: Any) -> int:
    number = to_float(value)
    if not number.is_integer():
        raise ErgaticError(f"expected a whole number, not {shown(value)}.")
    return int(number)


def to_flag(value: Any) -> bool:
    word = to_choice(value, ("true", "false", "yes", "no", "on", "off", "1", "0"))
    return word in ("true", "yes", "on", "1")


def to_choice(value: Any, choices: Iterable[str], kind: str = "choice") -> str:
    """Return the choice that a word names, in any letter case."""
    word, known = to_text(value), list(choices)
    if word in known:
        return word
    for choice in known:
        if choice.casefold() == word.strip().casefold():
            return choice
    raise ErgaticError(f"there is no {kind} {shown(word)}.{suggest(word, known)}")


def to_mapping(value: Any, convert: Callable[[Any], V], kind: str = "") -> FrozenDict[V]:
    if not isinstance(value, Mapping):
        raise ErgaticError(f"expected a mapping of names to values, not {shown(value)}.")
    converted: dict[str, V] = {}
    for key, item in value.items():
        name = to_text(key)
        with inside(name, subject=kind and f"{kind} '{name}'"):
            converted[name] = convert(item)
    return FrozenDict(converted)


def to_fields(value: Any, known: Iterable[str], kind: str = "setting") -> dict[str, Any]:
    """Return a mapping with its keys spelt as the known ones are."""
    fields: dict[str, Any] = {}
    names = list(known)
    for key, item in to_mapping(value, lambda item: item).items():
        with inside(key):
            name = to_choice(key, names, kind)
            if name in fields:
                raise ErgaticError(f"the {kind} '{name}' is given twice.")
            if item is None:
                raise ErgaticError(f"the {kind} '{name}' has no value.")
        fields[name] = item
    return fields


def to_data(value: Any) -> Any:
    """Return nested data made immutable, with every scalar as text, as a file would give it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return to_mapping(value, to_data)
    if isinstance(value, list | tuple):
        return tuple(to_data(item) for item in value)
    return None if value is None else to_text(value)


def to_file(value: Any) -> Any:
    """Like to_data, but marks a setting in which plain text is a path."""
    return to_data(value)


# A number, an expression, or a vector or matrix of them. Inside `equations` it is a Signal.
Value = Annotated[Any, to_value]
# Like a Value, but its rows may differ in length, so the block builds the parts itself.
# The lambda sets it apart: a setting becomes a Signal if its conversion is `to_value` itself.
Ragged = Annotated[Any, lambda value: to_value(value)]
# Text, lists and mappings that the block reads for itself.
Data = Annotated[Any, to_data]
# A path, relative to the diagram's file, or else Data.
File = Annotated[Any, to_file]
