"""The tandem queueing network of Hermanns, Meyer-Kayser and Siegle, for Ergatic, Storm and SciPy.

Each function returns the mean number of customers: in the long run, at TIME, or both.
As a script it takes a tool's name, the capacity and the measures, and prints them.
"""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

TIME = 0.2

_PRISM = """ctmc
const int c = CAPACITY;
module network
  first: [0..c] init 0;
  phase: [1..2] init 1;
  second: [0..c] init 0;
  <> first < c -> 4 * c: (first' = first + 1);
  <> first > 0 & phase = 1 & second < c -> 1.8: (first' = first - 1) & (second' = second + 1);
  <> first > 0 & phase = 1 -> 0.2: (phase' = 2);
  <> first > 0 & phase = 2 & second < c -> 2: (phase' = 1) & (first' = first - 1) & (second' = second + 1);
  <> second > 0 -> 4: (second' = second - 1);
endmodule
rewards "customers" true: first + second; endrewards
"""


def ergatic(capacity: int, measures: Sequence[str]) -> list[float]:
    from ergatic import Diagram, markov_chain

    serve = {"first": "first - 1", "second": "second + 1"}
    network = {
        "type": "MarkovChain",
        "variables": {"first": 0, "phase": 1, "second": 0},
        "transitions": [
            {"when": "first < c", "rate": "4 * c", "set": {"first": "first + 1"}},
            {"when": "first > 0 and phase == 1 and second < c", "rate": 1.8, "set": serve},
            {"when": "first > 0 and phase == 1", "rate": 0.2, "set": {"phase": 2}},
            {"when": "first > 0 and phase == 2 and second < c", "rate": 2, "set": {"phase": 1, **serve}},
            {"when": "second > 0", "rate": 4, "set": {"second": "second - 1"}},
        ],
        "rewards": {"customers": "first + second"},
    }
    diagram = Diagram(parameters={"c": capacity}, blocks={"network": network}, outputs=["network.customers"])
    chain = markov_chain(diagram)
    return [
        chain.steady_state("customers") if m == "steady" else chain.probability("customers", TIME) for m in measures
    ]


def storm(capacity: int, measures: Sequence[str]) -> list[float]:
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tandem.sm"
        path.write_text(_PRISM.replace("CAPACITY", str(capacity)))
        program = stormpy.parse_prism_program(str(path))
    asked = "; ".join("R=? [S]" if measure == "steady" else f"R=? [I={TIME}]" for measure in measures)
    properties = stormpy.parse_properties(asked, program)
    model = stormpy.build_model(program, properties)
    settings = {"only_initial_states": True, "environment": stormpy.Environment()}
    return [stormpy.model_checking(model, p, **settings).get_value(model.initial_states[0]) for p in properties]


def scipy(capacity: int, measures: Sequence[str]) -> list[float]:
    """The reference. General linear algebra is accurate here, since the mean is not a small number."""
    import numpy as np
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import expm_multiply, spsolve

    shape = (capacity + 1, 2, capacity + 1)
    first, late, second = np.indices(shape).reshape(3, -1)
    served, size = (first > 0) & (second < capacity), len(first)
    rates = csr_array((size, size))
    for when, rate, successor in (
        (first < capacity, 4.0 * capacity, (first + 1, late, second)),
        (served, np.where(late, 2, 1.8), (first - 1, 0 * late, second + 1)),
        ((first > 0) & (late == 0), 0.2, (first, late + 1, second)),
        (second > 0, 4.0, (first, late, second - 1)),
    ):
        rates += csr_array(
            (when * rate, (np.arange(size), np.ravel_multi_index(successor, shape, "clip"))), rates.shape
        )
    flow = (rates - diags_array(rates.sum(axis=1))).T.tocsc()

    def distribution(measure: str) -> np.ndarray:
        if measure != "steady":
            return expm_multiply(flow * TIME, np.eye(1, size)[0])
        likely = np.eye(1, size, np.ravel_multi_index((capacity, 0, 0), shape))[0]
        times = spsolve((diags_array(likely) - flow).tocsc(), likely)
        return times / times.sum()

    return [float(distribution(measure) @ (first + second)) for measure in measures]


if __name__ == "__main__":
    tool = {"ergatic": ergatic, "storm": storm, "scipy": scipy}[sys.argv[1]]
    print(json.dumps(tool(int(sys.argv[2]), sys.argv[3:])))
