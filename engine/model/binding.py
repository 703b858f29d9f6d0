"""Finds or builds the model for a diagram with given parameter values and settings."""

from __future__ import annotations

import dataclasses
import gc
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ergatic.engine.diagram.block import settings_of
from ergatic.engine.diagram.diagram import Diagram, Settings
from ergatic.engine.diagram.values import inside, to_fields, to_value
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.model.flatten import flatten
from ergatic.engine.model.model import Model
from ergatic.engine.symbolic.program import Array, Program
from ergatic.engine.symbolic.signal import limited_operations

FIXED_STEP = ("euler", "heun", "rk3", "rk4")
_MODELS_KEPT = 4
NUMERIC_SETTINGS = ("start", "stop", "step", "rtol", "atol", "max_step", "output_step")


@dataclass(frozen=True)
class Binding:
    """A model, its memory before the first instant, and settings in which every number is a float."""

    diagram: Diagram
    overrides: Mapping[str, Array]
    model: Model
    memory: Array
    settings: Settings


def bind(
    diagram: Diagram,
    parameters: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    differentiable: bool = False,
) -> Binding:
    if not isinstance(diagram, Diagram):
        raise ErgaticError(f"expected a Diagram, not {diagram!r:.60}. Get one from ergatic.load.")
    overrides, formulas = split_values(diagram, parameters or {})
    diagram = diagram.with_parameters(formulas)
    given = to_fields({k: v for k, v in settings.items() if v is not None}, settings_of(Settings)) if settings else {}
    chosen = dataclasses.replace(diagram.simulation, **given) if given else diagram.simulation
    if "step" in given and chosen.solver not in FIXED_STEP:
        warn(f"the solver '{chosen.solver}' chooses its own steps, so 'step' has no effect. Name a fixed-step solver.")
    model, memory = _model(diagram, overrides, chosen.locate_events, differentiable)
    model.initialise(memory)
    try:
        return Binding(diagram, overrides, model, memory, _resolved(chosen, model, memory))
    except ErgaticError as error:
        if error.key[0] not in given:
            error.place = diagram.place(("simulation", *error.key))
        raise


def split_values(diagram: Diagram, parameters: Mapping[str, Any]) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the given values that are plain numbers, and those that are expressions."""
    numbers, formulas = {}, {}
    for name, given in parameters.items():
        if name not in diagram.parameters and name not in diagram.inlets:
            diagram.refuse_parameter(name)
        if type(given) is float and given == given:
            numbers[name] = np.array([given])
            continue
        with inside(subject=f"the value given for '{name}'"):
            value = to_value(given)
        cells = np.array(value, dtype=object)
        if all(isinstance(cell, float) for cell in cells.flat):
            numbers[name] = np.atleast_1d(cells.astype(float))
        else:
            formulas[name] = value
    return numbers, formulas


def _model(diagram: Diagram, overrides: Mapping[str, Array], locate: bool, differentiable: bool) -> tuple[Model, Array]:
    models = diagram._models
    for model in list(models):
        draft = model.draft
        if draft.locate_events == locate and draft.differentiable == differentiable:
            memory = model.memory.copy()
            if model.assign(memory, overrides):
                return model, memory
    with collection_paused(), limited_operations():
        model = Model(flatten(diagram, overrides, locate, differentiable))
    models[:] = [model, *models[: _MODELS_KEPT - 1]]
    return model, model.memory.copy()


@contextmanager
def collection_paused() -> Iterator[None]:
    """Keep the garbage collector from scanning a large graph again and again while it is being made."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _resolved(settings: Settings, model: Model, memory: Array) -> Settings:
    numbers: dict[str, Any] = {}
    for name in NUMERIC_SETTINGS:
        if not isinstance(value := getattr(settings, name), float | None):
            with inside(name, subject=f"the setting '{name}'"):
                numbers[name] = float(Program(model.scope.signal(value).expect(1, "it").nodes)(memory)[0])
    if numbers:
        with inside(next(iter(numbers))):
            settings = dataclasses.replace(settings, **numbers)
    _check(settings)
    return settings


def _check(settings: Settings) -> None:
    def refuse(name: str, problem: str) -> None:
        raise ErgaticError(f"the setting '{name}' {problem}", key=(name,))

    if not math.isfinite(settings.start):
        refuse("start", "must be finite.")
    if not settings.stop >= settings.start:
        refuse("stop", f"is {settings.stop:g}, which is before the start at {settings.start:g}.")
    for name in ("step", "atol", "max_step", "output_step"):
        value = getattr(settings, name)
        if value is not None and not (value > 0 and (name == "max_step" or value < math.inf)):
            refuse(name, f"must be a positive number, not {value:g}.")
    if not 1e-15 <= settings.rtol < 1:
        refuse("rtol", f"must lie between 1e-15 and 1, not {settings.rtol:g}.")
    if settings.solver in FIXED_STEP and settings.step is None:
        refuse("solver", f"is {settings.solver}, which takes fixed steps. Give their size as 'step'.")
