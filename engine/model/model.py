"""A whole diagram as one system of equations, in the two forms that a solver needs: flow and jump."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ergatic.engine.model.draft import INSTANT, STARTING, Draft, Notice
from ergatic.engine.model.linking import Linker
from ergatic.engine.model.modes import Modes
from ergatic.engine.model.scope import Scope
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.node import ONE, TIME, ZERO, Node, apply, constant, fold, select, substitute, walk
from ergatic.engine.symbolic.program import Array, Program

T = TypeVar("T")
Groups = dict[Any, list[Node]]


class Model:
    """Memory holds the slots and then the continuous states.

    Between events (the flow) `derivatives`, `outputs`, `probes` and `guards` apply. At an event (the jump), `resets`
    are repeated until nothing changes, then `updates` are made, and so on until all is still; `settled` values,
    such as the modes, are stored last.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.draft = draft = scope.draft
        self.states = draft.states
        self.widths = {name: signal.width for name, signal in draft.outputs.items()}
        self.stepwise = draft.stepwise or (not draft.locate_events and bool(draft.resets or draft.followers))

        resets = _with_starts(draft)
        wired: Groups = {
            "derivatives": list(draft.derivatives.values()),
            "outputs": [node for signal in draft.outputs.values() for node in signal.nodes],
            "probes": [*(delay.source for delay in draft.delays), *draft.followers.values()],
            "wakes": draft.wakes,
            "resets": list(resets.values()),
            "updates": list(draft.updates.values()),
            "samples": draft.samples,
            "alarms": [node for alarm in draft.alarms for node in alarm.values],
        }
        linker = Linker(draft)
        quiet = jump = _mapped(wired, linker.link) | dict(enumerate(loop.equations for loop in linker.loops))
        self.loops = linker.loops
        if draft.updates or draft.resets or draft.starts:
            jump = _mapped(jump, lambda nodes: substitute(nodes, {INSTANT: ONE}))
            quiet = _mapped(quiet, lambda nodes: substitute(nodes, {INSTANT: ZERO, STARTING: ZERO}))

        modes, loops = Modes(draft), range(len(self.loops))
        # Outputs and resets take part only so that their switches get guards.
        watched = {name: quiet[name] for name in ("derivatives", "probes", "outputs", "resets", *loops)}
        flow = _mapped(watched, lambda nodes: modes.between_events(nodes, freeze=draft.locate_events))
        self.derivatives, self.probes = flow["derivatives"], flow["probes"]
        self.outputs = modes.between_events(quiet["outputs"], freeze=False)
        for loop in self.loops if draft.locate_events else ():
            modes.watch_for_nan(loop.guesses[0])
        self.guards = modes.guards()
        self.flow_loops, self.jump_loops = [flow[loop] for loop in loops], [jump[loop] for loop in loops]

        self.resets = dict(zip(resets, jump["resets"], strict=True))
        self.updates = dict(zip(draft.updates, jump["updates"], strict=True))
        self.jump_derivatives, self.jump_outputs = jump["derivatives"], jump["outputs"]
        self.samples = quiet["samples"]
        self.alarm_values = jump["alarms"]
        self.wakes = [select(apply("lt", System.now.nodes[0], wake), wake, math.inf) for wake in jump["wakes"]]
        self.wake, self.halt = draft.reserve([math.inf, 0.0])
        self.settled = {
            **modes.values,
            self.wake: fold("min", self.wakes, constant(math.inf)),
            self.halt: fold("add", [alarm.condition for alarm in draft.alarms if alarm.kind != "caution"]),
        }
        self.lay_out()

    def lay_out(self) -> None:
        """Fix the memory's layout, once the equations are complete."""
        draft = self.draft
        self.jump = [*self.resets.values(), *self.updates.values(), *self.settled.values()]
        self.slot_count = len(draft.memory)
        self.memory = np.concatenate([draft.memory, np.zeros(len(self.states))])
        self._initial = Program(node for node in draft.initial.values() if node.op != "const")
        self._initialised = [self.index(leaf) for leaf, node in draft.initial.items() if node.op != "const"]
        for leaf, node in draft.initial.items():
            if node.op == "const":
                self.memory[self.index(leaf)] = node.value
        self._fixed = Program(node for node, _ in draft.fixed)
        self._requirements = Program(requirement.condition for requirement in draft.requirements)
        self._derived: dict[Any, Any] = {}

    @property
    def is_smooth(self) -> bool:
        """Whether nothing ever happens but the flow."""
        draft = self.draft
        return not (self.guards or draft.wakes or draft.updates or draft.resets or draft.delays or draft.drivers)

    @property
    def is_static(self) -> bool:
        """Whether the outputs are the same at every time."""
        return self.is_smooth and not self.states and TIME not in walk(self.outputs)

    def index(self, leaf: Node) -> int:
        """Return where a variable lies in memory."""
        return int(leaf.value) + (self.slot_count if leaf.op == "state" else 0)

    def continues(self, other: Model) -> bool:
        """Whether a run of the other model can go on with this one: its variables and their places are the same."""

        def layout(model: Model) -> list[Any]:
            draft = model.draft
            variables = (*model.states, *model.resets, *model.updates, *model.settled, *draft.followers)
            places = [(model.index(leaf), leaf.owner and leaf.owner.label) for leaf in variables]
            return [places, model.widths, len(model.guards), len(model.loops), len(draft.delays), len(model.memory)]

        return not self.draft.drivers and layout(self) == layout(other)

    def derived(self, make: Callable[..., T], *arguments: Any) -> T:
        """Return make(self, *arguments), such as machine code, made only once."""
        key = (make, arguments)
        if key not in self._derived:
            # Should two threads both make it, each must get the one that is kept, or its code would be freed.
            self._derived.setdefault(key, make(self, *arguments))
        made: T = self._derived[key]
        return made

    def assign(self, memory: Array, overrides: Mapping[str, Array]) -> bool:
        """Write parameter values into memory. Return whether this model's structure is right for them."""
        for name in self.draft.overrides.keys() | overrides.keys():
            knob = self.draft.knobs[name]
            if not knob.fits(overrides.get(name)):
                return False
            knob.assign(memory, overrides.get(name))
        if self.draft.fixed and self._fixed(memory).tolist() != [number for _, number in self.draft.fixed]:
            return False
        if self.draft.requirements:
            for index in np.flatnonzero(self._requirements(memory) != 1):
                raise _refusal(self.draft.requirements[index], memory)
        return True

    def initialise(self, memory: Array) -> None:
        """Write the initial values that depend on parameters."""
        if self._initialised:
            memory[self._initialised] = self._initial(memory)

    def split(self, values: Array) -> dict[str, Any]:
        """Return the outputs by name, given all their elements along the last axis."""
        return split(self.widths, values)


