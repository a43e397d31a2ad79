"""How results are kept: a folder of Parquet chunks, or one file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from epoch._base import machine
from epoch._base.errors import InputError
from epoch._files import FilePath, check_output
from epoch._files.export import files
from epoch._files.export.formats import TABLES, chosen_format
from epoch._files.rescue import save_somewhere
from epoch._files.text import checked_path
from epoch._records.record import Record
from epoch._storage import exports, folder, manifest, single

_FORMATS = (*TABLES, ".toml")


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


def names_file(path: Path) -> bool:
    """Whether a result at `path` is one file. An ending that is no format for one is refused."""
    return chosen_format(path, _FORMATS) is not None


def check_file(path: Path, overwrite: bool, *, runs: int = 1, tables: Sequence[str] = ()) -> None:
    """Refuse, before any run, a file that cannot take so many `runs` and these further `tables`."""
    if single.suits(path):
        single.check(path, overwrite, runs=runs, tables=tables)
    elif tables and path.suffix.lower() in (".dta", ".tex"):
        raise InputError(
            f"{path} has no room for the table {tables[0]!r}. Write to .xlsx, or to a folder, "
            "from which `table` or --table takes any one."
        )
    else:
        check_output(path, overwrite=overwrite)


def refuse_source(path: FilePath, source: FilePath) -> None:
    if checked_path(path).resolve() == _result_path(source).resolve():
        raise InputError(f"{path} is the result that is being read. Choose another path.")


def check_new(path: FilePath, source: FilePath, tables: Sequence[str], overwrite: bool) -> None:
    """Refuse, before the work, a place for runs that are repeated from `source`."""
    path = checked_path(path)
    if path.resolve() == _result_path(source).resolve():
        raise InputError(f"{path} is the result that is being repeated. Choose another path.")
    if names_file(path):
        check_file(path, overwrite, tables=tables)
    elif check_output(path, folder=True).exists():
        folder.inspect(path, overwrite)


def save_new(result: Record, path: Path, overwrite: bool) -> None:
    """Save runs that are nowhere else. If the path cannot take them, another place does."""
    save_somewhere("The runs are", path, partial(save, result), overwrite, as_folder=True)


def save_table(
    result: Record, path: FilePath, overwrite: bool, table: str, how: exports.Summarising
) -> Path:
    machine.require_polars_threads()
    files.check(path := checked_path(path), overwrite)
    if result.history.path is not None:
        refuse_source(path, result.history.path)
    in_print = path.suffix.lower() == ".tex"
    files.write(exports.one_table(result, table, how, in_print=in_print), path, overwrite=overwrite)
    return path


def save(
    result: Record, path: FilePath, overwrite: bool, how: exports.Summarising | None = None
) -> Path:
    machine.require_polars_threads()
    path, how = checked_path(path), how or exports.Summarising()
    suffix = chosen_format(path, _FORMATS)
    if how != exports.Summarising() and suffix not in (".xlsx", ".tex"):
        raise InputError(
            "outputs, statistic, confidence, during and missing are for a summary: give "
            "table='summary'."
        )
    if suffix in (None, ".csv", ".parquet"):
        _store(result, path, overwrite)
    elif suffix == ".toml":
        from epoch._experiment import to_toml

        to_toml.write(result.experiment, check_output(path, overwrite=overwrite), overwrite)
    else:
        # A table for print is a summary, and nobody takes it for the runs.
        check_file(path, overwrite, tables=() if suffix == ".tex" else _further_tables(result))
        files.write(exports.whole(result, path, how), path, overwrite=overwrite)
    return path


def _further_tables(result: Record) -> list[str]:
    return [name for name in result.experiment.recording.tables if name in result.names]


def _store(result: Record, path: Path, overwrite: bool) -> None:
    """In a form that `read` takes."""
    experiment = result.experiment
    if not result.complete:
        raise InputError(
            "this result is unfinished, so it cannot be saved. Finish it with the command that "
            "began it, or save one of its tables, with `table`."
        )
    if single.suits(path):
        single.check(path, overwrite, runs=experiment.run_count, tables=_further_tables(result))
        single.write(result, path, overwrite)
    elif absent := [name for name in experiment.tables() if name not in result.tables.names]:
        raise InputError(
            f"a result folder needs the table {absent[0]!r}, which this result's file did not keep."
        )
    else:
        check_output(path, folder=True)
        # To empty the folder that a result still reads from would lose it.
        own = result.tables.folder == path.resolve()
        with folder.Writer(path, lambda _: experiment, overwrite=overwrite and not own) as writer:
            writer.copy(result)
    result.history = replace(result.history, path=path)
