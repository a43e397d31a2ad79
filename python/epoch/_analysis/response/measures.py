"""From each run's gap to its baseline, period by period, to the figures of a response."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._analysis.marks import MARKS
from epoch._analysis.response.outcome import QUANTILES
from epoch._records.courses import Periods
from epoch._records.outcomes import Cause, Causes, Lack, Missing
from epoch._statistics.differences import gaps as paired_gaps
from epoch._statistics.differences import steadied
from epoch._statistics.estimates import ANY, Limits, Sample, by_column, estimate

_FOLDS = 5


def gaps(shocked: Sample, baseline: Sample, relative: bool) -> Sample:
    """NaN where either run has no value, or where a change has no share.

    That is so of a change from zero, and in a period with baselines on both sides of zero: shares
    then grow without bound, and have no mean.
    """
    with np.errstate(all="ignore"):
        gap = paired_gaps(shocked, baseline)
        if relative:
            size, moved = np.abs(baseline), gap != 0
            np.divide(gap, size, out=gap, where=moved)
            mixed = (baseline < 0).any(axis=0) & (baseline > 0).any(axis=0)
            gap[np.isinf(gap) | (moved & mixed)] = np.nan
            gap = steadied(gap, 1 + np.abs(gap))
    gap[np.isinf(gap)] = np.nan
    return gap


def gap_limits(own: Limits, relative: bool) -> Limits:
    if relative:
        return Limits(-1) if own.low >= 0 else ANY
    return Limits(own.low - own.high, own.high - own.low)


@dataclass(frozen=True)
class Measures:
    """One output's response to one impulse."""

    #: A row for each pair of runs, and a column a period.
    gaps: Sample
    #: Likewise, why the baseline and the shocked run have no value.
    causes: tuple[Causes, Causes]
    periods: Periods
    shock_period: int
    confidence: float
    limits: Limits
    exact: bool
    missing: Missing

    def shareless(self, columns: Any = slice(None)) -> NDArray[np.bool_]:
        """Where both runs have a value, and yet there is no gap."""
        before, after = (causes[:, columns] for causes in self.causes)
        return np.asarray(np.isnan(self.gaps[:, columns]) & (before == 0) & (after == 0))

    def lack(self, columns: Any = slice(None)) -> Lack:
        before, after = (causes[:, columns] for causes in self.causes)
        after = np.where(self.shareless(columns), np.uint8(Cause.NO_VALUE), after)
        return Lack.of(before) + Lack.of(after)

    def path(self) -> pl.DataFrame:
        counts, lags = np.isfinite(self.gaps).sum(axis=0), self.periods - self.shock_period
        # Until the shock, the two runs of a pair are the same run.
        exact = (lags < 0) | self.exact | (self.limits.low == self.limits.high)
        mean, low, high, causes = by_column(self.gaps, self.confidence, exact=exact)
        low = np.maximum(low, np.fmin.reduce(self.gaps, initial=self.limits.low))
        high = np.minimum(high, np.fmax.reduce(self.gaps, initial=self.limits.high))
        levels, labels = list(QUANTILES.values()), np.full(len(lags), None)
        figures = np.vstack([mean, low, high, np.quantile(self.gaps, levels, axis=0)])
        for column in np.flatnonzero(counts < len(self.gaps)):
            labels[column] = (lack := self.lack(column)).label(self.missing)
            if lack.withholds(self.missing) or not counts[column]:
                figures[:, column], causes[column] = np.nan, None
            else:
                figures[3:, column] = np.nanquantile(self.gaps[:, column], levels)
        columns = dict(zip(["mean", "low", "high", *QUANTILES], figures, strict=True))
        marks = pl.DataFrame([causes.tolist(), labels.tolist()], schema=MARKS, orient="col")
        # From a dict, Polars would start a thread for each column.
        named = {"period": self.periods, "lag": lags, **columns, "n": counts}.items()
        return pl.DataFrame([pl.Series(*one, nan_to_null=True) for one in named]).hstack(marks)

    def summary(self) -> Iterator[dict[str, Any]]:
        after = np.flatnonzero(self.periods >= self.shock_period)
        if self.periods[after[0]] == self.shock_period:
            yield self._row("impact", after[:1], self.confidence, self.limits)
        yield self._peak(after)
        yield self._row("last", after[-1:], self.confidence, self.limits)
        total = Limits(self.limits.low * len(after), self.limits.high * len(after))
        yield self._row("cumulative", after, self.confidence, total)

    def _row(self, measure: str, columns: Any, confidence: float, limits: Limits) -> dict[str, Any]:
        found = estimate(self.gaps[:, columns].sum(axis=1), confidence, limits, exact=self.exact)
        lack, (first, last) = self.lack(columns), self.periods[columns[[0, -1]]].tolist()
        row = {"measure": measure, "first": first, "last": last, "n": found.n}
        row["missing"] = lack.label(self.missing)
        return row if lack.withholds(self.missing) else row | found._asdict()

    def _peak(self, after: Any) -> dict[str, Any]:
        lack, gaps = self.lack(after), self.gaps[:, after]
        if lack.withholds(self.missing) or np.isnan(gaps).all():
            return self._row("peak", after, self.confidence, self.limits)
        # The largest of many noisy means is seldom near zero, so its interval is Bonferroni's.
        place, sign = _furthest(gaps)
        row = self._row("peak", after[[place]], 1 - (1 - self.confidence) / len(after), self.limits)
        if (sizes := _held_out_peak(gaps, place, sign)) is not None:
            # That interval leans on the far tails of t, so it must also hold this one.
            held = estimate(sign * sizes, self.confidence, self.limits)
            low, high = held.low, held.high
            if row["low"] is None or low is None or high is None:
                low = high = None
            else:
                low, high = min(row["low"], low), max(row["high"], high)
            row |= {"mean": held.mean, "low": low, "high": high}
            row["cause"] = row["cause"] or held.cause
        return row | {"missing": lack.label(self.missing)}


def _furthest(gaps: Sample) -> tuple[int, float]:
    """The column whose mean is furthest from zero, and the sign of that mean."""
    counts = np.isfinite(gaps).sum(axis=0)
    means = np.nansum(gaps, axis=0) / np.maximum(counts, 1)
    place = int(np.where(counts, np.abs(means), -1).argmax())
    return place, -1.0 if means[place] < 0 else 1.0


def _held_out_peak(gaps: Sample, place: int, sign: float) -> Sample | None:
    """The peak's size in each pair, with each fifth of the pairs read where the other pairs peak.

    The largest mean owes some of its size to the noise of the runs that chose it. None if the
    choice is always the same, as that noise then plays no part.
    """
    if len(gaps) < 2:
        return None
    folds = np.arange(len(gaps)) % _FOLDS
    choices = [_furthest(gaps[folds != fold]) for fold in range(min(len(gaps), _FOLDS))]
    if set(choices) == {(place, sign)}:
        return None
    sizes = [own * gaps[folds == fold, column] for fold, (column, own) in enumerate(choices)]
    return np.concatenate(sizes)
