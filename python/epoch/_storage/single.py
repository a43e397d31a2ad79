"""A result's `series` as one Parquet file, or as a CSV file with a JSON file beside it.

The manifest travels in the Parquet file's metadata or in the JSON file, and so do `runs`, the
runs' means, and any small table that the model always records.
"""

import base64
import io
import json
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from epoch._base.errors import InputError
from epoch._experiment.experiment import Experiment
from epoch._files import check_output
from epoch._files.export.files import MARK, check_companion
from epoch._files.filenames import for_polars
from epoch._files.parquet import read_metadata, write_parquet
from epoch._files.writing import csv_title, write_described_csv
from epoch._records.record import History, Record
from epoch._records.tables import picked
from epoch._storage.manifest import FORMAT, Manifest, stored_warnings

#: Other programs cannot open a Parquet file whose metadata is much larger than this makes it.
MAX_RUNS = 1_000_000

_MOST_MEANS = 6_000_000
#: The checksums of those small tables. A file may lack them.
_FURTHER = "further_crc32"
_MANIFEST = "epoch"
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def suits(path: Path) -> bool:
    return path.suffix.lower() in (".parquet", ".csv")


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def check(path: Path, overwrite: bool, *, runs: int = 1, tables: Sequence[str] = ()) -> None:
    """Refuse a path that cannot take so many `runs` and these further `tables`."""
    if tables:
        raise _no_room(tables[0])
    if runs > MAX_RUNS:
        raise InputError(f"one file holds at most {MAX_RUNS:,} runs. Write to a folder instead.")
    check_output(path, overwrite=overwrite)
    if _is_csv(path):
        check_companion(path, (FORMAT, MARK), overwrite)


def _no_room(table: str) -> InputError:
    return InputError(
        f"one file has no room for the table {table!r}. Write to a folder, from which `table` or "
        "--table takes any one."
    )


def require_room(experiment: Experiment) -> None:
    """The means of thinned runs cannot be had from their rows, so a file must hold them."""
    tables = experiment.tables()
    columns = sum(len(tables[name].columns) for name in experiment.recording.mean_tables)
    if (count := experiment.run_count * columns) > _MOST_MEANS:
        raise InputError(
            f"one file holds at most {_MOST_MEANS:,} means of runs, and these have {count:,}. "
            "Write to a folder instead, or record fewer outputs."
        )


def write(result: Record, path: Path, overwrite: bool) -> None:
    require_room(experiment := result.experiment)
    means = experiment.recording.mean_tables
    manifest = Manifest.of(experiment)
    further = [name for name in result.names if name not in ("series", "runs")]
    beside = {table: result[table].drop(result.swept) for table in ("runs", *means, *further)}
    if large := [name for name in further if math.prod(beside[name].shape) > _MOST_MEANS]:
        raise _no_room(large[0])
    own = [name for name in result.columns("series") if name not in result.swept]
    checksums = {"series": _checksum(result.pieces("series", own))}
    checksums |= {table: _checksum([frame]) for table, frame in beside.items()}
    vouched = {"fingerprint": manifest.fingerprint(), "crc32": checksums}
    if further:
        vouched[_FURTHER] = {table: checksums.pop(table) for table in further}
    if result.history.warnings:
        vouched["warnings"] = {result.public(t): n for t, n in result.history.warnings.items()}
    if _is_csv(path):
        text = manifest.text(
            **vouched, **{t: frame.to_dict(as_series=False) for t, frame in beside.items()}
        )
        write_described_csv(result.tables.scan("series"), text, path, overwrite=overwrite)
        return
    metadata = {_MANIFEST: manifest.text(**vouched)}
    for table, frame in beside.items():
        frame.write_parquet(encoded := io.BytesIO())
        metadata[f"{_MANIFEST}.{table}"] = base64.b64encode(encoded.getbuffer()).decode()
    write_parquet(result.tables.scan("series"), metadata, path, overwrite=overwrite)


