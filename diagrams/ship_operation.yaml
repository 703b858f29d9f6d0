name: Control of a ship's key operation
description: >
  After A. N. Anisimov, V. I. Menshikov and Furgasa Merdasa Dessalen. The chance that every check of every step of an
  operation holds, the bound that trials without a failure give, and the share of a lot that a sample must cover.

parameters:
  q: {value: 1e-5, min: 0, max: 1, description: "chance that one check fails; a list gives one for each kind of check"}
  steps: {value: 1000, min: 0, description: steps of the operation}
  checks: {value: 10, min: 0, description: "checks at each step; may be a list, like q"}
  gamma: {value: 0.9, min: 0, max: 1, description: confidence}
  trials: {value: 10, min: 1, description: "trials without a failure; a list gives those of each part of a series"}

blocks:
  # Equations (3) and (4). log1p and expm1 keep the digits that 1 - q would round away.
  integrity: {type: Expression, expression: "exp(sum(if(steps * checks > 0, steps * checks * log1p(-q), 0)))"}
  # Equations (5) to (7): a series is bounded by its least tested part.
  lower_bound: {type: Expression, expression: (1 - gamma)^(1 / min(trials))}
  # Equation (8).
  nonconformity: {type: Expression, expression: -expm1(log1p(-gamma) / min(trials))}
  # Equation (9).
  information:
    type: Expression
    expression: if(0 < gamma < 1, -(1 - gamma) * log1p(-gamma) - gamma * log(gamma), 0)
  sample_fraction: {type: Expression, expression: -expm1(-information), inputs: {information: information}}

outputs: [integrity, lower_bound, nonconformity, information, sample_fraction]
