"""What must hold of any laid-out diagram, judged from its coordinates alone."""

from itertools import combinations

import networkx as nx

from ergatic.views.drawing.netlist import OUTWARD, Level
from ergatic.views.drawing.picture import Artist
from ergatic.views.drawing.scene import Stroke
from ergatic.views.drawing.shapes import branches, texts_around


def laid_out(diagram, **options):
    return Artist(diagram, **options).netlist(Level.top(diagram))


def node_named(netlist, name):
    return next(node for node in netlist.nodes if node.name == name)


def covers(segment, point):
    box = Stroke(segment).box.grown(1e-6)
    return box.left <= point[0] <= box.right and box.top <= point[1] <= box.bottom


def faults(netlist, names_too=True):
    """Return a line for each overlap, each slanted or stray wire, and each joint that a reader would misread."""
    found = [f"{a.name} overlaps {b.name}" for a, b in combinations(netlist.nodes, 2) if a.box.overlaps(b.box)]
    texts = [
        (node, mark.box.moved(node.x, node.y).grown(-0.5)) for node in netlist.nodes for mark in texts_around(node)
    ]
    texts *= names_too
    found += [
        f"the text of {a.name} lies on {b.name}" for a, box in texts for b in netlist.nodes if box.overlaps(b.box)
    ]
    found += [f"the texts of {a.name} and {b.name}" for (a, x), (b, y) in combinations(texts, 2) if x.overlaps(y)]
    pieces = [(net, segment, Stroke(segment).box.grown(0.01)) for net in netlist.nets for segment in net.segments]
    for net, (a, b), box in pieces:
        if a[0] != b[0] and a[1] != b[1]:
            found.append(f"{net.signal} is slanted")
        for node in netlist.nodes:
            # A wire reaches a circle inside its bounding box.
            ends_here = node.face.outline == "circle" and any(covers((a, b), pin.point) for pin in node.pins)
            if box.overlaps(node.box.grown(-4 if ends_here else -0.1)):
                found.append(f"{net.signal} runs through {node.name}")
        found += [f"{net.signal} runs through the text of {node.name}" for node, text in texts if box.overlaps(text)]
    for (net, first, a), (other, second, b) in combinations(pieces, 2):
        touches = any(covers(first, end) for end in second) or any(covers(second, end) for end in first)
        if net is not other and a.overlaps(b) and touches:
            found.append(f"{net.signal} touches {other.signal}")
    return found + [fault for net in netlist.nets for fault in _wiring_faults(net)]


def _wiring_faults(net):
    """Follow a wire as a reader does: straight on, round corners, and sideways only at a dot."""
    dots, graph = set(branches(net)), nx.Graph()
    graph.add_nodes_from(net.segments)
    for point in {end for segment in net.segments for end in segment}:
        meeting = [segment for segment in net.segments if covers(segment, point)]
        arms = {
            (end[0] > point[0], end[0] < point[0], end[1] > point[1], end[1] < point[1]) for s in meeting for end in s
        }
        arms.discard((False,) * 4)
        if len(arms) == 1 and not any(covers((point, point), pin.point) for pin in (net.source, *net.sinks)):
            yield f"{net.signal} has a loose end"
        if (len(arms) > 2) != (point in dots):
            yield f"{net.signal} has a wrong dot"
        graph.add_edges_from(combinations(meeting, 2))
    if not nx.is_connected(graph):
        yield f"{net.signal} is in pieces"
    for pin in (net.source, *net.sinks):
        (x, y), (dx, dy) = pin.point, OUTWARD[pin.side]
        if not any(covers(s, (x, y)) and covers(s, (x + 2 * dx, y + 2 * dy)) for s in net.segments):
            yield f"{net.signal} does not meet {pin.node.name} square on"
