"""Which moments suit a series, where the user names none.

A path is matched to the mean of many runs. If only noise moves the series, that mean is flat, and
the nearest fit is the model with the least noise. Moments over time tell how much there is.
"""

from dataclasses import replace

import numpy as np

from epoch._analysis.calibrate.moments import Moment, Series, average, gaps_allowed
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.space import Array

_OVER_TIME: tuple[Moment, ...] = ("mean", "sd", "autocorrelation")
_FEWEST_DATES = 10


def is_open(series: Series) -> bool:
    """Whether it could be matched by moments over time, with none of its values left out."""
    return len(series.dates) >= _FEWEST_DATES and not np.isnan(series.observed).any()


def suited(simulator: MomentRuns, points: Array) -> list[Series]:
    """The series, each judged by the runs at the quarter of the `points` that resemble it most."""
    found = {
        n: list[tuple[float, bool]]()
        for n, one in enumerate(simulator.target.series)
        if is_open(one)
    }
    chosen = list(simulator.target.series)
    for runs in filter(None, simulator.histories(points, simulator.numbers)):
        for n, trials in found.items():
            trials.append(_trial(replace(chosen[n], kinds=_OVER_TIME), runs.values[n]))
    for n, trials in found.items():
        nearest = sorted(trials)[: len(trials) // 4 + 1]
        if 2 * sum(noisy for _, noisy in nearest) > len(nearest):
            chosen[n] = replace(chosen[n], kinds=_OVER_TIME)
    return chosen


def _trial(series: Series, runs: Array) -> tuple[float, bool]:
    """How far runs are from the data, and whether noise moves their path more than time does."""
    with gaps_allowed():
        gaps = average(series.moments(runs), 0) - average(series.moments(series.observed), 0)
        distance = ((gaps / [series.spread, series.spread, 1]) ** 2).sum()
        moves = runs - average(runs, 1)[:, None]
        noise = np.nanvar(moves, axis=0, ddof=1).mean()
        trend = average(moves, 0).var() - noise / len(runs)
    return float(np.nan_to_num(distance, nan=np.inf)), bool(noise / len(series.observed) > trend)
