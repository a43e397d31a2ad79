"""A result as tables of text, and as one screen of them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias, get_args

import numpy as np

from epoch._backends.chance import is_exact
from epoch._backends.python.user_errors import with_source
from epoch._base.shell import quoted
from epoch._base.text import (
    aligned,
    counted,
    filled,
    full_width,
    number,
    printable,
    screen_width,
)
from epoch._experiment.names import level_names
from epoch._model.base import Model, Statistic
from epoch._model.summary import Cell, Panel, headline, panels, screen_outputs
from epoch._records.courses import Courses, point_starts
from epoch._records.outcomes import Cause, Lack, Outcomes, explained
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._records.summary import by_point
from epoch._statistics.estimates import NO_SPREAD, Estimate, Sample, median_of, share_of

_SHOWN_POINTS = 16
Rows: TypeAlias = list[list[str]]


def interval(found: Estimate, *, percent: bool = False) -> str:
    """`mean [low, high]`, or the mean alone if it is exact or of one run, or else `mean [?]`."""

    def show(value: float | None) -> str:
        return f"{value:z.1%}" if percent and value is not None else number(value, digits)

    digits = 3
    while found.sd and digits < 7 and not percent and show(found.low) == show(found.high):
        digits += 1
    if show(found.low) == show(found.high):
        digits = 4
        return show(found.mean) + " [?]" * bool(found.cause)
    return f"{show(found.mean)} [{show(found.low)}, {show(found.high)}]"


def _chosen(record: Record) -> tuple[str, ...] | None:
    """The outputs that the user asked for, if they are not just those of the model's summary."""
    outputs = record.experiment.recording.outputs
    return None if outputs is None or outputs == screen_outputs(record.model) else outputs


def shown_outputs(record: Record) -> list[str]:
    """The outputs to show when the user names none."""
    chosen = [name for name in _chosen(record) or () if name in record.outputs]
    return (chosen or headline(record.model, record.outputs, leading=True))[:6]


