"""How `Equations` finds its households' choices and its price. The economics is in that class."""

import math
from typing import Any, NamedTuple

#: Appendix C's search: its rounds, and the largest relative step in the first and the last.
ROUNDS, FIRST_STEP, LAST_STEP = 1000, 0.3, 0.001
#: The rows of random steps that a period draws. Each class starts at another one.
STEPS = 8192
_EXACT = 1e-13


class Prices(NamedTuple):
    """What every household takes as given."""

    #: w, for a unit of human capital.
    wage: float
    #: R = 1 + r.
    gross_return: float
    #: g: the wage expected in the next period, over this one.
    wage_growth: float
    #: τ: a year of school costs τw.
    school_cost: float


class Household(NamedTuple):
    """A member of one class."""

    period: int
    human_capital: float
    #: The share of its cohort that has less human capital.
    rank: float
    #: n, if its births are imposed, and otherwise 0.
    births: float


class Plan(NamedTuple):
    """What a young adult chooses."""

    #: c₁.
    consumption: float
    #: c₂.
    later_consumption: float
    #: m, its surviving children.
    children: float
    #: e, the years of school of each.
    schooling: float


class Root(NamedTuple):
    """A search for the point between `low` and `high` at which a function rises through 0."""

    point: float
    low: float
    high: float
    last_point: float
    last_value: float
    rounds: int
    #: Whether the search has ended, at `point`.
    done: bool


def seeking(guess: float, low: float, high: float) -> Root:
    return Root(guess, low, high, guess, 0.0, 0, False)


def narrowed(root: Root, value: float, tolerance: float) -> Root:
    """After the function's value at `root.point`: a secant step, or else half of the bracket."""
    point = root.point
    low, high = (root.low, point) if value > 0 else (point, root.high)
    if abs(value) <= tolerance or high - low <= tolerance or root.rounds > 200:
        return Root(point, low, high, point, value, root.rounds, True)
    moved = point - root.last_point
    slope = (value - root.last_value) / moved if moved and math.isfinite(value) else 1.0
    secant = point - value / slope if slope else low
    trusted = low < secant < high and root.rounds < 12
    following = secant if trusted else (low + high) / 2
    return Root(following, low, high, point, value, root.rounds + 1, False)


def solved_plan(model: Any, prices: Prices, household: Household, guess: float) -> Plan:
    """The first-order conditions make all a function of c₁, and the budget then settles c₁."""
    wealth = model.wealth(prices, household)
    root = seeking(guess if 0 < guess < wealth else wealth / 2, 0.0, wealth)
    while True:
        now = root.point
        survival = model.chance_to_survive(household, 1, now)
        later = model.thrift(prices, survival) * prices.gross_return * now
        later_survival = model.chance_to_survive(household, 2, later)
        children, schooling = model.family(prices, household, now)
        spent = now + later / prices.gross_return * (1 + model.thrift(prices, later_survival))
        spent += children * model.child_cost(prices, household, schooling)
        root = narrowed(root, now - now * wealth / spent, _EXACT * now)
        if root.done:
            return Plan(now, later, children, schooling)


def middle_age(
    model: Any, prices: Prices, household: Household, carried: float, survival: float
) -> tuple[float, float]:
    """The survival and the saving of the middle-aged, from a guess at the first."""
    earnings = model.earnings(prices, household)
    guess = model.cash(earnings, carried, survival) / (1 + model.thrift(prices, survival))
    root = seeking(guess, 0.0, earnings + 1e9 * abs(carried))
    while True:
        now = root.point
        survival = model.chance_to_survive(household, 2, now)
        cash = model.cash(earnings, carried, survival)
        root = narrowed(root, now - cash / (1 + model.thrift(prices, survival)), _EXACT * now)
        if root.done:
            return survival, cash - now


def searched_plan(model: Any, prices: Prices, household: Household, steps: Any, row: int) -> Plan:
    """Appendix C: try random plans ever nearer to the best one so far.

    Both plans of a round are scored at the incumbent's survival, which so is taken as given. Away
    from log utility, a second pass moves c₁, the family, c₂ and the family again in turn.
    """
    best, most = _without_deaths(model, prices, household), 1 / model.child_time_cost
    for turn in range(ROUNDS if model.risk_aversion == 1 else 2 * ROUNDS):
        size = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** (turn % ROUNDS / (ROUNDS - 1))
        place, is_joint = (row + turn) % STEPS, turn < ROUNDS
        now_size = size if is_joint or turn % 4 == 0 else 0.0
        later_size = size if is_joint or turn % 4 == 2 else 0.0
        family_size = size if is_joint or turn % 2 == 1 else 0.0
        years = best.schooling
        years += (model.base_schooling + years) * family_size * steps[place, 3]
        children = min(best.children * (1 + family_size * steps[place, 2]), most)
        if household.births:
            best = _with_imposed_children(model, prices, household, best)
            children = best.children
        trial = Plan(
            best.consumption * (1 + now_size * steps[place, 0]),
            best.later_consumption * (1 + later_size * steps[place, 1]),
            children,
            min(max(years, 0.0), model.max_schooling),
        )
        survival = model.chance_to_survive(household, 1, best.consumption)
        later_survival = model.chance_to_survive(household, 2, best.later_consumption)
        held = _score(model, prices, household, best, survival, later_survival)
        if _score(model, prices, household, trial, survival, later_survival) > held:
            best = trial
    return _with_imposed_children(model, prices, household, best) if household.births else best


def _with_imposed_children(model: Any, prices: Prices, household: Household, plan: Plan) -> Plan:
    children = model.family(prices, household, plan.consumption)[0]
    return Plan(plan.consumption, plan.later_consumption, children, plan.schooling)


def _score(
    model: Any, prices: Prices, household: Household, plan: Plan, survival: float, later: float
) -> Any:
    """Old age gets what the budget leaves: c₃ = R (R (W − the family's cost − c₁) − c₂)."""
    family = plan.children * model.child_cost(prices, household, plan.schooling)
    left = (model.wealth(prices, household) - family - plan.consumption) * prices.gross_return
    old_age = (left - plan.later_consumption) * prices.gross_return
    return model.lifetime_utility(plan, old_age, survival, later) if old_age > 0 else -math.inf


def _without_deaths(model: Any, prices: Prices, household: Household) -> Plan:
    """Appendix B's plan for a life without deaths, at any risk aversion. The search starts here."""
    wealth, thrift = model.wealth(prices, household), model.thrift(prices, 1.0)
    lifetime, most = 1 + thrift + thrift**2, 1 / model.child_time_cost
    schooling = model.chosen_schooling(prices, household)
    cost = model.child_cost(prices, household, schooling)
    quality = (model.base_schooling + schooling) ** model.schooling_elasticity
    per_consumption = (model.altruism * quality / cost) ** (1 / model.risk_aversion) / quality
    children = min(household.births or wealth / (lifetime / per_consumption + cost), most)
    if household.births or children == most:
        left = wealth - children * model.child_cost(prices, household, -model.base_schooling)
        now = left / (lifetime + model.altruism * model.schooling_elasticity)
        schooling = model.schooling_of_each(prices, household, now, children)
    now = (wealth - children * model.child_cost(prices, household, schooling)) / lifetime
    return Plan(now, thrift * prices.gross_return * now, children, schooling)
