"""Evaluation of the expression graph by NumPy, on numbers or on whole arrays of cases."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ergatic.engine.symbolic.node import Node, walk
from ergatic.engine.symbolic.operations import LOOKUPS, OPERATIONS

Array = NDArray[Any]


class Program:
    """Nodes in an order in which they can be computed.

    A `slot` or `feed` leaf reads `memory[index]` and a `state` leaf `states[index]`; each entry may be an array.
    """

    def __init__(self, roots: Iterable[Node]) -> None:
        self.roots = list(roots)
        self.order = walk(self.roots)

    def trace(self, memory: Any, time: Any = 0.0, states: Any = ()) -> dict[Node, Any]:
        """Return the value of every node."""
        values: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.order:
                op = node.op
                if op in OPERATIONS:
                    values[node] = OPERATIONS[op](*[values[arg] for arg in node.args])
                elif op == "const":
                    values[node] = np.float64(node.value)
                elif op in LOOKUPS:
                    values[node] = LOOKUPS[op](node.value, values[node.args[0]])
                else:
                    values[node] = time if op == "time" else (states if op == "state" else memory)[node.value]
        return values

    def __call__(self, memory: Any, time: Any = 0.0, states: Any = ()) -> Array:
        """Return the roots' values, a row for each."""
        values = self.trace(memory, time, states)
        rows = [values[root] for root in self.roots]
        if any(isinstance(row, np.ndarray) for row in rows):
            return np.array(np.broadcast_arrays(*rows))
        return np.array(rows)
