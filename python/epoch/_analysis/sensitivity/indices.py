"""Sobol's and Morris's indices of an output's expected value, free of Monte Carlo error's bias.

The points of one sample share their random numbers, and each sample has others. So samples are
independent, an index is a mean over them or a ratio of two, and their spread gives its interval.
"""

import math
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from epoch._analysis.sensitivity.salib import Design
from epoch._analysis.space import Array
from epoch._statistics.estimates import lean, moments, t_critical

#: A table's row, without its labels. What it lacks is null.
Row: TypeAlias = dict[str, float]

#: So many samples in which a parameter moved nothing are evidence that it has no effect.
ENOUGH_FOR_NO_EFFECT = 30
#: Fewer samples than this that show any change say nothing of the changes that they missed.
_FEWEST_CHANGES = 10


class Indices(NamedTuple):
    #: A row for each parameter, and one for each pair. None if there is a `cause`.
    single: list[Row]
    pairs: list[Row]
    #: Why there are none, with a place for the output's name.
    cause: str | None = None


class _Terms(NamedTuple):
    """A number for each sample, whose mean is wanted."""

    values: Array
    #: What one more rare event could have added to a sample.
    unseen: float = 0.0


def indices(design: Design, runs: Array, confidence: float) -> Indices:
    """From one output, with a row a point and a column a replicate. NaN is left out."""
    unit = float(np.nanmax(np.abs(runs))) or 1.0
    blocks = _filled(runs / unit).reshape(design.samples, -1, runs.shape[1])
    # Indices are shares of the variance, so they would make much of mere rounding.
    changes = int((np.ptp(blocks, axis=1).max(axis=1) > 1e-12).sum())
    if not changes:
        return Indices([], [], f"no parameter moved {{}} in any of {design.samples:,} samples")
    if changes < min(_FEWEST_CHANGES, design.samples / 2):
        moved = f"the parameters moved {{}} in only {changes} of {design.samples:,} samples"
        return Indices([], [], f"{moved}. Run more samples")
    if not np.ptp(blocks, axis=2).any():
        blocks = blocks[..., :1]
    t = t_critical(confidence, design.samples - 1)
    if design.method == "sobol":
        return _sobol(blocks, design.points.shape[1], design.second_order, t)
    effects = design.effects(blocks).transpose(1, 0, 2)
    return Indices([{k: v * unit for k, v in _morris(own, t).items()} for own in effects], [])


def noise_floor(design: Design, runs: Array) -> float | None:
    """The total index, or the μ*, that noise alone would give if it were not taken out."""
    if runs.shape[1] < 2:
        return None
    unit = float(np.nanmax(np.abs(runs)))
    runs = _filled(runs / unit)
    variance = float((runs - runs[:, :1]).var(axis=1, ddof=1).mean()) / runs.shape[1]
    if design.method == "sobol":
        return min(1.0, variance / float(runs.mean(axis=1).var()))
    return 3 * math.sqrt(variance / math.pi) * unit


def _filled(runs: Array) -> Array:
    """Whole rows, each with the mean and the standard error of the runs that have a value."""
    if not (gaps := np.isnan(runs)).any():
        return runs
    total, counts = runs.shape[1], (~gaps).sum(axis=1, keepdims=True)
    means = np.nanmean(runs, axis=1, keepdims=True)
    stretch = np.sqrt(total * (total - 1) / (counts * (counts - 1)))
    return np.asarray(means + np.nan_to_num(runs - means) * stretch)


def _half_square(gaps: Array) -> _Terms:
    """Half the square of each row's expected gap. The square of its mean would hold noise too."""
    count = gaps.shape[1]
    noise = gaps.var(axis=1, ddof=1) / count if count > 1 else np.zeros(1)
    return _Terms((gaps.mean(axis=1) ** 2 - noise) / 2, float(noise.max()))


