"""The takeoff economy in Python, with a method for each equation. The paper numbers none."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from epoch._backends.equations import InPython
from epoch.learning import GeneticAlgorithm
from epoch.models.takeoff.parameters import (
    Takeoff,
    can_take_off,
    high_steady_state,
    low_steady_state,
)

#: A rule's genes: τ, the share of youth spent in training, and φ, the share of earnings saved.
TRAINING, SAVING = 0, 1
#: Keeps prices finite when nobody has saved.
LEAST_CAPITAL = 1e-300
#: The test of convergence: means over so many periods are so close to the high steady state.
WINDOW, TOLERANCE = 30, 0.001


class Equations(InPython, Takeoff):
    """The takeoff economy in Python. Replace any of its methods in a subclass.

    The outputs on `state` are means over the countries. Each country's own figures are in arrays
    such as `state._log_x`, `state._capital` and `state._takeoff_period`. Income and consumption
    are in units of the human capital that an agent is born with.
    """

    def start(self, state: Any, rng: Generator) -> None:
        """The economy as period −1 leaves it, with the young of period 0 already born."""
        count = self.countries
        state._learners = [self.first_generations(rng) for _ in range(count)]
        state._log_x = np.full(count, math.log(self.initial_human_capital))
        state._capital = np.full(count, self.first_capital)
        state._wage = np.full(count, self.wage(self.first_capital))
        state._last_wage, state._gross_return = np.zeros(count), np.zeros(count)
        state._training_return, state._log_income = np.zeros(count), np.zeros(count)
        state._training, state._saving = np.zeros(count), np.zeros(count)
        state._recent_training = np.zeros((count, WINDOW))
        state._recent_capital = np.zeros((count, WINDOW))
        state._takeoff_period = np.full(count, math.nan)
        state._converged_period = np.full(count, math.nan)

    def step(self, state: Any, rng: Generator) -> str | None:
        """One period, which is one generation."""
        if state.period > 0:
            for country in range(self.countries):
                self.learn(state, country)
            self.migrate(state, rng)
        for country in range(self.countries):
            self.produce(state, country)
            self.note_dates(state, country)
        self.measure(state)
        has_converged = not math.isnan(state.converged_period)
        return "converged" if self.stop_at_convergence and has_converged else None

    # The equations.

    def training_return(self, log_x: float) -> float:
        """Section 2.1: training yields γ(x) = (λ/2) tanh(x/2), where x is last period's."""
        return self.training_yield / 2 * math.tanh(math.exp(min(log_x, 50.0)) / 2)

    def efficiency(self, training_return: float, training: float) -> float:
        """Section 2.1: who trained for τ has 1 + γτ units of labour when old."""
        return 1 + training_return * training

    def human_capital_growth(self, efficiency_of_old: float) -> float:
        """Section 2.1: the young inherit the mean of the old, so G = x(t) / x(t−1) = 1 + γτ̄."""
        return efficiency_of_old

    def labour(self, efficiency_of_old: float, growth: float, training_of_young: float) -> float:
        """Section 2.1: the old work full time and the young when they do not train, G(2 − τ̄)."""
        return efficiency_of_old + growth * (1 - training_of_young)

    def production(self, capital: float) -> float:
        """Section 2.1: an effective worker makes y = k^α. Prices pay out the shares α and 1 − α."""
        return math.pow(capital, self.capital_share)

    def wage(self, capital: float) -> float:
        """Section 2.1: w = (1 − α)k^α."""
        return (1 - self.capital_share) * self.production(capital)

    def gross_return(self, capital: float) -> float:
        """Section 2.1: r = αk^(α−1). Capital lasts one period."""
        return self.capital_share * self.production(capital) / capital

    def earnings(self, training: float, wage: float) -> float:
        """Section 2.1: the young earn (1 − τ)w."""
        return (1 - training) * wage

    def savings(self, saving: float, earnings: float) -> float:
        """Section 2.1: they save s = φ(1 − τ)w, which is the next period's capital."""
        return saving * earnings

    def consumption_when_young(self, earnings: float, savings: float) -> float:
        """Section 2.1: c₁ = (1 − φ)(1 − τ)w."""
        return earnings - savings

    def consumption_when_old(
        self, savings: float, gross_return: float, efficiency: float, wage: float
    ) -> float:
        """Section 2.1: c₂ = rs + (1 + γτ)w, at the prices of old age."""
        return gross_return * savings + efficiency * wage

    def utility(self, when_young: float, when_old: float) -> float:
        """Section 2.1: U = ln c₁ + ln c₂, which is a rule's fitness."""
        return math.log(when_young) + math.log(when_old)

    # The events of a period.

    def learn(self, state: Any, country: int) -> None:
        """Newborns replace the old, with rules bred from those that would have done best."""
        learner, rate = state._learners[country], self.pioneer_mutation_rate
        learner.change(
            crossover_rate=self.ga.crossover_rate,
            mutation_rate=self.ga.mutation_rate if country or rate is None else rate,
        )
        fitness, newborns = self.fitness(state, country), self.born_in(state.period)
        if self.selection_pool == "young":
            learner.tell(fitness, parents=self.born_in(state.period - 1), replace=newborns)
        else:
            learner.tell(fitness, replace=newborns)

    def fitness(self, state: Any, country: int) -> Any:
        """The utility of a life under each of the 2N rules, at the last two periods' prices."""
        last_wage, wage = state._last_wage[country], state._wage[country]
        gamma, gross_return = state._training_return[country], state._gross_return[country]
        rules = state._learners[country].ask()
        fitness = np.empty(len(rules))
        for agent in range(len(rules)):
            earnings = self.earnings(rules[agent, TRAINING], last_wage)
            savings = self.savings(rules[agent, SAVING], earnings)
            efficiency = self.efficiency(gamma, rules[agent, TRAINING])
            fitness[agent] = self.utility(
                self.consumption_when_young(earnings, savings),
                self.consumption_when_old(savings, gross_return, efficiency, wage),
            )
        return fitness

    def migrate(self, state: Any, rng: Generator) -> None:
        """Each newborn may take the rule of an old agent abroad. This is not in the paper."""
        if self.countries > 1 and self.migration_rate > 0:
            rules = [learner.ask() for learner in state._learners]
            old = self.born_in(state.period - 1)
            for country in range(self.countries):
                for newborn in self.born_in(state.period):
                    if rng.random() < self.migration_rate:
                        abroad = rules[self.neighbour(country, rng)]
                        rule = abroad[old.start + int(rng.random() * len(old))]
                        state._learners[country].set_members(newborn, rule)

    def neighbour(self, country: int, rng: Generator) -> int:
        """The country that a newborn looks to."""
        if self.neighbours == "ring":
            return (country + (1 if rng.random() < 0.5 else -1)) % self.countries
        return (country + 1 + int(rng.random() * (self.countries - 1))) % self.countries

    def produce(self, state: Any, country: int) -> None:
        """The training and the savings of the old bear fruit, and both generations work."""
        rules, agents = state._learners[country].ask(), self.ga.population
        gamma, last_wage = self.training_return(state._log_x[country]), state._wage[country]
        efficiency = savings = training = saving = 0.0
        for old in self.born_in(state.period - 1):
            efficiency += self.efficiency(gamma, rules[old, TRAINING])
            earnings = self.earnings(rules[old, TRAINING], last_wage)
            savings += self.savings(rules[old, SAVING], earnings)
        for young in self.born_in(state.period):
            training += rules[young, TRAINING]
            saving += rules[young, SAVING]
        growth = self.human_capital_growth(efficiency / agents)
        labour = self.labour(efficiency / agents, growth, training / agents)
        capital = max(savings / agents / labour, LEAST_CAPITAL)

        income = self.production(capital) * labour / 2
        state._log_income[country] = state._log_x[country] + math.log(income)
        state._log_x[country] += math.log(growth)
        state._training[country], state._saving[country] = training / agents, saving / agents
        state._capital[country], state._training_return[country] = capital, gamma
        state._last_wage[country], state._wage[country] = last_wage, self.wage(capital)
        state._gross_return[country] = self.gross_return(capital)

    # What is recorded.

    def has_taken_off(self, log_x: float) -> bool:
        """Training returns more than capital does in the published poverty trap."""
        return self.training_return(log_x) > self.trap_return

    def has_converged(self, training: float, capital: float) -> bool:
        """The paper's test: 30 periods' means are within 0.001 of the published high state."""
        high_training, high_capital = float(self.high_state[0]), float(self.high_state[1])
        return abs(training - high_training) < TOLERANCE and abs(capital - high_capital) < TOLERANCE

    def note_dates(self, state: Any, country: int) -> None:
        """The first periods in which a country has taken off, and has converged."""
        takeoff, converged = state._takeoff_period, state._converged_period
        if math.isnan(takeoff[country]) and self.has_taken_off(state._log_x[country]):
            takeoff[country] = state.period
        if math.isnan(converged[country]):
            training, capital = state._recent_training[country], state._recent_capital[country]
            training[state.period % WINDOW] = state._training[country]
            capital[state.period % WINDOW] = state._capital[country]
            if state.period >= WINDOW - 1 and self.has_converged(training.mean(), capital.mean()):
                converged[country] = state.period

    def measure(self, state: Any) -> None:
        """The outputs. A date is NaN until it has come."""
        state.training, state.saving = state._training.mean(), state._saving.mean()
        state.capital, state.log_human_capital = state._capital.mean(), state._log_x.mean()
        state.wage, state.gross_return = state._wage.mean(), state._gross_return.mean()
        state.log_income = state._log_income.mean()
        state.log_income_gap = state._log_income.max() - state._log_income.min()
        state.takeoff_period = math.nan
        for date in state._takeoff_period:
            if math.isnan(state.takeoff_period) or date < state.takeoff_period:
                state.takeoff_period = date
        state.last_takeoff_period = state._takeoff_period.max()
        state.converged_period = state._converged_period.max()

    def countries_table(self, state: Any) -> dict[str, Any]:
        """The columns of the table `countries`."""
        names = ("training", "saving", "capital", "wage", "gross_return", "log_income")
        return {n: getattr(state, f"_{n}") for n in names} | {"log_human_capital": state._log_x}

    def dates_table(self, state: Any) -> dict[str, Any]:
        """The columns of the table `dates`."""
        return {n: getattr(state, f"_{n}") for n in ("takeoff_period", "converged_period")}

    # The agents.

    def born_in(self, period: int) -> range:
        """A generation's rows among a country's 2N rules. The two halves take turns."""
        first = period % 2 * self.ga.population
        return range(first, first + self.ga.population)

    def first_generations(self, rng: Generator) -> GeneticAlgorithm:
        """A country's 2N rules, with the paper's tournaments of two and a cut in each gene."""
        highest = 1 - 0.5**self.ga.bits
        learner = GeneticAlgorithm(
            [(0.0, highest), (0.0, highest)],
            population=2 * self.ga.population,
            bits=self.ga.bits,
            gray_code=False,
            tournament_size=2,
            crossover="each_gene",
            elites=0,
            seed=int(rng.integers(0, 2**53)),
        )
        rule = np.empty(2)
        for agent in range(2 * self.ga.population):
            rule[TRAINING] = self.first_gene(self.initial_training, rng)
            rule[SAVING] = self.first_gene(self.first_saving, rng)
            learner.set_members(agent, rule)
        return learner

    def first_gene(self, share: float, rng: Generator) -> float:
        """The grid point that is nearest to a share, or bits that are 1 with that chance."""
        points, value = 1 << self.ga.bits, 0
        if self.initial_genes == "exact":
            return min(int(share * points + 0.5), points - 1) / points
        for _ in range(self.ga.bits):
            value = 2 * value + int(rng.random() < share)
        return value / points

    @cached_property
    def first_capital(self) -> float:
        """k before period 0."""
        return max(self.initial_capital or low_steady_state(self).capital, LEAST_CAPITAL)

    @cached_property
    def first_saving(self) -> float:
        """φ of the first two generations."""
        return low_steady_state(self).saving if self.initial_saving is None else self.initial_saving

    @cached_property
    def trap_return(self) -> float:
        """r in the published low steady state, (1 + 3α) / (1 − α)."""
        return low_steady_state(self).gross_return

    @cached_property
    def high_state(self) -> tuple[float, float]:
        """τ and k in the published high steady state, or NaN if there is none."""
        high = high_steady_state(self) if can_take_off(self) else None
        return (high.training, high.capital) if high else (math.nan, math.nan)
