# Halve the gain and compare:  ergatic run dc_motor_pid --set kp=0.15 --plot motor.png
name: DC motor under sampled PID control
description: >
  A controller samples the speed every millisecond and sets a voltage that the supply limits. Anti-windup keeps the
  start from overshooting, and the integral term takes up a load that comes on at t = 1.

parameters:
  target: {value: 150, unit: rad/s, description: speed to reach}
  load: {value: 0.05, unit: N·m, description: torque of the load}
  kp: {value: 0.3, unit: V·s/rad, description: proportional gain}
  ki: {value: 3, unit: V/rad, description: integral gain}
  kd: {value: 0.001, unit: V·s²/rad, description: derivative gain}
  period: {value: 0.001, unit: s, description: time between samples}
  supply: {value: 12, unit: V, min: 0, description: greatest voltage}
  R: {value: 2, unit: Ω, min: 0, description: resistance of the winding}
  L: {value: 0.01, unit: H, min: 0, description: inductance of the winding}
  K: {value: 0.05, unit: N·m/A, description: torque and back-EMF constant}
  J: {value: 2e-4, unit: kg·m², min: 0, description: inertia of the rotor}
  b: {value: 1e-4, unit: N·m·s, min: 0, description: viscous friction}

blocks:
  setpoint: {type: Input, value: target}
  error: {type: Sum, signs: "+-", inputs: [setpoint, speed]}
  # With a period the PID is sampled, and holds its output between samples.
  controller:
    type: PID
    p: kp
    i: ki
    d: kd
    filter: 200
    lower: -supply
    upper: supply
    anti_windup: clamping
    period: period
    inputs: [error]

  # The winding: L di/dt + R i = voltage - K speed. Coefficients are in falling powers of s.
  back_emf: {type: Gain, gain: K, inputs: [speed]}
  net_voltage: {type: Sum, signs: "+-", inputs: [controller, back_emf]}
  current: {type: TransferFunction, numerator: [1], denominator: [L, R], inputs: [net_voltage]}

  # The rotor: J d(speed)/dt + b speed = K i - load
  torque: {type: Gain, gain: K, inputs: [current]}
  load_torque: {type: Step, time: 1, after: load}
  net_torque: {type: Sum, signs: "+-", inputs: [torque, load_torque]}
  speed: {type: TransferFunction, numerator: [1], denominator: [J, b], inputs: [net_torque]}

  # A Scope records its inputs, here as motor.voltage and motor.current, and gives them a panel of the plot.
  motor: {type: Scope, inputs: {voltage: controller, current: current}}

outputs:
  speed: speed
  setpoint: setpoint

simulation: {stop: 2, time_unit: s}
