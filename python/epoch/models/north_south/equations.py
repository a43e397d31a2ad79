"""The North/South game in Python, with a method for each equation."""

from typing import Any

import numpy as np

from epoch._backends.equations import InPython
from epoch.models.north_south.parameters import NorthSouth
from epoch.models.north_south.solver import Paths, Solver


class Equations(Solver, InPython, NorthSouth):
    """The North/South game in Python, solved by `epoch.games`. Replace any of its methods.

    `state` has `knowledge`. `controls` has North's `accumulation`, which is dK/dt, South's `price`
    and, in a joint plan, the `resource`. Each is an array for many candidate paths at once.
    """

    def flow(self, state: Paths, controls: Paths) -> Paths:
        """Section 2.1: North enjoys u(C_N), and South u(C_S) less the damage of pollution."""
        knowledge, resource = state["knowledge"], self.resource(state, controls)
        damage = self.damage(self.pollution(knowledge, resource))
        return {
            "north": self.utility(self.consumption_north(state, controls)),
            "south": self.utility(self.consumption_south(state, controls)) - damage,
        }

    def transition(self, state: Paths, controls: Paths) -> Paths:
        """Equation 1, with dK/dt as North's control: so South takes the path of K as given."""
        return {"knowledge": controls["accumulation"]}

    def initial_state(self) -> dict[str, float]:
        """Each state at node 0."""
        return {"knowledge": self.initial_knowledge}

    def further_controls(self) -> dict[str, dict[str, tuple[float, float]]]:
        """None in the paper. Give each with its bounds: `{"south": {"abatement": (0, 1)}}`."""
        return {}

    def utility(self, consumption: Any) -> Any:
        """Section 4: u(C) = C^(1-σ) / (1-σ), or ln C if σ = 1. It is NaN unless C is positive."""
        positive, power = np.where(consumption > 0, consumption, np.nan), 1 - self.risk_aversion
        return positive**power / power if power else np.log(positive)

    def output(self, knowledge: Any, resource: Any) -> Any:
        """Section 4: Y = a K^α R^β."""
        return self.productivity * knowledge**self.knowledge_share * resource**self.resource_share

    def demand(self, knowledge: Any, price: Any) -> Any:
        """Section 2.1: North buys until the resource's marginal product, βY/R, is its price."""
        share = self.resource_share
        return (share * self.output(knowledge, 1.0) / price) ** (1 / (1 - share))

    def resource(self, state: Paths, controls: Paths) -> Any:
        """Sections 2.1 and 2.2: R is North's demand, unless a planner chooses it."""
        if self.regime == "cooperative":
            return controls["resource"]
        return self.demand(state["knowledge"], controls["price"])

    def pollution(self, knowledge: Any, resource: Any) -> Any:
        """Equation 2: P = R^γ / (γ K^φ)."""
        exponent = self.pollution_exponent
        return resource**exponent / (exponent * knowledge**self.spillover)

    def damage(self, pollution: Any) -> Any:
        """Section 4: South's disutility of pollution, dP."""
        return self.pollution_disutility * pollution

    def consumption_north(self, state: Paths, controls: Paths) -> Any:
        """Equation 1: C_N = Y - pR - δK - dK/dt."""
        knowledge, resource = state["knowledge"], self.resource(state, controls)
        income = self.output(knowledge, resource) - controls["price"] * resource
        return income - self.depreciation * knowledge - controls["accumulation"]

    def consumption_south(self, state: Paths, controls: Paths) -> Any:
        """Section 2.1: South consumes what it sells, C_S = pR."""
        return controls["price"] * self.resource(state, controls)

    def outputs(self, state: Paths, controls: Paths) -> Paths:
        """Tables 2 to 5 and Figure 1: the columns of `series`, beside the states and controls."""
        knowledge, resource = state["knowledge"], self.resource(state, controls)
        pollution = self.pollution(knowledge, resource)
        return {
            "resource": resource,
            "pollution": pollution,
            "consumption_north": self.consumption_north(state, controls),
            "consumption_south": self.consumption_south(state, controls),
            "resource_intensity": resource / knowledge,
            "pollution_intensity": pollution / knowledge,
        }

    def steady_state(self) -> tuple[float, float, float]:
        """K, p and R where the return on knowledge is ρ, in the paper's game.

        The search starts here. It is reported only if a path that starts here stays.
        """
        alpha, beta, gamma = self.knowledge_share, self.resource_share, self.pollution_exponent
        sigma, phi, plans = self.risk_aversion, self.spillover, self.regime == "cooperative"
        # The return on knowledge is this times Y/K, less δ.
        earned = alpha + plans * beta * phi / gamma
        if self.regime == "stackelberg" and self.leader == "north":
            earned = (1 - beta) * (alpha * gamma + beta * phi) / (gamma - beta * (1 - sigma))
        output = (self.discount_rate + self.depreciation) / earned
        south_share = 1 / (1 + (self.north_weight / (1 - self.north_weight)) ** (1 / sigma))
        sales = south_share * (output - self.depreciation) if plans else beta * output
        # `output` and `sales` are over K. The condition on R is then linear in ln K.
        level = np.log((1 if plans else beta) * beta * output / self.pollution_disutility)
        level -= sigma * np.log(sales) + gamma / beta * np.log(output / self.productivity)
        log_knowledge = level / (gamma / beta * (1 - alpha) - phi - (1 - sigma))
        log_resource = (np.log(output / self.productivity) + (1 - alpha) * log_knowledge) / beta
        knowledge, resource = np.exp([log_knowledge, log_resource]).tolist()
        return knowledge, sales * np.exp(log_knowledge - log_resource), resource
