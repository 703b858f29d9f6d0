import math

import numpy as np
import pytest
from chain_reference import birth_death, chain_diagram, independent, listed
from numpy.testing import assert_allclose

import ergatic
from ergatic import ErgaticError
from ergatic.engine.markov import process


def chain_of(transitions, parameters=None, **settings):
    return ergatic.markov_chain(chain_diagram(transitions, (), parameters, **settings))


def test_measures_of_a_very_reliable_duplex():
    a, b = 1e-7, 0.125
    chain = chain_of([("two", "one", 2 * a), ("one", "none", a), ("one", "two", b), ("none", "one", b)])
    down = 2 * a * a / (b * b + 2 * a * b + 2 * a * a)
    assert_allclose(chain.steady_state("none"), down, rtol=1e-14)
    assert_allclose(chain.frequency("none"), down * b, rtol=1e-14)
    assert_allclose(chain.mean_time_to("none"), (3 * a + b) / (2 * a * a), rtol=1e-14)
    assert_allclose(chain.reach_probability("none", time=1e-9), a * a * 1e-18, rtol=1e-9)
    assert_allclose(chain.probability("none", time=1e14), down, rtol=1e-13)
    assert_allclose(chain.time_in("none", time=1e15), down * 1e15, rtol=1e-13)
    assert chain.mean_time_to("two") == chain.time_in("two", time=0) == 0
    assert chain.reach_probability("two", time=0) == 1


def test_a_chain_with_several_fates():
    rows = [("start", "dead", 1), ("start", "a", 3), ("a", "b", 1), ("b", "a", 2), ("never", "start", 1)]
    chain = chain_of(rows, groups={"alive": ["a", "b"], "nothing": []})
    assert chain.structure() == ([["dead"], ["a", "b"]], ["dead"], ["start", "never"], ["never"])
    assert_allclose(chain.probabilities(), [0, 1 / 4, 1 / 2, 1 / 4, 0], rtol=1e-14)
    assert chain.mean_time_to("dead") == chain.mean_time_to("nothing") == chain.time_in("a") == math.inf
    assert_allclose(chain.mean_time_to(["dead", "alive"]), 1 / 4)
    assert_allclose(chain.reach_probability("b"), 3 / 4)
    assert_allclose(chain.time_in("a", before="b"), 3 / 4)
    assert chain.reach_probability("b", time=9, before="a") == chain.frequency("dead") == 0


