# The bounces pile up at t = 12.85. A run goes on past that, with a warning:  ergatic run bouncing_ball --stop 20
name: Bouncing ball
description: >
  A ball falls, and leaves the ground with a share of the speed that it came with. Each impact is located exactly.

parameters:
  drop: {value: 10, unit: m, min: 0, description: height at the start}
  restitution: {value: 0.8, min: 0, max: 1, description: share of the speed kept in a bounce}
  g: {value: 9.81, unit: m/s², min: 0, description: acceleration of gravity}

blocks:
  gravity: {type: Constant, value: -g}
  # Ports can be wired by name. When the height falls to zero, the velocity jumps to the rebound.
  velocity:
    type: Integrator
    reset_on: falling
    inputs: {u: gravity, reset: height, reset_to: rebound}
  rebound: {type: Gain, gain: -restitution, inputs: [velocity]}
  height: {type: Integrator, initial: drop, lower: 0, inputs: [velocity]}

outputs:
  height: height
  velocity: velocity

simulation: {stop: 10, time_unit: s}
