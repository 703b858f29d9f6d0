"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ergatic.engine.errors import ErgaticError, Place
from ergatic.formats.text import FilePath


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is one of the inputs."""
    with reporting_failure(path):
        if is_stream(path):
            return
        for source in inputs:
            if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
                raise ErgaticError(
                    f"the output would overwrite its own input, '{os.fspath(source)}'. Choose another name.",
                    Place(os.fspath(path)),
                )
        # Only making a file proves that one can be made.
        probe = _draft_beside(writable_target(path))
        probe.touch(exist_ok=False)
        probe.unlink()


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Give a binary file that takes the place of `path` if the block ends well, and vanishes if not."""
    with reporting_failure(path):
        if is_stream(path):
            with open(path, "ab") as stream:
                yield stream
            return
        target = writable_target(path)
        draft = _draft_beside(target)
        try:
            with open(draft, "xb") as file:
                copy_permissions(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())  # some file systems tell of a full disk only here
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_text(path: FilePath, text: str) -> None:
    """Replace a file with this text, in UTF-8."""
    with replacing(path) as file:
        file.write(text.encode())


@contextmanager
def reporting_failure(path: FilePath) -> Iterator[None]:
    """Turn the system's refusal to write into an error that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has seen enough, which is no fault
    except (OSError, UnicodeEncodeError) as error:
        reason = getattr(error, "strerror", None) or error
        advice = " If another program has it open, close it there." if isinstance(error, PermissionError) else ""
        raise ErgaticError(f"the file cannot be written: {reason}.{advice}", Place(os.fspath(path))) from None


def is_stream(path: FilePath) -> bool:
    """Tell a pipe or a device, such as /dev/stdout, which is written to but never replaced."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def writable_target(path: FilePath) -> Path:
    """Return the file to replace: the one that a symbolic link points to, so that the link stays."""
    name = os.fspath(path)
    if not name or "\0" in name:
        raise ErgaticError(f"{name!r} is not a file name.")
    target = Path(os.path.realpath(name))
    if target.is_dir() or name.endswith(("/", os.sep)):
        raise ErgaticError("this is a folder. Give the name of a file.", Place(name))
    if not target.parent.is_dir():
        raise ErgaticError(f"the folder '{Path(name).parent}' does not exist. Create it first.", Place(name))
    if target.exists() and not os.access(target, os.W_OK):
        raise ErgaticError("the file is read-only. Choose another name, or make it writable.", Place(name))
    return target


def copy_permissions(target: Path, draft: Path) -> None:
    """Keep a private file private."""
    with suppress(OSError):  # there may be no old file, and some file systems have no permissions
        shutil.copymode(target, draft)


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
