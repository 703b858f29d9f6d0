"""A whole solver step, with its control, as one expression graph with no branches, so that lanes can share it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ergatic.engine.analyses.faults import DROWNING
from ergatic.engine.analyses.stages import Stages, stages, weighted
from ergatic.engine.analyses.waves import longest_step
from ergatic.engine.model.model import Model
from ergatic.engine.solvers.sinking import RISEN, SUNK
from ergatic.engine.solvers.stepping import GAIN, LEAST_ERROR, MEMORY, ONE_BITS, SAFETY_BITS
from ergatic.engine.solvers.tableaus import DORMAND_PRINCE_ERROR
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.symbolic.node import ONE, TIME, ZERO, Node, apply, constant, fold, select, substitute

GIVEN_UP = -1.0


class Control(NamedTuple):
    """The settings, which lie in memory behind the model's slots."""

    start: Node
    rtol: Node
    atol: Node
    max_step: Node  # or the fixed step
    stiffness_threshold: Node


class Lane(NamedTuple):
    """What a lane carries from step to step. `busy` is 1 on the way, 0 at the goal, or GIVEN_UP."""

    goal: Node
    busy: Node
    t: Node
    h: Node  # for a fixed step, the number of steps taken
    last_error: Node
    stiff_steps: Node
    x: Sequence[Node]
    slope: Sequence[Node]
    peaks: Sequence[Node]
    ceilings: Sequence[Node]  # finite once a state has sunk: if it rises past this, a single run must judge it

    @classmethod
    def leaves(cls, n: int) -> Lane:
        goal, busy, t, h, last_error, stiff_steps, *rest = (Node("state", (), row) for row in range(6 + 4 * n))
        return cls(goal, busy, t, h, last_error, stiff_steps, *(rest[k * n : (k + 1) * n] for k in range(4)))

    def rows(self) -> list[Node]:
        return [row for field in self for row in ([field] if isinstance(field, Node) else field)]


def at(model: Model, roots: Sequence[Node], time: Node, x: Sequence[Node]) -> list[Node]:
    """Return nodes of the model at a time and state, with every other variable at its initial value."""
    return substitute(roots, {**model.draft.initial, TIME: time, **dict(zip(model.states, x, strict=True))})


def begin(model: Model, control: Control, method: int) -> Lane:
    x = [model.draft.initial[state] for state in model.states]
    h = ZERO if method else 1e-3 * control.max_step
    slope, peaks = at(model, model.derivatives, control.start, x), [ZERO] * len(x)
    return Lane(control.start, ONE, control.start, h, ZERO, ZERO, x, slope, peaks, [constant(math.inf)] * len(x))


def _stages(model: Model, method: int, lane: Lane, end: Node) -> Stages:
    flow = at(model, model.derivatives, TIME, model.states)
    return stages(flow, model.states, method, (lane.t, end), Stages([lane.x], [lane.slope]))


def _absolute_tolerances(model: Model, control: Control) -> list[Node]:
    """Return each state's, as a single run chooses it."""
    sizes = {state: apply("abs", model.draft.initial[state]) for state in model.states}
    rounding = 1e-15 * fold("max", [*sizes.values(), constant(1e-250)])
    own = {state: select(apply("lt", rounding, size), control.rtol * size, math.inf) for state, size in sizes.items()}
    caps = model.draft.tolerances
    return [apply("min", apply("min", control.atol, own[state]), caps.get(state, math.inf)) for state in model.states]


def may_have_drowned(model: Model, control: Control, lane: Lane) -> list[Node]:
    """Return whether each state has stayed so small that a single run should judge it."""
    pairs = zip(lane.peaks, _absolute_tolerances(model, control), strict=True)
    return [select(peak, apply("lt", peak, DROWNING * floor), 0.0) for peak, floor in pairs]


