"""Ready diagrams as PathSim models, block for block where it has the same blocks."""

from collections.abc import Mapping, Sequence
from typing import Any

from pathsim import Connection, Simulation
from pathsim.blocks import (
    Adder,
    Amplifier,
    Constant,
    Function,
    Integrator,
    Multiplier,
    Relay,
    Scope,
    StateSpace,
    StepSource,
    Wrapper,
)
from pathsim.solvers import RKDP54


def wired(inputs: Mapping[Any, Sequence[Any]], rtol: float, atol: float, **options: Any) -> Simulation:
    """Return a simulation of blocks, given what each of them reads."""
    wires = [
        Connection(source, block[port]) for block, sources in inputs.items() for port, source in enumerate(sources)
    ]
    options = {"Solver": RKDP54, "tolerance_lte_rel": rtol, "tolerance_lte_abs": atol, "log": False, **options}
    return Simulation(list(inputs), wires, **options)


def van_der_pol(mu: float, rtol: float, atol: float, **options: Any) -> tuple[Simulation, Scope]:
    x, v, one, damping, scope = Integrator(2.0), Integrator(0.0), Constant(1.0), Amplifier(mu), Scope()
    square, drive, gap, acceleration = Multiplier(), Multiplier(), Adder("+-"), Adder("+-")
    inputs = {x: [v], v: [acceleration], one: [], square: [x, x], gap: [one, square], drive: [gap, v]}
    inputs |= {damping: [drive], acceleration: [damping, x], scope: [x]}
    return wired(inputs, rtol, atol, **options), scope


def dc_motor_pid(controller: Any, rtol: float, atol: float) -> tuple[Simulation, Scope]:
    """PathSim has no sampled PID, so the control law is a function that it calls at each hit."""
    setpoint, load, pid, scope = Constant(150.0), StepSource(0.05, 1.0), Wrapper(controller, T=0.001), Scope()
    error, net_voltage, net_torque = Adder("+-"), Adder("+-"), Adder("+-")
    back_emf, torque = Amplifier(0.05), Amplifier(0.05)
    current, speed = StateSpace(-2 / 0.01, 1 / 0.01, 1.0, 0.0), StateSpace(-1e-4 / 2e-4, 1 / 2e-4, 1.0, 0.0)
    inputs = {setpoint: [], load: [], error: [setpoint, speed], pid: [error], back_emf: [speed], torque: [current]}
    inputs |= {net_voltage: [pid, back_emf], current: [net_voltage], net_torque: [torque, load], speed: [net_torque]}
    return wired(inputs | {scope: [speed, setpoint, pid, current]}, rtol, atol, dt=0.001), scope


def thermostat(rtol: float, atol: float, event_tolerance: float) -> tuple[Simulation, Scope]:
    outside, temperature, scope = Constant(5.0), Integrator(15.0), Scope()
    heater = Relay(threshold_up=21.0, threshold_down=19.0, value_up=0.0, value_down=1.0)
    for event in heater.events:
        event.tolerance = event_tolerance
    warming = Function(lambda heater, temperature, outside: 8 * heater - (temperature - outside) / 4)
    inputs = {outside: [], heater: [temperature], warming: [heater, temperature, outside], temperature: [warming]}
    return wired(inputs | {scope: [temperature, heater]}, rtol, atol), scope
