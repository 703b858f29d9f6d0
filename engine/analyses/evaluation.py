"""The outputs at the start time, by NumPy alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ergatic.engine.analyses import faults
from ergatic.engine.analyses.drivers import start_drivers
from ergatic.engine.analyses.preparation import kernel_roots, new_run
from ergatic.engine.analyses.results import Values
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import warn
from ergatic.engine.model.binding import Binding, bind
from ergatic.engine.model.model import Model
from ergatic.engine.solvers.events import settle
from ergatic.engine.solvers.recording import read_outputs
from ergatic.engine.solvers.run import OK, Run
from ergatic.engine.symbolic.program import Program


def evaluate(diagram: Diagram, parameters: Mapping[str, Any] | None = None) -> Values:
    """Return the outputs at the start time. `parameters` gives new values to parameters and Input blocks."""
    binding = bind(diagram, parameters)
    return Values(binding.model.split(first_instant(binding).shown))


def _programs(model: Model) -> list[Program]:
    """Return the kernels as the solver's functions call them when they run uncompiled."""
    return [Program(roots) for roots in kernel_roots(model)]


def settled_start(binding: Binding) -> Run:
    """Return a run that has settled at its start time."""
    model = binding.model
    run = new_run(binding)
    run.programs = model.derived(_programs)  # type: ignore[attr-defined]
    start_drivers(run, model)
    with np.errstate(all="ignore"):
        status = settle(run)
    if status != OK:
        raise faults.failure(status, run, model)
    if error := faults.forbidden(run, model):
        raise error
    for message in faults.doubts(run, model).values():
        warn(message)
    return run


def first_instant(binding: Binding) -> Run:
    """Return such a run with its outputs in `shown`."""
    run = settled_start(binding)
    with np.errstate(all="ignore"):
        status = read_outputs(run, run.t, run.shown)
    if status != OK:
        raise faults.failure(status, run, binding.model)
    return run
