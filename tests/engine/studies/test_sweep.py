from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import ergatic
from ergatic import Diagram, ErgaticError, ErgaticWarning
from ergatic.engine.studies.cases import Cases

SAFETY = ergatic.load("ergatic_safety")


def safety(mu1=0.2, mu2=0.1, lambda1=0.01, lambda2=0.05):
    d = lambda1 * (mu1 + mu2 + lambda1 + lambda2) + mu1 * (mu2 + lambda2)
    return mu1 * (lambda1 + mu2 + lambda1 * lambda2 / (lambda1 + lambda2)) / d


def formula(text, **parameters):
    return Diagram(parameters=parameters, blocks={"y": {"type": "Expression", "expression": text}}, outputs=["y"])


def flow(rate, initial=1, **parameters):
    blocks = {
        "y": {"type": "Integrator", "initial": initial, "inputs": ["rate"]},
        "rate": {"type": "Expression", "expression": rate, "inputs": ["y"]},
    }
    return Diagram(parameters=parameters, blocks=blocks, outputs=["y"], simulation={"stop": 1})


@pytest.mark.parametrize("count", [1, 2, 3, 15, 16, 33, 100])
@pytest.mark.parametrize(
    ("name", "analysis"), [("ergatic_safety", "eval"), ("ergatic_kolmogorov", "steady"), ("ergatic_chain", "steady")]
)
def test_any_number_of_cases(name, analysis, count):
    mu1 = np.geomspace(1e-3, 10, count)
    study = ergatic.sweep(ergatic.load(name), {"mu1": mu1}, analysis, {"mu2": 0.3})
    np.testing.assert_allclose(study["PB"], safety(mu1, 0.3), rtol=1e-13)


def test_a_grid_varies_its_last_parameter_fastest():
    axes = {"mu1": np.linspace(0.1, 1, 70), "mu2": np.linspace(0.1, 2, 50), "lambda1": np.linspace(0, 1, 61)}
    study = ergatic.sweep(SAFETY, axes, grid=True, outputs="PB")
    assert list(study) == ["PB"]
    expected = safety(*np.meshgrid(*axes.values(), indexing="ij"))
    np.testing.assert_allclose(study["PB"].reshape(study.cases.shape), expected, rtol=1e-13)
    np.testing.assert_allclose(study["PB"], safety(**study.cases), rtol=1e-13)


def test_cases_from_a_data_frame_or_a_file(tmp_path):
    (tmp_path / "cases.csv").write_text("Case;MU1;mu2;Remarks\n1;0,1;0,3;crew 2\n2;0,4;0,2;\n")
    for cases in (pd.DataFrame({"mu1": [0.1, 0.4], "mu2": [0.3, 0.2]}), tmp_path / "cases.csv"):
        frame = ergatic.sweep(SAFETY, cases).to_pandas()
        assert frame["PB"].tolist() == pytest.approx([safety(0.1, 0.3), safety(0.4, 0.2)])
        assert frame["mu2"].tolist() == [0.3, 0.2]


def test_a_row_of_totals_is_told(tmp_path):
    (tmp_path / "cases.csv").write_text("crew,mu1\nday,0.1\nnight,0.2\nTotal,0.3\n")
    with pytest.warns(ErgaticWarning, match="cases.csv:4:1: the row 'Total'"):
        ergatic.sweep(SAFETY, tmp_path / "cases.csv")


@pytest.mark.parametrize("shape", [(2, 7), (7, 2), (3, 1, 4), (1, 9)])
def test_any_stretch_of_a_grid(shape):
    axes = {name: np.arange(float(size)) for name, size in zip(SAFETY.parameters, shape, strict=False)}
    grid, whole = Cases(SAFETY, axes, grid=True), np.indices(shape).reshape(len(shape), -1)
    for first, end in combinations(range(grid.count + 1), 2):
        assert np.array_equal(list(grid.between(first, end).values()), whole[:, first:end])


