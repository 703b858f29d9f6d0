import csv
import datetime
import io
import random
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.tables import parse_table, read_table

COLUMNS = ("from", "to", "rate")
CLEAN = "from,to,rate\nok,worn,0.002\nworn,ok,1250.5\nworn,down,-3\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [("ok", "worn", 0.002), ("worn", "ok", 1250.5), ("worn", "down", -3)]


def table(content, expect=COLUMNS):
    return parse_table(content.encode() if isinstance(content, str) else content, "rates.csv", expect)


def transitions(content, expect=COLUMNS):
    read = table(content, expect)
    return list(zip(read.text("from"), read.text("to"), read.numbers("rate").tolist(), strict=True))


def refusal(content, expect=COLUMNS):
    with pytest.raises(ErgaticError) as caught:
        transitions(content, expect)
    return str(caught.value)


def workbook(*sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Sheet{index + 1}")
        sheet.sheet_state = "hidden" if index in hidden else "visible"
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def with_sheet_xml(data, old, new):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(changed, "w") as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if "sheet1" in name else source.read(name))
    return changed.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Excel's Unicode text": SEMICOLONS.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1251 title": f"Інтенсивності відмов\n{SEMICOLONS}".encode("cp1251"),
    "Windows-1252 title": f"Übergänge für Kühler\n{SEMICOLONS}".encode("cp1252"),
    "semicolons and decimal commas": SEMICOLONS,
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": f"sep=;\n{SEMICOLONS}",
    "quoted sep line": f'"sep=|"\n{CLEAN.replace(",", "|")}',
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "title": f"Pump rates\n{CLEAN}",
    "padded title and empty rows": f"Pump rates;;\n;;\n{SEMICOLONS};;\n;;\n",
    "title with commas": f"Pump 3, hall B, second draft\n\n{CLEAN}",
    "title with another separator": f"Pump 3, hall B\n{SEMICOLONS}",
    "title with quotes": f'"Neptune" pump\n{CLEAN}',
    "facts above the header": f"Year,2024\nRate,per hour\n{CLEAN}",
    "comments above the header": f"# exported, by hand, today\n{CLEAN}",
    "commented header": f"# {CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators on rows only": CLEAN.replace("\n", ",\n").replace("rate,", "rate"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "header case and spacing": CLEAN.replace("from,to,rate", " FROM , To\u00a0,R ate "),
    "spaces around cells": CLEAN.replace(",", " , "),
    "spaces around quotes": CLEAN.replace("ok,worn,", '"ok" , "worn" ,'),
    "names in quotes": CLEAN.replace("ok", '"ok"').replace("worn", '"worn"'),
    "other order, extra columns": "n,Rate,to,note,from\n1,0.002,worn,,ok\n2,1250.5,ok,x,worn\n3,-3,down,,worn\n",
    "notes on some rows": CLEAN.replace("rate", "rate,note").replace("0.002", '0.002,"two\nlines"'),
    "quoted decimal commas": CLEAN.replace("0.002", '"0,002"').replace("1250.5", '"1250,5"'),
    "scientific with comma": SEMICOLONS.replace("0,002", "2,00E-03"),
    "Unicode minus": SEMICOLONS.replace("0,002", "2,00E\u221203").replace("-3", "\u22123"),
    "no-break spaces": SEMICOLONS.replace("1250", "1\u00a0250").replace("ok;", "ok\u00a0;"),
    "thousands points": SEMICOLONS.replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "per cent": SEMICOLONS.replace("0,002", "0,2%"),
    "workbook": workbook([COLUMNS, *ROWS]),
    "workbook with a title and gaps": workbook([["Pump"], [], [None, *COLUMNS], [], *([None, *row] for row in ROWS)]),
    "workbook with numbers as text": workbook([COLUMNS, ("ok", "worn", "2,00E-03"), *ROWS[1:]]),
    "workbook with a note beside": workbook([COLUMNS, (*ROWS[0], None, "check"), *ROWS[1:]]),
    "workbook with a cover sheet": workbook([["Read me"]], [COLUMNS, *ROWS]),
    "workbook with a hidden sheet": workbook([COLUMNS, ROWS[0]], [COLUMNS, *ROWS], hidden=[0]),
    "workbook that understates its size": with_sheet_xml(workbook([COLUMNS, *ROWS]), b'"A1:C4"', b'"A1:C2"'),
}


@pytest.mark.parametrize("expect", [COLUMNS, ()], ids=["expected", "unaided"])
@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(form, expect):
    assert transitions(FORMS[form], expect) == ROWS


