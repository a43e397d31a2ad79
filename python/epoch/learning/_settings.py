"""The learners' settings, and the row of numbers in which Rust takes them."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, TypeAlias

from epoch import _core
from epoch._base.errors import InputError
from epoch._model.base import Checked
from epoch._model.fields import declared, parameter
from epoch._model.learners import XcsSettings

Selection: TypeAlias = Literal["tournament", "roulette", "universal", "proportional"]
Crossover: TypeAlias = Literal["one_point", "two_point", "each_gene"]
MAX_INPUTS = 512
#: In a row, a setting that is None. A choice is its position, and NaN leaves a setting as it is.
UNSET = -1.0
_MOST_MEMBERS = 10_000_000


class Settings(Checked):
    #: The names of a row's entries.
    order: ClassVar[list[str]]
    #: Defaults that differ from the declared ones.
    usual: ClassVar[Mapping[str, Any]] = {}

    @classmethod
    def row(cls, given: Mapping[str, Any]) -> list[float]:
        """All settings, checked."""
        settings, entries = cls(**{**cls.usual, **given}), declared(cls)
        values = ((getattr(settings, name), entries[name].choices) for name in cls.order)
        return [UNSET if v is None else float(all_.index(v) if all_ else v) for v, all_ in values]

    @classmethod
    def changes(cls, given: Mapping[str, Any]) -> list[float]:
        """A row with only these settings, if they may change."""
        entries = declared(cls)
        for name in (name for name in given if name in entries and not entries[name].shock):
            others = ", ".join(entry.name for entry in entries.values() if entry.shock)
            raise InputError(f"the {name} of this {cls.name} cannot change. These can: {others}.")
        row = zip(cls.order, cls.row(given), strict=True)
        return [number if name in given else math.nan for name, number in row]


class GeneticSettings(Settings):
    name = "GeneticAlgorithm"
    order = _core.Genetic.SETTINGS

    population: int = parameter(50, "members", ge=2, le=_MOST_MEMBERS)
    bits: int = parameter(16, "bits of a gene", ge=1, le=52)
    gray_code: bool = parameter(True, "read genes as Gray code")
    selection: Selection = parameter("tournament", "scheme", shock=True)
    tournament_size: int = parameter(3, "members in a tournament", shock=True, ge=1, le=100)
    crossover: Crossover = parameter("two_point", "operator", shock=True)
    crossover_rate: float = parameter(0.6, "chance that a pair crosses", shock=True, ge=0, le=1)
    mutation_rate: float | None = parameter(None, "chance that a bit flips", shock=True, ge=0, le=1)
    elites: int = parameter(1, "members that pass unchanged", ge=0, le=_MOST_MEMBERS)


class ClassifierSettings(Settings, XcsSettings):
    name = "XCS"
    order = _core.Classifier._SETTINGS
    # For rewards from 0 to 1000. The declared ones are those of the industry's firms.
    usual: ClassVar = {
        "n_actions": 2,
        "beta": 0.2,
        "theta_ga": 25,
        "p_explore": 0.5,
        "initial_fitness": 0.01,
    }
