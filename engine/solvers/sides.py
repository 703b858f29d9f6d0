"""Keeps noise in a step's dense output from crossing zero."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import native_apart, native_inline
from ergatic.engine.solvers.run import Run


@native_inline
def keep_sides(run: Run) -> None:
    """A state that leaves 0 as a high power of the time must not dip to the other side first, and so make edges.

    One that sets out towards the other side, like a ball in its last small bounce, is left alone.
    """
    for i in range(run.state_count):
        x, x_new = run.x[i], run.x_new[i]
        if abs(x_new) > 4 * abs(x) and x * x_new >= 0 and run.slope[i] * x_new >= 0:
            _keep_side(run, i)


@native_apart
def _keep_side(run: Run, i: int) -> None:
    """Lift the Bernstein coefficients of its dense output to that side, if they miss it by less than the tolerance."""
    n, dense, x, x_new = run.state_count, run.dense, run.x[i], run.x_new[i]
    side, least, change = math.copysign(1.0, x_new), 1e-12 * abs(x_new), x_new - x
    first, second, third = dense[i], dense[i] + dense[n + i] / 2, dense[i] + dense[n + i] + dense[2 * n + i]
    lift_first = max(least - side * (x + change / 4 + first / 4), 0.0)
    lift_second = max(least - side * (x + change / 2 + second / 3), 0.0)
    lift_third = max(least - side * (x + 3 * change / 4 + third / 4), 0.0)
    if 0 < max(lift_first, lift_second, lift_third) <= 10 * run.state_atol[i] + 2 * least:
        first, second = first + 4 * side * lift_first, second + 3 * side * lift_second
        third += 4 * side * lift_third
        dense[i], dense[n + i], dense[2 * n + i] = first, 2 * (second - first), first - 2 * second + third
