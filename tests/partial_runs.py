"""Models of which some runs fail, end or wait, and one whose crash lasts a single period."""

import math

import numpy as np

import epoch

#: Economies of which some, but under half, are still waiting for takeoff at the end.
LATE = {"initial_human_capital": 0.1, "periods": 224}


class Firm(epoch.Model):
    """Mean debt is 0 at any risk, but a run fails once its debt reaches 10."""

    periods: int = 40
    risk: float = 1.5

    def start(self, state, rng):
        state.debt = 0.0

    def step(self, state, rng):
        state.debt += self.risk * rng.normal()
        state.log_equity = math.log(10 - state.debt)


class Bankrupt(Firm):
    """The same firm ends there instead. The model knows only that it makes nothing afterwards."""

    afterwards = {"bankrupt": {"output": "zero"}}  # noqa: RUF012

    def step(self, state, rng):
        state.debt += self.risk * rng.normal()
        state.output = 1 + rng.random()
        return "bankrupt" if state.debt >= 10 else None


class Crash(epoch.Model):
    periods: int = 6001

    def start(self, state, rng):
        state.price = 100.0

    def step(self, state, rng):
        state.price = 10.0 if state.period == 503 else 100 + rng.random()


def firms(kind=Firm, replicates=30, **parameters):
    return epoch.simulate(kind(**parameters), replicates=replicates, seed=1, threads=1)


def by_run(result, output):
    """A row for each run and a column for each period, with NaN where `series` has no row."""
    values = np.full((len(result.runs), result.model.periods), np.nan)
    rows = result.series
    values[rows["replicate"].to_numpy(), rows["period"].to_numpy() - 1] = rows[output]
    return values
