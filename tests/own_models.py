"""One market in each form that a user can write."""

import numpy as np

import epoch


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
