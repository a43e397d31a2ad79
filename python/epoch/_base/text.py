"""Numbers, lists and tables as plain text."""

import math
import os
import sys
import textwrap
from collections.abc import Iterable, Sequence

#: Longer lines of prose are hard to read, however wide the terminal.
_PROSE = 80
_NARROWEST = 40


def screen_width() -> int:
    """The variable COLUMNS, or else the terminal's width, or else 80."""
    try:
        width = int(os.environ.get("COLUMNS") or os.get_terminal_size(1).columns)
    except (OSError, ValueError):
        width = 0
    return max(width, _NARROWEST) if width > 0 else _PROSE


def prose_width() -> int:
    return min(screen_width(), _PROSE)


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot command a terminal."""
    if str(text).isprintable():
        return str(text)
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def legible(text: str) -> str:
    """The text as standard output can print it, which on Windows may not be Unicode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def cut(text: str, longest: int) -> str:
    """A sweep's points can run to megabytes. A path may hold bytes that are no text."""
    text = text.encode(errors="backslashreplace").decode()
    if len(text) <= longest:
        return text
    # The last number may have lost digits, and so goes whole.
    return f"{text[: longest - 30].rstrip('0123456789.')}… ({len(text):,} characters)"


def number(value: float | None, digits: int = 3) -> str:
    """About `digits` significant digits, in plain notation unless very large or small."""
    if value is None:
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value + 0.0:.{digits}g}"
    if value == round(value):
        return f"{value:,.0f}"
    value = float(f"{value:.{digits}g}") if abs(value) < 10**digits else value
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def distinct_digits(values: Iterable[float | None]) -> int:
    """The significant digits, six or more, that tell a parameter's values apart."""
    levels = {value for value in values if value is not None}
    return next(d for d in range(6, 18) if len({f"{v:.{d}g}" for v in levels}) == len(levels))


def full_width(rows: Sequence[Sequence[str]]) -> int:
    """Of a table in which nothing is wrapped."""
    return sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True)) - 2


def aligned(rows: Sequence[Sequence[object]], keys: int = 1) -> str:
    """A table with a rule under its first row, which fits the screen.

    Its first `keys` columns tell the rows apart, and are repeated if it has to be split.
    """
    cells, room = [[legible(printable(cell)) for cell in row] for row in rows], screen_width()
    if full_width(cells) > room or any(_has_odd_widths("".join(row)) for row in cells):
        from epoch._base.text_layout import fitted

        return fitted(cells, keys, room)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _has_odd_widths(text: str) -> bool:
    """Whether a character may take no column or two. Latin letters and signs take one."""
    return max(text, default="") >= "\u0300"


def listed(names: Iterable[str]) -> str:
    """`a, b and c`, cut short if there are many."""
    *most, last = dict.fromkeys(names)
    if len(most) > 5:
        most, last = most[:4], f"{len(most) - 3} more"
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def filled(text: object, label: str = "") -> str:
    """A paragraph that fits the screen, hanging from `label`. Indented lines stay whole."""
    paragraph, *lines = (legible(printable(line)) for line in str(text).split("\n  "))
    label = legible(label)
    indent = " " * len(label)
    room = max(prose_width() - len(label), _NARROWEST // 2)
    parts = textwrap.wrap(paragraph, room, break_long_words=False, break_on_hyphens=False)
    if any(len(part) > room for part in parts):
        from epoch._base.text_layout import wrapped

        parts = wrapped(paragraph, room)
    return f"\n  {indent}".join([label * bool(parts) + f"\n{indent}".join(parts), *lines])
