"""How many runs it takes to know a mean to a given share of its size."""

import math

from scipy import special

from epoch._statistics.estimates import Estimate


def replicates_needed(
    found: Estimate, level: Estimate, precision: float, confidence: float
) -> int | None:
    """The fewest runs that narrow the interval of `found` to this share of the mean of `level`.

    None unless there is such an interval, and the level is known to within half of itself. The
    count goes with the inverse square of the level, so one that may be zero gives any count at all.
    """
    margin, doubt = _margin(found), _margin(level, inward=True)
    if margin is None or doubt is None or found.sd is None or level.mean is None:
        return None
    if not margin:
        return 1
    if not level.mean or doubt > abs(level.mean) / 2:
        return None
    goal, quantile = precision * abs(level.mean), (1 + confidence) / 2
    count = _fewest(found.sd, goal, quantile)
    if count is not None and count <= found.n and margin > goal:
        # A skew, or room for a rare win, makes the interval wider than the spread alone does.
        spread = margin * math.sqrt(found.n) / special.stdtrit(found.n - 1, quantile)
        return _fewest(spread, goal, quantile)
    return count


def _margin(found: Estimate, *, inward: bool = False) -> float | None:
    """How far the interval reaches from the mean: at most, or towards zero."""
    if found.mean is None or found.low is None or found.high is None:
        return None
    below, above = found.mean - found.low, found.high - found.mean
    return (below if found.mean > 0 else above) if inward else max(below, above)


def _fewest(sd: float, margin: float, quantile: float) -> int | None:
    if not sd < 1e6 * margin:
        return None
    count = max(2, math.ceil((special.ndtri(quantile) * sd / margin) ** 2))
    while special.stdtrit(count - 1, quantile) * sd / math.sqrt(count) > margin:
        count += 1
    return count
