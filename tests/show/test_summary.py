import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epoch
from epoch._base.text import number
from epoch._show.screen import interval
from epoch._statistics.estimates import Estimate, estimate, t_critical

MODEL = epoch.NelsonWinter(strategy="ga", periods=100)


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 19, 100, 5001, 999_999])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_critical_values_are_scipys(degrees, confidence):
    expected = stats.t.ppf((1 + confidence) / 2, degrees)
    assert t_critical(confidence, degrees) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("statistic", ["mean", "last"])
def test_a_summary_is_a_t_interval_over_runs(statistic):
    result = epoch.sweep(MODEL, grid={"demand": [2000, 4000]}, replicates=9, seed=1)
    summary = result.summary(["price"], statistic=statistic, confidence=0.9)
    assert summary["demand"].to_list() == [2000, 4000]
    for point in (0, 1):
        runs = result.series.filter(point=point).group_by("replicate")
        values = runs.agg(getattr(pl.col("price"), statistic)())["price"].to_numpy()
        ends = stats.ttest_1samp(values, 0).confidence_interval(0.9)
        mean, low, high = summary.select("mean", "low", "high").row(point)
        assert_allclose([mean, low], [values.mean(), ends.low])
        # Only a skewed sample's interval is drawn out, on the side of its tail.
        assert high > ends.high if stats.skew(values) > 0.3 else high == pytest.approx(ends.high)


def test_one_run_has_no_interval_and_equal_runs_no_spread():
    assert epoch.simulate(MODEL, seed=1).summary("price").select("low", "sd", "n").row(0) == (
        None,
        None,
        1,
    )
    assert estimate(np.full(7, 0.1))[:5] == (0.1, None, None, 0, 7)
    assert estimate(np.full(7, 0.1), exact=True)[:5] == (0.1, 0.1, 0.1, 0, 7)


def test_numbers_show_the_digits_that_matter():
    found = [number(x) for x in (None, 0.0, 3.0, 0.99996, 0.012345, 22345.6, 1e-7, 2e12)]
    assert found == ["-", "0", "3", "1.00", "0.0123", "22,346", "1e-07", "2e+12"]
    assert interval(Estimate(1.00012, 1.00004, 1.0002, 0.1, 9)) == "1.0001 [1.0000, 1.0002]"


def test_a_sweep_prints_its_first_points():
    text = repr(epoch.sweep(MODEL, grid={"demand": range(1000, 3000, 100)}, replicates=2, seed=1))
    assert "40 runs at 20 points" in text
    assert "\n2500 " in text
    assert "\n2600 " not in text
    assert max(map(len, text.splitlines())) <= 80
