"""Sequential Bayesian monitoring: which of several mean ratings do the violations so far point to?"""

from __future__ import annotations

import math

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.rates import Numbers


def check_rating(rating: float) -> None:
    if not 0 < rating < 1:
        raise ErgaticError(f"a rating is a probability strictly between 0 and 1, not {rating:.12g}.")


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
