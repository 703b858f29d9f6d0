"""The order in which states are eliminated, and the links that this creates."""

import numpy as np

from ergatic.engine.markov.kernels import compiled
from ergatic.engine.markov.rates import Indices


@compiled()
def _flood(
    starts: Indices, neighbours: Indices, mark: Indices, queue: Indices, depth: Indices, head: int, new: int
) -> int:
    """Queue, breadth first from queue[head], the states with the same mark; mark them anew. Return the queue's end."""
    old, tail = mark[queue[head]], head + 1
    mark[queue[head]], depth[head] = new, 0
    while head < tail:
        for entry in range(starts[queue[head]], starts[queue[head] + 1]):
            if mark[neighbours[entry]] == old:
                mark[neighbours[entry]], queue[tail], depth[tail] = new, neighbours[entry], depth[head] + 1
                tail += 1
        head += 1
    return tail


@compiled()
def dissect(
    starts: Indices, neighbours: Indices, order: Indices, mark: Indices, queue: Indices, depth: Indices
) -> None:
    """Order the states by nested dissection, cutting each part at the middle level of a search from its far end."""
    parts, marks = [(0, len(order))], 0
    while parts:
        low, high = parts.pop()
        marks, begin, seen = marks + 2, low, marks
        for position in range(low, high):
            if mark[order[position]] > seen:
                continue
            queue[begin] = order[position]
            end = _flood(starts, neighbours, mark, queue, depth, begin, marks - 1)
            queue[begin] = queue[end - 1]
            _flood(starts, neighbours, mark, queue, depth, begin, marks)
            cut = after = (begin + end) // 2
            while cut > begin and depth[cut - 1] == depth[after]:
                cut -= 1
            while after < end and depth[after] == depth[cut]:
                after += 1
            # The cut trades places with the end of the part, so that it is eliminated after both sides.
            for index in range(min(after - cut, end - after)):
                queue[cut + index], queue[end - 1 - index] = queue[end - 1 - index], queue[cut + index]
            for index in range(cut + end - after, end):
                mark[queue[index]] = len(order) * 4
            if cut + end - after > begin + 4:
                parts.append((begin, cut + end - after))
            begin = end
        for position in range(low, high):
            order[position] = queue[position]


@compiled()
def elimination_tree(starts: Indices, earlier: Indices, parent: Indices, ancestor: Indices) -> None:
    """Find each state's parent: the first later state that it is linked to when it is eliminated."""
    for state in range(len(parent)):
        for entry in range(starts[state], starts[state + 1]):
            node = earlier[entry]
            while node != -1 and node != state:
                above = ancestor[node]
                ancestor[node] = state
                if above == -1:
                    parent[node] = state
                node = above


@compiled()
def postorder(parent: Indices) -> Indices:
    """Return new places in which each subtree is one unbroken run that ends at its root."""
    size = len(parent)
    weight, place = np.ones(size + 1, np.int64), np.empty(size, np.int64)
    for state in range(size):
        weight[parent[state]] += weight[state]
    # From here on an entry is the end of the room left for that state's children; the last serves the roots.
    weight[-1] = size
    for state in range(size - 1, -1, -1):
        place[state] = weight[parent[state]] - 1
        weight[parent[state]] -= weight[state]
        weight[state] = place[state]
    return place


@compiled()
def later_links(
    starts: Indices, earlier: Indices, owner: Indices, parent: Indices, filled: Indices, rows: Indices, most: int
) -> bool:
    """Count in `filled` the later states linked to each node of the tree, and list them if `rows` has room.

    A node is one state or a run of them, and `owner` gives each state's node. Gives up past `most` links.
    """
    seen = np.full(len(parent), -1, np.int64)
    for state in range(len(owner)):
        seen[owner[state]] = state
        for entry in range(starts[state], starts[state + 1]):
            node = owner[earlier[entry]]
            while seen[node] != state:
                seen[node] = state
                if len(rows):
                    rows[filled[node]] = state
                filled[node] += 1
                most -= 1
                node = parent[node]
        if most < 0:
            return False
    return True
