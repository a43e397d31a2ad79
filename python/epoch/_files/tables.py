"""Tables with a header: points and observed data."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

from epoch._base.errors import InputError, shown, unknown
from epoch._files import cells
from epoch._files.grid import SAMPLE, Grid, Recognise, Row, read_grid, usual_width
from epoch._files.text import FilePath

if TYPE_CHECKING:
    import polars as pl

_REMARKS = frozenset(("note", "notes", "remark", "remarks", "comment", "comments"))
_UNIT = re.compile(r"\((?![\d.,]+\))[^(),]+\)|\[(?!true|false)(?:[^\W\d]|[%$€£/ ])+\]|[-%$€£]?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average):?", re.IGNORECASE)


class Table:
    """Named columns. A column is interpreted when asked for, so an unused one is never an error."""

    def __init__(self, grid: Grid, columns: dict[str, list[Any]], lines: list[int]) -> None:
        self._origin = grid.origin
        self._separator = grid.separator
        self._columns = columns
        self._lines = lines

    @property
    def name(self) -> str:
        """The file's path, or "the table" for a frame."""
        return self._origin.name

    @property
    def names(self) -> list[str]:
        """The columns: known names in the caller's spelling, and others as the file has them."""
        return list(self._columns)

    def __len__(self) -> int:
        return len(self._lines)

    def where(self, row: int, name: str | None = None) -> str:
        """`points.csv, line 7, column 'demand'`, for a message about a row counted from 0."""
        return self._origin.where(self._lines[row], name)

    def values(self, name: str) -> list[Any]:
        """Each cell as an int, a float, a bool or text, and None for a gap.

        A frame's lists and structs come as they are; in text, `[1, 2]` stays text.
        """
        if name not in self._columns:
            raise InputError(f"{self.name}: {unknown('column', name, self.names)}")
        column = self._columns[name]
        marks = cells.decimal_marks(column)
        read: dict[str, Any] = {}
        for row, cell in enumerate(column):
            if isinstance(cell, str) and cell not in read:
                read[cell] = self._value(cell, marks, row, name)
        return [read[cell] if isinstance(cell, str) else _plain(cell) for cell in column]

    def numbers(self, name: str) -> list[float | None]:
        """Each cell as a finite float, and None for a gap. Anything else is an error."""
        values = self.values(name)
        for row, value in enumerate(values):
            if value is not None and not (type(value) in (int, float) and abs(value) < 1.797e308):
                raise InputError(f"{self.where(row, name)}: {shown(value)} is not a finite number.")
        return [None if value is None else float(value) for value in values]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the whole table proves."""
        return set().union(*map(cells.decimal_marks, self._columns.values()))

    def _value(self, text: str, marks: set[str], row: int, name: str) -> Any:
        if plain := cells.PLAIN.fullmatch(text):
            return float(text) if plain[1] else int(text)
        if text.lower() in cells.MISSING:
            return None
        point, comma = cells.number(text, "."), cells.number(text, ",")
        if point is None and comma is None:
            self._origin.vouch_for(text, self._lines[row], name)
            return cells.TRUTH.get(text.lower(), cells.label(text))
        if point is None or comma is None or point == comma:
            return comma if point is None else point
        # A mark is taken to group thousands only on proof, never on the separator's word.
        proved, marks = (
            marks,
            marks or self._marks or {"," if self._separator == ";" else "."} & set(text),
        )
        # Between commas, 1.234 is a thousand only if its own column says so.
        if len(marks) == 1 and (proved or marks == {"."} or "," in text or self._separator != ","):
            return point if marks == {"."} else comma
        low, high = sorted((point, comma), key=abs)
        raise InputError(
            f"{self.where(row, name)}: {shown(text)} could be {low} or {high:g}, and the rest of "
            f"the table does not say which. Write {low:.4f} or {high:g}."
        )


def _plain(cell: object) -> object:
    if isinstance(cell, Decimal):
        return int(cell) if cell == cell.to_integral_value() else float(cell)
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def name_key(name: object) -> str:
    """What is left of a name without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def read_table(source: "FilePath | pl.DataFrame", known: Iterable[str] = ()) -> Table:
    """Read a CSV, TSV, Parquet or Excel file, or take a data frame.

    `known` are the column names that the caller understands. They find the header under a title,
    and a name that differs from one only in case, spaces or punctuation becomes that one. Other
    columns, except remarks, are kept: the caller refuses or ignores them.
    """
    exact = set(known)
    spellings = {name_key(name): name for name in sorted(exact)}

    def recognise(row: list[Any]) -> int:
        return sum(isinstance(cell, str) and name_key(cell) in spellings for cell in row)

    grid = read_grid(source, recognise)
    start = 0 if grid.headed else _header_position(grid.rows, recognise)
    (line, header), body = grid.rows[start], grid.rows[start + 1 :]
    if not (grid.headed or any(_is_word(cell) for cell in header)):
        raise InputError(f"{grid.origin.where(line)}: the first row must name the columns.")
    if not grid.headed:
        body = _without_footnotes([row for row in body if row[1] != header], len(header))
        body = _without_units_and_totals(body)
    if not body:
        raise InputError(f"{grid.origin.name} has no rows under its header.")
    for number, row in body:
        if len(row) > len(header):
            hint = " Is a comma inside a number or a list?" if grid.separator == "," else ""
            raise InputError(
                f"{grid.origin.where(number, len(row))}: {shown(row[-1])} has no column name; "
                f"the header on {grid.origin.unit} {line} has only {len(header)}.{hint}"
            )
    columns: dict[str, list[Any]] = {}
    for position, title in enumerate(map(str, header)):
        column = [row[position] if position < len(row) else "" for _, row in body]
        name = title if title in exact else spellings.get(name_key(title), cells.label(title))
        if name not in exact and name_key(name) in _REMARKS:
            continue
        if name in columns:
            raise InputError(f"{grid.origin.where(line)}: two columns are named {shown(name)}.")
        if title not in ("", "#", "Unnamed: 0"):
            columns[name] = column
        elif not _is_filler(column, first=position == 0):
            raise InputError(f"{grid.origin.where(line, position + 1)}: the column has no name.")
    return Table(grid, columns, [number for number, _ in body])


