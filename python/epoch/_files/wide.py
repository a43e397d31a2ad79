"""Tables with the dates across their columns, turned to have one value a row."""

import calendar
import re
from dataclasses import replace
from itertools import chain, cycle, islice, pairwise, repeat
from typing import Any

import numpy as np

from epoch._base.errors import InputError, shown
from epoch._files import dates, flags
from epoch._files.frames import MAX_CELLS
from epoch._files.packed import Packed
from epoch._files.raw_cells import Grid, Row
from epoch._files.tables import Table, columns_of, footer, is_word, name_key, rows_under

#: For each column that is headed by a date: its series, if it names one, and its date.
Dated = dict[str, tuple[str, str]]

VALUE = "value"
_SERIES = "series"
#: Stata's `reshape wide` names columns gdp1960, gdp1970 and so on.
_STUB = re.compile(r"([^\W\d]\w*?)[_. ]?((?:1[0-9]|20)[0-9]{2})")


def _dated(header: list[Any]) -> dict[int, tuple[str, str]]:
    """The columns that are headed by a date: each one's series, if it names one, and its date."""
    titles = dict(enumerate(map(str, header)))
    if found := {n: ("", title) for n, title in titles.items() if dates.is_date(title)}:
        return found
    stubs = {n: _STUB.fullmatch(title) for n, title in titles.items()}
    return {n: (stub[1], stub[2]) for n, stub in stubs.items() if stub}


def dates_across(row: list[Any]) -> int:
    """How many dates a row has, if it could be a header: all its other cells are names."""
    named = (cell == "" or is_word(cell) or dates.is_date(str(cell)) for cell in row)
    if len(row) < 2 or not all(named) or not (dated := _dated(row)):
        return 0
    if len(dated) == 1:
        # As in the World Bank's table for one year.
        return int(min(dated) == len(row) - 1 > 1 and any("Name" in str(cell) for cell in row))
    years = [text for stub, text in dated.values() if not stub and text.isdecimal()]
    rising = [a < b for a, b in pairwise(years)]
    return len(dated) * (len(set(rising)) < 2 and all("1000" <= y <= "2500" for y in years))


def header_position(grid: Grid) -> int | None:
    """The first row with dates across, if it is a header."""
    rows = grid.head[:1] if grid.headed else grid.head
    start = next((n for n, (_, row) in enumerate(rows) if dates_across(row)), None)
    if start is None:
        return None
    # Under a row of names, these are values that happen to look like years.
    names = (len(row) >= len(rows[start][1]) and all(map(is_word, row)) for _, row in rows[:start])
    return None if any(names) else start


def wide_table(grid: Grid, start: int) -> tuple[Table, Dated]:
    line, header = grid.head[start]
    dated, skipped = _dated(header), []

    def ending(last: list[Row]) -> list[Row]:
        rows = _without_footer(last, list(dated))
        skipped.extend(footer(grid, last[len(rows) :]))
        return rows

    # A spreadsheet from Eurostat has each value's flag in the next column.
    titles = [*map(str, header), *[""] * (len(header) - 1 in dated)]
    body = (row for row in rows_under(grid, start, ending) if row[1])
    gathered, lines = columns_of(grid, line, titles, body)
    columns: dict[str, Packed] = {}
    for position, (title, column) in enumerate(zip(titles, gathered, strict=True)):
        if not title and not any(map(str, column)):
            continue
        if not title and position - 1 in dated and all(map(flags.is_flag, column)):
            before = titles[position - 1]
            columns[before] = Packed(map(flags.with_flag, columns[before], column))
        elif not title and position > min(dated):
            raise InputError(f"{grid.origin.where(line, position + 1)}: the column has no date.")
        else:
            for name, cells in _keys(title or f"column {position + 1}", column).items():
                if name in columns:
                    where = grid.origin.where(line)
                    raise InputError(f"{where}: two columns are named {shown(name)}.")
                columns[name] = cells
    table = Table(grid, columns, lines, skipped=tuple(skipped), codes=grid.codes)
    return table, {titles[position]: date for position, date in dated.items()}


def parts_across(names: list[str]) -> Dated:
    """The columns of months, or else of quarters, in a table that has a row for each year."""
    months, quarters = {}, {}
    for name, key in zip(names, map(name_key, names), strict=True):
        if key[2:] and any(month.lower().startswith(key) for month in calendar.month_name):
            months[name] = ("", key[:3].title())
        elif found := re.fullmatch("(?:q|qtr|quarter)0?([1-4])", key):
            quarters[name] = ("", f"Q{found[1]}")
    return months if len(months) > 2 else quarters if len(quarters) == 4 else {}


def _without_footer(body: list[Row], dated: list[int]) -> list[Row]:
    """Without the sources and legends that follow the last value."""

    def has_value(row: list[Any]) -> bool:
        return any(
            re.search("[0-9]", str(row[n])) and not _is_prose(row[n]) for n in dated if n < len(row)
        )

    end = next((n for n in range(len(body), 0, -1) if has_value(body[n - 1][1])), 0)
    while 0 < end < len(body) and body[end][0] == body[end - 1][0] + 1:
        if len(body[end][1]) < max(2, dated[0]):
            break
        end += 1
    return body[:end]


def _is_prose(cell: object) -> bool:
    return isinstance(cell, str) and bool(re.search(r"[^\W\d]{5}", cell))


def _keys(title: str, column: Packed) -> dict[str, Packed]:
    r"""Eurostat's first column, `freq,unit,geo\TIME_PERIOD`, as a column for each key."""
    keys, slash, _ = title.partition("\\")
    names = [name.strip() for name in keys.split(",")]
    if slash and len(names) == 1:
        return {names[0]: column}
    if not slash or any(str(cell).count(",") != len(names) - 1 for cell in column):
        return {title: column}
    return {name: Packed(str(c).split(",")[n] for c in column) for n, name in enumerate(names)}


def lengthened(table: Table, dated: Dated, time: str) -> Table:
    """A row for each cell under a date, with the columns `time` and `value`."""
    if (count := len(table) * len(dated)) > MAX_CELLS // 4:
        raise InputError(
            f"{table.name} has {count:,} values, and the limit is {MAX_CELLS // 4:,}. Pick some "
            "rows with --where COLUMN=VALUE."
        )
    stubs, texts = zip(*dated.values(), strict=True)
    series, times, titles = (Packed(islice(cycle(row), count)) for row in (stubs, texts, dated))
    rows = zip(*(table.columns[title] for title in dated), strict=True)
    made = {time: times, VALUE: Packed(chain.from_iterable(rows))}
    if any(stubs):
        made[_SERIES] = series
    # The corner of Eurostat's sheet says TIME, above the countries.
    taken = {name.casefold() for name in made}
    keys = {
        f"{name} (rows)" if name.casefold() in taken else name: Packed(
            chain.from_iterable(repeat(cell, len(dated)) for cell in column)
        )
        for name, column in table.columns.items()
        if name not in dated
    }
    return replace(
        table,
        columns=keys | made,
        lines=np.repeat(table.lines, len(dated)),
        row_names=None,
        titles=dict.fromkeys((time, VALUE), titles),
        whole=table.whole or table,
    )
