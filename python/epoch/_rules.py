"""Calling a user's decision rule, once a period for a batch of replicates."""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch import _core
from epoch._errors import RuleError, shown, whole_number
from epoch.models._base import Model


class Draws:
    """Random numbers with one row for each replicate, each row from that replicate's own stream.

    A row has `size` numbers: by default, one for each agent.
    """

    def __init__(self, seed: int, replicates: Sequence[int], agents: int) -> None:
        self._streams = _core.Streams(seed, replicates)
        self._rows, self._agents = len(replicates), agents

    def uniform(
        self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, *, size: int | None = None
    ) -> NDArray[np.float64]:
        """Uniform from `low` up to, but not including, `high`."""
        draws = self._streams.uniform(self._columns(size)).reshape(self._rows, -1)
        return np.asarray(np.add(np.subtract(high, low) * draws, low), dtype=np.float64)

    def normal(
        self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0, *, size: int | None = None
    ) -> NDArray[np.float64]:
        draws = self._streams.normal(self._columns(size)).reshape(self._rows, -1)
        return np.asarray(np.add(np.multiply(sd, draws), mean), dtype=np.float64)

    def integers(self, low: int, high: int, *, size: int | None = None) -> NDArray[np.int64]:
        """Whole numbers from `low` up to, but not including, `high`."""
        count = whole_number("high - low", high - low, 1, 2**32)
        return low + self.uniform(0, count, size=size).astype(np.int64)

    def _columns(self, size: int | None) -> int:
        return self._agents if size is None else whole_number("size", size, 1, 1_000_000)


class Consultation:
    """A rule at work on one batch: its draws and its state, and the checks on what it returns."""

    def __init__(self, model: Model, agents: int, seed: int, replicates: Sequence[int]) -> None:
        #: The parameters in force from each of these periods on, in rising order.
        self.models = [(0, model)]
        self.replicates = np.array(replicates, dtype=np.int64)[:, np.newaxis]
        self.rng = Draws(seed, replicates, agents)
        self.state: dict[str, Any] = {}
        self._shape = (len(replicates), agents)

    def __call__(self, period: int, observed: NDArray[np.float64]) -> NDArray[np.float64]:
        observed.flags.writeable = False
        model = self.models[bisect_right(self.models, period, key=itemgetter(0)) - 1][1]
        try:
            answer = model._consult(self, period, observed.reshape(self._shape[0], -1))
        except Exception as error:
            raise RuleError(f"in period {period}, the rule raised {error!r}") from error
        return self._checked(period, answer).ravel()

    def _checked(self, period: int, answer: Any) -> NDArray[np.float64]:
        rows, columns = self._shape
        try:
            values = np.asarray(answer)
        except (TypeError, ValueError):
            values = np.asarray(None)
        if values.dtype.kind not in "fiub":
            raise RuleError(f"in period {period}, the rule returned {shown(answer)}, not numbers.")
        # One axis is refused: with as many replicates as agents it could mean either.
        if values.shape not in ((), (1, 1), (rows, 1), (1, columns), self._shape):
            raise RuleError(
                f"in period {period}, the rule returned an array of shape {values.shape}. Return "
                f"one number, or an array with two axes: {self._shape} for each replicate and "
                f"agent, {(rows, 1)} for each replicate, or {(1, columns)} for each agent."
            )
        decisions = np.empty(self._shape)
        decisions[:] = values
        return decisions


def consultation(model: Model, seed: int, replicates: Sequence[int]) -> Consultation | None:
    if model._rule() is None:
        return None
    return Consultation(
        model, _core.rule_agents(model.name, model._engine_json()), seed, replicates
    )
