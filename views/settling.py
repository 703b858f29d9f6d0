"""Whether a run settles: on which values, and from when."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Result, flat_columns
from ergatic.engine.analyses.steady import find_rest
from ergatic.engine.errors import ErgaticError, ErgaticWarning
from ergatic.engine.model.binding import Binding
from ergatic.engine.symbolic.program import Array
from ergatic.views.curves import flat_values

BAND = 0.01
# Finding the rest point can cost ten times the run, which nobody should wait for unasked.
_MOST_STEPS = 200_000


class Settling(NamedTuple):
    """The outputs' limits, and the time from which all stay within the band: None if the run ends too soon."""

    final: Mapping[str, Any]
    time: float | None


def settling(binding: Binding, result: Result, insist: bool = False) -> Settling | None:
    """Return how a run settles, or None if it has no sure limit or, unless we insist, shows no sign of one."""
    curves = flat_columns(result)
    promising = result.statistics["steps"] <= _MOST_STEPS and all(_calms(result.time, y) for y in curves.values())
    if not insist and (result.stopped or not curves or not promising):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default" if insist else "error", ErgaticWarning)
            rest = find_rest(binding)
            limits = rest.model.split(rest.outputs())
    except (ErgaticError, ErgaticWarning) as error:
        if insist:
            warnings.warn(str(error), ErgaticWarning, stacklevel=1)
        return None
    final = {name: limits[name] for name in result}
    smooth = result.settings.output_step is None
    times = [_entry(result.time, curves[name], limit, smooth) for name, limit in flat_values(final).items()]
    latest = max(times, default=np.inf)
    return Settling(final, latest if latest < np.inf else None)


def _calms(time: Array, y: Array) -> bool:
    """Whether a curve moves less in the last third of the run than in the one before, or hardly at all."""
    first, second = np.searchsorted(time, time[0] + (time[-1] - time[0]) * np.array([1, 2]) / 3)
    earlier, later = np.ptp(y[first : second + 1]), np.ptp(y[second:])
    return bool(later <= max(0.9 * earlier, BAND * np.abs(y).max()))


def _entry(time: Array, y: Array, limit: float, smooth: bool) -> float:
    """Return when a curve enters the band for the last time. Around a limit of zero, its peak sets the band."""
    peak = np.abs(y).max()
    is_zero = abs(limit) <= 1e-9 * peak
    excess = np.abs(y - limit) - BAND * (peak if is_zero else abs(limit))
    outside = np.flatnonzero(excess > 0)
    if not outside.size:
        return float(time[0])
    last = outside[-1]
    if last == len(time) - 1:
        return np.inf
    share = excess[last] / (excess[last] - excess[last + 1]) if smooth else 1.0
    return float(time[last] + share * (time[last + 1] - time[last]))
