"""The model's parameters, and what follows from them in closed form."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from epoch._backends.rust import RustModel
from epoch._base.errors import InputError
from epoch._model.fields import MAX_PERIODS, Group, Parameters, group, parameter

_MAX_AGENTS = 10_000_000


class _Ga(Parameters):
    population: int = parameter(
        50,
        "N, agents in each generation of a country",
        allowed="an even number from 2 to 100,000",
        ge=2,
        le=100_000,
        multiple_of=2,
    )
    bits: int = parameter(15, "bits of each gene; value v means v / 2^bits", ge=2, le=32)
    crossover_rate: float = parameter(0.95, "chance that a pair crosses", shock=True, ge=0, le=1)
    mutation_rate: float = parameter(
        0.0022, "chance that a bit flips", shock=True, ge=0, le=1, explore=(0.0002, 0.02)
    )


class Takeoff(
    RustModel,
    summary=".summary",
    picture=".picture",
    lesson=".lesson",
    first_period=0,
    time="generation",
):
    """Overlapping generations that learn their way out of a poverty trap.

    J. Arifovic, J. Bullard and J. Duffy (1997), "The Transition from Stagnation to Growth: An
    Adaptive Learning Approach", Journal of Economic Growth 2.
    """

    name: ClassVar[str] = "takeoff"

    periods: int = parameter(5000, "generations, numbered from 0", ge=1, le=MAX_PERIODS)
    capital_share: float = parameter(
        0.36, "α in y = k^α", shock=True, ge=0.01, le=0.99, explore=(0.2, 0.5)
    )
    training_yield: float = parameter(
        50.0, "λ: training yields (λ/2) tanh(x/2)", shock=True, ge=0, le=1e6, explore=(10, 100)
    )
    initial_human_capital: float = parameter(
        0.01, "x before period 0", ge=1e-12, le=1e12, explore=(0.001, 1)
    )
    initial_capital: float | None = parameter(
        None, "k before period 0; if unset, that of the low steady state", gt=0, le=1e12
    )
    initial_training: float = parameter(0.0, "τ of the first two generations", ge=0, le=1)
    initial_saving: float | None = parameter(
        None, "φ of the first two generations; if unset, that of the low steady state", ge=0, le=1
    )
    initial_genes: Literal["exact", "bernoulli"] = parameter(
        "exact", "the nearest grid point for all, or bits that are 1 with chance τ and φ"
    )
    selection_pool: Literal["both", "young"] = parameter(
        "both", "the generations that parents come from", shock=True
    )
    stop_at_convergence: bool = parameter(False, "end a run once every country has converged")
    countries: int = parameter(
        1, "economies, which all start alike", ge=1, le=10_000, explore=(1, 12)
    )
    migration_rate: float = parameter(
        0.0,
        "chance that a newborn takes its rule from a neighbour",
        shock=True,
        ge=0,
        le=1,
        explore=(0, 0.1),
    )
    neighbours: Literal["all", "ring"] = parameter(
        "all", "every other country, or the two beside it", shock=True
    )
    pioneer_mutation_rate: float | None = parameter(
        None, "mutation rate of country 0; if unset, ga.mutation_rate", shock=True, ge=0, le=1
    )
    ga: Group[_Ga] = group(_Ga)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (agents := self.countries * self.ga.population) > _MAX_AGENTS:
            raise ValueError(
                f"countries times ga.population must be at most {_MAX_AGENTS:,}, not {agents:,}."
            )
        return self


@dataclass(frozen=True)
class SteadyState:
    """A steady state under perfect foresight. The fields are named as the outputs are."""

    training: float
    saving: float
    capital: float
    wage: float
    gross_return: float
    #: The factor by which human capital and income grow in one period.
    growth_factor: float


def low_steady_state(model: Takeoff | None = None) -> SteadyState:
    """The poverty trap, where nobody trains. Without a model, at the paper's parameters."""
    alpha = _given(model).capital_share
    return _steady_state(alpha, (1 + 3 * alpha) / (1 - alpha), training=0.0)


def high_steady_state(model: Takeoff | None = None) -> SteadyState:
    """Balanced growth, where training and capital both return g = λ/2.

    Raises `InputError` if there is none, because g is no more than the return in the trap.
    """
    alpha, g, trap = _returns(_given(model))
    # The smaller root of (1 + gτ)(1 + 3α - 2ατ) = g(1 - α)(1 - τ).
    a, b, c = 2 * alpha * g, g * (1 + alpha) - alpha, (1 - alpha) * (g - trap)
    return _steady_state(alpha, g, training=c / (b + math.sqrt(b * b - a * c)))


def threshold(model: Takeoff | None = None) -> float:
    """The human capital at which training returns as much as capital does in the trap.

    Raises `InputError` if it never does.
    """
    _, g, trap = _returns(_given(model))
    return math.log((g + trap) / (g - trap))


def _given(model: object) -> Takeoff:
    if not isinstance(model, Takeoff | None):
        raise InputError(
            f"model must be an object such as epoch.Takeoff(), not a {type(model).__name__}."
        )
    return model or Takeoff()


def _steady_state(alpha: float, gross_return: float, training: float) -> SteadyState:
    capital = (alpha / gross_return) ** (1 / (1 - alpha))
    growth = 1 + gross_return * training
    saving = 0.5 - growth / (2 * gross_return * (1 - training))
    wage = (1 - alpha) * capital**alpha
    return SteadyState(training, saving, capital, wage, gross_return, growth)


def can_take_off(model: Takeoff) -> bool:
    """Whether there is a high steady state: λ/2 is more than the return in the trap."""
    return model.training_yield / 2 > low_steady_state(model).gross_return


def _returns(model: Takeoff) -> tuple[float, float, float]:
    """α, and the returns in the high and the low steady state."""
    if not can_take_off(model):
        raise InputError(no_high_state(model))
    return model.capital_share, model.training_yield / 2, low_steady_state(model).gross_return


def no_high_state(model: Takeoff) -> str:
    return (
        f"There is no high steady state: with capital_share {model.capital_share:g}, "
        f"training_yield must be above {2 * low_steady_state(model).gross_return:g}, "
        f"not {model.training_yield:g}."
    )
