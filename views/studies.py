"""Pictures of studies: lines and heat maps of a sweep, histograms and fans of samples, tornadoes and Bode plots."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.studies.linear import LinearModel
from ergatic.engine.studies.sensitivity import Effect, Sensitivity
from ergatic.engine.studies.sweep import Sweep
from ergatic.engine.studies.uncertainty import Uncertainty
from ergatic.engine.symbolic.program import Array
from ergatic.views.bode import bode_paths, draw_bode
from ergatic.views.curves import flat_values, thinned, time_label
from ergatic.views.figures import COLOURS, literal, style
from ergatic.views.plots import add_legend, stroke
from ergatic.views.summaries import Outputs, Study, by_element, chosen
from ergatic.views.text import number, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STUDIES = (Sweep, Uncertainty, Sensitivity, LinearModel)

_MOST_PANELS, _MOST_BARS, _MOST_POINTS, _MOST_CELLS_ACROSS, _MOST_CURVES = 12, 15, 20_000, 600, 200
_DWARFED = 50


class Layout(NamedTuple):
    """What draws each panel, and the size of a panel in inches when it stands beside others."""

    panels: Sequence[Callable[[Axes], None]]
    width: float = 4.0
    height: float = 2.7


def plot_study(study: Study, ax: Axes | None = None, *, outputs: Outputs = None, log: bool = False) -> Figure:
    """Draw a study in a figure of its own, or one of its panels on `ax`."""
    if not isinstance(study, STUDIES):
        raise ErgaticError(f"plot takes the result of simulate or of a study, not {type(study).__name__}.")
    if ax is None:
        from matplotlib import pyplot

        return fill_study(pyplot.figure, study, outputs, log)
    if isinstance(study, LinearModel):
        draw_bode([ax], *bode_paths(study, outputs), study.time_unit)
    elif len(panels := _layout(study, outputs, log, together=True).panels) > 1:
        raise ErgaticError("this picture has a panel for each output. To draw on given axes, choose one with outputs=.")
    else:
        panels[0](ax)
    figure: Any = ax.figure
    return figure.figure  # type: ignore[no-any-return]


def fill_study(new_figure: Any, study: Study, outputs: Outputs = None, log: bool = False) -> Figure:
    """Return a figure, made by `new_figure`, with all of a study's panels."""
    with style():
        if isinstance(study, LinearModel):
            paths = bode_paths(study, outputs)
            figure: Figure = new_figure(figsize=(7.2, 5.6), layout="constrained")
            draw_bode(list(figure.subplots(2, sharex=True)), *paths, study.time_unit)
            figure.align_ylabels()
        else:
            figure = _arranged(new_figure, _layout(study, outputs, log))
    if name := (study.sweep if isinstance(study, Uncertainty) else study).diagram.name:
        figure.suptitle(printable(name), fontsize=12, **literal())
    return figure


def _arranged(new_figure: Any, layout: Layout) -> Figure:
    panels = layout.panels[:_MOST_PANELS]
    if len(panels) < len(layout.panels):
        warn(f"only the first {len(panels)} of {len(layout.panels)} panels are plotted. Choose outputs for the rest.")
    columns = 1 if len(panels) == 1 or layout.width > 7 else 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    size = (
        max(7.2, columns * layout.width),
        max(rows * layout.height, min(1.5 * layout.height, 4.0) * (columns == 1)) + 0.4,
    )
    figure: Figure = new_figure(figsize=size, layout="constrained")
    for index, draw in enumerate(panels, 1):
        draw(figure.add_subplot(rows, columns, index))
    return figure


