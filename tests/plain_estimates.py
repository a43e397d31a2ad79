"""One sample's mean and interval, step by step, which the version for many must equal exactly."""

import math

import numpy as np

from epoch._statistics import estimates
from epoch._statistics.estimates import Estimate, lean, margins, t_critical, wilson, z_critical


def plain_estimate(values, confidence, limits, exact):
    values = values[~np.isnan(values)]
    n, exact = len(values), exact or limits.low == limits.high
    if exact and n and (values == values[0]).all():
        return Estimate(values[0], values[0], values[0], 0.0, n)
    if n < 2:
        return Estimate(values[0] if n else None, None, None, None, n)
    gaps = values - values[0]
    unit = np.abs(gaps).max() or 1.0
    mean, sd = float(values[0] + gaps.mean()), float((gaps / unit).std(ddof=1) * unit)
    skew = (((gaps - gaps.mean()) / sd) ** 3).mean() if sd else 0.0
    least, most = min(limits.low, values.min()), max(limits.high, values.max())
    t, error = t_critical(confidence, n - 1), sd / math.sqrt(n)
    below, above = margins(t, lean(skew, n))
    low, high = mean - below * error, mean + above * error
    if limits.lumpy and mean - least <= 1 <= most - least:
        ends = [least + end for end in plain_wilson(values - least, t * error, confidence)]
        low, high = ends if most - least == 1 else (min(low, ends[0]), max(high, ends[1]))
    elif cause := estimates.unsupported(values, exact=exact):
        return Estimate(mean, None, None, sd, n, cause)
    return Estimate(mean, max(low, least), min(high, most), sd, n)


def plain_wilson(shares, margin, confidence):
    mean, most = float(shares.mean()), z_critical(confidence) ** 2 / len(shares)
    spread = margin**2 / (mean * (1 - mean)) if 0 < mean < 1 else 0.0
    return wilson(mean, min(max(spread, (np.abs(shares - 0.5) > 0.49).mean() * most), most))
