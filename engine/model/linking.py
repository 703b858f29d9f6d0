"""Turns wired equations into one graph with no cycles: wires vanish, rates are derived and loops are solved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from ergatic.engine.limits import LOOP_UNKNOWNS
from ergatic.engine.model.draft import Draft, Site
from ergatic.engine.symbolic.derivatives import directional, jacobian, magnitudes
from ergatic.engine.symbolic.elimination import solve
from ergatic.engine.symbolic.node import ONE, TIME, ZERO, CycleError, Node, dependents, rewrite, walk


class Loop(NamedTuple):
    """A nonlinear algebraic loop, whose `guesses` the solver improves by Newton's method.

    The rest of the graph reads guess - step, one more iteration. At the solution that has the exact derivatives
    of the solution, so nothing that differentiates the graph needs to know about loops.
    """

    site: Site
    guesses: list[Node]
    equations: list[Node]  # the residuals, then Newton's steps, then the residuals' magnitudes


class Linker:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.loops: list[Loop] = []

    def link(self, roots: Sequence[Node]) -> list[Node]:
        """Return the linked form of each root. The draft's derivatives must be among them."""
        linked = {root: root for root in roots}
        while True:
            image = self._unwired(list(linked.values()))
            linked = {root: image[node] for root, node in linked.items()}
            self.loops = [loop._replace(equations=[image[node] for node in loop.equations]) for loop in self.loops]
            rates = list({node: None for node in image.values() if node.op == "rate"})
            if not rates:
                return [linked[root] for root in roots]
            self._derive(rates, {state: linked[rate] for state, rate in self.draft.derivatives.items()})

    def _unwired(self, roots: list[Node]) -> dict[Node, Node]:
        def everything() -> list[Node]:
            return [*roots, *(node for loop in self.loops for node in loop.equations)]

        def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
            return args[0] if node.op == "wire" else None

        try:
            return rewrite(everything(), rule)
        except CycleError:
            graph = _graph(everything())
            for members in nx.strongly_connected_components(graph):
                if len(members) > 1 or any(node in node.args for node in members):
                    self._open(dict.fromkeys(sorted(members, key=lambda node: graph.nodes[node]["rank"])))
            return rewrite(everything(), rule)

    def _derive(self, rates: list[Node], derivatives: Mapping[Node, Node]) -> None:
        """Turn the innermost rates into wires to their derivatives."""
        under = walk(rate.args[0] for rate in rates)
        nested = dependents(under, lambda node: node.op == "rate")
        ready = [rate for rate in rates if rate.args[0] not in nested]
        slopes = {delay.slope for delay in self.draft.delays}
        too_deep = dependents(under, slopes.__contains__)
        for rate in ready:
            if rate.args[0] in too_deep:
                raise rate.owner.error(f"{rate.owner.label}: a delayed signal can be differentiated only once.")
        for name in self.draft.inlets:
            for slot in self.draft.knobs[name].slots.nodes:
                if slot not in self.draft.inlet_rates:
                    self.draft.inlet_rates[slot] = self.draft.reserve([0.0])[0]
        seeds = {
            TIME: ONE,
            **self.draft.inlet_rates,
            **derivatives,
            **{delay.value: delay.slope for delay in self.draft.delays},
        }
        for rate, slope in zip(ready, directional([rate.args[0] for rate in ready], seeds), strict=True):
            rate.owner.adopt([slope])
            rate.op, rate.args = "wire", (slope,)

    def _open(self, body: dict[Node, None]) -> None:
        """Cut the cycles of one loop by wiring some of its wires to its solution."""
        wires = _wire_graph(body)
        finish = {wire: rank for rank, wire in enumerate(nx.dfs_postorder_nodes(wires))}
        torn = list({source: None for reader, source in wires.edges if finish[source] >= finish[reader]})
        site = _describe(wires)
        for owner in (node.owner for node in body if node.op == "rate"):
            raise site.error(f"{site.label} differentiates its own signal in {owner.label}. Give that a 'filter'.")
        if len(torn) > LOOP_UNKNOWNS.value:
            raise site.error(LOOP_UNKNOWNS.error(site.label).message)
        definitions = [wire.args[0] for wire in torn]
        guesses = self.draft.reserve([0.0] * len(torn), "feed", site)
        for wire, guess in zip(torn, guesses, strict=True):
            wire.args = (guess,)
        # A private copy of the body keeps reading the guesses once the wires are connected to the solution.
        image = rewrite(definitions, lambda node, args: args[0] if node.op == "wire" and node in body else None, body)
        residuals = [guess - image[definition] for guess, definition in zip(guesses, definitions, strict=True)]
        inner = {*(image[node] for node in body if node in image), *residuals} - (image.keys() - body.keys())
        slopes = jacobian(residuals, guesses, inner)
        if _is_linear(walk(residuals, inner), set(guesses)):
            at_zero = rewrite(residuals, lambda node, _: ZERO if node in guesses else None, inner)
            solution = solve(slopes, [0 - at_zero[residual] for residual in residuals])
        else:
            steps = solve(slopes, residuals)
            solution = [guess - step for guess, step in zip(guesses, steps, strict=True)]
            self.loops.append(Loop(site, guesses, [*residuals, *steps, *magnitudes(residuals, inner)]))
        site.adopt(solution)
        for wire, value in zip(torn, solution, strict=True):
            wire.args = (value,)


def _graph(roots: Sequence[Node]) -> nx.DiGraph:
    graph = nx.DiGraph()
    stack, seen = list(roots), set(roots)
    while stack:
        node = stack.pop()
        graph.add_node(node, rank=len(graph))
        graph.add_edges_from((node, arg) for arg in node.args)
        stack.extend(arg for arg in node.args if arg not in seen)
        seen.update(node.args)
    return graph


def _wire_graph(body: Mapping[Node, None]) -> nx.DiGraph:
    """Return the wires of a loop, each with an edge to those that it is computed from."""
    graph = nx.DiGraph()
    operations = {node for node in body if node.op != "wire"}
    for wire in body:
        if wire.op == "wire":
            under = walk(wire.args, operations)
            graph.add_edges_from((wire, node) for node in under if node.op == "wire" and node in body)
    return graph


def _describe(wires: nx.DiGraph) -> Site:
    cycle = [wire.owner for wire, _ in nx.find_cycle(wires)][::-1]
    names = [site.label.removeprefix("block ") for site in cycle]
    hops = names if len(names) <= 30 else [*names[:15], "...", *names[-15:]]
    first: Site = cycle[0]
    return first._replace(label=f"the algebraic loop {' -> '.join([*hops, names[0]])}")


def _is_linear(order: Sequence[Node], unknowns: set[Node]) -> bool:
    moving = dependents(order, unknowns.__contains__)
    for node in moving - unknowns:
        first, last = node.args[0] in moving, node.args[-1] in moving
        linear = {"mul": not (first and last), "div": not last, "select": not first}
        if not linear.get(node.op, node.op in ("add", "sub", "neg")):
            return False
    return True
