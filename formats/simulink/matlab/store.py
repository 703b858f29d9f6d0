"""Keeps MATLAB variables under their names, so that the formulas which read them can follow them."""

from __future__ import annotations

from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import arrays, terms
from ergatic.formats.simulink.matlab.evaluator import Evaluator, Unknown
from ergatic.formats.simulink.matlab.parser import parse_expression
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.matlab.syntax import Node
from ergatic.formats.simulink.matlab.terms import Array, Variable

# A value reached through more operations than this, as by a loop, is kept as a number.
_LONGEST_ANCESTRY = 60


class Store(Evaluator):
    """Variables, which fall back on those of `outer`. Those in `given` are the user's, and nothing overwrites them."""

    def __init__(self, session: Session, outer: Store | None, owner: Any) -> None:
        super().__init__(session.budget)
        self.session, self.outer, self.owner = session, outer, owner
        self.values: dict[str, Any] = {}
        self.given: dict[str, Any] = {}
        # For values that are not kept as variables: what they were computed from.
        self._origins: dict[str, frozenset[Variable]] = {}

    def lookup(self, name: str) -> Any:
        if name not in self.values:
            if self.outer is None:
                return None
            self.outer.fixed = self.fixed
            return self.outer.lookup(name)
        self.session.names_read.add(name)
        self.fixed |= self._origins.get(name, frozenset())
        value = self.values[name]
        return self.typed_parameter(value) if _is_parameter_object(value) else value

    def origins(self, name: str) -> frozenset[Variable]:
        return self._origins.get(name.partition(".")[0], frozenset())

    @staticmethod
    def typed_parameter(parameter: dict[str, Any]) -> Any:
        """Return the value of a Simulink.Parameter."""
        value, kind = parameter["Value"], parameter["DataType"]
        if not isinstance(value, np.ndarray) or (isinstance(kind, str) and kind in ("auto", "double")):
            return value
        if isinstance(kind, str) and kind in (*terms.INTEGER_CLASSES, "single", "boolean"):
            return terms.convert(value, kind.replace("boolean", "logical"))
        return Unknown("a Simulink.Parameter", "has a fixed-point or user-defined type, which is not supported")

    def value_of(self, text: str | Node) -> Any:
        self.fixed = set()
        try:
            return self.evaluate(parse_expression(text) if isinstance(text, str) else text)
        except RecursionError:
            raise limits.EXPRESSION_DEPTH.error("the expression") from None

    def define(self, name: str, value: Any, description: str = "") -> None:
        """Set a variable, or a field by its dotted name."""
        root, *fields = name.split(".")
        self._supersede(name, self.held(name))
        value = self._named(name, value, description)
        for depth in range(len(fields), 0, -1):
            holder = self.held(".".join([root, *fields[: depth - 1]]))
            value = {**(holder if isinstance(holder, dict) else {}), fields[depth - 1]: value}
        self._origins[root] = frozenset(self.fixed) | (self._origins.get(root, frozenset()) if fields else frozenset())
        self.values[root] = value

    def held(self, name: str) -> Any:
        value: Any = self.values
        for part in name.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def _named(self, name: str, value: Any, description: str = "") -> Any:
        """Return the value with each of its arrays made a Variable, so that what reads it can follow it."""
        label = name.removesuffix(".Value")
        for spelling in (label, label.replace(".", "_")):
            if spelling in self.given:
                self.session.names_read.add(spelling)
                return self.given[spelling]
        if isinstance(value, Unknown) and any(given.startswith(f"{label}.") for given in self.given):
            return self.held(name) or value
        if isinstance(value, dict):
            self.budget.spend(len(value))
            return {key: self._named(f"{name}.{key}", item) for key, item in value.items()}
        if not isinstance(value, np.ndarray) or not self._keeps_name(value):
            return value
        if not terms.is_live(value) and any(term.ancestry > _LONGEST_ANCESTRY for term in terms.terms_in(value)):
            value = self.numbers(value)
        self.budget.spend(value.size)
        variable = Variable(label, value, frozenset(self.fixed), self.owner, description)
        return terms.elements_of(variable, terms.class_of(value))

    def _supersede(self, name: str, old: Any) -> None:
        """Mark what a name has held, so that no formula takes the name for that value any more."""
        label = name.removesuffix(".Value")
        if label in self.given:
            return
        if isinstance(old, dict):
            for field, item in old.items():
                self._supersede(f"{name}.{field}", item)
        elif isinstance(old, np.ndarray) and self._keeps_name(old) and (variable := terms.whole_variable(old)):
            variable.superseded |= variable.name == label and variable.owner is self.owner

    def _keeps_name(self, value: Array) -> bool:
        return 0 < value.size <= arrays.MOST_TERMS and value.ndim == 2 and value.dtype.kind != "c"

    def _clear(self, arguments: tuple[str, ...]) -> None:
        """Forget variables, but none that the user gave."""
        cut = arguments.index("-except") if "-except" in arguments else len(arguments)
        wanted, spared = arguments[:cut], arguments[cut + 1 :]
        if any(argument.startswith("-") for argument in wanted + spared):
            raise ErgaticError("this option is not supported")
        wanted = ("*",) if wanted[:1] in ((), ("all",), ("variables",), ("classes",)) else wanted
        for name in list(self.values):
            if any(fnmatchcase(name, p) for p in wanted) and not any(fnmatchcase(name, p) for p in spared):
                self._supersede(name, self.values[name])
                self._forget(name, self.values)

    def _forget(self, name: str, holder: dict[str, Any]) -> None:
        key = name.rpartition(".")[2]
        if name in self.given:
            return
        if isinstance(value := holder.pop(key), dict):
            fields = dict(value)
            for field in value:
                self._forget(f"{name}.{field}", fields)
            holder |= {key: fields} if fields else {}


def _is_parameter_object(value: Any) -> bool:
    return isinstance(value, dict) and "Value" in value and "DataType" in value
