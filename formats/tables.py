"""The one reader of tables: CSV, TSV and .xlsx, as spreadsheets and people save them."""

from __future__ import annotations

import os
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from itertools import chain
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError, Place, quoted, suggest, warn
from ergatic.formats.delimited import delimited_sheet
from ergatic.formats.numbers import decimal_marks, has_two_readings, may_be_expression, parse_number, spelt
from ergatic.formats.sheets import Batch, Sheet, StoredNumber, UnsavedFormula, column_key, filled, is_split_number
from ergatic.formats.text import FilePath, decode, read_bytes
from ergatic.formats.workbooks import is_workbook, workbook_sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")

T = TypeVar("T")

_PLAIN_NUMBER_BYTES = b"0123456789.,eE+- \n"
_ERROR_VALUES = frozenset(
    "#REF! #NAME? #VALUE! #DIV/0! #N/A #NULL! #NUM! #BEZUG! #WERT! #NV #ССЫЛКА! #ИМЯ? #ЗНАЧ! #Н/Д".split()  # noqa: SIM905
)
_COLUMN_OF_WORDS = re.compile("(?:note|comment|remark|source|description|unit)s?")


def read_table(path: FilePath, expect: Sequence[str] = ()) -> Table:
    """Read a table. `expect` names columns that it should have, which helps to find the header and the sheet."""
    return parse_table(read_bytes(path), os.fspath(path), expect)


def parse_table(data: bytes, source: str, expect: Sequence[str] = ()) -> Table:
    """Read a table from the bytes of the file called `source`."""
    if is_workbook(data):
        return Table(workbook_sheet(data, source, expect), expect)
    return Table(delimited_sheet(decode(data, source), source, expect), expect)


