"""Read a number as people and spreadsheets spell it, and refuse a spelling that could mean two things."""

import math
import re
from collections.abc import Iterable

from ergatic.engine.errors import ErgaticError, quoted

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\u2019": "'"}
)

# The exponent's letter may be Fortran's D, or the Cyrillic one that looks like E.
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[0-9.,][0-9.,' ]*?)(?:[eEdDеЕ](?P<power>[+-]?[0-9]{1,6}))?(?P<percent> ?%)?"
)
_UNGROUPED = re.compile(r"(?=.?[0-9])(?P<whole>[0-9]*)(?:(?P<mark>[.,])(?P<fraction>[0-9]*))?")
_GROUPED = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<gap>[.,' ])[0-9]{3}(?:(?P=gap)[0-9]{3})*)"
    r"(?:(?!(?P=gap))(?P<mark>[.,])(?P<fraction>[0-9]*))?"
)
_TWO_READINGS = re.compile(r"[+-]? ?[1-9][0-9]{0,2}[.,][0-9]{3}(?: ?%)?")
_DAY_AND_MONTH = re.compile(r"0[1-9]\.(?:0[1-9]|1[0-2])")
_MONTH = (
    "(?:jan|feb|m[aä]r|mrz|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz]"
    "|янв|фев|мар|апр|ма[йя]|ию[нл]|авг|сен|окт|ноя|дек|січ|лют|бер|кві|тра|чер|лип|сер|вер|жов|лис|гру)[^\\W\\d]*\\.?"
)
_DATE = re.compile(
    rf"\d{{1,4}}([./-])\d{{1,2}}\1\d{{1,4}}(?:[ T].*)?|\d{{1,2}}[-. ]+{_MONTH}(?:[-. ]+\d+)?|{_MONTH}[-. ]*\d+"
    r"|\d{1,4}-\d{1,4}|0\d/\d{1,4}|\d{1,4}/0\d",  # two parts of a date; 1/12 is a fraction
    re.IGNORECASE,
)
_LOST_SUPERSCRIPT = re.compile(r"([0-9.,]+) ?[*x×·∙⋅] ?10(-[0-9]+)")
_TIME_OF_DAY = re.compile(r"\d+:\d\d(?::\d\d)?.*")
_NOT_FINITE = ("nan", "inf", "infinity", "∞")
_TRUTH_VALUES = ("true", "false")
_LONGEST = 1100  # more than the exact decimal expansion of any double


def plain_signs(text: str) -> str:
    """Return the text with typographic minus signs and spaces as their ASCII forms."""
    return text if text.isascii() else text.translate(_PLAIN_SIGNS)


def parse_number(text: str, decimal_mark: str | None = ".") -> float:
    """Return the finite number that `text` spells.

    `0,5` and `0.5` both mean a half. `1,234` and `1.234` could each be a whole number, so they are read only when
    their mark is `decimal_mark`, the one that their surroundings are known to use.
    """
    spelling = plain_signs(text).strip()
    parts = _split(spelling)
    if parts is None:
        raise ErgaticError(_known_cause(spelling) or f"{quoted(spelling)} is not a number.")
    number, digits = parts
    if digits["mark"] != decimal_mark and has_two_readings(spelling):
        raise ErgaticError(_two_readings(spelling, digits["mark"]))
    if decimal_mark == "," and _DAY_AND_MONTH.fullmatch(spelling):
        raise ErgaticError(_date(spelling))
    whole, fraction = re.sub(r"\D", "", digits["whole"]), digits["fraction"] or ""
    power = int(number["power"] or 0) - (2 if number["percent"] else 0)
    value = float(f"{number['sign']}{whole}.{fraction}e{power}")
    if math.isinf(value) or (value == 0 and (whole + fraction).strip("0")):
        raise ErgaticError(f"{quoted(spelling)} is outside the range of a double, about 1e-308 to 1e308.")
    return value


def spelt(number: float) -> str:
    """Return the shortest text that reads back as this number."""
    return repr(number).removesuffix(".0")


def is_number(text: str) -> bool:
    """Tell whether the text is spelt like a number, be it one with two readings."""
    return _split(plain_signs(text).strip()) is not None


def may_be_expression(text: str) -> bool:
    """Tell a name or a formula from a number, and from what a spreadsheet leaves in a number's place.

    A date must not pass: 5/1/2024 would be worked out as two divisions.
    """
    spelling = plain_signs(text).strip()
    if spelling.isidentifier():
        return spelling.lower() not in _NOT_FINITE + _TRUTH_VALUES
    return not is_number(spelling) and _known_cause(spelling) is None


def has_two_readings(text: str) -> bool:
    """Tell whether the one mark in a number could stand before the decimals or between the thousands."""
    return _TWO_READINGS.fullmatch(plain_signs(text).strip()) is not None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that these texts use beyond doubt."""
    marks = set()
    for text in texts:
        spelling = plain_signs(text).strip()
        parts = _split(spelling)
        if parts and parts[1]["mark"] and not has_two_readings(spelling) and not _DAY_AND_MONTH.fullmatch(spelling):
            marks.add(parts[1]["mark"])
    return marks


def _split(spelling: str) -> tuple[re.Match[str], re.Match[str]] | None:
    number = _NUMBER.fullmatch(spelling) if len(spelling) <= _LONGEST else None
    digits = number and (_UNGROUPED.fullmatch(number["digits"]) or _GROUPED.fullmatch(number["digits"]))
    return (number, digits) if number and digits else None


def _two_readings(spelling: str, mark: str) -> str:
    name = "comma" if mark == "," else "point"
    unmistakable = re.sub(r"(?<=[.,][0-9]{3})", "0", spelling)
    return (
        f"'{spelling}' is ambiguous: the {name} may be a decimal {name} or a thousands separator. "
        f"Write {unmistakable} or {spelling.replace(mark, '')}."
    )


def _date(spelling: str) -> str:
    return (
        f"{quoted(spelling)} is a date, not a number. A spreadsheet turns an entry such as 1.5 into a date "
        "where it expects 1,5: format the cell as a number and type it again."
    )


def _known_cause(spelling: str) -> str | None:
    if not spelling:
        return "it is empty, but a number is needed. Write 0 if that is meant."
    if len(spelling) <= _LONGEST and _DATE.fullmatch(spelling):
        return _date(spelling)
    if power := _LOST_SUPERSCRIPT.fullmatch(spelling):
        return f"{quoted(spelling)} looks like a power of ten that lost its superscript. Write {power[1]}e{power[2]}."
    if _TIME_OF_DAY.fullmatch(spelling):
        return f"{quoted(spelling)} is a time of day, not a number. Give it as a count of time units."
    if spelling.lower() in _TRUTH_VALUES:
        return f"{quoted(spelling)} is a truth value, not a number. Write 1 or 0 if that is meant."
    if spelling.startswith("#"):
        return f"{quoted(spelling)} is a spreadsheet's error value, not a number. Mend the formula or widen the column."
    if spelling.startswith("="):
        return f"{quoted(spelling)} is a formula, not a number. Save its value instead."
    if spelling.lstrip("+-").lower() in _NOT_FINITE:
        return f"{quoted(spelling)} is not a finite number."
    return None
