"""Sequential Bayesian monitoring: which of several mean ratings do the violations so far point to?"""

from __future__ import annotations

import math

import numpy as np

from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError
from ergatic.engine.hooks import Table
from ergatic.engine.markov.chain import chosen_block
from ergatic.engine.markov.rates import Numbers
from ergatic.engine.model.binding import bind
from ergatic.engine.symbolic.program import Program

WRONG_RATING = "a rating is a probability strictly between 0 and 1, not {}."


def check_rating(rating: float) -> None:
    if not 0 < rating < 1:
        raise ErgaticError(WRONG_RATING.format(f"{rating:.12g}"))


def ratings_of(table: Table) -> Numbers:
    ratings = table.numbers("rating")
    for row, rating in enumerate(ratings):
        try:
            check_rating(rating)
        except ErgaticError as error:
            raise table.error(row, "rating", error.message) from None
    return ratings


def monitor_of(diagram: Diagram, block: str | None = None) -> Monitor:
    """Return a monitor with the settings of the diagram's BayesMonitor block, that has seen no rating yet."""
    binding = bind(diagram)
    monitors = binding.model.draft.monitors
    settings = monitors[chosen_block(diagram, monitors, block, "BayesMonitor")]
    means, (b,), priors, (drop_below,) = (Program(setting.nodes)(binding.memory) for setting in settings)
    return Monitor(means, b, priors, drop_below)


class Monitor:
    """Takes ratings one at a time. It works in logarithms, so a hypothesis can recover from any depth."""

    def __init__(self, means: Numbers, b: float, priors: Numbers, drop_below: float) -> None:
        self.means, self._drop_below = means, drop_below
        self._shapes = b * means / (1 - means)
        self._log_scales = np.array([math.lgamma(a + b) - math.lgamma(a) for a in self._shapes])
        with np.errstate(divide="ignore"):
            self._logs = np.log(priors)

    @property
    def posterior(self) -> Numbers:
        weights = np.exp(self._logs - self._logs.max())
        return np.asarray(weights / weights.sum())

    @property
    def verdict(self) -> int:
        """The likeliest hypothesis, from 1."""
        return int(self._logs.argmax()) + 1

    @property
    def dropped(self) -> Numbers:
        return np.isneginf(self._logs)

    def observe(self, rating: float) -> None:
        check_rating(rating)
        # The factors of the beta density that are the same under every hypothesis are left out.
        self._logs += self._shapes * math.log(rating) + self._log_scales
        self._logs -= self._logs.max()
        if self._drop_below:
            self._logs[(self.posterior < self._drop_below) & (self._logs < 0)] = -np.inf
