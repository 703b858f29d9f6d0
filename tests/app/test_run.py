import io
import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from ergatic.engine.analyses.simulation import Simulation

LAG = """
parameters: {tau: 2, first: 0}
blocks:
  u: {type: Input, value: 1}
  y: {type: Integrator, initial: first, inputs: [slope]}
  slope: {type: Expression, expression: (u - y) / tau, inputs: [u, y]}
outputs: [y]
simulation: {stop: 20, time_unit: h}
"""
FAILS_AT_THREE = """
blocks:
  root: {type: Expression, expression: sqrt(3 - t)}
outputs: [root]
simulation: {output_step: 0.5}
"""


@pytest.fixture(autouse=True)
def diagrams(cli):
    Path("lag.yaml").write_text(LAG)
    Path("fails.yaml").write_text(FAILS_AT_THREE)


def rows(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


def test_a_run_that_settles_tells_where_and_when(cli):
    summary = cli("run", "lag.yaml", "--json").json
    assert summary["final"] == {"y": 1}
    assert summary["outputs"]["y"] == pytest.approx(1 - math.exp(-10))
    assert summary["settling_time"] == pytest.approx(2 * math.log(100), rel=1e-4)
    assert "From t = 9.21 h to the end of the run, the outputs stay within 1 %" in cli("run", "lag.yaml").out


def test_around_zero_the_peak_sets_the_band(cli):
    summary = cli("run", "lag.yaml", "--set", "u=0", "--set", "first=50", "--json").json
    assert summary["settling_time"] == pytest.approx(2 * math.log(100), rel=1e-4)


def test_coarse_rows_never_give_too_early_a_time(cli):
    assert cli("run", "lag.yaml", "--output-step", 4, "--json").json["settling_time"] == 12


def test_a_short_run_is_not_taken_for_settled(cli):
    summary = cli("run", "lag.yaml", "--stop", 5, "--json").json
    assert (summary["final"], summary["settling_time"]) == ({"y": 1}, None)
    assert "not yet within 1 %" in cli("run", "lag.yaml", "--stop", 5).out


@pytest.mark.parametrize("expression", ["1000 + t / 1000", "1000 + sin(t)"])
def test_a_flat_curve_without_a_limit_does_not_settle(cli, expression):
    Path("flat.yaml").write_text(f"blocks: {{y: {{type: Expression, expression: {expression}}}}}\noutputs: [y]")
    ended = cli("run", "flat.yaml", "--json")
    assert (ended.json["final"], ended.err) == (None, "")
    assert "no steady state" in cli("run", "flat.yaml", "--final").err


def test_final_values_can_be_forced_or_skipped(cli):
    assert cli("run", "lag.yaml", "--no-final", "--json").json["final"] is None
    assert cli("run", "lag.yaml", "--stop", 0.01, "--final", "--json").json["final"] == {"y": 1}


def test_a_stop_block_is_told(cli):
    blocks = "{late: {type: Step, time: 2.5}, end: {type: Stop, inputs: [late]}}"
    Path("stops.yaml").write_text(f"blocks: {blocks}\noutputs: [late]")
    assert "A Stop block ended the run at t = 2.5." in cli("run", "stops.yaml").out


def test_csv_on_standard_output_stands_alone(cli):
    ended = cli("run", "lag.yaml", "--csv", "-", "--output-step", "tau/2")
    table = rows(ended.out)
    assert ended.out.startswith("time,y\n") and ended.err == ""
    np.testing.assert_allclose(table, np.c_[np.arange(21), 1 - np.exp(-np.arange(21) / 2)], rtol=1e-7)


def test_settings_reach_the_solver(cli):
    summary = cli("run", "lag.yaml", "--solver", "Euler", "--step", 1, "--start", -1, "--stop", 2, "--json").json
    assert (summary["outputs"]["y"], summary["statistics"]["steps"]) == (1 - 0.5**3, 3)


def test_times_prints_those_rows(cli):
    assert cli("run", "lag.yaml", "--times", "2, 4").out == "time  y\n2     0.6321206\n4     0.8646647\n"
    assert cli("run", "lag.yaml", "--times", 30, "--json").json["time"] == [30]


def test_files_of_each_kind(cli):
    assert cli("run", "lag.yaml", "--csv", "a b.txt", "-o", "рух.npz", "--plot", "y.svg", "--log").status == 0
    assert cli("run", "lag.yaml", "-o", "y.mat").status == 0
    table = rows(Path("a b.txt").read_text())
    assert np.array_equal(np.load("рух.npz")["y"], table[:, 1])
    assert np.array_equal(loadmat("y.mat")["time"].ravel(), table[:, 0])
    picture = Path("y.svg").read_text(encoding="utf-8")
    assert "Time (h)" in picture and "final value" in picture


def test_an_output_named_time_keeps_its_column(cli):
    Path("clash.yaml").write_text("blocks: {time: {type: Constant, value: 7}}\noutputs: [time]")
    assert cli("run", "clash.yaml", "--times", 1, "--csv", "-").out == "time_,time\n1.0,7.0\n"


@pytest.mark.parametrize(
    ("options", "y"),
    [
        (["--inputs", "ramp.csv"], 4 - 2 + 2 * math.exp(-2)),
        (["--inputs", "u=other.csv"], 4 - 2 + 2 * math.exp(-2)),
        (["--inputs", "ramp.csv", "--hold"], 2 * (1 - math.exp(-1))),
    ],
)
def test_measured_inputs(cli, options, y):
    Path("ramp.csv").write_text("time;U\n0,0;0\n2,0;2\n4,0;4\n")
    Path("other.csv").write_text("t,volts\n0,0\n4,4\n")
    assert cli("run", "lag.yaml", "--stop", 4, "--json", *options).json["outputs"]["y"] == pytest.approx(y)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--csv nowhere/out.csv", 1, "does not exist"),
        ("--csv lag.yaml", 1, "its own input"),
        ("--csv other.slx", 2, "cannot end in .slx"),
        ("--inputs in.csv --csv ./in.csv", 1, "its own input"),
        ("--parameters set.csv -o set.csv", 1, "its own input"),
        ("--csv .", 1, "folder"),
        ("--plot out.gif", 2, ".png"),
        ("-o out.xls", 2, ".npz"),
        ("--csv same.csv -o same.csv", 2, "same file"),
        ("--csv - --json", 2, "standard output"),
        ("--only z", 1, "no output 'z'"),
        ("--stop 0,5", 2, "decimal comma"),
        ("--solver rk5", 2, "Did you mean"),
        ("--solver rk4", 1, "step"),
        ("--times 3,2", 2, "rising"),
        ("--hold", 2, "--inputs"),
        ("--inputs in.csv --set u=2", 2, "'u' also gets values from --inputs"),
        ("--inputs v=in.csv", 1, "no Input block 'v'"),
    ],
)
def test_refused_before_the_run_starts(cli, monkeypatch, options, status, words):
    Path("in.csv").write_text("time,u\n0,1\n")
    Path("set.csv").write_text("name,value\ntau,1\n")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    monkeypatch.setattr(Simulation, "reset", lambda self: pytest.fail("the run began"))
    ended = cli("run", "lag.yaml", *options.split())
    assert ended.status == status and words in ended.err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_failure_keeps_the_old_file_and_the_new_rows(cli):
    Path("out.csv").write_text("old")
    Path("out.partial.csv").write_text("older")
    ended = cli("run", "fails.yaml", "--csv", "out.csv")
    assert (ended.status, ended.out) == (1, "")
    assert "block 'root' gives NaN" in ended.err and "out.partial2.csv" in ended.err
    assert (Path("out.csv").read_text(), Path("out.partial.csv").read_text()) == ("old", "older")
    time, root = rows(Path("out.partial2.csv").read_text()).T
    assert time[-1] >= 2.5
    np.testing.assert_allclose(root, np.sqrt(3 - time))


def test_a_failure_still_prints_the_rows(cli):
    ended = cli("run", "fails.yaml", "--csv", "-")
    assert ended.status == 1 and len(rows(ended.out)) >= 6


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_does_not_cost_the_other_files(cli):
    ended = cli("run", "lag.yaml", "--csv", "/dev/full", "-o", "kept.npz")
    assert ended.status == 1 and "No space left" in ended.err
    assert np.load("kept.npz")["time"][-1] == 20


def test_warnings_go_to_standard_error_once(cli):
    ended = cli("run", "bouncing_ball", "--stop", 20, "--json")
    assert ended.err.count("warning: ") == len(ended.json["warnings"]) >= 1
    assert "bounces pile up" in ended.err
