"""Short formulas that follow positive curves with relative accuracy, for compiled code to evaluate.

A piece is scale * s^order * exp(polynomial(s)), where s runs from 0 to 1. Fitting the logarithm keeps the accuracy
relative, and `order` takes care of a curve that rises from an exact zero.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ergatic.engine.markov.rates import Numbers
from ergatic.engine.symbolic.signal import Signal, call, where

_DEGREE = 17
# A piece's numbers: scale, order, and the coefficients of s to s^_DEGREE.
WIDTH = 2 + _DEGREE
_POINTS = np.sin(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (2 * _DEGREE + 2)) ** 2
_TOLERANCE = 3e-13
# A curve that comes near the end of a double's range is 0 for as long as it stays negligible.
_UNDERFLOW, _NEGLIGIBLE = 1e-275, 1e-250


class Piece(NamedTuple):
    """The numbers of each curve, a line for each; how long they hold; and how long a piece to try next."""

    numbers: Numbers
    length: float
    next_length: float


def piece_value(numbers: Signal, s: Signal) -> Signal:
    scale, order, *coefficients = numbers
    exponent = 0 * s
    for coefficient in reversed(coefficients):
        exponent = (exponent + coefficient) * s
    return scale * where(order, s**order, 1.0) * call("exp", exponent)


def constant_piece(values: Numbers) -> Numbers:
    numbers = np.zeros((len(values), WIDTH))
    numbers[:, 0] = values
    return numbers


def fit_piece(curves: Callable[[Numbers], Numbers], length: float, shortest: float) -> Piece:
    """Fit the curves, which are functions of the time from the piece's start, over `length` or as much as works."""
    last_error = np.inf
    while True:
        values = curves(np.append(0, length * _POINTS))
        numbers, error = _fitted(values[0], values[1:])
        # What does not shrink with the piece is the curves' own rounding, which no fit can improve on.
        if error <= _TOLERANCE or last_error / 8 < error < 1e-10:
            return Piece(
                numbers, length, length * (4 if error < _TOLERANCE / 100 else 1.5 if error <= _TOLERANCE else 3)
            )
        if length <= shortest:
            return Piece(constant_piece(np.maximum(values[0], 0)), length, 2 * length)
        length, last_error = max(length / (2 if error < 1e-5 else 8), shortest), error


def _fitted(first: Numbers, values: Numbers) -> tuple[Numbers, float]:
    """Return the numbers that interpolate the curves, and an estimate of the largest relative error."""
    numbers = np.zeros((len(first), WIDTH))
    live = values.min(axis=0) > _UNDERFLOW
    if max(values[:, ~live].max(initial=0), first[~live].max(initial=0)) > _NEGLIGIBLE:
        return numbers, np.inf
    values, rising = values[:, live], first[live] <= _UNDERFLOW
    scale = np.where(rising, values[-1], first[live])
    logs = np.log(values / scale)
    order = np.where(rising, np.maximum(np.round((logs[1] - logs[0]) / np.log(_POINTS[1] / _POINTS[0])), 0), 0)
    to_chebyshev, to_powers = _transforms()
    series = to_chebyshev @ (logs - order * np.log(_POINTS)[:, None])
    rounding = 2e-16 * abs(logs).max(axis=0, initial=1)
    tail = abs(series[-2:]).max(axis=0)
    series[abs(series) < rounding] = 0
    powers = to_powers @ series
    # A piece starts at the curve's exact value, so a constant term is an error. So is cancellation among the powers.
    errors = np.maximum(tail, abs(powers[0]) * ~rising / 4) + 1e-16 * abs(powers).sum(axis=0) - 4 * rounding
    numbers[live] = np.column_stack([scale * np.exp(np.minimum(powers[0], 700) * rising), order, powers[1:].T])
    return numbers, float(errors.max(initial=0))


@cache
def _transforms() -> tuple[Numbers, Numbers]:
    """Return the matrices from values at the points to Chebyshev coefficients, and from those to powers of s."""
    to_chebyshev = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _POINTS - 1, _DEGREE))
    to_powers = np.zeros((_DEGREE + 1, _DEGREE + 1))
    to_powers[0, 0], to_powers[:2, 1] = 1, (-1, 2)
    for degree in range(2, _DEGREE + 1):
        last = to_powers[:, degree - 1]
        to_powers[:, degree] = 4 * np.roll(last, 1) - 2 * last - to_powers[:, degree - 2]
    return to_chebyshev, to_powers
