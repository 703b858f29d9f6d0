"""Large Markov chains beside Storm."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from functools import partial

from harness import FOLDER, OURS, Table, at_most, checked_error, duration, figure, process, publish, race
from peers import tandem

TOOLS = {OURS: tandem.ergatic, "Storm": tandem.storm}
# Storm's fast setting stops its iterations at about 1e-6.
TOLERANCES = {OURS: 1e-9, "Storm": 1e-5}
BOTH = ("steady", "transient")


def whole_processes(title: str, method: str, capacity: int, measures: tuple[str, ...], reference: list[float]) -> Table:
    table = Table(title, method, ("Tool", "Time", "Error", "Peak memory", "Goal"))
    for name, tool in TOOLS.items():
        script = (sys.executable, FOLDER / "peers" / "tandem.py", tool.__name__, str(capacity), *measures)
        seconds, megabytes, output = process(*script, repeats=3 if capacity < 1000 else 1)
        error = checked_error(name, json.loads(output.splitlines()[-1]), reference, TOLERANCES[name])
        goal = at_most(megabytes, 2000, " MB") if name == OURS and capacity > 1000 else ""
        table.rows.append((name, duration(seconds), f"{error:.0e}", f"{figure(megabytes)} MB", goal))
    return table


def tables() -> Iterator[Table]:
    exact = dict(zip(BOTH, tandem.scipy(255, BOTH), strict=True))
    checked_error(OURS, tandem.ergatic(255, BOTH), list(exact.values()), TOLERANCES[OURS])
    for measures, title in (
        (BOTH, "steady state and transient"),
        (BOTH[:1], "steady state alone"),
        (BOTH[1:], "transient alone"),
    ):
        yield race(
            f"Tandem network, 130,816 states: {title}",
            "The states are built from rules in each call, at c = 255. The measure is the mean number of customers, "
            f"in the long run and at t = {tandem.TIME}. Storm has its fast setting, `stormpy.Environment()`. "
            "The reference is SciPy's sparse LU and `expm_multiply`."
            if measures == BOTH
            else "Building the states is included.",
            {name: partial(tool, 255, measures) for name, tool in TOOLS.items()},
            [exact[measure] for measure in measures],
            tolerance=max(TOLERANCES.values()),
            goals={"Storm": 1},
        )
    yield whole_processes(
        "The same as a whole process",
        "Start Python, import, build, and solve for both measures. Compiled loops come from the cache.",
        255,
        BOTH,
        list(exact.values()),
    )
    yield whole_processes(
        "Tandem network, 2,096,128 states: transient",
        "A whole process at c = 1023.",
        1023,
        BOTH[1:],
        tandem.scipy(1023, BOTH[1:]),
    )


if __name__ == "__main__":
    publish("Markov chains", tables(), ["numba", "scipy", "stormpy"])
