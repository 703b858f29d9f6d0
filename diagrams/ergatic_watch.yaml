name: A tiring operator in a storm
description: >
  Gabruk's ergatic system over a four-hour watch. The operator tires, and so clears events ever more slowly, while a
  passing storm multiplies the rates of both kinds of event. Busy time tires more than idle time, so the chain feeds
  back into its own rates. All values are illustrative.

parameters:
  lambda1: {value: 0.01, unit: 1/s, min: 0, description: rate of category I events in calm weather}
  lambda2: {value: 0.05, unit: 1/s, min: 0, description: rate of category II events in calm weather}
  mu1: {value: 0.2, unit: 1/s, min: 0, description: rate at which a rested operator clears category I}
  mu2: {value: 0.1, unit: 1/s, min: 0, description: rate at which a rested operator clears category II}
  tiring: {value: 5e-5, unit: 1/s, min: 0, description: rate of tiring while busy}
  idling: {value: 0.2, min: 0, description: how tiring idle time is beside busy time}
  slowdown: {value: 0.6, min: 0, max: 1, description: share of speed that an exhausted operator has lost}
  storm_peak: {value: 3, min: 0, description: factor on the event rates at the height of the storm}
  storm_time: {value: 9000, unit: s, description: time of the height of the storm}
  storm_width: {value: 1500, unit: s, min: 1, description: time in which the storm falls off by a factor of e}
  watch: {value: 14400, unit: s, min: 0, description: length of the watch}

blocks:
  storm:
    type: Expression
    expression: 1 + (storm_peak - 1) * exp(-((t - storm_time) / storm_width)^2)
  strain:
    type: Expression
    expression: tiring * (busy + idling * idle) * (1 - fatigue)
    inputs: {busy: operator.hazard2, idle: operator.Y00, fatigue: fatigue}
  fatigue: {type: Integrator, inputs: [strain]}       # 0 is rested and 1 exhausted
  alertness: {type: Expression, expression: 1 - slowdown * fatigue, inputs: {fatigue: fatigue}}
  operator:
    type: MarkovChain
    inputs: {storm: storm, alertness: alertness}      # the rates read these by name
    initial: Y00
    transitions:
      - {from: Y00, to: Y10, rate: storm * lambda1}
      - {from: Y00, to: Y01, rate: storm * lambda2}
      - {from: Y10, to: Y00, rate: alertness * mu1}
      - {from: Y01, to: Y00, rate: alertness * mu2}
      - {from: Y01, to: Y10, rate: storm * lambda1}
    groups:
      safe1: [Y00, Y01]
      hazard2: [Y10, Y01]
  safety:
    type: Expression
    expression: (lambda1 * PB1 + lambda2 * PB2) / (lambda1 + lambda2)
    inputs: {PB1: operator.safe1, PB2: operator.Y00}

outputs:
  P00: operator.Y00
  P10: operator.Y10
  P01: operator.Y01
  PB: safety
  fatigue: fatigue
  storm: storm

simulation: {stop: watch, time_unit: s}
