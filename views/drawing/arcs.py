"""Lays out a graph of round states and curved, labelled arrows. Points are complex numbers here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ergatic.views.drawing.scene import Box, Plate, Scene, Stroke, arrowhead, extent, moved

_STATE_FILL = "#f1f6fb"
_ALONG = np.linspace(0, 1, 49)
_LABEL_PLACES = (24, 21, 27, 18, 30, 15, 33)
_LONE_BENDS, _SHARED_BENDS = [0, 1, -1, 2, -2, 3, -3, 4, -4, 6, -6], [1, 3, -1, -3, 5, -5, 7]
_TRIES, _GROWTH = 8, 1.14


class Arc(NamedTuple):
    source: int
    target: int
    label: Scene
    dashed: bool = False


def graph_scene(faces: Sequence[Scene], arcs: Sequence[Arc], starts: Sequence[int]) -> Scene:
    """Return the graph, spread out until no label or arrow lies on anything else. The `starts` get a heavy outline."""
    boxes = [extent(face) for face in faces]
    width, height = max(box.width for box in boxes), max(box.height for box in boxes)
    diameter = max(np.hypot(width, height) + 8, 42)
    size = complex(diameter, diameter) if diameter < 72 else complex(width + 0.5 * height + 14, max(height + 16, 36))
    label = float(np.median([extent(arc.label).width for arc in arcs] or [0]))
    spacing = size.real + max(76, label + 30)
    shape = _arrangement(len(faces), arcs, starts[0] if starts else 0)
    shape = shape.real + 1j * shape.imag * (spacing - size.real + size.imag) / spacing
    sketches = []
    for attempt in range(_TRIES):
        sketches.append(_Sketch(shape * spacing * _GROWTH**attempt, size, arcs))
        if not sketches[-1].faults:
            break
    best = min(sketches, key=lambda sketch: sketch.faults + 0.4 * sketches.index(sketch))
    scene = best.scene
    for index, (face, centre) in enumerate(zip(faces, best.centres.tolist(), strict=True)):
        box = Box.at(centre.real, centre.imag, size.real, size.imag)
        scene.append(Plate(box, min(size.imag, size.real) / 2, width=2 if index in starts else 1, fill=_STATE_FILL))
        scene += moved(face, centre.real, centre.imag)
    return scene


def _arrangement(count: int, arcs: Sequence[Arc], first: int) -> Any:
    """Return the states' places, with neighbours about a unit apart, in the least tangled of several stress layouts."""
    graph = nx.empty_graph(count)
    graph.add_edges_from(arc[:2] for arc in arcs)
    hops = nx.floyd_warshall_numpy(graph)
    hops[np.isinf(hops)] = max(hops[np.isfinite(hops)].max(), 1.5)
    random, edges = np.random.default_rng(0), np.array(graph.edges, dtype=int).reshape(-1, 2)
    squared = hops**2 - (hops**2).mean(0) - (hops**2).mean(1)[:, None] + (hops**2).mean()
    values, vectors = np.linalg.eigh(-squared)
    scaled = (vectors * np.sqrt(np.abs(values)))[:, ::-1]
    guesses = [scaled[:, 0] + 1j * scaled[:, min(1, count - 1)] + 1e-6 * random.normal(size=count)]
    guesses += [random.normal(size=count) + 1j * random.normal(size=count) for _ in range(12 * (len(edges) >= count))]
    shapes = [_relaxed(guess, hops) for guess in guesses]
    shape = min(shapes, key=lambda shape: _tangle(shape, edges) + 0.5 * (shape is not shapes[0]))
    return _upright(shape, edges, first)


