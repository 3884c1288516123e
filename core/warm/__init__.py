"""Warm starts on the IR, for any backend and any formulation."""

from dispatchqp.core.warm.memory import Guess, Memory
from dispatchqp.core.warm.session import Session, Statistics

__all__ = ["Guess", "Memory", "Session", "Statistics"]
