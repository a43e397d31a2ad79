import numpy as np
import polars as pl
import pytest

import epoch
from epoch._papers.claims import Settings
from epoch.models.takeoff.paper import claims as paper
from epoch.models.takeoff.paper.study import CAPITALS, set_b
from paper_runs import claim, figure, quick

NAME = "takeoff"


@pytest.mark.slow
def test_the_paper_fails_where_it_is_known_to():
    for failing, reason in (
        ("Table 1: runs of 125 that end high, from x = 0.01", "0 of 3 are within 3"),
        ("Set A: runs of 625 that end in a steady state's band", "can lock"),
        ("Set B: mean period of convergence", "near period 3,500"),
    ):
        assert claim(NAME, failing).verdict == "not reproduced"
        assert reason in claim(NAME, failing).explanation
    for holding in ("end high, from x = 0.1", "without crossover", "2a and 2c: initial capital"):
        assert claim(NAME, holding).verdict == "reproduced"
    assert quick(NAME).scorecard["controls", "controls_held"].row(0) == (1, 1)


def test_economies_that_are_early_are_not_said_to_be_late():
    runs = set_b(Settings(threads=1), 10, {"ga.mutation_rate": 0.011, "periods": 1500})
    # Made-up dates: early, close together, and missing for half of the runs, though none locks.
    dates = np.where(np.arange(10) < 5, np.nan, 700 + np.arange(10))
    training = np.minimum(runs.training, 0.22)
    found = list(paper._set_b_claims(runs._replace(converged=dates, training=training)))
    converge, mean, spread = (each.explanation for each in found[1:4])
    assert all(text.startswith("epoch's value is below") for text in (converge, mean, spread))
    # The paper's dates are of economies that converged. The median counts those that did not.
    label = "Survivors only: 5 of 10 runs had not reached the date."
    assert [each.note for each in found[1:5]] == ["", label, label, label]
    assert found[2].numbers.value == 707
    assert found[5].verdict == "not reproduced"


def test_too_few_high_runs_are_not_called_too_many_and_counts_stay_possible():
    few = paper._count_claim("", 3, np.array([0.0, 0.0, 1.0]), 25, 1)
    assert "give 0 to 1, and 0 of 3" in few.explanation
    assert few.numbers.low == 0
    assert paper._count_claim("", 25, np.array([25.0, 25.0, 24.0]), 25, 1).numbers.high == 25


def test_capital_that_matters_is_noticed():
    outcomes = pl.DataFrame({"initial_capital": CAPITALS * 4}).with_columns(
        repeat=0, initial_human_capital=0.01, high=pl.col("initial_capital") == CAPITALS[2]
    )
    found = paper._capital_claim(outcomes, "", (0.01,))
    assert (found.measured, found.verdict) == (4, "not reproduced")


@pytest.mark.slow
def test_the_figures_draw_the_runs():
    trap, outcomes, one, six = (figure(NAME, f"figure-{number}") for number in range(1, 5))
    assert [len(each.axes) for each in (trap, outcomes, one, six)] == [2, 3, 2, 1]
    training, capital = (axes.lines[0].get_ydata() for axes in trap.axes)
    assert training[0] == pytest.approx(0.3, abs=0.1)
    assert (training[-1], capital[-1]) == pytest.approx((0, 0.0321), abs=0.015)
    low, borderline, high = (
        [len(dots.get_offsets()) for dots in axes.collections] for axes in outcomes.axes
    )
    assert (low, sum(borderline), high) == ([25, 0], 25, [0, 25])
    assert outcomes.axes[1].collections[1].get_offsets()[:, 1].min() > 0.6

    result = epoch.simulate(NAME, replicates=6, seed=1, threads=1)
    paths = result.series["training"].to_numpy().reshape(6, -1)
    for line, path in zip(six.axes[0].lines, paths, strict=False):
        assert np.array_equal(line.get_ydata(), path[line.get_xdata()])
    first = result.runs.drop_nulls("converged_period").row(0, named=True)
    periods, training = one.axes[0].lines[0].get_data()
    assert periods[0] < first["takeoff_period"] < periods[-1]
    assert np.array_equal(training, paths[first["replicate"], periods])
