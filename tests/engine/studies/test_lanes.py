"""Cases in vector lanes against single runs, on seeded random diagrams."""

import json
import os
import platform
import random
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import gammainc
from sketches import sketch

import ergatic
from ergatic import Diagram
from ergatic.engine.studies.jobs import Job

COUNT = 37  # fills no whole number of registers
SMOOTH = [
    "sin(a * p)",
    "atan(a + b)",
    "a / (1 + q + b^2)",
    "log(1 + a^2) * q",
    "(1 + a^2)^(p / 9)",
    "cos(t * q) * a",
]
SWITCHING = [
    "abs(a - p)",
    "atan2(a, 2 + p)",
    "max(a, b)",
    "if(a > q, b, p)",
    "floor(3 * a)",
    "mod(a, q)",
    "sign(a - b)",
    "lgamma(2 + a^2)",
]


def random_diagram(seed, states):
    """Return plain data. Each state leaks, and is driven by something bounded, so that no run is chaotic for long."""
    choose = random.Random(seed)
    blocks = {"in": {"type": "Input", "value": "p - q"}, "wave": {"type": "Sine", "frequency": "q", "phase": 1}}
    signals = [*blocks, *(f"x{k}" for k in range(states))]
    for k in range(choose.randint(4, 12)):
        a, b = choose.choices(signals, k=2)
        blocks[f"b{k}"] = choose.choice(
            [
                {"type": "Gain", "gain": choose.choice(["p", "r", -0.7]), "inputs": [a]},
                {"type": "Sum", "signs": "+-", "inputs": [a, b]},
                {"type": "Product", "inputs": [a, "wave"]},
                {"type": "Expression", "expression": choose.choice(SMOOTH), "inputs": {"a": a, "b": b}},
                {
                    "type": "Expression",
                    "expression": choose.choice(SMOOTH if states else SWITCHING),
                    "inputs": {"a": a, "b": b},
                },
                {"type": "TransferFunction", "denominator": [1, "p", "q"], "inputs": [a]}
                if states
                else {
                    "type": "Lookup",
                    "breakpoints": [-1, 0.3, 2],
                    "table": [1, choose.choice(["p", -1]), 3],
                    "inputs": [a],
                },
            ]
        )
        signals.append(f"b{k}")
    for k in range(states):
        inputs = {"u": choose.choice(signals), "x": f"x{k}"}
        blocks[f"d{k}"] = {
            "type": "Expression",
            "expression": "sin(u) + tanh(x) / 9 - p * x * exp(sin(x) / 9)",
            "inputs": inputs,
        }
        blocks[f"x{k}"] = {"type": "Integrator", "initial": choose.choice([0, 1, "r"]), "inputs": [f"d{k}"]}
    return {"parameters": {"p": 1, "q": 1, "r": "p / (1 + q)"}, "blocks": blocks, "outputs": signals[-4:]}


def random_chain(seed):
    choose = random.Random(seed)
    states = [f"s{k}" for k in range(choose.randint(2, 7))]
    pairs = [*zip(states, states[1:] + states[:1], strict=True), *(choose.sample(states, 2) for _ in states)]
    rates = [{"from": a, "to": b, "rate": choose.choice(["p", "q * 1e-9", "p * q * 50", 1])} for a, b in pairs]
    chain = {"type": "MarkovChain", "initial": "s0", "transitions": rates}
    return {"parameters": {"p": 1, "q": 1}, "blocks": {"c": chain}, "outputs": [f"c.{state}" for state in states]}


def cases(seed):
    return dict(zip("pq", np.random.default_rng(seed).uniform(0.2, 2, (2, COUNT)).tolist(), strict=True))


RUNS = [
    {"start": 0.5, "stop": 4, "rtol": 1e-10},
    {"times": [0, 0.3, 0.3, 2.5], "stop": 3, "rtol": 1e-10},
    *({"solver": solver, "step": 0.07, "stop": 3} for solver in ("euler", "heun", "rk3", "rk4")),
]
STUDIES = [
    *((random_diagram(seed, 0), cases(seed), "eval", {"start": 0.4}) for seed in range(12)),
    *((random_diagram(seed, 1 + seed % 4), cases(seed), "run", RUNS[seed % 6]) for seed in range(12)),
    *((random_chain(seed), cases(seed), "steady", {}) for seed in range(6)),
]


