"""Name the slip behind a YAML error, in the words of someone who has never read the YAML specification."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import yaml

from ergatic.engine.errors import ErgaticError, Place, quoted, suggest
from ergatic.engine.limits import YAML_DEPTH

_ITEMS_LOOKED_AT = 100
_LINE_BREAK = re.compile("[\n\r\x85\u2028\u2029]")
_FORBIDDEN = re.compile("[^\t\n\r\x20-\x7e\x85\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TAB_IN_INDENTATION = re.compile(r"[ -]*\t")
_NO_SPACE_AFTER_COLON = re.compile(r"\s*([^\W\d]\w*):[^\s:]")
_ENDS_IN_WHOLE_NUMBER = re.compile(r"(?<![\w.])[0-9]+$")
_DECIMALS = re.compile(r"[0-9]+(?:[eE][-+]?[0-9]+)?(?![\w.])")
_SPECIAL_STARTS = "*&!|>%@`?-"


class Hint(NamedTuple):
    """A guess at a slip that is valid YAML, but may explain a later error. A likely one is worth a warning."""

    place: Place
    advice: str
    likely: bool

    def __str__(self) -> str:
        return f"{self.place}: {self.advice}"


def split_lines(text: str) -> list[str]:
    """Return the lines as YAML counts them, and an empty one for the end of the file."""
    return [*_LINE_BREAK.split(text), ""]


def check_characters(text: str, source: str) -> None:
    if found := _FORBIDDEN.search(text):
        *above, line, _ = split_lines(text[: found.start()])
        raise ErgaticError(
            f"the invisible character U+{ord(found[0]):04X} may not stand in a YAML file. Delete it.",
            Place(source, len(above) + 1, len(line) + 1),
        )


def explain(error: yaml.MarkedYAMLError, text: str, source: str) -> ErgaticError:
    """Turn the parser's complaint into its likely cause."""
    lines = split_lines(text)
    mark: Any = error.problem_mark
    start: Any = error.context_mark or mark
    problem, context = error.problem or "", error.context or ""
    line = lines[mark.line]
    found = line[mark.column : mark.column + 1]
    opener = lines[start.line][start.column : start.column + 1]

    def at(mark: Any, message: str) -> ErgaticError:
        return ErgaticError(message, Place(source, mark.line + 1, mark.column + 1))

    if "nesting depth" in problem:  # the parser looks ahead, and may get there before our own check
        return YAML_DEPTH.error("the file", Place(source, mark.line + 1, mark.column + 1))
    if "quoted scalar" in context:
        if "escape" in problem or "hex" in problem:
            return at(mark, "inside double quotes a backslash begins an escape. Use single quotes, or / in a path.")
        return at(start, "this quotation mark is never closed.")
    if found == "\t" or (_TAB_IN_INDENTATION.match(line) and "flow" not in context):
        return at(mark, "there is a tab in the indentation, and YAML allows only spaces. Replace the tab with spaces.")
    if "simple key" in context:
        return at(start, _no_space(lines[start.line]) or "this line lacks 'name: ', with its colon and space.")
    if opener == "*" and line[: mark.column].rstrip().endswith(("]", '"', "'")):
        return at(start, "an unquoted '*' cannot follow a list or a quoted text. Put the whole expression in quotes.")
    if opener and opener in _SPECIAL_STARTS and "block collection" not in context:
        return at(start, _unquoted(opener))
    if "flow" in context and opener in ("{", "[") and mark.line > start.line:
        return at(start, f"this '{opener}' is not closed, or a comma is missing before line {mark.line + 1}.")
    if found == ":":
        if mark.line and ":" not in line[: mark.column]:
            above = lines[mark.line - 1]
            if advice := _no_space(above):
                return ErgaticError(advice, Place(source, mark.line, above.index(":") + 1))
            return at(mark, "this line is indented further than the one above, which has a value. Line them up.")
        return at(
            mark,
            "an unquoted colon (':') and a space begin a new entry. Put text that holds a colon in quotes, "
            "and a comma between entries.",
        )
    if "flow" in context:
        if found in ("[", "{") and line[: mark.column].rstrip()[-1:].isalnum():
            return at(mark, f"inside braces or brackets, text that holds '{found}' needs quotes, as in \"u[1]\".")
        if found in ("}", "]", "") and opener in ("{", "["):
            return at(start, f"this '{opener}' is not closed.")
    elif "block" in context and not line[: mark.column].strip():
        return at(mark, "this line's indentation matches none of the lines above it. Line it up with its neighbours.")
    if re.search(r"[:,\[] *\*[\w-]+ *$", line[max(mark.column - 200, 0) : mark.column]):
        return at(mark, _unquoted("*"))
    return at(mark, f"this is not valid YAML: {problem}. Check the commas and brackets, and put odd text in quotes.")


