"""Compiled loops for large chains. No file here calls a loop in another, so Numba's cache sees every change."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numba import njit

P = ParamSpec("P")
R = TypeVar("R")

# An unsigned index spares the test for a negative one, which would keep a loop from being vectorised.
unsigned: Any = np.uint64


def compiled(**options: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    def decorate(function: Callable[P, R]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return njit(cache=True, **settings)(function)
        except RuntimeError:  # no folder can be written to, so every process compiles anew
            return njit(**settings)(function)

    return decorate
