"""From a Simulink file to a Diagram."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ergatic.blocks  # noqa: F401  (registers the block types)
from ergatic.engine import limits
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, Place, suggest, warn
from ergatic.formats.simulink import report
from ergatic.formats.simulink.assembly import Assembly
from ergatic.formats.simulink.hierarchy import Hierarchy
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.propagation import Propagation
from ergatic.formats.simulink.reading.containers import read_model
from ergatic.formats.simulink.reading.model import Block, Model
from ergatic.formats.simulink.solver import Solver
from ergatic.formats.simulink.translation.context import Context
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.variables import base_workspace, model_workspace, skipped_text


def read_simulink(path: Path, parameters: Mapping[str, Any] | None = None, partial: bool = False) -> Diagram:
    """Return the diagram in an .slx or .mdl file.

    `parameters` gives workspace variables, in place of the model's own, and values for its Input blocks.
    With `partial`, what cannot be imported is left out, with all that depends on it.
    """
    try:
        return translate(read_model(path), path, parameters or {}, partial)
    except ErgaticError as error:
        error.place = error.place or Place(str(path))
        raise
    except RecursionError:
        raise limits.EXPRESSION_DEPTH.error("an expression in the model", Place(str(path))) from None


def translate(model: Model, path: Path, parameters: Mapping[str, Any], partial: bool) -> Diagram:
    if model.is_library:
        raise ErgaticError("this is a library of blocks, not a model. Open a model that uses it, in the same folder.")
    session, context = Session(path.parent), Context(model)
    base = base_workspace(model, session, parameters)
    workspace = model_workspace(model, base)
    root = Hierarchy(context, base).root(path.stem, workspace)
    solver = Solver(Node(Block("Settings", "", "", model.settings), None, workspace, context))
    propagation = Propagation(context)
    propagation.run(solver)

    skipped = [skipped_text(session.skipped)] if session.skipped else []
    faults = "\n  ".join(report.faults_text([solver.node, *context.nodes], propagation.readers))
    if faults and not partial:
        advice = "With --partial (partial=True), these blocks and all that depends on them are left out."
        raise ErgaticError("\n".join([f"the model cannot be imported whole:\n  {faults}", advice, *skipped]))
    failed = {node for node in context.nodes if node.outcome.faults}
    dependent = report.downstream(failed, propagation.readers) - failed
    kept = [node for node in context.nodes if node not in failed and _survives(node, failed | dependent)]
    sections = Assembly(root, kept, context.fixed | solver.node.outcome.fixed).sections(solver.settings)
    if faults and not any(node.outcome.parts for node in kept):
        raise ErgaticError(f"nothing is left of the model without these:\n  {faults}")
    diagram = Diagram(name=path.stem, description=model.values.get("Description", "").strip(), source=path, **sections)

    if faults:
        others = [node for node in context.nodes if node in dependent and node not in kept]
        also = f"\nWhat depends on them is left out too: {report.listed(others)}." if others else ""
        warn(f"{path.name}: these are left out:\n  {faults}{also}")
    for text in (*report.notes_text([solver.node, *kept]), *skipped):
        warn(f"{path.name}: {text}")
    return _with_inputs(diagram, parameters, session.names_read)


def _survives(node: Node, lost: set[Node]) -> bool:
    """A Scope keeps the inputs that are left."""
    scope = node.outcome.parts.get("")
    if node not in lost or scope is None or scope.type != "Scope" or not isinstance(scope.inputs, dict):
        return node not in lost
    whole = node.outcome.inputs
    feeders = {port: node.context.feeder(*node.sources[port]) for port in whole if port in node.sources}
    for number, port in enumerate(list(scope.inputs), 1):
        if feeders.get(number) in lost:
            del scope.inputs[port]
    is_plain = len(node.outcome.parts) == 1 and not any(system in lost for system in node.enclosing())
    return is_plain and bool(scope.inputs)


def _with_inputs(diagram: Diagram, parameters: Mapping[str, Any], names_read: set[str]) -> Diagram:
    """A value whose name the model never read is for an Input block, or else perhaps misspelt."""
    unread = [name for name in map(str, parameters) if name not in names_read and name.split(".")[0] not in names_read]
    if unused := [name for name in unread if name not in diagram.inlets]:
        hint = suggest(unused[0], [*diagram.parameters, *diagram.inlets]) if len(unused) == 1 else ""
        warn(f"{diagram.name}: the model does not read {', '.join(unused)}.{hint}")
    return diagram.with_parameters({name: parameters[name] for name in unread if name in diagram.inlets})
