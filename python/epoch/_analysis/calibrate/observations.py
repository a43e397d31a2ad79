"""Reading the observed series that a calibration matches."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, count
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._analysis.calibrate import missing_data
from epoch._analysis.calibrate.layout import MAX_VALUES, Calendar, Layout
from epoch._analysis.calibrate.moments import LAGS, Moment, Series, Transform, gaps_allowed
from epoch._analysis.findings import Source
from epoch._api.result import Result
from epoch._backends.frames import floats
from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import listed
from epoch._files.observed import Observed
from epoch._files.packed import Packed
from epoch._files.tables import name_key
from epoch._files.timeline import Timeline
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._model.derived import evaluated, inputs
from epoch._model.summary import headline, numeric_outputs
from epoch._records.courses import Courses
from epoch._records.record import Record
from epoch._records.tables import picked

Data: TypeAlias = Source | pl.DataFrame | Mapping[str, Any]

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
    offered: bool = False,
) -> tuple[list[Series], Layout]:
    """The series to match, and the layout as found. What is left out goes into `notes`.

    With `offered`, the columns that are named as outputs are read besides those of `match`.
    """
    outputs = numeric_outputs(model) | dict.fromkeys(derived, "series")
    matches = None if match is None else _parsed(match, outputs)
    named = [*(m.column for m in matches or ()), *filter(None, (layout.time, layout.unit))]
    simulated = isinstance(data, Result)
    if isinstance(data, Result):
        named += layout.where
        record = data._record.deriving(derived)
        named += [name for name, table in record.outputs.items() if table == "series" and offered]
        chosen = named if matches or offered else [*derived] or None
        data = _frame(record, chosen, record.during if layout.floating else None)
    elif isinstance(data, Mapping):
        data = _columns(data)
    own = [name for name in outputs if name not in _CLOCKS]
    wanted = [m.column for m in matches or ()] + own * (offered or not matches)
    wanted += [name for text in derived.values() for name in inputs(text) if name not in _CLOCKS]
    observed = Observed(
        data,
        {name_key(name): name for name in wanted}.values(),
        [layout.unit or "replicate"],
        time=layout.time,
        where=layout.where,
    )
    source, time = observed.table.name, observed.time_column(_CLOCKS)
    unit = observed.column(layout.unit) if layout.unit else observed.first_column(["replicate"])
    # A derived output that the data lack is computed from their columns, as it is in a run.
    sources = {one.output: one.column for one in matches or ()}
    computed = {
        name: {source: sources.get(source, source) for source in inputs(text)}
        for name, text in derived.items()
        if sources.get(name, name) == name and not observed.has(name)
    }
    computed = {n: s for n, s in computed.items() if s and all(map(observed.has, s.values()))}
    if matches is None or offered:
        further = [name for name in own if name not in (time, unit, *sources)]
        matches = [*(matches or ()), *_by_name(observed, further, computed)]
    if not matches:
        raise InputError(
            f"no column of {source} is named as an output. Pair them with --match "
            f"OUTPUT=COLUMN. The data have {listed(map(shown, observed.offered()))}. "
            f"The outputs are: {', '.join(outputs)}."
        )
    parts = (computed.get(one.column, {"": one.column}).values() for one in matches)
    columns = list(dict.fromkeys(chain.from_iterable(parts)))
    observed.narrow(columns)
    changing = [one.output for one in matches if outputs[one.output] == "series"]
    # With no years to match them to, the rows of a unit are one sample of a run's statistic.
    changing = changing if unit is None or "year" in outputs else []
    over_time = layout.floating or kinds != ("path",)
    over_time &= any(outputs[one.output] == "series" for one in matches)
    first = model._periods().start if over_time else None
    time = time or _unusual_time(observed, changing, [*columns, unit], unit, layout, first)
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
    for name in computed.keys() & {one.column for one in matches}:
        rows = {source: read[column] for source, column in computed[name].items()}
        read[name] = floats(evaluated(name, derived[name], pl.DataFrame(rows, nan_to_null=True)))
    notes += observed.notes
    calendar = None
    if timeline is not None:
        calendar = Calendar(source, timeline, units, model, layout, during, notes)
        layout = replace(layout, floating=False, burn_in=None) if calendar.is_own else layout
    found = []
    for one in matches:
        values = np.array(read[one.column], dtype=np.float64)
        if calendar is not None and outputs[one.output] == "series":
            series = Series(*one, kinds, *calendar.align(one.column, values), tuple(names))
        else:
            totals = [np.bincount(units, w) for w in (np.nan_to_num(values), ~np.isnan(values))]
            with gaps_allowed():
                raw = (totals[0] / totals[1])[:, None]
            series = Series(*one, ("path",), None, np.zeros(1), raw, tuple(names))
        usable, left_out = missing_data.usable(series, names)
        if problem := _problem(usable):
            if one.output in sources:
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
    first: int | None,
) -> str | None:
    """The column of dates in a table without `period` or `year`, if the data need one.

    For moments over time, rows without dates are given the periods from `first` on.
    """
    table = observed.table
    asked = layout.dates or layout.window or first is not None
    rows_a_unit = len(table) / (len(set(map(str, table.columns[unit]))) if unit else 1)
    if not (asked or (changing and rows_a_unit > 1)):
        return None
    if time := observed.likely_time_column(taken):
        return time
    if layout.dates or layout.window:
        raise InputError(
            f"dates and window need a column of dates, and {table.name} has no `period` or "
            "`year`. Name it with --time."
        )
    if first is not None:
        counters = defaultdict[str, Iterator[int]](partial(count, first))
        names = observed.units(unit) if unit else [""] * len(table)
        periods = [next(counters[name]) for name in names]
        if not unit and table.whole is None and len(table) > 1:
            # In a file of one column, a gap is an empty line.
            places = np.asarray(table.lines) - table.lines[0]
            periods = (first + places // (np.gcd.reduce(places) or 1)).tolist()
        observed.table = replace(table, columns={**table.columns, "period": Packed(periods)})
        return "period"
    if unit is None:
        raise InputError(
            f"{changing[0]} changes over time, and {table.name} has no column `period` or "
            "`year`. Name the column of dates with --time or, if each row is an economy of "
            "its own, the column that names them with --unit. If each row is a period, give "
            "--burn-in or moments over time."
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


def _columns(data: Mapping[str, Any]) -> pl.DataFrame:
    arrays = {str(name): np.atleast_1d(values) for name, values in data.items()}
    if len({values.shape for values in arrays.values()}) != 1 or any(
        v.ndim > 1 for v in arrays.values()
    ):
        shapes = {name: values.shape for name, values in arrays.items()}
        raise InputError(f"data by name must be 1-D arrays of one length, not {shown(shapes)}.")
    return pl.DataFrame({name: values.tolist() for name, values in arrays.items()}, strict=False)


def _frame(result: Record, columns: list[str] | None, during: Window | None) -> pl.DataFrame:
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
    periods = courses.recorded_periods(during, MAX_VALUES + 1)
    if len(periods) * courses.count * len(series) > MAX_VALUES:
        raise InputError(f"the data have over {MAX_VALUES:,} values. Record fewer periods.")
    # A run that ended early goes on as the runs that it is matched with do.
    values = courses.at(series, periods).items()
    grid = runs.join(pl.DataFrame({"period": periods}), how="cross", maintain_order="left_right")
    return grid.hstack([pl.Series(name, cells.ravel(), nan_to_null=True) for name, cells in values])


def _by_name(observed: Observed, wanted: list[str], computed: Collection[str]) -> list[Match]:
    order = {name: position for position, name in enumerate(observed.table.names)}
    found = [name for name in wanted if name in computed or observed.has(name)]
    return [Match(n, n, None) for n in sorted(found, key=lambda n: order.get(n, len(order)))]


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
        if series.observed.shape[1] < (fewest := LAGS.stop + 1 if "lags" in series.kinds else 3):
            return f"has too few dates for these moments over time, which need {fewest}"
        if np.isnan(series.observed).any(axis=1).all():
            return "has no unit with a value at every date, so only its path can be matched"
    return None
