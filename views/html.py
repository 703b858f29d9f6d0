"""Builds HTML in which all text is escaped unless it is marked as markup."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from ergatic.views.text import number, printable, value_text

MOST_ROWS = 400
_KEEP_BREAKS = "white-space: pre-line"


class Html(str):
    """Markup, which is not escaped again."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """Return an element. Empty attributes are left out, and `class_` is written as `class`."""
    listed = "".join(f' {key.rstrip("_")}="{escape(printable(text))}"' for key, text in attributes.items() if text)
    return Html(f"<{name}{listed}>{joined(content)}</{name}>")


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], caption: str = "", digits: int = 7) -> Html:
    """Return a table with its numbers set to the right. Columns with nothing in them are left out."""
    shown = rows[:MOST_ROWS]
    kept = [k for k in range(len(header)) if any(not _is_empty(row[k]) for row in shown)]
    numeric = {k for k in kept if any(not isinstance(row[k], str | None) for row in shown)}

    def cell(name: str, column: int, value: Any) -> Html:
        if value is None or isinstance(value, str):
            text = value or ""
        else:
            text = number(value, digits) if isinstance(value, float) else value_text(value, digits, most=12)
        return tag(name, text, style=f"text-align: {'right' if column in numeric else 'left'}; {_KEEP_BREAKS}")

    lines = [tag("tr", *(cell("td", k, row[k]) for k in kept)) for row in shown]
    if len(rows) > len(shown):
        lines.append(tag("tr", tag("td", f"and {len(rows) - len(shown):,} more rows", colspan=str(len(kept)))))
    head = tag("thead", tag("tr", *(cell("th", k, header[k]) for k in kept))) if any(header) else ""
    return tag("table", tag("caption", caption) if caption else "", head, tag("tbody", *lines))


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value)
