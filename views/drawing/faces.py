"""What each type of block shows: its outline, and the formula or icon inside."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ergatic.engine.diagram.block import COMMON, Block, changed_settings
from ergatic.views.drawing.scene import (
    FAINT,
    PAPER,
    Box,
    Plate,
    Point,
    Scene,
    Stroke,
    extent,
    moved,
    paragraph,
    stacked,
)
from ergatic.views.text import formula_lines, shortened, value_text

Outline = Literal["box", "triangle", "circle", "port", "bar"]


@dataclass
class Face:
    """`body` is centred on the origin. Where it does not fit, `brief` stands in and `spelt` goes under the name.

    `note` always goes under the name. With `commutes`, the inputs may be drawn in any order.
    """

    outline: Outline = "box"
    body: Scene = field(default_factory=list)
    brief: Scene = field(default_factory=list)
    spelt: str = ""
    note: str = ""
    commutes: bool = False
    wiring: Sequence[Sequence[Point]] = ()  # lines from side to side and from the first pin to the last, as -1 to 1
    number: int = 0  # of a port


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_OPERATORS = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "="}
_FUNCTIONS = {"abs": "|u|", "sqrt": "√u", "square": "u²", "reciprocal": "1/u", "exp": "eᵘ", "log": "ln", "pow": "uᵛ"}


def face_of(block: Block) -> Face:
    """Return a block's face. A type that has none of its own shows its name and settings."""
    kind = type(block)
    if kind.__module__.startswith("ergatic.") and kind.__name__ in _FACES:
        return _FACES[kind.__name__](block)
    settings = [(name, value) for name, value in changed_settings(block).items() if name not in COMMON]
    lines = [shortened(f"{name} = {_value(value)}", 28) for name, value in settings[:4] if _is_plain(value)]
    title = paragraph(kind.__name__)
    return Face(body=stacked(title, paragraph("\n".join(lines), 7.5, FAINT), gap=2), brief=title)


def port_face(number: int) -> Face:
    return Face("port", paragraph(str(number), 8), number=number)


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, tuple) else isinstance(value, str | float | int)


def _value(value: Any) -> str:
    cells = (
        [cell for row in value for cell in (row if isinstance(row, tuple) else [row])]
        if isinstance(value, tuple)
        else []
    )
    if len(cells) > 1 and cells == [f"{str(cells[0])[:-3]}[{k + 1}]" for k in range(len(cells))]:
        return str(cells[0])[:-3]  # a parameter, spelt out only to give it a shape
    return shortened(" ".join(value_text(value, 5).split()), 40)


def _words(text: str, brief: str = "", note: str = "") -> Face:
    return Face(body=paragraph(text), brief=paragraph(brief), spelt=text * bool(brief), note=note)


def _fraction(above: str, below: str) -> Scene:
    top, bottom = paragraph(shortened(above, 110)), paragraph(shortened(below, 110))
    half = max(extent(top).width, extent(bottom).width) / 2 + 2
    return [*moved(top, 0, -7), Stroke([(-half, 0), (half, 0)], width=0.7), *moved(bottom, 0, 6.5)]


def _factor(value: Any) -> str:
    text = _value(value)
    return f"({text})" if isinstance(value, str) and re.search(r"(?<!\de)[-+]", text[1:]) else text


def polynomial(coefficients: Any, variable: str) -> str:
    """Return a polynomial in falling powers. A name that stands alone may be a whole list of them."""
    if not isinstance(coefficients, tuple):
        return _value(coefficients)
    text = ""
    for power, coefficient in zip(range(len(coefficients) - 1, -1, -1), coefficients, strict=True):
        if coefficient == 0:
            continue
        factor = _factor(coefficient)
        sign, factor = ("−", factor[1:]) if factor.startswith("-") else ("+", factor)
        if power:
            factor = "" if factor == "1" else factor + "·" * isinstance(coefficient, str)
            factor += variable + (str(power).translate(_RAISED) if power > 1 else "")
        text += f" {sign} {factor}" if text else sign.strip("+") + factor
    return text or "0"


