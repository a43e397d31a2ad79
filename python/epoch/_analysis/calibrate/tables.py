"""The frames of a fit."""

import numpy as np
import polars as pl

from epoch._analysis.calibrate.bands import band
from epoch._analysis.calibrate.estimation import Estimation
from epoch._analysis.calibrate.moments import Target, average, gaps_allowed
from epoch._analysis.calibrate.outcome import MOMENTS, PATHS, SENSITIVITY
from epoch._analysis.space import Space
from epoch._records.outcomes import Missing


def moments(target: Target, found: Estimation, missing: Missing, confidence: float) -> pl.DataFrame:
    weights, ends = found.loss.weights, np.full((2, len(target.observed)), np.nan)
    if found.fresh and not (target.has_path or found.fresh.lack.withholds(missing)):
        ends = band(found.fresh.whole, int(np.median(target.counts)), confidence)
    columns = [
        *zip(*target.labels, strict=True),
        target.observed,
        average(found.fitted.moments, 0),
        weights if weights.ndim == 1 else np.linalg.norm(weights, axis=0),
        target.counts,
        *ends,
    ]
    return pl.DataFrame(dict(zip(MOMENTS, columns, strict=True)), MOMENTS, nan_to_null=True)


def sensitivity(
    space: Space, target: Target, found: Estimation, identified: list[bool]
) -> pl.DataFrame:
    """The measure of Andrews, Gentzkow and Shapiro (2017)."""
    errors, parts = found.errors.std(axis=0), [pl.DataFrame(schema=SENSITIVITY)]
    labels = list(zip(*target.labels, strict=True))
    for position in np.flatnonzero(identified):
        entry, reading = space.ranges[position], found.readings[position]
        with gaps_allowed():
            scaled = reading * errors / (found.errors @ reading).std()
        slopes = reading * entry.stretch(found.point[position])
        columns = [[entry.name] * len(slopes), *labels, slopes, scaled]
        own = dict(zip(SENSITIVITY, columns, strict=True))
        parts.append(pl.DataFrame(own, SENSITIVITY, nan_to_null=True))
    return pl.concat(parts)


def paths(target: Target, found: Estimation, missing: Missing) -> pl.DataFrame:
    parts = []
    wider = found.fresh or found.fitted
    for series, runs, more in zip(target.series, found.fitted.values, wider.values, strict=True):
        with gaps_allowed():
            low, high = np.nanquantile(more, [0.05, 0.95], axis=0)
        if wider.lack.withholds(missing):
            low = high = low * np.nan
        dates = series.dates * (np.nan if series.periods is None else 1)
        means = average(series.observed, 0), average(runs, 0)
        columns = [[series.name] * len(dates), dates, *means, low, high]
        parts.append(pl.DataFrame(dict(zip(PATHS, columns, strict=True)), PATHS, nan_to_null=True))
    return pl.concat(parts)
