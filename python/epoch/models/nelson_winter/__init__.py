"""A Nelson-Winter industry whose firms learn their R&D share (Yildizoglu 2001)."""

from typing import TYPE_CHECKING

import lazy_loader

from epoch.models.nelson_winter.parameters import NelsonWinter, Observation

if TYPE_CHECKING:
    from epoch.models.nelson_winter.equations import Equations
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"equations": ["Equations"]})[0]

__all__ = ["Equations", "NelsonWinter", "Observation"]
