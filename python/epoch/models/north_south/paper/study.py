"""The game's four published cases, and its equations in NumPy for paths that epoch did not solve.

`tables.csv` holds Tables 2 to 5 of Alemdar and Özyıldırım (1998).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from itertools import zip_longest
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch.models.north_south.parameters import NorthSouth

Array: TypeAlias = NDArray[np.float64]

#: GENESIS redraws 3% of the bits, and so flips half as many.
PAPER_GA = {"bits": 10, "mutation_rate": 0.015, "selection": "universal"}
CHOSEN = ("knowledge", "price", "resource")


@dataclass(frozen=True)
class Case:
    table: int
    regime: Literal["noncooperative", "cooperative"]
    spillover: float
    #: North's and South's in Table 1.
    welfare: tuple[float, float]
    #: The paper prints no bounds. These fit the spacing of its values and hold the exact path.
    boxes: tuple[tuple[float, float], ...]

    @property
    def label(self) -> str:
        return f"{self.regime}, φ = {self.spillover:.2f}"

    @property
    def parameters(self) -> dict[str, Any]:
        bounds = {f"bounds.{name}": box for name, box in zip_longest(CHOSEN, self.boxes)}
        return {"regime": self.regime, "spillover": self.spillover, **bounds}

    @property
    def model(self) -> NorthSouth:
        return NorthSouth().replace(self.parameters)

    @property
    def printed(self) -> pl.DataFrame:
        tables = pl.read_csv((files(__package__) / "tables.csv").read_bytes())
        own = tables.filter(regime=self.regime, spillover=self.spillover)
        return own.drop("regime", "spillover").rename({"t": "period"})


CASES = (
    Case(2, "noncooperative", 0.15, (-0.058138, -0.072729), ((1e6, 4e6), (10, 180))),
    Case(3, "cooperative", 0.15, (-0.054725, -0.065882), ((1e6, 4e6), (20, 170), (500, 750))),
    Case(4, "noncooperative", 0.3, (-0.047346, -0.060418), ((1e6, 9.5e6), (20, 150))),
    Case(5, "cooperative", 0.3, (-0.045009, -0.054318), ((1e6, 1e7), (10, 140), (1500, 1750))),
)


@dataclass(frozen=True)
class Path:
    """Any path of knowledge, price and resource, and what follows from it."""

    model: NorthSouth
    knowledge: Array
    price: Array
    resource: Array

    @classmethod
    def of(cls, model: NorthSouth, series: pl.DataFrame) -> "Path":
        return cls(model, *(series[name].to_numpy() for name in CHOSEN))

    @classmethod
    def on_demand(cls, model: NorthSouth, knowledge: Array, price: Array) -> "Path":
        """North buys what it wants at these prices."""
        worth = model.productivity * model.resource_share * knowledge**model.knowledge_share
        return cls(model, knowledge, price, (worth / price) ** (1 / (1 - model.resource_share)))

    @property
    def output(self) -> Array:
        model = self.model
        return (
            model.productivity
            * self.knowledge**model.knowledge_share
            * self.resource**model.resource_share
        )

    @property
    def columns(self) -> Mapping[str, Array]:
        """The other three columns of the paper's tables."""
        model, knowledge, sales = self.model, self.knowledge, self.price * self.resource
        growth = np.diff(knowledge, append=knowledge[-1]) / model.period_length
        exponent = model.pollution_exponent
        return {
            "pollution": self.resource**exponent / (exponent * knowledge**model.spillover),
            "consumption_north": self.output - sales - model.depreciation * knowledge - growth,
            "consumption_south": sales,
        }

    def _summed(self, weights: Array) -> Array:
        pollution, north, south = self.columns.values()
        power, consumption = 1 - self.model.risk_aversion, np.array([north, south])
        flows = consumption**power / power if power else np.log(consumption)
        flows[1] -= self.model.pollution_disutility * pollution
        return np.asarray((flows * weights).sum(axis=1))

    @property
    def _discounts(self) -> Array:
        growth = 1 + self.model.discount_rate * self.model.period_length
        return np.asarray(growth ** -np.arange(len(self.knowledge)))

    @property
    def weights(self) -> Array:
        discounts = self._discounts[:-1]
        return np.append(
            self.model.period_length * discounts, discounts[-1] / self.model.discount_rate
        )

    @property
    def welfare(self) -> Array:
        """North's and South's, as Table 1 adds them up."""
        return self._summed(self._discounts)

    @property
    def objectives(self) -> Array:
        return self._summed(self.weights)

    def north_reply(self) -> "Path":
        """North's best path against these prices, from its first-order conditions."""
        from scipy.optimize import root

        model = self.model

        def path(logs: Array) -> Path:
            return self.on_demand(model, np.append(self.knowledge[0], np.exp(logs)), self.price)

        def conditions(logs: Array) -> Array:
            tried = path(logs)
            worth = (
                self.weights * np.abs(tried.columns["consumption_north"]) ** -model.risk_aversion
            )
            rate = model.knowledge_share * tried.output / tried.knowledge - model.depreciation
            principal = np.arange(len(logs)) < len(logs) - 1
            return np.asarray(worth[:-1] / worth[1:] - principal - model.period_length * rate[1:])

        return path(root(conditions, np.log(self.knowledge[1:]), tol=1e-12).x)

    def south_reply(self) -> "Path":
        """South's best prices against this knowledge and North's demand."""
        model, knowledge = self.model, self.knowledge
        beta, power = model.resource_share, 1 - model.risk_aversion
        worth = beta * model.productivity * knowledge**model.knowledge_share
        level = worth**power * beta * knowledge**model.spillover / model.pollution_disutility
        resource = level ** (1 / (model.pollution_exponent - beta * power))
        return Path(model, knowledge, worth * resource ** (beta - 1), resource)

    def gains(self) -> Array:
        """What North and South each gain by its best reply, as a share of its objective."""
        replies = np.array([self.north_reply().objectives[0], self.south_reply().objectives[1]])
        return np.asarray((replies - self.objectives) / np.abs(self.objectives))
