"""Parameter values from the command line and from files."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ergatic.engine.diagram.diagram import to_parameters
from ergatic.engine.diagram.values import inside
from ergatic.engine.errors import ErgaticError, Key, Place, quoted, warn
from ergatic.engine.symbolic.expression import NUMBER, to_number
from ergatic.formats.numbers import is_number, parse_number, plain_signs
from ergatic.formats.tables import TABLE_SUFFIXES, read_table
from ergatic.formats.text import FilePath
from ergatic.formats.yaml_reader import parse_yaml, read_yaml

_MATLAB_SUFFIXES = (".m", ".mat")
_LIST_OF_NUMBERS = re.compile(r"\[(?!.*[\d.\]] +[-+.\d\[])[-+\d.eE, \[\]]*\]")


class Words(str):
    """A MATLAB text variable, which only a Simulink model can read. Plain text would be taken for an expression."""


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the values of `name=value` texts. Of two for one name, the later counts."""
    values = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not (name.strip() and equals):
            raise ErgaticError(f"expected name=value, with no spaces around the =, not {quoted(assignment)}.")
        with inside(subject=f"the value given for {quoted(name.strip())}"):
            values[name.strip()] = parse_value(text)
    return values


def parse_value(text: str) -> Any:
    """Return a number as a float and a list of numbers as a list. An expression stays text, for the diagram to read."""
    text = plain_signs(text).strip()
    if not text:
        raise ErgaticError("it is empty.")
    if NUMBER.fullmatch(text):
        return to_number(text)
    if is_number(text):
        number = parse_number(text)
        cause = "has a decimal comma" if re.search(r",[^.,]*$", text) else "is not spelt as a number in a diagram is"
        raise ErgaticError(f"{quoted(text)} {cause}. Write {number!r}.")
    if _LIST_OF_NUMBERS.fullmatch(text):
        document = parse_yaml(text, "")
        if hint := next((hint for hint in document.hints if hint.likely), None):
            warn(f"in {quoted(text)}, {hint.advice}")
        return _numbers(document.data)
    return text


def read_parameters(path: FilePath) -> dict[str, Any]:
    """Return the values in a YAML or JSON mapping, a table of names and values, or a MATLAB .m or .mat file."""
    suffix = Path(path).suffix.lower()
    if suffix in _MATLAB_SUFFIXES:
        from ergatic.formats.simulink import read_workspace

        return read_workspace(Path(path))
    return _from_table(path) if suffix in TABLE_SUFFIXES else _from_yaml(path)


def _numbers(value: Any) -> Any:
    return list(map(_numbers, value)) if isinstance(value, list) else parse_value(value)


def _from_yaml(path: FilePath) -> dict[str, Any]:
    document = read_yaml(path)
    data = document.data
    key: Key = ()
    if isinstance(data, dict) and isinstance(data.get("parameters"), dict):  # as a diagram has them
        data, key = data["parameters"], ("parameters",)
    if not isinstance(data, dict):
        raise ErgaticError("a parameters file has a line for each parameter, such as 'mu: 0.1'.", Place(str(path)))
    try:
        parameters = to_parameters(data)
    except ErgaticError as error:
        error.place = document.places.get((*key, *error.key[:1]), Place(str(path)))
        document.add_hints(error)
        raise
    return {name: parameter.value for name, parameter in parameters.items()}


def _from_table(path: FilePath) -> dict[str, Any]:
    table = read_table(path, expect=("name", "parameter", "value"))
    column = "parameter" if table.has("parameter") else "name"
    values: dict[str, Any] = {}
    for row, (name, value) in enumerate(zip(table.text(column), table.numbers("value").tolist(), strict=True)):
        if name in values:
            raise table.error(row, column, f"{quoted(name)} is given twice. Remove one of the rows.")
        values[name] = value
    return values
