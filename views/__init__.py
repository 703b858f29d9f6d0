"""Plots, drawings and reports."""
