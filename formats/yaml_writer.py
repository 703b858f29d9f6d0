"""Write plain data as YAML that is pleasant to keep editing: one line an entry where it fits."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ergatic.formats.yaml_reader import MERGE_KEY, RESERVED

_WIDTH = 120
_INDENT = "  "
_LONGEST_SIMPLE_KEY = 200  # YAML wants a longer key announced by a question mark
_PLAIN = re.compile(r"(?:[\w(.]|-[\w(.])[\w .()+\-*/^<>=]*(?<! )")
_PLAIN_OUTSIDE_BRACES = re.compile(r"\w[\w .()+\-*/^<>=,;'%?!\[\]]*(?<! )")
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def yaml_text(data: Mapping[str, Any]) -> str:
    """Return a document of mappings, lists, text and numbers. Its sections always get a line for each entry."""
    return "".join(f"{line}\n" for line in _entries(data, "", unfold=True))


def _entries(mapping: Mapping[str, Any], indent: str, unfold: bool = False) -> Iterator[str]:
    for key, value in mapping.items():
        name = _scalar(key)
        if len(name) > _LONGEST_SIMPLE_KEY:
            yield f"{indent}? {name}"
            name = ""
        yield from _value(f"{indent}{name}:", value, indent + _INDENT, unfold or key == "blocks")


def _value(lead: str, value: Any, indent: str, unfold: bool = False) -> Iterator[str]:
    """Yield the lines of a value that follows `lead`, a key or a dash."""
    if isinstance(value, str) and _suits_literal_block(value):
        yield f"{lead} |{'' if value.endswith(chr(10)) else '-'}"
        yield from (indent + line if line else "" for line in value.removesuffix("\n").split("\n"))
    elif not isinstance(value, Mapping | list | tuple):
        yield f"{lead} {_scalar(value, _PLAIN_OUTSIDE_BRACES)}"
    elif not value or (not unfold and _fits(value, _WIDTH - len(lead) - 1)):
        yield f"{lead} {_flow(value)}"
    elif isinstance(value, Mapping):
        first, *rest = _entries(value, indent)
        yield from [f"{lead} {first.lstrip()}"] if lead.endswith("-") else [lead, first]
        yield from rest
    elif any(isinstance(item, Mapping | list | tuple) for item in value):
        yield lead
        for item in value:
            yield from _value(f"{indent}-", item, indent + _INDENT)
    else:
        yield from _wrapped(lead, list(map(_scalar, value)), indent)


def _wrapped(lead: str, items: list[str], indent: str) -> Iterator[str]:
    line = f"{lead} [{items[0]}"
    for item in items[1:]:
        if len(line) + len(item) + 3 > _WIDTH:
            yield f"{line},"
            line = indent + item
        else:
            line += f", {item}"
    yield f"{line}]"


def _fits(value: Any, room: int) -> bool:
    """Tell whether a value fits on its line, without spelling out all of a large one. Blocks never share a line."""
    if isinstance(value, Mapping) and isinstance(value.get("blocks"), Mapping):
        return False
    for piece in _pieces(value):
        room -= len(piece)
        if room < 0:
            return False
    return True


def _flow(value: Any) -> str:
    return "".join(_pieces(value))


def _pieces(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield "{"
        for index, (key, item) in enumerate(value.items()):
            yield f"{', ' if index else ''}{_scalar(key)}: "
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, list | tuple):
        yield "["
        for index, item in enumerate(value):
            yield ", " if index else ""
            yield from _pieces(item)
        yield "]"
    else:
        yield _scalar(value)


def _scalar(value: Any, plain: re.Pattern[str] = _PLAIN) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return re.sub(r"e([+-])0", r"e\1", repr(float(value))).removesuffix(".0")
    text = str(value)
    reserved = text in RESERVED or text == MERGE_KEY or text.startswith("...")
    if not reserved and (_PLAIN.fullmatch(text) or plain.fullmatch(text)):
        return text
    return f'"{"".join(map(_escaped, text))}"'


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    code = ord(character)
    return character if character.isprintable() else f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _suits_literal_block(text: str) -> bool:
    lines = text.removesuffix("\n").split("\n")
    tidy = all(line.isprintable() and not line.endswith(" ") for line in lines)
    return len(lines) > 1 and tidy and bool(lines[0][:1].strip()) and bool(lines[-1])
