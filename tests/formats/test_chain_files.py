import pytest
from numpy.testing import assert_allclose

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats import chains

MODEL = {
    "tra": "# Transitions (CTMC)\n3 5\n0 1 4 mend\n1 0 1\n1 2 4\n2 1 2\n2 2 9\n",
    "lab": '# Labels\n0="init" 1="deadlock" 2="down"\n0: 2\n2: 0\n',
    "sta": "(up,spare)\n0:(0,false)\n1:(1,false)\n2:(2,true)\n",
    "srew": '# Reward structure "working"\n# State rewards\n3 2\n1 1\n2 2\n',
}


def prism(folder, **changed):
    for suffix, text in {**MODEL, **changed}.items():
        if text is not None:
            (folder / f"pair.{suffix}").write_text(text)
    return ergatic.load(folder / "pair.tra")


@pytest.mark.parametrize("rows", [MODEL["tra"], "3 4\n0 4:1:mend\n1 1:0 4:2\n2 2:1\n"], ids=["lines", "rows"])
def test_prism_files_load_and_convert(tmp_path, rows):
    ergatic.save(prism(tmp_path, tra=rows), tmp_path / "pair.yaml")
    for diagram in map(ergatic.load, (tmp_path / "pair.lab", tmp_path / "pair.yaml")):
        final = ergatic.steady_state(diagram)
        assert_allclose([final["down"], final["working"], final["up=2,spare=true"]], [1 / 13, 20 / 13, 8 / 13])
        assert_allclose(ergatic.markov_chain(diagram).mean_time_to("down"), 3.5)


def test_without_labels_the_start_is_a_guess(tmp_path):
    with pytest.warns(ErgaticWarning, match="starts in state 0"):
        assert ergatic.evaluate(prism(tmp_path, lab=None, sta=None))["s0"] == 1


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"tra": "3 2\n0 1 4\n"}, r"tra:1: expected 2 transitions, but there are 1"),
        ({"tra": "3 1\n0 3 4\n"}, r"tra:2: there is no state '3'"),
        ({"tra": "3 1\n0 1 -4\n"}, r"tra:2: .*must not be negative"),
        ({"tra": "3 1\n0 1 NaN\n"}, r"tra:2: .*finite number"),
        ({"tra": "3 3 1\n0 0 1 1\n"}, "decision process"),
        ({"tra": "# Transitions (DTMC)\n3 1\n0 1 1\n"}, "DTMC"),
        ({"tra": "99999999999 1\n0 1 1\n"}, "ERGATIC_MAX_CHAIN_STATES"),
        ({"tra": ""}, "empty"),
        ({"lab": '0="init"\n0: 4\n'}, r"lab:2: there is no label number '4'"),
        ({"sta": "(up)\n0:(0)\n"}, "expected 3 states"),
        ({"srew": "4 1\n1 1\n"}, "expected 3 states"),
    ],
)
def test_broken_prism_files_are_refused(tmp_path, changed, message):
    with pytest.raises(ErgaticError, match=message):
        prism(tmp_path, **changed)


@pytest.mark.parametrize("copied_rows", [0, 100])
def test_a_table_loads_with_its_neighbours_and_converts(tmp_path, monkeypatch, copied_rows):
    monkeypatch.setattr(chains, "_MOST_COPIED_ROWS", copied_rows)
    (tmp_path / "transitions.csv").write_text("from;to;rate\non;off;0,5\noff;on;2\n")
    (tmp_path / "labels.csv").write_text("state,label\noff,failed\n")
    (tmp_path / "elsewhere").mkdir()
    ergatic.save(ergatic.load(tmp_path / "transitions.csv"), tmp_path / "elsewhere" / "chain.yaml")
    diagram = ergatic.load(tmp_path / "elsewhere" / "chain.yaml")
    assert ergatic.evaluate(diagram)["failed"] == 0
    assert_allclose(ergatic.steady_state(diagram)["failed"], 0.2)


def test_names_in_a_table_become_parameters(tmp_path):
    path = tmp_path / "unit.csv"
    path.write_text("from,to,rate\non,off,1\noff,on,2 * mu\n")
    assert_allclose(ergatic.steady_state(ergatic.load(path, {"mu": 2}))["off"], 0.2)
    with pytest.raises(ErgaticError, match=r"unit.csv:3:3: .*'mu', which has no value"):
        ergatic.load(path)
    path.write_text("from,to,rate\non,off,1\noff,on,-2\n")
    with pytest.raises(ErgaticError, match=r"unit.csv:3:3: .*from 'off' to 'on' is -2"):
        ergatic.load(path)


def chain_in(folder, rows, **simulation):
    (folder / "rates.csv").write_text(rows, encoding="utf-8")
    blocks = {"c": {"type": "MarkovChain", "transitions": str(folder / "rates.csv")}}
    return ergatic.evaluate(ergatic.Diagram(blocks=blocks, outputs=["c.ok"], simulation=simulation))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("from,to,rate,note\nok,down,0,002\ndown,ok,0.5\n", "0,002 has a decimal comma"),
        ("from,to,Rate (1/year)\nok,down,1\n", "rates count in years and the diagram in hours"),
        ("from,to,rate,unit\nok,down,1,per day\n", "rates count in days"),
        ("from,to,rate\nok,down,1\ndown,ОК,1\n", "two states. They may differ in script"),
        ("from,to,rate\nok,down,1\ndown,ok\u200b,1\n", "two states.*hidden character"),
    ],
)
def test_a_likely_slip_in_a_table_of_rates_is_warned_of(tmp_path, rows, words):
    with pytest.warns(ErgaticWarning, match=words):
        chain_in(tmp_path, rows, time_unit="h")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("from,to,rate,unit\nok,down,1,1/year\ndown,ok,3,1/h\n", "cell D3.*counts in hours, but other rates in years"),
        ("from,to,rate\nok,#REF!,1\n", "cell B2.*error value"),
        ("from\tto\trate\nok\tdown\t950\ndown\tok\t1.000\n", "cell C3.*ambiguous"),
    ],
)
def test_a_table_of_rates_that_cannot_be_meant_is_refused(tmp_path, rows, words):
    with pytest.raises(ErgaticError, match=words):
        chain_in(tmp_path, rows)


def test_a_result_is_not_saved_over_the_table_that_it_came_from(tmp_path):
    (path := tmp_path / "own.csv").write_text(rows := "from,to,rate\nok,down,1\n")
    with pytest.raises(ErgaticError, match="its own input"):
        ergatic.save(ergatic.simulate(ergatic.load(path)), path)
    assert path.read_text() == rows
