"""Continuous-time Markov chains, solved so that every probability keeps its relative accuracy."""
