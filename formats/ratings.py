"""Violation ratings, one on each line or in a table's `rating` column."""

import os
from collections.abc import Callable, Iterable, Iterator

from ergatic.engine.errors import ErgaticError, Place
from ergatic.engine.markov.bayes import check_rating, ratings_of
from ergatic.formats.numbers import parse_number
from ergatic.formats.tables import parse_table
from ergatic.formats.text import FilePath, decode, read_bytes
from ergatic.formats.workbooks import is_workbook


def ratings_in_file(path: FilePath) -> Iterable[float]:
    """Return a file's ratings, once all have been found valid."""
    data, source = read_bytes(path), os.fspath(path)
    if not is_workbook(data):
        lines = decode(data, source).splitlines()
        if not any(map(_is_header, lines)):
            return list(ratings_in_lines(lines, source))
    return list(map(float, ratings_of(parse_table(data, source, ("rating",)))))


def ratings_in_lines(
    lines: Iterable[str], source: str, on_fault: Callable[[ErgaticError], None] | None = None
) -> Iterator[float]:
    """Yield each line's rating as soon as it has come. After a header, the lines are a table's rows."""
    header = ""
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line.strip(",;\t") or line.casefold().startswith(("#", "sep=")):
            continue
        if not header and _is_header(line):
            header = line
            continue
        try:
            rating = _in_row(header, line) if header else _alone(line.rstrip(",;\t").strip('"'))
            check_rating(rating)
        except ErgaticError as error:
            fault = ErgaticError(error.message, Place(source, number))
            if on_fault is None:
                raise fault from None
            on_fault(fault)
        else:
            yield rating


def _is_header(line: str) -> bool:
    return "rating" in line.casefold() and not line.lstrip().startswith("#")


def _alone(text: str) -> float:
    """A rating is below 1, so a comma in one can only be a decimal comma."""
    return parse_number(text, "," if text.startswith(("0,", ",")) and "." not in text else ".")


def _in_row(header: str, line: str) -> float:
    cells = parse_table(f"{header}\n{line}".encode(), "", ("rating",)).text("rating", allow_empty=True)
    return _alone("".join(cells))
