"""Tables with a header: points and observed data."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import counted
from epoch._files import cells
from epoch._files.frames import require_rows
from epoch._files.raw_cells import SAMPLE, Grid, Recognise, Row, read_grid, usual_width
from epoch._files.text import FilePath

if TYPE_CHECKING:
    import polars as pl

_REMARKS = frozenset(("note", "notes", "remark", "remarks", "comment", "comments"))
_UNIT = re.compile(r"\((?![\d.,]+\))[^(),]+\)|\[(?!true|false)(?:[^\W\d]|[%$€£/ ])+\]|[-%$€£]?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average):?", re.IGNORECASE)
#: What pandas and R call a column of row names.
_NAMELESS = ("", "#", "Unnamed: 0")
_ROW_NUMBERS = ("index", "...1")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. A column is interpreted when asked for, so an unused one is never an error."""

    grid: Grid
    #: The cells as the file has them.
    columns: Mapping[str, list[Any]]
    lines: list[int]
    #: An unnamed first column, unless it merely counts the rows.
    row_names: list[Any] | None = None
    #: What was under the header and is not in the table, such as "a row of totals".
    skipped: tuple[str, ...] = ()
    #: For a column that was gathered from several, the title above each of its cells.
    titles: Mapping[str, list[str]] = field(default_factory=dict)
    #: For a column of value labels, the number behind each label.
    codes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    #: The table that these rows were taken from.
    whole: "Table | None" = None

    @property
    def name(self) -> str:
        """The file's path, or "the table" for a frame."""
        return self.grid.origin.name

    @property
    def names(self) -> list[str]:
        """The columns: known names in the caller's spelling, and others as the file has them."""
        return list(self.columns)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int, name: str | None = None) -> str:
        """`points.csv, line 7, column 'demand'`, for a message about a row counted from 0."""
        title = self.titles[name][row] if name and name in self.titles else name
        return self.grid.origin.where(self.lines[row], title)

    def only(self, rows: Sequence[int]) -> "Table":
        """These rows, in this order."""
        return replace(
            self,
            columns={name: [cells[row] for row in rows] for name, cells in self.columns.items()},
            lines=[self.lines[row] for row in rows],
            row_names=self.row_names and [self.row_names[row] for row in rows],
            titles={name: [texts[row] for row in rows] for name, texts in self.titles.items()},
            whole=self if self.whole is None else self.whole,
        )

    def values(self, name: str) -> list[Any]:
        """Each cell as an int, a float, a bool or text, and None for a gap.

        A frame's lists and structs come as they are; in text, `[1, 2]` stays text.
        """
        if name not in self.columns:
            raise InputError(f"{self.name}: {unknown('column', name, self.names)}")
        column = self.columns[name]
        marks = cells.decimal_marks(column)
        read: dict[str, Any] = {}
        for row, cell in enumerate(column):
            if isinstance(cell, str) and cell not in read:
                read[cell] = self._value(cell, marks, row, name)
        return [read[cell] if isinstance(cell, str) else _plain(cell) for cell in column]

    def numbers(self, name: str) -> list[float | None]:
        """Each cell as a finite float, and None for a gap. Anything else is an error."""
        values, codes = self.values(name), self.codes.get(name, {})
        labelled = [
            row for row, value in enumerate(values) if isinstance(value, str) and value in codes
        ]
        # Among plain numbers, a label marks a code such as 99 for "refused", which is no value.
        if labelled and len(labelled) + values.count(None) == len(values):
            label = values[labelled[0]]
            self.grid.origin.warn(
                f"{shown(name)} is read as the numbers behind its value labels, such as "
                f"{codes[label]:g} for {shown(label)}.",
                self.lines[labelled[0]],
            )
            values = [codes.get(value) for value in values]
        for row, value in enumerate(values):
            if value is not None and not (type(value) in (int, float) and abs(value) < 1.797e308):
                raise InputError(f"{self.where(row, name)}: {shown(value)} is not a finite number.")
        return [None if value is None else float(value) for value in values]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the whole table proves."""
        return set().union(*map(cells.decimal_marks, (self.whole or self).columns.values()))

    def _value(self, text: str, marks: set[str], row: int, name: str) -> Any:
        if plain := cells.PLAIN.fullmatch(text):
            return float(text) if plain[1] else int(text)
        if text.lower() in cells.MISSING:
            return None
        point, comma = cells.number(text, "."), cells.number(text, ",")
        if point is None and comma is None:
            self.grid.origin.vouch_for(text, self.lines[row], name)
            return cells.TRUTH.get(text.lower(), cells.label(text))
        if point is None or comma is None or point == comma:
            return comma if point is None else point
        # A mark is taken to group thousands only on proof, never on the separator's word.
        proved, marks = (
            marks,
            marks or self._marks or {"," if self.grid.separator == ";" else "."} & set(text),
        )
        # Between commas, 1.234 is a thousand only if its own column says so.
        if len(marks) == 1 and (
            proved or marks == {"."} or "," in text or self.grid.separator != ","
        ):
            return point if marks == {"."} else comma
        low, high = sorted((point, comma), key=abs)
        raise InputError(
            f"{self.where(row, name)}: {shown(text)} could be {low} or {high:g}, and the rest of "
            f"the table does not say which. Write {low:.4f} or {high:g}."
        )


def _plain(cell: Any) -> object:
    if type(cell).__module__ == "numpy" and not cell.shape:
        cell = cell.item()
    if isinstance(cell, Decimal):
        return int(cell) if cell == cell.to_integral_value() else float(cell)
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def name_key(name: object) -> str:
    """What is left of a name without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def recogniser(names: Iterable[str]) -> Recognise:
    keys = set(map(name_key, names))
    return lambda row: sum(isinstance(cell, str) and name_key(cell) in keys for cell in row)


