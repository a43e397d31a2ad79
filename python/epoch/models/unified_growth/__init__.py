"""Unified growth: fertility, mortality and schooling in the United States (Murtin 2006).

`UnifiedGrowth` is the full model. The functions describe the paper's simple model, which has no
deaths, no ability shocks, no spillovers and a constant cost of school.
"""

from typing import TYPE_CHECKING

import lazy_loader

from epoch.models.unified_growth.parameters import (
    CostThresholds,
    UnifiedGrowth,
    child_schooling,
    cost_thresholds,
    dynasty_paths,
    regime,
)
from epoch.models.unified_growth.solvers import Household, Plan, Prices

if TYPE_CHECKING:
    from epoch.models.unified_growth.equations import Equations
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"equations": ["Equations"]})[0]

__all__ = [
    "CostThresholds",
    "Equations",
    "Household",
    "Plan",
    "Prices",
    "UnifiedGrowth",
    "child_schooling",
    "cost_thresholds",
    "dynasty_paths",
    "regime",
]
