"""Rows of cells as a file holds them, and how to find the header among them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress, islice, zip_longest
from typing import NamedTuple, Self

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.formats.numbers import is_number, plain_signs

Row = Sequence[str]

HEAD_ROWS = 200  # the header is looked for among this many rows
BATCH_ROWS = 256  # few enough that the garbage collector seldom sees them

_USUAL_COLUMNS = frozenset({"from", "to", "rate", "state", "label", "reward", "time", "rating", "value"})
_TIME_UNIT = "(?:[mμun]?s|(?:milli|micro|nano)?sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|h|d|days?|a|y|y(?:ea)?rs?)"
# Only units that leave the numbers as they are: a rate in FIT is not one, and T [K] is no time.
_WITH_UNIT = re.compile(
    rf"(time|t)(?:[(\[]|,?/|,|(?<=time)(?:_|in)){_TIME_UNIT}[)\]]?"
    rf"|(rate)[(\[,_]?(?:(?:1?/|per_?){_TIME_UNIT}|{_TIME_UNIT}(?:\^?-1|⁻¹))[)\]]?"
)
_WHOLE_NUMBER = re.compile(r"\s*[-+\u2212]?[0-9]+")
_DECIMALS = re.compile(r"[0-9]+(?:[eE][-+]?[0-9]+)?\s*")


class StoredNumber(str):
    """A cell that a workbook stores as a number, so that its spelling is not in doubt."""


class UnsavedFormula(str):
    """A formula that a workbook holds without its value."""


class Batch(NamedTuple):
    """Some rows, held as equally long columns, and the line on which each begins."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]

    @classmethod
    def of_rows(cls, lines: Sequence[int], rows: Sequence[Row], source: str) -> Self:
        limits.TABLE_CELLS.check(len(rows) * max(map(len, rows)), "the table", Place(source))
        return cls(lines, list(zip_longest(*rows, fillvalue="")))

    def without_empty_rows(self) -> Self:
        if self.columns and all(map(str.strip, self.columns[0])):
            return self
        keep = list(map(str.strip, map("".join, zip(*self.columns, strict=True))))
        return type(self)(list(compress(self.lines, keep)), [list(compress(cells, keep)) for cells in self.columns])


class Sheet(NamedTuple):
    """A header and the rows below it."""

    source: str
    separator: str  # empty for a workbook
    header: Row
    header_line: int
    batches: Iterable[Batch]


def column_key(name: str) -> str:
    """Return what is left of a column's name without case, spacing, a comment sign or a guarding apostrophe.

    A time or a rate also loses its unit of time.
    """
    key = "".join(plain_signs(name).casefold().split()).lstrip("#'")
    found = _WITH_UNIT.fullmatch(key)
    return found[1] or found[2] if found else key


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
        title = row[0].startswith("#") or _stands_apart_above_names(rows, counts, index)
        rank = (expected, usual if wide or usual > 1 else 0, wide, not title)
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


def _stands_apart_above_names(rows: Sequence[Row], counts: Sequence[int], index: int) -> bool:
    """Tell whether a row is followed by a gap, a row without numbers and a row with some."""
    below = list(islice(compress(range(index + 1, len(rows)), counts[index + 1 :]), 2))
    return [bool(_number_positions(rows[row])) for row in below] == [False, True] and below[0] > index + 1


def _number_positions(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row) if is_number(cell)]
