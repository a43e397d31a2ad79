import json
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._analysis.calibrate import runs as moment_runs
from in_process import run

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

HISTORY = Path(__file__).parents[3] / "shared/data/us_history.csv"
GROWTH = epoch.UnifiedGrowth(classes=10, ability_nodes=5)
INDUSTRY = epoch.NelsonWinter(strategy="fixed", periods=100, n_firms=8)
#: Frequent innovations make their size known well enough that 5% is no matter of chance.
BUSY = INDUSTRY.replace(initial_innovation_prob=0.5)
#: Without innovation there is no randomness, and total capital has a closed form.
STILL = INDUSTRY.replace(periods=30, initial_innovation_prob=0.0)
DEMAND = {"demand": (1000, 5000)}


def capital(periods, demand=2500.0, cost=0.1):
    steady = 0.9 * demand / (0.01 + 0.9 * cost)
    return steady - (steady - 400) * (0.99 - 0.9 * cost) ** (np.asarray(periods) - 1.0)


def table(periods=range(2, 31, 4), **options):
    return pl.DataFrame({"period": periods, "total_capital": capital(periods, **options)})


def fit(model=STILL, **options):
    defaults = {"data": table(), "ranges": DEMAND, "bootstrap": 0, "seed": 1, "threads": 1}
    return epoch.calibrate(model, **defaults | options)


def estimates(found):
    return dict(found.estimates.select("parameter", "estimate").rows())


@pytest.mark.slow
def test_it_recovers_the_parameters_of_unified_growth():
    truth = {"school_cost_start": 0.09, "school_cost_end": 0.05, "tfp_growth_scale": 0.13}
    ranges = dict(zip(truth, [(0.04, 0.12), (0.03, 0.09), (0.02, 0.3)], strict=True))
    found = fit(GROWTH, data=epoch.simulate(GROWTH, truth, seed=2), ranges=ranges)
    assert estimates(found) == pytest.approx(truth, rel=1e-4)
    assert found.model.tfp_growth_scale == estimates(found)["tfp_growth_scale"]
    assert found.provenance["replicates"] == 1
    assert not found.notes


@pytest.mark.long
def test_it_recovers_the_parameters_of_a_stochastic_industry_from_other_draws():
    truth = {"demand": 2600.0, "rd_fixed": 0.2, "innovation_sd": 0.04}
    ranges = dict(zip(truth, [(1000, 5000), (0.05, 0.5), (0.01, 0.1)], strict=True))
    data = epoch.simulate(BUSY, truth, replicates=200, every=20, seed=2)
    match = ["total_capital", "total_rd", "max_productivity:log", "price:log"]
    found = fit(BUSY, data=data, ranges=ranges, match=match, replicates=100, bootstrap=20)
    assert estimates(found) == pytest.approx(truth, rel=0.05)
    assert found.estimates["identified"].all()
    assert found.provenance["resampled"] == "units"
    assert max(map(len, str(found).split("\n"))) <= 80


@pytest.mark.slow
def test_the_interval_of_a_panel_is_the_textbook_one():
    # Capital is linear in demand, so the estimate is the mean of the units' own demands.
    demands = np.random.default_rng(1).normal(2500, 200, 40)
    data = pl.concat(table(demand=d).with_columns(firm=pl.lit(f"no {d}")) for d in demands)
    found = fit(data=data, unit="firm", bootstrap=200).estimates.row(0, named=True)
    assert found["estimate"] == pytest.approx(demands.mean())
    margin = 1.96 * demands.std(ddof=1) / math.sqrt(40)
    assert found["high"] - found["low"] == pytest.approx(2 * margin, rel=0.2)


@pytest.mark.slow
def test_the_interval_of_one_noisy_history_is_near_that_of_least_squares():
    periods = np.arange(2, 31)
    noise = np.random.default_rng(1).normal(0, 300, len(periods))
    data = pl.DataFrame({"period": periods, "total_capital": capital(periods) + noise})
    found = fit(data=data, bootstrap=100)
    slope = capital(periods, demand=2501) - capital(periods)
    row = found.estimates.row(0, named=True)
    assert row["estimate"] == pytest.approx(2500 + slope @ noise / (slope @ slope))
    assert 0.5 < (row["high"] - row["low"]) / (2 * 1.96 * 300 / np.linalg.norm(slope)) < 2
    assert found.provenance["resampled"] == "residuals"


