"""Means, medians and shares across runs, each with its interval."""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch._base.errors import InputError, shown

Sample: TypeAlias = NDArray[np.float64]


class Estimate(NamedTuple):
    """A mean with its interval. What too few runs cannot give is None."""

    mean: float | None
    low: float | None
    high: float | None
    sd: float | None
    n: int


class Measured(NamedTuple):
    """A value, with its 95% interval unless it is exact."""

    value: float | None
    low: float | None = None
    high: float | None = None


def checked_confidence(confidence: float) -> float:
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise InputError(f"confidence must be above 0 and below 1, not {shown(confidence)}.")
    return confidence


def estimate(values: NDArray[np.float64], confidence: float = 0.95) -> Estimate:
    """The mean of the values that are not NaN, with a Student t interval."""
    values = values[~np.isnan(values)]
    n = len(values)
    if n < 2:
        return Estimate(float(values[0]) if n else None, None, None, None, n)
    # Measured from the first value, equal runs give their value and a spread of exactly zero.
    gaps = values - values[0]
    unit = float(np.abs(gaps).max()) or 1.0
    mean, sd = float(values[0] + gaps.mean()), float((gaps / unit).std(ddof=1)) * unit
    margin = t_critical(confidence, n - 1) * sd / math.sqrt(n)
    return Estimate(mean, mean - margin, mean + margin, sd, n)


def mean_of(values: ArrayLike) -> Measured:
    """The mean of one value a run, with a Student t interval. NaN is left out."""
    return Measured(*estimate(np.asarray(values, dtype=np.float64))[:3])


def median_of(values: ArrayLike) -> Measured:
    """The median, with the interval that order statistics give from six runs on."""
    ordered = np.sort(np.asarray(values, dtype=np.float64))
    ordered = ordered[~np.isnan(ordered)]
    n = len(ordered)
    if n < 6:
        return Measured(float(np.median(ordered)) if n else None)
    from scipy.special import bdtr

    outside = int((bdtr(np.arange(n), n, 0.5) <= 0.025).sum()) - 1
    return Measured(float(np.median(ordered)), float(ordered[outside]), float(ordered[~outside]))


def share_of(successes: int, trials: int) -> Measured:
    """A proportion, with Wilson's interval."""
    if not trials:
        return Measured(None)
    share, spread = successes / trials, 1.959964**2 / trials
    margin = math.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + sign * margin) / (1 + spread) for sign in (-1, 1))
    return Measured(share, low if successes else 0.0, high if successes < trials else 1.0)


@cache
def t_critical(confidence: float, degrees: int) -> float:
    """The t with P(|T| <= t) = confidence. Importing SciPy takes longer than a whole simulation.

    Abramowitz and Stegun's finite series (26.7.3 and 26.7.4) in θ = atan(t / √ν), solved for θ.
    """
    odd = degrees % 2
    steps = np.arange(1, degrees // 2)
    ratios = (2 * steps - 1 + odd) / (2 * steps + odd)

    def coverage(angle: float) -> float:
        series = (1 + float(np.cumprod(ratios * math.cos(angle) ** 2).sum())) * math.sin(angle)
        if not odd:
            return series
        return 2 / math.pi * (angle + (series * math.cos(angle) if degrees > 1 else 0))

    low, high = 0.0, math.pi / 2
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (middle, high) if coverage(middle) < confidence else (low, middle)
    return math.sqrt(degrees) * math.tan(low)
