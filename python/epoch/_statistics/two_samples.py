"""Two samples in; rank tests, effect sizes and differences period by period out."""

import math

import numpy as np
from scipy import stats

from epoch._statistics.differences import gaps as paired_gaps
from epoch._statistics.estimates import Limits, Measured, Sample, by_column, estimate, wilson

#: Values that agree to this many bits are tied: a rank test would take rounding for an effect.
_BITS = 40
#: Up to this many arrangements of two samples with ties are counted one by one.
_MOST_ARRANGEMENTS = 5_000
#: Likewise of the signs of paired gaps.
_MOST_SIGNS = 2**13


def paired_differences(
    first: Sample, second: Sample, first_limits: Limits, second_limits: Limits, exact: bool = False
) -> tuple[Sample, Sample, Sample, Sample]:
    """Each column's mean gap, its 95% interval within the limits, and its number of pairs."""
    with np.errstate(all="ignore"):
        known = np.isfinite(first - second)
        mean, low, high, _ = by_column(
            np.where(known, paired_gaps(first, second), np.nan), exact=exact
        )

        def most(values: Sample, limit: float) -> Sample:
            return np.asarray(np.max(values, axis=0, where=known, initial=limit))

        floor = -most(-first, -first_limits.low) - most(second, second_limits.high)
        ceiling = most(first, first_limits.high) + most(-second, -second_limits.low)
    return mean, np.maximum(low, floor), np.minimum(high, ceiling), known.sum(axis=0)


def effect_size(first: Sample, second: Sample) -> float | None:
    """Cohen's d: the gap between the means, in root mean square standard deviations."""
    one, other = estimate(_rounded(first)), estimate(_rounded(second))
    if one.mean is None or other.mean is None or one.sd is None or other.sd is None:
        return None
    spread = math.hypot(one.sd, other.sd) / math.sqrt(2)
    return (one.mean - other.mean) / spread if spread else None


def chance_higher(first: Sample, second: Sample) -> Measured:
    """The chance that a draw of `first` is above one of `second`, with DeLong's 95% interval."""
    wins, losses = _placements(first, second), _placements(second, first)
    chance = float(wins.mean())
    if min(len(wins), len(losses)) < 2:
        return Measured(chance)
    error = float(wins.var(ddof=1) / len(wins) + losses.var(ddof=1) / len(losses)) ** 0.5
    if chance in (0, 1):
        # Samples that do not overlap have no spread to go by, and are so many wins in a row.
        return Measured(chance, *wilson(chance, 1.96**2 / min(len(wins), len(losses))))
    return Measured(chance, max(0.0, chance - 1.96 * error), min(1.0, chance + 1.96 * error))


def _placements(values: Sample, among: Sample) -> Sample:
    """For each value, the share of `among` that is below it. A tie counts half."""
    values, among = _rounded(values), np.sort(_rounded(among))
    below = np.searchsorted(among, values, "left") + np.searchsorted(among, values, "right")
    return below / (2 * len(among))


def signed_rank(first: Sample, second: Sample) -> float | None:
    """Wilcoxon's two-sided p, or None if no pair differs."""
    gaps = paired_gaps(first, second)
    gaps = _rounded(gaps[gaps != 0])
    if not len(gaps):
        return None
    if len(gaps) == 1:
        return 1.0
    if np.ptp(np.abs(gaps)) == 0:
        # With all ranks tied, as for an output that is true or false, this is the sign test.
        return float(stats.binomtest(int((gaps > 0).sum()), len(gaps)).pvalue)
    if 2 ** len(gaps) <= _MOST_SIGNS:
        # With ties SciPy counts the same arrangements one by one, a hundred times as slowly.
        ranks, places = stats.rankdata(np.abs(gaps)), np.arange(len(gaps))
        sums = (np.arange(2 ** len(gaps))[:, None] >> places & 1) @ ranks
        smaller = min(ranks[gaps > 0].sum(), ranks[gaps < 0].sum())
        return min(2 * float((sums <= smaller).mean()), 1.0)
    return float(stats.wilcoxon(gaps, correction=True).pvalue)


def mann_whitney(first: Sample, second: Sample) -> float | None:
    """The two-sided p, or None if all the values are equal."""
    first, second = _rounded(first), _rounded(second)
    distinct, total = len(np.unique(np.concatenate([first, second]))), len(first) + len(second)
    if distinct < 2:
        return None
    method = "exact" if distinct == total and total <= 60 else "asymptotic"
    if distinct < total <= 60 and math.comb(total, len(first)) <= _MOST_ARRANGEMENTS:
        method = stats.PermutationMethod(n_resamples=np.inf)
    return float(stats.mannwhitneyu(first, second, method=method).pvalue)


def holm(p_values: Sample) -> Sample:
    """Holm's step-down adjustment, which holds however the tests depend on each other.

    NaN marks a test that was not made, and does not count.
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full_like(p_values, np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _rounded(values: Sample) -> Sample:
    mantissas, exponents = np.frexp(values)
    rounded: Sample = np.ldexp(np.rint(mantissas * 2.0**_BITS), exponents - _BITS)
    return rounded
