"""The measures of a diagram's Markov chain."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.markov.description import Description, States
from ergatic.engine.markov.inspections import as_typed
from ergatic.engine.markov.process import Process
from ergatic.engine.markov.rates import Indices, Mask, Numbers
from ergatic.engine.model.binding import Binding, bind

# The name of a group or of a state, or a list of such names.
Group = str | Sequence[str]


class Transition(NamedTuple):
    """`text` is the rate as it was typed. `rate` is its value, or NaN if it varies during a run."""

    source: str
    target: str
    rate: float
    text: str


class Move(NamedTuple):
    """An inspection with this period moves this share of a state's probability."""

    source: str
    target: str
    share: float
    period: float


class Names(Sequence[str]):
    """Some states' names. It reads like a list, but spells a name only when asked, since there may be millions."""

    def __init__(self, states: States, numbers: Indices) -> None:
        self._states, self._numbers = states, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self._states[number] for number in self._numbers[index]]
        return self._states[self._numbers[index]]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) <= 100 else f"<{len(self):,} states: {', '.join(self[:5])}, ...>"


class Structure(NamedTuple):
    """A chain never leaves a closed class once in it, and leaves every inessential state for good in the end."""

    closed_classes: list[Names]
    absorbing: Names
    inessential: Names
    unreachable: Names


def markov_chain(diagram: Diagram, block: str | None = None, parameters: Mapping[str, Any] | None = None) -> Chain:
    """Return the measures of the diagram's MarkovChain block; `block` names it where there are several.

    `parameters` gives new values to parameters and Input blocks.
    """
    binding = bind(diagram, parameters)
    return Chain(binding, chosen_block(diagram, binding.model.draft.chains, block, "MarkovChain"))


def chosen_block(diagram: Diagram, names: Collection[str], block: str | None, kind: str) -> str:
    place = diagram.place(("blocks",))
    if not names:
        raise ErgaticError(f"the diagram has no {kind} block.", place)
    if block is None and len(names) > 1:
        raise ErgaticError(f"the diagram has several {kind} blocks. Choose the block: {', '.join(names)}.", place)
    if block is not None and block not in names:
        raise ErgaticError(f"the diagram has no {kind} block '{block}'.{suggest(str(block), names)}", place)
    return next(iter(names)) if block is None else block


def chains_of(diagram: Diagram) -> list[Chain]:
    binding = bind(diagram)
    return [Chain(binding, name) for name in binding.model.draft.chains]


