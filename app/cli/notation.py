"""The ways to write a study's ranges, lists and targets on the command line."""

import math
import re

import numpy as np

from ergatic.engine.errors import ErgaticError, quoted
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.symbolic.program import Array
from ergatic.formats.parameters import parse_value

_RANGE = "FROM:TO:COUNT, with :log after it for equal ratios, or a list such as 1,2,5"


def finite_number(text: str) -> float:
    value = parse_value(text)
    if not isinstance(value, float) or not math.isfinite(value):
        raise ErgaticError(f"{quoted(text)} is not a finite number.")
    return value


def listed_values(text: str) -> Array:
    """Return the numbers of a range or a list."""
    if ":" in text:
        return _range(text)
    value = parse_value(text if text.lstrip().startswith("[") else f"[{text}]")
    try:
        values = np.array(value, dtype=float)
    except ValueError:
        values = np.empty(0)
    if not values.size:
        raise ErgaticError(f"expected {_RANGE}, not {quoted(text)}.")
    return values


def _range(text: str) -> Array:
    parts = [part.strip() for part in text.split(":")]
    spacing = parts.pop().casefold() if len(parts) == 4 else "lin"
    if len(parts) != 3 or spacing not in ("lin", "log"):
        raise ErgaticError(f"expected {_RANGE}, not {quoted(text)}.")
    first, last, count = map(finite_number, parts)
    if not count.is_integer() or count < 2:
        raise ErgaticError(f"in {quoted(text)}, the third number counts the values: make it a whole number from 2.")
    RECORDED_VALUES.check(count, f"a range of {count:,.0f} values")
    if spacing == "log" and np.sign(first) * np.sign(last) <= 0:
        raise ErgaticError(f"a logarithmic range cannot reach or cross 0, as {quoted(text)} does.")
    values = (np.geomspace if spacing == "log" else np.linspace)(first, last, int(count))
    return _as_typed(values) if count <= 100_000 else values


def _as_typed(values: Array) -> Array:
    """Return 0.3 where rounding gave 0.30000000000000004."""
    tidy = np.array([float(f"{value:.14g}") for value in values])
    tidy[np.abs(values) < 1e-13 * np.abs(np.gradient(values))] = 0.0
    return np.where(np.abs(tidy - values) <= 4e-16 * np.abs(values) + 1e-13 * np.abs(np.gradient(values)), tidy, values)


def assignments(texts: list[str] | None, form: str) -> dict[str, str]:
    """Return the right sides of `name=...` texts, by name."""
    named: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise ErgaticError(f"expected {form}, not {quoted(text)}.")
        if name in named:
            raise ErgaticError(f"{quoted(name)} is given twice.")
        named[name] = value
    return named


def bounded(text: str) -> tuple[str, dict[str, float]]:
    """Return the output that a target such as `PB>=0.85` names, and its bound as `chance` takes it."""
    found = re.fullmatch(r"(.+?)\s*(<=?|>=?|≤|≥)([^<>=]+)", text.strip(), re.DOTALL)
    if found is None:
        raise ErgaticError(f"expected a target such as 'PB>=0.85' or 'PFD<1e-3', in quotes, not {quoted(text)}.")
    name, relation, figure = found[1], found[2], finite_number(found[3])
    side, beyond = ("at_least", math.inf) if relation[0] in ">≥" else ("at_most", -math.inf)
    return name, {side: math.nextafter(figure, beyond) if relation in "<>" else figure}
