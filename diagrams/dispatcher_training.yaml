name: Reliability of a dispatcher after training
description: >
  After A. B. Feshchenko, O. V. Zakora and Ye. Ye. Seleienko. Work uses up a resource r, the integral of the error rate
  over the shift. Training restores theta, the integral of the learning rate over the training time. Either rate may
  vary with time, as in the paper's equation (6): the error rate grows with fatigue, and learning fades.

parameters:
  lambda: {value: 0.01, unit: 1/h, min: 0, description: untrained error rate at the start of the shift}
  shift: {value: 10, unit: h, min: 0, description: length of the shift}
  nu: {value: 0.2, unit: 1/h, min: 0, description: learning rate at the start of training}
  training: {value: 4, unit: h, min: 0, description: time spent in training}
  target: {value: 0.95, min: 0, max: 1, description: required probability of a shift without error}
  reduction: {value: 10, min: 1, description: factor by which training should cut the error rate}
  stress_ratio: {value: 1, min: 0, description: stress in a forced test over that in service}
  theta_forced: {value: theta, description: resource restored before a forced test}
  fatigue: {value: 0, unit: 1/h, description: "the error rate at time z of the shift is lambda * exp(fatigue * z)"}
  fading: {value: 0, unit: 1/h, min: 0, description: "the learning rate at time u of training is nu / (1 + fading * u)"}
  # The two integrals. At 0 the series stands in for the quotient; its second term keeps derivatives right.
  r:
    value: lambda * if(fatigue == 0, shift + fatigue * shift^2 / 2, expm1(fatigue * shift) / fatigue)
    description: resource used up over the shift
  theta:
    value: nu * if(fading == 0, training - fading * training^2 / 2, log1p(fading * training) / fading)
    description: resource restored by training

blocks:
  # Equations (8) and (14).
  success: {type: Expression, expression: exp(-r * exp(-theta))}
  # Equation (3), at the time t of the shift.
  error_rate: {type: Expression, expression: lambda * exp(fatigue * t - theta)}
  # Equation (6) up to the time t, by integration. It ends the shift at `success`.
  on_duty: {type: Step, time: shift, before: 1, after: 0}
  wear: {type: Expression, expression: "if(on_duty, rate, 0)", inputs: {on_duty: on_duty, rate: error_rate}}
  used: {type: Integrator, inputs: [wear]}
  success_so_far: {type: Expression, expression: exp(-used), inputs: {used: used}}
  # Equation (18): the resource that must be restored, for the target and for the reduction ...
  wanted: {type: Expression, expression: "[if(exp(-r) >= target, 0, log(r / -log(target))), log(reduction)]"}
  # ... and the training that restores it.
  without_fading: {type: Expression, expression: "if(wanted == 0, 0, wanted / nu)", inputs: {wanted: wanted}}
  hours:
    type: Expression
    expression: if(fading == 0, steady + fading * steady^2 / 2, expm1(fading * steady) / fading)
    inputs: {steady: without_fading}
  split: {type: Demux, inputs: [hours]}
  # Equation (16).
  acceleration: {type: Expression, expression: stress_ratio * exp(theta_forced - theta)}

outputs:
  success: success
  error_rate: error_rate
  training_needed: split.1
  training_for_reduction: split.2
  acceleration: acceleration
  success_so_far: success_so_far

simulation: {stop: shift, time_unit: h}
