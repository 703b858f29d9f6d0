"""The classic .mdl syntax: `Section {`, `Key value` and `}`, one a line."""

import codecs
import re

from ergatic.engine.errors import ErgaticError, warn
from ergatic.formats.simulink.reading.sections import DEEPEST, Section, damaged

_DECLARED_ENCODING = re.compile(rb'SavedCharacterEncoding"?[ \t>]+"?([\w.:-]{1,40})')
# Windows saves with its own wider versions of these encodings under the standard names.
_WINDOWS_FORMS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_ALIASES = {"windows-31j": "cp932", "ibm-5348_p100-1997": "cp1252", "ksc_5601": "cp949", "macintosh": "mac_roman"}
_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", '"': '"', "\\": "\\"}


def decode(data: bytes) -> str:
    """Decode by the encoding that the file names. This comes first: a Shift-JIS trail byte may be a backslash."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        # Text in another encoding is hardly ever valid UTF-8, while editors do convert files and leave the label.
        as_unicode = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        as_unicode = None
    declared = _DECLARED_ENCODING.search(data)
    if as_unicode is not None and (not declared or data.isascii() or data.startswith(codecs.BOM_UTF8)):
        return as_unicode
    label = declared[1].decode().lower() if declared else "windows-1252"
    try:
        encoding = codecs.lookup(_ALIASES.get(label) or re.sub(r"^(windows|ms)-?(?=\d)", "cp", label)).name
        encoding = _WINDOWS_FORMS.get(encoding, encoding)
        if as_unicode is not None and encoding not in _WINDOWS_FORMS.values():
            return as_unicode
        return data.decode(encoding)
    except (LookupError, ValueError):
        if as_unicode is None:
            warn(f"the model is not valid text in its encoding, {label}, so some names may look wrong.")
        return as_unicode or data.decode("latin-1")


def parse_classic(text: str) -> Section:
    """Return a section that holds the file's top sections: Model or Library, MatData, Stateflow."""
    top = Section("")
    open_sections = [top]
    key, pieces = "", list[str]()
    for number, raw in enumerate(re.split("\r\n|\n|\r", text), 1):
        line = raw.strip(" \t\x1a\x00")
        if not line or line[0] == "#":
            continue
        if line[0] == '"':
            if not pieces:
                raise damaged(f"line {number} holds a text that belongs to no parameter")
            pieces.append(_inside_quotes(line, number))
            continue
        section = open_sections[-1]
        if pieces:
            section.values[key], pieces = _unescape("".join(pieces)), []
            if key == "Cell":
                section.cells.append(section.values[key])
        if line == "}":
            if section is top:
                raise damaged(f"line {number} closes a section that was never opened")
            section.name = section.values.get("$ClassName", section.name)
            open_sections.pop()
        elif line[-1] == "{" and '"' not in line:
            # LinkData names a block before each of its sections, where XML puts the name inside.
            inherited = dict(section.values) if section.name == "LinkData" else {}
            section.children.append(Section(line[:-1].strip(), inherited, line=number))
            open_sections.append(section.children[-1])
            if len(open_sections) > DEEPEST:
                raise ErgaticError(f"the file nests its sections more than {DEEPEST} deep, which no model does.")
        else:
            key, *rest = line.split(None, 1) or [""]
            if rest and rest[0][0] == '"':
                pieces = [_inside_quotes(rest[0], number)]
            else:
                section.values[key] = rest[0] if rest else ""
    if len(open_sections) > 1:
        raise damaged(f"it ends inside the section that opens on line {open_sections[-1].line}")
    return top


def _inside_quotes(text: str, number: int) -> str:
    if len(text) < 2 or text[-1] != '"':
        raise damaged(f"the text on line {number} has no closing quote")
    return text[1:-1]


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: _ESCAPED.get(match[1], match[0]), text) if "\\" in text else text


def decode_record(text: str) -> bytes:
    """Return the bytes of a MatData record, which holds six bits a character, counted from the space."""
    digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
    table = bytes(ord(digits[(code - 32) % 64]) for code in range(256))
    padded = text.encode("ascii", "replace") + b" " * (-len(text) % 4)
    return codecs.decode(padded.translate(table), "base64")
