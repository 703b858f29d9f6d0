"""Matplotlib figures: their common look, and the ways out to a file or a window."""

from __future__ import annotations

import io
import signal
import threading
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from os import PathLike
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from ergatic.engine.errors import ErgaticError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette for colour-blind readers, with a wine red in place of their yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#333333")
_OTHER_SCRIPTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "PingFang SC"),
    *("Hiragino Sans", "Arial Unicode MS", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
)
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_LARGE_PIXELS = 2.5e6
_PACK_QUICKLY: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}}


@cache
def font_families() -> list[str]:
    """Return Matplotlib's own font, which has Greek and Cyrillic, and then those here that have other scripts."""
    from matplotlib.font_manager import fontManager

    installed = set(fontManager.get_font_names())
    return ["DejaVu Sans", *(family for family in _OTHER_SCRIPTS if family in installed)]


def literal() -> dict[str, Any]:
    """Return the keywords that make Matplotlib show a text as typed, never as TeX."""
    return {"parse_math": False, "usetex": False, "fontfamily": [*font_families(), "sans-serif"]}


def style() -> AbstractContextManager[None]:
    """Return a context in which new axes get the common look."""
    import matplotlib

    settings: Any = {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#555555",
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-4, 6),
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
        "lines.linewidth": 1.7,
    }
    return matplotlib.rc_context(settings)


def picture_format(path: str | PathLike[str]) -> str:
    """Return the format that a file's ending asks for."""
    ending = PurePath(path).suffix[1:].lower()
    if ending not in FORMATS:
        raise ErgaticError(f"cannot tell what kind of picture '{path}' should be. End its name in .png, .svg or .pdf.")
    return ending


def figure_bytes(figure: Figure, path: str | PathLike[str], dpi: float = 150) -> bytes:
    """Return the figure as the content of a file of that name. The same figure always gives the same bytes."""
    import matplotlib

    kind, buffer = picture_format(path), io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "ergatic", "pdf.fonttype": 42, "agg.path.chunksize": 5000}
    is_large = kind == "png" and figure.get_figwidth() * figure.get_figheight() * dpi**2 > _LARGE_PIXELS
    with matplotlib.rc_context(settings):
        figure.savefig(buffer, format=kind, dpi=dpi, **(_PACK_QUICKLY if is_large else _OPTIONS[kind]))
    return buffer.getvalue()


def require_screen(instead: str = "Write a file instead, as with --plot plot.png.") -> None:
    """Refuse to go on where Matplotlib can open no window."""
    from matplotlib import pyplot

    try:
        probe = pyplot.figure()
    except (ImportError, RuntimeError) as error:
        raise ErgaticError(f"cannot open a window: {str(error).rstrip('.')}. {instead}") from None
    toolkit = probe.canvas.required_interactive_framework
    pyplot.close(probe)
    if toolkit is None:
        raise ErgaticError(
            "cannot open a window: there is no screen, or this Python has neither Tk nor Qt "
            f"(pip install PySide6 adds Qt). {instead}"
        )


def show(figure: Figure) -> None:
    """Show a figure that pyplot made in a window, until the user closes it or presses Ctrl-C."""
    from matplotlib import pyplot

    require_screen()
    # Tk would print a KeyboardInterrupt and carry on, so the signal is noted here and raised outside its loop.
    interrupted = threading.Event()
    watch = figure.canvas.new_timer(interval=100)
    watch.add_callback(lambda: pyplot.close("all") if interrupted.is_set() else None)
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, lambda *_: interrupted.set()))
        stack.callback(watch.stop)
        watch.start()
        pyplot.figure(figure)
        pyplot.show(block=True)
    if interrupted.is_set():
        raise KeyboardInterrupt
