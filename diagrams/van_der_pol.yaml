# A large mu makes it stiff, which the solver notices:  ergatic run van_der_pol --set mu=1000 --stop 5000
name: Van der Pol oscillator
description: >
  x'' = mu (1 - x^2) x' - x. Small swings grow and large ones are damped, so every start leads to the same cycle.

parameters:
  mu: {value: 5, min: 0, description: strength of the nonlinear damping}
  x0: {value: 2, description: position at the start}

blocks:
  x: {type: Integrator, initial: x0, inputs: [v]}
  v: {type: Integrator, inputs: [acceleration]}
  square: {type: Product, inputs: [x, x]}
  one: {type: Constant, value: 1}
  gap: {type: Sum, signs: "+-", inputs: [one, square]}
  drive: {type: Product, inputs: [gap, v]}
  damping: {type: Gain, gain: mu, inputs: [drive]}
  acceleration: {type: Sum, signs: "+-", inputs: [damping, x]}

outputs:
  x: x
  v: v

simulation: {stop: 40}
