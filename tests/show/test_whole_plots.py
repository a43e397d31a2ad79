"""A plot draws what all its runs have, says what it lacks, and loses no period."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epoch
from epoch._records.bands import MAX_PERIODS, telling
from partial_runs import LATE, Bankrupt, Crash, Firm, by_run, firms

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


def notes(axes):
    return " ".join(" ".join(note.get_text() for note in axes.texts).split())


def heights(axes):
    return np.asarray(axes.lines[0].get_ydata(), dtype=float)


@pytest.mark.parametrize(("kind", "words"), [(Firm, "failed"), (Bankrupt, "ended early")])
def test_a_band_stops_where_the_first_run_does(kind, words):
    result = firms(kind)
    debts = by_run(result, "debt")
    left = np.isfinite(debts[:, -1])
    figure, lack = result.plot("debt"), f"{(~left).sum()} of 30 runs {words}"
    assert heights(figure.axes[0]) == pytest.approx(np.median(debts, axis=0), nan_ok=True)
    assert 0 < np.isfinite(heights(figure.axes[0])).sum() < 40
    assert notes(figure.axes[0]) == f"Not drawn where {lack}"
    assert "--missing omit" in " ".join(figure.get_supxlabel().split())
    axes = result.plot("debt", missing="omit").axes[0]
    survivors = debts[left] if kind is Firm else debts
    assert heights(axes) == pytest.approx(np.nanmedian(survivors, axis=0))
    assert notes(axes) == f"Survivors only: {lack}"


@pytest.fixture(scope="module")
def risks():
    grid = {"risk": [0.1, 0.2, 1.5], "periods": [39, 40]}
    return epoch.sweep(Firm(), grid=grid, replicates=10, seed=1, threads=1)


DRAWN = {
    "lines": lambda axes: sum(np.isfinite(line.get_ydata()).sum() for line in axes.lines),
    "heatmap": lambda axes: axes.collections[0].get_array().count(),
    "scatter": lambda axes: len(np.ma.compress_rows(axes.collections[0].get_offsets())),
    "boxes": lambda axes: sum(np.isfinite(box.get_path().vertices).all() for box in axes.patches),
    "histogram": lambda axes: sum(bars.get_data().values.any() for bars in axes.patches) / 2,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DRAWN)
def test_every_kind_leaves_out_just_the_points_that_lack_runs(risks, kind):
    for missing, points, words in (("null", 4, "Not drawn where"), ("omit", 6, "Survivors only:")):
        figure = risks.plot("debt", kind=kind, missing=missing)
        assert DRAWN[kind](figure.axes[0]) == points
        said = " ".join(map(notes, figure.axes))
        assert f"{words} {risks.runs['reason'].count()} of 60 runs failed" in said


def test_a_mean_over_points_is_null_if_one_of_them_is():
    one = {"x": "periods", "kind": "lines"}
    grid = {"periods": [38, 39, 40], "risk": [0.1, 1.5], "spare": [0, 1]}

    class Spare(Firm):
        spare: int = 0

    study = epoch.sweep(Spare(), grid=grid, replicates=10, seed=1, threads=1)
    assert np.isnan(heights(study.plot("debt", **one).axes[0])).all()
    assert np.isfinite(heights(study.plot("debt", **one, missing="omit").axes[0])).all()


def test_a_whole_plot_says_nothing_of_survivors():
    figure = firms(risk=0.1).plot()
    assert all(np.isfinite(heights(axes)).all() and not axes.texts for axes in figure.axes)
    assert "omit" not in figure.get_supxlabel()


def test_agents_of_survivors_are_drawn_only_if_asked_for():
    class Sizes(Firm):
        def start(self, state, rng):
            state.debt, state.size = 0.0, np.arange(1.0, 5)

    result = epoch.simulate(Sizes(), replicates=10, seed=1, threads=1, tables=["agents"])
    lack = f"{result.runs['reason'].count()} of 10 runs failed"
    with pytest.raises(epoch.InputError, match=lack):
        result.plot("size", kind="ranks")
    said = result.plot("size", kind="ranks", missing="omit").get_supxlabel()
    assert f"Survivors only: {lack}" in " ".join(said.split())


def test_a_date_is_drawn_as_the_share_that_has_reached_it():
    result = epoch.simulate("takeoff", LATE, replicates=20, seed=1)
    dates = result.runs["takeoff_period"].fill_null(10**9).to_numpy()
    for figure in (result.plot(), result.plot("takeoff_period"), result.plot(kind="reached")):
        periods, shares = figure.axes[0].lines[0].get_data()
        assert dict(zip(periods, shares, strict=True)) == {
            period: (dates <= period).mean() for period in (0, *dates[dates < 224], 223)
        }
    with pytest.raises(epoch.InputError, match="training is not one"):
        result.plot("training", kind="reached")


def test_a_sweep_of_dates_draws_medians_that_count_those_who_wait():
    grid = {"periods": [100, 224, 400]}
    study = epoch.sweep("takeoff", {"initial_human_capital": 0.1}, grid=grid, replicates=9, seed=1)
    median = study.runs.filter(periods=400)["takeoff_period"].median()
    axes = study.plot("takeoff_period").axes[0]
    assert heights(axes) == pytest.approx([np.nan, median, median], nan_ok=True)
    assert axes.get_ylabel() == "Median takeoff period"
    assert axes.get_title("right") == "15 of 27 runs reached it"


def test_a_crash_of_one_period_is_drawn():
    result = epoch.simulate(Crash(), replicates=2, seed=1, threads=1)
    periods, medians = result.plot("price").axes[0].lines[0].get_data()
    assert (periods[0], periods[medians.argmin()], periods[-1]) == (1, 503, 6001)
    assert medians == pytest.approx(np.median(by_run(result, "price"), axis=0)[periods - 1])


@given(st.integers(1, 30_000), st.integers(0, 2**32))
def test_the_periods_that_are_drawn_keep_every_peak_and_gap(count, seed):
    rng = np.random.default_rng(seed)
    line, gap = rng.normal(size=count), rng.integers(count)
    line[gap] = np.nan
    kept = telling(line)
    assert {0, gap, count - 1} <= set(kept.tolist())
    assert len(kept) <= 4 * MAX_PERIODS + 1
    near = -(-count // MAX_PERIODS)
    for place in rng.choice(np.flatnonzero(np.isfinite(line)), 20) if count > 1 else ():
        beside = line[kept[abs(kept - place) < near]]
        assert np.nanmin(beside) <= line[place] <= np.nanmax(beside)
