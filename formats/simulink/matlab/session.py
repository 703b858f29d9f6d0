"""What the workspaces of one import share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.evaluator import Budget
from ergatic.formats.simulink.matlab.syntax import Function

_DEEPEST_CALL = 20


@dataclass
class Session:
    """Scripts, functions and data are looked for in `folder` alone."""

    folder: Path
    budget: Budget = field(default_factory=Budget)
    skipped: list[str] = field(default_factory=list)
    functions: dict[str, Function | None] = field(default_factory=dict)
    names_read: set[str] = field(default_factory=set)
    depth: int = 0

    def neighbour(self, name: str, suffix: str) -> Path | None:
        stem = name.replace("\\", "/").rpartition("/")[2]
        path = self.folder / (stem if stem.lower().endswith(suffix) else stem + suffix)
        try:
            return path if path.is_file() else None
        except OSError:
            return None

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self.depth += 1
        try:
            if self.depth > _DEEPEST_CALL:
                raise ErgaticError(f"scripts and functions call each other more than {_DEEPEST_CALL} deep")
            yield
        finally:
            self.depth -= 1
