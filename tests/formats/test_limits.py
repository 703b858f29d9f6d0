"""Each limit on files and diagrams refuses, says how to raise it, and can be raised."""

import os
from pathlib import Path

import openpyxl
import pytest

import ergatic
from ergatic import ErgaticError
from ergatic.engine import limits

CONSTANT = "blocks: {c: {type: Constant, value: %s}}\n"
PLAYING = "blocks: {c: {type: Table, file: %s}}\n"


@pytest.fixture(autouse=True)
def folder_with_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [("time", "value"), *((time, 1) for time in range(100))]
    Path("long.csv").write_text("".join(f"{time},{value}\n" for time, value in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("long.xlsx")


def run(text):
    Path("d.yaml").write_text(text)
    return ergatic.simulate(ergatic.load("d.yaml"))


def nested_subsystems(depth):
    blocks = "{c: {type: Clock}}"
    for _ in range(depth):
        blocks = f"{{c: {{type: Subsystem, outputs: [c], blocks: {blocks}}}}}"
    return f"blocks: {blocks}"


def aliases(levels, copies):
    lines = (f"x-{level}: &a{level} [{', '.join([f'*a{level - 1}'] * copies)}]\n" for level in range(1, levels))
    return "x-0: &a0 [1]\n" + "".join(lines) + CONSTANT % 1


def doubling(times):
    lines = (f"  m{level + 1}: {{type: Mux, inputs: [m{level}, m{level}]}}\n" for level in range(times))
    return "blocks:\n  m0: {type: Clock}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("name", "lowered", "text"),
    [
        ("DIAGRAM_BYTES", 20, CONSTANT % 1),
        ("FILE_BYTES", 200, PLAYING % "long.csv"),
        ("UNPACKED_BYTES", 2000, PLAYING % "long.xlsx"),
        ("TABLE_CELLS", 150, PLAYING % "long.csv"),
        ("TABLE_CELLS", 150, PLAYING % "long.xlsx"),
        ("YAML_DEPTH", 3, CONSTANT % "[1]"),
        ("YAML_VALUES", 100, aliases(4, 5)),
        ("EXPRESSION_DEPTH", 4, CONSTANT % "(((((8642)))))"),
        ("SUBSYSTEM_DEPTH", 2, nested_subsystems(3)),
        ("BLOCKS", 3, nested_subsystems(3)),
        ("SIGNAL_WIDTH", 4, doubling(3)),
        ("RECORDED_VALUES", 1000, CONSTANT % 1 + "simulation: {output_step: 0.001}"),
        ("SAMPLE_HITS", 50, "blocks: {c: {type: Random, period: 0.1}}"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limit_follows_its_variable(name, lowered, text, monkeypatch):
    variable = getattr(limits, name).variable
    monkeypatch.setenv(variable, str(lowered))
    with pytest.raises(ErgaticError, match=f"limit of {lowered:,} .*{variable}"):
        run(text)
    monkeypatch.setenv(variable, "1e6")
    assert run(text).time[-1] == 10


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("YAML_DEPTH", "a: " + "[" * 200_000),
        ("YAML_DEPTH", "{a: " * 200_000),
        ("YAML_DEPTH", "- " * 200_000 + "a"),
        ("YAML_DEPTH", aliases(1000, 1)),
        ("YAML_VALUES", aliases(30, 9)),
        ("YAML_VALUES", f"x-long: &long {'a' * 1_000_000}\nx-many: [{'*long, ' * 1000}]"),
        ("EXPRESSION_DEPTH", CONSTANT % ("(" * 5000 + "1" + ")" * 5000)),
        ("SUBSYSTEM_DEPTH", nested_subsystems(55)),
        ("SIGNAL_WIDTH", doubling(60)),
        ("RECORDED_VALUES", CONSTANT % 1 + "simulation: {output_step: 1e-12}"),
        ("SAMPLE_HITS", "blocks: {c: {type: Random, period: 1e-12}}"),
    ],
    ids=lambda value: value if value.isupper() else "",
)
def test_runaway_file_is_refused_at_the_default(name, text):
    with pytest.raises(ErgaticError, match=getattr(limits, name).variable):
        run(text)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/zero")
def test_file_without_an_end():
    with pytest.raises(ErgaticError, match=limits.DIAGRAM_BYTES.variable):
        ergatic.load("/dev/zero")


def test_nesting_past_the_stack_is_refused_however_high_the_limit(monkeypatch):
    monkeypatch.setenv(limits.YAML_DEPTH.variable, "1e6")
    with pytest.raises(ErgaticError, match="deep"):
        run(nested_subsystems(400))


def test_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    stated = {line for line in page.splitlines() if line.startswith("|") and "ERGATIC_" in line}
    known = (limit for limit in vars(limits).values() if isinstance(limit, limits.Limit))
    assert stated == {f"| {limit.default:,} | {limit.counts} | `{limit.variable}` |" for limit in known}
