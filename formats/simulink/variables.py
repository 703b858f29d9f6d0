"""Where a model's variables come from: the user, its callbacks and its own workspace."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.formats.parameters import Words
from ergatic.formats.simulink.matlab import arrays, syntax, terms
from ergatic.formats.simulink.matlab.evaluator import Undefined, Unknown
from ergatic.formats.simulink.matlab.formulas import plain_data
from ergatic.formats.simulink.matlab.matfile import read_mat
from ergatic.formats.simulink.matlab.parser import parse_expression
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.matlab.statements import parse_script
from ergatic.formats.simulink.matlab.terms import Array, Variable
from ergatic.formats.simulink.matlab.workspace import HARMLESS, Workspace
from ergatic.formats.simulink.reading.model import Block, Model, System
from ergatic.formats.text import read_bytes, read_text

# These come after the model's parameters are read, so they could change a run only by means that are not supported.
_LATE_CALLBACKS = ("StartFcn", "PauseFcn", "ContinueFcn", "StopFcn")
_MOST_LISTED = 15


class Computed(np.ndarray[Any, Any]):
    """A value that a script worked out in a way that no formula of ours can follow, with what went into it."""

    inputs: Mapping[str, Array] = {}


def read_workspace(path: Path) -> dict[str, Any]:
    """Return the numbers and texts of a MATLAB script or MAT-file. A struct's fields get dotted names, as in `p.m`.

    A variable that is a formula of others stays that formula, so that it follows them.
    """
    workspace = Workspace(Session(path.parent))
    try:
        if path.suffix.lower() == ".mat":
            workspace.values = read_mat(read_bytes(path))
        else:
            workspace.run(read_text(path), path.name)
    except ErgaticError as error:
        error.place = error.place or Place(str(path))
        raise
    if workspace.session.skipped:
        warn(skipped_text(workspace.session.skipped))
    if not (variables := dict(_plain_variables(workspace))):
        message = "the file sets no numeric variable that can be worked out. A script needs lines such as `m = 2;`."
        raise ErgaticError(message, Place(str(path)))
    return variables


def skipped_text(statements: list[str]) -> str:
    more = [f"and {len(statements) - _MOST_LISTED} more"] * (len(statements) > _MOST_LISTED)
    return "\n  ".join(["these MATLAB statements are skipped:", *statements[:_MOST_LISTED], *more])


def _flattened(values: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _plain_variables(workspace: Workspace) -> Iterator[tuple[str, Any]]:
    flat = dict(_flattened(workspace.values))
    for name, value in flat.items():
        if name.endswith(".Value") and f"{name[:-6]}.DataType" in flat:
            name = name.removesuffix(".Value")
            value = workspace.typed_parameter({"Value": value, "DataType": flat[f"{name}.DataType"]})
        if isinstance(value, np.ndarray):
            yield name, _plain_value(value, workspace.origins(name))
        elif isinstance(value, str) and not name.endswith(".DataType"):
            yield name, Words(value)
        elif isinstance(value, list):
            warn(f"the variable '{name}' is a cell or struct array, so it is left out.")
        elif isinstance(value, Unknown) and not workspace.session.skipped:
            warn(f"the variable '{name}' {value.cause}, so it is left out.")


def _plain_value(value: Array, origins: frozenset[Variable]) -> Any:
    variable = terms.whole_variable(value)
    definition, fixed = (variable.definition, variable.fixed) if variable else (value, origins)
    sources = terms.sources_of(definition)
    if definition.dtype in (float, object) and definition.ndim == 2 and definition.size and not fixed:
        data = plain_data(definition, lambda source: source.name, matrix=len(definition) > 1)
        is_formula = not any(word in str(data) for word in ("if(", " and ", " or ", "not ")) if sources else True
        if is_formula and not any(source.superseded for source in sources):
            return data
    numbers = terms.present_values(definition)
    computed = (numbers if numbers.size != 1 else numbers.reshape(())).view(Computed)
    inputs = [source for source in ancestors(sources | fixed) if not source.superseded]
    computed.inputs = {source.name: terms.present_values(source.definition) for source in inputs}
    return computed


def ancestors(variables: frozenset[Variable] | set[Variable]) -> list[Variable]:
    """Return the variables and all that went into them."""
    found, seen = list(variables), set(variables)
    for variable in found:
        fresh = (terms.sources_of(variable.definition) | variable.fixed) - seen
        seen |= fresh
        found += fresh
    return found


def _give(workspace: Workspace, parameters: Mapping[str, Any]) -> None:
    """Define the user's values, each after those that it reads. One may read a variable of the model, too."""
    pending = dict(_flattened(parameters))
    while pending:
        waiting, faults = {}, []
        for name, value in pending.items():
            try:
                workspace.fixed = set()
                workspace.define(name, _given_or_unknown(workspace, name, value, pending))
                workspace.given[name] = workspace.held(name)
            except ErgaticError as error:
                waiting[name] = value
                faults.append(f"the value given for '{name}': {error.message.rstrip('.')}.")
        if len(waiting) == len(pending):
            raise ErgaticError(faults[0])
        pending = waiting
    workspace.session.names_read -= {name for name in workspace.session.names_read if name not in workspace.given}


