"""Chooses which curves of a result stand together, and thins long ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Result, flat_columns
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.symbolic.program import Array

# A curve so many times smaller than its neighbours would lie flat on the axis.
_DWARFED = 50
_MOST_SCALES = 4


class Panel(NamedTuple):
    """Curves that share a pair of axes. `title` is the name of their Scope block, if they have one."""

    title: str
    curves: dict[str, Array]


def panels_of(result: Result, outputs: str | Iterable[str] | None = None, *, by_scale: bool = True) -> list[Panel]:
    """Return a panel for each Scope, after those of the other outputs, which are parted where their sizes differ."""
    chosen = _chosen(result, outputs)
    scoped = [
        Panel(title, {name: chosen.pop(name) for name in _columns(result, names) if name in chosen})
        for title, names in result.panels.items()
    ]
    loose = _by_scale(chosen) if by_scale else [chosen]
    panels = [panel for panel in (*(Panel("", curves) for curves in loose), *scoped) if panel.curves]
    if not panels:
        raise ErgaticError("there is nothing to plot. List signals under 'outputs', or add a Scope block.")
    return panels


def _columns(result: Result, names: Iterable[str]) -> dict[str, Array]:
    return flat_columns({name: result[name] for name in names if name in result})


def _chosen(result: Result, outputs: str | Iterable[str] | None) -> dict[str, Array]:
    columns = _columns(result, result)
    if outputs is None:
        return columns
    chosen: dict[str, Array] = {}
    for name in [outputs] if isinstance(outputs, str) else outputs:
        if name in result or name in result.panels:
            chosen |= _columns(result, [name] if name in result else result.panels[name])
        elif name in columns:
            chosen[name] = columns[name]
        else:
            raise ErgaticError(f"there is no output '{name}' to plot.{suggest(str(name), [*result, *columns])}")
    return chosen


def _by_scale(curves: dict[str, Array]) -> list[dict[str, Array]]:
    peaks = {name: float(np.abs(values).max(initial=0)) for name, values in curves.items()}
    tops: list[float] = []
    for peak in sorted(peaks.values(), reverse=True):
        if not tops or (0 < peak < tops[-1] / _DWARFED and len(tops) < _MOST_SCALES):
            tops.append(peak)
    groups: dict[float, dict[str, Array]] = {}
    for name, values in curves.items():
        top = min((top for top in tops if top >= peaks[name] > 0), default=tops[0])
        groups.setdefault(top, {})[name] = values
    return list(groups.values())


def flat_values(values: Mapping[str, Any]) -> dict[str, float]:
    """Return one number for each element, named like the curves."""
    columns = flat_columns({name: np.array([value], dtype=float) for name, value in values.items()})
    return {name: float(column[0]) for name, column in columns.items()}


def thinned(time: Array, values: Array, most: int) -> tuple[Array, Array]:
    """Return at most so many of a curve's points: the first, lowest, highest and last of equal spans of time."""
    if len(time) <= most:
        return time, values
    starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], max(most // 4, 1), endpoint=False)))
    lengths = np.diff(starts, append=len(time))
    keep = np.zeros(len(time), dtype=bool)
    keep[starts] = keep[starts + lengths - 1] = True
    for extreme in (np.fmin, np.fmax):
        reached = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), lengths))
        firsts = np.searchsorted(reached, starts)
        keep[reached[firsts[firsts < len(reached)]]] = True
    return time[keep], values[keep]


def time_label(unit: str) -> str:
    return f"Time ({unit})" if unit else "Time"
