import json
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

FIRST = [0.208665782682, 0.692778241776, 0.0985559755418]
FIFTH = [0.000792191004988, 0.988344908286, 0.0108629007088]


def test_markov_gives_the_measures(cli):
    told = cli("markov", "ergatic_chain", "--time", 10, "--group", "Y10", "--json").json
    assert told["final_probabilities_exist"] and not told["final_probabilities_depend_on_start"]
    measures = told["measures"]["Y10"]
    assert_allclose([measures[key] for key in ("steady_state", "mean_time_to", "frequency")], [1 / 21, 100, 0.2 / 21])
    assert_allclose(measures["at"][0]["probability"], 0.0417877891308104)


def test_markov_tells_the_fates_of_a_table(cli, tmp_path):
    (tmp_path / "fates.csv").write_text("from,to,rate\nstart,dead,1\nstart,a,1\na,b,1\nb,a,1\n")
    lines = [" ".join(line.split()) for line in cli("markov", "fates.csv").out.splitlines()]
    assert "depend on the start" in lines[1]
    assert {"Closed class: a b", "Absorbing: dead", "Inessential: start", "dead 0.5 inf 0"} <= set(lines)


def test_markov_says_why_a_measure_is_missing(cli):
    tested = cli("markov", "safety_function", "--intervals", 2)
    assert "no final probabilities" in tested.out and "interval 2" in tested.out and "PFDavg" in tested.out
    driven = cli("markov", "ergatic_watch", "--json").json
    assert not driven["final_probabilities_exist"] and "other blocks" in driven["refused"]["mean_time_to"]
    assert cli("markov", "ergatic_chain", "--group", "Y11").status == cli("markov", "ship_operation").status == 1
    assert cli("markov", "ergatic_chain", "--time", "soon").status == 2


@pytest.mark.parametrize("piped", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        "0.03\n0.08\n\n# later\n0,02\n0.12\n6e-2",
        'sep=;\n"0,03"\n0,08;\n0,02;\n0,12;\n0,06;\n',
        "rating\n0.03\n0.08\n0.02\n0.12\n0.06\n",
        "Time;Rating\n1;0,03\n2;0,08\n3;0,02\n4;0,12\n5;0,06\n",
    ],
)
def test_monitor_prints_each_posterior(cli, tmp_path, text, piped):
    (tmp_path / "log.txt").write_text(text)
    ended = cli("monitor", "bayes_monitor", *([] if piped else ["log.txt"]), "--json", stdin=text)
    rows = list(map(json.loads, ended.out.splitlines()))
    assert [row["verdict"] for row in rows] == [2] * 5
    assert_allclose([rows[0]["posterior"], rows[4]["posterior"]], [FIRST, FIFTH], rtol=1e-11)


def test_monitor_keeps_what_came_before_a_bad_rating(cli):
    ended = cli("monitor", "bayes_monitor", "--set", "drop_below=0.1", stdin="0.03\n1\n0.5\n")
    assert ended.status == 1 and "standard input:2: a rating" in ended.err
    assert ended.out.splitlines()[-1].split()[:5] == ["1", "0.03", "0.2314795", "0.7685205", "dropped"]


def test_monitor_recovers_from_thousands_of_contrary_ratings(cli):
    ended = cli("monitor", "bayes_monitor", "--json", stdin="0.3\n" * 1000 + "1e-9\n" * 2000)
    rows = list(map(json.loads, ended.out.splitlines()))
    assert (rows[999]["posterior"], rows[-1]["posterior"]) == ([0, 0, 1], [1, 0, 0])


def test_monitor_answers_before_its_input_ends():
    command = [sys.executable, "-c", "from ergatic.cli import main; main()", "monitor", "bayes_monitor", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        print(0.03, file=process.stdin, flush=True)
        assert_allclose(json.loads(process.stdout.readline())["posterior"], FIRST)


def test_monitor_says_when_nothing_came(cli):
    assert "no ratings" in cli("monitor", "bayes_monitor", stdin="rating\n").err
