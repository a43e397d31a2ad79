"""A fast, reproducible simulation engine for evolutionary economics.

The public interface is what `__all__` lists here and in the modules without a leading underscore.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epoch import games, learning, models
    from epoch._analysis.calibrate import calibrate
    from epoch._analysis.compare import compare
    from epoch._analysis.sensitivity import sensitivity
    from epoch._design import LatinHypercube, Sobol
    from epoch._errors import EpochWarning, InputError, RuleError
    from epoch._experiment import Shock
    from epoch._papers import reproduce
    from epoch._report import report
    from epoch._rerun import rerun
    from epoch._result import Result
    from epoch._simulate import simulate, sweep
    from epoch._simulation import Simulation
    from epoch._storage import load
    from epoch.models._base import Model
    from epoch.models.education_network import EducationNetwork
    from epoch.models.nelson_winter import NelsonWinter
    from epoch.models.north_south import NorthSouth
    from epoch.models.takeoff import Takeoff
    from epoch.models.unified_growth import UnifiedGrowth

    __version__: str

__all__ = [
    "EducationNetwork",
    "EpochWarning",
    "InputError",
    "LatinHypercube",
    "Model",
    "NelsonWinter",
    "NorthSouth",
    "Result",
    "RuleError",
    "Shock",
    "Simulation",
    "Sobol",
    "Takeoff",
    "UnifiedGrowth",
    "calibrate",
    "compare",
    "games",
    "learning",
    "load",
    "models",
    "report",
    "reproduce",
    "rerun",
    "sensitivity",
    "simulate",
    "sweep",
]

# Names load on first use, so that `epoch --help` does not wait for Polars.
_HOMES = {
    "EpochWarning": "_errors",
    "InputError": "_errors",
    "LatinHypercube": "_design",
    "Model": "models._base",
    "Result": "_result",
    "RuleError": "_errors",
    "Shock": "_experiment",
    "Simulation": "_simulation",
    "Sobol": "_design",
    "calibrate": "_analysis.calibrate",
    "compare": "_analysis.compare",
    "load": "_storage",
    "report": "_report",
    "reproduce": "_papers",
    "rerun": "_rerun",
    "sensitivity": "_analysis.sensitivity",
    "simulate": "_simulate",
    "sweep": "_simulate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("games", "learning", "models"):
            return import_module(f"epoch.{name}")
        if name in _HOMES:
            return getattr(import_module(f"epoch.{_HOMES[name]}"), name)
        if name == "__version__":
            return import_module("epoch._core").VERSION
        registry = import_module("epoch.models._registry")
        for model in registry.names():
            if registry.class_name(model) == name:
                return registry.find(model)
        raise AttributeError(f"module 'epoch' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
