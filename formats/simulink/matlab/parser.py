"""Parsing MATLAB expressions. A space splits `[1 -2]` in two and a quote may be a transpose, so context scans."""

from __future__ import annotations

import re
from functools import lru_cache

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.syntax import Brackets, Call, Field, Literal, Name, Node, Operation

NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_GAP = re.compile(r"(?:[ \t\xa0]+|\.\.\.[^\n]*\n?|%[^\n]*)*")
_NUMBER = re.compile(r"((?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)([ij]\b)?")
_TEXT = re.compile(r"'((?:[^'\n]|'')*+)'|\"((?:[^\"\n]|\"\")*+)\"")
_OPERATOR = re.compile(r"\|\||&&|[=~!<>]=|\.?[*/\\]|[-+<>|&:]")
_POWER = re.compile(r"\.?\^|\*\*")
_PREFIX = re.compile(r"[-+]|[~!](?!=)")
_LEVELS = (["||"], ["&&"], ["|"], ["&"], ["<", "<=", ">", ">=", "==", "~=", "!="], [":"], ["+", "-"])
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_PRODUCT = len(_LEVELS)


class Parser:
    """`c_style` is the Fcn block's dialect: `u[1]` is an index, and `==` binds less tightly than `<`."""

    def __init__(self, text: str, *, c_style: bool = False) -> None:
        self.text = text
        self.at = 0
        self._c_style = c_style
        self._in_brackets = False
        self._depth = 0

    def fault(self, expected: str) -> ErgaticError:
        found = self.text[self.at : self.at + 20].partition("\n")[0]
        return ErgaticError(f"expected {expected} " + (f"at '{found}'" if found else "at the end"))

    def skip_gap(self) -> bool:
        start, gap = self.at, _GAP.match(self.text, self.at)
        self.at = gap.end() if gap else start
        return self.at > start

    def peek(self) -> str:
        self.skip_gap()
        return self.text[self.at : self.at + 1]

    def take(self, symbol: str) -> bool:
        self.skip_gap()
        found = self.text.startswith(symbol, self.at)
        self.at += len(symbol) * found
        return found

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def expression(self, lowest: float = 0) -> Node:
        left = self._prefixed()
        while operator := self._operator(lowest):
            operands: tuple[Node, ...] = (left, self.expression(self._level(operator) + 0.25))
            if operator == ":" and self._operator(_PRECEDENCE[":"]):
                operands += (self.expression(_PRECEDENCE["+"]),)
            left = Operation(operator.replace("!", "~"), operands)
        return left

    def _level(self, operator: str) -> float:
        return _PRECEDENCE.get(operator, _PRODUCT) - 0.5 * (self._c_style and operator in ("==", "!=", "~="))

    def _operator(self, lowest: float) -> str:
        start, spaced = self.at, self.skip_gap()
        if (found := self.match(_OPERATOR)) and self._level(found[0]) >= lowest:
            starts_element = self._in_brackets and spaced and found[0] in "+-" and not self.skip_gap()
            if not starts_element:
                return found[0]
        self.at = start
        return ""

    def _prefixed(self, *, exponent: bool = False) -> Node:
        self._depth += 1
        try:
            limits.EXPRESSION_DEPTH.check(self._depth, "the expression")
            self.skip_gap()
            if sign := self.match(_PREFIX):
                return Operation(sign[0].replace("!", "~"), (self._prefixed(exponent=exponent),))
            return self._indexed() if exponent else self._power()
        finally:
            self._depth -= 1

    def _power(self) -> Node:
        """Powers and transposes share a level and go from left to right: 2^3^2 is 64."""
        node = self._indexed()
        while True:
            start, spaced = self.at, self.skip_gap()
            if power := self.match(_POWER):
                node = Operation(power[0].replace("**", "^"), (node, self._prefixed(exponent=True)))
            elif self.text.startswith(("'", ".'"), self.at) and not (spaced and self._in_brackets):
                operator = "'" if self.text[self.at] == "'" else ".'"
                self.at += len(operator)
                node = Operation(operator, (node,))
            else:
                self.at = start
                return node

    def _indexed(self) -> Node:
        node = self._primary()
        while isinstance(node, Name | Call | Field):
            start = self.at
            opening = "" if self.skip_gap() and self._in_brackets else self.text[self.at : self.at + 1]
            if opening in ("(", "{") or (opening == "[" and self._c_style):
                self.at += 1
                node = Call(node, self._arguments({"(": ")", "{": "}", "[": "]"}[opening]), opening == "{")
            elif opening == "." and (name := NAME.match(self.text, self.at + 1)):
                node, self.at = Field(node, name[0]), name.end()
            else:
                self.at = start
                break
        return node

    def _primary(self) -> Node:
        if number := self.match(_NUMBER):
            if NAME.match(self.text, self.at):
                raise self.fault("an operator")
            value = float(number[1].lower().replace("d", "e"))
            return Literal(complex(0, value) if number[2] else value)
        if name := self.match(NAME):
            return Name(name[0])
        if text := self.match(_TEXT):
            return Literal(text[0][1:-1].replace(text[0][0] * 2, text[0][0]))
        if self.take("("):
            inside = self._arguments(")")
            if len(inside) != 1:
                raise self.fault("one value in the parentheses that end")
            return Operation("+", inside) if isinstance(inside[0], Name) else inside[0]
        if self.take("["):
            return Brackets(self._rows("]"))
        if self.take("{"):
            return Brackets(self._rows("}"), cell=True)
        raise self.fault("a value")

    def _arguments(self, closing: str) -> tuple[Node, ...]:
        outer, self._in_brackets = self._in_brackets, False
        arguments: list[Node] = []
        try:
            while not self.take(closing):
                if arguments and not self.take(","):
                    raise self.fault(f"'{closing}'")
                arguments.append(Name(":") if self.take(":") else self.expression())
        finally:
            self._in_brackets = outer
        return tuple(arguments)

    def _rows(self, closing: str) -> tuple[tuple[Node, ...], ...]:
        outer, self._in_brackets = self._in_brackets, True
        rows: list[list[Node]] = [[]]
        try:
            while (next_one := self.peek()) != closing:
                if next_one in (";", "\n", ","):
                    self.at += 1
                    rows += [[]] * (next_one != ",")
                elif next_one == "~" and self.text[self.at + 1 : self.at + 2] in (",", "]"):
                    self.at += 1
                    rows[-1].append(Name("~"))
                elif not next_one:
                    raise self.fault(f"'{closing}'")
                else:
                    rows[-1].append(self.expression())
            self.at += 1
        finally:
            self._in_brackets = outer
        return tuple(tuple(row) for row in rows if row)


@lru_cache(maxsize=1024)
def parse_expression(text: str, *, c_style: bool = False) -> Node:
    parser = Parser(text.replace("\r", "").strip(), c_style=c_style)
    node = parser.expression()
    while parser.take(";") or parser.take("\n"):
        pass
    if parser.peek():
        raise parser.fault("an operator")
    return node
