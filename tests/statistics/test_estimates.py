from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from epoch._records.outcomes import Cause, Outcomes
from epoch._statistics import estimates
from epoch._statistics.differences import Side, difference
from epoch._statistics.estimates import FEW_RUNS, NO_SPREAD, Limits, by_column, estimate
from epoch._statistics.replicates import replicates_needed
from epoch._statistics.two_samples import paired_differences, signed_rank
from plain_estimates import plain_estimate

SHARE = Limits(0, 1, lumpy=True)


def each_estimate(samples, limits=estimates.ANY):
    return estimates.estimates(samples, 0.95, [limits] * len(samples), [False] * len(samples))


@pytest.mark.parametrize("wins", [0, 1, 3, 10, 20])
def test_wins_get_wilsons_interval(wins):
    found = estimate((np.arange(20) < wins).astype(float), 0.95, SHARE)
    assert found[1:3] == pytest.approx(stats.binomtest(wins, 20).proportion_ci(method="wilson"))


def test_a_symmetric_sample_gets_students_interval():
    values = np.array([1.0, 2, 4, 6, 7])
    assert estimate(values)[1:3] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


def test_shares_that_are_near_each_other_keep_a_narrow_interval():
    found = estimate(np.array([0.249, 0.25, 0.251]), 0.95, SHARE)
    assert found[1:3] == pytest.approx((0.2475, 0.2525), abs=1e-4)


@given(st.lists(st.floats(1, 5) | st.sampled_from([1.0, 2.0]), min_size=2), st.booleans())
def test_an_interval_holds_the_mean_and_keeps_to_the_limits(values, lumpy):
    found = estimate(np.array(values), 0.95, Limits(1, 5, lumpy))
    if found.cause:
        assert found.low is found.high is None
        return
    assert 1 <= found.low <= found.mean + 1e-12
    assert found.mean - 1e-12 <= found.high <= 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "truth", "limits"),
    [
        (lambda rng, n: rng.exponential(size=n), 1, Limits(0)),
        (lambda rng, n: -rng.exponential(size=n), -1, Limits()),
        (lambda rng, n: rng.lognormal(size=n), np.exp(0.5), Limits(0)),
        (lambda rng, n: (rng.random(n) < 0.03) + 1e-9 * rng.random(n), 0.03, SHARE),
        (lambda rng, n: 1.0 + rng.poisson(0.02, n), 1.02, Limits(1, 20, lumpy=True)),
    ],
)
def test_skewed_outcomes_keep_their_coverage(draw, truth, limits):
    samples = draw(np.random.default_rng(1), (1000, 20))
    ends = np.array([found[1:3] for found in each_estimate(samples, limits)])
    assert ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean() >= 0.93


@pytest.mark.parametrize(
    ("events", "cause"), [(0, NO_SPREAD), (1, FEW_RUNS), (3, FEW_RUNS), (4, None)]
)
def test_an_interval_needs_more_than_a_few_events(events, cause):
    found = estimate(0.1 + 20.0 * (np.arange(20) < events))
    assert (found.mean, found.cause) == (pytest.approx(0.1 + events), cause)
    assert (found.low is None) == (cause is not None)


def test_agreement_is_exact_only_if_nothing_else_can_happen():
    same = np.full(20, 0.3)
    assert estimate(same, exact=True)[:3] == estimate(same, 0.95, Limits(0.3, 0.3))[:3]
    assert estimate(same, exact=True)[:3] == (0.3, 0.3, 0.3)
    assert estimate(np.tile([0.3, 0.1 + 0.2], 10)).cause == NO_SPREAD


@pytest.mark.parametrize("runs", [2, 3, 4, 5, 8, 10, 20, 200])
def test_ordinary_samples_keep_their_interval(runs):
    rng = np.random.default_rng(runs)
    normal = by_column(1e6 + rng.normal(size=(runs, 2000)))
    assert np.isnan(normal.low).mean() <= 0.005
    assert 0.93 <= ((normal.low < 1e6) & (normal.high > 1e6)).mean() <= 0.98
    assert np.isnan(by_column(rng.lognormal(size=(runs, 2000))).low).mean() <= 0.02


@pytest.mark.parametrize("runs", [20, 50, 200])
def test_the_intervals_that_a_rare_disaster_gets_cover(runs):
    found = by_column(-20.0 * (np.random.default_rng(1).random((runs, 5000)) < 0.05))
    given = ~np.isnan(found.low)
    assert ((found.low <= -1) & (found.high >= -1))[given].mean() >= 0.9


@given(st.integers(0, 2**32), st.integers(1, 25), st.sampled_from([1e-200, 1.0, 1e200]))
def test_estimates_by_column_are_those_of_each_column_alone(seed, runs, scale):
    rng = np.random.default_rng(seed)
    values, exact = scale * rng.exponential(size=(runs, 6)), rng.random(6) < 0.5
    values[:, 0], values[2:, 1] = scale, 0
    values[rng.random(values.shape) < 0.2] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimates, "_AT_ONCE", 30)
        *figures, causes = by_column(values, 0.9, exact=exact)
    plain = [estimate(own, 0.9, exact=known) for own, known in zip(values.T, exact, strict=True)]
    expected = np.array([found[:3] for found in plain], dtype=float)
    np.testing.assert_allclose(np.transpose(figures), expected, rtol=1e-9, atol=1e-12 * scale)
    assert causes.tolist() == [found.cause for found in plain]


