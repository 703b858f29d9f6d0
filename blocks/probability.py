"""Blocks that compute with probabilities."""

from __future__ import annotations

import math

import numpy as np

from ergatic.blocks.curves import Column
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import File, Value, inside
from ergatic.engine.errors import ErgaticError
from ergatic.engine.limits import SIGNAL_WIDTH
from ergatic.engine.markov.bayes import WRONG_RATING, Monitor, ratings_of
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.program import Array
from ergatic.engine.symbolic.signal import Signal, as_signal, call, concatenate, where

# The logarithm of 0, kept finite so that sums and differences of it are harmless.
_IMPOSSIBLE = -1e300
# A probability that a solver has integrated may stray this far outside 0 to 1.
_STRAY = 1e-6


class KOutOfN(Block):
    """The probability that at least k of n independent parts work, given the probability that each does.

    The parts are the elements of all the inputs, or `n` copies of a single one. k = n is a series and k = 1 a
    parallel system. With `failures`, the inputs and the output are probabilities of having failed instead, which
    keeps the digits of a tiny one that 1 - y would lose.
    """

    k: Value
    n: Value = None
    failures: bool = False

    def equations(self, system: System, *inputs: Signal) -> Signal:
        given = concatenate(inputs)
        _insist(system, given, (given >= -_STRAY) & (given <= 1 + _STRAY), "an input is {}, which is no probability.")
        parts = call("clip", given, 0.0, 1.0)
        if self.n is not None:
            parts = parts.spread(_count(system, self.n, "n", SIGNAL_WIDTH.value), "the input, given n,")
        k = _count(system, self.k, "k", parts.width)
        needed = parts.width - k + 1 if self.failures else k
        # at_least[j] is the probability that j or more of the parts so far count; every term is positive.
        at_least = [as_signal(1.0)] + [as_signal(0.0)] * needed
        for seen, part in enumerate(parts, 1):
            rest, lowest = 1 - part, max(needed - (parts.width - seen), 1)
            for count in range(min(seen, needed), lowest - 1, -1):
                at_least[count] = part * at_least[count - 1] + rest * at_least[count]
        return at_least[needed]


def _count(system: System, setting: Signal, name: str, most: int) -> int:
    number = float(system.fixed(setting.expect(1, name))[0])
    if not (number.is_integer() and 1 <= number <= most):
        raise ErgaticError(f"{name} must be a whole number from 1 to {most:,}, not {number:g}.", key=(name,))
    return int(number)


def _insist(system: System, signal: Signal, condition: Signal, message: str) -> None:
    """Refuse a signal before the run if parameters settle it, and otherwise as soon as it is wrong."""
    known = system.parametric(concatenate([signal, condition]))
    if known is None:
        system.forbid(~condition, message, signal)
    else:
        system.require(known[signal.width :], message, known[: signal.width], at="inputs")


