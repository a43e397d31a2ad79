"""The method of simulated moments, from the first trial points to the bootstrap draws."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate import (
    choice,
    intervals,
    persistence,
    resampling,
    search,
    surroundings,
)
from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import Histories, MomentRuns
from epoch._analysis.calibrate.search import Loss, Response
from epoch._analysis.space import Array
from epoch._backends.chance import is_exact
from epoch._base import machine
from epoch._base.errors import InputError
from epoch._base.text import counted

Weights: TypeAlias = Literal["two-step", "scaled", "equal"]

MAX_MOMENTS = 20_000
#: The fewest draws of the moments' errors, and how many arrays of them are held at once.
_FEWEST_ERRORS, _ERROR_ARRAYS = 200, 8
#: More units than this show their own spread, however rare its events.
_MOST_MADE_UP_UNITS = 1000
_NO_LEVELS = ("autocorrelation", "volatility")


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
    #: Whether the slopes come from a fitted surface, and so have noise of their own.
    smoothed: bool
    #: For each parameter, whether the ends of its range give the very same moments.
    inert: list[bool]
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


def require_enough(target: Target, names: list[str], draws: int) -> None:
    """Refuse moments that are too few for the parameters, or too many for the bootstrap."""
    count = len(target.observed)
    if count < len(names):
        raise InputError(
            f"{counted(count, 'moment')} cannot identify {len(names)} parameters. Match more "
            "series or dates, or estimate fewer parameters."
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
    ranges = simulator.space.ranges
    search_rng, error_rng = np.random.default_rng(seed).spawn(2)
    population = search.spread_out(max(16, 8 * len(ranges)), len(ranges), search_rng)
    stochastic = _probe(simulator, population)
    if choose and stochastic:
        choice.choose(simulator, population)
    require_enough(target := simulator.target, simulator.space.names, draws)
    _require_like_units(simulator, simulator.means(population))

    def best(loss: Loss, starts: int) -> Array:
        if stochastic:
            return search.ranked(simulator, loss)[0]
        return search.local_minima(simulator, loss, starts)

    def runs_at(point: Array) -> tuple[Histories, Histories | None]:
        fitted = next(simulator.histories(point[None], simulator.numbers))
        fresh = simulator.fresh(point) if stochastic else None
        if fitted is None or (stochastic and fresh is None):
            raise InputError(f"the best fit cannot be used: {simulator.refusals[-1]}.")
        return fitted, fresh

    loss = Loss(
        target.observed, np.ones_like(target.scale) if weights == "equal" else 1 / target.scale
    )
    if not np.isfinite(loss(simulator.means(population))).any():
        raise InputError("the model's outputs are astronomically far from the data. Try :log.")
    settled = search.evolve(simulator, loss, population, search_rng)
    if weights == "two-step":
        fitted, fresh = runs_at(best(loss, 1)[0])
        means = average(fitted.moments, 0)
        loss = Loss(
            loss.observed, resampling.second_weights(target, means, fresh, simulator.replicates)
        )
        population[0] = search.ranked(simulator, loss)[0][0]
        settled = search.evolve(simulator, loss, population, search_rng)
    candidates = best(loss, 5)
    point = simulator.space.snapped(candidates[:1])[0]
    fitted, fresh = runs_at(point)

    how = resampling.scheme(target, stochastic=stochastic)
    typical = loss(loss.observed + target.scale)

    def errors(count: int) -> Array:
        if how is None or not count:
            return np.zeros((1, len(target.observed)))
        found = resampling.errors(how, target, fitted, fresh, count, error_rng)
        if how != "residuals":
            return found
        leaning = search.slopes(simulator.means, point, 0.02, central=True)
        return resampling.unshrunk(found, target, leaning, loss.weights)

    response: Response = simulator.means
    surface, rough = None, False
    coarse = stochastic or any(entry.step for entry in ranges)
    # Even a deterministic model may jump at thresholds, and a refit would stop at the first jump.
    if coarse or (how and draws):
        trial = errors(_FEWEST_ERRORS)
        surface, centre = search.smooth(simulator, loss, point, trial, search_rng, move=stochastic)
        if surface is None:
            raise InputError(
                "too few points near the best fit can be run to tell how well it is determined: "
                f"{simulator.refusals[-1]}. Narrow the ranges."
            )
        noise = (trial**2).mean(axis=0) @ loss.weights**2
        rough = surface.scatter @ loss.weights**2 > 2 * noise + 1e-4 * typical
        centre = simulator.space.snapped(centre[None])[0]
        if stochastic and not rough and np.isfinite(simulator.means(centre[None])).all():
            point, response = centre, surface
            fitted, fresh = runs_at(point)
        else:
            response = surface.through(point, average(fitted.moments, 0))

    drawn = errors(max(draws, _FEWEST_ERRORS))
    slopes = search.slopes(response if coarse else simulator.means, point, 1e-3, central=True)
    slopes *= loss.weights[:, None]
    # Each row turns moments into one parameter's estimate, to first order.
    readings = np.linalg.pinv(slopes, rcond=1e-6) * loss.weights
    moves = drawn @ readings.T
    pulls = readings @ (loss.observed - response(point[None])[0])
    standard_errors = np.sqrt((moves**2).mean(axis=0))

    refitted = np.zeros((0, len(ranges)))
    ends = np.clip(point + np.outer([-2, 2], standard_errors), 0, 1)
    if how and draws and surface:
        local = response, surface
        refitted = intervals.refits(simulator, loss, point, drawn[:draws], local, search_rng)
        found = [] if how == "histories" else [intervals.percentiles(point, refitted, confidence)]
        if stochastic and len(target.by_unit) <= _MOST_MADE_UP_UNITS:
            found.append(intervals.inverted(simulator, loss, point, refitted, readings, confidence))
        elif how == "units":
            found.append(intervals.across_units(target, point, readings, confidence))
        elif how == "residuals":
            lasting = persistence.errors(target, fitted, len(ranges), len(drawn), error_rng)
            reached = np.clip(point + lasting @ readings.T, 0, 1)
            found.append(intervals.percentiles(point, reached, confidence))
        ends = np.array([np.min(found, axis=0)[0], np.max(found, axis=0)[1]])

    # With efficient weights, what chance can take off the loss is the χ² bound.
    by_chance = np.quantile(((moves @ slopes.T) ** 2).sum(axis=1), confidence)
    most = float(1.02 * loss(simulator.means(point[None]))[0] + by_chance + 1e-9 * typical)
    rivals = surroundings.rivals(simulator, loss, most, 0.02 if stochastic else 1e-5)
    candidates = candidates[:1] if stochastic else candidates
    rivals = np.vstack([rivals, candidates[loss(simulator.means(candidates)) <= most]])
    inert = [_is_inert(simulator, point, axis) for axis in np.eye(len(point), dtype=bool)]
    only_noise = np.zeros(len(point), bool)
    if fresh and any("path" in series.kinds for series in target.series):
        only_noise = ~np.logical_or(surroundings.moved(simulator, point, fresh).any(axis=1), inert)
    return Estimation(
        point=point,
        loss=loss,
        fitted=fitted,
        fresh=fresh,
        slopes=slopes,
        smoothed=coarse,
        inert=inert,
        only_noise=only_noise,
        rivals=rivals,
        blocked=surroundings.blocked(
            simulator, point, point + pulls, np.where(np.isnan(ends), point, ends)
        ),
        pulls=pulls,
        standard_errors=standard_errors,
        scheme=how,
        errors=drawn,
        draws=refitted,
        ends=ends,
        settled=settled,
        rough=rough,
    )


def _probe(simulator: MomentRuns, points: Array) -> bool:
    """Whether randomness moves the moments. If not, one run a point is enough from now on."""

    def differ(runs: Histories | None) -> bool:
        rows = np.zeros(0) if runs is None else runs.moments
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
    if not is_exact(simulator.space.model) and any(map(differ, map(simulator.fresh, usable[:4]))):
        return True
    simulator.replicates = 1
    return False


def _require_like_units(simulator: MomentRuns, moments: Array) -> None:
    """Refuse a series that is on another scale than anything that the model gives."""
    for series in simulator.target.series:
        levels = [s is series and k not in _NO_LEVELS for s, k, _ in simulator.target.labels]
        if series.transform is not None or not any(levels):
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
