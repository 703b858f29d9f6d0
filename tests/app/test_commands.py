"""eval, steady, check, convert, examples and blocks."""

import json
from importlib.metadata import version
from pathlib import Path

import pytest

import ergatic
from ergatic.blocks import FAMILIES
from ergatic.engine.diagram.block import BLOCK_TYPES
from ergatic.formats.load import ready_diagrams

SCALED = """
parameters: {a: 1, b: 2, v: [1, 2]}
blocks:
  u: {type: Input, value: 10}
  y: {type: Expression, expression: a * u + b, inputs: [u]}
  w: {type: Constant, value: v}
outputs: [y, w]
"""


@pytest.fixture
def scaled(cli):
    Path("scaled.yaml").write_text(SCALED)
    return "scaled.yaml"


def test_eval_prints_an_element_a_line(cli, scaled):
    assert cli("eval", scaled) == (0, "y     12\nw[1]  1\nw[2]  2\n", "")


def test_json_has_every_digit(cli):
    assert cli("eval", "ergatic_safety", "--json").json["P10"] == pytest.approx(1 / 21, rel=4e-16, abs=0)


def test_steady_gives_the_limit(cli):
    assert cli("steady", "ergatic_kolmogorov", "--only", "PB, P10").out == "PB   0.704365079365\nP10  0.047619047619\n"


def test_set_wins_over_files_and_later_over_earlier(cli, scaled):
    Path("one.yaml").write_text("a: 2\nb: 5\nu: 1\n")
    Path("two.csv").write_text("name;value\nb;0,5\n")
    files = ("--parameters", "one.yaml", "--parameters", "two.csv")
    assert cli("eval", scaled, "--set", "a=9", *files, "--set", "a=3", "--json").json["y"] == 3.5


@pytest.mark.parametrize(
    ("assignment", "y"), [("a=1e-1", 3), ("a=2,00E-01", None), ("a=−1", -8), ("a=2*b", 42), ("u=0", 2), ("a = 2", 22)]
)
def test_set_reads_numbers_as_a_diagram_does(cli, scaled, assignment, y):
    ended = cli("eval", scaled, "--set", assignment, "--json")
    if y is None:
        assert ended.status == 2 and "decimal comma" in ended.err and "0.2" in ended.err
    else:
        assert ended.json["y"] == y


def test_set_takes_a_vector(cli, scaled):
    assert cli("eval", scaled, "--set", "v=[3, 4, 5]", "--json").json["w"] == [3, 4, 5]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("eval ergatic_safety --set mu3=1", 1, "Did you mean 'mu"),
        ("eval ergatic_safety --set mu1=-1", 1, "mu1"),
        ("eval ergatic_safety --set mu1", 2, "name=value"),
        ("eval ergatic_safety --only PX", 1, "no output 'PX'"),
        ("eval ergatic_safety --parameters none.yaml", 1, "none.yaml"),
        ("eval ergatic_safty", 1, "Did you mean 'ergatic_safety'?"),
        ("eval", 2, "DIAGRAM"),
        ("evl ergatic_safety", 2, "eval"),
        ("eval ergatic_safety --stop 3", 2, "--stop"),
        ("steady van_der_pol --set mu=0", 1, "is still moving"),
        ("blocks Gian", 2, "Did you mean 'Gain'?"),
        ("examples thermostatt", 2, "Did you mean 'thermostat'?"),
        ("convert thermostat -o out.slx", 1, ".yaml"),
    ],
)
def test_a_refusal_says_why_on_standard_error(cli, arguments, status, words):
    ended = cli(*arguments.split())
    assert (ended.status, ended.out) == (status, "")
    assert words in ended.err and "Traceback" not in ended.err


def test_check_lists_what_can_be_set(cli, scaled):
    assert "scaled.yaml is valid: 3 blocks, 0 continuous states." in cli("check", scaled).out
    told = cli("check", scaled, "--set", "a=7", "--json").json
    assert (told["parameters"]["a"], told["inputs"], told["outputs"]) == (7, {"u": 10}, {"y": 1, "w": 2})


def test_check_points_at_the_fault(cli):
    Path("tank.yaml").write_text("blocks:\n  level: {type: Clock}\n  outflow: {type: Gain, inputs: [levl]}\n")
    ended = cli("check", "tank.yaml")
    assert ended.status == 1
    assert ended.err.startswith("error: tank.yaml:3:34: block 'outflow'") and "Did you mean 'level'?" in ended.err


@pytest.mark.parametrize("command", ["eval", "steady", "check", "run"])
def test_a_diagram_without_outputs_gets_a_warning(cli, command):
    Path("mute.yaml").write_text("name: Nothing yet")
    ended = cli(command, "mute.yaml")
    assert ended.status == 0 and ended.err.startswith("warning: the diagram has no outputs")


def test_convert_writes_a_diagram_that_gives_the_same(cli):
    Path("unit.csv").write_text("from,to,rate\nup,down,1\ndown,up,3\n")
    Path("printed.yaml").write_text(cli("convert", "unit.csv").out)
    assert cli("convert", "unit.csv", "-o", "written.yaml").status == 0
    for name in ("printed.yaml", "written.yaml"):
        assert cli("steady", name, "--json").json["up"] == pytest.approx(0.75)


def test_convert_keeps_its_input(cli, scaled):
    assert "its own input" in cli("convert", scaled, "-o", scaled).err
    assert Path(scaled).read_text() == SCALED


def test_examples_lists_prints_and_copies(cli):
    assert [line.split()[0] for line in cli("examples").out.splitlines()] == list(ready_diagrams())
    assert cli("examples", "thermostat").out == ready_diagrams()["thermostat"].read_text(encoding="utf-8")
    assert cli("examples", "-o", "all of them").status == 0
    for name in cli("examples", "--json").json:
        assert ergatic.load(f"all of them/{name}.yaml") == ergatic.load(name)
        assert cli("check", f"all of them/{name}.yaml").status == 0


def test_a_copy_never_replaces_an_edited_one(cli):
    Path("thermostat.yaml").write_text("mine")
    assert cli("examples", "thermostat", "-o", ".").status == cli("examples", "-o", ".").status == 1
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("thermostat.yaml", "mine")]


def test_blocks_lists_every_type_of_the_library(cli):
    ours = {name for name, kind in BLOCK_TYPES.items() if kind.__module__.startswith("ergatic.")}
    described = cli("blocks", "--json").json
    assert set(described) == ours and all(entry["description"] for entry in described.values())
    assert {line.split()[0] for line in cli("blocks").out.splitlines()} == ours | set(FAMILIES)


def test_blocks_describes_a_type_from_its_definition(cli):
    text = cli("blocks", "integrator").out
    assert "dy/dt = u" in text and "reset (optional)" in text and "rising, falling, either" in text
    assert json.loads(cli("blocks", "Delay", "--json").out)["Delay"]["settings"]["time"]["default"] == "required"
    assert "UnitDelay (Discrete)" in cli("blocks", "discrete").out


def test_version(cli):
    assert cli("--version") == (0, f"ergatic {version('ergatic')}\n", "")
