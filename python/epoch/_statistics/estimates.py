"""Means, medians and shares across runs, each with its interval."""

import math
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch._base.errors import InputError, shown

Sample: TypeAlias = NDArray[np.float64]

#: Values that differ by no more than this share of their size differ by rounding alone.
ROUNDING = 2.0**-40
NO_SPREAD = "all runs agree, which does not rule out a rare event"
FEW_RUNS = "a few runs make nearly all the spread"
#: So many values are worked on at a time.
_AT_ONCE = 1_000_000


class Estimate(NamedTuple):
    """A mean with its interval. What the runs cannot give is None."""

    mean: float | None
    low: float | None
    high: float | None
    sd: float | None
    n: int
    #: Why two or more runs give no interval.
    cause: str | None = None


class Measured(NamedTuple):
    """A value, with its 95% interval unless it is exact."""

    value: float | None
    low: float | None = None
    high: float | None = None


def checked_confidence(confidence: float) -> float:
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise InputError(f"confidence must be above 0 and below 1, not {shown(confidence)}.")
    return confidence


class Limits(NamedTuple):
    """The values that an outcome can take."""

    low: float = -math.inf
    high: float = math.inf
    #: Whether runs tend to end a whole unit apart, as where one side wins all. A sample in which
    #: none has won then still leaves room for a rare win.
    lumpy: bool = False

    def around(self, values: Sample) -> "Limits":
        """Widened to hold these values, as after a shock or a run's end."""
        low, high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        return Limits(float(low), float(high), self.lumpy)


ANY = Limits()


def unsupported(values: Sample, *, exact: bool = False) -> str | None:
    """Why the spread of these values says too little about the error of their mean, if it does.

    That is so if they have none, unless they are `exact`: from a model that draws nothing. It is
    also so if all but three agree, since three events say little about the size of the next. A
    looser rule would catch skewed samples, and just those that have seen their tail and so cover.
    """
    if len(values) < 2:
        return None
    flat, few = _degenerate(np.sort(values))
    return (None if exact else NO_SPREAD) if flat else FEW_RUNS if few else None


