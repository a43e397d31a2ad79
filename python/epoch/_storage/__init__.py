"""How results are kept: a folder of Parquet chunks, or `series` alone in one file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from epoch import _machine
from epoch._errors import InputError
from epoch._experiment import recorded_tables
from epoch._files import FilePath, check_output
from epoch._files.text import checked_path
from epoch._result import Result
from epoch._storage import folder, manifest, single


def load(path: FilePath) -> Result:
    """Read a result: a folder, or a `.parquet` or `.csv` file that epoch wrote.

    A large folder stays on disk until a table is asked for; see `Result.scan`. An unfinished or
    damaged folder gives the runs that are whole, with an `EpochWarning`. No code is ever run.
    """
    result = read(path)
    result._warn(result._history.notes)
    return result


def read(path: FilePath) -> Result:
    """`load`, without its warnings."""
    _machine.require_polars_threads()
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


def save(result: Result, path: FilePath, overwrite: bool) -> Path:
    _machine.require_polars_threads()
    path, experiment = checked_path(path), result._experiment
    if not result.complete:
        raise InputError(
            "this result is unfinished, so it cannot be saved. Finish it with the command that "
            "began it, or write out its tables with Polars."
        )
    if single.suits(path):
        single.check(path, overwrite, runs=experiment.run_count)
        single.write(result, path)
    elif absent := [name for name in recorded_tables(experiment) if name not in result.tables]:
        raise InputError(
            f"a result folder needs the table {absent[0]!r}, which this result's file did not keep."
        )
    else:
        check_output(path, folder=True)
        # To empty the folder that a result still reads from would lose it.
        own = result._tables.folder == path.resolve()
        with folder.Writer(path, lambda _: experiment, overwrite=overwrite and not own) as writer:
            writer.copy(result._tables)
    result._history = replace(result._history, path=path)
    return path
