import itertools
import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epoch
from epoch import InputError, UnifiedGrowth
from epoch.models.unified_growth import child_schooling, cost_thresholds, dynasty_paths, regime


@pytest.mark.parametrize(
    ("theta", "expected"), [(1, (0.07980, 0.08301, 0.05091)), (0.4, (0.11834, 0.12310, 0.05399))]
)
def test_thresholds_match_the_reference(theta, expected):
    assert_allclose(cost_thresholds(UnifiedGrowth(base_schooling=theta)), expected, atol=5e-6)


def test_the_default_model_has_four_regimes():
    found = [regime(cost) for cost in (0.05, 0.1, 0.12, 0.13)]
    assert found == ["takeoff", "interior", "polarised", "trap"]


@pytest.mark.slow
@given(st.floats(0.2, 2), st.floats(0.2, 0.9), st.floats(0.3, 1.1))
def test_the_regime_says_where_dynasties_end(theta, eta, share_of_peak):
    model = UnifiedGrowth(base_schooling=theta, schooling_elasticity=eta)
    thresholds = cost_thresholds(model)
    cost = share_of_peak * thresholds.peak
    assume(all(abs(cost / threshold - 1) > 0.01 for threshold in thresholds))
    paths = dynasty_paths([0, 16], cost, model, generations=2000)
    low, high = paths.filter(generation=1999)["schooling_given"]
    outcomes = {
        "takeoff": low == high == 16,
        "interior": 0 < low < 16 and low == pytest.approx(high),
        "polarised": low == 0 < high,
        "trap": low == high == 0,
    }
    assert outcomes[regime(cost, model)]


def test_the_full_model_reduces_to_the_simple_one():
    model = UnifiedGrowth(
        hazard_levels=(0, 0, 0),
        ability_sd=0,
        parent_elasticity=0,
        community_elasticity=0,
        school_cost_end=0.083,
        school_cost_follows_tfp=True,
        initial_schooling=((9, 1),),
        classes=1,
    )
    result = epoch.simulate(model, seed=1, tables=["households"])
    full = result["households"]
    simple = dynasty_paths(
        [9], 0.083, generations=8, gross_return=result.series["gross_return"][-1]
    )
    assert_allclose(simple["schooling_given"], full["schooling_given"])
    assert simple["children"][-1] == pytest.approx(full["surviving_children"][-1])
    assert child_schooling(9, 0.083) == simple["own_schooling"][1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: regime(0), "cost must be a number"),
        (lambda: regime(math.nan), "cost must be a number"),
        (lambda: regime("0.1"), "cost must be a number"),
        (lambda: child_schooling(17, 0.1), "years must be a number from 0 to 16"),
        (lambda: cost_thresholds("unified-growth"), "model must be"),
        (lambda: dynasty_paths(4, 0.1), "initial_years must be a list"),
        (lambda: dynasty_paths([4], 0.1, generations=0), "generations must be"),
        (lambda: dynasty_paths(itertools.repeat(4), 0.1), "at most 1,000,000"),
        (lambda: dynasty_paths([4], 0.1, UnifiedGrowth(altruism=50)), "have time for"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
