"""A result as tables of text, and as one screen of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias, get_args

import numpy as np
import polars as pl

from epoch._backends.python.user_errors import with_source
from epoch._base.literals import level_name
from epoch._base.shell import quoted
from epoch._base.text import (
    aligned,
    counted,
    distinct_digits,
    filled,
    full_width,
    number,
    printable,
    screen_width,
)
from epoch._model.base import Model, Statistic
from epoch._model.summary import Cell, Panel, headline, panels, screen_outputs
from epoch._records.courses import Courses, point_starts
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._records.summary import by_point
from epoch._statistics.estimates import Estimate, Sample, estimate

_SHOWN_POINTS = 16
Rows: TypeAlias = list[list[str]]


def interval(found: Estimate, *, percent: bool = False) -> str:
    """`mean [low, high]`, or the mean alone if the runs leave no doubt or there is only one."""

    def show(value: float | None) -> str:
        return f"{value:z.1%}" if percent and value is not None else number(value, digits)

    digits = 3
    while found.sd and digits < 7 and not percent and show(found.low) == show(found.high):
        digits += 1
    if show(found.low) == show(found.high):
        digits = 4
        return show(found.mean)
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
        self._values: dict[Statistic, dict[str, Sample]] = {s: {} for s in self._readings}
        self._has_own_headings = False
        self._default = self._readings[record.model._statistic]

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
            own = [Panel(("Output", heading), {name: (Cell(name),) for name in record.outputs})]
        self._read([cell for panel in own for row in panel.rows.values() for cell in row])
        blocks: list[Rows | str] = []
        for panel in own:
            cells = [[label, *map(self._text, row)] for label, row in panel.rows.items()]
            blocks.append([self._headings(panel), *cells])
            if panel.remark and not (text := self._text(panel.remark[1])).startswith("0 of"):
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
        return headings

    def points(self, outputs: Sequence[str], most: int) -> tuple[Rows, str]:
        """Some outputs at the first points, with the headings first, and what the figures are."""
        record, cells = self._record, [Cell(output) for output in outputs]
        keys = ["point", *record.swept] if record.swept else []
        rows = [[*keys, *outputs]]
        self._read(cells)
        firsts = point_starts(record.runs)
        digits = {name: _digits(record.runs[name].gather(firsts[:most])) for name in keys}
        labelled = record.labelled(record.runs)
        for runs, model in by_point(record, most):
            point = labelled.row(runs.start, named=True)
            rows.append([_level(point[name], digits[name]) for name in keys])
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
        notes += [n for s, values in self._values.items() for n in self._readings[s].notes(values)]
        return list(dict.fromkeys(notes))

    def _reading(self, cell: Cell) -> Reading:
        return self._readings[cell.statistic] if cell.statistic else self._default

    def _read(self, cells: Sequence[Cell]) -> None:
        for statistic, reading in self._readings.items():
            own, known = (
                {c.output: None for c in cells if self._reading(c) is reading},
                self._values[statistic],
            )
            known |= reading.values(self._record, [n for n in own if n not in known], self._courses)

    def _text(self, cell: Cell, runs: slice = slice(None), model: Model | None = None) -> str:
        self._read([cell])
        reading, kept = self._reading(cell), ~self._courses.failed[runs]
        values = self._values[reading.statistic][cell.output][runs][kept]
        if cell.instead:
            values = cell.instead(values, reading.ended(self._courses)[runs][kept])
        if values.dtype == np.bool_:
            return f"{values.sum():,} of {len(values):,}"
        found = estimate(
            values, limits=self._record.limits(model or self._record.model, cell.output)
        )
        text = interval(found, percent=cell.percent)
        return text if found.n == len(values) else f"{text} ({found.n} of {len(values)} runs)"


def _digits(column: pl.Series) -> int:
    return distinct_digits(column if column.dtype == pl.Float64 else ())


def _level(value: object, digits: int) -> str:
    text = f"{value:.{digits}g}" if isinstance(value, float) else level_name(value)
    return text if len(text) <= 60 else f"{text[:50].rstrip('0123456789.')}..."


def heading(record: Record) -> str:
    statuses = Counter(record.runs["status"])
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


def _page(record: Record, digest: Digest, blocks: Sequence[Rows | str], keys: int) -> str:
    parts = [filled(b) if isinstance(b, str) else aligned(b, keys) for b in blocks if b]
    if record.experiment.replicates > 1:
        cells = (cell for b in blocks if not isinstance(b, str) for row in b[1:] for cell in row)
        brackets = ", with 95% intervals in brackets" * any(" [" in cell for cell in cells)
        parts.append(filled(f"Means across runs{brackets}."))
    notes = (filled(f"Note: {with_source(note, record.model)}") for note in digest.notes())
    return "\n\n".join([filled(heading(record)), *parts, *notes])


def _sweep_table(digest: Digest, record: Record) -> list[Rows | str]:
    """The first points of a sweep, with as many of the leading outputs as fit the screen."""
    rows, note = digest.points(shown_outputs(record)[:4], _SHOWN_POINTS)
    rows = [row[1:] for row in rows]
    while len(rows[0]) > len(record.swept) + 1 and full_width(rows) > screen_width():
        rows = [row[:-1] for row in rows]
    return [rows, note]
