"""From errors in the moments to intervals for the parameters. Points lie in the unit cube."""

import numpy as np

from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.calibrate.search import Loss, Response, Surface, descend, survey
from epoch._analysis.space import Array
from epoch._base.progress import progress_bar
from epoch._statistics.estimates import estimate

#: The data sets that are made up at each trial value.
MADE_UP = 1000


def refits(
    simulator: MomentRuns,
    loss: Loss,
    point: Array,
    errors: Array,
    local: tuple[Response, Surface],
    rng: np.random.Generator,
) -> Array:
    """The bootstrap's estimates, one for each row of `errors`.

    `local` is the moments around the estimate, and the surface whose shape they have.
    """
    response, surface = local
    draws, pending = np.tile(point, (len(errors), 1)), np.arange(len(errors))
    centre = response(point[None])[0]
    low, high = simulator.space.snapped(np.outer([0, 1], np.ones_like(point)))
    for widenings_left in (3, 2, 1, 0):
        box = np.minimum(surface.box[0], point), np.maximum(surface.box[1], point)
        with progress_bar("bootstrap", len(pending), "draws") as progress:
            for done, row in enumerate(pending, 1):
                moved = Loss(loss.observed + errors[row], loss.weights)
                draws[row] = descend(response, moved, draws[row], box, tolerance=1e-3)
                progress(done)
        # The edge of a surface must not pass for the end of an interval.
        near = 0.01 * (box[1] - box[0])
        stopped = (draws < box[0] + near) & (box[0] > low + near)
        stopped |= (draws > box[1] - near) & (box[1] < high - near)
        pending = np.flatnonzero(stopped.any(axis=1))
        if not widenings_left or len(pending) <= 0.01 * len(errors):
            break
        if (wider := survey(simulator, point, 2.5 * surface.axes, rng)) is None:
            break
        surface, response = wider, wider.through(point, centre)
    return draws


def percentiles(point: Array, draws: Array, confidence: float) -> Array:
    """The lower ends and the upper ends."""
    if not len(draws):
        return np.array([point, point])
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    low, high = np.quantile(draws, tails, axis=0, method="weibull")
    return np.array([np.minimum(low, point), np.maximum(high, point)])


def _shares(target: Target, reading: Array) -> Array:
    """What each unit's moments count for in an estimate, one row a unit."""
    return np.asarray(~np.isnan(target.by_unit) * reading / target.counts)


def across_units(target: Target, point: Array, readings: Array, confidence: float) -> Array:
    """As `percentiles`, taking each estimate as a mean of the units' own. NaN where unsupported.

    Each row of `readings` turns moments into one parameter's estimate, to first order. Percentiles
    of few units are too narrow, the more so with a skew, and a mean's interval allows for both.
    """
    gaps, ends = np.nan_to_num(target.by_unit - target.observed), []
    for centre, reading in zip(point, readings, strict=True):
        own = np.round(len(gaps) * (gaps * _shares(target, reading)).sum(axis=1), 12)
        found = estimate(own, confidence, exact=True)
        ends.append(centre + np.array([found.low, found.high], np.float64))
    return np.asarray(np.clip(np.transpose(ends), 0, 1))


def inverted(
    simulator: MomentRuns,
    loss: Loss,
    point: Array,
    draws: Array,
    readings: Array,
    confidence: float,
) -> Array:
    """As `percentiles`, by the grid bootstrap: how far the model can go and still give the data.

    A model's noise has another size at other parameters. A quiet history suggests quiet
    parameters, and draws made at those would rule out the noisy truth far too often.
    """
    first = percentiles(point, draws, confidence)
    together = np.atleast_2d(np.cov(draws.T)) + 1e-12 * np.eye(len(point))

    def allows(position: int, side: int, distance: float) -> bool:
        # The other parameters follow as they do in the draws, and no further.
        heading = side * together[position] / together[position, position]
        trial = np.clip(point + distance * heading, *first)
        trial[position] = point[position] + side * distance
        if (runs := simulator.fresh(trial)) is None:
            return False
        means = average(runs.moments, 0)
        # What each run would add to the estimate, in the place of each unit.
        parts = (
            np.nan_to_num(runs.moments - means) @ _shares(simulator.target, readings[position]).T
        )
        count, units = parts.shape
        # The same picks at every distance keep the answer from flickering.
        picks = np.random.default_rng(0).integers(count, size=(MADE_UP, units))
        errors = parts[picks, np.arange(units)].sum(axis=1) * np.sqrt(1 + units / count)
        beyond = side * ((means - loss.observed) @ readings[position] + errors)
        # Few runs place a tail only roughly, so it is taken about a standard error further out.
        tail = (1 - confidence) / 2
        tail /= 1 + (tail * count * units) ** -0.5
        # The margin lets a tie count, as when neither the data nor some runs ever innovate.
        return bool(np.quantile(beyond, tail) <= 0.02 * beyond.std())

    def reach(position: int, side: int) -> float:
        room = 1 - point[position] if side > 0 else point[position]
        inside, outside = 0.0, min(room, max(np.ptp(first[:, position]) / 2, 1e-4))
        while inside < room and allows(position, side, outside):
            inside, outside = outside, min(room, 2 * outside)
        for _ in range(4 if inside < room else 0):
            middle = (inside + outside) / 2
            allowed = allows(position, side, middle)
            inside, outside = (middle, outside) if allowed else (inside, middle)
        return float(point[position] + side * (inside + outside) / 2)

    return np.array([[reach(position, side) for position in range(len(point))] for side in (-1, 1)])