def _sobol(blocks: Array, size: int, second_order: bool, t: float) -> Indices:
    """Saltelli's (2010) estimators. With noise Jansen's, in which shared noise cancels."""
    points = (blocks - blocks.mean()).transpose(1, 0, 2)
    a, b, crossed = points[0], points[-1], points[1:-1]
    stochastic = blocks.shape[2] > 1
    if stochastic:
        variance = _half_square(a - b)
    else:
        variance = _Terms(((a**2 + b**2) / 2 - (a + b).mean() ** 2 / 4)[:, 0])
    if variance.values.mean() <= t * _error(variance):
        reason = "noise hides what the parameters do to {}. Run more samples or replicates"
        return Indices(
            [], [], reason if stochastic else "too few samples show {} varying. Run more"
        )

    def explained(one: Array, other: Array) -> Array:
        """The variance due to the parameters whose values two points have in common."""
        if stochastic:
            return variance.values - _half_square(one - other).values
        return np.asarray((one * other - a * b)[:, 0])

    totals = [_half_square(a - crossed[j]) for j in range(size)]
    firsts = [explained(b, crossed[j]) for j in range(size)]
    single = [
        _share("first", total._replace(values=first), variance, t)
        | _share("total", total, variance, t)
        for first, total in zip(firsts, totals, strict=True)
    ]
    pairs = []
    for j, k in combinations(range(size), 2) if second_order else ():
        both = explained(crossed[size + j], crossed[k]) - firsts[j] - firsts[k]
        unseen = min(totals[j].unseen, totals[k].unseen)
        pairs.append(_share("second", _Terms(both, unseen), variance, t))
    return Indices(single, pairs)


def _error(terms: _Terms) -> float:
    count = len(terms.values)
    return math.hypot(terms.values.std(ddof=1) / math.sqrt(count), terms.unseen / count)


def _reaches(values: Array, t: float) -> tuple[float, float]:
    """The standard errors that an interval needs below the mean and above it."""
    more = lean(moments(values)[2], len(values)) * (2 * t * t + 1)
    return t - min(more, 0), t + max(more, 0)


def _share(name: str, part: _Terms, whole: _Terms, t: float) -> Row:
    """A ratio of means with Fieller's interval: the shares at which part - share × whole is 0."""
    count, top, bottom = len(part.values), part.values.mean(), whole.values.mean()
    share = float(top / bottom)
    together = np.cov(part.values, whole.values)[0, 1] / count
    ends = []
    for side, reach in zip((-1, 1), _reaches(part.values - share * whole.values, t), strict=True):
        a = bottom**2 - (reach * _error(whole)) ** 2
        b, c = top * bottom - reach**2 * together, top**2 - (reach * _error(part)) ** 2
        ends.append((b + side * math.sqrt(max(b * b - a * c, 0))) / a if a > 0 else side * np.inf)
    # An estimate that has strayed outside must not leave an interval of no width.
    low, high = np.clip(np.add(ends, np.clip(share, 0, 1) - share), 0, 1).tolist()
    if not (part.values.any() or part.unseen):
        low = high = 0.0
    return {name: share, f"{name}_low": low, f"{name}_high": high}


def _morris(effects: Array, t: float) -> Row:
    """From one parameter's effects, with a row a trajectory and a column a replicate."""
    count, means = effects.shape[1], effects.mean(axis=1)
    noise = effects.var(axis=1, ddof=1) / count if count > 1 else np.zeros(1)
    # Noise adds to the size of a mean. An effect that takes its sign from the other replicates
    # gains nothing by it, and nor does the signed mean. The true size lies between.
    most = np.abs(means)
    others = effects.sum(axis=1, keepdims=True) - effects
    signed = (effects * np.sign(others)).mean(axis=1) if count > 1 else most
    least = max(signed, means * np.sign(means.mean()), key=np.mean)
    # A search among two signs and two estimates needs a further margin to find something.
    below = _reaches(least, t)[0] + 0.3 * bool(noise.any())
    low = least.mean() - below * _error(_Terms(least))
    high = most.mean() + _reaches(most, t)[1] * _error(_Terms(most, math.sqrt(noise.max())))
    sigma = math.sqrt(max(means.var(ddof=1) - noise.mean(), 0))
    return {
        "mu_star": float(least.mean()),
        "mu_star_low": max(float(low), 0.0),
        "mu_star_high": float(high),
        "mu": float(means.mean()),
        # A straight line has no spread, whatever rounding leaves.
        "sigma": sigma * float(sigma > 1e-12 * most.mean()),
    }
