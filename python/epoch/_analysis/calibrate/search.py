"""Finding the parameters whose moments are nearest to the data's. Points lie in the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.stats import qmc

from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.space import Array
from epoch._base.progress import progress_bar

#: Moments for a batch of points, one row each.
Response: TypeAlias = Callable[[Array], Array]

MOST_GENERATIONS = 100
#: The search ends when this many generations gain under 2%. A local fit takes over from there.
_PATIENCE = 6
#: A stochastic model's moments may be rugged, so its slopes are taken over this share of a range.
WIDE = 0.02
_VALLEYS, _COMPARED, _STOPS = 4, 400, 6


def spread_out(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """At least `count` points that fill the unit cube evenly."""
    points: Array = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())
    return points


@dataclass(frozen=True)
class Loss:
    """The sum of the squared, weighted gaps between simulated and observed moments."""

    observed: Array
    #: One for each moment, or a matrix whose rows each combine the moments.
    weights: Array

    def weigh(self, gaps: Array) -> Array:
        """The moments are on the last axis."""
        return gaps * self.weights if self.weights.ndim == 1 else gaps @ self.weights.T

    def readings(self, slopes: Array) -> Array:
        """From the weighted slopes, rows that each turn moments into one parameter's estimate."""
        inverse = np.linalg.pinv(slopes, rcond=1e-6)
        return inverse * self.weights if self.weights.ndim == 1 else inverse @ self.weights

    def __call__(self, moments: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            total = (self.weigh(moments - self.observed) ** 2).sum(axis=-1)
        # SciPy squares the losses to measure their spread.
        return np.where(total < 1e150, total, np.inf)


def ranked(simulator: MomentRuns, loss: Loss) -> Array:
    """The usable points tried so far, best first."""
    points, moments = map(np.array, zip(*simulator.tried.values(), strict=True))
    losses = loss(moments)
    order = np.argsort(losses, kind="stable")[: np.isfinite(losses).sum()]
    return np.asarray(points[order])


def evolve(simulator: MomentRuns, loss: Loss, population: Array, rng: np.random.Generator) -> bool:
    """Differential evolution, with each generation run as one batch. Whether it settled."""
    best: list[float] = []
    first = loss(simulator.means(population))
    population = np.vstack([ranked(simulator, loss)[0], population[np.argsort(first)[:-1]]])
    negligible = 1e-5 * float(np.median(first[np.isfinite(first)]))
    with progress_bar("searching", MOST_GENERATIONS, "generations at most") as progress:

        def settled(intermediate_result: Any) -> bool:
            best.append(intermediate_result.fun)
            progress(len(best))
            return len(best) > _PATIENCE and best[-1] >= 0.98 * best[-1 - _PATIENCE] - negligible

        optimize.differential_evolution(
            lambda points: loss(simulator.means(points.T)),
            [(0, 1)] * population.shape[1],
            init=population,
            maxiter=MOST_GENERATIONS,
            vectorized=True,
            updating="deferred",
            polish=False,
            callback=settled,
            rng=rng,
        )
    return len(best) < MOST_GENERATIONS


def slopes(
    response: Response, point: Array, step: float | Array, *, central: bool = False
) -> Array:
    """The Jacobian, one row a moment, from one batch of neighbours."""
    moves = step * np.eye(len(point))
    if central:
        ahead, behind = np.clip(point + moves, 0, 1), np.clip(point - moves, 0, 1)
    else:
        ahead, behind = point + moves * np.where(point > 0.5, -1, 1), point + 0 * moves
    upper, lower = np.split(response(np.vstack([ahead, behind])), 2)
    # A neighbour that cannot be run leaves no slope.
    return np.nan_to_num((upper - lower).T / np.diag(ahead - behind))


def descend(
    response: Response,
    loss: Loss,
    start: Array,
    box: tuple[Array, Array],
    tolerance: float = 1e-6,
    step: float = 1e-5,
) -> Array:
    """The nearest minimum within `box`. A coordinate for which the box has no width stays."""
    free = box[1] > box[0]

    def weighted(moved: Array) -> Array:
        points = np.tile(start, (len(moved), 1))
        points[:, free] = moved
        return loss.weigh(response(points) - loss.observed)

    # The solver would shift a start on a bound by itself, perhaps to a point that cannot be run.
    margin = 1e-7 * (box[1] - box[0])
    inside = np.clip(start, box[0] + margin, box[1] - margin)[free]
    if not free.any() or not np.isfinite(weighted(inside[None])).all():
        return start
    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            # Its first step is as long as the start is far from 0, so the cube is moved off 0.
            lambda moved: weighted(np.nan_to_num(moved[None] - 1))[0],
            inside + 1,
            jac=lambda moved: slopes(weighted, moved - 1, step),
            bounds=(box[0][free] + 1, box[1][free] + 1),
            xtol=tolerance,
            ftol=tolerance,
            max_nfev=50,
        )
    point = start.copy()
    point[free] = found.x - 1
    return point


def bottom(simulator: MomentRuns, loss: Loss, start: Array, step: float = 1e-5) -> Array:
    """The nearest minimum of the runs themselves, with whole numbers held."""
    whole = np.array([entry.step > 0 for entry in simulator.space.ranges])
    box = start * whole, np.where(whole, start, 1.0)
    return descend(simulator.means, loss, start, box, step / 10, step)


