"""The model's parameters."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from epoch._backends.rust import RustModel
from epoch._model.fields import Group, Parameters, group, parameter
from epoch._model.learners import MAX_BRED_GENES, GaSettings

_HUGE = 1e100


def _box(noun: str) -> Any:
    meaning = f"[low, high] of the {noun} that the GA tries; unset derives it"
    return parameter(None, meaning, allowed="two numbers, [low, high], or unset")


class _Bounds(Parameters):
    knowledge: tuple[float, float] | None = _box("knowledge")
    price: tuple[float, float] | None = _box("prices")
    resource: tuple[float, float] | None = _box("cooperative resource")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, box in self:
            if box and not (0 <= box[0] < box[1] and 1 / _HUGE <= box[1] <= _HUGE):
                raise ValueError(
                    f"bounds.{name} must be [low, high] with 0 <= low < high and high from "
                    f"1e-100 to 1e100, not {list(box)}."
                )
        return self


class NorthSouth(
    RustModel, summary=".summary", picture=".picture", lesson=".lesson", first_period=0
):
    """North and South trade a polluting resource: a game solved by coupled GAs, and exactly.

    N. M. Alemdar and S. Özyıldırım (1998), "A genetic game of trade, growth and externalities",
    Journal of Economic Dynamics and Control 22, 811-832.
    """

    name: ClassVar[str] = "north-south"
    _steps: ClassVar[bool] = False

    regime: Literal["noncooperative", "cooperative", "stackelberg"] = parameter(
        "noncooperative",
        "the open-loop Nash equilibrium, the joint plan, or a leader",
        explore=True,
    )
    leader: Literal["north", "south"] = parameter("south", "who leads in the stackelberg regime")
    solver: Literal["ga", "exact"] = parameter(
        "ga", "genetic algorithms, or Newton's method", explore=True
    )
    periods: int = parameter(20, "M, the last node; nodes are numbered from 0", ge=1, le=10_000)
    period_length: float = parameter(10.0, "Δ, the time between nodes", ge=1e-3, le=1000)
    knowledge_share: float = parameter(
        0.8, "α in Y = a K^α R^β", ge=1e-3, lt=1, explore=(0.6, 0.82)
    )
    resource_share: float = parameter(0.15, "β; α + β must be below 1", ge=1e-3, lt=1)
    productivity: float = parameter(1.0, "a", ge=1e-12, le=1e12)
    pollution_exponent: float = parameter(2.0, "γ in P = R^γ / (γ K^φ)", ge=1, le=20)
    pollution_disutility: float = parameter(
        1e-7,
        "d in South's u(C) - dP (the paper's text has 1e-5)",
        ge=1 / _HUGE,
        le=_HUGE,
        explore=(1e-08, 1e-06),
    )
    spillover: float = parameter(
        0.15, "φ, how much knowledge softens pollution", ge=0, le=1, explore=(0, 0.6)
    )
    risk_aversion: float = parameter(1.5, "σ in u(C) = C^(1-σ) / (1-σ)", ge=0.01, le=20)
    depreciation: float = parameter(0.08, "δ, knowledge lost in a unit of time", ge=0, le=1)
    discount_rate: float = parameter(
        0.02, "ρ of both regions, for a unit of time", ge=1e-6, le=1, explore=(0.005, 0.06)
    )
    north_weight: float = parameter(0.5, "ω, North's weight in the joint plan", gt=0, lt=1)
    initial_knowledge: float = parameter(1e6, "K at node 0", ge=1 / _HUGE, le=_HUGE)
    tolerance: float = parameter(0.01, "largest error that counts as converged", ge=0, le=1)
    ga: Group[GaSettings] = group(GaSettings)
    bounds: Group[_Bounds] = group(_Bounds)

    @model_validator(mode="after")
    def _check(self) -> Self:
        alpha, beta, gamma = self.knowledge_share, self.resource_share, self.pollution_exponent
        if alpha + beta >= 1:
            raise ValueError(
                f"knowledge_share + resource_share must be below 1, not {alpha:g} + {beta:g}."
            )
        elasticity = (alpha * gamma + beta * self.spillover) / (
            gamma - beta * (1 - self.risk_aversion)
        )
        if elasticity >= 1:
            raise ValueError(
                "there is no stable steady state: with the resource that it attracts, 1% more "
                f"knowledge gives {elasticity:.3g}% more output, which must be below 1%. Lower "
                "knowledge_share or spillover, or raise pollution_exponent or risk_aversion."
            )
        genes = self.ga.population * (self.periods + 1) * (2 + (self.regime == "cooperative"))
        if self.solver == "ga" and genes > MAX_BRED_GENES:
            raise ValueError(
                f"ga.population ({self.ga.population:,}) and periods ({self.periods:,}) make "
                f"{genes:,} genes, and the limit is {MAX_BRED_GENES:,}. Lower one of them, or "
                "set solver to exact."
            )
        return self

    def _periods(self) -> range:
        return range(self.periods + 1)