class Digest:
    """A record's summary as text. Its `notes` are those of the tables that have been asked for."""

    def __init__(self, record: Record) -> None:
        self._record, self._courses = record, Courses(record)
        reading = Reading([record])
        self._readings = {statistic: reading.by(statistic) for statistic in get_args(Statistic)}
        self._values: dict[Statistic, dict[str, Outcomes]] = {s: {} for s in self._readings}
        self._has_own_headings = False
        self._default = self._readings[reading.statistic]
        #: What each figure that was shown lacks, by its cell and its first run.
        self._lacks: dict[tuple[Statistic, str, int | None], Lack] = {}
        #: Why some have no interval.
        self._causes: dict[str, None] = {}

    def panels(self) -> list[Rows | str]:
        """The model's summary tables, each with its headings first, and sentences on them."""
        record, own = self._record, []
        for panel in panels(record.model) if _chosen(record) is None else ():
            rows = {
                k: v for k, v in panel.rows.items() if all(c.output in record.outputs for c in v)
            }
            own += [replace(panel, rows=rows)] * bool(rows)
        self._has_own_headings = bool(own)
        if not own:
            heading = self._default.heading().capitalize()
            self._read([Cell(name) for name in record.outputs])
            listed = {_name(c): (c,) for name in record.outputs for c in self._cells(name)}
            own = [Panel(("Output", heading), listed)]
        self._read([cell for panel in own for row in panel.rows.values() for cell in row])
        blocks: list[Rows | str] = []
        for panel in own:
            cells = [[label, *map(self._text, row)] for label, row in panel.rows.items()]
            blocks.append([self._headings(panel), *cells])
            text = self._text(panel.remark[1]) if panel.remark else ""
            if panel.remark and not text.startswith(("0 of", "null")):
                blocks.append(panel.remark[0].format(text))
        return blocks

    def _headings(self, panel: Panel) -> list[str]:
        """A model's own headings are for whole runs."""
        headings = list(panel.headings)
        for place, cell in enumerate(next(iter(panel.rows.values())), 1):
            covers = self._reading(cell).heading(cell.output)
            plain = covers in ("mean over periods", "last period", "one value a run")
            if not plain and headings[place].startswith(("Mean over", "Last period", "In ")):
                headings[place] = covers.capitalize()
            if cell.date == "median" and self._record.experiment.replicates == 1:
                headings[place] = "Period"
        return headings

    def points(self, outputs: Sequence[str], most: int) -> tuple[Rows, str]:
        """Some outputs at the first points, with the headings first, and what the figures are."""
        record = self._record
        keys = ["point", *record.swept] if record.swept else []
        self._lacks, self._causes = {}, {}
        self._read([Cell(output) for output in outputs])
        cells = [cell for output in outputs for cell in self._cells(output)]
        rows = [[*keys, *map(_name, cells)]]
        firsts = point_starts(record.runs)
        labelled = record.labelled(record.runs)
        levels = [level_names(labelled[name].gather(firsts[:most]).to_list()) for name in keys]
        for place, (runs, model) in enumerate(by_point(record, most)):
            rows.append([_level(own[place]) for own in levels])
            rows[-1] += [self._text(cell, runs, model) for cell in cells]
        series = (name for name in outputs if record.outputs[name] == "series")
        covers = [*dict.fromkeys(map(self._default.heading, series))]
        note = f"Series: {' or '.join(covers)}." * bool(covers)
        if len(firsts) > most:
            path = record.history.path
            shows = f"`epoch show {quoted(str(path))}` prints all"
            shows = shows if path else "once they are stored with --out, `epoch show` prints all"
            note += (
                f" The first {most} of {record.experiment.point_count:,} points; {shows}, and in "
                "Python summary() has all."
            )
        return rows, note.strip()

    def notes(self) -> list[str]:
        notes = self._record.cautions()
        last = self._readings["last"].heading()
        if last != "last period" and self._values["last"] and self._has_own_headings:
            notes.append(f"Last values are those of {last}.")
        notes += explained(self._named_lacks(), self._record.missing)
        notes += [f"[?] marks no interval: {cause}." for cause in self._causes]
        notes += [n for s, values in self._values.items() for n in self._readings[s].notes(values)]
        return list(dict.fromkeys(notes))

    def _named_lacks(self) -> Iterator[tuple[str, Lack]]:
        """An output is named with its statistic only if another statistic of it lacks otherwise."""
        found: dict[str, dict[Statistic, Lack]] = {}
        for (statistic, name, _), lack in self._lacks.items():
            own = found.setdefault(name, {})
            own[statistic] = own.get(statistic, Lack()) + lack
        for name, own in found.items():
            if len(set(map(str, own.values()))) == 1:
                yield name, next(iter(own.values()))
            else:
                yield from ((f"{statistic} {name}", lack) for statistic, lack in own.items())

    def _reading(self, cell: Cell) -> Reading:
        """A model's own headings name its own statistic, also within a window."""
        statistic = cell.statistic or (self._has_own_headings and self._record.model._statistic)
        return self._readings[statistic] if statistic else self._default

    def _cells(self, output: str) -> list[Cell]:
        """A date that some run has not reached has no mean, but a share and perhaps a median."""
        causes = self._values[self._default.statistic][output].causes
        if self._record.missing == "omit" or not (causes == Cause.NOT_REACHED).any():
            return [Cell(output)]
        return [Cell(output, date="reached"), Cell(output, date="median")]

    def _read(self, cells: Sequence[Cell]) -> None:
        for statistic, reading in self._readings.items():
            own, known = (
                {c.output: None for c in cells if self._reading(c) is reading},
                self._values[statistic],
            )
            if new := [name for name in own if name not in known]:
                known |= reading.outcomes(self._record, new, self._courses)

    def _text(self, cell: Cell, runs: slice = slice(None), model: Model | None = None) -> str:
        self._read([cell])
        reading = self._reading(cell)
        own = self._values[reading.statistic][cell.output][runs]
        own = own.as_dates() if cell.date else own
        lack = self._lacks[reading.statistic, cell.output, runs.start] = own.lack
        known = ~np.isnan(own.values)
        absent = lack.total - int(known.sum())
        # Of periods that were not recorded, the heading and a note tell.
        partial = bool(set(lack.counts) - {Cause.NOT_RECORDED})
        part = f"{absent:,} of {counted(lack.total, 'run')}" if absent else "periods"
        if lack.withholds(own.missing) or not known.any():
            return "null" + f" (lacks {part})" * partial
        point = model or self._record.model
        if cell.date:
            text = _date(cell, own.values[known], point)
        else:
            if cell.instead:
                shown = cell.instead(own.values, reading.ended(self._courses)[runs])
                if shown.dtype == np.bool_:
                    return f"{shown[known].sum():,} of {known.sum():,}" + " survivors" * partial
                own = replace(own, values=np.where(known, shown, np.nan))
            text = self._mean(cell, own, point)
        return text + f" (omits {part})" * partial

    def _mean(self, cell: Cell, own: Outcomes, point: Model) -> str:
        limits = self._record.limits(point, cell.output)
        found = own.estimate(limits=limits, exact=is_exact(self._record.model, point))
        # A model's own tables hold constants, such as a steady state.
        if found.cause == NO_SPREAD and self._has_own_headings:
            found = found._replace(cause=None)
        if found.cause:
            self._causes[found.cause] = None
        return interval(found, percent=cell.percent)


