from functools import reduce

import chain_reference as reference
import numpy as np
import pytest
from chain_reference import birth_death, first_state, independent, random_rates
from numpy.testing import assert_allclose
from scipy.stats import poisson

from ergatic import ErgaticError
from ergatic.engine.markov.process import Process
from ergatic.engine.markov.rates import Rates


def probabilities(rates, time):
    return Process(rates, first_state(rates.size)).at(time)


def product_of(parts, time):
    return reduce(np.kron, [reference.transient(part, first_state(part.size), time) for part in parts])


@pytest.mark.parametrize("seed", range(24))
def test_random_chains_agree_with_mpmath(seed):
    rates, time = random_rates(seed, 3 + seed % 6, irreducible=seed % 3 > 0), 10.0 ** (seed * 0.7 - 4)
    start, weights = first_state(rates.size), np.eye(rates.size)[-1]
    assert_allclose(probabilities(rates, time), reference.transient(rates, start, time), rtol=1e-11, atol=1e-140)
    assert_allclose(
        Process(rates, start).integral(weights, 0, time), reference.time_in(rates, start, weights, time), rtol=1e-11
    )


@pytest.mark.parametrize("time", [1e-3, 30.0, 1e4, 1e9])
@pytest.mark.parametrize("irreducible", [True, False])
def test_large_stiff_chains_agree_with_mpmath(time, irreducible):
    parts = [random_rates(1, 8), random_rates(2, 7), random_rates(4, 6, irreducible)]
    assert_allclose(probabilities(independent(parts), time), product_of(parts, time), rtol=1e-10, atol=1e-140)


def test_time_in_a_rare_state_of_a_large_stiff_chain():
    parts = [random_rates(3, 6), random_rates(1, 8), random_rates(2, 7)]
    rare = np.eye(6)[reference.stationary(parts[0]).argmin()]
    process = Process(independent(parts), first_state(336))
    exact = reference.time_in(parts[0], first_state(6), rare, 1e9)
    assert_allclose(process.integral(np.repeat(rare, 56), 0, 1e9), exact, rtol=1e-10)


@pytest.mark.parametrize("size", [200, 900])
def test_the_far_tail_of_a_counting_process(size):
    process = Process(birth_death(size, 1, 0), first_state(size))
    assert_allclose(process.mean_at(np.eye(size)[150], 2.0), poisson.pmf(150, 2), rtol=1e-11)


def test_a_slow_oscillation_beside_fast_transitions_is_not_damped_away():
    size, time = 160, 4000.0
    states = np.arange(size)
    ring = Rates.of(size, states, np.roll(states, -1), np.ones(size))
    exact = np.bincount(np.arange(8000) % size, poisson.pmf(np.arange(8000), time))
    found = probabilities(independent([ring, birth_death(2, 1e8, 1e8)]), time)
    assert_allclose(found.reshape(size, 2).sum(axis=1), exact, rtol=1e-10)


def test_a_chain_too_dense_to_eliminate_is_followed_until_it_settles(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_FILL", "1000")
    count, failing, time = 10, 0.05, 1e12
    parts = independent([birth_death(2, failing, 1)] * count)
    all_down = np.arange(parts.size) == parts.size - 1
    process = Process(parts, first_state(parts.size)).stopped_at(all_down)
    down = np.arange(count)
    lumped = Rates.of(
        count + 1, np.r_[down, down[1:]], np.r_[down + 1, down[:-1]], np.r_[(count - down) * failing, down[1:]]
    )
    start, last = first_state(count + 1), np.eye(count + 1)[-1]
    assert_allclose(process.mean_at(all_down * 1.0, time), reference.transient(lumped, start, time)[-1], rtol=1e-10)
    assert_allclose(process.integral(all_down * 1.0, 0, time), reference.time_in(lumped, start, last, time), rtol=1e-10)


def test_endless_work_is_refused(monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_FILL", "1000")
    monkeypatch.setenv("ERGATIC_MAX_CHAIN_WORK", "1e7")
    with pytest.raises(ErgaticError, match="ERGATIC_MAX_CHAIN_WORK"):
        probabilities(independent([birth_death(2, 1e-9, 1e-9), birth_death(200, 1, 1)]), 1e9)
