import math
import subprocess
import sys
import tracemalloc

import chain_reference as reference
import numpy as np
import pytest
from chain_reference import chain_diagram, first_state, listed, random_rates
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

import ergatic
from ergatic import ErgaticError

UNIT = [("up", "down", "lambda"), ("down", "up", "mu")]
RATES = {"lambda": 1e-3, "mu": 0.5}


def unavailability(time, failing=1e-3, mending=0.5, start=0.0):
    final = failing / (failing + mending)
    return start * np.exp(-(failing + mending) * time) - final * np.expm1(-(failing + mending) * time)


@pytest.mark.parametrize("seed", range(8))
def test_a_run_keeps_every_probability_to_relative_accuracy(seed):
    rates, times = random_rates(seed, 4 + seed % 3, irreducible=seed % 4 > 0), [0, 1e-9, 0.3, 2e4, 1e9]
    diagram = listed(rates)
    result = ergatic.simulate(diagram, stop=times[-1], times=times)
    exact = [reference.transient(rates, first_state(rates.size), time) for time in times]
    assert_allclose(np.transpose([result[name] for name in result]), exact, rtol=1e-10, atol=1e-140)


def test_a_large_chain_from_rules_runs_and_rests():
    rules = [
        {"when": "down < n", "rate": "(n - down) * lambda", "set": {"down": "down + 1"}},
        {"rate": "down * mu", "set": {"down": "down - 1"}},
    ]
    diagram = chain_diagram(
        rules,
        ["many", "count"],
        {**RATES, "n": 400},
        variables={"down": 0},
        groups={"many": "down >= 40"},
        rewards={"count": "down"},
    )
    times = np.array([0, 0.01, 3, 1e6])
    result = ergatic.simulate(diagram, stop=1e6, times=times)
    assert_allclose(result["many"], binom.sf(39, 400, unavailability(times)), rtol=1e-10)
    assert_allclose(result["count"], 400 * unavailability(times), rtol=1e-10)
    assert_allclose(ergatic.steady_state(diagram)["many"], binom.sf(39, 400, unavailability(np.inf)), rtol=1e-11)
    assert_allclose(ergatic.steady_state(diagram, parameters={"n": 7})["count"], 7 * unavailability(np.inf), rtol=1e-13)


def test_stepping_setting_and_restoring():
    simulation = ergatic.Simulation(chain_diagram(UNIT, ["down"], RATES))
    for _ in range(7):
        simulation.step(0.5)
    saved, so_far = simulation.snapshot(), unavailability(3.5)
    simulation.set({"mu": 0.01})
    simulation.run_until(200)
    assert_allclose(simulation["down"], unavailability(196.5, mending=0.01, start=so_far), rtol=1e-11)
    simulation.restore(saved)
    simulation.run_until(6)
    assert_allclose(simulation["down"], unavailability(6), rtol=1e-11)
    with pytest.raises(ErgaticError, match="from 'down' to 'up' is mu = -1"):
        simulation.set({"mu": -1})
        simulation.step(1)


def test_rates_from_input_blocks_are_constant():
    blocks = {"stress": {"type": "Input", "value": 2}, "scaled": {"type": "Gain", "gain": 1e-20, "inputs": ["stress"]}}
    diagram = chain_diagram([("up", "down", "h"), UNIT[1]], ["down"], RATES, blocks, inputs={"h": "scaled"})
    chain = ergatic.markov_chain(diagram, parameters={"stress": 5})
    assert_allclose(chain.mean_time_to("down"), 2e19, rtol=1e-14)


def test_rates_that_vary_keep_the_digits_of_small_probabilities():
    steps = [(f"s{count}", f"s{count + 1}", "1e-4 * t") for count in range(7)]
    result = ergatic.simulate(chain_diagram(steps, ["s1", "s6"]), stop=5, times=[5])
    assert_allclose([result["s1"][0], result["s6"][0]], poisson.pmf([1, 6], 1.25e-3), rtol=1e-6)


def test_a_rate_switched_on_late():
    steps = [(f"s{count}", f"s{count + 1}", "on") for count in range(9)]
    blocks = {"on": {"type": "Step", "time": 1e6, "after": 10}}
    result = ergatic.simulate(chain_diagram(steps, ["s8"], {}, blocks, inputs=["on"]), stop=1e6 + 1, times=[1e6 + 1])
    assert_allclose(result["s8"], poisson.pmf(8, 10), rtol=1e-6)


