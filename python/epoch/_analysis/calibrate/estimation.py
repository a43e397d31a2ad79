"""The method of simulated moments, from the first trial points to the bootstrap draws."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate import (
    choice,
    inference,
    intervals,
    minimum,
    persistence,
    resampling,
    search,
    surroundings,
)
from epoch._analysis.calibrate.moments import LEVELS, Target, average
from epoch._analysis.calibrate.outcome import JTest
from epoch._analysis.calibrate.runs import FRESH_RUNS, Histories, MomentRuns
from epoch._analysis.calibrate.search import Loss, Response, Surface
from epoch._analysis.calibrate.weighting import MAX_JOINT, Weights
from epoch._analysis.space import Array
from epoch._backends.chance import is_exact
from epoch._base import machine
from epoch._base.errors import InputError
from epoch._base.text import counted

MAX_MOMENTS = 20_000
#: The fewest draws of the moments' errors, and how many arrays of them are held at once.
_FEWEST_ERRORS, _ERROR_ARRAYS = 200, 8
#: More units than this show their own spread, however rare its events.
_MOST_MADE_UP_UNITS = 1000


@dataclass(frozen=True)
class Estimation:
    """Points lie in the unit cube."""

    point: Array
    loss: Loss
    #: The runs at the point, and more of them if the model is stochastic.
    fitted: Histories
    fresh: Histories | None
    #: How each weighted moment moves with each parameter, one row a moment.
    slopes: Array
    #: How each estimate moves with each moment, one row a parameter.
    readings: Array
    #: Whether the slopes come from a fitted surface, and so have noise of their own.
    smoothed: bool
    #: For each parameter, whether the ends of its range give the very same moments.
    inert: NDArray[np.bool_]
    #: For each parameter, whether it moves the moments by no more than the runs' own noise.
    only_noise: NDArray[np.bool_]
    #: Other points that fit as well.
    rivals: Array
    #: For each parameter, whether points that cannot be used hem it in.
    blocked: NDArray[np.bool_]
    #: How far the slopes would take each parameter if nothing held it, and its standard error.
    pulls: Array
    standard_errors: Array
    scheme: resampling.Scheme | None
    #: The moments' errors and the refitted point, one row a bootstrap draw.
    errors: Array
    draws: Array
    #: The intervals' lower ends, and their upper ends. NaN where a few units decide them.
    ends: Array
    settled: bool
    #: Whether no quadratic follows the moments over the region that the data allow.
    rough: bool
    j_test: JTest
    #: The p of the autocorrelations that were not matched, if they were tested.
    unmatched_p: float | None


def require_enough(target: Target, names: list[str], draws: int, weights: Weights) -> None:
    """Refuse moments that are too few for the parameters, or too many for the bootstrap."""
    count = len(target.observed)
    if count < len(names):
        raise InputError(
            f"{counted(count, 'moment')} cannot identify {len(names)} parameters. Match more "
            "series or moments, or estimate fewer parameters."
        )
    if weights == "full" and count > MAX_JOINT:
        raise InputError(
            f"full weights take at most {MAX_JOINT} moments, not {count:,}. Match fewer, or use "
            "two-step weights."
        )
    if count > MAX_MOMENTS:
        raise InputError(
            f"the data give {count:,} moments, and the limit is {MAX_MOMENTS:,}. Use fewer dates "
            "or series, or moments over time such as the mean."
        )
    width = max(count, *(len(series.dates) // 2 for series in target.series))
    cells = _ERROR_ARRAYS * max(draws, _FEWEST_ERRORS) * width + 4 * target.by_unit.size
    cells += 3 * intervals.MADE_UP * min(len(target.by_unit), _MOST_MADE_UP_UNITS)
    machine.require_memory(8.0 * cells, "Use a smaller bootstrap, or fewer dates or series.")


def estimate(
    simulator: MomentRuns,
    weights: Weights,
    draws: int,
    confidence: float,
    seed: int,
    *,
    choose: bool,
) -> Estimation:
    """With `choose`, the simulator's target first gets the moments that suit its series."""
    size = len(simulator.space.ranges)
    search_rng, error_rng = np.random.default_rng(seed).spawn(2)
    population = search.spread_out(max(32, 8 * size) if size > 1 else 16, size, search_rng)
    stochastic = _probe(simulator, population)
    if choose and stochastic:
        choice.choose(simulator, population)
    require_enough(target := simulator.target, simulator.space.names, draws, weights)
    if weights == "full" and not stochastic:
        raise InputError(
            "full weights come from the covariance of the moments across runs, and these runs do "
            "not differ. Use two-step weights."
        )
    _require_like_units(simulator, simulator.means(population))
    find = minimum.of_stochastic if stochastic else minimum.of_deterministic
    loss, minima, pilot, settled = find(simulator, population, weights, search_rng)
    point = simulator.space.snapped(minima[:1])[0]
    how = resampling.scheme(target, stochastic=stochastic)

    def errors(fitted: Histories, fresh: Histories | None, count: int) -> Array:
        if how is None:
            return np.zeros((1, len(target.observed)))
        found = resampling.errors(how, target, fitted, fresh, count, error_rng)
        if how != "residuals":
            return found
        leaning = search.slopes(simulator.means, point, search.WIDE, central=True)
        return resampling.unshrunk(found, target, leaning, loss.weights)

    fitted, surface, rough = _fitted(simulator, point), None, False
    response: Response = simulator.means
    coarse = stochastic or any(entry.step for entry in simulator.space.ranges)
    # Even a deterministic model may jump at thresholds, and a refit would stop at the first jump.
    if coarse or (how and draws):
        trial = errors(fitted, pilot, _FEWEST_ERRORS)
        surface, point, rough = _smoothed(simulator, loss, point, trial, search_rng, stochastic)
        fitted = _fitted(simulator, point)
        response = surface.through(point, average(fitted.moments, 0))
    fresh = _fresh(simulator, point) if stochastic else None

    drawn = errors(fitted, fresh, max(draws, _FEWEST_ERRORS))
    slopes = search.slopes(response if coarse else simulator.means, point, 1e-3, central=True)
    inert = np.array([_is_inert(simulator, point, axis) for axis in np.eye(size, dtype=bool)])
    slopes = loss.weigh(slopes.T).T * ~inert
    readings = loss.readings(slopes)
    moves = drawn @ readings.T
    pulls = readings @ (loss.observed - average(fitted.moments, 0))
    spreads = np.sqrt((moves**2).mean(axis=0))
    if fresh:
        spreads = inference.standard_errors(
            target, readings, fresh, simulator.replicates, by_units=how == "units"
        )
    elif how == "residuals":
        lasting = persistence.errors(target, fitted, size, len(drawn), error_rng) @ readings.T
        spreads = np.maximum(spreads, lasting.std(axis=0))

    refitted, found = np.zeros((0, size)), []
    if fresh and draws:
        refitted = np.clip(point + moves[:draws], 0, 1)
        found += [intervals.percentiles(point, refitted, confidence)] * (how == "units")
        if len(target.by_unit) <= _MOST_MADE_UP_UNITS:
            found.append(intervals.inverted(simulator, point, fresh, readings, moves, confidence))
    elif how and draws and surface:
        local = response, surface
        refitted = intervals.refits(simulator, loss, point, drawn[:draws], local, search_rng)
        found = [
            intervals.percentiles(point, refitted, confidence),
            intervals.across_units(target, point, readings, confidence)
            if how == "units"
            else intervals.percentiles(point, np.clip(point + lasting, 0, 1), confidence),
        ]
    found = found or [np.clip(point + np.outer([-2, 2], spreads), 0, 1)]
    ends = np.array([np.min(found, axis=0)[0], np.max(found, axis=0)[1]])

    # With efficient weights, what chance can take off the loss is the χ² bound.
    by_chance = np.quantile(((moves @ slopes.T) ** 2).sum(axis=1), confidence)
    typical = loss(loss.observed + target.scale)
    most = 1.02 * loss(simulator.means(point[None]))[0] + by_chance + 1e-9 * typical
    # That bound holds in every direction only under full weights.
    rivals = search.ranked(simulator, loss) if weights == "full" else minima
    only_noise = np.zeros(size, bool)
    if fresh and target.has_path:
        only_noise = ~(surroundings.moved(simulator, point, fresh).any(axis=1) | inert)
    blocked = surroundings.blocked(
        simulator, point, point + pulls, np.where(np.isnan(ends), point, ends)
    )
    free = ~inert & ~surroundings.held_back(point, pulls)
    j_test, unmatched_p = inference.j_test(simulator, point, fresh, response, free), None
    if fresh and not target.measure and j_test.statistic is not None:
        unmatched_p = inference.unmatched_lags(simulator, point, fresh, spreads, free)
    return Estimation(
        point=point,
        loss=loss,
        fitted=fitted,
        fresh=fresh,
        slopes=slopes,
        readings=readings,
        smoothed=coarse,
        inert=inert,
        only_noise=only_noise,
        rivals=rivals[loss(simulator.means(rivals)) <= most],
        blocked=blocked,
        pulls=pulls,
        standard_errors=spreads,
        scheme=how,
        errors=drawn,
        draws=refitted,
        ends=ends,
        settled=settled,
        rough=rough,
        j_test=j_test,
        unmatched_p=unmatched_p,
    )