REFUSALS = {
    "comma or thousands": (CLEAN.replace("0.002", '"1,234"'), "rates.csv:2:3: cell C2", "'1,234' is ambiguous"),
    "comma or thousands, no other mark": ("from;to;rate\na;b;1,234\nb;a;2\n", "cell C2", "ambiguous"),
    "comma or thousands, tabs": ("from\tto\trate\n0,1\t1,1\t1,234\n", "cell C2", "ambiguous"),
    "comma or thousands, comma in a note": ('from,to,rate,n\na,b,"1,234","1,5"\n', "cell C2", "ambiguous"),
    "point or thousands": (SEMICOLONS.replace("1250,5", "1.250"), "cell C3", "'1.250' is ambiguous"),
    "point or thousands, no other mark": ("from;to;rate\na;b;500\nb;a; 1.250\n", "cell C3", "ambiguous"),
    "date": (SEMICOLONS.replace("0,002", "01.05.2024"), "cell C2", "is a date"),
    "German date": (SEMICOLONS.replace("0,002", "01. Mai"), "cell C2", "is a date"),
    "Russian date": (SEMICOLONS.replace("0,002", "01.май"), "cell C2", "is a date"),
    "day and month among commas": (SEMICOLONS.replace("0,002", "01.05"), "cell C2", "is a date"),
    "workbook date": (workbook([COLUMNS, ("a", "b", datetime.date(2024, 5, 1))]), "cell C2", "is a date"),
    "workbook truth value": (workbook([COLUMNS, ("a", "b", True)]), "cell C2", "not a number"),
    "workbook formula never computed": (workbook([COLUMNS, ("a", "b", "=1/8760")]), "cell C2", "no saved value"),
    "workbook text with two readings": (workbook([COLUMNS, ("a", "b", "1,234")]), "cell C2", "ambiguous"),
    "empty rate": (CLEAN.replace("1250.5", ""), "cell C3 in column 'rate'", "empty"),
    "short row": (CLEAN.replace(",1250.5", ""), "cell C3", "empty"),
    "empty name": (CLEAN.replace("worn,ok", ",ok"), "cell A3", "empty"),
    "total below the rows": (f"{CLEAN}Total,,1247.502\n", "cell B5", "empty"),
    "header repeated": (CLEAN + CLEAN, "cell C5", "'rate' is not a number"),
    "error value": (CLEAN.replace("0.002", "#DIV/0!"), "cell C2", "error value"),
    "not a number": (CLEAN.replace("0.002", "nan"), "cell C2", "not a finite number"),
    "too small": (CLEAN.replace("0.002", "1e-400"), "cell C2", "outside the range"),
    "too large": (CLEAN.replace("0.002", "1e400"), "cell C2", "outside the range"),
    "unquoted decimal comma": (CLEAN.replace("0.002", "0,002"), "rates.csv:2:4", "decimal comma"),
    "decimal commas on every row": ("from,to,rate\na,b,0,5\nb,a,1,5\n", "rates.csv:2:4", "decimal comma"),
    "decimal comma under a trailing comma": ("from,to,rate,\na,b,0,5\n", "rates.csv:2:3", "decimal comma"),
    "comma in a name": (CLEAN.replace("worn,ok", "worn, badly,ok"), "rates.csv:3:4", "quotes"),
    "one row long, one short": ("from,to,rate\na,b,1,x\nb,2\n", "rates.csv:2:4", "more cells"),
    "quote never closed": (CLEAN.replace("worn,ok", '"worn,ok'), "rates.csv:3", "quotation mark"),
    "sorted with its header": ("down,ok,4\nfrom,to,rate\nok,down,1\n", "rates.csv:1", "looks like data"),
    "no header": (CLEAN.partition("\n")[2], "no header", "from, to, rate"),
    "misspelt column": (CLEAN.replace("rate", "rates"), "no column 'rate'", "Did you mean 'rates'?"),
    "column with a unit": (CLEAN.replace("rate", "rate (FIT)"), "no column 'rate'", "rate (FIT)"),
    "column twice": ("from,to,rate,rate\na,b,1,2\n", "columns C and D", "both called 'rate'"),
    "column twice in two cases": ("from,to,rate,Rate\na,b,1,2\n", "columns C and D", "both called 'rate'"),
    "column twice in two units": ("from,to,rate,rate (1/h)\na,b,1,2\n", "columns C and D"),
    "truth value": (workbook([COLUMNS, ("a", "b", True)]), "cell C2", "truth value"),
    "row of such formulas": (workbook([COLUMNS, ROWS[0], ("=B2", "=A2", "=C2")]), "cell A3", "no saved value"),
    "empty file": ("\n,,\n", "rates.csv", "empty"),
    "empty workbook": (workbook([]), "rates.csv", "no visible sheet"),
    "old workbook": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), ".xls", "Save it as .xlsx"),
    "cut-off workbook": (workbook([COLUMNS, *ROWS])[:900], "rates.csv", "damaged"),
    "workbook with broken rows": (with_sheet_xml(workbook([COLUMNS, *ROWS]), b"</sheetData>", b"<"), "damaged"),
    "workbook with endless rows": (with_sheet_xml(workbook([COLUMNS, *ROWS]), b'r="4"', b'r="9999999999"'), "rows"),
}