def test_computed_parameters_follow_unless_they_are_varied():
    diagram, values = formula("a + b", a=1, b="10 * a"), np.arange(40.0)
    assert ergatic.sweep(diagram, {"a": values})["y"].tolist() == (11 * values).tolist()
    assert ergatic.sweep(diagram, {"b": values})["y"].tolist() == (1 + values).tolist()
    assert ergatic.sweep(diagram, {"a": values}, parameters={"b": "-3 * a"})["y"].tolist() == (-2 * values).tolist()


def test_vectors_in_and_out():
    study = ergatic.sweep(flow("-k * y", [1, 1], k=[1, 2]), {"k": [[1, 2], [3, 4], [5, 6]]}, times=[0.5, 1])
    np.testing.assert_allclose(study["y"], np.exp(-study.cases["k"][:, None] * [[0.5], [1]]), rtol=1e-6)
    assert list(study.columns()) == ["k[1]", "k[2]", "y at 0.5[1]", "y at 0.5[2]", "y at 1[1]", "y at 1[2]", "failure"]


def test_a_parameter_that_changes_the_structure():
    voter = {
        "type": "MarkovChain",
        "variables": {"up": "n"},
        "transitions": [
            {"when": "up > 0", "rate": "up", "set": {"up": "up - 1"}},
            {"when": "up < n", "rate": "3 * (n - up)", "set": {"up": "up + 1"}},
        ],
        "groups": {"failed": "up == 0"},
    }
    diagram, n = Diagram(parameters={"n": 2}, blocks={"c": voter}, outputs={"y": "c.failed"}), np.tile([1, 2, 3], 6)
    np.testing.assert_allclose(ergatic.sweep(diagram, {"n": n}, "steady")["y"], 0.25**n, rtol=1e-13)


def test_a_parameter_that_sets_the_stop_time():
    ends = np.linspace(0, 3, 20)
    np.testing.assert_allclose(
        ergatic.sweep(flow("-y", end=1), {"end": ends}, stop="end")["y"], np.exp(-ends), rtol=1e-7
    )


def test_cases_that_are_stiff_among_those_that_are_not():
    rates = np.geomspace(1, 1e8, 20)
    study = ergatic.sweep(flow("k * (t - y)", 0, k=1), {"k": rates})
    np.testing.assert_allclose(study["y"], 1 + np.expm1(-rates) / rates, rtol=1e-7)


@pytest.mark.parametrize("count", [5, 50])
@pytest.mark.parametrize(
    ("diagram", "analysis", "answer", "reason"),
    [
        (formula("sqrt(p)", p=1), "eval", np.sqrt, "block 'y'"),
        (formula("p", p={"value": 1, "min": 0}), "eval", lambda p: p, "must be at least 0"),
        (flow("(1 - p) * y^2", p=1), "run", lambda p: 1 / p, "step size collapsed"),
        (flow("1 - p * y", p=1), "steady", lambda p: 1 / p, "no steady state"),
    ],
)
def test_a_case_that_fails_is_told_and_the_others_go_on(diagram, analysis, answer, reason, count):
    values = np.linspace(1, 2, count)
    values[[0, 3]] = -0.5
    with pytest.warns(ErgaticWarning, match=f"2 of {count} cases failed and gave NaN. The first has p = -0.5: "):
        study = ergatic.sweep(diagram, {"p": values}, analysis)
    assert list(study.failures) == np.flatnonzero(np.isnan(study["y"])).tolist() == [0, 3]
    assert reason in study.failures[3] == study.columns()["failure"][3]
    assert 1 not in study.failures
    np.testing.assert_allclose(study["y"][values > 0], answer(values[values > 0]), rtol=1e-6)