def valleys(simulator: MomentRuns, loss: Loss, step: float = 1e-5) -> Array:
    """The bottoms of the best point's valley and of some others, the lowest first.

    The search crowds into one valley, so each other is entered at a point that is far from any
    better one (Preuss's nearest-better clustering). Slopes are taken over `step`.
    """
    points = ranked(simulator, loss)
    # Of the points that all but coincide, the best stands for the rest.
    cells = np.sort(np.unique(np.round(points / 0.02), axis=0, return_index=True)[1])
    points = points[cells[:_COMPARED]]
    starts = points[:1]
    if distances := [np.abs(points[:n] - points[n]).max(axis=1) for n in range(1, len(points))]:
        farthest = np.argsort([apart.min() for apart in distances])[::-1][:_VALLEYS]
        entries, better = points[farthest + 1], points[[distances[n].argmin() for n in farthest]]
        # Where a point costs many runs, only a valley behind a hill is worth a descent.
        if simulator.replicates > 1:
            entries = entries[_hill_between(simulator, loss, entries, better)]
        starts = np.vstack([starts, entries])
    found = np.array([bottom(simulator, loss, start, step) for start in starts])
    return np.asarray(found[np.argsort(loss(simulator.means(found)), kind="stable")])


def _hill_between(simulator: MomentRuns, loss: Loss, one: Array, other: Array) -> NDArray[np.bool_]:
    """For each pair of points, whether the loss rises and then falls between them."""
    lines = np.linspace(one, other, _STOPS)
    losses = loss(simulator.means(np.concatenate(lines))).reshape(_STOPS, -1)
    before, after = np.minimum.accumulate(losses), np.minimum.accumulate(losses[::-1])[::-1]
    return np.asarray((losses > np.maximum(before, after)).any(axis=0))


class Surface:
    """A quadratic through the moments at points around a centre.

    In a model where a small change reshuffles the draws, moments are rugged even on common random
    numbers, and the lowest point found is partly so by chance. The quadratic averages that out.
    """

    def __init__(self, centre: Array, axes: Array, points: Array, moments: Array) -> None:
        self._centre, self.axes = centre, axes
        self._to_local = np.linalg.inv(axes)
        self._pairs = np.array(list(combinations_with_replacement(range(len(centre) + 1), 2))).T
        terms = self._terms(points)
        self._level = moments[0]
        self._coefficients = np.linalg.lstsq(terms, moments - self._level, rcond=1e-8)[0]
        #: Where the quadratic may be trusted.
        self.box = points.min(axis=0), points.max(axis=0)
        #: How far the moments lie from it, one row a point. The squares add up to their variance.
        self.scatter: Array = (moments - self(points)) / np.sqrt(len(points) - terms.shape[1])

    def __call__(self, points: Array) -> Array:
        return np.asarray(self._level + self._terms(points) @ self._coefficients)

    def through(self, point: Array, moments: Array) -> Response:
        """The same shape, moved so that it gives `moments` at `point`."""
        offset = moments - self(point[None])
        return lambda points: self(points) + offset

    def _terms(self, points: Array) -> Array:
        local = np.column_stack([np.ones(len(points)), (points - self._centre) @ self._to_local])
        return np.asarray(local[:, self._pairs[0]] * local[:, self._pairs[1]])


def survey(
    simulator: MomentRuns, centre: Array, axes: Array, rng: np.random.Generator
) -> Surface | None:
    """The surface over a region with these axes, unless too little of it can be run."""
    terms = (len(centre) + 1) * (len(centre) + 2) // 2
    # Each point of a stochastic model costs many runs.
    count = max(16, 5 * terms // 2) if simulator.replicates > 1 else max(64, 4 * terms)
    offsets = 2 * spread_out(count, len(centre), rng) - 1
    points = simulator.space.snapped(np.clip(centre + offsets @ axes, 0, 1))
    moments = simulator.means(points)
    usable = (np.abs(moments) < 1e100).all(axis=1)
    if usable.sum() < 2 * terms:
        return None
    return Surface(centre, axes, points[usable], moments[usable])


def smooth(
    simulator: MomentRuns,
    loss: Loss,
    centre: Array,
    errors: Array,
    rng: np.random.Generator,
    *,
    move: bool,
) -> tuple[Surface | None, Array]:
    """A surface that reaches about three standard errors around the minimum, and that minimum.

    `errors` are draws of the observed moments' errors. Without `move`, the centre stays.
    """
    ranges = simulator.space.ranges
    # A whole number needs its neighbours in the design.
    least = np.array([max(0.01, 2 * r.step / (r.high - r.low + r.step)) for r in ranges])
    axes, surface = np.diag(np.maximum(least, 0.15)), None
    if move:
        axes = _reach(slopes(simulator.means, centre, np.maximum(least, WIDE)), loss, errors, least)
    for _ in range(6):
        if (found := survey(simulator, centre, axes, rng)) is None:
            axes = axes / 2
            continue
        surface = found
        best = descend(surface, loss, centre, surface.box) if move else centre
        wanted = _reach(slopes(surface, best, 1e-3, central=True), loss, errors, least)
        stretch = np.linalg.svd(wanted @ np.linalg.inv(axes), compute_uv=False)
        shift = np.abs((best - centre) @ np.linalg.inv(axes)).max()
        centre, axes = best, wanted
        if shift < 0.4 and stretch.max() < 1.5 and stretch.min() > 0.6:
            break
    return surface, centre


def _reach(jacobian: Array, loss: Loss, errors: Array, least: Array) -> Array:
    """The axes of the region within three standard errors, one row each."""
    weighted = loss.weigh(jacobian.T).T
    information = weighted.T @ weighted
    ridge = 1e-10 * np.trace(information) or 1.0
    inverse = np.linalg.inv(information + ridge * np.eye(len(least)))
    moves = loss.weigh(errors) @ weighted @ inverse
    # The second term is 1 in a direction that moves no moment, and near 0 in the others.
    spread = 9 * moves.T @ moves / len(moves) + ridge * inverse + np.diag(least**2)
    variances, directions = np.linalg.eigh(spread)
    return np.asarray(np.sqrt(np.clip(variances, 1e-4, 0.5))[:, None] * directions.T)
