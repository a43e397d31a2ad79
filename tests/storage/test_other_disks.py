"""Disks without locks, Windows' rules, and finished work that cannot be written."""

import errno
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

import openpyxl
import polars as pl
import pytest

import epoch
from epoch._files import filenames, writing
from epoch._runner.execution import Runner
from epoch._storage import folder
from processes import running
from sweep_cases import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file in place")

# Each process waits for a folder's name, so that all start together, and then does its share.
SHARD = """
import errno, sys, warnings, epoch, epoch._runner.saving
import filelock
def no_locks(*_, **__):
    raise OSError(errno.ENOSYS, "Function not implemented")
filelock.FileLock.acquire = no_locks
warnings.simplefilter("ignore")
print("ready", flush=True)
for out in map(str.strip, sys.stdin):
    shard = int(sys.argv[1]), 8
    epoch.simulate("takeoff", {"periods": 5}, replicates=16, out=out, shard=shard, threads=1)
    print("done", flush=True)
"""


def simulate(**options):
    return epoch.simulate("takeoff", {"periods": 5}, **{"replicates": 16, "seed": 1} | options)


@pytest.mark.slow
def test_shards_that_start_together_need_no_locks_and_no_seed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with ExitStack() as stack:
        commands = ([sys.executable, "-c", SHARD, str(number)] for number in range(8))
        shards = [stack.enter_context(running(command, **pipes)) for command in commands]
        assert [shard.stdout.readline() for shard in shards] == ["ready\n"] * 8
        for trial in range(15):
            for shard in shards:
                print(trial, file=shard.stdin, flush=True)
            assert [shard.stdout.readline() for shard in shards] == ["done\n"] * 8
            result = epoch.load(tmp_path / str(trial))
            assert_same(result, simulate(seed=result.seed))


@pytest.mark.parametrize("victim", ["manifest.json", "parquet"])
def test_a_file_that_another_writer_clears_away_is_written_again(victim, tmp_path, monkeypatch):
    fsync, cleared = os.fsync, []

    def clear(descriptor):
        fsync(descriptor)
        if not cleared and any(
            tmp_path.rglob(".manifest*" if victim == "manifest.json" else ".0*.partial")
        ):
            cleared.append(victim)
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")

    monkeypatch.setattr(os, "fsync", clear)
    assert_same(simulate(out=tmp_path / "out"), simulate())
    assert cleared == [victim]


