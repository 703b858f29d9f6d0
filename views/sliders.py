"""The sliders of the live window: one for each number among the parameters and Input blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ergatic.engine.model.binding import Binding
from ergatic.engine.symbolic.node import walk
from ergatic.engine.symbolic.program import Array, Program
from ergatic.views.figures import COLOURS, literal
from ergatic.views.parameters import Setting, settings_in
from ergatic.views.text import number, printable, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REACH, _ROWS, _MOST_ELEMENTS = 5, 12, 24
_LEFT, _WIDTH, _TOP, _ROW_HEIGHT = 0.735, 0.235, 0.9, 0.064


class Dial(NamedTuple):
    """One element of a parameter, with the range over which it can be moved."""

    name: str
    element: int
    label: str
    whole: Array
    low: float
    high: float
    unit: str
    is_count: bool

    @property
    def value(self) -> float:
        return float(self.whole.flat[self.element])


def dials_of(binding: Binding) -> list[Dial]:
    """Return the dials. An Input block that only passes on a parameter is moved through that parameter."""
    structural = set(walk(node for node, _ in binding.model.draft.fixed))
    dials = []
    for setting in settings_in(binding):
        if setting.is_input and setting.formula in binding.diagram.parameters:
            continue
        slots = binding.model.draft.knobs[setting.name].slots.nodes
        for index, value in enumerate(setting.value.ravel().tolist()[:_MOST_ELEMENTS]):
            if math.isfinite(value):
                label = setting.name + f"[{index + 1}]" * (setting.value.size > 1)
                is_count = slots[index] in structural and value >= 1 and value.is_integer()
                low, high = _range(binding, setting, index, value)
                dials.append(
                    Dial(setting.name, index, label, setting.value, low, high, setting.declared.unit, is_count)
                )
    return dials


def _range(binding: Binding, setting: Setting, index: int, value: float) -> tuple[float, float]:
    """Return the parameter's min and max, and where it has none, 0 or five times its value."""

    def bound(given: Any) -> float:
        if given is None:
            return math.inf
        numbers = Program(binding.model.scope.signal(given).nodes)(binding.memory)
        return float(numbers[index % len(numbers)])

    least, most = bound(setting.declared.min), bound(setting.declared.max)
    low, high = sorted((0, _REACH * value)) if value else (-1, 1)
    low, high = least if math.isfinite(least) else low, most if math.isfinite(most) else high
    # A rate of 1e-5 that may go up to 1 could not be moved at all over its whole range.
    if value and high - low > 1000 * abs(value):
        low, high = max(low, -_REACH * abs(value)), min(high, _REACH * abs(value))
    return (low, high) if low < high else (low, low + 1)


class SliderRack:
    """Shows the dials a page at a time, and calls `turn` when the user moves one."""

    def __init__(self, figure: Figure, dials: Sequence[Dial], turn: Callable[[Dial, float], None]) -> None:
        from matplotlib.widgets import Button

        self._figure, self._dials, self._turn = figure, {dial.label: dial for dial in dials}, turn
        self._values = {dial.label: dial.value for dial in dials}
        self.sliders: dict[str, Any] = {}
        self._page, self._pages = -1, -(-len(dials) // _ROWS)
        if not dials:
            figure.text(_LEFT, _TOP, "The diagram has no parameters.", color="#6b6b6b", fontsize=9)
        if self._pages > 1:
            self.more = Button(figure.add_axes((_LEFT, 0.07, _WIDTH, 0.045)), "", color="#e8eef4", useblit=False)
            self.more.on_clicked(lambda event: self.next_page())
        self.next_page()

    def next_page(self) -> None:
        for slider in self.sliders.values():
            slider.disconnect_events()
            slider.ax.remove()
        self._page = (self._page + 1) % max(self._pages, 1)
        shown = list(self._dials.values())[self._page * _ROWS :][:_ROWS]
        self.sliders = {dial.label: self._slider(dial, row) for row, dial in enumerate(shown)}
        if self._pages > 1:
            self.more.label.set_text(f"More parameters ({self._page + 1} of {self._pages})")
        self.show([])
        self._figure.canvas.draw_idle()

    def _slider(self, dial: Dial, row: int) -> Any:
        from matplotlib.widgets import Slider

        area = self._figure.add_axes((_LEFT, _TOP - 0.05 - row * _ROW_HEIGHT, _WIDTH, 0.028))
        step = 1 if dial.is_count else None
        slider = Slider(
            area, "", dial.low, dial.high, valinit=dial.value, valstep=step, color=COLOURS[0], initcolor="#333333"
        )
        label = shortened(printable(dial.label).replace("\n", " "), 24)
        slider.label.set(text=label, position=(0, 1.45), horizontalalignment="left", fontsize=9, **literal())
        slider.valtext.set(position=(1, 1.45), horizontalalignment="right", fontsize=9, **literal())
        slider.on_changed(lambda value: self._moved(dial, value))
        return slider

    def _moved(self, dial: Dial, value: float) -> None:
        """Round to a thousandth of the range or so, which a person can read and type again."""
        value = min(max(round(value, 2 - math.floor(math.log10(dial.high - dial.low))), dial.low), dial.high)
        self._values[dial.label] = value
        self.show([])
        self._turn(self._dials[dial.label], value)

    def show(self, dials: Iterable[Dial]) -> None:
        """Take over the values of these dials, and bring the sliders up to date without turning anything."""
        for dial in dials:
            if dial.label in self._dials:
                self._values[dial.label] = dial.value
                self._dials[dial.label] = self._dials[dial.label]._replace(whole=dial.whole)
        for label, slider in self.sliders.items():
            slider.eventson = False
            slider.set_val(min(max(self._values[label], slider.valmin), slider.valmax))
            slider.eventson = True
            slider.valtext.set_text(printable(f"{number(self._values[label])} {self._dials[label].unit}".rstrip()))
