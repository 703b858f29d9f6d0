"""The block library, one module a family. Importing it makes the types known to diagram files."""

from ergatic.blocks.arithmetic import Divide, Expression, Gain, Math, MinMax, Product, Sum
from ergatic.blocks.auxiliary import Assertion, DifferenceQuotient, DiscreteDelay, LehmerRandom, Merge
from ergatic.blocks.continuous import PID, Delay, Derivative, Integrator, StateSpace, TransferFunction, ZeroPole
from ergatic.blocks.discrete import (
    DiscreteIntegrator,
    DiscreteStateSpace,
    DiscreteTransferFunction,
    Memory,
    UnitDelay,
    ZeroOrderHold,
)
from ergatic.blocks.lookup import Lookup
from ergatic.blocks.markov import MarkovChain
from ergatic.blocks.nonlinear import (
    Backlash,
    Compare,
    DeadZone,
    Logic,
    Quantizer,
    RateLimiter,
    Relay,
    Saturation,
    Switch,
)
from ergatic.blocks.probability import BayesMonitor, KOutOfN
from ergatic.blocks.sources import Chirp, Clock, Constant, Input, Pulse, Ramp, Random, Sine, Step, Table
from ergatic.blocks.structure import Demux, Mux, Scope, Selector, Stop
from ergatic.blocks.subsystem import Subsystem
from ergatic.engine.diagram.block import Block

FAMILIES: dict[str, tuple[type[Block], ...]] = {
    "Sources": (Constant, Input, Clock, Step, Ramp, Sine, Pulse, Chirp, Table, Random),
    "Math": (Gain, Sum, Product, Divide, Expression, Math, MinMax, Lookup),
    "Continuous": (Integrator, TransferFunction, StateSpace, ZeroPole, PID, Delay, Derivative),
    "Discrete": (ZeroOrderHold, UnitDelay, DiscreteIntegrator, DiscreteTransferFunction, DiscreteStateSpace, Memory),
    "Nonlinear": (Saturation, DeadZone, Relay, RateLimiter, Quantizer, Backlash, Switch, Compare, Logic),
    "Structure": (Mux, Demux, Selector, Subsystem, Scope, Stop),
    "Probability": (MarkovChain, KOutOfN, BayesMonitor),
    "Auxiliary": (Merge, DiscreteDelay, LehmerRandom, DifferenceQuotient, Assertion),
}
