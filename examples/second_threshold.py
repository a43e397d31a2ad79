"""A second threshold: is the first country to take off also the first past it?

Arifovic, Bullard and Duffy (1997) leave several thresholds to later work. This form of one and its
results are ours, and not published ones.
"""

import math

import epoch
from epoch.models.takeoff import Equations


class SecondThreshold(Equations):
    """Once human capital is high enough, the yield of training rises from 25 to 46."""

    second: float = epoch.parameter(40.0, "ln x at the second threshold")
    lead_kept = epoch.output("1 if the first to take off is also the first past it", missing=True)

    def training_return(self, log_x):
        return super().training_return(log_x) + 21 * (log_x >= self.second)

    def start(self, state, rng):
        super().start(state, rng)
        state.lead_kept = math.nan

    def measure(self, state):
        super().measure(state)
        leader = state._log_x.argmax()
        if math.isnan(state.lead_kept) and state._log_x[leader] >= self.second:
            was_first = state._takeoff_period[leader] == state.takeoff_period
            state.lead_kept = 1.0 if was_first else 0.0


if __name__ == "__main__":
    world = SecondThreshold(countries=5, initial_human_capital=0.1, periods=400)
    grid = {"second": [1, 5, 20, 40], "migration_rate": [0, 0.01]}
    result = epoch.sweep(world, grid=grid, replicates=60, seed=1, every=400)
    print(result.summary("lead_kept").select(*grid, "mean", "low", "high"))
    figure = result.plot(
        "lead_kept", "log_income_gap", x="second", title="A second threshold (not in the paper)"
    )
    figure.savefig("second_threshold.png")
