"""Sparse elimination as a tree of dense blocks (the multifrontal method)."""

import numpy as np

from ergatic.engine.markov.kernels import compiled, unsigned
from ergatic.engine.markov.rates import Indices, Numbers

_LEAST_PIVOT = 1e-306
_PANEL = 48


@compiled(fastmath={"contract"})
def _eliminate_front(front: Numbers, width: int, pivots: Numbers) -> None:
    """Eliminate the first `width` states of a dense block whose last column is the leak.

    A pivot is the sum of its row, never a difference (Grassmann, Taksar and Heyman). Pivots act four at a time, in
    panels that fit the cache. BLAS would be faster on an idle machine, but many times slower on a busy one.
    """
    size = len(front)
    for first in range(0, width, _PANEL):
        last = min(first + _PANEL, width)
        for row in range(first, size):
            pivot, stop = first, min(row, last)
            while pivot + 4 <= stop:
                a = front[row, pivot]
                b = front[row, pivot + 1] + a * front[pivot, pivot + 1]
                c = front[row, pivot + 2] + a * front[pivot, pivot + 2] + b * front[pivot + 1, pivot + 2]
                d = front[row, pivot + 3] + a * front[pivot, pivot + 3] + b * front[pivot + 1, pivot + 3]
                d += c * front[pivot + 2, pivot + 3]
                front[row, pivot + 1], front[row, pivot + 2], front[row, pivot + 3] = b, c, d
                if a != 0 or b != 0 or c != 0 or d != 0:
                    for j in range(unsigned(pivot + 4), unsigned(size + 1)):
                        total = front[row, j] + a * front[pivot, j] + b * front[pivot + 1, j]
                        front[row, j] = total + c * front[pivot + 2, j] + d * front[pivot + 3, j]
                pivot += 4
            while pivot < stop:
                a = front[row, pivot]
                for j in range(unsigned(pivot + 1), unsigned(size + 1)):
                    front[row, j] += a * front[pivot, j]
                pivot += 1
            if row < last:
                total = _LEAST_PIVOT + 0 * front[row, size]
                for j in range(unsigned(row + 1), unsigned(size + 1)):
                    total += front[row, j]
                for j in range(unsigned(row + 1), unsigned(size + 1)):
                    front[row, j] /= total
                pivots[row] = total


@compiled()
def eliminate(
    fronts: tuple[Indices, Indices, Indices, Indices],
    links: tuple[Indices, Indices, Indices],
    rates: Numbers,
    leak: Numbers,
    factors: tuple[Numbers, Numbers, Numbers],
) -> None:
    """Eliminate every state, one dense front at a time; each front hands its remaining rates to its parent."""
    firsts, row_starts, rows, children = fronts
    link_starts, sources, targets = links
    pivots, inward, onward = factors
    place = np.empty(len(leak), np.int64)
    waiting = [(0, np.zeros((0, 0), rates.dtype))]
    stored = 0
    for node in range(len(children)):
        first, width = firsts[node], firsts[node + 1] - firsts[node]
        states = rows[row_starts[node] : row_starts[node + 1]]
        size = len(states)
        front = np.zeros((size, size + 1), rates.dtype)
        for index in range(size):
            place[states[index]] = index
        for index in range(width):
            front[index, size] = leak[first + index]
        for link in range(link_starts[node], link_starts[node + 1]):
            front[place[sources[link]], place[targets[link]]] += rates[link]
        for _ in range(children[node]):
            child, block = waiting.pop()
            done = firsts[child + 1] - firsts[child]
            spots = np.empty(len(block) + 1 - done, np.uint64)
            for index in range(len(spots) - 1):
                spots[index] = place[rows[row_starts[child] + done + index]]
            spots[-1] = size
            for row in range(len(spots) - 1):
                for column in range(len(spots)):
                    front[spots[row], spots[column]] += block[unsigned(done + row), unsigned(done + column)]
        _eliminate_front(front, width, pivots[first : first + width])
        for pivot in range(width):
            for other in range(pivot + 1, size):
                inward[stored], onward[stored] = front[other, pivot], front[pivot, other]
                stored += 1
        if size > width:
            waiting.append((node, front))


@compiled(fastmath={"contract", "reassoc"})
def substitute(
    fronts: tuple[Indices, Indices, Indices, Indices], factors: tuple[Numbers, Numbers, Numbers], vector: Numbers
) -> None:
    """Turn the arrivals at each state into the time spent there."""
    firsts, row_starts, rows, children = fronts
    pivots, inward, onward = factors
    local = np.empty(len(vector), vector.dtype)
    count, stored = len(children), 0
    for turn in range(2 * count):
        node = turn if turn < count else 2 * count - 1 - turn
        listed, first = row_starts[node], firsts[node]
        size, width = row_starts[node + 1] - listed, firsts[node + 1] - first
        for index in range(size):
            local[index] = vector[rows[listed + index]]
        if turn < count:
            for pivot in range(width):
                arrived = local[pivot]
                for index in range(size - pivot - 1):
                    local[unsigned(pivot + 1 + index)] += arrived * onward[unsigned(stored + index)]
                stored += size - pivot - 1
        else:
            for pivot in range(width - 1, -1, -1):
                stored -= size - pivot - 1
                total = local[pivot]
                for index in range(size - pivot - 1):
                    total += local[unsigned(pivot + 1 + index)] * inward[unsigned(stored + index)]
                local[pivot] = total / pivots[first + pivot]
        for index in range(size if turn < count else width):
            vector[rows[listed + index]] = local[index]
