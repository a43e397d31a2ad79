"""Observed data in any layout: series in columns or in rows, for one economy or several."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown, suggestion, unknown
from epoch._base.text import counted, listed
from epoch._files import cells, dates, flags, one_series, timeline, wide
from epoch._files.labels import ECONOMY, FLAG, MULTIPLIER, SERIES, aliases, called, is_a
from epoch._files.packed import Packed
from epoch._files.raw_cells import SAMPLE, read_grid
from epoch._files.tables import (
    Mask,
    Table,
    header_position,
    is_word,
    name_key,
    recogniser,
    table_in,
)
from epoch._files.text import FilePath
from epoch._files.timeline import Timeline

if TYPE_CHECKING:
    import polars as pl

#: The rows to use: each column's value or values, or texts such as `country=France`.
Where: TypeAlias = Mapping[str, Any] | Iterable[str]

_VALUES = ("OBS_VALUE", wide.VALUE, "values")


def checked_where(where: Where | None) -> dict[str, list[str]]:
    """Each column's wanted values."""
    texts = [where] if isinstance(where, str) else () if where is None else where
    if isinstance(texts, Mapping):
        many = (list, tuple, set, range)
        pairs = [(k, v) for k, vs in texts.items() for v in (vs if isinstance(vs, many) else [vs])]
        fit = {name for name, _ in pairs} == set(texts)
    else:
        fit = isinstance(texts, list | tuple) and all("=" in str(text) for text in texts)
        pairs = [(k, v) for k, _, v in (str(t).partition("=") for t in texts)] if fit else []
    if not (fit and all(isinstance(name, str) and name.strip() for name, _ in pairs)):
        raise InputError(
            "where picks rows by a column and its value, as in --where country=France or "
            f"where={{'country': 'France'}}, not {shown(where)}."
        )
    found: dict[str, list[str]] = {}
    for name, value in pairs:
        found.setdefault(name.strip(), []).append(cells.tidy(_text(value)))
    return found


def _text(cell: object) -> str:
    return str(cells.without_point(cell))


def _heads_dates(row: list[Any]) -> bool:
    months = all(is_word(cell) or cell == "" for cell in row) and wide.parts_across(row)
    return bool(months or wide.dates_across(row))


