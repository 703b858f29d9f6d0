from functools import reduce

import chain_reference as reference
import numpy as np
import pytest
from chain_reference import birth_death, first_state, independent, random_rates
from numpy.testing import assert_allclose

from ergatic import ErgaticError
from ergatic.engine.markov.longrun import limit, occupancy
from ergatic.engine.markov.rates import Rates
from ergatic.engine.markov.stationary import stationary


@pytest.mark.parametrize("seed", range(25))
def test_limit_and_mean_time_of_random_chains_agree_with_mpmath(seed):
    rates = random_rates(seed, 3 + seed % 12)
    assert_allclose(stationary(rates), reference.stationary(rates), rtol=1e-13)
    before_last = np.arange(rates.size) < rates.size - 1
    mean_time = occupancy(rates, first_state(rates.size), before_last).sum()
    assert_allclose(mean_time, reference.mean_time_to_last(rates), rtol=1e-13)


@pytest.mark.parametrize("seed", range(10))
def test_limit_of_a_reducible_chain_follows_from_the_start(seed):
    rates, start = random_rates(seed, 7, irreducible=False), np.random.default_rng(seed).dirichlet(np.ones(7))
    assert_allclose(limit(rates, start), reference.transient(rates, start, 1e70), rtol=1e-13, atol=1e-100)


@pytest.mark.parametrize("sizes", [(9, 8, 7), (14, 13, 12, 3)])
def test_sparse_elimination_keeps_relative_accuracy(sizes):
    parts = [random_rates(seed, size) for seed, size in enumerate(sizes)]
    assert_allclose(stationary(independent(parts)), reduce(np.kron, map(reference.stationary, parts)), rtol=1e-12)


@pytest.mark.parametrize("size", [250, 5000])
@pytest.mark.parametrize("rising", [True, False])
def test_probabilities_that_span_more_than_a_double_can_hold(size, rising):
    final = stationary(birth_death(size, *((1e3, 1) if rising else (1, 1e3))))
    assert_allclose((final[::-1] if rising else final)[:90], 0.999 * 1e-3 ** np.arange(90), rtol=1e-12)


def test_iteration_solves_a_chain_too_dense_to_eliminate(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_FILL", "1000")
    failing = 1e-4 * np.arange(1, 14)
    exact = reduce(np.kron, [np.array([0.1, rate]) / (0.1 + rate) for rate in failing])
    assert_allclose(stationary(independent([birth_death(2, rate, 0.1) for rate in failing])), exact, rtol=1e-11)


def test_iteration_that_only_seems_settled_is_refused(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_FILL", "1000")
    rates = independent([birth_death(2, 1e-20, 3e-20), *[birth_death(2, 1, 2)] * 9])
    with pytest.raises(ErgaticError, match=r"two starts still differ .* after \d{3} sweeps"):
        stationary(rates)


def test_mean_time_beyond_double_precision_is_not_called_infinite():
    with pytest.raises(ErgaticError, match="finite but above 1e300"):
        occupancy(birth_death(120, 1, 1e3), first_state(120), np.arange(120) < 119)


@pytest.mark.parametrize("size", [6, 600])
def test_classes(size):
    # 0 and 1 are passed through, 2 absorbs, and the rest form a ring.
    ring = np.arange(3, size)
    rates = Rates.of(size, np.r_[0, 1, 1, 0, ring], np.r_[1, 0, 2, 3, np.roll(ring, 1)], np.ones(size + 1))
    classes = rates.classes
    assert list(classes[:2]) == [-1, -1]
    assert {classes[2], *classes[3:]} == {0, 1} and len(set(classes[3:])) == 1
    assert_allclose(limit(rates, first_state(size)), np.r_[0, 0, 1 / 3, np.full(size - 3, 2 / 3 / (size - 3))])
