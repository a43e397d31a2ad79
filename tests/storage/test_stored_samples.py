"""Files of each format version, as they were first written. Every later release must read them."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import epoch
from epoch._experiment.toml import read_experiment

SAMPLES = Path(__file__).parents[1] / "samples/format-1"
POINTS = [(0, "both", 40.0), (1, "both", 50.0), (2, "young", 40.0), (3, "young", 50.0)]


def assert_is_the_samples_experiment(result):
    assert (result.model.name, result.model.periods) == ("takeoff", 4)
    assert result.model.ga.mutation_rate == 0.01
    assert (result.seed, result.shocks) == (7, (epoch.Shock(2, {"capital_share": 0.3}),))
    assert result.points.rows() == POINTS
    keys = [(*point, run, period) for point in POINTS for run in (0, 1) for period in (0, 2, 3)]
    assert result.series.drop("training", "saving").rows() == keys
    assert result.runs["status"].to_list() == ["ok"] * 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["folder", "result.parquet", "result.csv"])
def test_a_stored_result_loads(name):
    result = epoch.load(SAMPLES / name)
    assert_is_the_samples_experiment(result)
    assert result.series.equals(pl.read_csv(SAMPLES / "result.csv"))
    assert (result.provenance["version"], result.provenance["stream_version"]) == ("0.1.0", 1)
    assert result.summary(["saving"])["n"].to_list() == [2] * 4


def test_the_experiment_file_runs(cli, tmp_path):
    cli("sweep", "--config", SAMPLES / "experiment.toml", "--out", "out")
    assert_is_the_samples_experiment(epoch.load(tmp_path / "out"))


def test_a_stored_folder_can_be_copied_and_saved_again(tmp_path):
    stored = epoch.load(shutil.copytree(SAMPLES / "folder", tmp_path / "copy"))
    assert epoch.load(stored.save(tmp_path / "x.parquet")).series.equals(stored.series)


@pytest.mark.parametrize("name", ["folder", "result.parquet", "result.csv"])
def test_format_1_has_a_mean_only_of_its_recorded_periods(name):
    stored, how = epoch.load(SAMPLES / name), {"outputs": ["saving"], "statistic": "mean"}
    with pytest.warns(epoch.EpochWarning) as caught:
        null, part = stored.summary(**how), stored.summary(**how, missing="omit")
    assert "Only one period in 2 was recorded" in str(caught[1].message)
    assert null["mean"].is_null().all()
    assert part["mean"].mean() == pytest.approx(stored.series["saving"].mean())


def test_format_1_is_resumed_as_format_1(tmp_path):
    folder = shutil.copytree(SAMPLES / "folder", tmp_path / "copy")
    arguments = read_experiment(SAMPLES / "experiment.toml") | {"replicates": 3, "out": folder}
    whole = epoch.sweep(**arguments | {"out": None})
    assert epoch.sweep(**arguments).series.equals(whole.series)
    assert json.loads((folder / "manifest.json").read_text())["format_version"] == 1
    assert epoch.rerun(folder).matches


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["folder", "result.parquet", "result.csv"])
def test_format_2_keeps_its_window_and_its_means(name):
    result = epoch.load(SAMPLES.with_name("format-2") / name)
    assert result.series["period"].to_list() == [4, 7, 8, 10] * 4
    outputs, grid = ["price", "hhi=1/equivalent_firms"], {"demand": [2000, 4000]}
    whole = epoch.sweep(result.model, grid=grid, replicates=2, seed=7)
    assert result.summary(outputs).equals(whole.summary(outputs, during=(2, 7)))
    assert result.summary(outputs, during=(1, None)).equals(whole.summary(outputs))
    assert epoch.rerun(result).matches
