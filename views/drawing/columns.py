"""Sorts blocks into columns from left to right: which wires are feedback, and which blocks lie on the way back."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import networkx as nx

from ergatic.views.drawing.netlist import Net, Node
from ergatic.views.drawing.shapes import is_junction
from ergatic.views.drawing.spacing import Gap, Wish, spaced

Edge = tuple[Node, Node]
_STORES = ("Integrator", "DiscreteIntegrator")
_NEVER_FLIPPED = (*_STORES, "MarkovChain", "PID")
# Ports and scopes stand at the left and right edges, as a reader expects, unless that would take very long wires.
_MOST_WITH_PORTS_IN_LINE = 60


class Plan(NamedTuple):
    feedback: frozenset[Edge]
    flipped: frozenset[Node]


def block_graph(nodes: Sequence[Node], nets: Sequence[Net]) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((net.source.node, sink.node) for net in nets for sink in net.sinks)
    return graph


def is_store(node: Node) -> bool:
    return type(node.block).__name__ in _STORES


def plans(graph: nx.DiGraph, most: int) -> list[Plan]:
    """Return different ways to open the loops, the likeliest first."""
    loop = {node: k for k, members in enumerate(nx.strongly_connected_components(graph)) for node in members}
    looped = [(a, b) for a, b in graph.edges if loop[a] == loop[b]]
    if not looped:
        return [Plan(frozenset(), frozenset())]
    stores = [node for node in graph if is_store(node)]
    rates = [source for store in stores for source in graph.pred[store] if source not in stores]
    sums = [node for node in graph if node.face.outline == "circle"]
    sources = [node for node in graph if not graph.pred[node]]
    roots = [*sources, *(node for node in rates if node in sums), *sums, *rates, *graph]
    # As one would read it from its sources; with all rates before all states; with all states before what they drive.
    trials = [
        (roots, []),
        (roots, [(a, b) for a, b in looped if b in rates]),
        (roots, [(a, b) for a, b in looped if a in stores and b not in stores]),
        (roots[len(sources) :], []),
    ]
    random = Random(0)
    trials += [([*random.sample(starts, len(starts)), *roots], []) for starts in (sources, sums) * 3]
    found: dict[Plan, None] = {}
    for starts, cut in trials:
        if len(found) < most:
            feedback = _feedback(graph, starts, cut)
            found |= dict.fromkeys(
                Plan(feedback, flipped) for flipped in (_way_back(graph, feedback), frozenset[Node]())
            )
    return list(found)[:most]


def _feedback(graph: nx.DiGraph, roots: Sequence[Node], cut: Sequence[Edge]) -> frozenset[Edge]:
    """Return the cut edges, and those that a walk from the roots finds to close a loop."""
    rest = nx.DiGraph(edge for edge in graph.edges if edge not in set(cut)) if cut else graph.copy()
    rest.add_edges_from(("start", root) for root in roots)
    finish = {node: rank for rank, node in enumerate(nx.dfs_postorder_nodes(rest, "start"))}
    return frozenset([*cut, *((a, b) for a, b in graph.edges if finish[a] <= finish[b] and (a, b) not in cut)])


def _way_back(graph: nx.DiGraph, feedback: frozenset[Edge]) -> frozenset[Node]:
    """Return the blocks that serve feedback alone."""
    heads, flipped = {head for _, head in feedback}, set[Node]()
    waiting = [tail for tail, _ in feedback]
    while waiting:
        node = waiting.pop()
        if node in flipped or node in heads or type(node.block).__name__ in _NEVER_FLIPPED:
            continue
        if all(reader in flipped or (node, reader) in feedback for reader in graph.succ[node]):
            flipped.add(node)
            waiting += graph.pred[node]
    return frozenset(flipped)


def _is_sink(node: Node) -> bool:
    return node.block is None or type(node.block).__name__ == "Scope"


def columns_of(graph: nx.DiGraph, plan: Plan) -> dict[Node, int]:
    """Return each block's column, such that the wires are short."""
    index = {node: k for k, node in enumerate(graph)}
    gaps: list[Gap] = []
    wishes: list[Wish] = []
    for a, b in graph.edges:
        # One wire serves all the readers of a signal, so each of many counts for less.
        tail, head, weight = index[a], index[b], 1 + 1 / len(graph.succ[a])
        if a is b:
            continue
        if a in plan.flipped and b in plan.flipped:
            gaps.append((head, tail, 1))
            wishes.append((head, tail, 1, weight))
        elif a in plan.flipped:
            wishes.append((head, tail, int(is_junction(b)), 1))
        elif b in plan.flipped:
            wishes.append((head, tail, 0, 1.1))
        elif (a, b) in plan.feedback:
            wishes.append((head, tail, 0, 0.5))
        else:
            gaps.append((tail, head, 1))
            wishes.append((tail, head, 1, weight))
    places = dict(zip(index, spaced(len(index), gaps, wishes), strict=True))
    if len(graph) <= _MOST_WITH_PORTS_IN_LINE:
        ports = [node for node in graph if (node.face.outline == "port" or _is_sink(node)) and node not in plan.flipped]
        last = max(place + (not _is_sink(node)) for node, place in places.items())
        first = min(place - bool(node.inputs) for node, place in places.items())
        places |= {port: last if port.inputs else first for port in ports}
    rank = {place: k for k, place in enumerate(sorted(set(places.values())))}
    return {node: rank[place] for node, place in places.items()}
