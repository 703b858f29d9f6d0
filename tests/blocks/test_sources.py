from math import cos, pi, sin

import numpy as np
import pytest
from responses import assert_close, assert_follows, diagram_of, response
from scipy import signal, stats

import ergatic

CASES = {
    "Constant, value: [2, -pi]": lambda t: [2, -pi],
    "Input": lambda t: 0,
    "Input, value: [1, 2]": lambda t: [1, 2],
    "Clock": lambda t: t,
    "Step": lambda t: t >= 1,
    "Step, time: [-1, 2.3, 20], before: 5, after: [1, 2, 3]": lambda t: [1, 2 if t >= 2.3 else 5, 5],
    "Ramp": lambda t: t,
    "Ramp, slope: [2, -1], start: 3.3, initial: 4": lambda t: 4 + np.array([2, -1]) * max(t - 3.3, 0),
    "Sine": sin,
    "Sine, amplitude: 2, frequency: [3, 0], phase: pi/2, bias: 1": lambda t: [2 * cos(3 * t) + 1, 3],
    "Pulse, period: 3": lambda t: t % 3 < 1.5,
    "Pulse, period: 3, width: 0": lambda t: 0,
    "Pulse, period: 0.3, width: 0.3, delay: 1": lambda t: t >= 1,
    "Pulse, period: 3, width: 2, delay: -1": lambda t: (t + 1) % 3 < 2,
    "Pulse, amplitude: 2, period: [3, 4], width: [1, 0.5], delay: 4.5": lambda t: [
        2 * (t >= 4.5 and (t - 4.5) % period < width) for period, width in ((3, 1), (4, 0.5))
    ],
    "Chirp, start_frequency: 1, end_frequency: 4, time: 5": lambda t: signal.chirp(t, 0.5 / pi, 5, 2 / pi, phi=-90),
    "Table, times: [1, 2, 7], values: [3, -1, 4]": lambda t: np.interp(t, [1, 2, 7], [3, -1, 4]),
    "Table, times: [1, 2, 7], values: [3, -1, 4], interpolation: hold": lambda t: 3 if t < 2 else -1 if t < 7 else 4,
    "Table, times: [0, 4, 4, 8], values: [0, 4, 0, 4]": lambda t: t % 4 if t < 8 else 4,
    "Table, times: [0, 5], values: [[0, 1], [5, 1]]": lambda t: [min(t, 5), 1],
    "Table, times: [3], values: [7]": lambda t: 7,
}


@pytest.mark.parametrize("block", CASES)
def test_against_closed_form(block):
    assert_follows(f"y: {{type: {block}}}", CASES[block])


def test_signals_are_continuous_from_the_right():
    assert response("y: {type: Step, time: 0.3}", [0.1 + 0.1, 0.3]).tolist() == [0, 1]
    assert response("y: {type: Pulse, period: 0.3, width: 0.1}", [0, 0.1, 0.3, 0.7, 0.9]).tolist() == [1, 0, 1, 0, 1]


def test_a_late_narrow_pulse_is_not_stepped_over():
    blocks = (
        "u: {type: Pulse, period: 1e9, width: 1e-3, amplitude: 1e3, delay: 777}\ny: {type: Integrator, inputs: [u]}"
    )
    assert_close(response(blocks, [1e4]), [1])


def test_table_reads_chosen_columns_of_a_file(tmp_path):
    time = np.linspace(0, 10, 201)
    np.savetxt(tmp_path / "log.csv", np.c_[np.sin(time), time, time**2], delimiter=",", header="a,Time,b", comments="")
    block = f"y: {{type: Table, file: '{tmp_path / 'log.csv'}', columns: [b, a]}}"
    times = np.linspace(0, 11, 38)
    assert_close(response(block, times), np.c_[np.interp(times, time, time**2), np.interp(times, time, np.sin(time))])


def test_an_input_block_plays_measured_data():
    diagram = diagram_of("u: {type: Input}\ny: {type: Integrator, inputs: [u]}")
    data = ([0, 1, 3], [0, 2, 0])
    assert_close(ergatic.simulate(diagram, inputs={"u": data})["y"][-1], 3)
    assert_close(ergatic.simulate(diagram, inputs={"u": (*data, "hold")})["y"][-1], 4)


@pytest.mark.parametrize(
    ("settings", "law"),
    [("mean: 3, deviation: 2", stats.norm(3, 2)), ("distribution: uniform, lower: -1, upper: 4", stats.uniform(-1, 5))],
)
def test_random_draws_independently_from_its_distribution(settings, law):
    first, second = response(f"y: {{type: Random, period: 1, seed: [1, 2], {settings}}}", np.arange(20_000.0)).T
    assert stats.kstest(first, law.cdf).pvalue > 1e-3
    assert stats.pearsonr(first[1:], first[:-1]).pvalue > 1e-3 and stats.pearsonr(first, second).pvalue > 1e-3


def test_random_repeats_whatever_the_solver_does():
    blocks = "y: {type: Random, period: 0.1, seed: 7}\nx: {type: Integrator, inputs: [y]}"
    choices = [{}, {"solver": "stiff", "rtol": 1e-3}, {"solver": "rk4", "step": 0.07}]
    runs = [response(blocks, np.arange(50) / 10, settings=settings).tolist() for settings in choices]
    assert runs[0] == runs[1] == runs[2] and len(set(runs[0])) == 50
