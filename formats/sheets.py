"""Rows of cells as a file holds them, and how to find the header among them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.formats.numbers import is_number, plain_signs

Row = Sequence[str]

HEAD_ROWS = 200  # the header is looked for among this many rows
BATCH_ROWS = 256  # few enough that the garbage collector seldom sees them

_USUAL_COLUMNS = frozenset({"from", "to", "rate", "state", "label", "reward", "time", "rating", "value"})
_WHOLE_NUMBER = re.compile(r"\s*[-+\u2212]?[0-9]+")
_DECIMALS = re.compile(r"[0-9]+(?:[eE][-+]?[0-9]+)?\s*")


class StoredNumber(str):
    """A cell that a workbook stores as a number, so that its spelling is not in doubt."""


class Sheet(NamedTuple):
    """A header and the rows below it, which come in batches with their line numbers."""

    source: str
    separator: str  # empty for a workbook
    header: Row
    header_line: int
    batches: Iterable[tuple[Sequence[int], list[Row]]]


def column_key(name: str) -> str:
    """Return what is left of a column's name without case, spacing, a comment sign or a guarding apostrophe."""
    return "".join(plain_signs(name).casefold().split()).lstrip("#'")


def is_split_number(whole: str, decimals: str) -> bool:
    """Tell whether two neighbouring cells look like one number that was cut at its decimal comma."""
    return bool(_WHOLE_NUMBER.fullmatch(whole) and _DECIMALS.fullmatch(decimals))


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def familiar_names(row: Row, expect: Sequence[str]) -> tuple[int, int]:
    """Count the expected names in a row, and then those that tables usually have."""
    keys = set(map(column_key, row))
    return len(keys.intersection(map(column_key, expect))), len(keys & _USUAL_COLUMNS)


def find_header(rows: Sequence[Row], expect: Sequence[str]) -> int | None:
    """Return the index of the header: the row of names that is most familiar, and about as wide as the data."""
    counts = [filled(row) for row in rows]
    widths = Counter(count for count in reversed(counts) if count)
    if not widths:
        return None
    last_width = next(iter(widths))
    width = min(widths.most_common(1)[0][0], last_width)
    best, best_rank = None, None
    for index, row in enumerate(rows):
        if not counts[index]:
            continue
        expected, usual = familiar_names(row, expect)
        if not expected and usual < 2 and any(map(is_number, row)):
            continue
        wide = counts[index] >= width
        rank = (expected, usual if wide or usual > 1 else 0, wide, not row[0].startswith("#"))
        if best_rank is None or rank > best_rank:
            best, best_rank = index, rank
    return best


def checked_header(rows: Sequence[Row], lines: Sequence[int], expect: Sequence[str], source: str) -> int:
    """Return the index of the header, having made sure that no data is lost as a title above it."""
    index = find_header(rows, expect)
    if index is None:
        if not any(map(filled, rows)):
            raise ErgaticError("the table is empty.", Place(source))
        example = f", such as: {', '.join(expect)}" if expect else ""
        raise ErgaticError(f"the table has no header. Add a first row that names the columns{example}.", Place(source))
    header = rows[index]
    first_data = next((row for row in rows[index + 1 :] if filled(row)), None)
    width = min(filled(header), filled(first_data or header))
    for above, row in enumerate(rows[:index]):
        if filled(row) < width or row[0].startswith("#"):
            continue
        numbers = _number_positions(row)
        apart = not all(map(filled, rows[above:index]))
        like_data = first_data is None or numbers == _number_positions(first_data)
        if numbers and like_data and (not apart or len(numbers) == filled(row) or width > 2):
            raise ErgaticError(
                f"this row looks like data, but the header seems to be on line {lines[index]}, below it. "
                "Put the names of the columns above all data, or begin a title with #.",
                Place(source, lines[above]),
            )
        if like_data and not apart and width > 1:
            warn(f"{source}:{lines[above]}: this row stands above the header, so it was left out as a title.")
    return index


def _number_positions(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row) if is_number(cell)]
