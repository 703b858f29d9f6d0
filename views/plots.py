"""A result's outputs against time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Result
from ergatic.engine.errors import warn
from ergatic.engine.symbolic.program import Array
from ergatic.views.curves import Panel, flat_values, panels_of, thinned, time_label
from ergatic.views.figures import COLOURS, literal, style
from ergatic.views.text import number, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    from ergatic.views.summaries import Study

# Plain dashes are kept for final values.
_STROKES = ("-", "-.", ":")
_MOST_POINTS, _MOST_LEGEND_ENTRIES, _MOST_PANELS = 20_000, 24, 24


class Mark(NamedTuple):
    """A final value, and the curves that end there."""

    value: float
    colour: str
    names: list[str]


def plot(
    result: Result | Study,
    ax: Axes | None = None,
    *,
    outputs: str | Iterable[str] | None = None,
    log: bool = False,
    final: Mapping[str, Any] | None = None,
) -> Figure:
    """Plot a result against time, or draw a study, and return the Matplotlib figure.

    Each Scope block gets a panel, as do outputs too small to be seen beside the others; with `ax`, everything goes on
    those axes. `outputs` chooses what to plot, `log` makes the vertical scale logarithmic, and `final` gives values,
    such as those of `steady_state`, to mark with dashed lines.
    """
    if not isinstance(result, Result):
        from ergatic.views.studies import plot_study

        return plot_study(result, ax, outputs=outputs, log=log)
    panels = panels_of(result, outputs, by_scale=not log and ax is None)
    if ax is None:
        from matplotlib import pyplot

        return fill(pyplot.figure, result, panels, log, final)
    curves = {name: values for panel in panels for name, values in panel.curves.items()}
    _plot_panel(ax, result.time, Panel("", curves), 0, log, flat_values(final or {}))
    ax.set_xlabel(printable(time_label(result.settings.time_unit)), **literal())
    figure: Any = ax.figure
    return figure.figure  # type: ignore[no-any-return]


def fill(
    new_figure: Any,
    result: Result,
    panels: Sequence[Panel],
    log: bool = False,
    final: Mapping[str, Any] | None = None,
    most_points: int = _MOST_POINTS,
) -> Figure:
    """Return a figure, made by `new_figure`, with the panels one above the other."""
    if len(panels) > _MOST_PANELS:
        warn(
            f"only the first {_MOST_PANELS} of {len(panels)} panels are plotted. Choose the outputs to see the others."
        )
        panels = panels[:_MOST_PANELS]
    with style():
        figure: Figure = new_figure(figsize=(7.2, max(4.4, 0.9 + 1.9 * len(panels))), layout="constrained")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        first = 0
        for ax, panel in zip(column, panels, strict=True):
            _plot_panel(ax, result.time, panel, first, log, flat_values(final or {}), most_points)
            first = (first + len(panel.curves)) % len(COLOURS)
        column[-1].set_xlabel(printable(time_label(result.settings.time_unit)), **literal())
        figure.align_ylabels()
    if result.diagram.name:
        figure.suptitle(printable(result.diagram.name), fontsize=12, **literal())
    return figure


def stroke(index: int, first: int = 0) -> dict[str, Any]:
    """Return the look of a panel's curve."""
    return {
        "color": COLOURS[(first + index) % len(COLOURS)],
        "linestyle": _STROKES[index // len(COLOURS) % len(_STROKES)],
    }


def strokes(panel: Panel, first: int = 0) -> Iterator[dict[str, Any]]:
    """Yield the look of each curve. One that equals an earlier one is dotted, so that both can be seen."""
    earlier: list[Array] = []
    for index, values in enumerate(panel.curves.values()):
        sample = values[:: len(values) // 200 + 1]
        hides = any(np.allclose(sample, other, rtol=1e-4, atol=0) for other in earlier[-_MOST_LEGEND_ENTRIES:])
        yield stroke(index, first) | ({"linestyle": (0, (1.2, 2.2)), "linewidth": 2.2} if hides else {})
        earlier.append(sample)


def _plot_panel(
    ax: Axes,
    time: Array,
    panel: Panel,
    first: int,
    log: bool,
    final: Mapping[str, float],
    most_points: int = _MOST_POINTS,
) -> None:
    first += len([line for line in ax.lines if not str(line.get_label()).startswith("_")])
    lines: dict[str, Line2D] = {}
    marks: dict[str, Mark] = {}
    for (name, values), look in zip(panel.curves.items(), strokes(panel, first), strict=True):
        (lines[name],) = ax.plot(*thinned(time, values, most_points), marker="o" * (len(time) == 1), **look)
        lines[name].set_label(name)
        if name in final and (final[name] > 0 or not log):
            marks.setdefault(number(final[name]), Mark(final[name], look["color"], [])).names.append(name)
    for mark in marks.values():
        ax.axhline(mark.value, color=mark.colour, linestyle="--", linewidth=0.9, zorder=1.8)
    if len(time) > _MOST_POINTS:
        _refine_on_zoom(ax, time, [(lines[name], values) for name, values in panel.curves.items()])
    ax.margins(x=0)
    if log:
        _make_logarithmic(ax, panel)
    spell_out_ticks(ax)
    ax.set_ylabel(printable(axis_label(panel)), **literal())
    add_legend(ax, lines, dashed="final value" * bool(marks))
    if 0 < len(marks) <= 12:
        _write_beside(ax, marks)


def axis_label(panel: Panel) -> str:
    names = ", ".join(panel.curves)
    return shortened(panel.title or (names if len(panel.curves) == 1 or len(names) <= 24 else "Value"), 40)


def spell_out_ticks(ax: Axes) -> None:
    """Write very large and small numbers in full at each tick: a common factor would stand where the legend does."""
    if ax.get_yscale() == "linear" and not 1e-3 < max(map(abs, ax.get_ylim())) < 1e6:
        ax.yaxis.set_major_formatter(lambda value, place: number(value, 10).replace("-", "−"))


def _make_logarithmic(ax: Axes, panel: Panel) -> None:
    if not any((values > 0).any() for values in panel.curves.values()):
        warn(f"a log scale cannot show {', '.join(panel.curves)}: no value is above 0. The scale is left linear.")
        return
    if negative := [name for name, values in panel.curves.items() if values.min() < -1e-9 * np.abs(values).max()]:
        warn(f"the log scale leaves out the negative values of {', '.join(negative)}.")
    ax.set_yscale("log", nonpositive="mask")


def _refine_on_zoom(ax: Axes, time: Array, curves: Sequence[tuple[Line2D, Array]]) -> None:
    def refine(_: Axes) -> None:
        start, end = np.searchsorted(time, sorted(ax.get_xlim()))
        shown = slice(max(start - 1, 0), end + 1)
        for line, values in curves:
            line.set_data(*thinned(time[shown], values[shown], _MOST_POINTS))

    ax.callbacks.connect("xlim_changed", refine)


def add_legend(ax: Axes, lines: Mapping[str, Line2D], dashed: str = "") -> None:
    """Put a legend above the axes, where it hides no curve. It keeps the curves that the axes had before."""
    from matplotlib.lines import Line2D

    earlier = [line for line in ax.lines if line not in lines.values() and not str(line.get_label()).startswith("_")]
    entries = [*((str(line.get_label()), line) for line in earlier), *lines.items()]
    if (more := len(entries) - _MOST_LEGEND_ENTRIES) > 0:
        entries[_MOST_LEGEND_ENTRIES - 1 :] = [(f"and {more + 1:,} more", Line2D([], [], linestyle=""))]
    if dashed:
        entries.append((dashed, Line2D([], [], color="#555555", linestyle="--", linewidth=0.9)))
    labels = [printable(label) for label, _ in entries]
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    widths = [0.55 + 0.075 * max(map(len, label.split("\n"))) for label in labels]
    rows = next(
        rows
        for rows in range(1, len(labels) + 1)
        if rows == len(labels) or sum(max(widths[k : k + rows]) for k in range(0, len(labels), rows)) <= inches
    )
    legend = ax.legend(
        [line for _, line in entries],
        ["-"] * len(labels),  # Matplotlib would drop a name that starts with "_"
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=-(-len(labels) // rows),
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
        columnspacing=1.4,
        handletextpad=0.5,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **literal())


def _write_beside(ax: Axes, marks: Mapping[str, Mark]) -> None:
    """Write each final value at the right end of its line, nudged apart where lines are close."""
    ax.autoscale_view()
    last = -np.inf
    for text, (value, colour, names) in sorted(marks.items(), key=lambda mark: mark[1].value):
        height = ax.transData.transform((0, value))[1] * 72 / ax.figure.dpi
        last = max(height, last + 9.5)
        ax.annotate(
            printable(f"{text}  {shortened(', '.join(names), 20)}").replace("\n", " "),
            (1, value),
            xycoords=("axes fraction", "data"),
            xytext=(4, last - height),
            textcoords="offset points",
            verticalalignment="center",
            color=colour,
            fontsize=8.5,
            **literal(),
        )