def _layout(study: Sweep | Uncertainty | Sensitivity, outputs: Outputs, log: bool, together: bool = False) -> Layout:
    if isinstance(study, Sensitivity):
        ranked = [study.ranked(name) for name in chosen(flat_values(study.baseline), outputs)]
        return Layout([partial(_tornado, e) for e in ranked], height=1.0 + 0.25 * min(len(ranked[0]), _MOST_BARS))
    sweep = study.sweep if isinstance(study, Uncertainty) else study
    elements = by_element(sweep, outputs)
    if len(sweep.failures) == sweep.cases.count:
        raise ErgaticError("every case failed, so there is nothing to plot.")
    if log and (
        negative := [name for name, values in elements.items() if not np.nanmin(values) >= 0 < np.nanmax(values)]
    ):
        warn(f"a log scale cannot show {', '.join(negative)}, which is not positive. The scale is left linear.")
        log = False
    if sweep.times is not None and len(sweep.times) > 1 and (sweep is not study or len(sweep.cases.shape) == 1):
        over_time = _family if sweep is study else _fan
        panels = [partial(over_time, sweep, name, values, log) for name, values in elements.items()]
        return Layout(panels, 7.2 if len(panels) <= 3 else 4.0)
    last = {name: values[:, -1] for name, values in elements.items()}
    if sweep is not study:
        return Layout([partial(_histogram, name, values[~np.isnan(values)], log) for name, values in last.items()])
    if len(axes := _grid_axes(sweep)) == 2:
        return Layout([partial(_heat_map, sweep, axes, name, values, log) for name, values in last.items()], height=3.0)
    groups = [last] if together or log else _by_size(last)
    return Layout([partial(_lines, sweep, curves, log) for curves in groups], 7.2)


def _grid_axes(sweep: Sweep) -> list[str]:
    """Return the parameters that span a grid."""
    axes = [name for name, axis in sweep.cases.axes.items() if len(axis) > 1] if len(sweep.cases.shape) > 1 else []
    if len(axes) > 2:
        raise ErgaticError(f"a picture can show a grid of one or two parameters, not {len(axes)}.")
    return axes


def _by_size(curves: dict[str, Array]) -> list[dict[str, Array]]:
    """Set apart the curves that would lie flat on the axis beside the others."""
    peaks = {name: np.nanmax(np.abs(values)) for name, values in curves.items()}
    small = {name: curves[name] for name in curves if 0 < peaks[name] < max(peaks.values()) / _DWARFED}
    return [{name: curves[name] for name in curves if name not in small}, *(_by_size(small) if small else [])]


def _text(text: str) -> str:
    return printable(shortened(text, 40))


def _parameter_label(diagram: Diagram, name: str) -> str:
    unit = getattr(diagram.parameters.get(name), "unit", "")
    return _text(f"{name} ({unit})" if unit else name)


def _is_geometric(values: Array) -> bool:
    """Whether rising values are spread more evenly on a log scale, over a decade or more."""
    if len(values) < 3 or not 0 < 9.99 * values[0] < values[-1]:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def _abscissa(sweep: Sweep) -> tuple[str, Array, bool]:
    """Return what tells the cases apart, its value in each, and whether that is a parameter."""
    cases = sweep.cases
    moving = [name for name, axis in cases.axes.items() if (axis != axis[0]).any()] or list(cases)
    if len(moving) == 1 and cases.axes[moving[0]].ndim == 1 and np.isfinite(cases.axes[moving[0]]).all():
        return _parameter_label(sweep.diagram, moving[0]), cases[moving[0]], True
    return "Case", np.arange(1.0, cases.count + 1), False


def _lines(sweep: Sweep, curves: dict[str, Array], log: bool, ax: Axes) -> None:
    label, x, is_parameter = _abscissa(sweep)
    order, lines, seen = np.argsort(x, kind="stable"), {}, set()
    for index, (name, values) in enumerate(curves.items()):
        look: dict[str, Any] = stroke(index) | {"marker": "o" * (len(x) <= 25), "markersize": 4}
        if not is_parameter:
            look |= {"linestyle": "", "marker": "o", "markersize": 5 if len(x) <= 200 else 1.5}
        elif (fingerprint := hash(values.astype(np.float32).tobytes())) in seen:
            look |= {"linestyle": (0, (1.2, 2.2)), "linewidth": 2.2}  # lets the equal curve underneath show through
        else:
            seen.add(fingerprint)
        (lines[name],) = ax.plot(*thinned(x[order], values[order], _MOST_POINTS), label=name, **look)
    if not is_parameter:
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    elif _is_geometric(x[order]):
        ax.set_xscale("log")
    _label(ax, label, next(iter(curves)) if len(curves) == 1 else "Value", log)
    add_legend(ax, lines)


