"""The one way to write a file: whole or not at all, and over another only if that is asked."""

import contextlib
import errno
import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from epoch._base.errors import InputError
from epoch._files import filenames
from epoch._files.cells import ALTERED_BY_SPREADSHEETS
from epoch._files.filenames import PARTIAL, patiently
from epoch._files.text import FilePath, checked_path

if TYPE_CHECKING:
    import polars as pl

TRY_AGAIN = "Free some space and run it again."
#: Windows' errors for a file that another program has open, and for a full disk.
_HELD, _FULL = (32, 33), (39, 112)
_LONGEST_WINDOWS_PATH = 259
_OWNER_ONLY = ContextVar("owner_only", default=False)


class WriteError(InputError, OSError):
    """A file could not be written. Whatever was at its path is still there."""


class NameTaken(InputError):
    """A file is at the path, and may not be replaced."""


def _taken(path: Path) -> NameTaken:
    return NameTaken(f"{path} exists. Replace it with --overwrite or overwrite=True.")


def check_output(path: FilePath, *, overwrite: bool = False, folder: bool = False) -> Path:
    """Refuse, before any work, a path that cannot be written. Nothing is created.

    With `folder`, the path may be a folder that exists: what may be in it is for the caller to say.
    """
    path = checked_path(path)
    if filenames.WINDOWS and (objection := filenames.windows_objection(path)):
        raise WriteError(f"cannot write {path}: {objection}.")
    try:
        if path.exists() and path.is_dir() != folder:
            raise InputError(f"{path} is {'not a folder' if folder else 'a folder, not a file'}.")
        if path.exists() and not (folder or path.is_file()):
            return path
        if path.is_file() and not overwrite:
            raise _taken(path)
        if path.is_file() and not os.access(path, os.W_OK):
            raise WriteError(f"cannot write {path}: it is read-only.")
        target = Path(os.path.realpath(path))
        home = next(p for p in ((target,) if folder else ()) + tuple(target.parents) if p.exists())
        if filenames.WINDOWS and target.is_file():
            # This fails, as replacing it would, while a program such as Excel has the file open.
            patiently(lambda: target.rename(target))
        _try_names(home, target.relative_to(home).parts)
    except InputError:
        raise
    except OSError as error:
        raise write_error(path, error) from None
    return path


def _try_names(folder: Path, names: Sequence[str]) -> None:
    """Permission bits miss read-only mounts, and a network share has its own rules for names."""
    made = [_partial(folder / "test")]
    try:
        made[0].mkdir()
        for name in names:
            (inner := made[-1] / name).mkdir()
            made.append(inner)
    finally:
        for inner in reversed(made):
            with contextlib.suppress(OSError):
                inner.rmdir()


def _partial(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}{PARTIAL}")


@contextlib.contextmanager
def owner_only() -> Iterator[None]:
    """No other user may read the files that this thread makes within the block."""
    token = _OWNER_ONLY.set(True)
    try:
        yield
    finally:
        _OWNER_ONLY.reset(token)