@settings(max_examples=25)
@given(
    st.integers(0, 2**32), st.sampled_from([1, 2, 5, 20, 150]), st.sampled_from(["null", "omit"])
)
def test_estimates_at_many_points_are_exactly_those_of_each_point_alone(seed, runs, missing):
    rng = np.random.default_rng(seed)
    shapes = [
        (rng.normal(size=runs), Limits()),
        (1e200 * rng.lognormal(size=runs), Limits(0)),
        (np.full(runs, 0.3), Limits()),
        (np.full(runs, 0.3), Limits(0.3, 0.3)),
        (0.1 + (np.arange(runs) < 2), Limits()),
        (rng.random(runs) < 0.2, SHARE),
        (rng.random(runs) ** 9, SHARE),
        (1 + rng.poisson(0.3, runs), Limits(2, 20, lumpy=True)),
    ] * 2
    # The second half lacks runs, or their values.
    samples = [
        own[: rng.integers(1, runs + 1) if i > 11 else runs] for i, (own, _) in enumerate(shapes)
    ]
    starts = np.cumsum([0, *map(len, samples)])
    values = np.concatenate(samples)
    causes = (rng.random(len(values)) < 0.1) * rng.integers(1, Cause.NOT_RUN, len(values))
    causes[: starts[8]] = 0
    outcomes = Outcomes(np.where(causes, np.nan, values), causes.astype(np.uint8), runs, missing)
    limits, exact = [own for _, own in shapes], (rng.random(len(shapes)) < 0.3).tolist()
    found, labels = outcomes.by_point(starts[:-1], 0.9, limits, exact)
    for point, (start, stop) in enumerate(pairwise(starts)):
        own = outcomes[start:stop]
        plain = plain_estimate(own.values, 0.9, limits[point], exact[point])
        if own.lack.withholds(missing):
            plain = (None, None, None, None, plain.n, None)
        assert (found[point], labels[point]) == (plain, own.label)


@pytest.mark.parametrize("runs", [6, 7, 8, 9, 20, 101, 5000])
def test_a_medians_interval_leaves_out_the_binomial_tails(runs):
    outside = (stats.binom.cdf(np.arange(runs), runs, 0.5) <= 0.025).sum() - 1
    assert estimates.median_of(range(runs)) == ((runs - 1) / 2, outside, runs - 1 - outside)


@given(st.integers(0, 2**32), st.integers(0, 12), st.sampled_from([1e-200, 1.0, 1e200]))
def test_differences_by_column_are_those_of_each_column_alone(seed, runs, scale):
    rng = np.random.default_rng(seed)
    first, second = scale * rng.random((2, runs, 6))
    first[:, 0], first[:, 1] = second[:, 0], second[:, 1] + scale
    first[rng.random(first.shape) < 0.2] = np.nan
    limits = Limits(0, scale)
    found = np.column_stack(paired_differences(first, second, limits, limits))
    for one, other, figures in zip(first.T, second.T, found, strict=True):
        sides = [Side(values[~np.isnan(one)], limits) for values in (one, other)]
        pairs = len(sides[0].values)
        plain = difference(*sides, 0.95, paired=True)[:3] if pairs else [None] * 3
        expected = np.array([*plain, pairs], dtype=float)
        # SciPy 1.15 has about eleven digits of a quantile, and an end may lie near 0.
        np.testing.assert_allclose(figures, expected, rtol=1e-9, atol=1e-10 * scale)


@pytest.mark.parametrize("paired", [True, False])
def test_a_symmetric_difference_gets_the_textbook_test(paired):
    one, other = np.array([1.0, 4, 5, 9, 10, 13]), np.array([2.0, 3, 3, 4, 4, 5])
    plain = stats.ttest_rel(one, other) if paired else stats.ttest_ind(one, other, equal_var=False)
    found = difference(Side(one), Side(other), 0.9, paired=paired)
    expected = (*plain.confidence_interval(0.9), plain.pvalue)
    assert (found.low, found.high, found.p) == pytest.approx(expected)


@given(st.integers(0, 2**32), st.integers(3, 30), st.booleans())
def test_an_interval_ends_at_zero_at_the_level_of_its_p(seed, runs, paired):
    sides = [Side(values) for values in np.random.default_rng(seed).lognormal(size=(2, runs))]
    p = difference(*sides, 0.95, paired=paired).p
    if p is not None and 1e-6 < p < 1:
        found = difference(*sides, 1 - p, paired=paired)
        assert min(abs(found.low), abs(found.high)) == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("chances", [(0.05, 0), (0.3, 0.25), (0.5, 0.5), (0.95, 0.05)])
def test_a_difference_of_flags_always_has_an_interval_that_covers(chances, paired):
    rng, truth = np.random.default_rng(1), chances[0] - chances[1]
    covered = 0
    for draws in rng.random((400, 2, 20)):
        draws = draws[[0, 0]] if paired else draws
        sides = [Side(1.0 * (own < p), SHARE) for own, p in zip(draws, chances, strict=True)]
        found = difference(*sides, 0.95, paired=paired)
        covered += found.low <= truth <= found.high
    assert covered >= 0.92 * 400


@pytest.mark.parametrize("seed", range(6))
def test_the_signed_rank_test_of_a_few_tied_pairs_is_exact(seed):
    gaps = np.random.default_rng(seed).choice([-2.0, -1, 1, 2, 3], size=3 + seed)
    every = stats.PermutationMethod(n_resamples=np.inf)
    assert signed_rank(gaps, 0 * gaps) == pytest.approx(stats.wilcoxon(gaps, method=every).pvalue)


def test_a_mean_that_may_be_zero_gets_no_count_of_replicates():
    samples = np.random.default_rng(1).normal(size=(300, 20))
    near, far = (each_estimate(mean + samples) for mean in (0, 5))
    counts = [replicates_needed(found, found, 0.05, 0.95) for found in near]
    assert counts.count(None) >= 298
    counts = [replicates_needed(found, found, 0.05, 0.95) for found in far]
    assert np.median(counts) == pytest.approx((1.96 / 0.25) ** 2, rel=0.15)
