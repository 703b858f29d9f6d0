"""Carries out the statements of scripts and functions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import arrays, syntax, terms
from ergatic.formats.simulink.matlab.arrays import EMPTY, elementwise, to_array
from ergatic.formats.simulink.matlab.evaluator import Budget, Undefined, Unknown
from ergatic.formats.simulink.matlab.functions import place_of_extreme
from ergatic.formats.simulink.matlab.matfile import read_mat
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.matlab.statements import parse_script
from ergatic.formats.simulink.matlab.store import Store
from ergatic.formats.simulink.matlab.syntax import Assignment, Body, Call, Command, For, Function, If, Name, Node
from ergatic.formats.simulink.matlab.terms import Array, Variable
from ergatic.formats.text import read_bytes, read_text

# Commands that only show or tidy.
HARMLESS = {"clc", "clear", "clearvars", "close", "format", "disp", "display", "fprintf", "warning", "coder", "assert"}


class _Jump(Exception):
    """`return`, `break` or `continue`."""


class Workspace(Store):
    """Carries out statements on its variables."""

    def __init__(self, session: Session, outer: Workspace | None = None, owner: Any = None) -> None:
        super().__init__(session, outer, owner)
        self.functions: dict[str, Function] = {}
        self._deciding: set[Variable] = set()
        self._origin = ""

    def run(self, code: str, origin: str) -> None:
        """Carry out the statements that can be, and note the rest. `origin` says whose they are."""
        outer, self._origin = self._origin, origin
        try:
            body = parse_script(code)
            self.functions |= {item.name: item for item in body if isinstance(item, Function)}
            self.perform(body)
        except _Jump:
            pass
        except RecursionError:
            raise limits.EXPRESSION_DEPTH.error(origin) from None
        finally:
            self._origin = outer

    def perform(self, body: Body) -> None:
        for statement in body:
            self.fixed = set(self._deciding)
            self.budget.spend(1)
            try:
                self._statement(statement)
            except ErgaticError as error:
                self.budget.spend(1)
                self._skip(statement, error)

    def _skip(self, statement: syntax.Statement, error: ErgaticError) -> None:
        reason = error.message.rstrip(".")
        # A chain of variables that hang on one missing one is told by its first link.
        brief = f"it needs '{error.name}'" if isinstance(error, Undefined) and "skipped" in error.cause else reason
        note = f"{self._origin}, line {statement.line}: `{statement.source}` ({brief})"
        if len(self.session.skipped) < 1000 and note not in self.session.skipped:
            self.session.skipped.append(note)
        names = syntax.assigned_names((statement,))
        if isinstance(statement, Assignment):
            names = [syntax.assigned_path(target) for target in statement.targets if target != Name("~")]
        cause = f"is set by `{statement.source}` in {self._origin}, which is skipped: {brief}"
        if isinstance(error, Undefined) and brief != reason:
            cause = error.cause if error.cause.startswith("needs") else f"needs '{error.name}', which {error.cause}"
        for name in names:
            self.define(name, Unknown(name, cause))

    def _statement(self, statement: syntax.Statement) -> None:
        match statement:
            case Assignment(targets=targets, value=node):
                values = self._several(node, len(targets)) if len(targets) > 1 else (self.evaluate(node),)
                for target, value in zip(targets, values, strict=False):
                    self._assign(target, value)
            case If():
                self._branch(statement, to_array(self.evaluate(statement.condition)))
            case For():
                self._loop(statement)
            case Command(word="return" | "break" | "continue"):
                raise _Jump(statement.word)
            case Command():
                self._command(statement.word, statement.arguments)
            case syntax.Unreadable():
                raise ErgaticError(statement.reason)

    def _several(self, node: Node, count: int) -> tuple[Any, ...]:
        values = self.results(node)
        if isinstance(node, Call) and node.target == Name("size") and np.size(values[0]) == count:
            return tuple(map(terms.scalar, values[0].flat))
        if isinstance(node, Call) and len(node.arguments) == 1 and node.target in (Name("min"), Name("max")):
            name, array = syntax.root_name(node), to_array(self.evaluate(node.arguments[0]))
            values += (self.computed(partial(place_of_extreme, name), array, what=f"{name}()"),)
        if len(values) < count:
            raise ErgaticError(f"it does not give {count} results here")
        return values

    def _assign(self, target: Node, value: Any) -> None:
        if target == Name("~"):
            return
        name = syntax.assigned_path(target)
        given = terms.whole_variable(self.given[name]) if isinstance(self.given.get(name), np.ndarray) else None
        if given and (isinstance(target, Call) or (isinstance(value, np.ndarray) and given in terms.sources_of(value))):
            raise ErgaticError(f"it would change the value that you gave for '{name}', which stands")
        if isinstance(target, Call):
            if target.braces or syntax.has_index(target.target):
                raise ErgaticError("assigning into cells and struct arrays is not supported")
            old = EMPTY if self.held(name) is None else to_array(self.evaluate(target.target))
            if (variable := terms.whole_variable(old)) and variable.name == name and not variable.is_signal:
                old = variable.definition if variable.definition.shape == old.shape else old
                self.fixed |= variable.fixed
            subscripts = self.subscripts(old, target.arguments)
            if len(subscripts) == 1 and _holds_signal(subscripts[0]):
                value = self.computed(arrays.assign_by_signal, old, subscripts[0], to_array(value), what="an index")
            else:
                plain = list(map(self.numbers, subscripts))
                value = self.computed(lambda a, b: arrays.assign(a, plain, b), old, to_array(value), what="an index")
            self.budget.spend(value.size // 1000)
        elif syntax.has_index(target):
            raise ErgaticError("assigning into cells and struct arrays is not supported")
        self.define(name, value)

    @contextmanager
    def _decided(self) -> Iterator[None]:
        """What is set inside depends on the numbers that chose the branch or the count."""
        outer, self._deciding = self._deciding, set(self.fixed)
        try:
            yield
        finally:
            self._deciding = outer

    def _branch(self, statement: If, condition: Array) -> None:
        truth = self.numbers(condition)
        with self._decided():
            for name in syntax.assigned_names((statement,)) if self.fixed else ():
                self._origins[name] = self._origins.get(name, frozenset()) | self.fixed
            self.perform(statement.then if truth.size and truth.all() else statement.otherwise)

    def _loop(self, statement: For) -> None:
        values = to_array(self.numbers(self.evaluate(statement.values)))
        self._supersede(statement.variable, self.values.get(statement.variable))
        may_leave = syntax.has_command(statement.body, "break", "return")
        with self._decided():
            for column in self.budget.turns(values.shape[1] if values.size else 0, may_leave):
                self.values[statement.variable] = values[:, [column]]
                try:
                    self.perform(statement.body)
                except _Jump as jump:
                    if jump.args[0] == "return":
                        raise
                    if jump.args[0] == "break":
                        break

    def _command(self, word: str, arguments: tuple[str, ...]) -> None:
        if word in ("clear", "clearvars"):
            self._clear(arguments)
        if word in HARMLESS or (not arguments and self.lookup(word) is not None):
            return
        if word == "load" and arguments and (path := self.session.neighbour(arguments[0], ".mat")):
            for name, value in read_mat(read_bytes(path)).items():
                if name in (arguments[1:] or [name]):
                    self.define(name, value)
        elif path := self.session.neighbour(arguments[0] if word == "run" and arguments else word, ".m"):
            code = read_text(path)
            self.budget.spend(len(code) // 10)
            if isinstance((*parse_script(code), None)[0], Function):
                raise ErgaticError("a function is worked out only for its results")
            with self.session.deeper():
                self.run(code, path.name)
        elif word in ("load", "run") or not arguments:
            raise ErgaticError("no such script or data file is in the same folder")
        else:
            raise ErgaticError("only assignments are carried out")

    def call_user(self, name: str, arguments: Callable[[], list[Any]]) -> tuple[Any, ...] | None:
        if name not in self.functions and name not in self.session.functions:
            path = self.session.neighbour(name, ".m") if name.isidentifier() else None
            body = parse_script(read_text(path)) if path else ()
            self.session.functions[name] = body[0] if body and isinstance(body[0], Function) else None
            self.session.functions |= {item.name: item for item in body[1:] if isinstance(item, Function)}
        function = self.functions.get(name) or self.session.functions[name]
        if function is None:
            return None
        values = arguments()
        if len(values) > len(function.inputs) or not function.outputs:
            raise ErgaticError(f"{name}() takes {len(function.inputs)} arguments and gives {len(function.outputs)}")
        inside = FunctionWorkspace(self.session, self.functions, dict(zip(function.inputs, values, strict=False)))
        try:
            with self.session.deeper():
                return inside.call(function)
        finally:
            self.fixed |= inside.all_fixed


class FunctionWorkspace(Workspace):
    """The inside of a function. No statement is skipped here, and a condition may be a signal."""

    def __init__(self, session: Session, functions: Mapping[str, Function], arguments: Mapping[str, Any]) -> None:
        super().__init__(session)
        self.functions = dict(functions)
        self.values = {**arguments, "nargin": terms.scalar(float(len(arguments)))}
        self.all_fixed: set[Variable] = set()

    def call(self, function: Function) -> tuple[Any, ...]:
        try:
            self.perform(_with_returns_last(function.body, self.budget))
        except _Jump:
            raise ErgaticError("`return` inside a loop is not supported") from None
        missing = "is not set on every path through the function"
        return tuple(self.values.get(name, Unknown(name, missing)) for name in function.outputs)

    def perform(self, body: Body) -> None:
        for statement in body:
            try:
                super().perform((statement,))
            finally:
                self.all_fixed |= self.fixed

    def _keeps_name(self, value: Array) -> bool:
        return terms.is_live(value) and value.ndim == 2

    def _skip(self, statement: syntax.Statement, error: ErgaticError) -> None:
        if error.message.startswith("line "):
            raise error
        raise ErgaticError(f"line {statement.line}, `{statement.source}`: {error.message}")

    def _command(self, word: str, arguments: tuple[str, ...]) -> None:
        is_kept = word == "persistent" and all(name in self.values for name in arguments)
        if word not in HARMLESS and word not in self.values and not is_kept:
            raise ErgaticError(f"`{word}` is not supported here")

    def _decided(self) -> Any:
        self.all_fixed |= self.fixed
        return super()._decided()

    def _branch(self, statement: If, condition: Array) -> None:
        """Follow both branches, and join what each has set."""
        if condition.dtype != object or not any(map(_holds_signal, [condition, *self.values.values()])):
            return super()._branch(statement, condition)
        self.all_fixed |= self.fixed
        test = condition.reshape(-1, 1)[:1]
        for item in condition.reshape(-1, 1)[1:]:
            test = elementwise("and", test, item[None, :])
        before = dict(self.values)
        try:
            self.perform(statement.then)
            taken, self.values = self.values, before
            self.perform(statement.otherwise)
        except _Jump:
            raise ErgaticError("leaving a loop on a condition of a signal is not supported") from None
        others, self.values = self.values, {}
        for name in (name for name in taken if name in others):
            if taken[name] is others[name]:
                self.values[name] = taken[name]
            else:
                self.define(name, self._joined(name, test, taken[name], others[name]))
        return None

    def _joined(self, name: str, test: Array, a: Any, b: Any) -> Any:
        if isinstance(a, dict) and isinstance(b, dict):
            return {key: self._joined(name, test, a[key], b[key]) for key in a if key in b}
        if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape):
            return Unknown(name, "has a different size or kind in each branch")
        return self.computed(elementwise, "if", test, _unnamed(a, name), _unnamed(b, name), what="`if`")


def _unnamed(array: Array, name: str) -> Array:
    """Return a branch's own formula, where it is short, in place of the name that the branch gave it."""
    variable = terms.whole_variable(array)
    if variable and variable.name == name and not variable.is_signal and variable.definition.shape == array.shape:
        variable.superseded = True
        if terms.is_live(array) and all(term.size < 20 for term in terms.terms_in(variable.definition)):
            return variable.definition
    return array


def _holds_signal(value: Any) -> bool:
    return isinstance(value, np.ndarray) and terms.is_live(value)


def _with_returns_last(body: Body, budget: Budget) -> Body:
    """Move what follows an `if` that may return into its branches, so that both ways can be followed to the end."""
    budget.spend(1 + len(body))
    for number, statement in enumerate(body):
        if isinstance(statement, Command) and statement.word == "return":
            return body[:number]
        if isinstance(statement, If) and syntax.has_command((statement,), "return"):
            then, otherwise = (
                _with_returns_last(branch + body[number + 1 :], budget)
                for branch in (statement.then, statement.otherwise)
            )
            return (*body[:number], If(statement.source, statement.line, statement.condition, then, otherwise))
    return body
