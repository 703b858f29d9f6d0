"""One analysis for many values of the parameters."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import Any

import numpy as np

from ergatic.engine.analyses.results import Named, flat_columns, import_extra
from ergatic.engine.analyses.runner import Progress
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, collecting_warnings, warn
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.model.model import split
from ergatic.engine.studies.cases import Cases
from ergatic.engine.studies.jobs import Chunk, Job
from ergatic.engine.studies.question import Question, unused_name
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

    def add(self, first: int, chunk: Chunk) -> None:
        if chunk.failed.size:
            self._chunks.append(first + chunk.failed)
        self._reasons |= {first + case: reason for case, reason in chunk.reasons.items()}

    def between(self, first: int, end: int) -> list[int]:
        """Return the cases in a range that failed."""
        start = bisect_left(self._chunks, first, key=lambda chunk: chunk[-1])
        inside = takewhile(lambda chunk: chunk[0] < end, self._chunks[start:])
        return [case for chunk in inside for case in chunk[slice(*chunk.searchsorted([first, end]))].tolist()]

    def __contains__(self, case: object) -> bool:
        return isinstance(case, int | np.integer) and bool(self.between(int(case), int(case) + 1))

    def __getitem__(self, case: int) -> str:
        if case not in self:
            raise KeyError(case)
        if case not in self._reasons:
            self._reasons[case] = self._rerun(case)
        return self._reasons[case]

    def _rerun(self, case: int) -> str:
        try:
            with collecting_warnings():
                self._job.single(self._cases.between(case, case + 1), 0)
        except ErgaticError as error:
            return str(error)
        return "an output is not finite."

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 10 else f"<{len(self):,} failures>"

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
    time_unit: str = ""
    warnings: dict[int, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Sweep of {self.cases.count} cases of {', '.join(self.cases)}; {len(self.failures)} failed>"

    def columns(self, first: int = 0, end: int | None = None) -> dict[str, Array]:
        """Return a table of cases: the varied parameters, the outputs, and each `failure` or warning."""
        end = self.cases.count if end is None else end
        varied = {name: column.reshape(end - first, -1) for name, column in self.cases.between(first, end).items()}
        table = flat_columns(
            {name: column[:, 0] if column.shape[1] == 1 else column for name, column in varied.items()}
        )
        for name, values in self.items():
            label = self._label(name)
            if self.times is None:
                table |= flat_columns({label: values[first:end]})
            else:
                table |= flat_columns({f"{label} at {t:.15g}": values[first:end, k] for k, t in enumerate(self.times)})
        return table | {unused_name("failure", table): self._notes(first, end)}

    def arrays(self) -> dict[str, Array]:
        """Return what a .npz or .mat file holds. Where all went well, there is no `failure`."""
        arrays = self.cases.between(0, self.cases.count) | {self._label(name): self[name] for name in self}
        if self.times is not None:
            arrays[unused_name("time", arrays)] = self.times
        if self.failures or self.warnings:
            arrays[unused_name("failure", arrays)] = self._notes(0, self.cases.count)
        return arrays

    def _label(self, output: str) -> str:
        return f"{output} (output)" if output in self.cases else output

    def _notes(self, first: int, end: int) -> Array:
        notes = np.full(end - first, "", dtype=object)
        for case in filter(self.warnings.__contains__, range(first, end) if self.warnings else ()):
            notes[case - first] = f"warning: {self.warnings[case]}"
        for case in self.failures.between(first, end):
            notes[case - first] = self.failures[case]
        return notes

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each case."""
        return import_extra("pandas", "pandas").DataFrame(self.columns())


def sweep(
    diagram: Diagram,
    cases: Mapping[str, Any] | str | os.PathLike[str],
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

    `cases` maps their names to columns of equal length or, with `grid`, to axes whose every combination is a case;
    or it is the path of a table with those names as its header.
    `analysis` is "eval", "steady" or "run", which gives the values at the stop time and takes the `settings` of
    `simulate`; by default a diagram is run if anything in it moves. `parameters` holds for all cases.
    Among the settings, `times` asks for the values at those times and `outputs` for some outputs only.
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
    if client is not None and not hasattr(client, "nthreads"):
        raise ErgaticError(f"client takes a Dask client, such as distributed.Client(address), not {client!r:.60}.")
    RECORDED_VALUES.check(cases.count, f"a sweep of {cases.count:,} cases")
    job = Job(question, cases.between(0, 1), use_lanes=cases.count >= _FEWEST_FOR_LANES)
    table = _room_for(job, cases.count)
    by_case = table.transpose(2, 1, 0)[:, 0 if question.times is None else slice(None)]
    outputs, failures = question.wanted(split(job.widths, by_case)), Failures(job, cases)
    result = Sweep(outputs, cases, failures, question.analysis, question.diagram, question.times, job.time_unit)
    with closing(chunks(job, cases, table, workers or core_count(), client)) as finished:
        for first, chunk in finished:
            end = first + chunk.results.shape[2]
            failures.add(first, chunk)
            result.warnings |= {first + case: message for case, message in chunk.warnings.items()}
            if on_rows is not None:
                on_rows(result.columns(first, end))
            if progress is not None:
                progress(end / cases.count)
    _tell(failures, "failed and gave NaN", cases)
    _tell(result.warnings, "came with a warning", cases)
    return result


def _room_for(job: Job, count: int) -> Array:
    subject = f"a sweep of {count:,} cases"
    if not job.widths:
        raise ErgaticError("the diagram has no outputs. List signals under 'outputs', or add a Scope block.")
    RECORDED_VALUES.check(count * job.shape[0] * job.shape[1], subject)
    try:
        return np.empty((*job.shape, count))
    except MemoryError:
        raise ErgaticError(f"{subject} does not fit in memory. Take fewer cases, outputs or times.") from None


def _tell(notes: Mapping[int, str], what: str, cases: Cases) -> None:
    for case in islice(notes, 1):
        warn(f"{len(notes):,} of {cases.count:,} cases {what}. The first has {cases.describe(case)}: {notes[case]}")
