"""Tables with the dates across their columns, turned to have one value a row."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

from epoch._base.errors import InputError, shown
from epoch._files import dates, flags
from epoch._files.raw_cells import MAX_CELLS, SAMPLE, Grid, Row
from epoch._files.tables import Table, footer, is_word, require_within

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
    if len(row) < 2 or not (dated := _dated(row)):
        return 0
    if not all(n in dated or cell == "" or is_word(cell) for n, cell in enumerate(row)):
        return 0
    if len(dated) == 1:
        # As in the World Bank's table for one year.
        return int(min(dated) == len(row) - 1 > 1 and any("Name" in str(cell) for cell in row))
    years = [text for stub, text in dated.values() if not stub and text.isdecimal()]
    rising = [a < b for a, b in pairwise(years)]
    return len(dated) * (len(set(rising)) < 2 and all("1000" <= y <= "2500" for y in years))


def wide_table(grid: Grid) -> tuple[Table, dict[str, tuple[str, str]]] | None:
    """The table, and the series and date of each of its dated columns. None if it has none."""
    rows = grid.rows[: 1 if grid.headed else SAMPLE]
    start = next((n for n, (_, row) in enumerate(rows) if dates_across(row)), None)
    if start is None:
        return None
    line, header = rows[start]
    # Under a row of names, these are values that happen to look like years.
    if any(len(row) >= len(header) and all(map(is_word, row)) for _, row in rows[:start]):
        return None
    dated = _dated(header)
    whole = [row for row in grid.rows[start + 1 :] if row[1] and row[1] != header]
    body = _without_footer(whole, list(dated))
    if not body:
        raise InputError(f"{grid.origin.name} has no values under its dates.")
    # A spreadsheet from Eurostat has each value's flag in the next column.
    if len(header) - 1 in dated and all(
        flags.is_flag(c) for _, r in body for c in r[len(header) :]
    ):
        header = [*header, ""]
    require_within(grid, line, header, body)
    columns: dict[str, list[Any]] = {}
    for position, title in enumerate(map(str, header)):
        column = [row[position] if position < len(row) else "" for _, row in body]
        if title == "" and position - 1 in dated and all(map(flags.is_flag, column)):
            before = str(header[position - 1])
            columns[before] = list(map(flags.with_flag, columns[before], column))
        elif title or any(cell != "" for cell in column):
            if not title and position > min(dated):
                raise InputError(
                    f"{grid.origin.where(line, position + 1)}: the column has no date."
                )
            for name, cells in _keys(title or f"column {position + 1}", column).items():
                if name in columns:
                    where = grid.origin.where(line)
                    raise InputError(f"{where}: two columns are named {shown(name)}.")
                columns[name] = cells
    lines, skipped = [number for number, _ in body], footer(grid, whole[len(body) :])
    table = Table(grid, columns, lines, skipped=tuple(skipped), codes=grid.codes)
    return table, {str(header[position]): date for position, date in dated.items()}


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


def _keys(title: str, column: list[Any]) -> dict[str, list[Any]]:
    r"""Eurostat's first column, `freq,unit,geo\TIME_PERIOD`, as a column for each key."""
    keys, slash, _ = title.partition("\\")
    names = [name.strip() for name in keys.split(",")]
    cells = [str(cell).split(",") if len(names) > 1 else [cell] for cell in column]
    if not slash or any(len(parts) != len(names) for parts in cells):
        return {title: column}
    return dict(zip(names, map(list, zip(*cells, strict=True)), strict=True))


def lengthened(table: Table, dated: dict[str, tuple[str, str]], time: str) -> Table:
    """A row for each cell under a date, with the columns `time` and `value`."""
    if len(table) * len(dated) > MAX_CELLS // 4:
        raise InputError(
            f"{table.name} has {len(table) * len(dated):,} values, and the limit is "
            f"{MAX_CELLS // 4:,}. Pick some rows with --where COLUMN=VALUE."
        )
    keys = {name: cells for name, cells in table.columns.items() if name not in dated}
    long = replace(table, columns=keys).only([n for n in range(len(table)) for _ in dated])
    stubs, texts = (list(part) * len(table) for part in zip(*dated.values(), strict=True))
    rows = zip(*(table.columns[title] for title in dated), strict=True)
    made = {time: texts, VALUE: [cell for row in rows for cell in row]}
    if any(stubs):
        made[_SERIES] = stubs
    # The corner of Eurostat's sheet says TIME, above the countries.
    taken = {name.casefold() for name in made}
    kept = {f"{n} (rows)" if n.casefold() in taken else n: c for n, c in long.columns.items()}
    titles = dict.fromkeys((time, VALUE), list(dated) * len(table))
    return replace(long, columns=kept | made, titles=titles, whole=table.whole or table)
