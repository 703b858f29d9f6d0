"""A record in one flat buffer, which Python and compiled loops both read by attribute."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
F = TypeVar("F", bound=Callable[..., Any])

_LINE = 8  # words in a cache line

# Each function that loops may call, with what LLVM is told about it.
NATIVE_FUNCTIONS: dict[Callable[..., Any], str] = {}


def native(function: F) -> F:
    """Let compiled loops call a function. It stays ordinary Python, and this loads no compiler."""
    NATIVE_FUNCTIONS[function] = ""
    return function


def native_inline(function: F) -> F:
    """Like `native`, for a small function on the hot path."""
    NATIVE_FUNCTIONS[function] = "alwaysinline"
    return function


def native_apart(function: F) -> F:
    """Like `native`, for a function that would only crowd the hot path."""
    NATIVE_FUNCTIONS[function] = "noinline"
    return function


def shifted(array: Floats, start: int) -> Floats:
    """Return array[start:]. Compiled, an array is a bare pointer, which cannot be sliced."""
    return array[start:]


def call(record: Any, kernel: int, time: float, states: Floats, memory: Floats, out: Floats) -> None:
    """Run one of a model's kernels: by NumPy here, and compiled through the address in `record.kernels`."""
    values = record.programs[kernel](memory, np.float64(time), states)
    out[: len(values)] = values


class Struct:
    """Subclasses annotate their fields as float, int, Floats or Ints; each takes two 8-byte words.

    An array is stored as its offset and length, so the buffer holds no address of itself and a copy just works.
    """

    fields: ClassVar[dict[str, tuple[str, int]]]

    def __init_subclass__(cls) -> None:
        cls.fields = {name: (kind, 2 * number) for number, (name, kind) in enumerate(cls.__annotations__.items())}
        for name, (kind, word) in cls.fields.items():
            setattr(cls, name, _accessor(kind, word))

    def __init__(self) -> None:
        self._adopt(np.zeros(-(-2 * len(self.fields) // _LINE) * _LINE))

    def _adopt(self, content: Floats, room: int = 0) -> None:
        """Move into a new buffer that begins on a cache line, with so many zeros at its end."""
        space = np.empty(len(content) + room + _LINE)
        address = space.ctypes.data
        skipped = -address // 8 % _LINE
        self.buffer = buffer = space[skipped : skipped + len(content) + room]
        buffer[: len(content)], buffer[len(content) :] = content, 0.0
        self.address: int = address + 8 * skipped
        self._words: dict[str, Any] = {"float": buffer.data, "int": buffer.view(np.int64).data}

    def allocate(self, **contents: Any) -> None:
        """Give array fields new room at the end of the buffer: so many zeros, or a copy of a sequence."""
        sizes = {name: content if isinstance(content, int) else len(content) for name, content in contents.items()}
        end = len(self.buffer)
        self._adopt(self.buffer, sum(sizes.values()))
        for name, content in contents.items():
            self._point(name, end, sizes[name])
            end += sizes[name]
            if not isinstance(content, int):
                getattr(self, name)[:] = content

    def overlay(self, name: str, whole: str, start: int) -> None:
        """Make one array field the tail of another."""
        word = self.fields[whole][1]
        self._point(name, self._words["int"][word] + start, self._words["int"][word + 1] - start)

    def attach(self, name: str, array: Floats) -> None:
        """Point an array field at memory outside the buffer. Only compiled code can read it there, and no copy can."""
        self._point(name, self.distance(array), 0)

    def distance(self, array: Floats) -> int:
        """Return how many words behind the buffer's start an array begins."""
        return int(array.ctypes.data - self.address) // 8

    def _point(self, name: str, offset: int, length: int) -> None:
        word = self.fields[name][1]
        self._words["int"][word], self._words["int"][word + 1] = offset, length

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._adopt(self.buffer)
        return twin


def _accessor(kind: str, word: int) -> property:
    def read(record: Struct) -> Any:
        return record._words[kind][word]

    def write(record: Struct, value: Any) -> None:
        record._words[kind][word] = value

    def view(record: Struct) -> Any:
        offset, length = record._words["int"][word : word + 2]
        array = record.buffer[offset : offset + length]
        return array if kind == "Floats" else array.view(np.int64)

    return property(read, write) if kind in ("float", "int") else property(view)
