"""The implicit step for stiff models: Rodas5P, with the exact Jacobian and a sparse factorisation."""

from __future__ import annotations

import math

from ergatic.engine.native.struct import Floats, native, native_apart, shifted
from ergatic.engine.solvers.evaluation import evaluate, evaluate_within
from ergatic.engine.solvers.explicit import error_share
from ergatic.engine.solvers.run import FLOW, JACOBIAN, Run
from ergatic.engine.solvers.tableaus import RODAS_A, RODAS_C, RODAS_DENSE, RODAS_GAMMA, RODAS_NODES, RODAS_TIME
from ergatic.engine.solvers.vectors import copy


@native_apart
def rosenbrock(run: Run) -> float:
    """Return the step's error norm."""
    n, h, k = run.state_count, run.t_step - run.t, run.stages
    _factorise(run, h)
    by_time = shifted(run.jacobian, run.jacobian_count)
    for stage in range(8):
        increment = shifted(k, stage * n)
        for i in range(n):
            change = 0.0
            for j in range(stage):
                change += RODAS_A[stage, j] * k[j * n + i]
            run.x_new[i] = run.x[i] + change
        if stage:
            evaluate(run, FLOW, min(run.t + RODAS_NODES[stage] * h, run.t_step), run.x_new, increment)
        else:
            copy(run.slope, increment, n)
        for i in range(n):
            change = 0.0
            for j in range(stage):
                change += RODAS_C[stage, j] * k[j * n + i]
            increment[i] += change / h + h * RODAS_TIME[stage] * by_time[i]
        _solve(run, increment)
    for i in range(n):
        run.x_new[i] += k[7 * n + i]
        for power in range(3):
            term = 0.0
            for j in range(8):
                term += RODAS_DENSE[power, j] * k[j * n + i]
            run.dense[power * n + i] = term
    copy(shifted(k, 7 * n), run.errors, n)
    error = _error_norm(run, run.errors)
    if not error <= 1:
        return error
    evaluate(run, FLOW, run.t_step, run.x_new, run.slope_new)
    between = _interpolation_error(run, h)
    return error if between <= error else between


@native
def _error_norm(run: Run, errors: Floats) -> float:
    norm = poison = 0.0
    for i in range(run.state_count):
        share = error_share(run, i, errors[i], run.x_new[i])
        poison += 0 * (errors[i] + run.x_new[i])
        if share > norm:
            norm, run.culprit = share, i
    return norm + poison


@native
def _interpolation_error(run: Run, h: float) -> float:
    """Return the dense output's error, from its defect. A very stiff step can end right and be wrong in between."""
    n, defect, dense, share = run.state_count, run.stages, run.dense, 0.4
    evaluate_within(run, FLOW, run.t + share * h, defect)
    for i in range(n):
        bend = dense[i] + share * (dense[n + i] + share * dense[2 * n + i])
        turn = dense[n + i] + 2 * share * dense[2 * n + i]
        defect[i] -= (run.x_new[i] - run.x[i] + (1 - 2 * share) * bend + share * (1 - share) * turn) / h
        defect[i] += 0 * run.slope_new[i]
    _solve(run, defect)
    return _error_norm(run, defect)


@native
def _factorise(run: Run, h: float) -> None:
    """Factorise I / (gamma h) - J, row by row in a fixed order.

    There is no pivoting. Where that costs accuracy the step is rejected, and a shorter one has a dominant diagonal.
    """
    n, values, columns, row = run.state_count, run.factors, run.factor_columns, run.factor_row
    starts, diagonals = run.factor_starts, run.factor_diagonals
    evaluate(run, JACOBIAN, run.t, run.x, run.jacobian)
    for place in range(starts[n]):
        values[place] = 0.0
    for entry in range(run.jacobian_count + n):
        if not math.isfinite(run.jacobian[entry]):  # such as the slope of a square root at 0
            run.jacobian[entry] = 0.0
    for entry in range(run.jacobian_count):
        values[run.jacobian_places[entry]] = -run.jacobian[entry]
    fastest = 0.0
    for i in range(n):
        row_sum = 0.0
        for place in range(starts[i], starts[i + 1]):
            row[columns[place]] = values[place]
            row_sum += abs(values[place])
        fastest = max(fastest, row_sum)
        row[i] += 1 / (RODAS_GAMMA * h)
        for place in range(starts[i], diagonals[i]):
            pivot = columns[place]
            factor = row[pivot] = row[pivot] * values[diagonals[pivot]]
            if factor != 0:
                for other in range(diagonals[pivot] + 1, starts[pivot + 1]):
                    row[columns[other]] -= factor * values[other]
        row[i] = 1 / row[i]
        for place in range(starts[i], starts[i + 1]):
            values[place] = row[columns[place]]
    run.stiffness = h * fastest


@native
def _solve(run: Run, right: Floats) -> None:
    n, values, columns, y = run.state_count, run.factors, run.factor_columns, run.factor_row
    for i in range(n):
        total = right[run.elimination_order[i]]
        for place in range(run.factor_starts[i], run.factor_diagonals[i]):
            total -= values[place] * y[columns[place]]
        y[i] = total
    for i in range(n - 1, -1, -1):
        total = y[i]
        for place in range(run.factor_diagonals[i] + 1, run.factor_starts[i + 1]):
            total -= values[place] * y[columns[place]]
        y[i] = right[run.elimination_order[i]] = total * values[run.factor_diagonals[i]]
