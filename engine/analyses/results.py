"""What the analyses return."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ergatic.engine import hooks
from ergatic.engine.diagram.diagram import Diagram, Settings
from ergatic.engine.errors import ErgaticError, suggest
from ergatic.engine.symbolic.program import Array


class UnknownName(ErgaticError, KeyError):
    """A lookup by a name that is not there."""


def unknown_output(name: str, known: Iterable[str]) -> UnknownName:
    return UnknownName(f"there is no output '{name}'.{suggest(str(name), known)}")


class Named(Mapping[str, Any]):
    """Outputs by name, in the diagram's order."""

    outputs: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        if name not in self.outputs:
            raise unknown_output(name, self.outputs)
        return self.outputs[name]

    def __contains__(self, name: object) -> bool:
        return name in self.outputs

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return hooks.display(self)


def flat_columns(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return one column for each element: a vector `y` becomes `y[1]`, `y[2]`, ..."""
    flat: dict[str, Array] = {}
    for name, values in columns.items():
        flat |= {name: values} if values.ndim == 1 else {f"{name}[{k}]": v for k, v in enumerate(values.T, 1)}
    return flat


def element_names(widths: Mapping[str, int]) -> list[str]:
    return [name if width == 1 else f"{name}[{k + 1}]" for name, width in widths.items() for k in range(width)]


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ErgaticError(f"this needs the package {module}. Install Ergatic with its extra '{extra}'.") from None


class Values(Named):
    """The outputs at one moment: a float for a scalar, an array for a vector."""

    def __init__(self, outputs: Mapping[str, Array]) -> None:
        self.outputs = {name: float(value) if value.ndim == 0 else value.copy() for name, value in outputs.items()}

    def __repr__(self) -> str:
        return repr(self.outputs)

    def to_pandas(self) -> Any:
        """Return a Series with an entry for each element."""
        columns = flat_columns({name: np.array([value]) for name, value in self.items()})
        return import_extra("pandas", "pandas").Series({name: column[0] for name, column in columns.items()})


@dataclass(eq=False, repr=False)
class Result(Named):
    """The outputs over time: `result[name]` has a row for each entry of `time`.

    `diagram`, `parameters` and `settings` are what was run. `panels` lists the outputs of each Scope block, and
    `statistics` counts the solver's steps, implicit_steps, rejected_steps and events.
    """

    time: Array
    outputs: Mapping[str, Array]
    diagram: Diagram
    parameters: Mapping[str, Any]
    settings: Settings
    panels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    statistics: Mapping[str, int] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    stopped: bool = False  # by a Stop block

    def __repr__(self) -> str:
        span = f" from t = {self.time[0]:g} to {self.time[-1]:g}" if len(self.time) else ""
        return f"<Result: {len(self.time)} rows{span} of {', '.join(self)}>"

    def to_pandas(self) -> Any:
        """Return a DataFrame indexed by time."""
        pandas = import_extra("pandas", "pandas")
        return pandas.DataFrame(flat_columns(self), index=pandas.Index(self.time, name="time"))
