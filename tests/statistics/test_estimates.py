import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from epoch._statistics.estimates import Limits, estimate
from epoch._statistics.two_samples import paired_difference, paired_differences

SHARE = Limits(0, 1, lumpy=True)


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
    assert 1 <= found.low <= found.mean + 1e-12
    assert found.mean - 1e-12 <= found.high <= 5


@pytest.mark.parametrize(
    ("draw", "truth", "limits"),
    [
        (lambda rng, n: rng.exponential(size=n), 1, Limits(0)),
        (lambda rng, n: -rng.exponential(size=n), -1, Limits()),
        (lambda rng, n: (rng.random(n) < 0.03) + 1e-9 * rng.random(n), 0.03, SHARE),
        (lambda rng, n: 1.0 + rng.poisson(0.02, n), 1.02, Limits(1, 20, lumpy=True)),
    ],
)
def test_skewed_outcomes_keep_their_coverage(draw, truth, limits):
    samples = draw(np.random.default_rng(1), (1000, 20))
    ends = np.array([estimate(sample, 0.95, limits)[1:3] for sample in samples])
    assert ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean() >= 0.93


@given(st.integers(0, 2**32), st.integers(0, 12), st.sampled_from([1e-200, 1.0, 1e200]))
def test_differences_by_column_are_those_of_each_column_alone(seed, runs, scale):
    rng = np.random.default_rng(seed)
    first, second = scale * rng.random((2, runs, 6))
    first[:, 0], first[:, 1] = second[:, 0], second[:, 1] + scale
    first[rng.random(first.shape) < 0.2] = np.nan
    limits = Limits(0, scale)
    found = np.column_stack(paired_differences(first, second, limits, limits))
    for one, other, figures in zip(first.T, second.T, found, strict=True):
        one, other = one[~np.isnan(one)], other[~np.isnan(one)]
        plain = paired_difference(one, other, 0.95)
        plain = plain.within(limits.around(one), limits.around(other)) if len(one) else plain
        expected = np.array([*plain[:3], len(one)], dtype=float)
        np.testing.assert_allclose(figures, expected, rtol=1e-9, atol=1e-12 * scale * (scale < 2))
