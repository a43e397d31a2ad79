"""Escape from a poverty trap by genetic-algorithm learning (Arifovic, Bullard and Duffy 1997)."""

from typing import TYPE_CHECKING

import lazy_loader

from epoch.models.takeoff.parameters import (
    SteadyState,
    Takeoff,
    can_take_off,
    high_steady_state,
    low_steady_state,
    threshold,
)

if TYPE_CHECKING:
    from epoch.models.takeoff.equations import Equations
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"equations": ["Equations"]})[0]

__all__ = [
    "Equations",
    "SteadyState",
    "Takeoff",
    "can_take_off",
    "high_steady_state",
    "low_steady_state",
    "threshold",
]
