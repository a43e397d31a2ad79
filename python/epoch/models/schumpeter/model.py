"""Schumpeterian competition. Numba compiles the model if it is installed."""

import math
from importlib.util import find_spec
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from epoch._model.base import Model
from epoch._model.fields import parameter

#: The columns of `state._firms`, which has a row for each firm that will enter the next market.
NUMBER, INNOVATOR, PRODUCTIVITY, CAPITAL, PERFORMANCE = range(5)
TOTALS = ("total_capital", "total_rd", "active_firms", "equivalent_firms")
EVENTS = ("innovation_draws", "imitation_draws", "entries", "exits")


class Schumpeter(
    Model, compiled=find_spec("numba") is not None, summary=".summary", lesson=".lesson"
):
    """Innovators and imitators compete, and the winners grow.

    R. Nelson and S. Winter (1982), "An Evolutionary Theory of Economic Change", chapters 12 to 14,
    with optional entry and exit after Winter (1984).
    """

    name: ClassVar[str] = "schumpeter"
    afterwards: ClassVar = {"extinct": dict.fromkeys((*TOTALS, *EVENTS, "total_profit"), "zero")}
    possible: ClassVar = {
        **dict.fromkeys((*TOTALS, *EVENTS, "price", "markup"), (0, math.inf)),
        "capital_share_innovators": (0, 1),
    }

    periods: int = parameter(100, "periods, numbered from 1", ge=1, le=10**9)
    n_firms: int = parameter(
        8, "N, firms at the start", shock=False, ge=1, le=10**6, explore=(2, 64)
    )
    innovator_share: float = parameter(
        0.5, "share of them that innovate", shock=False, ge=0, le=1, explore=(0, 1)
    )
    initial_productivity: float | tuple[float, ...] = parameter(
        0.16, "each firm's A", shock=False, allowed="a number from 1e-9 to 1e9, or a list"
    )
    initial_capital: float | None = parameter(
        None, "K in period 1; unset is the K at which no firm wants to grow", shock=False, gt=0
    )
    demand: float = parameter(67.0, "D in p = D / Q^(1/η)", gt=0, le=1e9)
    demand_elasticity: float = parameter(1.0, "η", ge=0.1, le=10)
    unit_cost: float = parameter(0.16, "c, the cost of using a unit of capital", ge=1e-9)
    depreciation: float = parameter(0.03, "δ, capital lost each period", ge=0, lt=1)
    innovation_budget: float = parameter(4.0, "the industry's innovative R&D in period 1", ge=0)
    imitation_budget: float = parameter(0.4, "the industry's imitative R&D in period 1", ge=0)
    innovation_efficiency: float = parameter(0.125, "chance of a draw for each unit spent", ge=0)
    imitation_efficiency: float = parameter(
        1.25, "chance to imitate for each unit spent", ge=0, explore=(0, 5)
    )
    technology: Literal["science", "cumulative", "blended"] = parameter(
        "science",
        "draws centre on latent productivity, on the firm's own, or halfway",
        explore=True,
    )
    latent_growth: float = parameter(
        0.01, "g, growth of log latent productivity", ge=-1, le=1, explore=(0, 0.03)
    )
    innovation_sd: float = parameter(0.05, "σ of a draw of log productivity", ge=0, le=10)
    bank: float = parameter(1.0, "b, loans for each unit of profit", ge=0)
    perceived_elasticity: float = parameter(1.0, "e; the higher, the less restraint", gt=0)
    rival_elasticity: float = parameter(1.0, "ψ, the rivals' supply as a firm sees it", ge=0)
    turnover: bool = parameter(False, "firms enter and leave", explore=True)
    performance_memory: float = parameter(0.75, "θ, the past's weight in performance", ge=0, le=1)
    exit_performance: float = parameter(-0.051, "a firm whose performance is lower leaves")
    exit_capital: float = parameter(10.0, "a firm with less capital leaves", gt=0)
    innovator_arrivals: float = parameter(0.05, "would-be innovators a period", ge=0, le=1000)
    imitator_arrivals: float = parameter(0.05, "would-be imitators a period", ge=0, le=1000)
    entry_barrier: float = parameter(0.007, "the return pA - c that an entrant asks for")
    entry_error_sd: float = parameter(0.014, "sd of its error in judging that", ge=0)
    entrant_capital: float = parameter(25.0, "mean capital of an entrant", gt=0)
    entrant_capital_sd: float = parameter(7.5, "sd of an entrant's capital", ge=0)

    def start(self, state: Any, rng: Generator) -> None:
        innovators = int(self.innovator_share * self.n_firms + 0.5 + 1e-9)
        state._first_capital = self.first_capital()
        state._first_innovators = max(1, innovators)
        state._founded = self.n_firms
        state._firms = np.zeros((self.n_firms, 5))
        productivity = np.ones(self.n_firms) * self.initial_productivity
        state._latent = productivity.mean()
        for i, firm in enumerate(state._firms):
            firm[NUMBER], firm[INNOVATOR] = i, i < innovators
            firm[PRODUCTIVITY], firm[CAPITAL] = productivity[i], state._first_capital

    def step(self, state: Any, rng: Generator) -> str | None:
        self.clear_market(state)
        self.earn_profit(state)
        self.innovate_and_imitate(state, rng)
        self.invest(state)
        state.entries = state.exits = 0
        if self.turnover:
            self.leave(state)
            self.enter(state, rng)
        state._latent *= math.exp(self.latent_growth)
        return None if len(state._firms) else "extinct"

    def clear_market(self, state: Any) -> None:
        """The outputs describe the firms as they come to the market."""
        state.agent = state._firms[:, NUMBER].astype(np.int64)
        state.innovator = state._firms[:, INNOVATOR] > 0
        state.productivity = state._firms[:, PRODUCTIVITY].copy()
        state.capital = state._firms[:, CAPITAL].copy()
        supply = (state.productivity * state.capital).sum()
        state.price = self.demand / supply ** (1 / self.demand_elasticity)
        state.market_share = state.productivity * state.capital / supply
        state.total_capital = state.capital.sum()
        state.markup = state.price * supply / (self.unit_cost * state.total_capital)
        state.max_productivity = state.productivity.max()
        state.mean_productivity = state.productivity.mean()
        state.aggregate_productivity = supply / state.total_capital
        state.latent_productivity = state._latent
        state.active_firms = len(state.capital)
        state.equivalent_firms = 1 / ((state.capital / state.total_capital) ** 2).sum()
        innovators_capital = (state.capital * state.innovator).sum()
        state.capital_share_innovators = innovators_capital / state.total_capital

    def earn_profit(self, state: Any) -> None:
        """R&D is a fixed amount for each unit of capital, which the budgets set."""
        innovating = self.innovation_budget / (state._first_innovators * state._first_capital)
        state._innovating = innovating * state.innovator
        state._imitating = self.imitation_budget / (self.n_firms * state._first_capital)
        margin = state.price * state.productivity - self.unit_cost
        state.profit_rate = margin - state._imitating - state._innovating
        state.total_profit = (margin * state.capital).sum()
        state.total_rd = ((state._imitating + state._innovating) * state.capital).sum()

    def innovate_and_imitate(self, state: Any, rng: Generator) -> None:
        own = 0.0 if self.technology == "science" else 0.5 if self.technology == "blended" else 1.0
        state.innovation_draws = state.imitation_draws = 0
        for i, capital in enumerate(state.capital):
            # Drawn whether or not it is used, so that scenarios have common random numbers.
            best, surprise = state.productivity[i], rng.normal(0, self.innovation_sd)
            if rng.random() < self.innovation_efficiency * state._innovating[i] * capital:
                state.innovation_draws += 1
                best = max(best, best**own * state._latent ** (1 - own) * math.exp(surprise))
            if rng.random() < self.imitation_efficiency * state._imitating * capital:
                state.imitation_draws += 1
                best = max(best, state.max_productivity)
            state._firms[i, PRODUCTIVITY] = best

    def invest(self, state: Any) -> None:
        """A firm grows while its markup is above its target, as far as it can pay for that."""
        for i, profit_rate in enumerate(state.profit_rate):
            markup = state.price * state._firms[i, PRODUCTIVITY] / self.unit_cost
            desired = 1 - self.target_markup(state.market_share[i]) / markup
            affordable = profit_rate + self.bank * max(profit_rate, 0.0)
            state._firms[i, CAPITAL] *= 1 + max(-self.depreciation, min(desired, affordable))

    def leave(self, state: Any) -> None:
        firms, memory = state._firms, self.performance_memory
        for i, firm in enumerate(firms):
            firm[PERFORMANCE] = memory * firm[PERFORMANCE] + (1 - memory) * state.profit_rate[i]
        large = firms[:, CAPITAL] >= self.exit_capital
        state._firms = firms[large & (firms[:, PERFORMANCE] >= self.exit_performance)]
        state.exits = len(firms) - len(state._firms)

    def enter(self, state: Any, rng: Generator) -> None:
        for innovator, arrivals in ((1.0, self.innovator_arrivals), (0.0, self.imitator_arrivals)):
            entrants, count = np.zeros((rng.poisson(arrivals), 5)), 0
            for _ in range(len(entrants)):
                draw = state._latent * math.exp(rng.normal(0, self.innovation_sd))
                productivity = draw if innovator else state.max_productivity
                hurdle = rng.normal(self.entry_barrier, self.entry_error_sd)
                if state.price * productivity - self.unit_cost > hurdle:
                    capital = rng.normal(self.entrant_capital, self.entrant_capital_sd)
                    firm = entrants[count]
                    firm[NUMBER], firm[INNOVATOR] = state._founded + count, innovator
                    firm[PRODUCTIVITY] = productivity
                    firm[CAPITAL] = max(capital, self.exit_capital)
                    count += 1
            if count:
                state._firms = np.concatenate((state._firms, entrants[:count]))
                state._founded += count
                state.entries += count

    def target_markup(self, share: float) -> float:
        """μ(s): a firm with much of the market holds back, so as not to spoil the price."""
        elasticity = self.perceived_elasticity + (1 - share) * self.rival_elasticity
        return elasticity / (elasticity - share) if elasticity > share else math.inf

    def first_capital(self) -> float:
        if self.initial_capital is not None:
            return self.initial_capital
        productivity = float((np.ones(self.n_firms) * self.initial_productivity).mean())
        price = self.target_markup(1 / self.n_firms) * self.unit_cost / productivity
        return math.pow(self.demand / price, self.demand_elasticity) / (self.n_firms * productivity)

    @model_validator(mode="after")
    def check_start(self) -> Self:
        given = np.array(self.initial_productivity)
        if given.shape not in ((), (self.n_firms,)) or given.min() < 1e-9 or given.max() > 1e9:
            raise ValueError(
                "initial_productivity must be a number from 1e-9 to 1e9, or a list with one for "
                f"each of the {self.n_firms} firms."
            )
        if self.initial_capital is None and self.target_markup(1 / self.n_firms) == math.inf:
            raise ValueError(
                "these firms want to shrink at any size, as their target markup is infinite. "
                "Set initial_capital, or raise n_firms or perceived_elasticity."
            )
        if self.turnover and self.first_capital() < self.exit_capital:
            raise ValueError(
                f"firms start with a capital of {self.first_capital():.4g}, so turnover would "
                "remove them at once. Lower exit_capital, or set a larger initial_capital."
            )
        return self
