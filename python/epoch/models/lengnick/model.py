"""A baseline macroeconomy. Numba compiles the model if it is installed."""

import math
from importlib.util import find_spec
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from epoch._model.agents import NOBODY, Agent, link, population
from epoch._model.base import Model
from epoch._model.fields import output, parameter

DAYS, SUPPLIERS = 21, 7


def pick(rng: Generator, count: int) -> int:
    """One of so many, each as likely as the others. It is faster than `rng.integers`."""
    return int(rng.random() * count)


def shuffle(rng: Generator, order: np.ndarray) -> None:
    for left in range(len(order), 1, -1):
        last, other = left - 1, pick(rng, left)
        order[last], order[other] = order[other], order[last]


class Firm(Agent):
    cash: float
    price: float = 1.0
    wage: float = 58.0
    inventory: float
    #: What it was asked for this month.
    demand: float
    workers: int
    vacancy: bool
    notice: bool
    #: Since a vacancy last went unfilled.
    easy_months: int

    def set_wage(self, model: "Lengnick", rng: Generator) -> None:
        """Up after a vacancy that nobody took, and down after a long time without one."""
        self.easy_months = 0 if self.vacancy else self.easy_months + 1
        if self.vacancy:
            self.wage *= 1 + model.wage_step * rng.random()
        elif self.easy_months >= model.patience:
            self.wage *= 1 - model.wage_step * rng.random()

    def plan(self, model: "Lengnick", rng: Generator) -> None:
        """With too little in stock it hires and may charge more, and with too much the reverse."""
        self.vacancy = self.inventory < model.low_inventory * self.demand
        self.notice = self.inventory > model.high_inventory * self.demand
        cost = self.wage / (DAYS * model.productivity)
        if rng.random() < model.price_chance:
            if self.vacancy and self.price < model.high_markup * cost:
                self.price *= 1 + model.price_step * rng.random()
            elif self.notice and self.price > model.low_markup * cost:
                self.price *= 1 - model.price_step * rng.random()
        self.demand = 0.0


class Household(Agent):
    money: float = 100.0
    reservation_wage: float
    #: What it means to buy each day.
    planned: float
    employer: int = link("firms")
    suppliers: np.ndarray = link("firms", count=SUPPLIERS)
    #: What each supplier could not deliver this month.
    _shortfalls: np.ndarray = np.zeros(SUPPLIERS)

    def buys_from(self, firm: int) -> bool:
        for supplier in self.suppliers:  # noqa: SIM110
            if supplier == firm:
                return True
        return False

    def other_firm(self, state: Any, rng: Generator) -> int:
        """Any that it does not buy from yet."""
        firm = pick(rng, len(state.firms))
        while self.buys_from(firm):
            firm = pick(rng, len(state.firms))
        return firm

    def seek_lower_price(self, model: "Lengnick", state: Any, rng: Generator) -> None:
        """It hears of a firm from someone who works there, so large firms are better known."""
        firms, outsiders = state.firms, state._employed
        for supplier in self.suppliers:
            outsiders -= firms[supplier].workers
        slot, rival = pick(rng, SUPPLIERS), NOBODY
        while outsiders and (rival == NOBODY or self.buys_from(rival)):
            rival = state.households[pick(rng, len(state.households))].employer
        limit = (1 - model.price_gap) * firms[self.suppliers[slot]].price
        if outsiders and firms[rival].price < limit:
            self.suppliers[slot], self._shortfalls[slot] = rival, 0.0

    def drop_short_supplier(self, model: "Lengnick", state: Any, rng: Generator) -> None:
        """The more that a supplier failed to deliver, the likelier it is to go."""
        total = self._shortfalls.sum()
        if total > 0 and rng.random() < model.supply_search:
            slot, rest = 0, total * rng.random()
            while slot < SUPPLIERS - 1 and rest >= self._shortfalls[slot]:
                slot, rest = slot + 1, rest - self._shortfalls[slot]
            self.suppliers[slot] = self.other_firm(state, rng)
        self._shortfalls[:] = 0.0

    def seek_job(self, model: "Lengnick", state: Any, rng: Generator) -> None:
        """Without work it asks several firms. With work it may ask one, for a higher wage."""
        firms, tries, least = state.firms, model.applications, self.reservation_wage
        if self.employer != NOBODY:
            least = firms[self.employer].wage
            tries = int(least < self.reservation_wage or rng.random() < model.job_search)
        for _ in range(tries):
            firm = firms[pick(rng, len(firms))]
            if firm.vacancy and firm.wage > least:
                self.leave_job(state)
                self.employer, firm.vacancy = firm.index, False
                firm.workers += 1
                state._employed += 1
                break

    def leave_job(self, state: Any) -> None:
        if self.employer != NOBODY:
            state.firms[self.employer].workers -= 1
            state._employed -= 1
            self.employer = NOBODY

    def plan(self, model: "Lengnick", firms: Any) -> None:
        """c = min((m/P)^α, m/P) for the month, where P is its suppliers' mean price."""
        prices = 0.0
        for supplier in self.suppliers:
            prices += firms[supplier].price
        wealth = self.money / (prices / SUPPLIERS)
        self.planned = min(wealth**model.consumption_exponent, wealth) / DAYS

    def shop(self, model: "Lengnick", firms: Any, slots: np.ndarray, rng: Generator) -> float:
        """One day's round of its suppliers, in a random order. It returns what it still lacks."""
        wanted, money, enough = self.planned, self.money, (1 - model.satisfaction) * self.planned
        for visit in range(SUPPLIERS):
            turn = visit + pick(rng, SUPPLIERS - visit)
            slot = slots[turn]
            firm = firms[self.suppliers[slot]]
            asked = min(wanted, money / firm.price)
            bought = min(asked, firm.inventory)
            cost = min(bought * firm.price, money)
            firm.inventory -= bought
            firm.demand += asked
            firm.cash += cost
            wanted, money = wanted - bought, money - cost
            if bought < asked:
                self._shortfalls[slot] += asked - bought
            if wanted <= enough or money <= 0:
                break
            slots[turn], slots[visit] = slots[visit], slot
        self.money = money
        return wanted


