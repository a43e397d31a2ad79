"""A user's model in each form. Stored folders hold their fingerprints, so they must not change."""

import numpy as np

import epoch

TARIFFS = {"wine": 0.2, "cloth": 0.05}
SEASONS = np.array([1.0, 1.25, 0.75])


def taxed(sales):
    return sales * (1 - TARIFFS["wine"])


class Market(epoch.Model):
    periods: int = 12
    traders: int = 9
    cost: float = 0.4

    def start(self, state, rng):
        state.cash = rng.uniform(1, 2, self.traders)
        state.deals = 0

    def step(self, state, rng):
        state.cash += SEASONS[state.period % 3] * rng.random(self.traders) - self.cost
        state.cash[rng.integers(0, self.traders)] += rng.normal(0, 0.1)
        state.deals += rng.poisson(3) * state.period // 2
        state.wealth, state.booming = state.cash.sum(), state.cash.min() > 1.2
        return "bust" if state.cash.min() < 0.7 else None


class CompiledMarket(Market, compiled=True):
    pass


def harvest(seed, periods=12, cost=0.4):
    sales = taxed(np.random.default_rng(seed).uniform(0, 2, periods)) - cost
    return {"sales": sales, "best": sales.max()}


FORMS = {
    "class": Market(),
    "compiled": CompiledMarket(),
    "function": epoch.from_function(harvest),
    "schumpeter": epoch.Schumpeter(periods=12, turnover=True, imitator_arrivals=2.0),
}


def study(form, **options):
    outputs = ["price", "active_firms"] if form == "schumpeter" else None
    grid = {"periods": [7, 12]}
    return epoch.sweep(FORMS[form], grid=grid, replicates=3, seed=7, outputs=outputs, **options)
