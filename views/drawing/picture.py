"""Draws a diagram, or the inside of one of its subsystems or Markov chains."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

from ergatic.blocks.markov import MarkovChain
from ergatic.blocks.subsystem import Subsystem
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, suggest, warn
from ergatic.engine.limits import SUBSYSTEM_DEPTH
from ergatic.engine.markov.chain import Chain, chains_of
from ergatic.engine.model.binding import bind
from ergatic.views.drawing import layered, placed
from ergatic.views.drawing.netlist import Level, Netlist
from ergatic.views.drawing.probes import Moment, wire_values
from ergatic.views.drawing.render import Drawing
from ergatic.views.drawing.scene import FAINT, Scene, paragraph
from ergatic.views.drawing.shapes import net_scene, node_scene
from ergatic.views.drawing.states import chain_scene, is_too_large
from ergatic.views.text import value_text


def interiors(level: Level) -> Iterator[tuple[Level, str]]:
    """Yield every subsystem and chain, with the level that it stands in, from the top down."""
    SUBSYSTEM_DEPTH.check(len(level.path), f"block '{'/'.join(level.path[:3])}/...'", level.diagram.place(level.key))
    for name, block in level.blocks.items():
        if isinstance(block, Subsystem | MarkovChain):
            yield level, name
        if isinstance(block, Subsystem):
            yield from interiors(level.inside(name))


class Artist:
    """Draws the parts of one diagram. `values` says which values to show, and `automatic` sets positions aside."""

    def __init__(self, diagram: Diagram, values: Moment | None = None, automatic: bool = False) -> None:
        if values not in (None, "eval", "steady"):
            raise ErgaticError(f"the values to show are 'eval' or 'steady', not {values!r}.")
        self._diagram, self._values, self._automatic = diagram, values, automatic
        self.summarised: set[str] = set()  # the chains that were too large to draw

    @cached_property
    def chains(self) -> dict[str, Chain]:
        return {chain.name: chain for chain in chains_of(self._diagram)}

    def drawing(self, inside: str | None = None) -> Drawing:
        """Return the whole diagram, or the inside of a block named as in `outer/inner`."""
        level = Level.top(self._diagram)
        if inside is None:
            name = next(iter(level.blocks), "")
            if len(level.blocks) == 1 and isinstance(level.blocks[name], MarkovChain):
                return Drawing(self._chain_scene(name, legend=True), self._diagram.name)
            return Drawing(self._level_scene(level), self._diagram.name)
        known = []
        for outer, name in interiors(level):
            if outer.qualified(name) == inside:
                is_chain = isinstance(outer.blocks[name], MarkovChain)
                scene = self._chain_scene(inside, legend=True) if is_chain else self._level_scene(outer.inside(name))
                return Drawing(scene, inside)
            known.append(outer.qualified(name))
        hint = suggest(inside, known) if known else " It has none."
        raise ErgaticError(
            f"the diagram has no Subsystem or MarkovChain block '{inside}'.{hint}", self._diagram.place(())
        )

    def netlist(self, level: Level) -> Netlist:
        """Return a level, laid out."""
        netlist = self._annotated(level)
        if placed.has_positions(netlist.nodes) and not self._automatic:
            for gap in placed.GAPS:
                if placed.lay_out(netlist.nodes, netlist.nets, gap):
                    return netlist
                netlist = self._annotated(level)
            warn("the blocks' positions leave no room for the wires, so they are laid out afresh.")
        layered.lay_out(netlist.nodes, netlist.nets)
        return netlist

    def _annotated(self, level: Level) -> Netlist:
        netlist = Netlist(level)
        for node in netlist.nodes:
            if isinstance(node.block, MarkovChain):
                node.face.brief, node.face.body = node.face.body, self._chain_scene(level.qualified(node.name))
        if self._values:
            bind(self._diagram)  # so that a fault is told without the probes
            values = wire_values(self._diagram, level.path, [net.signal for net in netlist.nets], self._values)
            for net in netlist.nets:
                net.source.value = value_text(values[net.signal], most=3).replace("nan", "not finite")
        return netlist

    def _level_scene(self, level: Level) -> Scene:
        netlist = self.netlist(level)
        scene = [
            *(mark for net in netlist.nets for mark in net_scene(net)),
            *(mark for node in netlist.nodes for mark in node_scene(node)),
        ]
        return scene or paragraph("no blocks", colour=FAINT)

    def _chain_scene(self, name: str, legend: bool = False) -> Scene:
        chain, probabilities = self.chains[name], None
        if self._values:
            try:
                probabilities = chain.probabilities(math.inf if self._values == "steady" else chain._origin)
            except ErgaticError as error:
                warn(f"the states are drawn without probabilities: {error.message}")
        if is_too_large(chain):
            self.summarised.add(name)
        return chain_scene(chain, probabilities, legend=legend)
