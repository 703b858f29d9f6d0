"""Calls the blocks' drivers for a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.driver import Driver
from ergatic.engine.model.model import Model
from ergatic.engine.solvers.run import Run
from ergatic.engine.solvers.timing import hair_after
from ergatic.engine.symbolic.program import Array, Program

# Each driver's state, and when it is next due.
Stretches = tuple[tuple[Any, float], ...]


def _argument_programs(model: Model) -> list[Program]:
    return [Program(driver.arguments.nodes) for driver, _ in model.draft.drivers]


def each_driver(model: Model, memory: Array, action: Callable[[int, Driver, Array], Any]) -> Iterator[Any]:
    """Yield what an action makes of each driver's number, itself and its arguments. Errors name its block."""
    for number, (driver, site) in enumerate(model.draft.drivers):
        try:
            yield action(number, driver, model.derived(_argument_programs)[number](memory))
        except ErgaticError as error:
            raise site.claim(error) from None


def start_drivers(run: Run, model: Model) -> Stretches:
    states = each_driver(model, run.memory, lambda _, driver, arguments: driver.start(arguments, run.t, run.memory))
    return tuple((state, run.t) for state in states)


def advance_drivers(run: Run, model: Model, stretches: Stretches) -> Stretches:
    def advance(number: int, driver: Driver, arguments: Array) -> tuple[Any, float]:
        state, due = stretches[number]
        while due <= hair_after(run.t):
            state, due = driver.advance(state, arguments, max(due, run.t), run.start + run.span, run.memory)
        return state, due

    stretches = tuple(each_driver(model, run.memory, advance))
    run.pause_at = min((due for _, due in stretches), default=math.inf)
    return stretches


def rest_drivers(model: Model, memory: Array) -> None:
    list(each_driver(model, memory, lambda _, driver, arguments: driver.rest(arguments, memory)))
