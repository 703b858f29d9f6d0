"""Many cases of one model: in vector lanes, on two threads, and by the million."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from harness import OURS, Table, at_least, at_most, checked_error, duration, figure, publish, race, timings
from peers import batches
from scipy.integrate import solve_ivp

import ergatic

MUS, STOP, RTOL, ATOL = np.linspace(0.5, 5, 4096), 20.0, 1e-6, 1e-10
# x passes through 0, where a relative error would mean nothing.
OFFSET, TOLERANCE = 10.0, 2e-4


@cache
def reference() -> np.ndarray:
    def slopes(t: float, y: np.ndarray) -> np.ndarray:
        x, v = y.reshape(2, -1)
        return np.concatenate([v, MUS * (1 - x * x) * v - x])

    start = np.repeat([2.0, 0.0], len(MUS))
    return solve_ivp(slopes, (0, STOP), start, "DOP853", t_eval=[STOP], rtol=1e-13, atol=1e-15).y[: len(MUS), 0]


@cache
def van_der_pol() -> ergatic.Diagram:
    return ergatic.load("van_der_pol").replace(outputs=["x"], simulation={"stop": STOP, "rtol": RTOL, "atol": ATOL})


def swept(workers: int, mus: np.ndarray = MUS) -> np.ndarray:
    return ergatic.sweep(van_der_pol(), {"mu": mus}, "run", workers=workers)["x"]


def one_by_one() -> np.ndarray:
    return np.array([ergatic.simulate(van_der_pol(), {"mu": mu}, times=[STOP])["x"][0] for mu in MUS.tolist()])


def oscillators(title: str, method: str, tools: dict[str, Callable[[], Any]], goals: dict[str, float]) -> Table:
    shifted = {name: partial(lambda tool: np.asarray(tool()) + OFFSET, tool) for name, tool in tools.items()}
    return race(title, method, shifted, reference() + OFFSET, TOLERANCE, goals)


def on_one_thread() -> Table:
    method = (
        "`van_der_pol` for 4,096 values of mu from 0.5 to 5, to t = 20 at rtol 1e-6 and atol 1e-10, keeping x(20). "
        "The peers get the bare equations, compiled beforehand: diffrax takes Dopri5 under `jit` and `vmap` in double "
        "precision, and may use every core; heyoka takes its Taylor method at a tolerance of 1e-6, in the batch size "
        "that is fastest here. The error is the largest relative one of x(20) + 10, against DOP853 at rtol 1e-13."
    )
    tools = {
        OURS: partial(swept, 1),
        "heyoka, batch mode": batches.by_heyoka(MUS, STOP, RTOL, threads=1),
        "diffrax, `vmap`": batches.by_diffrax(MUS, STOP, RTOL, ATOL),
        "Ergatic, single runs": one_by_one,
    }
    return oscillators("4,096 runs on one thread", method, tools, dict(zip(list(tools)[1:], (1, 5, 8), strict=True)))


def on_two_threads() -> Table:
    tools = {
        OURS: partial(swept, 2),
        "heyoka, two threads": batches.by_heyoka(MUS, STOP, RTOL, threads=2),
        "Ergatic, one thread": partial(swept, 1),
    }
    goals = {"heyoka, two threads": 1, "Ergatic, one thread": 1.7}
    return oscillators("4,096 runs on two threads", "The same work with `workers=2`.", tools, goals)


def longer_on_two_threads() -> Table:
    method = "The same cases sixteen times over, so that setting up the sweep and its threads counts for little."
    mus = np.tile(MUS, 16)
    tools = {
        name: partial(lambda workers: swept(workers, mus)[-len(MUS) :], workers)
        for name, workers in ((OURS, 2), ("Ergatic, one thread", 1))
    }
    return oscillators("65,536 runs on two threads", method, tools, {"Ergatic, one thread": 1.7})


def closed_form(lambda1: Any, lambda2: Any, mu1: Any, mu2: Any) -> dict[str, np.ndarray]:
    d = lambda1 * (mu1 + mu2 + lambda1 + lambda2) + mu1 * (mu2 + lambda2)
    p00, p10, p01 = mu1 * (lambda1 + mu2) / d, lambda1 * (lambda1 + mu2 + lambda2) / d, lambda2 * mu1 / d
    safe = p00 + p01
    overall = (lambda1 * safe + lambda2 * p00) / (lambda1 + lambda2)
    return {"P00": p00, "P10": p10, "P01": p01, "PB1": safe, "PB2": p00, "PA1": p10, "PA2": p10 + p01, "PB": overall}


def overall_safety(lambda1: Any, lambda2: Any, mu1: Any, mu2: Any) -> dict[str, np.ndarray]:
    d = lambda1 * (mu1 + mu2 + lambda1 + lambda2) + mu1 * (mu2 + lambda2)
    return {"PB": mu1 * (lambda1 + mu2 + lambda1 * lambda2 / (lambda1 + lambda2)) / d}


def static_cases() -> Table:
    method = (
        "`ergatic_safety` for ten million random values of all four rates, on all cores, beside its closed form in "
        "NumPy, which uses one. The error is that of the first 100,000 cases, against that form in long double."
    )
    table = Table(
        "Ten million static cases", method, ("Outputs", "Ergatic", "NumPy", "Error", "NumPy / Ergatic", "Goal")
    )
    cases = dict(
        zip(("lambda1", "lambda2", "mu1", "mu2"), np.random.default_rng(0).uniform(0.01, 1, (4, 10**7)), strict=True)
    )
    exact = closed_form(**{name: column[:100_000].astype(np.longdouble) for name, column in cases.items()})
    whole = ergatic.load("ergatic_safety")
    for label, diagram, form in (
        ("All eight", whole, closed_form),
        ("PB alone", whole.replace(outputs={"PB": whole.outputs["PB"]}), overall_safety),
    ):
        tools = {OURS: partial(ergatic.sweep, diagram, cases, "eval"), "NumPy": partial(form, **cases)}
        measured = timings({name: partial(_first_cases, tool) for name, tool in tools.items()})
        expected = [exact[name] for name in diagram.outputs]
        errors = [checked_error(name, timing.answer, expected, 1e-14) for name, timing in measured.items()]
        ours, theirs = (timing.seconds for timing in measured.values())
        cells = (
            duration(ours),
            duration(theirs),
            f"{errors[0]:.0e}",
            figure(theirs / ours),
            at_least(theirs / ours, 2),
        )
        table.rows.append((label, *cells))
    return table


def _first_cases(tool: Callable[[], Any]) -> list[np.ndarray]:
    return [column[:100_000].copy() for column in tool().values()]


def megabytes_beyond_the_result(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - sum(column.nbytes for column in result.values())) / 1e6


def ten_times_the_cases() -> Table:
    method = (
        "A grid of two parameters, whose first axis is made ten times as long. Memory is the peak that `tracemalloc` "
        "sees in Python and NumPy, less the result's own arrays; it counts as flat if it grows by less than 2 MB or by "
        "less than half."
    )
    header = ("Sweep", "Cases", "Time", "Ten times as many", "Ratio", "Memory", "Ten times as many", "Goal")
    table = Table("Ten times the cases", method, header)
    for name, diagram, analysis, first, second in (
        ("`van_der_pol`, run", van_der_pol(), "run", "mu", {"x0": np.linspace(1, 2, 100)}),
        ("`ergatic_safety`, eval", ergatic.load("ergatic_safety"), "eval", "mu1", {"mu2": np.linspace(0.1, 1, 1000)}),
    ):
        grids = {str(count): {first: np.linspace(0.5, 5, count), **second} for count in (1000, 10_000)}
        sweeps = {count: partial(ergatic.sweep, diagram, grid, analysis, grid=True) for count, grid in grids.items()}
        few, many = timings(
            {count: partial(lambda work: work().cases.count, work) for count, work in sweeps.items()}
        ).values()
        small, large = map(megabytes_beyond_the_result, sweeps.values())
        ratio = many.seconds / few.seconds
        goals = at_most(ratio, 11, " times"), at_most(large, round(max(1.5 * small, small + 2), 1), " MB")
        times, memory = (duration(few.seconds), duration(many.seconds)), (f"{figure(small)} MB", f"{figure(large)} MB")
        table.rows.append((name, f"{few.answer:,}", *times, figure(ratio), *memory, "; ".join(goals)))
    return table


def tables() -> Iterator[Table]:
    yield on_one_thread()
    yield on_two_threads()
    yield longer_on_two_threads()
    yield static_cases()
    yield ten_times_the_cases()


if __name__ == "__main__":
    publish("Sweeps", tables(), ["diffrax", "heyoka", "jax", "scipy"])
