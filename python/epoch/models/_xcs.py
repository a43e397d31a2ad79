"""The settings of a classifier system, for the industry's firms and for `epoch.learning.XCS`."""

from typing import Any, Self

from pydantic import model_validator

from epoch.models._fields import MAX_PERIODS, Parameters, parameter

_SMALL, _LARGE = 1e-12, 1e12


def _share(default: float, meaning: str, least: float = 0) -> Any:
    return parameter(default, meaning, shock=True, ge=least, le=1)


def _steps(default: int, meaning: str) -> Any:
    return parameter(default, meaning, shock=True, ge=0, le=MAX_PERIODS)


class XcsSettings(Parameters):
    """The defaults are those of Yildizoglu (2001), and of Butz's XCSJava where he gives none."""

    n_actions: int = parameter(50, "actions to choose from", ge=2, le=1024)
    max_population: int = parameter(800, "most rules, counting every copy", ge=4, le=1_000_000)
    alpha: float = _share(0.1, "accuracy just above an error of epsilon_0", _SMALL)
    nu: float = parameter(5.0, "how fast accuracy falls with the error", shock=True, ge=0, le=100)
    epsilon_0: float = parameter(
        10.0, "largest error of an accurate rule", shock=True, ge=_SMALL, le=_LARGE
    )
    beta: float = _share(0.3, "learning rate", _SMALL)
    gamma: float = _share(0.95, "discount factor")
    delta: float = _share(0.1, "share of the mean fitness below which deletion is likelier")
    theta_ga: int = _steps(15, "steps between two runs of the GA in a niche")
    theta_del: int = _steps(20, "experience from which fitness counts in deletion")
    theta_sub: int = _steps(20, "experience past which a rule may subsume")
    theta_mna: int | None = parameter(
        None, "cover until this many actions match; unset means all", ge=1, le=1024
    )
    crossover_rate: float = _share(0.8, "chance that two conditions cross")
    mutation_rate: float = _share(0.04, "chance that a position or the action mutates")
    p_wildcard: float = _share(0.5, "chance of # in a covering rule")
    p_explore: float = _share(0.0, "chance of a random action")
    initial_prediction: float = parameter(
        10.0, "prediction of a covering rule", shock=True, ge=-_LARGE, le=_LARGE
    )
    initial_error: float = parameter(0.0, "error of a covering rule", shock=True, ge=0, le=_LARGE)
    initial_fitness: float = parameter(
        1.0, "fitness of a covering rule", shock=True, ge=_SMALL, le=1000
    )
    error_reduction: float = _share(0.25, "a child's error over its parents'")
    fitness_reduction: float = _share(0.1, "a child's fitness over its parents'", _SMALL)
    ga_subsumption: bool = parameter(True, "general rules absorb children", shock=True)
    action_set_subsumption: bool = parameter(
        True, "general rules absorb their action set", shock=True
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_population < 2 * self.n_actions:
            raise ValueError(
                f"an XCS's max_population must be at least twice its n_actions "
                f"({2 * self.n_actions}), not {self.max_population}."
            )
        if self.theta_mna is not None and self.theta_mna > self.n_actions:
            raise ValueError(
                f"an XCS's theta_mna must be at most its n_actions ({self.n_actions}), "
                f"not {self.theta_mna}."
            )
        return self