def _transfer_function(block: Any, variable: str) -> Face:
    above, below = polynomial(block.numerator, variable), polynomial(block.denominator, variable)
    brief = _fraction(f"num({variable})", f"den({variable})")
    return Face(body=_fraction(above, below), brief=brief, note=_period(block))


def _roots(roots: Any) -> str:
    def factor(root: Any) -> str:
        if isinstance(root, tuple) and len(root) == 2:
            return f"({factor(root[0])}² + {_factor(root[1])}²)"
        if isinstance(root, float):
            return f"({polynomial((1.0, -root), 's')})" if root else "s"
        text = _factor(root)
        return f"(s + {text[1:]})" if text.startswith("-") else f"(s − {text})"

    return "".join(map(factor, roots if isinstance(roots, tuple) else [roots]))


def _zero_pole(block: Any) -> Face:
    zeros = _roots(block.zeros)
    above = zeros if zeros and block.gain == 1 else _factor(block.gain) + zeros
    return Face(body=_fraction(above, _roots(block.poles) or "1"), brief=_fraction("zeros(s)", "poles(s)"))


def _period(block: Any) -> str:
    period = getattr(block, "period", None)
    return "" if period is None else f"T = {_value(period)}"


def _limits(block: Any) -> str:
    lower, upper = block.lower, block.upper
    if lower == -math.inf:
        return "" if upper == math.inf else f"≤ {_value(upper)}"
    return f"≥ {_value(lower)}" if upper == math.inf else f"{_value(lower)} … {_value(upper)}"


def _notes(*notes: str) -> str:
    return "\n".join(filter(None, notes))


def _start(block: Any) -> str:
    return "" if block.initial == 0 else f"y₀ = {_value(block.initial)}"


def _gain(block: Any) -> Face:
    text = _value(block.gain)
    if len(text) > 18:
        return Face("triangle", paragraph("K"), note=f"K = {text}")
    return Face("triangle", paragraph(text), paragraph("K"), f"K = {text}")


def _expression(block: Any) -> Face:
    text = " ".join(block.expression.split())
    lines = formula_lines(text, max(32, int(math.sqrt(min(len(text), 300)) * 3.6)), 6)
    spelt = text if len(text) <= 30 else ""
    return Face(body=paragraph("\n".join(lines)), brief=paragraph("f(u)"), spelt=spelt, commutes=True)


def _pid(block: Any) -> Face:
    terms = {name: value for name, value in zip("PID", (block.p, block.i, block.d), strict=True) if value != 0}
    title = paragraph(f"{''.join(terms) or 'PID'}({'s' if block.period is None else 'z'})")
    gains = paragraph("\n".join(f"{name} = {_value(value)}" for name, value in terms.items()), 7.5, FAINT)
    return Face(body=stacked(title, gains, gap=1), brief=title, note=_notes(_limits(block), _period(block)))


def _icon(*lines: Sequence[Point], axes: bool = False, note: str = "") -> Face:
    """Return a face with curves drawn in the square from -1 to 1, with y pointing up."""
    cross = [Stroke([(-11, 0), (11, 0)], "#b8b8b8", 0.6), Stroke([(0, -10), (0, 10)], "#b8b8b8", 0.6)] * axes
    return Face(body=[*cross, *(Stroke([(11 * x, -9 * y) for x, y in line], width=0.9) for line in lines)], note=note)


def _wave(height: Callable[[float], float]) -> list[Point]:
    return [(step / 24 - 1, height(step / 48)) for step in range(49)]


def _stairs(*levels: float) -> list[Point]:
    return [(2 * (k + end) / len(levels) - 1, level) for k, level in enumerate(levels) for end in (0, 1)]


