"""The settings of the coupled genetic algorithms, for `north-south` and `epoch.games`."""

from typing import Literal

from epoch.models._fields import Parameters, parameter

MAX_GENERATIONS = 10**12
#: The most genes of all members together: a generation must stay short enough for Ctrl-C.
MAX_BRED_GENES = 1_000_000


class GaSettings(Parameters):
    generations: int = parameter(100_000, "generations to run", ge=1, le=MAX_GENERATIONS)
    population: int = parameter(50, "members of each player's population", ge=2, le=10_000)
    bits: int = parameter(16, "bits of a gene (paper: 10)", ge=1, le=32)
    crossover_rate: float = parameter(0.6, "share of the pairs that cross", ge=0, le=1)
    mutation_rate: float | None = parameter(
        None, "chance that a bit flips; unset is one flip a child (paper: 0.015)", ge=0, le=1
    )
    gray_code: bool = parameter(True, "read genes as Gray code, not as plain binary")
    selection: Literal["tournament", "universal", "roulette"] = parameter(
        "tournament", "how parents are drawn (paper: universal)"
    )
    tournament_size: int = parameter(3, "members in a tournament", ge=1, le=100)
    scaling_window: int = parameter(
        5, "generations whose worst payoff is the zero of a wheel", ge=1, le=1000
    )
