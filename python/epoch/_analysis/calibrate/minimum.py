"""From the first trial points to the weights, and to the lowest points under them."""

from typing import NamedTuple

import numpy as np

from epoch._analysis.calibrate import resampling, search, weighting
from epoch._analysis.calibrate.runs import FRESH_RUNS, Histories, MomentRuns
from epoch._analysis.calibrate.search import Loss
from epoch._analysis.calibrate.weighting import Weights
from epoch._analysis.space import Array, assignments
from epoch._base.errors import InputError


class Minimum(NamedTuple):
    loss: Loss
    #: The bottom of each valley that was found, the lowest first.
    points: Array
    #: Fresh runs near the lowest, if the model is stochastic.
    runs: Histories | None
    settled: bool


def of_deterministic(
    simulator: MomentRuns, population: Array, weights: Weights, rng: np.random.Generator
) -> Minimum:
    loss = _first_loss(simulator, population, weights)
    settled = search.evolve(simulator, loss, population, rng)
    if weights == "two-step":
        point = search.bottom(simulator, loss, search.ranked(simulator, loss)[0])
        loss = weighting.second_loss(simulator, point, None, weights)
        settled = search.evolve(simulator, loss, population, rng)
    return Minimum(loss, search.valleys(simulator, loss), None, settled)


def of_stochastic(
    simulator: MomentRuns, population: Array, weights: Weights, rng: np.random.Generator
) -> Minimum:
    """Each point costs many runs, so slopes lead the way, and evolution helps where they fail."""
    loss, settled = _first_loss(simulator, population, weights), True
    # Whole numbers have no slope.
    if evolved := any(entry.step for entry in simulator.space.ranges):
        settled = search.evolve(simulator, loss, population, rng)
    point = search.bottom(simulator, loss, search.ranked(simulator, loss)[0], search.WIDE)
    for _ in range(3):
        runs = _runs_for_weights(simulator, point, weights)
        if weights in ("two-step", "full"):
            loss = weighting.second_loss(simulator, point, runs, weights)
        points = search.valleys(simulator, loss, search.WIDE)
        errors = resampling.of_histories(simulator.target, runs, simulator.replicates, 200, rng)
        by_chance = loss(loss.observed + errors)
        # No model is to be rejected for want of searching.
        if evolved or loss(simulator.means(points[:1]))[0] > 1.5 * by_chance.max():
            settled = search.evolve(simulator, loss, population, rng)
            points = search.valleys(simulator, loss, search.WIDE)
        before, after = simulator.means(np.array([point, points[0]]))
        point = points[0]
        # The weights hold if the fit has moved no further than chance might have taken it.
        if loss(loss.observed + after - before) <= np.quantile(by_chance, 0.95):
            break
    return Minimum(loss, points, runs, settled)


def _first_loss(simulator: MomentRuns, population: Array, weights: Weights) -> Loss:
    loss = weighting.first_loss(simulator, population, weights)
    if not np.isfinite(loss(simulator.means(population))).any():
        raise InputError("the model's outputs are astronomically far from the data. Try :log.")
    return loss


def _runs_for_weights(simulator: MomentRuns, point: Array, weights: Weights) -> Histories:
    """With 20 runs a moment, the error of a full matrix adds about 5% to an estimate's variance."""
    target, count = simulator.target, len(simulator.target.observed)
    each = 20 if weights == "full" else 3 * bool(target.measure)
    wanted = max(FRESH_RUNS, each * min(count, weighting.MAX_JOINT))
    if (runs := next(simulator.fresh(point[None], wanted, apart=True))) is None:
        raise InputError(f"the best fit cannot be used: {simulator.refusals[-1]}.")
    if target.measure or weights == "full":
        weighting.require_distinct(target, runs, f"at {assignments(simulator.space.values(point))}")
    return runs
