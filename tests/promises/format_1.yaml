# A file of format 1 with every block type. Later releases must read it and give the same results: never edit it.
# A new block type gets a new file beside this one.
format: 1
name: Every block
description: Each output has a closed form.
parameters:
  lambda: 0.25
  mu: {value: 4 * lambda, unit: 1/s, description: repair rate, min: 0, max: 10}
  T: 0.5
  slope: {value: 0, description: for the blocks that need a fixed step}
x-templates:
  sampled: &sampled {period: T, inputs: [clock]}
blocks:
  one: {type: Constant, value: 1, description: unity, position: [0, 0]}
  input: {type: Input, value: -2^2}
  clock: {type: Clock}
  step: {type: Step, time: 0.25, before: 0, after: 1}
  ramp: {type: Ramp, slope: 2, start: 1, initial: 3}
  sine: {type: Sine, amplitude: 1, frequency: 2, phase: 0, bias: 0}
  pulse: {type: Pulse, amplitude: 3, period: 1, width: 0.25, delay: 0.5}
  chirp: {type: Chirp, start_frequency: 1, end_frequency: 3, time: 2}
  table: {type: Table, times: [0, 1, 2], values: [0, 4, 2], interpolation: linear}
  random: {type: Random, period: T, distribution: uniform, seed: 7}
  lehmer: {type: LehmerRandom, period: T, distribution: uniform, seed: 1}

  gain: {type: Gain, gain: [[1, 2], [0, -1]], inputs: [mux]}
  sum: {type: Sum, signs: "+-", inputs: [clock, sine]}
  product: {type: Product, inputs: [clock, sine]}
  divide: {type: Divide, inputs: [sine, ramp]}
  expression: {type: Expression, expression: "if(t > 1, v[1]^2, log(mu + v[2]))", inputs: {v: mux}}
  math: {type: Math, function: tanh, inputs: [clock]}
  minmax: {type: MinMax, function: max, inputs: [clock, sine]}
  lookup: {type: Lookup, breakpoints: [0, 1, 2], table: [0, 10, 30], inputs: [clock]}

  integrator: {type: Integrator, initial: 1, upper: 1.5, inputs: [sine]}
  reset: {type: Integrator, reset_on: rising, inputs: {u: one, reset: pulse, reset_to: input}}
  lag: {type: TransferFunction, numerator: [3], denominator: [2, 1], inputs: [one]}
  oscillator: {type: StateSpace, A: [[0, 1], [-4, 0]], B: [[0], [4]], C: [[1, 0]], D: 0, initial: [2, 0], inputs: [one]}
  zero_pole: {type: ZeroPole, zeros: [-1], poles: [-2], gain: 4, inputs: [one]}
  pid: {type: PID, p: 2, i: 4, d: 3, filter: 5, inputs: [clock]}
  delay: {type: Delay, time: 1, initial: 7, inputs: [sine]}
  derivative: {type: Derivative, inputs: [sine]}

  hold: {type: ZeroOrderHold, offset: 0.1, <<: *sampled}
  unit_delay: {type: UnitDelay, initial: 9, <<: *sampled}
  long_delay: {type: DiscreteDelay, samples: 2, initial: -1, <<: *sampled}
  accumulator: {type: DiscreteIntegrator, initial: 1, <<: *sampled}
  filter: {type: DiscreteTransferFunction, period: T, numerator: [1], denominator: [1, -0.5], inputs: [one]}
  recurrence: {type: DiscreteStateSpace, period: T, A: 0.5, B: 1, C: 2, D: 1, initial: 1, inputs: [one]}
  line: {type: Ramp, slope: slope, initial: -4}
  memory: {type: Memory, initial: 5, inputs: [line]}
  quotient: {type: DifferenceQuotient, inputs: [line]}

  saturation: {type: Saturation, lower: -0.25, upper: 0.5, inputs: [sine]}
  dead_zone: {type: DeadZone, lower: -0.25, upper: 0.5, inputs: [sine]}
  relay: {type: Relay, on_at: 0.9, off_at: -0.2, on_value: 2, off_value: -3, inputs: [sine]}
  rate_limiter: {type: RateLimiter, rising: 1, falling: -1, inputs: [step]}
  quantizer: {type: Quantizer, interval: 0.25, inputs: [clock]}
  backlash: {type: Backlash, width: 0.5, inputs: [sine]}
  switch: {type: Switch, threshold: 0.5, inputs: [clock, sine, input]}
  compare: {type: Compare, operator: ">", inputs: [clock, one]}
  logic: {type: Logic, operator: xor, inputs: [compare, step]}
  merge: {type: Merge, inputs: [clock, step, sine, compare]}

  mux: {type: Mux, inputs: [clock, sine]}
  demux: {type: Demux, inputs: [mux]}
  selector: {type: Selector, indices: [2, 1], inputs: [mux]}
  subsystem:
    type: Subsystem
    parameters: {k: 2 * mu}
    blocks:
      u: {type: Input}
      scaled: {type: Gain, gain: k, inputs: [u]}
      area: {type: Integrator, inputs: [scaled]}
    outputs: {area: area}
    inputs: {u: one, enable: step}
  scope: {type: Scope, inputs: [sine]}
  assertion: {type: Assertion, inputs: [one]}
  late: {type: Compare, operator: ">=", value: 1.9, inputs: [clock]}
  stop: {type: Stop, inputs: [late]}

  unit:
    type: MarkovChain
    initial: ok
    transitions:
      - {from: ok, to: failed, rate: lambda}
      - {from: failed, to: ok, rate: mu}
  pair:
    type: MarkovChain
    variables: {up: 2}
    transitions:
      - {when: up > 0, rate: up * lambda, set: {up: up - 1}}
    groups: {dead: up == 0}
    rewards: {working: up}
    inspections:
      - {period: 1, set: {up: 2}}
  voter: {type: KOutOfN, k: 2, inputs: [unit.ok, unit.ok, unit.ok]}
  monitor: {type: BayesMonitor, means: [0.01, 0.05, 0.2], b: 10, times: [0.5, 1.5], ratings: [0.03, 0.08]}
outputs: [input, step, ramp, pulse, chirp, table, random, lehmer, gain, sum, product, divide, expression, math, minmax,
  lookup, integrator, reset, lag, oscillator, zero_pole, pid, delay, derivative, hold, unit_delay, long_delay,
  accumulator, filter, recurrence, memory, quotient, saturation, dead_zone, relay, rate_limiter, quantizer, backlash,
  switch, compare, logic, merge, demux.2, selector, subsystem.area, unit.ok, pair.dead, pair.working, voter,
  monitor.posterior, monitor.verdict]
simulation: {start: 0, stop: 3, solver: auto, rtol: 1e-10, atol: 1e-12, time_unit: s}