def _given_or_unknown(workspace: Workspace, name: str, value: Any, pending: Mapping[str, Any]) -> Any:
    """A script's result that another given value outdates matters only if the model reads it."""
    for source, numbers in value.inputs.items() if isinstance(value, Computed) else ():
        if source in pending and source not in workspace.given:
            raise Undefined(source)
        now = workspace.given.get(source, numbers)
        if not (isinstance(now, np.ndarray) and now.size == numbers.size) or not np.allclose(
            workspace.numbers(now).ravel(), numbers.ravel(), 1e-12, 0, equal_nan=True
        ):
            return Unknown(
                name, f"was worked out by its script from another '{source}'. Change '{source}' in the script"
            )
    try:
        return _given_value(workspace, value)
    except Undefined as error:
        if isinstance(outdated := workspace.given.get(error.name), Unknown):
            return outdated
        raise


def _given_value(workspace: Workspace, value: Any) -> Any:
    if isinstance(value, Words):
        return str(value)
    if isinstance(value, str):
        return workspace.evaluate(parse_expression(value, c_style=True))
    try:
        array = np.array(value, subok=False)
        if array.dtype.kind in "iufbc":
            is_typed = isinstance(value, np.ndarray | np.generic) and array.dtype != np.int64
            return np.atleast_2d(array if is_typed or array.dtype.kind in "bc" else array.astype(float))
    except ValueError:
        pass
    if not isinstance(value, list | tuple):
        raise ErgaticError("it must be a number, an expression or a list of them")
    parts = [_given_value(workspace, item) for item in value]
    axis = int(not any(isinstance(item, list | tuple) for item in value))
    return workspace.computed(lambda *items: arrays.join(list(items), axis), *parts, what="the list")


def _blocks(system: System, path: str = "") -> Iterator[tuple[str, Block]]:
    for block in system.blocks:
        if block.values.get("Commented", "off") == "off" and not (block.mask and "Sigbuilder" in block.mask.type):
            yield (name := path + " ".join(block.name.split())), block
            if block.system:
                yield from _blocks(block.system, f"{name}/")


def base_workspace(model: Model, session: Session, parameters: Mapping[str, Any]) -> Workspace:
    """Return the variables after the callbacks that Simulink runs before a simulation. The user's values stand."""
    base = Workspace(session)
    _give(base, parameters)
    owners = [("", model.values), *((f" of '{path}'", block.values) for path, block in _blocks(model.system))]
    for callback in ("PreLoadFcn", "LoadFcn", "PostLoadFcn", "InitFcn"):
        for owner, values in owners:
            if code := values.get(callback):
                base.run(code, callback + owner)
    for owner, values in owners:
        for callback in _LATE_CALLBACKS:
            for statement in parse_script(values.get(callback, "")) if values.get(callback) else ():
                if not (isinstance(statement, syntax.Command) and statement.word in HARMLESS):
                    session.skipped.append(f"{callback}{owner}, line {statement.line}: `{statement.source}`")
    return base


def model_workspace(model: Model, base: Workspace) -> Workspace:
    """Return the model's own variables, which hide those of the base workspace but not the user's."""
    workspace, source = Workspace(base.session, base), model.values.get("WSDataSource", "")
    workspace.given = base.given
    if model.workspace and source != "MATLAB Code":
        for name, value in read_mat(model.workspace).items():
            workspace.define(name, value)
    elif source == "MATLAB Code":
        workspace.run(model.values.get("WSMATLABCode", ""), "the model workspace")
    elif file := model.values.get("WSSourceFileName", "").replace("'", ""):
        workspace.run(f"{'load' if source == 'MAT-File' else 'run'}('{file}')", "the model workspace")
    if dictionary := model.values.get("DataDictionary"):
        base.session.skipped.append(f"the data dictionary {dictionary} (give its values as parameters)")
    return workspace


def mask_workspace(block: Block, outer: Workspace, owner: Any, path: str) -> Workspace:
    """Return a mask's variables. One that cannot be worked out matters only if a block inside reads it."""
    workspace = Workspace(outer.session, outer, owner)
    for parameter in block.mask.parameters if block.mask else ():
        name, text = parameter.name, parameter.text.strip()
        if not name.isidentifier():
            continue
        outer.fixed = set()
        try:
            value: Any = text
            if parameter.evaluate and parameter.style == "checkbox":
                value = terms.scalar(float(text == "on"))
            elif parameter.evaluate and parameter.style in ("popup", "radiobutton"):
                value = terms.scalar(float([choice.strip() for choice in parameter.choices].index(text) + 1))
            elif parameter.evaluate:
                value = outer.value_of(text or "[]")
        except Undefined as error:
            value = Unknown(error.name, error.cause)
        except (ErgaticError, ValueError):
            value = Unknown(name, f"is `{text[:40]}` in the mask of '{path}', which cannot be worked out")
        workspace.fixed = set(outer.fixed)
        workspace.define(name, value, " ".join(parameter.prompt.split()).rstrip(":"))
    if block.mask and block.mask.initialization.strip():
        workspace.run(block.mask.initialization, f"the mask of '{path}'")
    return workspace
