"""Writes a scene as SVG, or through Matplotlib as PNG or PDF."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

from ergatic.engine.errors import warn
from ergatic.views.drawing.scene import PAPER, Box, Mark, Plate, Scene, Stroke, Text, extent, font_file
from ergatic.views.figures import figure_bytes, font_families, picture_format
from ergatic.views.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.path import Path

_MARGIN = 12
_DPI, _LEAST_DPI, _LEGIBLE_DPI = 200, 80, 60
_USUAL_PIXELS, _MOST_PIXELS, _LONGEST_SIDE = 3e6, 100e6, 60_000
# The lengths were measured in the first; the others are no wider.
_SVG_FONTS = "'DejaVu Sans', Verdana, Arial, sans-serif"


@dataclass(frozen=True, repr=False)
class Drawing:
    """A finished picture. Jupyter shows it, and `svg` is its text."""

    scene: Scene
    title: str = ""

    def __repr__(self) -> str:
        return f"<Drawing of {self.title!r}>"

    def _repr_svg_(self) -> str:
        return self.svg

    @property
    def box(self) -> Box:
        return extent(self.scene).grown(_MARGIN)

    @property
    def svg(self) -> str:
        box = self.box
        left, top, width, height = (f"{length:.2f}" for length in (box.left, box.top, box.width, box.height))
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
            f'viewBox="{left} {top} {width} {height}" role="img" font-family="{_SVG_FONTS}" '
            'stroke-linejoin="round" stroke-linecap="round">',
            f"<title>{escape(printable(self.title))}</title>",
            f'<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="{PAPER}"/>',
            *map(_element, self.scene),
            "</svg>\n",
        ]
        return "\n".join(lines)

    def content(self, path: str | PathLike[str]) -> bytes:
        """Return the picture as the content of a file of that name."""
        kind = picture_format(path)
        if kind == "svg":
            return self.svg.encode()
        box = self.box
        return figure_bytes(_figure(self.scene, box), path, _resolution(box) if kind == "png" else 72)


def _element(mark: Mark) -> str:
    def short(length: float) -> str:
        return f"{length:.2f}".rstrip("0").rstrip(".")

    if isinstance(mark, Text):
        place = f'x="{short(mark.x)}" y="{short(mark.baseline)}" text-anchor="{mark.anchor}"'
        look = f'font-size="{short(mark.size)}" fill="{mark.colour}" xml:space="preserve"'
        return f"<text {place} {look}>{escape(mark.text)}</text>"
    look = f'fill="{mark.fill or "none"}" stroke="{mark.colour}" stroke-width="{short(mark.width)}"'
    if isinstance(mark, Plate):
        x, y, width, height = map(short, (mark.box.left, mark.box.top, mark.box.width, mark.box.height))
        return f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="{short(mark.radius)}" {look}/>'
    points = " ".join(f"{short(x)},{short(y)}" for x, y in mark.points)
    return f'<{"polygon" if mark.fill else "polyline"} points="{points}" {look}/>'


def _resolution(box: Box) -> float:
    """Return the dots per inch: fewer for a large drawing, to bound its time and memory."""
    side = math.sqrt(box.width * box.height) / 72
    wanted = max(min(_DPI, math.sqrt(_USUAL_PIXELS) / side), _LEAST_DPI)
    dpi = min(wanted, math.sqrt(_MOST_PIXELS) / side, _LONGEST_SIDE * 72 / max(box.width, box.height))
    if dpi < _LEGIBLE_DPI:
        warn("the drawing is too large to be legible as a PNG. Write it as .svg or .pdf, which can be enlarged.")
    return dpi


def _outline(mark: Stroke | Plate) -> Path:
    from matplotlib.path import Path

    if isinstance(mark, Stroke):
        return Path([*mark.points, mark.points[0]], closed=True) if mark.fill else Path(mark.points)
    left, top, right, bottom = mark.box.grown(-mark.radius)
    corners = [(right, bottom), (left, bottom), (left, top), (right, top)]
    points = [(x + mark.radius * u, y + mark.radius * v) for k, (x, y) in enumerate(corners) for u, v in _quarter(k)]
    codes = [Path.LINETO, *[Path.CURVE4] * 3] * 4
    return Path([*points, points[0]], [Path.MOVETO, *codes[1:], Path.CLOSEPOLY])


@cache
def _quarter(turns: int) -> list[tuple[float, float]]:
    """Return the Bézier points of a quarter of the unit circle."""
    points = [point * 1j**turns for point in (1, 1 + 0.5523j, 0.5523 + 1j, 1j)]
    return [(point.real, point.imag) for point in points]


def _figure(scene: Scene, box: Box) -> Figure:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

    class Painter(Artist):
        """One artist for all the marks, which is several times faster than an artist for each."""

        def draw(self, renderer: Any) -> None:
            _paint(renderer, scene, box)

    figure = Figure(figsize=(box.width / 72, box.height / 72), facecolor=PAPER)
    figure.set_layout_engine("none")
    figure.add_artist(Painter())
    return figure


def _paint(renderer: Any, scene: Scene, box: Box) -> None:
    from matplotlib import rc_context
    from matplotlib.colors import to_rgba
    from matplotlib.font_manager import FontProperties
    from matplotlib.transforms import Affine2D

    scale, pen = renderer.points_to_pixels(1.0), renderer.new_gc()
    transform = Affine2D().translate(-box.left, -box.bottom).scale(scale, -scale)
    # A font that is named by its file need not be looked up, but has no others to fall back on.
    files = {True: font_file(), False: None}
    font = cache(lambda size, is_ascii: FontProperties(family=font_families(), size=size, fname=files[is_ascii]))
    height = renderer.get_canvas_width_height()[1]
    colour = cache(to_rgba)
    pen.set_capstyle("round")
    pen.set_joinstyle("round")
    # Hinting would change the widths that the layout has measured.
    with rc_context({"text.hinting": "no_hinting"}):
        for mark in scene:
            pen.set_foreground(colour(mark.colour), isRGBA=True)
            if isinstance(mark, Text):
                x, y = (mark.box.left - box.left) * scale, (box.bottom - mark.baseline) * scale
                if mark.text.strip():
                    renderer.draw_text(
                        pen,
                        x,
                        height - y if renderer.flipy() else y,
                        mark.text,
                        font(mark.size, mark.text.isascii()),
                        0,
                    )
            else:
                pen.set_linewidth(mark.width)
                renderer.draw_path(pen, _outline(mark), transform, colour(mark.fill) if mark.fill else None)
    pen.restore()
