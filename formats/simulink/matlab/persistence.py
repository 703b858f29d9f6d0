"""A function that keeps `persistent` variables from call to call."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import syntax
from ergatic.formats.simulink.matlab.arrays import EMPTY, elementwise
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.matlab.syntax import Call, Command, Function, Name, Node
from ergatic.formats.simulink.matlab.terms import Array, is_live, scalar
from ergatic.formats.simulink.matlab.workspace import FunctionWorkspace


class StatefulWorkspace(FunctionWorkspace):
    """Rehearses a first call, to learn the persistent variables' sizes and which of them are constants.

    In the real call, `isempty` of such a variable reads a flag that is stored along with it.
    """

    def __init__(self, session: Session, functions: Mapping[str, Function], arguments: Mapping[str, Any]) -> None:
        super().__init__(session, functions, arguments)
        self._arguments = dict(self.values)
        self._persistent: list[str] = []
        self._assignments: Counter[str] = Counter()
        self._latest: dict[str, Any] = {}
        self._constants: dict[str, Array] | None = None

    def rehearse(self, function: Function) -> dict[str, Array]:
        """Return a sample of each value that has to be stored from one call to the next."""
        statements = syntax.nested(function.body)
        declarations = [item for item in statements if isinstance(item, Command) and item.word == "persistent"]
        self._persistent = [name for item in declarations for name in item.arguments]
        if not self._persistent:
            return {}
        self.values |= dict.fromkeys(self._persistent, EMPTY)
        self.call(function)
        written = Counter(
            name
            for item in statements
            if isinstance(item, syntax.Assignment)
            for name in syntax.assigned_names((item,))
        )
        stored, self._constants = dict[str, Array](), {}
        for name in self._persistent:
            if not isinstance(value := self._latest.get(name), np.ndarray) or not value.size:
                raise ErgaticError(f"a first call must be able to give the persistent variable '{name}' a real array")
            is_constant = written[name] == self._assignments[name] == 1 and not is_live(value)
            (self._constants if is_constant else stored)[name] = value
        return stored | {_flag(name): scalar(False) for name in self._persistent}

    def resume(self, stored: Mapping[str, Array]) -> None:
        self.values = {**self._arguments, **(self._constants or {}), **stored}

    def results(self, node: Node) -> tuple[Any, ...]:
        match node:
            case Call(Name("isempty"), (Name(name),)) if name in self._persistent and self._constants is not None:
                return (elementwise("not", self.values[_flag(name)]),)
        return super().results(node)

    def _assign(self, target: Node, value: Any) -> None:
        name = syntax.root_name(target)
        if name not in (self._constants or ()):
            super()._assign(target, value)
        elif isinstance(value, np.ndarray) and is_live(value):
            raise ErgaticError(
                f"'{name}' is set only here, and from a value that changes between calls. Give it a first value too"
            )
        if name in self._persistent:
            self._assignments[name] += 1
            self._latest[name], self.values[_flag(name)] = self.values[name], scalar(True)

    def _joined(self, name: str, test: Array, a: Any, b: Any) -> Any:
        if name in self._persistent and (a is EMPTY or b is EMPTY):
            return b if a is EMPTY else a
        return super()._joined(name, test, a, b)


def _flag(name: str) -> str:
    return f"{name} is set"
