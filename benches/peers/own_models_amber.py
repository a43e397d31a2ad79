"""The wealth transfer of own_models.py in AMBER. It draws from the generator that it is given.

AMBER's example is written with views. Its array kernel, which is NumPy alone, is the fastest form
that it documents for a processor.
"""

import ambr
import numpy as np


class Views(ambr.Model):
    def setup(self):
        self.add_agents(self.p["n"], wealth=self.rng.integers(1, 10, self.p["n"]))

    def step_vectorized(self):
        donors = self.agents.where(self.agents.wealth > 0)
        gifts = len(donors)
        donors.wealth -= 1
        self.agents.at[self.rng.integers(0, self.p["n"], gifts)].scatter_add(wealth=1)
        self.record_model("gifts", gifts)
        self.record_model("total_wealth", int(self.agents.wealth.sum()))


class Arrays(ambr.ArrayKernelModel):
    def init_state(self, xp, n, rng, p):
        return {"wealth": rng.integers(1, 10, n)}

    def step_state(self, xp, state, rng, p):
        donors = state["wealth"] > 0
        self.gifts = np.count_nonzero(donors)
        state["wealth"] += (
            xp.bincount(rng.integers(0, p["n"], self.gifts), minlength=p["n"]) - donors
        )
        return state

    def metrics(self, xp, state):
        return {"gifts": int(self.gifts), "total_wealth": int(state["wealth"].sum())}


def series(results):
    return np.column_stack([results.model[name].to_numpy() for name in ("gifts", "total_wealth")])


def with_views(rng, periods, people):
    model = Views({"n": people, "steps": periods, "show_progress": False})
    model.rng = rng
    return series(model.cpu(mode="vectorized").run())


def with_arrays(rng, periods, people):
    return series(Arrays({"n": people, "steps": periods, "seed": rng}).run(prefer_gpu=False))
