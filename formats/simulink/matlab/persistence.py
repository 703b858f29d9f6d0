"""A function that keeps `persistent` variables from call to call."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.arrays import EMPTY
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.matlab.syntax import Call, Command, Function, Name, Node
from ergatic.formats.simulink.matlab.terms import Array, scalar
from ergatic.formats.simulink.matlab.workspace import FunctionWorkspace


class StatefulWorkspace(FunctionWorkspace):
    """Rehearses the first call, to learn the variables' sizes and which `isempty` tests hold then.

    In the real call, such a test becomes the signal that marks the first call.
    """

    def __init__(self, session: Session, functions: Mapping[str, Function], arguments: Mapping[str, Any]) -> None:
        super().__init__(session, functions, arguments)
        self._arguments = dict(self.values)
        self._tests: list[Node] = []
        self._answers: dict[int, set[bool]] = defaultdict(set)
        self._first: Array | None = None

    def rehearse(self, function: Function) -> dict[str, Array]:
        """Return what the first call leaves in the persistent variables."""
        declarations = [item for item in function.body if isinstance(item, Command) and item.word == "persistent"]
        names = [name for item in declarations for name in item.arguments]
        if not names:
            return {}
        self._tests = [Call(Name("isempty"), (Name(name),)) for name in names]
        self.values |= dict.fromkeys(names, EMPTY)
        self.call(function)
        for name in names:
            if not isinstance(value := self.values.get(name), np.ndarray) or not value.size:
                raise ErgaticError(f"the first call must always give the persistent variable '{name}' a real array")
        return {name: self.values[name] for name in names}

    def resume(self, stored: Mapping[str, Array], first: Array) -> None:
        self.values, self._first = {**self._arguments, **stored}, first

    def results(self, node: Node) -> tuple[Any, ...]:
        if node not in self._tests:
            return super().results(node)
        answers = self._answers[id(node)]
        if self._first is None:
            found = super().results(node)
            answers.add(bool(found[0].item()))
            return found
        if len(answers) > 1:
            raise ErgaticError("within the first call, this test is true at one time and false at another")
        return (self._first if True in answers else scalar(False),)
