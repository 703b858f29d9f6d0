"""The equations as they hold between events: every switch is frozen in a mode, and a guard says when that ends."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ergatic.engine.model.draft import Draft, Site
from ergatic.engine.symbolic.derivatives import STEPWISE, directional, magnitudes
from ergatic.engine.symbolic.node import ONE, TIME, VARYING, ZERO, Node, apply, dependents, rewrite, select, walk

_ROUNDING = 2.0**-48
_KINKS = frozenset({"abs", "min", "max"})
_SWITCHES = _KINKS | {"lt", "le", "eq", "select", "floor", "search", "atan2"}
# A frozen abs, min or max runs on past its kink, where these may have no value.
_FRAGILE = frozenset({"sqrt", "log", "log10", "log1p", "pow", "asin", "acos"})
# Beyond these arguments, a function or its reciprocal is constant to within rounding.
_FLAT = {"exp": (-36.0,), "tanh": (-18.0, 18.0), "cosh": (-18.0, 18.0)}


class Guard(NamedTuple):
    """A mode holds while its `margin` is not negative. A change smaller than `noise` is rounding.

    At a kink, of an abs, min or max, the value is continuous; at any other guard it may jump.
    """

    margin: Node
    noise: Node
    is_kink: bool
    restarts: bool  # whether the steps after it begin small
    site: Site


class _Boundary(NamedTuple):
    mode: Node
    distance: Node
    strict: Node | None  # whether the boundary itself is outside; None at a kink, where both sides agree
    site: Site
    restarts: bool = False


class Modes:
    """Gives each latch and each switch a slot, which is computed at events and read between them."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.values: dict[Node, Node] = {}  # each slot, and its value at an event
        self._latches: dict[Node, Node] = {}
        self._boundaries: list[_Boundary] = []

    def between_events(self, roots: Sequence[Node], freeze: bool) -> list[Node]:
        """Return the roots with their latches read from memory and, if asked, their switches frozen."""
        everything = walk(roots)
        if not any(
            node.op == "latch" or (freeze and (node.op in _SWITCHES or node.op in _FLAT)) for node in everything
        ):
            return list(roots)
        unlatched = {node for node in everything if node.op != "latch"}
        order = walk(roots, unlatched)
        fragile = set(walk([node.args[0] for node in order if node.op in _FRAGILE], unlatched))
        moving: set[Node] = set()
        bumps = self._bumps(order) if freeze else set()

        def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
            if node.op == "latch":
                if node not in self._latches:
                    self._latches[node] = self._mode(node)
                return self._latches[node]
            passed_on = node.args[1:] if node.op == "select" else () if node.op in STEPWISE else node.args
            if node.op in VARYING or not moving.isdisjoint(passed_on):
                moving.add(node)
            if node in bumps:
                self._watch_bump(node, args[0])
            deciding = node.args[:1] if node.op == "select" else node.args
            if not freeze or node.op not in _SWITCHES or moving.isdisjoint(deciding):
                return None
            frozen = self._frozen(node, args)
            return None if node.op in _KINKS and node in fragile else frozen

        image = rewrite(roots, rule, unlatched)
        return [image[root] for root in roots]

    def watch_for_nan(self, node: Node) -> None:
        """Raise an event where a value turns NaN, so that the error gives the very time."""
        nothing = apply("sub", node, node)
        self._boundaries.append(_Boundary(self._mode(nothing), 1 + nothing, None, node.owner))

    def guards(self) -> list[Guard]:
        guards = []
        sizes = magnitudes([boundary.distance for boundary in self._boundaries])
        for (mode, distance, strict, site, restarts), size in zip(self._boundaries, sizes, strict=True):
            noise = _ROUNDING * size
            if strict is None:
                margin = distance + noise
            else:
                margin = distance - strict * apply("eq", distance, 0.0) * sys.float_info.min
            # Turning NaN is an event, so that a frozen mode cannot hide it.
            margin = select(apply("isnan", distance), apply("isnan", mode) - 1, margin)
            guards.append(Guard(margin, noise, strict is None, restarts, site))
        return guards

    def _bumps(self, order: Sequence[Node]) -> set[Node]:
        """Return the functions of time alone that can be flat for long, and then rise and fall within one step."""
        candidates = [node for node in order if node.op in _FLAT]
        if not candidates:
            return set()
        driven = {site.label for _, site in self.draft.drivers}
        timed = dependents(order, lambda node: node is TIME) - dependents(order, lambda n: n.op in ("state", "feed"))
        candidates = [node for node in candidates if node in timed and node.owner.label not in driven]
        rates = directional([node.args[0] for node in candidates], {TIME: ONE})
        return {node for node, rate in zip(candidates, rates, strict=True) if node.op != "exp" or TIME in walk([rate])}

    def _watch_bump(self, node: Node, x: Node) -> None:
        """Raise an event where the function stops being flat, so that the solver goes into it with small steps."""
        for edge in _FLAT[node.op]:
            above = self._mode(apply("le", edge, node.args[0]))
            self._boundaries.append(_Boundary(above, select(above, x - edge, edge - x), None, node.owner, True))

    def _mode(self, value: Node) -> Node:
        (slot,) = self.draft.reserve([0.0], owner=value.owner)
        self.values[slot] = value
        return slot

    def _frozen(self, node: Node, args: tuple[Node, ...]) -> Node:
        site, x, y = node.owner, args[0], args[-1]
        live_x, live_y = node.args[0], node.args[-1]
        match node.op:
            case "lt" | "le":
                return self._relation(node, x, y, site)
            case "eq":
                return self._equality(live_x, live_y, x, y, site)
            case "select":
                return select(self._equality(live_x, ZERO, x, ZERO, site), args[2], args[1])
            case "atan2":  # the angle runs on past ±pi until the event
                below = self._relation(apply("lt", live_x, 0.0), x, ZERO, site)
                return apply("atan2", x, y) + 2 * np.pi * (apply("lt", x, 0.0) - below) * apply("lt", y, 0.0)
            case "abs":
                sign = self._mode(select(apply("lt", live_x, 0.0), -1.0, 1.0))
                self._boundaries.append(_Boundary(sign, sign * x, None, site))
                return sign * x
            case "min" | "max":
                ordered = self._mode(apply("le", live_x, live_y))
                self._boundaries.append(_Boundary(ordered, select(ordered, y - x, x - y), None, site))
                return select(ordered, x, y) if node.op == "min" else select(ordered, y, x)
        cell = self._mode(node)
        lower, upper = cell, cell + 1
        if node.op == "search":
            edges = np.concatenate([[-np.inf], node.value, [np.inf]])
            lower, upper = apply("load", lower, value=edges), apply("load", upper, value=edges)
        # Past 2^53 there is no cell + 1, and no event either.
        self._boundaries += [_Boundary(cell, x - lower, ZERO, site)]
        self._boundaries += [_Boundary(cell, upper - x, apply("lt", lower, upper), site)]
        return cell

    def _relation(self, live: Node, x: Node, y: Node, site: Site) -> Node:
        holds = self._mode(live)
        strict = holds if live.op == "lt" else ONE - holds
        self._boundaries.append(_Boundary(holds, select(holds, y - x, x - y), strict, site))
        return holds

    def _equality(self, live_x: Node, live_y: Node, x: Node, y: Node, site: Site) -> Node:
        at_most = self._relation(apply("le", live_x, live_y), x, y, site)
        return at_most * self._relation(apply("le", live_y, live_x), y, x, site)