def bad_alias(name: str, anchors: Mapping[str, object]) -> str:
    if name in anchors:
        return f"the alias *{name} stands inside the value that it names."
    return (
        f"an unquoted '*' begins an alias, but no anchor &{name} stands above. "
        f"If it is not meant as an alias, put the text in quotes.{suggest(name, anchors)}"
    )


def stray_piece(piece: str, before: object) -> str:
    """Explain a piece that has no colon between braces; `before` is the value ahead of it."""
    if isinstance(before, str) and (number := _decimal_comma(before, piece)):
        return f"{number} has a decimal comma, which YAML takes for the end of the value. {_write_a_point(number)}"
    if advice := _no_space(piece):
        return advice
    if isinstance(before, str):
        return (
            f"{quoted(piece)} has no colon and no value. If it belongs to the text before it, "
            "put that whole text in quotes: between braces a comma ends a value."
        )
    return f"{quoted(piece)} has no colon and no value. Write 'name: value' between braces, or a list in [ ]."


def split_item(items: Sequence[object], spots: Sequence[tuple[int, int, Any]], source: str) -> Hint | None:
    """Return a hint on the first item between brackets that a comma may have cut in two."""
    texts = [item for item in items[:_ITEMS_LOOKED_AT] if isinstance(item, str)]
    if len(texts) < len(items[:_ITEMS_LOOKED_AT]):
        return None
    touching = [
        after[:2] == (line, column + len(text) + 1)
        for text, ((line, column, _), after) in zip(texts, pairwise(spots[: len(texts)]), strict=False)
    ]
    for index, (text, following) in enumerate(pairwise(texts)):
        if touching[index] and (number := _decimal_comma(text, following)):
            # Nobody spaces a list as [0,5, 1,5], or writes the whole number 05, without meaning decimals.
            in_pairs = not all(touching) and not any(map(all, pairwise(touching)))
            likely = in_pairs or bool(re.match("0[0-9]", following))
            # A list without spaces, such as [1,2], is usual; 0,3 and 2,5 and 1,2e-3 look more like one number.
            if likely or re.fullmatch(r"0,.*|.*5|.*[eE].*", number):
                advice = f"if {number} has a decimal comma, it was read as two numbers. {_write_a_point(number)}"
                return Hint(Place(source, *spots[index][:2]), advice, likely)
        if text.count("(") > text.count(")"):
            advice = f"between brackets a comma ends an item, here {quoted(text)}. Put the whole item in quotes."
            return Hint(Place(source, *spots[index][:2]), advice, likely=False)
    return None


def _decimal_comma(before: str, after: str) -> str | None:
    whole, decimals = _ENDS_IN_WHOLE_NUMBER.search(before), _DECIMALS.match(after)
    return f"{whole[0]},{decimals[0]}" if whole and decimals and "(" not in before else None


def _write_a_point(number: str) -> str:
    return f"Write {number.replace(',', '.')}, with a point."


def _no_space(text: str) -> str | None:
    found = _NO_SPACE_AFTER_COLON.match(text)
    return f"the colon after '{found[1]}' needs a space behind it." if found else None


def _unquoted(character: str) -> str:
    meaning = "begins an alias" if character == "*" else "has a meaning of its own"
    return f"at the start of a value, an unquoted '{character}' {meaning} in YAML. Put the text in quotes."
