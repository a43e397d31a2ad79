"""Which rows of a table are links, and which two columns hold their ends."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import counted
from epoch._files.networks.labels import INTEGER, column, is_gap, is_word, number_in, text_of
from epoch._files.networks.reading import Reading
from epoch._files.raw_cells import SAMPLE, Grid, Recognise, Row, usual_width
from epoch._files.tables import name_key

#: Names that say which end comes first.
_ORDERED = (
    "source target,from to,src dst,origin destination,ego alter,fromnodeid tonodeid,"
    "sourceid targetid"
)
#: Names whose ends come in the order of the columns.
_UNORDERED = (
    "exporter importer,reporter partner,isoo isod,iso3o iso3d,sender receiver,sender recipient,"
    "lender borrower,creditor debtor,buyer seller,supplier customer,buyer supplier,citing cited,"
    "fromid toid,fromnode tonode,sourcenode targetnode"
)
_NAMES = [(*pair.split(), True) for pair in _ORDERED.split(",")]
_NAMES += [(*pair.split(), False) for pair in _UNORDERED.split(",")]
_ADD_HEADER = "Put the header source,target above the first link."


@dataclass
class Layout:
    #: Empty if the table has none.
    header: list[str]
    body: list[Row]
    ends: tuple[int, int]
    width: int
    #: Whether names or the user chose the ends. Otherwise they are the first two columns.
    certain: bool

    def find(self, wanted: str | int, reading: Reading) -> int:
        """The position of a column that the user gave by its name or its number."""
        keys = list(map(name_key, self.header))
        if isinstance(wanted, str) and (wanted in self.header or name_key(wanted) in keys):
            exact = wanted in self.header
            return self.header.index(wanted) if exact else keys.index(name_key(wanted))
        if re.fullmatch(r"[1-9][0-9]{0,5}", str(wanted)) and int(wanted) <= self.width:
            return int(wanted) - 1
        if isinstance(wanted, str) and self.header:
            raise InputError(f"{reading.name}: {unknown('column', wanted, self.header)}")
        raise InputError(
            f"{reading.name} has no column {shown(wanted)}. Give a number from 1 to {self.width}."
        )

    def title(self, position: int) -> str | int:
        """A column as the user would give it."""
        named = position < len(self.header) and self.header[position]
        return named[:80] if named else position + 1


def named_ends(row: list[Any], reading: Reading | None = None) -> tuple[int, int] | None:
    keys = list(map(name_key, row))
    names = _NAMES
    if reading and isinstance(reading.source, str) and isinstance(reading.target, str):
        names = [(name_key(reading.source), name_key(reading.target), True), *_NAMES]
    for first, second, ordered in names:
        if first in keys and second in keys:
            a, b = keys.index(str(first)), keys.index(str(second))
            return (a, b) if ordered else (min(a, b), max(a, b))
    return None


def recogniser(reading: Reading) -> Recognise:
    return lambda row: 2 * (named_ends(row, reading) is not None)


def note_left_out(rows: list[Row], grid: Grid, reading: Reading) -> None:
    if rows:
        line, row = rows[0]
        words = " ".join(str(cell) for cell in row if cell != "")
        reading.note(
            f"left out {counted(len(rows), grid.origin.unit)} of headings, notes or totals, "
            f"starting with {shown(words)} in {grid.origin.unit} {line}."
        )


def find_layout(grid: Grid, text: str, reading: Reading) -> Layout:
    rows = list(grid.rows)
    footnotes: list[Row] = []
    while not grid.headed and len(rows) > 1 and _is_footnote(rows[-1][1]):
        footnotes.insert(0, rows.pop())
    if len(rows) > 2 and not grid.headed:
        # Markdown rules off its header.
        if all(re.fullmatch(r":?-{3,}:?|", str(cell)) for cell in rows[1][1]):
            del rows[1]
        _name_row_names(rows, text, grid, reading)
    start, ends = _named_header(grid, rows, reading)
    if ends:
        header = rows[start][1]
        # Joined files repeat their header.
        body = [row for row in rows[start + 1 :] if row[1] != header or grid.headed]
        titles, width = rows[:start], len(header)
    else:
        width = len(rows[0][1]) if grid.headed else usual_width([r for r in rows if len(r[1]) > 1])
        if width < 2:
            raise InputError(f"{reading.name} has no links. Each row needs two labels.")
        # A sheet's table may start in any column, and pandas' row numbers have no name.
        first = next(row for _, row in rows if len(row) == width)
        left = next(i for i, cell in enumerate([*first, "?"]) if cell not in ("", "Unnamed: 0"))
        ends = (min(left, width - 2), min(left, width - 2) + 1)
        if isinstance(reading.source, int) and isinstance(reading.target, int):
            ends = (reading.source - 1, reading.target - 1)
        titles, header, body = _heading(grid, rows, width, ends, reading)
    if reading.source and not header:
        width = max(len(row) for _, row in body)
    layout = Layout(list(map(text_of, header)), body, ends, width, certain=start >= 0)
    if reading.source and reading.target:
        layout.ends = layout.find(reading.source, reading), layout.find(reading.target, reading)
        layout.certain = True
        if layout.ends[0] == layout.ends[1]:
            raise InputError(f"{reading.name}: source and target are the same column.")
    note_left_out(titles + footnotes, grid, reading)
    return layout


def _is_footnote(row: list[Any]) -> bool:
    return len(row) == 1 and bool(re.match(r"\w+: |(\S+ ){4}", str(row[0])))


def _name_row_names(rows: list[Row], text: str, grid: Grid, reading: Reading) -> None:
    """R's `write.table` starts each row with a name, for which the header has no cell."""
    (line, header), body = rows[0], rows[1:]
    if len(header) < 2 or not all(map(is_word, header)):
        return
    if any(len(row) != len(header) + 1 for _, row in body[:SAMPLE]):
        return
    names = column(body, 0)
    if len(set(names)) < len(names) or not all(map(INTEGER.fullmatch, names)):
        return
    quoted = re.search(rf'(?m)^"{re.escape(names[0])}"', text) and '"' in text.lstrip()[:1]
    if quoted or header[:2] == ["V1", "V2"] or is_word(body[0][1][1]) or reading.source:
        rows[0] = (line, ["", *header])
    elif [number_in(name) for name in names] == sorted(number_in(name) or 0 for name in names):
        raise InputError(
            f"{grid.origin.where(line)}: the header has {len(header)} names and the rows have "
            f"{len(header) + 1} cells. If the first is a row's name, as R writes it, give "
            f"{reading.spelt(source=header[0], target=header[1])}. Otherwise name every column."
        )