def read(path: Path) -> Record:
    if not path.exists():
        raise InputError(f"there is no result at {path}.")
    if not suits(path):
        raise InputError(f"{path} is not a result: give a folder, a .parquet or a .csv file.")
    changed = InputError(f"{path} is damaged, or was changed after epoch wrote it.")
    try:
        manifest, frames = _read_csv(path) if _is_csv(path) else _read_parquet(path)
        checksums = {name: _checksum([frame]) for name, frame in frames.items()}
        written = manifest.content["crc32"] | manifest.content.get(_FURTHER, {})
        if (manifest.content["fingerprint"], written) != (manifest.fingerprint(), checksums):
            raise changed
        history = History(path, warnings=stored_warnings(manifest.content))
    except InputError:
        raise
    except (*_UNREADABLE, KeyError, ValueError, TypeError):
        raise changed from None
    if points := manifest.experiment.points:
        frames = {
            name: points.frame(frame["point"].to_numpy()).hstack(frame.drop("point"))
            for name, frame in frames.items()
        }
    return Record(manifest.experiment, frames, history)


def _beside(manifest: Manifest) -> list[str]:
    return ["runs", *manifest.experiment.recording.mean_tables, *manifest.content.get(_FURTHER, ())]


def _own_columns(manifest: Manifest, table: str) -> dict[str, Any]:
    """All but the swept parameters, which the manifest gives exactly."""
    points = manifest.experiment.points
    swept = points.values if points else ()
    return {name: kind for name, kind in manifest.schemas[table].items() if name not in swept}


def _one_table(path: Path) -> InputError:
    return InputError(f"{path} is not a result, but one table that was taken from one.")


def _read_csv(path: Path) -> tuple[Manifest, Mapping[str, pl.DataFrame]]:
    beside = path.with_suffix(".json")
    if not beside.is_file():
        raise InputError(f"{path} is not a result without {beside}, which says what it holds.")
    if MARK.encode() in (text := beside.read_bytes())[:40]:
        raise _one_table(path)
    manifest = Manifest.parse(text, beside)
    columns = _own_columns(manifest, "series")
    found = pl.scan_csv(for_polars(path), infer_schema=False, glob=False).collect_schema()
    titles = {csv_title(name): name for name in columns}
    # Polars leaves the quotes in a heading doubled.
    titles = {t if t in found else t.replace('"', '""'): name for t, name in titles.items()}
    kinds = {title: columns[name] for title, name in titles.items()}
    series = pl.scan_csv(for_polars(path), infer_schema=False, schema_overrides=kinds, glob=False)
    return manifest, {"series": picked(series, titles).rename(titles).collect()} | {
        table: pl.DataFrame(manifest.content[table], schema=_own_columns(manifest, table))
        for table in _beside(manifest)
    }


def _read_parquet(path: Path) -> tuple[Manifest, Mapping[str, pl.DataFrame]]:
    with path.open("rb") as file:
        metadata = read_metadata(file)
    if {"epoch_table", "epoch_analysis"} & set(metadata):
        raise _one_table(path)
    if _MANIFEST not in metadata:
        raise InputError(f"{path} is not a result: epoch did not write it.")
    manifest = Manifest.parse(metadata[_MANIFEST], path)
    series = pl.scan_parquet(for_polars(path), glob=False, hive_partitioning=False)
    return manifest, {"series": picked(series, _own_columns(manifest, "series")).collect()} | {
        table: pl.read_parquet(io.BytesIO(base64.b64decode(metadata[f"{_MANIFEST}.{table}"])))
        for table in _beside(manifest)
    }


def _checksum(pieces: Iterable[pl.DataFrame]) -> int:
    """Of a table's values, however it is cut up or encoded."""
    by_column: dict[str, int] = {}
    # In slices, as a column is copied three times on its way.
    for piece in (
        whole[at : at + 2**20] for whole in pieces for at in range(0, len(whole) or 1, 2**20)
    ):
        for name in piece.columns:
            column = piece[name].alias("")
            if column.dtype == pl.String:
                cells = (column.fill_null("") + "\0").str.join().item().encode()
            else:
                cells = column.cast(pl.Float64).fill_null(float("inf")).to_numpy().tobytes()
            by_column[name] = zlib.crc32(cells, by_column.get(name, 0))
    return zlib.crc32(json.dumps(by_column).encode())
