"""Its accounts, what can be worked out by hand, and the findings of an independent prototype."""

import hashlib
import json
import re
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from tabs import opened

SMALL = {"periods": 30, "n_households": 30, "n_firms": 9, "patience": 3}
TABLES = ["firms", "households"]


class Plain(epoch.Lengnick, compiled=False):
    pass


def run(kind=Plain, **parameters):
    return epoch.Simulation(kind, SMALL | parameters, seed=1, tables=TABLES).step(30)._joined()


@pytest.fixture(scope="module")
def small():
    return run()


def test_money_and_workers_add_up(small):
    series, firms, households = small["series"], small["firms"], small["households"]
    held = firms["cash"].to_numpy().reshape(30, -1), households["money"].to_numpy().reshape(30, -1)
    assert held[0].sum(axis=1) + held[1].sum(axis=1) == pytest.approx(3000, rel=1e-13)
    assert min(held[0].min(), held[1].min()) >= 0
    staff = households.drop_nulls("employer").group_by("period", "employer").len()
    hiring = firms.filter(pl.col("workers") > 0).select("period", "id", "workers")
    assert sorted(staff.rows()) == hiring.rows()
    idle = households["employer"].is_null().to_numpy().reshape(30, -1).mean(axis=1)
    assert series["unemployment"].to_numpy() == pytest.approx(idle)
    assert idle.max() > 0
    suppliers = np.sort(households.select("^suppliers.*$").to_numpy())
    assert (np.diff(suppliers) > 0).all()


def test_the_first_month_by_hand(small):
    """Nobody is hired or dismissed, and what households pay for leaves the inventories."""
    firms, first = small["firms"].filter(period=1), small["series"].row(0, named=True)
    assert small["households"].filter(period=1)["planned"].to_numpy() == pytest.approx(
        100**0.9 / 21
    )
    assert (first["output"], first["vacancies"], first["mean_price"]) == (30 * 63, 0, 1)
    sold = 30 * 100**0.9 * (1 - first["unsatisfied"])
    assert firms["inventory"].sum() == pytest.approx(1.5 * 30 * 63 - sold)


def test_an_injection_multiplies_the_money_of_households():
    assert run(injection=0.05, periods=1)["series"]["money"].item() == pytest.approx(3150)


def test_the_meaning_of_an_output_is_not_lent_to_a_field_of_its_name():
    tables = Plain(**SMALL)._tables()
    meanings = [tables[name].columns["money"].meaning for name in ("series", "households")]
    assert meanings == ["money: all that households and firms hold", ""]


def test_a_band_that_is_upside_down_is_refused():
    with pytest.raises(epoch.InputError, match="low_markup must not be above high_markup"):
        epoch.Lengnick(low_markup=1.2)


def test_a_seed_keeps_its_numbers(small):
    """To nine digits, as the last bits of a power depend on the system."""
    cells = [f"{x:.9g}" for column in small["series"].drop("unsatisfied") for x in column]
    golden = json.loads((Path(__file__).parents[2] / "golden_python.json").read_text())
    assert hashlib.sha256(repr(cells).encode()).hexdigest()[:16] == golden["lengnick"]


def test_the_printed_source_is_public_and_runs_without_numba(small, tmp_path, monkeypatch):
    source = CliRunner().invoke(app, ["models", "lengnick", "--python"]).stdout_bytes
    assert re.findall(rb"epoch\S*", source) == [b"epoch"]
    (tmp_path / "economy.py").write_bytes(source)
    monkeypatch.setitem(sys.modules, "numba", None)
    assert run(str(tmp_path / "economy.py"), periods=3)["series"].equals(small["series"][:3])


@pytest.mark.slow
def test_compiled_and_plain_agree(small):
    for name, table in run(epoch.Lengnick).items():
        if name != "runs":
            assert table.to_numpy() == pytest.approx(small[name].to_numpy(), nan_ok=True)


