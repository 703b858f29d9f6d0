"""Parsing MATLAB scripts and functions. A statement outside the subset is kept as Unreadable, to be named later."""

import re

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import syntax
from ergatic.formats.simulink.matlab.parser import NAME, Parser
from ergatic.formats.simulink.matlab.syntax import Body, Brackets, Call, Literal, Name, Node, Statement

_CLOSERS = ("end", "else", "elseif", "case", "otherwise", "catch", "function")
_COMMAND = re.compile(r"([A-Za-z]\w*)(?:[ \t]*(?=[;,%\n]|$)|[ \t]+((?:[\w'\"]|[-./]+\w)[^;,%\n]*))", re.ASCII)
_SIGNATURE = re.compile(r"(?:(\w+|\[[^\]]*\])\s*=\s*)?([\w.]+)[ \t]*(?:\(([^)]*)\))?")
_TARGETS = re.compile(r"(\[[^\]=\n]*\]|[A-Za-z]\w*)[^=\n]*=(?!=)")
_PIECE = re.compile(r"(?<![\w)\]}.'])'[^'\n]*'|\"[^\"\n]*\"|%[^\n]*|\.\.\.[^\n]*\n|.", re.DOTALL)


def parse_script(text: str) -> Body:
    parser = _ScriptParser(_without_block_comments(text))
    body: list[Statement] = []
    while True:
        body += parser.body()
        if not parser.peek():
            return tuple(body)
        if parser.keyword("function"):
            body.append(parser.function())
        else:
            body.append(parser.unreadable(parser.at, "it closes nothing"))


def _without_block_comments(text: str) -> str:
    lines, depth = re.split("\r\n|\r|\n", text), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[number] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)


