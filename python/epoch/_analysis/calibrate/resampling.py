"""How far the observed moments may be from their true values: draws of their errors."""

import math
from typing import Literal, TypeAlias

import numpy as np

from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import Histories
from epoch._analysis.space import Array

Scheme: TypeAlias = Literal["units", "histories", "residuals"]

#: Fewer units than this say too little about their own spread.
_ENOUGH_UNITS = 10
_ENOUGH_DATES = 4


def has_enough_units(target: Target) -> bool:
    """In a panel with gaps, what counts is the units behind a typical moment."""
    return bool(np.median(target.counts) >= _ENOUGH_UNITS)


def scheme(target: Target, *, stochastic: bool) -> Scheme | None:
    """What there is to resample."""
    dates = len(_dates(target))
    if has_enough_units(target):
        return "units"
    if stochastic:
        return "histories"
    return "residuals" if dates >= _ENOUGH_DATES and not target.measure else None


def errors(
    how: Scheme,
    target: Target,
    fitted: Histories,
    fresh: Histories | None,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Draws of what to add to the observed moments for data that might as well have been seen."""
    units = len(target.by_unit)
    if how == "residuals":
        return _wild(target, fitted, draws, rng)
    if fresh is not None and how == "histories":
        return of_histories(target, fresh, len(fitted.moments), draws, rng)
    found = mean_errors(target.by_unit, np.zeros((units, 1)), draws, rng)
    found *= math.sqrt(units / (units - 1))
    if fresh is not None:
        found += mean_errors(fresh.moments, np.zeros((len(fitted.moments), 1)), draws, rng)
    return found


def of_histories(
    target: Target, fresh: Histories, replicates: int, draws: int, rng: np.random.Generator
) -> Array:
    """As `errors`, if the data are runs of the model like these."""
    # The data are the truth plus their noise, so a candidate for the truth is the data less it.
    data = mean_errors(fresh.moments, target.by_unit * 0, draws, rng)
    return mean_errors(fresh.moments, np.zeros((replicates, 1)), draws, rng) - data


def mean_errors(pool: Array, gaps: Array, draws: int, rng: np.random.Generator) -> Array:
    """Errors of the mean of as many rows of `pool` as `gaps` has. `gaps` is 0, or NaN to skip."""
    centred = pool - average(pool, 0)
    totals, counts = np.zeros((2, draws, pool.shape[1]))
    for own in gaps:
        picked = centred[rng.integers(len(pool), size=draws)] + own
        totals += np.nan_to_num(picked)
        counts += ~np.isnan(picked)
    return np.asarray(totals / np.maximum(counts, 1))


def _dates(target: Target) -> Array:
    return np.unique(
        np.concatenate([[], *(s.dates for s in target.series if s.periods is not None)])
    )


def _wild(target: Target, fitted: Histories, draws: int, rng: np.random.Generator) -> Array:
    """The dependent wild bootstrap, which is to resampling what Newey-West is to a covariance.

    Each date's residuals are multiplied by one random number, and nearby dates get similar
    numbers. Gaps in the data stay where they are, and so does the link between the series.
    """
    dates = _dates(target)
    # The rule of Lazarus, Lewis, Stock and Watson, which is made for intervals that cover.
    span = min(math.ceil(1.3 * math.sqrt(len(dates))), len(dates) // 2)
    sums = rng.standard_normal((draws, len(dates) + span)).cumsum(axis=1)
    multipliers = (sums[:, span:] - sums[:, :-span]) / math.sqrt(span)
    # Fitted residuals are too small, and few dates give only a rough idea of their size.
    degrees = 1.5 * len(dates) / span
    multipliers /= np.sqrt(rng.chisquare(degrees, (draws, 1)) / degrees * (1 - span / len(dates)))
    parts = []
    for series, values in zip(target.series, fitted.values, strict=True):
        if series.periods is None:
            own = rng.standard_normal((draws, 1))
        else:
            own = multipliers[:, np.searchsorted(dates, series.dates)]
        residuals = series.observed - values[0]
        parts.append([average(series.moments(values[0] + row * residuals), 0) for row in own])
    moments = np.concatenate(parts, axis=-1)
    return np.asarray(moments - moments.mean(axis=0))


def unshrunk(errors: Array, target: Target, slopes: Array, weights: Array) -> Array:
    """Errors made from residuals, as large as if each date had been left out of the fit.

    The fit leans toward every date, and most toward those that decide a parameter. This is the
    jackknife correction of cluster-robust errors (CR3), capped at four times.
    """
    weighted = slopes * weights[:, None]
    inverse, grown = np.linalg.pinv(weighted, rcond=1e-6), errors * weights
    dates = np.array([date for _, _, date in target.labels], np.float64)
    for date in np.unique(dates[~np.isnan(dates)]):
        own = dates == date
        leverages, directions = np.linalg.eigh(weighted[own] @ inverse[:, own])
        grown[:, own] = grown[:, own] @ directions / np.maximum(1 - leverages, 0.25) @ directions.T
    return grown / weights
