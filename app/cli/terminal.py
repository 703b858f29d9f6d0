"""Printing and reading. Results go to standard output and all else to standard error.

Names come from users' files, so no text is ever read as Rich markup, and control characters are defused.
"""

import codecs
import io
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from rich.cells import cell_len

from ergatic.views.text import number, printable

DIGITS = 12
RUN_DIGITS = 7  # one fewer than the default tolerance gives
_SECONDS_BEFORE_BAR = 0.5
_COLOURS = {"error": "bold red", "warning": "bold yellow"}


def prepare_streams() -> None:
    """Let a console that is not UTF-8 show an escape for a letter that it lacks, and a closed stream do no harm."""
    for name in ("stdin", "stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, open(os.devnull, "r" if name == "stdin" else "w"))  # noqa: SIM115
        elif name != "stdin" and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str = "") -> None:
    """Print a result."""
    print(printable(text), flush=True)


def note(text: str) -> None:
    """Print what is no result."""
    print(printable(text), file=sys.stderr, flush=True)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning."""
    if not sys.stderr.isatty():
        note(f"{kind}: {text}")
        return
    from rich.console import Console
    from rich.text import Text

    Console(stderr=True).print(Text.assemble((f"{kind}: ", _COLOURS[kind]), printable(text)), soft_wrap=True)


def table_text(rows: Iterable[Sequence[Any]], header: Sequence[str] = (), digits: int = DIGITS) -> str:
    """Return rows in aligned columns. Nothing is cut or folded to fit the screen, least of all a number."""

    def shown(cell: Any) -> str:
        text = number(cell, digits) if isinstance(cell, float) else "" if cell is None else str(cell)
        encoding = sys.stdout.encoding or "utf-8"
        return printable(text).replace("\n", " ").encode(encoding, "backslashreplace").decode(encoding)

    lines = [[shown(cell) for cell in row] for row in (header, *rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)).rstrip()
        for line in lines
    )


def say_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = (), digits: int = DIGITS) -> None:
    if text := table_text(rows, header, digits):
        say(text)


def say_json(data: Any, one_line: bool = False) -> None:
    """Print strict JSON in ASCII, with every digit. It has no infinity or NaN, so they are the texts inf and nan."""
    say(json.dumps(_plain(data), indent=None if one_line else 2))


def _plain(data: Any) -> Any:
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(name): _plain(value) for name, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(item) for item in data]
    return str(data) if isinstance(data, float) and not math.isfinite(data) else data


def say_file(text: str) -> None:
    """Print the content of a file: in UTF-8 and untouched, unless it goes to a terminal."""
    if sys.stdout.isatty():
        say(text.removesuffix("\n"))
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Give a function to call with the share done. On a terminal, a bar appears once the work turns out to be long."""
    on_terminal, due = sys.stderr.isatty(), time.monotonic() + _SECONDS_BEFORE_BAR
    update: Callable[[float], None] | None = None

    def report(share: float) -> None:
        nonlocal update
        if update is None and on_terminal and time.monotonic() > due:
            update = stack.enter_context(_bar(label))
        if update is not None:
            update(share)

    with ExitStack() as stack:
        yield report


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float], None]]:
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn())
    title = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(title, *columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def piped_lines() -> Iterator[str]:
    """Yield the lines of standard input as they come, in UTF-8, in UTF-16 with its mark, or in the console's code."""
    stream: Any = sys.stdin.buffer
    first = stream.peek(2)[:2] if hasattr(stream, "peek") else b""
    encoding = "utf-16" if first in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    errors = "replace" if encoding == "utf-16" else "surrogateescape"
    for line in io.TextIOWrapper(stream, encoding, errors):
        raw = line.rstrip("\n").encode(errors="surrogateescape")
        try:
            yield raw.decode()
        except UnicodeDecodeError:
            yield raw.decode(sys.stdin.encoding, "replace")
