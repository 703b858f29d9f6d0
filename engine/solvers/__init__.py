"""The solver loops: ordinary Python over raw memory, compiled once by Numba."""
