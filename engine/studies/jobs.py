"""Works through one chunk of a sweep's cases, here or in another process."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Mapping
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.errors import ErgaticError, collecting_warnings
from ergatic.engine.model.binding import Binding
from ergatic.engine.studies.question import Question
from ergatic.engine.symbolic.program import Array


class Chunk(NamedTuple):
    """What came of some cases, which are counted from the chunk's first."""

    results: Array  # by output, time and case
    failed: Array
    reasons: dict[int, str]  # of some of those that failed; the others' are found when they are asked for
    warnings: dict[int, str]


class Job:
    """A question, ready for cases like `sample`. With `use_lanes` it compiles for the CPU that it is made on."""

    def __init__(self, question: Question, sample: Mapping[str, Array], use_lanes: bool) -> None:
        self.question, self.sample, self.use_lanes = question, sample, use_lanes
        self.cancelled = threading.Event()
        binding = self._representative()
        self.widths, self.time_unit = binding.model.widths, binding.settings.time_unit
        self.shape = (len(binding.model.outputs), 1 if question.times is None else len(question.times))
        self.lanes = None
        if use_lanes:
            from ergatic.engine.studies.lanes import lanes_for

            self.lanes = lanes_for(question, binding, sample)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.question, self.sample, self.use_lanes)

    def _representative(self) -> Binding:
        """Return the model of the first case or, if that case is at fault, of the diagram as it stands."""
        try:
            return self.question.bind({name: column[0] for name, column in self.sample.items()})
        except ErgaticError:
            return self.question.bind()

    def _check(self, share: float = 0.0) -> None:
        if self.cancelled.is_set():
            raise CancelledError

    def single(self, columns: Mapping[str, Array], case: int) -> Array:
        binding = self.question.bind({name: column[case].tolist() for name, column in columns.items()})
        if binding.model.widths != self.widths:
            raise ErgaticError("its outputs differ in width from those of the first case.")
        return self.question.answer(binding, self._check)

    def run(self, columns: Mapping[str, Array], results: Array | None = None) -> Chunk:
        count = len(next(iter(columns.values())))
        results = np.empty((*self.shape, count)) if results is None else results
        if self.lanes is None:
            open_cases, failed = np.arange(count), np.zeros(count, bool)
        else:
            open_cases, failed = self.lanes.run(columns, results, self._check)
        reasons, warnings = {}, {}
        for position in np.flatnonzero(~failed):
            case = int(open_cases[position])
            self._check()
            try:
                with collecting_warnings() as messages:
                    results[:, :, case] = self.single(columns, case)
                if messages:
                    warnings[case] = " ".join(messages)
            except ErgaticError as error:
                reasons[case], failed[position] = str(error), True
        results[:, :, open_cases[failed]] = np.nan
        return Chunk(results, open_cases[failed], reasons, warnings)


@lru_cache(maxsize=2)
def _unpacked(job: bytes) -> Job:
    unpacked: Job = pickle.loads(job)
    return unpacked


def run_elsewhere(job: bytes, columns: Mapping[str, Array]) -> Chunk:
    """Run a chunk in a worker, which compiles the job once for its own CPU."""
    return _unpacked(job).run(columns)
