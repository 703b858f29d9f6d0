import csv
import io
import socket
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import ergatic
from ergatic.cli import asking, notation, sweeps
from ergatic.engine.studies import workers

LAG = """
parameters:
  k: {value: 2, min: 0, distribution: {type: uniform, lower: 1, upper: 3}}
blocks:
  u: {type: Input, value: 1}
  y: {type: TransferFunction, denominator: [1, k], inputs: [u]}
  view: {type: Scope, inputs: {u: u}}
outputs: {y: y}
simulation: {stop: 1}
"""


@pytest.fixture
def lag(cli):
    Path("lag.yaml").write_text(LAG)
    return "lag.yaml"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("-0.3:0.1:5", [-0.3, -0.2, -0.1, 0, 0.1]),
        ("3:1:3", [3, 2, 1]),
        ("1e-6:1e-2:5:log", [1e-6, 1e-5, 1e-4, 1e-3, 1e-2]),
        ("1:8:4:LOG", [1, 2, 4, 8]),
        ("1, 2.5,5", [1, 2.5, 5]),
        ("7", [7]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
    ],
)
def test_ways_to_write_values(text, values):
    assert notation.listed_values(text).tolist() == values


def test_a_grid_as_json(cli, lag):
    data = cli("sweep", lag, "-a", "steady", "--vary", "k=1:4:3:log", "--vary", "u=2,6", "--only", "y", "--json").json
    assert data["cases"] == {"k": [1, 1, 2, 2, 4, 4], "u": [2, 6, 2, 6, 2, 6]}
    assert data["outputs"] == {"y": pytest.approx([2, 6, 1, 3, 0.5, 1.5])}
    assert (data["shape"], data["failures"]) == ([3, 2], [])


def test_a_table_of_cases_to_every_format(cli, lag):
    Path("cases.csv").write_text("name,k,u\nslow,1,1\nwrong,-1,1\nfast,4,2\n")
    expected = [-np.expm1(-1), np.nan, -np.expm1(-4) / 2]
    for name, read in {"out.npz": np.load, "out.mat": loadmat}.items():
        done = cli("sweep", lag, "--cases", "cases.csv", "--csv", "out.csv", "-o", name, "--only", "y")
        assert done.status == 0 and "1 of 3 cases failed" in done.err and "must be at least 0" in done.out
        np.testing.assert_allclose(read(name)["y"].ravel(), expected, rtol=1e-7)
    table = rows(Path("out.csv").read_text())
    np.testing.assert_allclose([float(row["y"]) for row in table], expected, rtol=1e-7)
    assert ["at least 0" in row["failure"] for row in table] == [False, True, False]
    assert cli("sweep", lag, "--cases", "cases.csv", "--csv", "cases.csv").status == 1
    assert Path("cases.csv").read_text().startswith("name")


def test_rows_on_standard_output_stand_alone(cli, lag):
    table = rows(cli("sweep", lag, "--vary", "k=1:2:40", "--times", "0.5,1", "--workers", 2, "--csv", "-").out)
    assert len(table) == 40
    assert float(table[-1]["y at 0.5"]) == pytest.approx(-np.expm1(-1) / 2)


