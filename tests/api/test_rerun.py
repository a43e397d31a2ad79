"""Repeating a stored result."""

import math
from dataclasses import replace

import polars as pl
import pytest

import epoch
from epoch._records.record import Record
from epoch._runner import batches as _batches
from epoch._storage import reading
from sweep_cases import assert_same, with_tables

MODEL = epoch.NelsonWinter(strategy="ga", n_firms=3, periods=10)
SHOCKS = [epoch.Shock(5, {"rd_min": 0.2})]


def sweep(**options):
    fixed = {"replicates": 4, "seed": 1, "every": 4, "outputs": ["price"], "shocks": SHOCKS}
    return epoch.sweep(MODEL, grid={"demand": [2000, 3000, 4000]}, **fixed | options)


def altered(result, row, column="price"):
    """The result with one number off by its last bit."""
    series = result.series.clone()
    series[row, column] = math.nextafter(series[row, column], math.inf)
    return with_tables(result, series=series)


@pytest.fixture(params=["small", "large"])
def folder(request, tmp_path, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(_batches, "_MOST_RUNS", 3)
        monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
    sweep(out=tmp_path, replicates=2)
    sweep(out=tmp_path)
    return tmp_path


def test_a_whole_folder_matches(folder):
    repeated = epoch.rerun(folder)
    assert repeated
    assert str(repeated) == "Repeated 12 runs. The results are identical."


def test_one_run_comes_back_in_full_detail(folder, tmp_path_factory):
    repeated = epoch.rerun(folder, point=1, replicate=3, tables=["firms"])
    full = epoch.simulate(MODEL, replicates=4, seed=1, tables=["firms"], shocks=SHOCKS)
    assert (repeated.matches, repeated.runs) == (True, 1)
    for table in full.tables:
        assert repeated.result[table].equals(full[table].filter(replicate=3))
    saved = repeated.result.save(tmp_path_factory.mktemp("one"))
    assert_same(epoch.load(saved), repeated.result)
    assert epoch.rerun(saved).matches


def test_a_point_or_a_replicate_alone(folder):
    assert epoch.rerun(folder, point=2).result.runs["replicate"].to_list() == [0, 1, 2, 3]
    repeated = epoch.rerun(folder, replicate=2, every=3)
    assert repeated.matches
    assert repeated.result.runs.select("point", "replicate").rows() == [(0, 2), (1, 2), (2, 2)]


def test_one_changed_bit_is_found_and_placed():
    # Each run has the periods 4, 8 and 10.
    wrong = altered(sweep(), (1 * 4 + 2) * 3 + 1)
    for options in ({}, {"replicate": 2}, {"point": 1, "replicate": 2, "every": 2}):
        repeated = epoch.rerun(wrong, **options)
        assert not repeated
        assert "series at point 1, replicate 2, period 8, price was" in repeated.difference
    assert epoch.rerun(wrong, replicate=1).matches


def test_missing_rows_are_a_difference():
    result = sweep()
    short = epoch.Result(
        Record(result._record.experiment, {"series": result.series[:-1], "runs": result.runs})
    )
    assert "rows of series" in epoch.rerun(short).difference


def test_other_streams_are_pointed_out(tmp_path):
    result = sweep()
    old = replace(result._record.experiment, version="0.0.1", stream_version=0)
    epoch.Result(Record(old, result._record.tables)).save(tmp_path)
    assert epoch.load(tmp_path).provenance["version"] == "0.0.1"
    assert "epoch 0.0.1 made the result with streams 0" in str(epoch.rerun(tmp_path))


@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
def test_an_unfinished_folder_is_checked_as_far_as_it_goes(tmp_path):
    held = sweep(out=tmp_path, shard=(0, 2)).runs
    repeated = epoch.rerun(tmp_path)
    assert (repeated.matches, repeated.runs) == (True, len(held))
    assert "unfinished" in str(repeated)
    with pytest.raises(epoch.InputError, match="lacks some"):
        epoch.rerun(tmp_path, point=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicate": 4}, "from 0 to 3"),
        ({"point": -1}, "from 0 to 2"),
        ({"tables": ["firms"]}, "give a replicate or a point"),
        ({"replicate": 0, "tables": ["frims"]}, "Did you mean 'firms'"),
    ],
)
def test_a_bad_choice_is_refused(options, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.rerun(sweep(), **options)


def test_the_command(cli, tmp_path):
    sweep(out=tmp_path / "good")
    altered(sweep(), 0).save(tmp_path / "bad")
    assert "The results differ" in cli("rerun", "bad", code=1).stdout
    one = ("rerun", "good", "--point", 0, "--replicate", 1, "--table", "firms", "--out")
    assert "identical" in cli(*one, "one").stdout
    assert epoch.load(tmp_path / "one")["firms"].select(pl.col("period").n_unique()).item() == 10
    assert "being repeated" in cli(*one, "good", "--overwrite", code=2).stderr
