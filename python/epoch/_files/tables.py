"""Tables with a header: points and observed data."""

import math
import re
import unicodedata
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache, cached_property
from itertools import compress, islice, zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import counted
from epoch._files import cells
from epoch._files.frames import require_rows
from epoch._files.packed import Packed, blocks
from epoch._files.raw_cells import SAMPLE, Grid, Recognise, Row, read_grid, usual_width
from epoch._files.text import FilePath

if TYPE_CHECKING:
    import polars as pl

#: Which of a table's rows are meant.
Mask = NDArray[np.bool_]

_REMARKS = frozenset(("note", "notes", "remark", "remarks", "comment", "comments"))
_UNIT = re.compile(r"\((?![\d.,]+\))[^(),]+\)|\[(?!true|false)(?:[^\W\d]|[%$€£/ ])+\]|[-%$€£]?")
TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average):?", re.IGNORECASE)
#: What pandas and R call a column of row names.
NAMELESS = ("", "#", "Unnamed: 0")
_ROW_NUMBERS = ("index", "...1")
_CELLS_AT_ONCE = 20_000


class Labels(NamedTuple):
    #: A column's distinct cells as the file spells them, in the order in which they come.
    texts: list[str]
    #: Each row's position among these.
    codes: NDArray[np.int32]

    def rows(self, test: Callable[[str], object]) -> Mask:
        return np.array([bool(test(text)) for text in self.texts])[self.codes]

    def within(self, rows: Mask) -> list[str]:
        return [self.texts[code] for code in np.unique(self.codes[rows])]

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. A column is interpreted when asked for, so an unused one is never an error."""

    grid: Grid
    #: The cells as the file has them.
    columns: Mapping[str, Packed]
    lines: NDArray[np.int32]
    #: An unnamed first column, unless it merely counts the rows.
    row_names: Packed | None = None
    #: What was under the header and is not in the table, such as "a row of totals".
    skipped: tuple[str, ...] = ()
    #: For a column that was gathered from several, the title above each of its cells.
    titles: Mapping[str, Packed] = field(default_factory=dict)
    #: For a column of value labels, the number behind each label.
    codes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    #: The table that these rows were taken from.
    whole: "Table | None" = None
    _labels: dict[str, Labels] = field(default_factory=dict, init=False)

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
        title = next(islice(self.titles[name], row, None)) if name and name in self.titles else name
        return self.grid.origin.where(int(self.lines[row]), title)

    def only(self, rows: Mask, names: Iterable[str] | None = None) -> "Table":
        """These rows, of all the columns or of some."""

        def kept(column: Packed) -> Packed:
            return column if rows.all() else Packed(compress(column, rows.tobytes()))

        return replace(
            self,
            columns={name: kept(self.columns[name]) for name in names or self.columns},
            lines=self.lines[rows],
            row_names=self.row_names and kept(self.row_names),
            titles={name: kept(texts) for name, texts in self.titles.items()},
            whole=self.whole or self,
        )

    def labels(self, name: str) -> Labels:
        if name not in self._labels:
            seen: dict[str, int] = {}
            texts = (
                c if type(c) is str else str(cells.without_point(c)) for c in self.columns[name]
            )
            codes = np.fromiter((seen.setdefault(t, len(seen)) for t in texts), np.int32, len(self))
            self._labels[name] = Labels(list(seen), codes)
        return self._labels[name]

    def values(self, name: str) -> list[Any]:
        """Each cell as an int, a float, a bool or text, and None for a gap.

        A frame's lists and structs come as they are; in text, `[1, 2]` stays text.
        """
        return list(self._values(name))

    def _values(self, name: str) -> Iterator[Any]:
        if name not in self.columns:
            raise InputError(f"{self.name}: {unknown('column', name, self.names)}")
        marks = cache(lambda: cells.decimal_marks(self.columns[name]))
        for row, cell in enumerate(self.columns[name]):
            yield self._value(cell, marks, row, name) if isinstance(cell, str) else _plain(cell)

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Each cell as a finite float, and NaN for a gap. True is 1, and any word an error."""
        codes = self.codes.get(name, {})
        # Of value labels, only those of 0 and 1 are sure to be no code such as 99 for "refused".
        sure = codes if set(codes.values()) <= {0, 1} else {}
        found = np.full(len(self), np.nan)
        for row, value in enumerate(self._values(name)):
            number = sure.get(value, value) if isinstance(value, str) else value
            if isinstance(number, int | float) and abs(number) < 1.797e308:
                found[row] = number
            elif isinstance(value, str) and value in codes:
                raise InputError(
                    f"{self.where(row, name)}: {shown(value)} is the label of {codes[value]}, "
                    "which may be a value or a code for a missing answer. In Stata, recode any "
                    f"such codes with mvdecode, and drop the labels with `label values {name} .`"
                )
            elif value is not None:
                raise InputError(f"{self.where(row, name)}: {shown(value)} is not a finite number.")
        return found

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the whole table proves."""
        return set().union(*map(cells.decimal_marks, (self.whole or self).columns.values()))

    def _value(self, text: str, own_marks: Callable[[], set[str]], row: int, name: str) -> Any:
        if plain := cells.PLAIN.fullmatch(text):
            return float(text) if plain[1] else int(text)
        if text.lower() in cells.MISSING:
            return None
        point, comma = cells.number(text, "."), cells.number(text, ",")
        if point is None and comma is None:
            if text == cells.UNCALCULATED:
                raise InputError(f"{self.where(row, name)}: {cells.RECALCULATE}")
            return cells.TRUTH.get(text.lower(), cells.label(text))
        if point is None or comma is None or point == comma:
            return comma if point is None else point
        # A mark is taken to group thousands only on proof, never on the separator's word.
        proved = own_marks()
        marks = proved or self._marks or {"," if self.grid.separator == ";" else "."} & set(text)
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
    return table_in(grid, known, most_rows=most_rows)


def table_in(
    grid: Grid, known: Iterable[str], hints: Iterable[str] = (), most_rows: int | None = None
) -> Table:
    """`hints` find the header as `known` names do, and keep the file's spelling."""
    exact = set(known)
    spellings = {name_key(name): name for name in sorted(exact)}
    recognise = recogniser([*exact, *hints])
    start = header_position(grid, recognise, recogniser(exact))
    (line, header), below = grid.head[start], grid.head[start + 1 :]
    if not (grid.headed or any(is_word(cell) for cell in header)):
        raise InputError(f"{grid.origin.where(line)}: the first row must name the columns.")
    skipped: list[str] = []

    def ending(last: list[Row]) -> list[Row]:
        rows = _without_footnotes(last, len(header))
        skipped.extend(footer(grid, last[len(rows) :]))
        if len(rows) > 1 and TOTAL.fullmatch(str(rows[-1][1][0])):
            skipped.append(f"the row of totals on {grid.origin.unit} {rows.pop()[0]}")
        return rows

    body = rows_under(grid, start, list if grid.headed else ending)
    if not grid.headed and len(below) > 1 and _holds_units(below[0][1]):
        skipped.append(f"the row of units on {grid.origin.unit} {next(body)[0]}")
    titles = list(map(str, [""] * lacks_a_name_for_row_names(grid, header, below) + header))
    gathered, lines = columns_of(grid, line, titles, body, most_rows)
    columns: dict[str, Packed] = {}
    codes, row_names = {}, None
    for position, (title, column) in enumerate(zip(titles, gathered, strict=True)):
        name = title if title in exact else spellings.get(name_key(title), cells.label(title))
        expected = recognise([name])
        if not expected and name_key(name) in _REMARKS:
            continue
        if name in columns:
            raise InputError(f"{grid.origin.where(line)}: two columns are named {shown(name)}.")
        nameless = title in NAMELESS
        first = position == 0 and (nameless or (title in _ROW_NUMBERS and not expected))
        if first and _counts_rows(column):
            continue
        if first and _names_rows(grid, column):
            row_names = column
        elif not nameless:
            columns[name] = column
            codes[name] = grid.codes.get(title, {})
        elif any(map(str, column)):
            raise InputError(f"{grid.origin.where(line, position + 1)}: the column has no name.")
    return Table(grid, columns, lines, row_names, tuple(skipped), codes=codes)


