"""Edge lists: two labels a row, with or without a header."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from epoch._base.errors import InputError, shown
from epoch._files import cells
from epoch._files.grid import SAMPLE, Grid, Row, read_grid, usual_width
from epoch._files.tables import name_key
from epoch._files.text import FilePath

if TYPE_CHECKING:
    import polars as pl

_HEADERS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("origin", "destination"),
    ("ego", "alter"),
    ("fromnodeid", "tonodeid"),
    ("sourceid", "targetid"),
)
#: A whole number without leading zeros, also as NumPy and pandas write one from a float.
_INTEGER = re.compile(
    r"0|-?[1-9][0-9]{0,17}|-?(0|[1-9][0-9]{0,14})(\.0|(\.[0-9]+)?[eE]\+[01][0-9])"
)
_GAP = re.compile(r"n/?a|nan|null|#[A-Z/0]+[!?]?", re.IGNORECASE)
_ADD_HEADER = "Put the header source,target above the first link."


@dataclass(frozen=True)
class Edges:
    """A network as its file gives it, loops and repeated links included."""

    #: In order of first appearance: ints if every label is a plain whole number, else text.
    labels: list[int] | list[str]
    #: Pairs of positions in `labels`. A row with one label gives a node and no link.
    links: list[tuple[int, int]]


def read_edges(source: "FilePath | pl.DataFrame") -> Edges:
    """Read an edge list of any kind that `read_table` reads, or with spaces between labels.

    Further columns, such as weights, are ignored.
    """
    grid = read_grid(source, lambda row: 2 * (_named_ends(row) is not None))
    body, ends = _body(grid)
    positions: dict[str, int] = {}
    #: Each label as first spelt, and its line.
    found: list[tuple[str, int]] = []
    links = []
    for line, row in body:
        texts = [_text(row[end]) if end < len(row) else "" for end in ends]
        if texts[1] and not texts[0]:
            raise InputError(f"{grid.origin.where(line, ends[0] + 1)}: the label is missing.")
        pair = []
        for end, label in zip(ends, texts, strict=True):
            if not label:
                continue
            # An accent may be stored in its letter or after it.
            key = unicodedata.normalize("NFC", label)
            if key not in positions:
                grid.origin.vouch_for(label, line, end + 1)
                positions[key] = len(found)
                found.append((label, line))
            pair.append(positions[key])
        if len(pair) == 2:
            links.append((pair[0], pair[1]))
    if not links:
        raise InputError(f"{grid.origin.name} has no links. Each row needs two labels.")
    numbers = [_whole(label) for label, _ in found]
    if None not in numbers:
        return _numbered([number or 0 for number in numbers], links)
    _question_labels(grid, found, links, numbers.count(None))
    return Edges([label for label, _ in found], links)


def _whole(label: str) -> int | None:
    if not _INTEGER.fullmatch(label):
        return None
    if label.isdigit():
        return int(label)
    number = Decimal(label)
    return int(number) if number == int(number) else None


def _numbered(numbers: list[int], links: list[tuple[int, int]]) -> Edges:
    """1 and 1.0 are one node."""
    positions: dict[int, int] = {}
    moved = [positions.setdefault(number, len(positions)) for number in numbers]
    return Edges(list(positions), [(moved[first], moved[second]) for first, second in links])


def _question_labels(
    grid: Grid, found: list[tuple[str, int]], links: list[tuple[int, int]], words: int
) -> None:
    """Refuse what is surely no label, and warn of what may be a slip. `words` are not numbers."""
    linked = {found[position][0] for link in links for position in link}
    alike: dict[str, str] = {}
    slip = None
    for label, line in found:
        if words == 1 and len(found) > 2 and _GAP.fullmatch(label):
            raise InputError(f"{grid.origin.where(line)}: {shown(label)} is a gap, not a label.")
        if label.startswith("#") and grid.hashed_line:
            raise InputError(
                f"{grid.origin.where(grid.hashed_line)} could be a comment or a link, as labels "
                f"such as {shown(label)} start with # too. Put such labels in quotes."
            )
        parts = [] if label in linked else re.split(r"[\s,;|]+", label)
        if len(parts) == 2 and (set(parts) <= linked or None not in map(_whole, parts)):
            raise InputError(
                f"{grid.origin.where(line)}: {shown(label)} looks like a link, but the other rows "
                f"have {shown(grid.separator)} between their labels."
            )
        twin = alike.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if twin != label and not slip:
            slip = f"{shown(twin)} and {shown(label)} are taken for different nodes.", line
    if slip:
        grid.origin.warn(*slip)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cells.label(cell)
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _named_ends(row: list[Any]) -> tuple[int, int] | None:
    keys = list(map(name_key, row))
    for first, second in _HEADERS:
        if first in keys and second in keys:
            return keys.index(first), keys.index(second)
    return None


def _body(grid: Grid) -> tuple[list[Row], tuple[int, int]]:
    """The rows that hold links, and the two columns that hold their ends."""
    rows = grid.rows
    while not grid.headed and len(rows) > 1 and _is_footnote(rows[-1][1]):
        rows.pop()
    for position, (_, row) in enumerate(rows[: 1 if grid.headed else SAMPLE]):
        if ends := _named_ends(row):
            body = [other for other in rows[position + 1 :] if other[1] != row]
            _check_widths(grid, body, len(row))
            return body, ends
    width = usual_width([row for row in rows if len(row[1]) > 1])
    if not width:
        return [], (0, 1)
    _refuse_matrix(grid, width)
    # A sheet's table may start in any column, and pandas writes an unnamed column of row numbers.
    first = next(row for _, row in rows if len(row) == width)
    left = next(position for position, cell in enumerate(first) if cell != "")
    left = min(left, width - 2)
    body = rows[1:] if grid.headed else _without_heading(grid, width, left)
    _check_widths(grid, body, width)
    return body, (left, left + 1)


def _is_footnote(row: list[Any]) -> bool:
    return len(row) == 1 and bool(re.match(r"\w+: |(\S+ ){4}", str(row[0])))


def _check_widths(grid: Grid, body: list[Row], width: int) -> None:
    for line, row in body:
        if len(row) > width:
            raise InputError(
                f"{grid.origin.where(line, len(row))}: the row has {len(row)} cells, not {width}. "
                "Write one link a row, and put a label that holds the separator in quotes."
            )


def _refuse_matrix(grid: Grid, width: int) -> None:
    square = [row for _, row in grid.rows[-width:]]
    if width > 2 and len(square) == width and len(grid.rows) <= width + 2:
        named = [_text(row[0]) for row in square[1:]] == list(map(_text, square[0][1:]))
        binary = all(cells.number(_text(cell), ".") in (0, 1) for row in square for cell in row)
        if binary or (named and (width > 3 or square[0][0] == "")):
            raise InputError(
                f"{grid.origin.name} looks like an adjacency matrix. Write one link a row."
            )


def _without_heading(grid: Grid, width: int, left: int) -> list[Row]:
    """Drop a title, and a header whose names are not the usual ones."""
    rows = grid.rows
    if any(_INTEGER.fullmatch(_text(cell)) for cell in rows[0][1][left : left + 2]):
        return rows
    uses = Counter(_text(cell) for _, row in rows for cell in row[left : left + 2])

    def labels(row: Row) -> list[str]:
        return [text for cell in row[1][left : left + 2] if (text := _text(cell))]

    def is_new(row: Row) -> bool:
        return all(uses[text] == 1 and not _INTEGER.fullmatch(text) for text in labels(row))

    # Only rows whose labels never come again can be anything but links.
    count = next((position for position, row in enumerate(rows) if not is_new(row)), len(rows))
    head, rest = rows[:count], rows[count:]
    if rest and all(_INTEGER.fullmatch(text) for row in rest for text in labels(row)):
        return rest
    while head and len(head[0][1]) != width and " " in " ".join(map(str, head[0][1])):
        head = head[1:]
    if not head:
        return rest
    line, row = head[0]
    below = [other[left + 2 :] for _, other in (head + rest)[1:SAMPLE]]
    numbered = re.fullmatch(r"(\D+)[1a] \1[2b]", " ".join(map(name_key, labels(head[0]))))
    if (numbered and len(head) == 1 and not _like(labels(head[0])[0], rest, left)) or (
        len(row) > left + 2 and _is_name(row[left + 2]) and not any(map(_any_name, below))
    ):
        return head[1:] + rest
    # Where most rows have labels of their own, as among couples, the first is one more of them.
    if 2 * sum(map(is_new, rows)) > len(rows) and len(row) == width:
        return head + rest
    raise InputError(
        f"{grid.origin.where(line)}: {' and '.join(map(shown, labels(head[0])))} could be a "
        f"heading or part of the network, as no other row has them. {_ADD_HEADER}"
    )


def _like(label: str, rows: list[Row], left: int) -> bool:
    """Whether other labels start as this one does, as node3 does for node1."""
    stem = name_key(label)[:-1]
    return any(name_key(c).startswith(stem) for _, row in rows[:SAMPLE] for c in row[left:][:2])


def _is_name(cell: object) -> bool:
    return isinstance(cell, str) and cell[:1].isalpha()


def _any_name(row: list[Any]) -> bool:
    return any(map(_is_name, row[:1]))
