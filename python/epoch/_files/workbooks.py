"""Excel's workbooks, through fastexcel."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from epoch._base.errors import InputError, shown
from epoch._files.cells import UNCALCULATED
from epoch._files.frames import MAX_CELLS
from epoch._files.text import MAX_BYTES

#: Newer errors such as #SPILL! would stop the reader.
_ERROR = re.compile(rb"(?<=v>)#(?:[A-Z_]+!|GETTING_DATA)(?=<)")
#: A cell with a formula, whose stored result is none, empty or 0.
_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^>]*)(?<!/)>\s*<\1f\b[^>]*(?:/>|>[^<]*</\1f>)\s*"
    rb"(?P<result><\1v\s*/>|<\1v>0?</\1v>)?\s*</\1c>"
)


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        import fastexcel

        self._name = name
        self._book = self._asked(fastexcel.read_excel, _mended(data, name))
        self.titles: list[str] = self._book.sheet_names

    def _asked(self, read: Any, *arguments: Any, **options: Any) -> Any:
        import fastexcel

        try:
            return read(*arguments, **options)
        except fastexcel.FastExcelError as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"cannot read {self._name} as a workbook: {cause}.") from None

    def records(self, title: str) -> Iterator[Iterator[Any]]:
        """Each row's cells. A hidden sheet has none."""
        # As text, fastexcel rounds numbers to nine decimals; as numbers, it turns "007" into 7.
        both = zip(self._rows(title, "string"), self._rows(title, "float"), strict=True)
        return (map(_cell, *pair) for pair in both)

    def _rows(self, title: str, kind: str) -> Any:
        options = {"header_row": None, "skip_rows": 0, "schema_sample_rows": None}
        sheet = self._asked(self._book.load_sheet, title, dtypes=kind, **options)
        filled = sheet.visible == "visible" and sheet.width
        return self._asked(sheet.to_polars).iter_rows() if filled else ()


def _cell(text: str | None, number: float | None) -> str | float | None:
    if number is None or text != f"{number:.9f}".rstrip("0").rstrip("."):
        return text
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _mended(data: bytes, name: str) -> bytes:
    """The workbook with every error as #N/A, and with a mark for each formula without a result."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            if sum(part.file_size for part in book.infolist()) > MAX_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of {MAX_BYTES >> 20} MB.")
            parts = {part: book.read(part) for part in book.namelist()}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        # An older format, or damage that the workbook's reader describes better.
        return data
    if packed := [part for part in parts if re.search(r"(?i)^(?!xl/).*\.([ct]sv|dta|xlsx)$", part)]:
        raise InputError(
            f"{name} is a zip archive of {shown(packed)}. Unpack it, and give one file."
        )
    # Programs that cannot calculate store 0 or nothing, and ask Excel to do it on loading.
    stale = re.search(rb"fullCalcOnLoad=.(1|true)", parts.get("xl/workbook.xml", b""))

    def marked(cell: re.Match[bytes]) -> bytes:
        if cell["result"] and not stale:
            return cell[0]
        prefix, attributes = cell["prefix"], re.sub(rb"\st=.\w+.", b"", cell["attributes"])
        value = b"<%bv>%b</%bv>" % (prefix, UNCALCULATED.encode(), prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)

    with zipfile.ZipFile(mended := io.BytesIO(), "w") as book:
        for part, content in parts.items():
            if re.search(rb"<(\w+:)?sheetData\b", content):
                _require_extent(content, name)
                content = _FORMULA.sub(marked, _ERROR.sub(b"#N/A", content))
            book.writestr(part, content)
    return mended.getvalue()


def _require_extent(sheet: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    row = column = rows = columns = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, rows, columns
        tag = tag.rpartition(":")[2]
        # A row or a cell that does not give its place follows the one before.
        if tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "c" and (place := attributes.get("r", "")[:20].upper()):
            letters = place.rstrip("0123456789")
            row = int(place[len(letters) :])
            column = sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(letters)))
        elif tag == "c":
            column += 1
        elif tag in ("v", "is", "f"):
            rows, columns = max(rows, row), max(columns, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    try:
        parser.Parse(sheet, True)
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"cannot read {name} as a workbook: {error}.") from None
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has cells as far as column {columns:,} and row {rows:,}, which is more than "
            f"the limit of {MAX_CELLS:,} cells. Delete any stray ones."
        )