def _degenerate(ordered: Sample) -> tuple[Any, Any]:
    """For each sorted column, whether it has no spread, and whether a few runs make that."""
    n, width = len(ordered), ordered[-1] - ordered[0]
    flat = width <= ROUNDING * np.maximum(-ordered[0], ordered[-1])
    gaps = (ordered - ordered[n // 2]) / (width + (width == 0))
    nearest = np.argsort(np.abs(gaps), axis=0)[: n - min(3, n // 4)]
    left = _squares(np.take_along_axis(gaps, nearest, axis=0))
    return flat, left < 1e-3 * _squares(gaps)


def _squares(values: Sample) -> Any:
    return ((values - values.sum(axis=0) / len(values)) ** 2).sum(axis=0)


def estimate(
    values: Sample, confidence: float = 0.95, limits: Limits = ANY, *, exact: bool = False
) -> Estimate:
    """The mean of the values that are not NaN, with an interval if they support one.

    Wilson's interval allows for wins that no run has shown, so it needs no spread.
    """
    values = values[~np.isnan(values)]
    exact = exact or limits.low == limits.high
    if exact and len(values) and (values == values[0]).all():
        value = float(values[0])
        return Estimate(value, value, value, 0.0, len(values))
    found = _interval(values, confidence, limits)
    if found.mean is None or _is_lumpy(found.mean, limits.around(values)):
        return found
    cause = unsupported(values, exact=exact)
    return found._replace(low=None, high=None, cause=cause) if cause else found


def _is_lumpy(mean: float, limits: Limits) -> bool:
    return limits.lumpy and mean - limits.low <= 1 <= limits.high - limits.low


def _interval(values: Sample, confidence: float, limits: Limits) -> Estimate:
    """Student's t interval, drawn out on the side of a skew, or Wilson's where runs are lumpy."""
    if (n := len(values)) < 2:
        return Estimate(float(values[0]) if n else None, None, None, None, n)
    mean, sd, skew = moments(values)
    least, most, _ = limits = limits.around(values)
    t, error = t_critical(confidence, n - 1), sd / math.sqrt(n)
    below, above = map(float, margins(t, lean(skew, n)))
    low, high = mean - below * error, mean + above * error
    if _is_lumpy(mean, limits):
        ends = _score_interval(values - least, t * error, confidence)
        ends = least + ends[0], least + ends[1]
        low, high = ends if most - least == 1 else (min(low, ends[0]), max(high, ends[1]))
    return Estimate(mean, max(low, least), min(high, most), sd, n)


class Columns(NamedTuple):
    """An entry for each column. NaN stands for None."""

    mean: Sample
    low: Sample
    high: Sample
    causes: NDArray[np.object_]


def by_column(
    values: Sample, confidence: float = 0.95, *, exact: bool | NDArray[np.bool_] = False
) -> Columns:
    """Each column's `estimate`, all at once. `exact` may have an entry for each."""
    counts, exact = (~np.isnan(values)).sum(axis=0), np.broadcast_to(exact, values.shape[1])
    mean, low, high = np.full((3, len(counts)), np.nan)
    causes = np.full(len(counts), None)
    for n in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == n)
        for columns in np.array_split(alike, -(-len(alike) // max(_AT_ONCE // len(values), 1))):
            own = np.sort(values[:, columns], axis=0)[:n]
            unit = np.where(own[-1] > own[0], own[-1] - own[0], 1.0)
            scaled = (own - own[0]) / unit
            mean[columns] = centre = own[0] + unit * scaled.mean(axis=0)
            if n == 1:
                low[columns] = high[columns] = np.where(exact[columns], centre, np.nan)
                continue
            (flat, few), sd = _degenerate(own), scaled.std(axis=0, ddof=1)
            skew = (((scaled - scaled.mean(axis=0)) / (sd + (sd == 0))) ** 3).mean(axis=0)
            below, above = margins(t_critical(confidence, n - 1), lean(skew, n))
            given = np.where(flat, exact[columns], ~few)
            error = np.where(given, unit * sd / math.sqrt(n), np.nan)
            low[columns], high[columns] = centre - below * error, centre + above * error
            causes[columns[~given]] = np.where(flat, NO_SPREAD, FEW_RUNS)[~given].tolist()
    return Columns(mean, low, high, causes)


def moments(values: Sample) -> tuple[float, float, float]:
    """The mean, standard deviation and skewness of two or more values."""
    # Measured from the first value, equal runs give their value and a spread of exactly zero.
    gaps = values - values[0]
    unit = float(np.abs(gaps).max()) or 1.0
    mean, sd = float(values[0] + gaps.mean()), float((gaps / unit).std(ddof=1)) * unit
    return mean, sd, float((((gaps - gaps.mean()) / sd) ** 3).mean()) if sd else 0.0


def margins(t: float, leaning: Any) -> tuple[Any, Any]:
    """How many standard errors an interval reaches below the mean, and above it."""
    reach = leaning * (2 * t * t + 1)
    return t - np.minimum(reach, 0), t + np.maximum(reach, 0)


def lean(skew: Any, n: Any) -> Any:
    """How far a skew draws an interval out: upwards if it is positive.

    A sample that misses the long tail has both a low mean and a low spread. This is the first term
    of the Cornish-Fisher expansion of the t statistic (Johnson 1978), which allows for that. Such a
    sample also understates the skew, the more so the smaller it is, so the term is taken two to
    four times. A slight skew is mostly chance and costs little coverage, so the term sets in
    between 0.6 and 0.8, and from 20 runs down to 10 at up to half of that.
    """
    seen = abs(skew) / np.minimum(np.maximum(n / 20, 0.5), 1.0)
    onset = np.minimum(np.maximum((seen - 0.6) / 0.2, 0.0), 1.0)
    return (2 + np.minimum(40 / n, 2)) * onset * skew / (6 * n**0.5)


def _score_interval(shares: Sample, margin: float, confidence: float) -> tuple[float, float]:
    """Wilson's interval, for a variance of φμ(1 - μ). For zeros and ones φ is 1.

    Otherwise φ is such that a small t `margin` is kept, but at least the share of runs at an end.
    """
    n, mean = len(shares), float(shares.mean())
    at_an_end = float((np.abs(shares - 0.5) > 0.49).mean())
    most = z_critical(confidence) ** 2 / n
    spread = margin**2 / (mean * (1 - mean)) if 0 < mean < 1 else 0.0
    return wilson(mean, min(max(spread, at_an_end * most), most))


def wilson(share: float, spread: float) -> tuple[float, float]:
    """The μ with (share - μ)² = spread × μ(1 - μ)."""
    margin = math.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + sign * margin) / (1 + spread) for sign in (-1, 1))
    return (min(low, share) if share > 0 else 0.0), (max(high, share) if share < 1 else 1.0)


@cache
def z_critical(confidence: float) -> float:
    low, high = 0.0, 10.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if math.erf(middle / 2**0.5) < confidence else (low, middle)
    return low


def mean_of(values: ArrayLike) -> Measured:
    """The mean of one value a run, always with its interval, for a paper's claim. No NaN counts."""
    sample = np.asarray(values, dtype=np.float64)
    return Measured(*_interval(sample[~np.isnan(sample)], 0.95, ANY)[:3])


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
    return Measured(successes / trials, *wilson(successes / trials, z_critical(0.95) ** 2 / trials))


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
