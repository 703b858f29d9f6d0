"""Ergatic: a compiled block-diagram simulator."""

from ergatic.engine.errors import ErgaticError, ErgaticWarning

__all__ = ["ErgaticError", "ErgaticWarning"]
