"""Van der Pol's oscillator in other tools. Each function builds it, and returns what runs it and gives the last x."""

import logging
from collections.abc import Callable
from typing import Any

Run = Callable[[], float]


def in_bdsim(mu: float, stop: float, rtol: float, atol: float) -> Run:
    import bdsim

    simulator = bdsim.BDSim(banner=False, toolboxes=False, sysargs=False, graphics=False, progress=False, quiet=True)
    bd = simulator.blockdiagram()
    x, v, one, damping = bd.INTEGRATOR(x0=2.0), bd.INTEGRATOR(x0=0.0), bd.CONSTANT(1.0), bd.GAIN(mu)
    square, drive, gap, acceleration = bd.PROD("**"), bd.PROD("**"), bd.SUM("+-"), bd.SUM("+-")
    for block, sources in _wiring(x, v, one, square, gap, drive, damping, acceleration):
        for port, source in enumerate(sources):
            bd.connect(source, block[port])
    bd.compile(verbose=False)
    return lambda: simulator.run(bd, stop, solver_args={"rtol": rtol, "atol": atol}).x[-1, 0]


def in_jaxonomy(mu: float, stop: float, rtol: float, atol: float) -> Run:
    import jaxonomy
    from jaxonomy import library

    logging.getLogger("jaxonomy").setLevel(logging.WARNING)
    builder = jaxonomy.DiagramBuilder()
    x, v, one, damping = library.Integrator(2.0), library.Integrator(0.0), library.Constant(1.0), library.Gain(mu)
    square, drive = library.Product(2), library.Product(2)
    gap, acceleration = library.Adder(2, operators="+-"), library.Adder(2, operators="+-")
    builder.add(x, v, one, square, gap, drive, damping, acceleration)
    for block, sources in _wiring(x, v, one, square, gap, drive, damping, acceleration):
        for port, source in enumerate(sources):
            builder.connect(source.output_ports[0], block.input_ports[port])
    diagram = builder.build()
    context, options = diagram.create_context(), jaxonomy.SimulatorOptions(rtol=rtol, atol=atol)
    return lambda: float(
        jaxonomy.simulate(diagram, context, (0.0, stop), options).context[x.system_id].continuous_state
    )


def _wiring(*blocks: Any) -> list[tuple[Any, list[Any]]]:
    x, v, one, square, gap, drive, damping, acceleration = blocks
    reads = [[v], [acceleration], [], [x, x], [one, square], [gap, v], [drive], [damping, x]]
    return list(zip(blocks, reads, strict=True))


def in_diffrax(mu: float, stop: float, rtol: float, atol: float) -> Run:
    import diffrax
    import jax
    from jax import numpy as jnp

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, mu: jnp.stack([y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]))
    options = {"stepsize_controller": diffrax.PIDController(rtol=rtol, atol=atol), "max_steps": 100_000}

    @jax.jit
    def solve(mu: float) -> jax.Array:
        return diffrax.diffeqsolve(term, diffrax.Dopri5(), 0, stop, None, jnp.array([2.0, 0]), mu, **options).ys[-1, 0]

    return lambda: float(solve(mu))


def in_heyoka(mu: float, stop: float, rtol: float, atol: float) -> Run:
    import heyoka

    x, v = heyoka.make_vars("x", "v")
    taylor = heyoka.taylor_adaptive([(x, v), (v, heyoka.par[0] * (1 - x * x) * v - x)], [2.0, 0.0], pars=[mu], tol=rtol)

    def run() -> float:
        taylor.time, taylor.state[:] = 0.0, (2.0, 0.0)
        taylor.propagate_until(stop)
        return taylor.state[0]

    return run