@pytest.mark.parametrize("form", REFUSALS)
def test_doubtful_form_is_refused_with_its_cause(form):
    content, *phrases = REFUSALS[form]
    message = refusal(content)
    assert all(phrase in message for phrase in phrases), message


@pytest.mark.parametrize(
    ("content", "rate"),
    [
        ("from;to;rate\na;b;1,234\nb;a;0,5\n", 1.234),
        ("from;to;rate;weight\na;b;1,234;0,5\n", 1.234),
        ("from;to;rate\na;b;1.234\nb;a;0.5\n", 1.234),
        ("from,to,rate\na,b,1.234\n", 1.234),
        ("from\tto\trate\na\tb\t1.234\n", 1.234),
        (workbook([COLUMNS, ("a", "b", 1.234), ("b", "a", "0,5")]), 1.234),
    ],
    ids=range(6),
)
def test_surroundings_settle_a_number_with_two_readings(content, rate):
    assert transitions(content)[0][2] == rate


@pytest.mark.parametrize("expect", [("rating",), ()])
@pytest.mark.parametrize("above", ["", "Shift 2\n", "Ratings, shift 2\n\n"])
def test_single_column_keeps_its_decimal_commas(above, expect):
    assert table(f"{above}Rating\n0,03\n1\n0,125\n", expect).numbers("rating").tolist() == [0.03, 1, 0.125]


@pytest.mark.parametrize("above", ["", "Bench run\n", "Run 3, cold\n\n", "Run,3\n\n"])
def test_header_of_unknown_names_is_found(above):
    read = table(f"{above}Zeit,Druck\n0,1.5\n1,2.5\n", ())
    assert (read.columns, read.numbers("druck").tolist()) == (["Zeit", "Druck"], [1.5, 2.5])


def test_rows_of_text_are_not_taken_for_the_header():
    assert table("mu,kind\n1,time\n2,rate\n", ()).text("kind") == ["time", "rate"]
    assert table("from,to,rate\na,b,lambda\nb,a,2\n", ()).text("rate") == ["lambda", "2"]


def test_expressions_among_numbers():
    read = table("to;rate\na;dec1\nb;2,00E-03\nc; 1/8760\nd;1,250\ne;3\n")
    assert read.expressions("rate") == ["dec1", "0.002", "1/8760", "1.25", "3"]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("5/1/2024", "date"), ("2024-05-01", "date"), ("1.250", "ambiguous"), ("", "empty"), ("NaN", "finite")],
)
def test_what_is_refused_among_numbers_is_refused_among_expressions(cell, cause):
    with pytest.raises(ErgaticError, match=f"cell B3.*{cause}"):
        table(f"to;rate\na;mu\nb;{cell}\n").expressions("rate")


@pytest.mark.parametrize("cell", ["05-01", "12-03", "12-11", "2024-11", "03/25", "1/05", "TRUE", "false"])
def test_short_date_or_truth_value_is_not_worked_out(cell):
    with pytest.raises(ErgaticError, match=r"cell B3.*(date|truth value)"):
        table(f"to;rate\na;1/12\nb;{cell}\n").expressions("rate")


@pytest.mark.parametrize("cell", ["2*10-6", "2 × 10−6", "2·10-6"])
def test_a_power_of_ten_without_its_superscript_is_not_a_subtraction(cell):
    with pytest.raises(ErgaticError, match=r"cell B2.*superscript. Write 2e-6"):
        table(f"to;rate\nb;{cell}\n").expressions("rate")


@pytest.mark.parametrize("name", ["Rate (1/h)", "rate [1/s]", "Rate per year", "rate (h^-1)", "rate_per_hour"])
def test_rate_may_name_its_unit_of_time(name):
    assert transitions(CLEAN.replace("rate", name)) == ROWS


