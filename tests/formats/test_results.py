import csv

import numpy as np
import pytest
from scipy.io import loadmat

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.results import streaming_csv, write_csv, write_results
from ergatic.formats.tables import read_table

COLUMNS = {"time": np.array([0, 0.1 + 0.2]), "file": np.array([[1e-300, -2], [np.pi, 4]])}


def rows_of(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def test_csv_keeps_every_digit_and_splits_vectors(tmp_path):
    write_results(tmp_path / "r.CSV", COLUMNS)
    assert (tmp_path / "r.CSV").read_bytes() == (
        b"time,file[1],file[2]\n0.0,1e-300,-2.0\n0.30000000000000004,3.141592653589793,4.0\n"
    )


def test_csv_to_standard_output(capsysbinary):
    write_csv("-", {"час": [1.5]})
    assert capsysbinary.readouterr().out == "час\n1.5\n".encode()


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", " =x", '=HYPERLINK("a","b")'])
def test_name_like_a_formula_stays_text(tmp_path, name):
    write_csv(tmp_path / "r.csv", {name: [-1.0], "error": [name]})
    assert rows_of(tmp_path / "r.csv") == [[f"'{name}", "error"], ["-1.0", f"'{name}"]]
    assert read_table(tmp_path / "r.csv").numbers(name).tolist() == [-1]


def test_other_scripts_are_marked_as_utf8_for_spreadsheets(tmp_path):
    write_csv(tmp_path / "r.csv", {"a;=b": [1], "тиск": [2]})
    assert (tmp_path / "r.csv").read_bytes() == '\ufeff"a;=b",тиск\n1,2\n'.encode()


def test_npz(tmp_path):
    write_results(tmp_path / "r.npz", {**COLUMNS, "error": np.array(["", "failed"], dtype=object)})
    with np.load(tmp_path / "r.npz") as stored:
        np.testing.assert_equal(dict(stored), {**COLUMNS, "error": np.array(["", "failed"])})


def test_mat_has_a_row_for_each_time(tmp_path):
    write_results(tmp_path / "r.mat", COLUMNS)
    stored = loadmat(tmp_path / "r.mat")
    np.testing.assert_equal([stored["time"], stored["file"]], [COLUMNS["time"][:, None], COLUMNS["file"]])


def test_mat_gets_distinct_names_that_matlab_allows(tmp_path):
    with pytest.warns(ErgaticWarning, match=r"'unit\.ok' as unit_ok_2"):
        write_results(tmp_path / "r.mat", {"unit.ok": [1], "unit_ok": [2], "тиск": [3], "час": [4], "_a": [5]})
    stored = {name: value.item() for name, value in loadmat(tmp_path / "r.mat").items() if name[0] != "_"}
    assert stored == {"unit_ok_2": 1, "unit_ok": 2, "x": 3, "x_2": 4, "a": 5}


def test_save_takes_the_results_of_each_kind_of_analysis(tmp_path):
    blocks = {"time": {"type": "Ramp", "slope": "k"}, "v": {"type": "Constant", "value": ["k", 3]}}
    diagram = ergatic.Diagram(parameters={"k": 2}, blocks=blocks)
    for results, text in [
        (ergatic.evaluate(diagram), "time,v[1],v[2]\n0.0,2.0,3.0\n"),
        (ergatic.simulate(diagram, times=[4]), "time_,time,v[1],v[2]\n4.0,8.0,2.0,3.0\n"),
        (ergatic.sweep(diagram, {"k": [5]}, analysis="eval"), "k,time,v[1],v[2]"),
    ]:
        ergatic.save(results, tmp_path / "r.csv")
        ergatic.save(results, tmp_path / "r.npz")
        assert (tmp_path / "r.csv").read_text().startswith(text)
        with np.load(tmp_path / "r.npz") as stored:
            np.testing.assert_equal(stored["v"], np.atleast_2d(results["v"]))


def test_unknown_ending_is_refused(tmp_path):
    with pytest.raises(ErgaticError, match=r"\.csv, \.npz, \.mat"):
        write_results(tmp_path / "r.xlsx", COLUMNS)


def test_streamed_batches_make_one_file(tmp_path):
    path = tmp_path / "sweep.csv"
    path.write_text("old")
    with streaming_csv(path) as append:
        append({"mu": [1, 2]})
        assert (path.read_text(), rows_of(tmp_path / "sweep.partial.csv")) == ("old", [["mu"], ["1"], ["2"]])
        append({"mu": [3]})
    assert (path.read_text(), list(tmp_path.iterdir())) == ("mu\n1\n2\n3\n", [path])


def interrupt_after(path, *batches):
    with pytest.raises(KeyboardInterrupt), streaming_csv(path) as append:
        for batch in batches:
            append(batch)
        raise KeyboardInterrupt


def test_interrupted_stream_keeps_its_rows(tmp_path):
    interrupt_after(tmp_path / "sweep.csv", {"mu": [1]})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"sweep.csv": "mu\n1\n"}


def test_interrupted_stream_spares_older_files(tmp_path):
    (tmp_path / "sweep.csv").write_text("old")
    (tmp_path / "sweep.partial.csv").write_text("older")
    with pytest.warns(ErgaticWarning, match=r"sweep\.partial2\.csv"):
        interrupt_after(tmp_path / "sweep.csv", {"mu": [1]})
    contents = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert contents == {"sweep.csv": "old", "sweep.partial.csv": "older", "sweep.partial2.csv": "mu\n1\n"}


def test_stream_interrupted_before_any_row_leaves_nothing(tmp_path):
    interrupt_after(tmp_path / "sweep.csv")
    assert list(tmp_path.iterdir()) == []


def test_stream_that_fills_the_disk_ends_on_a_whole_row(tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, before[1]))
    try:
        with pytest.raises(ErgaticError, match="cannot be written"), streaming_csv(tmp_path / "s.csv") as append:
            for _ in range(20):
                append({"mu": np.full(10_000, 0.123456)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert set((tmp_path / "s.csv").read_text().splitlines()) == {"mu", "0.123456"}
