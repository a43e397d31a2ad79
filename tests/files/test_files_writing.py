"""Files appear whole or not at all, and labels stay text."""

import csv
import os

import polars as pl
import pytest

from epoch import InputError
from epoch._files import WriteError, check_output, read_edges, whole_file, write_csv, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new" / "a.txt"
    write_text("old", path, overwrite=False)

    def interrupted():
        with whole_file(path, overwrite=True) as file:
            file.write(b"half")
            file.flush()
            assert path.read_text() == "old"
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("a.txt", "old")]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permission bits")
def test_a_replaced_file_keeps_its_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_text("new", link, overwrite=True)
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(
    "error",
    [
        OSError(28, "full"),
        pl.exceptions.ComputeError(f"no room (os error {112 if os.name == 'nt' else 28})"),
    ],
)
def test_a_full_disk_is_named(tmp_path, error):
    with (
        pytest.raises(WriteError, match="the disk is full"),
        whole_file(tmp_path / "a", overwrite=False),
    ):
        raise error
    assert not any(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pipes among its files")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text("through", check_output(pipe), overwrite=False)
    assert os.read(reader, 99) == b"through"
    os.close(reader)


def test_output_paths_are_checked_without_creating_anything(tmp_path):
    (taken := tmp_path / "taken").touch()
    assert check_output(tmp_path / "a" / "b.csv") == tmp_path / "a" / "b.csv"
    assert check_output(taken, overwrite=True) == taken
    assert check_output(tmp_path, folder=True) == tmp_path
    for path, options, message in [
        (taken, {}, "exists. Replace it with --overwrite"),
        (taken, {"folder": True}, "not a folder"),
        (tmp_path, {"overwrite": True}, "a folder, not a file"),
        (taken / "below", {}, "cannot write"),
        (tmp_path / ("x" * 300), {}, "cannot write"),
        ("", {}, "path is needed"),
    ]:
        with pytest.raises(InputError, match=message):
            check_output(path, **options)
    assert list(tmp_path.iterdir()) == [taken]


def test_labels_stay_text_and_come_back_unchanged(tmp_path):
    risky = ["=1+1", "+a", "-a", "@a", "007", "1-2", "1e5", "1234567890123456"]
    labels = [*risky, "-3", "a-b", "Zoë", 'say "a,b"']
    frame = pl.DataFrame({"from": labels, "to": labels[::-1], "=x": -1.5})
    write_csv(frame.lazy(), tmp_path / "a.csv", overwrite=False)
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert file.read(1) == "\ufeff"
        header, *rows = csv.reader(file)
    assert header == ["from", "to", "'=x"]
    assert [row[0] for row in rows] == ["'" * (label in risky) + label for label in labels]
    assert {row[2] for row in rows} == {"-1.5"}
    assert sorted(read_edges(tmp_path / "a.csv").labels) == sorted(labels)


def test_plain_csv_has_no_mark_and_spells_lists_as_json(tmp_path):
    write_csv(
        pl.DataFrame({"a": [[1, 2], None], "b": [0.1, None]}), tmp_path / "a.csv", overwrite=False
    )
    assert (tmp_path / "a.csv").read_bytes() == b'a,b\n"[1, 2]",0.1\n,\n'
