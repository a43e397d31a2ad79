"""What a user's R&D rule sees of the Nelson-Winter industry."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from epoch._rules import Consultation, Draws
    from epoch.models.nelson_winter import NelsonWinter

_MARKET_FIELDS = 3


class Observation:
    """The industry after this period's market has cleared, and before R&D is chosen.

    Each array has one row for each replicate of a batch, and cannot be written to. A firm's
    figures have one column for each firm, rivals included, and are 0 once it has left. The
    market's figures have one column.
    """

    #: From 1.
    period: int
    #: The parameters in force.
    model: "NelsonWinter"
    #: Each row's replicate number.
    replicate: NDArray[np.int64]
    #: Seeded draws with a row for each replicate: `uniform`, `normal` and `integers`.
    rng: "Draws"
    #: The rule's memory: empty in period 1, and kept from call to call. Give arrays a row for
    #: each replicate.
    state: dict[str, Any]

    def __init__(
        self, model: "NelsonWinter", batch: "Consultation", period: int, rows: NDArray[np.float64]
    ) -> None:
        self.period, self.model, self._rows = period, model, rows
        self.replicate, self.rng, self.state = batch.replicates, batch.rng, batch.state

    def _firms(self, field: int) -> NDArray[np.float64]:
        start = _MARKET_FIELDS + field * self.model.n_firms
        return self._rows[:, start : start + self.model.n_firms]

    @property
    def price(self) -> NDArray[np.float64]:
        return self._rows[:, 0:1]

    @property
    def supply(self) -> NDArray[np.float64]:
        return self._rows[:, 1:2]

    @property
    def max_productivity(self) -> NDArray[np.float64]:
        return self._rows[:, 2:3]

    @property
    def productivity(self) -> NDArray[np.float64]:
        return self._firms(0)

    @property
    def capital(self) -> NDArray[np.float64]:
        return self._firms(1)

    @property
    def last_rd_share(self) -> NDArray[np.float64]:
        """0 in period 1."""
        return self._firms(2)

    @property
    def active(self) -> NDArray[np.bool_]:
        return self.productivity > 0

    @property
    def own(self) -> NDArray[np.bool_]:
        """The firms that follow the rule, in a single row."""
        counts = self.model._firms()
        # Strategies are dealt in turn, and the rule's is the last of each round.
        rounds = np.arange(1, counts["custom"] + 1)
        own = np.zeros((1, self.model.n_firms), dtype=np.bool_)
        own[0, sum(np.minimum(rounds, count) for count in counts.values()) - 1] = True
        return own

    @property
    def profit_rate(self) -> NDArray[np.float64]:
        """Profit for each unit of capital."""
        return np.where(self.active, self.price * self.productivity - self.model.unit_cost, 0.0)

    @property
    def profit(self) -> NDArray[np.float64]:
        """This period's, before R&D."""
        return self.profit_rate * self.capital

    @property
    def market_share(self) -> NDArray[np.float64]:
        return self.productivity * self.capital / self.supply
