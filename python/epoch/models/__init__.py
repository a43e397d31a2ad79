"""The models, a folder each, and what a model's own summary, picture and lesson are made of."""

from importlib import import_module
from typing import TYPE_CHECKING

from epoch._backends import registry
from epoch._backends.equations import Alternatives, InPython
from epoch._model.summary import Cell, Panel

__all__ = ["Alternatives", "Cell", "Exercise", "InPython", "Lines", "Panel", "Sites"]

if TYPE_CHECKING:
    from epoch._model.lesson import Exercise, Lines
    from epoch._show.plots.agents import Sites
    from epoch.models import education_network as education_network
    from epoch.models import nelson_winter as nelson_winter
    from epoch.models import north_south as north_south
    from epoch.models import schumpeter as schumpeter
    from epoch.models import takeoff as takeoff
    from epoch.models import unified_growth as unified_growth
else:

    def __getattr__(name: str) -> object:
        if name in ("Exercise", "Lines"):
            return getattr(import_module("epoch._model.lesson"), name)
        if name == "Sites":
            # It comes with Matplotlib.
            from epoch._show.plots.agents import Sites

            return Sites
        if name.replace("_", "-") in registry.names():
            return import_module(f"epoch.models.{name}")
        raise AttributeError(f"module 'epoch.models' has no attribute {name!r}")
