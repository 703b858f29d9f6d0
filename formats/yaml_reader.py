"""Compose YAML into plain dicts, lists and text, and remember where each value stands.

PyYAML's own composer recurses in C, so deep nesting would overflow the stack before any check of ours saw it;
it also lets a repeated key win. Its event parser does neither, so the composing is done here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError, Key, Place, quoted, warn
from ergatic.formats import yaml_faults
from ergatic.formats.text import FilePath, read_text

# Unquoted words that YAML itself gives a meaning, and what we make of them.
RESERVED: dict[str, str | None] = dict.fromkeys(("", "~", "null", "Null", "NULL")) | {
    f"{sign}.{word}": f"{sign}inf" for sign in ("", "+", "-") for word in ("inf", "Inf", "INF")
}
MERGE_KEY = "<<"
MOST_HINTS = 3

_HINTS_KEPT = 10_000
_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_HARMLESS_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_CHARACTERS_PER_VALUE = 50  # long text counts as several values, or aliases could multiply it unchecked
# Text pasted from a web page has no-break spaces where YAML needs plain ones.
_STRUCTURAL_SPACES = re.compile(r"(?:^|(?<=[:,\-{\[]))[ \u00a0]+", re.MULTILINE)

# A value's line and column, and the spots of its items in a list or dict shaped like the value.
Spot = tuple[int, int, Any]


class Document(NamedTuple):
    """A file's data, where each value stands, and guesses at slips that are valid YAML but may explain an error."""

    data: Any
    places: Mapping[Key, Place]
    hints: list[yaml_faults.Hint]

    def add_hints(self, error: ErgaticError) -> None:
        """Extend an error's message by the hints on its line."""
        for hint in self.hints:
            if error.place and error.place.line == hint.place.line:
                error.message += f"\n{hint}"


def read_yaml(path: FilePath) -> Document:
    """Compose a file, with a warning where it very likely has a decimal comma."""
    document = parse_yaml(read_text(path, limits.DIAGRAM_BYTES), str(path))
    for hint in [hint for hint in document.hints if hint.likely][:MOST_HINTS]:
        warn(str(hint))
    return document


def parse_yaml(text: str, source: str) -> Document:
    """Compose one YAML document. Scalars stay text, and an empty or null value is None."""
    if "\u00a0" in text:
        text = _STRUCTURAL_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    yaml_faults.check_characters(text, source)
    try:
        return _Composer(text, source).compose()
    except yaml.MarkedYAMLError as error:
        raise yaml_faults.explain(error, text, source) from None


class _Places(Mapping[Key, Place]):
    """Finds a place when asked, since a table of every key's path would outgrow the file many times over.

    Settings may be typed in any letter case, so a key that is not there is tried again without regard to case.
    """

    def __init__(self, root: Spot, source: str) -> None:
        self._root = root
        self._source = source

    def __getitem__(self, key: Key) -> Place:
        spot = self._root
        try:
            for step in key:
                items = spot[2]
                if isinstance(items, dict) and isinstance(step, str) and step not in items:
                    step = next((name for name in items if name.casefold() == step.casefold()), step)
                spot = items[step]
        except (TypeError, IndexError):
            raise KeyError(key) from None
        return Place(self._source, spot[0], spot[1])

    def __iter__(self) -> Iterator[Key]:
        pending: list[tuple[Key, Spot]] = [((), self._root)]
        while pending:
            key, (_, _, items) = pending.pop()
            yield key
            steps = items.items() if isinstance(items, dict) else enumerate(items or ())
            pending.extend(((*key, step), spot) for step, spot in steps)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return True


class _Anchored(NamedTuple):
    value: Any
    spot: Spot
    size: int
    height: int


@dataclass(slots=True)
class _Open:
    """A list or mapping whose end has not come yet."""

    value: Any
    spots: Any
    start: Any
    size_before: int
    height: int = 0
    key: Any = None  # the event of a key that waits for its value
    merged: tuple[Any, Spot] | None = None


