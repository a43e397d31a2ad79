"""A Nelson-Winter industry whose firms learn their R&D share (Yildizoglu 2001)."""

from epoch.models.nelson_winter.equations import Equations
from epoch.models.nelson_winter.parameters import NelsonWinter, Observation

__all__ = ["Equations", "NelsonWinter", "Observation"]
