"""An Excel workbook: a sheet for each table, and one for the provenance."""

import math
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import polars as pl

from epoch._base.errors import FileWarning, warn
from epoch._base.progress import progress_bar
from epoch._base.text import cut
from epoch._files.export.sheets import Export
from epoch._files.writing import whole_file

#: Below the headings.
MAX_ROWS = 1_048_575
MAX_COLUMNS = 16_384
#: Excel counts to 32,767 in UTF-16, where a character may take two places.
_LONGEST_TEXT = 16_000
#: Excel keeps 15 digits, so a column with a larger whole number is written as text.
_LARGEST_WHOLE = 10**15 - 1


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a float may need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).upper()


def write(export: Export, path: Path, *, overwrite: bool) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    frames = [sheet.plain() for sheet in export.sheets]
    origin = pl.DataFrame(export.origin(_LONGEST_TEXT), ["item", "value"], orient="row")
    if any(
        (column.str.len_chars() > _LONGEST_TEXT).any()
        for frame in frames
        for column in frame.select(pl.col(pl.String))
    ):
        warn([f"{path} holds only the first {_LONGEST_TEXT:,} characters of a text."], FileWarning)
    names = _sheet_names([*(sheet.name for sheet in export.sheets), "provenance"])
    with (
        whole_file(path, overwrite=overwrite) as file,
        tempfile.TemporaryDirectory() as scratch,
        progress_bar("writing", sum(map(len, frames)), "rows") as progress,
    ):
        # A zip file that fails half way complains again when it is collected, so this one is
        # not the user's file.
        draft = Path(scratch, "book.xlsx")
        book = Workbook(draft, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        book.set_properties({"author": "epoch"})
        bold, done = book.add_format({"bold": True, "bottom": 1}), 0
        for name, frame in zip(names, [*frames, origin], strict=True):
            _fill(book.add_worksheet(name), frame, bold, progress, done)
            done += len(frame)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        file.write(draft.read_bytes())


def _fill(
    sheet: Any, frame: pl.DataFrame, bold: Any, progress: Callable[[float], None], done: int
) -> None:
    """Each cell is written as its column's type, so no text becomes a formula, link or number."""
    writers = [_writer(sheet, column) for column in frame.iter_columns()]
    for place, column in enumerate(frame.iter_columns()):
        texts = [column.name, *(column[:100].drop_nulls() if column.dtype == pl.String else ())]
        sheet.set_column(place, place, min(max(10, *map(len, texts)) + 2, 60))
        _write_text(sheet, 0, place, column.name, bold)
    sheet.freeze_panes(1, 0)
    for row, values in enumerate(frame.iter_rows(), 1):
        for place, value in enumerate(values):
            if value is not None:
                writers[place](row, place, value)
        if row % 256 == 0:
            progress(done + row)


def _write_text(sheet: Any, row: int, place: int, text: str, *style: Any) -> None:
    text = cut(text, _LONGEST_TEXT)
    if text.startswith("<r>") and text.endswith("</r>"):
        # Up to release 3.3.4, XlsxWriter would take this for XML of its own.
        sheet.write_rich_string(row, place, text[0], text[1:-1], text[-1], *style)
    else:
        sheet.write_string(row, place, text, *style)


def _writer(sheet: Any, column: pl.Series) -> Callable[[int, int, Any], object]:
    def text(row: int, place: int, value: object) -> None:
        _write_text(sheet, row, place, str(value))

    def real(row: int, place: int, value: float) -> None:
        if math.isfinite(value):
            sheet.write_number(row, place, _Exact(value))
        else:
            text(row, place, value)

    exact = (
        column.dtype.is_integer()
        and not (column.alias("").cast(pl.Float64).abs() > _LARGEST_WHOLE).any()
    )
    own: Callable[[int, int, Any], object] = sheet.write_number if exact else text
    own = sheet.write_boolean if column.dtype == pl.Boolean else own
    return real if column.dtype == pl.Float64 else own


def _sheet_names(wanted: Iterable[str]) -> list[str]:
    """Excel's have at most 31 characters, lack some signs, and differ by more than their case."""
    names: dict[str, str] = {}
    for name in wanted:
        legal = own = re.sub(r"[\[\]:*?/\\']", " ", name)[:31]
        count = 1
        while own.lower() in (*names, "history"):
            count += 1
            own = f"{legal[: 30 - len(str(count))]} {count}"
        names[own.lower()] = own
    return list(names.values())
