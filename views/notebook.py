"""What Jupyter shows for a diagram or a result."""

from __future__ import annotations

from base64 import b64encode
from typing import Any

from ergatic.engine.analyses.results import Result, Values
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError
from ergatic.views.curves import flat_values, panels_of
from ergatic.views.figures import figure_bytes
from ergatic.views.html import Html, joined, table, tag
from ergatic.views.plots import fill


def display(shown: Any) -> dict[str, Any]:
    """Return a diagram as its drawing, values as a table, a run as its plot, and a study as both."""
    try:
        return {"text/plain": repr(shown), **_rich(shown)}
    except ErgaticError as error:  # a diagram that is still being built, say
        return {"text/plain": f"{shown!r}\nIt cannot be shown: {error}"}


def _rich(shown: Any) -> dict[str, str]:
    from matplotlib.figure import Figure

    if isinstance(shown, Diagram):
        from ergatic.views.drawing.picture import Artist

        return {"image/svg+xml": Artist(shown).drawing().svg}
    if isinstance(shown, Values):
        return {"text/html": _literal(table(("Output", "Value"), list(flat_values(shown).items()), digits=12))}
    if isinstance(shown, Result):
        return {"image/png": b64encode(figure_bytes(fill(Figure, shown, panels_of(shown)), "plot.png", 100)).decode()}
    from ergatic.views.studies import STUDIES, fill_study
    from ergatic.views.summaries import study_tables

    if not isinstance(shown, STUDIES):
        return {}
    parts = [table(header, rows, title) for title, header, rows in study_tables(shown)]
    try:
        picture = b64encode(figure_bytes(fill_study(Figure, shown), "plot.png", 100)).decode()
        parts.append(Html(f'<img alt="A plot of the study" src="data:image/png;base64,{picture}">'))
    except ErgaticError:  # not every study can be plotted, but each has its tables
        pass
    return {"text/html": _literal(joined(parts))}


def _literal(content: Html) -> str:
    """Keep the notebook from reading a name between dollar signs as mathematics."""
    return str(tag("div", content, class_="tex2jax_ignore mathjax_ignore"))
