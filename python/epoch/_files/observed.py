"""Observed data in any layout: series in columns or in rows, for one economy or several."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from epoch._base.errors import InputError, shown, suggestion, unknown
from epoch._base.shell import quoted
from epoch._base.text import counted, listed
from epoch._files import dates, flags, timeline, wide
from epoch._files.cells import without_point
from epoch._files.labels import (
    AGGREGATE,
    ECONOMY,
    FLAG,
    MULTIPLIER,
    SERIES,
    aliases,
    called,
    is_a,
)
from epoch._files.raw_cells import SAMPLE, grid_reader
from epoch._files.tables import Table, is_word, name_key, recogniser, table_in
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
        found.setdefault(name.strip(), []).append(_text(value).strip())
    return found


def _text(cell: object) -> str:
    return str(without_point(cell))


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
        #: The columns that picked rows or completed dates.
        self._spent = list(picks := checked_where(where))
        self.table, dated = self._read(source, list(wanted), [*keys, *picks])
        self.notes += [f"Left out: {what}." for what in self.table.skipped]
        if dated:
            # A large table is cut down before it is lengthened.
            self._pick({k: picks.pop(k) for k in list(picks) if self._column(k)})
            self._lengthen(dated)
        self._pick(picks)

    def _read(
        self, source: Any, wanted: list[str], keys: list[str]
    ) -> tuple[Table, dict[str, tuple[str, str]]]:
        read = grid_reader(source)
        clocks = [*filter(None, [self._time]), "period", "year", *timeline.NAMES]
        hints = [*keys, *clocks, *_VALUES]
        known = recogniser([*wanted, *hints])
        plain: Table | InputError
        try:
            plain = table_in(read(known), wanted, hints)
        except InputError as error:
            plain = error
        else:
            signs = bool(recogniser(wanted)(plain.names)) + bool(recogniser(clocks)(plain.names))
            named = all(is_word(name) and not dates.is_date(name) for name in plain.names)
            if signs + named >= 2:
                return plain, {}
        if found := wide.wide_table(read(wide.dates_across)):
            return found
        if isinstance(plain, InputError):
            raise plain
        return plain, {}

    def _lengthen(self, dated: dict[str, tuple[str, str]]) -> None:
        years = all(getattr(dates.read_date(d), "span", "") == "year" for _, d in dated.values())
        self._time = self._time or ("year" if years else "date")
        self.table = wide.lengthened(self.table, dated, self._time)

    def _keep(self, rows: list[int], reason: str) -> None:
        """Go on with these rows. The note counts the file's own."""
        if len(rows) < len(self.table):
            before, self.table = len(set(self.table.lines)), self.table.only(rows)
            gone = before - len(set(self.table.lines))
            if gone:
                self.notes.append(
                    f"Left out: {gone:,} of {counted(before, 'row')}, which {reason}."
                )

    def _pick(self, picks: dict[str, list[str]]) -> None:
        rows = list(range(len(self.table)))
        for name, values in picks.items():
            column = self.column(name)
            labels = self._labels(column)
            present = dict.fromkeys(labels[row] for row in rows)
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
                    others = " with the other choices" * (len(rows) < len(labels))
                    raise InputError(
                        f"{self.table.name}: no row{others} has {shown(value)} under "
                        f"{shown(column)}. {suggestion(value, list(present))}"
                    )
                chosen.add(label)
            rows = [row for row in rows if labels[row] in chosen]
        if picks:
            asked = (f"{name} {' or '.join(values)}" for name, values in picks.items())
            self._keep(rows, f"are not for {listed(asked)}")

    def _labels(self, column: str) -> list[str]:
        """A column's cells as the file spells them."""
        return list(map(_text, self.table.columns[column]))

    def units(self, column: str) -> list[str]:
        """Each row's economy. Among two-letter codes, NA is Namibia."""
        names = self.table.values(column)
        labels = self._labels(column)
        coded = all(re.fullmatch("[A-Z]{2}", label) for label in labels)
        if None in names and not coded:
            raise InputError(f"{self.table.where(names.index(None), column)}: the unit is missing.")
        return labels if coded else list(map(str, names))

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

    def _label_columns(self) -> list[str]:
        """The columns that could name each row's series, the likeliest first."""
        if not (values := self.first_column(_VALUES)):
            return []
        names = [
            name
            for name, cells in self.table.columns.items()
            if name not in (values, self._time) and any(map(is_word, cells[:SAMPLE]))
        ]
        return sorted(names, key=lambda name: not is_a(SERIES, name))

    def _find(self, series: str) -> tuple[str, Sequence[int]] | None:
        """The column and the rows that hold a series."""
        if column := self._column(series):
            return column, range(len(self.table))
        for name in self._label_columns():
            cells = self.table.columns[name]
            alike = called(series, {cell for cell in cells if isinstance(cell, str)})
            if len(alike) == 1:
                rows = [row for row, cell in enumerate(cells) if cell == alike[0]]
                return self.column(self.first_column(_VALUES) or ""), rows
        return None

    def has(self, series: str) -> bool:
        return self._find(series) is not None

    def _found(self, series: str) -> tuple[str, Sequence[int]]:
        if found := self._find(series):
            return found
        raise InputError(
            f"{self.table.name}: unknown column {shown(series)}. {suggestion(series, self.offered())}"
        )

    def offered(self) -> list[str]:
        """The names that a series could be asked for by."""
        if not (values := self.first_column(_VALUES)):
            return self.table.names
        named = [name for name in self._label_columns() if is_a(SERIES, name)]
        return list(dict.fromkeys([*(x for name in named for x in self._labels(name)), values]))

    def unused(self, used: Iterable[str]) -> list[str]:
        """The columns that are none of these, unless the series are in the rows."""
        taken = {found[0] for name in (*used, *self._spent) if (found := self._find(name))}
        if self.first_column(_VALUES) in taken:
            return []
        unnamed = ["the unnamed first column"] * bool(self.table.row_names)
        return [*unnamed, *(name for name in self.table.names if name not in taken)]

    def narrow(self, series: Sequence[str]) -> None:
        """Go on with the rows of these series."""
        rows = {row for name in series for row in self._found(name)[1]}
        self._keep(sorted(rows), "hold other series")
        if wide.VALUE in self.table.titles:
            lines, valued = self.table.lines, self._valued(series)
            filled = {line for line, has in zip(lines, valued, strict=True) if has}
            for own in ([lines[row] for row in self._found(name)[1]] for name in series):
                # A series without any value stays, for the caller to name.
                filled.update(own[: filled.isdisjoint(own)])
            self._keep([n for n, line in enumerate(lines) if line in filled], "have no value")

    def time_column(self, usual: Iterable[str]) -> str | None:
        """The column that was named as the dates, or else the first of `usual` that is there."""
        return self.column(self._time) if self._time else self.first_column(usual)

    def likely_time_column(self, taken: Sequence[str | None]) -> str | None:
        found = timeline.likely_column(self.table, [self._column(n) for n in taken if n])
        names = self.table.row_names
        if found:
            self.notes.append(f"The dates are taken from the column {found}.")
        elif names and timeline.holds_dates(names, years=True):
            found = "date" if timeline.holds_dates(names) else "year"
            columns = {**self.table.columns, found: names}
            self.table = replace(self.table, columns=columns, row_names=None)
            self.notes.append("The dates are taken from the unnamed first column.")
        return found

    def _valued(self, series: Iterable[str]) -> list[bool]:
        columns = [self.table.columns[name] for name in {self._found(one)[0] for one in series}]
        return [not all(map(flags.is_gap, row)) for row in zip(*columns, strict=True)]

    def timeline(
        self, column: str, series: Sequence[str], unit: str | None, *, packed: bool = True
    ) -> Timeline:
        """Each row's date. This may drop rows, so call it before `values`."""
        valued, cells = self._valued(series), self.table.columns[column]
        dated = {c: bool(c) and (not is_word(c) or dates.is_date(c)) for c in set(map(str, cells))}
        rows = [n for n, cell in enumerate(cells) if valued[n] or dated[str(cell)]]
        self._keep(rows or [0], "have neither a date nor a value")
        found = timeline.read_timeline(self.table, column, self._order, packed=packed)
        if found.span is None and self.repeat(found, series, unit):
            taken = [unit, *series]
            if joined := timeline.with_parts(self.table, column, taken):
                self.table, part = joined
                self._spent.append(part)
                self.notes.append(f"The dates are taken from the columns {column} and {part}.")
                found = timeline.read_timeline(self.table, column, self._order, packed=False)
        if None not in found.times and len(set(found.spans)) > 1:
            found = self._of_one_span(found, series)
        return found

    def _of_one_span(self, found: Timeline, series: Sequence[str]) -> Timeline:
        """Eurostat and the OECD put years, quarters and months in one table."""
        firsts: dict[str, int] = {}
        for row, valued in enumerate(self._valued(series)):
            if valued:
                firsts.setdefault(found.spans[row], row)
        if len(firsts) > 1:
            (one, first), (other, second), *_ = firsts.items()
            columns = [n for n in self.table.names if name_key(n).startswith("freq")]
            raise InputError(
                f"{self.table.where(second, found.column)}: the dates mix {one}s, such as "
                f"{shown(found.texts[first])}, and {other}s, such as {shown(found.texts[second])}. "
                + (f"{self._how_to_pick(columns[0], first)}." if columns else "Keep one kind.")
            )
        span = next(iter(firsts), found.spans[0])
        rows = [row for row, own in enumerate(found.spans) if own == span]
        self._keep(rows, f"have no value and are not {span}s")
        return found.only(rows)

    def repeat(
        self, found: Timeline, series: Sequence[str], unit: str | None
    ) -> tuple[int, int] | None:
        """The first two rows of one series and unit that have the same date."""
        units = self.units(unit) if unit else [""] * len(self.table)
        direct = [one for one in series if self._column(one)]
        for one in [*direct[:1], *(one for one in series if one not in direct)]:
            seen: dict[object, int] = {}
            for row in self._found(one)[1]:
                if (first := seen.setdefault((units[row], found.times[row]), row)) != row:
                    return first, row
        return None

    def require_one_economy(
        self, found: Timeline, series: Sequence[str], unit: str | None, *, pooled: bool
    ) -> None:
        """Refuse dates that repeat for a reason that some column shows. `pooled` offers --unit."""
        taken = {found.column, unit, *(self._found(one)[0] for one in series)}
        others = [name for name in self.table.names if name not in taken]
        economies = [name for name in others if is_a(ECONOMY, name)]
        kinds = [name for name in others if is_a(SERIES, name)]
        if (pair := self.repeat(found, series, unit)) is None:
            if unit:
                self._note_aggregates(unit)
            self._note_splice(series, kinds if unit else [*economies, *kinds], unit)
            return
        first, second = pair
        words = [name for name in others if is_word(self.table.columns[name][first])]
        for name in (*economies, *kinds, *words, *others):
            labels = self._labels(name)
            # A column of measurements differs in nearly every row.
            if labels[first] == labels[second] or (
                name not in (*economies, *kinds, *words) and 2 * len(set(labels)) > len(labels)
            ):
                continue
            if timeline.holds_dates(labels):
                raise InputError(
                    f"{self.table.where(second, found.column)}: {found.texts[first]} appears "
                    f"twice, and {shown(name)} holds dates too. If those are the dates of the "
                    f"values, give --time {quoted(name)}. {self._how_to_pick(name, first)} "
                    "if they are not."
                )
            what = (
                "economies"
                if name in economies
                else "series"
                if name in kinds
                else "economies or series"
            )
            pool = pooled and unit is None and name not in kinds
            raise InputError(
                f"{self.table.name} covers several {what}: {shown(name)} has "
                f"{listed(map(shown, labels))}, so {found.texts[first]} appears twice "
                f"({self.table.grid.origin.unit}s {self.table.lines[first]} and "
                f"{self.table.lines[second]}). {self._how_to_pick(name, first)}"
                + f", or fit to all of them with --unit {quoted(name)}" * pool
                + "."
            )

    def _note_splice(self, series: Sequence[str], columns: list[str], unit: str | None) -> None:
        """Rows that share no date may still be of two economies, or in two currencies."""
        units = self._labels(unit) if unit else [""] * len(self.table)
        parts = [self._found(one)[1] for one in series]
        for column in columns:
            labels = self._labels(column)
            for rows in parts:
                if len({(units[n], labels[n]) for n in rows}) > len({units[n] for n in rows}):
                    self.notes.append(
                        f"The rows of {listed(shown(labels[n]) for n in rows)} share no date, and "
                        f"are taken for one {'economy' if is_a(ECONOMY, column) else 'series'}. "
                        f"{self._how_to_pick(column, rows[0])}."
                    )
                    return

    def _note_aggregates(self, unit: str) -> None:
        names = list(dict.fromkeys(self._labels(unit)))
        sums = [name for name in names if any(map(AGGREGATE.fullmatch, aliases(name)))]
        if sums and len(names) > 1:
            self.notes.append(
                f"Some units look like aggregates, and count as economies: {listed(sums)}. Pick "
                "the others with --where."
            )

    def _how_to_pick(self, column: str, row: int) -> str:
        label = self._labels(column)[row]
        return (
            f"Pick one with --where {quoted(f'{column}={label}')} or "
            f"where={{{shown(column)}: {shown(label)}}}"
        )

    def where(self, row: int, series: str) -> str:
        return self.table.where(row, self._found(series)[0])

    def values(self, series: str, *, quiet: bool = False) -> list[float | None]:
        """A number for each row, or None for a gap or a row of another series."""
        column, rows = self._found(series)
        own = self.table if len(rows) == len(self.table) else self.table.only(rows)
        cells = own.columns[column]
        parts = {text: flags.split(text) for text in {c for c in cells if isinstance(c, str)}}
        bare = [parts[cell][0] if isinstance(cell, str) else cell for cell in cells]
        own = replace(own, columns={**own.columns, column: bare})
        read = own.values(column)
        if all(isinstance(value, bool | None) for value in read):
            numbers = [None if value is None else float(value) for value in read]
        else:
            numbers = own.numbers(column)
        marks = [parts[cell][1] if isinstance(cell, str) else "" for cell in cells]
        for name in (name for name in own.names if is_a(FLAG, name)):
            # In SDMX, A is a normal value.
            given = [re.sub("^A(:.*)?$", "", str(cell)) for cell in own.columns[name]]
            marks = [mark or other for mark, other in zip(marks, given, strict=True)]
        if not quiet:
            self._note_values(series, numbers, marks)
            self._note_multiplier(series, own)
        found: list[float | None] = [None] * len(self.table)
        for row, number in zip(rows, numbers, strict=True):
            found[row] = number
        return found

    def _note_values(self, series: str, numbers: list[float | None], marks: list[str]) -> None:
        flagged = Counter(m for m, n in zip(marks, numbers, strict=True) if m and n is not None)
        facts = []
        if gaps := numbers.count(None):
            facts.append(f"{counted(gaps, 'gap')} left out")
        if flagged:
            kinds = ", ".join(f"{count:,} {shown(mark)}" for mark, count in flagged.most_common(6))
            facts.append(f"{flagged.total():,} flagged ({kinds}) and used as given")
        note = f"{series}, {counted(len(numbers), 'cell')}: {'; '.join(facts)}."
        if facts and note not in self.notes:
            self.notes.append(note)

    def _note_multiplier(self, series: str, rows: Table) -> None:
        for name in (name for name in rows.names if is_a(MULTIPLIER, name)):
            powers = dict.fromkeys(_text(c).partition(":")[0] or "0" for c in rows.columns[name])
            if set(powers) != {"0"}:
                self.notes.append(
                    f"{series} is used as given, not scaled by its {name} of {listed(powers)}."
                )
