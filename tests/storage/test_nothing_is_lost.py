"""No file is replaced unasked, and finished work that cannot take its name gets another."""

import os
from pathlib import Path

import pytest

import epoch
from epoch._files import whole_file, writing
from epoch._files.export import latex

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(**options):
    return epoch.simulate("nelson-winter", {"periods": 3}, replicates=2, seed=1, **options)


def taken_while_writing(monkeypatch, name):
    """Another job writes `name` after every check, just before epoch's file gets its name."""
    fsync = os.fsync

    def meanwhile(file):
        if not Path(name).exists():
            Path(name).write_text("theirs")
        fsync(file)

    monkeypatch.setattr(writing.os, "fsync", meanwhile)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "xlsx", "dta", "tex", "toml"])
def test_a_name_that_is_taken_meanwhile_is_left_alone(ending, monkeypatch):
    taken_while_writing(monkeypatch, f"a.{ending}")
    own = ending.replace("json", "csv")
    with pytest.raises(epoch.InputError, match=rf"a\.{ending} exists.*kept in a-1\.{own}"):
        run(out=f"a.{own}")
    assert {path.name: path.read_text() for path in Path().glob("a.*")} == {f"a.{ending}": "theirs"}
    assert os.name == "nt" or not any(path.stat().st_mode & 0o077 for path in Path().glob("a-1*"))


def test_so_is_one_on_a_disk_without_links(monkeypatch):
    def link(*_):
        raise PermissionError

    monkeypatch.setattr(writing.os, "link", link)
    run().save("free.parquet")
    with pytest.raises(epoch.InputError, match="exists"), whole_file("a", overwrite=False):
        Path("a").write_text("theirs")
    assert (Path("a").read_text(), epoch.load("free.parquet").seed) == ("theirs", 1)


def test_runs_outlive_any_error_in_an_export(monkeypatch):
    monkeypatch.setattr(latex, "write", lambda *_, **__: 1 / 0)
    with pytest.raises(epoch.InputError, match=r"ZeroDivisionError.*kept in the folder a-1"):
        run(out="a.tex")
    assert epoch.load("a-1").series.equals(run().series)
    assert os.name == "nt" or not Path("a-1").stat().st_mode & 0o077


def test_a_file_that_the_user_placed_has_the_usual_permissions():
    Path("usual").touch()
    assert run().save("a.parquet").stat().st_mode == Path("usual").stat().st_mode


@pytest.mark.parametrize("table", [None, "summary"])
def test_a_json_file_whose_table_is_away_needs_overwrite(table):
    run().save("a.csv", table=table).unlink()
    with pytest.raises(epoch.InputError, match=r"a\.json exists"):
        run().save("a.csv", table=table)
    assert run().save("a.csv", table=table, overwrite=True).exists()


def test_a_further_table_is_not_dropped():
    result = run(tables=["firms"])
    for name in ("a.csv", "a.parquet", "a.dta"):
        with pytest.raises(epoch.InputError, match="no room for the table 'firms'"):
            result.save(name)
        assert result.save(name, table="series").exists()
    assert result.save("a.tex").exists()
