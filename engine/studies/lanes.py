"""Runs many cases at once in the CPU's vector lanes. A case that they cannot vouch for is handed back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ergatic.engine.analyses.preparation import new_run
from ergatic.engine.analyses.steady import needs_no_run
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.binding import NUMERIC_SETTINGS, Binding
from ergatic.engine.model.draft import STARTING
from ergatic.engine.model.model import Model
from ergatic.engine.native import jit
from ergatic.engine.native.kernels import Kernels
from ergatic.engine.native.loops import compiled
from ergatic.engine.solvers.batches import Batches, run_batches
from ergatic.engine.studies import lane_steps
from ergatic.engine.studies.lane_steps import Control, Lane, at
from ergatic.engine.studies.question import Question
from ergatic.engine.symbolic.derivatives import jacobian
from ergatic.engine.symbolic.node import ONE, ZERO, Node, apply, fold, select, substitute, walk
from ergatic.engine.symbolic.program import Array

# A case's verdict: it fails for certain; it must be done singly; its results stand.
FAILED, HANDED_BACK, DONE = -1.0, 0.0, 1.0

_MOST_NODES = 4000  # beyond this, compiling takes longer than most sweeps would save
_MOST_CHAIN_STATES = 30
_MOST_STEPS = 1_000_000


def lanes_for(question: Question, binding: Binding, varied: Mapping[str, Array]) -> Lanes | None:
    """Return lanes for a question, or None if its model is not fit for them."""
    chains = binding.model.draft.chains
    if chains and question.analysis == "steady" and sum(len(c.states) for c in chains.values()) <= _MOST_CHAIN_STATES:
        try:
            binding = question.bind(binding.overrides, differentiable=True)
        except ErgaticError:  # the first case is at fault, which says nothing of the others
            return None
    model, settings, draft = binding.model, binding.settings, binding.model.draft
    if any(values.ndim > 1 or draft.knobs[name].slots.shape != (1,) for name, values in varied.items()):
        return None
    if model.loops or draft.starts or draft.updates or draft.resets or draft.drivers or draft.delays:
        return None
    if _settings_vary(question, model, varied) or model.derived(_size) > _MOST_NODES:
        return None
    if question.analysis == "steady" and not (model.derived(needs_no_run) and len(model.states) <= _MOST_CHAIN_STATES):
        return None
    if question.analysis == "run":
        off_grid = settings.solver not in ("auto", "dopri5") and question.times is not None
        if not model.is_smooth or settings.solver == "stiff" or off_grid or settings.stop == math.inf:
            return None
    return Lanes(question, binding, list(varied))


def _size(model: Model) -> int:
    return len(walk([*model.derivatives, *model.outputs]))


def _settings_vary(question: Question, model: Model, varied: Mapping[str, Array]) -> bool:
    written = (question.settings.get(name, getattr(question.diagram.simulation, name)) for name in NUMERIC_SETTINGS)
    read = walk(node for value in written if isinstance(value, str) for node in model.scope.signal(value).nodes)
    return any(model.draft.knobs[name].slots.nodes[0] in read for name in varied)


def _holds(conditions: Sequence[Node]) -> Node:
    """Return 1 if all are 1; 0 if any is 0 or NaN."""
    product = fold("mul", conditions, ONE)
    return select(apply("isnan", product), 0.0, product)


def _finite(values: Sequence[Node]) -> Node:
    return 1 - apply("isnan", fold("add", [value - value for value in values]))


def _final_probabilities(model: Model, control: Control) -> tuple[list[Node], Node]:
    """Return the limit of linear equations by GTH elimination, and whether they are Kolmogorov's with one limit."""
    n, start = len(model.states), [model.draft.initial[state] for state in model.states]
    rows = jacobian(
        substitute(model.derivatives, {k: v for k, v in model.draft.initial.items() if k.op != "state"}), model.states
    )
    rate = [[ZERO if i == j else rows[j].get(i, ZERO) for j in range(n)] for i in range(n)]
    checks = [apply("eq", value, 0.0) for value in at(model, model.derivatives, control.start, [ZERO] * n)]
    checks += [apply("le", 0.0, value) for value in (*start, *(entry for row in rate for entry in row))]
    for i in range(n):
        leaving = fold("add", rate[i])
        checks.append(apply("le", apply("abs", leaving + rows[i].get(i, ZERO)), 2e-15 * leaving))
    for k in range(n - 1, 0, -1):
        leaving = fold("add", rate[k][:k])
        checks.append(apply("lt", 0.0, leaving))
        for i in range(k):
            rate[i][k] = rate[i][k] if rate[i][k].is_number(0) else rate[i][k] / leaving
            rate[i][:k] = [rate[i][j] + rate[i][k] * rate[k][j] for j in range(k)]
    weights = [ONE]
    for k in range(1, n):
        weights.append(fold("add", [weights[i] * rate[i][k] for i in range(k)]))
    total = fold("add", weights)
    return [weight * (fold("add", start) / total) for weight in weights][:n], _holds([*checks, _finite([total])])


