"""A Stata file of format 118, which Stata reads from version 14 on."""

import errno
import re
import shutil
import struct
import tempfile
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import polars as pl

from epoch._base.errors import FileWarning, warn
from epoch._base.text import listed, printable
from epoch._files.export.sheets import Export
from epoch._files.writing import whole_file

MAX_ROWS = 2_147_483_619
MAX_COLUMNS = 32_767

#: Above these, a value is one of Stata's codes for a missing one.
_LARGEST_LONG = 2_147_483_620
_DOUBLES_BELOW = 2.0**1023
_LONGEST_NAME = 32
_LONGEST_LABEL = 80
#: A note has up to 67,784 bytes, and a character up to four.
_LONGEST_NOTE = 16_000
_MOST_NOTES = 9_999
_RESERVED = re.compile(
    r"byte|double|float|int|long|if|in|using|with|str(L|[0-9]+)|_.*|[0-9].*|", re.ASCII
)


def write(export: Export, path: Path, *, overwrite: bool) -> None:
    import pyreadstat

    frame = export.sheets[0].plain()
    names = variable_names(frame.columns)
    # A column's methods look it up by its name, and `^a$` would read as a pattern.
    columns = {column.name: column.alias(n) for column, n in zip(frame, names, strict=True)}
    reals = {name: column for name, column in columns.items() if column.dtype == pl.Float64}
    if beyond := [name for name, c in reals.items() if (c.abs() >= _DOUBLES_BELOW).any()]:
        note = f"Stata has no infinity, so such values of {listed(beyond)} are written as missing."
        warn([note], FileWarning)
        export = replace(export, notes=[*export.notes, note])
    variables = pl.DataFrame(list(map(_typed, columns.values())))
    notes = [f"{item}: {text}" for item, text in export.origin(_LONGEST_NOTE)]
    notes += [
        f"{name}: {real[:_LONGEST_NOTE]}"
        for name, real in zip(names, frame.columns, strict=True)
        if len(real) > _LONGEST_LABEL
    ]
    with whole_file(path, overwrite=overwrite) as file, tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "table.dta")
        try:
            pyreadstat.write_dta(
                variables,
                draft,
                # ReadStat counts this label's length in bytes.
                file_label=_label(export.title).encode()[:_LONGEST_LABEL].decode(errors="ignore"),
                column_labels=list(map(_label, frame.columns)),
                version=14,
                variable_format={c.name: _display(c) for c in variables if len(c)},
            )
        except pyreadstat.ReadstatError as error:
            raise OSError(errno.EIO, f"{error} in {tempfile.gettempdir()}") from None
        with draft.open("rb") as source:
            _copy_with_notes(source, file, notes[:_MOST_NOTES])


def variable_names(columns: Sequence[str]) -> list[str]:
    """Legal and unique. A column whose own name is legal keeps it."""
    legal = list(map(_legal, columns))
    taken = {name for name, column in zip(legal, columns, strict=True) if name == column}
    names = []
    for stem, column in zip(legal, columns, strict=True):
        name, count = stem, 1
        while name != column and name in taken:
            count += 1
            name = f"{stem[: _LONGEST_NAME - 1 - len(str(count))]}_{count}"
        taken.add(name)
        names.append(name)
    return names


def _legal(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    name = re.sub(r"\W+", "_", "".join(letters), flags=re.ASCII)
    return (f"v_{name.lstrip('_')}" if _RESERVED.fullmatch(name) else name)[:_LONGEST_NAME]


def _label(text: str) -> str:
    return printable(text)[:_LONGEST_LABEL]


def _typed(column: pl.Series) -> pl.Series:
    """In the smallest of Stata's types that keeps every value."""
    if column.dtype == pl.Float64:
        return column.set((column.abs() >= _DOUBLES_BELOW).fill_null(False), None)
    if column.dtype.is_integer():
        largest = max(abs(int(end or 0)) for end in (column.min(), column.max()))  # type: ignore[arg-type]
        kind = pl.Int32 if largest <= _LARGEST_LONG else pl.Float64
        column = column.cast(kind if largest <= 2**53 else pl.String)
    if column.dtype == pl.String:
        # Stata's missing text is the empty one, and a zero byte would end a text.
        return column.fill_null("").str.replace_all("\0", r"\x00", literal=True)
    return column


def _display(column: pl.Series) -> str:
    """How Stata lists the column. The format changes no value."""
    if column.dtype == pl.String:
        return f"%-{min(max(9, *column.str.len_chars().unique()), 60)}s"
    large = column.dtype == pl.Float64 and (column.abs() > _LARGEST_LONG).any()
    return "%18.0g" if large else "%12.0g"


def _copy_with_notes(source: BinaryIO, target: BinaryIO, notes: Sequence[str]) -> None:
    """Add what Stata's command `notes` lists, for which pyreadstat has no argument.

    The notes are entries of the section of characteristics, which is the ninth of the fourteen
    places that the file's map points to.
    """
    added = b""
    for number, text in enumerate([str(len(notes)), *notes]):
        entry = struct.pack("129s129s", b"_dta", b"note%d" % number) + printable(text).encode()
        added += b"<ch>" + struct.pack("=I", len(entry) + 1) + entry + b"\0</ch>"
    start = source.read(1024).rindex(b"</header><map>") + len(b"</header><map>")
    source.seek(start)
    places = struct.unpack("=14Q", source.read(14 * 8))
    source.seek(0)
    head = bytearray(source.read(places[8] + len(b"<characteristics>")))
    struct.pack_into("=5Q", head, start + 9 * 8, *(place + len(added) for place in places[9:]))
    target.write(head + added)
    shutil.copyfileobj(source, target)
