"""Unified growth in Python, with a method for each equation.

The paper gives its equations no numbers, so each names its section.
"""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from epoch._backends.equations import Alternatives, InPython
from epoch.models.unified_growth import cohorts, solvers
from epoch.models.unified_growth.cohorts import Array
from epoch.models.unified_growth.parameters import UnifiedGrowth
from epoch.models.unified_growth.solvers import Household, Plan, Prices

#: The range of k, capital per unit of effective labour, in which an equilibrium is sought.
LOWEST, HIGHEST = 1e-4, 10.0


class Equations(InPython, UnifiedGrowth):
    """Unified growth in Python. Replace any of its methods in a subclass.

    The arrays on `state` are the columns of the table `households`, with an entry for each class of
    the young. Those of the children and the middle-aged start with `_child` and `_middle`.
    """

    def start(self, state: Any, rng: Generator) -> None:
        """The first cohort as children, of mass 1."""
        years, mass = self.founders[0].copy(), self.founders[1].copy()
        capital, education = np.empty(len(years)), cohorts.education(years)
        for group in range(len(years)):
            capital[group] = self.founder_human_capital(years[group])
        if self.ability == "sampled":
            alike = np.ones(1)
            mass, capital, education = cohorts.into_classes(
                mass, capital, education, alike, self.classes
            )
        state._child_mass, state._child_capital, state._child_education = mass, capital, education
        count = self.classes
        state.consumption, state.saving = np.zeros(count), np.zeros(count)
        state.surviving_children, state.schooling_given = np.zeros(count), np.zeros(count)
        state.adult_survival, state._middle_survival = np.ones(count), np.ones(count)
        state._next_tfp, state._log_intensity, state.capital = self.initial_tfp, math.log(0.03), 0.0

    def step(self, state: Any, rng: Generator) -> None:
        """Twenty years."""
        state.year, state.tfp = 1860 + 20 * state.period, state._next_tfp
        self.come_of_age(state, rng)
        self.impose_births(state)
        self.clear_market(state, rng)
        self.bring_up_children(state)
        self.count_people(state)
        self.measure_workers(state)

    # People.

    def drawn_ability(self, standard_normal: float) -> float:
        """Section 3.1: a log-normal ability of mean 1, ε = exp(σZ − σ²/2)."""
        return math.exp(self.ability_sd * standard_normal - self.ability_sd**2 / 2)

    @cached_property
    def abilities(self) -> Array:
        """The quadrature: the mean of ε in each of `ability_nodes` equally likely slices."""
        normal, count = NormalDist(), self.ability_nodes if self.ability_sd else 1
        cuts = (normal.inv_cdf(cut / count) - self.ability_sd for cut in range(1, count))
        return np.diff([0.0, *(count * normal.cdf(cut) for cut in cuts), count])

    def founder_human_capital(self, schooling: float) -> float:
        """The first cohort has no known parents: h = (θ + e)^η."""
        return math.pow(self.base_schooling + schooling, self.schooling_elasticity)

    def child_human_capital(self, schooling: float, parent: float, mean: float) -> float:
        """Section 3.1: before its ability shows, a child has h′ = (θ + e)^η h^ρ h̄^κ."""
        school = math.pow(self.base_schooling + schooling, self.schooling_elasticity)
        home = math.pow(parent, self.parent_elasticity)
        return school * home * math.pow(mean, self.community_elasticity)

    def survival(self, age: int, consumption: float) -> float:
        """Section 3.1: the chance to live through age 0, 1 or 2 is s = exp(−λ exp(−πc))."""
        return math.exp(-self.hazard_levels[age] * math.exp(-self.hazard_slopes[age] * consumption))

    def chance_to_survive(self, household: Household, age: int, consumption: float) -> float:
        """Section 5.1: where survival is imposed, rank p has the mean times 1 + gap (p − ½)."""
        if not len(self.survival_path):
            return self.survival(age, consumption)
        mean: float = self.survival_path[household.period, age]
        return min(mean * (1 + self.survival_gap * (household.rank - 0.5)), 1.0)

    def relative_fertility(self, rank: float) -> float:
        """Section 5.1: imposed births fall by `fertility_ratio` from rank 0.1 to rank 0.9."""
        return math.pow(self.fertility_ratio, (0.5 - rank) / 0.8)

    # Budgets.

    def earnings(self, prices: Prices, household: Household) -> float:
        """Section 3.1: a full-time worker earns wh."""
        return prices.wage * household.human_capital

    def school_fee(self, prices: Prices, household: Household) -> float:
        """Section 3.1: a year of school costs τw."""
        return prices.school_cost * prices.wage

    def time_cost(self, prices: Prices, household: Household) -> float:
        """Section 3.1: a child costs its parent φwh in earnings forgone."""
        return self.child_time_cost * self.earnings(prices, household)

    def child_cost(self, prices: Prices, household: Household, schooling: float) -> float:
        """Section 3.1: with its school, a child costs w (φh + τe)."""
        return self.time_cost(prices, household) + schooling * self.school_fee(prices, household)

    def wealth(self, prices: Prices, household: Household) -> float:
        """Appendix B: both working ages could earn W = wh (1 + g/R), at present value."""
        return self.earnings(prices, household) * (1 + prices.wage_growth / prices.gross_return)

    def cash(self, earnings: float, carried: float, survival: float) -> float:
        """Section 3.1: the middle-aged have wh + Ra₁/s₂, as the dead leave their wealth to them.

        Debt leaves them a billionth of wh at least.
        """
        return max(earnings + carried / survival, 1e-9 * earnings)

    # Choices.

    def lifetime_utility(self, plan: Plan, old_age: float, survival: float, later: float) -> float:
        """Section 3.1: u(c₁) + γ u(m (θ + e)^η) + βs₁ (u(c₂) + βs₂ u(c₃)), for the search."""
        quality = math.pow(self.base_schooling + plan.schooling, self.schooling_elasticity)
        young = self.utility(plan.consumption) + self.altruism * self.utility(
            plan.children * quality
        )
        older = self.utility(plan.later_consumption) + self.discount_factor * later * self.utility(
            old_age
        )
        return young + self.discount_factor * survival * older

    def utility(self, amount: float) -> float:
        """Section 3.1: u(x) = ln x, or (x^(1−C) − 1) / (1 − C) at another risk aversion."""
        bend = 1 - self.risk_aversion
        return math.expm1(bend * math.log(amount)) / bend if bend else math.log(amount)

    def thrift(self, prices: Prices, survival: float) -> float:
        """The Euler equation: the next age gets (βsR)^(1/C) / R of this one's, at present value."""
        patience = self.discount_factor * survival
        if self.risk_aversion == 1:
            return patience
        return (
            math.pow(patience * prices.gross_return, 1 / self.risk_aversion) / prices.gross_return
        )

    def chosen_schooling(self, prices: Prices, household: Household) -> float:
        """Appendix B: parents who choose their family's size give e = (ηφh/τ − θ) / (1 − η)."""
        ratio = self.time_cost(prices, household) / self.school_fee(prices, household)
        best = (self.schooling_elasticity * ratio - self.base_schooling) / (
            1 - self.schooling_elasticity
        )
        return min(max(best, 0.0), self.max_schooling)

    def chosen_children(self, consumption: float, child_cost: float) -> float:
        """Appendix B: they have m = γc₁ / (w (φh + τe)) surviving children."""
        return self.altruism * consumption / child_cost

    def schooling_of_each(
        self, prices: Prices, household: Household, consumption: float, children: float
    ) -> float:
        """The first-order condition for schooling where m is given: e = γηc₁ / (τwm) − θ."""
        spent = self.altruism * self.schooling_elasticity * consumption
        best = spent / (self.school_fee(prices, household) * children) - self.base_schooling
        return min(max(best, 0.0), self.max_schooling)

    def family(
        self, prices: Prices, household: Household, consumption: float
    ) -> tuple[float, float]:
        """Section 3.1: the m and e that go with c₁. There is time for 1/φ children at most."""
        if household.births:
            children = household.births * self.chance_to_survive(household, 0, consumption)
        else:
            schooling = self.chosen_schooling(prices, household)
            children = self.chosen_children(
                consumption, self.child_cost(prices, household, schooling)
            )
            if children * self.child_time_cost < 1:
                return children, schooling
        children = min(children, 1 / self.child_time_cost)
        return children, self.schooling_of_each(prices, household, consumption, children)

    # Firms, prices and technology.

    def production(self, tfp: float, labour: float, intensity: float) -> float:
        """Section 3.2: Y = ALk^α, where k = K / (AL)."""
        return tfp * labour * math.pow(intensity, self.capital_share)

    def wage(self, tfp: float, intensity: float) -> float:
        """Section 3.2: w = A (1 − α) k^α. The paper's wage leaves out A."""
        return (1 - self.capital_share) * self.production(tfp, 1.0, intensity)

    def gross_return(self, intensity: float) -> float:
        """Section 3.2: R = 1 + αk^(α−1)."""
        return 1 + self.capital_share * math.pow(intensity, self.capital_share - 1)

    def expected_wage_growth(self, last_belief: float, seen: float) -> float:
        """Appendix A: beliefs move towards the wage growth just seen."""
        return last_belief + self.expectation_gain * (seen - last_belief)

    def school_cost(self, period: int, tfp: float, mean_human_capital: float) -> float:
        """Table 1: τ falls in a line from 1860 to 2000."""
        first, last = self.school_cost_start, self.school_cost_end
        cost = first + (last - first) * min(period / 7, 1.0)
        cost *= 1.0 if self.school_cost_follows_tfp else self.initial_tfp / tfp
        return cost * (mean_human_capital if self.school_cost_follows_mean_h else 1.0)

    def capital_supply(self, period: int, last_capital: float, saving: float) -> float:
        """Section 3.2: K = (1 − δ) K₋₁ + the saving of all workers. In 1860, K = K₋₁."""
        if period == 0:
            return saving / self.depreciation
        return (1 - self.depreciation) * last_capital + saving

    def tfp_growth(self, basic: float, higher: float) -> float:
        """Section 3.2: ln A′/A = ν H_low^μ H_high^μ_S, with both kinds of capital per worker."""
        scale = self.tfp_growth_scale * math.pow(basic, self.tfp_elasticity_basic)
        return scale * math.pow(higher, self.tfp_elasticity_higher)

    # The events of a period.

    def come_of_age(self, state: Any, rng: Generator) -> None:
        """The young become middle-aged, and the children learn their ability."""
        mass, capital, education = state._child_mass, state._child_capital, state._child_education
        for size in (state.tfp, mass.sum(), capital.min(), capital.max()):
            if not 1e-100 <= size < 1e100:
                raise ValueError("technology, population or human capital has left 1e-100 to 1e100")
        if self.ability == "sampled":
            for i in range(self.classes):
                capital[i] *= self.drawn_ability(rng.standard_normal())
        else:
            abilities = self.abilities.copy()
            mass, capital, education = cohorts.into_classes(
                mass, capital, education, abilities, self.classes
            )
        if state.period == 0:
            state._middle_mass, state._middle_carried = mass.copy(), np.zeros(self.classes)
            state._middle_capital, state._middle_education = capital, education
        else:
            state._middle_mass = state.mass * state.adult_survival
            state._middle_carried = state.gross_return * state.saving
            state._middle_capital, state._middle_education = state.human_capital, state._education
        state._middle_rank = cohorts.ranks(state._middle_capital, state._middle_mass)
        state.mass, state.human_capital, state._education = mass, capital, education
        state.rank, state.own_schooling = (
            cohorts.ranks(capital, mass),
            education[:, cohorts.YEARS].copy(),
        )

    def impose_births(self, state: Any) -> None:
        """Section 5.1: imposed births keep their mean, and differ by rank. Free parents get 0."""
        births = state._imposed_births = np.zeros(self.classes)
        if len(self.fertility_path):
            for i in range(self.classes):
                births[i] = self.relative_fertility(state.rank[i])
            scale = self.fertility_path[state.period] / 2 / cohorts.mean(births, state.mass)
            state._imposed_births = scale * births

    def clear_market(self, state: Any, rng: Generator) -> None:
        """Section 3.2: find the k at which firms want the capital that households supply."""
        # Every trial price meets the same random steps. Supply is still a little noisy.
        is_search = self.solver == "search"
        state._steps = rng.uniform(-1.0, 1.0, (solvers.STEPS * int(is_search), 4))
        tolerance, largest_jump = (1e-4, 0.05) if is_search else (1e-11, 1e-7)
        mean = cohorts.mean(state.human_capital, state.mass)
        school_cost = self.school_cost(state.period, state.tfp, mean)
        root = solvers.seeking(state._log_intensity, math.log(LOWEST), math.log(HIGHEST))
        while True:
            intensity = math.exp(root.point)
            wage, belief = self.wage(state.tfp, intensity), 1.0
            if state.period:
                belief = self.expected_wage_growth(state.expected_wage_growth, wage / state.wage)
            prices = Prices(wage, self.gross_return(intensity), belief, school_cost)
            self.choose(state, prices)
            demand = intensity * state.tfp * state.labour
            supply = self.capital_supply(state.period, state.capital, state._total_saving)
            excess = math.log(demand / supply) if supply > 0 else math.inf
            root = solvers.narrowed(root, excess, tolerance)
            if root.done:
                break
        if abs(excess) > largest_jump:
            raise ValueError("no equilibrium: at no k does saving equal the demand for capital")
        state.wage, state.gross_return, state.expected_wage_growth, state.school_cost = prices
        state._log_intensity, state.capital = root.point, demand

    def choose(self, state: Any, prices: Prices) -> None:
        """All households choose at trial prices, which sets `state.labour` and their saving."""
        labour = saving = 0.0
        for i in range(self.classes):
            self.choose_when_young(state, prices, i)
            young = state.mass[i] * state.adult_survival[i]
            hours = 1 - self.child_time_cost * state.surviving_children[i]
            if state.period == 0:
                # The past was stationary: the last cohort was this one, but smaller.
                state._middle_mass[i] = young / self.initial_cohort_ratio
                state._middle_carried[i] = prices.gross_return * state.saving[i]
            elder = Household(state.period, state._middle_capital[i], state._middle_rank[i], 0.0)
            carried, guess = state._middle_carried[i], state._middle_survival[i]
            survival, saved = solvers.middle_age(self, prices, elder, carried, guess)
            state._middle_survival[i], middle = survival, state._middle_mass[i] * survival
            labour += young * state.human_capital[i] * hours + middle * elder.human_capital
            saving += young * state.saving[i] + middle * saved
        state.labour, state._total_saving = labour, saving

    def choose_when_young(self, state: Any, prices: Prices, i: int) -> None:
        """Class i makes its plan, and saves a₁ = wh − wm (φh + τe) − c₁. It may borrow."""
        household = self.young_household(state, i)
        if len(state._steps):
            plan = solvers.searched_plan(self, prices, household, state._steps, 997 * i)
        else:
            plan = solvers.solved_plan(self, prices, household, state.consumption[i])
        family = plan.children * self.child_cost(prices, household, plan.schooling)
        state.saving[i] = self.earnings(prices, household) - family - plan.consumption
        state.consumption[i], state.surviving_children[i] = plan.consumption, plan.children
        state.schooling_given[i] = plan.schooling
        state.adult_survival[i] = self.chance_to_survive(household, 1, plan.consumption)

    def young_household(self, state: Any, i: int) -> Household:
        """A member of class i of the young."""
        return Household(
            state.period, state.human_capital[i], state.rank[i], state._imposed_births[i]
        )

    def bring_up_children(self, state: Any) -> None:
        """Each class leaves m children for each survivor, and has borne m/s₀."""
        reform = self.schooling_shock_period
        if reform is not None and state.period == reform:
            # Appendix A's reform hands out school by rank, whatever parents have paid for.
            state.schooling_given = self.max_schooling * state.rank
        mean = cohorts.mean(state.human_capital, state.mass)
        capital, survival = np.empty(self.classes), np.empty(self.classes)
        for i in range(self.classes):
            parent = self.young_household(state, i)
            capital[i] = self.child_human_capital(
                state.schooling_given[i], parent.human_capital, mean
            )
            survival[i] = self.chance_to_survive(parent, 0, state.consumption[i])
        state.child_survival, state.births = survival, state.surviving_children / survival
        mass = state.mass * state.adult_survival * state.surviving_children
        state.child_schooling = cohorts.mean(state.schooling_given, mass)
        if not self.fertility_weights:
            mass = mass.sum() / state.mass.sum() * state.mass
        state._child_mass, state._child_capital = mass, capital
        state._child_education = cohorts.education(state.schooling_given)

    def count_people(self, state: Any) -> None:
        """The census, after the deaths of each age. Nobody dies during old age."""
        young, middle = (
            state.mass * state.adult_survival,
            state._middle_mass * state._middle_survival,
        )
        first = state.period == 0
        old = middle.sum() / self.initial_cohort_ratio if first else state.population_middle
        state.population_children, state.population_old = state._child_mass.sum(), old
        state.population_young, state.population_middle = young.sum(), middle.sum()
        workers = state.population_young + state.population_middle
        state.population = state.population_children + workers + old
        births = cohorts.mean(state.births, young)
        state.total_fertility = 2 * births
        state.survival_0_20 = min(cohorts.mean(state.surviving_children, young) / births, 1.0)
        state.survival_20_40 = state.population_young / state.mass.sum()
        state.survival_40_60 = state.population_middle / state._middle_mass.sum()
        gdp = self.production(state.tfp, state.labour, math.exp(state._log_intensity))
        state.gdp_per_capita, state.gdp_per_worker = gdp / state.population, gdp / workers
        if first:
            state._first_gdp = state.gdp_per_capita
        growth = 100 * math.log(state.gdp_per_capita / state._first_gdp)
        state.annual_growth = math.nan if first else growth / (20 * state.period)

    def measure_workers(self, state: Any) -> None:
        """The schooling and human capital of workers, which set the next period's technology."""
        middle = state._middle_mass * state._middle_survival
        mass = cohorts.stacked(state.mass * state.adult_survival, middle)
        capital = cohorts.stacked(state.human_capital, state._middle_capital)
        rows = cohorts.stacked(state._education, state._middle_education).reshape(len(mass), -1)
        state.mean_h, education = cohorts.pooled(mass, capital, rows)
        state.gini, state.years_schooling = cohorts.gini(capital, mass), education[cohorts.YEARS]
        state.share_no_school = education[cohorts.NO_SCHOOL]
        state.share_primary = education[cohorts.PRIMARY]
        state.share_secondary = education[cohorts.SECONDARY]
        state.share_higher = education[cohorts.HIGHER]
        basic, higher = cohorts.split_capital(mass, capital, rows)
        state._next_tfp = state.tfp * math.exp(self.tfp_growth(basic, higher))

    # The parameters that are lists or unset, in the form that the steps use.

    @cached_property
    def founders(self) -> Array:
        """The years of school of the first cohort's groups, and in a second row their shares."""
        years, shares = np.transpose(self.initial_schooling)
        return np.array([years, shares / shares.sum()])

    @cached_property
    def fertility_path(self) -> Array:
        """`imposed_fertility` in each period, or nothing."""
        return self._in_each_period(self.imposed_fertility)

    @cached_property
    def survival_path(self) -> Array:
        """`imposed_survival` in each period, or nothing."""
        return self._in_each_period(self.imposed_survival).reshape(-1, 3)

    def _in_each_period(self, path: Any) -> Array:
        return np.array([path[min(t, len(path) - 1)] for t in range(self.periods)] if path else [])

    _uncompiled: ClassVar = ("imposed_fertility", "imposed_survival")

    def _alternatives(self) -> list[Alternatives]:
        searching = ("utility", "lifetime_utility")
        solving = ("chosen_schooling", "chosen_children", "schooling_of_each")
        is_exact, is_sampled = self.solver == "exact", self.ability == "sampled"
        return [
            Alternatives("solver", is_exact, solving, searching),
            Alternatives("ability", is_sampled, ("drawn_ability",), ("abilities",)),
        ]
