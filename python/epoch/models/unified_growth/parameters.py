"""The model's parameters, and what follows from them in closed form."""

from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from epoch._backends.rust import RustModel
from epoch._base.errors import InputError, shown, whole_number
from epoch._model.fields import parameter
from epoch._model.time import Time

if TYPE_CHECKING:
    import polars as pl


_MAX_PERIODS = 10_000
_MAX_PARTS = 5_000_000
_MAX_PATH_ROWS = 1_000_000
_SMALL, _LARGE = 1e-6, 1e6

# The engine brackets consumption on the promise that no survival is below 1e-9.
_Level = Annotated[float, Field(ge=0, le=20)]
_Survival = Annotated[float, Field(ge=0.001, le=1)]
_Amount = Annotated[float, Field(ge=0, le=_LARGE)]
_Fertility = Annotated[float, Field(ge=0.01, le=100)]

# Adults of the United States in 1870 (Barro and Lee 2015), with unfinished levels at their middle.
_SCHOOLING_1870 = (
    (0.0, 0.361),
    (3.0, 0.254),
    (6.0, 0.267),
    (9.0, 0.082),
    (12.0, 0.028),
    (14.0, 0.004),
    (16.0, 0.005),
)


class UnifiedGrowth(
    RustModel,
    summary=".summary",
    picture=".picture",
    lesson=".lesson",
    first_period=0,
    time=Time("year", start=1860, step=20),
):
    """Parents trade family size against schooling, which drives growth and longer lives.

    F. Murtin (2006), "American Economic Development Since the Civil War", working paper.
    """

    name: ClassVar[str] = "unified-growth"

    periods: int = parameter(
        8, "periods of 20 years, numbered from 0, which is 1860", ge=1, le=_MAX_PERIODS
    )
    discount_factor: float = parameter(0.4, "β, for 20 years", shock=True, ge=_SMALL, le=10)
    altruism: float = parameter(
        0.5, "γ, the weight on children", shock=True, ge=_SMALL, le=100, explore=(0.2, 1)
    )
    risk_aversion: float = parameter(
        1.0, "C; other than 1 (log utility), it needs the search solver", shock=True, ge=0.5, le=5
    )
    expectation_gain: float = parameter(
        0.0, "wage beliefs: 0 is static, 0.5 adaptive, 1 extrapolative", shock=True, ge=0, le=1
    )
    child_time_cost: float = parameter(
        0.14,
        "φ, a parent's time for each surviving child",
        shock=True,
        ge=_SMALL,
        le=1,
        explore=(0.05, 0.3),
    )
    school_cost_start: float = parameter(
        0.083,
        "τ in 1860: a year of school over the wage",
        shock=True,
        ge=_SMALL,
        le=_LARGE,
        explore=(0.03, 0.15),
    )
    school_cost_end: float = parameter(
        0.055, "τ from 2000 on", shock=True, ge=_SMALL, le=_LARGE, explore=(0.02, 0.12)
    )
    school_cost_follows_tfp: bool = parameter(
        False, "the school bill rises with technology, as earnings do", shock=True
    )
    school_cost_follows_mean_h: bool = parameter(
        False, "the school bill rises with mean human capital", shock=True
    )
    max_schooling: float = parameter(16.0, "the most years of school", shock=True, gt=0, le=100)
    base_schooling: float = parameter(
        0.4, "θ in h' = (θ + e)^η h^ρ hbar^κ ε", shock=True, ge=_SMALL, le=100
    )
    schooling_elasticity: float = parameter(0.57, "η", shock=True, gt=0, lt=1)
    parent_elasticity: float = parameter(0.05, "ρ, on the parent's h", shock=True, ge=0, le=1)
    community_elasticity: float = parameter(0.04, "κ, on mean h", shock=True, ge=0, le=1)
    ability_sd: float = parameter(
        0.5, "σ, the s.d. of log ability ε", shock=True, ge=0, le=3, explore=(0, 1)
    )
    hazard_levels: tuple[_Level, _Level, _Level] = parameter(
        (1.25, 0.3, 0.6),
        "λ in survival = exp(-λ exp(-πc)), to ages 20, 40 and 60",
        shock=True,
        allowed="a list of three numbers from 0 to 20",
    )
    hazard_slopes: tuple[_Amount, _Amount, _Amount] = parameter(
        (13.0, 1.5, 0.7),
        "π, how consumption lowers each hazard",
        shock=True,
        allowed="a list of three numbers from 0 to 1e6",
    )
    capital_share: float = parameter(0.3, "α", shock=True, gt=0, lt=1)
    depreciation: float = parameter(0.85, "δ, for 20 years", shock=True, gt=0, le=1)
    tfp_growth_scale: float = parameter(
        0.1, "ν in ln A'/A = ν H_low^μ H_high^μ_S", shock=True, ge=-10, le=10, explore=(0, 0.3)
    )
    tfp_elasticity_basic: float = parameter(
        0.35, "μ, on human capital without higher schooling", shock=True, ge=0, le=10
    )
    tfp_elasticity_higher: float = parameter(
        0.5, "μ_S, on human capital with it", shock=True, ge=0, le=10
    )
    initial_tfp: float = parameter(
        0.5926, "A in 1860; the default makes child survival 0.65", ge=_SMALL, le=_LARGE
    )
    initial_cohort_ratio: float = parameter(
        1.825, "size of each cohort before 1860 over the one before it", ge=0.01, le=100
    )
    initial_schooling: tuple[tuple[_Amount, _Amount], ...] = parameter(
        _SCHOOLING_1870,
        "the first cohort's schooling; shares are rescaled to sum to 1",
        allowed="a list of 1 to 1,000 pairs [years, share], neither negative",
        min_length=1,
        max_length=1000,
    )
    classes: int = parameter(100, "classes of households in a cohort", ge=1, le=100_000)
    ability: Literal["quadrature", "sampled"] = parameter(
        "quadrature", "every ability in every class, or one draw for each dynasty"
    )
    ability_nodes: int = parameter(50, "levels of ability in the quadrature", ge=1, le=1000)
    solver: Literal["exact", "search"] = parameter(
        "exact", "how the young choose: first-order conditions, or the paper's random search"
    )
    fertility_weights: bool = parameter(
        True, "larger families make up more of the next cohort", shock=True
    )
    imposed_fertility: tuple[_Fertility, ...] | None = parameter(
        None,
        "total fertility in each period, in place of choice; the last one holds on",
        shock=True,
        allowed="unset, or a list of 1 to 10,000 numbers from 0.01 to 100",
        min_length=1,
        max_length=_MAX_PERIODS,
    )
    fertility_ratio: float = parameter(
        1.0, "imposed births at the 10th percentile over the 90th", shock=True, ge=0.01, le=100
    )
    imposed_survival: tuple[tuple[_Survival, _Survival, _Survival], ...] | None = parameter(
        None,
        "mean survival to 20, 40 and 60 in each period; the last one holds on",
        shock=True,
        allowed="unset, or a list of 1 to 10,000 lists of three numbers from 0.001 to 1",
        min_length=1,
        max_length=_MAX_PERIODS,
    )
    survival_gap: float = parameter(
        0.0, "imposed survival is the mean times 1 + gap (rank - 0.5)", shock=True, ge=-1.9, le=1.9
    )
    schooling_shock_period: int | None = parameter(
        None, "children of this period get 0 to max_schooling years by rank", ge=0, le=_MAX_PERIODS
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.risk_aversion != 1 and self.solver != "search":
            raise ValueError(
                f"risk_aversion is {self.risk_aversion:g}, but the exact solver needs log utility "
                "(1). Set solver to search."
            )
        if self.fertility_ratio != 1 and self.imposed_fertility is None:
            raise ValueError("fertility_ratio spreads imposed_fertility, which is not set.")
        if self.survival_gap and self.imposed_survival is None:
            raise ValueError("survival_gap spreads imposed_survival, which is not set.")
        if not sum(share for _, share in self.initial_schooling):
            raise ValueError("initial_schooling must have a share above 0.")
        if (self.schooling_shock_period or 0) >= self.periods:
            raise ValueError(
                f"schooling_shock_period is {self.schooling_shock_period}, but the last period "
                f"is {self.periods - 1}."
            )
        if self.ability == "quadrature" and self.classes * self.ability_nodes > _MAX_PARTS:
            raise ValueError(
                f"classes times ability_nodes must be at most {_MAX_PARTS:,}, "
                f"not {self.classes * self.ability_nodes:,}."
            )
        return self


class CostThresholds(NamedTuple):
    """Values of T(e), the cost of school at which a dynasty with e years stays where it is."""

    #: T(0). Below this cost, the children of the unschooled go to school.
    unschooled: float
    #: The largest T. Above it, every dynasty ends with no schooling.
    peak: float
    #: T(max_schooling). Below it, a dynasty keeps full schooling.
    fully_schooled: float


def child_schooling(years: float, cost: float, model: UnifiedGrowth | None = None) -> float:
    """The years of school that a parent with `years` of them buys for each child.

    e' = (ηφh/τ - θ) / (1 - η) at h = (θ + e)^η, kept between 0 and `max_schooling`. `cost` is τ,
    and `model` gives φ, θ, η and `max_schooling`: by default, the paper's.
    """
    model = _checked(model)
    years = _number("years", years, 0, model.max_schooling)
    return _next_years(years, _number("cost", cost, _SMALL, _LARGE), model)


def cost_thresholds(model: UnifiedGrowth | None = None) -> CostThresholds:
    """The costs of school that separate the simple model's regimes.

    A dynasty with e years moves up if and only if τ < T(e) = ηφ (θ + e)^η / (θ + (1 - η) e).
    """
    model = _checked(model)
    theta, eta, most = model.base_schooling, model.schooling_elasticity, model.max_schooling
    peak = min(max(theta * (2 * eta - 1) / (1 - eta) ** 2, 0), most)
    return CostThresholds(
        *(
            eta * model.child_time_cost * (theta + years) ** eta / (theta + (1 - eta) * years)
            for years in (0, peak, most)
        )
    )


def regime(
    cost: float, model: UnifiedGrowth | None = None
) -> Literal["takeoff", "interior", "polarised", "trap"]:
    """Where the simple model's dynasties end up at a given cost of school.

    In `takeoff` all reach full schooling, in `interior` all meet at one level below it, and in
    `trap` all end with none. In `polarised` it depends on where they start: some end with none.
    """
    cost, thresholds = _number("cost", cost, _SMALL, _LARGE), cost_thresholds(model)
    if cost < thresholds.unschooled:
        return "takeoff" if cost <= thresholds.fully_schooled else "interior"
    return "polarised" if cost < thresholds.peak else "trap"


def dynasty_paths(
    initial_years: Iterable[float],
    cost: float,
    model: UnifiedGrowth | None = None,
    *,
    generations: int = 10,
    gross_return: float = 4.0,
) -> "pl.DataFrame":
    """Follow one dynasty of the simple model from each of `initial_years`.

    Returns a row for each `dynasty` and `generation`, with its `own_schooling`, the
    `schooling_given` to each child and its `children` per adult. Prices are constant, and
    `gross_return` (R, about 4 in the full model) only scales the number of children.
    """
    import polars as pl

    model, cost = _checked(model), _number("cost", cost, _SMALL, _LARGE)
    if isinstance(initial_years, str) or not isinstance(initial_years, Iterable):
        raise InputError(f"initial_years must be a list of numbers, not {shown(initial_years)}.")
    generations = whole_number("generations", generations, 1, _MAX_PERIODS)
    gross_return = _number("gross_return", gross_return, 1, _LARGE)
    beta, gamma = model.discount_factor, model.altruism
    family_share = gamma * (1 + 1 / gross_return) / (1 + beta + beta**2 + gamma)
    if family_share > 1:
        raise InputError(
            f"with altruism {gamma:g} and gross_return {gross_return:g}, parents want more "
            "children than they have time for, which only the full model allows for."
        )
    starts = list(islice(initial_years, _MAX_PATH_ROWS // generations + 1))
    if len(starts) * generations > _MAX_PATH_ROWS:
        raise InputError(f"dynasties times generations must be at most {_MAX_PATH_ROWS:,}.")
    rows: list[tuple[int, int, float, float, float]] = []
    for dynasty, start in enumerate(starts):
        years = _number("each of initial_years", start, 0, model.max_schooling)
        for generation in range(generations):
            given, capital = _next_years(years, cost, model), _human_capital(years, model)
            children = family_share * capital / (model.child_time_cost * capital + cost * given)
            rows.append((dynasty, generation, years, given, children))
            years = given
    counters = dict.fromkeys(("dynasty", "generation"), int)
    amounts = dict.fromkeys(("own_schooling", "schooling_given", "children"), float)
    return pl.DataFrame(rows, schema={**counters, **amounts}, orient="row")


def _human_capital(years: float, model: UnifiedGrowth) -> float:
    return float((model.base_schooling + years) ** model.schooling_elasticity)


def _next_years(years: float, cost: float, model: UnifiedGrowth) -> float:
    eta, time_cost = (
        model.schooling_elasticity,
        model.child_time_cost * _human_capital(years, model),
    )
    best = (eta * time_cost / cost - model.base_schooling) / (1 - eta)
    return min(max(best, 0.0), model.max_schooling)


def _checked(model: object) -> UnifiedGrowth:
    if model is None:
        return UnifiedGrowth()
    if not isinstance(model, UnifiedGrowth):
        raise InputError(f"model must be an epoch.UnifiedGrowth, not {shown(model)}.")
    return model


def _number(name: str, value: float, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {shown(value)}.")
    return float(value)