def rows_under(grid: Grid, start: int, ending: Callable[[list[Row]], list[Row]]) -> Iterator[Row]:
    """The rows under a header, which joined files repeat. `ending` chooses among the last ones."""
    last: deque[Row] = deque()
    for row in islice(grid.rows(), start + 1, None):
        if grid.headed or row[1] != grid.head[start][1]:
            last.append(row)
            if len(last) > SAMPLE:
                yield last.popleft()
    yield from ending(list(last))


def columns_of(
    grid: Grid, line: int, header: list[str], body: Iterable[Row], most_rows: int | None = None
) -> tuple[list[Packed], NDArray[np.int32]]:
    """A column for each title of the header on `line`, and the rows' own lines."""
    if cells.UNCALCULATED in header:
        place = grid.origin.where(line, header.index(cells.UNCALCULATED) + 1)
        raise InputError(f"{place}: {cells.RECALCULATE}")
    columns, lines = [Packed() for _ in header], array("i")
    for block in blocks(body, 50 + _CELLS_AT_ONCE // (1 + len(header))):
        for number, row in block:
            if len(row) > len(header):
                hint = " Is a comma inside a number or a list?" if grid.separator == "," else ""
                raise InputError(
                    f"{grid.origin.where(number, len(row))}: {shown(row[-1])} has no column name; "
                    f"the header on {grid.origin.unit} {line} has only {len(header)}.{hint}"
                )
            lines.append(number)
        require_rows(grid.origin.name, len(lines), most_rows)
        titled = zip_longest(header, *(row for _, row in block), fillvalue="")
        for column, own in zip(columns, titled, strict=True):
            column.extend(own[1:])
    if not lines:
        raise InputError(f"{grid.origin.name} has no rows under its header.")
    return columns, np.asarray(lines)


def footer(grid: Grid, rows: list[Row]) -> list[str]:
    """Words for the rows that follow a table, if there are any."""
    unit = grid.origin.unit
    return [f"{counted(len(rows), unit)} under the table, from {unit} {n}" for n, _ in rows[:1]]


def is_word(cell: object) -> bool:
    if not isinstance(cell, str) or cell.lower() in cells.MISSING:
        return False
    return cells.number(cell, ".") is None and cells.number(cell, ",") is None


def header_position(grid: Grid, expected: Recognise, known: Recognise) -> int:
    """The row with the most expected names, or else the first that is as wide as the table."""
    if grid.headed:
        return 0
    rows = grid.head
    merits = [
        # Where series are named in the rows, a known name stands beside numbers.
        (
            count := expected(row),
            count and all(is_word(c) for c in row if c != ""),
            known(row),
            len(row),
        )
        for _, row in rows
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
    numeric = not any(is_word(row[0]) for _, row in body[:end])
    prose = all(" " in row[0] for _, row in body[end:])
    apart = 0 < end < len(body) and body[end][0] > body[end - 1][0] + 1
    worded = all(re.match(r"\W*[^\W\d]{2}", row[0]) for _, row in body[end:])
    return body[:end] if end and worded and numeric + prose + apart >= 2 else body


def _holds_units(row: list[Any]) -> bool:
    """Such as (USD) and [years]."""
    return len(row) > 1 and all(_UNIT.fullmatch(str(cell)) for cell in row)


def _names_rows(grid: Grid, column: Packed) -> bool:
    """Row names differ, and are no measurements."""
    texts = map(str, column)
    fit = all(text.isdecimal() or is_word(text) or (grid.quoted and text) for text in texts)
    return fit and len(set(map(str, islice(column, 50 * SAMPLE)))) == min(len(column), 50 * SAMPLE)


def _counts_rows(column: Packed) -> bool:
    return any(all(str(c) == str(n) for n, c in enumerate(column, start)) for start in (0, 1))


def lacks_a_name_for_row_names(grid: Grid, header: list[Any], body: list[Row]) -> bool:
    """Whether this is R's `write.table`, and not numbers such as 1,5 or 2 000 cut in two."""
    if not (grid.separator and body) or any(len(row) != len(header) + 1 for _, row in body):
        return False
    first = Packed(row[0] for _, row in body)
    if grid.quoted and _names_rows(grid, first):
        return True
    thousands = all(re.fullmatch(r"[0-9]{3}([.,][0-9]*)?", row[1]) for _, row in body)
    cut = grid.separator == "," or (grid.separator == " " and thousands)
    return _counts_rows(first) and not cut
