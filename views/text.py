"""Users' text and numbers as they are shown."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

# What XML forbids or a font cannot show: control characters but for the line break, and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return the text with plain line breaks, and a visible mark for each character that cannot be shown."""
    return _UNPRINTABLE.sub("\ufffd", re.sub("\r\n?", "\n", text).replace("\t", " "))


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"


def number(value: float, digits: int = 4) -> str:
    """Return a number to so many digits, and with more where rounding would hide that a probability is short of 1."""
    if 0.999 < value < 1 - 1e-12:
        digits = max(digits, min(int(-np.log10(1 - value)) + 2, 13))
    if float(value).is_integer() and abs(value) < 1e6:
        return str(int(value))
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def value_text(value: Any, digits: int = 4, most: int = 4) -> str:
    """Return a number, an expression, a vector or a matrix on one line, with at most so many elements a row."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return number(value, digits)
    items = [value_text(item, digits, most) for item in value[:most]]
    return f"[{', '.join(items + ['…'] * (len(value) > most))}]"


def formula_lines(text: str, width: int, most: int) -> list[str]:
    """Return a formula on at most so many lines, broken before operators and outside brackets where it can be."""
    lines: list[str] = []
    while len(text) > 1.15 * width and len(lines) < most - 1:
        breaks = [
            found.start()
            for found in re.finditer(r" (?=[-+*/<>=]|and |or )|(?<=,) |(?<=[\w)])[-+*/]", text[: width + 2])
        ]
        costs = {
            at: 1.5 * (text.count("(", 0, at) - text.count(")", 0, at))
            - at / width
            + 0.9 * (text[at:].lstrip()[:1] in "*/")
            for at in breaks
            if at > width / 4
        }
        at = min(costs, key=costs.__getitem__, default=width)
        lines.append(text[:at])
        text = text[at:].lstrip()
    return [*lines, shortened(text, int(1.15 * width))]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
