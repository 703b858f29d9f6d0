"""The transient of a small chain over any time, by squaring a matrix of probabilities.

Nothing is subtracted. Each square has its rows scaled back to a sum of 1: without that the rounding of a diagonal
near 1 would double with every squaring, and forty of them would leave four digits.
"""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from ergatic.engine.markov.rates import SMALL, Numbers, Rates

_NEGLIGIBLE = 1e-17


class Squaring:
    """Holds the chain's transition matrices over a short step, twice that step, four times, and so on."""

    def __init__(self, rates: Rates) -> None:
        fastest = float(rates.exits.max())
        # Powers of two split any time into steps, and scale the rates, without rounding.
        self._step = math.ldexp(1, -math.frexp(fastest)[1] - 1)
        self._longest = 1e305 * self._step
        staying = 1 - rates.exits * self._step
        if rates.size <= SMALL:
            self._jump = rates.dense() * self._step + np.diag(staying)
        else:
            from scipy.sparse import diags_array

            self._jump = rates.sparse() * self._step + diags_array(staying)
        self._size = rates.size
        self._powers: list[Numbers] = []

    def advance(self, rows: Numbers, times: Numbers) -> Numbers:
        """Return each row of probabilities after its own time. Either may be one that serves all."""
        steps, rest = np.divmod(np.minimum(times, self._longest), self._step)
        rows = self._series(rows, rest[:, None] / self._step)
        for level in range(math.frexp(steps.max())[1]):
            steps, digit = np.divmod(steps, 2)
            if digit.any():
                rows = np.where(digit[:, None], rows @ self._power(level), rows)
        return rows

    def gather(self, weights: Numbers, time: float) -> Numbers:
        """Return, for each starting state, the integral over this time of the mean of each column of weights."""
        steps, rest = divmod(time, self._step)
        total, gathered = self._integral(weights, rest / self._step), self._integral(weights, 1.0)
        for level in range(math.frexp(steps)[1]):
            steps, digit = divmod(steps, 2)
            if digit:
                total = gathered + self._power(level) @ total
            gathered = gathered + self._power(level) @ gathered
        return total

    def _power(self, level: int) -> Numbers:
        if not self._powers:
            self._powers.append(self._series(np.eye(self._size), np.ones((1, 1))))
        while len(self._powers) <= level:
            last = self._powers[-1]
            square = last @ last
            square /= square.sum(axis=1, keepdims=True)
            self._powers.append(last if (abs(square - last) <= 1e-15 * last).all() else square)
        return self._powers[level]

    def _series(self, rows: Numbers, fractions: Numbers) -> Numbers:
        """Sum the Poisson series over a fraction of a step, until no entry, however small, still changes."""
        term = total = rows
        for jumps in count(1):
            term = (term @ self._jump) * (fractions / jumps)
            total = total + term
            if jumps % 4 == 0 and (term <= _NEGLIGIBLE * total).all():
                break
        return np.asarray(total * np.exp(-fractions))

    def _integral(self, weights: Numbers, fraction: float) -> Numbers:
        term = met = weights
        total, chance = fraction * met, fraction
        for jumps in count(2):
            term = self._jump @ term
            met = met + term
            chance *= fraction / jumps
            total = total + chance * met
            if (abs(chance * met) <= _NEGLIGIBLE * abs(total)).all():
                break
        return np.asarray(total * (math.exp(-fraction) * self._step))
