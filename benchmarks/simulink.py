"""Reading and translating Simulink files, beside importing Matplotlib.

Name a folder to time every .slx and .mdl file under it. A file's variables are read from NAME.params.yaml, if any.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median

import yaml
from harness import Table, at_most, checked_error, duration, figure, process, publish, timings

import ergatic

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from simulink_files import block, out, write

TIMED = "import sys, time; {}; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
FIRST_LOAD = "ergatic.load(sys.argv[1], partial=True)"


def fresh_seconds(preparation: str, statement: str, *arguments: Path) -> float:
    command = (sys.executable, "-W", "ignore", "-c", TIMED.format(preparation, statement), *arguments)
    return min(float(process(*command).output) for _ in range(5))


def load_seconds(path: Path) -> float:
    values = path.with_suffix(".params.yaml")
    parameters = yaml.safe_load(values.read_text(encoding="utf-8")) if values.exists() else {}

    def load() -> None:
        with suppress(ergatic.ErgaticError):  # listing what cannot be imported is the same work
            ergatic.load(path, parameters=parameters, partial=True)

    return timings({"load": load}, budget=0.1, rounds=3)["load"].seconds


def chain(folder: Path, count: int) -> Path:
    gains = [block("Gain", f"g{number + 1}", f"g{number}", Gain="1 + k") for number in range(count - 2)]
    blocks = [block("Constant", "g0"), *gains, out(gains[-1].name)]
    path = write(folder, blocks, name=f"chain{count}", model={"InitFcn": "k = 1e-3;"})
    checked_error(path.name, ergatic.evaluate(ergatic.load(path))["y"], 1.001 ** len(gains), 1e-9)
    return path


def rows(scratch: Path, folders: list[Path]) -> Iterator[tuple[str, float, bool]]:
    for count in (100, 1000, 10_000):
        yield f"A chain of {count:,} blocks", load_seconds(chain(scratch, count)), False
    files = [path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in (".slx", ".mdl")]
    if seconds := {path: load_seconds(path) for path in files}:
        slowest = max(seconds, key=seconds.__getitem__)
        yield f"The median of {len(files)} public models", median(seconds.values()), True
        yield f"The slowest of them, `{slowest.name}`", seconds[slowest], True
        yield "The same as a process's first load", fresh_seconds("import ergatic", FIRST_LOAD, slowest), False


def tables() -> Iterator[Table]:
    peer = fresh_seconds("pass", "import matplotlib")
    method = (
        f"`ergatic.load` on a file, beside `import matplotlib` in a new process, which took {duration(peer)}. "
        "A process's first load also imports the reader. The public models are timed when their folder is named."
    )
    table = Table("Reading and translating", method, ("File", "Time", "Time / Matplotlib's", "Goal"))
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folders = [Path(name) for name in sys.argv[1:] if name != "--write"]
        for name, seconds, has_goal in rows(Path(scratch), folders):
            ratio = seconds / peer
            table.rows.append((name, duration(seconds), figure(ratio), at_most(ratio, 1) if has_goal else ""))
    yield table


if __name__ == "__main__":
    publish("Simulink files", tables(), ["matplotlib"])
