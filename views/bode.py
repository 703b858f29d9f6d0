"""The Bode plot of a linear model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.studies.linear import LinearModel
from ergatic.engine.symbolic.program import Array
from ergatic.views.figures import literal
from ergatic.views.plots import add_legend, stroke
from ergatic.views.summaries import Outputs, chosen
from ergatic.views.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 24


def bode_paths(linear: LinearModel, outputs: Outputs) -> tuple[Array, dict[str, Array]]:
    """Return frequencies, and the complex gain of each path from an input to an output that it moves."""
    if not linear.inputs:
        raise ErgaticError("a Bode plot needs an input. Feed the diagram from an Input block.")
    pairs = [
        (linear.outputs.index(name), j) for name in chosen(linear.outputs, outputs) for j in range(len(linear.inputs))
    ]
    probe = linear.response([0.37, 2.9])
    pairs = [pair for pair in pairs if probe[:, *pair].any()]
    if not pairs:
        raise ErgaticError("no Input block moves these outputs at this point, so there is no Bode plot.")
    if len(pairs) > _MOST_PATHS:
        warn(f"only the first {_MOST_PATHS} of {len(pairs)} paths are plotted. Choose the outputs to see the others.")
        pairs = pairs[:_MOST_PATHS]
    frequencies = _frequencies(np.concatenate([linear.poles, *(_zeros(linear, *pair) for pair in pairs)]))
    gains = linear.response(frequencies)
    return frequencies, {f"{linear.inputs[j]} → {linear.outputs[i]}": gains[:, i, j] for i, j in pairs}


def _zeros(linear: LinearModel, output: int, inlet: int) -> Array:
    from scipy.linalg import eigvals

    n = len(linear.A)
    pencil = np.block([[linear.A, linear.B[:, [inlet]]], [linear.C[[output]], linear.D[output, inlet]]])
    with np.errstate(all="ignore"):
        zeros: Array = eigvals(pencil, np.diag([1.0] * n + [0.0]))
    return zeros[np.abs(zeros) < 1e4 * (np.abs(linear.A).max(initial=0) or 1)]  # the others lie at infinity


def _frequencies(roots: Array) -> Array:
    """Return frequencies a decade beyond the poles and zeros, and close together around each resonance."""
    sizes = np.abs(roots)
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
    lowest, highest = np.log10([sizes.min(), sizes.max()]) if sizes.size else (0, 0)
    ringing = roots[roots.imag > 2 * np.abs(roots.real)]
    widths = np.maximum(np.abs(ringing.real), 1e-4 * ringing.imag)
    near = ringing.imag[:, None] + widths[:, None] * np.tan(np.linspace(-1, 1, 20))
    return np.union1d(np.logspace(np.floor(lowest) - 1, np.ceil(highest) + 1, 400) * (1 + 1e-9), near)


def _degrees(frequencies: Array, gains: Array) -> Array:
    """Return the phase without jumps, starting in the turn that the slope of the gain suggests."""
    phase: Array = np.degrees(np.unwrap(np.angle(gains)))
    order = np.diff(np.log(np.abs(gains[:2]))) / np.diff(np.log(frequencies[:2]))
    return phase - 360 * np.round((phase[0] - 90 * np.nan_to_num(order[0]) + 45) / 360)  # type: ignore[no-any-return]


def draw_bode(axes: list[Axes], frequencies: Array, paths: dict[str, Array], time_unit: str) -> None:
    """Draw the gain on the first axes and, if there are two, the phase on the second."""
    from matplotlib.ticker import MaxNLocator

    lines: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        for index, (name, gains) in enumerate(paths.items()):
            (lines[name],) = axes[0].semilogx(frequencies, 20 * np.log10(np.abs(gains)), **stroke(index))
            for ax in axes[1:]:
                ax.semilogx(frequencies, _degrees(frequencies, gains), **stroke(index))
                ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 3, 4.5, 9, 10]))
    for ax, label in zip(axes, ("Gain (dB)", "Phase (degrees)"), strict=False):
        ax.set_ylabel(label)
        ax.set_xlim(frequencies[0] / (1 + 1e-9), frequencies[-1])
        ax.grid(visible=True, which="minor", axis="x", color="#f2f2f2")
    axes[-1].set_xlabel(printable(f"Frequency (rad/{time_unit or 'time unit'})"), **literal())
    add_legend(axes[0], lines)
