"""Read a file as text, whatever encoding and line ends it was saved with."""

import codecs
import os
import re
from pathlib import Path

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError, Place, suggest, warn

FilePath = str | os.PathLike[str]

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
)
_CHUNK_BYTES = 1 << 24
_SAMPLE_BYTES = 1 << 16
_DOS_END_OF_FILE = "\x1a"

# Bytes that are letters in Windows-1251.
_CYRILLIC = rb"\xc0-\xff\xa5\xa8\xaa\xaf\xb2-\xb4\xb8\xba\xbf"
_WORD = re.compile(rb"[A-Za-z%b]+" % _CYRILLIC)
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_ASCII = bytes(range(128))


def read_text(path: FilePath, limit: limits.Limit = limits.FILE_BYTES) -> str:
    """Return a file's text, with every line end as a line feed."""
    return decode(read_bytes(path, limit), os.fspath(path))


def read_bytes(path: FilePath, limit: limits.Limit = limits.FILE_BYTES) -> bytes:
    """Return a file's bytes, or say why they cannot be had."""
    place = Place(os.fspath(path))
    try:
        with open(path, "rb") as file:
            limit.check(os.fstat(file.fileno()).st_size, "the file", place)
            # A pipe or a device has no size to check beforehand.
            chunks, size = [], 0
            while chunk := file.read(_CHUNK_BYTES):
                chunks.append(chunk)
                size += len(chunk)
                limit.check(size, "the file", place)
            return b"".join(chunks)
    except FileNotFoundError:
        raise ErgaticError(f"there is no such file.{suggest_file(path)}", place) from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
        raise ErgaticError(f"the file cannot be read: {reason}.", place) from None


def suggest_file(path: FilePath) -> str:
    """Return a sentence that offers a neighbouring file with a like name, if there is one."""
    if "\\" in os.fspath(path) and os.path.exists(os.fspath(path).replace("\\", "/")):
        return " Write / between folders, which works on every system."
    try:
        hint = suggest(Path(path).name, os.listdir(Path(path).parent))
    except (OSError, ValueError):
        return ""
    return hint if hint.endswith("?") else ""


def decode(data: bytes, source: str) -> str:
    """Return the text of UTF-8, UTF-16, UTF-32, Windows-1251 or Windows-1252 bytes."""
    text = _decode(data, source)
    if "\0" in text:
        raise ErgaticError("this is not a text file: it holds zero bytes.", Place(source))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix(_DOS_END_OF_FILE)


def _decode(data: bytes, source: str) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if b"\0" in data and not encoding:
            return "\0"
        sample = _sample(data)
        if encoding or _is_mostly_utf8(sample):
            raise _undecodable(error, encoding or "UTF-8", source) from None
    encoding = _code_page(sample, source)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(error, encoding, source) from None


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark names, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 50, 10 * min(even, odd)):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _sample(data: bytes) -> bytes:
    """Return a stretch that begins just before the first byte outside ASCII."""
    first = _HIGH_BYTE.search(data)
    start = max(first.start() - 40, 0) if first else 0
    return data[start : start + _SAMPLE_BYTES]


def _is_mostly_utf8(sample: bytes) -> bool:
    """Tell damaged UTF-8 from a code page, in which only the odd pair of letters is valid UTF-8 by chance."""
    high = len(sample.translate(None, _ASCII))
    invalid = len(sample) - len(sample.decode("UTF-8", "ignore").encode())
    return high > 3 * invalid


def _code_page(sample: bytes, source: str) -> str:
    """A Cyrillic word is made of high bytes; a Western word has a few of them among plain letters."""
    cyrillic = western = 0
    lone = b""
    for word in _WORD.findall(sample):
        high = len(word.translate(None, _ASCII))
        if len(word) == 1:
            lone = lone or word * high
        elif high > 1 and 3 * high > 2 * len(word.translate(None, b"iI")):  # many type a Latin i for the Ukrainian one
            cyrillic += 1
        elif high:
            western += 1
    if cyrillic == western and (cyrillic or lone):
        warn(f"{source}: the encoding is unclear and was taken to be Windows-1251. If names look wrong, save as UTF-8.")
        return "Windows-1251"
    return "Windows-1251" if cyrillic > western else "Windows-1252"


def _undecodable(error: UnicodeDecodeError, encoding: str, source: str) -> ErgaticError:
    line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
    return ErgaticError(
        f"the file looks like {encoding}, but this line is not: the file is damaged or mixes encodings. "
        "Retype the line and save the file as UTF-8.",
        Place(source, line),
    )
