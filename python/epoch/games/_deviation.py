"""What a player could gain by leaving a solution, found without the genetic algorithm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epoch.games._checks import Array

_SCAN = np.linspace(0, 1, 33)
#: The step of the finite differences, as a share of a control's range.
_NUDGE = 1e-6
#: A payoff near zero is no yardstick. This share of how much it varies in the box then stands in.
_LEAST_SCALE = 0.01


class Gain(NamedTuple):
    amount: float
    #: The amount over the size of the payoff.
    relative: float


def best_gain(payoff: Callable[[Array], Array], profile: Array, boxes: Array, own: slice) -> Gain:
    """The most that changing the `own` rows of `profile` is found to add to `payoff`.

    Each number is first tried across its whole range, alone. L-BFGS-B then climbs from the profile
    and from the best of those tries. A higher peak elsewhere can go unseen.
    """
    from scipy.optimize import minimize

    low, high = boxes[own].T
    start = np.divide(profile[own] - low, high - low, out=np.zeros(len(low)), where=high > low)
    level, best = payoff(profile[:, None])[0], 0.0
    if not np.isfinite(level):
        return Gain(np.nan, np.nan)

    def gains(places: Array) -> Array:
        """At each column of `places`, which run from 0 to 1 across the box; NaN if infeasible."""
        nonlocal best
        profiles = np.repeat(profile[:, None], places.shape[1], axis=1)
        profiles[own] = np.minimum(low[:, None] + (high - low)[:, None] * places, high[:, None])
        found = payoff(profiles) - level
        best = np.fmax.reduce(found, initial=best)
        return np.where(np.isfinite(found), found, np.nan)

    def moved(place: Array, to: Array | float) -> Array:
        """A column for each number, in which it alone has moved."""
        return np.where(np.eye(len(place), dtype=bool), to, place[:, None])

    scan = np.array([gains(moved(start, place)) for place in _SCAN])
    changes = np.abs(scan[~np.isnan(scan)])
    scale = max(abs(level), _LEAST_SCALE * np.median(changes) if changes.size else 0) or 1.0

    def loss(place: Array) -> tuple[float, Array]:
        up, down = np.minimum(place + _NUDGE, 1), np.maximum(place - _NUDGE, 0)
        found = gains(np.column_stack([place, moved(place, up), moved(place, down)])) / scale
        slopes = np.subtract(*found[1:].reshape(2, -1)) / (up - down)
        # An infeasible point is only somewhat worse, so that the line search steps back from it.
        return -np.nan_to_num(found[0], nan=-1.0), -np.nan_to_num(slopes)

    starts = [start]
    if (scan > 0).any():
        place, gene = np.unravel_index(np.nanargmax(scan), scan.shape)
        starts.append(moved(start, _SCAN[place])[:, gene])
    options = {"ftol": 1e-14, "gtol": 1e-10, "maxfun": 200}
    for guess in starts:
        minimize(
            loss, guess, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(low), options=options
        )
    return Gain(float(best), float(best / scale))
