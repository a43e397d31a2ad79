"""From a file of any kind to rows of cells, before any row is taken for a header."""

import csv
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any

from epoch._base.errors import InputError, shown
from epoch._files import frames, stata
from epoch._files.text import MAX_BYTES, FilePath, Origin, checked_path, decode, read_bytes

if TYPE_CHECKING:
    import polars as pl

#: A row's number in its file, and its cells: trimmed text, or what a sheet or frame holds.
Row = tuple[int, list[Any]]
#: How many of a row's cells are column names that the caller knows.
Recognise = Callable[[list[Any]], int]

#: A header is looked for among this many rows, and the separator is chosen on them.
SAMPLE = 200
MAX_CELLS = 20_000_000
#: The rows of a file that may be around its table: titles, the header, totals and footnotes.
_AROUND = 2 * SAMPLE
_SPACES = " "
_PADDING = " \t\n\xa0\u2007\u200b\u202f\u3000"
# Spreadsheets write errors such as #N/A and #DIV/0!, which are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|% |%%|%$)")
_FOREIGN = {
    (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"): "in R's own format",
    (b"$FL2", b"$FL3"): "an SPSS file",
    (b"ARROW1",): "a Feather file",
}
#: A line that needs no care, as a million links have.
_BARE = re.compile(r"[\w.+-][\w.+\- \t]*", re.ASCII)
#: A line that is neither empty nor a comment, with the further lines of its quoted cells.
_RECORD = re.compile(r'^(?![ \t]*[#%])(?=[^\w\n]*\w)(?:[^"\n]++|"[^"]*+"?)++', re.MULTILINE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(#\s.*)|(\S+)')


@dataclass
class Grid:
    """The rows that are not empty, without their trailing empty cells."""

    origin: Origin
    rows: list[Row]
    #: Between the cells of a text file; empty for one column, or a file that is not text.
    separator: str = ""
    #: The first row is known to be the header.
    headed: bool = False
    #: The first line that was taken for a comment though no space follows its #.
    hashed_line: int | None = None
    #: The rows under the first start with a quotation mark, as R's row names do.
    quoted: bool = False
    #: The columns that are a pandas index.
    index: tuple[str, ...] = ()
    #: For a column whose cells are Stata's value labels, the number behind each label.
    codes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


def read_grid(
    source: "FilePath | pl.DataFrame", recognise: Recognise, most_rows: int | None = None
) -> Grid:
    """A table that is sure to have over `most_rows` rows is refused before its cells are read."""
    return grid_reader(source, most_rows)(recognise)


def grid_reader(
    source: "FilePath | pl.DataFrame", most_rows: int | None = None
) -> Callable[[Recognise], Grid]:
    """Read a file once, for a caller that may look for several kinds of header in it."""
    if frames.is_frame(source):
        return _from_frame(frames.read_frame(source, most_rows), "the table")
    path = checked_path(source)
    return content_reader(read_bytes(path), str(path), most_rows)


def content_reader(
    data: bytes, name: str, most_rows: int | None = None
) -> Callable[[Recognise], Grid]:
    """For a caller that has read the file: a pipe gives its content only once."""
    if data.startswith(b"PAR1") and b"\0" in data:
        return _from_frame(frames.read_parquet(data, name, most_rows), name)
    if stata.is_stata(data):
        return _from_frame(stata.read_stata(data, name, MAX_CELLS, most_rows), name)
    for start, kind in _FOREIGN.items():
        if data.startswith(start) and b"\0" in data:
            raise InputError(f"{name} is {kind}. Save the table as CSV, Parquet, Excel or Stata.")

    def read(recognise: Recognise) -> Grid:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            grid = _from_workbook(data, name, recognise, most_rows)
        else:
            text, origin = decode(data, name)
            _require_few_records(text, name, most_rows)
            grid = _from_text(text, origin, recognise)
        if not grid.rows:
            raise InputError(f"{name} is empty.")
        return grid

    return read


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells; the larger, on a tie."""
    widths = Counter(len(cells) for _, cells in rows[:SAMPLE])
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _trimmed(cells: Any) -> list[Any]:
    kept = [c.strip(_PADDING) if isinstance(c, str) else "" if c is None else c for c in cells]
    while kept and kept[-1] == "":
        kept.pop()
    return kept


def _from_frame(frame: frames.Frame, name: str) -> Callable[[Recognise], Grid]:
    # A frame's empty row is no accident of saving, so it stays.
    rows = list(enumerate(map(_trimmed, (frame.names, *frame.records))))
    grid = Grid(Origin(name, "row"), rows, headed=True, index=frame.index, codes=frame.codes)
    return lambda _: grid


def _from_workbook(data: bytes, name: str, recognise: Recognise, most_rows: int | None) -> Grid:
    """The one visible sheet that has the most known names."""
    import fastexcel
    import polars as pl

    _check_extent(data, name)
    try:
        book = fastexcel.read_excel(data)
        sheets = {title: _sheet(book, title, "string") for title in book.sheet_names}
        if (title := _best_sheet(sheets, name, recognise)) is None:
            return Grid(Origin(name, "row"), [])
        texts = sheets[title]
        filled = texts.select(pl.any_horizontal(pl.all().str.strip_chars(_PADDING) != "").sum())
        frames.require_rows(name, filled.item() - _AROUND, most_rows)
        # As text, fastexcel rounds numbers to nine decimals; as numbers, it turns "007" into 7.
        both = zip(texts.iter_rows(), _sheet(book, title, "float").iter_rows(), strict=True)
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot read {name} as a workbook: {cause}.") from None
    return Grid(Origin(name, "row"), list(_filled(map(_sheet_cell, *pair) for pair in both)))


def _best_sheet(
    sheets: Mapping[str, "pl.DataFrame"], name: str, recognise: Recognise
) -> str | None:
    scores = {
        title: _most_names(rows, recognise)
        for title, texts in sheets.items()
        if (rows := list(islice(_filled(texts.iter_rows()), SAMPLE)))
    }
    best = [title for title in scores if scores[title] == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table: {', '.join(map(shown, best))}. "
            "Hide the others, or save the one that you want as a file of its own."
        )
    return best[0] if best else None


def _check_extent(data: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            if sum(part.file_size for part in book.infolist()) > MAX_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of {MAX_BYTES >> 20} MB.")
            sheets = [book.read(part) for part in book.namelist() if "worksheets/" in part]
            packed = [p for p in book.namelist() if p.endswith((".csv", ".tsv", ".dta", ".xlsx"))]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        # An older format, or damage that the workbook's reader describes better.
        return
    if packed and not sheets:
        raise InputError(
            f"{name} is a zip archive of {shown(packed)}. Unpack it, and give one file."
        )
    for sheet in sheets:
        filled = re.findall(rb'<c r="([A-Z]{1,3})([0-9]{1,7})"[^>/]*>', sheet)
        letters = max((column for column, _ in filled), key=lambda c: (len(c), c), default=b"")
        rows = max((int(row) for _, row in filled), default=0)
        if rows * sum((c - 64) * 26**i for i, c in enumerate(letters[::-1])) > MAX_CELLS:
            raise InputError(
                f"{name} has cells as far as column {letters.decode()} and row {rows:,}, which is "
                f"more than the limit of {MAX_CELLS:,} cells. Delete any stray ones."
            )


def _sheet(book: Any, title: str, kind: str) -> "pl.DataFrame":
    """A hidden sheet counts as empty."""
    import polars as pl

    options = {"header_row": None, "skip_rows": 0, "schema_sample_rows": None}
    sheet = book.load_sheet(title, dtypes=kind, **options)
    return sheet.to_polars() if sheet.visible == "visible" and sheet.width else pl.DataFrame()


def _filled(records: Iterable[Iterable[Any]]) -> Iterator[Row]:
    return ((line, cells) for line, cells in enumerate(map(_trimmed, records), 1) if cells)


def _sheet_cell(text: str | None, number: float | None) -> str | float | None:
    if number is None or text != f"{number:.9f}".rstrip("0").rstrip("."):
        return text
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _most_names(rows: list[Row], recognise: Recognise) -> int:
    return max((recognise(cells) for _, cells in rows[:SAMPLE]), default=0)


def _require_few_records(text: str, name: str, most_rows: int | None) -> None:
    """Joined files repeat their header, which is no row."""
    if most_rows is not None and text.count("\n") > most_rows:
        records = (found[0] for found in _RECORD.finditer(text))
        header = next(records, "")
        rows = islice(filter(header.__ne__, records), most_rows + _AROUND + 1)
        frames.require_rows(name, sum(1 for _ in rows) - _AROUND, most_rows)


def _from_text(text: str, origin: Origin, recognise: Recognise) -> Grid:
    # A line may end in a remark, or in the dictionary of attributes that NetworkX gives a link.
    lines = re.sub(r"""(?m)(?<=\S)[ \t]+#[ \t]+[^\W\d][^"\n]*$| \{('.*)?\}$""", "", text).split(
        "\n"
    )
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        lines[0], separator = "", declared[1]
    else:
        _uncomment_header(lines, recognise)
        separator = _separator(lines, origin, recognise)
    hashed = next((n for n, x in enumerate(lines, 1) if x[:1] == "#" and x[1:2].isalnum()), None)
    below = list(islice((x for x in lines if x.strip() and not _COMMENT.match(x)), 1, SAMPLE))
    quoted = all(line.startswith('"') for line in below)
    # One name above R's row names and values shows no separator.
    if (
        quoted
        and below
        and not separator
        and (found := re.match(r'"[^"]+"([ \t,;])[^\s,;]', below[0]))
    ):
        separator = found[1]
    rows = list(_split(lines, separator, origin))
    return Grid(origin, rows, separator, hashed_line=hashed, quoted=quoted)


def _uncomment_header(lines: list[str], recognise: Recognise) -> None:
    """NumPy's `savetxt` writes the header as a comment."""
    first = next((i for i, x in enumerate(lines) if x.strip() and not _COMMENT.match(x)), 0)
    if first:
        header = lines[first - 1].lstrip("#% ")
        names, below = (re.findall(r'[^\s,;|"]+', line) for line in (header, lines[first]))
        if 2 * recognise(names) > len(names) and 2 * recognise(below) <= len(below):
            lines[first - 1] = header


def _separator(lines: list[str], origin: Origin, recognise: Recognise) -> str:
    """The separator that shows the most known names, and then splits the rows most evenly."""

    def merit(separator: str) -> tuple[int, bool, bool, int]:
        rows = list(islice(_split(lines, separator, origin, strict=False), SAMPLE))
        names = _most_names(rows, recognise)
        if names:
            start = [recognise(cells) for _, cells in rows].index(names)
            width, rows = len(rows[start][1]), rows[start + 1 :] or rows[start:]
        split = [row for row in rows if len(row[1]) > 1]
        # Spaces also find known names in a title, but then they do not split the rows under it.
        if names and separator == _SPACES and 2 * len(split) < len(rows):
            names = 0
        even = len(split) if names and width > 1 else 0
        if not names:
            width = usual_width(split)
            even = sum(len(cells) == width for _, cells in split)
        # Labels and titles hold spaces, so spaces separate only where nothing else does.
        marked = separator != _SPACES and even > 0 and (names > 0 or 2 * len(split) >= len(rows))
        return names, even > 0, marked, even

    merits = {separator: merit(separator) for separator in ("\t", ";", ",", "|", _SPACES, "")}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] or merits[best][0] > merits[""][0] else ""


def _split(lines: list[str], separator: str, origin: Origin, strict: bool = True) -> Iterator[Row]:
    if separator == _SPACES:
        for number, line in enumerate(lines, 1):
            if _BARE.fullmatch(line):
                yield number, line.split()
            elif not _COMMENT.match(line):
                words = (a.replace('""', '"') or b for a, _, b in _WORD.findall(line))
                if cells := _trimmed(words):
                    yield number, cells
        return
    start = 0
    ended = False

    def feed() -> Iterator[str]:
        nonlocal start, ended
        for number, line in enumerate(lines, 1):
            # Inside a quoted cell, a line that starts with # is no comment.
            if start or not _COMMENT.match(line):
                start = start or number
                yield line + "\n"
        ended = True

    # One column saved by a spreadsheet may still have empty ones after it.
    try:
        for record in csv.reader(feed(), delimiter=separator or "\x1f", skipinitialspace=True):
            if ended and strict:
                raise InputError(f"{origin.where(start)}: a quotation mark is never closed.")
            if cells := _trimmed(record if separator else (c.rstrip(",;") for c in record)):
                yield start, cells
            start = 0
    except csv.Error:
        if strict:
            raise InputError(
                f"{origin.where(start)}: a cell is too long. Is a quotation mark never closed?"
            ) from None