def _kernels(model: Model, analysis: str, method: int) -> tuple[Kernels, int, int]:
    """Return the machine code, its number of lanes, and the rows of its state."""
    control = Control(*(Node("slot", (), model.slot_count + row) for row in range(len(Control._fields))))
    first, step = list[Node](), list[Node]()
    if analysis == "run":
        lane = Lane.leaves(len(model.states))
        first = lane_steps.begin(model, control, method).rows()
        after = (
            lane_steps.fixed_step(model, control, method, lane)
            if method
            else lane_steps.adaptive_step(model, control, lane)
        )
        step, outputs = after.rows(), at(model, model.outputs, lane.t, lane.x)
        clear = [1 - doubt for doubt in lane_steps.may_have_drowned(model, control, lane)]
        verdict = _holds([apply("eq", lane.t, lane.goal), _finite([*outputs, *lane.x]), *clear])
    elif analysis == "steady" and model.states:
        x, is_chain = _final_probabilities(model, control)
        outputs = at(model, model.outputs, control.start, x)
        verdict = is_chain * _finite(outputs)
    else:
        x = [model.draft.initial[state] for state in model.states]
        outputs = substitute(at(model, model.jump_outputs, control.start, x), {STARTING: ZERO})
        verdict = select(_finite(outputs), DONE, FAILED)
    draft = model.draft
    given = [apply("abs", knob.slots.nodes[0]) for knob in draft.knobs.values() if knob.slots.width == 1]
    required = [1 - apply("isnan", fold("add", given)), *(requirement.condition for requirement in draft.requirements)]
    verdict = select(_holds(required), verdict, FAILED)
    verdict = select(_holds([apply("eq", node, number) for node, number in draft.fixed]), verdict, HANDED_BACK)
    roots = [first, step, [*outputs, verdict]]
    # A small model has too little work to hide an instruction's latency, so it gets several registers' worth.
    size = len(walk(node for kernel in roots for node in kernel))
    lanes = jit.vector_width() * (4 if size < 150 else 2 if size < 3000 else 1)
    return Kernels(roots, lanes), lanes, len(step)


class Lanes:
    """A question compiled for lanes, with the names of the parameters that differ between them."""

    def __init__(self, question: Question, binding: Binding, names: list[str]) -> None:
        model, settings, single = binding.model, binding.settings, new_run(binding)
        self.takes_steps = stepped = question.analysis == "run"
        self._code, self.width, rows = model.derived(_kernels, question.analysis, single.method * stepped)
        self._loop, self._names = compiled(run_batches, Batches, vectorise=True), names
        memory = binding.memory[: model.slot_count].copy()
        for name in names:
            model.draft.knobs[name].assign(memory, np.zeros(1))
        span = settings.stop - settings.start
        longest = single.fixed_step or min(settings.max_step or span / 50, span)
        threshold = single.stiffness_threshold if single.may_switch else 1e300
        control = [settings.start, settings.rtol, settings.atol, longest, threshold]
        goals = [settings.stop] if question.times is None else np.maximum(question.times, settings.start)

        self._blank = batches = Batches()
        batches.lanes, batches.most_steps = self.width, _MOST_STEPS * stepped
        batches.work_per_call = 10_000_000 // self._code.size
        batches.input_count, batches.goal_count, batches.output_count = len(names), len(goals), len(model.outputs)
        batches.allocate(  # the rows of lanes come first, so that they lie on cache lines
            memory=np.repeat([*memory, *control], self.width),
            state=rows * self.width,
            next_state=rows * self.width,
            finished=(len(model.outputs) + 1) * self.width,
            verdicts=self.width,
            kernels=self._code.addresses,
            input_slots=[model.draft.knobs[name].span.start for name in names],
            input_starts=len(names),
            goals=goals,
        )

    def run(self, columns: Mapping[str, Array], results: Array, check: Callable[[], None]) -> tuple[Array, Array]:
        """Fill `results`, by output, time and case. Return the cases that are not DONE, and which of them FAILED.

        `check` is called now and then.
        """
        batches, inputs = self._blank.copy(), [np.require(columns[name], float, ["C", "A"]) for name in self._names]
        batches.case_count, batches.result_stride = len(inputs[0]), results.strides[1] // 8
        batches.input_starts[:] = [batches.distance(column) for column in inputs]
        open_cases = np.empty((len(inputs[0]), 2))
        batches.attach("results", results)
        batches.attach("open_cases", open_cases)
        while self._loop(batches.address):
            check()
        cases, verdicts = open_cases[: batches.open_count].T
        return cases.astype(int), verdicts == FAILED
