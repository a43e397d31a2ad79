"""How much each moment counts, and which moments cannot be given a weight."""

from typing import Literal, TypeAlias

import numpy as np
from scipy.stats import rankdata

from epoch._analysis.calibrate import resampling
from epoch._analysis.calibrate.moments import Target, average, gaps_allowed
from epoch._analysis.calibrate.runs import Histories, MomentRuns
from epoch._analysis.calibrate.search import Loss
from epoch._analysis.space import Array
from epoch._base.errors import InputError, shown
from epoch._base.text import listed

Weights: TypeAlias = Literal["two-step", "full", "scaled", "equal"]

#: The most moments whose covariance matrix is estimated.
MAX_JOINT = 200
#: A moment repeats others if they leave less than this share of its variance.
_REPEATED = 1e-9


def first_loss(simulator: MomentRuns, points: Array, weights: Weights) -> Loss:
    """A function's moments have no size of their own, so the runs at `points` give them one."""
    target = simulator.target
    if target.measure:
        runs = [one.moments for one in simulator.histories(points, simulator.numbers) if one]
        pooled = np.concatenate([one[~np.isnan(one).any(axis=1)] for one in runs])
        if (fixed := _is_constant(pooled)).any() and len(runs) > 1:
            name = target.name(int(fixed.argmax()))
            raise _refusal(f"{name} is the same in every run across the ranges")
        gaps = np.abs(pooled - target.observed)
        typical = np.median(gaps, axis=0)
        target.scale = np.where(typical > 0, typical, gaps.mean(axis=0) + (~gaps.any(axis=0)))
    scale = np.ones_like(target.scale) if weights == "equal" else target.scale
    return Loss(target.observed, 1 / scale)


def second_loss(
    simulator: MomentRuns, point: Array, runs: Histories | None, weights: Weights
) -> Loss:
    """By the moments' errors at a first fit. A stochastic model has fresh `runs` there."""
    target = simulator.target
    if runs and weights == "full":
        return Loss(target.observed, whitening(covariance(target, runs, simulator.replicates)))
    with gaps_allowed():
        if runs:
            noise = np.nanvar(runs.moments, axis=0, ddof=1)
            noise *= 1 / target.counts + 1 / simulator.replicates
        else:
            noise = np.nanvar(target.by_unit, axis=0, ddof=1) / target.counts
            noise *= resampling.has_enough_units(target)
    if runs and target.measure:
        return Loss(target.observed, noise**-0.5)
    # A series also counts for less, the further it misses the data beyond its noise.
    noise = np.nan_to_num(noise) / target.scale**2
    beyond = ((target.observed - simulator.means(point[None])[0]) / target.scale) ** 2 - noise
    sizes = np.bincount(target.groups)
    misses = np.maximum(np.bincount(target.groups, beyond) / sizes, 0)
    # Each series is pulled toward the typical one, or a short series that happens to fit would
    # take all the weight. The floor does the same for a perfect fit.
    misses = (sizes * misses + np.median(misses)) / (sizes + 1)
    return Loss(target.observed, 1 / (target.scale * np.sqrt(noise + misses[target.groups] + 1e-5)))


def covariance(target: Target, runs: Histories, replicates: int) -> Array:
    """Of the data's moments less the mean of so many runs, if the model is true."""
    present = 1.0 * ~np.isnan(target.by_unit)
    shares = present.T @ present / np.outer(target.counts, target.counts) + 1 / replicates
    return np.asarray(np.atleast_2d(np.cov(runs.whole.T)) * shares)


def whitening(matrix: Array) -> Array:
    """The matrix that turns errors with this covariance into independent ones of size 1."""
    sizes = np.sqrt(matrix.diagonal())
    return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix / np.outer(sizes, sizes))) / sizes)


def require_distinct(target: Target, runs: Histories, where: str) -> None:
    if problem := singularity(target, runs):
        raise _refusal(f"{where}, {problem}")


def _refusal(problem: str) -> InputError:
    return InputError(f"the moments cannot be weighted: {problem}. Leave that moment out.")


def singularity(target: Target, runs: Histories) -> str | None:
    """Which moment is constant across these runs or repeats others, if one does."""
    rows, count = runs.whole, len(target.observed)
    if len(rows) < 2 * min(count, MAX_JOINT) + 10:
        name = target.name(int(np.isnan(runs.moments).sum(axis=0).argmax()))
        return f"only {len(rows):,} runs have a value of {name}"
    if (fixed := _is_constant(rows)).any():
        first = int(fixed.argmax())
        return f"{target.name(first)} is {shown(float(rows[0, first]))} in all {len(rows):,} runs"
    if count > MAX_JOINT:
        return None
    # A variance repeats a standard deviation, though not along a straight line.
    alike = np.abs(np.triu(np.atleast_2d(np.corrcoef(rankdata(rows, axis=0).T)), 1)) > 1 - _REPEATED
    if alike.any():
        later, earlier = np.argwhere(alike.T)[0]
        return f"{target.name(later)} repeats {target.name(earlier)}"
    gaps = rows - average(rows, 0)
    triangle = np.linalg.qr(gaps / np.linalg.norm(gaps, axis=0)).R
    if not (repeated := triangle.diagonal() ** 2 < _REPEATED).any():
        return None
    first = int(repeated.argmax())
    parts = np.abs(np.linalg.solve(triangle[:first, :first], triangle[:first, first]))
    others = listed(map(target.name, np.flatnonzero(parts > 1e-3 * parts.max()).tolist()))
    return f"{target.name(first)} repeats a combination of {others}"


def _is_constant(rows: Array) -> Array:
    """For each column, whether it varies by rounding at most."""
    return np.asarray(np.ptp(rows, axis=0) <= 1e-12 * np.abs(rows).max(axis=0))