def _relaxed(places: Any, hops: Any) -> Any:
    """Move the places until their distances match the hops between them, by stress majorisation."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights)
    for _ in range(200):
        apart = places[:, None] - places
        places = inverse @ (weights * hops * apart / np.maximum(np.abs(apart), 1e-12)).sum(1)
    return places


def _tangle(places: Any, edges: Any) -> float:
    """Count the crossings of straight edges, and the states that lie close to another state or on an edge."""
    start, along = places[edges[:, 0]], places[edges[:, 1]] - places[edges[:, 0]]
    seen = (places[:, None] - start) / np.where(along == 0, 1, along)  # each state, with each edge turned to 0..1
    parted = seen[edges[:, 0]].imag * seen[edges[:, 1]].imag < -1e-9
    grazed = (seen.real > 0.05) & (seen.real < 0.95) & (np.abs(seen.imag * along) < 0.25)
    crowded = np.abs(places[:, None] - places) < 0.6
    return float((parted & parted.T).sum() / 2 + 2 * grazed.sum() + crowded.sum())


def _upright(places: Any, edges: Any, first: int) -> Any:
    """Turn a layout to be wide, with level edges, and with the first state to the left or on top."""
    places = places - places.mean()
    along = places[edges[:, 1]] - places[edges[:, 0]]
    pairs = [a - b for a, b in combinations(places[:12], 2)]
    angles = np.angle([1, *along, *pairs])
    options = [turned for angle in angles for turned in (places * np.exp(-1j * angle), -places * np.exp(-1j * angle))]
    options += [option.conj() for option in options]

    def awkwardness(option: Any) -> float:
        turned = option[edges[:, 1]] - option[edges[:, 0]]
        level = np.mean(np.abs(turned.imag) < 0.03) if len(edges) else 0
        mirrored = np.abs(option[:, None] + option.conj()).min(axis=1).mean()
        order = option[first].real + 1.5 * option[first].imag - 0.05 * option[-1].real
        return float(
            np.ptp(option.imag) / (np.ptp(option.real) + 1)
            - level
            + mirrored
            + 0.1 * order / (np.abs(option).max() + 1)
        )

    return min(options, key=awkwardness)


class _Sketch:
    """The arrows and labels for given centres. `faults` counts what lies on something else."""

    def __init__(self, centres: Any, size: complex, arcs: Sequence[Arc]) -> None:
        self.centres, self._size, self.faults = centres, size, 0
        self.scene: Scene = []
        self._middle = centres.mean()
        curves = self._curves(arcs)
        self._ink = np.array(curves).reshape(-1, len(_ALONG))
        self._boxes = [Box.at(centre.real, centre.imag, size.real - 4, size.imag - 4) for centre in centres]
        self.faults += 5 * sum(a.overlaps(b.grown(6)) for a, b in combinations(self._boxes, 2))
        for index, arc in enumerate(arcs):
            self._draw(arc, curves[index])
            self._label(arc, curves[index], np.where(np.arange(len(arcs)) == index, 0, 5)[:, None])

    def _depth(self, points: Any, states: Any) -> Any:
        """Return how far points lie outside the outlines of states."""
        radius, offset = min(self._size.real, self._size.imag) / 2, points - self.centres[states]
        x = np.maximum(np.abs(offset.real) - (self._size.real / 2 - radius), 0)
        return np.hypot(x, np.maximum(np.abs(offset.imag) - (self._size.imag / 2 - radius), 0)) - radius

    def _is_visible(self, points: Any, arc: Arc) -> Any:
        return (self._depth(points, arc.source) > 0) & (self._depth(points, arc.target) > 0)

    def _curves(self, arcs: Sequence[Arc]) -> list[Any]:
        """Bend arrows that share their states apart, and any arrow clear of the states in its way."""
        sharing, used, curves = Counter(frozenset(arc[:2]) for arc in arcs), set(), []
        for arc in arcs:
            start, end = self.centres[arc.source], self.centres[arc.target]
            normal, gentle = -1j * (end - start) / abs(end - start), min(0.13 * abs(end - start), 20)
            others = np.setdiff1d(np.arange(len(self.centres)), arc[:2])[:, None]
            outward = 1 if (normal * ((start + end) / 2 - self._middle).conjugate()).real >= -1 else -1
            levels = [outward * level for level in _LONE_BENDS] if sharing[frozenset(arc[:2])] == 1 else _SHARED_BENDS
            options = []
            for rank, level in enumerate(levels):
                key = (*sorted(arc[:2]), level if arc.source < arc.target else -level)
                curve = start + (end - start) * _ALONG + 4 * _ALONG * (1 - _ALONG) * normal * gentle * level
                hits = int((self._depth(curve, others) < 7).any(axis=1).sum())
                options.append((key in used, hits, rank, key, curve))
                if not hits and key not in used:
                    break
            _, hits, _, key, curve = min(options)
            self.faults += 3 * hits
            used.add(key)
            curves.append(curve)
        return curves

    def _draw(self, arc: Arc, curve: Any) -> None:
        length = np.abs(np.diff(curve)).sum()
        fine = np.interp(np.linspace(0, 1, int(length * 2) + 2), _ALONG, curve)
        points = [(point.real, point.imag) for point in fine[self._is_visible(fine, arc)].tolist()]
        if len(points) < 20:
            self.faults += 1
            return
        shaft = points[:-10]
        pieces = (
            [shaft[k : k + 8 : 7] for k in range(0, len(shaft) - 7, 14)] if arc.dashed else [[*shaft[::12], shaft[-1]]]
        )
        self.scene += [*(Stroke(piece, width=0.9) for piece in pieces), arrowhead(points[-1], points[-16], 7.5)]

    def _label(self, arc: Arc, curve: Any, clearances: Any) -> None:
        """Put a label beside its arrow and further from all others, on the outer side if there is room."""
        size, options = extent(arc.label), []
        bulge = curve[24] - (curve[0] + curve[-1]) / 2
        outer = bulge if abs(bulge) > 1 else curve[24] - self._middle - 1j
        for rank, (side, at) in enumerate((side, at) for side in (1, -1) for at in _LABEL_PLACES):
            normal = 1j * (curve[at + 1] - curve[at - 1]) / abs(curve[at + 1] - curve[at - 1])
            normal *= side if (normal * outer.conjugate()).real >= 0 else -side
            centre = curve[at] + normal * (abs(normal.real) * size.width / 2 + abs(normal.imag) * size.height / 2 + 2.5)
            box = Box.at(centre.real, centre.imag, size.width + 1, size.height)
            apart = self._ink - centre
            inked = (np.maximum(abs(apart.real) - box.width / 2, abs(apart.imag) - box.height / 2) < clearances).any()
            hits = int(inked) + 2 * sum(box.grown(2, 1).overlaps(other) for other in self._boxes)
            options.append((hits, rank, box))
            if not hits:
                break
        hits, _, box = min(options)
        self.faults += hits
        self._boxes.append(box)
        self.scene += moved(arc.label, *map(float, box.centre))