class Table:
    """Columns of cells under a header. Names match in any case and spacing, and rows count from 0."""

    def __init__(self, sheet: Sheet, expect: Sequence[str] = ()) -> None:
        self.source = sheet.source
        self._separator = sheet.separator
        self._header = [name.strip() for name in sheet.header]
        self._header_line = sheet.header_line
        self._cells: list[list[str]] = [[] for _ in self._header]
        self._checked_for_spills: set[int] = set()
        self._line_batches: list[Sequence[int]] = []
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._header):
            if name:
                self._positions.setdefault(column_key(name), []).append(position)
        for batch in sheet.batches:
            self._append(batch.without_empty_rows())
        self._check_unnamed_columns()
        self._check_expected_columns(expect)

    def __len__(self) -> int:
        return len(self._cells[0])

    @property
    def columns(self) -> list[str]:
        """The names in the header, as typed."""
        return [name for name in self._header if name]

    def has(self, name: str) -> bool:
        return column_key(name) in self._positions

    def matching(self, name: str) -> list[str]:
        """Return the names in the header that match this one, as typed."""
        return [self._header[position] for position in self._positions.get(column_key(name), [])]

    def text(self, name: str, allow_empty: bool = False) -> list[str]:
        """Return a column's cells without the spaces around them."""
        cells = list(map(str.strip, self._column(name)))
        if not allow_empty and not all(cells):
            raise self.error(cells.index(""), name, "it is empty. Fill it in, or delete the row.")
        if not allow_empty and (faults := _ERROR_VALUES.intersection(cells)):
            row = min(map(cells.index, faults))
            raise self.error(row, name, f"{quoted(cells[row])} is a spreadsheet's error value. Mend the formula.")
        return cells

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Return a column's finite numbers, or name the first cell that holds none."""
        cells = self._column(name)
        self._warn_of_spilt_decimals(self._position(name))
        values = self._plain_numbers(cells)
        return np.array(self._cell_by_cell(name, parse_number), dtype=float) if values is None else values

    def expressions(self, name: str) -> list[str]:
        """Return a column in which names and formulas may stand among the numbers, all as a diagram spells them."""

        def read(cell: str, mark: str | None) -> str:
            return cell.strip() if may_be_expression(cell) else spelt(parse_number(cell, mark))

        self._warn_of_spilt_decimals(self._position(name))
        return self._cell_by_cell(name, read)

    def place(self, row: int, name: str) -> Place:
        """Return a cell's line and the number of its column."""
        return Place(self.source, self._lines[row], self._position(name) + 1)

    def error(self, row: int, name: str, problem: str) -> ErgaticError:
        """Return an error that names a cell as a spreadsheet does, and then its problem."""
        place = self.place(row, name)
        column = quoted(self._header[place.column - 1])
        return ErgaticError(f"cell {_letters(place.column)}{place.line} in column {column}: {problem}", place)

    @cached_property
    def _lines(self) -> Sequence[int]:
        return array("q", chain.from_iterable(self._line_batches))

    def _column(self, name: str) -> list[str]:
        cells = self._cells[self._position(name)]
        if not self._separator and UnsavedFormula in map(type, cells):
            row = list(map(type, cells)).index(UnsavedFormula)
            advice = "Open the workbook in a spreadsheet and save it."
            raise self.error(row, name, f"the formula {quoted(cells[row])} has no saved value. {advice}")
        return cells

    def _position(self, name: str) -> int:
        alike = self._positions.get(column_key(name), [])
        return self._only(name, [position for position in alike if self._header[position] == name] or alike)

    def _only(self, name: str, matches: Sequence[int]) -> int:
        if len(matches) == 1:
            return matches[0]
        place = Place(self.source, self._header_line)
        if not matches:
            raise ErgaticError(f"the header has no column '{name}'.{suggest(name, self.columns)}", place)
        first, second = (_letters(position + 1) for position in matches[:2])
        raise ErgaticError(f"columns {first} and {second} are both called '{name}'. Rename one of them.", place)

    def _append(self, batch: Batch) -> None:
        width, rows = len(self._header), len(batch.lines)
        limits.TABLE_CELLS.check((len(self) + rows) * width, "the table", Place(self.source))
        # In a workbook no separator can have shifted the cells, so what stands beside the table is a note.
        if self._separator and "".join(chain.from_iterable(batch.columns[width:])).strip():
            self._refuse_long_row(batch)
        self._line_batches.append(batch.lines)
        for position, cells in enumerate(self._cells):
            cells += batch.columns[position] if position < len(batch.columns) else [""] * rows

    def _refuse_long_row(self, batch: Batch) -> NoReturn:
        width = len(self._header)
        rows = zip(batch.lines, zip(*batch.columns, strict=True), strict=True)
        line, row = next((line, row) for line, row in rows if filled(row[width:]))
        cause = f"Put quotes around a cell that holds {self._separator!r}, or name the extra column."
        if self._separator == "," and any(map(is_split_number, row, row[1:])):
            cause = "If a decimal comma has split a number, write a point (0.5), or put the number in quotes."
        raise ErgaticError(
            f"this row has more cells than the {width} of the header. {cause}", Place(self.source, line, width + 1)
        )

    def _check_unnamed_columns(self) -> None:
        """A separator at the end of the header must not hide the decimals of the last column."""
        for position in range(1, len(self._header)):
            if self._separator == "," and self._header[position - 1] and not self._header[position]:
                for line, whole, decimals in zip(self._lines, *self._cells[position - 1 : position + 1], strict=True):
                    if is_split_number(whole, decimals):
                        raise ErgaticError(
                            f"a decimal comma seems to have split {quoted(f'{whole},{decimals}')} over two columns. "
                            "Write a point, or give the second column a name.",
                            Place(self.source, line, position),
                        )

    def _check_expected_columns(self, expect: Sequence[str]) -> None:
        """Case tells two columns apart only where both spellings are expected, as with parameters k and K."""
        spellings = Counter(map(column_key, expect))
        for name in expect:
            if self.has(name) and spellings[column_key(name)] == 1:
                self._only(name, self._positions[column_key(name)])

    def _warn_of_spilt_decimals(self, position: int) -> None:
        """Digits in a column of notes, or with a leading zero, may be the decimals of the whole number before them."""
        if self._separator != "," or position + 1 == len(self._header) or position in self._checked_for_spills:
            return
        self._checked_for_spills.add(position)
        neighbour, beside = self._header[position + 1], "\n" + "\n".join(self._cells[position + 1])
        start = "[0-9]" if _COLUMN_OF_WORDS.fullmatch(column_key(neighbour)) else "0[0-9]"
        if not re.search(f"\n{start}", beside):
            return
        cells = self._cells[position : position + 2]
        if any("." in number and re.match(start, digits) for number, digits in zip(*cells, strict=True)):
            return  # digits beside a number that has its decimals belong where they are
        for line, whole, decimals in zip(self._lines, *cells, strict=True):
            if re.match(start, decimals) and is_split_number(whole, decimals):
                warn(
                    f"{self.source}:{line}: if {whole},{decimals} has a decimal comma, it was read as {whole}, and the "
                    f"rest went to the column {quoted(neighbour)}. Write {whole}.{decimals} or {whole}.0, with a point."
                )
                return

    def _plain_numbers(self, cells: list[str]) -> NDArray[np.float64] | None:
        """Convert a whole column at once if it has one decimal mark and no doubt; else it must go cell by cell."""
        typed = "\n".join(cells)
        joined = typed.replace("\u2212", "-")
        if joined.encode().translate(None, _PLAIN_NUMBER_BYTES):
            return None
        mark = "," if "," in joined else "."
        if mark == "," and "." in joined:
            return None
        doubt_possible = mark in joined and (mark == "," or self._separator != ",")
        if doubt_possible and all(has_two_readings(cell) for cell in cells if mark in cell):
            return None
        if mark == "," or not typed.isascii():
            if joined.count("\n") >= len(cells):
                return None
            cells = joined.replace(",", ".").split("\n")
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            return None
        zeros = {cells[row] for row in np.flatnonzero(values == 0).tolist()}
        underflow = any(zero.lower().partition("e")[0].strip("+-0. ") for zero in zeros)
        return values if np.isfinite(values).all() and not underflow else None

    def _cell_by_cell(self, name: str, read: Callable[[str, str | None], T]) -> list[T]:
        cells = self._column(name)
        mark, known = self._decimal_mark(cells), cache(read)
        values = []
        for row, cell in enumerate(cells):
            try:
                values.append(known(cell, "." if isinstance(cell, StoredNumber) else mark))
            except ErgaticError as error:
                raise self.error(row, name, error.message) from None
        return values

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """Return the mark that a column uses beyond doubt. Other columns prove a comma only between semicolons."""
        marks = _typed_marks(cells)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        if self._separator == ",":
            return "."
        marks = set().union(*map(_typed_marks, self._cells))
        if self._separator == ";":
            return marks.pop() if len(marks) == 1 else None
        # Decimals padded with zeros, as in 1.000, would not stand beside a bare 950.
        is_grouped = any(cell.strip().isdecimal() for cell in cells) and any(map(_ends_like_thousands, cells))
        return None if "," in marks or (is_grouped and not marks) else "."


def _ends_like_thousands(cell: str) -> bool:
    return type(cell) is str and cell.rstrip().endswith("0") and has_two_readings(cell)


def _typed_marks(cells: Iterable[str]) -> set[str]:
    return decimal_marks({cell for cell in cells if ("," in cell or "." in cell) and type(cell) is str})


def _letters(column: int) -> str:
    """Return a spreadsheet's name for a column that counts from 1."""
    quotient, remainder = divmod(column - 1, 26)
    return (_letters(quotient) if quotient else "") + chr(ord("A") + remainder)
