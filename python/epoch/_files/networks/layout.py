"""Which rows of a table are links, and which two columns hold their ends."""

import re
from collections import Counter
from typing import Any, NamedTuple

from epoch._base.errors import InputError, shown
from epoch._base.text import counted
from epoch._files.networks import attributes
from epoch._files.networks.labels import INTEGER, column, number_in, text_of, whole
from epoch._files.networks.reading import Reading
from epoch._files.raw_cells import SAMPLE, Grid, Recognise, Row
from epoch._files.tables import NAMELESS, is_word, lacks_a_name_for_row_names, name_key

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
_ADD_HEADER = "Put the header source,target above the first link"


class Layout(NamedTuple):
    #: Each column's name, or else its number from 1.
    titles: list[str]
    body: list[Row]
    ends: tuple[int, int]


def named_ends(row: list[Any]) -> tuple[int, int] | None:
    keys = list(map(name_key, row))
    for first, second, ordered in _NAMES:
        if first in keys and second in keys:
            a, b = keys.index(str(first)), keys.index(str(second))
            return (a, b) if ordered else (min(a, b), max(a, b))
    return None


def _has_given_names(row: list[Any], reading: Reading) -> bool:
    names = set(map(name_key, reading.names()))
    return bool(names) and names <= set(map(name_key, row))


def recogniser(reading: Reading) -> Recognise:
    return lambda row: 2 * (_has_given_names(row, reading) or named_ends(row) is not None)


def note_left_out(rows: list[Row], grid: Grid, reading: Reading) -> None:
    if rows:
        line, row = rows[0]
        words = " ".join(str(cell) for cell in row if cell != "")
        reading.note(
            f"left out {counted(len(rows), grid.origin.unit)} of headings, notes or totals, "
            f"starting with {shown(words)} in {grid.origin.unit} {line}."
        )


def find_layout(grid: Grid, rows: list[Row], reading: Reading) -> Layout:
    start = 0 if grid.headed else _header_position(grid, rows, reading)
    header, body = [], rows
    if start is not None:
        note_left_out(rows[:start], grid, reading)
        header = rows[start][1]
        # Joined files repeat their header.
        body = [row for row in rows[start + 1 :] if grid.headed or row[1] != header]
        header = [""] * lacks_a_name_for_row_names(grid, header, body[:SAMPLE]) + header
    width = len(header) or max(len(row) for _, row in body)
    if width < 2:
        raise InputError(f"{reading.name} has no links. Each row needs two labels.")
    names = [text_of(name) or "#" * (not place) for place, name in enumerate(header)] or [
        ""
    ] * width
    uses = Counter(names)
    titles = [name if name and uses[name] == 1 else str(n) for n, name in enumerate(names, 1)]
    # pandas and R start a row with its number.
    left = int(width > 2 and titles[0] in NAMELESS)
    ends = named_ends(header)
    if reading.source and reading.target:
        given = (attributes.find(titles, end, reading) for end in (reading.source, reading.target))
        first, second = map(titles.index, given)
        if first == second:
            raise InputError(f"{reading.name}: source and target are the same column.")
        ends = first, second
    layout = Layout(titles, body, ends or (left, left + 1))
    if not (ends or reading.format) and body:
        _require_plain_ends(layout, bool(header), reading)
    if not (header or reading.format):
        _require_only_links(grid, layout, reading)
    return layout


def _header_position(grid: Grid, rows: list[Row], reading: Reading) -> int | None:
    """The row with known or given names, or a first row of words above a column of numbers."""
    for start, (line, row) in enumerate(rows[:SAMPLE]):
        if _has_given_names(row, reading):
            return start
        if not (ends := named_ends(row)):
            continue
        # Nodes can be called source and target too.
        below = [other for other in rows[start + 1 :][: 50 * SAMPLE] if other[1] != row]
        labels = {label for end in ends for label in column(below, end) if label}
        above = {text_of(cell) for _, other in rows[: start + 1] for cell in other}
        if labels.isdisjoint(above) or _is_above_numbers(row, below):
            return start
        if not reading.format:
            raise InputError(
                f"{grid.origin.where(line)} could be the header or a link, as its names or those "
                f"above it are labels too. If it is the header, give "
                f"{reading.spelt(source=row[ends[0]], target=row[ends[1]])}, and otherwise the "
                'format "edge-list".'
            )
    return 0 if _is_above_numbers(rows[0][1], rows[1:]) else None


