"""One analysis for many values of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ergatic.engine.analyses.results import Named, flat_columns, import_extra
from ergatic.engine.analyses.simulation import Progress
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, collecting_warnings, warn
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.model.model import split
from ergatic.engine.studies.cases import Cases
from ergatic.engine.studies.jobs import Job
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.workers import chunks, core_count
from ergatic.engine.symbolic.program import Array

# Fewer cases than this are done sooner one by one than lanes are compiled.
_FEWEST_FOR_LANES = 16


class Failures(Mapping[int, str]):
    """The reason for each case that failed, by its index. One that lanes found is worked out when it is read."""

    def __init__(self, job: Job, cases: Cases) -> None:
        self._job, self._cases = job, cases
        self._chunks: list[Array] = []
        self._reasons: dict[int, str] = {}

    def __getitem__(self, case: int) -> str:
        if case not in self._reasons and not any(case in chunk for chunk in self._chunks):
            raise KeyError(case)
        return self._reason(case)

    def _reason(self, case: int) -> str:
        if case in self._reasons:
            return self._reasons[case]
        try:
            with collecting_warnings():
                self._job.single(self._cases.between(case, case + 1), 0)
        except ErgaticError as error:
            return str(error)
        return "an output is not finite."

    def __iter__(self) -> Iterator[int]:
        return (int(case) for chunk in self._chunks for case in chunk)

    def __len__(self) -> int:
        return sum(map(len, self._chunks))


@dataclass(eq=False, repr=False)
class Sweep(Named):
    """The outputs by case: `sweep[name]` has a row for each, which is NaN if the case is among the `failures`.

    `cases[name]` gives a varied parameter's value in each case. For a grid, `cases.axes` are its axes, and
    `sweep[name].reshape(sweep.cases.shape)` has one dimension for each. With `times`, a row has an entry for each.
    """

    outputs: Mapping[str, Array]
    cases: Cases
    failures: Failures
    analysis: str
    diagram: Diagram
    times: Array | None = None
    warnings: dict[int, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Sweep of {self.cases.count} cases of {', '.join(self.cases)}; {len(self.failures)} failed>"

    def columns(self, first: int = 0, end: int | None = None) -> dict[str, Array]:
        """Return a table of cases: the varied parameters, the outputs, and each `failure` or warning."""
        end = self.cases.count if end is None else end
        table = {name: column.reshape(end - first, -1) for name, column in self.cases.between(first, end).items()}
        table = flat_columns({name: column[:, 0] if column.shape[1] == 1 else column for name, column in table.items()})
        for name, values in self.items():
            label = f"{name} (output)" if name in table else name
            if self.times is None:
                table |= flat_columns({label: values[first:end]})
            else:
                table |= flat_columns({f"{label} at {t:.15g}": values[first:end, k] for k, t in enumerate(self.times)})
        notes = np.full(end - first, "", dtype=object)
        for case in (case for case in self.warnings if first <= case < end):
            notes[case - first] = f"warning: {self.warnings[case]}"
        for chunk in self.failures._chunks:
            for case in chunk[(first <= chunk) & (chunk < end)] if chunk[-1] >= first else ():
                notes[case - first] = self.failures._reason(int(case))
        return table | {"failure (reason)" if "failure" in table else "failure": notes}

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each case."""
        return import_extra("pandas", "pandas").DataFrame(self.columns())


def sweep(
    diagram: Diagram,
    cases: Mapping[str, Any],
    analysis: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    grid: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    on_rows: Callable[[Mapping[str, Array]], None] | None = None,
    **settings: Any,
) -> Sweep:
    """Repeat an analysis for many values of some parameters or Input blocks.

    `cases` maps their names to columns of equal length or, with `grid`, to axes whose every combination is a case.
    `analysis` is "eval", "steady" or "run", which gives the values at the stop time and takes the `settings` of
    `simulate`; by default a diagram is run if anything in it moves. `parameters` holds for all cases.
    The work is shared among `workers`, by default all cores, or on the cluster of a Dask `client`.
    `progress` is called with the share done, and `on_rows` with each batch of finished cases, in order.
    A case that fails gives NaN and a warning, and the others go on.
    """
    question = Question.of(diagram, analysis, parameters, settings)
    return run_sweep(question, Cases(question.diagram, cases, grid), workers, client, progress, on_rows)


def run_sweep(
    question: Question,
    cases: Cases,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    on_rows: Callable[[Mapping[str, Array]], None] | None = None,
) -> Sweep:
    if workers is not None and (not isinstance(workers, int | np.integer) or workers < 1):
        raise ErgaticError(f"workers must be a whole number from 1, not {workers}.")
    subject = f"a sweep of {cases.count:,} cases"
    RECORDED_VALUES.check(cases.count, subject)
    job = Job(question, cases.between(0, 1), use_lanes=cases.count >= _FEWEST_FOR_LANES)
    RECORDED_VALUES.check(cases.count * job.shape[0] * job.shape[1], subject)
    table = np.empty((*job.shape, cases.count))
    by_case = table.transpose(2, 1, 0)[:, 0 if question.times is None else slice(None)]
    outputs = split(job.widths, by_case)
    result = Sweep(outputs, cases, Failures(job, cases), question.analysis, question.diagram, question.times)
    with closing(chunks(job, cases, table, workers or core_count(), client)) as finished:
        for first, chunk in finished:
            end = first + chunk.results.shape[2]
            if chunk.failed.size:
                result.failures._chunks.append(first + chunk.failed)
            result.failures._reasons |= {first + case: reason for case, reason in chunk.reasons.items()}
            result.warnings |= {first + case: message for case, message in chunk.warnings.items()}
            if on_rows is not None:
                on_rows(result.columns(first, end))
            if progress is not None:
                progress(end / cases.count)
    for notes, what in ((result.failures, "failed and gave NaN"), (result.warnings, "came with a warning")):
        if notes:
            case = next(iter(notes))
            values = ", ".join(f"{name} = {v[0].tolist()}" for name, v in cases.between(case, case + 1).items())
            warn(f"{len(notes):,} of {cases.count:,} cases {what}. The first has {values}: {notes[case]}")
    return result
