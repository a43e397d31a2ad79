"""The settings of the learners that the models share with `epoch.learning` and `epoch.games`."""

from typing import Any, Literal, Self

from pydantic import model_validator

from epoch._model.fields import MAX_PERIODS, Parameters, parameter

MAX_GENERATIONS = 10**12
#: The most genes of all members together: a generation must stay short enough for Ctrl-C.
MAX_BRED_GENES = 1_000_000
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


class GaSettings(Parameters):
    """Of the coupled genetic algorithms of a game."""

    generations: int = parameter(100_000, "generations to run", ge=1, le=MAX_GENERATIONS)
    population: int = parameter(50, "members of each player's population", ge=2, le=10_000)
    bits: int = parameter(16, "bits of a gene (paper: 10)", ge=1, le=32)
    crossover_rate: float = parameter(0.6, "share of the pairs that cross", ge=0, le=1)
    mutation_rate: float | None = parameter(
        None, "chance that a bit flips; unset is one flip a child (paper: 0.015)", ge=0, le=1
    )
    gray_code: bool = parameter(True, "read genes as Gray code, not as plain binary")
    selection: Literal["tournament", "universal", "roulette"] = parameter(
        "tournament",
        "how parents are drawn; both wheels weigh payoff less the recent worst (paper: universal)",
    )
    tournament_size: int = parameter(3, "members in a tournament", ge=1, le=100)
    scaling_window: int = parameter(
        5, "generations whose worst payoff is the zero of a wheel", ge=1, le=1000
    )
