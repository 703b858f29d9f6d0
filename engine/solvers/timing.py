"""Times as the decimals that the user typed."""

import math

from ergatic.engine.native.struct import native

# Times closer than this share of themselves differ only by rounding, and are one instant.
SLACK = 2.0**-49


@native
def hair_after(time: float) -> float:
    return time + SLACK * abs(time)


@native
def float_before(time: float) -> float:
    return time - max(abs(time) * 1.12e-16, 1e-300)


@native
def as_decimal(time: float) -> float:
    """Return the short decimal that a time misses only by rounding, such as 0.3 for 3 * 0.1, or else the time."""
    size, scale = abs(time), 1.0
    if not 0 < size < 1e13:
        return time
    while size * scale < 1e9 and scale < 1e17:
        scale *= 1e4
    while size * scale < 1e12 and scale < 1e22:
        scale *= 10
    decimal = math.floor(time * scale + 0.5) / scale
    return decimal if abs(decimal - time) <= SLACK / 2 * size else time
