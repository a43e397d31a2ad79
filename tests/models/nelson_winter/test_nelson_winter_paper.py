from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import epoch
from epoch.models.nelson_winter.paper import claims as paper
from epoch.models.nelson_winter.paper.study import FIXED_SHARES, LEARNERS, STRATEGIES, Study
from paper_runs import claim, figure, lines, quick

NAME = "nelson-winter"


def every_period(strategy, seed, output):
    """The paper's ten quick runs of an industry under calibration A, with nothing thinned."""
    options = {"replicates": 10, "seed": seed, "threads": 1, "outputs": [output]}
    series = epoch.simulate(NAME, {"strategy": strategy}, **options).series
    return series[output].to_numpy().reshape(10, -1)


@pytest.mark.slow
def test_the_verdicts_that_show_in_ten_runs_under_both_calibrations():
    found = quick(NAME)

    def verdicts(words):
        return found.claims.filter(pl.col("claim").str.contains(words))["kind", "verdict"].rows()

    holding = verdicts("learners are more productive|the price is higher")
    assert holding == [("published", "reproduced")] * 4
    assert verdicts("The gain comes from learning") == [("control", "does not hold")] * 2
    assert found.scorecard["claims", "controls", "controls_held"].row(0) == (26, 2, 0)


def test_the_tests_use_the_papers_sampled_periods_and_say_so():
    output = "equivalent_firms"
    fixed, ga = (
        every_period("fixed", 1, output)[:, 39::40],
        every_period("ga", 2, output)[:, 39::40],
    )
    tests = quick(NAME).tables["nelson-winter/tests"]
    (row,) = tests.filter(calibration="A", output=output, second="Gen20").to_dicts()
    assert row["p, run means"] == pytest.approx(
        stats.mannwhitneyu(fixed.mean(1), ga.mean(1), method="exact")[1]
    )
    assert row["p, pooled"] == pytest.approx(stats.mannwhitneyu(fixed.ravel(), ga.ravel())[1], 1e-3)
    assert "every 40th period" in claim(NAME, "A. Learning leaves concentration").note


def test_spending_is_not_credited_where_learners_spend_less_and_random_firms_gain_nothing():
    def runs(productivity, share):
        series = {"max_productivity": productivity + np.arange(10) / 100, "mean_rd_rate": share}
        return SimpleNamespace(series=pl.DataFrame(series), runs=range(10))

    study = Study.__new__(Study)
    study.name, study.runs, study.contests = "A", 10, {}
    study.results = {name: runs(1, 0.1) for name in (*STRATEGIES, *FIXED_SHARES)}
    study.results |= {name: runs(1 + place, 0.05) for place, name in enumerate(LEARNERS)}
    assert paper._control(study).explanation == "10 runs each do not tell Gen20 from random."


@pytest.mark.slow
def test_the_figures_draw_the_runs():
    for name, output in ((2, "max_productivity"), (3, "total_rd"), (4, "mean_profit")):
        pooled = every_period("fixed", 1, output)[:5, 39::40]
        axes = figure(NAME, f"figure-{name}").axes[0]
        heights = axes.patches[0].get_path().vertices[:, 1]
        assert (heights.min(), heights.max()) == pytest.approx(np.quantile(pooled, (0.25, 0.75)))
        assert axes.lines[4].get_ydata()[0] == pytest.approx(np.median(pooled))
        assert len(axes.patches) == len(STRATEGIES)

    long = {"strategy": "ga", "periods": 10_000}
    firms = epoch.simulate(NAME, long, seed=2, every=10, tables=["firms"])["firms"].filter("active")
    periods, shares = figure(NAME, "figure-5").axes[0].lines[0].get_data()
    assert np.array_equal(periods, firms["period"])
    assert np.array_equal(shares, firms["rd_share"])

    tables = quick(NAME).tables
    best = {"calibration": "A", "output": "max_productivity"}
    ends = {name: line[-1] for name, line in lines(figure(NAME, "figure-6").axes[2]).items()}
    last = dict(tables["nelson-winter/long-run"].filter(**best)["industry", "median"].rows())
    assert ends == pytest.approx(last)
    medians = dict(tables["nelson-winter/outcomes"].filter(**best)["industry", "median"].rows())
    drawn = lines(figure(NAME, "control").axes[0])
    assert drawn.pop("fixed share") == pytest.approx([medians[n] for n in ("NW20", *FIXED_SHARES)])
    assert {name: dot[0] for name, dot in drawn.items()} == pytest.approx(
        {name: medians[name] for name in (*LEARNERS, "random")}
    )
