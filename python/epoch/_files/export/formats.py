"""What the ending of a path asks for."""

import os
from collections.abc import Collection
from pathlib import Path

from epoch._base.errors import InputError

#: The formats that any table can be written in.
TABLES = (".csv", ".parquet", ".xlsx", ".dta", ".tex")

#: Endings that nobody means for a folder, by what to say of them. Any other, as in `run.v2` or
#: `demand0.5`, is part of a folder's name.
_ADVICE = {
    "For a spreadsheet, use .xlsx.": "xls xlsm xlsb xlst xslx xlxs xlx excel ods fods numbers",
    "R reads .csv, .parquet and .dta.": "rds rdata rda r fst qs",
    "`epoch report` writes a page.": "html htm",
    "--plot and `epoch plot` draw figures.": "png svg pdf jpg jpeg gif eps ps tif tiff webp bmp",
    "A .parquet file is compressed already.": "gz bz2 xz zst lz4 zip tar tgz 7z rar",
    "": "csv parquet xlsx dta tex toml txt text tsv tab dat psv cvs pq parq pqt feather arrow ipc "
    "orc avro json jsonl ndjson xml yaml yml mat m h5 hdf hdf5 nc npy npz pkl pickle jld jld2 sav "
    "zsav por sas sas7bdat xpt stata do gdt wf1 dbf db sql sqlite sqlite3 duckdb mdb accdb latex "
    "ltx lyx typ md rst rtf doc docx odt ppt pptx ipynb py log gml graphml gexf",
}


def chosen_format(path: Path, formats: Collection[str], *, folder: bool = True) -> str | None:
    """The one of `formats` that `path` ends in, or None if it names a folder."""
    suffix = path.suffix.lower()
    if folder and _is_folder(path, empty_counts=suffix not in formats):
        return None
    if suffix in formats:
        return suffix
    advice = next((text for text, ends in _ADVICE.items() if suffix[1:] in ends.split()), None)
    if advice is None and folder:
        return None
    *most, last = formats
    cause = f"{suffix} is not a format for this" if suffix else "its name gives no format"
    choice = f"End the name in {', '.join(most)} or {last}{', or name a folder' * folder}."
    raise InputError(f"cannot write {path}: {cause}. {choice} {advice or ''}".rstrip())


def _is_folder(path: Path, *, empty_counts: bool) -> bool:
    """A folder that is there stays one, whatever it is called."""
    if path.suffix.lower() in (".csv", ".parquet"):
        return False
    try:
        with os.scandir(path) as entries:
            return empty_counts or any(entries)
    except OSError:
        return False
