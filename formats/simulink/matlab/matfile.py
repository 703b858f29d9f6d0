"""MAT-files, and the streams of the same elements in which a model keeps its workspace.

SciPy's reader cannot open a Simulink.Parameter or a timeseries, puts no bound on what it inflates, and takes longer
to import than a model takes to read, so level 5 is read here.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.evaluator import Unknown

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 17: "u2"}
_CELL, _STRUCT, _OBJECT, _CHAR, _OPAQUE = 1, 2, 3, 4, 17
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_OBJECT_MARK = 0xDD000000
_STREAM_HEADER = 8


class _Handle(NamedTuple):
    """An object whose properties are kept in a table at the end of the file."""

    class_name: str
    content: Any


@np.errstate(invalid="raise")
def read_mat(data: bytes) -> dict[str, Any]:
    """Return the variables: arrays, text, dicts for structs and objects, and lists for cells and struct arrays."""
    if data.startswith(b"MATLAB 7.3"):
        raise ErgaticError("a version 7.3 MAT-file cannot be read. In MATLAB, save it again with save(name, '-v7').")
    try:
        if data[:4] == b"\0\1IM":
            stored = _Reader("<").variables(data[_STREAM_HEADER:])[0][1]
            entries = stored if isinstance(stored, list) else [stored]
            if all(set(entry) == {"Name", "Value"} for entry in entries):
                return {entry["Name"]: entry["Value"] for entry in entries if isinstance(entry["Name"], str)}
            return dict(stored)
        if data[126:128] in (b"IM", b"MI"):
            return {name: value for name, value in _Reader(data[126:128].decode()).variables(data[128:]) if name}
        return _read_level_4(data)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, struct.error, zlib.error):
        raise ErgaticError("the MAT data is damaged, or is not a MAT-file. Save it again from MATLAB.") from None


def _read_level_4(data: bytes) -> dict[str, Any]:
    kind, rows, columns = struct.unpack_from("<3i" if data[2:4] == b"\0\0" else ">3i", data)
    if not (0 <= kind % 1000 < 60 and 0 <= rows * columns <= len(data)):
        raise ValueError
    from scipy.io import loadmat, matlab

    try:
        found = loadmat(io.BytesIO(data))
    except (matlab.MatReadError, MemoryError):
        raise ValueError from None
    return {name: value for name, value in found.items() if isinstance(value, np.ndarray) and value.ndim == 2}


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = ">" if order == "MI" else "<"
        self._unpacked = 0
        self._visits = 0
        self._objects: list[dict[str, Any]] = []

    def variables(self, data: bytes) -> list[tuple[str, Any]]:
        found = [self._matrix(content) for kind, content in self._elements(memoryview(data)) if kind == _MATRIX]
        name, table = found[-1] if found else ("", None)
        if not name and isinstance(table, np.ndarray) and table.dtype == np.uint8:
            try:
                self._read_objects(table.tobytes("F"))
            except (ValueError, TypeError, LookupError, AttributeError, struct.error):
                self._objects = []  # the layout is undocumented; objects then count as unknown, and arrays are kept
        return [(name, self._resolved(value, name, 0)) for name, value in found]

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += 8
                continue
            content = data[at + 8 : at + 8 + size]
            if len(content) < size:
                raise ValueError
            at += 8 + size + (kind != _COMPRESSED) * (-size % 8)
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(content, limits.UNPACKED_BYTES.value - self._unpacked + 1)
                self._unpacked += len(inflated)
                limits.UNPACKED_BYTES.check(self._unpacked, "the MAT data")
                yield from self._elements(memoryview(inflated))
            else:
                yield kind, content

    def _numbers(self, element: tuple[int, memoryview]) -> Any:
        return np.frombuffer(element[1], self._order + _STORED[element[0]])

    def _matrix(self, content: memoryview) -> tuple[str, Any]:
        parts = list(self._elements(content))
        if not parts:
            return "", np.zeros((0, 0))
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return _text(parts[1][1]), _Handle(_text(parts[3][1]), self._matrix(parts[4][1])[1])
        shape, name, rest = (
            (*self._numbers(parts[1]).tolist(), 1, 1)[: max(len(parts[1][1]) // 4, 2)],
            _text(parts[2][1]),
            parts[3:],
        )
        if kind in _CLASSES:
            array = self._numbers(rest[0]).astype(bool if flags & 0x200 else _CLASSES[kind])
            return name, (array + 1j * self._numbers(rest[1]) if flags & 0x800 else array).reshape(shape, order="F")
        if kind == _CHAR and shape[0] <= 1:
            is_utf8 = not rest or rest[0][0] == _UTF8
            return name, "".join(_text(p[1]) if is_utf8 else "".join(map(chr, self._numbers(p))) for p in rest[:1])
        if kind == _CELL:
            return name, [self._matrix(part[1])[1] for part in rest]
        if kind in (_STRUCT, _OBJECT):
            length, names, *members = rest[kind == _OBJECT :]
            width = max(int(self._numbers(length)[0]), 1)
            fields = [_text(names[1][at : at + width]) for at in range(0, len(names[1]), width)]
            values = [self._matrix(member[1])[1] for member in members]
            starts = range(0, len(values), len(fields) or 1)
            records = [dict(zip(fields, values[at : at + len(fields)], strict=True)) for at in starts]
            return name, (records or [{}])[0] if math.prod(shape) == 1 else records
        return name, Unknown(name, "is stored in a form that cannot be read, such as a sparse matrix or a function")

    def _read_objects(self, table: bytes) -> None:
        """The table's first cell holds names and, for each object, (name, kind, cell) triples for its properties."""
        (_, content), *_ = self._elements(memoryview(table[_STREAM_HEADER:]))
        cells = self._matrix(content)[1]["MCOS"].content
        index = cells[0].tobytes()
        words = np.frombuffer(index[: len(index) // 4 * 4], self._order + "u4").tolist()
        offsets = [offset // 4 for offset in words[2:10]]
        names = ["", *(_text(name) for name in index[40 : words[2]].split(b"\0") if name)]

        def property_lists(start: int, stop: int) -> list[dict[str, Any]]:
            lists: list[dict[str, Any]] = []
            while start < stop:
                triples = words[start + 1 : start + 1 + 3 * words[start]]
                lists.append({})
                for name, kind, cell in zip(triples[::3], triples[1::3], triples[2::3], strict=True):
                    lists[-1][names[name]] = cells[cell + 2] if kind == 1 else names[cell] if kind == 0 else None
                start += (2 + len(triples)) // 2 * 2
            return lists or [{}]

        saved, plain = property_lists(offsets[1], offsets[2]), property_lists(offsets[3], offsets[4])
        for at in range(offsets[2], offsets[3], 6):
            class_number, _, _, saved_number, plain_number, _ = words[at : at + 6]
            defaults = cells[-1][class_number] if isinstance(cells[-1][class_number], dict) else {}
            self._objects.append(defaults | saved[saved_number] | plain[plain_number])

    def _resolved(self, value: Any, name: str, depth: int) -> Any:
        self._visits += 1
        limits.MATLAB_STEPS.check(self._visits, "the MAT data")
        if isinstance(value, list):
            return [self._resolved(item, name, depth) for item in value]
        if isinstance(value, dict):
            return {key: self._resolved(item, name or key, depth) for key, item in value.items()}
        if not isinstance(value, _Handle):
            return value
        if depth < 3 and (known := _known_object(value.class_name, self._properties(value)[0], self._properties)):
            return self._resolved(known, name, depth + 1)
        return Unknown(name, f"is a {value.class_name} object, which cannot be read")

    def _properties(self, handle: Any) -> list[dict[str, Any]]:
        """Return those of each object in an array, whose words are a mark, its size, their numbers and their class."""
        words = handle.content if isinstance(handle, _Handle) else handle
        if not (isinstance(words, np.ndarray) and words.size >= 6 and words.flat[0] == _OBJECT_MARK):
            return [{}]
        found = [self._objects[number] for number in words.ravel()[4:-1].tolist() if number < len(self._objects)]
        # A class that saves itself through a struct keeps that struct as its one property.
        return [item["any"] if isinstance(item.get("any"), dict) else item for item in found] or [{}]


def _known_object(class_name: str, properties: dict[str, Any], properties_of: Any) -> dict[str, Any] | None:
    if class_name.endswith(".Parameter") and "Value" in properties:
        return {"Value": properties["Value"], "DataType": properties.get("DataType", "auto")}
    if class_name == "SigSuite" and isinstance(active := properties.get("ActiveGroup"), np.ndarray):
        signals = properties_of(properties_of(properties.get("Groups"))[int(active.item()) - 1].get("Signals"))
        return {"channels": [{"xData": item.get("XData"), "yData": item.get("YData")} for item in signals]}
    if class_name == "timeseries" and isinstance(data := properties.get("Data_"), np.ndarray):
        timing = properties_of(properties.get("TimeInfo"))[0]
        for time in (properties.get("Time_"), timing.get("Time_")):
            if isinstance(time, np.ndarray) and time.size:
                return {"Data": data, "Time": time}
        start, step, count = (timing.get(key) for key in ("Start_", "Increment_", "Length"))
        if all(np.size(item) == 1 and isinstance(item, np.ndarray) for item in (start, step, count)):
            return {"Data": data, "Time": start + step * np.arange(min(int(np.max(count)), data.size))[:, None]}
    return None


def _text(data: bytes | memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("utf-8", "replace")
