"""Stated limits, set well above real use, so that a runaway input is refused at once."""

import os
from dataclasses import dataclass

from ergatic.engine.errors import ErgaticError, Place


@dataclass(frozen=True)
class Limit:
    """A largest count of something, which an environment variable can raise."""

    variable: str
    default: int
    counts: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return self.default if text is None else int(float(text))
        except (ValueError, OverflowError):
            raise ErgaticError(f"{self.variable} must be a number, not '{text}'.") from None

    def error(self, subject: str, place: Place | None = None) -> ErgaticError:
        return ErgaticError(
            f"{subject} is past the limit of {self.value:,} {self.counts}. "
            f"To raise the limit, set the environment variable {self.variable}.",
            place,
        )

    def check(self, amount: float, subject: str, place: Place | None = None) -> None:
        if amount > self.value:
            raise self.error(subject, place)


FILE_BYTES = Limit("ERGATIC_MAX_FILE_BYTES", 500_000_000, "bytes in a table or model file")
DIAGRAM_BYTES = Limit("ERGATIC_MAX_DIAGRAM_BYTES", 20_000_000, "bytes in a YAML file")
UNPACKED_BYTES = Limit("ERGATIC_MAX_UNPACKED_BYTES", 500_000_000, "bytes unpacked from an archive")
TABLE_CELLS = Limit("ERGATIC_MAX_TABLE_CELLS", 100_000_000, "cells in a table")
YAML_DEPTH = Limit("ERGATIC_MAX_YAML_DEPTH", 120, "levels of nesting in YAML")
YAML_VALUES = Limit("ERGATIC_MAX_YAML_VALUES", 2_000_000, "values once YAML aliases are expanded")
EXPRESSION_DEPTH = Limit("ERGATIC_MAX_EXPRESSION_DEPTH", 100, "levels of nesting in an expression")
SUBSYSTEM_DEPTH = Limit("ERGATIC_MAX_SUBSYSTEM_DEPTH", 50, "levels of subsystems")
BLOCKS = Limit("ERGATIC_MAX_BLOCKS", 200_000, "blocks after flattening")
SIGNAL_WIDTH = Limit("ERGATIC_MAX_SIGNAL_WIDTH", 100_000, "elements in a signal")
RECORDED_VALUES = Limit("ERGATIC_MAX_RECORDED_VALUES", 200_000_000, "recorded values (rows times columns)")
SAMPLE_HITS = Limit("ERGATIC_MAX_SAMPLE_HITS", 1_000_000_000, "sample hits or fixed steps in a run")
CHAIN_STATES = Limit("ERGATIC_MAX_CHAIN_STATES", 10_000_000, "states in a Markov chain")
CHAIN_FILL = Limit("ERGATIC_MAX_CHAIN_FILL", 500_000_000, "numbers stored while eliminating a chain's states")
CHAIN_WORK = Limit("ERGATIC_MAX_CHAIN_WORK", 500_000_000_000, "transitions visited while iterating on a chain")
MATLAB_ELEMENTS = Limit("ERGATIC_MAX_MATLAB_ELEMENTS", 10_000_000, "elements in an array that MATLAB code builds")
MATLAB_STEPS = Limit("ERGATIC_MAX_MATLAB_STEPS", 1_000_000, "steps of working out a model's MATLAB code")
LOOP_UNKNOWNS = Limit("ERGATIC_MAX_LOOP_UNKNOWNS", 300, "unknowns in one algebraic loop")
CHAIN_EQUATIONS = Limit("ERGATIC_MAX_CHAIN_EQUATIONS", 100_000, "transitions in a chain whose rates vary in a run")
INSPECTIONS = Limit("ERGATIC_MAX_INSPECTIONS", 200_000, "inspections followed one by one in a chain's measure")
DRAWN_BLOCKS = Limit("ERGATIC_MAX_DRAWN_BLOCKS", 5_000, "blocks in one drawing")
DRAWN_STATES = Limit("ERGATIC_MAX_DRAWN_STATES", 40, "states in a drawn Markov chain")
OPERATIONS = Limit("ERGATIC_MAX_OPERATIONS", 3_000_000, "operations in the equations")
