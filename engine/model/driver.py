"""Python code that a block keeps outside the expression graph."""

from abc import ABC, abstractmethod
from typing import Any

from ergatic.engine.symbolic.program import Array
from ergatic.engine.symbolic.signal import Signal


class Driver(ABC):
    """Fills slots that a block has reserved, at times of its own choosing; a Markov chain is solved this way.

    The block's outputs are ordinary expressions of those slots and the time. `arguments` may depend on parameters
    only, and each method gets their present values. A driver keeps no state: it returns one, which must not be
    changed afterwards, since snapshots share it.
    """

    arguments: Signal

    @abstractmethod
    def start(self, arguments: Array, time: float, memory: Array) -> Any:
        """Fill the slots for the first instant, and return the state."""

    @abstractmethod
    def advance(self, state: Any, arguments: Array, time: float, horizon: float, memory: Array) -> tuple[Any, float]:
        """Fill the slots for a stretch that begins at `time`; return the new state and when the stretch ends.

        It is called at the start, at the end of each stretch, and within one when a parameter is set.
        `horizon` is how far the run means to go; the stretch may end before or after it.
        """

    @abstractmethod
    def rest(self, arguments: Array, memory: Array) -> None:
        """Fill the slots so that the outputs have their limits at every time, or raise if there are none."""

    @abstractmethod
    def has_settled(self, state: Any, time: float) -> bool:
        """Tell whether it is at its limit by a time in the present stretch. Outputs alone may only seem to be."""

    @abstractmethod
    def rest_slopes(self, arguments: Array, direction: Array, slopes: Array) -> None:
        """Write into `slopes`, laid out like memory, how the slots at rest change as the arguments move."""
