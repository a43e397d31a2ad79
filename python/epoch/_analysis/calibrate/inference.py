"""Standard errors, and tests of whether the model could have given the data."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from epoch._analysis.calibrate import search, weighting
from epoch._analysis.calibrate.moments import Target, average, gaps_allowed
from epoch._analysis.calibrate.outcome import JTest
from epoch._analysis.calibrate.runs import Histories, MomentRuns
from epoch._analysis.space import Array

#: The dates that autocorrelations at several lags need.
_LONG = 50


def shares(target: Target, reading: Array) -> Array:
    """What each unit's moments count for in an estimate, one row a unit."""
    return np.asarray(~np.isnan(target.by_unit) * reading / target.counts)


def standard_errors(
    target: Target, readings: Array, fresh: Histories, replicates: int, *, by_units: bool
) -> Array:
    """The sandwich formula, with the data's noise and that of the mean of `replicates` runs.

    Each row of `readings` turns moments into one parameter's estimate, to first order. The data's
    noise is that between the `fresh` runs or, `by_units`, that between its own units.
    """
    runs = np.nan_to_num(fresh.moments - average(fresh.moments, 0))
    units, variances = np.nan_to_num(target.by_unit - target.observed), []
    for reading in readings:
        own = shares(target, reading)
        if by_units:
            data = ((units * own).sum(axis=1) ** 2).sum() * len(units) / (len(units) - 1)
        else:
            data = ((runs @ own.T) ** 2).sum() / (len(fresh.whole) - 1)
        variances.append(data + ((runs @ reading) ** 2).sum() / (len(fresh.whole) - 1) / replicates)
    return np.sqrt(variances)


def j_test(
    simulator: MomentRuns,
    point: Array,
    fresh: Histories | None,
    surface: search.Response,
    free: NDArray[np.bool_],
) -> JTest:
    """The least that the efficiently weighted gaps come to, whichever weights gave `point`.

    What a move of the `free` parameters would take off is projected out (Newey 1985).
    """
    target = simulator.target
    if fresh is None:
        return JTest(None, None, None, "the model is deterministic")
    if len(target.observed) > weighting.MAX_JOINT:
        return JTest(None, None, None, f"there are over {weighting.MAX_JOINT} moments")
    if fresh.lack.withholds(simulator.missing):
        return JTest(None, None, None, f"at the estimate {fresh.lack}")
    if problem := weighting.singularity(target, fresh):
        return JTest(None, None, None, f"at the estimate {problem}")
    white = weighting.whitening(weighting.covariance(target, fresh, simulator.replicates))
    found = []
    for _ in range(3):
        if not np.isfinite(
            gaps := white @ (target.observed - simulator.means(point[None])[0])
        ).all():
            break
        slopes = white @ search.slopes(surface, point, 1e-3, central=True)[:, free]
        move = np.linalg.lstsq(slopes, gaps, rcond=1e-6)[0]
        found.append(_judged(target, fresh, simulator.replicates, white, slopes, gaps))
        # Other weights may stop far from the efficient fit, and slopes hold only near by.
        if ((slopes @ move) ** 2).sum() < 4:
            break
        point = point.copy()
        point[free] = np.clip(point[free] + move, 0, 1)
    return min(found, key=lambda test: test.statistic or 0)


def _judged(
    target: Target, fresh: Histories, replicates: int, white: Array, slopes: Array, gaps: Array
) -> JTest:
    """`slopes` and `gaps` have been multiplied by `white`."""
    left = np.eye(len(gaps)) - slopes @ np.linalg.pinv(slopes, rcond=1e-6)
    if not (df := round(float(np.trace(left)))):
        return JTest(0.0, 0, None, "there are no more moments than parameters")
    statistic, count = float(((left @ gaps) ** 2).sum()), len(rows := fresh.whole)
    # Hotelling's distribution, and not χ², because the covariance is estimated.
    p = float(stats.f.sf(statistic * (count - df) / (df * (count - 1)), df, count - df))
    if len(target.by_unit) == 1:
        # One history's moments may have fat tails, which the runs themselves show.
        own = (((rows - rows.mean(axis=0)) @ (left @ white).T) ** 2).sum(axis=1)
        p = max(p, float(np.mean(own * (1 + 1 / replicates) >= statistic)))
    return JTest(statistic, df, p)


def unmatched_lags(
    simulator: MomentRuns, point: Array, fresh: Histories, errors: Array, free: NDArray[np.bool_]
) -> float | None:
    """The p of a J test that adds the autocorrelations at further lags, where they suit the data.

    A mean, a spread and one autocorrelation can be met by a model with quite other dynamics.
    """
    series = [
        replace(one, kinds=(*one.kinds, "lags"))
        if {"autocorrelation", "lags", "path"} & set(one.kinds) == {"autocorrelation"}
        and len(one.dates) >= _LONG
        else one
        for one in simulator.target.series
    ]
    wider = Target(series)
    if not len(simulator.target.observed) < len(wider.observed) <= weighting.MAX_JOINT:
        return None
    fresh = fresh._replace(moments=wider.moments(fresh.values))
    steps = np.diag(np.clip(errors, 0.005, 0.1))[free]
    points = np.clip(np.vstack([point, point + steps, point - steps]), 0, 1)
    near = list(filter(None, simulator.histories(points, simulator.numbers)))
    if len(near) < len(points) or weighting.singularity(wider, fresh):
        return None
    means = np.array([average(wider.moments(runs.values), 0) for runs in near])
    white = weighting.whitening(weighting.covariance(wider, fresh, simulator.replicates))
    slopes, gaps = (
        white @ np.subtract(*np.split(means[1:], 2)).T,
        white @ (wider.observed - means[0]),
    )
    return _judged(wider, fresh, simulator.replicates, white, slopes, gaps).p


def cold_start(target: Target, fresh: Histories) -> str | None:
    """A clause on a series whose runs start far from where they settle, while the data do not."""
    for series, runs in zip(target.series, fresh.values, strict=True):
        if runs.shape[1] < 10 or (series.kinds == ("path",) and not target.measure):
            continue
        with gaps_allowed():
            later, seen = runs[:, runs.shape[1] // 2 :], np.nanmean(series.observed[:, 0])
            start, level = np.nanmean(runs[:, 0]), np.nanmean(later)
            apart = abs(start - level) > 4 * np.nanstd(later)
            apart &= abs(seen - start) > max(5 * np.nanstd(runs[:, 0]), 2 * abs(seen - level))
        if apart:
            return (
                f"the runs of {series.name} start at {start:.3g} and settle near {level:.3g}, "
                f"while the data start at {seen:.3g}. Leave more of their start out, with burn_in"
            )
    return None
