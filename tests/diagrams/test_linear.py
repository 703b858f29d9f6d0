"""Random linear diagrams, wired block by block in a random order, against the matrix exponential."""

import numpy as np
import pytest
from responses import assert_close
from scipy.linalg import expm

import ergatic


def random_diagram(rng):
    """Return a diagram of x' = A x + B z + step and z = C x + D z, where D makes algebraic loops, and its solution."""
    states, links = rng.integers(1, 7), rng.integers(1, 4)
    size, jump = states + links, rng.uniform(0.5, 4)
    gains = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.6)
    gains[states:, states:] /= 4
    gains[range(states), range(states)] -= 10 ** rng.uniform(0, rng.choice([1, 5]), states)
    start, forcing = rng.normal(size=(2, states))
    blocks = {"zero": {"type": "Constant", "value": 0}}
    for row in range(size):
        terms, signs = ["zero"], "+"
        for column in np.flatnonzero(gains[row]):
            terms, signs = [*terms, f"g{row}_{column}"], signs + "+-"[int(gains[row, column] < 0)]
            blocks[terms[-1]] = {"type": "Gain", "gain": abs(gains[row, column]), "inputs": [f"x{column}"]}
        if row < states:
            blocks[f"u{row}"] = {"type": "Step", "time": jump, "after": forcing[row]}
            blocks[f"d{row}"] = {"type": "Sum", "signs": signs + "+", "inputs": [*terms, f"u{row}"]}
            blocks[f"x{row}"] = {"type": "Integrator", "initial": start[row], "inputs": [f"d{row}"]}
        else:
            blocks[f"x{row}"] = {"type": "Sum", "signs": signs, "inputs": terms}
    shuffled = {str(name): blocks[name] for name in rng.permutation(list(blocks))}
    signals = np.vstack(
        [np.eye(states), np.linalg.solve(np.eye(links) - gains[states:, states:], gains[states:, :states])]
    )
    augmented = np.block([[gains[:states] @ signals, forcing[:, None]], [np.zeros(states + 1)]])

    def exact(time):
        free = expm(augmented * time) @ [*start, 0]
        return signals @ (free + expm(augmented * max(time - jump, 0))[:, -1])[:-1]

    return ergatic.Diagram(blocks=shuffled, outputs=[f"x{row}" for row in range(size)]), exact


@pytest.mark.parametrize("seed", range(30))
def test_against_the_matrix_exponential(seed):
    diagram, exact = random_diagram(np.random.default_rng(seed))
    times = np.linspace(0, 5, 11)
    assert_close(list(ergatic.evaluate(diagram).values()), exact(0), 1e-12)
    for solver in ("auto", "stiff"):
        result = ergatic.simulate(diagram, times=times, stop=5, solver=solver)
        assert_close(np.transpose(list(result.values())), [exact(time) for time in times], 1e-6)
