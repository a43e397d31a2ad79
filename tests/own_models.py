"""One market in each form that a user can write."""

import numpy as np

import epoch
from epoch.learning import XCS, GeneticAlgorithm


class Cobweb(epoch.Model):
    """Farmers plant for the price that they expect."""

    periods: int = 40
    farmers: int = 150
    gain: float = 0.3
    demand: float = epoch.parameter(2, "A in p = A - 1.5q", gt=0)

    def start(self, state, rng):
        state.expected = rng.uniform(0, 2, self.farmers)
        state._last = 0

    def step(self, state, rng):
        state.supply = state.expected.mean()
        state.price = self.demand - 1.5 * state.supply + rng.normal(0, 0.01)
        state.rising = state.price > state._last
        state._last = state.price
        state.expected += self.gain * (state.price - state.expected)


class CompiledCobweb(Cobweb, compiled=True):
    """The same, compiled."""


class LearningCobweb(epoch.Model, compiled=True):
    """Each farmer chooses with an XCS whether to plant, and a GA evolves how much they do."""

    periods: int = 40
    farmers: int = 6
    demand: float = epoch.parameter(2, "A in p = A - 1.5q", gt=0)

    def start(self, state, rng):
        seed = rng.integers(2**53)
        state.plans = GeneticAlgorithm([(0, 0.2)], population=self.farmers, elites=0, seed=seed)
        state.minds = [XCS(2, seed=rng.integers(2**53)) for _ in range(self.farmers)]
        state.price = 1.0

    def step(self, state, rng):
        signs = (state.price > 0.9 * self.demand, state.period % 2 == 0)
        state.plants = np.array([mind.act(signs) for mind in state.minds])
        amounts = state.plans.ask()[:, 0]
        state.price = self.demand - 1.5 * (state.plants * amounts).mean()
        for farmer, mind in enumerate(state.minds):
            mind.reward(1000 * state.plants[farmer] * amounts[farmer] * state.price, done=False)
        state.plans.tell(amounts * (state.price - 8 * amounts))
        if rng.random() < 0.1:
            state.minds[rng.integers(self.farmers)] = XCS(2, seed=rng.integers(2**53))


class Farm(epoch.Agent):
    cash: float = 1.0
    mind: XCS
    model: int = epoch.link("farms")


class FarmingCobweb(epoch.Model, compiled=True):
    """Farms come and go, and each has an XCS that says whether to plant."""

    periods: int = 40
    demand: float = epoch.parameter(2, "A in p = A - 1.5q", gt=0)
    farms = epoch.population(Farm)

    def start(self, state, rng):
        state.price = 1.0

    def step(self, state, rng):
        farms, planted = state.farms, 0
        new = farms.add()[0]
        new.mind, new.model = XCS(1, seed=rng.integers(2**53)), rng.integers(len(farms))
        for farm in farms:
            plants = farm.mind.act((state.price > 0.95 * self.demand,))
            farm.mind.reward(1000 * plants * state.price, done=False)
            farm.cash += 0.05 * plants - 0.2
            planted += plants
            if farm.cash < 0:
                farms.remove(farm)
        state.price = self.demand - 0.03 * planted


def cobweb(seed, periods=40, farmers=150, gain=0.3, demand=2.0):
    """The same, as a function."""
    rng = np.random.default_rng(seed)
    expected, prices = rng.uniform(0, 2, farmers), []
    for _ in range(periods):
        prices.append(demand - 1.5 * expected.mean() + rng.normal(0, 0.01))
        expected += gain * (prices[-1] - expected)
    return {"price": prices, "spread": expected.std()}


def model_with(step, start=lambda self, state, rng: None, compiled=False, **members):
    space = {
        "__annotations__": {"periods": int, "gain": float},
        "periods": 6,
        "gain": 0.5,
        "__module__": __name__,
    }
    return type(
        "Mine", (epoch.Model,), space | {"start": start, "step": step, **members}, compiled=compiled
    )()
