"""Turns whatever a command raises, warns or logs into a line on standard error and an exit status."""

import functools
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import typer

from ergatic.cli.terminal import complain, note
from ergatic.engine.errors import ErgaticError, ErgaticWarning

FAILED, INTERRUPTED = 1, 130


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command such that no failure ends in a traceback."""

    @functools.wraps(command)
    def guard(**arguments: Any) -> None:
        try:
            with _notices():
                command(**arguments)
            sys.stdout.flush()
        except (typer.Exit, typer.BadParameter):
            raise
        except BrokenPipeError:  # the reader has seen enough
            drop_standard_output()
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("ERGATIC_DEBUG"):
                raise
            _end(error)

    return guard


def _end(error: BaseException) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:
        drop_standard_output()
    if isinstance(error, KeyboardInterrupt):
        note("Interrupted.")
        raise typer.Exit(INTERRUPTED)
    if isinstance(error, ErgaticError):
        complain("error", str(error))
    elif isinstance(error, MemoryError):
        complain("error", "there is not enough memory. A longer --output-step records fewer rows.")
    elif isinstance(error, OSError):
        complain("error", ": ".join(str(part) for part in (error.filename, error.strerror or error) if part) + ".")
    else:
        advice = "This is a fault in Ergatic, not in your model. Set ERGATIC_DEBUG=1 to see where it happened."
        complain("error", f"{type(error).__name__}: {error}\n{advice}")
    raise typer.Exit(FAILED)


def drop_standard_output() -> None:
    """Python flushes standard output once more as it exits, and would complain."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def _notices() -> Iterator[None]:
    told: set[str] = set()

    def tell(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in told:
            told.add(str(message))
            complain("warning", str(message))

    logger, handler = logging.getLogger("ergatic"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ErgaticWarning)
            warnings.showwarning = tell
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
