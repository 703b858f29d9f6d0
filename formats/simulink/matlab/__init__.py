"""The part of MATLAB that parameters and small functions are written in: parsed and worked out, never executed."""