@pytest.mark.slow
def test_one_history_of_a_stochastic_model_gets_the_models_own_randomness():
    data = epoch.simulate(BUSY, every=20, seed=2)
    options = {"data": data, "ranges": {"innovation_sd": (0.005, 0.3)}, "bootstrap": 40}
    found = fit(BUSY, match="max_productivity", **options)
    row = found.estimates.row(0, named=True)
    assert found.provenance["resampled"] == "histories"
    assert row["low"] < 0.05 < row["high"]
    # Larger steps bring more luck, so the interval reaches further up than down.
    assert row["high"] - row["estimate"] > 1.5 * (row["estimate"] - row["low"]) > 0.01


@pytest.mark.slow
def test_jumps_in_the_moments_do_not_shrink_the_interval():
    # With few classes, the share with higher schooling moves in steps.
    exact = epoch.simulate(GROWTH, seed=1).series
    noise = np.exp(np.random.default_rng(1).normal(0, 0.3, len(exact)))
    data = exact.select("year", pl.col("share_higher") * noise)
    found = fit(GROWTH, data=data, ranges={"school_cost_end": (0.03, 0.09)}, bootstrap=40)
    row = found.estimates.row(0, named=True)
    assert row["low"] < 0.055 < row["high"]


@pytest.mark.slow
def test_the_numbers_depend_on_neither_threads_nor_batches(monkeypatch):
    options = {"data": epoch.simulate(INDUSTRY, every=50, seed=2), "replicates": 4, "bootstrap": 20}
    whole = fit(INDUSTRY, **options)
    monkeypatch.setattr(moment_runs, "_BATCH_BYTES", 10_000)
    parted = fit(INDUSTRY, threads=2, **options)
    assert parted.draws.equals(whole.draws)
    assert (parted.estimates.rows(), parted.j_test) == (whole.estimates.rows(), whole.j_test)


@pytest.mark.slow
def test_it_says_what_is_not_identified():
    # The price depends on demand and productivity through their ratio, and no firm has a GA.
    data = pl.DataFrame({"period": 1, "price": 40.0, "total_capital": 400.0, "active_firms": 8})
    data = data.with_columns(mean_rd_rate=0.2)
    ranges = DEMAND | {"initial_productivity": (0.1, 0.3), "ga.mutation_rate": (0, 1)}
    found = fit(data=data, ranges=ranges | {"rd_fixed": (0.05, 0.5)})
    assert found.estimates["identified"].to_list() == [False, False, False, True]
    assert "undone by initial_productivity" in found.notes[0]
    assert "moves none of the matched moments" in found.notes[2]
    assert estimates(found)["rd_fixed"] == pytest.approx(0.2)


@pytest.mark.slow
def test_a_trade_off_is_seen_through_the_noise_of_a_stochastic_model():
    # Only the ratio of these two enters the model.
    ranges = {"initial_innovation_prob": (0.02, 0.1), "calibration_rd": (0.04, 0.2)}
    data = epoch.simulate(INDUSTRY, replicates=20, every=25, seed=2)
    found = fit(INDUSTRY, data=data, ranges=ranges, match="max_productivity:log", replicates=20)
    assert not found.estimates["identified"].any()


@pytest.mark.slow
def test_two_separate_answers_are_reported():
    # With unit elasticity, profit in period 2 is D - c K₂, a parabola in c.
    def profit(cost):
        return 3000 - cost * capital(2, demand=3000, cost=cost)

    data = pl.DataFrame({"period": 2, "total_profit": profit(2.0)})
    found = fit(data=data, ranges={"unit_cost": (1, 7)})
    assert profit(estimates(found)["unit_cost"]) == pytest.approx(profit(2.0))
    assert "fits as well" in found.notes[0]


@pytest.mark.slow
def test_it_says_when_an_estimate_sits_on_a_bound():
    with pytest.warns(epoch.EpochWarning, match="not identified: it sits on the lower bound"):
        found = fit(ranges={"demand": (3000, 5000)})
    assert found.estimates.select("on_bound", "identified", "low").row(0) == (True, False, None)
    assert estimates(found)["demand"] == pytest.approx(3000)


@pytest.mark.slow
def test_whole_numbers_are_estimated_as_such():
    data = table().with_columns(mean_profit=(2500 - 0.1 * pl.col("total_capital")) / 8)
    found = fit(data=data, ranges=DEMAND | {"n_firms": (2, 30)}, bootstrap=20)
    assert estimates(found) == {"demand": pytest.approx(2500), "n_firms": 8}
    assert set(found.draws["n_firms"]) == {8}


