"""A user's name may be one that epoch's tables use, or that a reader would take for more."""

import numpy as np
import polars as pl
import pytest
from pydantic import create_model

import epoch
from epoch._storage import reading

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

COLUMNS = ("n", "mean", "sd", "low", "high", "output", "statistic", "scenario", "baseline")
ODD = ("scenario", "15-64", "*", "^a.*$", "ab", "=x", 'a"b')


class Base(epoch.Model):
    periods: int = 4

    def start(self, state, rng):
        state.y = 0.0

    def step(self, state, rng):
        state.y = rng.random()


def with_parameters(*names):
    return create_model("Named", __base__=Base, **dict.fromkeys(names, (float, 1.0)))


def odd(seed, a=1):
    rng = np.random.default_rng(seed)
    return {name: place + a * rng.random(4) for place, name in enumerate(ODD)} | {"^n$": a}


def test_a_swept_parameter_gives_way_to_a_summary_s_columns(tmp_path):
    names = (*COLUMNS, "parameter_n")
    points = [dict.fromkeys(names, value) for value in (2.5, 7.5)]
    result = epoch.sweep(with_parameters(*names), points=points, replicates=3, threads=1)
    summary = result.summary()
    assert summary["n"].to_list() == [3, 3]
    for name in ("parameter_parameter_n", "parameter_n", "parameter_mean", "scenario"):
        assert summary[name].to_list() == [2.5, 7.5]
    for found in (result, epoch.compare(result), epoch.diagnose(result)):
        for name in ("a.tex", "a.xlsx"):
            found.save(tmp_path / name, overwrite=True)


def test_a_shocked_parameter_gives_way_to_the_shock_s_dates():
    shock = epoch.Shock(2, {"shock_period": 9.0, "duration": 2.0})
    model = with_parameters(*shock.changes)
    found = epoch.response(model, shocks=[shock], vary={"duration": [3.0]}, threads=1)
    assert found.summary[0, -3:].to_dicts() == [
        {"parameter_shock_period": 9.0, "duration": 3.0, "shock_period": 2}
    ]


@pytest.fixture(scope="module")
def result():
    return epoch.sweep(epoch.from_function(odd), grid={"a": [1, 2]}, replicates=3, threads=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "folder"])
def test_odd_outputs_are_stored_and_read_back(result, name, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
    again = epoch.load(result.save(tmp_path / name))
    assert again.summary().equals(result.summary())
    assert again.series.rows() == result.series.rows()
    assert epoch.rerun(again, model=result.model, threads=1).matches


@pytest.mark.slow
def test_odd_outputs_are_compared_and_exported(result, tmp_path):
    found = epoch.compare(result, outputs=[*ODD, "^n$"])
    assert (
        found.runs["output_scenario"].to_list()
        == result.series.filter(period=4)["scenario"].to_list()
    )
    for name in ("a.xlsx", "a.dta", "a.tex"):
        result.save(tmp_path / name)
    found.save(tmp_path / "runs.dta", table="runs")
    result.save(tmp_path / "series.csv", table="series")
    assert pl.read_csv(tmp_path / "series.csv").rows() == result.series.rows()


@pytest.mark.slow
def test_odd_outputs_are_drawn(result, tmp_path):
    result.save(tmp_path / "runs")
    epoch.compare(result, outputs=ODD).save(tmp_path / "compared")
    for saved in ("runs", "compared"):
        assert "<img" in epoch.report(tmp_path / saved, outputs=ODD).read_text(encoding="utf-8")
