# The middle species is scarce, so try a log scale:  ergatic run robertson --plot robertson.png --log
name: Robertson's chemical kinetics
description: >
  Three reactions whose rates lie nine orders of magnitude apart, the classic stiff problem. The solver notices the
  stiffness and goes on with an implicit method.

parameters:
  k1: {value: 0.04, min: 0, description: rate of A → B}
  k2: {value: 3e7, min: 0, description: rate of 2 B → B + C}
  k3: {value: 1e4, min: 0, description: rate of B + C → A + C}

blocks:
  A: {type: Integrator, initial: 1, inputs: [dA]}
  B: {type: Integrator, inputs: [dB]}
  C: {type: Integrator, inputs: [dC]}
  dA: {type: Expression, expression: k3 * B * C - k1 * A, inputs: [A, B, C]}
  dC: {type: Expression, expression: k2 * B^2, inputs: [B]}
  # The total is conserved: B gains what the others lose.
  dB: {type: Sum, signs: "--", inputs: [dA, dC]}

# In a plain list, each signal gives its own name.
outputs: [A, B, C]

simulation: {stop: 1e4, time_unit: s}