@pytest.mark.slow
def test_the_player_and_the_plots_show_each_population(small):
    with opened("lengnick", SMALL, replicates=1) as tab:
        tab.move()
        played = tab.ask(kind="play", replicate="0")
    for agents, column in zip(
        [played["agents"], *played["others"]], ("cash", "money"), strict=True
    ):
        expected = small[agents["table"]]
        assert agents["columns"][column] == pytest.approx(expected[column].to_numpy())
        assert agents["agent"].tolist() == expected["id"].to_list()
    result = epoch.simulate("lengnick", SMALL, seed=1, tables=TABLES)
    ranks = result.plot("money", table="households", kind="ranks").axes[0].lines[0].get_ydata()
    assert ranks[0] == pytest.approx(small["households"].filter(period=30)["money"].max())
    assert result.plot("demand", kind="growth").axes[0].get_title("right") == "261 rates"


def skewness(values):
    return ((values - values.mean()) ** 3).mean() / values.std() ** 3


def findings(series):
    idle, price = series["unemployment"].to_numpy(), series["mean_price"].to_numpy()
    output, level = (series[n].to_numpy().reshape(-1, 3).mean(1) for n in ("output", "mean_price"))
    power = np.abs(np.fft.rfft(output - output.mean())) ** 2
    return {
        "mean unemployment": 100 * idle.mean(),
        "most unemployment": 100 * idle.max(),
        "median unsatisfied": 100 * series["unsatisfied"].median(),
        "high unsatisfied": 100 * series["unsatisfied"].quantile(0.95),
        "fewest vacancies": series["vacancies"].min(),
        "most vacancies": series["vacancies"].max(),
        "Beveridge": np.corrcoef(idle, series["vacancies"])[0, 1],
        "Phillips": np.corrcoef(idle[1:], np.diff(np.log(price)))[0, 1],
        "median repriced": 100 * series["repriced"].median(),
        "mean repriced": 100 * series["repriced"].mean(),
        "skewness of repriced": skewness(series["repriced"].to_numpy()),
        "years of a cycle": len(output) / 4 / np.convolve(power, np.ones(5), "same").argmax(),
        "prices a year before": np.corrcoef(output[4:], level[:-4])[0, 1],
        "prices at once": np.corrcoef(output, level)[0, 1],
        "prices two years on": np.corrcoef(output[:-8], level[8:])[0, 1],
        "money": np.abs(series["money"].to_numpy() / 1e5 - 1).max(),
    }


@pytest.mark.slow
def test_one_short_run_has_both_curves():
    found = findings(epoch.simulate("lengnick", {"periods": 1200}, seed=1).series[300:])
    assert 0.7 < found["mean unemployment"] < 1.2
    assert -0.9 < found["Beveridge"] < -0.8
    assert -0.45 < found["Phillips"] < -0.2
    assert found["money"] < 1e-12


#: The least and the most of a prototype's six runs, give or take half of their last digit.
PROTOTYPE = {
    "most unemployment": (4.45, 4.85),
    "median unsatisfied": (0.0145, 0.0185),
    "high unsatisfied": (0.155, 0.165),
    "fewest vacancies": (26, 28),
    "most vacancies": (92, 96),
    "Beveridge": (-0.875, -0.855),
    "Phillips": (-0.325, -0.305),
    "median repriced": (3, 4),
    "mean repriced": (6.95, 7.05),
    "skewness of repriced": (0.95, 1.05),
    "years of a cycle": (17.5, 18.5),
    "prices a year before": (-0.965, -0.955),
    "prices at once": (-0.875, -0.865),
    "prices two years on": (-0.375, -0.365),
    "skewness of size": (1.265, 1.445),
}


@pytest.mark.long
def test_six_long_runs_overlap_those_of_the_prototype():
    runs = []
    for replicate in range(6):
        economy = epoch.Lengnick(periods=7000)
        result = epoch.Simulation(economy, seed=1, replicate=replicate, tables=["firms"]).run()
        sizes = result["firms"].filter(pl.col("period") > 1000)["demand"].to_numpy()
        runs.append(findings(result.series[1000:]) | {"skewness of size": skewness(sizes)})
    found = pl.DataFrame(runs)
    assert 0.902 < found["mean unemployment"].mean() < 0.932
    assert found["money"].max() < 2e-14
    for name, (low, high) in PROTOTYPE.items():
        assert found[name].min() <= high, name
        assert found[name].max() >= low, name