@pytest.mark.slow
def test_yearly_data_with_gaps_in_other_units(tmp_path):
    # Each period is five years, and each year shows its period's capital in thousands.
    years = np.arange(1896, 1951)
    values = capital((years - 1896) // 5 + 1, cost=0.15) / 1000
    cells = ["" if year % 7 == 0 else f"{v:.9f}" for year, v in zip(years, values, strict=True)]
    rows = [f"{y};{cell.replace('.', ',')};x" for y, cell in zip(years, cells, strict=True)]
    (tmp_path / "data.csv").write_text("\n".join(["Year;Total Capital;Source", *rows]))
    options = {"data": tmp_path / "data.csv", "ranges": {"unit_cost": (0.05, 0.3)}}
    model = STILL.replace(demand=2500)
    with pytest.raises(epoch.InputError, match="--dates"):
        fit(model, **options)
    options |= {"dates": (1900, 5), "window": 4}
    with pytest.raises(epoch.InputError, match="total_capital:index"):
        fit(model, **options)
    for transform in ("index", "growth"):
        found = fit(model, match=f"total_capital:{transform}", **options)
        assert estimates(found)["unit_cost"] == pytest.approx(0.15, rel=1e-5)
        assert found.moments["date"].to_list() == list(range(1905, 1951, 5))


@pytest.mark.slow
def test_moments_over_time():
    found = fit(moments=["mean", "sd", "autocorrelation", "volatility"])
    values = table()["total_capital"].to_numpy()
    gaps = values - values.mean()
    expected = [values.mean(), values.std(ddof=1), gaps[1:] @ gaps[:-1] / (gaps @ gaps)]
    expected.append(np.diff(values).std(ddof=1))
    assert found.moments["observed"].to_list() == pytest.approx(expected)
    assert estimates(found)["demand"] == pytest.approx(2500)


#: The dates that each unit has, out of six. 50 is past the model's last period.
PANEL = {
    "full": [2, 6, 10, 14, 18, 22],
    "late": [10, 14, 18, 22],
    "holed": [2, 6, 14, 18, 22],
    "sparse": [2, 10, 18],
    "once": [14],
    "outside": [50],
}


def panel(units):
    return pl.concat(table(dates).with_columns(unit=pl.lit(name)) for name, dates in units.items())


@pytest.mark.slow
@pytest.mark.parametrize("moments", [["path"], ["mean", "sd", "autocorrelation"], ["path", "sd"]])
@pytest.mark.parametrize(
    ("transform", "counts", "left_out"),
    [
        ("level", [3, 2, 3, 4, 4, 3], {"outside"}),
        ("log", [3, 2, 3, 4, 4, 3], {"outside"}),
        ("index", [2, 2, 2, 3, 2], {"outside", "once", "late"}),
        ("growth", [2, 1, 2, 3, 3], {"outside", "once", "sparse"}),
    ],
)
def test_a_unit_with_gaps_is_used_or_named(transform, counts, left_out, moments):
    match = f"total_capital:{transform}"
    found = fit(data=panel(PANEL), unit="unit", match=match, moments=moments, weights="scaled")
    assert estimates(found)["demand"] == pytest.approx(2500, rel=1e-4)
    path = counts if "path" in moments else []
    assert found.moments["units"].to_list() == path + [1] * len(set(moments) - {"path"})
    assert found.provenance["units"] == (6 - len(left_out) if path else 1)
    named = {name for name in PANEL for note in found.notes if name in note.partition("), ")[0]}
    assert named == (left_out if moments == ["path"] else set(PANEL) - {"full"})


@pytest.mark.slow
def test_units_that_are_left_out_bring_no_dates_and_no_bootstrap():
    units = {"stray": [1], "early": [2, 6, 10, 14, 18]} | {f"{n}": [10, 22] for n in range(12)}
    found = fit(data=panel(units), unit="unit", match="total_capital:index", bootstrap=20)
    assert found.moments["date"].to_list() == [6, 10, 14, 18]
    assert (found.provenance["units"], found.provenance["resampled"]) == (1, "residuals")
    assert "leaves out 12 of 14 units" in found.notes[-1]
    found = fit(data=panel(units), unit="unit", bootstrap=20)
    assert "14 units (1 to 13 units each)" in " ".join(str(found).split())
    assert found.provenance["resampled"] == "residuals"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "of"), [("mean", np.mean), ("last", max), ("median", np.median)]
)
def test_data_without_dates(statistic, of):
    value = of(capital(range(1, 31)))
    found = fit(data=pl.DataFrame({"total_capital": value}), statistic=statistic, bootstrap=20)
    assert estimates(found)["demand"] == pytest.approx(2500)
    assert found.estimates["low"][0] is None
    assert "no intervals" in found.notes[0]
    observed, fitted = (line.get_ydata()[0] for line in found.plot().axes[0].lines)
    assert [observed, fitted] == pytest.approx([value, value], rel=1e-4)


