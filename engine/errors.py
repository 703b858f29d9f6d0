"""Errors and warnings that say where, what and how to mend it."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, NamedTuple

# The way to a value inside a diagram's data, such as ("blocks", "outflow", "inputs", 0).
Key = tuple[str | int, ...]


class Place(NamedTuple):
    """A spot in a file. Lines and columns count from 1; 0 is unknown."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part)


class ErgaticError(Exception):
    """A fault in a user's model, file or request.

    `place` is where it stands in a file. Code that knows no file gives `key`, the way to the value at fault,
    and its caller looks the place up. `result` holds what a run had computed before it failed.
    """

    def __init__(self, message: str, place: Place | None = None, *, key: Key = ()) -> None:
        super().__init__(message)
        self.message = message
        self.place = place
        self.key = key
        self.named = False  # whether the message already names its block
        self.result: Any = None

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class ErgaticWarning(UserWarning):
    """A result that may be doubtful."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, and raise none."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Warn on behalf of the first caller outside this package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ergatic":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ErgaticWarning, stacklevel=level)


def quoted(text: str) -> str:
    """Return a user's text in quotes, short and printable enough for a message."""
    shown = text if len(text) <= 60 else text[:57] + "..."
    return f"'{shown}'" if shown.isprintable() else repr(shown)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence, with its leading space, that offers the likeliest of the known names or lists a few."""
    names = list(islice(known, 20_000))
    folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold()[:200], folded, n=1):
        return f" Did you mean '{folded[close[0]]}'?"
    return f" Choose from: {', '.join(names)}." if 0 < len(names) <= 16 else ""
