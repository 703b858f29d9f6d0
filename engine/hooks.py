"""What the engine needs from the layers above it. The package fills these in when it is imported."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from ergatic.engine.diagram.diagram import Diagram
    from ergatic.engine.errors import ErgaticError, Place
    from ergatic.engine.symbolic.program import Array


class Table(Protocol):
    """Named columns from a file. Names match in any letter case and spacing."""

    source: str

    @property
    def columns(self) -> Sequence[str]: ...
    def __len__(self) -> int: ...
    def has(self, name: str) -> bool: ...
    def matching(self, name: str) -> Sequence[str]: ...
    def text(self, name: str, allow_empty: bool = False) -> Sequence[str]: ...
    def numbers(self, name: str) -> Array: ...
    def expressions(self, name: str) -> Sequence[str]: ...
    def place(self, row: int, name: str) -> Place: ...
    def error(self, row: int, name: str, problem: str) -> ErgaticError: ...


# Takes a path and, optionally, the names of the columns to expect.
read_table: Callable[..., Table]
read_diagram: Callable[[Path], Diagram]
# A diagram or a result as Jupyter shows it, by media type.
display: Callable[[Any], dict[str, Any]]