@contextlib.contextmanager
def whole_file(path: FilePath, *, overwrite: bool) -> Iterator[BinaryIO]:
    """A binary file that takes the name `path` only if the block ends without an error.

    Missing folders are made. Without `overwrite`, a file that has the name by then stays, and
    `NameTaken` is raised.
    """
    path = checked_path(path)
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device is written to, never replaced.
            with path.open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial, mode = _partial(target), 0o600 if _OWNER_ONLY.get() else 0o666
        try:
            partial.touch(mode, exist_ok=False)
            with partial.open("wb") as file:
                with contextlib.suppress(OSError):
                    shutil.copymode(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            if overwrite:
                patiently(lambda: partial.replace(target))
            elif not _placed_first(partial, target):
                raise _taken(path)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
    except InputError:
        raise
    except Exception as error:
        # Polars reports the system's errors as its own, with the number in the text.
        if isinstance(error, OSError) or "(os error " in str(error):
            raise write_error(path, error) from None
        raise


def _placed_first(partial: Path, target: Path) -> bool:
    """Take the name if it is free. Of several links to one name, just one succeeds, even on NFS."""
    try:
        os.link(partial, target)
    except OSError:
        if target.exists():
            # NFS may report a failure for a link that it made.
            return target.samefile(partial)
        # This disk has no links.
        patiently(lambda: partial.replace(target))
    return True


def write_error(path: Path, error: Exception) -> WriteError:
    code, windows = getattr(error, "errno", None), getattr(error, "winerror", None)
    cause = f"{getattr(error, 'strerror', None) or error}".removesuffix(".")
    if told := re.search(r"\(os error (\d+)\)", str(error)):
        code, windows = (None, int(told[1])) if filenames.WINDOWS else (int(told[1]), None)
    if code in (errno.ENOSPC, errno.EDQUOT) or windows in _FULL:
        return WriteError(f"cannot write {path}: the disk is full. {TRY_AGAIN}")
    if windows in _HELD:
        cause = "another program, such as Excel, has it open"
    elif filenames.WINDOWS and code == errno.EACCES and os.path.isfile(path):
        cause += ". Another program, such as Excel, may have it open"
    elif filenames.WINDOWS and len(str(getattr(error, "filename", ""))) > _LONGEST_WINDOWS_PATH:
        cause += ". Its whole path may be too long for Windows"
    refusal = WriteError(f"cannot write {path}: {cause}.")
    refusal.errno = code
    return refusal


def write_text(text: str, path: FilePath, *, overwrite: bool) -> None:
    with whole_file(path, overwrite=overwrite) as file:
        file.write(text.encode(errors="backslashreplace"))


def as_json(column: "pl.Series") -> "pl.Series":
    import polars as pl

    texts = [None if x is None else json.dumps(x, ensure_ascii=False) for x in column.to_list()]
    return pl.Series(texts, dtype=pl.String)


def csv_title(name: str) -> str:
    """A column's name as `write_csv` spells it."""
    return "'" * bool(re.search(ALTERED_BY_SPREADSHEETS, name)) + name


def write_csv(frame: "pl.DataFrame | pl.LazyFrame", path: FilePath, *, overwrite: bool) -> None:
    """Write CSV in which labels stay text in a spreadsheet. A lazy frame is streamed.

    A label that would become a formula, a date or another number gets an apostrophe in front,
    which the readers here take off again. Lists and structs are written as JSON.
    """
    import polars as pl

    def guarded(text: pl.Expr) -> pl.Expr:
        return pl.when(text.str.contains(ALTERED_BY_SPREADSHEETS)).then("'" + text).otherwise(text)

    lazy = frame.lazy()
    schema = lazy.collect_schema()
    texts = {}
    for position, (name, kind) in enumerate(schema.items()):
        if kind.is_nested():
            texts[name] = pl.nth(position).map_batches(as_json, pl.String, is_elementwise=True)
        elif kind in (pl.String, pl.Categorical, pl.Enum):
            texts[name] = pl.nth(position).cast(pl.String)
    # Excel takes a file for UTF-8 only if it is marked; other programs prefer no mark.
    accents = [text.str.contains(r"[^\x00-\x7f]").any() for text in texts.values()]
    marked = not "".join(schema).isascii() or bool(
        accents and lazy.select(pl.any_horizontal(accents)).collect(engine="streaming").item()
    )
    lazy = lazy.with_columns(guarded(text).alias(name) for name, text in texts.items())
    with whole_file(path, overwrite=overwrite) as file:
        lazy.rename({name: csv_title(name) for name in schema}).sink_csv(file, include_bom=marked)


def write_described_csv(
    frame: "pl.DataFrame | pl.LazyFrame", description: str, path: Path, *, overwrite: bool
) -> None:
    """A CSV file with a JSON file beside it. Neither is left to pass for another's partner."""
    placed = False
    try:
        # The JSON is on the disk before the CSV replaces anything, and takes its name just after.
        with whole_file(path.with_suffix(".json"), overwrite=overwrite) as file:
            file.write(description.encode())
            file.flush()
            write_csv(frame, path, overwrite=overwrite)
            placed = path.is_file()
    except NameTaken:
        if placed:
            path.resolve().unlink()
        raise
