"""Escape from a poverty trap by genetic-algorithm learning (Arifovic, Bullard and Duffy 1997)."""

from epoch.models.takeoff.equations import Equations
from epoch.models.takeoff.parameters import (
    SteadyState,
    Takeoff,
    can_take_off,
    high_steady_state,
    low_steady_state,
    threshold,
)

__all__ = [
    "Equations",
    "SteadyState",
    "Takeoff",
    "can_take_off",
    "high_steady_state",
    "low_steady_state",
    "threshold",
]
