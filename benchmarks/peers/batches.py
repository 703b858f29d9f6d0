"""Van der Pol for many values of mu, in the batch modes of the peers. Each function returns what to time."""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import timings


def by_diffrax(mus: np.ndarray, stop: float, rtol: float, atol: float) -> Callable[[], np.ndarray]:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, mu: (y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]))
    control = diffrax.PIDController(rtol=rtol, atol=atol)

    def final(mu: jax.Array) -> jax.Array:
        options = {"stepsize_controller": control, "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(term, diffrax.Dopri5(), 0.0, stop, None, (2.0, 0.0), mu, **options).ys[0][0]

    batched = jax.jit(jax.vmap(final))
    return lambda: np.asarray(batched(mus))


def by_heyoka(mus: np.ndarray, stop: float, tolerance: float, threads: int) -> Callable[[], np.ndarray]:
    import heyoka

    widths = [heyoka.recommended_simd_size() * factor for factor in (1, 2, 4, 8)]
    tools = {str(width): _heyoka_batches(mus, stop, tolerance, threads, width) for width in widths}
    measured = timings(tools, budget=0.3)
    return tools[min(measured, key=lambda width: measured[width].seconds)]


def _heyoka_batches(
    mus: np.ndarray, stop: float, tolerance: float, threads: int, width: int
) -> Callable[[], np.ndarray]:
    import heyoka

    x, v = heyoka.make_vars("x", "v")
    equations, start = [(x, v), (v, heyoka.par[0] * (1 - x * x) * v - x)], np.repeat([[2.0], [0.0]], width, axis=1)
    compiled = heyoka.taylor_adaptive_batch(equations, start, tol=tolerance, fast_math=True)
    integrators, pool = [copy.deepcopy(compiled) for _ in range(threads)], ThreadPoolExecutor(threads)
    batches = mus.reshape(-1, width)

    def run() -> np.ndarray:
        finals = np.empty_like(batches)

        def share(thread: int) -> None:
            integrator = integrators[thread]
            state, parameters = integrator.state, integrator.pars
            for batch in range(thread, len(batches), threads):
                state[:], parameters[0] = start, batches[batch]
                integrator.set_time(0.0)
                integrator.propagate_until(stop)
                finals[batch] = state[0]

        list((pool.map if threads > 1 else map)(share, range(threads)))
        return finals.ravel()

    return run
