"""The moments that calibration matches, computed in one way from data and from runs."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.space import Array

Transform: TypeAlias = Literal["level", "log", "index", "growth"]
Moment: TypeAlias = Literal["path", "mean", "sd", "autocorrelation", "volatility"]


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

    @property
    def name(self) -> str:
        """As a user writes it."""
        column = f"={self.column}" * (self.column != self.output)
        return self.output + column + f":{self.transform}" * (self.transform not in (None, "level"))

    @property
    def dates(self) -> Array:
        return self.raw_dates[1:] if self.transform in ("index", "growth") else self.raw_dates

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
        dates = {kind: self.dates.tolist() if kind == "path" else [None] for kind in self.kinds}
        return [(kind, date) for kind in self.kinds for date in dates[kind]]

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
        return 1.0 if kind == "autocorrelation" else self.spread


def _moment(kind: Moment, values: Array) -> Array:
    if kind == "path":
        return values
    if kind == "volatility":
        return _moment("sd", np.diff(values))
    mean = values.mean(axis=-1, keepdims=True)
    gaps = values - mean
    squares = (gaps**2).sum(axis=-1, keepdims=True)
    if kind == "autocorrelation":
        products = (gaps[..., 1:] * gaps[..., :-1]).sum(axis=-1, keepdims=True)
        # A history that moves by rounding alone has none.
        still = squares <= 1e-24 * mean**2 * values.shape[-1]
        return np.where(still, 0.0, products / np.where(still, 1.0, squares))
    return np.asarray(mean if kind == "mean" else np.sqrt(squares / (values.shape[-1] - 1)))


class Target:
    """The data's moments, side by side in one vector."""

    def __init__(self, series: list[Series]) -> None:
        self.series = series
        #: One row a unit.
        self.by_unit = self.moments([one.observed for one in series])
        self.observed = average(self.by_unit, 0)
        #: The number of units behind each moment.
        self.counts = (~np.isnan(self.by_unit)).sum(axis=0)
        self.labels = [(one, kind, date) for one in series for kind, date in one.labels()]
        kinds = {(one.name, kind): one for one, kind, _ in self.labels}
        scales = {key: one.scale(key[1]) for key, one in kinds.items()}
        self.scale = np.array([scales[one.name, kind] for one, kind, _ in self.labels])
        #: The moments of one kind from one series share a number.
        self.groups = np.unique(
            [f"{one.name} {kind}" for one, kind, _ in self.labels], return_inverse=True
        )[1]

    def moments(self, values: list[Array]) -> Array:
        """All the moments, from each series' transformed values."""
        parts = [one.moments(part) for one, part in zip(self.series, values, strict=True)]
        return np.concatenate(parts, axis=-1)
