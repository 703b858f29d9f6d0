name: Ergatic system as a Markov chain
description: >
  Figure 1 of R. A. Gabruk, "Safety of ergatic system" (2016). One operator meets events of category I, which may
  start an accident, and of category II. A category I event displaces one of category II. The rates are illustrative.

parameters:
  lambda1: {value: 0.01, unit: 1/s, min: 0, description: rate of category I events}
  lambda2: {value: 0.05, unit: 1/s, min: 0, description: rate of category II events}
  mu1: {value: 0.2, unit: 1/s, min: 0, description: rate of clearing a category I event}
  mu2: {value: 0.1, unit: 1/s, min: 0, description: rate of clearing a category II event}

blocks:
  operator:
    type: MarkovChain
    states: [Y00, Y10, Y01]          # nothing pending, category I, category II
    initial: Y00
    transitions:
      - {from: Y00, to: Y10, rate: lambda1}
      - {from: Y00, to: Y01, rate: lambda2}
      - {from: Y10, to: Y00, rate: mu1}
      - {from: Y01, to: Y00, rate: mu2}
      - {from: Y01, to: Y10, rate: lambda1}
    groups:                          # equations (5); each group is an output port
      safe1: [Y00, Y01]
      safe2: [Y00]
      hazard1: [Y10]
      hazard2: [Y10, Y01]
  safety:                            # equation (6)
    type: Expression
    expression: (lambda1 * PB1 + lambda2 * PB2) / (lambda1 + lambda2)
    inputs: {PB1: operator.safe1, PB2: operator.safe2}

outputs:
  P00: operator.Y00
  P10: operator.Y10
  P01: operator.Y01
  PB1: operator.safe1
  PB2: operator.safe2
  PA1: operator.hazard1
  PA2: operator.hazard2
  PB: safety

simulation: {stop: 60, time_unit: s}
