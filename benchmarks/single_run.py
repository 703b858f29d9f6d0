"""One run of a smooth model: repeated in Python, step by step, and as a whole process."""

import sys
import tempfile
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
from harness import FOLDER, OURS, Table, at_most, checked_error, duration, figure, process, publish, race
from pathsim.solvers import RK4
from peers import oscillators, pathsim_models
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import ergatic

MU, STOP, RTOL, ATOL = 5.0, 200.0, 1e-8, 1e-10
STEP, STEPS = 0.01, 1000


def by_scipy(stop: float, method: str = "RK45", rtol: float = RTOL, atol: float = ATOL) -> float:
    def slopes(t: float, y: np.ndarray) -> list[float]:
        return [y[1], MU * (1 - y[0] ** 2) * y[1] - y[0]]

    return solve_ivp(slopes, (0, stop), [2.0, 0.0], method, rtol=rtol, atol=atol).y[0, -1]


def van_der_pol() -> ergatic.Diagram:
    return ergatic.load("van_der_pol").replace(outputs=["x"], simulation={"stop": STOP, "rtol": RTOL, "atol": ATOL})


def repeated_run() -> Table:
    diagram, mus = van_der_pol(), cycle([MU, np.nextafter(MU, 6).item()])
    simulation, scope = pathsim_models.van_der_pol(MU, RTOL, ATOL)

    def by_pathsim() -> float:
        simulation.run(STOP, reset=True)
        return scope.read()[1][0, -1]

    tools = {
        OURS: lambda: ergatic.simulate(diagram, {"mu": next(mus)})["x"][-1],
        "PathSim RKDP54": by_pathsim,
        "bdsim RK45": oscillators.in_bdsim(MU, STOP, RTOL, ATOL),
        "Jaxonomy Dopri5": oscillators.in_jaxonomy(MU, STOP, RTOL, ATOL),
        "SciPy RK45, bare equations": lambda: by_scipy(STOP),
        "diffrax Dopri5, bare equations": oscillators.in_diffrax(MU, STOP, RTOL, ATOL),
        "heyoka Taylor, bare equations": oscillators.in_heyoka(MU, STOP, RTOL, ATOL),
    }
    method = (
        "`van_der_pol` (eight blocks, mu = 5) from t = 0 to 200 at rtol 1e-8 and atol 1e-10. Each call of `simulate` "
        "has another mu than the last. Jaxonomy, diffrax and heyoka keep only the last state, while the others record "
        "every step. The error is that of x(200), against DOP853 at rtol 1e-13."
    )
    reference = by_scipy(STOP, "DOP853", 1e-13, 1e-15)
    goals = {"PathSim RKDP54": 1000, "bdsim RK45": 1000, "Jaxonomy Dopri5": 3, "diffrax Dopri5, bare equations": 2}
    return race("A repeated run", method, tools, reference, 1e-5, goals)


def single_steps() -> Table:
    ours = ergatic.Simulation(van_der_pol(), solver="rk4", step=STEP)
    theirs, scope = pathsim_models.van_der_pol(MU, RTOL, ATOL, Solver=RK4, dt=STEP)

    def by_ergatic() -> float:
        ours.reset()
        for _ in range(STEPS):
            ours.step(STEP)
        return ours["x"]

    def by_pathsim() -> float:
        theirs.reset()
        for _ in range(STEPS):
            theirs.timestep(STEP)
        return scope.read()[1][0, -1]

    method = "The same model with RK4: the mean of 1,000 calls of `Simulation.step(0.01)` and of PathSim's `timestep`."
    reference = by_scipy(STEP * STEPS, "DOP853", 1e-13, 1e-15)
    tools = {OURS: by_ergatic, "PathSim": by_pathsim}
    return race("One step from Python", method, tools, reference, 1e-4, {"PathSim": 10}, per=STEPS)


def whole_process() -> Table:
    method = (
        "`ergatic run ergatic_kolmogorov --csv -` from the start of Python to its exit, beside the same model as a "
        "PathSim script. The error is that of the probabilities at t = 60, against the matrix exponential."
    )
    command = (Path(sys.executable).with_name("ergatic"), "run", "ergatic_kolmogorov", "--csv", "-")
    with tempfile.TemporaryDirectory() as cache:
        first = process(*command, environment={"ERGATIC_CACHE_DIR": cache})
        later = process(*command, environment={"ERGATIC_CACHE_DIR": cache}, repeats=5)
    peer = process(sys.executable, FOLDER / "peers" / "pathsim_kolmogorov.py", repeats=5)
    goals = [at_most(later.seconds / peer.seconds, 1, " × PathSim's time"), at_most(later.megabytes, 300, " MB")]
    reference = expm(60 * np.array([[-0.06, 0.2, 0.1], [0.01, -0.2, 0.01], [0.05, 0, -0.11]]))[:, 0]
    table = Table("A whole process", method, ("Process", "Time", "Peak memory", "Error", "Goal"))
    for name, run, goal in [
        (OURS, later, "; ".join(goals)),
        (f"{OURS}, the first time on a machine", first, ""),
        ("PathSim", peer, ""),
    ]:
        error = checked_error(name, run.output.splitlines()[-1].split(",")[1:4], reference, 1e-6)
        table.rows.append((name, duration(run.seconds), f"{figure(run.megabytes)} MB", f"{error:.0e}", goal))
    return table


def tables() -> Iterator[Table]:
    yield repeated_run()
    yield single_steps()
    yield whole_process()


if __name__ == "__main__":
    publish("One run", tables(), ["pathsim", "bdsim", "jaxonomy", "scipy", "diffrax", "jax", "heyoka"])