def _is_above_numbers(header: list[Any], below: list[Row]) -> bool:
    if len(header) < 2 or not all(is_word(name) or name == "" for name in header):
        return False
    columns = [column(below[: 50 * SAMPLE], n) for n, name in enumerate(header) if name != ""]
    if not set(header).isdisjoint(filter(None, (cell for one in columns for cell in one))):
        return len(header) > 2 and any(columns[-1]) and not any(map(is_word, columns[-1]))
    return any(any(one) and not any(map(is_word, one)) for one in columns)


def _require_plain_ends(layout: Layout, headed: bool, reading: Reading) -> None:
    """The first two columns are the ends if they can hold labels, and no other can."""
    titles, body, (left, right) = layout
    labels = set(column(body[:SAMPLE], left) + column(body[:SAMPLE], right)) - {""}
    worded = all(map(is_word, labels))

    def is_attribute(place: int) -> bool:
        key, values = name_key(titles[place]), set(column(body, place))
        if any(
            kind.fullmatch(key) for kind in (attributes.WEIGHT, attributes.TIME, attributes.SERIAL)
        ):
            return True
        if any(map(is_word, list(values)[:SAMPLE])) or not (headed or "" not in values):
            return False
        return worded or _is_measured(list(values)) or (len(values) == 1 and len(body) > 2)

    dated = any(attributes.TIME.fullmatch(name_key(titles[end])) for end in (left, right))
    measured = any(_is_measured(column(body[:SAMPLE], end)) for end in (left, right))
    flags = len(body) > 2 and set(map(whole, labels)) == {0, 1}
    if not (dated or measured or flags) and all(map(is_attribute, range(right + 1, len(titles)))):
        return
    row = titles if headed else max((row for _, row in body[:SAMPLE]), key=len)
    some = ", ".join([*(shown(text_of(cell)) for cell in row[:6]), *["..."] * (len(row) > 6)])
    source, target = (titles[end] if headed else end + 1 for end in (left, right))
    raise InputError(
        f"{reading.name} has the columns {some}, and does not say which two hold the ends of a "
        f"link. Name them, as in {reading.spelt(source=source, target=target)}. For a node and its "
        'neighbours in each row, give the format "adjacency-list", and for a matrix "matrix".'
    )


def _is_measured(texts: list[str]) -> bool:
    """Whether these are numbers, and some have a fraction."""
    fractions = (text for text in texts if (number_in(text) or 0) % 1)
    return any(fractions) and not any(map(is_word, texts))


def _require_only_links(grid: Grid, layout: Layout, reading: Reading) -> None:
    """Without a header, nothing says where the links start, or what stands between their labels."""
    (line, row), rest = layout.body[0], layout.body[1:]
    first = [text for end in layout.ends if end < len(row) and (text := text_of(row[end]))]
    others = {label for end in layout.ends for label in column(rest, end)} - {""}
    numbered = all(map(INTEGER.fullmatch, [*first, *others]))
    counts = [whole(text_of(cell)) or 0 for cell in row]
    # The numbers of nodes and of links, or one of them.
    counting = counts[0] >= len(others) and len(rest) in counts
    counting |= len(row) == 1 and counts[0] in (len(rest), len(others))
    if rest[1:] and counting:
        doubt = f"{shown(' '.join(map(str, row)))} could count the nodes and links, as in METIS"
    elif not numbered and others.isdisjoint(first):
        doubt = f"{' and '.join(map(shown, first))} could be a heading, as no other row has that"
    else:
        for line, row in layout.body:
            if len(row) == 1 and re.search(r"[\s,;|]", text_of(row[0])):
                raise InputError(
                    f"{grid.origin.where(line)}: {shown(row[0])} could be a node, link or note. "
                    f"{_ADD_HEADER}, with what stands between the labels."
                )
        return
    raise InputError(
        f"{grid.origin.where(line)}: {doubt}. {_ADD_HEADER}. If this row is a link or a node, you "
        f"can also give {reading.spelt(format='edge-list')}."
    )