class Chain:
    """A Markov chain at given parameter values. Times are those of the diagram's clock.

    A `group` is the name of a group or of a state, or a list of such names.
    """

    def __init__(self, binding: Binding, name: str) -> None:
        self.name = name
        self._binding = binding
        self._description: Description = binding.model.draft.chains[name]
        self._origin: float = binding.settings.start
        self._arguments = self._description.vocabulary.values(binding.memory)
        with self._blamed():
            self._rates = self._description.rates(self._arguments)

    def __repr__(self) -> str:
        return f"<Chain {self.name!r}: {self.size:,} states, {self.transition_count:,} transitions>"

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self._description.states)

    @property
    def states(self) -> Names:
        return Names(self._description.states, np.arange(self.size))

    @property
    def transitions(self) -> list[Transition]:
        names, (sources, targets, _) = self.states[:], self._description.transitions
        rows = enumerate(zip(sources, targets, self._rates.tolist(), strict=True))
        return [
            Transition(names[a], names[b], rate, self._description.text(row)) for row, (a, b, rate) in rows if a != b
        ]

    @property
    def moves(self) -> list[Move]:
        """What the inspections do."""
        return [
            Move(self._description.states[source], self._description.states[target], float(share), float(period))
            for period, _, moves in self._process.inspections
            for source, target, share in zip(moves.source, moves.target, moves.value, strict=True)
            if source != target
        ]

    @property
    def transition_count(self) -> int:
        return len(self._rates)

    @property
    def varies(self) -> bool:
        """Whether its rates or rewards depend on time or on other blocks."""
        return self._description.varies

    @property
    def is_inspected(self) -> bool:
        return bool(self._description.inspections)

    @property
    def groups(self) -> list[str]:
        return list(self._description.groups)

    @property
    def rewards(self) -> list[str]:
        return list(self._description.rewards)

    def members(self, group: Group) -> Names:
        """Return the names of a group's states."""
        with self._blamed():
            return self._names(self._mask(group))

    def structure(self) -> Structure:
        """Sort the states by their fate. Inspections count as transitions, and so does every rate that varies."""
        links = self._process.links
        order = np.argsort(links.classes, kind="stable")
        classes = np.split(order, np.searchsorted(links.classes[order], np.arange(links.classes.max() + 1)))[1:]
        return Structure(
            [Names(self._description.states, members) for members in sorted(classes, key=lambda found: found[0])],
            absorbing=self._names(links.exits == 0),
            inessential=self._names(links.classes < 0),
            unreachable=self._names(~links.reachable(self._process.start != 0)),
        )

    def probabilities(self, time: float = math.inf) -> Numbers:
        """Return every state's probability at a time, or in the long run, in the order of `states`."""
        with self._blamed():
            if self._time(time) == math.inf:
                return self._constant("final probabilities").final.copy()
            if self.varies:
                return np.atleast_1d(self._simulated(None, time))
            return self._process.at(as_typed(time))

    def steady_state(self, group: Group) -> float:
        """Return the long-run probability of a group, or the long-run mean of a reward."""
        return self.probability(group, math.inf)

    def probability(self, group: Group, time: float) -> float:
        """Return the probability of being in a group at a time, or the mean of a reward then."""
        with self._blamed():
            if self._time(time) < math.inf and self.varies:
                return float(self._simulated(self._subject(group), time))
            mean = self._constant("final probabilities").mean_at(self._weights(group), time)
            return mean if self._is_reward(group) else min(mean, 1.0)

    def reach_probability(self, group: Group, time: float = math.inf, before: Group = ()) -> float:
        """Return the probability of having entered a group by a time, without entering the group `before` first."""
        with self._blamed():
            goal = self._mask(group)
            stopped = goal | self._mask(before)
            if self._time(time) < math.inf and self.varies:
                return float(self._simulated(goal, time, stopped))
            process = self._constant("probability of ever reaching a group").stopped_at(stopped)
            return min(process.long_run(goal * 1.0) if time == math.inf else process.mean_at(goal * 1.0, time), 1.0)

    def time_in(self, group: Group, time: float = math.inf, before: Group = ()) -> float:
        """Return the mean time spent in a group, or the reward gathered, until a time or until entering `before`."""
        with self._blamed():
            stopped = self._mask(before)
            if self._time(time) < math.inf and self.varies:
                return float(self._simulated(self._subject(group), time, stopped, integral=True))
            process, weights = self._constant("total over all time"), self._weights(group) * ~stopped
            process = process.stopped_at(stopped) if stopped.any() else process
            if time == math.inf:
                return process.total(weights)
            return process.integral(weights, as_typed(self._origin), as_typed(time))

    def mean_time_to(self, group: Group) -> float:
        """Return the mean time until a group is first entered: infinity if there is any chance that it never is."""
        with self._blamed():
            goal = self._mask(group)
            return self._constant("mean time to a group").stopped_at(goal).total(~goal * 1.0)

    def frequency(self, group: Group) -> float:
        """Return how often, per unit of time in the long run, a group is entered from outside it."""
        with self._blamed():
            goal, process = self._mask(group), self._constant("long-run frequency")
            return process.long_run(process.rates.into(goal), entered=goal)

    @property
    def interval(self) -> float:
        """The time after which the inspections repeat."""
        with self._blamed():
            if not self.is_inspected:
                raise ErgaticError("it has no inspections, so no intervals. Divide time_in by a time for a mean.")
            return float(self._process.cycle)

    def interval_mean(self, group: Group, number: float = 1) -> float:
        """Return a group's mean probability (PFDavg) over an interval between inspections, or a reward's mean.

        `number` counts the intervals from 1, and infinity gives the long run.
        """
        length = self.interval
        with self._blamed():
            if not (isinstance(number, Real) and number >= 1 and (number == math.inf or number % 1 == 0)):
                raise ErgaticError(f"intervals are numbered 1, 2, 3 and so on, so there is no interval {number!r}.")
            if number == math.inf:
                return self._constant("long-run mean").long_run(self._weights(group))
            until = as_typed(self._origin) + int(number) * self._process.cycle
            since = until - self._process.cycle
            if self.varies:
                return (self.time_in(group, float(until)) - self.time_in(group, float(since))) / length
            return self._process.integral(self._weights(group), since, until) / length

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except ErgaticError as error:
            raise self._description.vocabulary.system.site.claim(error) from None

    @cached_property
    def _process(self) -> Process:
        """The chain itself or, if its rates vary, one with the same graph and schedule."""
        return self._description.process(self._arguments, self._origin)

    def _constant(self, measure: str) -> Process:
        if self.varies:
            raise ErgaticError(
                f"it has no {measure}, because it depends on time or on other blocks. Give a time, or run the diagram."
            )
        return self._process

    def _simulated(self, subject: Any, time: float, stopped: Mask | None = None, integral: bool = False) -> Any:
        from ergatic.engine.markov.probe import simulated

        return simulated(self._binding, self.name, subject, time, stopped, integral)

    def _time(self, time: Any) -> float:
        if not (isinstance(time, Real) and float(time) >= self._origin):
            raise ErgaticError(f"the time must be a number from the start, {self._origin:g}, onwards, not {time!r}.")
        return float(time)

    def _names(self, states: Mask) -> Names:
        return Names(self._description.states, np.flatnonzero(states))

    def _is_reward(self, name: Group) -> bool:
        return isinstance(name, str) and name in self._description.rewards

    def _subject(self, group: Group) -> Any:
        return group if self._is_reward(group) else self._mask(group)

    def _weights(self, group: Group) -> Numbers:
        if self._is_reward(group):
            return self._description.reward(str(group), self._arguments)
        return self._mask(group) * 1.0

    def _mask(self, group: Group) -> Mask:
        mask = np.zeros(self.size, bool)
        for name in map(str, group if isinstance(group, list | tuple | set) else [group]):
            if self._is_reward(name):
                raise ErgaticError(f"'{name}' is a reward, which has a mean but cannot be entered. Name a group.")
            members = self._description.members(name)
            if members is None:
                raise ErgaticError(f"it has no group, state or reward '{name}'.{self._description.hint(name)}")
            mask[members] = True
        return mask