def test_a_long_sweep_is_summed_up(cli, lag):
    out = cli("sweep", lag, "-a", "steady", "--vary", "k=1:4:100", "--plot", "k.png").out
    assert "y 0.25 k = 4 1 k = 1" in " ".join(out.split())
    assert Path("k.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_sweep_keeps_what_it_finished(cli, lag, monkeypatch):
    def interrupt(share):
        if share > 0.3:
            raise KeyboardInterrupt

    monkeypatch.setattr(workers, "_MOST_CASES_IN_A_CHUNK", 16)
    monkeypatch.setattr(sweeps, "progress_bar", lambda _: nullcontext(interrupt))
    assert cli("sweep", lag, "-a", "steady", "--vary", "k=1:200:200", "--workers", 2, "--csv", "out.csv").status == 130
    table = rows(Path("out.csv").read_text())
    assert 60 < len(table) < 200
    assert [float(row["y"]) for row in table] == pytest.approx(1 / np.arange(1, len(table) + 1))


def test_a_sweep_in_which_every_case_fails_has_failed(cli, lag):
    done = cli("sweep", lag, "--vary", "k=-2,-1")
    assert done.status == 1 and "every case failed" in done.err


def test_a_scheduler_that_does_not_answer(cli, lag, monkeypatch):
    monkeypatch.setattr(asking, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli(
            "sweep", lag, "--vary", "k=1,2", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}", "--csv", "out.csv"
        )
    assert done.status == 1 and "cannot reach a Dask scheduler" in done.err
    assert not list(Path().glob("*.csv"))


def test_uncertainty(cli, lag):
    data = cli("uncertainty", lag, "-a", "steady", "--target", "y>=0.4", "--percentiles", "25", "--json").json
    figures = data["outputs"]["y"]["mean"], data["outputs"]["y"]["percentiles"]["25"], data["targets"]["y>=0.4"]
    for figure, exact in zip(figures, (np.log(3) / 2, 0.4, 0.75), strict=True):
        assert abs(figure["value"] - exact) < 4 * figure["error"] < 2e-3
    assert (data["samples"], data["failed"]) == (4096, 0)


def test_a_distribution_and_a_seed_from_the_command_line(cli, lag):
    def samples(seed):
        drawing = ("--distribution", "k={type: normal, mean: 50, deviation: 1}", "--sampling", "random")
        table = rows(cli("uncertainty", lag, *drawing, "--samples", 50, "--seed", seed, "--csv", "-").out)
        return [float(row["k"]) for row in table]

    assert samples(1) == samples(1) != samples(2)
    assert len(samples(1)) == 50 and 45 < min(samples(1)) < 50


def test_a_strict_target_leaves_its_bound_out(cli, lag):
    data = cli("uncertainty", lag, "--target", "view.u<1", "--target", "view.u <= 1", "--json").json
    assert [chance["value"] for chance in data["targets"].values()] == [0, 1]


def test_a_fan_chart(cli, lag):
    done = cli("uncertainty", lag, "--fan", "--samples", 256, "--only", "y", "--plot", "fan.svg", "-o", "fan.npz")
    assert "256 samples, at t = 1" in done.out
    assert "5 to 95 %" in Path("fan.svg").read_text()
    saved = np.load("fan.npz")
    k = saved["k"][:, None]
    np.testing.assert_allclose(saved["y"], -np.expm1(-k * saved["time"]) / k, rtol=1e-7)


def test_sensitivity(cli, lag):
    data = cli("sensitivity", lag, "-a", "steady", "--only", "y", "--json").json
    assert data["derivatives"] == {"y": {"k": -0.25, "u": 0.5}}
    assert data["elasticities"] == {"y": {"k": -1, "u": 1}}
    done = cli(
        "sensitivity", "ergatic_safety", "--by", "mu1,mu2", "--only", "PB", "--csv", "out.csv", "--plot", "out.svg"
    )
    assert [line.split()[0] for line in done.out.splitlines()] == ["PB", "Parameter", "mu2", "mu1"]
    assert [row["parameter"] for row in rows(Path("out.csv").read_text())] == ["mu2", "mu1"]


def test_a_missing_derivative_has_its_reason_in_json(cli):
    data = cli("sensitivity", "safety_function", "--by", "n", "--stop", 1, "--only", "PFD", "--json").json
    assert data["derivatives"] == {"PFD": {"n": "nan"}}
    assert "structure" in data["undefined"][0]["reason"]


def test_solve(cli, lag):
    data = cli("solve", lag, "-a", "steady", "--for", "k", "--target", "y=0.125", "--json").json
    assert (data["value"], data["outputs"]["y"]) == pytest.approx((8, 0.125))
    assert cli("solve", lag, "-a", "steady", "--for", "u", "--target", "y=3").out.split() == ["u", "6", "y", "3"]
    refused = cli("solve", lag, "-a", "steady", "--for", "k", "--target", "y=3", "--between", "1:4")
    assert refused.status == 1 and "it ranges from 0.25 to 1." in refused.err


def test_linearize(cli, lag):
    data = cli("linearize", lag, "--at", "steady", "--only", "y", "--json", "-o", "lag.mat", "--plot", "bode.svg").json
    assert (data["A"], data["D"], data["poles"]) == ([[-2]], [[0]], [{"real": -2, "imaginary": 0}])
    assert (data["outputs"], data["baseline"]) == (["y"], {"y": 0.5})
    saved = loadmat("lag.mat")
    assert (saved["A"].tolist(), (saved["C"] @ saved["B"]).tolist()) == ([[-2]], [[1]])
    assert "Phase" in Path("bode.svg").read_text(encoding="utf-8")
    assert cli("linearize", lag).out.split()[-4:] == ["-2", "1", "2", "0.5"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("sweep", 2, "either --vary"),
        ("sweep --vary k=1 --cases x.csv", 2, "either --vary"),
        ("sweep --vary k", 2, "NAME=FROM:TO:COUNT"),
        ("sweep --vary k=1:2", 2, "FROM:TO:COUNT"),
        ("sweep --vary k=1:0.1:2.5", 2, "counts the values"),
        ("sweep --vary k=0:1:5:log", 2, "cannot reach or cross 0"),
        ("sweep --vary k=0,5:2:5", 2, "decimal comma"),
        ("sweep --vary k=1:inf:5", 2, "not a finite number"),
        ("sweep --vary k=1:2:1e15", 2, "past the limit"),
        ("sweep --vary k=fast", 2, "a list such as"),
        ("sweep --vary k=1 --vary k=2", 2, "given twice"),
        ("sweep --vary k=1 --workers 0", 2, "--workers"),
        ("sweep --vary k=1 -a static", 2, "--analysis"),
        ("sweep --vary k=1 --times 2,1", 2, "rising order"),
        ("sweep --vary kk=1,2 --csv out.csv", 1, "Did you mean 'k'"),
        ("sweep --vary k=1:2:1e5 --vary u=1:2:1e5 --csv out.csv", 1, "past the limit"),
        ("sweep --cases none.csv", 1, "no such file"),
        ("uncertainty --target y", 2, "in quotes"),
        ("uncertainty --target z>1", 2, "no scalar output 'z'"),
        ("uncertainty --percentiles 100", 2, "between 0 and 100"),
        ("uncertainty --fan -a steady", 2, "--fan"),
        ("uncertainty --distribution k=normal", 1, "needs 'deviation'"),
        ("sensitivity --by q", 1, "'q'"),
        ("solve --for k --target y", 2, "OUTPUT=FIGURE"),
        ("solve --for k --target y=1 --between 2:1", 2, "the lower first"),
        ("linearize --at end", 2, "--at"),
    ],
)
def test_bad_input(cli, lag, arguments, status, message):
    command, *options = arguments.split()
    done = cli(command, lag, *options)
    assert (done.status, done.out) == (status, "")
    assert message in done.err
    assert [path.name for path in Path().iterdir()] == [lag]


@pytest.mark.parametrize(
    ("analyse", "column", "first"),
    [
        (lambda diagram: ergatic.sweep(diagram, {"k": [4]}, "steady"), "y", 0.25),
        (lambda diagram: ergatic.uncertainty(diagram, "eval", samples=32), "y", 0),
        (lambda diagram: ergatic.sensitivity(diagram, "steady"), "value", 2),
        (ergatic.steady_state, "y", 0.5),
        (ergatic.simulate, "time", 0),
    ],
)
def test_every_analysis_saves_and_converts(lag, analyse, column, first):
    result = analyse(
        ergatic.load(lag).replace(blocks={k: v for k, v in ergatic.load(lag).blocks.items() if k != "view"})
    )
    for name in ("out.csv", "out.npz", "out.mat"):
        ergatic.save(result, name)
    saved = rows(Path("out.csv").read_text())[0][column], np.load("out.npz")[column], loadmat("out.mat")[column]
    assert [float(np.ravel(values)[0]) for values in saved] == [first] * 3
    assert len(result.to_pandas())
