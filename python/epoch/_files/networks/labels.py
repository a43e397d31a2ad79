"""From the cells of a table to the labels of nodes."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

from epoch._base.errors import FileWarning, InputError, shown, warn
from epoch._files import cells
from epoch._files.networks.reading import Edges, Link
from epoch._files.text import Origin

#: A whole number without leading zeros, also as NumPy and pandas write one from a float.
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}|-?(0|[1-9][0-9]{0,14})(\.0|(\.[0-9]+)?[eE]\+[01][0-9])")
_GAP = re.compile(r"n/?a|nan|null|#[A-Z/0]+[!?]?", re.IGNORECASE)


def text_of(cell: object) -> str:
    if isinstance(cell, str):
        return cells.label(cell)
    return "" if cell is None else str(cells.without_point(cell))


def whole(label: str) -> int | None:
    if not INTEGER.fullmatch(label):
        return None
    if label.isdigit():
        return int(label)
    number = Decimal(label)
    return int(number) if number == int(number) else None


def number_in(cell: object) -> float | None:
    """A cell's number, with either decimal mark."""
    text = text_of(cell)
    if cells.PLAIN.fullmatch(text):
        return float(text)
    readings = (cells.number(text, "."), cells.number(text, ","), cells.TRUTH.get(text.lower()))
    return next((number for number in readings if number is not None), None)


def column(rows: Iterable[tuple[int, Sequence[object]]], position: int) -> list[str]:
    found = [row[position] if position < len(row) else "" for _, row in rows]
    return [cell if type(cell) is str and "'" not in cell else text_of(cell) for cell in found]


def connect(origin: Origin, pairs: Iterable[tuple[int, str, str]]) -> Edges:
    """The network of some lines' labels, in order of appearance. A lone label is a node."""
    positions: dict[str, int] = {}
    #: Each label as first spelt, and its line.
    found: list[tuple[str, int]] = []
    links = []

    def place(label: str, line: int) -> int:
        if label not in positions:
            positions[label] = len(found)
            found.append((label, line))
        return positions[label]

    for line, first, second in pairs:
        if second:
            links.append((place(first, line), place(second, line)))
        elif first:
            place(first, line)
    numbers = [whole(label) for label, _ in found]
    if None not in numbers:
        return _numbered([number or 0 for number in numbers], links)
    _question(origin, found, numbers.count(None))
    return Edges([label for label, _ in found], links)


def _numbered(numbers: list[int], links: list[Link]) -> Edges:
    """1 and 1.0 are one node."""
    positions: dict[int, int] = {}
    moved = [positions.setdefault(number, len(positions)) for number in numbers]
    if len(positions) < len(numbers):
        links = [(moved[first], moved[second]) for first, second in links]
    return Edges(list(positions), links)


def _question(origin: Origin, found: list[tuple[str, int]], words: int) -> None:
    """Refuse what is surely no label, and warn of what may be a slip. `words` are not numbers."""
    alike: dict[str, str] = {}
    slips = []
    for label, line in found:
        if words == 1 and len(found) > 2 and _GAP.fullmatch(label):
            raise InputError(f"{origin.where(line)}: {shown(label)} is a gap, not a label.")
        first = alike.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if first != label:
            slips.append(f"{origin.where(line)}: {shown(first)} and {shown(label)}")
    warn([f"{pair} are taken for different nodes." for pair in slips[:1]], FileWarning)
