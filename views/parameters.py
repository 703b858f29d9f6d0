"""The parameters and Input blocks of a bound diagram, with their values worked out."""

from __future__ import annotations

from typing import Any, NamedTuple

from ergatic.engine.diagram.diagram import Parameter
from ergatic.engine.diagram.values import names_in
from ergatic.engine.model.binding import Binding
from ergatic.engine.symbolic.program import Array, Program


class Setting(NamedTuple):
    """`formula` is what the value was computed from, if that reads other parameters."""

    name: str
    value: Array
    formula: Any
    declared: Parameter
    is_input: bool


def settings_in(binding: Binding) -> list[Setting]:
    diagram, knobs = binding.diagram, binding.model.draft.knobs
    inlets = {name: diagram.blocks[name] for name in diagram.inlets if name in knobs and name not in diagram.parameters}
    declared = {
        **diagram.parameters,
        **{name: Parameter(block.value or 0.0, description=block.description) for name, block in inlets.items()},
    }
    settings = []
    for name, parameter in declared.items():
        signal = knobs[name].signal
        is_computed = name not in binding.overrides and any(names_in(parameter.value))
        value = Program(signal.nodes)(binding.memory).reshape(signal.shape)
        settings.append(Setting(name, value, parameter.value if is_computed else None, parameter, name in inlets))
    return settings
