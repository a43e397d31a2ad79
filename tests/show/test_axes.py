"""Meanings and time on the axes, outputs against outputs, and histograms of agents."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._model.wording import Wording, label
from epoch._show.plots import against

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Economy(epoch.Model, time=epoch.Time("year", start=1960, step=0.25)):
    periods: int = 8
    slope: float = epoch.parameter(1.0, "κ, slope of the Phillips curve")
    fragile: bool = False
    inflation = epoch.output("rise in prices; a share")

    def start(self, state, rng):
        state.inflation = state.unemployment = state.level = 0.0
        state.cash = np.zeros(10)

    def step(self, state, rng):
        state.unemployment = rng.uniform(0.02, 0.1)
        state.inflation = 0.06 - self.slope * state.unemployment
        state.level = 1234.5 + 1e-5 * rng.normal()
        state.cash = rng.normal(size=10)
        if self.fragile and state.unemployment > 0.095:
            raise ValueError("a slump")


@pytest.fixture(scope="module")
def sweep():
    how = {"replicates": 6, "seed": 1, "tables": ["agents"], "threads": 1}
    return epoch.sweep(Economy(), grid={"slope": [1.0, 2.0]}, **how)


def said(figure):
    return figure.get_supxlabel().replace("\n", " ")


@pytest.mark.parametrize(
    ("name", "meaning", "expected"),
    [
        ("unit_cost", "c, the cost of a unit of capital", "Cost of a unit of capital, c"),
        ("demand", "D in p = D / Q^(1/η)", "Demand, D"),
        ("wage", "w, per effective worker", "Wage, w"),
        ("capital_share", "α", "Capital share, α"),
        ("ga.bits", "bits of a string; value v proposes v / 2", "Bits of a string"),
        ("welfare", "consumer surplus gained since period 1, plus total profit", "Welfare"),
        ("gdp", "", "gdp"),
        ("x_t", "", "x_t"),
    ],
)
def test_a_label_is_the_meaning_where_that_is_short(name, meaning, expected):
    assert label(name, meaning) == expected


def test_outputs_that_are_described_alike_go_by_their_names():
    assert Wording({"first": "a share", "other": "a share"}).output("first") == "First"


def test_a_model_is_drawn_over_its_own_time_also_without_its_code(sweep, tmp_path):
    stored = epoch.load(sweep.save(tmp_path / "runs"))
    axes = stored.plot("inflation", x="year").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Year", "Rise in prices")
    assert list(axes.lines[0].get_xdata()) == [1960 + quarter / 4 for quarter in range(8)]
    assert axes.figure.legends[0].get_title().get_text() == "Slope of the Phillips curve, κ"
    assert list(sweep.plot("inflation", x="period").axes[0].lines[0].get_xdata()) == [*range(1, 9)]


def test_unified_growth_and_its_responses_are_drawn_over_years():
    shocks = [epoch.Shock(2, {"altruism": 0.3})]
    result = epoch.simulate("unified-growth", {"periods": 4}, shocks=shocks, tables=["households"])
    line, shock = result.plot("gini").axes[0].lines
    assert (list(line.get_xdata()), shock.get_xdata()[0]) == (list(result.series["year"]), 1900)
    found = epoch.response(result.model, shocks=shocks, outputs=["gini"], replicates=1)
    assert list(found.plot().axes[0].lines[1].get_xdata()) == [1880, 1900, 1920]
    shares, edges, _ = result.plot("births", period=1).axes[0].patches[0].get_data()
    births, mass = result["households"].filter(period=1)["births", "mass"].to_numpy().T
    assert shares == pytest.approx(np.histogram(births, edges, weights=mass / mass.sum())[0])


@pytest.mark.parametrize("time", [3, "", ("year", 1860, 20)])
def test_a_bad_time_is_refused(time):
    with pytest.raises(epoch.InputError, match="time"):
        type("Odd", (epoch.Model,), {"__module__": __name__}, time=time)


def test_an_output_against_another_has_a_dot_for_each_period_or_run(sweep):
    rows = sweep.series.filter(pl.col("period") >= 3, slope=2.0)
    dots = sweep.plot(x="unemployment", y="inflation", during=(3, None)).axes[0].collections
    assert np.array_equal(dots[1].get_offsets(), rows["unemployment", "inflation"].to_numpy())
    figure = sweep.plot("inflation", x="u=100*unemployment", during=(3, 8), statistic="mean")
    means = rows["unemployment", "inflation"].to_numpy().reshape(6, 6, 2).mean(axis=1) * [100, 1]
    assert np.allclose(figure.axes[0].collections[1].get_offsets(), means)
    figure = sweep.plot("inflation", x="unemployment", log="y")
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("linear", "log")
    assert f"Not drawn: {(sweep.series['inflation'] <= 0).sum()} of 96 dots" in said(figure)


def test_a_period_that_was_not_recorded_is_refused():
    result = epoch.simulate(Economy(), seed=1, every=4, tables=["agents"])
    for options in ({"y": "cash"}, {"y": "inflation", "x": "unemployment"}):
        with pytest.raises(epoch.InputError, match="recorded"):
            result.plot(**options, period=3)


def test_a_sample_of_many_dots_keeps_those_that_lie_apart(monkeypatch):
    monkeypatch.setattr(against, "_MOST_DOTS", 100)
    places = np.random.default_rng(1).normal(size=(2, 5000))
    places[:, 4321] = 1000, -1000
    whole = against._Dots(np.zeros(5000, np.intp), places)
    dots, _, notes = against._chosen(lambda: iter([whole]), ("x", "y"), None, whole=False)
    assert len(dots.runs) < 150
    assert dots.places[0].max() == 1000
    assert "Of 5,000 dots" in notes[0]


def test_a_histogram_of_agents_pools_the_runs_of_each_scenario(sweep):
    figure = sweep.plot("cash", period=3)
    shares, edges, _ = figure.axes[0].patches[-1].get_data()
    cash = sweep["agents"].filter(period=3, slope=2.0)["cash"]
    assert cash.min() < 0
    assert shares == pytest.approx(np.histogram(cash, edges)[0] / 60)
    assert said(figure) == "Year 1960.5: 120 agents from 12 runs."


def test_failed_runs_are_left_out_only_when_asked():
    result = epoch.simulate(
        Economy(fragile=True), replicates=8, seed=1, tables=["agents"], threads=1
    )
    left = result.runs["reason"].null_count()
    for options in ({"y": "cash"}, {"y": "inflation", "x": "unemployment"}):
        with pytest.raises(epoch.InputError, match=f"{8 - left} of 8 runs failed"):
            result.plot(**options)
        assert f"{left} runs" in said(result.plot(**options, missing="omit"))


def test_the_ticks_of_runs_that_barely_differ_do_not_touch(sweep):
    figure = sweep.plot("level", "inflation", "unemployment", kind="histogram")
    figure.draw_without_rendering()
    boxes = [tick.get_window_extent() for tick in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 1
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
