"""Solves nonlinear algebraic loops before a kernel reads their guesses."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import Floats, call, native, native_apart, shifted
from ergatic.engine.solvers.run import LOOPS, Run
from ergatic.engine.solvers.vectors import copy

# Where to start when the last solution leads nowhere, as at a point where the Jacobian is singular.
_FRESH_STARTS = (1.0, -1.0, 0.1, 10.0, -10.0, 1e-4, 1e4)


@native
def solve_loops(run: Run, time: float, x: Floats, at_event: int) -> None:
    """Leave each loop's solution in memory, or NaN. One loop may read another, so go round until none moves."""
    for _ in range(run.loop_count):
        moved, solution = False, run.loop_solutions
        for loop in range(run.loop_count):
            size, guess = run.loop_sizes[loop], shifted(run.memory, run.loop_slots[loop])
            copy(solution, guess, size)
            iterations = _iterate(run, LOOPS + 2 * loop + at_event, time, x, guess, size)
            for fresh in _FRESH_STARTS:
                if iterations < 0:
                    for i in range(size):
                        guess[i] = fresh * (1 + i / (8 * size))
                    iterations = _iterate(run, LOOPS + 2 * loop + at_event, time, x, guess, size)
            for i in range(size):
                # A switch within the loop reads the guess, so it gets the last step too; but an event needs it still.
                step = run.loop_scratch[size + i]
                if iterations < 0:
                    guess[i] = math.nan
                else:
                    guess[i] -= step if not at_event and abs(step) <= 1e-10 * abs(guess[i]) else 0.0
                    solution[i] = guess[i]
            moved |= iterations > 0
            solution = shifted(solution, size)
        if not moved:
            return


@native_apart
def _iterate(run: Run, kernel: int, time: float, x: Floats, guess: Floats, size: int) -> int:
    """Return how many of Newton's steps, halved until the residual falls, it took to converge; or -1."""
    residual = run.loop_scratch
    step, magnitude = shifted(residual, size), shifted(residual, 2 * size)
    taken, origin = shifted(residual, 3 * size), shifted(residual, 4 * size)
    best, share = math.inf, 1.0
    for iteration in range(200):
        call(run, kernel, time, x, run.memory, residual)
        norm, converged = 0.0, True
        for i in range(size):
            norm += abs(residual[i])
            close = abs(step[i]) <= 1e-10 * abs(guess[i]) and abs(residual[i]) <= 1e-6 * magnitude[i]
            converged &= math.isfinite(step[i]) and (close or abs(residual[i]) <= 1e-15 * magnitude[i])
        if converged:
            return iteration
        if norm < best:
            best, share = norm, 1.0
            copy(guess, origin, size)
            copy(step, taken, size)
        elif iteration == 0 or share < 1e-9:
            return -1
        else:
            share /= 2
        for i in range(size):
            guess[i] = origin[i] - share * taken[i]
    return -1