@pytest.mark.parametrize("rate", ["lambda", "lambda * exp(0 * t + sin(t) - sin(t))"], ids=["constant", "varying"])
def test_inspections_act_once_in_order_and_at_the_decimal_times(rate):
    inspections = [
        {"period": 0.1, "moves": {"hidden": {"found": 0.75, "hidden": 0.25}, "found": "ok"}},
        {"period": 0.3, "moves": {"found": "ok"}},
    ]
    diagram = chain_diagram(
        [("ok", "hidden", rate)], ["ok", "hidden", "found"], {"lambda": 2}, states=["ok", "hidden", "found"],
        inspections=inspections,
    )  # fmt: skip
    (ok, hidden, found), exact = (1, 0, 0), []
    for count in range(1, 7):
        failed = ok * -math.expm1(-0.2)
        ok, hidden, found = ok - failed + found, (hidden + failed) / 4, (hidden + failed) * 3 / 4
        if count % 3 == 0:
            ok, found = ok + found, 0
        exact.append((ok, hidden, found))
    result = ergatic.simulate(diagram, stop=0.6, times=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    assert_allclose(np.transpose([result[name] for name in result]), exact, rtol=1e-8)


def test_rewards_may_be_negative_and_read_parameters():
    diagram = chain_diagram(UNIT, ["profit"], {**RATES, "loss": 900}, rewards={"profit": {"up": 1, "down": "-loss"}})
    times = np.array([0, 1, 50.0])
    result = ergatic.simulate(diagram, stop=50, times=times, parameters={"loss": 1999})
    assert_allclose(result["profit"], 1 - 2000 * unavailability(times), rtol=1e-10)


def test_a_chain_stands_still_while_its_subsystem_is_disabled():
    inner = {"chain": {"type": "MarkovChain", "transitions": [("up", "down", 0.5)]}}
    blocks = {
        "on": {"type": "Step", "time": 3},
        "part": {"type": "Subsystem", "blocks": inner, "outputs": {"up": "chain.up"}, "inputs": {"enable": "on"}},
    }
    diagram = ergatic.Diagram(blocks=blocks, outputs={"up": "part"})
    assert_allclose(ergatic.simulate(diagram, stop=5, times=[5])["up"], math.exp(-1), rtol=1e-7)
    assert_allclose(ergatic.markov_chain(diagram, block="part/chain").probability("up", 5), math.exp(-1), rtol=1e-9)


def test_tables_give_transitions_groups_and_rewards(tmp_path):
    (tmp_path / "t.csv").write_text("From,To,Rate\nup,down,lambda / 2\nup,down,5e-4\ndown,up,mu\n")
    (tmp_path / "g.csv").write_text("state,label\ndown,failed\n")
    (tmp_path / "r.csv").write_text("state,reward,rate\ndown,cost,10 * mu\nup,cost,1\n")
    files = {"groups": str(tmp_path / "g.csv"), "rewards": str(tmp_path / "r.csv")}
    final = ergatic.steady_state(chain_diagram(str(tmp_path / "t.csv"), ["failed", "cost"], RATES, **files))
    assert_allclose([final["failed"], final["cost"]], [1 / 501, 505 / 501], rtol=1e-14)
    (tmp_path / "g.csv").write_text("state,label\ndown,failed\ndwon,failed\n")
    with pytest.raises(ErgaticError, match=r"g\.csv:3:1: .*no state 'dwon'. Did you mean 'down'"):
        ergatic.evaluate(chain_diagram(str(tmp_path / "t.csv"), ["failed"], RATES, **files))


def test_a_rate_that_turns_negative_ends_the_run():
    with pytest.raises(ErgaticError, match=r"from 'up' to 'down', 2 - t, turns negative") as caught:
        ergatic.simulate(chain_diagram([("up", "down", "2 - t")], ["up"]), stop=5)
    assert_allclose(caught.value.result.time[-1], 2)


COUNTER = "variables: {n: 0}\ntransitions:\n- "
LISTED = "transitions:\n- {from: a, to: b, rate: 1}\n"


@pytest.mark.parametrize(
    ("settings", "line", "message"),
    [
        (LISTED + "- {from: b, to: a, rate: -2}", 3, "from 'b' to 'a' is -2"),
        (LISTED + "- {from: b, to: a, rate: inf}", 3, "is inf, but a rate must be finite"),
        (LISTED + "- {from: b, to: a, rate: 0 / 0}", 3, "0 / 0 = nan"),
        (LISTED + "- {from: b, to: a, rate: lamda}", 3, "no parameter, input or variable 'lamda'"),
        (LISTED + "- {from: b, rate: 1}", 3, "transition 2: it has no 'to'"),
        (LISTED + "- {from: b, to: c, rate: 1}\nstates: [a, b]", 3, "no state 'c'"),
        (LISTED + "states: [a, b, a]", 3, "'a' is listed twice"),
        (LISTED + "initial: c", 3, "no state 'c'"),
        (LISTED + "initial: {a: 0.9, b: 0.2}", 3, "add up to 1, not to 1.1"),
        (LISTED + "initial: {a: 1.5, b: -0.5}", 3, "must not be negative"),
        (LISTED + "groups:\n  bad: [c]", 4, "group 'bad': there is no state 'c'"),
        (LISTED + "groups: {a: [b]}", 3, "'a' names a state and a group"),
        (LISTED + "rewards: {cost: {c: 1}}", 3, "no state 'c'"),
        (LISTED + "rewards: {cost: {a: inf}}", 3, "It must be finite"),
        (LISTED + "inspections: [{period: 0, moves: {b: a}}]", 3, "must be positive"),
        (LISTED + "inspections: [{period: t, moves: {b: a}}]", 3, "parameters only"),
        (LISTED + "inspections: [{period: 1, moves: {b: {a: 0.5}}}]", 3, "add up to 1"),
        (COUNTER + "{when: n < 2, rate: 1, set: {n: n + 0.5}}", 3, "in the state 'n=0' it sets 'n' to 0.5"),
        (COUNTER + "{rate: 1, set: {n: 'n + if(n < 999, 1, 0.5)'}}", 3, "in the state 'n=999' it sets 'n' to 999.5"),
        (COUNTER + "{when: n < 5, rate: 2.5 - n, set: {n: n + 1}}", 3, "from 'n=3' to 'n=4' is 2.5 - n = -0.5"),
        (COUNTER + "{when: t < 5, rate: 1, set: {n: 1}}", 3, "'t' changes during a run"),
        (COUNTER + "{rate: 1, set: {m: 1}}", 3, "no variable 'm'"),
        (COUNTER + "{rate: 1, set: {n: n + 1}}", 2, "limit of 50,000 states.*'n' runs from 0 to 50000"),
    ],
)
def test_bad_input_is_refused_with_its_place(tmp_path, monkeypatch, settings, line, message):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_STATES", "50000")
    path = tmp_path / "bad.yaml"
    path.write_text("blocks:\n  c:\n    type: MarkovChain\n" + "".join(f"    {s}\n" for s in settings.splitlines()))
    with pytest.raises(ErgaticError, match=f"block 'c': .*{message}") as caught:
        ergatic.evaluate(ergatic.load(path))
    assert caught.value.place.line == line + 3


def parts_that_fail(count):
    rules = [{"when": f"p{k} == 0", "rate": 1, "set": {f"p{k}": 1}} for k in range(count)]
    variables = {f"p{k}": 0 for k in range(count)}
    chain = {"type": "MarkovChain", "variables": variables, "transitions": rules, "groups": {"first": "p0 == 1"}}
    return ergatic.Diagram(blocks={"c": chain}, outputs=["c.first"])


def test_very_many_states_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_STATES", "2e6")
    ergatic.markov_chain(parts_that_fail(15))  # compiles, which takes memory of its own
    tracemalloc.start()
    try:
        with pytest.raises(ErgaticError, match=r"limit of 2,000,000 states.*parts that are alike"):
            ergatic.markov_chain(parts_that_fail(40))
        assert tracemalloc.get_traced_memory()[1] < 2e6 * 40 * 4 / 4  # a quarter of what their variables would take
    finally:
        tracemalloc.stop()


def test_a_chain_of_many_variables_may_have_just_as_many_states_as_the_limit(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_STATES", str(2**16))
    assert ergatic.markov_chain(parts_that_fail(16)).size == 2**16


def test_small_chains_load_no_heavy_library():
    script = (
        "import ergatic, sys; crew = ergatic.load('safety_function'); ergatic.evaluate(crew);"
        "ergatic.markov_chain(crew).mean_time_to('failed'); print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("failing", [1e-3, 1e-40, 0])
def test_derivatives_of_the_limit_are_exact(failing):
    diagram = chain_diagram(UNIT, ["down", "cost"], {**RATES, "lambda": failing}, rewards={"cost": {"down": "-mu"}})
    slopes, total = ergatic.sensitivity(diagram, analysis="steady"), (failing + 0.5) ** 2
    found = [slopes["down"]["lambda"], slopes["down"]["mu"], slopes["cost"]["lambda"]]
    assert_allclose(found, [0.5 / total, -failing / total, -0.25 / total], rtol=1e-13, atol=1e-70)


def test_derivative_of_a_run():
    slopes = ergatic.sensitivity(chain_diagram([UNIT[0]], ["up"], RATES), analysis="run", stop=700)
    assert_allclose(slopes["up"]["lambda"], -700 * math.exp(-0.7), rtol=1e-7)


def test_a_rate_that_dies_away_is_not_taken_for_negative():
    blocks = {
        "h": {"type": "TransferFunction", "numerator": [1, 0], "denominator": [1, 2, 1], "inputs": ["drive"]},
        "drive": {"type": "Step", "time": 1, "after": "size"},
    }
    diagram = chain_diagram([("up", "down", "h")], ["up"], {"size": 2}, blocks, inputs=["h"])
    assert_allclose(ergatic.simulate(diagram, stop=1e4)["up"][-1], math.exp(-2), rtol=1e-7)
    with pytest.raises(ErgaticError, match="turns negative"):
        ergatic.simulate(diagram, parameters={"size": -1e-9}, atol=1e-40)


def test_a_number_spelt_in_two_ways_gets_a_warning():
    with pytest.warns(ergatic.ErgaticWarning, match=r"'1' and '1\.0' are two states"):
        ergatic.evaluate(chain_diagram([("0", "1", 1), ("1.0", "0", 1)]))


def test_a_name_that_looks_like_a_slip_gets_a_warning():
    rows = [("up", "down", 1), ("down", "Up", 1)]
    with pytest.warns(ergatic.ErgaticWarning, match="'up' and 'Up' are two states"):
        ergatic.evaluate(chain_diagram(rows))
    assert ergatic.steady_state(chain_diagram(rows, ["Up"], states=["up", "down", "Up"]))["Up"] == 1


@pytest.mark.parametrize("rate", [0.1, "0.1 + 1e-15 * sin(t)"])
def test_no_inspection_comes_before_the_first_however_early_the_start(rate):
    chain = {"transitions": [["a", "b", rate]], "inspections": [{"period": 10, "moves": {"b": "a"}}]}
    blocks = {"c": {"type": "MarkovChain", **chain}, "other events": {"type": "Pulse", "period": 3}}
    diagram = ergatic.Diagram(blocks=blocks, outputs=["c.b"], simulation={"start": -25})
    expected = -np.expm1([-3, -0.5])
    assert_allclose(ergatic.simulate(diagram, times=[5, 215])["c.b"], expected, rtol=1e-7)
    assert_allclose([ergatic.markov_chain(diagram).probability("b", time) for time in (5, 215)], expected, rtol=1e-7)


def test_a_sweep_goes_on_after_a_first_case_with_a_negative_rate():
    rates = np.linspace(-1, 1, 16)
    with pytest.warns(ergatic.ErgaticWarning, match="8 of 16 cases failed"):
        found = ergatic.sweep(chain_diagram(UNIT, ["down"], RATES), {"lambda": rates}, "steady")
    assert_allclose(found["down"][8:], rates[8:] / (rates[8:] + 0.5))


def test_a_probability_near_one_has_as_exact_a_derivative_as_its_complement():
    stages = [["a", "b", "lambda"], ["b", "a", 1], ["b", "d", "lambda"], ["d", "b", 1]]
    chain = {"type": "MarkovChain", "transitions": stages, "groups": {"ok": ["a", "b"]}}
    diagram = ergatic.Diagram(parameters={"lambda": 1e-20}, blocks={"c": chain}, outputs=["c.ok"])
    assert_allclose(ergatic.sensitivity(diagram, "steady")["c.ok"]["lambda"], -2e-20, rtol=1e-12)
