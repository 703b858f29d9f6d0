import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ergatic
from ergatic import ErgaticError

MEANS = np.array([0.01, 0.05, 0.2])


def voted(parts, **settings):
    blocks = {"parts": {"type": "Constant", "value": parts}, "y": {"type": "KOutOfN", "inputs": ["parts"], **settings}}
    return ergatic.evaluate(ergatic.Diagram(blocks=blocks, outputs=["y"]))["y"]


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_k_out_of_n_agrees_with_enumeration(k):
    parts = np.array([0.9, 0.5, 0.99, 0.2])
    outcomes = [works for works in itertools.product([0, 1], repeat=4) if sum(works) >= k]
    exact = sum(np.where(works, parts, 1 - parts).prod() for works in outcomes)
    assert_allclose([voted(parts, k=k), voted(1 - parts, k=k, failures=True)], [exact, 1 - exact], rtol=1e-12)


def test_k_out_of_n_keeps_the_digits_of_a_tiny_failure_probability():
    assert_allclose(voted(1e-12, k=3, n=5, failures=True), stats.binom.sf(2, 5, 1e-12), rtol=1e-13)


@pytest.mark.parametrize(
    ("parts", "k", "message"), [([0.5, 0.5], 3, "from 1 to 2"), ([0.5, 0.5], 1.5, "whole"), ([0.5, 1.2], 1, "1.2")]
)
def test_k_out_of_n_refuses(parts, k, message):
    with pytest.raises(ErgaticError, match=message):
        voted(parts, k=k)


def monitor(blocks=None, **settings):
    block = {"type": "BayesMonitor", "means": MEANS, "b": 10, **settings}
    outputs = {"posterior": "monitor.posterior", "verdict": "monitor.verdict"}
    return ergatic.Diagram(blocks={**(blocks or {}), "monitor": block}, outputs=outputs)


def posteriors(ratings, priors=1.0):
    logs = stats.beta.logpdf(np.array(ratings)[:, None], 10 * MEANS / (1 - MEANS), 10)
    return special.softmax(np.log(priors) + logs.cumsum(axis=0), axis=1)


def live(ratings, **settings):
    feed = {"type": "Table", "times": np.arange(len(ratings)) + 0.5, "values": ratings, "interpolation": "hold"}
    blocks = {"feed": feed, "tick": {"type": "Pulse", "period": 1, "delay": 1}}
    return monitor(blocks, inputs={"rating": "feed", "trigger": "tick"}, **settings)


def recorded(ratings, **settings):
    return monitor(ratings=ratings, **settings)


@pytest.mark.parametrize("make", [recorded, live])
def test_posterior_after_each_rating(make):
    ratings, priors = [0.3, 0.3, 0.001, 0.04], [0.7, 0.2, 0.1]
    result = ergatic.simulate(make(ratings, priors=priors), stop=4, times=[0.9, 1, 2, 3, 4])
    exact = np.vstack([priors, posteriors(ratings, priors)])
    assert_allclose(result["posterior"], exact, rtol=1e-12)
    assert list(result["verdict"]) == list(exact.argmax(axis=1) + 1)


@pytest.mark.parametrize("make", [recorded, live])
def test_a_dropped_hypothesis_stays_dropped(make):
    ratings = [0.3, 0.3, 1e-9, 1e-9]
    result = ergatic.simulate(make(ratings, drop_below=1e-3), stop=4, times=[1, 4])
    assert posteriors(ratings)[1, 0] < 1e-3 and posteriors(ratings)[-1].argmax() == 0
    assert_allclose(result["posterior"], [posteriors(ratings)[0], [0, 1, 0]], rtol=1e-12)


def test_thousands_of_ratings_do_not_underflow_and_the_verdict_can_turn(tmp_path):
    ratings = [0.3] * 1000 + [0.002] * 3000
    (tmp_path / "log.csv").write_text("rating\n" + "\n".join(map(str, ratings)))
    result = ergatic.simulate(monitor(file=tmp_path / "log.csv"), stop=4000, times=[1000, 4000])
    assert_allclose(result["posterior"], posteriors(ratings)[[999, -1]], rtol=1e-8)
    assert list(result["verdict"]) == [3, 2]


@pytest.mark.parametrize(
    ("diagram", "message"),
    [
        (lambda: recorded([0.5, 1]), "strictly between 0 and 1, not 1"),
        (lambda: live([0.5, 0]), "strictly between 0 and 1, not 0"),
        (lambda: recorded([0.5], times=[1, 2]), "2 times but 1 ratings"),
        (lambda: recorded([0.5, 0.5], times=[2, 1]), "rising order"),
        (lambda: recorded([0.5], priors=[0.5, 0.5, 0.5]), "add up to 1"),
        (lambda: live([0.5, 0.5], times=[1]), "one way"),
    ],
)
def test_the_monitor_refuses(diagram, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.simulate(diagram(), stop=3)
