import pytest

from ergatic import ErgaticError
from ergatic.formats.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12", 12),
        (" +.5 ", 0.5),
        ("5.", 5),
        ("0,5", 0.5),
        ("0,234", 0.234),
        ("1234,567", 1234.567),
        ("1,2340", 1.234),
        ("1.234", 1.234),
        ("2,00E-03", 0.002),
        ("1,234e-3", 0.001234),
        ("2,00Е-03", 0.002),
        ("1.5D+02", 150),
        ("\u22121,5", -1.5),
        ("\u20131e\u22123", -0.001),
        ("1\u00a0234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1_234_567),
        ("7 %", 0.07),
        ("5e-324", 5e-324),
    ],
)
def test_spelling(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,234", "ambiguous.*Write 1,2340 or 1234"),
        ("", "empty"),
        ("2024-05-01", "date"),
        ("1/5/2024", "date"),
        ("01.05.2024", "date"),
        ("Jan 50", "date"),
        ("5-Mar", "date"),
        ("02.січ", "date"),
        ("12:30", "time of day"),
        ("#N/A", "error value"),
        ("=1/8760", "formula"),
        ("-inf", "finite"),
        ("1e-400", "range"),
        ("1e999", "range"),
        *((text, "not a number") for text in ["1 2", "1,23,4", "1.234.5,6", "1_000", "0x10", ".", "e5", "5 h", "--1"]),
    ],
)
def test_refusal(text, cause):
    with pytest.raises(ErgaticError, match=cause):
        parse_number(text)


def test_known_decimal_mark_settles_two_readings():
    assert parse_number("1,234", decimal_mark=",") == 1.234
    with pytest.raises(ErgaticError, match="ambiguous"):
        parse_number("1.234", decimal_mark=",")
