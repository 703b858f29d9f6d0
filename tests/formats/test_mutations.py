"""Whatever is done to a valid file, the outcome is a result or an ErgaticError, and saving changes nothing."""

import copy
import os
import random
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.engine.diagram.block import BLOCK_TYPES, settings_of
from ergatic.formats.yaml_reader import parse_yaml
from ergatic.formats.yaml_writer import yaml_text

# For a longer hunt: MUTATION_ROUNDS=200 pytest tests/formats/test_mutations.py
ROUNDS = int(os.environ.get("MUTATION_ROUNDS", "1"))

FILES = {
    "signal.csv": "time,speed\n0,1\n0.25,2.5\n1,-1\n",
    "rates.csv": "Pump;;\nfrom;to;rate\nok;worn;2,00E-03\nworn;ok;0,5\nworn;down;1\n",
    "labels.csv": "state,label\nworn,bad\ndown,bad\n",
    "rewards.csv": "state\treward\trate\nok\tprofit\t2.5\n",
    "ratings.csv": "time,rating\n0.1,0.03\n0.2,0.08\n",
    "part.yaml": "parameters: {k: 1}\nblocks: {u: {type: Input}, g: {type: Gain, gain: k, inputs: [u]}}\noutputs: [g]",
}
FRAME = """\
parameters: {k: {value: 2, min: 0}, half: k / 4}
blocks:
  a: {type: Sine, frequency: 9}
  b: {type: Step, time: 0.25}
  v: {type: Constant, value: [1, half]}
  x: {type: %s}
  sum: {type: Integrator, inputs: [x.1]}
outputs: {y: x.1, sum: sum}
simulation: {stop: 0.5}
"""
SUBJECTS = [
    "Backlash, width: half, inputs: [a]",
    "BayesMonitor, means: [0.01, 0.2], b: 10, times: [0.1, 0.2], ratings: [0.03, 0.08]",
    "BayesMonitor, means: [0.01, 0.2], b: 10, file: ratings.csv",
    "Chirp, time: 1",
    "Clock",
    'Compare, operator: ">", inputs: [a, b]',
    "DeadZone, lower: -half, upper: half, inputs: [a]",
    "Delay, time: 0.1, inputs: [a]",
    "Demux, inputs: [v]",
    "Derivative, inputs: [a]",
    "DiscreteIntegrator, period: 0.1, upper: 1, inputs: [a]",
    "DiscreteStateSpace, period: 0.1, A: half, B: 1, C: 1, inputs: [a]",
    "DiscreteTransferFunction, period: 0.1, numerator: [1], denominator: [1, -half], inputs: [a]",
    "DifferenceQuotient, inputs: [a]",
    "DiscreteDelay, period: 0.1, samples: k, inputs: [a]",
    "Divide, inputs: [a, v]",
    'Expression, expression: "if(p > 0, q[2], -t)^2", inputs: {p: a, q: v}',
    "Gain, gain: [[1, k], [0, 1]], inputs: [v]",
    "Input, value: k",
    "Integrator, initial: 1, lower: 0, reset_on: rising, inputs: {u: a, reset: b}",
    "KOutOfN, k: 1, inputs: [v]",
    "LehmerRandom, period: 0.1, seed: 1",
    "Logic, operator: and, inputs: [a, b]",
    "Lookup, breakpoints: [[0, 1], [0, 1]], table: [[1, 2], [3, 4]], inputs: [a, b]",
    "MarkovChain, initial: ok, transitions: rates.csv, groups: labels.csv, rewards: rewards.csv",
    "MarkovChain, initial: {p: 1}, transitions: [{from: p, to: q, rate: k * u}], inputs: {u: b}",
    "MarkovChain, initial: p, transitions: [{from: p, to: q, rate: k}], inspections: [{period: 0.2, moves: {q: p}}]",
    "MarkovChain, variables: {n: 2}, transitions: [{when: n > 0, rate: n, set: {n: n - 1}}], groups: {low: n < 1}",
    "Math, function: tanh, inputs: [a]",
    "Memory, inputs: [b]",
    "Merge, inputs: [a, b]",
    "MinMax, function: max, inputs: [a, b]",
    "Mux, inputs: [a, v]",
    "PID, p: 1, i: k, d: 0.1, upper: 1, inputs: [a]",
    "Product, inputs: [a, v]",
    "Pulse, period: 0.2, width: 0.1",
    "Quantizer, interval: half, inputs: [a]",
    "Ramp, slope: k",
    "Random, period: 0.1, seed: 1",
    "RateLimiter, rising: 1, falling: -1, inputs: [a]",
    "Relay, on_at: half, off_at: 0, inputs: [a]",
    "Saturation, lower: 0, upper: half, inputs: [a]",
    "Selector, indices: [2], inputs: [v]",
    "StateSpace, A: [[0, 1], [-k, -1]], B: [[0], [1]], C: [[1, 0]], inputs: [a]",
    "Subsystem, file: part.yaml, parameters: {k: k}, inputs: {u: a, enable: b}",
    "Subsystem, blocks: {u: {type: Input}, d: {type: UnitDelay, inputs: u}}, outputs: [d], inputs: {u: a, trigger: b}",
    'Sum, signs: "+-", inputs: [a, sum]',
    "Switch, threshold: half, inputs: [a, b, v]",
    "Table, file: signal.csv",
    "Table, times: [0, 0.25], values: [1, k], interpolation: hold",
    "TransferFunction, numerator: [1], denominator: [1, k], inputs: [a]",
    "UnitDelay, period: 0.1, inputs: [a]",
    "ZeroOrderHold, period: 0.1, offset: 0.05, inputs: [a]",
    "ZeroPole, zeros: [-1], poles: [-k, -3], inputs: [a]",
]
ODD_VALUES = [
    *("0", "-1", "0.5", "3", "1e308", "-1e308", "1e-320", "inf", "-inf", "0/0", "1/0", "t", "k", "x", "sum", "v", ""),
    *(None, [], {}, [[]], ["1"], ["0", "0"], ["1", "2", "3"], [["1", "2"], ["3"]], [["1", "2"], ["3", "4"]], [None]),
    *({"k": "1"}, {"u": None}, [{}], "x.0", "x.2", "a b", "\0", ".", "signal.csv", "part.yaml", "mutant.yaml"),
]
ODD_BYTES = [*(bytes([byte]) for byte in b'\0\t\n\r "#&*,-.09:;[]e{}\xff'), b"<<: ", b"1e999", "−".encode()]


