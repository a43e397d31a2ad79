import numpy as np
import polars as pl
import pytest
from scipy import stats
from typer.testing import CliRunner

import epoch
from epoch._api.result import Result
from epoch._cli import app
from epoch._records.record import Record

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")


def industry(run=epoch.simulate, settings=None, **options):
    settings = {"strategy": "ga", "periods": 45, "n_firms": 8, **(settings or {})}
    options = {"replicates": 3, "seed": 1, "threads": 1, "tables": ["firms"], **options}
    return run("nelson-winter", settings, **options)


def said(figure):
    return " ".join(figure.get_supxlabel().split())


def test_ranks_follow_a_known_law_without_those_that_left():
    result = industry(every=10)
    firms = result["firms"].with_columns(
        capital=(1 + pl.col("replicate")) * pl.col("period") / (8 - pl.col("firm")),
        active=pl.col("firm") > 1,
    )
    tables = {"series": result.series, "runs": result.runs, "firms": firms}
    result = Result(Record(result._record.experiment, tables))
    for during, period in ((None, 45), ((1, 39), 30)):
        figure = result.plot("capital", kind="ranks", during=during)
        ranks, sizes = figure.axes[0].lines[0].get_data()
        assert list(ranks) == [1, 2, 3, 4, 5, 6]
        assert sizes == pytest.approx(2 * period / ranks)
        assert f"Period {period}, in 3 runs" in said(figure)


def test_growth_rates_are_those_of_each_firm_over_equal_steps():
    result = industry(every=10)
    rows = result["firms"].filter(pl.col("period").is_between(20, 40))
    rates = rows.select(pl.col("capital").log().diff().over("replicate", "firm")).drop_nulls()
    rates = rates["capital"].to_numpy()
    figure = result.plot("capital", kind="growth", during=(15, None))
    dots, normal, laplace = figure.axes[0].lines
    density = np.histogram(rates, 5, density=True)[0]
    assert dots.get_ydata() == pytest.approx(density[density > 0])
    x, mean, sd = normal.get_xdata(), rates.mean(), rates.std()
    assert normal.get_ydata() == pytest.approx(stats.norm.pdf(x, mean, sd))
    assert laplace.get_ydata() == pytest.approx(stats.laplace.pdf(x, mean, sd / 2**0.5))
    assert "Growth over 10 periods" in said(figure)


def test_ranks_are_of_a_period_that_all_the_runs_reach():
    result = industry(shocks=[epoch.Shock(20, {"exit_capital": 1e9, "unit_cost": 1e3})])
    assert set(result.runs["status"]) == {"extinct"}
    assert "Period 20, in 3 runs" in said(result.plot("capital", kind="ranks"))
    assert "3 ended early" in said(result.plot("capital", kind="growth"))
    with pytest.raises(epoch.InputError, match="all the runs reach"):
        result.plot("capital", kind="ranks", during=(30, 40))


def test_a_sweep_gets_a_line_or_a_panel_for_each_point(tmp_path):
    result = industry(epoch.sweep, grid={"demand": [2000, 4000]}, out=tmp_path / "runs")
    assert len(result.plot("capital", kind="ranks").axes[0].lines) == 2
    titles = [axes.get_title("left") for axes in result.plot("capital", kind="growth").axes]
    assert ["2000" in title for title in titles] == [True, False]
    words = ["plot", str(tmp_path / "runs"), "--output", "rd", "--table", "firms"]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0


@pytest.mark.parametrize(
    ("recording", "outputs", "options", "message"),
    [
        ({"tables": []}, ["capital"], {"kind": "ranks"}, "was not recorded"),
        ({"every": 100}, ["capital"], {"kind": "growth"}, "no growth rate"),
        ({}, [], {"kind": "ranks"}, "name the column"),
        ({}, ["price"], {"kind": "ranks"}, "unknown column of firms"),
        ({}, ["capital"], {"table": "series"}, "unknown table of agents"),
        ({}, ["capital"], {"table": "firms", "kind": "bands"}, "'ranks' or 'growth'"),
        ({}, ["capital"], {"kind": "ranks", "statistic": "mean"}, "takes no statistic"),
    ],
)
def test_what_cannot_be_drawn_is_refused(recording, outputs, options, message):
    with pytest.raises(epoch.InputError, match=message):
        industry(**recording).plot(*outputs, **options)
