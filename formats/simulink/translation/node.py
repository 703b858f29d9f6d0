"""One Simulink block in its place in the model, and what a translator can ask of it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.arrays import to_array
from ergatic.formats.simulink.matlab.evaluator import Undefined
from ergatic.formats.simulink.matlab.formulas import Namer, expression_text, plain_data
from ergatic.formats.simulink.matlab.terms import Array, Variable, present_values, scalar, signal_terms, sources_of
from ergatic.formats.simulink.matlab.workspace import Workspace
from ergatic.formats.simulink.reading.model import Block
from ergatic.formats.simulink.translation.signals import (
    CONSTANT,
    CONTINUOUS,
    PENDING,
    TRIGGERED,
    Misfit,
    Rate,
    Shape,
    Wire,
    broadcast,
    merged,
    shape_of,
)

if TYPE_CHECKING:
    from ergatic.formats.simulink.translation.context import Context

T = TypeVar("T")
Port = int | str

# Blocks that stand, inside a subsystem, for one of its inputs.
INPUT_PORTS = ("Inport", "EnablePort", "TriggerPort", "ActionPort")


class Rows(NamedTuple):
    """A setting that is a matrix, even if it has one row or column."""

    array: Array


class Formula(NamedTuple):
    """An Expression's text, written once the names of its inputs and parameters are settled."""

    write: Callable[[Namer], str]
    inputs: dict[Variable, Wire]
    parameters: frozenset[Variable]


class Part(NamedTuple):
    """One of our blocks, and the subsystem that it stands in. A `Scope` takes its inputs by name."""

    type: str
    inputs: list[Wire] | dict[str, Wire]
    settings: dict[str, Any]
    system: Node


@dataclass
class Outcome:
    """All that one attempt at translating a node gave."""

    parts: dict[str, Part] = field(default_factory=dict)
    outputs: dict[Port, Wire] = field(default_factory=dict)
    inputs: dict[Port, Wire] = field(default_factory=dict)
    results: list[tuple[str, Wire]] = field(default_factory=list)
    needs: set[Node] = field(default_factory=set)
    # Nodes that it looks at, but can do without.
    watches: set[Node] = field(default_factory=set)
    fixed: set[Variable] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    faults: list[ErgaticError] = field(default_factory=list)
    symbols: dict[Variable, Wire] = field(default_factory=dict)
    rate: Rate | None = None
    has_row_parameter: bool = False
    # What a port block tells its subsystem.
    settings: dict[str, Any] = field(default_factory=dict)


