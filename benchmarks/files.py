"""Reading long tables beside Python's csv module, and large diagrams beside PyYAML."""

import csv
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from harness import Table, at_most, checked_error, duration, figure, process, publish, timings

import ergatic
from ergatic.formats.tables import read_table

FORMS = {
    "Commas": (",", "s{},s{},{}\n"),
    "Semicolons, decimal commas, CRLF": (";", "s{};s{};{}\r\n"),
    "Names in quotes": (",", '"s{}","s{}",{}\n'),
}
READ = "import sys; from ergatic.formats.tables import read_table; read_table(sys.argv[1]).numbers('rate')"


def write_transitions(path: Path, rows: int, form: str) -> np.ndarray:
    separator, line = FORMS[form]
    chance = np.random.default_rng(1)
    rates = [f"{rate:.6g}" for rate in chance.uniform(1e-6, 1e-2, rows)]
    cells = (rate.replace(".", ",") if separator == ";" else rate for rate in rates)
    body = map(line.format, np.arange(rows) // 4, chance.integers(rows // 4, size=rows), cells)
    path.write_text(separator.join(("from", "to", "rate")) + "\n" + "".join(body), newline="")
    return np.array(rates, dtype=float)


def read_transitions(path: Path) -> np.ndarray:
    table = read_table(path, ("from", "to", "rate"))
    table.text("from")
    table.text("to")
    return table.numbers("rate")


def read_rows(path: Path, separator: str, keep: int | None) -> int:
    with path.open(newline="") as file:
        return len(deque(csv.reader(file, delimiter=separator), keep))


def million_rows(path: Path) -> Table:
    method = (
        "Ergatic gives two columns of names and one of checked numbers. `csv.reader` only splits the rows into text: "
        "once keeping them, and once dropping each at once, which is the least that it can do."
    )
    header = ("File", "Ergatic", "csv, kept", "csv, dropped", "Time / kept", "Time / dropped", "Goal")
    table = Table("A million transitions", method, header)
    for form, (separator, _) in FORMS.items():
        rates = write_transitions(path, 1_000_000, form)
        tools = {
            "ours": lambda: read_transitions(path),
            "kept": lambda separator=separator: read_rows(path, separator, None),
            "dropped": lambda separator=separator: read_rows(path, separator, 0),
        }
        ours, kept, dropped = timings(tools).values()
        checked_error(form, ours.answer, rates, 0)
        ratios = (ours.seconds / kept.seconds, ours.seconds / dropped.seconds)
        times = (duration(timing.seconds) for timing in (ours, kept, dropped))
        table.rows.append((form, *times, *map(figure, ratios), at_most(ratios[0], 3, " × kept")))
    return table


def growth(path: Path) -> Table:
    method = "The file with commas. Memory is the peak of a whole process, less that for a table of ten rows."
    table = Table("Growth with the rows", method, ("Rows", "Time", "Time a row", "Memory", "Memory a row"))
    write_transitions(path, 10, "Commas")
    idle = process(sys.executable, "-c", READ, path).megabytes
    for rows in (250_000, 1_000_000, 4_000_000):
        rates = write_transitions(path, rows, "Commas")
        seconds, answer = timings({"ours": lambda: read_transitions(path)})["ours"]
        checked_error(f"{rows} rows", answer, rates, 0)
        megabytes = process(sys.executable, "-c", READ, path).megabytes - idle
        memory = (f"{figure(megabytes)} MB", f"{figure(megabytes * 1e6 / rows)} bytes")
        table.rows.append((f"{rows:,}", duration(seconds), duration(seconds / rows), *memory))
    return table


def many_blocks(path: Path) -> Table:
    method = "`ergatic.load` gives a checked diagram; PyYAML's C loader gives the plain data of the same file."
    table = Table("Large diagrams", method, ("Blocks", "Ergatic", "Time a block", "PyYAML", "Time / PyYAML's"))
    for blocks in (1_000, 10_000, 50_000):
        lines = (f"  x{k}: {{type: Gain, gain: 0.{k}, inputs: [x{k - 1}]}}\n" for k in range(1, blocks))
        path.write_text("blocks:\n  x0: {type: Clock}\n" + "".join(lines))
        tools = {
            "ours": lambda: len(ergatic.load(path).blocks),
            "PyYAML": lambda: len(yaml.load(path.read_text(), yaml.CSafeLoader)["blocks"]),
        }
        ours, peer = timings(tools).values()
        checked_error("the count of blocks", [ours.answer, peer.answer], [blocks, blocks], 0)
        times = map(duration, (ours.seconds, ours.seconds / blocks, peer.seconds))
        table.rows.append((f"{blocks:,}", *times, figure(ours.seconds / peer.seconds)))
    return table


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        yield million_rows(Path(folder, "transitions.csv"))
        yield growth(Path(folder, "transitions.csv"))
        yield many_blocks(Path(folder, "large.yaml"))


if __name__ == "__main__":
    publish("Files", tables(), ["pyyaml"])
