"""Diagram data, equations, compilation, solvers and analyses."""