class Lengnick(
    Model,
    compiled=find_spec("numba") is not None,
    statistic="mean",
    time="month",
    summary=".summary",
    lesson=".lesson",
):
    """Households and firms trade goods and labour, and booms and slumps come of that alone.

    After M. Lengnick (2013), "Agent-based macroeconomics: A baseline model", Journal of Economic
    Behavior & Organization 86, 102-120. A period is a month of 21 days.
    """

    name: ClassVar[str] = "lengnick"
    possible: ClassVar = {
        **dict.fromkeys(("unemployment", "unsatisfied", "repriced"), (0, 1)),
        **dict.fromkeys(("vacancies", "output", "mean_price", "mean_wage"), (0, math.inf)),
    }

    periods: int = parameter(600, "months, numbered from 1", ge=1, le=10**9)
    n_households: int = parameter(1000, "H, households", shock=False, ge=1, le=10**8)
    n_firms: int = parameter(100, "F, firms", shock=False, gt=SUPPLIERS, le=10**8)
    productivity: float = parameter(3.0, "λ, goods a worker makes in a day", gt=0, explore=(2, 4))
    injection: float = parameter(
        0.0, "growth of households' money in each month", gt=-1, explore=(-0.002, 0.002)
    )
    patience: int = parameter(
        24, "γ, months with no unfilled vacancy before wage cuts", ge=1, le=10**9, explore=(1, 48)
    )
    wage_step: float = parameter(
        0.019, "δ, the largest change of a wage", ge=0, lt=1, explore=(0, 0.05)
    )
    price_step: float = parameter(0.02, "ϑ, the largest change of a price", ge=0, lt=1)
    price_chance: float = parameter(
        0.75, "θ, chance that a firm reviews its price", ge=0, le=1, explore=(0, 1)
    )
    low_inventory: float = parameter(0.25, "a firm hires below so many months of demand", ge=0)
    high_inventory: float = parameter(1.0, "and gives notice above so many", ge=0)
    low_markup: float = parameter(1.025, "price over marginal cost at which cuts stop", gt=0)
    high_markup: float = parameter(1.15, "and at which rises stop", gt=0)
    buffer: float = parameter(0.1, "χ, the share of its wage bill that a firm keeps", ge=0)
    price_search: float = parameter(0.25, "ψ, chance to seek a cheaper supplier", ge=0, le=1)
    price_gap: float = parameter(0.01, "ξ, how much cheaper that must be", ge=0, le=1)
    supply_search: float = parameter(0.25, "ψ, chance to drop one that ran short", ge=0, le=1)
    applications: int = parameter(5, "β, firms that the unemployed ask", ge=0, le=10**6)
    job_search: float = parameter(0.1, "π, chance that a content worker asks one", ge=0, le=1)
    reservation_decay: float = parameter(
        0.1, "fall of the reservation wage in a month without work", ge=0, le=1
    )
    consumption_exponent: float = parameter(0.9, "α in c = (m/P)^α", gt=0, le=1)
    satisfaction: float = parameter(0.95, "the share of a day's plan that is enough", gt=0, le=1)

    firms = population(Firm)
    households = population(Household)

    vacancies = output("vacancies; those posted at the start of the month")
    repriced = output("share of firms that change their price")
    unsatisfied = output("unsatisfied demand: the share of planned purchases that are not made")
    unemployment = output("unemployment: the share of households without work")
    mean_price = output("price level: the plain mean over firms")
    mean_wage = output("wage: the plain mean of those that firms post")
    money = output("money: all that households and firms hold")
    output = output("output: the goods made in the month")

    def start(self, state: Any, rng: Generator) -> None:
        firms = state.firms
        firms.add(self.n_firms)
        for household in state.households.add(self.n_households):
            household.employer = household.index % self.n_firms
            firms[household.employer].workers += 1
            for slot in range(SUPPLIERS):
                household.suppliers[slot] = household.other_firm(state, rng)
        for firm in firms:
            firm.demand = DAYS * self.productivity * firm.workers
            firm.inventory = firm.demand / 2
        state._employed = self.n_households
        # Shuffled again at each use: the order of the households, and of one's suppliers.
        state._order, state._slots = np.arange(self.n_households), np.arange(SUPPLIERS)

    def step(self, state: Any, rng: Generator) -> None:
        state.households.money *= 1 + self.injection
        self.firms_decide(state, rng)
        self.households_search(state, rng)
        self.trade_and_produce(state, rng)
        self.pay_wages_and_profits(state)
        state.unemployment = 1 - state._employed / self.n_households
        state.mean_price, state.mean_wage = state.firms.price.mean(), state.firms.wage.mean()
        state.money = state.households.money.sum() + state.firms.cash.sum()
        state.output = DAYS * self.productivity * state._employed

    def firms_decide(self, state: Any, rng: Generator) -> None:
        state.vacancies, changes = 0, 0
        for firm in state.firms:
            firm.set_wage(self, rng)
            if firm.notice and firm.workers:
                staff = state.households.linked_to(firm, "employer")
                state.households[staff[pick(rng, len(staff))]].leave_job(state)
            price = firm.price
            firm.plan(self, rng)
            state.vacancies += firm.vacancy
            changes += firm.price != price
        state.repriced = changes / self.n_firms

    def households_search(self, state: Any, rng: Generator) -> None:
        shuffle(rng, state._order)
        for turn in range(self.n_households):
            household = state.households[state._order[turn]]
            if rng.random() < self.price_search:
                household.seek_lower_price(self, state, rng)
            household.drop_short_supplier(self, state, rng)
            household.seek_job(self, state, rng)
            household.plan(self, state.firms)

    def trade_and_produce(self, state: Any, rng: Generator) -> None:
        firms, households, slots, unmet = state.firms, state.households, state._slots, 0.0
        for _ in range(DAYS):
            shuffle(rng, state._order)
            for position in state._order:
                unmet += households[position].shop(self, firms, slots, rng)
            for firm in firms:
                firm.inventory += self.productivity * firm.workers
        planned = DAYS * households.planned.sum()
        state.unsatisfied = unmet / planned if planned else 0.0

    def pay_wages_and_profits(self, state: Any) -> None:
        """A firm that is short shares out its cash. Profits go by the money held after wages."""
        pay, profits = np.zeros(self.n_firms), 0.0
        for firm in state.firms:
            bill = firm.wage * firm.workers
            pay[firm.index] = firm.wage if bill <= firm.cash else firm.cash / firm.workers
            left = max(firm.cash - bill, 0.0)
            firm.cash = min(left, self.buffer * bill)
            profits += left - firm.cash
        for household in state.households:
            if household.employer == NOBODY:
                household.reservation_wage *= 1 - self.reservation_decay
            else:
                wage = pay[household.employer]
                household.money += wage
                household.reservation_wage = max(household.reservation_wage, wage)
        held = state.households.money.sum()
        for household in state.households:
            household.money += profits * (household.money / held if held else 1 / self.n_households)

    @model_validator(mode="after")
    def check_bands(self) -> Self:
        for band in ("inventory", "markup"):
            if getattr(self, f"low_{band}") > getattr(self, f"high_{band}"):
                raise ValueError(f"low_{band} must not be above high_{band}.")
        return self
