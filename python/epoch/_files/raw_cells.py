"""From a file of any kind to rows of cells, before any row is taken for a header."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from epoch._base.errors import InputError, shown
from epoch._files import frames, stata
from epoch._files.cells import tidy
from epoch._files.text import FilePath, Origin, checked_path, decoded_lines, read_bytes
from epoch._files.workbooks import Workbook

if TYPE_CHECKING:
    import polars as pl

#: A row's number in its file, and its cells: trimmed text, or what a sheet or frame holds.
Row = tuple[int, list[Any]]
#: How many of a row's cells are column names that the caller knows.
Recognise = Callable[[list[Any]], int]

#: A header is looked for among this many rows, and the separator is chosen on them.
SAMPLE = 200
_SPACES = " "
# Spreadsheets write errors such as #N/A and #DIV/0!, which are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|% |%%|%$)")
_REMARK = re.compile(r'(?<=\S)[ \t]+#[ \t]+[^\W\d][^"]*$')
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FOREIGN = {
    (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"): "in R's own format",
    (b"$FL2", b"$FL3"): "an SPSS file",
    (b"ARROW1",): "a Feather file",
}
#: A line that needs no care, as a million links have.
_BARE = re.compile(r"[\w.+-][\w.+\- \t]*", re.ASCII)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(#\s.*)|(\S+)')


@dataclass
class Grid:
    """The rows that are not empty, without their trailing empty cells."""

    origin: Origin
    source: Iterator[Row]
    #: Between the cells of a text file; empty for one column, or a file that is not text.
    separator: str = ""
    #: The first row is known to be the header.
    headed: bool = False
    #: The rows under the first start with a quotation mark, as R's row names do.
    quoted: bool = False
    #: The columns that are a pandas index.
    index: tuple[str, ...] = ()
    #: For a column whose cells are Stata's value labels, the number behind each label.
    codes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @cached_property
    def head(self) -> list[Row]:
        """The first `SAMPLE` rows."""
        if not (rows := list(islice(self.source, SAMPLE))):
            raise InputError(f"{self.origin.name} is empty.")
        return rows

    def rows(self) -> Iterator[Row]:
        """All of them, once: a large file is never held as Python's objects."""
        return chain(self.head, self.source)


def _never(row: list[Any]) -> bool:
    return False


def read_grid(
    source: "FilePath | pl.DataFrame",
    recognise: Recognise,
    most_rows: int | None = None,
    is_header: Recognise = _never,
) -> Grid:
    """A frame of over `most_rows` rows is refused. `is_header` knows one without known names."""
    if frames.is_frame(source):
        return _from_frame(frames.read_frame(source, most_rows), "the table")
    data, name = read_bytes(path := checked_path(source)), str(path)
    binary = from_binary(data, name, recognise, most_rows, is_header)
    return binary or from_lines(decoded_lines(data, name), name, recognise, is_header)


def from_binary(
    data: bytes,
    name: str,
    recognise: Recognise,
    most_rows: int | None = None,
    is_header: Recognise = _never,
) -> Grid | None:
    """None for what may be text."""
    if data.startswith(b"PAR1") and b"\0" in data:
        return _from_frame(frames.read_parquet(data, name, most_rows), name)
    if stata.is_stata(data):
        return _from_frame(stata.read_stata(data, name, most_rows), name)
    if data.startswith(_WORKBOOKS):
        return _from_workbook(Workbook(data, name), name, recognise, is_header)
    for start, kind in _FOREIGN.items():
        if data.startswith(start) and b"\0" in data:
            raise InputError(f"{name} is {kind}. Save the table as CSV, Parquet, Excel or Stata.")
    return None


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells; the larger, on a tie."""
    widths = Counter(len(cells) for _, cells in rows[:SAMPLE])
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _trimmed(cells: Any) -> list[Any]:
    kept = [tidy(c) if isinstance(c, str) else "" if c is None else c for c in cells]
    while kept and isinstance(kept[-1], str) and not kept[-1]:
        kept.pop()
    return kept


def _from_frame(frame: frames.Frame, name: str) -> Grid:
    # A frame's empty row is no accident of saving, so it stays.
    rows = enumerate(map(_trimmed, chain([frame.names], frame.records)))
    return Grid(Origin(name, "row"), rows, headed=True, index=frame.index, codes=frame.codes)


def _from_workbook(book: Workbook, name: str, recognise: Recognise, is_header: Recognise) -> Grid:
    """The one visible sheet that has a header. Notes may name a column too, beside its meaning."""

    def merit(row: list[Any]) -> int:
        names = recognise(row)
        return 2 if is_header(row) or names == len(row) - row.count("") else min(names, 2)

    best: dict[str, Iterator[Row]] = {}
    most = 0
    for title in book.titles:
        rows = (row for row in enumerate(map(_trimmed, book.records(title)), 1) if row[1])
        head = list(islice(rows, SAMPLE))
        if (own := max((merit(cells) for _, cells in head), default=-1)) >= most:
            # Only one sheet is held at a time.
            best = dict.fromkeys(best if own == most else (), iter(())) | {title: chain(head, rows)}
            most = own
    if len(best) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table: {', '.join(map(shown, best))}. "
            "Hide the others, or save the one that you want as a file of its own."
        )
    return Grid(Origin(name, "row"), chain(*best.values()))


def from_lines(
    lines: Iterable[str], name: str, recognise: Recognise, is_header: Recognise = _never
) -> Grid:
    origin, rest = Origin(name), (_REMARK.sub("", x) if "#" in x else x for x in lines)
    head: list[str] = []
    filled: list[str] = []
    for line in rest:
        head.append(line)
        filled += [line] if line.strip() and not _COMMENT.match(line) else []
        if len(filled) > SAMPLE:
            break
    if head and (declared := re.fullmatch(r'(?i)"?sep=(.)"?[,;\t ]*', head[0])):
        head[0], separator = "", declared[1]
    else:
        _uncomment_header(head, recognise)
        separator = _separator(head, origin, recognise, is_header)
    quoted = len(filled) > 1 and all(line.startswith('"') for line in filled[1:])
    # One name above R's row names and values shows no separator.
    if quoted and not separator and (found := re.match(r'"[^"]+"([ \t,;])[^\s,;]', filled[1])):
        separator = found[1]
    return Grid(origin, _split(chain(head, rest), separator, origin), separator, quoted=quoted)


def _uncomment_header(lines: list[str], recognise: Recognise) -> None:
    """NumPy's `savetxt` writes the header as a comment."""
    first = next((i for i, x in enumerate(lines) if x.strip() and not _COMMENT.match(x)), 0)
    if first:
        header = lines[first - 1].lstrip("#% ")
        names, below = (re.findall(r'[^\s,;|"]+', line) for line in (header, lines[first]))
        if 2 * recognise(names) > len(names) and 2 * recognise(below) <= len(below):
            lines[first - 1] = header


def _separator(lines: list[str], origin: Origin, recognise: Recognise, is_header: Recognise) -> str:
    """The separator that shows the most known names, and then splits the rows most evenly."""

    def merit(separator: str) -> tuple[int, bool, bool, int]:
        rows = list(islice(_split(lines, separator, origin, strict=False), SAMPLE))
        counts = [
            len(c) if separator != _SPACES and is_header(c) else recognise(c) for _, c in rows
        ]
        if names := max(counts, default=0):
            start = counts.index(names)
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


def _split(
    lines: Iterable[str], separator: str, origin: Origin, strict: bool = True
) -> Iterator[Row]:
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