def test_a_warning_of_one_case_is_kept():
    with pytest.warns(ErgaticWarning, match="1 of 2 cases came with a warning.*restitution = 0.5"):
        study = ergatic.sweep(ergatic.load("bouncing_ball"), {"restitution": [0.9, 0.5]})
    assert [note[:8] for note in study.columns()["failure"]] == ["", "warning:"]


def test_rows_and_progress_come_in_order():
    values, rows, shares = np.linspace(2, -1e-5, 300_000), [], []
    with pytest.warns(ErgaticWarning, match="2 of 300,000"):
        ergatic.sweep(formula("sqrt(p)", p=1), {"p": values}, on_rows=rows.append, progress=shares.append)
    assert len(rows) > 3
    assert np.array_equal(np.concatenate([batch["p"] for batch in rows]), values)
    assert np.flatnonzero(np.concatenate([batch["failure"] for batch in rows])).tolist() == [299_998, 299_999]
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ({"mu3": [1]}, {}, "no parameter or Input block 'mu3'. Did you mean"),
        ({"mu1": [1]}, {"parameters": {"nu": 1}}, "no parameter or Input block 'nu'"),
        ({"mu1": [1, 2], "mu2": [1]}, {}, "differ in length: 'mu1' has 2, 'mu2' has 1"),
        ({}, {}, "at least one parameter"),
        ([1, 2], {}, "a mapping"),
        ({"mu1": []}, {}, "list of numbers"),
        ({"mu1": 0.2}, {}, "list of numbers"),
        ({"mu1": ["fast"]}, {}, "list of numbers"),
        ({"mu1": np.array([1j])}, {}, "list of numbers"),
        ({"mu1": [[1, 2], [3]]}, {}, "list of numbers"),
        (dict.fromkeys(("mu1", "mu2", "lambda1", "lambda2"), np.ones(10**5)), {"grid": True}, "past the limit"),
        (dict.fromkeys(("mu1", "mu2"), np.ones(10**4)), {"grid": True}, "past the limit"),
        ({"mu1": [1]}, {"analysis": "static"}, "eval"),
        ({"mu1": [1]}, {"workers": 0}, "workers must be"),
        ({"mu1": [1]}, {"client": "somewhere"}, "Dask client"),
        ({"mu1": [1]}, {"stpo": 3}, "stop"),
        ({"mu1": [1]}, {"outputs": ["PC"]}, "no output 'PC'"),
        ({"mu1": [1]}, {"analysis": "steady", "times": [1]}, "times belong to"),
        ({"mu1": [1]}, {"analysis": "run", "times": [1, 99], "stop": 5}, "t = 99"),
    ],
)
def test_bad_input_is_refused_before_any_work(cases, options, message):
    shares = []
    with pytest.raises(ErgaticError, match=message):
        ergatic.sweep(SAFETY, cases, progress=shares.append, **options)
    assert not shares


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mu1,mu3\n1,2\n", "cases.csv: the column 'mu3' names no parameter"),
        ("mu1,mu2\n1,2\n3\n", "cases.csv:3"),
        ("mu1,mu2\n1,fast\n", "cases.csv:2"),
        ("mu1,mu2\n", "cases.csv"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(ErgaticError, match=message):
        ergatic.sweep(SAFETY, tmp_path / "cases.csv")


def test_what_is_no_diagram_is_refused():
    with pytest.raises(ErgaticError, match="expected a Diagram"):
        ergatic.sweep("ergatic_safety", {"mu1": [1]}, "eval")


@pytest.mark.parametrize("count", [3, 40])
def test_a_case_with_a_nan_fails_even_where_no_output_reads_it(count):
    diagram = ergatic.Diagram(parameters={"p": 1}, blocks={"y": {"type": "Constant", "value": 2}})
    with pytest.warns(ErgaticWarning, match=f"1 of {count} cases failed.*given for 'p'.*nan"):
        study = ergatic.sweep(diagram, {"p": [1, None, *[1] * (count - 2)]})
    np.testing.assert_equal(study["y"][:3], [2, np.nan, 2])
