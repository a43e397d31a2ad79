"""Human capital and growth on social networks (Vaz Martins, Araújo, Santos and St Aubyn 2009)."""

from typing import TYPE_CHECKING

import lazy_loader

from epoch.models.education_network.parameters import EducationNetwork

if TYPE_CHECKING:
    from epoch.models.education_network.equations import Equations
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"equations": ["Equations"]})[0]

__all__ = ["EducationNetwork", "Equations"]
