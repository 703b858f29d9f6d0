"""Simulink models, read without MATLAB."""
