"""A result for other programs: as a workbook, a Stata file, a LaTeX table or one plain table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from epoch._base.errors import InputError, unknown
from epoch._base.text import counted, listed
from epoch._experiment.command import command
from epoch._experiment.experiment import Experiment, footprint
from epoch._experiment.names import level_names
from epoch._experiment.public import public_facts
from epoch._files.export import files
from epoch._files.export.printed import Entry, Printed
from epoch._files.export.sheets import Export, Sheet
from epoch._model.backend import MEAN_TABLES, Recording, Window
from epoch._model.summary import headline, numeric_outputs
from epoch._records.in_print import beside_letters, covered, figure, means_note, signed, within
from epoch._records.outcomes import SURVIVORS, Missing
from epoch._records.record import Record
from epoch._records.statistics import AnyStatistic, read
from epoch._records.summary import parameter_columns, summary
from epoch._statistics.estimates import checked_confidence
from epoch._storage import single

#: In a larger sweep, the size of a table of agents is judged from this many points.
_SIZED_POINTS = 200


@dataclass(frozen=True)
class Summarising:
    """The arguments of `Result.summary`."""

    outputs: Iterable[str] | None = None
    statistic: AnyStatistic | None = None
    confidence: float = 0.95
    during: Window | None = None
    missing: Missing = "null"


def one_table(record: Record, table: str, how: Summarising, *, in_print: bool = False) -> Export:
    """`table` is one of the result's own, or `summary`, or `points`."""
    if table == "summary":
        return _summary(record, how, in_print)
    if how != Summarising():
        raise InputError(
            "outputs, statistic, confidence, during and missing are for the summary, and the "
            f"table {table} is given whole."
        )
    if table not in ("points", *record.model._tables()):
        raise unknown("table", table, ["summary", "points", *record.names])
    return _export(record, _sheet(record, table), {}, ())


def whole(record: Record, path: Path, how: Summarising) -> Export:
    """As much of the result as suits the format."""
    if path.suffix.lower() == ".tex":
        return _summary(record, how, in_print=True)
    if path.suffix.lower() == ".dta":
        return one_table(record, "series", how)
    sheets = [_sheet(record, name) for name in record.names]
    for sheet in sheets:
        remedy = "Save the result to a folder, or choose one table."
        files.require_room(path, sheet.name, sheet.height(), remedy=remedy)
    summarised = _summary(record, how, in_print=False)
    return replace(summarised, sheets=[*sheets, *summarised.sheets])


def _title(record: Record) -> str:
    points = f" at {counted(record.experiment.point_count, 'point')}" * bool(record.swept)
    runs = counted(record.run_count, "run")
    return f"{record.model.name}: {runs}{points}, seed {record.experiment.seed}"


def _export(record: Record, sheet: Sheet, facts: dict[str, object], notes: Iterable[str]) -> Export:
    repeat = {"command": command(record.experiment, record.history.path)}
    made = public_facts(record.experiment.stored())
    cautions = list(dict.fromkeys(map(record.public, [*record.cautions(), *notes])))
    return Export(_title(record), [sheet], made | facts | repeat, cautions)


def _sheet(record: Record, table: str) -> Sheet:
    rows = record.points.lazy() if table == "points" else record.tables.scan(record.held(table))
    rows = record.labelled(record.public_runs.lazy() if table == "runs" else rows)
    columns = rows.collect_schema().names()
    keys = [name for name in columns if name in ("point", "replicate", "period")]
    if table not in ("series", "runs", "points"):
        keys += [name for name in columns if name not in (*keys, *record.swept)][:1]
    return Sheet(table, rows, f"{_title(record)}. The table {table}.", keys, record.swept)


def _summary(record: Record, how: Summarising, in_print: bool) -> Export:
    if not record.run_count:
        raise InputError("the result has no finished run to summarise.")
    printed = _printed_outputs(record.experiment)
    confidence = checked_confidence(how.confidence)
    (record,), names, reading = read(
        [record.over(how.during, how.missing)],
        how.outputs,
        how.statistic,
        lambda known: printed if in_print else list(known),
    )
    frame, notes = summary(record, names, reading, confidence, labelled=True)
    series = [name for name in names if record.outputs[name] == "series"]
    covers = " or ".join(dict.fromkeys(map(reading.heading, series)))
    caption = (
        f"{_title(record)}. Means across runs, with {100 * confidence:g}% intervals from low to "
        f"high.{f' Series: {covers}.' * bool(covers)}"
    )
    if reading.missing == "omit" and frame["missing"].is_not_null().any():
        caption += f" Some figures cover the {SURVIVORS}."
    swept = parameter_columns(record)
    keys = ["point", "output"] if record.swept else ["output"]
    facts = {"statistic": reading.statistic, "during": reading.during, "confidence": confidence}
    sheet = Sheet("summary", frame, caption, keys, swept)
    export = _export(
        record, sheet, {"summary": {**facts, "missing": reading.missing, "covers": covers}}, notes
    )
    if not in_print:
        return export
    tables = [_printed(record, frame, {n: reading.heading(n) for n in names}, confidence)]
    return replace(export, printed=tables, notes=beside_letters(export.notes, tables))