def _fitted(simulator: MomentRuns, point: Array) -> Histories:
    return _usable(simulator, next(simulator.histories(point[None], simulator.numbers)))


def _fresh(simulator: MomentRuns, point: Array) -> Histories:
    """Enough for the moments' covariance, if they are few enough to have one estimated."""
    count = len(simulator.target.observed)
    wanted = max(2 * FRESH_RUNS, 10 * count) if count <= MAX_JOINT else FRESH_RUNS
    return _usable(simulator, next(simulator.fresh(point[None], wanted)))


def _usable(simulator: MomentRuns, runs: Histories | None) -> Histories:
    if runs is None or len(runs.whole) < min(2, len(runs.moments)):
        reason = simulator.refusals[-1] if runs is None else runs.lack
        raise InputError(f"the best fit cannot be used: {reason}.")
    return runs


def _smoothed(
    simulator: MomentRuns,
    loss: Loss,
    point: Array,
    errors: Array,
    rng: np.random.Generator,
    stochastic: bool,
) -> tuple[Surface, Array, bool]:
    """The quadratic around the minimum, the estimate, and whether the moments stray far from it."""
    surface, centre = search.smooth(simulator, loss, point, errors, rng, move=stochastic)
    if surface is None:
        raise InputError(
            "too few points near the best fit can be run to tell how well it is determined: "
            f"{simulator.refusals[-1]}. Narrow the ranges."
        )
    noise, typical = (
        loss(loss.observed + errors).mean(),
        loss(loss.observed + simulator.target.scale),
    )
    scatter = float((loss.weigh(surface.scatter) ** 2).sum())
    rough = bool(scatter > 2 * noise + 1e-4 * typical)
    if not stochastic or rough:
        return surface, point, rough
    centre = simulator.space.snapped(centre[None])[0]
    lowest, smoothest = loss(simulator.means(np.array([point, centre])))
    # The lowest point may be so by chance, but only as far as the runs' own noise can make it.
    share = 1 / (1 + simulator.replicates / len(simulator.target.by_unit))
    chance = 6 * np.sqrt(share * noise / len(loss.observed) * max(lowest, noise))
    return surface, centre if smoothest <= lowest + chance else point, rough