def _named_header(
    grid: Grid, rows: list[Row], reading: Reading
) -> tuple[int, tuple[int, int] | None]:
    """The position of the row with known names, or -1, and the columns of those."""
    for start, (line, row) in enumerate(rows[: 1 if grid.headed else SAMPLE]):
        if not (ends := named_ends(row, reading)):
            continue
        if grid.headed:
            return start, ends
        # Nodes can be called source and target too.
        names = {text_of(row[end]) for end in ends}
        below = [other for _, other in rows[start + 1 :][: 50 * SAMPLE] if other != row]
        labels = {text_of(other[end]) for other in below for end in ends if end < len(other)}
        above = {text_of(c) for _, other in rows[:start] if len(other) == len(row) for c in other}
        if start and (above & (labels | names) or names & labels):
            continue
        if names & labels:
            reading.note(f"{grid.origin.unit} {line} is taken for the header, not for a link.")
        return start, ends
    return -1, None


def _heading(
    grid: Grid, rows: list[Row], width: int, ends: tuple[int, int], reading: Reading
) -> tuple[list[Row], list[Any], list[Row]]:
    """The titles, a header whose names are not the usual ones, and the rows under it."""
    start = next(place for place, (_, row) in enumerate(rows) if len(row) == width)
    if grid.headed or (start < SAMPLE and _shows_header(rows, start, ends)):
        return rows[:start], rows[start][1], rows[start + 1 :]

    def labels(row: Row) -> list[str]:
        return [text for end in ends if end < len(row[1]) and (text := text_of(row[1][end]))]

    if any(map(INTEGER.fullmatch, labels(rows[0]))):
        return [], [], rows
    uses = Counter(column(rows, ends[0]) + column(rows, ends[1]))

    def is_new(row: Row) -> bool:
        return all(uses[text] == 1 and not INTEGER.fullmatch(text) for text in labels(row))

    def headed(titles: list[Row], body: list[Row]) -> tuple[list[Row], list[Any], list[Row]]:
        if not titles or len(titles[-1][1]) != width:
            return titles, [], body
        line, header = titles[-1]
        reading.note(f"{grid.origin.unit} {line} is taken for the header, not for a link.")
        return titles[:-1], header, body

    # Only rows whose labels never come again can be anything but links.
    count = next((place for place, row in enumerate(rows) if not is_new(row)), len(rows))
    head, rest = rows[:count], rows[count:]
    if rest and all(INTEGER.fullmatch(text) for row in rest for text in labels(row)):
        return headed(head, rest)
    titles = []
    while head and len(head[0][1]) != width and " " in " ".join(map(str, head[0][1])):
        titles.append(head.pop(0))
    # Between spaces, only an empty line tells a title from a link between long names.
    joined = titles and (head + rest)[0][0] == titles[-1][0] + 1
    if joined and grid.separator == " ":
        return [], [], rows
    if not head:
        return titles, [], rest
    line, row = head[0]
    numbered = re.fullmatch(r"(\D+)[1a] \1[2b]", " ".join(map(name_key, labels(head[0]))))
    if numbered and len(head) == 1 and not _like(labels(head[0])[0], rest, ends):
        return titles, row, rest
    # Three words that never come again are names, as an attribute's value would recur.
    below = (head + rest)[1:]
    worded = below and len(row) == width > 2 and all(map(is_word, row))
    if worded and all(set(row).isdisjoint(map(text_of, other)) for _, other in below):
        return headed([*titles, head[0]], below)
    # Where most rows have labels of their own, as among couples, the first is one more of them.
    if 2 * sum(map(is_new, rows)) > len(rows) and len(row) == width:
        reading.note(f"{grid.origin.unit} {line} is taken for a link, not for a header.")
        return titles, [], head + rest
    if reading.format == "edge-list":
        return titles, [], head + rest
    raise InputError(
        f"{grid.origin.where(line)}: {' and '.join(map(shown, labels(head[0])))} could be a "
        f"heading or part of the network, as no other row has them. {_ADD_HEADER}"
    )


