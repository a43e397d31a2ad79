"""One of Mesa's own examples, unchanged, in a sweep and a sensitivity analysis."""

from mesa.examples.basic.boltzmann_wealth_model.model import BoltzmannWealth

import epoch


def boltzmann(seed, agents=30, side=5, steps=20):
    economy = BoltzmannWealth(agents, side, side, seed=seed)
    for _ in range(steps):
        economy.step()
    return economy.datacollector.get_model_vars_dataframe()


model = epoch.from_function(boltzmann)
print(epoch.sweep(model, grid={"side": [3, 10, 20]}, replicates=10, seed=1).summary())
ranges = {"agents": (10, 50), "side": (3, 20)}
print(epoch.sensitivity(model, ranges=ranges, method="morris", samples=10, replicates=3, seed=1))
