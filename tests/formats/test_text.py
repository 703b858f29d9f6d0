import pytest

from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.text import decode, read_text

UKRAINIAN = "name: Відмова насоса\nunit: 1/год\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends(encoding, line_end):
    assert decode(UKRAINIAN.replace("\n", line_end).encode(encoding), "f") == UKRAINIAN


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("ok,отказ,1", "cp1251"),
        ("ok,вiдмова,1", "cp1251"),  # with a Latin i, as many type it
        ("Він,Рік,їжак", "cp1251"),  # two of these begin like valid UTF-8
        ("a long English description, with the one word ремонт", "cp1251"),
        ("Störung;Größe;Öl;süß", "cp1252"),
        ("prêt à l'été", "cp1252"),
        ("unit: m/s² at 20 °C, 5 µs", "cp1252"),
        ("1\u00a0234 – 5 €", "cp1252"),
    ],
)
def test_code_page_is_told_from_the_words(text, encoding):
    assert decode(text.encode(encoding), "f") == text


def test_code_page_of_lone_letters_comes_with_a_warning():
    with pytest.warns(ErgaticWarning, match="Windows-1251"):
        assert decode("А,Б,1".encode("cp1251"), "f") == "А,Б,1"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (UKRAINIAN.encode() + b"caf\xe9\n", "f:3: .*mixes encodings"),
        (UKRAINIAN.encode("utf-16")[:-1], "f:2: .*UTF-16"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", "not a text file"),
    ],
)
def test_damage_is_refused(data, message):
    with pytest.raises(ErgaticError, match=message):
        decode(data, "f")


def test_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "rates.csv").touch()
    with pytest.raises(ErgaticError, match=r"no such file\. Did you mean 'rates\.csv'"):
        read_text(tmp_path / "rate.csv")


def test_folder_is_refused(tmp_path):
    with pytest.raises(ErgaticError, match="it is a folder"):
        read_text(tmp_path)
