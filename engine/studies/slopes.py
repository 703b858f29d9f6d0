"""Derivatives of the outputs by parameters, at the start, at the end of a run and at rest."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ergatic.engine.analyses.balance import MOST_STATES, Balance, Conserving, Slopes
from ergatic.engine.analyses.drivers import each_driver
from ergatic.engine.analyses.evaluation import first_instant
from ergatic.engine.analyses.simulation import Simulation, run_to_end
from ergatic.engine.analyses.steady import Rest, chain_limit, find_rest, is_chain, needs_no_run
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.binding import Binding
from ergatic.engine.model.driver import Driver
from ergatic.engine.model.model import Model
from ergatic.engine.solvers.run import Run
from ergatic.engine.studies.corners import corners
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.variations import Variations, scale_of
from ergatic.engine.symbolic.derivatives import jacobian
from ergatic.engine.symbolic.node import Node, walk
from ergatic.engine.symbolic.program import Array, Program

Element = tuple[str, int]  # a parameter, and one of its numbers
Doubt = tuple[int, "Array | slice", str]  # for which element and outputs there is no exact derivative, and why
ALL = slice(None)


class Found(NamedTuple):
    values: Array
    slopes: Array  # by output and element
    doubts: list[Doubt]


def find_slopes(question: Question, elements: Sequence[Element]) -> Found:
    if question.analysis != "steady":
        return _along_run(question, elements)
    binding = question.bind()
    rest = find_rest(binding)
    return _at_rest(binding, rest, elements) or _along_run(question, elements, rest)


def _leaves(model: Model, elements: Sequence[Element]) -> list[Node]:
    return [model.draft.knobs[name].slots.nodes[index] for name, index in elements]


def _reads(nodes: Sequence[Node], leaves: list[Node]) -> set[int]:
    return {column for row in jacobian(nodes, leaves) for column in row}


def _structural(model: Model, leaves: list[Node]) -> Iterator[Doubt]:
    for column in _reads([node for node, _ in model.draft.fixed], leaves):
        yield column, ALL, "it decides the model's structure, or is part of a long table"


def _along_run(question: Question, elements: Sequence[Element], rest: Rest | None = None) -> Found:
    binding = question.bind(differentiable=True)
    plain, leaves = binding.model, _leaves(binding.model, elements)
    values = [plain.draft.knobs[name].signal.nodes[index] for name, index in elements]
    variations = plain.derived(Variations, tuple(zip(leaves, values, strict=True)))
    model, memory = variations.model, variations.model.memory.copy()
    model.assign(memory, binding.overrides)
    model.initialise(memory)
    settings = dataclasses.replace(binding.settings, rtol=min(binding.settings.rtol, 1e-10), output_step=None)
    if rest is not None:
        settings = dataclasses.replace(
            settings, stop=rest.time, max_step=None, solver=settings.solver if plain.stepwise else "auto"
        )
    varied = dataclasses.replace(binding, model=model, memory=memory, settings=settings)
    try:
        if question.analysis == "eval":
            run, stopped = first_instant(varied), False
        else:
            simulation = Simulation._of(varied, np.empty(0))
            stopped, run = run_to_end(simulation).stopped, simulation._run
    except ErgaticError as error:
        question.answer(question.bind())  # a fault of the model itself is told as such
        return _one_by_one(question, elements, rest, error)

    outputs, rates, *columns = run.shown.reshape(2 + len(elements), -1)
    slopes, scales = np.array(columns).T, Program(map(scale_of, values))(memory)
    shifts = run.memory[[direction.shift.value for direction in variations.directions]]
    ends_in_event = run.memory[variations.last_event.value] == run.t
    doubts = [*_structural(plain, leaves), *_about_events(variations, run, leaves)]
    stop = question.settings.get("stop", binding.diagram.simulation.stop)
    moving_stop = np.zeros(len(elements))
    if question.analysis == "run" and isinstance(stop, str):
        moving_stop = Slopes(list(plain.scope.signal(stop).nodes), leaves)(memory, run.t, run.x)[0] * scales
    if isinstance(start := question.settings.get("start", binding.diagram.simulation.start), str):
        doubts += [
            (column, ALL, "it moves the start time") for column in _reads(plain.scope.signal(start).nodes, leaves)
        ]
    if stopped:
        moving_stop = shifts
    elif ends_in_event and rest is None:
        apart = ~np.isclose(shifts, moving_stop, rtol=1e-6, atol=1e-12 * abs(run.t))
        doubts += [(int(column), ALL, "it moves an event across the stop time") for column in np.flatnonzero(apart)]
    slopes += np.where(moving_stop != 0, rates[:, None], 0.0) * moving_stop
    state = np.concatenate([run.memory[: plain.slot_count], run.x[: len(plain.states)]])
    doubts += corners(plain, binding.memory, state, run.t, leaves, question.analysis)
    if rest is not None:
        simulation.run_until(2 * rest.time - settings.start)
        later = simulation._run.shown.reshape(2 + len(elements), -1)[2:].T
        moved = ~np.isclose(later, slopes, rtol=1e-6, atol=1e-9 * np.abs(outputs)[:, None] + 10 * settings.atol)
        doubts += [
            (column, moved[:, column], "the derivative does not come to rest") for column in range(len(elements))
        ]
    return Found(outputs, slopes / scales, doubts)


def _one_by_one(question: Question, elements: Sequence[Element], rest: Rest | None, error: ErgaticError) -> Found:
    """Find the derivatives that exist, when some other one has wrecked the run that carried them all."""
    if len(elements) == 1:
        values = question.answer(question.bind())[:, 0]
        return Found(values, np.full((len(values), 1), math.nan), [(0, ALL, f"the derivative is not finite: {error}")])
    parts = [_along_run(question, [element], rest) for element in elements]
    doubts = [(column, where, why) for column, part in enumerate(parts) for _, where, why in part.doubts]
    return Found(parts[0].values, np.hstack([part.slopes for part in parts]), doubts)


def _about_events(variations: Variations, run: Run, leaves: list[Node]) -> Iterator[Doubt]:
    plain = variations.plain
    lags = _reads([delay.time for delay in plain.draft.delays], leaves)
    for column, direction in enumerate(variations.directions):
        if (run.chatter_began < math.inf).any():
            yield column, ALL, "the run chatters"
        elif run.memory[direction.torn.value]:
            yield column, ALL, "it parts events that now coincide, so their order depends on the direction"
        elif column in lags or (plain.draft.delays and run.memory[direction.moved.value]):
            yield column, ALL, "it moves the echoes of a Delay"
    if not plain.draft.locate_events and plain.states:
        switches = [
            node for node in walk([*plain.derivatives, *plain.resets.values()]) if node.op in ("lt", "le", "floor")
        ]
        for column in range(len(leaves)) if any(leaf.op in ("time", "state") for leaf in walk(switches)) else ():
            yield column, ALL, "with locate_events off, the times of the switches are not known"


def _at_rest(binding: Binding, rest: Rest, elements: Sequence[Element]) -> Found | None:
    """Return the derivatives from the equations at rest, or None if they depend on the way there."""
    model, x, leaves = rest.model, rest.states, _leaves(rest.model, elements)
    is_direct = model.derived(needs_no_run)
    if model.draft.starts or model.updates or model.draft.delays or model.draft.followers or len(x) > MOST_STATES:
        return None
    if any(leaf.op != "state" and node.op != "const" for leaf, node in model.draft.initial.items()):
        return None
    slots = [node for node in walk([*model.derivatives, *model.outputs]) if node.op == "slot"]
    pushes = _slot_slopes(rest, leaves)[[slot.value for slot in slots]]

    def pushed(roots: list[Node], states: Array = x) -> Array:
        slopes = Slopes(roots, slots)(rest.memory, rest.time, states)
        return np.array([slopes[:, push != 0] @ push[push != 0] for push in pushes.T]).T

    doubts = [*_structural(model, leaves), *corners(model, binding.memory, rest.memory, rest.time, leaves, "steady")]
    slopes = pushed(model.outputs)
    if len(x):
        matrix, forces = model.derived(Balance).slopes(rest.memory, rest.time, x), pushed(model.derivatives)
        if not np.isfinite(matrix).all():
            return None
        system, start = Conserving(matrix), binding.memory[model.slot_count :]
        if system.redundant and not is_direct:
            return None
        starts = Slopes([model.draft.initial[state] for state in model.states], leaves)(rest.memory, rest.time, x)
        # A conserved sum changes with the start, and with what the changed rates add up to on the way to rest.
        lingering = pushed(model.derivatives, x + system.solve(x - start)) - forces if system.redundant else 0.0
        moves = system.solve(-forces, system.sums @ (starts + lingering))
        leaks = np.abs(system.sums @ forces) > 1e-9 * np.abs(system.sums) @ np.abs(forces) + 1e-14 * np.abs(
            matrix
        ).max() * np.abs(x).sum() / _sizes(rest, leaves)
        doubts += [
            (int(column), ALL, "any change in it breaks a conserved sum")
            for column in np.flatnonzero(leaks.any(axis=0))
        ]
        if is_direct and is_chain(model, rest.memory, start):
            _refine_chain(matrix, start, starts, moves, lambda states: pushed(model.derivatives, states))
        slopes = slopes + Slopes(model.outputs, model.states)(rest.memory, rest.time, x) @ moves
    return Found(rest.outputs(), slopes, doubts)


def _sizes(rest: Rest, leaves: list[Node]) -> Array:
    return Program(map(scale_of, leaves))(rest.memory)


def _refine_chain(matrix: Array, start: Array, starts: Array, moves: Array, forces: Callable[[Array], Array]) -> None:
    """Give Kolmogorov's equations derivatives with relative accuracy, by a complex step through their elimination."""
    if len(matrix) > 200:
        return
    changes = np.array([forces(unit) for unit in np.eye(len(matrix))])  # by column, row and element
    for column in range(moves.shape[1]):
        change = changes[:, :, column].T
        if not change[matrix == 0].any() and not starts[start == 0, column].any():
            step = 1e-30 / max(np.abs(change[matrix != 0] / matrix[matrix != 0]).max(initial=0), 1.0)
            moves[:, column] = (
                chain_limit(matrix + 1j * step * change, start + 1j * step * starts[:, column]).imag / step
            )


def _slot_slopes(rest: Rest, leaves: list[Node]) -> Array:
    """Return how each slot of memory moves with each parameter: itself by 1, and a driver's as it says."""
    slopes = np.zeros((len(leaves), len(rest.memory)))
    slopes[range(len(leaves)), [leaf.value for leaf in leaves]] = 1.0

    def ask(number: int, driver: Driver, arguments: Array) -> None:
        directions = Slopes(list(driver.arguments.nodes), leaves)(rest.memory, rest.time, rest.states)
        for direction, row in zip(directions.T, slopes, strict=True):
            if direction.any():
                driver.rest_slopes(arguments, direction, row)

    list(each_driver(rest.model, rest.memory, ask))
    return slopes.T
