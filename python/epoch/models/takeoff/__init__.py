"""Escape from a poverty trap by genetic-algorithm learning (Arifovic, Bullard and Duffy 1997)."""

from epoch.models.takeoff.parameters import (
    SteadyState,
    Takeoff,
    high_steady_state,
    low_steady_state,
    threshold,
)

__all__ = ["SteadyState", "Takeoff", "high_steady_state", "low_steady_state", "threshold"]
