"""Small loops over bare arrays."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import Floats, native


@native
def copy(source: Floats, destination: Floats, count: int) -> None:
    for i in range(count):
        destination[i] = source[i]


@native
def first_not_finite(values: Floats, count: int) -> int:
    """Return the index of the first NaN or infinity, or -1."""
    for i in range(count):
        if not math.isfinite(values[i]):
            return i
    return -1
