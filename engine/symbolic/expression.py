"""The expression language: parsed into postfix steps and built as a signal, never executed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple, NoReturn

from ergatic.engine.errors import ErgaticError, suggest, warn
from ergatic.engine.limits import EXPRESSION_DEPTH
from ergatic.engine.symbolic.signal import Signal, as_signal, call, pick

CONSTANTS = {"pi": math.pi, "inf": math.inf}
ONE_ARGUMENT = (
    *("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil", "round", "sin", "cos", "tan", "asin", "acos"),
    *("atan", "sinh", "cosh", "tanh", "expm1", "log1p", "lgamma"),
)
# Only these take any number of arguments, and so would take the halves of 0,5 without complaint.
_SPLIT_ARGUMENT = re.compile(r"\b(min|max)\((?=[^()]{0,200}, )[^()]{0,200}?(?<![\w.])(\d+,\d+)(?![\w.])")
# The number of arguments of each function; 0 is any.
_ARITY = {
    **dict.fromkeys((*ONE_ARGUMENT, "isnan", "sum", "prod"), 1),
    "mod": 2,
    "atan2": 2,
    "if": 3,
    "min": 0,
    "max": 0,
}

# How tightly each operator binds; a binary one has its strength and its function.
NOT, COMPARISON, SIGN, POWER = 3, 4, 7, 8
BINARY = {
    "or": (1, "or"),
    "and": (2, "and"),
    "+": (5, "add"),
    "-": (5, "sub"),
    "*": (6, "mul"),
    "/": (6, "div"),
    "@": (6, "@"),
    "^": (POWER, "pow"),
    "**": (POWER, "pow"),
    **{sign: (COMPARISON, op) for sign, op in (("<", "lt"), ("<=", "le"), (">", "gt"), (">=", "ge"))},
    "==": (COMPARISON, "eq"),
    "!=": (COMPARISON, "ne"),
}
_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NUMBER = re.compile(rf"[-+]?{_UNSIGNED}")
IDENTIFIER = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"(?P<number>{_UNSIGNED})|(?P<name>{IDENTIFIER.pattern})|\*\*|[<>=!]=|\S")
_LONE_ENTRY = re.compile(r"([^\[\],]*)\]")
_HINTS = {
    "=": "Compare with ==.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    **dict.fromkeys("ij", "There are no complex numbers; ZeroPole takes the pair a ± bi as [a, b]."),
    "%": "Write mod(a, b) for a remainder, and 0.05 for 5 %.",
}


class _Step(NamedTuple):
    kind: str
    value: Any = None
    takes: int = 0


class Expression(NamedTuple):
    """A parsed expression."""

    steps: tuple[_Step, ...]

    @property
    def names(self) -> list[str]:
        """The names that it reads, `pi` and `inf` among them."""
        return list(dict.fromkeys(step.value for step in self.steps if step.kind == "name"))

    def build(self, lookup: Callable[[str], Signal]) -> Signal:
        stack: list[Any] = []
        for kind, value, takes in self.steps:
            operands = stack[len(stack) - takes :]
            del stack[len(stack) - takes :]
            if kind == "name":
                stack.append(lookup(value))
            elif kind == "number":
                stack.append(as_signal(value))
            elif kind == "list":
                stack.append(operands)  # still a list, so that a list of lists becomes a matrix
            else:
                stack.append(_perform(value, [as_signal(operand) for operand in operands]))
        return as_signal(stack[0])


def _perform(function: str, operands: list[Signal]) -> Signal:
    if function == "index":
        return _index(*operands)
    if function == "@":
        return operands[0] @ operands[1]
    if function in ("sum", "prod", "min", "max") and len(operands) == 1:
        total: Signal = getattr(operands[0], function)()
        return total
    if function in ("min", "max"):
        return reduce(lambda a, b: call(function, a, b), operands)
    return call("select" if function == "if" else function, *operands)


def _index(target: Signal, *indices: Signal) -> Signal:
    if len(indices) > len(target.shape):
        raise ErgaticError("there are more indices than the value has dimensions.")
    for index in indices:
        if any(node.op != "const" for node in index.nodes):
            if len(target.shape) > 1:
                raise ErgaticError("the row of a matrix must be chosen by a fixed number.")
            return pick(target, index - 1)
        positions = [node.value for node in index.nodes]
        for position in positions:
            if not (position >= 1 and position.is_integer()):
                raise ErgaticError(f"an index is a whole number from 1, not {position:g}.")
            if position > len(target):
                target.expect(int(position), f"what is indexed by [{position:g}]")
                raise ErgaticError(f"the matrix has no row {position:g}.")
        if len(positions) != 1 and len(target.shape) > 1:
            raise ErgaticError("the row of a matrix must be chosen by one number.")
        target = as_signal([target[int(position) - 1] for position in positions])
    return target


def check_lone_entry(text: str) -> None:
    """Refuse a list in MATLAB's style, since [1 -2] would pass for the one number -1."""
    if re.search(r"[\w.)]\s+[-+−]?[\w.(]", text) and not re.search(r"\b(and|or|not)\b", text):
        raise ErgaticError(
            f"[{text.strip():.60}] looks like a list without commas. Put commas between its entries or, "
            "if it is one formula, a space on both sides of each + and -."
        )


