"""Files of format version 1, as they were first written. Every later release must read them."""

import shutil
from pathlib import Path

import polars as pl
import pytest

import epoch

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
