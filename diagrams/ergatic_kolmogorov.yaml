# Watch the probabilities settle:  ergatic run ergatic_kolmogorov --plot transient.png
# Find their limits directly:      ergatic steady ergatic_kolmogorov
name: Kolmogorov equations of an ergatic system
description: >
  How the probabilities of one operator's states settle, from a start with nothing pending: equations (3), (5) and
  (6) of R. A. Gabruk, "Safety of ergatic system" (2016). The rates are illustrative.

# Change one for a single run with --set mu2=0.3.
parameters:
  lambda1: {value: 0.01, unit: 1/s, min: 0, description: rate of category I events}
  lambda2: {value: 0.05, unit: 1/s, min: 0, description: rate of category II events}
  mu1: {value: 0.2, unit: 1/s, min: 0, description: rate of clearing a category I event}
  mu2: {value: 0.1, unit: 1/s, min: 0, description: rate of clearing a category II event}

blocks:
  # An Integrator's input is the derivative of its output. It may read a block further down: that closes the loop.
  P00: {type: Integrator, initial: 1, inputs: [dP00], description: nothing is pending}
  P10: {type: Integrator, inputs: [dP10], description: a category I event is pending}
  P01: {type: Integrator, inputs: [dP01], description: a category II event is pending}

  # The flow along each arrow of the state graph is its rate times the probability of the state that it leaves.
  arrive1: {type: Gain, gain: lambda1, inputs: [P00]}
  arrive2: {type: Gain, gain: lambda2, inputs: [P00]}
  clear1: {type: Gain, gain: mu1, inputs: [P10]}
  clear2: {type: Gain, gain: mu2, inputs: [P01]}
  displace: {type: Gain, gain: lambda1, inputs: [P01]}

  # Equations (3): what flows in, less what flows out. `signs` has a sign for each input.
  dP00: {type: Sum, signs: "++--", inputs: [clear1, clear2, arrive1, arrive2]}
  dP10: {type: Sum, signs: "++-", inputs: [arrive1, displace, clear1]}
  dP01: {type: Sum, signs: "+--", inputs: [arrive2, displace, clear2]}

  # Safe and potentially hazardous states (5). Without `signs`, a Sum adds.
  PB1: {type: Sum, inputs: [P00, P01], description: safe with respect to category I}
  PA2: {type: Sum, inputs: [P10, P01], description: hazardous with respect to category II}

  # Overall safety (6). A setting may be an expression of the parameters.
  share1: {type: Gain, gain: lambda1 / (lambda1 + lambda2), inputs: [PB1]}
  share2: {type: Gain, gain: lambda2 / (lambda1 + lambda2), inputs: [P00]}
  PB: {type: Sum, inputs: [share1, share2], description: overall safety}

outputs:
  P00: P00
  P10: P10
  P01: P01
  PB1: PB1
  PB2: P00
  PA1: P10
  PA2: PA2
  PB: PB

# Each setting here is also an option of `ergatic run`, such as --stop 120.
simulation: {stop: 60, time_unit: s}
