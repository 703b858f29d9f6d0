import logging
from pathlib import Path

import pytest

from ergatic.cli import values
from ergatic.cli.terminal import say_json, table_text

NAME = r'"[red]x[/bold] :smile: \e[2J\e]0;title\a"'


@pytest.mark.parametrize("command", ["eval", "steady", "check", "run", "step"])
@pytest.mark.parametrize("signal", ["c", NAME])
def test_names_stay_text(cli, command, signal):
    Path("odd.yaml").write_text(
        f"name: {NAME}\nblocks: {{c: {{type: Constant, value: 1}}}}\noutputs: {{{NAME}: {signal}}}"
    )
    ended = cli(command, "odd.yaml", stdin="print")
    assert ended.status == (0 if signal == "c" else 1)
    shown = ended.out + ended.err
    assert "[red]x[/bold] :smile:" in shown and "\x1b" not in shown and "\a" not in shown


def test_columns_align_with_wide_letters_and_keep_a_row_on_one_line(capsys):
    assert table_text([("水位", 1.0), ("a\nb", 0.25)], ["name", "value"]) == "name  value\n水位  1\na b   0.25"


def test_json_stays_strict(capsys):
    say_json({"λ": [float("inf"), 1.5]}, one_line=True)
    assert capsys.readouterr().out == '{"\\u03bb": ["inf", 1.5]}\n'


def test_a_fault_of_ours_ends_without_a_traceback_unless_asked(cli, monkeypatch):
    monkeypatch.setattr(values, "evaluate", lambda diagram: 1 / 0)
    ended = cli("eval", "ergatic_safety")
    assert ended.status == 1 and "ZeroDivisionError" in ended.err and "ERGATIC_DEBUG" in ended.err
    monkeypatch.setenv("ERGATIC_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("eval", "ergatic_safety")


def test_what_the_engine_logs_reaches_standard_error(cli, monkeypatch):
    def evaluate(diagram):
        logging.getLogger("ergatic").info("Compiling the solver.")
        return {"y": 1.0}

    monkeypatch.setattr(values, "evaluate", evaluate)
    assert cli("eval", "ergatic_safety") == (0, "y  1\n", "Compiling the solver.\n")
