"""Files that appear whole or not at all."""

import contextlib
import errno
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from epoch._base.errors import InputError
from epoch._files.cells import ALTERED_BY_SPREADSHEETS
from epoch._files.text import FilePath, checked_path

if TYPE_CHECKING:
    import polars as pl

#: Ends the hidden name of a file that is being written. Only a killed process leaves one behind.
PARTIAL = ".partial"


class WriteError(InputError, OSError):
    """A file could not be written. Whatever was at its path is still there."""


def check_output(path: FilePath, *, overwrite: bool = False, folder: bool = False) -> Path:
    """Refuse, before any work, a path that cannot be written. Nothing is created.

    With `folder`, the path may be a folder that exists: what may be in it is for the caller to say.
    """
    path = checked_path(path)
    try:
        if path.exists() and path.is_dir() != folder:
            raise InputError(f"{path} is {'not a folder' if folder else 'a folder, not a file'}.")
        if path.exists() and not (folder or path.is_file()):
            return path
        if path.is_file() and not overwrite:
            raise InputError(f"{path} exists. Replace it with --overwrite or overwrite=True.")
        if path.is_file() and not os.access(path, os.W_OK):
            raise WriteError(f"cannot write {path}: it is read-only.")
        target = Path(os.path.realpath(path))
        home = next(p for p in ((target,) if folder else ()) + tuple(target.parents) if p.exists())
        # Permission bits miss read-only mounts and network shares, so try it.
        tempfile.TemporaryFile(dir=home).close()
    except InputError:
        raise
    except OSError as error:
        raise write_error(path, error) from None
    return path


@contextlib.contextmanager
def whole_file(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error.

    Missing folders are made. Whether `path` may be replaced is for `check_output` to say.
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
        partial = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}{PARTIAL}")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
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


def write_error(path: Path, error: Exception) -> WriteError:
    for code in (errno.ENOSPC, errno.EDQUOT):
        if getattr(error, "errno", None) == code or os.strerror(code) in str(error):
            return WriteError(
                f"cannot write {path}: the disk is full. Free some space and run it again."
            )
    return WriteError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}.")


def write_text(text: str, path: FilePath) -> None:
    with whole_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def as_json(column: "pl.Series") -> "pl.Series":
    import polars as pl

    texts = [None if x is None else json.dumps(x, ensure_ascii=False) for x in column.to_list()]
    return pl.Series(texts, dtype=pl.String)


def write_csv(frame: "pl.DataFrame | pl.LazyFrame", path: FilePath) -> None:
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
    names = pl.DataFrame({"name": list(schema)}, {"name": pl.String})
    header = names.select(guarded(pl.col("name"))).to_series()
    lazy = lazy.with_columns(guarded(text).alias(name) for name, text in texts.items())
    with whole_file(path) as file:
        lazy.rename(dict(zip(schema, header, strict=True))).sink_csv(file, include_bom=marked)
