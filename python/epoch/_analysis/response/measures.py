"""From each run's gap to its baseline, period by period, to the figures of a response."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.response.outcome import QUANTILES
from epoch._records.courses import Periods
from epoch._statistics.estimates import ANY, Limits, Sample, estimate


def gaps(shocked: Sample, baseline: Sample, relative: bool) -> Sample:
    """NaN where either run has no value, or where a change is from zero and has no share."""
    with np.errstate(all="ignore"):
        gap = shocked - baseline
        if relative:
            np.divide(gap, np.abs(baseline), out=gap, where=gap != 0)
    gap[np.isinf(gap)] = np.nan
    return gap


def gap_limits(own: Limits, relative: bool) -> Limits:
    if relative:
        return Limits(-1) if own.low >= 0 else ANY
    return Limits(own.low - own.high, own.high - own.low)


@dataclass(frozen=True)
class Measures:
    """One output's response to one impulse."""

    #: A row for each pair of runs in which neither failed, and a column a period.
    gaps: Sample
    periods: Periods
    shock_period: int
    confidence: float
    limits: Limits

    def path(self) -> pl.DataFrame:
        counts = np.isfinite(self.gaps).sum(axis=0)
        figures = np.full((3 + len(QUANTILES), len(self.periods)), np.nan)
        enough, levels = self._enough(counts), list(QUANTILES.values())
        if enough.any():
            figures[3:] = np.quantile(self.gaps, levels, axis=0)
        for column in np.flatnonzero(enough):
            values = self.gaps[:, column]
            figures[:3, column] = estimate(values, self.confidence, self.limits)[:3]
            if counts[column] < len(values):
                figures[3:, column] = np.nanquantile(values, levels)
        columns = dict(zip(["mean", "low", "high", *QUANTILES], figures, strict=True))
        lags = self.periods - self.shock_period
        return pl.DataFrame(
            {"period": self.periods, "lag": lags, **columns, "n": counts}, nan_to_null=True
        )

    def summary(self, path: pl.DataFrame) -> Iterator[dict[str, Any]]:
        after = np.flatnonzero(self.periods >= self.shock_period)
        if self.periods[after[0]] == self.shock_period:
            yield self._row("impact", after[:1], self.confidence, self.limits)
        sizes = np.abs(path["mean"].to_numpy()[after])
        peak = after[np.nan_to_num(sizes, nan=-1).argmax()]
        # The largest of many noisy means is seldom near zero, so its interval is Bonferroni's.
        searched = max(int(np.isfinite(sizes).sum()), 1)
        yield self._row("peak", np.array([peak]), 1 - (1 - self.confidence) / searched, self.limits)
        yield self._row("last", after[-1:], self.confidence, self.limits)
        total = Limits(self.limits.low * len(after), self.limits.high * len(after))
        yield self._row("cumulative", after, self.confidence, total)

    def _row(self, measure: str, columns: Any, confidence: float, limits: Limits) -> dict[str, Any]:
        found = estimate(self.gaps[:, columns].sum(axis=1), confidence, limits)
        first, last = self.periods[columns[[0, -1]]].tolist()
        row = {"measure": measure, "first": first, "last": last, "n": found.n}
        return row | found._asdict() if self._enough(found.n) else row

    def _enough(self, counts: Any) -> Any:
        """A few survivors do not stand for all the runs."""
        return 2 * counts >= max(len(self.gaps), 1)
