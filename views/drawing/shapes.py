"""The sizes of blocks, the places of their pins, and the marks that draw blocks and wires."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable

from ergatic.views.drawing.netlist import OUTWARD, Net, Node, Pin
from ergatic.views.drawing.scene import (
    ACCENT,
    FAINT,
    INK,
    Box,
    Plate,
    Point,
    Scene,
    Stroke,
    Text,
    arrowhead,
    extent,
    moved,
    paragraph,
    stacked,
    text_width,
)
from ergatic.views.text import printable, shortened

PITCH = 10
SMALLEST_TEXT = 0.72
_LABEL_SIZE, _SIGN_SIZE, _NAME_SIZE, _PADDING = 7.5, 9.5, 8.5, 3
_SIGNS = frozenset("+−×÷")
_MOST_ROUND_INPUTS = 4


def is_junction(node: Node) -> bool:
    """Whether it is a round sum, whose inputs come from the side, from above and from below."""
    return node.face.outline == "circle"


def _label_size(pin: Pin) -> float:
    return _SIGN_SIZE if pin.label in _SIGNS else _LABEL_SIZE


def _labels_width(pins: Iterable[Pin]) -> float:
    labelled = [pin for pin in pins if pin.label and pin.side != "top"]
    return max((text_width(pin.label) * _label_size(pin) + _PADDING for pin in labelled), default=0)


def natural_size(node: Node) -> tuple[float, float]:
    """Return the width and height in which all of a block's text fits."""
    body, count = extent(node.face.body), max(len(node.inputs), len(node.outputs))
    if node.face.outline == "circle" and count > _MOST_ROUND_INPUTS:
        node.face.outline = "box"
    match node.face.outline:
        case "port":
            return max(28, body.width + 14), 14
        case "bar":
            return 5, max(2 * PITCH * count, 30)
        case "circle":
            return (26, 26) if count < _MOST_ROUND_INPUTS else (40, 40)
        case "triangle":
            height = 30.0 if body.width < 16 else 36.0
            return max((body.width + 5) / (1 - 10 / height), 30), height
    labels = _labels_width(node.inputs) + _labels_width(node.outputs)
    padding = 8 if body.width < 24 and not labels else 16
    height = max(body.height + 8, 2 * PITCH * count - 4, 30.0)
    if body.height > 90:  # a state graph, which wants a wider margin and can give its wires more room
        return body.width + labels + 24, max(height + 12, min(3 * PITCH * count, 1.5 * body.height))
    return max(body.width + labels + padding, 30), height


def line_up_pins(node: Node) -> None:
    """Put the inputs down one side and the outputs down the other, two pitches apart or more."""
    for pins, direction in ((node.inputs, -1), (node.outputs, 1)):
        direction = -direction if node.flipped else direction
        spacing = PITCH * max(int(node.height / (PITCH * len(pins) or 1)), 2)
        first = (len(pins) - 1) * spacing // (2 * PITCH) * PITCH
        for index, pin in enumerate(pins):
            pin.side, pin.y = "left" if direction < 0 else "right", index * spacing - first
            pin.x = direction * edge_at(node, pin.y)


def edge_at(node: Node, offset: float) -> float:
    """Return how far the outline is from the centre, sideways, at a height."""
    radius = node.width / 2
    return math.sqrt(max(radius**2 - offset**2, 0)) if node.face.outline == "circle" else radius


def _room(node: Node, body: Box) -> tuple[float, float]:
    """Return the scale at which a body fits in the block, and the x of its centre."""
    if node.face.outline == "triangle":
        scale = min((node.width - 3) / (body.width + 9 * node.width / node.height), 1)
        half = body.width * scale / 2
        # As near the centroid as the slopes allow.
        x = max(half + 2 - node.width / 2, min(-node.width / 6, node.width / 2 - 12 * node.width / node.height - half))
        return scale, -x if node.flipped else x
    before, after = _labels_width(node.inputs), _labels_width(node.outputs)
    margin = 1 if node.face.outline == "port" else 4
    width, height = node.width - before - after - margin, node.height - margin
    x = (before - after) / 2
    return min(width / (body.width or 1), height / (body.height or 1), 1), -x if node.flipped else x


def fits(node: Node) -> bool:
    """Whether the block's body and port names can be read at its present size."""
    if node.face.outline in ("circle", "bar", "port"):
        return True
    if not node.face.body:
        return _label_scale(node) >= SMALLEST_TEXT
    return _room(node, extent(node.face.body))[0] >= SMALLEST_TEXT


def _label_scale(node: Node) -> float:
    widths = _labels_width(node.inputs) + _labels_width(node.outputs)
    rows = max(len(node.inputs), len(node.outputs), 1)
    return min((node.width - 3) / (widths or 1), node.height / rows / _LABEL_SIZE, 1)


def _wrapped(text: str, columns: int) -> str:
    lines = printable(text).split("\n")
    return "\n".join(
        textwrap.fill(line, columns, break_long_words=False, break_on_hyphens=False) if len(line) > columns else line
        for line in lines
    )