@pytest.fixture(params=["dense", "iterated"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(process, "_DENSE_CYCLE", 1500 if request.param == "dense" else 0)


def test_measures_of_a_proof_tested_channel(either_way):
    rate, period = 1e-3, 100
    chain = chain_of([("ok", "hidden", rate)], inspections=[{"period": period, "moves": {"hidden": "ok"}}])
    lost = -math.expm1(-rate * period)
    mean = 1 - lost / (rate * period)
    assert chain.interval == period and chain.probability("hidden", time=300) == 0
    assert_allclose([chain.interval_mean("hidden", number) for number in (1, 30, math.inf)], mean, rtol=1e-12)
    with pytest.raises(ergatic.ErgaticError, match="What settles is the mean over an interval"):
        chain.steady_state("hidden")
    assert_allclose(chain.time_in("hidden", time=50 * period), 50 * period * mean, rtol=1e-12)
    assert_allclose(chain.reach_probability("hidden", time=2550), -math.expm1(-2.55), rtol=1e-12)
    assert_allclose(chain.mean_time_to("hidden"), 1 / rate, rtol=1e-12)
    assert_allclose([chain.frequency("hidden"), chain.frequency("ok")], lost / period, rtol=1e-12)
    with pytest.raises(ErgaticError, match=r"no final probabilities.*inspection"):
        chain.steady_state("hidden")


def test_mean_time_to_lose_a_tested_pair(either_way):
    rules = [{"rate": "up * 1e-3", "set": {"up": "up - 1"}}]
    chain = chain_of(
        rules, variables={"up": 2}, groups={"lost": "up == 0"}, inspections=[{"period": 10, "set": {"up": 2}}]
    )
    one, two = -math.expm1(-0.01), -math.expm1(-0.02)
    assert_allclose(chain.mean_time_to("lost"), (2 * one - two / 2) / 1e-3 / one**2, rtol=1e-12)


def test_a_billion_inspections_take_no_time():
    chain = chain_of([("ok", "hidden", 1e-3)], inspections=[{"period": 0.1, "moves": {"hidden": "ok"}}])
    assert_allclose(chain.probability("hidden", time=1e8 + 0.05), -math.expm1(-5e-5), rtol=1e-12)
    assert_allclose(chain.time_in("ok", time=1e8), 1e12 * -math.expm1(-1e-4), rtol=1e-12)


def test_staggered_tests_cut_the_mean_by_three_eighths():
    def mean(first):
        rules = [{"when": f"{name} == 0", "rate": 1e-12, "set": {name: 1}} for name in "ab"]
        tests = [{"period": 100, "set": {"a": 0}}, {"period": 100, "first": first, "set": {"b": 0}}]
        chain = chain_of(rules, variables={"a": 0, "b": 0}, groups={"both": "a and b"}, inspections=tests)
        return chain.interval_mean("both", math.inf)

    assert_allclose([mean(100), mean(50)], [1e-20 / 3, 1e-20 * 5 / 24], rtol=1e-9)


def test_inspections_that_only_choose_an_end_leave_a_limit():
    chain = chain_of(
        [("new", "worn", 1), ("worn", "failed", 1)],
        states=["new", "worn", "failed", "retired"],
        inspections=[{"period": 1, "moves": {"worn": "retired"}}],
    )
    assert_allclose(chain.steady_state("retired"), 1 / (math.e - 1), rtol=1e-13)


def test_inspections_of_a_large_chain():
    rates = independent([birth_death(2, 0.01, 0), birth_death(160, 1, 2)])
    moves = {f"s{160 + state}": f"s{state}" for state in range(160)}
    diagram = listed(rates, ["hidden"], groups={"hidden": list(moves)}, inspections=[{"period": 10, "moves": moves}])
    chain = ergatic.markov_chain(diagram)
    assert_allclose(chain.interval_mean("hidden", 2), 1 + 10 * math.expm1(-0.1), rtol=1e-11)
    assert_allclose(chain.mean_time_to("hidden"), 100, rtol=1e-11)
    assert_allclose(ergatic.simulate(diagram, stop=25, times=[20, 25])["hidden"], [0, -math.expm1(-0.05)], rtol=1e-11)


def test_a_chain_whose_rates_vary_has_measures_up_to_a_time():
    chain = chain_of([("up", "down", "2 * t"), ("down", "gone", 5)], rewards={"wear": {"up": "t"}})
    assert_allclose(chain.probability("up", time=2), math.exp(-4), rtol=1e-9)
    assert_allclose(chain.probabilities(2)[0], math.exp(-4), rtol=1e-9)
    assert_allclose(chain.reach_probability("down", time=2), -math.expm1(-4), rtol=1e-9)
    assert_allclose(chain.time_in("up", time=2), math.sqrt(math.pi) / 2 * math.erf(2), rtol=1e-9)
    assert_allclose(chain.time_in("wear", time=2), -math.expm1(-4) / 2, rtol=1e-9)
    for measure in (chain.steady_state, chain.mean_time_to, chain.frequency):
        with pytest.raises(ErgaticError, match="depends on time or on other blocks"):
            measure("down")


def test_a_parameter_that_bounds_a_rule_through_its_rate_shapes_the_chain():
    rules = [{"rate": "(n - down) * lambda", "set": {"down": "down + 1"}}]
    diagram = chain_diagram(rules, (), {"n": 2, "lambda": 0}, variables={"down": 0})
    assert ergatic.markov_chain(diagram).states == ["down=0", "down=1", "down=2"]
    assert_allclose(ergatic.markov_chain(diagram, parameters={"n": 3, "lambda": 2}).mean_time_to("down=3"), 11 / 12)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda chain: chain.steady_state("faild"), "Did you mean 'failed'"),
        (lambda chain: chain.mean_time_to("cost"), "is a reward"),
        (lambda chain: chain.probability("failed", time=-1), "from the start, 0, onwards"),
        (lambda chain: chain.probability("failed", time=np.nan), "must be a number"),
        (lambda chain: chain.interval_mean("failed"), "no inspections"),
    ],
)
def test_a_question_without_meaning_is_refused(ask, message):
    with pytest.raises(ErgaticError, match=message):
        ask(chain_of([("ok", "bad", 1)], groups={"failed": "bad"}, rewards={"cost": {"bad": 1}}))


def test_the_block_must_be_named_where_there_are_several():
    diagram = chain_diagram([("a", "b", 1)], blocks={"other": {"type": "MarkovChain", "transitions": [("a", "b", 4)]}})
    assert ergatic.markov_chain(diagram, block="other").mean_time_to("b") == pytest.approx(0.25)
    with pytest.raises(ErgaticError, match="several MarkovChain blocks"):
        ergatic.markov_chain(diagram)
