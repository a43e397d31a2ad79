"""A first look at a Python model, from which its outputs are known before any run is recorded."""

import time
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from epoch._backends.python.slips import all_failed
from epoch._model.backend import Footprint, Progress, Recording, Table
from epoch._model.base import Model

#: So many runs must all fail before a model counts as failing in every run.
TRIED_RUNS = 20


@dataclass(frozen=True)
class Trial:
    tables: Mapping[str, Table]
    #: What the run held after its first period, or what the function returned.
    values: Mapping[str, Any]
    #: A guess at how long a run takes.
    seconds: float
    periods: int
    agents: int = 0
    #: Whether its numbers come from elsewhere than the seed, in words.
    cautions: tuple[str, ...] = ()

    def footprint(self, periods: int, recording: Recording) -> Footprint:
        kept = self.tables["series"].columns if recording.outputs is None else recording.outputs
        cells = 2 + len(kept)
        cells += sum(self.agents * (2 + len(self.tables[t].columns)) for t in recording.tables)
        held = sum(getattr(value, "nbytes", 0) for value in self.values.values())
        # The rows are copied once on their way into columns.
        return Footprint(
            1, periods, 3.0 * held, 1000 + 16.0 * cells * (periods // recording.every + 2)
        )


_TRIALS: dict[int, Trial] = {}


def once_a_model(attempt: Callable[[Any, int], Trial | str]) -> Callable[[Model], Trial]:
    """`attempt` tries one replicate, and gives the reason if it fails."""

    def trial(model: Model) -> Trial:
        if id(model) not in _TRIALS:
            reasons: list[str] = []
            while isinstance(found := attempt(model, len(reasons)), str):
                reasons.append(found)
                if len(reasons) == TRIED_RUNS:
                    raise all_failed(model.name, TRIED_RUNS, reasons[0])
            _TRIALS[id(model)] = found
            weakref.finalize(model, _TRIALS.pop, id(model))
        return _TRIALS[id(model)]

    return trial


class Ticker:
    """Passes on how many runs are done, at most twenty times a second."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._due, self.done = progress, 0.0, 0

    def __call__(self, share: float = 0.0) -> None:
        if self._progress and (now := time.monotonic()) > self._due:
            self._due = now + 0.05
            self._progress(self.done + share)
