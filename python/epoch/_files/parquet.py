"""The text that a Parquet file carries beside its table.

Polars calls both functions that are used here unstable. So a release that changes them gets an
error that says so, in place of a file without its provenance or a verdict of damage.
"""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import polars as pl

from epoch._base.errors import InputError
from epoch._files.writing import whole_file


def read_metadata(file: BinaryIO) -> Mapping[str, str]:
    try:
        metadata = pl.read_parquet_metadata(file)
    except (AttributeError, TypeError):
        raise _changed("read") from None
    if not isinstance(metadata, Mapping) or not all(type(v) is str for v in metadata.values()):
        raise _changed("read")
    return metadata


def write_parquet(
    rows: pl.LazyFrame, metadata: dict[str, str], path: Path, *, overwrite: bool
) -> None:
    if "metadata" not in inspect.signature(rows.sink_parquet).parameters:
        raise _changed("write")
    with whole_file(path, overwrite=overwrite) as file:
        rows.sink_parquet(file, metadata=metadata)


def _changed(verb: str) -> InputError:
    return InputError(
        f"epoch cannot {verb} a Parquet file's provenance with Polars {pl.__version__}. Upgrade "
        'epoch, or pip install "polars<2.3". Result folders and CSV files are not affected.'
    )