def split(widths: Mapping[str, int], values: Array) -> dict[str, Any]:
    """Return named parts of the last axis. A part of width 1 loses that axis."""
    named, first = {}, 0
    for name, width in widths.items():
        named[name] = values[..., first] if width == 1 else values[..., first : first + width]
        first += width
    return named


def _refusal(requirement: Notice, memory: Array) -> Exception:
    return requirement.site.error(requirement.text(Program(requirement.values)(memory)), requirement.key)


def _with_starts(draft: Draft) -> dict[Node, Node]:
    """Return the resets, led by those that give variables their initial values from signals."""
    starts = {leaf: select(STARTING, start, draft.resets.get(leaf, leaf)) for leaf, start in draft.starts.items()}
    unsettled = fold("max", [1 - apply("eq", leaf, start) for leaf, start in draft.starts.items()])
    others = {leaf: value for leaf, value in draft.resets.items() if leaf not in starts}
    return {**starts, STARTING: select(STARTING, unsettled, 0.0), **others}


def _mapped(groups: Groups, change: Callable[[list[Node]], list[Node]]) -> Groups:
    """Change all the groups' nodes in one go, so that they keep sharing their parts."""
    changed = iter(change([node for group in groups.values() for node in group]))
    return {name: [next(changed) for _ in group] for name, group in groups.items()}