@pytest.mark.slow
def test_shocks_come_with_a_result():
    shocked = epoch.simulate(STILL, shocks=[epoch.Shock(10, {"unit_cost": 0.2})], seed=2)
    assert estimates(fit(shocked, data=shocked))["demand"] == pytest.approx(3000)


@pytest.mark.slow
def test_points_whose_runs_fail_are_never_the_estimate():
    data = epoch.simulate(GROWTH, seed=2)
    found = fit(GROWTH, data=data, ranges={"capital_share": (0.01, 0.99)})
    assert estimates(found)["capital_share"] == pytest.approx(0.3)
    assert "runs failed" in found.notes[0]
    with pytest.raises(epoch.InputError, match=r"none of 16 points.*runs failed"):
        fit(GROWTH, data=data, ranges={"capital_share": (0.98, 0.99)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": table().rename({"total_capital": "k"})}, "OUTPUT=COLUMN"),
        ({"data": table().rename({"period": "t"})}, "--time"),
        ({"data": table([5, 5])}, "5 appears twice"),
        ({"data": table([50, 60])}, "none of these is a date of the model"),
        ({"data": table().with_columns(total_capital=pl.lit("many"))}, "not a finite number"),
        ({"data": table([5]), "ranges": DEMAND | {"unit_cost": (0.1, 1)}}, "cannot identify"),
        ({"data": table(demand=-9), "match": "total_capital:log"}, "0 or less"),
        ({"data": "absent.csv"}, "absent.csv"),
        ({"match": "total_capital:lag"}, "Did you mean 'log'"),
        ({"match": "price"}, "unknown column 'price'"),
        ({"moments": ["median"]}, "unknown moment.*give a function"),
        ({"statistic": "mean"}, "statistic is for data with one value"),
        ({"weights": "full"}, "these runs do not differ"),
        ({"ranges": {"periods": (10, 50)}}, "periods cannot be estimated"),
        ({"shocks": [epoch.Shock(99, {"unit_cost": 0.2})]}, "outside the run"),
        ({"window": -1}, "at least 0"),
        ({"dates": (1900, 0)}, "length of a period"),
        ({"bootstrap": 3}, "from 20"),
        ({"timeout": -1}, "timeout must be"),
        ({"missing": "drop"}, "missing must be"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(epoch.InputError, match=message):
        fit(**options)


@pytest.mark.slow
def test_saving_never_replaces_a_file_of_the_users(tmp_path):
    (tmp_path / "moments.csv").write_text("mine")
    found = fit()
    with pytest.raises(epoch.InputError, match="not from an analysis"):
        found.save(tmp_path, overwrite=True)
    for _ in range(2):
        found.save(tmp_path / "fit", overwrite=True)
    found.save(tmp_path / "fit.parquet")
    assert pl.read_parquet(tmp_path / "fit.parquet").equals(found.estimates)


@pytest.mark.slow
@pytest.mark.parametrize(("source", "in_2000"), [("made up", 13.0), ("United States", 12.85)])
def test_a_fit_to_history_is_labelled_as_new(source, in_2000, made_up_history):
    if not (data := made_up_history if source == "made up" else HISTORY).exists():
        pytest.skip("needs the US series")
    match = ["gdp_per_capita:index", "survival_0_20", "years_schooling"]
    ranges = {"tfp_growth_scale": (0.02, 0.4)}
    found = fit(GROWTH, data=data, ranges=ranges, match=match, window=20)
    assert "a new estimate" in str(found)
    schooling = found.moments.filter(series="years_schooling", date=2000)
    assert schooling["observed"][0] == pytest.approx(in_2000, abs=0.005)
    titles = [axes.get_title("left") for axes in found.plot().axes]
    assert titles == ["gdp_per_capita", "survival_0_20", "years_schooling"]


@pytest.mark.slow
def test_the_command_works_on_a_saved_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    epoch.simulate(STILL, {"demand": 2222}, every=5, seed=2).save(tmp_path / "saved")
    options = ["--range", "demand=100:9000:log", "--bootstrap", 0, "--out", "fit.csv"]
    assert "2,222" in run("calibrate", "--data", "saved", *options)
    assert pl.read_csv(tmp_path / "fit.csv")["estimate"][0] == pytest.approx(2222)
    assert json.loads((tmp_path / "fit.json").read_text())["ranges"]["demand"] == [100, 9000, "log"]