def to_number(text: str) -> float:
    """Return a decimal's value; one that a double cannot hold is refused rather than read as 0 or infinity."""
    number = float(text)
    if math.isinf(number) or (number == 0 and text.lower().partition("e")[0].strip("+-0.")):
        raise ErgaticError(f"{text} is outside the range of double precision.")
    return number


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.finditer(text.replace("−", "-").replace("–", "-"))
        self.token = next(self.tokens, None)
        self.depth_left = EXPRESSION_DEPTH.value
        self.steps: list[_Step] = []

    @property
    def ahead(self) -> str:
        return self.token.group() if self.token else ""

    def skip(self) -> None:
        self.token = next(self.tokens, None)

    def accept(self, token: str) -> bool:
        if found := self.ahead == token:
            self.skip()
        return found

    def fail(self, problem: str) -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        raise ErgaticError(f"cannot read the expression '{shown}': {problem}")

    def unexpected(self, wanted: str) -> NoReturn:
        if self.token is None:
            self.fail(f"it ends where {wanted} should follow.")
        start = self.token.start()
        if re.fullmatch(r"\d,\d", self.text[max(start - 1, 0) : start + 2]):
            self.fail("it has a decimal comma. Write a point, as in 0.5.")
        self.fail(
            f"expected {wanted}, not '{self.ahead}' at character {start + 1}. {_HINTS.get(self.ahead, '')}".strip()
        )

    def expression(self, weakest: int = 0) -> None:
        self.depth_left -= 1
        if self.depth_left < 0:
            raise EXPRESSION_DEPTH.error("the expression")
        self.operand()
        compared: list[_Step] = []
        while self.ahead in BINARY and BINARY[self.ahead][0] >= weakest:
            strength, function = BINARY[self.ahead]
            self.skip()
            chained = compared if strength == COMPARISON else []  # a < b < c means a < b and b < c
            self.steps += chained
            start = len(self.steps)
            self.expression(SIGN if strength == POWER else strength + 1)
            compared = self.steps[start:] if strength == COMPARISON else []
            self.steps.append(_Step("call", function, 2))
            if chained:
                self.steps.append(_Step("call", "and", 2))
                if len(self.steps) > 10 * len(self.text):
                    self.fail("it nests too many chains of comparisons. Join them with 'and'.")
        self.depth_left += 1

    def operand(self) -> None:
        if (sign := self.ahead) in ("-", "+", "not"):
            self.skip()
            self.expression(NOT if sign == "not" else SIGN)
            if sign != "+":
                self.steps.append(_Step("call", "neg" if sign == "-" else "not", 1))
            return
        self.atom()
        while self.accept("["):
            self.steps.append(_Step("call", "index", 1 + self.arguments("]")))

    def atom(self) -> None:
        word = self.ahead
        kind = self.token.lastgroup if self.token and word not in BINARY else None
        if self.accept("("):
            self.expression()
            if not self.accept(")"):
                self.unexpected("')'")
        elif self.accept("["):
            if lone := _LONE_ENTRY.match(self.text, self.token.start() if self.token else 0):
                check_lone_entry(lone[1])
            self.steps.append(_Step("list", None, 0 if self.accept("]") else self.arguments("]")))
        elif kind is None:
            self.unexpected("a number or a name")
        else:
            self.skip()
            if kind == "name" and self.accept("("):
                self.function(word)
            else:
                self.steps.append(_Step(kind, to_number(word) if kind == "number" else word))

    def function(self, name: str) -> None:
        if name not in _ARITY:
            hint = " The natural logarithm is log." if name == "ln" else suggest(name, _ARITY)
            self.fail(f"there is no function '{name}'.{hint}")
        count = self.arguments(")")
        if _ARITY[name] not in (0, count):
            self.fail(f"{name} takes {_ARITY[name]} argument{'s' * (_ARITY[name] > 1)}, not {count}.")
        self.steps.append(_Step("call", name, count))

    def arguments(self, closing: str) -> int:
        count = 0
        while count == 0 or self.accept(","):
            self.expression()
            count += 1
        if not self.accept(closing):
            self.unexpected(f"',' or '{closing}'")
        return count


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    parser = _Parser(text)
    if found := _SPLIT_ARGUMENT.search(text):
        warn(f"in {found[1]}(), {found[2]} is read as two arguments. Write a point, or a space after the comma.")
    try:
        parser.expression()
    except RecursionError:
        parser.fail("it is nested deeper than Python's stack allows.")
    if parser.ahead:
        parser.unexpected("an operator")
    return Expression(tuple(parser.steps))
