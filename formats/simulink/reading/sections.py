"""The tree that both of Simulink's syntaxes, classic text and XML, are read into."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from ergatic.engine.errors import ErgaticError

# Branches of a line nest once for each fork, so real files go far deeper than their subsystems do.
DEEPEST = 2000


@dataclass(eq=False)
class Section:
    """A named group of text values and further sections. An object is named after its class.

    `text` is an XML element's own; `cells` and `line` are a classic section's repeated `Cell` values and place.
    """

    name: str
    values: dict[str, str] = field(default_factory=dict)
    children: list[Section] = field(default_factory=list)
    text: str = ""
    cells: list[str] = field(default_factory=list)
    line: int = 0

    def all(self, name: str) -> list[Section]:
        return [child for child in self.children if child.name == name]

    def first(self, name: str) -> Section:
        """Return the first child of that name, or an empty section."""
        return next((child for child in self.children if child.name == name), None) or Section("")

    def search(self, name: str, *, outside: str = "") -> Iterator[Section]:
        """Yield the descendants of that name in file order, not looking into sections named `outside`."""
        pending = self.children[::-1]
        while pending:
            section = pending.pop()
            if section.name == name:
                yield section
            if section.name != outside:
                pending += section.children[::-1]


def damaged(cause: str) -> ErgaticError:
    return ErgaticError(f"the file is damaged: {cause}. Copy it again, or save it again from Simulink.")