def assert_like_single_runs(found, data, columns, analysis, settings):
    diagram = Diagram(**data)
    for case in range(COUNT):
        values = {name: column[case] for name, column in columns.items()}
        if analysis == "run":
            run = ergatic.simulate(diagram, values, **settings)
            single = {name: run[name] if "times" in settings else run[name][-1] for name in run}
        elif analysis == "eval":
            single = ergatic.evaluate(diagram.replace(simulation=settings), values)
        else:
            single = ergatic.steady_state(diagram, values)
        floor = 1e-8 if "rtol" in settings else 0 if analysis == "steady" else 1e-13
        for name in single:
            np.testing.assert_allclose(found[name][case], single[name], rtol=max(floor, 1e-12), atol=floor)


@pytest.mark.parametrize("study", STUDIES)
def test_lanes_agree_with_single_runs(study, monkeypatch):
    data, columns, analysis, settings = study
    single, handed_back = Job.single, []
    monkeypatch.setattr(Job, "single", lambda *arguments: handed_back.append(1) or single(*arguments))
    assert_like_single_runs(ergatic.sweep(Diagram(**data), columns, analysis, **settings), *study)
    assert len(handed_back) < COUNT / 2


_ELSEWHERE = """
import json, sys, ergatic
from ergatic.engine.native.jit import vector_width
from ergatic.engine.studies.jobs import Job
del Job.single
found = [ergatic.sweep(ergatic.Diagram(**data), *rest, **settings) for data, *rest, settings in json.load(sys.stdin)]
json.dump([vector_width(), [{name: study[name].tolist() for name in study} for study in found]], sys.stdout)
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="the narrow target is an x86")
def test_a_narrow_cpu_gives_the_same():
    studies, environment = STUDIES[::5], {**os.environ, "ERGATIC_CPU": "x86-64"}
    output = subprocess.check_output(
        [sys.executable, "-c", _ELSEWHERE], input=json.dumps(studies).encode(), env=environment
    )
    width, found = json.loads(output)
    assert width == 2
    for outputs, study in zip(found, studies, strict=True):
        assert_like_single_runs(outputs, *study)


def test_a_case_does_not_depend_on_its_neighbours():
    diagram, mus = ergatic.load("van_der_pol"), np.linspace(0.5, 9, 100)
    order = np.random.default_rng(0).permutation(100)[:70]
    assert np.array_equal(
        ergatic.sweep(diagram, {"mu": mus})["x"][order], ergatic.sweep(diagram, {"mu": mus[order]})["x"]
    )


def test_lanes_hand_back_a_state_that_regrows_from_below_atol():
    dips = np.r_[np.linspace(1, 4, 31), 10]  # x = exp(t^2 / 2 - dip * t), whose least value is exp(-dip^2 / 2)
    with pytest.warns(ergatic.ErgaticWarning, match="1 of 32 cases.*grew by itself"):
        study = ergatic.sweep(sketch({"dip": 1}, x=(1, "(t - dip) * x")), {"dip": dips}, stop=20)
    assert list(study.warnings) == [31]
    assert study["x"][:31] == pytest.approx(np.exp(200 - 20 * dips[:31]), rel=1e-5)


def test_a_chain_of_lags_that_starts_from_zero_stays_in_its_lane(monkeypatch):
    monkeypatch.delattr(Job, "single")
    lags = {f"x{k}": (0, f"rate * ({f'x{k - 1}' if k else 1} - x{k})") for k in range(6)}
    rates = np.linspace(0.5, 2, 32)
    study = ergatic.sweep(sketch({"rate": 1}, **lags), {"rate": rates}, stop=5)
    assert study["x5"] == pytest.approx(gammainc(6, 5 * rates), rel=1e-7)
