name: Crew of operators
description: >
  Gabruk's ergatic system with n operators who share the same two streams of events. A free operator takes each event.
  When none is free, a category I event displaces one of category II, and any other event goes unattended.
  With n = 1 this is the paper's model.

parameters:
  n: {value: 2, min: 1, description: number of operators}
  lambda1: {value: 0.01, unit: 1/s, min: 0, description: rate of category I events}
  lambda2: {value: 0.05, unit: 1/s, min: 0, description: rate of category II events}
  mu1: {value: 0.2, unit: 1/s, min: 0, description: rate at which one operator clears a category I event}
  mu2: {value: 0.1, unit: 1/s, min: 0, description: rate at which one operator clears a category II event}

blocks:
  crew:
    type: MarkovChain
    variables: {free: n, first: 0, second: 0}   # operators who are free, and busy with each category
    transitions:                                # the states are all those that these rules reach
      - {when: free > 0, rate: lambda1, set: {free: free - 1, first: first + 1}}
      - {when: free > 0, rate: lambda2, set: {free: free - 1, second: second + 1}}
      - {when: free == 0 and second > 0, rate: lambda1, set: {first: first + 1, second: second - 1}}
      - {when: first > 0, rate: first * mu1, set: {free: free + 1, first: first - 1}}
      - {when: second > 0, rate: second * mu2, set: {free: free + 1, second: second - 1}}
    groups:
      idle: free == n
      safe1: first < n                          # a new category I event would be attended
      safe2: free > 0                           # so would one of category II
      hazard1: first == n
      hazard2: free == 0
      displacing: free == 0 and second > 0
    rewards: {busy: first + second}
  safety:
    type: Expression
    expression: (lambda1 * PB1 + lambda2 * PB2) / (lambda1 + lambda2)
    inputs: {PB1: crew.safe1, PB2: crew.safe2}

outputs:
  P00: crew.idle                         # every operator is free
  P10: crew.hazard1                      # all are busy with category I
  P01: crew.displacing                   # all are busy, some with category II
  PB1: crew.safe1
  PB2: crew.safe2
  PA1: crew.hazard1
  PA2: crew.hazard2
  PB: safety
  busy: crew.busy

simulation: {stop: 60, time_unit: s}
