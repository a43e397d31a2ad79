"""Reading the observed series that a calibration matches."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._analysis.calibrate import missing_data
from epoch._analysis.calibrate.layout import MAX_VALUES, Calendar, Layout
from epoch._analysis.calibrate.moments import Moment, Series, Transform, gaps_allowed
from epoch._analysis.findings import Source
from epoch._api.result import Result
from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import listed
from epoch._files.observed import Observed
from epoch._files.tables import name_key
from epoch._files.timeline import Timeline
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._model.summary import headline, numeric_outputs
from epoch._records.courses import Courses
from epoch._records.record import Record
from epoch._records.tables import picked

Data: TypeAlias = Source | pl.DataFrame

_CLOCKS = ("period", "year")


class Match(NamedTuple):
    output: str
    column: str
    transform: Transform | None


def read_series(
    data: Data,
    model: Model,
    match: Iterable[str] | None,
    kinds: tuple[Moment, ...],
    layout: Layout,
    notes: list[str],
    *,
    during: Window | None,
    derived: Mapping[str, str],
) -> tuple[list[Series], Layout]:
    """The series to match, and the layout as found. What is left out goes into `notes`."""
    outputs = numeric_outputs(model) | dict.fromkeys(derived, "series")
    matches = None if match is None else _parsed(match, outputs)
    named = [*(m.column for m in matches or ()), *filter(None, (layout.time, layout.unit))]
    simulated = isinstance(data, Result)
    if isinstance(data, Result):
        named += layout.where
        data = _frame(data._record.deriving(derived), named if matches else [*derived] or None)
    wanted = [m.column for m in matches] if matches else [n for n in outputs if n not in _CLOCKS]
    observed = Observed(
        data,
        {name_key(name): name for name in wanted}.values(),
        [layout.unit or "replicate"],
        time=layout.time,
        where=layout.where,
    )
    source, time = observed.table.name, observed.time_column(_CLOCKS)
    unit = observed.column(layout.unit) if layout.unit else observed.first_column(["replicate"])
    if matches is None:
        matches = _by_name(observed, [n for n in wanted if n not in (time, unit)], outputs)
    columns = [one.column for one in matches]
    observed.narrow(columns)
    changing = [one.output for one in matches if outputs[one.output] == "series"]
    # With no years to match them to, the rows of a unit are one sample of a run's statistic.
    changing = changing if unit is None or "year" in outputs else []
    time = time or _unusual_time(observed, changing, [*columns, unit], unit, layout, kinds)
    if unit or time is None:
        observed.drop_aggregates(unit)
    timeline = None if time is None else _timeline(observed, time, columns, unit, layout)
    others = observed.unused([*columns, *_CLOCKS, *filter(None, (time, unit))])
    if match is None and others:
        observed.notes.append(
            f"Columns that are not named as an output are not used: {listed(others)}."
        )
    units, names = _units(observed, unit, timed=time is not None)
    if timeline is None and len(set(units)) < len(units):
        observed.notes.append(
            f"The rows of each {unit} are averaged. To match them by date, give --time."
        )
    read = {name: observed.values(name, quiet=simulated) for name in columns}
    notes += observed.notes
    calendar = None
    if timeline is not None:
        calendar = Calendar(source, timeline, units, model, layout, during, notes)
    found = []
    for one in matches:
        values = np.array(read[one.column], dtype=np.float64)
        if calendar is not None and outputs[one.output] == "series":
            series = Series(*one, kinds, *calendar.align(one.column, values))
        else:
            totals = [np.bincount(units, w) for w in (np.nan_to_num(values), ~np.isnan(values))]
            with gaps_allowed():
                raw = (totals[0] / totals[1])[:, None]
            series = Series(*one, ("path",), None, np.zeros(1), raw)
        usable, left_out = missing_data.usable(series, names)
        if problem := _problem(usable):
            if match is not None:
                raise InputError(f"{source}: {shown(one.column)} {problem}.")
            notes.append(f"The column {one.column} is not used: it {problem}.")
        else:
            found.append(usable)
            notes += left_out
    if not found:
        raise InputError(f"{source} has nothing to match. {notes[-1]}")
    if time and not layout.time:
        layout = replace(layout, time=name_key(time) if name_key(time) in _CLOCKS else time)
    return missing_data.without_idle_units(found), replace(
        layout, unit=layout.unit or (unit and "replicate")
    )


def _unusual_time(
    observed: Observed,
    changing: list[str],
    taken: list[str | None],
    unit: str | None,
    layout: Layout,
    kinds: tuple[Moment, ...],
) -> str | None:
    """The column of dates in a table without `period` or `year`, if the data need one."""
    table = observed.table
    asked = layout.dates or layout.window or kinds != ("path",)
    rows_a_unit = len(table) / (len(set(map(str, table.columns[unit]))) if unit else 1)
    if not (asked or (changing and rows_a_unit > 1)):
        return None
    if time := observed.likely_time_column(taken):
        return time
    if asked:
        raise InputError(
            f"dates, window and moments over time need a column of dates, and {table.name} has no "
            "`period` or `year`. Name it with --time."
        )
    if unit is None:
        raise InputError(
            f"{changing[0]} changes over time, and {table.name} has no column `period` or "
            "`year`. Name the column of dates with --time or, if each row is an economy of "
            "its own, the column that names them with --unit."
            + " A pandas index counts as a column if it has a name."
            * (table.name == "the table")
        )
    return None


def _timeline(
    observed: Observed, time: str, columns: list[str], unit: str | None, layout: Layout
) -> Timeline:
    packed = layout.counts_years and name_key(time) != "period"
    length = layout.dates and layout.dates[1]
    span = "year" if length == 1 else length
    found = observed.timeline(time, columns, unit, packed=packed, span=span)
    observed.require_one_economy(found, columns, unit, pooled=True)
    if pair := observed.repeat(found, columns, unit):
        raise InputError(
            f"{observed.table.where(pair[1], time)}: {found.texts[pair[1]]} appears twice. If the "
            "data cover several economies, name the column that tells them apart with --unit."
        )
    return found


def _parsed(match: Iterable[str], outputs: dict[str, str]) -> list[Match]:
    texts = [match] if isinstance(match, str) else match
    if not (isinstance(texts, list | tuple) and texts and all(isinstance(t, str) for t in texts)):
        raise InputError(
            f"match must be a list such as ['price', 'wage=pay:log'], not {shown(match)}."
        )
    found = []
    for text in texts:
        rest, colon, last = text.rpartition(":")
        # A series' name may hold a colon, as "Fertility: all women" does.
        colon = "" if "=" in rest and " " in last.strip() else colon
        rest, transform = (rest, last.strip()) if colon else (text, None)
        if transform not in (None, *get_args(Transform)):
            raise unknown("transform", transform, get_args(Transform))
        output, _, column = (part.strip() for part in rest.partition("="))
        if output not in outputs:
            raise unknown("output", output, outputs)
        found.append(Match(output, column or output, transform))
    return list({(*one[:2], one.transform or "level"): one for one in found}.values())


def _frame(result: Record, columns: list[str] | None) -> pl.DataFrame:
    """A result as a table of observations, with each run as a unit."""
    if result.swept:
        raise InputError("the data cannot be a sweep: its runs have different parameters.")
    known = result.outputs
    columns = list(dict.fromkeys(columns or headline(result.model, known)))
    for name in columns:
        if name not in (*known, "replicate", "period"):
            raise unknown("output of the data", name, known)
    if failed := len(result.runs["reason"].drop_nulls()):
        raise InputError(f"the data hold {failed:,} failed runs, which cannot be matched.")
    series = [name for name in columns if known.get(name) == "series"]
    runs = picked(result.runs, ["replicate", *(c for c in columns if known.get(c) == "runs")])
    if not series:
        return runs
    courses = Courses(result)
    periods = courses.recorded_periods(None, MAX_VALUES + 1)
    if len(periods) * courses.count * len(series) > MAX_VALUES:
        raise InputError(f"the data have over {MAX_VALUES:,} values. Record fewer periods.")
    # A run that ended early goes on as the runs that it is matched with do.
    values = courses.at(series, periods).items()
    grid = runs.join(pl.DataFrame({"period": periods}), how="cross", maintain_order="left_right")
    return grid.hstack([pl.Series(name, cells.ravel(), nan_to_null=True) for name, cells in values])


def _by_name(observed: Observed, wanted: list[str], outputs: Iterable[str]) -> list[Match]:
    order = {name: position for position, name in enumerate(observed.table.names)}
    found = sorted(filter(observed.has, wanted), key=lambda name: order.get(name, len(order)))
    if not found:
        raise InputError(
            f"no column of {observed.table.name} is named as an output. Pair them with --match "
            f"OUTPUT=COLUMN. The data have {listed(map(shown, observed.offered()))}. "
            f"The outputs are: {', '.join(outputs)}."
        )
    return [Match(name, name, None) for name in found]


def _units(
    observed: Observed, unit: str | None, *, timed: bool
) -> tuple[NDArray[np.int64], list[str]]:
    """Each row's unit, counted from 0, and the units' names if they have any."""
    if unit is None:
        rows = np.arange(len(observed.table), dtype=np.int64)
        return np.zeros_like(rows) if timed else rows, []
    numbers: dict[str, int] = {}
    units = [numbers.setdefault(name, len(numbers)) for name in observed.units(unit)]
    return np.array(units, np.int64), list(numbers)


def _problem(series: Series) -> str | None:
    """What keeps a series from being matched."""
    if np.isnan(series.raw).all():
        return "has no value at the model's dates"
    if series.transform not in (None, "level") and (series.raw <= 0).any():
        return f"has values of 0 or less, and {series.transform} needs their logarithm"
    if series.transform in ("index", "growth") and series.raw.shape[1] < 2:
        return f"has one date, and {series.transform} needs two"
    if np.isnan(series.observed).all(axis=0).any():
        return f"has a date whose {series.transform} no unit's values give"
    if series.kinds != ("path",):
        if series.observed.shape[1] < 3:
            return "has too few dates for moments over time, which need three"
        if np.isnan(series.observed).any(axis=1).all():
            return "has no unit with a value at every date, so only its path can be matched"
    return None