class BayesMonitor(Block):
    """Weigh hypotheses about the mean rating of violations: posterior[i] ~ priors[i] * product of f_i(rating).

    Under hypothesis i a rating has the beta density f_i with mean means[i] and second shape b. The violations are
    `times` (1, 2, 3, ... unless given) and `ratings`, or a `file` with the columns time and rating. Or they come
    live: the port `rating` is read when the port `trigger` rises, or else every `period`. A hypothesis that falls
    below `drop_below` is dropped for good. The output `verdict` is the likeliest one, from 1.
    """

    means: Value
    b: Value
    priors: Value = None
    drop_below: Value = None
    times: Value = None
    ratings: Value = None
    file: File = None
    period: Value = None

    def equations(
        self, system: System, rating: Signal | None = None, trigger: Signal | None = None
    ) -> dict[str, Signal]:
        priors = self._checked_priors(system)
        system.draft.monitors[system.scope.qualified(system.name)] = self._settings(priors)
        logs = where(priors > 0, call("log", priors), _IMPOSSIBLE)
        sources = [rating is not None, self.file is not None, self.times is not None or self.ratings is not None]
        if sum(sources) > 1 or (rating is None and (trigger is not None or self.period is not None)):
            raise ErgaticError("give its violations one way: 'times' and 'ratings', a 'file', or the port 'rating'.")
        if rating is not None:
            logs = self._live(system, logs, rating.expect(1, "the rating"), trigger)
        elif any(sources):
            logs = self._recorded(system, logs, priors)
        verdict, best = as_signal(1.0), logs[0]
        for index in range(1, logs.width):
            verdict, best = where(logs[index] > best, index + 1, verdict), call("max", best, logs[index])
        return {"posterior": _normalised(logs), "verdict": verdict}

    def _settings(self, priors: Signal) -> tuple[Signal, ...]:
        return self.means, self.b, priors, as_signal(0.0 if self.drop_below is None else self.drop_below)

    def _checked_priors(self, system: System) -> Signal:
        means, b, count = self.means, self.b.expect(1, "b"), self.means.width
        if count < 2 or len(means.shape) > 1:
            raise ErgaticError("'means' must list two or more hypotheses.", key=("means",))
        system.require(
            (means > 0) & (means < 1), "a mean must lie strictly between 0 and 1, not {}.", means, at="means"
        )
        system.require((b > 0) & (b < math.inf), "b must be positive and finite, not {}.", b, at="b")
        if self.drop_below is not None:
            level = self.drop_below.expect(1, "drop_below")
            system.require(
                (level >= 0) & (level < 1), "drop_below must be a probability, not {}.", level, at="drop_below"
            )
        priors = as_signal([1 / count] * count) if self.priors is None else self.priors.expect(count, "priors")
        system.require(priors >= 0, "a prior must not be negative, but one is {}.", priors, at="priors")
        total = priors.sum()
        system.require(abs(total - 1) <= 1e-9, "the priors must add up to 1, not to {}.", total, at="priors")
        return priors

    def _evidence(self, count: Signal | float, sum_of_logs: Signal) -> Signal:
        """Return the log-likelihoods of some ratings, less what all hypotheses have in common."""
        a: Signal = self.b * self.means / (1 - self.means)
        return a * sum_of_logs + (call("lgamma", a + self.b) - call("lgamma", a)) * count

    def _live(self, system: System, priors: Signal, rating: Signal, trigger: Signal | None) -> Signal:
        if trigger is None and self.period is None and system.scope.trigger is None:
            raise ErgaticError("wire the port 'trigger' or give a 'period', to say when the rating is read.")
        hit = system.clock(self.period) if trigger is None else system.trigger(trigger, "rising")
        valid = (rating > 0) & (rating < 1)
        system.forbid(hit & ~valid, WRONG_RATING, rating)
        logs = system.held(priors)
        updated = logs + self._evidence(1.0, call("log", where(valid, rating, 0.5)))
        updated = updated - updated.max()
        if self.drop_below is not None:
            updated = where((_normalised(updated) < self.drop_below) & (updated < 0), _IMPOSSIBLE, updated)
        system.update(logs, hit, updated)
        return where(hit, updated, logs)

    def _recorded(self, system: System, logs: Signal, priors: Signal) -> Signal:
        """The count of the ratings so far and the sum of their logarithms are all that the posterior needs."""
        times, ratings = self._listed(system) if self.file is None else self._read(system)
        if not len(times):
            return logs
        passed = times.passed(system)
        if isinstance(ratings, Signal):
            sums = Column(concatenate([call("log", ratings[:count]).sum() for count in range(len(ratings) + 1)]))
        else:
            sums = Column(np.append(0, np.cumsum(np.log(ratings), dtype=np.longdouble)))
        logs = logs + self._evidence(passed, sums[passed])
        if self.drop_below is None:
            return logs
        means, (b,), chances, (level,) = map(system.fixed, self._settings(priors))
        monitor, kept_for = Monitor(means, b, chances, level), np.zeros(len(means))
        for rating in system.fixed(ratings) if isinstance(ratings, Signal) else ratings:
            monitor.observe(rating)
            kept_for += ~monitor.dropped
        return where(passed > kept_for, _IMPOSSIBLE, logs)

    def _listed(self, system: System) -> tuple[Column, Signal | Array]:
        if self.ratings is None:
            raise ErgaticError("it has 'times' but no 'ratings'.", key=("times",))
        count = self.ratings.width
        times = as_signal(np.arange(1.0, count + 1)) if self.times is None else self.times
        if times.width != count:
            raise ErgaticError(f"it has {times.width} times but {count} ratings.", key=("ratings",))
        for index, rating in enumerate(Signal(self.ratings.nodes)):
            system.require((rating > 0) & (rating < 1), WRONG_RATING, rating, at=("ratings", index))
        column = Column.ascending(system, times, "times", strictly=False) if count else Column(np.empty(0))
        return column, Column.of(system, self.ratings).entries

    def _read(self, system: System) -> tuple[Column, Array]:
        with inside("file"):
            if not isinstance(self.file, str):
                raise ErgaticError("'file' must be a path.")
            table = system.table(self.file, ("rating",))
        ratings = ratings_of(table)
        times = table.numbers("time") if table.has("time") else np.arange(1.0, len(table) + 1)
        for row in np.flatnonzero(np.diff(times) < 0):
            raise table.error(int(row) + 1, "time", "it is earlier than the one above. Sort the rows by time.")
        return Column(times), ratings


def _normalised(logs: Signal) -> Signal:
    weights = call("exp", logs - logs.max())
    return weights / weights.sum()
