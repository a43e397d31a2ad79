"""A table's column of dates: finding it, and reading it as numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown
from epoch._files import dates, flags
from epoch._files.labels import called
from epoch._files.packed import Packed
from epoch._files.tables import Mask, Table, is_word, name_key

#: Names under which plain numbers are taken for dates, in order of preference.
NAMES = ("TIME_PERIOD", "observation_date", "date", "time", "yr", "years")
#: Columns that say which part of its year a row is for.
PARTS = {"month": "M", "quarter": "Q", "qtr": "Q"}
#: The BLS's codes in the column `period`. The last of each kind is the year's mean.
PART_CODE = re.compile(r"M(0[1-9]|1[0-2])|Q0[1-4]|S0[12]|(?P<year>M13|Q05|S03|A01)")


@dataclass(frozen=True)
class Timeline:
    column: str
    #: Each row's number as it is, or its date in years.
    times: NDArray[np.float64]
    #: Each row's date as the file spells it.
    texts: NDArray[np.object_]
    #: What the dates stand for, as in `dates.SPANS`, unless they are years or plain numbers.
    span: str | None


def is_heading(text: str) -> bool:
    """Above the first date, such a cell starts a row about the series, as FRED-MD's codes do."""
    return is_word(text) and not re.search("[0-9]", text)


def holds_dates(column: Iterable[Any], *, numbers: bool = False) -> bool:
    """Whether the cells are dates. Years, and months such as 196001, count only with `numbers`."""
    seen = set()
    for text in dropwhile(is_heading, filter(None, map(str, column))):
        plain = re.fullmatch(r"(1[0-9]|2[0-4])[0-9]{2}(([01][0-9])([0-3][0-9])?)?", text)
        known = text in seen or (numbers and (plain or is_heading(text)))
        if not (known or (is_word(text) and dates.is_date(text))):
            return False
        seen.add(text)
    return bool(seen)


def likely_column(table: Table, taken: Sequence[str | None]) -> str | None:
    """The column with a usual name for dates, or else the only one that holds dates."""
    free = {name: cells for name, cells in table.columns.items() if name not in taken}
    for usual in NAMES:
        for name in called(usual, free):
            if any(cell != "" for cell in free[name]):
                return name
    # A day that is the same in every row says when the file was made.
    found = [n for n, cells in free.items() if holds_dates(cells) and table.labels(n).texts[1:]]
    return found[0] if len(found) == 1 else None


def read_dates(
    table: Table, column: str, order: str | None, *, packed: bool
) -> list[tuple[float, str, str]]:
    """For each of the column's labels: its time, its text and its span.

    With `packed`, numbers such as 196001 and 19600131 are dates too.
    """
    firsts = np.diff(np.maximum.accumulate(table.labels(column).codes), prepend=np.int32(-1)) > 0
    table = table.only(firsts, [column])
    values = table.values(column)
    for row in (n for n, value in enumerate(values) if value is None or flags.is_gap(value)):
        raise InputError(f"{table.where(row, column)}: the date is missing.")
    texts = [dates.without_time(str(value)) for value in values]
    if all(type(value) in (int, float) for value in values):
        times = table.numbers(column).tolist()
        if not (full := packed and dates.unpacked(set(times))):
            return [(time, f"{time:.10g}", "year") for time in times]
        texts = [full[time] for time in times]
    order = order or _order(table, column, texts)
    if len(texts) > 1 and all(map(dates.straddles_years, texts)):
        raise InputError(
            f"{table.where(0, column)}: {shown(texts[0])} looks like a fiscal year. Write the one "
            "year that each row should count as."
        )
    found = []
    for row, text in enumerate(texts):
        if (date := dates.read_date(text, order)) is None:
            problem = (
                "has no century. Write the year with four digits"
                if dates.lacks_century(text)
                else "is not a date. Write it as 1960, 1960Q1, 1960-01 or 1960-01-31"
            )
            raise InputError(f"{table.where(row, column)}: {shown(text)} {problem}.")
        found.append((date.year, text, date.span))
    return found


def _order(table: Table, column: str, texts: list[str]) -> str:
    orders, example = dates.possible_orders(filter(dates.is_date, texts))
    if len(orders) == 1:
        return orders[0]
    where = table.where(texts.index(example), column)
    if not orders:
        raise InputError(
            f"{where}: some dates have the day first, and others the month. Write them as "
            "1960-01-31."
        )
    first, second = (date.day for order in orders if (date := dates.read_date(example, order)))
    raise InputError(
        f"{where}: {shown(example)} could be {first.day} {first:%B} or {second.day} {second:%B}, "
        f"and the other dates do not say which. Give --time {shown(f'{column}:dmy')} if the day "
        f"comes first, or {shown(f'{column}:mdy')} if the month does."
    )


def with_parts(table: Table, years: str, parts: str) -> Table | None:
    """The table with a column of months or quarters joined to its years, if that gives dates."""
    (year_texts, year_codes), (part_texts, part_codes) = table.labels(years), table.labels(parts)
    keys = year_codes.astype(np.int64) * len(part_texts) + part_codes
    joined = {}
    for key in np.unique(keys).tolist():
        year, part = year_texts[key // len(part_texts)], part_texts[key % len(part_texts)]
        text = f"{year} {PARTS.get(name_key(parts), '') * part.isdecimal()}{part}"
        if (code := PART_CODE.fullmatch(part)) and code["year"]:
            joined[key] = year
        elif dates.is_date(text) or dates.is_date(part):
            joined[key] = text if dates.is_date(text) else part
        else:
            return None
    columns = {name: cells for name, cells in table.columns.items() if name != parts}
    return replace(table, columns=columns | {years: Packed(map(joined.get, keys))})


def in_part(times: NDArray[np.float64], starts: NDArray[Any], months: int, span: str) -> Mask:
    """Which of one series' dates lie in a period for which it has only some months or quarters.

    Each date's period has its start in `starts`, and lasts so many `months`.
    """
    month = np.floor(12 * times + 1e-6)
    # A day or a month may date a quarter or a year, as in FRED's files.
    steps = np.diff(np.sort(month))
    step = np.quantile(steps, 0.5, method="lower") if len(steps) else months
    step = round(12 * dates.SPANS[span]) if span in ("quarter", "half-year") else max(1, step)
    periods, counts = np.unique(starts[np.unique(month, return_index=True)[1]], return_counts=True)
    return np.isin(starts, periods[counts < months // step])