def _printed(
    record: Record, frame: pl.DataFrame, covers: dict[str, str], confidence: float
) -> Printed:
    """One scenario has a row for each output. A sweep has one for each point."""
    wording, rows = record.wording, list[list[Entry]]()
    runs = counted(record.experiment.replicates, "run") + " at each point" * bool(record.swept)
    notes = [means_note(runs, frame, confidence), *covered(covers, wording)]
    caption = f"Outcomes of the {record.model.name} model"
    if not record.swept:
        spread = bool(frame["sd"].max())
        for row in frame.iter_rows(named=True):
            rows.append([wording.output(row["output"]), figure(row), *[row["sd"]] * spread])
        headings = ["", "Mean", *["Standard deviation"] * spread]
        return Printed("summary", caption, headings, rows, notes, by_row=True)
    levels = [level_names(frame[column].to_list()) for column in parameter_columns(record)]
    by_point: dict[int, list[Entry]] = {}
    for row, *own in zip(frame.iter_rows(named=True), *levels, strict=True):
        by_point.setdefault(row["point"], list(map(signed, own))).append(figure(row))
    keys = list(map(wording.parameter, record.swept))
    headings = [*keys, *map(wording.output, frame["output"].unique(maintain_order=True))]
    caption += f", by {listed(map(within, keys))}"
    return Printed("summary", caption, headings, list(by_point.values()), notes, len(keys))


def _printed_outputs(experiment: Experiment) -> list[str]:
    """Every output at every point of a sweep would fill a book."""
    tables, chosen = experiment.tables(), experiment.recording.outputs
    kinds = numeric_outputs(experiment.model) | {
        n: "series" for n, _ in experiment.recording.derived
    }
    known = {n: table for n, table in kinds.items() if n in tables[table].columns}
    if chosen:
        return [name for name in chosen if name in known]
    return headline(experiment.model, known, leading=True)[:6] if experiment.points else list(known)


def require_room(experiment: Experiment, path: Path) -> None:
    """Refuse, before any run, an experiment whose tables the file could not hold."""
    suffix = path.suffix.lower()
    if single.suits(path):
        single.require_room(experiment)
    if suffix == ".tex":
        rows = experiment.point_count * len(_printed_outputs(experiment))
        files.require_room(path, "the summary", rows, remedy="Write to a folder, or to .xlsx.")
        return
    remedy = (
        "Record less, with fewer replicates or a larger `every`, or write to a folder, from which "
        "`epoch show --out` takes the summary or a table."
    )
    for table, rows in _full_heights(experiment) if suffix in (".xlsx", ".dta") else ():
        files.require_room(path, f"with runs of full length, {table}", rows, remedy=remedy)


def _full_heights(experiment: Experiment) -> Iterator[tuple[str, int]]:
    """The rows of each table if no run ends early, and agents stay as many as they start."""
    recorded = [sum(map(len, experiment.recording.recorded(run))) for run in experiment.periods()]
    series = experiment.run_count * sum(recorded) // len(recorded)
    for name, table in experiment.tables().items():
        if name not in MEAN_TABLES and table.each_period:
            yield name, series if name == "series" else round(series * _agents(experiment, name))
    yield "runs", experiment.run_count


def _agents(experiment: Experiment, table: str) -> float:
    """A table's rows in a period, from the room that it takes beside one column of `series`."""
    tables, count = experiment.model._tables(), experiment.point_count
    first, counts = tuple(tables["series"].columns)[:1], []
    for point in np.linspace(0, count - 1, min(count, _SIZED_POINTS)).round().astype(int).tolist():
        model = experiment.model_at(point)
        bare, column, more = (
            footprint(model, Recording(outputs=outputs, tables=further)).output_bytes
            for outputs, further in (((), ()), (first, ()), ((), (table,)))
        )
        columns = 2 + len(tables[table].columns)
        counts.append((more - bare) / (column - bare) / columns if column > bare else 0)
    return float(np.mean(counts))
