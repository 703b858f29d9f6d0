import pytest

from ergatic import Diagram, ErgaticError, ErgaticWarning
from ergatic.engine.measured import measured, with_inputs
from ergatic.formats.tables import parse_table

pytestmark = pytest.mark.filterwarnings("error")


def times(header, columns=("v",), rows="1,0,0\n2,10,7\n"):
    return measured(parse_table(f"{header}\n{rows}".encode(), "log.csv"), columns)[0].tolist()


@pytest.mark.parametrize("name", ["time", "T", "Time [s]", "t (s)", "t/min", "time_s", "Time in hours"])
def test_time_is_found_by_its_name_with_any_unit_of_time(name):
    assert times(f"n,{name},v") == [0, 10]


@pytest.mark.parametrize(("header", "columns"), [("T,time,v", ["v"]), ("T,t,v", None), ("v,Zeit,T", ["T", "v"])])
def test_temperature_is_not_taken_for_the_time(header, columns):
    assert times(header, columns) == [0, 10]


@pytest.mark.parametrize("header", ["Nr,Zeit,v", "Zeit,T [K],v"])
def test_guess_among_rising_columns_is_warned_of(header):
    with pytest.warns(ErgaticWarning, match=r"log\.csv: no column is called 'time'.*could be the time too"):
        assert times(header) == [1, 2]


def test_first_column_is_the_time_where_no_other_could_be():
    assert times("Zeit,u,v", rows="1,5,0\n2,4,7\n") == [1, 2]
    assert times("Zeit,v", None, rows="1,0\n2,7\n") == [1, 2]


def test_two_columns_of_times_are_refused():
    with pytest.raises(ErgaticError, match="could both be the time"):
        times("time [s],Time [h],v")


def test_milliseconds_are_not_taken_for_seconds_in_silence():
    with pytest.warns(ErgaticWarning, match="not converted"):
        assert times("n,Time [ms],v") == [0, 10]


def played(folder, text, **simulation):
    (folder / "log.csv").write_text(text)
    diagram = Diagram(blocks={"v": {"type": "Input"}}, outputs=["v"], simulation=simulation)
    return with_inputs(diagram, folder / "log.csv")


def test_times_in_another_unit_than_the_diagrams_are_warned_of(tmp_path):
    played(tmp_path, "Time [ms],v\n0,1\n", time_unit="milliseconds")
    with pytest.warns(ErgaticWarning, match=r"'Time \[min\]' are not converted to hours"):
        played(tmp_path, "Time [min],v\n0,1\n", time_unit="h")


def test_times_of_the_calendar_are_warned_of_unless_the_diagram_starts_there(tmp_path):
    played(tmp_path, log := "time,v\n1700000000,1\n1700000060,2\n", start=1.7e9, stop=1.8e9)
    with pytest.warns(ErgaticWarning, match="begin at 1700000000.*not shifted"):
        played(tmp_path, log)


def test_a_table_of_no_rows_is_named(tmp_path):
    with pytest.raises(ErgaticError, match=r"log\.csv.*at least one row"):
        played(tmp_path, "time,v\n")
