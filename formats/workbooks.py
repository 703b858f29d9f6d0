"""Rows from an Excel workbook."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.formats.numbers import spelt
from ergatic.formats.sheets import (
    BATCH_ROWS,
    HEAD_ROWS,
    Batch,
    Row,
    Sheet,
    StoredNumber,
    UnsavedFormula,
    checked_header,
    familiar_names,
    filled,
)

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_EXCEL_ROWS = 1 << 20
# A formula whose value is the empty text has the type "str".
_UNSAVED_FORMULA = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def workbook_sheet(data: bytes, source: str, expect: Sequence[str]) -> Sheet:
    """Return the visible sheet that has the expected columns, or else the first that holds anything."""
    sheets = []
    for title, rows in _visible_sheets(data, source):
        head = list(map(_texts, islice(rows, HEAD_ROWS)))
        if any(map(filled, head)):
            familiar = max(familiar_names(row, expect) for row in head)
            sheets.append(((familiar[0], familiar[1] > 1), title, head, rows))
    if not sheets:
        raise ErgaticError(f"no visible sheet has anything in its first {HEAD_ROWS} rows.", Place(source))
    rank, title, head, rows = max(sheets, key=lambda sheet: sheet[0])
    if rivals := [f"'{other}'" for other_rank, other, *_ in sheets if other_rank == rank and other != title]:
        warn(f"{source}: only the sheet '{title}' was read, not {', '.join(rivals)}. The one to read must come first.")
    index = checked_header(head, range(1, len(head) + 1), expect, source)
    width = len(head[index])
    body = chain(head[index + 1 :], (_texts(row[:width]) for row in rows))
    return Sheet(source, "", head[index], index + 1, _batches(body, index + 2, source))


def _visible_sheets(data: bytes, source: str) -> list[tuple[str, Iterator[Sequence[object]]]]:
    if data.startswith(_COMPOUND_FILE):
        raise ErgaticError(
            "this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV, without a password.",
            Place(source),
        )
    with _reading(source):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.UNPACKED_BYTES.check(sum(part.file_size for part in archive.infolist()), "the file", Place(source))
            parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            lacks_values = any(b"</f>" in part and _UNSAVED_FORMULA.search(part) for part in parts)
        sheets = _opened(data, source, values=True)
        if lacks_values:
            for title, formulas in _opened(data, source, values=False).items():
                sheets[title] = map(_with_unsaved_formulas, sheets[title], formulas)
        return list(sheets.items())


def _opened(data: bytes, source: str, values: bool) -> dict[str, Iterator[Sequence[object]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    return {sheet.title: _rows(sheet, source) for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _with_unsaved_formulas(values: Sequence[object], formulas: Sequence[object]) -> Sequence[object]:
    return [
        UnsavedFormula(getattr(formula, "text", formula)) if value is None and formula else value
        for value, formula in zip(values, formulas, strict=True)
    ]


def _rows(sheet: Any, source: str) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # some writers understate the size, which would cut rows off
    stored = sheet.iter_rows(values_only=True)
    rows = cells = 0
    while True:
        with _reading(source):
            batch = list(islice(stored, BATCH_ROWS))
            rows += len(batch)
            if rows > _EXCEL_ROWS:
                raise ValueError("more rows than Excel allows")
        if not batch:
            return
        cells += sum(map(len, batch))
        limits.TABLE_CELLS.check(cells, "the table", Place(source))
        yield from batch


def _texts(values: Sequence[object]) -> Row:
    return ["" if value is None else _cell(value) for value in values]


def _cell(value: object) -> str:
    if type(value) is float and math.isfinite(value):
        return StoredNumber(spelt(value))
    return value if isinstance(value, str) else str(value)


def _batches(rows: Iterator[Row], first: int, source: str) -> Iterator[Batch]:
    while batch := list(islice(rows, BATCH_ROWS)):
        yield Batch.of_rows(range(first, first + len(batch)), batch, source)
        first += len(batch)


@contextmanager
def _reading(source: str) -> Iterator[None]:
    """openpyxl warns of styles that do not concern us, and meets damage with exceptions of every kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ErgaticError:
        raise
    except Exception as error:
        raise ErgaticError(
            f"this is not an .xlsx workbook, or it is damaged ({error}). Save it again as .xlsx or CSV.", Place(source)
        ) from None