class Observed:
    """A table of observations. A series is a column, or the rows that carry its name.

    `wanted` are the series that the caller may ask for, and `keys` the other columns. `time` is
    the column of dates, perhaps with `:dmy` or `:mdy`. What is left out goes into `notes`.
    """

    def __init__(
        self,
        source: "FilePath | pl.DataFrame",
        wanted: Iterable[str],
        keys: Iterable[str],
        *,
        time: str | None,
        where: Where | None,
    ) -> None:
        if not isinstance(time, str | None):
            raise InputError(f"time must name a column, not {shown(time)}.")
        name, _, order = (time or "").rpartition(":")
        self._order = order if order in dates.ORDERS else None
        self._time: str | None = name if self._order else time
        self.notes: list[str] = []
        #: The columns that picked rows.
        self._picked: list[str] = []
        picks, wanted = checked_where(where), list(wanted)
        self.table, dated = self._read(source, wanted, [*keys, *picks])
        self.notes += [f"Left out: {what}." for what in self.table.skipped]
        parts = {} if dated else self._parts_across(wanted)
        if dated or parts:
            # A large table is cut down before it is lengthened.
            self._pick({k: picks.pop(k) for k in list(picks) if self._column(k)})
            self._lengthen(dated or parts, wanted, by_year=not dated)
        self._pick(picks)
        self._join_period_codes()

    def _read(self, source: Any, wanted: list[str], keys: list[str]) -> tuple[Table, wide.Dated]:
        clocks = [*filter(None, [self._time]), "period", "year", *timeline.NAMES]
        hints = [*keys, *clocks, *_VALUES]
        known = recogniser([*wanted, *hints])
        grid = read_grid(source, known, is_header=_heads_dates)
        header = grid.head[header_position(grid, known, recogniser(wanted))][1]
        signs = bool(recogniser(wanted)(header)) + bool(recogniser(clocks)(header))
        named = all(is_word(name) and not dates.is_date(name) for name in header if name != "")
        if signs + named < 2 and (start := wide.header_position(grid)) is not None:
            return wide.wide_table(grid, start)
        return table_in(grid, wanted, hints), {}

    def _parts_across(self, wanted: list[str]) -> wide.Dated:
        by_year = self._column(self._time or "year") and not self.first_column(wanted)
        return wide.parts_across(self.table.names) if by_year else {}

    def _lengthen(self, dated: wide.Dated, wanted: list[str], *, by_year: bool) -> None:
        names = [name for name in self._worded() if name not in dated]
        found = [rows for one in wanted if (rows := self._rows_called(one, names)) is not None]
        if found and not any(called(one, [wide.VALUE, *dict(dated.values())]) for one in wanted):
            self._keep(np.any(found, axis=0), "hold other series")
        if by_year:
            long = wide.lengthened(self.table, dated, "month")
            self.table = (
                timeline.with_parts(long, self.column(self._time or "year"), "month") or long
            )
            return
        years = all(getattr(dates.read_date(d), "span", "") == "year" for _, d in dated.values())
        self._time = self._time or ("year" if years else "date")
        self.table = wide.lengthened(self.table, dated, self._time)

    def _join_period_codes(self) -> None:
        """The BLS gives a year, and a `period` such as M01 or Q04."""
        year, period = (next(iter(called(n, self.table.names)), "") for n in ("year", "period"))
        code = timeline.PART_CODE.fullmatch
        if not (year and period and all(code(str(c)) for c in self.table.columns[period] if c)):
            return
        means = self.table.labels(period).rows(lambda text: (found := code(text)) and found["year"])
        if not means.all():
            self._keep(~means, "hold a year's mean")
        if joined := timeline.with_parts(self.table, year, period):
            self.table, self._time = joined, year
            self.notes.append(f"The dates are taken from the columns {year} and {period}.")

    def _keep(self, rows: Mask, reason: str) -> None:
        """Go on with these rows. The note counts the file's own."""
        if not rows.all():
            lines, self.table = self.table.lines, self.table.only(rows)
            before, after = (
                1 + int(np.count_nonzero(np.diff(n))) for n in (lines, self.table.lines)
            )
            if before > after:
                gone = f"{before - after:,} of {counted(before, 'row')}"
                self.notes.append(f"Left out: {gone}, which {reason}.")

    def _pick(self, picks: dict[str, list[str]]) -> None:
        rows = np.ones(len(self.table), bool)
        for name, values in picks.items():
            self._picked.append(column := self.column(name))
            labels = self.table.labels(column)
            present = dict.fromkeys(labels.within(rows))
            if values == ["all"] and "all" not in map(str.casefold, present):
                continue
            coded = {_text(n): label for label, n in self.table.codes.get(column, {}).items()}
            chosen = set()
            for value in values:
                alike = [x for x in present if value.casefold() in aliases(x.casefold())]
                if len(alike) > 1 and value not in present:
                    raise InputError(
                        f"{self.table.name}: {shown(value)} under {shown(column)} could be "
                        f"{' or '.join(map(shown, alike[:3]))}. Write one of them in full."
                    )
                label = value if value in present else alike[0] if alike else coded.get(value)
                if label not in present:
                    others = " with the other choices" * (not rows.all())
                    raise InputError(
                        f"{self.table.name}: no row{others} has {shown(value)} under "
                        f"{shown(column)}. {suggestion(value, present)}"
                    )
                chosen.add(label)
            rows &= labels.rows(chosen.__contains__)
        if picks:
            asked = (f"{name} {' or '.join(values)}" for name, values in picks.items())
            self._keep(rows, f"are not for {listed(asked)}")

    def units(self, column: str) -> list[str]:
        """Each row's economy. Among two-letter codes, NA is Namibia."""
        labels = self.table.labels(column)
        missing = labels.rows(lambda text: text.lower() in cells.MISSING)
        if missing.any() and not all(re.fullmatch("[A-Z]{2}", text) for text in labels.texts):
            where = self.table.where(int(missing.argmax()), column)
            raise InputError(f"{where}: the unit is missing.")
        if cells.UNCALCULATED in labels.texts:
            self.table.values(column)
        return list(np.array(list(map(cells.label, labels.texts)), object)[labels.codes])

    def _column(self, name: str) -> str | None:
        found = called(name, self.table.names)
        # The OECD has each column twice, as TIME and Time.
        if len(set(map(name_key, found))) > 1:
            raise InputError(
                f"{self.table.name}: {shown(name)} could be the column "
                f"{' or '.join(map(shown, found[:3]))}. Write one of them in full."
            )
        return next(iter(found), None)

    def column(self, name: str) -> str:
        """The table's spelling of a column that it must have."""
        if (found := self._column(name)) is None:
            raise InputError(f"{self.table.name}: {unknown('column', name, self.table.names)}")
        return found

    def first_column(self, names: Iterable[str]) -> str | None:
        return next(filter(None, map(self._column, names)), None)

    def _worded(self) -> list[str]:
        """The columns that could name each row's series, the likeliest first."""
        names = [
            name
            for name, column in self.table.columns.items()
            if name != self._time and any(map(is_word, islice(column, SAMPLE)))
        ]
        return sorted(names, key=lambda name: not is_a(SERIES, name))

    def _rows_called(self, series: str, columns: Iterable[str]) -> Mask | None:
        for labels in map(self.table.labels, columns):
            if len(alike := called(series, labels.texts)) == 1:
                return labels.rows(alike[0].__eq__)
        return None

    def _find(self, series: str) -> tuple[str, Mask] | None:
        """The column and the rows that hold a series."""
        if column := self._column(series):
            return column, np.ones(len(self.table), bool)
        if not (values := self.first_column(_VALUES)):
            return None
        rows = self._rows_called(series, (name for name in self._worded() if name != values))
        return None if rows is None else (values, rows)

    def has(self, series: str) -> bool:
        return self._find(series) is not None

    def _found(self, series: str) -> tuple[str, Mask]:
        if found := self._find(series):
            return found
        raise InputError(f"{self.table.name}: {unknown('column', series, self.offered())}")

    def offered(self) -> list[str]:
        """The names that a series could be asked for by."""
        if not (values := self.first_column(_VALUES)):
            return self.table.names
        whole = self.table.whole or self.table
        named = [name for name in self._worded() if is_a(SERIES, name)]
        labels = ((whole if name in whole.columns else self.table).labels(name) for name in named)
        return list(dict.fromkeys([*(text for one in labels for text in one.texts), values]))

    def unused(self, used: Iterable[str]) -> list[str]:
        """The columns that are none of these, unless the series are in the rows."""
        taken = {found[0] for name in (*used, *self._picked) if (found := self._find(name))}
        if self.first_column(_VALUES) in taken:
            return []
        unnamed = ["the unnamed first column"] * bool(self.table.row_names)
        return [*unnamed, *(name for name in self.table.names if name not in taken)]

    def narrow(self, series: Sequence[str]) -> None:
        """Go on with the rows of these series."""
        self._keep(np.any([self._found(name)[1] for name in series], axis=0), "hold other series")
        if wide.VALUE in self.table.titles:
            lines, valued = self.table.lines, self._valued(series)
            # A series without any value stays, for the caller to name.
            for _, rows in map(self._found, series):
                valued[rows.argmax()] |= not valued[rows].any()
            self._keep(np.isin(lines, np.unique(lines[valued])), "have no value")

    def drop_aggregates(self, unit: str | None) -> None:
        """World is no economy. Without a `unit`, each row is one."""
        unit = unit or next((name for name in self.table.names if is_a(ECONOMY, name)), None)
        if unit and unit not in self._picked and (sums := one_series.aggregates(self.table, unit)):
            rows = ~self.table.labels(unit).rows(sums.__contains__)
            self._keep(rows, f"are for sums of economies: {listed(sums)}")

    def time_column(self, usual: Iterable[str]) -> str | None:
        """The column that was named as the dates, or else the first of `usual` that is there."""
        return self.column(self._time) if self._time else self.first_column(usual)

    def likely_time_column(self, taken: Sequence[str | None]) -> str | None:
        found = timeline.likely_column(self.table, [self._column(n) for n in taken if n])
        names = self.table.row_names
        if found:
            self.notes.append(f"The dates are taken from the column {found}.")
        elif names and timeline.holds_dates(names, numbers=True):
            found = "year" if all(len(str(name)) == 4 for name in names) else "date"
            columns = {**self.table.columns, found: names}
            self.table = replace(self.table, columns=columns, row_names=None)
            self.notes.append("The dates are taken from the unnamed first column.")
        return found

    def _valued(self, series: Iterable[str]) -> Mask:
        valued = np.zeros(len(self.table), bool)
        for name in {self._found(one)[0] for one in series}:
            valued |= ~np.fromiter(map(flags.is_gap, self.table.columns[name]), bool, len(valued))
        return valued

    def timeline(
        self,
        column: str,
        series: Sequence[str],
        unit: str | None,
        *,
        packed: bool = True,
        span: object = None,
    ) -> Timeline:
        """Each row's date. This may drop rows, so call it before `values`.

        Of a table that mixes years, quarters and months, the rows of `span` are taken.
        """
        above = len(list(takewhile(timeline.is_heading, map(str, self.table.columns[column]))))
        if above < len(self.table):
            self._keep(np.arange(len(self.table)) >= above, "come before the first date")
        dated = self.table.labels(column).rows(lambda c: c and (not is_word(c) or dates.is_date(c)))
        if not dated.all() and (rows := dated | self._valued(series)).any():
            self._keep(rows, "have neither a date nor a value")
        found = self._dated(column, series, packed, span)
        parts = [n for n in self.table.names if name_key(n) in timeline.PARTS]
        for part in (name for name in parts if name not in (column, unit, *series)):
            if found.span or not self.repeat(found, series, unit):
                break
            if joined := timeline.with_parts(self.table, column, part):
                self.table = joined
                self.notes.append(f"The dates are taken from the columns {column} and {part}.")
                found = self._dated(column, series, False, span)
        return found

    def _dated(self, column: str, series: Sequence[str], packed: bool, wanted: object) -> Timeline:
        read = timeline.read_dates(self.table, column, self._order, packed=packed)
        times, texts, spans = zip(*read, strict=True)
        codes, span = self.table.labels(column).codes, spans[0]
        if len(set(spans)) > 1:
            examples = {spans[n]: n for n in np.unique(codes[self._valued(series)])[::-1]}
            if len(examples) > 1 and wanted not in examples:
                (other, second), (one, first) = list(examples.items())[:2]
                freq = next((n for n in self.table.names if name_key(n).startswith("freq")), None)
                row = int(np.argmax(codes == first))
                pick = freq and one_series.how_to_pick(freq, self.table.labels(freq).at(row))
                raise InputError(
                    f"{self.table.where(row, column)}: the dates mix {one}s, such as "
                    f"{shown(texts[first])}, and {other}s, such as {shown(texts[second])}. "
                    f"{pick or 'Keep one kind'}."
                )
            span = wanted if wanted in examples else next(iter(examples), span)
            self._keep(rows := (np.array(spans) == span)[codes], f"are not {span}s")
            codes = codes[rows]
        texts_by_row = np.array(texts, object)[codes]
        return Timeline(
            column, np.array(times)[codes], texts_by_row, span * (span != "year") or None
        )

    def repeat(
        self, found: Timeline, series: Sequence[str], unit: str | None
    ) -> tuple[int, int] | None:
        """Two rows of one series and unit that have the same date."""
        pairs = (one_series.repeat(self.table, found, rows, unit) for rows in self._rows(series))
        return next(filter(None, pairs), None)

    def _rows(self, series: Sequence[str]) -> Iterable[Mask]:
        """Series that are columns have the same rows."""
        return {rows.tobytes(): rows for _, rows in map(self._found, series)}.values()

    def require_one_economy(
        self, found: Timeline, series: Sequence[str], unit: str | None, *, pooled: bool
    ) -> None:
        """Refuse rows that some column shows to be of several series. `pooled` offers --unit."""
        taken = {found.column, unit, *(self._found(one)[0] for one in series)}
        others = [name for name in self.table.names if name not in taken]
        if pair := self.repeat(found, series, unit):
            one_series.explain_repeat(self.table, found, pair, others, pooled=pooled and not unit)
            return
        for name in others:
            if name not in self._picked and one_series.describes(self.table, name):
                for one in series:
                    rows = self._found(one)[1] & self._valued([one])
                    one_series.require_constant(self.table, name, found, rows, unit)

    def where(self, row: int, series: str) -> str:
        return self.table.where(row, self._found(series)[0])

    def values(self, series: str, *, quiet: bool = False) -> NDArray[np.float64]:
        """A number for each row, or NaN for a gap or a row of another series."""
        column, rows = self._found(series)
        flag_columns = [name for name in self.table.names if is_a(FLAG, name)]
        own = self.table.only(rows, [column, *flag_columns])
        flagged: Counter[str] = Counter()

        def bare() -> Iterator[Any]:
            for cell, *given in zip(*own.columns.values(), strict=True):
                value, flag = flags.split(cell) if isinstance(cell, str) else (cell, "")
                # In SDMX, A is a normal value.
                for other in (str(text) for text in given if not re.match("A(:|$)", str(text))):
                    flag = flag or other
                if flag and value != "":
                    flagged[flag] += 1
                yield value

        found = np.full(len(rows), np.nan)
        found[rows] = numbers = replace(own, columns={column: Packed(bare())}).numbers(column)
        if not quiet:
            self._note_values(series, numbers, flagged)
            self._note_multiplier(series, rows)
        return found

    def _note_values(
        self, series: str, numbers: NDArray[np.float64], flagged: Counter[str]
    ) -> None:
        facts = []
        if gaps := int(np.isnan(numbers).sum()):
            facts.append(f"{counted(gaps, 'gap')} left out")
        if flagged:
            kinds = ", ".join(f"{count:,} {shown(mark)}" for mark, count in flagged.most_common(6))
            facts.append(f"{flagged.total():,} flagged ({kinds}) and used as given")
        note = f"{series}, {counted(len(numbers), 'cell')}: {'; '.join(facts)}."
        if facts and note not in self.notes:
            self.notes.append(note)

    def _note_multiplier(self, series: str, rows: Mask) -> None:
        for name in (name for name in self.table.names if is_a(MULTIPLIER, name)):
            powers = [t.partition(":")[0] or "0" for t in self.table.labels(name).within(rows)]
            if len(set(powers)) == 1 and powers[0] not in ("0", "Units"):
                self.notes.append(
                    f"{series} is used as given, not scaled by its {name} of {powers[0]}."
                )
