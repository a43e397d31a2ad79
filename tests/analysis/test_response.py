import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

MODEL = epoch.NelsonWinter(strategy="ga", periods=60, n_firms=6)
BOOM = epoch.Shock(30, {"demand": 4000})
RUNS = {"replicates": 8, "seed": 1, "threads": 1}


def respond(model=MODEL, **options):
    return epoch.response(model, **{"shocks": [BOOM], "outputs": ["price"], **RUNS, **options})


def by_run(model, output, shocks=()):
    series = epoch.simulate(model, shocks=shocks, **RUNS).series
    values = np.full((RUNS["replicates"], model.periods), np.nan)
    values[series["replicate"], series["period"] - 1] = series[output].to_numpy()
    return values


def test_a_response_is_the_gap_between_two_plain_experiments():
    gaps = by_run(MODEL, "price", [BOOM]) - by_run(MODEL, "price")
    found = respond()
    assert np.allclose(found.paths["mean"], gaps.mean(axis=0), rtol=1e-9, atol=0)
    assert np.allclose(found.paths["q25"], np.quantile(gaps, 0.25, axis=0))
    assert not found.paths.filter(pl.col("lag") < 0)["mean", "low", "high", "q95"].to_numpy().any()
    means = gaps.mean(axis=0)
    expected = [means[29], means[np.abs(means).argmax()], means[-1], means.sum()]
    assert found.summary["mean"].to_list() == pytest.approx(expected)
    impact, peak = found.summary.head(2).iter_rows(named=True)
    assert peak["first"] == 30
    assert peak["low"] < impact["low"] < impact["high"] < peak["high"]
    assert found.notes == ()


def test_on_impact_the_price_moves_in_proportion_to_demand():
    vary = {"demand": [1500, 6000], "period": [10, 40]}
    found = respond(vary=vary, relative=True, outputs=["price", "cheap=1/price"])
    impacts = found.summary.filter(measure="impact")
    assert impacts.filter(output="price")["mean"].to_list() == pytest.approx([-0.5, -0.5, 1, 1])
    assert impacts.filter(output="cheap")["mean"].to_list() == pytest.approx([1, 1, -0.5, -0.5])
    assert impacts.filter(output="price")["first"].to_list() == [10, 40, 10, 40]
    assert len(found.plot().legends[0].texts) == 4


def test_a_duration_undoes_the_shock_and_a_date_moves_both_ends():
    model = MODEL.replace(demand=2500)
    two = [BOOM, epoch.Shock(35, {"demand": 2500})]
    lasting = respond(model, duration=5).paths
    assert lasting["shock_duration"].unique().to_list() == [5]
    assert lasting.drop("shock_duration").equals(respond(model, shocks=two).paths)
    moved = respond(model, shocks=two, vary={"period": [20]})
    early = respond(model, shocks=[epoch.Shock(20, BOOM.changes)], vary={"duration": [5]})
    assert moved.paths.drop("shock").equals(early.paths.drop("shock", "shock_duration"))


def test_a_window_and_an_executor_change_no_figure():
    with ThreadPoolExecutor(2) as pool:
        part = respond(during=(40, 50), executor=pool)
    assert part.paths.equals(respond().paths.filter(pl.col("period").is_between(40, 50)))
    assert part.summary["measure"].to_list() == ["peak", "last", "cumulative"]
    assert part.summary["first", "last"].row(-1) == (40, 50)


def test_an_extinct_industry_has_no_capital_and_no_price():
    model = MODEL.replace(exit_capital=20, losses_erode_capital=True, periods=120)
    slump = [epoch.Shock(30, {"unit_cost": 5.0, "exit_capital": 5000})]
    found = respond(model, shocks=slump, outputs=["price", "total_capital"])
    prices, paths = by_run(model, "price", slump), found.paths.filter(output="price")
    alive = np.isfinite(prices - by_run(model, "price")).sum(axis=0)
    assert alive[-1] < 4
    assert paths["n"].to_list() == alive.tolist()
    assert paths["mean"].is_null().to_list() == (alive < 8).tolist()
    capital = [np.nan_to_num(by_run(model, "total_capital", s)) for s in (slump, ())]
    expected = (capital[0] - capital[1]).mean(axis=0)
    assert np.allclose(found.paths.filter(output="total_capital")["mean"], expected)
    assert found.summary.filter(output="price", measure="cumulative")["mean"][0] is None
    assert "ended early (extinct)" in found.notes[-1]
    assert "not drawn where" in " ".join(found.plot().get_supxlabel().split())


def test_failed_runs_give_no_response_and_an_idle_shock_is_noted():
    found = respond(shocks=[epoch.Shock(30, {"demand": 1e12, "demand_elasticity": 0.01})])
    assert found.paths["n"].max() == 0
    assert "8 of 16 runs failed" in found.notes[0]
    found.plot()
    assert "moved none" in respond(shocks=[epoch.Shock(30, {"demand": 3000})]).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": []}, "needs a shock"),
        ({"outputs": ["survivors"]}, "one value a run"),
        ({"during": (1, 20)}, "ends before the shock"),
        ({"duration": 31}, "not undone"),
        ({"duration": 0}, "duration must be"),
        ({"duration": 5, "vary": {"duration": [3]}}, "both fixed and swept"),
        ({"duration": 5, "shocks": [BOOM, epoch.Shock(40, {"demand": 1})]}, "one period"),
        ({"vary": {"unit_cost": [0.1]}}, "varies only its shock"),
        ({"vary": {"demand": [1, 1]}}, "twice"),
        ({"vary": {"demand": [-1]}}, "demand must be"),
        ({"vary": {"period": [61]}}, "outside the run"),
        ({"relative": "yes"}, "True or False"),
        ({"replicates": 10**9}, "GB of memory"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(epoch.InputError, match=message):
        respond(**options)


def test_the_command_sweeps_saves_and_draws(tmp_path):
    words = (
        "response --model nelson-winter --periods 40 --shock 20:demand=4000 --duration 5 --seed 1 "
        "--vary demand=2000:4000:2000 --output price --replicates 3 --threads 1"
    )
    paths = ["--out", str(tmp_path / "found"), "--plot", str(tmp_path / "found.svg")]
    done = CliRunner().invoke(app, [*words.split(), *paths], catch_exceptions=False)
    assert done.exit_code == 0
    assert "then demand=3000 from period 25" in " ".join(done.output.split())
    assert len(pl.read_csv(tmp_path / "found" / "paths.csv")) == 80
    assert len(json.loads((tmp_path / "found" / "response.json").read_text())["shocks"]) == 2
