"""Blocks whose output is a function of their present inputs."""

from __future__ import annotations

from functools import reduce
from typing import Literal

from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Value, inside
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.expression import IDENTIFIER, parse
from ergatic.engine.symbolic.signal import Signal, as_signal, call


class Gain(Block):
    """Scale the input: y = gain * u. A list scales element by element, and a matrix multiplies."""

    gain: Value = 1.0

    def equations(self, system: System, u: Signal) -> Signal:
        return u * self.gain if len(self.gain.shape) == 1 else as_signal(self.gain) @ u


class Sum(Block):
    """Add and subtract: with signs "+-", y = u1 - u2.

    Without signs, all inputs are added. The elements of a lone input are added together.
    """

    signs: str = ""

    def equations(self, system: System, /, *inputs: Signal) -> Signal:
        signs = self.signs.replace("−", "-").replace("|", "").replace(" ", "") or "+" * len(inputs)
        if signs.strip("+-"):
            raise ErgaticError(
                f"the signs must be a row of + and -, such as \"+-\", not '{self.signs}'.", key=("signs",)
            )
        if len(signs) != len(inputs):
            raise ErgaticError(f"it has {len(signs)} signs but {len(inputs)} inputs.", key=("signs",))
        total = as_signal(0.0)
        for sign, u in zip(signs, inputs, strict=True):
            total = total + u if sign == "+" else total - u
        return total.sum() if len(inputs) == 1 else total


class Product(Block):
    """Multiply: y = u1 * u2 * ... The elements of a lone input are multiplied together."""

    def equations(self, system: System, /, *inputs: Signal) -> Signal:
        return inputs[0].prod() if len(inputs) == 1 else reduce(Signal.__mul__, inputs)


class Divide(Block):
    """Divide the first input by the second: y = numerator / denominator."""

    def equations(self, system: System, numerator: Signal, denominator: Signal) -> Signal:
        return numerator / denominator


class Expression(Block):
    """A formula over its inputs, the parameters and the time t: y = expression.

    Name the inputs in a mapping, as in {x: level}. Inputs in a list go by their signals' names, and also form the
    vector u. An input hides a parameter of the same name, and a parameter hides t.
    """

    expression: str

    def __post_init__(self) -> None:
        super().__post_init__()
        with inside("expression"):
            parse(self.expression)

    def listed_port(self, index: int, signal: str) -> str:
        usable = IDENTIFIER.fullmatch(signal) and self.inputs.index(signal) == index
        return signal if usable else str(index + 1)

    def equations(self, system: System, /, **inputs: Signal) -> Signal:
        def lookup(name: str) -> Signal:
            if name in inputs:
                return inputs[name]
            if name == "u" and inputs and isinstance(self.inputs, tuple):
                return next(iter(inputs.values())) if len(inputs) == 1 else as_signal(list(inputs.values()))
            if (parameter := system.scope.find(name)) is not None:
                return parameter
            if name == "t":
                return system.time
            hint = suggest(name, [*inputs, *system.scope.visible(), "t"])
            raise ErgaticError(f"'{name}' is neither one of its inputs nor a parameter.{hint}")

        with inside("expression"):
            return parse(self.expression).build(lookup)


class Math(Block):
    """One function of the input: y = function(u). The functions pow, mod, atan2 and hypot take a second input, v."""

    function: Literal[
        "exp", "log", "log10", "expm1", "log1p", "sqrt", "square", "reciprocal", "abs", "sign", "floor", "ceil",
        "round", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "lgamma",
        "pow", "mod", "atan2", "hypot",
    ]  # fmt: skip

    def equations(self, system: System, u: Signal, v: Signal | None = None) -> Signal:
        takes_two = self.function in ("pow", "mod", "atan2", "hypot")
        if takes_two != (v is not None):
            raise ErgaticError(f"{self.function} takes {'two inputs' if takes_two else 'one input'}.", key=("inputs",))
        if v is None:
            return 1 / u if self.function == "reciprocal" else call(self.function, u)
        return call("sqrt", u * u + v * v) if self.function == "hypot" else call(self.function, u, v)


class MinMax(Block):
    """The least or greatest of the inputs, element by element, or of the elements of a lone input."""

    function: Literal["min", "max"] = "min"

    def equations(self, system: System, /, *inputs: Signal) -> Signal:
        if len(inputs) == 1:
            return inputs[0].min() if self.function == "min" else inputs[0].max()
        return reduce(lambda a, b: call(self.function, a, b), inputs)
