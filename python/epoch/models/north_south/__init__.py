"""North/South trade with knowledge spillovers, as a dynamic game (Alemdar and Özyıldırım 1998)."""

from epoch.models.north_south.equations import Equations
from epoch.models.north_south.parameters import NorthSouth

__all__ = ["Equations", "NorthSouth"]
