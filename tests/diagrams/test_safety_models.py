import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import ergatic

PAPER = {"P00": 55 / 84, "P10": 1 / 21, "P01": 25 / 84, "PB": 355 / 504}


@pytest.mark.parametrize(("name", "parameters"), [("ergatic_chain", {}), ("ergatic_crew", {"n": 1})])
def test_the_ergatic_system(name, parameters):
    diagram = ergatic.load(name, parameters)
    final, run = ergatic.steady_state(diagram), ergatic.simulate(diagram, times=[10])
    assert_allclose([final[output] for output in PAPER], list(PAPER.values()), rtol=1e-14)
    at_ten = [0.716898551237043, 0.0417877891308104, 0.241313659632147]
    assert_allclose([run[output][0] for output in ("P00", "P10", "P01")], at_ten, rtol=1e-12)


@pytest.mark.parametrize("n", [2, 3, 30])
def test_a_crew_loses_category_one_events_as_erlang_says(n):
    terms = [0.05**count / math.factorial(count) for count in range(n + 1)]
    final = ergatic.steady_state(ergatic.load("ergatic_crew"), parameters={"n": n})
    assert_allclose(final["PA1"], terms[-1] / sum(terms), rtol=1e-12)


def test_the_watch_agrees_with_its_equations():
    def slopes(t, y):
        idle, first, second, fatigue = y
        storm, speed = 1 + 2 * math.exp(-(((t - 9000) / 1500) ** 2)), 1 - 0.6 * fatigue
        return [
            speed * (0.2 * first + 0.1 * second) - storm * 0.06 * idle,
            storm * 0.01 * (idle + second) - speed * 0.2 * first,
            storm * 0.05 * idle - (storm * 0.01 + speed * 0.1) * second,
            5e-5 * (first + second + 0.2 * idle) * (1 - fatigue),
        ]

    times = [30, 9000, 14400]
    exact = solve_ivp(slopes, (0, 14400), [1, 0, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-14).y
    run = ergatic.simulate(ergatic.load("ergatic_watch"), times=times)
    assert_allclose([run[name] for name in ("P00", "P10", "P01", "fatigue")], exact, rtol=1e-6)


def channel_by_channel(k, n, lambda_D, DC, beta, T1):
    """PFDavg of the first two intervals, from a chain that tells the channels apart."""
    states = list(map("".join, itertools.product("WUDR", repeat=n)))
    size, number = len(states), states.index
    generator, test = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    for row, state in enumerate(states):
        for kind, rate, common in (("U", lambda_D * (1 - DC), beta), ("D", lambda_D * DC, beta / 2)):
            generator[row, number(state.replace("W", kind))] += rate * common
            for place in (place for place in range(n) if state[place] == "W"):
                generator[row, number(state[:place] + kind + state[place + 1 :])] += rate * (1 - common)
        for place in (place for place in range(n) if state[place] in "DR"):
            generator[row, number(state[:place] + "W" + state[place + 1 :])] += 1 / 8
        generator[row, row] -= generator[row].sum()
        generator[row, size] = (state.count("W") < k) / T1
        test[row, number(state.replace("U", "R"))] = 1
    interval = expm(generator * T1)
    return interval[0, size], (interval @ test @ interval)[0, size]


# The last column is IEC 61508-6, Annex B, as others quote it: two digits, from approximate formulas.
@pytest.mark.parametrize(
    ("k", "n", "lambda_D", "DC", "beta", "T1", "tabled"),
    [
        (1, 1, 5e-7, 0, 0, 8760, 2.2e-3),
        (1, 1, 2.5e-5, 0.99, 0, 87600, 1.1e-2),
        (1, 2, 5e-7, 0.9, 0.1, 8760, 2.2e-5),
        (1, 2, 5e-6, 0.6, 0.02, 8760, 2.8e-4),
        (2, 3, 2.5e-6, 0.9, 0.02, 8760, 2.7e-5),
    ],
)
def test_the_safety_function(k, n, lambda_D, DC, beta, T1, tabled):
    values = {"k": k, "n": n, "lambda_D": lambda_D, "DC": DC, "beta": beta, "T1": T1}
    diagram, exact = ergatic.load("safety_function", values), channel_by_channel(**values)
    chain = ergatic.markov_chain(diagram)
    assert_allclose([chain.interval_mean("failed", 1), chain.interval_mean("failed", 2)], exact, rtol=1e-10)
    assert_allclose(ergatic.simulate(diagram, times=[T1, 2 * T1])["PFDavg"], [exact[0], np.mean(exact)], rtol=1e-7)
    assert_allclose(exact[0], tabled, rtol=0.03)


def outputs(name, wanted, cases):
    diagram = ergatic.load(name)
    return [ergatic.evaluate(diagram, parameters=case)[wanted] for case in cases]


def test_the_tables_of_ship_operation():
    gammas = [0.99, 0.98, 0.97, 0.95, 0.9, 0.85, 0.8]
    # The paper prints 0.40 for 0.37.
    first = {1: gammas, 5: [0.6, 0.54, 0.5, 0.45, 0.37, 0.32, 0.28], 10: [0.37, 0.32, 0.3, 0.26, 0.21, 0.17, 0.15]}
    for trials, row in first.items():
        cases = [{"trials": trials, "gamma": gamma} for gamma in gammas]
        assert_allclose(outputs("ship_operation", "nonconformity", cases), row, atol=5e-3)
    cases = [{"gamma": gamma} for gamma in (0.8, 0.85, 0.9, 0.95, 0.975, 0.99)]
    second = {
        "information": [0.5004, 0.4227, 0.3251, 0.1985, 0.1169, 0.056],
        "sample_fraction": [0.3937, 0.3447, 0.2775, 0.1801, 0.1103, 0.0545],
    }
    for name, row in second.items():
        assert_allclose(outputs("ship_operation", name, cases), row, atol=5e-5)


def test_ship_operation_with_lists():
    cases = [{}, {"q": 1e-6}, {"q": [0.1, 0.5], "checks": [2, 1], "steps": 3}]
    exact = [0.904836965614, 0.990049828799, (0.81 * 0.5) ** 3]
    assert_allclose(outputs("ship_operation", "integrity", cases), exact, rtol=1e-11)
    assert_allclose(outputs("ship_operation", "lower_bound", [{"trials": [30, 2, 7]}]), 0.1**0.5)


def test_the_example_and_table_of_dispatcher_training():
    needed = outputs("dispatcher_training", "training_needed", [{}, {"target": 0.9}])
    assert_allclose(needed, [3.33805078024, 0], rtol=1e-11)
    # The paper prints 0.04 for 0.023.
    table = {2.3: 1, 1.15: 2, 0.58: 4, 0.38: 6, 0.29: 8, 0.23: 10, 0.023: 100}
    hours = outputs("dispatcher_training", "training_for_reduction", [{"nu": nu} for nu in table])
    assert_allclose(hours, list(table.values()), rtol=0.01)
    forced = [{"nu": 0.5}, {"stress_ratio": 3, "theta_forced": 1.8}]
    assert_allclose(outputs("dispatcher_training", "acceleration", forced), [1, 3 * math.e])


def test_dispatcher_training_with_rates_that_vary():
    diagram = ergatic.load("dispatcher_training", {"fatigue": 0.1, "fading": 0.3})
    used, restored = quad(lambda z: 0.01 * math.exp(0.1 * z), 0, 10)[0], quad(lambda u: 0.2 / (1 + 0.3 * u), 0, 4)[0]
    values = ergatic.evaluate(diagram)
    assert_allclose(values["success"], math.exp(-used * math.exp(-restored)), rtol=1e-13)
    assert_allclose(ergatic.simulate(diagram)["success_so_far"][-1], values["success"], rtol=1e-8)
    assert_allclose(ergatic.evaluate(diagram, parameters={"training": values["training_needed"]})["success"], 0.95)


def test_the_bayes_monitor():
    diagram = ergatic.load("bayes_monitor")
    run = ergatic.simulate(diagram, times=[1, 5])
    exact = [[0.208665782682, 0.692778241776, 0.0985559755418], [0.000792191004988, 0.988344908286, 0.0108629007088]]
    assert_allclose(run["posterior"], exact, rtol=1e-11)
    assert_allclose(ergatic.steady_state(diagram)["posterior"], exact[1], rtol=1e-11)
    assert_allclose(ergatic.evaluate(diagram, parameters={"means": [0.1, 0.2]})["posterior"], [0.5, 0.5])
