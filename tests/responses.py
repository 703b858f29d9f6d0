"""Small diagrams from lines of YAML, and comparisons of their signal `y` with a function of time."""

from textwrap import dedent, indent

import numpy as np
import pytest
from scipy.integrate import quad_vec

import ergatic
from ergatic.formats.load import diagram_from
from ergatic.formats.yaml_reader import parse_yaml


def diagram_of(blocks, outputs="y", parameters="", **formulas):
    """The blocks start on line 2. Each keyword adds a block of that name, given as an expression of t."""
    lines = [
        dedent(blocks).strip("\n"),
        *(f'{name}: {{type: Expression, expression: "{text}"}}' for name, text in formulas.items()),
    ]
    text = "\n".join(
        ["blocks:", *(indent(line, "  ") for line in lines), f"outputs: [{outputs}]", f"parameters: {{{parameters}}}"]
    )
    return diagram_from(parse_yaml(text, "model.yaml"))


def response(blocks, times, parameters="", settings=None, **formulas):
    diagram = diagram_of(blocks, parameters=parameters, **formulas)
    return ergatic.simulate(diagram, times=times, stop=times[-1], **settings or {})["y"]


def assert_close(actual, expected, tolerance=1e-7):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * max(np.abs(expected).max(), 1e-3))


def assert_follows(blocks, exact, stop=10.0, parameters="", **formulas):
    """Compare y with a function, and its integral too: only that shows whether the solver met each jump and corner."""
    diagram = diagram_of(
        f"{dedent(blocks).strip()}\narea: {{type: Integrator, inputs: [y]}}", "y, area", parameters, **formulas
    )
    times = stop * np.append(np.sqrt(np.arange(1, 60) / 61), 1)  # uneven, and clear of jumps at round times
    expected = np.array([exact(time) for time in times], dtype=float)
    area = quad_vec(
        lambda t: np.asarray(exact(t), dtype=float), 0, stop, epsabs=1e-9, epsrel=0, points=np.arange(0.5, stop, 0.5)
    )[0]
    for solver in ("dopri5", "stiff"):
        result = ergatic.simulate(diagram, times=times, stop=stop, solver=solver)
        assert_close(result["y"], expected, 1e-6)
        np.testing.assert_allclose(result["area"][-1], area, rtol=0, atol=1e-7 * stop * np.abs(expected).max())


def refusal(blocks, parameters="", **formulas):
    with pytest.raises(ergatic.ErgaticError) as caught:
        ergatic.simulate(diagram_of(blocks, parameters=parameters, **formulas))
    return str(caught.value)
