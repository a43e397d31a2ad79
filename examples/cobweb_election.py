"""Firms learn the rational-expectations price in a cobweb where naive expectations diverge.

After Arifovic (1994), Journal of Economic Dynamics and Control 18. The set-up is simplified, and no
figure is a published one. With election, the market settles. Without it, mutation never lets it.
"""

import epoch
from epoch.learning import GeneticAlgorithm


class Cobweb(epoch.Model, compiled=True):
    """Each firm is one member of a GA: the quantity that it brings to market."""

    periods: int = 200
    election: bool = True

    def start(self, state, rng):
        state.firms = GeneticAlgorithm(
            [(0, 4)],
            population=30,
            bits=30,
            gray_code=False,
            selection="proportional",
            crossover="one_point",
            mutation_rate=0.033,
            elites=0,
            seed=rng.integers(2**53),
        )

    def step(self, state, rng):
        state.price = 2.296 - 0.0168 * state.firms.ask().sum()
        state.gap = abs(state.price - 1.12)
        state.firms.tell(self.profits(state))
        if self.election:
            # The new quantities are judged at the price that was just seen.
            state.firms.elect(self.profits(state))

    def profits(self, state):
        quantities = state.firms.ask()[:, 0]
        return state.price * quantities - 0.016 * 30 * quantities**2 / 2


if __name__ == "__main__":
    result = epoch.sweep(Cobweb, grid={"election": [True, False]}, replicates=300, seed=1)
    print("The distance from the rational-expectations price of 1.12, in periods 101 to 200:")
    summary = result.summary(["gap"], statistic="mean", during=(101, 200))
    print(summary.select("election", "mean", "sd"))
