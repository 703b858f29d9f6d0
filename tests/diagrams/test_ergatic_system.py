"""Gabruk's model: Figure 2, the Kolmogorov equations and equation (7)."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

import ergatic

FIGURE, KOLMOGOROV = ergatic.load("ergatic_safety"), ergatic.load("ergatic_kolmogorov")
RATES = ("lambda1", "lambda2", "mu1", "mu2")


def measures(p00, p10, p01, lambda1, lambda2):
    safety = (lambda1 * (p00 + p01) + lambda2 * p00) / (lambda1 + lambda2)
    return {
        "P00": p00,
        "P10": p10,
        "P01": p01,
        "PB1": p00 + p01,
        "PB2": p00,
        "PA1": p10,
        "PA2": p10 + p01,
        "PB": safety,
    }


def equation_7(*rates):
    lambda1, lambda2, mu1, mu2 = map(Fraction, rates)
    d = lambda1 * (mu1 + mu2 + lambda1 + lambda2) + mu1 * (mu2 + lambda2)
    shares = (mu1 * (lambda1 + mu2), lambda1 * (lambda1 + mu2 + lambda2), lambda2 * mu1)
    return {name: float(value) for name, value in measures(*(share / d for share in shares), lambda1, lambda2).items()}


def test_the_final_probabilities_at_the_default_rates():
    expected = measures(55 / 84, 1 / 21, 25 / 84, 0.01, 0.05) | {"PB": 355 / 504}
    assert list(FIGURE.outputs) == list(KOLMOGOROV.outputs) == list(expected)
    assert dict(ergatic.evaluate(FIGURE)) == pytest.approx(expected, rel=1e-15, abs=0)


def test_they_are_built_from_the_papers_blocks():
    assert FIGURE.inlets == ["Lambda 1", "Lambda 2", "M1", "M2"]
    assert {type(block).__name__ for block in FIGURE.blocks.values()} <= {"Input", "Gain", "Sum", "Product", "Divide"}
    assert {type(block).__name__ for block in KOLMOGOROV.blocks.values()} == {"Integrator", "Gain", "Sum"}


@pytest.mark.parametrize("seed", range(40))
def test_figure_2_the_limit_and_equation_7_agree(seed):
    rates = (10 ** np.random.default_rng(seed).uniform(-7, 3, 4)).tolist()
    parameters, expected = dict(zip(RATES, rates, strict=True)), equation_7(*rates)
    assert dict(ergatic.evaluate(FIGURE, parameters)) == pytest.approx(expected, rel=1e-14, abs=0)
    assert dict(ergatic.steady_state(KOLMOGOROV, parameters)) == pytest.approx(expected, rel=1e-12, abs=0)
    run = ergatic.simulate(KOLMOGOROV, parameters, stop=50 / min(rates))
    assert {name: y[-1] for name, y in run.items()} == pytest.approx(expected, rel=1e-6, abs=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_the_transient_against_the_matrix_exponential(seed):
    lambda1, lambda2, mu1, mu2 = rates = (10 ** np.random.default_rng(seed).uniform(-3, 2, 4)).tolist()
    generator = np.array([[-lambda1 - lambda2, mu1, mu2], [lambda1, -mu1, lambda1], [lambda2, 0, -lambda1 - mu2]])
    times = np.geomspace(0.01, 60, 12)
    result = ergatic.simulate(KOLMOGOROV, dict(zip(RATES, rates, strict=True)), times=times)
    expected = measures(*np.array([expm(generator * time)[:, 0] for time in times]).T, lambda1, lambda2)
    for name in expected:
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-6, atol=1e-11)


def test_the_summary_tells_when_it_has_settled(cli):
    # P01 is the last to settle; what it lacks decays at the rates 0.16 and 0.21.
    generator = np.array([[-0.06, 0.2, 0.1], [0.01, -0.2, 0.01], [0.05, 0, -0.11]])
    time = cli("run", "ergatic_kolmogorov", "--json").json["settling_time"]
    assert expm(generator * time)[2, 0] == pytest.approx(0.99 * 25 / 84, rel=1e-6)