class Node:
    """A block, with the variables that it sees and the ports that feed it. The model itself is the root node."""

    def __init__(self, block: Block, parent: Node | None, workspace: Workspace, context: Context) -> None:
        self.block, self.parent, self.workspace, self.context = block, parent, workspace, context
        self.type = block.type
        self.name = " ".join(block.name.split()) or "unnamed"
        self.path: str = f"{parent.path}/{self.name}".lstrip("/") if parent else ""
        self.children: list[Node] = []
        # The blocks inside a subsystem that decide when it runs.
        self.controls: list[Node] = []
        self.sources: dict[Port, tuple[Node, Port]] = {}
        self.outcome = Outcome()
        # What kept it from being put in place, such as a missing library.
        self.obstacle: ErgaticError | None = None
        # Found from the blocks downstream, where nothing upstream says.
        self.assumed_rate: Rate | None = None
        self.assumed_width = 1
        self.may_inherit_from_lost_block = False
        # Parameters that stand for 1, so that the faults behind a missing variable are found too.
        self.stubs: set[str] = set()

    @property
    def system(self) -> Node:
        return self.parent or self

    @property
    def is_conditional(self) -> bool:
        """Whether a subsystem around it runs only at times."""
        return any(system.controls for system in self.enclosing())

    def enclosing(self) -> Iterator[Node]:
        """Yield the subsystems around it, from the nearest to the model itself."""
        node = self.parent
        while node:
            yield node
            node = node.parent

    def refuse(self, reason: str) -> NoReturn:
        raise ErgaticError(reason)

    def note(self, text: str) -> None:
        """Warn of a difference from Simulink. Blocks with the same note are listed together."""
        self.outcome.notes.append(text)

    # Parameters

    def text(self, name: str, default: str | None = None) -> str:
        found = self.block.values.get(name, default)
        if found is None:
            self.refuse(f"the file does not give its parameter {name}")
        return found.strip()

    def on(self, name: str) -> bool:
        return self.text(name, "off") == "on"

    def choice(self, name: str, options: Mapping[str, T], default: str | None = None) -> T:
        """Return what a setting maps to. Any other value of it is refused."""
        text = " ".join(self.text(name, default).split())
        for option, meaning in options.items():
            if option.lower() == text.lower():
                return meaning
        raise ErgaticError(f"{name} = '{text}' is not supported")

    def require(self, **settings: str) -> None:
        """Refuse any other value of these settings."""
        for name, supported in settings.items():
            self.choice(name, {supported: None}, supported)

    def value(self, name: str, default: str | None = None) -> Any:
        if name in self.stubs:
            return scalar(1.0)
        text = self.text(name, default)
        with self.reading(name, text):
            return self.workspace.value_of(text)

    @contextmanager
    def reading(self, name: str, text: str) -> Iterator[None]:
        try:
            yield
        except Undefined as error:
            error.key = (name, text)
            raise
        except ErgaticError as error:
            error.message = f"{name} = `{' '.join(text.split())[:60]}`: {error.message.rstrip('.')}"
            raise
        self.outcome.fixed |= self.workspace.fixed

    def array(self, name: str, default: str | None = None, *, may_be_empty: bool = False) -> Array:
        value = self.value(name, default)
        if not isinstance(value, np.ndarray) or not (value.size or may_be_empty):
            self.refuse(f"{name} = `{self.text(name, default)[:60]}` must be a number or an array of numbers")
        if value.dtype.kind == "c" and value.imag.any():
            self.refuse(f"{name} is complex, which is not supported. If i or j is a variable there, give its value")
        self.outcome.has_row_parameter |= value.size > 1 and len(value) == 1
        return value.real if value.dtype.kind == "c" else value

    def fix(self, array: Array) -> Array:
        """Return the present numbers of a value that shapes the diagram, which then no longer follows its variables."""
        self.outcome.fixed |= sources_of(array)
        return present_values(array).astype(float)

    def wholes(self, name: str, default: str | None = None, *, least: int = 1) -> list[int]:
        numbers = self.fix(self.array(name, default)).ravel("F").tolist()
        if not all(least <= number <= limits.SIGNAL_WIDTH.value and number % 1 == 0 for number in numbers):
            self.refuse(f"{name} must hold whole numbers from {least} to {limits.SIGNAL_WIDTH.value:,}")
        return [int(number) for number in numbers]

    def whole(self, name: str, default: str | None = None, *, least: int = 1) -> int:
        return self.wholes(name, default, least=least)[0]

    def is_always(self, array: Array, number: float) -> bool:
        """Whether a value is that number whatever the parameters are."""
        return array.dtype != object and bool(np.all(array == number))

    # Inputs

    def read(self, source: Node, port: Port) -> Wire:
        """Return an output of another node, and have this one translated again if it changes."""
        self.outcome.needs.add(source)
        wire = source.outcome.outputs.get(port, Wire(None))
        name = source.block.signal_names.get(port) if isinstance(port, int) else ""
        return replace(wire, label=name.strip("<>")) if name else wire

    def fed(self, node: Node, port: Port, width: int = 1) -> Wire:
        """Return what is wired to a node's port, or zero."""
        if port not in node.sources:
            self.note("an unwired input reads zero")
            return self.add("Constant", part=f"unwired {port}", value=np.zeros((1, width)), system=node.system)
        wire = self.context.output(self, *node.sources[port])
        if wire.open_size and wire.width == 1 and width > 1:
            self.context.widen(wire.open_size, width)
        return wire

    def input(self, port: Port = 1, width: int = 1) -> Wire:
        """Return an input. A source that leaves its width open takes the one given."""
        self.outcome.inputs[port] = wire = self.fed(self, port, width)
        return wire

    def inputs(self, count: int, first: int = 1) -> list[Wire]:
        return [self.input(port) for port in range(first, first + count)]

    @property
    def last_wired_port(self) -> int:
        """The number of its inputs, where the file does not state it."""
        return max((port for port in self.sources if isinstance(port, int)), default=1)

    def sized_input(self, width: int) -> Wire:
        wire = self.input(1, width)
        if wire.width != width:
            self.outcome.faults.append(Misfit(f"its input has {wire.width} elements, where {width} are needed"))
        return wire

    # Sample times

    def stated_rate(self, name: str = "SampleTime", default: str = "-1") -> Rate | None:
        """Return the rate that a parameter states, or None for an inherited one."""
        if self.text(name, default) == "-1" or name in self.stubs:
            return None
        timing = self.array(name, default).reshape(1, -1)
        period = float(present_values(timing)[0, 0])
        if timing.size > 2 or not (period >= 0 or period == -1):
            self.refuse(f"{name} = `{self.text(name)[:60]}` is not a supported sample time")
        if 0 < period < math.inf:
            offset = timing[:, 1:] if timing.size == 2 else None
            if offset is not None and not 0 <= present_values(offset).item() < period:
                self.refuse(f"the offset in {name} must lie between 0 and the period")
            return self.context.register(Rate.every(timing[:, :1], offset, frozenset(self.workspace.fixed)))
        self.fix(timing)
        return None if period == -1 else CONTINUOUS if period == 0 else CONSTANT

    def imposed_rate(self) -> Rate | None:
        """Return the rate of the triggered or periodic subsystem that it stands in."""
        for system in self.enclosing():
            for control in system.controls:
                self.outcome.needs.add(control)
                if control.outcome.rate:
                    return control.outcome.rate
            if (rate := self.read(system, "rate").rate).timing:
                return rate
        return None

    def sample(self, name: str = "SampleTime", default: str = "-1") -> Rate:
        """Settle the rate of a block that needs sample hits: its own, its subsystem's, its inputs' or a guess."""
        rate = self.stated_rate(name, default) if name else None
        imposed = self.imposed_rate()
        if imposed == TRIGGERED or not (rate and rate.timing):
            rate = imposed or merged(wire.rate for wire in self.outcome.inputs.values())
            if not rate.timing and imposed is None:
                rate = self.context.guess_rate(self, steps=rate == CONTINUOUS)
        self.outcome.rate = rate
        return rate

    def timing(self, rate: Rate | None = None) -> dict[str, Any]:
        """Return the settings that give one of our sampled blocks this rate, by default the node's own."""
        rate = rate or self.outcome.rate or self.sample()
        self.outcome.fixed |= rate.fixed
        return {"rate": rate, **dict(zip(("period", "offset"), rate.timing or (), strict=False))}

    def period(self) -> Array:
        rate = self.outcome.rate or self.sample()
        if rate == TRIGGERED:
            self.refuse("it needs a sample period, which a triggered subsystem does not have")
        self.outcome.fixed |= rate.fixed
        return rate.timing[0] if rate.timing else scalar(1.0)

    # Our blocks

    def add(self, block_type: str, /, *inputs: Wire, **settings: Any) -> Wire:
        """Add one of our blocks. Besides its own settings, these may be given:

        `part`, a word after its name; `ports`, inputs by name; `system`, where it stands if not beside the node;
        `shape` and `rate`, if not those of its inputs; and `kind`, its type, or `like`, a wire whose type it keeps.
        """
        shape, rate, like, system = (settings.pop(name, None) for name in ("shape", "rate", "like", "system"))
        part, kind = settings.pop("part", ""), settings.pop("kind", "double")
        named = {port: wire for port, wire in settings.pop("ports", {}).items() if wire}
        wires = [*inputs, *named.values()]
        open_size = next((wire.open_size for wire in wires if wire.open_size and shape is None), None)
        if shape is None:
            arrays = [shape_of(value) for value in settings.values() if isinstance(value, np.ndarray)]
            shape = broadcast([wire.shape for wire in wires] + arrays)
        limits.SIGNAL_WIDTH.check(math.prod(shape), "its output")
        rate = rate or merged(wire.rate for wire in wires)
        self.outcome.parts[part] = Part(block_type, named or list(inputs), settings, system or self.system)
        members = tuple(_at_rate(member, rate) for member in like.members) if like and like.shape == shape else ()
        return Wire(self, part, "", shape, like.kind if like else kind, rate, members=members, open_size=open_size)

    def formula(self, template: str, part: str = "", /, **options: Any) -> Wire:
        """Add an Expression. Each {name} in the template is a Wire or an array among the options."""
        operands = {name: options.pop(name) for name in dict.fromkeys(re.findall(r"{(\w+)}", template))}
        inputs = {name: Variable(name, scalar(0.0)) for name, value in operands.items() if isinstance(value, Wire)}
        arrays = {name: to_array(value) for name, value in operands.items() if name not in inputs}

        def write(name_of: Namer) -> str:
            texts = {name: expression_text(plain_data(array, name_of)) for name, array in arrays.items()}
            enclosed = {name: t if re.fullmatch(r"[\w.]*(\[[^][]*\])?", t) else f"({t})" for name, t in texts.items()}
            return template.format(**enclosed, **{name: name_of(variable) for name, variable in inputs.items()})

        wires = {variable: operands[name] for name, variable in inputs.items()}
        if "shape" not in options:
            options["shape"] = broadcast([*(w.shape for w in wires.values()), *map(shape_of, arrays.values())])
        formula = Formula(write, wires, frozenset().union(*map(sources_of, arrays.values())))
        return self.add("Expression", *wires.values(), part=part, expression=formula, **options)

    def symbol(self, wire: Wire, name: str) -> Array:
        """Return an array that stands for a signal, to be computed with and handed to `computed`."""
        array = signal_terms(name, wire.shape, wire.kind)
        self.outcome.symbols[array[0, 0].variable] = wire
        return array

    def computed(self, array: Array, part: str = "", **options: Any) -> Wire:
        """Add an Expression for an array of Terms, and before it one for each named value that it reads."""
        symbols, pending = self.outcome.symbols, sorted(sources_of(array), key=_order, reverse=True)
        while pending:
            variable = pending[-1]
            missing = [source for source in sources_of(variable.definition) if _is_local(source, symbols)]
            if _is_local(variable, symbols) and missing:
                pending += sorted(missing, key=_order, reverse=True)
                continue
            if _is_local(pending.pop(), symbols):
                symbols[variable] = self._expression(variable.definition, self.free_part(variable.name))
        return self._expression(array, part, **options)

    def _expression(self, array: Array, part: str, **options: Any) -> Wire:
        sources = sorted(sources_of(array), key=_order)
        wires = {variable: self.outcome.symbols[variable] for variable in sources if variable in self.outcome.symbols}
        formula = Formula(
            lambda name_of: expression_text(plain_data(array, name_of)), wires, frozenset(sources) - {*wires}
        )
        options.setdefault("shape", shape_of(array))
        return self.add("Expression", *wires.values(), part=part, expression=formula, **options)

    def free_part(self, name: str) -> str:
        return name if name not in self.outcome.parts else f"{name} {len(self.outcome.parts)}"

    def later(self, part: str, shape: Shape, rate: Rate = PENDING) -> Wire:
        """Return the output of a part that is still to be added, to close a loop."""
        return Wire(self, part, shape=shape, rate=rate)

    def held(self, wire: Wire, rate: Rate, part: str = "held", system: Node | None = None) -> Wire:
        """Return a signal sampled at a rate, unless it changes only then anyway."""
        if rate == TRIGGERED or not rate.timing or (wire.rate == rate and wire.rate.variables == rate.variables):
            return wire
        if wire.rate == CONSTANT and not rate.offset:
            return replace(wire, rate=rate)
        return self.add("ZeroOrderHold", wire, part=self.free_part(part), like=wire, system=system, **self.timing(rate))

    def stepped(self, wire: Wire, system: Node | None = None) -> Wire:
        """Return a signal as a fixed step's major steps see it. Decisions do not change at the stages between."""
        if not self.context.fixed_step or wire.rate.kind in ("sampled", "constant") or self.imposed_rate():
            return wire
        return replace(self.held(wire, self.context.solver_step(self), system=system), rate=wire.rate)


def _at_rate(wire: Wire, rate: Rate) -> Wire:
    return replace(wire, rate=rate, members=tuple(_at_rate(member, rate) for member in wire.members))


def _order(variable: Variable) -> int:
    return variable.serial


def _is_local(variable: Variable, symbols: Mapping[Variable, Wire]) -> bool:
    """Whether it is a value computed from signals that has no block yet."""
    return variable not in symbols and variable.is_live
