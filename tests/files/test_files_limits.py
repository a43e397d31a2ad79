"""A table that is too large is refused before its cells are read."""

import gzip

import pandas as pd
import polars as pl
import pytest

import epoch
from epoch import InputError
from epoch._base import machine
from epoch._experiment import sampling
from epoch._files import read_table

MOST = 20
WRITERS = {
    "a.csv": pl.DataFrame.write_csv,
    "a.csv.gz": lambda rows, path: path.write_bytes(gzip.compress(rows.write_csv().encode())),
    "a.parquet": pl.DataFrame.write_parquet,
    "a.xlsx": pl.DataFrame.write_excel,
    "a.dta": lambda rows, path: pd.DataFrame(rows.to_dict(as_series=False)).to_stata(
        path, write_index=False
    ),
    "polars": lambda rows, _: rows,
    "lazy": lambda rows, _: rows.lazy(),
    "pandas": lambda rows, _: pd.DataFrame(rows.to_dict(as_series=False)),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_too_many_points_are_refused(kind, tmp_path, monkeypatch):
    def points(count):
        made = WRITERS[kind](pl.DataFrame({"periods": range(1, count + 1)}), tmp_path / kind)
        source = tmp_path / kind if "." in kind else made
        return sampling.choose_points(epoch.Takeoff, None, source, None, 1)

    monkeypatch.setattr(sampling, "MAX_POINTS", MOST)
    assert points(MOST).count == MOST
    with pytest.raises(InputError, match="more rows than the limit of 20"):
        points(MOST + 1)


def test_reading_stops_at_the_limit(tmp_path):
    (path := tmp_path / "a.csv").write_text("x\n" + "1\n" * 50_000 + '"never closed')
    with pytest.raises(InputError, match="more rows than the limit of 20"):
        read_table(path, ["x"], most_rows=MOST)


@pytest.mark.parametrize(
    "row",
    [
        "1,a" + "\n" * 50,
        "1,a\n" + ",\n" * 50,
        "1,a\n" + "# so\n" * 50,
        '1,"' + "a\n" * 50 + '"\n',
        "1,a\n" + "x,note\n" * 50,
    ],
    ids=["blank", "empty cells", "comments", "a long cell", "headers"],
)
def test_lines_that_are_no_rows_do_not_count(row, tmp_path):
    (path := tmp_path / "a.csv").write_text("x,note\n" + row * MOST)
    assert len(read_table(path, ["x"], most_rows=MOST)) == MOST


def test_a_small_file_that_unpacks_to_more_than_the_memory_is_refused(tmp_path, monkeypatch):
    pl.select(x=pl.repeat(1.0, 500_000)).write_parquet(path := tmp_path / "a.parquet")
    monkeypatch.setattr(machine, "free_memory", lambda limit=None: 100e6)
    with pytest.raises(InputError, match=r"GB of memory.*500,000 by 1 of"):
        read_table(path)
