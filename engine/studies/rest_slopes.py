"""Derivatives by parameters at rest, from the equations there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ergatic.engine.analyses.balance import MOST_STATES, Balance, Conserving, Slopes
from ergatic.engine.analyses.drivers import each_driver
from ergatic.engine.analyses.steady import Rest, chain_limit, is_chain, needs_no_run
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.binding import Binding
from ergatic.engine.model.driver import Driver
from ergatic.engine.model.model import Model
from ergatic.engine.studies import slopes as common
from ergatic.engine.studies.slopes import Doubt, Element, Found
from ergatic.engine.symbolic.node import Node, walk
from ergatic.engine.symbolic.program import Array, Program

_MOST_REFINED_STATES = 200


def slopes_at_rest(binding: Binding, rest: Rest, elements: Sequence[Element]) -> Found | None:
    """Return the derivatives, or None if they depend on the way to rest."""
    if _remembers(rest.model):
        return None
    pushed = _Pushed(binding, rest, elements)
    slopes = pushed.slopes(rest.model.outputs, rest.states)
    if len(rest.states):
        if (moves := pushed.moves()) is None:
            return None
        slopes += Slopes(rest.model.outputs, rest.model.states)(rest.memory, rest.time, rest.states) @ moves
    return Found(rest.outputs(), slopes, pushed.doubts, rest)


def _remembers(model: Model) -> bool:
    """Whether something other than the states may hold a value that depends on the parameters."""
    draft = model.draft
    if draft.starts or model.updates or draft.delays or draft.followers or len(model.states) > MOST_STATES:
        return True
    return any(leaf.op != "state" and node.op != "const" for leaf, node in draft.initial.items())


class _Pushed:
    """A model at rest, and what a push on each parameter does to it."""

    def __init__(self, binding: Binding, rest: Rest, elements: Sequence[Element]) -> None:
        self.model = model = rest.model
        self.rest, self.start = rest, binding.memory[model.slot_count :]
        self.leaves = common.leaves_of(model, elements)
        self.scales = Program(map(common.scale_of, common.values_of(model, elements)))(rest.memory)
        self.doubts = list(common.structural_doubts(model, self.leaves))
        self.slots = [node for node in walk([*model.derivatives, *model.outputs]) if node.op == "slot"]
        self.pushes = self._memory_slopes()[:, [slot.value for slot in self.slots]]

    def _memory_slopes(self) -> Array:
        """Return how each slot of memory moves with each parameter: its own by 1, and a driver's as it says."""
        rest, slopes = self.rest, np.zeros((len(self.leaves), len(self.rest.memory)))
        slopes[range(len(self.leaves)), [leaf.value for leaf in self.leaves]] = 1.0

        def ask(number: int, driver: Driver, arguments: Array) -> None:
            directions = Slopes(list(driver.arguments.nodes), self.leaves)(rest.memory, rest.time, rest.states).T
            for column in np.flatnonzero(directions.any(axis=1)):
                try:
                    driver.rest_slopes(arguments, directions[column], slopes[column])
                except ErgaticError as error:
                    site = self.model.draft.drivers[number][1]
                    self.doubts.append(Doubt(int(column), site.claim(error).message))

        list(each_driver(self.model, rest.memory, ask))
        return slopes

    def slopes(self, roots: list[Node], states: Array) -> Array:
        """Return how some nodes move while the states stay as given. A slot that stays may have an infinite slope."""
        slopes = Slopes(roots, self.slots)(self.rest.memory, self.rest.time, states)
        return np.array([slopes[:, push != 0] @ push[push != 0] for push in self.pushes]).T

    def moves(self) -> Array | None:
        """Return how the states at rest move, or None if the equations there do not decide that."""
        model, (_, memory, time), x = self.model, self.rest, self.rest.states
        matrix, is_linear = model.derived(Balance).slopes(memory, time, x), model.derived(needs_no_run)
        if not np.isfinite(matrix).all() or ((system := Conserving(matrix)).redundant and not is_linear):
            return None
        forces = self.slopes(model.derivatives, x)
        starts = Slopes([model.draft.initial[state] for state in model.states], self.leaves)(memory, time, x)
        # A conserved sum changes with the start, and with what the changed rates add up to on the way to rest.
        lingering = self.slopes(model.derivatives, x + system.solve(x - self.start)) - forces if system.redundant else 0
        moves = system.solve(-forces, system.sums @ (starts + lingering))
        self._note_leaks(system.sums, forces, np.abs(matrix).max() * np.abs(x).sum())
        if is_linear and len(x) <= _MOST_REFINED_STATES and is_chain(model, memory, self.start):
            self._refine_chain(matrix, starts, moves)
        return moves

    def _note_leaks(self, sums: Array, forces: Array, largest_flow: float) -> None:
        rounding = 1e-9 * np.abs(sums) @ np.abs(forces) + 1e-14 * largest_flow / self.scales
        for column in np.flatnonzero((np.abs(sums @ forces) > rounding).any(axis=0)):
            self.doubts.append(Doubt(int(column), "any change in it breaks a conserved sum"))

    def _refine_chain(self, matrix: Array, starts: Array, moves: Array) -> None:
        """Give Kolmogorov's equations derivatives with relative accuracy, by a complex step through elimination."""
        changes = np.array([self.slopes(self.model.derivatives, unit) for unit in np.eye(len(matrix))]).T
        for column, change in enumerate(changes):
            conserves = (np.abs(change.sum(axis=0)) <= 1e-14 * np.abs(change).sum(axis=0)).all()
            if conserves and not change[matrix == 0].any() and not starts[self.start == 0, column].any():
                step = 1e-30 / max(np.abs(change[matrix != 0] / matrix[matrix != 0]).max(initial=0), 1.0)
                final = chain_limit(matrix + 1j * step * change, self.start + 1j * step * starts[:, column])
                moves[:, column] = final.imag / step
