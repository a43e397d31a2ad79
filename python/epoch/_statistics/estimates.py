"""Means, medians and shares across runs, each with its interval."""

import math
from collections.abc import Iterator, Sequence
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
        return self.holding(float(values.min()), float(values.max()))

    def holding(self, least: float, most: float) -> "Limits":
        return Limits(float(min(self.low, least)), float(max(self.high, most)), self.lumpy)


ANY = Limits()


def unsupported(values: Sample, *, exact: bool = False) -> str | None:
    """Why the spread of these values says too little about the error of their mean, if it does.

    That is so if they have none, unless they are `exact`: from a model that draws nothing. It is
    also so if all but three agree, since three events say little about the size of the next. A
    looser rule would catch skewed samples, and just those that have seen their tail and so cover.
    """
    if len(values) < 2:
        return None
    return _cause(*_degenerate(np.sort(values)), exact)


def _cause(flat: bool, few: bool, exact: bool) -> str | None:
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
    return estimates(values[None], confidence, [limits], [exact])[0]


def estimates(
    samples: Sample, confidence: float, limits: Sequence[Limits], exact: Sequence[bool]
) -> list[Estimate]:
    """Each row's `estimate`. NumPy is called once for all the rows with equally many values."""
    known = ~np.isnan(samples)
    counts, found = known.sum(axis=1), [Estimate(None, None, None, None, 0)] * len(samples)
    for n in set(counts.tolist()) - {0}:
        alike = counts == n
        rows, values = np.flatnonzero(alike).tolist(), samples[known & alike[:, None]]
        shapes = _shapes(values.reshape(-1, n), confidence, [limits[row] for row in rows])
        for row, shape in zip(rows, shapes, strict=True):
            is_exact = exact[row] or limits[row].low == limits[row].high
            found[row] = _supported(shape, confidence, limits[row], is_exact)
    return found


class _Shape(NamedTuple):
    """All that an interval needs to know of a sample."""

    n: int
    least: float
    most: float
    mean: float
    sd: float = 0.0
    #: As `margins` gives them.
    below: float = 0.0
    above: float = 0.0
    #: As `_degenerate` gives them.
    flat: bool = True
    few: bool = False
    #: In a lumpy sample, the mean height above the lower limit, and the share of runs at an end.
    height: float = 0.0
    at_an_end: float = 0.0


def _shapes(samples: Sample, confidence: float, limits: Sequence[Limits]) -> Iterator[_Shape]:
    """Of each row. A sum along a row is that of the row alone, to the last bit."""
    n, least = samples.shape[1], samples.min(axis=1)
    columns = [least, samples.max(axis=1)]
    if n == 1:
        columns.append(least)
    else:
        mean, sd, skew = _moments(samples)
        columns += [mean, sd, *margins(t_critical(confidence, n - 1), lean(skew, n))]
        columns += _degenerate(np.sort(samples).T)
        if any(own.lumpy for own in limits):
            heights = samples - np.minimum([own.low for own in limits], least)[:, None]
            columns += [heights.mean(axis=1), (np.abs(heights - 0.5) > 0.49).mean(axis=1)]
    return (_Shape(n, *row) for row in zip(*(column.tolist() for column in columns), strict=True))


def _supported(shape: _Shape, confidence: float, limits: Limits, exact: bool) -> Estimate:
    if exact and shape.least == shape.most:
        return Estimate(shape.least, shape.least, shape.least, 0.0, shape.n)
    if shape.n == 1:
        return Estimate(shape.mean, None, None, None, 1)
    limits = limits.holding(shape.least, shape.most)
    if not _is_lumpy(shape.mean, limits) and (cause := _cause(shape.flat, shape.few, exact)):
        return Estimate(shape.mean, None, None, shape.sd, shape.n, cause)
    return Estimate(shape.mean, *_interval(shape, confidence, limits), shape.sd, shape.n)


def _is_lumpy(mean: float, limits: Limits) -> bool:
    return limits.lumpy and mean - limits.low <= 1 <= limits.high - limits.low


def _interval(shape: _Shape, confidence: float, limits: Limits) -> tuple[float, float]:
    """Student's t interval, drawn out on the side of a skew, or Wilson's where runs are lumpy."""
    (least, most, _), error = limits, shape.sd / math.sqrt(shape.n)
    low, high = shape.mean - shape.below * error, shape.mean + shape.above * error
    if _is_lumpy(shape.mean, limits):
        ends = _score_interval(shape, t_critical(confidence, shape.n - 1) * error, confidence)
        ends = least + ends[0], least + ends[1]
        low, high = ends if most - least == 1 else (min(low, ends[0]), max(high, ends[1]))
    return max(low, least), min(high, most)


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
    mean, sd, skew = (float(one[0]) for one in _moments(values[None]))
    return mean, sd, skew


def _moments(samples: Sample) -> tuple[Sample, Sample, Sample]:
    # Measured from the first value, equal runs give their value and a spread of exactly zero.
    gaps = samples - samples[:, :1]
    unit, centre = np.abs(gaps).max(axis=1), gaps.mean(axis=1)
    unit[unit == 0] = 1.0
    sd = (gaps / unit[:, None]).std(axis=1, ddof=1) * unit
    skew = (((gaps - centre[:, None]) / (sd + (sd == 0))[:, None]) ** 3).mean(axis=1)
    return samples[:, 0] + centre, sd, skew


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


def _score_interval(shape: _Shape, margin: float, confidence: float) -> tuple[float, float]:
    """Wilson's interval, for a variance of φμ(1 - μ). For zeros and ones φ is 1.

    Otherwise φ is such that a small t `margin` is kept, but at least the share of runs at an end.
    """
    mean, most = shape.height, z_critical(confidence) ** 2 / shape.n
    spread = margin**2 / (mean * (1 - mean)) if 0 < mean < 1 else 0.0
    return wilson(mean, min(max(spread, shape.at_an_end * most), most))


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
    if len(sample := sample[~np.isnan(sample)]) < 2:
        return Measured(float(sample[0]) if len(sample) else None)
    (shape,) = _shapes(sample[None], 0.95, [ANY])
    return Measured(shape.mean, *_interval(shape, 0.95, ANY))


def median_of(values: ArrayLike) -> Measured:
    """The median, with the interval that order statistics give from six runs on."""
    ordered = np.sort(np.asarray(values, dtype=np.float64))
    ordered = ordered[~np.isnan(ordered)]
    n = len(ordered)
    median = float(ordered[(n - 1) // 2 : n // 2 + 1].mean()) if n else None
    if n < 6:
        return Measured(median)
    # The binomial distribution, without SciPy, whose import takes longer than a whole simulation.
    steps = np.arange(n)
    logs = np.append(0.0, np.log((n - steps) / (steps + 1)).cumsum())
    at_most = np.exp(logs - logs.max()).cumsum()
    outside = int((at_most <= 0.025 * at_most[-1]).sum()) - 1
    return Measured(median, float(ordered[outside]), float(ordered[~outside]))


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
