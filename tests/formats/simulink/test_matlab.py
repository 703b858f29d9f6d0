import math
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.simulink import read_workspace
from ergatic.formats.simulink.matlab.formulas import expression_text, plain_data
from ergatic.formats.simulink.matlab.session import Session
from ergatic.formats.simulink.matlab.terms import present_values
from ergatic.formats.simulink.matlab.workspace import Workspace

VARIABLES = "a = 2; b = 3; x = [10 20 30]; M = [1 2; 3 4]; p.m = 5; p.q.r = [7 8];"


def workspace(code=VARIABLES, folder=Path("nowhere")):
    made = Workspace(Session(folder))
    made.run(code, "test")
    return made


def value(text, code=VARIABLES):
    return present_values(workspace(code).value_of(text))


CASES = [
    ("[1 -2; 3 4]'", [[1, 3], [-2, 4]]),
    ("[1 - 2, 1 -2, 1-2, a' -b']", [[-1, 1, -2, -1, 2, -3]]),
    ("[x (1)]", [[10, 20, 30, 1]]),
    ("[x(1) x(end) x(end - 1)]", [[10, 30, 20]]),
    ("[1 2 ... more\n 3\n 4, 5, 6 % note\n]", [[1, 2, 3], [4, 5, 6]]),
    ("0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
    ("1 + 1:a + 2", [[2, 3, 4]]),
    ("3:-1:1", [[3, 2, 1]]),
    ("-a^2 + 2^-1 + 2^3^2", [[60.5]]),
    ("a^-b^2", [[1 / 64]]),
    ("1./x.^1", [[0.1, 0.05, 1 / 30]]),
    ("2.^[1 2]", [[2, 4]]),
    ("1e3 + 1d-1 + .5 + 5.", [[1005.6]]),
    ("a - (b - 1) - a/(b*2)", [[-1 / 3]]),
    ("eye(2)*M", [[1, 2], [3, 4]]),
    ("M^2", [[7, 10], [15, 22]]),
    ("M\\[5; 11]", [[1], [2]]),
    ("[7 10]/M", [[1, 2]]),
    ("inv(M)", [[-2, 1], [1.5, -0.5]]),
    ("det(M)", [[-2]]),
    ("M(:)'", [[1, 3, 2, 4]]),
    ("M(2, :)", [[3, 4]]),
    ("M(3)", [[2]]),
    ("x([3; 1])", [[30, 10]]),
    ("x(x > 15)", [[20, 30]]),
    ("x.*[1; 2]", [[10, 20, 30], [20, 40, 60]]),
    ("p.m*p.q.r(2)", [[40]]),
    ("[zeros(1, a) ones(1, 1); x]", [[0, 0, 1], [10, 20, 30]]),
    ("[sum(M) sum(x) max(x) min(a, b) mean(x) norm([b 4])]", [[4, 6, 60, 30, 2, 20, 5]]),
    ("[mod(-7, b) rem(-7, b) mod(a, 0) fix(-2.5) round(-2.5)]", [[2, -1, 2, -2, -3]]),
    ("[sind(30) deg2rad(180) atan2(a, a) log2(8)]", [[0.5, math.pi, math.pi / 4, 3]]),
    ("conv([1 a], [1 b])", [[1, 5, 6]]),
    ("polyval([a b 1], 2)", [[15]]),
    ("poly([-1+2i -1-2i])", [[1, 2, 5]]),
    ("abs(sqrt(-4*a^2))", [[4]]),
    ("[size(M) length(x) numel(M) isempty([])]", [[2, 2, 3, 4, 1]]),
    ("diag([a b])", [[2, 0], [0, 3]]),
    ("reshape(1:4, 2, [])", [[1, 3], [2, 4]]),
    ("cross([1 0 0], [0 a 0])", [[0, 0, 2]]),
    ("[a > 1 && b < 1, ~a == 0, a ~= b | 0, 3 > a > 1]", [[0, 1, 1, 0]]),
    ("[double(int8(200)) double(uint8(7)/2) double(int16(a)*1.3)]", [[127, 4, 3]]),
    ("place([0 1; 0 0], [0; 1], [-1 -2])", [[2, 3]]),
    ("lqr([0 1; 0 0], [0; 1], eye(2), 1)", [[1, math.sqrt(3)]]),
    ("dlqr(1, 1, 1, 1)", [[(math.sqrt(5) - 1) / 2]]),
    ("expm([0 a; 0 0])", [[1, 2], [0, 1]]),
]


@pytest.mark.parametrize(("text", "expected"), CASES)
def test_expressions(text, expected):
    assert value(text) == pytest.approx(np.array(expected, float))


@pytest.mark.parametrize(("text", "expected"), CASES)
def test_the_formula_that_is_written_means_the_same(text, expected):
    data = plain_data(workspace().value_of(text), lambda variable: variable.name.replace(".", "_"))
    diagram = ergatic.Diagram(
        parameters={"a": 2, "b": 3, "x": [10, 20, 30], "M": [[1, 2], [3, 4]], "p_m": 5, "p_q_r": [7, 8]},
        blocks={"y": {"type": "Constant", "value": expression_text(data)}},
        outputs=["y"],
    )
    assert np.ravel(ergatic.evaluate(diagram)["y"]) == pytest.approx(np.ravel(expected, "F"))


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("y = 1; z = y; y = 2; y = y + z;", 3),
        ("y = zeros(1, 2); y(4) = 5; y(1:2) = [1 2];", [1, 2, 0, 5]),
        ("A(2, 2) = 1; A(:, 1) = [7; 8]; y = A(2, :);", [8, 1]),
        ("k = 2; if k > 2, y = 1; elseif k > 1\n y = 2; else y = 3; end", 2),
        ("switch 'b'\n case 'a'\n y = 1;\n case {'b', 'c'}\n y = 2;\n otherwise\n y = 3;\n end", 2),
        ("y = 0; for k = 1:10\n if k > 4, break, end\n y = y + k; end", 10),
        ("clear all; close all, clc\nformat long\n%{\ny = 9;\n%}\ny = 1 % shown\n", 1),
        ("s = 'it''s; 100%'; y = length(s);", 10),
        ("[r, c] = size([1 2 3]); y = [r c];", [1, 3]),
        ("y = twice(4);\nfunction r = twice(x)\nif x > 9, r = 0; return, end\nr = 2*x;\nend", 8),
        ("K = Simulink.Parameter; K.Value = 4; y = 2*K;", 8),
        ("s = struct('a', 1); s.b = 2; y = s.a + s.b;", 3),
        ("if ~exist('y', 'var'), y = 6; end", 6),
        ("y = 1; clear y\nif ~exist('y', 'var'), y = 6; end", 6),
        ("y = [9 9 9]; clear all\ny(2) = 1;", [0, 1]),
        ("ya = 1; yb = 2; k = 3; clearvars y* -except yb\ny = [exist('ya') exist('yb') exist('k')];", [0, 1, 1]),
        ("[m, k] = min([4 1 1]); y = [m k];", [1, 2]),
        ("T = 0.3; y = [mod(T, 0.1), rem(-T, 0.1), mod(-1, 3), rem(-1, 3), mod(5, 0)];", [0, 0, 2, -1, 5]),
        ("y = [round(pi, 2), round(1250, -2), logspace(0, pi, 2)];", [3.14, 1300, 1, math.pi]),
        ("y = [dot([1 2; 3 4], [1 2; 3 4]), dot([1 2], [3; 4])];", [10, 20, 11]),
        ("v = [3 -4]; y = [norm(v) norm(v, 1) norm(v, inf) norm(diag(v)) norm(diag(v), 'fro')];", [5, 7, 4, 4, 5]),
        ("a = 2; y = [kron([1 a], [1; 3]), blkdiag(a, 5)];", [1, 2, 2, 0, 3, 6, 0, 5]),
        ("g = 1; y = 1; for k = 1:500, y = y + g; end", 501),
    ],
)
def test_scripts(code, expected):
    made = workspace(code)
    assert present_values(made.value_of("y")).ravel() == pytest.approx(np.ravel(expected))
    assert not made.session.skipped


