"""Shares a sweep's cases among threads, processes or a cluster, and hands back the chunks in order."""

from __future__ import annotations

import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from ergatic.engine.errors import ErgaticError
from ergatic.engine.studies.cases import Cases
from ergatic.engine.studies.jobs import Chunk, Job, run_elsewhere
from ergatic.engine.symbolic.program import Array

Submit = Callable[[int, int], Future[Chunk]]

_MOST_CASES_IN_A_CHUNK = 262_144  # a large page of memory for each output
_SECONDS_IN_A_CHUNK = 0.1
_SECONDS_FOR_A_STATIC_CASE = 1e-8
_SECONDS_WORTH_THREADS = 5e-4
# Single cases spend much of their time in Python, where threads take turns; but processes take a second to start.
_SECONDS_WORTH_PROCESSES = 3.0


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunks(
    job: Job, cases: Cases, results: Array, workers: int, client: Any
) -> Generator[tuple[int, Chunk], None, None]:
    """Fill `results`, and yield each chunk with the number of its first case."""
    unit, done, seconds_each = job.lanes.width if job.lanes else 1, 0, _SECONDS_FOR_A_STATIC_CASE
    # The first cases show how long one takes. Single cases are tried twice, since the first may have to compile.
    for _ in range(job.lanes.takes_steps if job.lanes else 2):
        end, began = min(done + unit, cases.count), time.perf_counter()
        chunk = job.run(cases.between(done, end), results[:, :, done:end])
        seconds_each = (time.perf_counter() - began) / (end - done)
        yield done, chunk
        if (done := end) == cases.count:
            return
    seconds = seconds_each * (cases.count - done)
    if client is not None:
        workers = max(sum(client.nthreads().values()), 1)
    elif seconds < _SECONDS_WORTH_THREADS:
        workers = 1
    spans = _spans(done, cases.count, unit, workers, seconds_each)
    if client is None and workers == 1:
        yield from ((first, job.run(cases.between(first, end), results[:, :, first:end])) for first, end in spans)
        return
    apart = client is not None or (job.lanes is None and seconds > _SECONDS_WORTH_PROCESSES)
    with _elsewhere(job, cases, workers, client) if apart else _threads(job, cases, results, workers) as submit:
        for first, chunk in _in_order(submit, spans, ahead=4 * workers):
            if apart:
                results[:, :, first : first + chunk.results.shape[2]] = chunk.results
            yield first, chunk


def _spans(first: int, count: int, unit: int, workers: int, seconds_each: float) -> Iterator[tuple[int, int]]:
    """Yield chunks that shrink towards the end, so that the workers finish together."""
    longest = min(_SECONDS_IN_A_CHUNK / seconds_each, _MOST_CASES_IN_A_CHUNK)
    while first < count:
        size = min(max((count - first) / (1.5 * workers - 0.5), _SECONDS_WORTH_THREADS / seconds_each), longest)
        end = min(first + math.ceil(size / unit) * unit, count)
        yield first, end
        first = end


def _in_order(submit: Submit, spans: Iterator[tuple[int, int]], ahead: int) -> Iterator[tuple[int, Chunk]]:
    waiting: deque[tuple[int, Future[Chunk]]] = deque()
    try:
        while True:
            while len(waiting) < ahead and (span := next(spans, None)):
                waiting.append((span[0], submit(*span)))
            if not waiting:
                return
            yield waiting[0][0], waiting[0][1].result()
            waiting.popleft()
    finally:
        for _, future in waiting:
            future.cancel()


@contextmanager
def _threads(job: Job, cases: Cases, results: Array, workers: int) -> Iterator[Submit]:
    def run(first: int, end: int) -> Chunk:
        return job.run(cases.between(first, end), results[:, :, first:end])

    try:
        pool = _kept_threads(workers, os.getpid())
        yield lambda first, end: pool.submit(run, first, end)
    except BaseException:
        job.cancelled.set()
        raise


@lru_cache(maxsize=1)
def _kept_threads(workers: int, process: int) -> ThreadPoolExecutor:
    """Starting threads would take a tenth of a short sweep. A forked process has none of them, and gets its own."""
    return ThreadPoolExecutor(workers, "ergatic")


@contextmanager
def _elsewhere(job: Job, cases: Cases, workers: int, client: Any) -> Iterator[Submit]:
    import cloudpickle
    import loky

    packed = cloudpickle.dumps(job)  # which also carries block types that a script or notebook defines
    if client is not None:
        from distributed import KilledWorker

        try:
            yield lambda first, end: client.submit(run_elsewhere, packed, cases.between(first, end), pure=False)
        except KilledWorker as error:
            raise ErgaticError(f"the same cases have killed several workers of the cluster: {error}") from None
        return
    pool = loky.ProcessPoolExecutor(workers)
    try:
        yield lambda first, end: pool.submit(run_elsewhere, packed, cases.between(first, end))
    except loky.BrokenProcessPool:
        raise ErgaticError("a worker process died, perhaps for lack of memory. Try fewer workers.") from None
    finally:
        pool.shutdown(wait=True, kill_workers=True)
