"""Says which block is at fault when a run cannot go on, or needs a warning."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.draft import Site
from ergatic.engine.model.model import Model
from ergatic.engine.solvers.run import EVENT_ENDLESS, EVENT_FAILED, OUTPUT_FAILED, Run
from ergatic.engine.symbolic.node import Node
from ergatic.engine.symbolic.program import Array, Program

# A state that never exceeds so many times its absolute tolerance may have no correct digits.
DROWNING = 1e4
_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^"}


def failure(status: int, run: Run, model: Model) -> ErgaticError:
    if status == OUTPUT_FAILED:
        return output_failure(model, run.culprit, run.memory, run.culprit_time, run.trial)
    if status not in (EVENT_FAILED, EVENT_ENDLESS):
        return _step_failure(run, model)
    # Only the flag that says the run is starting has no owner.
    site: Site = [*model.resets, *model.updates][run.culprit].owner or next(iter(model.draft.starts)).owner
    if status == EVENT_FAILED:
        found = not_finite([model.jump[run.culprit]], run.memory, run.t, run.x, site)
        return found or site.error(f"{site.label} gets a value that is not finite at t = {run.t:.10g}.")
    return site.error(
        f"{site.label} keeps switching at t = {run.t:.10g} without time passing, since each switch undoes the last. "
        "Put an Integrator, a Delay or a UnitDelay into its loop."
    )


def output_failure(model: Model, index: int, memory: Array, time: float, states: Array) -> ErgaticError:
    name = [name for name, width in model.widths.items() for _ in range(width)][index]
    site = model.scope.site("outputs", name)
    found = not_finite([model.outputs[index]], memory, time, states, site)
    return found or site.error(f"{site.label} is not finite at t = {time:.10g}.")


def _step_failure(run: Run, model: Model) -> ErgaticError:
    site: Site = model.states[max(run.culprit, 0)].owner if model.states else model.draft.delays[0].value.owner
    # What went wrong in a trial stage shows again a little way along the slope.
    for share in (0, 0.5, 1) if run.fixed_step else (0, 1, 16, 1024):
        ahead = share * (run.t_step - run.t)
        with np.errstate(all="ignore"):
            states = run.x + ahead * run.slope[:-1] if share else run.x
        if error := not_finite([*model.jump_derivatives, *model.derivatives], run.memory, run.t + ahead, states, site):
            if run.fixed_step and np.abs(run.x).max() > 1e100:
                error.message += " If the model is stable, the step is too long: shorten it, or use the solver 'auto'."
            return error
    if run.fixed_step:
        return site.error(f"{site.label} is no longer finite after t = {run.t:.10g}. Try a shorter step.")
    value = f" (its state is {run.x[max(run.culprit, 0)]:.4g})" if model.states else ""
    return site.error(
        f"the step size collapsed at t = {run.t:.10g}: {site.label} changes too fast to follow{value}. "
        "The solution may go to infinity there."
    )


def not_finite(roots: Sequence[Node], memory: Array, time: float, states: Array, site: Site) -> ErgaticError | None:
    """Return an error that names where the first NaN or infinity among the roots was born, if there is one."""
    values = Program(roots).trace(memory, np.float64(time), states)
    node = next((root for root in roots if not math.isfinite(values[root])), None)
    if node is None:
        return None
    while True:
        site = node.owner or site
        args = node.args
        if node.op == "select" and not math.isnan(values[args[0]]):
            args = (args[1] if values[args[0]] else args[2],)
        # An infinite limit is an ordinary argument; a NaN never is.
        suspects = [arg for arg in args if math.isnan(values[arg])] or [a for a in args if math.isinf(values[a])]
        if not suspects:
            break
        node = suspects[0]
    if site.label.startswith("the algebraic loop"):
        return site.error(
            f"{site.label} has no solution, or no single one, that could be found at t = {time:.10g}. "
            "Check its signs and gains, or put an Integrator, a Delay or a UnitDelay into it."
        )
    numbers = [f"{values[arg]:.6g}" for arg in node.args]
    how = f" {_SYMBOLS[node.op]} ".join(numbers) if node.op in _SYMBOLS else f"{node.op}({', '.join(numbers)})"
    what = "NaN" if math.isnan(values[node]) else "infinity"
    return site.error(f"{site.label} gives {what} at t = {time:.10g}" + (f", from {how}." if numbers else "."))


def forbidden(run: Run, model: Model) -> ErgaticError | None:
    """Return the error of a condition that a block forbids, if one has held."""
    first = 0
    for alarm in model.draft.alarms:
        if alarm.kind == "forbid" and run.memory[alarm.condition.value]:
            values = Program(model.alarm_values[first : first + len(alarm.values)])(run.memory, run.t, run.x)
            return alarm.site.error(f"at t = {run.t:.10g}, {alarm.text(values)}")
        first += len(alarm.values)
    return None


def doubts(run: Run, model: Model) -> dict[Any, str]:
    """Return the warnings that the run has earned so far, by their causes."""
    messages: dict[Any, str] = {}
    for alarm in model.draft.alarms:
        if alarm.kind == "caution" and run.memory[alarm.condition.value]:
            messages[alarm.site.label, alarm.message] = str(alarm.site.error(alarm.text(())))
    for index in np.flatnonzero(run.chatter_began < math.inf) if model.guards else ():
        site = model.guards[index].site
        message = (
            f"{site.label} switches faster and faster near t = {run.chatter_began[index]:.6g}: it chatters, or bounces "
            f"pile up. While that lasts it switches at most once in {run.dwell:.3g}, so the result is less accurate."
        )
        messages.setdefault(site.label, str(site.error(message)))
    if run.unstable_since < math.inf:
        site = model.states[run.unstable_state].owner
        message = f"{site.label} runs away near t = {run.unstable_since:.6g}, as if the step were too long for it."
        messages["unstable"] = str(site.error(f"{message} Shorten the step, or use the solver 'auto'."))
    if run.regrown_since < math.inf:
        site = model.states[run.regrown_state].owner
        message = (
            f"{site.label} was too near atol to keep its digits, and then grew by itself, so the run may be wrong from "
            f"t = {run.regrown_since:.6g} on. Set atol far below that state's least size, such as 1e-100."
        )
        messages["regrown"] = str(site.error(message))
    return messages


def drowned(run: Run, model: Model) -> dict[Any, str]:
    """Return a warning about states that have stayed so small that the absolute tolerance let them go astray."""
    for index in np.flatnonzero((run.error_sums > 1e-3 * run.peaks) & (run.peaks < DROWNING * run.state_atol)):
        site = model.states[index].owner
        message = f"{site.label} has stayed below {run.peaks[index]:.1g}, too near atol for its digits to be trusted."
        return {"drowned": str(site.error(f"{message} If they matter, set a smaller atol."))}
    return {}
