"""A window in which a simulation runs while one watches, with a slider for each parameter."""

from __future__ import annotations

import math
import textwrap
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ergatic.engine.analyses.results import Result, flat_columns
from ergatic.engine.analyses.simulation import Simulation
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError
from ergatic.views.curves import Panel, panels_of, thinned, time_label
from ergatic.views.figures import literal, require_screen, show, style
from ergatic.views.plots import add_legend, axis_label, spell_out_ticks, stroke, strokes
from ergatic.views.sliders import Dial, SliderRack, dials_of
from ergatic.views.text import number, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_SECONDS_A_RUN, _PAUSE_SECONDS, _LONGEST_FRAME = 20.0, 0.025, 0.25
_MOST_POINTS, _MOST_PANELS, _MOST_CURVES = 3000, 4, 24


def run_live(
    diagram: Diagram,
    parameters: Mapping[str, Any] | None = None,
    *,
    inputs: Any = None,
    outputs: Iterable[str] | None = None,
    log: bool = False,
    **settings: Any,
) -> Result:
    """Run a diagram in a window, and return what has been recorded when the user closes it."""
    from matplotlib import pyplot

    require_screen("Leave out --live, and write a plot with --plot plot.png.")
    window = LiveWindow(partial(Simulation, diagram, inputs=inputs, **settings), parameters or {}, outputs, log)
    window.timer.start()
    try:
        show(window.figure)
    except KeyboardInterrupt as interruption:
        interruption.result = window.simulation.result()  # type: ignore[attr-defined]
        raise
    finally:
        window.timer.stop()
        pyplot.close(window.figure)
    if window.failure:
        raise window.failure
    return window.simulation.result()


