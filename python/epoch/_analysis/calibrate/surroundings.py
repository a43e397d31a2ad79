"""What else the ranges hold: points that fit as well, that cannot run, or that only add noise."""

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate import search
from epoch._analysis.calibrate.runs import Histories, MomentRuns
from epoch._analysis.calibrate.search import Loss
from epoch._analysis.space import Array

#: An estimate within this share of its range from a limit is taken to lie on it.
TOUCHING = 0.005
_VALLEYS, _COMPARED, _STOPS = 4, 400, 9
#: No mean of many moments moves by this many standard errors by chance.
_SURELY_MOVED = 4.5


def rivals(simulator: MomentRuns, loss: Loss, most: float, step: float) -> Array:
    """The bottoms of the search's other valleys, if their loss is at most `most`.

    The search crowds into one valley, so each other is entered at a point that is far from any
    better one (Preuss's nearest-better clustering). Slopes are taken over `step`.
    """
    points = search.ranked(simulator, loss)[0]
    # Of the points that all but coincide, the best stands for the rest.
    cells = np.sort(np.unique(np.round(points / 0.02), axis=0, return_index=True)[1])
    points = points[cells[:_COMPARED]]
    if len(points) < 2:
        return points[:0]
    distances = [np.abs(points[:n] - points[n]).max(axis=1) for n in range(1, len(points))]
    farthest = np.argsort([apart.min() for apart in distances])[::-1][:_VALLEYS]
    starts, better = points[farthest + 1], points[[distances[n].argmin() for n in farthest]]
    starts = starts[_hill_between(simulator, loss, starts, better)]
    found = np.array([search.bottom(simulator, loss, start, step) for start in starts])
    return found[loss(simulator.means(found)) <= most] if len(found) else points[:0]


def _hill_between(simulator: MomentRuns, loss: Loss, one: Array, other: Array) -> NDArray[np.bool_]:
    """For each pair of points, whether the loss rises and then falls between them."""
    lines = np.linspace(one, other, _STOPS)
    losses = loss(simulator.means(np.concatenate(lines))).reshape(_STOPS, -1)
    before, after = np.minimum.accumulate(losses), np.minimum.accumulate(losses[::-1])[::-1]
    return np.asarray((losses > np.maximum(before, after)).any(axis=0))


def moved(simulator: MomentRuns, point: Array, here: Histories) -> NDArray[np.bool_]:
    """Whether each parameter (a row) moves the expected value of each moment (a column).

    `here` are the fresh runs at `point`. They are paired with those near each end of the range.
    A parameter counts as moving all moments if too little of its range can be run.
    """
    found = np.ones((len(point), here.moments.shape[1]), bool)
    for position, axis in enumerate(np.eye(len(point), dtype=bool)):
        ends = (simulator.fresh(np.where(axis, share, point)) for share in (0.02, 0.98))
        whole = [runs for runs in ends if runs and not (runs.lack or here.lack)]
        if len(whole) == 2 or (whole and 0.1 < point[position] < 0.9):
            gaps = np.array([runs.moments - here.moments for runs in whole])
            errors = gaps.std(axis=1, ddof=1) / len(here.moments) ** 0.5
            found[position] = (np.abs(gaps.mean(axis=1)) > _SURELY_MOVED * errors).any(axis=0)
    return found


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
