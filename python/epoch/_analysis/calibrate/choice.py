"""Which moments suit a series, where the user names none.

A path is matched to the mean of many runs, in which noise averages out. So the nearest fit is the
model with the least noise, and only moments over time tell how much there is.
"""

from dataclasses import replace

import numpy as np

from epoch._analysis.calibrate import surroundings
from epoch._analysis.calibrate.moments import Moment, Series, Target, average, gaps_allowed
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.calibrate.search import Loss, ranked
from epoch._analysis.space import Array

_OVER_TIME: tuple[Moment, ...] = ("mean", "sd", "autocorrelation")
#: The dates that a volatility needs, and those that can stand in for a path.
_FEWEST_DATES, _MANY_DATES = 3, 10
#: Above this autocorrelation a series wanders, and its sd says little about its shocks.
_WANDERING = 0.85


def is_open(series: Series, dates: int = _FEWEST_DATES) -> bool:
    """Whether it could be matched by moments over time, with none of its values left out."""
    return len(series.dates) >= dates and not np.isnan(series.observed).any()


def choose(simulator: MomentRuns, points: Array) -> None:
    """Give the simulator's target, which has paths, the moments that suit the runs at `points`."""
    chosen = _without_flat_paths(simulator, points)
    trial = [
        replace(one, kinds=("path", "volatility")) if "path" in one.kinds and is_open(one) else one
        for one in chosen
    ]
    added = [one for one, before in zip(trial, chosen, strict=True) if one is not before]
    if added:
        simulator.aim(target := Target(trial))
        simulator.means(points)
        best = ranked(simulator, Loss(target.observed, 1 / target.scale))[:1]
        for point in best:
            if here := next(simulator.fresh(point[None])):
                moved = surroundings.moved(simulator, point, here)
                owners = np.array([name * (k == "volatility") for name, k, _ in target.labels])
                extra = np.isin(owners, [one.name for one in added])
                # A volatility is wanted only for a parameter that moves nothing else.
                wanted = owners[moved[~moved[:, ~extra].any(axis=1)].any(axis=0)]
                pairs = zip(trial, chosen, strict=True)
                chosen = [one if one.name in wanted else before for one, before in pairs]
    if len(Target(chosen).observed) < len(simulator.space.ranges):
        chosen = [
            one if "path" in one.kinds else replace(one, kinds=(*one.kinds, "kurtosis", "lags"))
            for one in chosen
        ]
    simulator.aim(Target(chosen))


def _without_flat_paths(simulator: MomentRuns, points: Array) -> list[Series]:
    """The series, each judged by the runs at the quarter of the `points` that resemble it most."""
    chosen = list(simulator.target.series)
    found = {
        n: list[tuple[float, bool, float]]()
        for n, s in enumerate(chosen)
        if is_open(s, _MANY_DATES)
    }
    for runs in filter(None, simulator.histories(points, simulator.numbers)) if found else ():
        for n, trials in found.items():
            trials.append(_trial(replace(chosen[n], kinds=_OVER_TIME), runs.values[n]))
    for n, trials in found.items():
        _, noisy, persistence = np.transpose(sorted(trials)[: len(trials) // 4 + 1])
        if noisy.mean() > 0.5:
            more: tuple[Moment, ...] = ("volatility",) if persistence.max() > _WANDERING else ()
            chosen[n] = replace(chosen[n], kinds=_OVER_TIME + more)
    return chosen


def _trial(series: Series, runs: Array) -> tuple[float, bool, float]:
    """How far runs are from the data, whether noise outweighs their trend, and how it lasts."""
    with gaps_allowed():
        moments = average(series.moments(runs), 0)
        gaps = moments - average(series.moments(series.observed), 0)
        distance = ((gaps / [series.spread, series.spread, 1]) ** 2).sum()
        moves = runs - average(runs, 1)[:, None]
        noise = np.nanvar(moves, axis=0, ddof=1).mean()
        trend = average(moves, 0).var() - noise / len(runs)
    noisy = bool(noise / len(series.observed) > trend)
    return float(np.nan_to_num(distance, nan=np.inf)), noisy, float(moments[-1])