@pytest.mark.parametrize(
    "statement",
    ["y = fancy(y)", "y = @(x) x", "[y, z] = butter(2, 0.1)", "y(2).a = 1", "while y < 5, y = y + 1; end",
     "try, y = 2; catch, end", "if unknown, y = 2; end", "for k = 1:n, y = k; end", "y += 1", "y = [1 2; 3]"],
)  # fmt: skip
def test_a_skipped_statement_is_named_and_its_variable_is_not_used(statement):
    made = workspace(f"y = 1;\n{statement}\nlater = 7;")
    assert len(made.session.skipped) == 1 and "line 2" in made.session.skipped[0]
    assert present_values(made.value_of("later")) == 7
    with pytest.raises(ErgaticError, match=r"'y' is set by .* which is skipped"):
        made.value_of("y")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x(4)", "past the end"),
        ("x(0)", "whole number from 1"),
        ("x*x", "cannot multiply"),
        ("x + [1 2]", "do not agree"),
        ("(1 + 2", r"expected '\)'"),
        ("1 2", "expected an operator"),
        ("p.k", "'p.k' is not defined"),
        ("eval('1')", "neither a variable nor a function"),
        ("zeros(1e5)", "ERGATIC_MAX_MATLAB_ELEMENTS"),
        ("1:1e12", "ERGATIC_MAX_MATLAB_ELEMENTS"),
        ("(" * 500 + "1" + ")" * 500, "ERGATIC_MAX_EXPRESSION_DEPTH"),
        ("place(eye(2), eye(2), [-1 -2])", "only for one input"),
    ],
)
def test_faults(text, words):
    with pytest.raises(ErgaticError, match=words):
        value(text)


