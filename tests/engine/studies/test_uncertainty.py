import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import ergatic
from ergatic import Diagram, ErgaticError, ErgaticWarning

SPREAD = math.log(3) / ndtri(0.95)


def formula(text, **parameters):
    return Diagram(parameters=parameters, blocks={"y": {"type": "Expression", "expression": text}}, outputs=["y"])


def drawn(kind, value=2, bounds=(), **fields):
    return {"value": value, "distribution": {"type": kind, **fields}, **dict(bounds)}


@pytest.mark.parametrize(
    ("parameter", "mean", "variance"),
    [
        (drawn("uniform", lower=1, upper=4), 2.5, 0.75),
        (drawn("normal", deviation=0.5), 2, 0.25),
        (drawn("normal", mean=-1, deviation="p / 4"), -1, 0.25),
        (drawn("normal", 0, {"min": 0}, deviation=1), math.sqrt(2 / math.pi), 1 - 2 / math.pi),
        (
            drawn("lognormal", error_factor=3),
            2 * math.exp(SPREAD**2 / 2),
            4 * math.exp(SPREAD**2) * math.expm1(SPREAD**2),
        ),
        (drawn("lognormal", error_factor=3, mean=5), 5, 25 * math.expm1(SPREAD**2)),
        (drawn("gamma", shape=4), 2, 1),
        (drawn("gamma", shape=3, scale=2), 6, 12),
        (drawn("beta", a=2, b=3), 0.4, 0.04),
        (drawn("beta", a=2, b=3, lower=10, upper=20), 14, 4),
        (drawn("triangular", lower=0, upper=7), 3, 39 / 18),
    ],
)
def test_each_distribution_has_its_moments(parameter, mean, variance):
    study = ergatic.uncertainty(formula("p", p=parameter))
    assert study.mean("y").value == pytest.approx(mean, rel=2e-3)
    assert study["y"].var() == pytest.approx(variance, rel=3e-2)


def test_an_error_factor_is_the_95th_percentile_over_the_median():
    study = ergatic.uncertainty(formula("p", p=drawn("lognormal", error_factor=3)), parameters={"p": 1e-6})
    assert [study.percentile("y", p).value for p in (5, 50, 95)] == pytest.approx([1e-6 / 3, 1e-6, 3e-6], rel=5e-3)


RATIO = formula("a / b", a=drawn("lognormal", error_factor=3), b=drawn("lognormal", error_factor=3))


@pytest.mark.parametrize("sampling", ["sobol", "random"])
def test_sampling_errors_are_honest(sampling):
    spread = SPREAD * 2**0.5
    truths = [math.exp(spread**2 / 2), 1, math.exp(spread * ndtri(0.95)), ndtr(math.log(2) / spread)]
    misses = []
    for seed in range(100):
        study = ergatic.uncertainty(RATIO, samples=1024, sampling=sampling, seed=seed)
        found = [study.mean("y"), study.percentile("y", 50), study.percentile("y", 95), study.chance("y", at_most=2)]
        misses.append([abs(value - truth) / error for (value, error), truth in zip(found, truths, strict=True)])
    assert (np.mean(np.less(misses, 2), axis=0) >= 0.86).all()  # 0.94 is due, give or take 0.025
    assert (np.median(misses, axis=0) > 0.45).all()  # nor are they inflated: 0.69 is due


def test_sobol_beats_random_sampling():
    errors = [ergatic.uncertainty(RATIO, sampling=kind).percentile("y", 50).error for kind in ("sobol", "random")]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("sampling", ["sobol", "random"])
def test_the_seed_decides_the_samples(sampling):
    first, again, other = (
        ergatic.uncertainty(RATIO, samples=100, sampling=sampling, seed=seed, workers=workers)["y"].tolist()
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    )
    assert first == again != other
    assert len(first) == {"sobol": 128, "random": 100}[sampling]


def test_figures_over_time():
    blocks = {
        "y": {"type": "Integrator", "initial": 1, "inputs": ["dy"]},
        "dy": {"type": "Gain", "gain": "-k", "inputs": ["y"]},
    }
    decay, times = Diagram(parameters={"k": 1}, blocks=blocks, outputs=["y"]), np.array([0, 0.5, 2])
    study = ergatic.uncertainty(decay, distributions={"k": {"type": "gamma", "shape": 4}}, times=times)
    np.testing.assert_allclose(study.mean("y").value, (1 + times / 4) ** -4, rtol=1e-3)
    assert study.percentile("y", 50).value.shape == study.chance("y", at_least=0.5).error.shape == (3,)


def test_samples_that_fail_are_told_and_left_out():
    with pytest.warns(ErgaticWarning, match="2,048 of 4,096 cases failed"):
        study = ergatic.uncertainty(formula("sqrt(p)", p=drawn("uniform", lower=-1, upper=1)))
    assert study.mean("y").value == pytest.approx(2 / 3, rel=1e-3)
    with pytest.warns(ErgaticWarning, match="failed"), pytest.raises(ErgaticError, match="only 0 of 4,096"):
        ergatic.uncertainty(formula("sqrt(p)", p=drawn("uniform", lower=-2, upper=-1))).percentile("y", 50)


def test_what_the_samples_cannot_show_is_told():
    study = ergatic.uncertainty(RATIO, samples=256)
    with pytest.warns(ErgaticWarning, match="too few samples lie beyond"):
        study.percentile("y", 99.9)
    assert study.chance("y", at_least=1e9) == (0, 1 / 256)
    with pytest.warns(ErgaticWarning, match="'b' is set by the value that 'a' has now"):
        ergatic.uncertainty(formula("b", a=drawn("normal", deviation=1), b=drawn("normal", "2 * a", deviation=1)))


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (2, "no parameter has a distribution"),
        (drawn("uniform", lower=2, upper=1), "parameter 'p': its distribution is impossible: lower must be below"),
        (drawn("uniform", lower=0, upper="inf"), "upper must be finite"),
        (drawn("normal", deviation=0), "deviation must be positive"),
        (drawn("normal"), "needs 'deviation'"),
        (drawn("normal", deviaton=1), "deviation"),
        (drawn("normal", 2, {"min": 0}, mean=-50, deviation=1), "next to none of it"),
        (drawn("lognormal", error_factor=0.5), "above 1"),
        (drawn("lognormal", -1, error_factor=3), "median must be positive"),
        (drawn("lognormal", error_factor=3, mean=1, median=1), "not both"),
        (drawn("gamma", shape=-1), "shape must be positive"),
        (drawn("beta", a=0, b=1), "must be positive"),
        (drawn("triangular", lower=3, upper=4), "mode must lie between"),
        (drawn("normal", [1, 2], deviation=1), "single number"),
        (drawn("lognorm"), "lognormal"),
        ({"value": 1, "distribution": "normal"}, "reads like"),
    ],
)
def test_an_impossible_distribution_is_refused(parameter, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.uncertainty(formula("p", p=parameter))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 3}, "at least 32"),
        ({"samples": 1e13}, "past the limit"),
        ({"seed": -1}, "seed"),
        ({"sampling": "latin"}, "sobol"),
        ({"distributions": {"c": {}}}, "no parameter 'c'"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.uncertainty(RATIO, **options)
