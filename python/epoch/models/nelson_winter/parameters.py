"""The model's parameters, and what a user's rule sees."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from epoch._backends.rules import Consultation, Draws, RuledModel
from epoch._base.errors import unknown, whole_number
from epoch._model.fields import MAX_PERIODS, Group, Parameters, group, parameter
from epoch._model.learners import XcsSettings

_Strategy: TypeAlias = Literal["fixed", "ga", "xcs-profit", "xcs-productivity", "random", "custom"]
_STRATEGIES: tuple[str, ...] = get_args(_Strategy)
_MIXED = _STRATEGIES[:4]
_MAX_FIRMS = 1_000_000
_LARGE = 1e12


_MARKET_FIELDS = 3


class Observation:
    """The industry after this period's market has cleared, and before R&D is chosen.

    Each array has one row for each replicate of a batch, and cannot be written to. A firm's
    figures have one column for each firm, rivals included, and are 0 once it has left. The
    market's figures have one column.
    """

    #: From 1.
    period: int
    #: The parameters in force.
    model: "NelsonWinter"
    #: Each row's replicate number.
    replicate: NDArray[np.int64]
    #: Seeded draws with a row for each replicate: `uniform`, `normal` and `integers`.
    rng: Draws
    #: The rule's memory: empty in period 1, and kept from call to call. Give arrays a row for
    #: each replicate.
    state: dict[str, Any]

    def __init__(
        self, model: "NelsonWinter", batch: Consultation, period: int, rows: NDArray[np.float64]
    ) -> None:
        self.period, self.model, self._rows = period, model, rows
        self.replicate, self.rng, self.state = batch.replicates, batch.rng, batch.state

    def _firms(self, field: int) -> NDArray[np.float64]:
        start = _MARKET_FIELDS + field * self.model.n_firms
        return self._rows[:, start : start + self.model.n_firms]

    @property
    def price(self) -> NDArray[np.float64]:
        return self._rows[:, 0:1]

    @property
    def supply(self) -> NDArray[np.float64]:
        return self._rows[:, 1:2]

    @property
    def max_productivity(self) -> NDArray[np.float64]:
        return self._rows[:, 2:3]

    @property
    def productivity(self) -> NDArray[np.float64]:
        return self._firms(0)

    @property
    def capital(self) -> NDArray[np.float64]:
        return self._firms(1)

    @property
    def last_rd_share(self) -> NDArray[np.float64]:
        """0 in period 1."""
        return self._firms(2)

    @property
    def active(self) -> NDArray[np.bool_]:
        return self.productivity > 0

    @property
    def own(self) -> NDArray[np.bool_]:
        """The firms that follow the rule, in a single row."""
        counts = self.model._firms()
        # Strategies are dealt in turn, and the rule's is the last of each round.
        rounds = np.arange(1, counts["custom"] + 1)
        own = np.zeros((1, self.model.n_firms), dtype=np.bool_)
        own[0, sum(np.minimum(rounds, count) for count in counts.values()) - 1] = True
        return own

    @property
    def profit_rate(self) -> NDArray[np.float64]:
        """Profit for each unit of capital."""
        return np.where(self.active, self.price * self.productivity - self.model.unit_cost, 0.0)

    @property
    def profit(self) -> NDArray[np.float64]:
        """This period's, before R&D."""
        return self.profit_rate * self.capital

    @property
    def market_share(self) -> NDArray[np.float64]:
        return self.productivity * self.capital / self.supply


class _Ga(Parameters):
    population: int = parameter(20, "strings that each firm tries in turn", ge=2, le=10_000)
    bits: int = parameter(6, "bits of a string; value v proposes v / (2^bits - 1)", ge=1, le=52)
    trial_periods: int = parameter(3, "periods that a string is used", ge=1, le=MAX_PERIODS)
    crossover_rate: float = parameter(0.7, "chance that a pair crosses", shock=True, ge=0, le=1)
    mutation_rate: float = parameter(0.01, "chance that a bit flips", shock=True, ge=0, le=1)
    selection: Literal["shifted_roulette", "roulette", "tournament", "universal"] = parameter(
        "shifted_roulette",
        "how parents are drawn; roulette weighs fitness itself, with losses as zero, and "
        "shifted_roulette and universal weigh fitness less the lowest",
        shock=True,
    )
    lagged_fitness: bool = parameter(False, "score a string one period after its use")