def _ceilings(model: Model, control: Control, lane: Lane) -> list[Node]:
    """Return the ceilings, lowered for tiny states; but not for one that is leaving 0 as a low power of the time."""
    lowered = []
    for floor, x, slope, ceiling in zip(
        _absolute_tolerances(model, control), lane.x, lane.slope, lane.ceilings, strict=True
    ):
        bound = apply("min", SUNK * floor, apply("abs", slope) * ((lane.t - control.start) * 0.1))
        lowered.append(select(apply("lt", apply("abs", x), bound), RISEN * floor, ceiling))
    return lowered


def _kept(taken: Node, new: Sequence[Node], old: Sequence[Node]) -> list[Node]:
    return [select(taken, a, b) for a, b in zip(new, old, strict=True)]


def fixed_step(model: Model, control: Control, method: int, lane: Lane) -> Lane:
    point = control.start + (lane.h + 1) * control.max_step
    end = select(apply("le", lane.goal, point + SLACK * apply("abs", point)), lane.goal, point)
    points, slopes = _stages(model, method, lane, end)
    moving = apply("lt", lane.t, lane.goal)
    x, slope = _kept(moving, points[-1], lane.x), _kept(moving, slopes[-1], lane.slope)
    return lane._replace(busy=apply("lt", end, lane.goal), t=end, h=lane.h + moving, x=x, slope=slope)


def adaptive_step(model: Model, control: Control, lane: Lane) -> Lane:
    """Return the lane after one attempt at a Dormand-Prince step. It gives up where a single run would do more."""
    wanted = fold("min", [lane.h, control.max_step, *at(model, longest_step(model), TIME, model.states)])
    end = select(apply("le", lane.goal, lane.t + wanted * (1 + 1e-6)), lane.goal, lane.t + wanted)
    h = end - lane.t
    points, slopes = _stages(model, 0, lane, end)
    shares = []
    for floor, x, new, *k in zip(_absolute_tolerances(model, control), lane.x, points[6], *slopes, strict=True):
        error = weighted(DORMAND_PRINCE_ERROR.tolist(), k)
        shares.append(apply("abs", error) / (floor + control.rtol * apply("max", apply("abs", x), apply("abs", new))))
    error = h * fold("max", shares)
    error = select(apply("isnan", error), 1e9, apply("clip", error, LEAST_ERROR, 1e9))

    moving = select(apply("le", 0.0, lane.busy), apply("lt", lane.t, lane.goal), 0.0)
    taken = select(moving, apply("le", error, 1.0), 0.0)
    logarithm = apply("to_bits", error) - ONE_BITS
    factor = apply("from_bits", SAFETY_BITS + select(taken, MEMORY * lane.last_error, 0.0) - GAIN * logarithm)
    arrived = select(taken, apply("eq", end, lane.goal), 0.0)
    next_h = select(moving - arrived, h * apply("clip", factor, 0.2, 10.0), lane.h)

    def distance(rows: Sequence[Sequence[Node]]) -> Node:
        return fold("add", [apply("abs", a - b) for a, b in zip(rows[6], rows[5], strict=True)])

    is_stiff = apply("lt", control.stiffness_threshold * distance(points), h * distance(slopes))
    far_to_go = apply("lt", 1000 * h, lane.goal - lane.t)
    stiff_steps = select(taken, select(far_to_go, is_stiff * (lane.stiff_steps + 1), 0.0), lane.stiff_steps)
    lost = apply("lt", 15.0, stiff_steps) + apply("le", next_h, 1e-13 * (apply("abs", lane.t) + control.max_step))
    lost += fold("add", [apply("lt", top, apply("abs", x)) for top, x in zip(lane.ceilings, lane.x, strict=True)])
    busy = select(moving, select(lost, GIVEN_UP, 1 - arrived), apply("min", lane.busy, 0.0))
    t, last_error = _kept(taken, [end, logarithm], [lane.t, lane.last_error])
    x, slope = _kept(taken, points[6], lane.x), _kept(taken, slopes[6], lane.slope)
    peaks = [apply("max", peak, apply("abs", value)) for peak, value in zip(lane.peaks, x, strict=True)]
    return Lane(lane.goal, busy, t, next_h, last_error, stiff_steps, x, slope, peaks, _ceilings(model, control, lane))
