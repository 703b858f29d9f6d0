name: Safety function, k out of n
description: >
  A protection system in low-demand mode that acts if at least k of its n channels work. Diagnostics detect some
  dangerous failures at once, and a proof test every T1 hours finds the rest. A common cause fails all working
  channels together. PFDavg is the mean probability of failure on demand since the start.

parameters:
  k: {value: 1, min: 1, max: n, description: channels that must work}
  n: {value: 2, min: 1, description: number of channels}
  lambda_D: {value: 5e-7, unit: 1/h, min: 0, description: rate of dangerous failures of one channel}
  DC: {value: 0.9, min: 0, max: 1, description: diagnostic coverage}
  beta: {value: 0.02, min: 0, max: 1, description: share of undetected failures that have a common cause}
  beta_D: {value: beta / 2, min: 0, max: 1, description: share of detected failures that have a common cause}
  T1: {value: 8760, unit: h, min: 0, description: time between proof tests}
  MTTR: {value: 8, unit: h, min: 0, description: mean time to restore a channel after a detected failure}
  MRT: {value: MTTR, unit: h, min: 0, description: mean time to repair a channel after a proof test}
  lambda_DU: {value: lambda_D * (1 - DC), unit: 1/h, description: rate of undetected failures}
  lambda_DD: {value: lambda_D * DC, unit: 1/h, description: rate of detected failures}

blocks:
  channels:
    type: MarkovChain
    variables: {up: n, hidden: 0, detected: 0, repair: 0}
    transitions:
      # One channel fails.
      - {when: up > 0, rate: up * lambda_DU * (1 - beta), set: {up: up - 1, hidden: hidden + 1}}
      - {when: up > 0, rate: up * lambda_DD * (1 - beta_D), set: {up: up - 1, detected: detected + 1}}
      # A common cause fails all that work. Every new value is computed from the old ones.
      - {when: up > 0, rate: lambda_DU * beta, set: {up: 0, hidden: hidden + up}}
      - {when: up > 0, rate: lambda_DD * beta_D, set: {up: 0, detected: detected + up}}
      # One comes back.
      - {when: detected > 0, rate: detected / MTTR, set: {up: up + 1, detected: detected - 1}}
      - {when: repair > 0, rate: repair / MRT, set: {up: up + 1, repair: repair - 1}}
    inspections:
      - {period: T1, set: {hidden: 0, repair: repair + hidden}}
    groups: {failed: up < k}
  downtime: {type: Integrator, inputs: [channels.failed]}
  mean: {type: Expression, expression: downtime / (t + 1e-30), inputs: {downtime: downtime}}    # 0, not 0 / 0, at t = 0

outputs:
  PFD: channels.failed
  PFDavg: mean

simulation: {stop: 3 * T1, atol: 1e-24, time_unit: h}