@pytest.fixture(autouse=True)
def folder_of_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_STATES", "1000")
    monkeypatch.setenv("ERGATIC_MAX_SAMPLE_HITS", "10000")
    monkeypatch.setenv("ERGATIC_MAX_RECORDED_VALUES", "200000")
    for name, text in FILES.items():
        Path(name).write_text(text)


def exercise(content, name="mutant.yaml", run=True):
    """Return whether the file gave a result. Any exception but ours fails the test, and shows the file."""
    Path(name).write_bytes(content)
    try:
        with warnings.catch_warnings(), suppress(ErgaticError):
            warnings.simplefilter("ignore", ErgaticWarning)
            diagram = ergatic.load("mutant.yaml")
            check_saving(diagram)
            values = ergatic.evaluate(diagram)
            assert not any(np.isnan(values[output]).any() for output in values)
            if run:
                result = ergatic.simulate(diagram, start=0, stop=0.5)
                assert all(np.isfinite(result[output]).all() for output in result)
            return True
    except Exception as error:
        error.add_note(f"{name} was:\n{content.decode(errors='backslashreplace')}")
        raise
    return False


def check_saving(diagram):
    try:
        ergatic.save(diagram, "saved.yaml")
        assert ergatic.load("saved.yaml") == diagram
    except ErgaticError as error:
        raise AssertionError("a diagram that loads must save and load again") from error


def slots(holder):
    for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from slots(holder[key])


def with_odd_value(text, chance):
    """Change, remove or add one value, most often in the block under test."""
    data = parse_yaml(text, "").data
    subject, odd = data["blocks"]["x"], copy.deepcopy(chance.choice(ODD_VALUES))
    holder, key = chance.choice(list(slots(subject if chance.random() < 0.8 else data)))
    action = chance.random()
    if action < 0.4:
        subject[chance.choice(list(settings_of(BLOCK_TYPES[subject["type"]])))] = odd
    elif action < 0.5:
        del holder[key]
    else:
        holder[key] = odd
    return yaml_text(data).encode()


def with_odd_bytes(text, chance):
    data = bytearray(text.encode())
    for _ in range(chance.randint(1, 2)):
        at, other = chance.randrange(len(data)), chance.randrange(len(data))
        data[at : at + chance.randint(0, 3)] = chance.choice([chance.choice(ODD_BYTES), b"", data[other : other + 9]])
    return bytes(data)


@pytest.mark.parametrize("subject", SUBJECTS, ids=lambda subject: subject.partition(",")[0])
def test_mutated_diagram(subject):
    text, chance = FRAME % subject, random.Random(subject)
    assert exercise(text.encode())
    for attempt in range(12 * ROUNDS):
        mutate = with_odd_bytes if attempt % 4 == 3 else with_odd_value
        exercise(mutate(text, chance), run=attempt % 12 < 4 or ROUNDS > 1)


@pytest.mark.parametrize("name", FILES)
def test_mutated_file_that_a_diagram_names(name):
    chance = random.Random(name)
    Path("mutant.yaml").write_text(FRAME % next(subject for subject in SUBJECTS if name in subject))
    outcomes = [exercise(with_odd_bytes(FILES[name], chance), name, attempt % 4 == 0) for attempt in range(40 * ROUNDS)]
    assert any(outcomes)
    assert not all(outcomes)