def read_table(
    source: "FilePath | pl.DataFrame",
    known: Iterable[str] = (),
    vet: Callable[[Grid], None] = lambda _: None,
    most_rows: int | None = None,
) -> Table:
    """Read a CSV, TSV, Parquet, Excel or Stata file, or take a data frame.

    `known` are the column names that the caller understands. They find the header under a title,
    and a name that differs from one only in case, spaces or punctuation becomes that one. Other
    columns, except remarks, are kept: the caller refuses or ignores them. `vet` may refuse the
    cells before a header is looked for. A table of over `most_rows` rows is refused.
    """
    known = list(known)
    vet(grid := read_grid(source, recogniser(known), most_rows))
    table = table_in(grid, known)
    require_rows(table.name, len(table), most_rows)
    return table


def table_in(grid: Grid, known: Iterable[str], hints: Iterable[str] = ()) -> Table:
    """`hints` find the header as `known` names do, and keep the file's spelling."""
    exact = set(known)
    spellings = {name_key(name): name for name in sorted(exact)}
    recognise = recogniser([*exact, *hints])
    start = 0 if grid.headed else _header_position(grid.rows, recognise, recogniser(exact))
    (line, header), body = grid.rows[start], grid.rows[start + 1 :]
    if not (grid.headed or any(is_word(cell) for cell in header)):
        raise InputError(f"{grid.origin.where(line)}: the first row must name the columns.")
    skipped: list[str] = []
    if not grid.headed:
        whole = [row for row in body if row[1] != header]
        table = _without_footnotes(whole, len(header))
        if body := _without_units_and_totals(table):
            for what, end in (("units", 0), ("totals", -1)):
                if body[end] is not table[end]:
                    skipped.append(f"the row of {what} on {grid.origin.unit} {table[end][0]}")
        skipped += footer(grid, whole[len(table) :])
    if not body:
        raise InputError(f"{grid.origin.name} has no rows under its header.")
    if _lacks_a_name_for_row_names(grid, header, body):
        header = ["", *header]
    require_within(grid, line, header, body)
    columns: dict[str, list[Any]] = {}
    codes, row_names = {}, None
    for position, title in enumerate(map(str, header)):
        column = [row[position] if position < len(row) else "" for _, row in body]
        name = title if title in exact else spellings.get(name_key(title), cells.label(title))
        expected = recognise([name])
        if not expected and name_key(name) in _REMARKS:
            continue
        if name in columns:
            raise InputError(f"{grid.origin.where(line)}: two columns are named {shown(name)}.")
        nameless = title in _NAMELESS
        first = position == 0 and (nameless or (title in _ROW_NUMBERS and not expected))
        if first and _names_rows(grid, column):
            row_names = None if _counts_rows(column) else column
        elif not nameless:
            columns[name] = column
            codes[name] = grid.codes.get(title, {})
        elif any(map(str, column)):
            raise InputError(f"{grid.origin.where(line, position + 1)}: the column has no name.")
    lines = [number for number, _ in body]
    return Table(grid, columns, lines, row_names, tuple(skipped), codes=codes)


