# Play measured weather into the Input block:  ergatic run thermostat --inputs weather.csv   (columns: time, outside)
name: Room with a thermostat
description: >
  A room loses heat to the outside, and a relay with hysteresis switches its heater. Each switch is located exactly.

parameters:
  setpoint: {value: 20, unit: °C, description: temperature to keep}
  band: {value: 2, unit: °C, min: 0, description: gap between switching on and off}
  heating: {value: 8, unit: °C/h, min: 0, description: how fast the heater alone would warm the room}
  tau: {value: 4, unit: h, min: 0, description: time constant of the room's cooling}
  initial: {value: 15, unit: °C, description: temperature at the start}

blocks:
  # An Input block can be set like a parameter (--set outside=-5), also in the middle of a run.
  outside: {type: Input, value: 5}
  # With on_at below off_at, a Relay turns on as its input falls.
  heater: {type: Relay, on_at: setpoint - band / 2, off_at: setpoint + band / 2, inputs: [temperature]}
  # An Expression reads its inputs and the parameters by name.
  warming:
    type: Expression
    expression: heating * heater - (temperature - outside) / tau
    inputs: [heater, temperature, outside]
  temperature: {type: Integrator, initial: initial, inputs: [warming]}

outputs:
  temperature: temperature
  heater: heater

simulation: {stop: 12, time_unit: h}
