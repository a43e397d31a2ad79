"""Fitting text and tables into a width. A line may break anywhere but within a number."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

_GAP = 2
#: A column of words is wrapped to no less than this, while the table can be split instead.
_NARROWEST = 16
_NUMBER = r"[-+<]?\.?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[-+]?\d+)?%?"
#: A number, with its interval if it has one.
_FIGURE = re.compile(rf"{_NUMBER}(?: \[{_NUMBER}, {_NUMBER}\])?")
#: What is kept whole if it fits, from the largest to the smallest.
_UNITS = (
    re.compile(rf"(?:\[{_NUMBER}, {_NUMBER}\]|\S)+ *| +"),
    re.compile(r"\S+ *| +"),
    re.compile(rf"(?:{_NUMBER}|[^\W_])+[\W_]? *|. *"),
    re.compile(rf"{_NUMBER} *|. *"),
)


def span(text: str) -> int:
    """The columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    marks = sum(bool(unicodedata.combining(c)) for c in text)
    return len(text) - marks + sum(unicodedata.east_asian_width(c) in "WF" for c in text)


def wrapped(text: str, room: int) -> list[str]:
    if span(text) <= room:
        return [text]
    lines = [""]
    for piece in _pieces(text, room, 0):
        if lines[-1] and span((lines[-1] + piece).rstrip()) > room:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _pieces(text: str, room: int, level: int) -> list[str]:
    if level == len(_UNITS) or span(text.rstrip()) <= room:
        return [text]
    return [part for unit in _UNITS[level].findall(text) for part in _pieces(unit, room, level + 1)]


def side_by_side(widths: Sequence[float], keys: int, room: float) -> list[list[int]]:
    """The columns of each part of a table that is too wide. Every part starts with the `keys`."""
    parts = [list(range(keys))]
    for column in range(keys, len(widths)):
        taken = sum(widths[other] + _GAP for other in parts[-1])
        if len(parts[-1]) > keys and taken + widths[column] > room:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    return parts


def keys_fit(widths: Sequence[float], keys: int, room: float) -> bool:
    """Whether the `keys` leave room for any other column, and for enough to be worth repeating."""
    taken = sum(widths[:keys]) + _GAP * keys
    return taken + max(widths[keys:], default=-_GAP) <= room and taken <= 0.7 * room


def numbered(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """The table with a first column that counts its rows, for keys that are too wide to repeat."""
    return [[str(number or "row"), *row] for number, row in enumerate(rows)]


def fitted(rows: Sequence[Sequence[str]], keys: int, room: int) -> str:
    """A table with its words wrapped, and if need be in parts that repeat the first `keys`."""
    least = [_least(column, room) for column in zip(*rows, strict=True)]
    parts = [list(range(len(least)))]
    if sum(least) + _GAP * (len(least) - 1) > room and len(least) > 1:
        if not keys or not keys_fit(least, keys, room):
            if rows[0][0] != "point" or len({row[0] for row in rows}) < len(rows):
                rows = numbered(rows)
                least.insert(0, max(3, len(rows[-1][0])))
            keys = 1
        parts = side_by_side(least, keys, room)
    return "\n\n".join(
        _part([[row[c] for c in part] for row in rows], [least[c] for c in part], room)
        for part in parts
    )


def _least(column: Sequence[str], room: int) -> int:
    """The narrowest that a column is still good to read at. Its heading wraps freely."""
    heading, cells = column[0], set(column[1:])
    words = (span(word) for text in (heading, *cells) for word in text.split())
    figures = (len(found[0]) for text in cells if (found := _FIGURE.match(text)))
    whole = min(max(map(span, cells), default=0), _NARROWEST)
    longest_word = min(max(words, default=0), max(room // 2, 24))
    return max(whole, longest_word, min(max(figures, default=0), room - 8))


def _part(rows: list[list[str]], least: list[int], room: int) -> str:
    full = [max(map(span, column)) for column in zip(*rows, strict=True)]
    bodies = [max(map(span, column[1:]), default=0) for column in zip(*rows, strict=True)]
    widths, spare = list(least), room - sum(least) - _GAP * (len(least) - 1)
    # What room is left goes to the cells before the headings, and first where little is lacking.
    for wanted in (bodies, full):
        for column in sorted(range(len(widths)), key=lambda c: wanted[c] - widths[c]):
            more = max(0, min(spare, wanted[column] - widths[column]))
            widths[column], spare = widths[column] + more, spare - more
    heading, *body = (list(zip_longest(*map(wrapped, row, widths), fillvalue="")) for row in rows)
    lines = [*heading, *(line for row in body for line in row)]
    widths = [max(map(span, column)) for column in zip(*lines, strict=True)]
    lines.insert(len(heading), tuple("-" * width for width in widths))
    return "\n".join(
        (" " * _GAP)
        .join(text + " " * (width - span(text)) for text, width in zip(line, widths, strict=True))
        .rstrip()
        for line in lines
    )