def _label(ax: Axes, x: str, y: str, log: bool = False) -> None:
    if log:
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(_text(x), **literal())
    ax.set_ylabel(_text(y), **literal())


def _shades(values: Array, log: bool) -> Any:
    from matplotlib.colors import LogNorm, Normalize

    return (
        LogNorm(values[values > 0].min(), np.nanmax(values)) if log else Normalize(np.nanmin(values), np.nanmax(values))
    )


def _heat_map(sweep: Sweep, names: list[str], output: str, values: Array, log: bool, ax: Axes) -> None:
    grid, centres, edges = values.reshape([len(sweep.cases.axes[name]) for name in names]), [], []
    for dimension, (name, set_scale) in enumerate(zip(names, (ax.set_xscale, ax.set_yscale), strict=True)):
        axis = sweep.cases.axes[name]
        if axis.ndim > 1 or not np.isfinite(axis).all():
            axis = np.arange(1.0, len(axis) + 1)
        points, kept = (part[:: math.ceil(len(axis) / _MOST_CELLS_ACROSS)] for part in np.unique(axis, True))
        grid = grid.take(kept, dimension)
        set_scale("log" if (is_log := _is_geometric(points)) else "linear")
        centres.append(points)
        edges.append(np.exp(_edges(np.log(points))) if is_log else _edges(points))
    for ticks, points in zip((ax.xaxis, ax.yaxis), centres, strict=True):
        if len(points) < 8:
            ticks.set_ticks(points, map(number, points))
            ticks.set_ticks([], minor=True)
    ax.grid(visible=False)
    ax.set_facecolor("#d9d9d9")  # where a case failed
    mesh = ax.pcolormesh(*edges, grid.T, norm=_shades(values, log), cmap="viridis", rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax)
    if min(grid.shape) >= 8 and np.nanmax(values) - np.nanmin(values) > 1e-6 * np.nanmax(np.abs(values)):
        ax.contour(*centres, grid.T, levels=bar.get_ticks(), colors="white", linewidths=0.6, linestyles="-", alpha=0.7)
    ax.set_title(_text(output), fontsize=10, **literal())
    _label(ax, *(_parameter_label(sweep.diagram, name) for name in names))  # type: ignore[arg-type]


def _edges(points: Array) -> Array:
    """Return the borders of cells around rising points. The outer cells are as wide outwards as inwards."""
    if len(points) == 1:
        return np.array([points[0] - 0.5, points[0] + 0.5])
    middles = (points[1:] + points[:-1]) / 2
    return np.concatenate([[2 * points[0] - middles[0]], middles, [2 * points[-1] - middles[-1]]])


def _family(sweep: Sweep, name: str, values: Array, log: bool, ax: Axes) -> None:
    """Draw a curve over time for each case, coloured by what was varied."""
    from matplotlib.cm import ScalarMappable

    label, x, _ = _abscissa(sweep)
    colours = ScalarMappable(_shades(x, _is_geometric(np.sort(x))), "viridis")
    for case in np.argsort(x)[:: math.ceil(len(x) / _MOST_CURVES)]:
        ax.plot(np.asarray(sweep.times), values[case], color=colours.to_rgba(x[case]), linewidth=1.1)
    ax.figure.colorbar(colours, ax=ax).set_label(label, **literal())
    ax.margins(x=0)
    _label(ax, time_label(sweep.time_unit), name, log)


