"""A difference of means, with an interval and a test that agree with each other."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch._statistics.estimates import (
    ANY,
    ROUNDING,
    Limits,
    Sample,
    lean,
    margins,
    moments,
    unsupported,
)


class Side(NamedTuple):
    """One scenario's runs, without NaN."""

    values: Sample
    limits: Limits = ANY
    #: Whether its model draws nothing.
    exact: bool = False


class Difference(NamedTuple):
    """The first sample's mean less the second's. What the runs cannot give is None."""

    difference: float
    low: float | None = None
    high: float | None = None
    #: The standard deviation of the difference between one run of each.
    sd: float | None = None
    #: It is below 1 less the confidence just if the interval leaves out zero.
    p: float | None = None
    cause: str | None = None


def difference(first: Side, second: Side, confidence: float, *, paired: bool) -> Difference:
    """By Student's t on the pairs' gaps, or by Welch's, drawn out on the side of a skew."""
    exact = [side.exact or side.limits.low == side.limits.high for side in (first, second)]
    if paired:
        terms, exact = [gaps(first.values, second.values)], [all(exact)]
    else:
        terms = [first.values, -second.values]
    if any(len(term) < 2 and not known for term, known in zip(terms, exact, strict=True)):
        return Difference(float(sum(term.mean() for term in terms)))
    terms = [term.repeat(2) if len(term) < 2 else term for term in terms]
    means, sds, _ = zip(*map(moments, terms), strict=True)
    gap, sd = sum(means), math.hypot(*sds)
    if all(exact) and not sd:
        return Difference(gap, gap, gap, 0.0)
    one, other = first.limits.around(first.values), second.limits.around(second.values)
    causes = (unsupported(term, exact=known) for term, known in zip(terms, exact, strict=True))
    if cause := next(filter(None, causes), None):
        if not all(own.lumpy and own.high - own.low == 1 for own in (one, other)):
            return Difference(gap, sd=sd, cause=cause)
        # No unseen event takes a share past its limits, so one run at each limit allows for it.
        ends = [(-1, 1)] if paired else [one[:2], (-other.high, -other.low)]
        terms = [np.append(term, own) for term, own in zip(terms, ends, strict=True)]
    low, high, p = _student(terms, confidence)
    low, high = max(low, one.low - other.high), min(high, one.high - other.low)
    return Difference(gap, min(low, gap), max(high, gap), sd, p)


def _student(terms: list[Sample], confidence: float) -> tuple[float, float, float]:
    """The interval and the p of a sum of independent means."""
    from scipy import special

    counts = np.array([len(term) for term in terms])
    means, sds, skews = np.array([moments(term) for term in terms]).T
    errors = sds / np.sqrt(counts)
    mean, error = float(means.sum()), math.hypot(*errors)
    degrees = 1 / ((errors / error) ** 4 / (counts - 1)).sum()
    leaning = float((lean(skews, counts) * (errors / error) ** 3).sum())
    below, above = margins(special.stdtrit(degrees, (1 + confidence) / 2), leaning)
    # The t at which the interval's nearer end is zero solves t + inward (2t² + 1) = |mean| / error.
    inward = max(-leaning if mean > 0 else leaning, 0.0)
    beyond = max(abs(mean) / error - inward, 0.0)
    t = 2 * beyond / (1 + math.sqrt(1 + 8 * inward * beyond))
    p = 2 * float(special.stdtr(degrees, -t))
    return float(mean - below * error), float(mean + above * error), p


def gaps(first: Sample, second: Sample) -> Sample:
    """`first` less `second`, with a row a pair."""
    return steadied(first - second, np.maximum(np.abs(first), np.abs(second)))


def steadied(gaps: Sample, sizes: Sample) -> Sample:
    """Without the rounding of the numbers that they came from, which would pass for a spread."""
    slack = ROUNDING * sizes
    gaps = np.where(np.abs(gaps) <= slack, 0.0, gaps)
    if not len(gaps):
        return gaps
    known: NDArray[np.bool_] = ~np.isnan(gaps)
    surest = np.take_along_axis(gaps, np.where(known, slack, np.inf).argmin(0, keepdims=True), 0)
    alike = ~(np.abs(gaps - surest) > slack).any(axis=0)
    return np.where(alike & known, surest, gaps)
