"""The moments that calibration matches, computed in one way from data and from runs."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.space import Array
from epoch._base.errors import shown
from epoch._records.measures import Measure

Transform: TypeAlias = Literal["level", "log", "index", "growth"]
Moment: TypeAlias = Literal[
    "path", "mean", "sd", "autocorrelation", "volatility", "kurtosis", "lags"
]

#: Those of the moment "lags".
LAGS = range(2, 6)
#: The moments that say how large a series is.
LEVELS = ("path", "value", "mean", "sd")


@contextmanager
def gaps_allowed() -> Iterator[None]:
    """NaN marks a gap, so NumPy need not warn of one."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        yield


def average(values: Array, axis: int) -> Array:
    with gaps_allowed():
        return np.asarray(np.nanmean(values, axis=axis))


@dataclass(frozen=True)
class Series:
    """A column of the data and the output that it is matched to."""

    output: str
    column: str
    #: None where the user did not say, which means "level".
    transform: Transform | None
    kinds: tuple[Moment, ...]
    #: The model's periods that have an observation. None if there is one value a run.
    periods: NDArray[np.int64] | None
    #: Those periods' dates, as the data count time.
    raw_dates: Array
    #: One row a unit and one column a date.
    raw: Array
    #: The units' names, if they have any.
    units: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """As a user writes it."""
        column = f"={self.column}" * (self.column != self.output)
        return self.output + column + f":{self.transform}" * (self.transform not in (None, "level"))

    @property
    def dates(self) -> Array:
        return self.raw_dates[1:] if self.transform in ("index", "growth") else self.raw_dates

    @property
    def matched_periods(self) -> NDArray[np.int64]:
        """Those of `dates`."""
        assert self.periods is not None
        return self.periods[len(self.raw_dates) - len(self.dates) :]

    @cached_property
    def observed(self) -> Array:
        return self.transformed(self.raw)

    def transformed(self, raw: Array) -> Array:
        """The values that are matched, with dates on the last axis."""
        if self.transform in (None, "level"):
            return np.where(np.isfinite(raw), raw, np.nan)
        logs = np.log(np.where((raw > 0) & np.isfinite(raw), raw, np.nan))
        if self.transform == "index":
            return logs[..., 1:] - logs[..., :1]
        return np.diff(logs) / np.diff(self.raw_dates) if self.transform == "growth" else logs

    def moments(self, values: Array) -> Array:
        """The moments of each history in `values`, on the last axis."""
        return np.concatenate([_moment(kind, values) for kind in self.kinds], axis=-1)

    def labels(self) -> list[tuple[str, float | None]]:
        """Each moment's kind and date."""
        if self.periods is None:
            return [("value", None)]
        several: dict[str, list[tuple[str, float | None]]] = {
            "path": [("path", date) for date in self.dates.tolist()],
            "lags": [(f"lag {lag}", None) for lag in LAGS],
        }
        return [label for kind in self.kinds for label in several.get(kind, [(kind, None)])]

    @property
    def spread(self) -> float:
        """A typical size for a gap in this series, in its own units."""
        values = self.observed[~np.isnan(self.observed)]
        size = 1.0 if self.transform in ("log", "index") else abs(float(values.mean())) or 1.0
        sd = float(values.std())
        return sd if sd > 1e-9 * size else size

    def scale(self, kind: str) -> float:
        """A typical size for a gap in a moment of this kind."""
        if kind == "volatility":
            # It must hold its own against a path, which has a moment at every date.
            size = float(average(_moment("volatility", self.observed), 0)[0])
            return (size if size > 1e-9 * self.spread else self.spread) / math.sqrt(len(self.dates))
        return self.spread if kind in LEVELS else 3.0 if kind == "kurtosis" else 1.0


def _moment(kind: Moment, values: Array) -> Array:
    if kind == "path":
        return values
    if kind == "volatility":
        return _moment("sd", np.diff(values))
    mean = values.mean(axis=-1, keepdims=True)
    gaps = values - mean
    squares = (gaps**2).sum(axis=-1, keepdims=True)
    if kind in ("mean", "sd"):
        return np.asarray(mean if kind == "mean" else np.sqrt(squares / (values.shape[-1] - 1)))
    # A history that moves by rounding alone has no shape.
    still = squares <= 1e-24 * mean**2 * values.shape[-1]
    gaps = np.where(still, 0.0, gaps / np.sqrt(np.where(still, 1.0, squares)))
    if kind == "kurtosis":
        return np.asarray(((gaps * gaps) ** 2).sum(axis=-1, keepdims=True) * values.shape[-1])
    lags = LAGS if kind == "lags" else [1]
    return np.stack([(gaps[..., lag:] * gaps[..., :-lag]).sum(axis=-1) for lag in lags], axis=-1)


class Target:
    """The data's moments, side by side in one vector."""

    #: The user's function, if that gives the moments.
    measure: Measure | None = None
    #: Runs come in multiples of this, so that each unit's gaps are copied equally often.
    cycle = 1

    def __init__(self, series: list[Series]) -> None:
        self.series = series
        #: One row a unit.
        self.by_unit = self.moments([one.observed for one in series])
        self.observed = average(self.by_unit, 0)
        #: The number of units behind each moment.
        self.counts = (~np.isnan(self.by_unit)).sum(axis=0)
        #: Each moment's series, kind and date.
        self.labels = [(one.name, kind, date) for one in series for kind, date in one.labels()]
        scales = {(one.name, k): one.scale(k) for one in series for k in dict(one.labels())}
        self.scale = np.array([scales[name, kind] for name, kind, _ in self.labels])
        #: The moments of one kind from one series share a number.
        self.groups = np.unique([f"{n} {kind}" for n, kind, _ in self.labels], return_inverse=True)[
            1
        ]
        self.has_path = any("path" in one.kinds for one in series)

    def moments(self, values: list[Array]) -> Array:
        """The moments that have names, from each series' transformed values."""
        parts = [one.moments(part) for one, part in zip(self.series, values, strict=True)]
        return np.concatenate(parts, axis=-1)

    def of_runs(
        self, values: list[Array], name: Callable[[int], str]
    ) -> tuple[Array, dict[int, str]]:
        """One row a run, and by row why a function gave none. `name` is told a row."""
        with gaps_allowed():
            return self.moments(values), {}

    def in_turns(self, runs: int) -> int:
        return math.ceil(runs / self.cycle) * self.cycle

    def name(self, position: int) -> str:
        """Of a moment, for a message."""
        series, kind, date = self.labels[position]
        if self.measure:
            return shown(kind)
        return f"the {kind} of {series}" if date is None else f"{series} at {date:g}"
