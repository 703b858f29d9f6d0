"""What all the nodes of one model share while they are translated."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace

from ergatic.formats.simulink.matlab.terms import Array, Variable, scalar
from ergatic.formats.simulink.reading.model import Model
from ergatic.formats.simulink.translation.node import Node, Port
from ergatic.formats.simulink.translation.signals import PENDING, Rate, Wire

_STEPS_NOTE = "runs at Simulink's own variable steps, which are not ours; here it is sampled every {:g}"
_WITH_MEMORY = ("Integrator", "TransferFunction", "StateSpace", "ZeroPole", "Delay", "Memory", "UnitDelay")


def immediate_sources(node: Node) -> set[Node]:
    """Return the nodes that reach this one through no block with a memory."""
    upstream, seen = list(node.outcome.needs), set(node.outcome.needs)
    for source in upstream:
        if not any(part.type in _WITH_MEMORY for part in source.outcome.parts.values()):
            upstream += source.outcome.needs - seen
            seen |= source.outcome.needs
    return seen


@dataclass
class Context:
    """`step` is the solver's step, once it is known; with a variable step, the longest that Simulink would take."""

    model: Model
    nodes: list[Node] = field(default_factory=list)
    by_type: dict[str, list[Node]] = field(default_factory=lambda: defaultdict(list))
    start: Array = field(default_factory=lambda: scalar(0.0))
    fixed_step: bool = False
    step: Rate = PENDING
    rates: list[Rate] = field(default_factory=list)
    # The highest frequency of a sine or signal generator, in cycles, which bounds Simulink's automatic step.
    frequency: float = 0.0
    has_continuous_states: bool = False
    # Variables whose present values shaped the model as a whole.
    fixed: set[Variable] = field(default_factory=set)
    # Nodes that wait for the step or a guessed rate, and nodes that must be translated again.
    waiting: dict[Node, None] = field(default_factory=dict)
    stale: dict[Node, None] = field(default_factory=dict)

    def register(self, rate: Rate) -> Rate:
        self.rates.append(rate)
        return rate

    def feeder(self, source: Node, port: Port) -> Node:
        """Return the node that makes an output: for a subsystem, the Outport inside it."""
        outports = (child for child in source.children if child.type == "Outport" and child.text("Port") == str(port))
        return next(outports, source)

    def output(self, reader: Node, source: Node, port: Port) -> Wire:
        feeder = self.feeder(source, port)
        if feeder is source:
            return reader.read(source, port)
        wire, label = reader.read(feeder, "outside"), source.block.signal_names.get(int(port))
        return replace(wire, label=label) if label else wire

    def peek(self, reader: Node, source: Node, port: Port) -> Wire:
        """Return an output whose value the reader does not need."""
        needs = set(reader.outcome.needs)
        wire = self.output(reader, source, port)
        reader.outcome.watches |= reader.outcome.needs - needs
        reader.outcome.needs = needs
        return wire

    def widen(self, source: Node, width: int) -> None:
        if source.assumed_width < width:
            source.assumed_width = width
            self.stale[source] = None

    def solver_step(self, node: Node) -> Rate:
        if self.step == PENDING:
            self.waiting[node] = None
        return self.step

    def guess_rate(self, node: Node, *, steps: bool) -> Rate:
        """Return the rate of a sampled block whose inputs give none. With `steps`, they are continuous."""
        step = self.solver_step(node)
        if node.may_inherit_from_lost_block and not steps:
            node.note("its sample time may come from a block that is left out")
        if node.assumed_rate and not steps:
            return node.assumed_rate
        if step.timing and not self.steps_are_known:
            node.note(_STEPS_NOTE.format(step.period))
        return step

    @property
    def steps_are_known(self) -> bool:
        """With no continuous state and a fastest rate that all others are multiples of, Simulink steps at that rate."""
        return self.fixed_step or (not self.has_continuous_states and self.step in self.rates)
