"""The control design functions whose results are unique, so that ours are MATLAB's."""

from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.terms import Array, scalar

_LARGEST_ORDER = 200


def system(fields: str, *values: Array) -> dict[str, Any]:
    """A tf, zpk or ss object is a struct here, so it can be handed to a block but not computed with."""
    names = fields.split()
    if len(values) not in (len(names), len(names) + 1) or not all(isinstance(v, np.ndarray) for v in values):
        raise ErgaticError("only the form with plain coefficients is supported")
    return dict(zip([*names, "Ts"], [*values, scalar(0.0)], strict=False))


def _check_order(a: Array) -> None:
    if len(a) > _LARGEST_ORDER:
        raise ErgaticError(f"a design for more than {_LARGEST_ORDER} states is not supported")


def place(a: Array, b: Array, poles: Array) -> tuple[Array, Array]:
    """Return the gain that gives A - B K these poles, by Ackermann's formula, checked by its result."""
    _check_order(a)
    if b.shape != (len(a), 1) or poles.size != len(a):
        raise ErgaticError("poles can be placed only for one input: with several, MATLAB's choice cannot be known")
    reach = np.hstack([np.linalg.matrix_power(a, power) @ b for power in range(len(a))])
    polynomial = np.eye(len(a))
    for pole in poles.flat:
        polynomial = polynomial @ (a - pole * np.eye(len(a)))
    gain = np.linalg.solve(reach, polynomial.real)[-1:]
    wanted, reached = np.poly(poles.ravel()), np.poly(a - b @ gain)
    if not np.allclose(reached, wanted, 1e-7, 1e-9 * max(np.abs(poles).max(), 1) ** np.arange(len(wanted))):
        raise ErgaticError("these poles cannot be placed accurately")
    return gain, scalar(np.nan)  # MATLAB's second result rates its own algorithm's precision


def regulator(a: Array, b: Array, q: Array, r: Array, *, sampled: bool) -> tuple[Array, ...]:
    """Return the gain, the Riccati solution and the poles of a linear-quadratic regulator."""
    from scipy import linalg

    _check_order(a)
    if sampled:
        cost = linalg.solve_discrete_are(a, b, q, r)
        gain = np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)
    else:
        cost = linalg.solve_continuous_are(a, b, q, r)
        gain = np.linalg.solve(r, b.T @ cost)
    return gain, cost, np.linalg.eigvals(a - b @ gain)[:, None]


def exponential(a: Array) -> Array:
    from scipy.linalg import expm

    _check_order(a)
    return np.asarray(expm(a * 1.0))