class _ScriptParser(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._nesting = 0
        self._counted = (0, 1)

    def _origin(self, start: int) -> tuple[str, int]:
        """Return the text from `start` to here, cut to one short line, and that line's number."""
        position, line = self._counted
        line += self.text.count("\n", position, start) - self.text.count("\n", start, position)
        self._counted = (start, line)
        source = self.text[start : min(self.at, start + 200)].partition("\n")[0].strip(" \t;,")
        return source if len(source) <= 70 else source[:67] + "...", line

    def _word(self) -> str:
        while self.peek() in (";", ",", "\n"):
            self.at += 1
        word = NAME.match(self.text, self.at)
        return word[0] if word else ""

    def keyword(self, word: str) -> bool:
        return self._word() == word and self.take(word)

    def body(self) -> Body:
        self._nesting += 1
        try:
            limits.EXPRESSION_DEPTH.check(self._nesting, "the script")
            statements = []
            while self._word() not in _CLOSERS and self.peek():
                statements.append(self._statement())
            return tuple(statements)
        finally:
            self._nesting -= 1

    def _statement(self) -> Statement:
        start, word = self.at, self._word()
        if word in ("if", "switch", "for", "parfor", "while", "try"):
            return self._compound(word)
        try:
            return self._simple(start)
        except ErgaticError as error:
            return self.unreadable(start, error.message)

    def _simple(self, start: int) -> Statement:
        if command := self.match(_COMMAND):
            words = tuple(word.strip("'\"") for word in (command[2] or "").split())
            return syntax.Command(*self._origin(start), command[1], words)
        left = self.expression()
        value = self.expression() if self.take("=") else None
        if self.peek() not in (";", ",", "\n", ""):
            raise self.fault("the end of the statement")
        source, line = self._origin(start)
        if value is not None:
            targets = left.rows[0] if isinstance(left, Brackets) and len(left.rows) == 1 else (left,)
            if not all(map(syntax.root_name, targets)):
                raise ErgaticError("only a variable can be assigned to")
            return syntax.Assignment(source, line, targets, value)
        if not (isinstance(left, Call) and syntax.root_name(left)):
            return syntax.Command(source, line, "disp", ())
        words = tuple(str(item.value) if isinstance(item, Literal) else "?" for item in left.arguments)
        return syntax.Command(source, line, syntax.root_name(left), words)

    def unreadable(self, start: int, reason: str) -> Statement:
        self.at, depth = start, 0
        while piece := self.match(_PIECE):
            depth += (piece[0] in ("[", "{", "(")) - (piece[0] in ("]", "}", ")"))
            if piece[0] in (";", "\n", ",") and depth <= 0:
                break
        targets = _TARGETS.match(self.text[start : min(self.at, start + 500)])
        if depth > 0:
            reason += "; a bracket is never closed, so nothing after it is read"
        return syntax.Unreadable(*self._origin(start), reason, tuple(NAME.findall(targets[1])) if targets else ())

    def _compound(self, word: str) -> Statement:
        start = self.at
        self.take(word)
        try:
            if word == "if":
                return self._if(start)
            if word == "switch":
                return self._switch(start)
            if word.endswith("for"):
                return self._for(start)
            reason = f"`{word}` is not supported"
        except _BadHeader as error:
            reason = str(error)
        self.at = start + len(word)
        if word != "try":
            self.unreadable(self.at, reason)
        inside = self._rest_of_compound()
        return syntax.Unreadable(*self._origin(start), reason, tuple(syntax.assigned_names(inside)))

    def _rest_of_compound(self) -> Body:
        inside = self.body()
        while (word := self._word()) in _CLOSERS[1:-1]:
            self.take(word)
            inside += self.body()
        self.keyword("end")
        return inside

    def _header(self) -> Node:
        try:
            return self.expression()
        except ErgaticError as error:
            raise _BadHeader(error.message) from None

    def _later_header(self) -> Node:
        """A fault in a later branch must not have the earlier ones parsed again, so it waits to be evaluated."""
        start = self.at
        try:
            return self.expression()
        except ErgaticError:
            return Name(f"the condition `{self.unreadable(start, '').source}`")

    def _if(self, start: int) -> Statement:
        branches = [(self._header(), self._origin(start), self.body())]
        while self.keyword("elseif"):
            start = self.at - len("elseif")
            branches.append((self._later_header(), self._origin(start), self.body()))
        return self._chain(branches, self.body() if self.keyword("else") else ())

    def _switch(self, start: int) -> Statement:
        subject, origin = self._header(), self._origin(start)
        branches: list[tuple[Node, tuple[str, int], Body]] = [(Literal(0.0), origin, ())]
        while self.keyword("case"):
            branches.append((syntax.Operation("case", (subject, self._later_header())), origin, self.body()))
        return self._chain(branches, self.body() if self.keyword("otherwise") else ())

    def _chain(self, branches: list[tuple[Node, tuple[str, int], Body]], otherwise: Body) -> Statement:
        for condition, origin, then in reversed(branches):
            otherwise = (syntax.If(*origin, condition, then, otherwise),)
        return self._closed(otherwise[0])

    def _for(self, start: int) -> Statement:
        enclosed = self.take("(")
        self.skip_gap()
        variable = self.match(NAME)
        if not (variable and self.take("=")):
            raise _BadHeader("expected `for name = values`")
        values = self._header()
        self.take(")" * enclosed)
        return self._closed(syntax.For(*self._origin(start), variable[0], values, self.body()))

    def _closed(self, statement: Statement) -> Statement:
        if self.keyword("end"):
            return statement
        names = tuple(syntax.assigned_names((statement,)))
        return syntax.Unreadable(statement.source, statement.line, "its `end` is missing", names)

    def function(self) -> Statement:
        start = self.at - len("function")
        self.skip_gap()
        signature = self.match(_SIGNATURE)
        if not signature:
            return self.unreadable(start, "expected a function's name")
        outputs, inputs = (
            tuple(re.findall(r"\w+|~", re.sub(r"\.\.\.[^\n]*", "", signature[group] or ""))) for group in (1, 3)
        )
        function = syntax.Function(*self._origin(start), signature[2], inputs, outputs, self.body())
        self.keyword("end")
        return function


class _BadHeader(Exception):
    """The first line of an `if`, `switch` or `for` cannot be read."""
