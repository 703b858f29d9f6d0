"""Ergatic: a compiled block-diagram simulator."""

from ergatic import blocks
from ergatic.documents import draw, report
from ergatic.engine import hooks
from ergatic.engine.analyses.evaluation import evaluate
from ergatic.engine.analyses.results import Result, Values
from ergatic.engine.analyses.simulation import Simulation, simulate
from ergatic.engine.analyses.steady import steady_state
from ergatic.engine.diagram.block import Block
from ergatic.engine.diagram.diagram import Diagram, Parameter
from ergatic.engine.diagram.values import Value
from ergatic.engine.errors import ErgaticError, ErgaticWarning
from ergatic.engine.markov.chain import markov_chain
from ergatic.engine.model.system import System
from ergatic.engine.studies.linear import linearize
from ergatic.engine.studies.sensitivity import sensitivity
from ergatic.engine.studies.sweep import sweep
from ergatic.engine.studies.target import solve_for
from ergatic.engine.studies.uncertainty import uncertainty
from ergatic.engine.symbolic.signal import Signal, where
from ergatic.formats.load import load, save
from ergatic.formats.tables import read_table
from ergatic.views.notebook import display as _display
from ergatic.views.plots import plot

__all__ = [
    "Block",
    "Diagram",
    "ErgaticError",
    "ErgaticWarning",
    "Parameter",
    "Result",
    "Signal",
    "Simulation",
    "System",
    "Value",
    "Values",
    "blocks",
    "draw",
    "evaluate",
    "linearize",
    "load",
    "markov_chain",
    "plot",
    "report",
    "save",
    "sensitivity",
    "simulate",
    "solve_for",
    "steady_state",
    "sweep",
    "uncertainty",
    "where",
]

hooks.display = _display
hooks.read_diagram = load
hooks.read_table = read_table