def _name(cell: Cell) -> str:
    return f"{cell.date} {cell.output}" if cell.date else cell.output


def _date(cell: Cell, dates: Sample, model: Model) -> str:
    """From each run's date, which is infinite if it had not come."""
    reached = int(np.isfinite(dates).sum())
    if cell.date == "reached":
        if len(dates) == 1:
            return "yes" if reached else "no"
        return "{:.0%} [{:.0%}, {:.0%}]".format(*share_of(reached, len(dates)))
    found, late = median_of(dates), f">{model._periods()[-1]:,}"
    median, low, high = (late if x == math.inf else number(x, 5) for x in found)
    if median == late or len(dates) == 1:
        return median
    return median if found.low is None else f"{median} [{low}, {high}]"


def _level(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:50].rstrip('0123456789.')}..."


def heading(record: Record) -> str:
    statuses = Counter(record.arrays("runs")["status"].tolist())
    text = f"{record.model.name}: {counted(statuses.total(), 'run')}"
    if record.swept:
        text += f" at {record.experiment.point_count:,} points"
    text += f", seed {record.experiment.seed}"
    if set(statuses) - {"ok"}:
        text += f" ({', '.join(f'{n:,} {printable(status)}' for status, n in statuses.items())})"
    return text


def describe(record: Record) -> str:
    """One screen: the model's own summary, or a sweep's first points."""
    if not record.run_count:
        empty = f"{record.model.name}: no runs, seed {record.experiment.seed}"
        return "\n".join(map(filled, [empty, *record.cautions()]))
    digest = Digest(record)
    blocks = _sweep_table(digest, record) if record.swept else digest.panels()
    return _page(record, digest, blocks, max(len(record.swept), 1))


def describe_all(record: Record, outputs: Sequence[str] | None) -> str:
    """Every point of a sweep, with the given outputs or the leading ones."""
    if not record.run_count or (outputs is None and not record.swept):
        return describe(record)
    digest = Digest(record)
    rows, note = digest.points(outputs or shown_outputs(record), record.experiment.point_count)
    if not record.swept:
        rows = [["Output", "Mean"], *map(list, zip(*rows, strict=True))]
    return _page(record, digest, [rows, note], 1 + len(record.swept))


def legend(blocks: Sequence[Rows | str]) -> str:
    cells = (cell for b in blocks if not isinstance(b, str) for row in b for cell in row)
    medians = any(cell.lower().startswith("median ") for cell in cells)
    return f"Means{' or medians' * medians} across runs"


def _page(record: Record, digest: Digest, blocks: Sequence[Rows | str], keys: int) -> str:
    parts = [filled(b) if isinstance(b, str) else aligned(b, keys) for b in blocks if b]
    if record.experiment.replicates > 1:
        cells = (cell for b in blocks if not isinstance(b, str) for row in b[1:] for cell in row)
        brackets = ", with 95% intervals in brackets" * any(" [" in cell for cell in cells)
        parts.append(filled(f"{legend(blocks)}{brackets}."))
    notes = (filled(f"Note: {with_source(note, record.model)}") for note in digest.notes())
    return "\n\n".join([filled(heading(record)), *parts, *notes])


def _sweep_table(digest: Digest, record: Record) -> list[Rows | str]:
    """The first points of a sweep, with as many of the leading outputs as fit the screen."""
    outputs = shown_outputs(record)[:4]
    while True:
        rows, note = digest.points(outputs, _SHOWN_POINTS)
        rows, outputs = [row[1:] for row in rows], outputs[:-1]
        if not outputs or full_width(rows) <= screen_width():
            return [rows, note]
