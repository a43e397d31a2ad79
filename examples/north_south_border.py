"""What if pollution crosses the border, and piles up in the North?

Alemdar and Özyıldırım (1998) ask this at their end. The equations that are added here are ours, and
the answer is not a published result.
"""

import epoch
from epoch.models.north_south import Equations


class Border(Equations):
    crossing: float = epoch.parameter(0.5, "share of pollution that drifts north", ge=0, le=1)
    decay: float = epoch.parameter(0.05, "share of the stock gone in a unit of time", gt=0, le=0.1)
    stock = epoch.output("pollution that has piled up in the North")

    def initial_state(self):
        return super().initial_state() | {"stock": 0.0}

    def transition(self, state, controls):
        emitted = self.pollution(state["knowledge"], self.resource(state, controls))
        change = self.crossing * emitted - self.decay * state["stock"]
        return super().transition(state, controls) | {"stock": change}

    def damage(self, pollution):
        return super().damage((1 - self.crossing) * pollution)

    def flow(self, state, controls):
        # In the long run, a unit emitted does the same harm on either side of the border.
        flows = super().flow(state, controls)
        return flows | {"north": flows["north"] - super().damage(self.decay * state["stock"])}


if __name__ == "__main__":
    result = epoch.sweep(Border(solver="exact"), grid={"crossing": [0, 0.25, 0.5]}, seed=1)
    result.plot("knowledge", "price", "pollution", "stock", kind="bands").savefig("border.png")
    print(result.runs.select("crossing", "objective_north", "objective_south", "converged"))
