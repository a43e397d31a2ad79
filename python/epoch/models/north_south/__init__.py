"""North/South trade with knowledge spillovers, as a dynamic game (Alemdar and Özyıldırım 1998)."""

from typing import TYPE_CHECKING

import lazy_loader

from epoch.models.north_south.parameters import NorthSouth

if TYPE_CHECKING:
    from epoch.models.north_south.equations import Equations
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"equations": ["Equations"]})[0]

__all__ = ["Equations", "NorthSouth"]
