"""A table's column of dates: finding it, and reading it as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from epoch._base.errors import InputError, shown
from epoch._files import dates, flags
from epoch._files.cells import without_point
from epoch._files.labels import called
from epoch._files.tables import Table, is_word, name_key

#: Names under which plain numbers are taken for dates, in order of preference.
NAMES = ("TIME_PERIOD", "observation_date", "date", "time", "yr", "years")
#: Columns that say which part of its year a row is for.
PARTS = {"month": "M", "quarter": "Q", "qtr": "Q"}


@dataclass(frozen=True)
class Timeline:
    column: str
    #: Each row's number as it is, or its date in years. None where the cell is empty.
    times: list[float | None]
    #: Each row's date as the file spells it.
    texts: list[str]
    #: What each row's date stands for, as in `dates.SPANS`. A plain number is a "year".
    spans: list[str]

    @property
    def span(self) -> str | None:
        """What the dates stand for, unless they are years or plain numbers."""
        return next((span for span in self.spans if span != "year"), None)

    def only(self, rows: Sequence[int]) -> "Timeline":
        times, texts, spans = self.times, self.texts, self.spans
        return Timeline(
            self.column,
            [times[n] for n in rows],
            [texts[n] for n in rows],
            [spans[n] for n in rows],
        )


def holds_dates(column: Sequence[Any], *, years: bool = False) -> bool:
    """Whether all the cells are dates. Plain numbers count only with `years`."""
    texts = {str(cell) for cell in column} - {""}
    return bool(texts) and all(
        dates.is_date(text) and (is_word(text) or (years and "1000" <= text <= "2500"))
        for text in texts
    )


def likely_column(table: Table, taken: Sequence[str | None]) -> str | None:
    """The column with a usual name for dates, or else the only one that holds dates."""
    free = {name: cells for name, cells in table.columns.items() if name not in taken}
    for usual in NAMES:
        for name in called(usual, free):
            if any(cell != "" for cell in free[name]):
                return name
    # A day that is the same in every row says when the file was made.
    found = [n for n, cells in free.items() if holds_dates(cells) and len(set(map(str, cells))) > 1]
    return found[0] if len(found) == 1 else None


def read_timeline(table: Table, column: str, order: str | None, *, packed: bool) -> Timeline:
    """With `packed`, numbers such as 196001 and 19600131 are dates too."""
    values = table.values(column)
    texts = ["" if value is None or flags.is_gap(value) else str(value) for value in values]
    numeric = [type(value) in (int, float) for value in values]
    if all(plain or not text for plain, text in zip(numeric, texts, strict=True)):
        kept = [value if plain else "" for value, plain in zip(values, numeric, strict=True)]
        times = replace(table, columns={column: kept}).numbers(column)
        if not (full := packed and dates.unpacked({t for t in times if t is not None})):
            texts = ["" if time is None else f"{time:.10g}" for time in times]
            return Timeline(column, times, texts, ["year"] * len(times))
        texts = ["" if time is None else full[time] for time in times]
    texts = list(map(dates.without_time, texts))
    distinct = list(dict.fromkeys(filter(None, texts)))
    order = order or _order(table, column, texts, distinct)
    if len(distinct) > 1 and all(map(dates.straddles_years, distinct)):
        raise InputError(
            f"{table.where(texts.index(distinct[0]), column)}: {shown(distinct[0])} looks like a "
            "fiscal year. Write the one year that each row should count as."
        )
    read = {text: dates.read_date(text, order) for text in distinct}
    for text in (text for text, date in read.items() if date is None):
        problem = (
            "has no century. Write the year with four digits"
            if dates.lacks_century(text)
            else "is not a date. Write it as 1960, 1960Q1, 1960-01 or 1960-01-31"
        )
        raise InputError(f"{table.where(texts.index(text), column)}: {shown(text)} {problem}.")
    found = {text: (date.year, date.span) for text, date in read.items() if date}
    pairs = [found.get(text, (None, "year")) for text in texts]
    return Timeline(column, [time for time, _ in pairs], texts, [span for _, span in pairs])


def _order(table: Table, column: str, texts: list[str], distinct: list[str]) -> str:
    orders, example = dates.possible_orders(filter(dates.is_date, distinct))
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


def with_parts(table: Table, column: str, taken: Sequence[str | None]) -> tuple[Table, str] | None:
    """The table with a column of months or quarters joined to its years, and that column."""
    named = {name_key(name): name for name in table.names if name not in (column, *taken)}
    for key, letter in PARTS.items():
        if key in named:
            texts = []
            for pair in zip(table.values(column), table.values(named[key]), strict=True):
                year, part = map(without_point, pair)
                joined = f"{year} {letter * isinstance(part, int)}{part}"
                texts.append(joined if dates.is_date(joined) else str(part))
            if all(is_word(text) and dates.is_date(text) for text in texts):
                return replace(table, columns={**table.columns, column: texts}), named[key]
    return None
