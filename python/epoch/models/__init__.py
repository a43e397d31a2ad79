"""The models: a folder each, with its parameters, summary, picture and paper."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epoch.models import education_network as education_network
    from epoch.models import nelson_winter as nelson_winter
    from epoch.models import north_south as north_south
    from epoch.models import schumpeter as schumpeter
    from epoch.models import takeoff as takeoff
    from epoch.models import unified_growth as unified_growth
else:

    def __getattr__(name: str) -> object:
        if name.replace("_", "-") in import_module("epoch._model.registry").names():
            return import_module(f"epoch.models.{name}")
        raise AttributeError(f"module 'epoch.models' has no attribute {name!r}")
