"""The learning industry in Python, with a method for each equation. The numbers are the paper's."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from epoch._backends.equations import InPython
from epoch._model.fields import output
from epoch.learning import XCS, GeneticAlgorithm
from epoch.models.nelson_winter import surplus
from epoch.models.nelson_winter.parameters import NelsonWinter

#: The values of `state.firm_strategy`.
FIXED, GA, XCS_PROFIT, XCS_PRODUCTIVITY, RANDOM = range(5)
STRATEGIES = ("fixed", "ga", "xcs-profit", "xcs-productivity", "random")


class Equations(InPython, NelsonWinter):
    """The learning industry in Python. Replace any of its methods in a subclass.

    The arrays on `state`, such as `state.productivity` and `state.capital`, have an entry for each
    firm. `state._firms` has the numbers of those in this period's market. One that has left is not
    `state.active`. The outputs describe the firms as they came to the market.
    """

    productivity = output(missing=True)
    rd_share = output(missing=True)

    def start(self, state: Any, rng: Generator) -> None:
        """The firms are alike but for their strategies."""
        count, productivity, capital = self.n_firms, self.initial_productivity, self.initial_capital
        state.firm_strategy = self.strategies.copy()
        state.active = np.full(count, True)
        state.productivity, state.capital = np.full(count, productivity), np.full(count, capital)
        state._market_productivity = np.full(count, productivity)
        state._sales, state.market_share = np.zeros(count), np.zeros(count)
        state._profit_rate, state.profit = np.zeros(count), np.zeros(count)
        state.cumulative_profit, state._proposal = np.zeros(count), np.zeros(count)
        state.rd_share, state.rd = np.zeros(count), np.zeros(count)

        supply = count * self.production(productivity, capital)
        price = self.market_price(supply)
        profit = self.gross_profit(self.profit_rate(price, productivity), capital)
        state._innovation_yield = self.innovation_yield(profit)
        state._first_price, state._last_price, state._last_supply = price, price, supply
        state._surplus, state.aggregate_productivity = 0.0, supply / (count * capital)

    def step(self, state: Any, rng: Generator) -> str | None:
        """One period."""
        self.clear_market(state)
        self.measure_market(state)
        self.choose_rd(state, rng)
        self.innovate_and_imitate(state, rng)
        self.invest_or_exit(state)
        self.measure_rd(state)
        return None if state.capital.sum() > 0 else "extinct"

    # The equations.

    def production(self, productivity: float, capital: float) -> float:
        """Equation 1: a firm makes Q = AK."""
        return productivity * capital

    def profit_rate(self, price: float, productivity: float) -> float:
        """Equation 2: the gross profit on a unit of capital is π = pA − c."""
        return price * productivity - self.unit_cost

    def market_price(self, supply: float) -> float:
        """Equation 3: demand has a constant elasticity, p = D / Q^(1/η)."""
        return self.demand / math.pow(supply, 1 / self.demand_elasticity)

    def gross_profit(self, profit_rate: float, capital: float) -> float:
        """Equation 4: Π = πK."""
        return profit_rate * capital

    def innovation_yield(self, first_profit: float) -> float:
        """Equation 5's aₙ gives the initial chance to a firm whose share is `calibration_rd`."""
        spending = self.calibration_rd * first_profit
        return self.initial_innovation_prob / spending if spending > 0 else 0.0

    def innovation_chance(self, innovation_yield: float, rd: float) -> float:
        """Equation 5: a firm innovates with the chance aₙ·RD."""
        return innovation_yield * rd

    def innovation(self, state: Any, firm: int, rng: Generator) -> float:
        """Section 2.1.2: an innovation Ã is drawn from Normal(A, σ²)."""
        return float(rng.normal(state.productivity[firm], self.innovation_sd))

    def imitation_chance(self, innovation_yield: float, rd: float) -> float:
        """Section 2.1.2: a firm imitates with the chance aₘ·RD."""
        return self.imitation_ratio * innovation_yield * rd

    def imitation(self, state: Any, firm: int, rng: Generator) -> float:
        """Section 2.1.2: an imitator finds Â = A*, the best productivity in this market."""
        return float(state.max_productivity)

    def next_productivity(self, productivity: float, innovation: float, imitation: float) -> float:
        """Equation 6: A′ = max(A, Ã, Â). What a firm did not find is 0."""
        return max(productivity, innovation, imitation)

    def share_for_rd(self, proposal: float) -> float:
        """Equations 7 and 9: the share of profit for R&D is s = max(rd_min, rd)."""
        return max(self.rd_min, proposal)

    def rd_spending(self, share: float, profit: float) -> float:
        """Equations 7 and 9: RD = sΠ, and nothing after a loss."""
        return share * max(profit, 0.0)

    def investment(self, share: float, profit: float, rd: float) -> float:
        """Equation 10: a firm invests the rest, (1 − s)Π. In section 2.2.3, a loser invests 0."""
        if profit < 0 and self.losses_erode_capital:
            return (1 - share) * profit - rd
        return max(profit, 0.0) - rd

    def next_capital(self, capital: float, investment: float) -> float:
        """Equation 10: K′ = (1 − δ)K + investment, and never less than nothing."""
        return max((1 - self.depreciation) * capital + investment, 0.0)

    def exits(self, profit_rate: float, capital: float) -> bool:
        """Section 2.2.3: a firm leaves if it makes a loss and has next to no capital."""
        return profit_rate < 0 and capital <= self.exit_capital

    # The events of a period.

    def clear_market(self, state: Any) -> None:
        """The supply sets the price, at which every firm sells all that it makes."""
        state._firms = np.flatnonzero(state.active)
        productivity, capital, sales, supply = state.productivity, state.capital, state._sales, 0.0
        for firm in state._firms:
            sales[firm] = self.production(productivity[firm], capital[firm])
            supply += sales[firm]
        state._supply, state.price = supply, self.market_price(supply)
        rate, profit, to_date = state._profit_rate, state.profit, state.cumulative_profit
        profit.fill(0.0)
        for firm in state._firms:
            rate[firm] = self.profit_rate(state.price, productivity[firm])
            profit[firm] = self.gross_profit(rate[firm], capital[firm])
            to_date[firm] += profit[firm]

    def choose_rd(self, state: Any, rng: Generator) -> None:
        """Each firm learns from the market, and then all set aside their shares of profit."""
        if state.period == 1:
            self.make_learners(state, rng)
        self.follow_xcs_shocks(state)
        for firm in range(self.n_firms):
            if state.active[firm]:
                state._proposal[firm] = self.propose(state, firm, rng)
        proposal, share, profit, rd = state._proposal, state.rd_share, state.profit, state.rd
        rd.fill(0.0)
        for firm in state._firms:
            share[firm] = self.share_for_rd(proposal[firm])
            rd[firm] = self.rd_spending(share[firm], profit[firm])

    def innovate_and_imitate(self, state: Any, rng: Generator) -> None:
        """The two succeed independently, and all firms search at once."""
        rd, known = state.rd, state.productivity.copy()
        for firm in state._firms:
            new = copied = 0.0
            chance = self.innovation_chance(state._innovation_yield, rd[firm])
            if chance > 0 and rng.random() < chance:
                new = self.innovation(state, firm, rng)
            chance = self.imitation_chance(state._innovation_yield, rd[firm])
            if chance > 0 and rng.random() < chance:
                copied = self.imitation(state, firm, rng)
            known[firm] = self.next_productivity(known[firm], new, copied)
        state.productivity = known

    def invest_or_exit(self, state: Any) -> None:
        """A firm that leaves takes its capital and its knowledge with it."""
        rate, profit, share, rd = state._profit_rate, state.profit, state.rd_share, state.rd
        capital = state.capital
        for firm in state._firms:
            if self.exits(rate[firm], capital[firm]):
                state.active[firm] = False
                state.productivity[firm] = capital[firm] = 0.0
            else:
                investment = self.investment(share[firm], profit[firm], rd[firm])
                capital[firm] = self.next_capital(capital[firm], investment)

    # The strategies.

    def propose(self, state: Any, firm: int, rng: Generator) -> float:
        """The R&D share that a firm's strategy asks for."""
        strategy = state.firm_strategy[firm]
        if strategy == FIXED:
            return self.rd_fixed
        if strategy == RANDOM:
            return rng.random()
        return (
            self.propose_by_ga(state, firm) if strategy == GA else self.propose_by_xcs(state, firm)
        )

    def propose_by_ga(self, state: Any, firm: int) -> float:
        """Equation 8: a GA firm tries its strings in turn, and then breeds those that paid."""
        ga, elapsed, score = self.ga, state.period - 1, self.score(state, firm)
        trial = elapsed // ga.trial_periods % ga.population
        if ga.lagged_fitness and elapsed:
            state._fitness[firm, (elapsed - 1) // ga.trial_periods % ga.population] += score
        if elapsed % ga.trial_periods == 0:
            learner = state._learners[state._learner_of[firm]]
            if elapsed and trial == 0:
                learner.change(
                    selection=self.selection,
                    crossover_rate=ga.crossover_rate,
                    mutation_rate=ga.mutation_rate,
                )
                learner.tell(state._fitness[firm])
                state._fitness[firm].fill(0.0)
            state._on_trial[firm] = learner.ask()[trial, 0]
        if not ga.lagged_fitness:
            state._fitness[firm, trial] += score
        return float(state._on_trial[firm])

    def propose_by_xcs(self, state: Any, firm: int) -> float:
        """An XCS firm picks a share by which of its signals have just risen."""
        learner, signals = state._learners[state._learner_of[firm]], self.signals(state, firm)
        if state.period > 1:
            learner.reward(self.score(state, firm), done=False)
        seen, risen = state._seen, state._risen
        for place in range(len(signals)):
            now, last = signals[place], seen[firm, place]
            risen[place] = state.period > 1 and now - last > 1e-12 * abs(last)
            seen[firm, place] = now
        return float(learner.act(risen) / (self.xcs.n_actions - 1))

    def signals(self, state: Any, firm: int) -> tuple[float, ...]:
        """The eight figures that an XCS firm watches. Its R&D is still last period's."""
        return (
            state.price,
            -state.equivalent_firms,
            state.mean_productivity,
            -state.active_firms,
            state.profit[firm],
            state.productivity[firm],
            state.capital[firm],
            state.rd[firm],
        )

    def score(self, state: Any, firm: int) -> float:
        """What a learner goes by: the profit rate, or for `xcs-productivity` the productivity."""
        by_productivity = state.firm_strategy[firm] == XCS_PRODUCTIVITY
        return float(state.productivity[firm] if by_productivity else state._profit_rate[firm])

    def make_learners(self, state: Any, rng: Generator) -> None:
        """One for each GA and XCS firm."""
        bits = len(self.signals(state, 0))
        state._learners, state._learner_of = [], np.full(self.n_firms, -1)
        for firm, strategy in enumerate(state.firm_strategy):
            if strategy != FIXED and strategy != RANDOM:
                state._learner_of[firm], seed = len(state._learners), int(rng.integers(0, 2**53))
                state._learners.append(
                    self.new_ga(seed) if strategy == GA else self.new_xcs(bits, seed)
                )
        state._fitness = np.zeros((self.n_firms, self.ga.population))
        state._on_trial, state._seen = np.zeros(self.n_firms), np.zeros((self.n_firms, bits))
        state._risen = np.zeros(bits, np.bool_)
        state._xcs_settings = np.full(len(self.xcs_settings), math.nan)

    def new_ga(self, seed: int) -> GeneticAlgorithm:
        """Random strings in plain binary, of which the best always survives."""
        return GeneticAlgorithm(
            [(0.0, 1.0)],
            population=self.ga.population,
            bits=self.ga.bits,
            gray_code=False,
            tournament_size=2,
            crossover="one_point",
            elites=1,
            seed=seed,
        )

    def new_xcs(self, bits: int, seed: int) -> XCS:
        """It has no rules yet. `follow_xcs_shocks` gives it the other settings."""
        xcs = self.xcs
        return XCS(
            bits,
            xcs.n_actions,
            max_population=xcs.max_population,
            theta_mna=xcs.theta_mna,
            seed=seed,
        )

    def follow_xcs_shocks(self, state: Any) -> None:
        """In period 1 and after a shock, the XCS firms take the settings in force."""
        if np.array_equal(state._xcs_settings, self.xcs_settings):
            return
        state._xcs_settings, xcs = self.xcs_settings.copy(), self.xcs
        for firm in state._firms:
            if XCS_PROFIT <= state.firm_strategy[firm] <= XCS_PRODUCTIVITY:
                state._learners[state._learner_of[firm]].change(
                    alpha=xcs.alpha,
                    nu=xcs.nu,
                    epsilon_0=xcs.epsilon_0,
                    beta=xcs.beta,
                    gamma=xcs.gamma,
                    delta=xcs.delta,
                    theta_ga=xcs.theta_ga,
                    theta_del=xcs.theta_del,
                    theta_sub=xcs.theta_sub,
                    crossover_rate=xcs.crossover_rate,
                    mutation_rate=xcs.mutation_rate,
                    p_wildcard=xcs.p_wildcard,
                    p_explore=xcs.p_explore,
                    initial_prediction=xcs.initial_prediction,
                    initial_error=xcs.initial_error,
                    initial_fitness=xcs.initial_fitness,
                    error_reduction=xcs.error_reduction,
                    fitness_reduction=xcs.fitness_reduction,
                    ga_subsumption=xcs.ga_subsumption,
                    action_set_subsumption=xcs.action_set_subsumption,
                )

    # What is recorded.

    def measure_market(self, state: Any) -> None:
        """The outputs that are known once the market has cleared."""
        state._last_productivity = state._market_productivity
        state._market_productivity = state.productivity.copy()
        state._market_capital = state.capital.copy()
        self.measure_industry(state)
        self.measure_shares(state)
        self.measure_welfare(state)

    def measure_industry(self, state: Any) -> None:
        """Sums and means over the firms, and the inverse of equation 11's Herfindahl index."""
        levels, stocks, last_levels = state.productivity, state.capital, state._last_productivity
        profits, cumulative_profits = state.profit, state.cumulative_profit
        best = productivity = capital = squares = profit = to_date = unimproved = 0.0
        for firm in state._firms:
            best = max(best, levels[firm])
            productivity += levels[firm]
            capital += stocks[firm]
            squares += stocks[firm] * stocks[firm]
            profit += profits[firm]
            to_date += cumulative_profits[firm]
            unimproved += self.production(last_levels[firm], stocks[firm])
        count, supply = float(len(state._firms)), state._supply
        state.active_firms, state.equivalent_firms = count, capital * capital / squares
        state.max_productivity, state.mean_productivity = best, productivity / count
        state.total_profit, state.mean_profit = profit, profit / count
        state.total_capital, state.mean_cumulative_profit = capital, to_date / count
        without_growth = state.aggregate_productivity * capital
        state.selection_effect = unimproved / without_growth - 1 if state.period > 1 else 0.0
        state.within_effect = (supply - unimproved) / without_growth if state.period > 1 else 0.0
        state.aggregate_productivity = supply / capital

    def measure_shares(self, state: Any) -> None:
        """The market shares of firms and of strategies."""
        made, firms, shifts = np.zeros(len(STRATEGIES)), np.zeros(len(STRATEGIES)), 0.0
        sales, shares, strategy = state._sales, state.market_share, state.firm_strategy
        for firm, is_active in enumerate(state.active):
            sold = sales[firm] if is_active else 0.0
            made[strategy[firm]] += sold
            firms[strategy[firm]] += int(is_active)
            shifts += abs(sold / state._supply - shares[firm])
            shares[firm] = sold / state._supply
        state.instability = shifts if state.period > 1 else 0.0
        state.leading_strategy = float(made.argmax())
        state.market_share_fixed = made[FIXED] / state._supply
        state.market_share_ga = made[GA] / state._supply
        state.market_share_xcs_profit = made[XCS_PROFIT] / state._supply
        state.market_share_xcs_productivity = made[XCS_PRODUCTIVITY] / state._supply
        state.market_share_random = made[RANDOM] / state._supply
        state.active_firms_fixed, state.active_firms_ga = firms[FIXED], firms[GA]
        state.active_firms_xcs_profit = firms[XCS_PROFIT]
        state.active_firms_xcs_productivity = firms[XCS_PRODUCTIVITY]
        state.active_firms_random = firms[RANDOM]
        state.market_share_custom = state.active_firms_custom = 0.0

    def measure_welfare(self, state: Any) -> None:
        """Profit, plus the area beside the curve `market_price` from the first price to this."""
        if self.market_price(state._last_supply) != state._last_price:
            # A shock has moved the curve.
            state._surplus = 0.0
            state._last_supply = surplus.demanded(self, state._first_price, state._supply)
        state._surplus += surplus.gain(self, state._last_supply, state._supply)
        state._last_supply, state._last_price = state._supply, state.price
        state.welfare = state._surplus + state.total_profit

    def measure_rd(self, state: Any) -> None:
        """The outputs that are known once the firms have decided."""
        spending, chosen, profit, stays = state.rd, state.rd_share, state.profit, state.active
        rd = shares = gains = survivors = 0.0
        for firm in state._firms:
            rd += spending[firm]
            shares += chosen[firm]
            gains += max(profit[firm], 0.0)
            survivors += int(stays[firm])
        state.total_rd, state.mean_rd_rate = rd, shares / state.active_firms
        state.rd_intensity, state.survivors = rd / gains if gains > 0 else math.nan, survivors

    def firms_table(self, state: Any) -> dict[str, Any]:
        """The columns of the table `firms` that have changed since the market."""
        present = np.isin(np.arange(self.n_firms), state._firms)
        return {
            "active": present,
            "productivity": np.where(present, state._market_productivity, math.nan),
            "capital": state._market_capital,
            "rd_share": np.where(present, state.rd_share, math.nan),
        }

    @cached_property
    def strategies(self) -> Any:
        """Each firm's strategy. They are dealt in turn, until each has its count."""
        counts = self._firms().items()
        dealt = sorted((turn, STRATEGIES.index(name)) for name, n in counts for turn in range(n))
        return np.array([strategy for _, strategy in dealt], np.int64)

    @cached_property
    def selection(self) -> str:
        """`ga.selection`, by the name that `GeneticAlgorithm` has for it."""
        wheels = {"shifted_roulette": "roulette", "roulette": "proportional"}
        return wheels.get(self.ga.selection, self.ga.selection)

    @cached_property
    def xcs_settings(self) -> Any:
        """The `xcs` parameters as numbers, by which a shock to them is noticed."""
        return np.array([value or 0 for _, value in self.xcs], np.float64)

    _only: ClassVar = {"rule": (None,)}
    _uncompiled: ClassVar = ("strategy", "rule")
