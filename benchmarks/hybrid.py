"""Sample hits, switches and stiffness, each beside a peer that is set to be about as accurate."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from harness import OURS, Table, publish, race, timings
from peers import pathsim_models
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import ergatic

RTOL, ATOL = 1e-8, 1e-12
PERIOD, HITS = 0.001, 100_000


def control_law() -> Callable[[float], float]:
    """Return the sampled PID of dc_motor_pid, as a function from the error to the voltage."""
    integral = lagged = 0.0

    def voltage(error: float) -> float:
        nonlocal integral, lagged
        slope = (error - lagged) * 200 / (1 + 200 * PERIOD)
        wanted = 0.3 * error + integral + 0.001 * slope
        limited = min(max(wanted, -12.0), 12.0)
        lagged += slope * PERIOD
        integral += 3 * error * PERIOD if (wanted - limited) * error <= 0 else 0.0
        return limited

    return voltage


def sampled_control() -> Table:
    stop, looks = HITS * PERIOD, np.array([0.05, 0.2, 1.05, HITS * PERIOD])
    # The current, the speed, and the voltage and the load that are held over a period.
    motor = np.array([[-200, -5, 100, 0], [250, -0.5, 0, -5000], [0, 0, 0, 0], [0, 0, 0, 0]])
    transition, law, state, exact = expm(motor * PERIOD)[:2], control_law(), np.zeros(2), [0.0]
    for hit in range(HITS):
        state = transition @ [*state, law(150 - state[1]), 0.05 * (hit >= 1000)]
        exact.append(state[1])
    diagram = ergatic.load("dc_motor_pid")

    def by_ergatic() -> np.ndarray:
        result = ergatic.simulate(diagram, stop=stop)
        return np.interp(looks, result.time, result["speed"])

    def by_pathsim() -> np.ndarray:
        simulation, scope = pathsim_models.dc_motor_pid(control_law(), RTOL, ATOL)
        simulation.run(stop)
        time, columns = scope.read()
        return np.interp(looks, time, columns[0])

    method = (
        "`dc_motor_pid` for 100 s at a period of 1 ms, both at rtol 1e-8 and recording four signals. The error is that "
        "of the speed at four times, against the exact discretisation."
    )
    reference = np.array(exact)[np.rint(looks / PERIOD).astype(int)]
    tools = {OURS: by_ergatic, "PathSim RKDP54": by_pathsim}
    return race("100,000 sample hits", method, tools, reference, 1e-6, {"PathSim RKDP54": 300})


def switching() -> Table:
    # The room tends to 37 °C while heated and to 5 °C while not; the run ends halfway through a spell of heating.
    first, cooling, heating = (4 * math.log(ratio) for ratio in (22 / 16, 16 / 14, 18 / 16))
    stop = first + 500 * cooling + 499.5 * heating
    diagram = ergatic.load("thermostat")

    def by_ergatic() -> float:
        return ergatic.simulate(diagram, stop=stop, rtol=1e-9)["temperature"][-1]

    def by_pathsim() -> float:
        simulation, scope = pathsim_models.thermostat(RTOL, ATOL, event_tolerance=1e-9)
        simulation.run(stop)
        return scope.read()[1][0, -1]

    method = (
        "`thermostat` until it has switched 1,000 times. PathSim has rtol 1e-8, and its event tolerance is tightened "
        "from 1e-4 to 1e-9; Ergatic has rtol 1e-9, to be no less accurate. The error is that of the last temperature, "
        "against the closed form."
    )
    tools = {OURS: by_ergatic, "PathSim RKDP54": by_pathsim}
    return race("1,000 switches", method, tools, 37 - 18 * math.exp(-heating / 8), 1e-6, {"PathSim RKDP54": 300})


def robertson_by_scipy(method: str, rtol: float = RTOL, atol: float = ATOL) -> np.ndarray:
    def slopes(t: float, y: np.ndarray) -> list[float]:
        a, b, c = y.tolist()
        first, third = 1e4 * b * c - 0.04 * a, 3e7 * b * b
        return [first, -first - third, third]

    def jacobian(t: float, y: np.ndarray) -> list[list[float]]:
        _, b, c = y.tolist()
        return [[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [0, 6e7 * b, 0]]

    return solve_ivp(slopes, (0, 1e4), [1.0, 0.0, 0.0], method, rtol=rtol, atol=atol, jac=jacobian).y[:, -1]


def stiffness() -> Table:
    diagram = ergatic.load("robertson")

    def by_ergatic() -> list[float]:
        return [values[-1] for values in ergatic.simulate(diagram).values()]

    peers = {f"SciPy {method}": partial(robertson_by_scipy, method) for method in ("LSODA", "BDF", "Radau")}
    trial = timings(peers, budget=0.2)
    best = min(trial, key=lambda name: trial[name].seconds)
    method = (
        "`robertson` to t = 10,000 at rtol 1e-8 and atol 1e-12. Ergatic has to notice the stiffness; `solve_ivp` is "
        "given a Python right-hand side and the exact Jacobian. The reference is Radau at rtol 1e-13."
    )
    reference = robertson_by_scipy("Radau", 1e-13, 1e-20)
    return race("A stiff model", method, {OURS: by_ergatic, **peers}, reference, 1e-5, {best: 2})


def tables() -> Iterator[Table]:
    yield stiffness()
    yield switching()
    yield sampled_control()


if __name__ == "__main__":
    publish("Hybrid and stiff models", tables(), ["pathsim", "scipy"])