def test_a_variable_that_hangs_on_a_skipped_statement_names_that_statement():
    with pytest.raises(ErgaticError, match=r"'y' needs 'a', which is set by `a = fancy\(1\)`"):
        value("y", "a = fancy(1); b = 2*a; y = b + 1;")


def test_a_long_loop_meets_a_limit(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_MATLAB_STEPS", "2000")
    with pytest.raises(ErgaticError, match="ERGATIC_MAX_MATLAB_STEPS"):
        workspace("for a = 1:1e6, for b = 1:1e6, c = a; end, end")


def test_a_loop_that_must_pass_the_limit_is_refused_in_its_first_turns(monkeypatch):
    turns, define = [], Workspace.define
    monkeypatch.setattr(Workspace, "define", lambda *given, **named: turns.append(1) or define(*given, **named))
    with pytest.raises(ErgaticError, match="ERGATIC_MAX_MATLAB_STEPS"):
        workspace("s = 0; for a = 1:1e6, s = s + a; end")
    assert 2 < len(turns) < 20


def test_a_long_loop_that_breaks_off_is_not_refused():
    assert value("s", "s = 0; for a = 1:1e6, s = s + a; if a == 100, break; end, end") == 5050


def test_a_parameter_script_keeps_its_formulas(tmp_path):
    savemat(tmp_path / "data.mat", {"gain": 4.0})
    (tmp_path / "more.m").write_text("load data\nv = [1; m];")
    (tmp_path / "p.m").write_bytes("% маса\r\nm = 2; k = 3*m; p.d = k/2; name = 'x';\r\nmore\r\n".encode("cp1251"))
    assert read_workspace(tmp_path / "p.m") == {
        "m": 2,
        "k": "3*m",
        "p.d": "k/2",
        "name": "x",
        "gain": 4,
        "v": [[1], ["m"]],
    }


def test_a_parameter_script_that_sets_nothing_is_refused(tmp_path):
    (tmp_path / "p.m").write_text("% k = 1;")
    with pytest.raises(ErgaticError, match="sets no numeric variable"):
        read_workspace(tmp_path / "p.m")


def test_a_parameter_script_names_what_it_skips(tmp_path):
    (tmp_path / "p.m").write_text("a = 1;\nsim('model')\nb = a; b = c2d(a);")
    with pytest.warns(ErgaticWarning, match=r"(?s)line 2: `sim\('model'\)`.*c2d"):
        assert read_workspace(tmp_path / "p.m") == {"a": 1}


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat_files(tmp_path, options):
    savemat(tmp_path / "p.mat", {"k": 2.5, "A": np.arange(6.0).reshape(2, 3), "note": "text"}, **options)
    text = {} if "format" in options else {"note": "text"}  # of the oldest format, only numbers are read
    assert read_workspace(tmp_path / "p.mat") == {"k": 2.5, "A": [[0, 1, 2], [3, 4, 5]], **text}


def test_a_mat_file_with_a_struct_and_an_integer(tmp_path):
    savemat(tmp_path / "p.mat", {"p": {"m": 2.0, "q": {"n": np.int16(3)}}})
    found = read_workspace(tmp_path / "p.mat")
    assert found == {"p.m": 2, "p.q.n": 3} and found["p.q.n"].dtype == np.int16


@pytest.mark.parametrize(("data", "words"), [(b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"), (b"k = 1", "damaged")])
def test_bad_mat_files(tmp_path, data, words):
    (tmp_path / "p.mat").write_bytes(data)
    with pytest.raises(ErgaticError, match=words):
        read_workspace(tmp_path / "p.mat")


def test_compressed_mat_data_meets_the_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_UNPACKED_BYTES", "10000")
    savemat(tmp_path / "p.mat", {"z": np.zeros(10_000)}, do_compression=True)
    with pytest.raises(ErgaticError, match="ERGATIC_MAX_UNPACKED_BYTES"):
        read_workspace(tmp_path / "p.mat")