def footer(grid: Grid, rows: list[Row]) -> list[str]:
    """Words for the rows that follow a table, if there are any."""
    unit = grid.origin.unit
    return [f"{counted(len(rows), unit)} under the table, from {unit} {n}" for n, _ in rows[:1]]


def require_within(grid: Grid, line: int, header: list[Any], body: list[Row]) -> None:
    for number, row in body:
        if len(row) > len(header):
            hint = " Is a comma inside a number or a list?" if grid.separator == "," else ""
            raise InputError(
                f"{grid.origin.where(number, len(row))}: {shown(row[-1])} has no column name; "
                f"the header on {grid.origin.unit} {line} has only {len(header)}.{hint}"
            )


def is_word(cell: object) -> bool:
    if not isinstance(cell, str) or cell.lower() in cells.MISSING:
        return False
    return cells.number(cell, ".") is None and cells.number(cell, ",") is None


def _header_position(rows: list[Row], expected: Recognise, known: Recognise) -> int:
    """The row with the most expected names, or else the first that is as wide as the table."""
    merits = [
        # Where series are named in the rows, a known name stands beside numbers.
        (
            count := expected(row),
            count and all(is_word(c) for c in row if c != ""),
            known(row),
            len(row),
        )
        for _, row in rows[:SAMPLE]
    ]
    if max(merits)[0]:
        return merits.index(max(merits))
    width = usual_width(rows)
    return next(position for position, (_, row) in enumerate(rows) if len(row) >= width)


def _without_footnotes(body: list[Row], width: int) -> list[Row]:
    """Drop the lines of prose, such as a source, that end a table of several columns."""
    end = len(body)
    while width > 1 and end and len(body[end - 1][1]) == 1 and is_word(body[end - 1][1][0]):
        end -= 1
    # A lone word may be a row with gaps, unless its column holds numbers or it reads as prose.
    numeric = not any(is_word(row[0]) for _, row in body[: min(end, SAMPLE)])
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


def _names_rows(grid: Grid, column: list[Any]) -> bool:
    """Row names differ, and are no measurements."""
    texts = list(map(str, column))
    fit = all(text.isdecimal() or is_word(text) or (grid.quoted and text) for text in texts)
    return fit and len(set(texts)) == len(texts)


def _counts_rows(column: list[Any]) -> bool:
    counts = ([str(n) for n in range(start, start + len(column))] for start in (0, 1))
    return list(map(str, column)) in counts


def _lacks_a_name_for_row_names(grid: Grid, header: list[Any], body: list[Row]) -> bool:
    """Whether this is R's `write.table`, and not numbers such as 1,5 or 2 000 cut in two."""
    if not grid.separator or any(len(row) != len(header) + 1 for _, row in body):
        return False
    first = [row[0] for _, row in body]
    if grid.quoted and _names_rows(grid, first):
        return True
    thousands = all(re.fullmatch(r"[0-9]{3}([.,][0-9]*)?", row[1]) for _, row in body)
    cut = grid.separator == "," or (grid.separator == " " and thousands)
    return _counts_rows(first) and not cut
