"""Linear systems in state-space form, which the continuous and the sampled blocks share."""

from __future__ import annotations

from collections.abc import Callable

from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.node import ZERO
from ergatic.engine.symbolic.signal import Signal, as_signal, call, concatenate, describe, where


class Realisation:
    """A ratio of polynomials in controllable form, with one chain of states for each element of the input.

    The states are c * u / denominator and its derivatives. A sampled block has the usual c, the leading coefficient.
    A continuous one picks c so that the states are about as large as its signals, which the tolerances assume. With a
    plain number for a numerator they are the output and its derivatives, which a change of a parameter leaves alone.
    """

    def __init__(self, system: System, numerator: Signal, denominator: Signal, continuous: bool) -> None:
        denominator = _trimmed(system, denominator, "denominator", 0)
        if not denominator.width:
            raise ErgaticError("the denominator must not be zero.", key=("denominator",))
        numerator = _trimmed(system, numerator, "numerator", denominator.width)
        if numerator.width > denominator.width:
            degrees = f"{numerator.width - 1}, is above the denominator's, {denominator.width - 1}"
            raise ErgaticError(
                f"it is improper: the numerator's degree, {degrees}. Add a fast pole.", key=("numerator",)
            )
        self.order = denominator.width - 1
        size = denominator[0]
        if continuous and numerator.width == 1:
            size, numerator = numerator, as_signal(1.0)
        else:
            if continuous:
                size = call("sqrt", (numerator**2).sum() + denominator[-1] ** 2)
                size = where(size, size, 1.0)
            numerator = numerator * (1 / size)  # a product keeps a zero zero, and with it the lack of feedthrough
        padded = Signal([ZERO] * (denominator.width - numerator.width) + list(numerator.nodes))
        self.direct, self.weights = padded[0], padded[1:]
        self.drive, self.feedback = size / denominator[0], denominator[1:] / denominator[0]

    def respond(self, u: Signal, x: Signal) -> tuple[Signal, Signal]:
        """Return the output, and the states' derivatives or next values."""
        outputs, changes = [], []
        for channel, element in enumerate(u):
            states = x[channel * self.order : (channel + 1) * self.order]
            highest = element * self.drive - self.feedback @ states
            outputs.append(self.weights @ states + self.direct * highest)
            changes.append(concatenate([highest, states])[: self.order])
        return concatenate(outputs), concatenate(changes)


def _trimmed(system: System, coefficients: Signal, setting: str, keep: int) -> Signal:
    """Return coefficients without their leading zeros, but no fewer than `keep`."""
    if len(coefficients.shape) > 1:
        raise ErgaticError(f"the {setting} must be a list of coefficients, in falling powers.", key=(setting,))
    first = 0
    while coefficients.width - first > keep and system.fixed(coefficients[first] == 0)[0]:
        first += 1
    return coefficients[first:]


def state_space(
    matrices: tuple[Signal, Signal, Signal, Signal], u: Signal, make_states: Callable[[int], Signal]
) -> tuple[Signal, Signal, Signal]:
    """Return the states x, C x + D u and A x + B u."""
    a, b, c, d = matrices
    order = len(a)
    a, b, c = _matrix(a, "A", order, order), _matrix(b, "B", order, None), _matrix(c, "C", None, order)
    u, x = u.expect(b.shape[1], "its input"), make_states(order)
    no_feedthrough = d.width == 1 and d.nodes[0].is_number(0)
    direct = as_signal(0.0) if no_feedthrough else _matrix(d, "D", len(c), u.width) @ u
    return x, c @ x + direct, a @ x + b @ u


def _matrix(value: Signal, name: str, rows: int | None, columns: int | None) -> Signal:
    """Return a setting as a matrix. A plain list is a row or a column, whichever fits."""
    shapes = [value.shape] if len(value.shape) == 2 else [(value.width, 1), (1, value.width)]
    for shape in shapes:
        if value.width and rows in (None, shape[0]) and columns in (None, shape[1]):
            return Signal(value.nodes, shape)
    wanted = " and ".join(f"{size} {kind}" for size, kind in ((rows, "rows"), (columns, "columns")) if size is not None)
    raise ErgaticError(f"{name} must be a matrix with {wanted}, but is a {describe(value)}.", key=(name,))
