"""A picture as a list of plain marks, in points, with y pointing down."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ergatic.views.text import printable

Point = tuple[float, float]

INK, FAINT, PAPER, ACCENT = "#1a1a1a", "#6b6b6b", "#ffffff", "#0060a0"
FONT_SIZE, LINE_HEIGHT = 9.0, 1.22


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def at(cls, x: float, y: float, width: float, height: float) -> Box:
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @classmethod
    def around(cls, boxes: Iterable[Box]) -> Box:
        lefts, tops, rights, bottoms = zip(*(list(boxes) or [cls(0, 0, 0, 0)]), strict=True)
        return cls(min(lefts), min(tops), max(rights), max(bottoms))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def grown(self, x: float, y: float | None = None) -> Box:
        y = x if y is None else y
        return Box(self.left - x, self.top - y, self.right + x, self.bottom + y)

    def moved(self, x: float, y: float, scale: float = 1) -> Box:
        return Box(self.left * scale + x, self.top * scale + y, self.right * scale + x, self.bottom * scale + y)

    def overlaps(self, other: Box) -> bool:
        return self[0] < other[2] and other[0] < self[2] and self[1] < other[3] and other[1] < self[3]


class Stroke(NamedTuple):
    """A line through points. One with a fill is closed."""

    points: Sequence[Point]
    colour: str = INK
    width: float = 1.0
    fill: str = ""

    @property
    def box(self) -> Box:
        xs, ys = zip(*self.points, strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    def moved(self, x: float, y: float, scale: float = 1) -> Stroke:
        return self._replace(points=[(a * scale + x, b * scale + y) for a, b in self.points])


class Plate(NamedTuple):
    """A rectangle with round corners, and so also a circle or a capsule."""

    box: Box
    radius: float = 0.0
    colour: str = INK
    width: float = 1.0
    fill: str = PAPER

    def moved(self, x: float, y: float, scale: float = 1) -> Plate:
        return self._replace(box=self.box.moved(x, y, scale), radius=self.radius * scale)


class Text(NamedTuple):
    """One line of text, with `y` at the middle of its height."""

    text: str
    x: float = 0.0
    y: float = 0.0
    size: float = FONT_SIZE
    anchor: Literal["start", "middle", "end"] = "middle"
    colour: str = INK

    @property
    def box(self) -> Box:
        width, half = text_width(self.text) * self.size, self.size * LINE_HEIGHT / 2
        left = self.x - width * {"start": 0, "middle": 0.5, "end": 1}[self.anchor]
        return Box(left, self.y - half, left + width, self.y + half)

    @property
    def baseline(self) -> float:
        return self.y + 0.35 * self.size

    def moved(self, x: float, y: float, scale: float = 1) -> Text:
        return Text(self.text, self.x * scale + x, self.y * scale + y, self.size * scale, self.anchor, self.colour)


Mark = Stroke | Plate | Text
Scene = list[Mark]


def extent(scene: Scene) -> Box:
    return Box.around(mark.box for mark in scene)


def moved(scene: Scene, x: float, y: float, scale: float = 1) -> Scene:
    return [mark.moved(x, y, scale) for mark in scene]


def centred(scene: Scene) -> Scene:
    x, y = extent(scene).centre
    return moved(scene, -x, -y)


def stacked(*scenes: Scene, gap: float = 0) -> Scene:
    """Return the scenes one below the other, centred on the origin."""
    whole: Scene = []
    top = 0.0
    for scene in filter(None, scenes):
        box = extent(scene)
        whole += moved(scene, -box.centre[0], top - box.top)
        top += box.height + gap
    return centred(whole)


def paragraph(text: str, size: float = FONT_SIZE, colour: str = INK) -> Scene:
    """Return a text's lines, centred on the origin."""
    lines = printable(text).split("\n") if text else []
    step = size * LINE_HEIGHT
    return [Text(line, 0, (row - (len(lines) - 1) / 2) * step, size, colour=colour) for row, line in enumerate(lines)]


def arrowhead(tip: Point, origin: Point, length: float = 6.5) -> Stroke:
    """Return the head of an arrow that comes from the direction of `origin`."""
    (x, y), scale = tip, length / (math.dist(tip, origin) or 1)
    dx, dy = (origin[0] - x) * scale, (origin[1] - y) * scale
    return Stroke([tip, (x + dx - 0.4 * dy, y + dy + 0.4 * dx), (x + dx + 0.4 * dy, y + dy - 0.4 * dx)], INK, 0.3, INK)


def text_width(text: str) -> float:
    """Return the width of a line at size 1."""
    return sum(map(_advance, text))


def font_file() -> str:
    import matplotlib

    return str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))


@cache
def _font() -> Any:
    from matplotlib.ft2font import FT2Font

    font = FT2Font(font_file())
    font.set_size(100, 72)
    return font


@cache
def _advance(character: str) -> float:
    if not _font().get_char_index(ord(character)):
        return 0.0 if unicodedata.combining(character) else 1.05
    return float(_font().load_char(ord(character)).linearHoriAdvance) / 65536 / 100
