import json
import math
from pathlib import Path

import pytest

DECAY = """
parameters: {λ: 1}
blocks:
  my input: {type: Input}
  slope: {type: Expression, expression: u - λ * x, inputs: {u: my input, x: x}}
  x: {type: Integrator, initial: 1, inputs: [slope]}
outputs: [x, slope]
simulation: {stop: 5}
"""


@pytest.fixture
def step(cli):
    Path("decay.yaml").write_text(DECAY, encoding="utf-8")
    return lambda script, *options: cli("step", "decay.yaml", *options, stdin=script)


def moments(ended):
    assert ended.status == 0, ended.err
    return [(line["time"], line["outputs"]["x"]) for line in map(json.loads, ended.out.splitlines())]


@pytest.mark.parametrize(
    ("script", "time", "x"),
    [
        ("step", 0.05, math.exp(-0.05)),
        ("step 0.1\nstep\n0.1", 0.3, math.exp(-0.3)),
        ("# a comment\n\nRUN", 5, math.exp(-5)),
        ("until 1\nset λ=2\nrun 7", 7, math.exp(-13)),
        ("set λ 0\nset my input = 3\nstep 2", 2, 7),
        ("step 1\nsnapshot a\nset λ=9\nstep 1\nsnapshot\nrestore a\nstep 1", 2, math.exp(-2)),
        ("set λ=9\nstep 1\nreset\nstep 2", 2, math.exp(-2)),
        ("step 1\nquit\nstep 1", 1, math.exp(-1)),
    ],
)
def test_scripts(step, script, time, x):
    assert moments(step(script, "--json"))[-1] == (time, pytest.approx(x, rel=1e-5))


def test_print(step):
    assert step("print\nprint slope\nprint slope x").out.splitlines() == [
        "t = 0  x = 1  slope = -1",
        "t = 0  slope = -1",
        "t = 0  slope = -1  x = 1",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_as_windows_pipes_them(step, encoding):
    assert moments(step("set λ=0\r\nstep 1\r\n".encode(encoding), "--json")) == [(1, 1)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("stpe", "Did you mean 'step'?"),
        ("step 0,5", "decimal comma"),
        ("step -1", "negative"),
        ("step soon", "plain number"),
        ("until", "plain number"),
        ("until 0.5", "not before 1"),
        ("set mu=1", "no parameter or Input block 'mu'"),
        ("set", "name=value"),
        ("print y", "no output 'y'"),
        ("restore", "no snapshot"),
        ("reset 3", "takes nothing"),
    ],
)
def test_a_script_ends_at_its_first_fault(step, line, words):
    ended = step(f"step 1\n{line}\nstep 1", "--csv", "out.csv")
    assert (ended.status, len(ended.out.splitlines())) == (1, 1)
    assert "error: standard input:2: " in ended.err and words in ended.err
    assert [file.name for file in Path().glob("out*")] == ["out.partial.csv"]


def test_the_rows_are_written_at_the_end(step):
    ended = step("set λ=0\nstep 2", "--csv", "-", "--output-step", 1, "--only", "x")
    assert ended.out == "time,x\n0.0,1.0\n1.0,1.0\n2.0,1.0\n"
