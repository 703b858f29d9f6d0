"""How time and memory grow with the number of blocks, and that memory does not grow with the number of steps."""

import json
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Table, at_most, checked_error, duration, figure, process, publish
from scipy.special import gammainc

# The solver is loaded first, by a small run, so that only what grows with the diagram is timed.
TIMED_RUN = """
import json, sys, time, ergatic
ergatic.simulate(ergatic.load("van_der_pol"))
start = time.perf_counter()
result = ergatic.simulate(ergatic.load(sys.argv[1]), **json.loads(sys.argv[2]))
print(json.dumps([time.perf_counter() - start, result.statistics["steps"], [y[-1] for y in result.values()]]))
"""


def lags(blocks: int) -> tuple[list[str], dict[str, float]]:
    """Return first-order lags in series, of four blocks each, and the values of two outputs at t = 10."""
    lines, count = ["x0: {type: Constant, value: 1}"], blocks // 4
    for k in range(1, count + 1):
        lines += [
            f"in{k}: {{type: Gain, gain: rate, inputs: [x{k - 1}]}}",
            f"out{k}: {{type: Gain, gain: rate, inputs: [x{k}]}}",
            f"net{k}: {{type: Sum, signs: '+-', inputs: [in{k}, out{k}]}}",
            f"x{k}: {{type: Integrator, initial: 2, inputs: [net{k}]}}",
        ]
    return lines, {f"x{k}": 2 - gammainc(k, 10) for k in (10, count)}


def direct_chain(blocks: int) -> tuple[list[str], dict[str, float]]:
    """Return a loop in which each block feeds straight through to the next, listed last first."""
    lines = [f"x{k}: {{type: Gain, gain: rate, inputs: [x{k - 1}]}}" for k in range(blocks - 2, 0, -1)]
    lines += ["x0: {type: Integrator, initial: 1, inputs: [back]}"]
    lines += [f"back: {{type: Gain, gain: -0.1, inputs: [x{blocks - 2}]}}"]
    return lines, {"x0": math.exp(-1)}


def timed_run(diagram: str | Path, repeats: int = 1, **settings: float) -> tuple[float, float, int, list[float]]:
    runs = [process(sys.executable, "-c", TIMED_RUN, diagram, json.dumps(settings)) for _ in range(repeats)]
    seconds, steps, last = min(json.loads(run.output) for run in runs)
    return seconds, max(run.megabytes for run in runs), steps, last


def many_blocks(folder: Path) -> Table:
    method = "Reading the file, compiling it and running it to t = 10, with the results checked against closed forms."
    table = Table("Many blocks", method, ("Diagram", "Blocks", "Time", "Growth", "Peak memory", "Goal"))
    for name, make in (("Lags in series", lags), ("One chain of gains", direct_chain)):
        times = []
        for blocks in (1_000, 10_000):
            lines, exact = make(blocks)
            sections = ["parameters: {rate: 1}", "\n  ".join(["blocks:", *lines]), f"outputs: [{', '.join(exact)}]"]
            (file := folder / "large.yaml").write_text("\n".join(sections))
            seconds, megabytes, _, last = timed_run(file, repeats=3)
            checked_error(name, last, list(exact.values()), 1e-7)
            times.append(seconds)
            growth, is_larger = seconds / times[0], len(times) > 1
            goal = f"{at_most(growth, 12, ' ×')}; {at_most(megabytes, 1000, ' MB')}"
            cells = (duration(seconds), f"{figure(growth)} ×" * is_larger, f"{figure(megabytes)} MB", goal * is_larger)
            table.rows.append((name, f"{blocks:,}", *cells))
    return table


def many_steps() -> Table:
    method = "`van_der_pol` with an `output_step` that gives 1,001 rows, however long the run."
    table = Table("Many steps", method, ("Steps", "Time", "Peak memory", "Goal"))
    peaks = []
    for stop in (1e3, 2e5):
        seconds, megabytes, steps, _ = timed_run("van_der_pol", stop=stop, output_step=stop / 1000)
        peaks.append(megabytes)
        goal = at_most(megabytes - peaks[0], 2, " MB more") * (len(peaks) > 1)
        table.rows.append((f"{steps:,}", duration(seconds), f"{figure(megabytes)} MB", goal))
    return table


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        yield many_blocks(Path(folder))
    yield many_steps()


if __name__ == "__main__":
    publish("Size", tables())
