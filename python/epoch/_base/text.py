"""Numbers, lists and tables as plain text."""

import math
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 80


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot command a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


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


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """A table with a rule under its first row."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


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
    paragraph, *lines = map(printable, str(text).split("\n  "))
    indent = " " * len(label)
    wrapped = textwrap.fill(
        paragraph, WIDTH, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
    )
    return f"\n  {indent}".join([wrapped, *lines])
