"""What else the ranges hold: points that cannot run, and parameters that only add noise."""

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate.runs import FRESH_RUNS, Histories, MomentRuns
from epoch._analysis.space import Array

#: An estimate within this share of its range from a limit is taken to lie on it.
TOUCHING = 0.005
#: No mean of many moments moves by this many standard errors by chance.
_SURELY_MOVED = 4.5


def moved(simulator: MomentRuns, point: Array, here: Histories) -> NDArray[np.bool_]:
    """Whether each parameter (a row) moves the expected value of each moment (a column).

    `here` are the fresh runs at `point`. They are paired with those near each end of the range.
    A parameter counts as moving all moments if too little of its range can be run.
    """
    found = np.ones((len(point), here.moments.shape[1]), bool)
    for position, axis in enumerate(np.eye(len(point), dtype=bool)):
        ends = simulator.fresh(np.array([np.where(axis, share, point) for share in (0.02, 0.98)]))
        whole = [runs for runs in ends if runs and not (runs.lack or here.lack)]
        if len(whole) == 2 or (whole and 0.1 < point[position] < 0.9):
            gaps = np.array([runs.moments - here.moments[:FRESH_RUNS] for runs in whole])
            errors = gaps.std(axis=1, ddof=1) / FRESH_RUNS**0.5
            found[position] = (np.abs(gaps.mean(axis=1)) > _SURELY_MOVED * errors).any(axis=0)
    return found


def held_back(point: Array, pulls: Array) -> NDArray[np.bool_]:
    """For each parameter, whether it sits on a bound past which its slopes would take it."""
    return np.asarray((np.abs(point - 0.5) > 0.5 - TOUCHING) & (np.abs(point + pulls - 0.5) > 0.5))


def blocked(simulator: MomentRuns, point: Array, wanted: Array, ends: Array) -> NDArray[np.bool_]:
    """For each parameter, whether points that cannot be used hem in its estimate.

    They do if they lie beside it, or where its slopes lead (`wanted`), or if runs fail at the
    `ends` of its interval. An end that the model refuses is no value that the interval should hold.
    """
    space, alone = simulator.space, np.eye(len(point), dtype=bool)

    def unusable(place: Array, *, if_accepted: bool = False) -> NDArray[np.bool_]:
        points = np.where(alone, np.clip(place, 0, 1), point)
        counts = [not if_accepted or space.accepts(space.values(one)) for one in points]
        return np.asarray(np.isnan(simulator.means(points)).any(axis=1) & np.array(counts))

    near = [unusable(place) for place in (point - TOUCHING, point + TOUCHING, wanted)]
    far = [unusable(end, if_accepted=True) for end in ends]
    return np.asarray(np.any(near + far, axis=0))
