"""Each refusal gives the file, the line, the block and what to do."""

import numpy as np
import pytest
from responses import diagram_of, refusal

import ergatic

REFUSED = {
    "Gian, inputs: [u]": ["Gian", "Did you mean 'Gain'?"],
    "Gain, gian: 2, inputs: [u]": ["gian", "Did you mean 'gain'?"],
    "Gain, inputs: [pairr]": ["pairr", "Did you mean 'pair'?"],
    "Gain, gain: kk, inputs: [u]": ["kk", "Did you mean 'k'?"],
    "Gain": ["'u' is not wired"],
    "Gain, inputs: [u, u]": ["1 input, not 2"],
    "Gain, inputs: [u.out]": ["'out'"],
    "Divide, inputs: [u]": ["'denominator' is not wired"],
    "Integrator, inputs: {u: u, rest: u}": ["Did you mean 'reset'?"],
    "Integrator, reset_on: rising, inputs: [u]": ["'reset' is not wired"],
    "Integrator, lower: 2, upper: 1, inputs: [u]": ["lower, 2", "upper, 1"],
    "Sum, signs: '+-', inputs: [u]": ["2 signs but 1 input"],
    "Sum, inputs: [pair, triple]": ["'pair'", "'triple'", "port", "2", "3"],
    "Gain, gain: [[1, 2], [3, 4]], inputs: [triple]": ["'triple'", "port", "2", "3"],
    "Integrator, initial: [1, 2], inputs: [triple]": ["'triple'", "port", "2", "3"],
    "StateSpace, A: [[0, 1], [0, 0]], B: [0, 1], C: [1, 0], inputs: [pair]": ["'pair'", "port"],
    "StateSpace, A: [[0, 1], [0, 0]], B: [0, 1, 2], C: [1, 0], inputs: [u]": ["B must", "2 rows"],
    "Selector, indices: [3], inputs: [pair]": ["'pair'", "3"],
    "Selector, indices: [0], inputs: [pair]": ["from 1"],
    "Demux, outputs: [1, 1], inputs: [triple]": ["'triple'"],
    "TransferFunction, numerator: [1, 0, 0], denominator: [1, 1], inputs: [u]": ["improper"],
    "TransferFunction, denominator: [0, 0], inputs: [u]": ["must not be zero"],
    "ZeroPole, zeros: [1, 2], poles: [1], inputs: [u]": ["improper"],
    "DiscreteTransferFunction, numerator: [1, 0], denominator: 1, period: 1, inputs: [u]": ["improper"],
    "ZeroOrderHold, period: 0, inputs: [u]": ["period must be positive"],
    "UnitDelay, period: -k, inputs: [u]": ["period must be positive", "-2"],
    "UnitDelay, inputs: [u]": ["needs a 'period'"],
    "Pulse, period: 0": ["period must be positive"],
    "Pulse, period: 1, width: 50": ["duration"],
    "Delay, time: -1, inputs: [u]": ["-1"],
    "Quantizer, interval: 0, inputs: [u]": ["positive"],
    "Lookup, breakpoints: [0, 2, 1], table: [1, 2, 3], inputs: [u]": ["rising order", "2 is followed by 1"],
    "Lookup, breakpoints: [0, 1], table: [1, 2, 3], inputs: [u]": ["2 entries, not 3"],
    "Table, times: [0, 2, 1], values: [1, 2, 3]": ["rising order"],
    "Table, times: [0, 1], values: [1]": ["2 times but 1 value"],
    "Expression, expression: 'u +', inputs: [u]": ["u +"],
    "Expression, expression: sinn(u), inputs: [u]": ["Did you mean 'sin"],
    "Math, function: pow, inputs: [u]": ["two inputs"],
    "Expression, expression: log(3 - t)": ["t = 3"],
    "Divide, inputs: [u, u]": ["NaN", "t = 0", "0 / 0"],
}


@pytest.mark.parametrize("block", REFUSED)
def test_refused_with_its_place(block):
    message = refusal(f"y: {{type: {block}}}", "k: 2", u="t", pair="[1, 2]", triple="[1, 2, 3]")
    assert message.startswith("model.yaml:2:")
    assert [word for word in ["block 'y'", *REFUSED[block]] if word not in message] == [], message


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ("k: m + 1, m: 2 * k", ["k", "m", "circle"]),
        ("k: {value: -1, min: 0}", ["'k'", "-1", "0"]),
        ("k: {value: 2 * m, max: 1}, m: 1", ["'k'", "2", "1"]),
        ("k: 1, k: 2", ["'k'", "twice"]),
    ],
)
def test_bad_parameters(parameters, words):
    message = refusal("y: {type: Constant, value: k}", parameters)
    assert message.startswith("model.yaml:4:") and all(word in message for word in words), message


def test_a_subsystem_that_includes_itself(tmp_path):
    for name, other in (("a", "b"), ("b", "a")):
        (tmp_path / f"{name}.yaml").write_text(f"blocks:\n  y: {{type: Subsystem, file: {other}.yaml}}\noutputs: [y]")
    with pytest.raises(ergatic.ErgaticError, match=r"b\.yaml:2:.*include itself: a\.yaml -> b\.yaml -> a\.yaml"):
        ergatic.evaluate(ergatic.load(tmp_path / "a.yaml"))


def test_a_loop_without_a_solution_is_named_hop_by_hop():
    message = refusal("y: {type: Sum, inputs: [one, same]}\nsame: {type: Gain, inputs: [y]}", one="1")
    assert "'y' -> 'same' -> 'y'" in message or "'same' -> 'y' -> 'same'" in message


def test_a_state_that_goes_to_infinity_keeps_its_rows():
    diagram = diagram_of("y: {type: Integrator, initial: 1, inputs: [square]}\nsquare: {type: Product, inputs: [y, y]}")
    with pytest.raises(ergatic.ErgaticError, match=r"t = (1|0\.99999).*block 'y'") as caught:
        ergatic.simulate(diagram, output_step=0.3)
    kept = caught.value.result
    np.testing.assert_allclose(kept["y"][:4], 1 / (1 - np.array([0, 0.3, 0.6, 0.9])), rtol=1e-6)