def name_scene(node: Node, columns: int = 36, *, with_note: bool = True) -> Scene:
    """Return a block's name with its note below, centred on the origin."""
    note = "\n".join(filter(None, [node.face.spelt * (not fits(node)), node.face.note * with_note]))
    name = paragraph(_wrapped(shortened(node.name, 200), columns), _NAME_SIZE)
    return stacked(name, paragraph(_wrapped(note, max(columns, 18)), 7, FAINT))


def name_places(node: Node, name: Scene) -> list[Point]:
    """Return where the centre of a name may go, from the block's centre, best first and clear of its own wires."""
    box, sides = extent(name), {pin.side for pin in node.pins}
    down, aside = node.height / 2 + 2 + box.height / 2, box.width / 2 + (5 if "bottom" in sides else 0)
    places = [(0.0, y) for y, side in ((down, "bottom"), (-down, "top")) if side not in sides]
    ahead = -1 if node.flipped else 1
    return places + [(x * max(aside, box.width / 2 + 5), y) for x in (ahead, -ahead) for y in (down, -down)]


def value_text_at(pin: Pin) -> Text:
    """Return a wire's value just above its start, from the block's centre."""
    ahead, y = OUTWARD[pin.side][0] or 1, pin.y + (6 if pin.side == "bottom" else -6)
    return Text(pin.value, pin.x + 4 * ahead, y, _LABEL_SIZE, "start" if ahead > 0 else "end", ACCENT)


def texts_around(node: Node) -> Scene:
    """Return the text around a block: its caption, and the values of its wires."""
    return [*node.caption, *(value_text_at(pin) for pin in node.outputs if pin.value)]


def node_scene(node: Node) -> Scene:
    return moved([*_outline(node), *_body(node), *_pin_labels(node), *texts_around(node)], node.x, node.y)


def _outline(node: Node) -> Scene:
    box = Box.at(0, 0, node.width, node.height)
    match node.face.outline:
        case "triangle":
            back, tip = (box.right, box.left) if node.flipped else (box.left, box.right)
            return [
                Stroke(
                    [(back, box.top), (tip, node.outputs[0].y if node.outputs else 0), (back, box.bottom)],
                    fill="#ffffff",
                )
            ]
        case "bar":
            return [Plate(box, fill=INK)]
        case "circle" | "port":
            return [Plate(box, min(box.width, box.height) / 2)]
    return [Plate(box, 1.5)]


def _body(node: Node) -> Scene:
    body = node.face.body if fits(node) or not node.face.brief else node.face.brief
    if not body:
        across, down = (-0.5 if node.flipped else 0.5) * node.width, max((pin.y for pin in node.inputs), default=0)
        return [Stroke([(x * across, y * down) for x, y in line], width=0.9) for line in node.face.wiring]
    scale, x = _room(node, extent(body))
    return moved(body, x, 0, scale) if scale > 0.35 else []


def _pin_labels(node: Node) -> Scene:
    labels: Scene = []
    is_round, scale = node.face.outline == "circle", _label_scale(node)
    for pin in node.pins:
        (dx, dy), size = OUTWARD[pin.side], _label_size(pin)
        if not pin.label:
            continue
        if is_round:
            inset = min(node.width / 4.4, 7) / (node.width / 2)
            labels.append(Text(pin.label, pin.x * (1 - inset), pin.y * (1 - inset) - 0.3, min(size, node.width / 2.5)))
        elif node.face.outline == "bar":
            labels.append(Text(pin.label, pin.x + 2 * dx, pin.y + 5, 6, "start" if dx > 0 else "end", FAINT))
        elif dy:
            labels.append(Text(pin.label, pin.x, pin.y - 5 * dy, 6.5, colour=FAINT))
        else:
            colour = INK if pin.label in _SIGNS or not node.face.body else "#444444"
            labels.append(
                Text(
                    pin.label, pin.x - dx * _PADDING * scale, pin.y, size * scale, "start" if dx < 0 else "end", colour
                )
            )
    return labels


def net_scene(net: Net) -> Scene:
    wires: Scene = [Stroke(segment, width=0.9) for segment in net.segments]
    for pin in net.sinks:
        (x, y), (dx, dy) = pin.point, OUTWARD[pin.side]
        wires.append(arrowhead((x + dx / 2, y + dy / 2), (x + dx, y + dy)))
    return wires + [Plate(Box.at(x, y, 3.6, 3.6), 1.8, width=0.3, fill=INK) for x, y in branches(net)]


def branches(net: Net) -> list[Point]:
    """Return the points at which a wire goes on in three or four directions."""
    runs: dict[tuple[int, float], list[tuple[float, float]]] = defaultdict(list)
    for a, b in net.segments:
        along = int(a[0] == b[0])
        runs[along, a[1 - along]].append((min(a[along], b[along]), max(a[along], b[along])))

    def directions(point: Point) -> int:
        count = 0
        for along, at in enumerate(point):
            spans = runs.get((along, point[1 - along]), ())
            count += any(low < at <= high for low, high in spans) + any(low <= at < high for low, high in spans)
        return count

    return [
        point for point in dict.fromkeys(end for segment in net.segments for end in segment) if directions(point) > 2
    ]
