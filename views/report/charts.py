"""Trajectories that can be zoomed and read, drawn in the browser by Plotly's script."""

from __future__ import annotations

import json
from base64 import b64encode
from collections.abc import Mapping, Sequence
from importlib import resources
from itertools import islice
from typing import Any

from ergatic.engine.analyses.results import Result
from ergatic.engine.symbolic.program import Array
from ergatic.views.curves import Panel, flat_values, panels_of, thinned, time_label
from ergatic.views.figures import figure_bytes
from ergatic.views.html import Html, tag
from ergatic.views.plots import axis_label, fill, strokes
from ergatic.views.text import counted, printable

# A point takes 22 bytes, and Plotly's script 5 MB.
_MOST_POINTS, _MOST_IN_A_CURVE, _MOST_CURVES, _MOST_PANELS = 110_000, 24_000, 100, 24
_MOST_STILL_BYTES = 400_000
_DASHES = {"-": "solid", "-.": "dashdot"}


def charts(result: Result, final: Mapping[str, Any] | None) -> list[Html]:
    """Return the charts with their notes, and the data and scripts that draw them."""
    panels, all_curves = _first_curves(panels_of(result))
    count = sum(len(panel.curves) for panel in panels)
    most, limits = min(_MOST_POINTS // count, _MOST_IN_A_CURVE), flat_values(final or {})
    data, first = [], 0
    for panel in panels:
        curves = []
        for (name, values), look in zip(panel.curves.items(), strokes(panel, first), strict=True):
            x, y = map(_packed, thinned(result.time, values, most))
            dash = _DASHES.get(look["linestyle"], "3px,5px")
            curves.append(
                {
                    "name": printable(name),
                    "x": x,
                    "y": y,
                    "colour": look["color"],
                    "dash": dash,
                    "final": limits.get(name),
                }
            )
        label = printable(time_label(result.settings.time_unit))
        data.append({"x": label, "y": printable(axis_label(panel)), "curves": curves})
        first += len(panel.curves)
    notes = ["Dashed lines mark the final values."] * bool(limits)
    if len(result.time) > most:
        rows = counted(len(result.time), "row")
        notes.append(f"The run's {rows} are thinned to at most {most:,} a curve, keeping the highs and lows.")
    if all_curves > count:
        notes.append(f"Only the first {count} of {all_curves:,} curves are shown.")
    return [
        *(tag("div", class_="chart") for _ in panels),
        tag("noscript", _still(result, panels, final)),
        tag("p", " ".join(notes), class_="note") if notes else Html(),
        tag("p", "Drag to zoom, double-click to see all, and click a name to hide its curve.", class_="note screen"),
        # With no "<" in it, the data can neither end its element nor start another.
        tag("script", Html(json.dumps(data).replace("<", "\\u003c")), type="application/json", id="curves"),
    ]


def scripts() -> list[str]:
    files = resources.files("plotly") / "package_data" / "plotly.min.js", resources.files(__package__) / "charts.js"
    return [file.read_text(encoding="utf-8") for file in files]


def _first_curves(panels: Sequence[Panel]) -> tuple[list[Panel], int]:
    kept, room = [], _MOST_CURVES
    for panel in panels[:_MOST_PANELS]:
        if room > 0:
            kept.append(Panel(panel.title, dict(islice(panel.curves.items(), room))))
            room -= len(panel.curves)
    return kept, sum(len(panel.curves) for panel in panels)


def _packed(numbers: Array) -> str:
    return b64encode(numbers.astype("<f8").tobytes()).decode()


def _still(result: Result, panels: Sequence[Panel], final: Mapping[str, Any] | None) -> str:
    """Return a picture for readers that run no scripts, such as the preview of a mail program."""
    from matplotlib.figure import Figure

    picture = figure_bytes(fill(Figure, result, panels[:6], final=final, most_points=2000), "still.png", dpi=110)
    if len(picture) > _MOST_STILL_BYTES:
        return "The curves are shown where scripts are allowed."
    return Html(f'<img alt="The outputs against time" src="data:image/png;base64,{b64encode(picture).decode()}">')