def _fan(sweep: Sweep, name: str, values: Array, log: bool, ax: Axes) -> None:
    times, samples = np.asarray(sweep.times), values[~np.isnan(values[:, 0])]
    lowest, low, median, high, highest = np.percentile(samples, [5, 25, 50, 75, 95], axis=0)
    ax.fill_between(times, lowest, highest, color=COLOURS[0], alpha=0.18, linewidth=0, label="5 to 95 %")
    ax.fill_between(times, low, high, color=COLOURS[0], alpha=0.35, linewidth=0, label="25 to 75 %")
    ax.plot(times, median, color=COLOURS[0], label="median")
    ax.plot(times, samples.mean(axis=0), color=COLOURS[1], linestyle="--", linewidth=1.1, label="mean")
    ax.margins(x=0)
    _label(ax, time_label(sweep.time_unit), name, log)
    _key(ax)


def _key(ax: Axes) -> None:
    """Explain the marks above the first panel; they mean the same in all."""
    if ax is ax.figure.axes[0]:
        spacing = {"borderaxespad": 0.2, "columnspacing": 0.9, "handlelength": 1.3, "handletextpad": 0.4}
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=8, **spacing)


def _histogram(name: str, samples: Array, log: bool, ax: Axes) -> None:
    # The far tails would squeeze the rest into one bar.
    low, high = np.percentile(samples[samples > 0] if log else samples, [0.2, 99.8])
    if not high - low > 1e-12 * abs(high):
        low, high = sorted((0.9 * low, 1.1 * low)) if low else (-1, 1)
    bins = (np.geomspace if log else np.linspace)(low, high, int(np.clip(len(samples) ** 0.5, 9, 61)) // 2 * 2)
    ax.stairs(100 * np.histogram(samples, bins)[0] / len(samples), bins, fill=True, color=COLOURS[0], alpha=0.55)
    lowest, median, highest = np.percentile(samples, [5, 50, 95])
    ax.axvline(median, color=COLOURS[7], linewidth=1.1, label="median")
    ax.axvline(samples.mean(), color=COLOURS[1], linestyle="--", linewidth=1.1, label="mean")
    for end, label in ((lowest, "5 and 95 %"), (highest, None)):
        ax.axvline(end, color=COLOURS[7], linestyle=":", linewidth=1.1, label=label)
    if log:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=5)
    _label(ax, name, "Share of samples (%)")
    _key(ax)


def _tornado(effects: list[Effect], ax: Axes) -> None:
    shown, name = effects[:_MOST_BARS], shortened(effects[0].output, 20)
    is_zero = any(math.isnan(effect.elasticity) and not effect.note for effect in effects)
    lengths = np.array([e.derivative * e.value / 100 if is_zero else e.elasticity for e in shown])
    bars = ax.barh(range(len(shown)), np.nan_to_num(lengths), 0.65, color=[COLOURS[int(x < 0)] for x in lengths])
    strongest = np.nan_to_num(np.abs(lengths)).max() or 1
    texts = ["undefined" if math.isnan(x) else number(x * (abs(x) > 1e-12 * strongest), 3) for x in lengths]
    for text, length, bar in zip(texts, lengths, bars, strict=True):
        side = -1 if length < -1e-12 * strongest else 1
        end = (bar.get_width(), bar.get_center()[1])
        look = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": 8.5}
        ax.annotate(text, end, (3 * side, 0), textcoords="offset points", **look)  # type: ignore[arg-type]
    ax.axvline(0, color="#555555", linewidth=0.9)
    ax.set_yticks(range(len(shown)), [printable(shortened(e.parameter, 20)) for e in shown], **literal())
    ax.set(xlim=(-1.5 * strongest, 1.5 * strongest), ylim=(len(shown) - 0.5, -0.5))
    ax.grid(visible=False, axis="y")
    ax.locator_params(axis="x", nbins=5)
    more = f" (the strongest {len(shown)} of {len(effects)})" * (len(shown) < len(effects))
    ax.set_title(printable(name + more), fontsize=10, **literal())
    ax.set_xlabel(f"Change{' in %' * (not is_zero)} for 1 % more of each")
