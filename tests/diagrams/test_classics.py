"""The ready diagrams of control engineering, against closed forms and SciPy."""

from math import log, sqrt

import numpy as np
import pytest
from responses import assert_close
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import ergatic


def run(name, parameters=None, **settings):
    return ergatic.simulate(ergatic.load(name), parameters, **settings)


def test_van_der_pol():
    result = run("van_der_pol")
    exact = solve_ivp(
        lambda t, y: [y[1], 5 * (1 - y[0] ** 2) * y[1] - y[0]],
        (0, 40),
        [2, 0],
        "DOP853",
        result.time,
        rtol=1e-12,
        atol=1e-14,
    )
    assert_close(np.array([result["x"], result["v"]]), exact.y, 1e-5)


def test_a_stiff_van_der_pol_has_the_asymptotic_period():
    result = run("van_der_pol", {"mu": 1000}, stop=5000)
    crossings = result.time[1:][np.diff(np.sign(result["x"])) != 0]
    # Dorodnitsyn's expansion; 2.3381 is the first zero of Airy's function.
    period = (3 - 2 * log(2)) * 1000 + 3 * 2.3381 / 10 - 2 / 3 * log(1000) / 1000
    assert crossings[2] - crossings[0] == pytest.approx(period, abs=0.01)
    assert result.statistics["steps"] < 20_000


def test_bouncing_ball():
    speed, fall = sqrt(2 * 9.81 * 10), sqrt(2 * 10 / 9.81)
    rebounds = speed * 0.8 ** np.arange(20)
    starts = -fall + np.append(0, np.cumsum(2 * rebounds[:-1] / 9.81))
    times = np.linspace(0, 10, 101)
    flight = np.searchsorted(starts, times) - 1
    since = times - starts[flight]
    result = run("bouncing_ball", times=times)
    assert_close(result["height"], rebounds[flight] * since - 9.81 * since**2 / 2, 1e-11)
    assert_close(result["velocity"], rebounds[flight] - 9.81 * since, 1e-11)


def test_the_ball_lies_still_after_its_bounces_pile_up():
    with pytest.warns(ergatic.ErgaticWarning, match=r"t = 12\.85.*pile up"):
        result = run("bouncing_ball", times=[13, 20])
    assert np.abs(result["height"]).max() < 1e-6 and np.abs(result["velocity"]).max() < 0.01


def test_dc_motor_against_its_exact_discretisation():
    # The current, the speed, and the voltage and the load that are held over a period.
    transition = expm(0.001 * np.array([[-200, -5, 100, 0], [250, -0.5, 0, -5000], [0] * 4, [0] * 4]))[:2]
    current = speed = integral = lagged = 0.0
    rows = []
    for hit in range(2001):
        error = 150 - speed
        slope = (error - lagged) * 200 / 1.2
        wanted = 0.3 * error + integral + 0.001 * slope
        voltage = np.clip(wanted, -12, 12)
        rows.append((speed, voltage, current))
        lagged, integral = lagged + 0.001 * slope, integral + 0.003 * error * (voltage == wanted)
        current, speed = transition @ [current, speed, voltage, 0.05 * (hit >= 1000)]
    result = run("dc_motor_pid", output_step=0.001)
    for name, expected in zip(("speed", "motor.voltage", "motor.current"), np.transpose(rows), strict=True):
        assert_close(result[name], expected)
    assert result["speed"].max() <= 150


def test_the_motor_comes_to_rest_on_its_target():
    rest = ergatic.steady_state(ergatic.load("dc_motor_pid"))
    current = (0.05 + 1e-4 * 150) / 0.05
    assert_close(list(rest.values()), [150, 150, 2 * current + 0.05 * 150, current])


def test_the_thermostat_switches_on_time():
    first, cooling, heating = (4 * log(ratio) for ratio in (22 / 16, 16 / 14, 18 / 16))
    expected = np.cumsum([first, *[cooling, heating] * 20])
    result = run("thermostat")
    assert_close(result.time[1:][np.diff(result["heater"]) != 0], expected[expected < 12])


def test_robertson():
    def slopes(t, y):
        first, third = 1e4 * y[1] * y[2] - 0.04 * y[0], 3e7 * y[1] ** 2
        return [first, -first - third, third]

    times = np.geomspace(1e-3, 1e4, 15)
    exact = solve_ivp(slopes, (0, 1e4), [1, 0, 0], "LSODA", times, rtol=1e-12, atol=1e-20).y
    result = run("robertson", times=times)
    np.testing.assert_allclose(list(result.values()), exact, rtol=1e-6, atol=1e-11)
    assert result.statistics["steps"] < 1000