def _probe(simulator: MomentRuns, points: Array) -> bool:
    """Whether randomness moves the moments. If not, one run a point is enough from now on."""

    def differ(runs: Histories | None) -> bool:
        rows = np.zeros(0) if runs is None else runs.moments
        # A function's moments also differ with the gaps that each run is given.
        rows = np.hstack(runs.values) if runs and simulator.target.measure else rows
        return not all(np.array_equal(row, rows[0], equal_nan=True) for row in rows)

    usable = []
    for part in (points[:4], points[4:]):
        for point, runs in zip(part, simulator.histories(part, simulator.numbers), strict=True):
            if differ(runs):
                return True
            usable += [point] * (runs is not None)
    if not usable:
        raise InputError(
            f"none of {len(points)} points across the ranges can be used. The first: "
            f"{simulator.refusals[0]}."
            + ' Where some runs have a value, missing="omit" or --missing omit fits those.'
            * (simulator.missing != "omit")
        )
    # All those points had the same few draws, which may hold no rare event.
    if not is_exact(simulator.space.model) and any(
        map(differ, simulator.fresh(np.array(usable[:4])))
    ):
        return True
    simulator.replicates = simulator.target.cycle
    return False


def _require_like_units(simulator: MomentRuns, moments: Array) -> None:
    """Refuse a series that is on another scale than anything that the model gives."""
    for series in simulator.target.series:
        levels = [name == series.name and k in LEVELS for name, k, _ in simulator.target.labels]
        if series.transform is not None or simulator.target.measure or not any(levels):
            continue
        seen = float(np.abs(simulator.target.observed[levels]).mean())
        sizes = np.abs(moments[:, levels]).mean(axis=1)
        low, high = float(np.nanmin(sizes)), float(np.nanmax(sizes))
        if seen and high and not low / 20 < seen < high * 20:
            name = series.name
            others = " ".join(
                f"--match {s.name}" for s in simulator.target.series if s is not series
            )
            raise InputError(
                f"{series.column} is about {seen:.3g} in the data, but {low:.3g} to {high:.3g} in "
                f"the model across these ranges. If the units differ, match {name}:index or "
                f"{name}:growth, which have none; {name}:level matches it as it is."
                + (f"\nThe other series are: {others}" if others else "")
            )


def _is_inert(simulator: MomentRuns, point: Array, axis: np.ndarray) -> bool:
    moments = simulator.means(np.array([point, np.where(axis, 0, point), np.where(axis, 1, point)]))
    return np.allclose(moments[1:], moments[0], rtol=1e-12, atol=0)
