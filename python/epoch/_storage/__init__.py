"""How results are kept: a folder of Parquet chunks, or `series` alone in one file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from epoch._base import machine
from epoch._base.errors import InputError
from epoch._files import FilePath, check_output
from epoch._files.text import checked_path
from epoch._records.record import Record
from epoch._storage import folder, manifest, single


def read(path: FilePath) -> Record:
    machine.require_polars_threads()
    path = _result_path(path)
    try:
        return folder.read(path) if path.is_dir() else single.read(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None


def _result_path(path: FilePath) -> Path:
    """A result's own path, also if its JSON file was named."""
    path = checked_path(path)
    if path.suffix == ".json" and os.path.isfile(path.with_suffix(".csv")):
        return path.with_suffix(".csv")
    return path.parent if path.name == manifest.NAME and os.path.isfile(path) else path


def check_new(path: FilePath, source: FilePath, tables: Sequence[str], overwrite: bool) -> None:
    """Refuse, before the work, a place for runs that are repeated from `source`."""
    path, source = checked_path(path), _result_path(source)
    if path.resolve() == source.resolve():
        raise InputError(f"{path} is the result that is being repeated. Choose another path.")
    if single.suits(path):
        single.check(path, overwrite, tables=tables)
    elif check_output(path, folder=True).exists():
        folder.inspect(path, overwrite)


def save(result: Record, path: FilePath, overwrite: bool) -> Path:
    machine.require_polars_threads()
    path, experiment = checked_path(path), result.experiment
    if not result.complete:
        raise InputError(
            "this result is unfinished, so it cannot be saved. Finish it with the command that "
            "began it, or write out its tables with Polars."
        )
    if single.suits(path):
        single.check(path, overwrite, runs=experiment.run_count)
        single.write(result, path)
    elif absent := [name for name in experiment.tables() if name not in result.tables.names]:
        raise InputError(
            f"a result folder needs the table {absent[0]!r}, which this result's file did not keep."
        )
    else:
        check_output(path, folder=True)
        # To empty the folder that a result still reads from would lose it.
        own = result.tables.folder == path.resolve()
        with folder.Writer(path, lambda _: experiment, overwrite=overwrite and not own) as writer:
            writer.copy(result.tables)
    result.history = replace(result.history, path=path)
    return path