class LiveWindow:
    """`begin` makes a new simulation from parameter values."""

    def __init__(
        self,
        begin: Callable[[Mapping[str, Any]], Simulation],
        parameters: Mapping[str, Any],
        outputs: Iterable[str] | None = None,
        log: bool = False,
    ) -> None:
        from matplotlib import pyplot

        self._begin, self._first, self._chosen = begin, dict(parameters), dict(parameters)
        self.simulation = begin(parameters)
        result = self.simulation.result()
        self._start, stop = result.settings.start, result.settings.stop
        self._span = stop - self._start if self._start < stop < math.inf else 10.0
        self._unit, self._speed = result.settings.time_unit, 1.0
        self._end, self._clock, self._longest_stride = self._start + self._span, time.monotonic(), math.inf
        self.running = True
        self.failure: ErgaticError | None = None
        self._marks: list[Any] = []
        self._dragged = ("", self._start)  # the slider that was moved last, and when
        self._lines: dict[str, Line2D] = {}
        self._keys: dict[Axes, list[Line2D]] = {}  # the lines of each legend
        title = printable(result.diagram.name or "Ergatic")
        panels = panels_of(result, outputs, by_scale=False)
        with style():
            self.figure = pyplot.figure(figsize=(11, 6.6), layout="none")
            self.figure.suptitle(title, x=0.07, horizontalalignment="left", fontsize=12, **literal())
            self.axes = self._add_panels(panels, log)
            self._add_controls()
        self.rack = SliderRack(self.figure, dials_of(self.simulation._runner.binding), self._turn)
        self._time_text = self.figure.text(0.68, 0.96, "", horizontalalignment="right", fontsize=11, **literal())
        self.message = self.figure.text(0.07, 0.012, "", color="#b34700", fontsize=8.5, **literal())
        if self.figure.canvas.manager:
            self.figure.canvas.manager.set_window_title(title.replace("\n", " "))
        self.figure.canvas.mpl_connect("key_press_event", self._press)
        self.timer = self.figure.canvas.new_timer(interval=int(1000 * _PAUSE_SECONDS))
        self.timer.add_callback(self.tick)
        self.figure.canvas.mpl_connect("close_event", lambda event: self.timer.stop())
        self._redraw()

    def _add_panels(self, panels: list[Panel], log: bool) -> list[Axes]:
        if len(panels) > _MOST_PANELS:
            rest = {name: values for panel in panels[_MOST_PANELS - 1 :] for name, values in panel.curves.items()}
            panels = [*panels[: _MOST_PANELS - 1], Panel("", rest)]
        area = {"left": 0.08, "right": 0.68, "bottom": 0.22, "top": 0.85, "hspace": 0.12 * len(panels) + 0.1}
        axes = list(self.figure.subplots(len(panels), sharex=True, squeeze=False, gridspec_kw=area)[:, 0])
        for ax, panel in zip(axes, panels, strict=True):
            lines = {
                name: ax.plot([], [], **stroke(k))[0]
                for k, name in zip(range(_MOST_CURVES), panel.curves, strict=False)
            }
            self._lines |= lines
            add_legend(ax, lines)
            self._keys[ax] = ax.get_legend().get_lines()
            ax.set_ylabel(printable(axis_label(panel)), **literal())
            if log:
                ax.set_ylim(0.1, 1, auto=True)
                ax.set_yscale("log", nonpositive="mask")
        axes[-1].set_xlabel(printable(time_label(self._unit)), **literal())
        axes[-1].set_xlim(self._start, self._end)
        return axes

    def _add_controls(self) -> None:
        from matplotlib.widgets import Button, Slider

        actions = {"Pause": self.toggle, "Step": self.step, "Restart": self.restart, "Reset": self.reset}
        self.buttons = {}
        for place, (label, action) in enumerate(actions.items()):
            area = self.figure.add_axes((0.08 + 0.095 * place, 0.07, 0.085, 0.055))
            self.buttons[label] = Button(area, label, color="#e8eef4", hovercolor="#d3e1ee", useblit=False)
            self.buttons[label].on_clicked(lambda event, action=action: action())  # type: ignore[misc]
            area.spines[:].set_visible(False)
        self.pace = Slider(
            self.figure.add_axes((0.52, 0.08, 0.12, 0.035)), "speed ", -4, 4, valinit=0, valstep=1, initcolor="none"
        )
        self.pace.on_changed(self._set_speed)
        self._set_speed(0)

    def _set_speed(self, power: float) -> None:
        self._speed = 2.0**power
        self.pace.valtext.set_text(f"×{self._speed:g}" if power >= 0 else f"×1/{1 / self._speed:g}")

    def _press(self, event: Any) -> None:
        if action := {" ": self.toggle, "n": self.step, "r": self.restart}.get(event.key):
            action()

    def tick(self) -> None:
        """Go on by as much as the time on the wall asks for, but never so far that the window stops answering."""
        began = time.monotonic()
        elapsed, self._clock = min(began - self._clock, _LONGEST_FRAME), began
        if not self.running:
            return
        stride = min(self._span * self._speed * elapsed / _SECONDS_A_RUN, self._longest_stride)
        self._advance(min(self.simulation.time + stride, self._end))
        if stride > 0:
            self._longest_stride = stride * _LONGEST_FRAME / max(time.monotonic() - began, 1e-3)
        self.running &= self.simulation.time < self._end
        self._update()
        # Painting now leaves the pause until the next tick to the toolkit, which would otherwise never be idle.
        self.figure.canvas.draw()

    def toggle(self) -> None:
        """Pause, or go on. After the stop time, that is for as long again."""
        self.running = not self.running and not self.failure and not self.simulation.stopped
        self._clock = time.monotonic()
        if self.running and self.simulation.time >= self._end:
            self._extend()
        self._redraw()

    def step(self) -> None:
        self.running = False
        self._advance(None)
        if self.simulation.time > self._end:
            self._extend()
        self._redraw()

    def restart(self) -> None:
        """Go back to the start, with the sliders where they are."""
        try:
            self.simulation = self._begin(self._chosen)
        except ErgaticError as error:
            self._tell(error.message)
        else:
            self.failure, self._end = None, self._start + self._span
            while self._marks:
                self._marks.pop().remove()
            for ax in self.axes:
                ax.set_xlim(self._start, self._end)
                ax.set_autoscaley_on(True)
            self._tell("")
            self.rack.show(dials_of(self.simulation._runner.binding))
        self._redraw()

    def reset(self) -> None:
        """Go back to the start, and put the sliders back too."""
        self._chosen = dict(self._first)
        self.restart()

    def _extend(self) -> None:
        self._end += self._span
        self.axes[0].set_xlim(self._start, self._end)

    def _advance(self, until: float | None) -> None:
        if self.failure:
            return
        try:
            self.simulation.step() if until is None else self.simulation.run_until(until)
        except ErgaticError as error:
            self.failure, self.running = error, False
            self._tell(error.message)
        if self.simulation.stopped:
            self.running = False
            self._tell("A Stop block has ended the run.")

    def _turn(self, dial: Dial, value: float) -> None:
        whole = np.array(self._chosen.get(dial.name, dial.whole), dtype=float)
        whole.flat[dial.element] = value
        self._chosen[dial.name] = whole.item() if whole.size == 1 else whole.tolist()
        try:
            self.simulation.set({dial.name: self._chosen[dial.name]})
        except ErgaticError as error:
            self._tell(
                f"{dial.label} = {number(value)} is not in effect: {error.message} Restart tries it from the start."
            )
        else:
            self._tell("")
            self._mark(dial.label, value)
            self.rack.show(dial for dial in dials_of(self.simulation._runner.binding) if dial.name not in self._chosen)
        self._redraw()

    def _mark(self, label: str, value: float) -> None:
        """Show when a value was changed. One drag of a slider leaves one mark, with its last value."""
        now, ax = self.simulation.time, self.axes[0]
        if now == self._start:
            return
        if not self._marks or self._dragged[0] != label or now - self._dragged[1] > self._span / 25:
            self._marks += [each.axvline(now, color="#888888", linestyle=":", linewidth=1) for each in self.axes]
            text = ax.text(now, 0.99, "", transform=ax.get_xaxis_transform(), clip_on=True, ha="right", va="top")
            text.set(rotation=90, fontsize=8, color="#555555", backgroundcolor="#ffffffcc", **literal())
            self._marks.append(text)
        self._marks[-1].set_text(printable(f"{shortened(label, 24)} = {number(value)}"))
        self._dragged = (label, now)

    def _tell(self, text: str) -> None:
        self.message.set_text(textwrap.fill(printable(text), 160, max_lines=2))

    def _redraw(self) -> None:
        self._update()
        self.figure.canvas.draw_idle()

    def _update(self) -> None:
        result = self.simulation.result()
        columns = flat_columns(result)
        for name, line in self._lines.items():
            line.set_visible(name in columns)  # a restart may have made a vector narrower
            if name in columns:
                line.set_data(*thinned(result.time, columns[name], _MOST_POINTS))
        for ax in self.axes:
            drawn = {name: line for name, line in self._lines.items() if line.axes is ax and name in columns}
            looks = strokes(Panel("", {name: columns[name] for name in drawn})) if len(result.time) > 9 else ()
            for line, key, look in zip(drawn.values(), self._keys[ax], looks, strict=False):
                line.set(**{"linewidth": 1.7, **look})
                key.set(**{"linewidth": 1.7, **look})
            ax.relim(visible_only=True)
            if ax.get_yscale() == "linear" or ax.dataLim.y1 > 0:
                ax.autoscale_view(scalex=False)
                spell_out_ticks(ax)
        self._time_text.set_text(printable(f"t = {number(self.simulation.time)} {self._unit}"))
        self.buttons["Pause"].label.set_text("Pause" if self.running else "Run")
