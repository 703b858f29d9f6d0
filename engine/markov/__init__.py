"""Continuous-time Markov chains, with relative accuracy."""
