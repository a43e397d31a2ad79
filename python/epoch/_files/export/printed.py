"""A table as a paper prints it, and the digits of its figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_high
from typing import TypeAlias

#: Outside these, a figure is written with a power of ten.
_SMALLEST, _LARGEST = 1e-4, 1e9
_EXACT_DIGITS, _MOST_DIGITS = 4, 8


@dataclass(frozen=True)
class Number:
    """A figure, with its interval or else its standard error on the line beneath."""

    #: None is printed as a dash.
    value: float | None
    low: float | None = None
    high: float | None = None
    error: float | None = None
    stars: int = 0
    #: Why it is null, or what else to know of it. It gets a letter, and a line under the table.
    note: str | None = None
    #: Fixed, as for a p-value. By default they follow from the precision of its column or row.
    decimals: int | None = None


#: A whole number is a count, and is printed as it is.
Entry: TypeAlias = str | int | float | Number | None


@dataclass(frozen=True)
class Printed:
    """All its text is plain, and is escaped when it is typeset."""

    name: str
    caption: str
    headings: Sequence[str]
    #: A text in place of a row is the title of the rows that follow.
    rows: Sequence[Sequence[Entry] | str]
    #: Sentences for under the table.
    notes: Sequence[str] = ()
    #: So many columns tell the rows apart. They lead each part of a table that is split.
    keys: int = 1
    #: Whether the figures of a row share their unit, and so their digits, or those of a column.
    by_row: bool = False
    #: A heading over the first columns after the keys, and their number.
    over: tuple[str, int] | None = None

    def entries(self) -> list[list[str | Number]]:
        """The rows without the titles, with every figure's decimals chosen."""
        rows = [list(map(_entry, row)) for row in self.rows if not isinstance(row, str)]
        if self.by_row:
            return list(map(_rounded, rows))
        columns = map(_rounded, zip(*rows, strict=True))
        return list(map(list, zip(*columns, strict=True)))


def stars(p: float | None, level: float) -> int:
    return 0 if p is None else sum(p < level / part for part in (1, 5, 50))


def stars_note(level: float) -> str:
    return f"* p < {level:.3g}, ** p < {level / 5:.3g}, *** p < {level / 50:.3g}."


def _entry(entry: Entry) -> str | Number:
    if isinstance(entry, bool):
        return "yes" if entry else "no"
    if isinstance(entry, int | float | None):
        entry = Number(entry, decimals=0 if isinstance(entry, int) else None)
    if isinstance(entry, Number) and entry.value is not None and math.isnan(entry.value):
        return replace(entry, value=None)
    return entry


def _size(number: Number) -> float:
    ends = (number.value, number.low, number.high)
    return max((abs(end) for end in ends if end and math.isfinite(end)), default=0)


def _spread(number: Number) -> float:
    if number.low is not None and number.high is not None:
        return (number.high - number.low) / 2
    return number.error or 0


def _wanted(number: Number, digits: int) -> int | None:
    """The decimals that show two digits of its uncertainty, or `digits` of one that has none."""
    if number.value is None or number.decimals is not None or not (size := _size(number)):
        return None
    first = math.floor(math.log10(size))
    if 0 < (spread := _spread(number)) < math.inf:
        return min(1 - math.floor(math.log10(spread)), _MOST_DIGITS - 1 - first)
    whole = number.value == round(number.value, 0) and size < _LARGEST
    return 0 if whole else digits - 1 - first


def _rounded(entries: Sequence[str | Number]) -> list[str | Number]:
    """Figures share their decimals, but for one of quite another size."""
    uncertain = any(isinstance(entry, Number) and _spread(entry) for entry in entries)
    digits = 2 if uncertain else _EXACT_DIGITS
    wanted = [_wanted(entry, digits) if isinstance(entry, Number) else None for entry in entries]
    common = max(median_high([own for own in wanted if own is not None] or [0]), 0)
    found = list(entries)
    for place, (entry, own) in enumerate(zip(entries, wanted, strict=True)):
        if isinstance(entry, Number) and entry.decimals is None:
            plain = _SMALLEST <= _size(entry) < _LARGEST
            if own is None:
                own = common * (common <= _MOST_DIGITS)
            elif plain and common - 3 <= own <= common + 1:
                own = common
            found[place] = replace(entry, decimals=own)
    return found


def written(number: Number) -> tuple[str, list[str]]:
    """A figure, and the ends of its interval or its standard error, as Python writes numbers."""
    size, decimals = _size(number), number.decimals or 0
    form = f",.{max(decimals, 0)}f"
    if size and not _SMALLEST <= size < _LARGEST:
        digits = decimals + math.floor(math.log10(size))
        form = f".{digits}e" if digits > 0 else form
    if number.value is None:
        return "-", []
    beneath = [number.error] if number.error else []
    if number.low is not None and number.high is not None and number.low < number.high:
        beneath = [number.low, number.high]
    # An end keeps its sign where it rounds to 0, as that says whether the interval holds 0.
    return f"{number.value:z{form}}", [f"{end + 0.0:{form}}" for end in beneath]