class _Composer:
    def __init__(self, text: str, source: str) -> None:
        self._parser = _PARSER(text)
        self._lines = yaml_faults.split_lines(text)
        self._source = source
        self._anchors: dict[str, _Anchored | None] = {}
        self._documents = _Open([], [], None, 0)
        self._open = [self._documents]
        self._size = 0
        self._max_depth = limits.YAML_DEPTH.value
        self._hints: list[yaml_faults.Hint] = []

    def compose(self) -> Document:
        handlers = {
            yaml.ScalarEvent: self._scalar,
            yaml.AliasEvent: self._alias,
            yaml.MappingStartEvent: self._begin,
            yaml.SequenceStartEvent: self._begin,
            yaml.MappingEndEvent: self._end,
            yaml.SequenceEndEvent: self._end,
        }
        max_size = limits.YAML_VALUES.value
        for event in iter(self._parser.get_event, None):
            if handler := handlers.get(type(event)):
                handler(event)
                if self._size > max_size:
                    raise limits.YAML_VALUES.error("the file", self._place(event))
        documents = zip(self._documents.value, self._documents.spots, strict=True)
        (data, spot), *others = [pair for pair in documents if pair[0] is not None] or [(None, (1, 1, None))]
        if others:
            raise ErgaticError(
                "a second YAML document begins here. Remove the '---' line above it, or give it a file of its own.",
                Place(self._source, others[0][1][0]),
            )
        return Document(data, _Places(spot, self._source), self._hints)

    def _scalar(self, event: Any) -> None:
        parent, text = self._open[-1], event.value
        size = 1 + len(text) // _CHARACTERS_PER_VALUE
        self._size += size
        if event.tag:
            self._check_tag(event)
        value = text if event.style or event.tag == "tag:yaml.org,2002:str" else RESERVED.get(text, text)
        mark = event.start_mark
        spot = (mark.line + 1, mark.column + 1, None)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, spot, size, 0)
        if parent.key is None and type(parent.value) is dict:
            parent.key = event
            return
        if not text and not event.style and parent.key is not None:
            spot = self._spot_of_missing_value(parent)
        self._add(value, spot)

    def _alias(self, event: Any) -> None:
        anchored = self._anchors.get(event.anchor)
        if anchored is None:
            raise ErgaticError(yaml_faults.bad_alias(event.anchor, self._anchors), self._place(event))
        parent = self._open[-1]
        self._size += anchored.size
        parent.height = max(parent.height, anchored.height)
        if len(self._open) - 1 + anchored.height > self._max_depth:
            raise limits.YAML_DEPTH.error("the file", self._place(event))
        if parent.key is None and type(parent.value) is dict:
            if not isinstance(anchored.value, str):
                raise self._not_a_name(event)
            parent.key = yaml.ScalarEvent(None, None, (True, False), anchored.value, event.start_mark, event.end_mark)
        else:
            self._add(anchored.value, (event.start_mark.line + 1, event.start_mark.column + 1, anchored.spot[2]))

    def _begin(self, event: Any) -> None:
        parent = self._open[-1]
        if parent.key is None and type(parent.value) is dict:
            raise self._not_a_name(event)
        if len(self._open) > self._max_depth:
            raise limits.YAML_DEPTH.error("the file", self._place(event))
        if event.tag:
            self._check_tag(event)
        if event.anchor:
            self._anchors[event.anchor] = None
        kind = dict if type(event) is yaml.MappingStartEvent else list
        self._open.append(_Open(kind(), kind(), event, self._size))
        self._size += 1

    def _end(self, event: Any) -> None:
        done = self._open.pop()
        parent = self._open[-1]
        if done.merged:
            self._merge(done, *done.merged)
        if done.start.flow_style and type(done.value) is list and len(done.value) > 1:
            self._note_split_item(done)
        # A mapping that begins on the next line is best pointed at by its name.
        mark = (done.start if done.start.flow_style or parent.key is None else parent.key).start_mark
        spot = (mark.line + 1, mark.column + 1, done.spots)
        parent.height = max(parent.height, done.height + 1)
        if done.start.anchor:
            self._anchors[done.start.anchor] = _Anchored(
                done.value, spot, self._size - done.size_before, done.height + 1
            )
        self._add(done.value, spot)

    def _add(self, value: Any, spot: Spot) -> None:
        parent = self._open[-1]
        key, parent.key = parent.key, None
        if key is None:
            parent.value.append(value)
            parent.spots.append(spot)
        elif key.value == MERGE_KEY and not key.style:
            if parent.merged:
                raise ErgaticError("'<<' is given twice. List both in one: <<: [*first, *second].", self._place(key))
            parent.merged = value, spot
        elif key.value in parent.value:
            raise ErgaticError(
                f"{quoted(key.value)} is given twice: here and on line {parent.spots[key.value][0]}. "
                "Rename or remove one of them.",
                self._place(key),
            )
        else:
            parent.value[key.value] = value
            parent.spots[key.value] = spot

    def _merge(self, mapping: _Open, merged: Any, spot: Spot) -> None:
        """A mapping's own keys win, and then those of the earlier source. Merged keys come first in the order."""
        values: dict[str, Any] = {}
        spots: dict[str, Spot] = {}
        sources = zip(merged, spot[2], strict=True) if isinstance(merged, list) else [(merged, spot)]
        for source, (line, column, source_spots) in sources:
            if not isinstance(source, dict):
                raise ErgaticError("'<<' merges mappings only, as in <<: *defaults.", Place(self._source, line, column))
            for name in source:
                values.setdefault(name, source[name])
                spots.setdefault(name, source_spots[name])
        if any(name.casefold() == "type" for name in (*values, *mapping.value)):  # a block's settings have any case
            own = {name.casefold() for name in mapping.value}
            values = {
                name: value for name, value in values.items() if name in mapping.value or name.casefold() not in own
            }
        mapping.value, mapping.spots = values | mapping.value, spots | mapping.spots

    def _spot_of_missing_value(self, parent: _Open) -> Spot:
        """Inside braces YAML takes any stray piece for a key without a value; here that is always a slip."""
        key = parent.key
        end = key.end_mark
        if parent.start.flow_style and not self._lines[end.line].startswith(":", self._skip_spaces(end)):
            before = next(reversed(parent.value.values()), None)
            raise ErgaticError(yaml_faults.stray_piece(key.value, before), self._place(key))
        return key.start_mark.line + 1, key.start_mark.column + 1, None

    def _skip_spaces(self, mark: Any) -> int:
        line, column = self._lines[mark.line], int(mark.column)
        while line.startswith((" ", "\t"), column):
            column += 1
        return column

    def _note_split_item(self, items: _Open) -> None:
        if len(self._hints) < _HINTS_KEPT and (hint := yaml_faults.split_item(items.value, items.spots, self._source)):
            self._hints.append(hint)

    def _check_tag(self, event: Any) -> None:
        if event.tag not in _HARMLESS_TAGS:
            raise ErgaticError(
                "an unquoted '!' begins a YAML tag, and tags are not used here. Put the text in quotes.",
                self._place(event),
            )

    def _not_a_name(self, event: Any) -> ErgaticError:
        return ErgaticError(
            "a list or mapping stands where a name should. Look for doubled braces or a missing 'name:', "
            "and put a name that has brackets in quotes.",
            self._place(event),
        )

    def _place(self, event: Any) -> Place:
        return Place(self._source, event.start_mark.line + 1, event.start_mark.column + 1)
