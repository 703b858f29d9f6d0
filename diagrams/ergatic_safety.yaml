# Print the final probabilities:   ergatic eval ergatic_safety --set mu2=0.3
# Copy this file out to edit it:   ergatic examples ergatic_safety --output mine.yaml
name: Safety of an ergatic system
description: >
  Final probabilities of one operator who clears two streams of events, after Figure 2 of R. A. Gabruk,
  "Safety of ergatic system" (2016). The blocks are named as in that figure; the wiring follows the paper's
  equations (5) to (7). The paper gives no rates, so these are illustrative.

# A parameter is `name: value`, or a mapping that also says what it means and which values are allowed.
parameters:
  lambda1: {value: 0.01, unit: 1/s, min: 0, description: rate of category I events}
  lambda2: {value: 0.05, unit: 1/s, min: 0, description: rate of category II events}
  mu1: {value: 0.2, unit: 1/s, min: 0, description: rate of clearing a category I event}
  mu2: {value: 0.1, unit: 1/s, min: 0, description: rate of clearing a category II event}

# Each block has a name of your choice, a type and settings. `inputs` are the wires: the blocks that it reads,
# in the order of its ports. The order of the blocks themselves does not matter.
blocks:
  # Wherever a number may stand, a parameter or an expression may too.
  Lambda 1: {type: Input, value: lambda1}
  Lambda 2: {type: Input, value: lambda2}
  M1: {type: Input, value: mu1}
  M2: {type: Input, value: mu2}

  # The denominator of (7): lambda1 (mu1 + mu2 + lambda1 + lambda2) + mu1 (mu2 + lambda2)
  Lambda 1+ Lambda 2: {type: Sum, inputs: [Lambda 1, Lambda 2]}
  Add: {type: Sum, inputs: [M1, M2, Lambda 1+ Lambda 2]}
  Add1: {type: Sum, inputs: [M2, Lambda 2]}
  Product1: {type: Product, inputs: [Lambda 1, Add]}
  Product2: {type: Product, inputs: [M1, Add1]}
  Znam: {type: Sum, inputs: [Product1, Product2]}

  # The final probabilities (7). Divide takes its first input over its second.
  Add2: {type: Sum, inputs: [Lambda 1, M2]}
  Product3: {type: Product, inputs: [M1, Add2]}
  P00: {type: Divide, inputs: [Product3, Znam], description: nothing is pending}
  Add3: {type: Sum, inputs: [Lambda 1+ Lambda 2, M2]}
  Product4: {type: Product, inputs: [Lambda 1, Add3]}
  P10: {type: Divide, inputs: [Product4, Znam], description: a category I event is pending}
  Product5: {type: Product, inputs: [Lambda 2, M1]}
  P01: {type: Divide, inputs: [Product5, Znam], description: a category II event is pending}

  # Safe and potentially hazardous states (5). PB2 is P00 and PA1 is P10, so they need no blocks.
  PB1: {type: Sum, inputs: [P00, P01], description: safe with respect to category I}
  PA2: {type: Sum, inputs: [P10, P01], description: hazardous with respect to category II}

  # Overall safety (6): each category weighs as much as its share of the events.
  Divide1: {type: Divide, inputs: [Lambda 1, Lambda 1+ Lambda 2]}
  Divide2: {type: Divide, inputs: [Lambda 2, Lambda 1+ Lambda 2]}
  Product6: {type: Product, inputs: [Divide1, PB1]}
  Product7: {type: Product, inputs: [Divide2, P00]}
  PB: {type: Sum, inputs: [Product6, Product7], description: overall safety}

# What is printed, plotted and saved, in this order: `name: block`.
outputs:
  P00: P00
  P10: P10
  P01: P01
  PB1: PB1
  PB2: P00
  PA1: P10
  PA2: PA2
  PB: PB
