"""Firms that learn from each other end at Walras's price, and lone learners at Cournot's.

After Vriend (2000), Journal of Economic Dynamics and Control 24. The set-up is simplified, and no
figure is a published one. A firm that produces more than its rivals earns more than they do, even
as it lowers everyone's profit. So copying the successful drives the price down to cost.
"""

import numpy as np

import epoch
from epoch.learning import GeneticAlgorithm

RULES = 20


class Oligopoly(epoch.Model, compiled=True):
    """Firms without costs face the price 100 - Q. A period is one generation."""

    periods: int = 1000
    firms: int = epoch.parameter(4, "firms in the market", ge=2, shock=False)
    social: bool = epoch.parameter(True, "the firms are the members of one GA", shock=False)

    def start(self, state, rng):
        count, members = (1, self.firms) if self.social else (self.firms, RULES)
        state.learners = [self.learner(members, rng) for _ in range(count)]

    def learner(self, members, rng):
        return GeneticAlgorithm(
            [(0, 200 / self.firms)],
            population=members,
            bits=10,
            gray_code=False,
            tournament_size=2,
            crossover="one_point",
            mutation_rate=0.005,
            elites=0,
            seed=rng.integers(2**53),
        )

    def step(self, state, rng):
        # A row for each GA. A firm that learns alone tries each of its rules in one market.
        quantities = np.empty((len(state.learners), self.firms if self.social else RULES))
        for row, learner in enumerate(state.learners):
            quantities[row] = learner.ask()[:, 0]
        supply = np.full(self.firms, quantities.sum()) if self.social else quantities.sum(axis=0)
        for row, learner in enumerate(state.learners):
            learner.tell((100 - supply) * quantities[row])
        state.quantity = quantities.mean()


if __name__ == "__main__":
    grid = {"firms": [4, 10], "social": [True, False]}
    result = epoch.sweep(Oligopoly, grid=grid, replicates=100, seed=1)
    print("A firm's mean quantity. Walras has 100 / firms, and Cournot 100 / (firms + 1):")
    summary = result.summary(["quantity"], statistic="mean", during=(501, 1000))
    print(summary.select(*grid, "mean", "sd"))
