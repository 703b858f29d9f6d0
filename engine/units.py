"""Units of time in tables. Nothing is converted, so those that disagree must be told."""

import re

from ergatic.engine import hooks
from ergatic.engine.errors import quoted, warn

_UNITS = {
    "nanoseconds": "ns|nano.*",
    "microseconds": "[μu]s|micro.*",
    "milliseconds": "ms|msec|milli.*",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
    "years": "y|yrs?|years?",
}


def unit_of_time(text: str) -> str:
    """Return the unit of time that a text such as `t [min]` or `1/h` ends in, if any."""
    word = ["", *re.findall(r"[^\W\d_]+", text.casefold())][-1]
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, word)), "")


def check_rate_units(table: hooks.Table, time_unit: str) -> None:
    """Refuse rates in several units of time, and warn of rates in another than the diagram's."""
    stated = next(map(unit_of_time, table.matching("rate")), "")
    for column in (name for name in ("unit", "units") if len(table.matching(name)) == 1):
        cells = table.text(column, allow_empty=True)
        for cell in dict.fromkeys(cells):
            if (unit := unit_of_time(cell)) and unit != (stated := stated or unit):
                problem = f"{quoted(cell)} counts in {unit}, but other rates in {stated}. Convert them to one unit."
                raise table.error(cells.index(cell), column, problem)
    if stated and (ours := unit_of_time(time_unit)) and stated != ours:
        warn(f"{table.source}: its rates count in {stated} and the diagram in {ours}, but nothing is converted.")