def _is_word(cell: object) -> bool:
    if not isinstance(cell, str) or cell.lower() in cells.MISSING:
        return False
    return cells.number(cell, ".") is None and cells.number(cell, ",") is None


def _header_position(rows: list[Row], recognise: Recognise) -> int:
    """The row with the most known names, or else the first that is as wide as the table."""
    merits = [(recognise(row), len(row)) for _, row in rows[:SAMPLE]]
    if max(merits)[0]:
        return merits.index(max(merits))
    width = usual_width(rows)
    return next(position for position, (_, row) in enumerate(rows) if len(row) >= width)


def _without_footnotes(body: list[Row], width: int) -> list[Row]:
    """Drop the lines of prose, such as a source, that end a table of several columns."""
    end = len(body)
    while width > 1 and end and len(body[end - 1][1]) == 1 and _is_word(body[end - 1][1][0]):
        end -= 1
    # A lone word may be a row with gaps, unless its column holds numbers or it reads as prose.
    numeric = not any(_is_word(row[0]) for _, row in body[: min(end, SAMPLE)])
    prose = all(" " in row[0] for _, row in body[end:])
    apart = 0 < end < len(body) and body[end][0] > body[end - 1][0] + 1
    worded = all(re.match(r"\W*[^\W\d]{2}", row[0]) for _, row in body[end:])
    return body[:end] if end and worded and numeric + prose + apart >= 2 else body


def _without_units_and_totals(body: list[Row]) -> list[Row]:
    """Drop a row of units such as (USD) under the header, and a last row that starts with Total."""
    if (
        body
        and min(len(body), len(body[0][1])) > 1
        and all(_UNIT.fullmatch(str(cell)) for cell in body[0][1])
    ):
        body = body[1:]
    if len(body) > 1 and _TOTAL.fullmatch(str(body[-1][1][0])):
        body = body[:-1]
    return body


def _is_filler(column: list[Any], *, first: bool) -> bool:
    """An empty column, or the row numbers that pandas and R write."""
    texts = list(map(str, column))
    counts = ([str(n) for n in range(start, start + len(texts))] for start in (0, 1))
    return not any(texts) or (first and texts in counts)
