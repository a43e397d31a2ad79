"""The model's parameters."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import field_serializer, model_validator

from epoch._backends.rust import RustModel
from epoch._model.fields import MAX_PERIODS, declared, parameter

if TYPE_CHECKING:
    import polars as pl


_MAX_POPULATION = 10_000_000
_MAX_TEAM_POPULATION = 1_000_000
_MAX_LINKS = 50_000_000
#: The most draws that a connected random graph may be expected to take.
_MAX_DRAWS = 10_000
_LARGE = 1e12
#: What a user's own network settles.
_SHAPE = ("population", "topology", "degree")


class EducationNetwork(RustModel, summary=".summary", picture=".picture", lesson=".lesson"):
    """Newborns follow their neighbours into education, and the educated make growth.

    T. Vaz Martins, T. Araújo, M. A. Santos and M. St Aubyn (2009), "Network effects in a human
    capital based economic growth model", Physica A 388.
    """

    name: ClassVar[str] = "education-network"

    population: int = parameter(
        400, "N: even, and a perfect square on the square lattice", ge=2, le=_MAX_POPULATION
    )
    topology: Literal["ring", "square", "mean_field", "network"] = parameter(
        "ring", "where agents live; giving a network selects the last", explore=True
    )
    degree: int = parameter(
        6,
        "z, a site's neighbours: even on the ring, 4 or 8 on the square",
        ge=1,
        le=10_000,
        explore=(2, 20, 2),
    )
    network: Any = parameter(
        None,
        "your own network, in place of the lattice; it sets population and topology",
        allowed="a network file, a frame or list of links, a matrix, or a NetworkX graph",
    )
    periods: int = parameter(401, "periods, numbered from 1", ge=1, le=MAX_PERIODS)
    education_bias: float = parameter(
        0.45,
        "α′: a skilled senior's vote weighs α′ times the wage",
        shock=True,
        ge=0,
        le=_LARGE,
        explore=(0.1, 1),
    )
    skilled_productivity: float = parameter(
        0.011,
        "δ, growth from each skilled senior; keep δN if N changes",
        shock=True,
        ge=0,
        le=_LARGE,
    )
    team_effect: float = parameter(
        0.0,
        "γ, growth from closeness; at 0 no collaboration parameter matters",
        shock=True,
        ge=0,
        le=_LARGE,
        explore=(0, 0.2),
    )
    initial_unskilled_share: float = parameter(
        0.5, "in each generation", ge=0, le=1, explore=(0, 1)
    )
    initial_relative_wage: float = parameter(1.0, "w(0), for the first vote", ge=0, le=_LARGE)
    no_senior_rule: Literal["previous_generation", "unskilled"] = parameter(
        "previous_generation", "what a newborn with no senior neighbour follows", shock=True
    )
    influence_network: Literal["lattice", "random_graph"] = parameter(
        "lattice", "whose seniors a newborn sees"
    )
    influence_shortcut_probability: float = parameter(
        0.0,
        "P, shortcuts for each link, redrawn every period",
        shock=True,
        ge=0,
        le=1,
        explore=(0, 1),
    )
    collaboration_network: Literal["lattice", "random_graph", "power_law"] = parameter(
        "lattice", "where the distance between skilled seniors is measured"
    )
    collaboration_degree: int | None = parameter(
        None, "z of the collaboration network, if not degree", ge=1, le=10_000
    )
    collaboration_shortcut_probability: float = parameter(
        0.0, "P of the collaboration network", shock=True, ge=0, le=1
    )
    collaboration_shortcut_ends: Literal["all", "skilled_seniors"] = parameter(
        "all", "whom a collaboration shortcut may join", shock=True
    )
    power_law_exponent: float = parameter(
        1.0, "in power_law, k new links have the weight k^-exponent", shock=True, ge=0, le=100
    )
    require_connected: bool = parameter(True, "redraw a random graph until it is connected")

    @model_validator(mode="before")
    @classmethod
    def _read_network(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("network") is None:
            return values
        from epoch.models.education_network.own_network import own_network

        network = own_network(values["network"])
        if (nodes := len(network.labels)) > _MAX_POPULATION:
            raise ValueError(f"network has {nodes:,} nodes, and the limit is {_MAX_POPULATION:,}.")
        return {"population": nodes, "topology": "network", **values, "network": network}

    @field_serializer("network")
    def _store_network(self, network: Any) -> Any:
        return None if network is None else network.stored()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.network is not None:
            self._check_own_network()
        elif self.population % 2:
            raise ValueError(
                f"population must be even, for two generations, not {self.population:,}."
            )
        elif self.topology == "network":
            raise ValueError("topology is network, but no network is given. Set network.")
        elif self.topology == "mean_field":
            self._require_defaults(
                "in the mean field, which has no network",
                "team_effect",
                "influence_network",
                "influence_shortcut_probability",
                "collaboration_network",
                "collaboration_degree",
                "collaboration_shortcut_probability",
            )
            return self
        else:
            self._check_lattice("degree", self.degree)
            if self.collaboration_degree and self.collaboration_network != "random_graph":
                self._check_lattice("collaboration_degree", self.collaboration_degree)
        self._check_size("degree", self.degree, self.influence_network)
        if self.team_effect:
            name = "collaboration_degree" if self.collaboration_degree else "degree"
            self._check_size(name, getattr(self, name), self.collaboration_network)
            if self.population > _MAX_TEAM_POPULATION:
                raise ValueError(
                    f"population must be at most {_MAX_TEAM_POPULATION:,} with the team effect, "
                    f"not {self.population:,}."
                )
        return self

    def _require_defaults(self, where: str, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) != declared(type(self))[name].default:
                raise ValueError(f"{name} = {value} means nothing {where}. Leave it out.")

    def _check_own_network(self) -> None:
        if self.topology != "network":
            raise ValueError(f"give topology = {self.topology} or a network, not both.")
        if self.population != (nodes := len(self.network.labels)):
            raise ValueError(f"population is {self.population:,}, but network has {nodes:,} nodes.")
        self._require_defaults("on your own network", "degree", "collaboration_degree")

    def _check_lattice(self, name: str, degree: int) -> None:
        population, side = self.population, math.isqrt(self.population)
        if self.topology == "ring" and (degree % 2 or degree >= population):
            raise ValueError(
                f"{name} must be even and below the population ({population:,}) on the ring, "
                f"not {degree}."
            )
        if self.topology == "square" and (side * side != population or side < 4):
            example = max(4, 2 * round(math.sqrt(population) / 2)) ** 2
            raise ValueError(
                f"population must be a perfect square of at least 16 on the square lattice, such "
                f"as {example:,}, not {population:,}."
            )
        if self.topology == "square" and degree not in (4, 8):
            raise ValueError(f"{name} must be 4 or 8 on the square lattice, not {degree}.")

    def _check_size(self, name: str, degree: int, kind: str) -> None:
        nodes = self.population
        links = nodes * degree // 2 if self.network is None else len(self.network.links)
        if links > _MAX_LINKS:
            raise ValueError(
                f"a network has at most {_MAX_LINKS:,} links, not {links:,}. Lower population or "
                f"{name}."
            )
        if 2 * links >= nodes * nodes:
            raise ValueError(f"{name} must be below the population ({nodes:,}), not {degree}.")
        # The number of isolated nodes is about Poisson with mean N·e^-z, and it must be zero.
        isolated = nodes * math.exp(-2 * links / nodes)
        hopeless = isolated > math.log(_MAX_DRAWS) or links < nodes - 1
        if kind == "random_graph" and self.require_connected and hopeless:
            raise ValueError(
                f"a random graph with {nodes:,} nodes and {links:,} links is almost never "
                "connected. Give it more links, or set require_connected to false."
            )

    def _kept_through(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        kept = super()._kept_through(changes)
        if "network" in changes and (self.network is not None or changes["network"] is not None):
            return {name: value for name, value in kept.items() if name not in _SHAPE}
        return kept

    def _for_engine(self) -> dict[str, Any]:
        own = self.network and {"nodes": self.population, **self.network.ends()}
        return {**self.model_dump(exclude={"network"}), "network": own}

    def _relabel(self, table: str, frame: "pl.DataFrame") -> "pl.DataFrame":
        if self.network is None:
            return frame
        labels = self.network.labelled(frame["agent"])
        return frame.clone().replace_column(frame.get_column_index("agent"), labels)
