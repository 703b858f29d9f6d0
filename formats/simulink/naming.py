"""Which variables become parameters, under what names and in which subsystem."""

import re
from collections.abc import Container
from typing import Any

from ergatic.formats.simulink.matlab.formulas import Namer, is_matrix, plain_data
from ergatic.formats.simulink.matlab.terms import Variable, present_values, sources_of, whole_variable
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.variables import ancestors

RESERVED = frozenset(("pi", "inf", "t", "and", "or", "not", "if"))
_PINNED = "Fixed on import, because its value shaped the diagram. To change it, import the model with the new value."


def unique(name: str, taken: Container[str], joint: str = " ") -> str:
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}{joint}{number}"
    return candidate


def _original(variable: Variable) -> Variable:
    """A mask entry that only hands a variable on needs no name of its own."""
    while variable.owner and (source := whole_variable(variable.definition)):
        if source.definition.shape != variable.definition.shape:
            break
        variable = source
    return variable


class Parameters:
    """First every use is told to `use`; then `settle` names the variables, and `name_of` and `section` answer.

    A variable that went into the diagram as a plain number anywhere is pinned, so that it cannot be changed by half.
    """

    def __init__(self, root: Node, fixed: set[Variable]) -> None:
        self._root, self._fixed = root, fixed
        self._homes: dict[Variable, Node] = {}
        self._names: dict[Variable, str] = {}
        self._pinned: set[Variable] = set()

    def use(self, system: Node) -> Namer:
        def note(variable: Variable) -> str:
            self._place(_original(variable), system)
            return "x"

        return note

    def _place(self, variable: Variable, user: Node) -> bool:
        """A mask's variable stays in its subsystem unless something outside reads it. Say whether it moved."""
        owner = variable.owner or self._root
        home = self._homes.get(variable) or (owner if owner.type == "SubSystem" else owner.system)
        around = {user, *user.enclosing()}
        moved = next(system for system in (home, *home.enclosing()) if system in around)
        changed, self._homes[variable] = self._homes.get(variable) is not moved, moved
        return changed

    def settle(self) -> None:
        fixed = self._fixed.union(*(variable.fixed for variable in ancestors(set(self._homes))))
        self._pinned = set(ancestors(fixed))
        pending = list(self._homes)
        while pending:
            variable = pending.pop()
            for source in map(_original, () if variable in self._pinned else sources_of(variable.definition)):
                pending += [source] * self._place(source, self._homes[variable])
        taken: dict[Node, set[str]] = {}
        for variable in sorted(self._homes, key=self._precedence):
            home = self._homes[variable]
            visible = RESERVED.union(*(taken.get(system, ()) for system in (home, *home.enclosing())))
            self._names[variable] = unique(re.sub(r"\W|^(?=\d)", "_", variable.name), visible, "_")
            taken.setdefault(home, set()).add(self._names[variable])

    def _precedence(self, variable: Variable) -> tuple[Any, ...]:
        depth = len(list(self._homes[variable].enclosing()))
        return depth, variable.superseded, variable.owner is not None, variable.serial

    def name_of(self, variable: Variable) -> str:
        return self._names[_original(variable)]

    def section(self, system: Node) -> dict[str, Any]:
        found = sorted((v for v, home in self._homes.items() if home is system), key=lambda v: v.serial)
        return {self._names[variable]: self._entry(variable) for variable in found}

    def _entry(self, variable: Variable) -> Any:
        is_pinned = variable in self._pinned
        definition = present_values(variable.definition) if is_pinned else variable.definition
        value = plain_data(definition, self.name_of, matrix=is_matrix(definition))
        if is_pinned:
            return {"value": value, "min": value, "max": value, "description": _PINNED}
        # Other lengths would not be followed where the diagram names each element.
        size = (
            {"size": list(definition.shape) if is_matrix(definition) else definition.size}
            if definition.size > 1
            else {}
        )
        return {"value": value, "description": variable.description, **size}