@pytest.mark.parametrize("content", ["from,to,rate,note\na,b,1,5\n", "from,to,rate,x\na,b,1,05\n"])
def test_decimals_in_the_next_column_are_warned_of(content):
    with pytest.warns(ErgaticWarning, match=r"rates\.csv:2: if 1,0?5 has a decimal comma"):
        table(content).numbers("rate")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", ["from,to,rate,id\na,b,1,5\n", "from,to,rate,note\na,b,1,5\nb,a,0.5,6\n"])
def test_whole_number_beside_a_rate_is_no_cause_for_a_warning(content):
    assert transitions(content)[0] == ("a", "b", 1)


@pytest.mark.parametrize("expect", [(), ("k", "K")])
def test_names_that_differ_only_in_case_are_told_apart(expect):
    read = table("k,K\n1,2\n", expect)
    assert (read.numbers("k")[0], read.numbers("K")[0]) == (1, 2)


def test_empty_cells_are_allowed_on_request():
    assert table("state,label\na,\nb,up\n", ()).text("label", allow_empty=True) == ["", "up"]


def test_workbook_gives_whole_numbers_as_plain_names():
    assert table(workbook([COLUMNS, (0, 1.0, 2)])).text("to") == ["1"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("a,failed\nstate,label\nb,failed\n", "rates.csv:1: this row stands above the header"),
        ('state,label,note\na,up,"big\nb,up,small"\n', "rates.csv:2: a quoted cell runs over several lines"),
        ('state\na\n""\nb\n', "rates.csv:3: this cell is empty"),
        (workbook([("state", "label"), ("a", "up")], [("state", "label")]), "only the sheet 'Sheet1'.*'Sheet2'"),
    ],
    ids=range(4),
)
def test_what_might_be_a_lost_row_is_warned_of(content, warning):
    with pytest.warns(ErgaticWarning, match=warning):
        table(content, ("state", "label"))


def test_places_count_titles_gaps_and_cells_of_several_lines():
    plain = "".join(f"s{row},s{row + 1},1,\n" for row in range(6000))
    read = table(f'sep=,\nTitle\nfrom,to,rate,note\n{plain}\n{plain}a,b,1,"x\ny"\n{plain}')
    assert len(read) == 18_001
    lines = [read.place(row, "to").line for row in (0, 5999, 6000, 12_000, 12_001, 18_000)]
    assert lines == [4, 6003, 6005, 12_005, 12_007, 18_006]


def test_path_with_spaces_and_other_scripts(tmp_path):
    path = tmp_path / "інтенсивності відмов (1).csv"
    path.write_text(CLEAN)
    assert len(read_table(path)) == 3


def test_mutated_workbook_gives_a_table_or_our_error():
    chance, read = random.Random(1), []
    with zipfile.ZipFile(io.BytesIO(FORMS["workbook"])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(100):
        victim = chance.choice([name for name in parts if name.startswith("xl/w") or "Strings" in name])
        at = chance.randrange(len(parts[victim]))
        odd = parts[victim][:at] + chance.choice([b"", b"9", b"-", b"<", b'"', b"e"]) + parts[victim][at + 1 :]
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            for name, part in (parts | {victim: odd}).items():
                archive.writestr(name, part)
        with suppress(ErgaticError), warnings.catch_warnings(action="ignore", category=ErgaticWarning):
            read.append(transitions(data.getvalue()))
    assert 0 < read.count(ROWS) < 100


NAMES = st.text("abcІї ,;\t\"'-0123", min_size=1).map(lambda name: f"s{name}s")


@seed(1)
@settings(max_examples=150, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(NAMES, NAMES, st.floats(allow_nan=False, allow_infinity=False)), min_size=1, max_size=8),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_what_the_csv_module_writes_is_read_back_exactly(rows, separator, mark, quoting, encoding):
    rows = [*((a.replace('" ', '"'), b.replace('" ', '"'), rate) for a, b, rate in rows), ("a", "b", 0.5)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerows([COLUMNS, *((a, b, repr(rate).replace(".", mark)) for a, b, rate in rows)])
    assert transitions(text.getvalue().encode(encoding)) == rows


@seed(2)
@settings(max_examples=300, deadline=None, database=None)
@given(cells=st.lists(st.text("0123456789.,e- ", min_size=1, max_size=6).filter(str.strip), min_size=1, max_size=3))
def test_whole_column_and_cell_by_cell_conversions_agree(cells):
    def outcome(last):
        try:
            return table("n;x\n" + "".join(f"a;{cell}\n" for cell in [*cells, last]), ("x",)).numbers("x")
        except ErgaticError as error:
            return str(error)

    # A per cent sign sends the column down the slow path.
    np.testing.assert_equal(outcome("1"), outcome("100%"))