def _curve(xs: Any, ys: Any, holds: bool, note: str = "") -> Face:
    """Return an icon of the block's own points, where they are plain numbers."""
    is_known = isinstance(xs, tuple) and isinstance(ys, tuple) and len(xs) == len(ys) > 1
    if not (is_known and all(isinstance(item, float) and math.isfinite(item) for item in (*xs, *ys))):
        xs, ys = (0, 1, 2, 3, 4), (0, 1, 4, 5, 5.3)

    def spread(values: Sequence[float]) -> list[float]:
        low, high = min(values), max(values)
        return [2 * (value - low) / (high - low) - 1 if high > low else 0 for value in values[:: len(values) // 99 + 1]]

    points = list(zip(spread(xs), spread(ys), strict=True))
    if holds:
        points = [(x, y) for k, (_, y) in enumerate(points) for x, _ in points[k : k + 2]]
    return _icon(points, note=note)


def _scope(block: Any) -> Face:
    trace = [(8 * x, -1 - 4 * y) for x, y in _wave(lambda t: 1 - 2 * math.exp(-3 * t) * math.cos(13 * t))]
    screen = Plate(Box(-11, -10, 11, 6), 2, width=0.8, fill=PAPER)
    return Face(
        body=[screen, Stroke([(x, y + 1.5) for x, y in trace], width=0.7), Stroke([(-5, 10), (5, 10)], width=0.8)]
    )


def _compare(block: Any) -> Face:
    operator = _OPERATORS.get(block.operator, block.operator)
    return _words(operator if len(block.inputs) > 1 else f"{operator} {_value(block.value or 0.0)}", operator)


def _switch(block: Any) -> Face:
    condition = f"{_OPERATORS.get(block.operator, block.operator)} {_value(block.threshold)}"
    levers = (
        [(-1, -1), (-0.5, -1), (0.5, 0), (1, 0)],
        [(-1, 1), (-0.5, 1)],
        [(-1, 0), (-0.4, 0)],
        [(-0.4, -0.2), (-0.4, 0.2)],
    )
    return Face(wiring=levers, note=f"top if middle {condition}")


def _random(block: Any) -> Face:
    return _icon(_stairs(0.1, 0.8, -0.5, 0.4, -1, 1, -0.2, 0.5, -0.7), note=_period(block))


def _exponential(block: Any) -> Face:
    body = [*moved(paragraph("e", 11), -7, 2), *moved(paragraph("−sT", 7.5), 4, -3)]
    return Face(body=body, note=f"T = {_value(block.time)}")


_FACES: dict[str, Callable[[Any], Face]] = {
    "Constant": lambda b: _words(_value(b.value), "C"),
    "Clock": lambda b: _icon(
        [(0.9 * math.cos(k * math.pi / 16), 1.1 * math.sin(k * math.pi / 16)) for k in range(33)],
        [(0, 0.8), (0, 0), (0.5, 0)],
    ),
    "Step": lambda b: _icon(_stairs(-1, 1), note=f"{_value(b.before)} → {_value(b.after)} at {_value(b.time)}"),
    "Ramp": lambda b: _icon([(-1, -1), (-0.4, -1), (1, 1)], note=f"slope {_value(b.slope)}"),
    "Sine": lambda b: _icon(_wave(lambda t: math.sin(2 * math.pi * t)), note=f"ω = {_value(b.frequency)}"),
    "Pulse": lambda b: _icon(_stairs(-1, 1, -1, 1, -1), note=_period(b)),
    "Chirp": lambda b: _icon(_wave(lambda t: math.sin(6 * math.pi * t * t))),
    "Table": lambda b: _curve(b.times, b.values, b.interpolation == "hold", _value(b.file or "")),
    "Random": _random,
    "LehmerRandom": _random,
    "Gain": _gain,
    "Sum": lambda b: Face("circle", commutes=True),
    "Product": lambda b: Face(body=paragraph("×" if len(b.inputs) > 1 else "∏", 13), commutes=True),
    "Divide": lambda b: Face(),
    "Expression": _expression,
    "Math": lambda b: _words(_FUNCTIONS.get(b.function, b.function)),
    "MinMax": lambda b: Face(body=paragraph(b.function), commutes=True),
    "Lookup": lambda b: _curve(b.breakpoints, b.table, b.interpolation != "linear"),
    "Integrator": lambda b: Face(body=_fraction("1", "s"), note=_notes(_start(b), _limits(b))),
    "TransferFunction": lambda b: _transfer_function(b, "s"),
    "StateSpace": lambda b: _words("ẋ = Ax + Bu\ny = Cx + Du"),
    "ZeroPole": _zero_pole,
    "PID": _pid,
    "Delay": _exponential,
    "Derivative": lambda b: Face(body=_fraction("du", "dt")),
    "DifferenceQuotient": lambda b: Face(body=_fraction("Δu", "Δt")),
    "ZeroOrderHold": lambda b: _icon(_stairs(-0.4, 0.5, 1, 0.2, -1), note=_period(b)),
    "UnitDelay": lambda b: Face(body=_fraction("1", "z"), note=_notes(_period(b), _start(b))),
    "DiscreteDelay": lambda b: Face(body=_fraction("1", "zⁿ"), note=_notes(f"n = {_value(b.samples)}", _period(b))),
    "DiscreteIntegrator": lambda b: Face(
        body=_fraction(
            ("" if b.gain == 1 else f"{_factor(b.gain)}·")
            + {"forward": "T", "backward": "Tz", "trapezoidal": "T(z + 1)"}[b.method],
            "2(z − 1)" if b.method == "trapezoidal" else "z − 1",
        ),
        note=_notes(_period(b), _start(b), _limits(b)),
    ),
    "DiscreteTransferFunction": lambda b: _transfer_function(b, "z"),
    "DiscreteStateSpace": lambda b: _words("x⁺ = Ax + Bu\ny = Cx + Du", note=_period(b)),
    "Memory": lambda b: _icon(
        [(0.2, 0.8), (-0.8, 0.8), (-0.8, -0.8), (0.8, -0.8), (0.8, 0.8)], [(0, 1.1), (0.3, 0.8), (0, 0.5)]
    ),
    "Saturation": lambda b: _icon([(-1, -0.7), (-0.5, -0.7), (0.5, 0.7), (1, 0.7)], axes=True, note=_limits(b)),
    "DeadZone": lambda b: _icon([(-1, -0.9), (-0.4, 0), (0.4, 0), (1, 0.9)], axes=True, note=_limits(b)),
    "Relay": lambda b: _icon(
        [(-1, -0.8), (0.4, -0.8), (0.4, 0.8)],
        [(1, 0.8), (-0.4, 0.8), (-0.4, -0.8)],
        note=f"on at {_value(b.on_at)}\noff at {_value(b.off_at)}",
    ),
    "RateLimiter": lambda b: _icon(
        [(-1, -0.8), (-0.5, -0.8), (0.3, 0.8), (1, 0.8)], note=f"slope ≤ {_value(b.rising)}"
    ),
    "Quantizer": lambda b: _icon(_stairs(-1, -0.5, 0, 0.5, 1), axes=True, note=f"steps of {_value(b.interval)}"),
    "Backlash": lambda b: _icon([(-1, -0.8), (0, -0.8), (1, 0.8), (0, 0.8), (-1, -0.8)], axes=True),
    "Switch": _switch,
    "Compare": _compare,
    "Logic": lambda b: Face(body=paragraph(b.operator.upper()), commutes=True),
    "Mux": lambda b: Face("bar"),
    "Demux": lambda b: Face("bar"),
    "Selector": lambda b: _words(f"u[{_value(b.indices).strip('[]')}]", "u[i]"),
    "Subsystem": lambda b: Face(note=_value(b.file or "")),
    "Scope": _scope,
    "Stop": lambda b: _words("STOP"),
    "Merge": lambda b: _words("merge"),
    "Assertion": lambda b: _icon([(-0.7, 0), (-0.2, -0.7), (0.8, 0.9)]),
    "MarkovChain": lambda b: _words("Markov\nchain"),
    "BayesMonitor": lambda b: _words("P(Hᵢ | S) ∝ P(Hᵢ) fᵢ(S)", "Bayes"),
    "KOutOfN": lambda b: Face(body=paragraph(f"{_value(b.k)} out of {_value(b.n or len(b.inputs))}"), commutes=True),
}
