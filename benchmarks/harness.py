"""Times tools side by side, checks their answers, and writes the tables of docs/benchmarks.md.

Every other script in this folder is a subject, and can be run alone. This one runs them all, or those named.
With --write, the tables replace each subject's section of the page.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FOLDER = Path(__file__).resolve().parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"
OURS = "Ergatic"
_LONG_CALL = 30.0

# A child's peak memory counts its parent's at the fork, so a small process stands between.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True, check=True)
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, peak / 1e6, done.stdout]))
"""


@dataclass
class Table:
    """One measurement: what was done, and a row for each tool or size."""

    title: str
    method: str
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)

    def __str__(self) -> str:
        lines = [f"| {' | '.join(row)} |" for row in (self.header, ["---"] * len(self.header), *self.rows)]
        return "\n\n".join([f"### {self.title}", self.method.strip(), "\n".join(lines)])


class Timing(NamedTuple):
    seconds: float
    answer: Any


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def timings(tools: Mapping[str, Callable[[], Any]], budget: float = 3.0, rounds: int = 5) -> dict[str, Timing]:
    """Return each tool's best time and its answer.

    The tools take turns, so that a slow spell of the machine meets them all. Each is called until it has used
    `budget` seconds, and at least twice, since its first call may compile, unless that call was very long.
    """
    best: dict[str, Timing] = {}
    spent = dict.fromkeys(tools, 0.0)
    for turn in range(rounds):
        for name, tool in tools.items():
            again = turn == 0 or (turn == 1 and best[name].seconds < _LONG_CALL)
            while again or spent[name] < budget * (turn + 1) / rounds:
                start = time.perf_counter()
                answer = tool()
                seconds, again = time.perf_counter() - start, False
                spent[name] += seconds if name in best else min(seconds, budget / rounds)
                if name not in best or seconds < best[name].seconds:
                    best[name] = Timing(seconds, answer)
    return best


def race(
    title: str,
    method: str,
    tools: Mapping[str, Callable[[], Any]],
    reference: Any,
    tolerance: float,
    goals: Mapping[str, float] | None = None,
    per: int = 1,
) -> Table:
    """Time tools that each return an answer, and compare them with the first.

    `goals` says how many times as long as the first a tool should take. A call that repeats the work `per` times
    is counted as that many.
    """
    table = Table(title, method, ("Tool", "Time", "Error", f"Time / {next(iter(tools))}'s", "Goal"))
    measured = timings(tools)
    first = next(iter(measured.values())).seconds
    for name, (seconds, answer) in measured.items():
        ratio, goal = seconds / first, (goals or {}).get(name)
        error = checked_error(name, answer, reference, tolerance)
        cells = (duration(seconds / per), f"{error:.0e}", figure(ratio), at_least(ratio, goal) if goal else "")
        table.rows.append((name, *cells))
    return table


def checked_error(name: str, answer: Any, reference: Any, tolerance: float) -> float:
    """Return the largest error, relative to each value of the reference. A time for a wrong answer is worthless."""
    answer, reference = np.asarray(answer, dtype=float), np.asarray(reference, dtype=float)
    if answer.shape != reference.shape:
        raise SystemExit(f"{name} gave an answer of shape {answer.shape}, not {reference.shape}.")
    error = float(np.max(np.abs(answer - reference) / np.where(reference == 0, 1, np.abs(reference))))
    if not error <= tolerance:
        raise SystemExit(f"{name} is off by {error:.1e}, more than {tolerance:.0e}.")
    return error


def process(
    *command: str | os.PathLike[str], repeats: int = 1, environment: Mapping[str, str] | None = None
) -> Process:
    """Run a command, and return the time, peak memory and standard output of its fastest run."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    settings = {**os.environ, **(environment or {})}
    return min(Process(*json.loads(subprocess.check_output(launch, env=settings))) for _ in range(repeats))


def figure(value: float) -> str:
    """Return a number to three digits."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    power = min(max(math.floor(math.log10(seconds) / 3), -3), 0)
    return f"{figure(seconds / 1000**power)} {('ns', 'µs', 'ms', 's')[power + 3]}"


def at_least(value: float, goal: float, unit: str = "") -> str:
    return _verdict(f"at least {goal:,g}{unit}", value >= goal)


def at_most(value: float, goal: float, unit: str = "") -> str:
    return _verdict(f"at most {goal:,g}{unit}", value <= goal)


def _verdict(goal: str, met: bool) -> str:
    return f"{goal}: {'met' if met else '**missed**'}"


def machine(packages: Iterable[str]) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    about = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", about)
    vectors = next((name for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in about), "")
    hardware = [model[1] if model else platform.processor(), f"{os.cpu_count()} cores", vectors, platform.system()]
    software = [f"{name} {version(name)}" for name in dict.fromkeys(("ergatic", "llvmlite", "numpy", *packages))]
    return f"{', '.join(filter(None, hardware))}; Python {platform.python_version()}, {', '.join(software)}"


def publish(heading: str, tables: Iterable[Table], packages: Iterable[str] = ()) -> None:
    """Print the running script's tables as they come, and with --write put them on the page."""
    subject = Path(sys.argv[0]).stem
    if hasattr(os, "getloadavg") and os.getloadavg()[0] > (os.cpu_count() or 1):
        print("warning: the machine is busy, which flatters the tools whose calls are short.", file=sys.stderr)
    parts = [f"## {heading}", f"`python benchmarks/{subject}.py` on {machine(packages)}."]
    print(*parts, sep="\n\n", flush=True)
    for table in tables:
        parts.append(str(table))
        print(f"\n{table}", flush=True)
    print()
    if "--write" in sys.argv[1:]:
        PAGE.write_text(with_section(PAGE.read_text(encoding="utf-8"), subject, "\n\n".join(parts)), encoding="utf-8")


def with_section(page: str, subject: str, text: str) -> str:
    """Return the page with new text between a subject's marks, which are added at the end if it has none."""
    opening, closing = f"<!-- {subject} -->", f"<!-- /{subject} -->"
    if opening not in page:
        page = f"{page.rstrip()}\n\n{opening}{closing}\n"
    return f"{page.partition(opening)[0]}{opening}\n{text}\n{closing}{page.partition(closing)[2]}"


def main() -> None:
    known = sorted(script.stem for script in FOLDER.glob("*.py") if script.stem != "harness")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", nargs="*", metavar="SUBJECT", help=f"one of {', '.join(known)}")
    parser.add_argument("--write", action="store_true", help=f"put the tables into docs/{PAGE.name}")
    asked = parser.parse_args()
    failed = [
        subject
        for subject in asked.subjects or known
        if subprocess.run([sys.executable, FOLDER / f"{subject}.py", *["--write"] * asked.write]).returncode
    ]
    if failed:
        raise SystemExit(f"These subjects failed, and their sections are left as they were: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
