"""One of Mesa's own examples, unchanged, in a sweep and a sensitivity analysis."""

from mesa.examples.basic.boltzmann_wealth_model.model import BoltzmannWealth

import epoch


def boltzmann(seed, agents=30, side=5, steps=10):
    economy = BoltzmannWealth(agents, side, side, seed=seed)
    for _ in range(steps):
        economy.step()
    return economy.datacollector.get_model_vars_dataframe()


model = epoch.from_function(boltzmann)
print(epoch.sweep(model, grid={"side": [3, 6, 9]}, replicates=10, seed=1).summary())
ranges = {"agents": (20, 40), "steps": (1, 15)}
print(epoch.sensitivity(model, ranges=ranges, method="morris", samples=8, replicates=4, seed=1))
