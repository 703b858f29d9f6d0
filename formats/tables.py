"""The one reader of tables: CSV, TSV and .xlsx, as spreadsheets and people save them."""

from __future__ import annotations

import os
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError, Place, suggest
from ergatic.formats.delimited import delimited_sheet
from ergatic.formats.numbers import decimal_marks, has_two_readings, parse_number, quoted
from ergatic.formats.sheets import Row, Sheet, StoredNumber, column_key, is_split_number
from ergatic.formats.text import FilePath, decode, read_bytes
from ergatic.formats.workbooks import is_workbook, workbook_sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")

_PLAIN_NUMBER_BYTES = b"0123456789.,eE+-\n"


def read_table(path: FilePath, expect: Sequence[str] = ()) -> Table:
    """Read a table. `expect` names columns that it should have, which helps to find the header and the sheet."""
    return parse_table(read_bytes(path), os.fspath(path), expect)


def parse_table(data: bytes, source: str, expect: Sequence[str] = ()) -> Table:
    """Read a table from the bytes of the file called `source`."""
    if is_workbook(data):
        return Table(workbook_sheet(data, source, expect))
    return Table(delimited_sheet(decode(data, source), source, expect))


class Table:
    """Columns of cells under a header. Names match in any case and spacing, and rows count from 0."""

    def __init__(self, sheet: Sheet) -> None:
        self.source = sheet.source
        self._separator = sheet.separator
        self._header = [name.strip() for name in sheet.header]
        self._header_line = sheet.header_line
        self._cells: list[list[str]] = [[] for _ in self._header]
        self._lines = array("q")
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._header):
            if name:
                self._positions.setdefault(column_key(name), []).append(position)
        for lines, rows in sheet.batches:
            self._append(lines, rows)
        self._check_unnamed_columns()

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def columns(self) -> list[str]:
        """The names in the header, as typed."""
        return [name for name in self._header if name]

    def has(self, name: str) -> bool:
        return column_key(name) in self._positions

    def text(self, name: str, allow_empty: bool = False) -> list[str]:
        """Return a column's cells without the spaces around them."""
        cells = list(map(str.strip, self._cells[self._position(name)]))
        if not allow_empty and not all(cells):
            raise self.error(cells.index(""), name, "it is empty. Fill it in, or delete the row.")
        return cells

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Return a column's finite numbers, or name the first cell that holds none."""
        cells = self._cells[self._position(name)]
        values = self._plain_numbers(cells)
        if values is not None:
            return values
        mark = self._decimal_mark(cells)
        known: dict[str, float] = {}
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if isinstance(cell, StoredNumber):
                values[row] = float(cell)
                continue
            if cell not in known:
                try:
                    known[cell] = parse_number(cell, mark)
                except ErgaticError as error:
                    raise self.error(row, name, error.message) from None
            values[row] = known[cell]
        return values

    def place(self, row: int, name: str) -> Place:
        """Return a cell's line and the number of its column."""
        return Place(self.source, self._lines[row], self._position(name) + 1)

    def error(self, row: int, name: str, problem: str) -> ErgaticError:
        """Return an error that names a cell as a spreadsheet does, and then its problem."""
        place = self.place(row, name)
        column = quoted(self._header[place.column - 1])
        return ErgaticError(f"cell {_letters(place.column)}{place.line} in column {column}: {problem}", place)

    def _position(self, name: str) -> int:
        alike = self._positions.get(column_key(name), [])
        matches = [position for position in alike if self._header[position] == name] or alike
        if len(matches) == 1:
            return matches[0]
        place = Place(self.source, self._header_line)
        if not matches:
            raise ErgaticError(f"the header has no column '{name}'.{suggest(name, self.columns)}", place)
        first, second = (_letters(position + 1) for position in matches[:2])
        raise ErgaticError(f"columns {first} and {second} are both called '{name}'. Rename one of them.", place)

    def _append(self, lines: Sequence[int], rows: list[Row]) -> None:
        width = len(self._header)
        limits.TABLE_CELLS.check((len(self) + len(rows)) * width, "the table", Place(self.source))
        columns: list[Row] = []
        with suppress(ValueError):
            columns = list(zip(*rows, strict=True))
        if len(columns) != width or not all(map(str.strip, columns[0])):
            filled = [index for index, row in enumerate(rows) if "".join(row).strip()]
            lines = [lines[index] for index in filled]
            fitted = (self._fitted(rows[index], line) for index, line in zip(filled, lines, strict=True))
            columns = list(zip(*fitted, strict=True))
        self._lines.extend(lines)
        for cells, more in zip(self._cells, columns, strict=False):
            cells += more

    def _fitted(self, row: Row, line: int) -> Row:
        """Return a row with as many cells as the header. Only empty ones may be cut off."""
        width = len(self._header)
        # In a workbook no separator can have shifted the cells, so what stands beside the table is a note.
        if self._separator and "".join(row[width:]).strip():
            cause = f"Put quotes around a cell that holds {self._separator!r}, or name the extra column."
            if self._separator == "," and any(map(is_split_number, row, row[1:])):
                cause = "If a decimal comma has split a number, write a point (0.5), or put the number in quotes."
            raise ErgaticError(
                f"this row has {len(row)} cells, but the header has {width}. {cause}",
                Place(self.source, line, width + 1),
            )
        return [*row[:width], *[""] * (width - len(row))]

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

    def _plain_numbers(self, cells: list[str]) -> NDArray[np.float64] | None:
        """Convert a whole column at once where it has one decimal mark and no doubt; the rest goes cell by cell."""
        joined = "\n".join(cells)
        if not joined.isascii() or joined.encode().translate(None, _PLAIN_NUMBER_BYTES):
            return None
        mark = "," if "," in joined else "."
        if mark == "," and ("." in joined or joined.count("\n") >= len(cells)):
            return None
        if mark == "," or self._separator in (";", "\t"):
            marked = (cell for cell in cells if mark in cell)
            if mark in joined and all(map(has_two_readings, marked)):
                return None
        try:
            values = np.fromiter(
                map(float, joined.replace(",", ".").split("\n") if mark == "," else cells), float, len(cells)
            )
        except ValueError:
            return None
        zeros = {cells[row] for row in np.flatnonzero(values == 0).tolist()}
        underflow = any(zero.lower().partition("e")[0].strip("+-0.,") for zero in zeros)
        return values if np.isfinite(values).all() and not underflow else None

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """Return the mark that the column, or failing that the table, uses beyond doubt."""
        marks = _typed_marks(cells) or set().union(*map(_typed_marks, self._cells))
        if marks:
            return marks.pop() if len(marks) == 1 else None
        return None if self._separator == ";" else "."


def _typed_marks(cells: Iterable[str]) -> set[str]:
    return decimal_marks({cell for cell in cells if ("," in cell or "." in cell) and type(cell) is str})


def _letters(column: int) -> str:
    """Return a spreadsheet's name for a column that counts from 1."""
    quotient, remainder = divmod(column - 1, 26)
    return (_letters(quotient) if quotient else "") + chr(ord("A") + remainder)