class NelsonWinter(
    RuledModel, summary=".summary", picture=".picture", lesson=".lesson", statistic="mean"
):
    """An industry of fixed-rule, GA and XCS firms that compete through R&D.

    M. Yildizoglu (2001), "Modeling Adaptive Learning: R&D Strategies in the Model of Nelson &
    Winter (1982)", IFREDE-E3i working paper.
    """

    name: ClassVar[str] = "nelson-winter"

    strategy: Literal["mixed"] | _Strategy | dict[str, int] = parameter(
        "mixed",
        "how firms pick their R&D share; mixed deals out the first four in turn",
        allowed=f"one of {', '.join(_STRATEGIES)}, mixed, or counts such as {{fixed=10, ga=10}}",
        explore=True,
    )
    rule: Callable[[Observation], Any] | str | None = parameter(
        None, "your own R&D rule, which the custom firms follow", allowed="a Python function"
    )
    n_firms: int = parameter(
        20, "firms at the start; none enter", ge=1, le=_MAX_FIRMS, explore=(2, 100)
    )
    periods: int = parameter(2000, "periods, numbered from 1", ge=1, le=MAX_PERIODS)
    demand: float = parameter(
        3000.0, "D in p = D / Q^(1/η)", shock=True, gt=0, le=_LARGE, explore=(1000, 8000)
    )
    demand_elasticity: float = parameter(1.0, "η", shock=True, ge=0.01, le=100)
    unit_cost: float = parameter(
        0.1, "c, the cost of a unit of capital", shock=True, ge=0, le=_LARGE
    )
    depreciation: float = parameter(
        0.01, "δ, capital lost each period", shock=True, ge=0, le=1, explore=(0, 0.1)
    )
    exit_capital: float = parameter(
        1e-5, "a loss-making firm with at most this capital leaves", shock=True, ge=0, le=_LARGE
    )
    losses_erode_capital: bool = parameter(False, "a loss is negative investment", shock=True)
    initial_productivity: float = parameter(0.16, "each firm's A in period 1", ge=1e-12, le=_LARGE)
    initial_capital: float = parameter(50.0, "each firm's K in period 1", ge=1e-12, le=_LARGE)
    rd_fixed: float = parameter(
        0.1, "R&D share of a fixed-rule firm", shock=True, ge=0, le=1, explore=(0, 1)
    )
    rd_min: float = parameter(0.03, "least R&D share of any firm", shock=True, ge=0, le=1)
    innovation_sd: float = parameter(
        0.05, "σ of an innovation's step", shock=True, ge=0, le=_LARGE, explore=(0, 0.1)
    )
    initial_innovation_prob: float = parameter(
        0.05, "chance to innovate in period 1, at the share calibration_rd", ge=0, le=1
    )
    imitation_ratio: float = parameter(
        0.25,
        "chance to imitate over chance to innovate",
        shock=True,
        ge=0,
        le=_LARGE,
        explore=(0, 2),
    )
    calibration_rd: float = parameter(
        0.1, "share that gives the initial chance: 0.1 is calibration A, 1 is B", ge=1e-12, le=1
    )
    ga: Group[_Ga] = group(_Ga)
    xcs: Group[XcsSettings] = group(XcsSettings)

    @field_validator("strategy", mode="before")
    @classmethod
    def _check_counts(cls, strategy: object) -> object:
        return _counts(strategy) if isinstance(strategy, Mapping) else strategy

    @model_validator(mode="before")
    @classmethod
    def _derive(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("rule") is not None:
            values = {"strategy": "custom", **values}
        if isinstance(values.get("strategy"), Mapping):
            return {"n_firms": sum(_counts(values["strategy"]).values()), **values}
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        firms = self._firms()
        if (total := sum(firms.values())) != self.n_firms:
            raise ValueError(
                f"n_firms is {self.n_firms}, but the counts in strategy sum to {total}."
            )
        if "custom" in firms and self.rule is None:
            raise ValueError("custom firms need a rule: pass a Python function as rule=.")
        if "custom" not in firms and self.rule is not None:
            raise ValueError("no firm follows the rule: give the strategy custom some firms.")
        return self

    def _rule(self) -> Callable[..., Any] | str | None:
        return self.rule

    def _consult(self, batch: Consultation, period: int, rows: NDArray[np.float64]) -> object:
        assert callable(self.rule)
        return self.rule(Observation(self, batch, period, rows))

    def _kept_through(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        kept = super()._kept_through(changes)
        strategy = changes.get("strategy", "custom")
        if isinstance(strategy, Mapping):
            kept.pop("n_firms", None)
        # So that a sweep over strategies can have the rule as one of them.
        if not (strategy.get("custom") if isinstance(strategy, Mapping) else strategy == "custom"):
            kept.pop("rule", None)
        return kept

    def _firms(self) -> dict[str, int]:
        """How many firms follow each strategy that is present."""
        if isinstance(self.strategy, dict):
            counts = self.strategy
        elif self.strategy == "mixed":
            counts = {name: len(range(i, self.n_firms, 4)) for i, name in enumerate(_MIXED)}
        else:
            counts = {self.strategy: self.n_firms}
        return {name: count for name, count in counts.items() if count}

    def _for_engine(self) -> dict[str, Any]:
        shared = self.model_dump(exclude={"strategy", "rule", "n_firms"})
        return {"firms": list(self._firms().items()), **shared}


def _counts(table: Mapping[Any, Any]) -> dict[str, int]:
    """A checked table of counts, in the order in which strategies are dealt."""
    for name in table:
        if name not in _STRATEGIES:
            raise unknown("strategy", name, _STRATEGIES)
    counts = {
        name: whole_number(f"strategy.{name}", table[name], 0, _MAX_FIRMS)
        for name in _STRATEGIES
        if name in table
    }
    whole_number("the sum of the counts in strategy", sum(counts.values()), 1, _MAX_FIRMS)
    return counts
