"""A fast, reproducible simulation engine for evolutionary economics.

The public interface is what `__all__` lists here and in the modules without a leading underscore.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epoch import games, learning, models
    from epoch._analysis.calibrate.entry import calibrate
    from epoch._analysis.calibrate.outcome import Calibration
    from epoch._analysis.compare.entry import compare
    from epoch._analysis.compare.outcome import Comparison
    from epoch._analysis.diagnose.entry import diagnose
    from epoch._analysis.diagnose.outcome import Diagnosis
    from epoch._analysis.effects.entry import effects
    from epoch._analysis.effects.outcome import Effects
    from epoch._analysis.report import report
    from epoch._analysis.response.entry import response
    from epoch._analysis.response.outcome import Response
    from epoch._analysis.sensitivity.entry import sensitivity
    from epoch._analysis.sensitivity.outcome import Sensitivity
    from epoch._api.experiment_file import write_experiment
    from epoch._api.rerun import Rerun, rerun
    from epoch._api.result import Result, load
    from epoch._api.simulate import simulate, sweep
    from epoch._api.stepping import Simulation
    from epoch._backends.python.functions import from_function
    from epoch._base.errors import EpochWarning, InputError, ModelError, RuleError
    from epoch._experiment.experiment import Shock
    from epoch._experiment.sampling import LatinHypercube, Sobol
    from epoch._explorer.entry import Explorer, explore
    from epoch._model.base import Model
    from epoch._model.fields import parameter
    from epoch._papers.entry import reproduce
    from epoch._papers.reproduction import Reproduction
    from epoch.models.education_network.parameters import EducationNetwork
    from epoch.models.nelson_winter.parameters import NelsonWinter
    from epoch.models.north_south.parameters import NorthSouth
    from epoch.models.schumpeter.model import Schumpeter
    from epoch.models.takeoff.parameters import Takeoff
    from epoch.models.unified_growth.parameters import UnifiedGrowth

    __version__: str

__all__ = [
    "Calibration",
    "Comparison",
    "Diagnosis",
    "EducationNetwork",
    "Effects",
    "EpochWarning",
    "Explorer",
    "InputError",
    "LatinHypercube",
    "Model",
    "ModelError",
    "NelsonWinter",
    "NorthSouth",
    "Reproduction",
    "Rerun",
    "Response",
    "Result",
    "RuleError",
    "Schumpeter",
    "Sensitivity",
    "Shock",
    "Simulation",
    "Sobol",
    "Takeoff",
    "UnifiedGrowth",
    "calibrate",
    "compare",
    "diagnose",
    "effects",
    "explore",
    "from_function",
    "games",
    "learning",
    "load",
    "models",
    "parameter",
    "report",
    "reproduce",
    "rerun",
    "response",
    "sensitivity",
    "simulate",
    "sweep",
    "write_experiment",
]

# Names load on first use, so that `epoch --help` does not wait for Polars.
_HOMES = {
    "_analysis.calibrate.entry": ["calibrate"],
    "_analysis.calibrate.outcome": ["Calibration"],
    "_analysis.compare.entry": ["compare"],
    "_analysis.compare.outcome": ["Comparison"],
    "_analysis.diagnose.entry": ["diagnose"],
    "_analysis.diagnose.outcome": ["Diagnosis"],
    "_analysis.effects.entry": ["effects"],
    "_analysis.effects.outcome": ["Effects"],
    "_analysis.report": ["report"],
    "_analysis.response.entry": ["response"],
    "_analysis.response.outcome": ["Response"],
    "_analysis.sensitivity.entry": ["sensitivity"],
    "_analysis.sensitivity.outcome": ["Sensitivity"],
    "_api.experiment_file": ["write_experiment"],
    "_api.rerun": ["Rerun", "rerun"],
    "_api.result": ["Result", "load"],
    "_api.simulate": ["simulate", "sweep"],
    "_api.stepping": ["Simulation"],
    "_backends.python.functions": ["from_function"],
    "_base.errors": ["EpochWarning", "InputError", "ModelError", "RuleError"],
    "_experiment.experiment": ["Shock"],
    "_experiment.sampling": ["LatinHypercube", "Sobol"],
    "_explorer.entry": ["Explorer", "explore"],
    "_model.base": ["Model"],
    "_model.fields": ["parameter"],
    "_papers.entry": ["reproduce"],
    "_papers.reproduction": ["Reproduction"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("_core", "games", "learning", "models"):
            return import_module(f"epoch.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"epoch.{home}"), name)
        if name == "__version__":
            return import_module("epoch._core").VERSION
        registry = import_module("epoch._backends.registry")
        for model in registry.names():
            if registry.class_name(model) == name:
                return registry.find(model)
        raise AttributeError(f"module 'epoch' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
