"""From equations and solver loops to machine code."""
