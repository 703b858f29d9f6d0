"""The account of all that cannot be imported, and of all that may differ from Simulink."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab import syntax
from ergatic.formats.simulink.matlab.evaluator import Undefined
from ergatic.formats.simulink.matlab.parser import parse_expression
from ergatic.formats.simulink.translation.node import INPUT_PORTS, Node
from ergatic.formats.simulink.translation.signals import Misfit

_MOST_NAMED = 12


def downstream(failed: Iterable[Node], readers: Mapping[Node, Iterable[Node]]) -> set[Node]:
    """Return the nodes that depend on these."""
    reached, pending = set(), list(failed)
    while pending:
        source = pending.pop()
        for reader in readers.get(source, ()):
            if reader not in reached and source in reader.outcome.needs:
                reached.add(reader)
                pending.append(reader)
    return reached


def listed(nodes: Iterable[Node], most: int | None = _MOST_NAMED) -> str:
    paths = list(dict.fromkeys(f"'{node.path}'" if node.path else "the solver settings" for node in nodes))
    shown = paths[:most]
    return ", ".join(shown) + (f" and {len(paths) - len(shown)} more" if len(shown) < len(paths) else "")


def faults_text(nodes: list[Node], readers: Mapping[Node, Iterable[Node]]) -> list[str]:
    """Return a line for each cause, with the blocks that it stops. Sizes downstream of a fault prove nothing."""
    failed = [node for node in nodes if node.outcome.faults]
    uncertain = downstream((n for n in failed if not all(isinstance(f, Misfit) for f in n.outcome.faults)), readers)
    causes: dict[str, list[Node]] = defaultdict(list)
    missing: dict[str, list[Node]] = defaultdict(list)
    for node in failed:
        for fault in node.outcome.faults:
            for each in _all_undefined(node, fault) if isinstance(fault, Undefined) else [fault]:
                if isinstance(each, Undefined):
                    missing[each.message].append(node)
                elif not (isinstance(each, Misfit) and node in uncertain):
                    causes[each.message.rstrip(".")].append(node)
    lines = [f"{listed(blocks, None)}: {cause}." for cause, blocks in causes.items()]
    lines += [f"{cause} (read by {listed(blocks, 3)})." for cause, blocks in sorted(missing.items())]
    if missing:
        lines.append("Give variables with --set NAME=VALUE, or --parameters and a .m, .mat or YAML file.")
    return lines


def _all_undefined(node: Node, first: Undefined) -> Iterator[ErgaticError]:
    """An expression stops at its first missing variable, so the others in it are looked up one by one."""
    yield first
    try:
        pending = [parse_expression(str(first.key[1]), c_style=node.type == "Fcn")] if first.key else []
    except ErgaticError:
        return
    signals = {variable.name for variable in node.outcome.symbols} | {":", "end"}
    for tree in pending:
        if isinstance(tree, syntax.Name | syntax.Field) and syntax.root_name(tree) not in signals:
            try:
                node.workspace.value_of(tree)
            except Undefined as error:
                yield error
            except ErgaticError:
                continue
        elif isinstance(tree, syntax.Operation | syntax.Call):
            pending += tree.operands if isinstance(tree, syntax.Operation) else tree.arguments
        elif isinstance(tree, syntax.Brackets):
            pending += [item for row in tree.rows for item in row]


def notes_text(nodes: Iterable[Node]) -> list[str]:
    notes: dict[str, list[Node]] = defaultdict(list)
    for node in nodes:
        for note in node.outcome.notes:
            is_port = note.startswith("an unwired") and node.type in INPUT_PORTS
            notes[note].append(node.system if is_port else node)
    return [f"{listed(blocks)}: {note}." for note, blocks in notes.items()]
