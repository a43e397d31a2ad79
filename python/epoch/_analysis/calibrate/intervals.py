"""From errors in the moments to intervals for the parameters. Points lie in the unit cube."""

import numpy as np
from scipy import stats

from epoch._analysis.calibrate.inference import shares
from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import FRESH_RUNS, Histories, MomentRuns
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


def across_units(target: Target, point: Array, readings: Array, confidence: float) -> Array:
    """As `percentiles`, taking each estimate as a mean of the units' own. NaN where unsupported.

    Each row of `readings` turns moments into one parameter's estimate, to first order. Percentiles
    of few units are too narrow, the more so with a skew, and a mean's interval allows for both.
    """
    gaps, ends = np.nan_to_num(target.by_unit - target.observed), []
    for centre, reading in zip(point, readings, strict=True):
        own = np.round(len(gaps) * (gaps * shares(target, reading)).sum(axis=1), 12)
        found = estimate(own, confidence, exact=True)
        ends.append(centre + np.array([found.low, found.high], np.float64))
    return np.asarray(np.clip(np.transpose(ends), 0, 1))


def inverted(
    simulator: MomentRuns,
    point: Array,
    fresh: Histories,
    readings: Array,
    moves: Array,
    confidence: float,
) -> Array:
    """As `percentiles`: how far each parameter can go before its runs could not give the estimate.

    A model's noise has another size at other parameters. A quiet history suggests quiet parameters,
    and a standard error taken there would rule out the noisy truth too often. So each end is tried
    where the standard error puts it, and then moved along a secant. `moves` are the estimate's
    errors, one row a draw.
    """
    target, tail = simulator.target, (1 - confidence) / 2
    together = moves.T @ moves / len(moves) + 1e-12 * np.eye(len(point))
    critical, count = -stats.norm.ppf(tail), target.in_turns(FRESH_RUNS)
    centre = average(fresh.moments[:count], 0)
    most = np.maximum(critical * np.sqrt(together.diagonal()), 1e-4)

    def excess(runs: Histories, position: int, side: int) -> float:
        """How far the runs' mean estimate is past the most that their noise could explain."""
        means = average(runs.moments, 0)
        # What each run would add to the estimate, in the place of each unit.
        parts = np.nan_to_num(runs.moments - means) @ shares(target, readings[position]).T
        rows, units = parts.shape
        # The same picks at every distance keep the answer from flickering.
        picks = np.random.default_rng(0).integers(rows, size=(MADE_UP, units))
        errors = side * parts[picks if units > 1 else np.arange(rows)[:, None], np.arange(units)]
        errors = errors.sum(axis=1) * np.sqrt(1 + units / simulator.replicates)
        # Few runs place a tail only roughly, so it is never taken as thinner than a normal one.
        reach = max(-np.quantile(errors, tail, method="weibull"), critical * errors.std())
        return float(side * (means - centre) @ readings[position] - reach)

    def trial(position: int, side: int, distance: float) -> Array:
        # The other parameters follow as they do in the draws, and no further.
        moved = np.clip(
            side * distance * together[position] / together[position, position], -most, most
        )
        moved[position] = side * distance
        return np.asarray(np.clip(point + moved, 0, 1))

    ends = {(position, side): most[position] for side in (-1, 1) for position in range(len(point))}
    inside = {end: (0.0, min(excess(fresh, *end), -1e-12)) for end in ends}
    for _ in range(5):
        rooms = {end: (1 + end[1]) / 2 - end[1] * point[end[0]] for end in inside}
        ends |= {end: min(ends[end], room) for end, room in rooms.items()}
        tried = simulator.fresh(np.array([trial(*end, ends[end]) for end in rooms]))
        for end, runs in zip(rooms, tried, strict=True):
            (near, below), far = inside.pop(end), ends[end]
            if runs is None:
                continue
            above = excess(runs, *end)
            root = near + (far - near) * below / (below - above) if above > below else np.inf
            ends[end] = min(root, 3 * far)
            if root > 1.6 * far and far < rooms[end]:
                inside[end] = far, above
        if not inside:
            break
    distances = np.reshape(list(ends.values()), (2, -1))
    return np.asarray(np.clip(point + distances * [[-1], [1]], 0, 1))