def _shows_header(rows: list[Row], start: int, ends: tuple[int, int]) -> bool:
    """Whether a row differs in kind from those below it."""
    row, below = rows[start][1], rows[start + 1 :][:SAMPLE]
    if not below:
        return False
    if row[0] in ("", "Unnamed: 0") and len(row) > 2 and all(column(below, 0)):
        return True
    labels = {label for end in ends for label in column(below, end)}
    if list(map(text_of, row)) == list(map(str, range(len(row)))):
        # pandas numbers columns that have no names.
        every = {label for end in ends for label in column(rows[start + 1 :], end)}
        return not any(map(INTEGER.fullmatch, every))
    if labels & {text_of(cell) for _, above in rows[: start + 1] for cell in above} - {""}:
        return False
    return len(row) > 2 and any(
        is_word(cell)
        and cell[0].isalpha()
        and any(filled := [c for c in column(below, place) if not is_gap(c)])
        and not any((place in ends or c[:1].isalpha()) and is_word(c) for c in filled)
        for place, cell in enumerate(row)
    )


def _like(label: str, rows: list[Row], ends: tuple[int, int]) -> bool:
    """Whether other labels start as this one does, as node3 does for node1."""
    stem = name_key(label)[:-1]
    return any(name_key(c).startswith(stem) for end in ends for c in column(rows[:SAMPLE], end))