def test_a_disk_without_hard_links_takes_a_folder(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    simulate(out=tmp_path)
    assert_same(epoch.load(tmp_path), simulate())


@pytest.mark.parametrize("name", [".DS_Store", "._.DS_Store", "Thumbs.db", "desktop.ini"])
def test_a_folder_with_only_a_file_managers_litter_is_empty(name, tmp_path):
    (tmp_path / name).write_text("kept")
    simulate(out=tmp_path)
    assert_same(epoch.load(tmp_path), simulate())
    assert (tmp_path / name).read_text() == "kept"


def test_a_folder_with_a_hidden_file_of_the_users_is_not(tmp_path):
    (tmp_path / ".env").touch()
    with pytest.raises(epoch.InputError, match="not a result folder"):
        folder.inspect(tmp_path, False)


@pytest.mark.parametrize(
    ("path", "objection"),
    [
        ("run?.csv", "no '?'"),
        (r"C:\runs\12:30.csv", "no ':'"),
        (r"a|b\run.csv", "no '|'"),
        ("aux.csv", "aux for a device"),
        (r"runs.\a.csv", "ends in a dot"),
        (r"C:\runs\..\auxiliary.csv", None),
        (r"\\server\share\con-1.csv", None),
    ],
)
def test_windows_rules_for_names(path, objection):
    found = filenames.windows_objection(PureWindowsPath(path))
    assert found is None if objection is None else objection in found


def test_a_name_that_the_disk_refuses_is_refused_before_the_runs(tmp_path, monkeypatch):
    mkdir = Path.mkdir

    def as_on_a_share(path, *arguments, **options):
        if "?" in path.name:
            raise OSError(errno.EINVAL, "Invalid argument")
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", as_on_a_share)
    monkeypatch.setattr(Runner, "compute", lambda *_, **__: pytest.fail("it ran"))
    for name in ("run?.csv", "run?", "a?/run.parquet"):
        with pytest.raises(epoch.InputError, match="cannot write"):
            simulate(out=tmp_path / name)
    assert not any(tmp_path.iterdir())


@on_windows
def test_a_file_that_is_held_open_is_refused_before_the_runs(tmp_path, monkeypatch):
    simulate(out=(out := tmp_path / "run.csv"))
    monkeypatch.setattr(Runner, "compute", lambda *_, **__: pytest.fail("it ran"))
    with out.open("rb"), pytest.raises(epoch.InputError, match="such as Excel"):
        simulate(out=out, overwrite=True)


def fail_to_write(monkeypatch, doomed, error):
    def failing(name, partial, target):
        if doomed(Path(target)):
            raise error
        return name(partial, target)

    replace, link = Path.replace, os.link
    monkeypatch.setattr(Path, "replace", lambda *paths: failing(replace, *paths))
    monkeypatch.setattr(os, "link", lambda *paths: failing(link, *paths))
    monkeypatch.setattr(filenames, "_PATIENCE_SECONDS", 0)


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
def test_runs_whose_file_is_opened_meanwhile_are_kept_beside_it(name, tmp_path, monkeypatch):
    simulate(out=(out := tmp_path / name), seed=2)
    out.with_stem("run-1").write_text("the user's")
    fail_to_write(monkeypatch, out.__eq__, PermissionError(errno.EACCES, "Permission denied"))
    with pytest.raises(writing.WriteError) as caught:
        simulate(out=out, overwrite=True)
    assert str(caught.value).endswith(f"The runs are kept in {out.with_stem('run-2')}.")
    assert_same(epoch.load(out.with_stem("run-2")), simulate())
    assert_same(epoch.load(out), simulate(seed=2))
    assert out.with_stem("run-1").read_text() == "the user's"


def test_work_for_a_full_disk_is_kept_on_another(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    full = tmp_path / "full"
    fail_to_write(monkeypatch, lambda path: full in path.parents, OSError(errno.ENOSPC, "full"))
    with pytest.raises(
        epoch.InputError, match=r"disk is full\. The runs are kept in .*run-1\.xlsx"
    ):
        simulate(out=full / "run.xlsx")
    assert openpyxl.load_workbook(tmp_path / "run-1.xlsx")["runs"].max_row == 17
    options = {"ranges": {"training_yield": (40, 50)}, "samples": 4, "method": "morris", "seed": 1}
    with pytest.raises(epoch.InputError, match=r"The findings are kept in .*found-1\.csv"):
        epoch.sensitivity(epoch.Takeoff(periods=5), **options, out=full / "found.csv")
    assert set(pl.read_csv(tmp_path / "found-1.csv")["parameter"]) == {"training_yield"}
    assert not [file for file in full.rglob("*") if file.is_file()]


def test_a_polars_without_parquet_metadata_is_named_and_loses_nothing(tmp_path, monkeypatch):
    simulate(out=tmp_path / "old.parquet")
    monkeypatch.delattr(pl, "read_parquet_metadata")
    sink = pl.LazyFrame.sink_parquet

    def without_metadata(rows, path, **options):
        return sink(rows, path, **options)

    monkeypatch.setattr(pl.LazyFrame, "sink_parquet", without_metadata)
    with pytest.raises(epoch.InputError, match=f"cannot read .* with Polars {pl.__version__}"):
        epoch.load(tmp_path / "old.parquet")
    with pytest.raises(epoch.InputError, match=r"cannot write .* kept in the folder"):
        simulate(out=tmp_path / "new.parquet")
    assert_same(epoch.load(tmp_path / "new-1"), simulate())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode in a name")
@pytest.mark.parametrize("name", ["study", "study.csv", "study.parquet"])
def test_a_result_under_a_name_that_is_not_utf_8_loads(name, tmp_path):
    out = tmp_path / os.fsdecode(b"donn\xe9es") / name
    assert_same(simulate(out=out), simulate())
    assert_same(epoch.load(out), simulate())
