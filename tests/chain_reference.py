"""Random chains, and their measures by mpmath's general linear algebra at high precision."""

import mpmath as mp
import numpy as np

from ergatic import Diagram
from ergatic.engine.markov.rates import Rates

DIGITS = 160


def random_rates(seed, size, irreducible=True):
    """Rates spread evenly over twelve orders of magnitude; a ring through all states makes the chain irreducible."""
    rng = np.random.default_rng(seed)
    linked = rng.random((size, size)) < (1.5 if irreducible else 1.8) / size
    if irreducible:
        ring = rng.permutation(size)
        linked[ring, np.roll(ring, 1)] = True
    return Rates.of_matrix(linked * 10 ** rng.uniform(-9, 3, (size, size)))


def generator(rates):
    matrix = mp.zeros(rates.size)
    for source, target, rate in zip(rates.source.tolist(), rates.target.tolist(), rates.value.tolist(), strict=True):
        matrix[source, target] += rate
        matrix[source, source] -= rate
    return matrix


def floats(row):
    return np.array([float(entry) for entry in row])


@mp.workdps(DIGITS)
def stationary(rates):
    matrix = generator(rates).T
    matrix[0, :] = mp.ones(1, rates.size)
    return floats(mp.lu_solve(matrix, mp.eye(rates.size)[:, 0]))


@mp.workdps(DIGITS)
def transient(rates, start, time):
    return floats(mp.matrix(start.tolist()).T * mp.expm(generator(rates) * time))


@mp.workdps(DIGITS)
def time_in(rates, start, weights, time):
    matrix = generator(rates)
    matrix.rows = matrix.cols = rates.size + 1
    matrix[: rates.size, rates.size] = mp.matrix(weights.tolist())
    return float((mp.matrix([*start.tolist(), 0]).T * mp.expm(matrix * time))[rates.size])


@mp.workdps(DIGITS)
def mean_time_to_last(rates):
    inner = rates.size - 1
    return float(mp.lu_solve(-generator(rates)[:inner, :inner], mp.ones(inner, 1))[0])


def independent(parts):
    """The chain of several chains side by side; its probabilities are the Kronecker product of theirs."""
    size = int(np.prod([part.size for part in parts]))
    states, stride, columns = np.arange(size), size, []
    for part in parts:
        stride //= part.size
        for source, target, rate in zip(part.source, part.target, part.value, strict=True):
            here = states[states // stride % part.size == source]
            columns.append((here, here + (target - source) * stride, np.full(len(here), rate)))
    return Rates.of(size, *map(np.concatenate, zip(*columns, strict=True)))


def birth_death(size, up, down):
    lower = np.arange(size - 1)
    return Rates.of(size, np.r_[lower, lower + 1], np.r_[lower + 1, lower], np.repeat([up, down], size - 1) * 1.0)


def first_state(size):
    return np.eye(1, size)[0]


def chain_diagram(transitions, ports=(), parameters=None, blocks=None, **settings):
    """A diagram around one block, `chain`, with some of its ports as outputs."""
    chain = {"type": "MarkovChain", "transitions": transitions, **settings}
    outputs = {port: f"chain.{port}" for port in ports}
    return Diagram(parameters=parameters or {}, blocks={**(blocks or {}), "chain": chain}, outputs=outputs)


def listed(rates, ports=None, **settings):
    names = [f"s{state}" for state in range(rates.size)]
    rows = [(names[a], names[b], rate) for a, b, rate in zip(rates.source, rates.target, rates.value, strict=True)]
    return chain_diagram(rows, ports or names, states=names, **settings)
