"""Reading observed data, and lining their dates up with a model's periods."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._analysis.calibrate import gaps
from epoch._analysis.calibrate.moments import Moment, Series, Transform, gaps_allowed
from epoch._analysis.findings import Source
from epoch._analysis.space import Array
from epoch._api.result import Result
from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import listed
from epoch._experiment.experiment import Experiment, footprint
from epoch._files import Table, read_table
from epoch._files.tables import name_key
from epoch._model.backend import Recording, Window
from epoch._model.base import Model
from epoch._model.summary import headline, numeric_outputs
from epoch._records.courses import Courses
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan

Data: TypeAlias = Source | pl.DataFrame

MAX_VALUES = 5_000_000
_CLOCKS = ("period", "year")


class Match(NamedTuple):
    output: str
    column: str
    transform: Transform | None


@dataclass(frozen=True)
class Layout:
    """How the rows of the data relate to runs and periods. See `calibrate`."""

    time: str | None
    unit: str | None
    dates: tuple[float, float] | None
    window: float

    def __post_init__(self) -> None:
        for name, column in (("time", self.time), ("unit", self.unit)):
            if not isinstance(column, str | None):
                raise InputError(f"{name} must name a column, not {shown(column)}.")
        if not (_is_number(self.window) and self.window >= 0):
            raise InputError(f"window must be a number, at least 0, not {shown(self.window)}.")
        pair = self.dates if isinstance(self.dates, tuple | list) else ()
        if self.dates is not None and not (
            len(pair) == 2 and all(map(_is_number, pair)) and pair[1] > 0
        ):
            raise InputError(
                "dates must be the date of the first period and the length of a period, such as "
                f"1950 and 1, not {shown(self.dates)}."
            )


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and bool(abs(value) < 1e300)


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
    if isinstance(data, Result):
        data = _frame(data._record.deriving(derived), named if matches else [*derived] or None)
    known = {name_key(name): name for name in (*outputs, *_CLOCKS, "replicate", *named)}
    table = read_table(data, known.values())
    time = layout.time or next((name for name in _CLOCKS if name in table.names), None)
    unit = layout.unit or ("replicate" if "replicate" in table.names else None)
    if matches is None:
        matches = _by_name(table, outputs, {*_CLOCKS, time, unit}, notes)
    if time is None and (layout.dates or layout.window or kinds != ("path",)):
        raise InputError(
            f"dates, window and moments over time need a column of dates, and {table.name} has no "
            "`period` or `year`. Name it with --time."
        )
    if time is None and unit is None and len(table) > 1:
        for one in (one for one in matches if outputs[one.output] == "series"):
            raise InputError(
                f"{one.output} changes over time, and {table.name} has no column `period` or "
                "`year`. Name the column of dates with --time or, if each row is an economy of "
                "its own, the column that names them with --unit."
            )
    units, names = _units(table, unit, timed=time is not None)
    calendar = None if time is None else _Calendar(table, time, units, model, layout, during, notes)
    found = []
    for one in matches:
        values = _numbers(table, one.column)
        if calendar is not None and outputs[one.output] == "series":
            periods, dates, raw = calendar.align(values)
            series = Series(*one, kinds, periods, dates, raw)
        else:
            totals = [np.bincount(units, w) for w in (np.nan_to_num(values), ~np.isnan(values))]
            with gaps_allowed():
                raw = (totals[0] / totals[1])[:, None]
            series = Series(*one, ("path",), None, np.zeros(1), raw)
        usable, left_out = gaps.usable(series, names)
        if problem := _problem(usable):
            if match is not None:
                raise InputError(f"{table.name}: {shown(one.column)} {problem}.")
            notes.append(f"The column {one.column} is not used: it {problem}.")
        else:
            found.append(usable)
            notes += left_out
    if not found:
        raise InputError(f"{table.name} has nothing to match. {notes[-1]}")
    return gaps.without_idle_units(found), replace(layout, time=time, unit=unit)


def _parsed(match: Iterable[str], outputs: dict[str, str]) -> list[Match]:
    texts = [match] if isinstance(match, str) else match
    if not (isinstance(texts, list | tuple) and texts and all(isinstance(t, str) for t in texts)):
        raise InputError(
            f"match must be a list such as ['price', 'wage=pay:log'], not {shown(match)}."
        )
    found = []
    for text in texts:
        rest, colon, last = text.rpartition(":")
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
    runs = result.runs.select("replicate", *(c for c in columns if known.get(c) == "runs"))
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


def _by_name(
    table: Table, outputs: dict[str, str], keys: set[str | None], notes: list[str]
) -> list[Match]:
    columns = [name for name in table.names if name not in keys]
    if not any(name in outputs for name in columns):
        raise InputError(
            f"no column of {table.name} is named as an output. Pair them with --match "
            f"OUTPUT=COLUMN. The outputs are: {', '.join(outputs)}."
        )
    if others := [name for name in columns if name not in outputs]:
        notes.append(f"Columns that are not named as an output are not used: {listed(others)}.")
    return [Match(name, name, None) for name in columns if name in outputs]


def _numbers(table: Table, column: str) -> Array:
    cells = table.values(column)
    is_flag = all(isinstance(cell, bool | None) for cell in cells)
    return np.array(cells if is_flag else table.numbers(column), dtype=np.float64)


def _units(table: Table, unit: str | None, *, timed: bool) -> tuple[NDArray[np.int64], list[str]]:
    """Each row's unit, counted from 0, and the units' names if they have any."""
    if unit is None:
        rows = np.arange(len(table), dtype=np.int64)
        return np.zeros_like(rows) if timed else rows, []
    cells = table.values(unit)
    if None in cells:
        raise InputError(f"{table.where(cells.index(None), unit)}: the unit is missing.")
    numbers: dict[str, int] = {}
    units = np.array([numbers.setdefault(str(cell), len(numbers)) for cell in cells], np.int64)
    return units, list(numbers)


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


class _Calendar:
    """Which rows of the data belong to which periods of the model."""

    def __init__(
        self,
        table: Table,
        time: str,
        units: NDArray[np.int64],
        model: Model,
        layout: Layout,
        during: Window | None,
        notes: list[str],
    ) -> None:
        times = table.numbers(time)
        seen = set()
        for row, key in enumerate(zip(units.tolist(), times, strict=True)):
            if key[1] is None:
                raise InputError(f"{table.where(row, time)}: the date is missing.")
            if key in seen:
                raise InputError(
                    f"{table.where(row, time)}: {key[1]:g} appears twice. If the data cover "
                    "several economies, name the column that tells them apart with --unit."
                )
            seen.add(key)
        self._times, self._column = np.unique(np.array(times, np.float64), return_inverse=True)
        self._units = units
        if (units.max() + 1) * len(self._times) > MAX_VALUES:
            raise InputError(f"{table.name} has over {MAX_VALUES:,} pairs of a unit and a date.")
        periods, dates = _model_dates(model, time, layout, self._times)
        slack = 1e-9 * np.abs(dates)
        starts = np.searchsorted(self._times, dates - layout.window - slack)
        ends = np.searchsorted(self._times, dates + slack, "right")
        first, last = during or (0, None)
        kept = (
            (ends > starts) & (periods >= first) & (periods <= (np.inf if last is None else last))
        )
        if not kept.any():
            raise InputError(
                f"{table.name} has {time} {self._times[0]:g} to {self._times[-1]:g}, and none of "
                "these is a date of the model. Check `periods`, --dates, --during and --window."
            )
        self._periods, self._dates = periods[kept], dates[kept]
        self._spans = list(zip(starts[kept], ends[kept], strict=True))
        used = np.zeros(len(self._times), bool)
        for start, end in self._spans:
            used[start:end] = True
        if not used.all():
            between = not used[starts[kept][0] : ends[kept][-1]].all()
            notes.append(
                f"{np.count_nonzero(~used):,} of the data's {len(used):,} dates match no period of "
                f"the model{' in the window' * bool(during)} and are not used."
                + (" A window would average those between periods." if between else "")
            )

    def align(self, values: Array) -> tuple[NDArray[np.int64], Array, Array]:
        """The periods with an observation, their dates, and one row of values a unit."""
        grid = np.full((self._units.max() + 1, len(self._times)), np.nan)
        grid[self._units, self._column] = values
        with gaps_allowed():
            means = np.column_stack([np.nanmean(grid[:, a:b], axis=1) for a, b in self._spans])
        kept = ~np.isnan(means).all(axis=0)
        return self._periods[kept], self._dates[kept], means[:, kept]


def _model_dates(
    model: Model, time: str, layout: Layout, observed: Array
) -> tuple[NDArray[np.int64], Array]:
    """The model's periods, at least those around the observed dates, and the date of each."""
    recording = Recording(outputs=(time,) if time in numeric_outputs(model) else ())
    first, last, *_ = footprint(model, recording)
    if layout.dates is None and recording.outputs:
        run = Runner(1).record(Plan(Experiment(model, 1, 0, recording)))
        frame = run["series"]
        if reason := run.runs["reason"][0]:
            raise InputError(f"the model fails at its starting values: {reason}.")
        return frame["period"].to_numpy(), frame[time].cast(pl.Float64).to_numpy()
    if layout.dates is None and time != "period":
        raise InputError(
            f"{model.name} counts periods, and the data have {shown(time)}. Give the date of the "
            "first period and the length of a period, as in --dates 1950,1 or dates=(1950, 1)."
        )
    origin, length = layout.dates or (first, 1)
    with gaps_allowed():
        reach = (observed[[0, -1]] + [0, layout.window] - origin) / length + [-1, 2]
    start, stop = np.clip(reach, 0, last - first + 1).astype(np.int64)
    if stop - start > MAX_VALUES:
        raise InputError(f"the data span over {MAX_VALUES:,} periods of the model.")
    steps = np.arange(start, stop, dtype=np.int64)
    return first + steps, origin + length * steps.astype(np.float64)
