"""The syntax tree of MATLAB expressions and statements."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Literal:
    value: float | complex | str


@dataclass(frozen=True)
class Name:
    """A variable or a function; also `end` and a lone `:` inside an index."""

    name: str


@dataclass(frozen=True)
class Operation:
    """An operator with one or two operands; a range, `:`, has two or three."""

    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Call:
    """A call or an index, which look alike. `braces` marks `c{1}`."""

    target: Node
    arguments: tuple[Node, ...]
    braces: bool = False


@dataclass(frozen=True)
class Field:
    target: Node
    name: str


@dataclass(frozen=True)
class Brackets:
    rows: tuple[tuple[Node, ...], ...]
    cell: bool = False


Node = Literal | Name | Operation | Call | Field | Brackets


@dataclass(frozen=True)
class Statement:
    """`source` is the statement's first line, for messages."""

    source: str
    line: int


@dataclass(frozen=True)
class Assignment(Statement):
    targets: tuple[Node, ...]
    value: Node


@dataclass(frozen=True)
class Command(Statement):
    """A word and what follows it: `clear all`, `persistent x`, `return`, or a script's name."""

    word: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class If(Statement):
    """`elseif` and `switch` become Ifs inside `otherwise`."""

    condition: Node
    then: Body
    otherwise: Body


@dataclass(frozen=True)
class For(Statement):
    variable: str
    values: Node
    body: Body


@dataclass(frozen=True)
class Function(Statement):
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: Body


@dataclass(frozen=True)
class Unreadable(Statement):
    """A statement outside the subset, with the variables that it seems to set."""

    reason: str
    sets: tuple[str, ...]


Body = tuple[Statement, ...]


def root_name(target: Node) -> str:
    """Return the variable that an assignment to `a.b(1)` changes."""
    while isinstance(target, Call | Field):
        target = target.target
    return target.name if isinstance(target, Name) else ""


def nested(body: Body) -> list[Statement]:
    """Return the statements, with all those inside their branches and loops."""
    found = list(body)
    for statement in found:
        if isinstance(statement, If):
            found += statement.then + statement.otherwise
        elif isinstance(statement, For):
            found += statement.body
    return found


def has_command(body: Body, *words: str) -> bool:
    return any(isinstance(item, Command) and item.word in words for item in nested(body))


def assigned_names(body: Body) -> list[str]:
    names: list[str] = []
    for statement in nested(body):
        if isinstance(statement, Assignment):
            names += map(root_name, statement.targets)
        elif isinstance(statement, Unreadable):
            names += statement.sets
    return [name for name in dict.fromkeys(names) if name.isidentifier()]


def assigned_path(target: Node) -> str:
    """Return the dotted name of what an assignment changes: `p.m` for `p.m(2) = 1`."""
    if isinstance(target, Field) and not has_index(target):
        return f"{assigned_path(target.target)}.{target.name}"
    return assigned_path(target.target) if isinstance(target, Call | Field) else root_name(target)


def has_index(target: Node) -> bool:
    return isinstance(target, Call) or (isinstance(target, Field) and has_index(target.target))
