"""Simulink models, read without MATLAB."""

from ergatic.formats.simulink.importer import read_simulink
from ergatic.formats.simulink.variables import read_workspace

__all__ = ["read_simulink", "read_workspace"]
