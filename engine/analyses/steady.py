"""The rest point that a run reaches from its initial state."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses import faults
from ergatic.engine.analyses.balance import MOST_STATES, Balance
from ergatic.engine.analyses.drivers import rest_drivers
from ergatic.engine.analyses.evaluation import settled_start
from ergatic.engine.analyses.results import Values
from ergatic.engine.analyses.runner import Runner, machine_code
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.model.binding import Binding, bind
from ergatic.engine.model.draft import Site
from ergatic.engine.model.model import Model
from ergatic.engine.symbolic.node import walk
from ergatic.engine.symbolic.program import Array, Program

# Where in a stretch of the run the variables are looked at: uneven, so that no oscillation can hide.
_LOOKS = np.sqrt([0.02, 0.11, 0.23, 0.37, 0.53, 0.71, 1.0])
_MOST_WORK = 4e8  # steps times operations
_LONGEST_SPANS = 1e30


class Rest(NamedTuple):
    """A model's memory, states and all, at a time when nothing moves any more."""

    model: Model
    memory: Array
    time: float

    @property
    def states(self) -> Array:
        return self.memory[self.model.slot_count :]

    def outputs(self) -> Array:
        values = self.model.derived(_outputs)(self.memory, np.float64(self.time), self.states)
        for index in np.flatnonzero(~np.isfinite(values)):
            raise faults.output_failure(self.model, int(index), self.memory, self.time, self.states)
        return values


def steady_state(diagram: Diagram, parameters: Mapping[str, Any] | None = None) -> Values:
    """Return the outputs once the states are at rest, or raise an error that names what keeps moving.

    It is the rest point that the run reaches from the initial state, so conserved sums keep their values.
    """
    rest = find_rest(bind(diagram, parameters))
    return Values(rest.model.split(rest.outputs()))


def find_rest(binding: Binding) -> Rest:
    model = binding.model
    rest_drivers(model, binding.memory.copy())  # one that has no limit says so at once
    if model.derived(needs_no_run):
        run = settled_start(binding)
        rest = Rest(model, run.memory.copy(), run.t)
        rest_drivers(model, rest.memory)
        if not model.states or _settle_linear(rest):
            return rest
    return _Approach(binding).rest()


def _outputs(model: Model) -> Program:
    return Program(model.outputs)


def _ops(roots: Any) -> set[str]:
    return {node.op for node in walk(roots)}


def needs_no_run(model: Model) -> bool:
    """Whether the rest point can be had without running: nothing moves but Markov chains, or it is linear."""
    draft = model.draft
    if draft.wakes or draft.updates or draft.delays:
        return False
    if not model.states:
        return not model.derived(_reads_time) and not (draft.drivers and model.guards)
    if not model.is_smooth or model.loops or len(model.states) > MOST_STATES or model.derived(_reads_time):
        return False
    return "state" not in _ops(model.derived(Balance).slopes.program.roots)


def _reads_time(model: Model) -> bool:
    """Whether the equations read the time, other than through the slots of a driver."""
    driven = {site.label for _, site in model.draft.drivers}
    roots = [*model.derivatives, *model.outputs, *model.samples]
    nodes = walk([*roots, *(guard.margin for guard in model.guards)])
    readers = [node for node in nodes if any(arg.op == "time" for arg in node.args)]
    return any(node.op == "time" for node in roots) or any(
        node.owner is None or node.owner.label not in driven for node in readers
    )


def _settle_linear(rest: Rest) -> bool:
    """Move the states of a linear model to its rest point, if that attracts them."""
    balance, x = rest.model.derived(Balance), rest.states
    matrix = balance.slopes(rest.memory, rest.time, x)
    if not np.isfinite(matrix).all():
        return False
    if is_chain(rest.model, rest.memory, x):
        x[:] = chain_limit(matrix, x)
        return True
    found = balance.solve(rest.memory, rest.time, x, np.abs(x))
    if found is None:
        return False
    poles = np.linalg.eigvals(matrix)
    moving = poles[np.argsort(np.abs(poles))][len(found[1].redundant) :]
    if found[1].is_doubtful or not (moving.real < -1e-13 * np.abs(poles).max()).all():
        return False
    x[:] = found[0]
    return True


