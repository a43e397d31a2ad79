"""Patents: what does protection from imitators do to an industry whose firms learn?

The industry is that of Yildizoglu (2001). The patents and the results are ours, and not published
ones.
"""

import numpy as np

import epoch
from epoch.models.nelson_winter import Equations


class Patents(Equations):
    """An imitator finds only the best practice of `patent_length` periods ago."""

    patent_length: int = epoch.parameter(20, "periods in which a technique cannot be copied", ge=0)

    def start(self, state, rng):
        super().start(state, rng)
        state._best_practice = np.full(self.periods + 1, self.initial_productivity)

    def clear_market(self, state):
        super().clear_market(state)
        state._best_practice[state.period] = state.productivity.max()

    def imitation(self, state, firm, rng):
        return state._best_practice[max(state.period - self.patent_length, 0)]


if __name__ == "__main__":
    grid = {"patent_length": [0, 2, 5, 10, 20], "imitation_ratio": [0.25, 2]}
    result = epoch.sweep(Patents(strategy="ga", periods=200), grid=grid, replicates=200, seed=1)
    outputs = ["max_productivity", "price", "equivalent_firms", "welfare"]
    for name in outputs:
        print(result.summary(name).select("output", *grid, "mean", "low", "high"))
    figure = result.plot(*outputs, x="patent_length", title="Patents (not in the paper)")
    figure.savefig("patents.png")
