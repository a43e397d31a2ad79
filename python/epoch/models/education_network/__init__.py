"""Human capital and growth on social networks (Vaz Martins, Araújo, Santos and St Aubyn 2009)."""

from epoch.models.education_network.equations import Equations
from epoch.models.education_network.parameters import EducationNetwork

__all__ = ["EducationNetwork", "Equations"]
