import pytest

from ergatic import ErgaticError, ErgaticWarning
from ergatic.engine.measured import measured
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