def is_chain(model: Model, memory: Array, start: Array) -> bool:
    """Whether a linear model is Kolmogorov's equations, whose limit needs no subtraction and so loses no digits."""
    balance = model.derived(Balance)
    matrix = balance.slopes(memory, 0.0, start)
    conserves = (np.abs(matrix.sum(axis=0)) <= 1e-15 * np.abs(matrix).sum(axis=0)).all()
    non_negative = (matrix * (1 - np.eye(len(matrix))) >= 0).all() and (start >= 0).all()
    return bool(conserves and non_negative and start.any() and not balance.flow(memory, 0.0, 0 * start).any())


def chain_limit(matrix: Array, start: Array) -> Array:
    from ergatic.engine.markov.longrun import limit
    from ergatic.engine.markov.rates import Rates

    target, source = np.nonzero(matrix * (1 - np.eye(len(start))))
    total = start.sum()
    final: Array = limit(Rates(len(start), source, target, matrix[target, source]), start / total) * total
    return final


class _Approach:
    """Runs for ever longer stretches, until one passes in which nothing moves."""

    def __init__(self, binding: Binding) -> None:
        self.model = model = binding.model
        settings = binding.settings
        if not model.draft.stepwise:
            settings = dataclasses.replace(settings, solver="auto", rtol=min(settings.rtol, 1e-10))
        settings = dataclasses.replace(settings, max_step=None, output_step=None)
        self.most_steps, self.motion = np.inf, np.empty(0)
        self.runner = Runner(dataclasses.replace(binding, settings=settings), progress=self._watch_work)
        held = [leaf for leaf in {**model.resets, **model.updates} if leaf not in model.draft.bookkeeping]
        variables = [*model.states, *(leaf for leaf in held if leaf.op != "state" and leaf.owner)]
        self.places = [model.index(leaf) for leaf in variables]
        outputs = [model.scope.site("outputs", name) for name, width in model.widths.items() for _ in range(width)]
        self.sites: list[Site] = [*(leaf.owner for leaf in variables), *outputs]
        self.peaks = np.abs(self._look())
        self.exact = not (model.updates or model.draft.delays) and 0 < len(model.states) <= MOST_STATES
        self.floor = 10 * settings.atol

    def _look(self) -> Array:
        run = self.runner.run
        memory = run.memory.copy()
        memory[self.model.slot_count :] = self.runner.states()
        return np.concatenate([memory[self.places], run.shown])

    def _first_span(self) -> float:
        """Return how long it takes for every block to have shown what it does."""
        draft, run = self.model.draft, self.runner.run
        lengths = Program([*(period for period, _ in draft.periods), *(d.time for d in draft.delays)])(run.memory)
        jumps = Program(draft.last_jumps)(run.memory) - run.start
        delays = 2 * run.delay_times.sum()
        return float(max(run.span, 3 * lengths.max(initial=0), delays + jumps[np.isfinite(jumps)].max(initial=0)))

    def rest(self) -> Rest:
        runner, start = self.runner, self.runner.time
        span = first_span = self._first_span()
        self.motion = self._motion(start + span)
        affordable = max(_MOST_WORK / (self.model.derived(machine_code).size + 100), 1e4)
        self.most_steps = affordable + 8 * runner.run.step_count
        while True:
            span *= 8 if runner.run.step_count < self.most_steps / 100 else 2
            self.motion = self._motion(start + span)
            if (self.motion <= 1).all() and runner.drivers_have_settled() and (rest := self._confirmed(span)):
                return rest
            if runner.run.step_count > self.most_steps or span > _LONGEST_SPANS * first_span:
                raise self._given_up()

    def _watch_work(self, share: float) -> None:
        """One stretch can take far more steps than those before it, as when chatter sets in."""
        if self.runner.run.step_count > 2.5 * self.most_steps:
            raise self._given_up()

    def _given_up(self) -> ErgaticError:
        return self._restless(self.motion, f"is still moving at t = {self.runner.run.t:.3g}, where the search ends")

    def _motion(self, end: float) -> Array:
        """Run on, and return how far each variable and output has moved, as a share of what counts as still."""
        runner, begin = self.runner, self.runner.time
        looks = [self._look()]
        runner.forget_rows()
        try:
            for share in _LOOKS:
                runner.go(begin + share * (end - begin))
                looks.append(self._look())
        except ErgaticError as error:
            sizes = np.abs(runner.run.x)
            raise self._restless(sizes, "grows without bound") if sizes.max(initial=0) > 1e100 else error from None
        if runner.stopped:
            raise ErgaticError(f"there is no steady state: a Stop block ends the run at t = {runner.time:.6g}.")
        lowest, highest = np.min(looks, axis=0), np.max(looks, axis=0)
        table = runner.table()
        rows, first = table[table[:, 0] >= begin, 1:], len(self.places)
        lowest[first:], highest[first:] = rows.min(axis=0), rows.max(axis=0)
        earlier_peaks, self.peaks = self.peaks, np.maximum(self.peaks, np.maximum(-lowest, highest))
        stillness = (1e-7 if self.exact else 1e-9) * self.peaks
        floors = np.full(len(self.peaks), self.floor)
        if not self.exact:
            # Nothing will polish the result. What grows or keeps going one way is no noise, however small it is,
            # and what does so without slowing down is not about to stop.
            floors[: len(self.model.states)] = 10 * runner.run.state_atol
            speeds = np.diff(looks, axis=0) / np.diff(_LOOKS, prepend=0)[:, None]
            is_one_way = np.abs(np.sign(speeds).sum(axis=0)) == len(_LOOKS)
            floors[is_one_way | (self.peaks > 2 * earlier_peaks)] = 1e-300
            stillness[is_one_way & (np.abs(speeds[-1]) > 0.5 * np.abs(speeds[0]))] = 0.0
        with np.errstate(over="ignore"):
            return (highest - lowest) / (stillness + floors)  # type: ignore[no-any-return]

    def _confirmed(self, span: float) -> Rest | None:
        """Return the rest point, unless the stillness is only a slow drift or a wait for a later time."""
        model, runner = self.model, self.runner
        rest = Rest(model, runner.run.memory.copy(), runner.time)
        rest.states[:] = runner.states()
        moving = rest.outputs()
        rest_drivers(model, rest.memory)
        tolerances = 1e-5 * self.peaks + self.floor
        if self.exact:
            balance, n = model.derived(Balance), len(model.states)
            found = balance.solve(rest.memory, rest.time, rest.states, self.peaks[:n])
            matrix = balance.slopes(rest.memory, rest.time, rest.states)
            if found is not None and (np.abs(found[0] - rest.states) <= tolerances[:n]).all():
                rest.states[:] = found[0]
                growth = np.linalg.eigvals(matrix).real.max()
                unstable = growth > 1e-7 * np.abs(matrix).max()
                if unstable and growth * span < 1000:
                    return None
                if unstable:
                    warn("the steady state is unstable: the least disturbance would lead away from it.")
                if found[1].is_doubtful:
                    warn("the model's rates lie so far apart that rounding may decide where it comes to rest.")
            elif np.isfinite(matrix).all() and balance.flow(rest.memory, rest.time, rest.states).any():
                return None
        arrived = (np.abs(rest.outputs() - moving) <= tolerances[len(self.places) :]).all()
        return rest if arrived and self._stays(rest, span) else None

    def _stays(self, rest: Rest, span: float) -> bool:
        """Whether equations that read the time give the same at far later times."""
        model = self.model
        if not model.derived(_reads_time):
            return True
        # A change since the last sample hit has not shown yet.
        earlier = [-0.4] * bool(model.samples)
        times = rest.time + span * np.concatenate([earlier, [0], np.geomspace(1e-2, 1e12, 300)])

        def later(roots: Any) -> Array:
            return (
                Program(roots)(rest.memory, times, rest.states).reshape(len(roots), -1) if roots else np.zeros((0, 1))
            )

        outputs, rates = later(model.outputs), later(model.derivatives)
        stored = later([*model.samples, *(n for n in walk(model.samples) if n.op in ("lt", "le"))])
        output_peaks, state_peaks = self.peaks[len(self.places) :, None], self.peaks[: len(model.states), None]
        return not (
            (later([guard.margin for guard in model.guards]) < 0).any()
            or (np.abs(stored - stored[:, :1]) > 1e-9 * np.abs(stored[:, :1]) + self.floor).any()
            or (np.abs(outputs - outputs[:, :1]) > 1e-11 * output_peaks + self.floor).any()
            or (np.abs(rates - rates[:, :1]) * span > 1e-11 * state_peaks + self.floor).any()
        )

    def _restless(self, motion: Array, problem: str) -> ErgaticError:
        variables = motion[: len(self.places)]
        if (variables > 1).any():
            site = self.sites[int(variables.argmax())]
        elif not (motion > 1).any() and not self.runner.drivers_have_settled():
            site = self.model.draft.drivers[0][1]
        elif (motion > 1).any() or not self.model.states:
            site = self.sites[int(motion.argmax())]
        else:
            site = self.sites[int(np.abs(self.runner.run.slope[:-1]).argmax())]
        return site.error(f"there is no steady state within reach: {site.label} {problem}.")
