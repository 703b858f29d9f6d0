"""Rows from text whose cells are separated by commas, semicolons or tabs."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, islice

from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.formats.numbers import is_number
from ergatic.formats.sheets import (
    BATCH_ROWS,
    HEAD_ROWS,
    Batch,
    Row,
    Sheet,
    checked_header,
    familiar_names,
    filled,
    find_header,
)

# On a tie the earlier wins: a comma turns up inside cells far more often than a tab does.
_SEPARATORS = "\t;,"
_DECLARATION = re.compile(r'"?sep=([^\w\n" ])"?[\t;, ]*\n', re.IGNORECASE)
_HEAD_CHARACTERS = 1 << 20
_STRETCH_CHARACTERS = 1 << 15


def delimited_sheet(text: str, source: str, expect: Sequence[str]) -> Sheet:
    separators = _SEPARATORS
    if declared := _DECLARATION.match(text):
        separators, text = declared[1], text[declared.end() - 1 :]
    start = text[:_HEAD_CHARACTERS]
    heads = {separator: _head(start, separator) for separator in separators}
    separator = max(separators, key=lambda separator: _fitness(heads[separator], expect))
    rows = heads[separator]
    lines = _first_lines(rows, 1)
    index = checked_header(rows, lines, expect, source)
    if index == len(rows) - 1 and len(text) > len(start) and start.count("\n") < lines[index]:
        raise ErgaticError("the header is longer than a million characters.", Place(source, lines[index]))
    if len(rows[index]) == 1 and (gap := text.find('\n""\n')) >= 0:
        line = text.count("\n", 0, gap) + 2
        warn(f"{source}:{line}: this cell is empty. In a table of one column it was skipped, like an empty row.")
    body = _batches(text, lines[index + 1], separator, len(rows[index]), source)
    return Sheet(source, separator, rows[index], lines[index], body)


def _head(text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):  # reading the body names the fault
        rows.extend(islice(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), HEAD_ROWS))
    return rows


def _fitness(rows: list[Row], expect: Sequence[str]) -> tuple[float, ...]:
    """Rank a separator by the header that it gives, and by how well the rows below agree with that header."""
    index = find_header(rows, expect)
    if index is None:
        return (0,)
    header = rows[index]
    body = [row for row in rows[index + 1 :] if filled(row)]
    split = len(header) > 1
    if not split and body and all(is_number(row[0]) and filled(row) == 1 for row in body):
        split = True  # a single column of numbers, whose commas are decimal
    elif not split and re.search(f"[{_SEPARATORS}]", header[0]):
        return (-1,)
    agreeing = sum(len(row) >= filled(header) and not filled(row[len(header) :]) for row in body)
    return (*familiar_names(header, expect), split, agreeing / len(body) if body else 0, len(header) > 1)


def _first_lines(rows: list[Row], first: int) -> list[int]:
    """Return the line on which each row begins, and last the line after them. A quoted cell may span lines."""
    return list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=first))


def _batches(text: str, line: int, separator: str, width: int, source: str) -> Iterator[Batch]:
    """Yield the rows from `line` on. A stretch of full rows without quotes is split at once, which is far quicker."""
    start = 0
    for _ in range(line - 1):
        start = text.find("\n", start) + 1 or len(text)
    while start < len(text):
        end = text.find("\n", start + _STRETCH_CHARACTERS) + 1 or len(text)
        stretch = _without_idle_quotes(text[start:end], separator)
        if '"' in stretch:  # from here on, a line end may lie inside a cell
            yield from _parsed_batches(text[start:], line, separator, width, source)
            return
        rows = stretch.count("\n")
        cells = stretch.replace("\n", f"{separator}\n{separator}").split(separator)
        if cells.pop() == "" and len(cells) == rows * (width + 1) and cells[width :: width + 1] == ["\n"] * rows:
            yield Batch(range(line, line + rows), [cells[position :: width + 1] for position in range(width)])
        else:
            yield from _parsed_batches(stretch, line, separator, width, source)
        start, line = end, line + rows


def _without_idle_quotes(stretch: str, separator: str) -> str:
    """Drop the quotes if each pair stands around a whole cell that does not need them, as many programs write them."""
    if '"' not in stretch:
        return stretch
    pieces = stretch.split('"')
    quoted, cells = pieces[1::2], f"\n{stretch}\n".replace(separator, "\n")
    inside = "".join(quoted)
    around_cells = cells.count('\n"') == cells.count('"\n') == len(quoted) == len(pieces) - len(quoted) - 1
    return "".join(pieces) if around_cells and separator not in inside and "\n" not in inside else stretch


def _parsed_batches(text: str, line: int, separator: str, width: int, source: str) -> Iterator[Batch]:
    if '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    # Being strict makes a quote that is never closed an error, not a cell that swallows the rows below.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first = line + reader.line_num
        rows: list[Row] = []
        try:
            rows.extend(islice(reader, BATCH_ROWS))
        except csv.Error as error:
            raise ErgaticError(
                f"this row cannot be split into cells ({error}). Look for a quotation mark that is not closed; "
                'one inside a quoted cell is written twice ("").',
                Place(source, _first_lines(rows, first)[-1]),
            ) from None
        if not rows:
            return
        lines: Sequence[int] = range(first, line + reader.line_num)
        if len(lines) != len(rows):
            lines = _first_lines(rows, first)[:-1]
            _warn_of_swallowed_rows(lines, rows, separator, width, source)
        yield Batch.of_rows(lines, rows, source)


def _warn_of_swallowed_rows(lines: Sequence[int], rows: list[Row], separator: str, width: int, source: str) -> None:
    """Two stray quotation marks make one valid cell of all the rows between them."""
    for line, row in zip(lines, rows, strict=True):
        if any("\n" in cell and cell.count(separator) >= width - 1 for cell in row):
            warn(
                f"{source}:{line}: a quoted cell runs over several lines that look like rows of the table. "
                "If they are, remove the stray quotation marks."
            )
