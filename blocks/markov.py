"""The Markov chain block."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain

from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.values import Data, File
from ergatic.engine.markov.description import Description
from ergatic.engine.markov.driver import ChainDriver
from ergatic.engine.markov.equations import ChainEquations
from ergatic.engine.markov.formulas import Vocabulary
from ergatic.engine.markov.listed import read_listed
from ergatic.engine.markov.ruled import read_ruled
from ergatic.engine.model.system import System
from ergatic.engine.symbolic.signal import Signal


class MarkovChain(Block):
    """A continuous-time Markov chain: dp[j]/dt = sum of p[i] * rate(i, j) - p[j] * sum of rate(j, k).

    Transitions are listed as {from, to, rate}, or in a table with those columns, and the chain starts in `initial`:
    a state, or probabilities by state. With `variables` they are rules, {when, rate, set}, that find the states.
    A rate may read the parameters, the variables, `t` and the block's named inputs. An inspection, {period, moves}
    or {period, set}, moves the chain at regular instants. The output ports are the probability of each state and of
    each of the `groups`, and the mean of each of the `rewards`.
    """

    transitions: File
    initial: Data = None
    states: Data = None
    variables: Data = None
    groups: File = None
    rewards: File = None
    inspections: Data = None

    def equations(self, system: System, /, **inputs: Signal) -> Mapping[str, Signal]:
        is_listed = self.variables is None
        description = read_listed(Vocabulary(system, inputs), self) if is_listed else read_ruled(system, inputs, self)
        description.check_names()
        description.rates(description.vocabulary.values())
        system.draft.chains[system.scope.qualified(system.name)] = description
        as_equations = description.varies or system.draft.differentiable
        return _Ports(description, (ChainEquations if as_equations else ChainDriver)(description), is_listed)


class _Ports(Mapping[str, Signal]):
    """Output ports that come into being when they are read, since a chain may have millions."""

    def __init__(self, description: Description, solver: ChainDriver | ChainEquations, states_first: bool) -> None:
        self._description, self._solver, self._states_first = description, solver, states_first
        self._totals = [name for name in (*description.groups, *description.rewards) if not self._is_state(name)]
        self._made: dict[str, Signal] = {}

    def _is_state(self, name: str) -> bool:
        return self._description.states.find(name) is not None

    def __len__(self) -> int:
        return len(self._description.states) + len(self._totals)

    def __iter__(self) -> Iterator[str]:
        states = self._description.states
        return chain(states, self._totals) if self._states_first else chain(self._totals, states)

    def __contains__(self, name: object) -> bool:
        return name in self._totals or self._is_state(str(name))

    def __getitem__(self, name: str) -> Signal:
        if name not in self._made:
            if name in self._description.rewards:
                self._made[name] = self._solver.reward(name)
            elif (members := self._description.members(name)) is not None:
                self._made[name] = self._solver.probability(members)
        return self._made[name]
