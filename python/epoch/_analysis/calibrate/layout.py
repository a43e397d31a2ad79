"""How the rows of observed data relate to a model's runs and periods."""

import numbers
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._analysis.calibrate.moments import gaps_allowed
from epoch._analysis.space import Array
from epoch._base.errors import InputError, shown, whole_number
from epoch._base.text import listed
from epoch._experiment.experiment import Experiment, footprint
from epoch._files import dates as calendar
from epoch._files.tables import name_key
from epoch._files.timeline import Timeline, in_part
from epoch._model.backend import Recording, Window
from epoch._model.base import Model
from epoch._model.summary import numeric_outputs
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan

#: The first period's date, and a period's length: `(1950, 5)` or `("1960Q1", "quarter")`.
Dates: TypeAlias = tuple[float | str | date, float | str]

MAX_VALUES = 5_000_000
#: Some periods, their dates, and how long a date lasts.
_Periods: TypeAlias = tuple[NDArray[np.int64], Array, Array]
_DAYS = {"week": 7, "day": 1}


class _Clock(NamedTuple):
    origin: float
    length: float
    #: A period's length in days, if periods are weeks or days, which do not divide a year evenly.
    days: int


@dataclass(frozen=True)
class Layout:
    """See `calibrate`."""

    time: str | None
    unit: str | None
    where: dict[str, list[str]]
    dates: Dates | None
    window: float
    burn_in: int | None = None
    #: Whether the runs follow the data in length, and rows without dates are successive periods.
    floating: bool = False

    def __post_init__(self) -> None:
        for name, column in (("time", self.time), ("unit", self.unit)):
            if not isinstance(column, str | None):
                raise InputError(f"{name} must name a column, not {shown(column)}.")
        if not (_is_number(self.window) and self.window >= 0):
            raise InputError(f"window must be a number, at least 0, not {shown(self.window)}.")
        if self.burn_in is not None:
            object.__setattr__(
                self, "burn_in", whole_number("burn_in", self.burn_in, 0, MAX_VALUES)
            )
            object.__setattr__(self, "floating", True)
        if self.dates is not None:
            _clock(self.dates)
            first, length = self.dates
            object.__setattr__(self, "dates", (first if _is_number(first) else str(first), length))

    @property
    def counts_years(self) -> bool:
        """Whether the model's dates could be years."""
        return self.dates is None or 1000 <= _clock(self.dates).origin < 10_000


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and bool(abs(value) < 1e300)


def _clock(dates: Any) -> _Clock:
    first: Any
    length: Any
    first, length = dates if isinstance(dates, tuple | list) and len(dates) == 2 else (None, None)
    days = _DAYS.get(length, 0) if isinstance(length, str) else 0
    length = calendar.SPANS.get(length) if isinstance(length, str) else length
    if not _is_number(first):
        orders, example = calendar.possible_orders([str(first)])
        clear = len(orders) == 1 or not example
        found = calendar.read_date(str(first), orders[0]) if clear else None
        first = found and calendar.as_year(found.day - timedelta(3 * (found.span == "week")))
    if not (_is_number(first) and _is_number(length) and length > 0) or (
        days and not 1 <= first < 9999
    ):
        raise InputError(
            "dates must be the date of the first period and the length of a period, such as 1950 "
            f"and 1, or 1960Q1 and quarter, not {shown(dates)}. A length is a number, or one of "
            f"{', '.join(calendar.SPANS)}."
        )
    return _Clock(first, length, days)


class Calendar:
    """Which rows of the data belong to which periods of the model.

    A plain number belongs to the period with that date. A day, month or quarter belongs to the
    period in whose first year it lies, or within which it lies if periods are shorter.
    """

    def __init__(
        self,
        source: str,
        found: Timeline,
        units: NDArray[np.int64],
        model: Model,
        layout: Layout,
        during: Window | None,
        notes: list[str],
    ) -> None:
        self._times, firsts, self._column = np.unique(
            np.array(found.times, np.float64), return_index=True, return_inverse=True
        )
        self._texts = [found.texts[row] for row in firsts]
        self._units, self._span, self._notes = units, found.span, notes
        if (units.max() + 1) * len(self._times) > MAX_VALUES:
            raise InputError(f"{source} has over {MAX_VALUES:,} pairs of a unit and a date.")
        own = _own_dates(model, found, layout, self._times)
        #: Whether the model keeps its own calendar, which ties each period to a date.
        self.is_own = own is not None
        periods, dates, widths = own or _given_dates(model, found, layout, self._times)
        slack = 1e-9 * np.abs(dates)
        starts = np.searchsorted(self._times, dates - layout.window - slack)
        reach = widths - slack if found.span else slack
        ends = np.searchsorted(self._times, dates + reach, "right")
        first, last = during or (0, None)
        kept = (
            (ends > starts) & (periods >= first) & (periods <= (np.inf if last is None else last))
        )
        if not kept.any():
            raise InputError(
                f"{source} has {found.column} {self._texts[0]} to {self._texts[-1]}, and none of "
                "these is a date of the model. Check `periods`, --dates, --during and --window."
            )
        self._periods, self._dates = periods[kept], dates[kept]
        if layout.burn_in is not None and not self.is_own:
            self._periods += model._periods().start + layout.burn_in - self._periods[0]
        self._spans = list(zip(starts[kept], ends[kept], strict=True))
        self._width = float(widths[kept].min())
        #: How long a date of the data lasts. FRED dates a year or a quarter by its first day.
        self._step = calendar.SPANS[found.span or "year"]
        if found.span == "day":
            self._step = np.diff(self._times).min(initial=1.0)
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
        self._used = used
        self._note_sparse(found)

    def _note_sparse(self, found: Timeline) -> None:
        years = name_key(found.column) != "period" and self._times[-1] >= 1000
        if found.span is None and not (years and (self._times % 1 == 0).all()):
            return
        if self._width < 0.85 * self._step:
            day = "its date" if found.span == "day" else f"the start of its {found.span or 'year'}"
            self._notes.append(
                "The model's periods are shorter than the data's. Each value is matched to one "
                f"period alone, the one that holds {day}."
            )

    def align(self, name: str, values: Array) -> tuple[NDArray[np.int64], Array, Array]:
        """The periods with an observation, their dates, and one row of values a unit."""
        grid = np.full((self._units.max() + 1, len(self._times)), np.nan)
        known = ~np.isnan(values)
        grid[self._units[known], self._column[known]] = values[known]
        if self._span and self._width > 0.1:
            self._drop_parts(name, grid, self._span)
        with gaps_allowed():
            means = np.column_stack([np.nanmean(grid[:, a:b], axis=1) for a, b in self._spans])
        kept = ~np.isnan(means).all(axis=0)
        if self._span and kept.any():
            self._note_means(name, ~np.isnan(grid))
        return self._periods[kept], self._dates[kept], means[:, kept]

    def _drop_parts(self, name: str, grid: Array, span: str) -> None:
        """One quarter does not stand for its year."""
        following = np.searchsorted(self._dates + self._width - 1e-6, self._times)
        dates = self._dates[np.minimum(following, len(self._dates) - 1)]
        starts = dates + self._width * np.floor((self._times - dates) / self._width + 1e-6)
        starts, short = starts.round(4), set()
        for row in grid:
            known = np.flatnonzero(~np.isnan(row))
            partial = known[
                in_part(self._times[known], starts[known], round(12 * self._width), span)
            ]
            row[partial] = np.nan
            short.update(starts[partial[self._used[partial]]].tolist())
        if not short:
            return
        periods = listed(f"{start:.6g}" for start in sorted(short))
        if np.isnan(grid[:, self._used]).all():
            raise InputError(
                f"{name} has values for only a part of {periods}, and for no whole period. Give "
                "the model shorter periods with --dates, or date a whole year's value by its year."
            )
        self._notes.append(f"{name}: left out {periods}, for only a part of which it has values.")

    def _note_means(self, name: str, known: NDArray[np.bool_]) -> None:
        counts = np.column_stack([known[:, a:b].sum(axis=1) for a, b in self._spans])
        most = int(counts.max())
        if most == 1 and self._step > 0.85 * self._width:
            return
        unit, period = np.unravel_index(counts.argmax(), counts.shape)
        start, end = self._spans[period]
        texts = [self._texts[n] for n in start + np.flatnonzero(known[unit, start:end])]
        first, last = texts[0], texts[-1]
        example = f"the period of {self._dates[period]:.6g}"
        if most == 1:
            note = f"{name}: the one value of {first} stands for all of {example}, and so on."
        else:
            note = (
                f"{name} is averaged: {example} is matched to the mean of {most:,} values from "
                f"{first} to {last}, and the others likewise."
            )
        if short := np.count_nonzero((counts > 0) & (counts < most)):
            fewest = counts[counts > 0].min()
            total = np.count_nonzero(counts)
            note += f" Of the {total:,} means, {short:,} had fewer values, down to {fewest:,}."
        if note not in self._notes:
            self._notes.append(note)


def _own_dates(model: Model, found: Timeline, layout: Layout, observed: Array) -> _Periods | None:
    """The periods of a model that has an output to date them."""
    last = footprint(model, Recording(outputs=())).last_period
    if layout.dates is not None or not (output := _dating_output(model, found, observed, last)):
        return None
    if layout.burn_in:
        raise InputError(
            f"{model.name} dates its own periods by {output}, so burn_in cannot move them. To "
            "leave out early dates, use `during`."
        )
    run = Runner(1).record(Plan(Experiment(model, 1, 0, Recording(outputs=(output,)))))
    if reason := run.runs["reason"][0]:
        raise InputError(f"the model fails at its starting values: {reason}.")
    dates = run["series"][output].cast(pl.Float64).to_numpy()
    width = np.nanmin(np.diff(np.unique(dates)), initial=1.0)
    return run["series"]["period"].to_numpy(), dates, np.full(len(dates), width)


def _given_dates(model: Model, found: Timeline, layout: Layout, observed: Array) -> _Periods:
    """The periods around the observed dates, of a model that only counts them."""
    first, last, *_ = footprint(model, Recording(outputs=()))
    last = first + MAX_VALUES if layout.floating else last
    dates = layout.dates
    if dates is None and name_key(found.column) == "period" and found.span is None:
        dates = first if layout.burn_in is None else observed[0], 1
    elif dates is None and layout.floating:
        dates = _evident(found, observed)
        if dates[1] == "day":
            # Markets close, and a weekend is no gap.
            return first + np.arange(len(observed)), observed, np.full(len(observed), 0.9 / 366)
    elif dates is None:
        raise InputError(
            f"{model.name} counts periods, and the data have {shown(found.column)}. Give the date "
            f"of the first period and the length of a period, as in {_suggested(found, observed)}. "
            "If the data do not begin where a run does, give instead the periods that a run needs "
            "to settle, as --burn-in or burn_in."
        )
    origin, length, days = _clock(dates)
    if found.span and not days:
        origin, length = _in_months(origin, layout), _in_months(length, layout)
    with gaps_allowed():
        reach = (
            observed[[0, -1]] + [-1 * bool(found.span), layout.window + bool(days)] - origin
        ) / length
    start, stop = np.clip(reach + np.array([-1, 2]), 0, last - first + 1).astype(np.int64)
    if stop - start > MAX_VALUES:
        raise InputError(f"the data span over {MAX_VALUES:,} periods of the model.")
    steps = np.arange(start, stop, dtype=np.int64)
    if not days:
        widths = np.full(len(steps), min(length, 1.0))
        return first + steps, origin + length * steps.astype(np.float64), widths
    ordinals = calendar.as_day(origin).toordinal() + days * np.arange(start, stop + 1)
    within = np.minimum(ordinals, date.max.toordinal()).tolist()
    edges = np.array([calendar.as_year(date.fromordinal(n)) for n in within])
    return first + steps, edges[:-1], np.diff(edges)


def _dating_output(model: Model, found: Timeline, observed: Array, last: int) -> str | None:
    """The model's output that counts time as the data do."""
    outputs = {name_key(n): n for n, table in numeric_outputs(model).items() if table == "series"}
    own, key = outputs.get("year"), name_key(found.column)
    if found.span is None and key in outputs:
        return outputs[key]
    if found.span is None and key == "period" and observed[0] <= last:
        return None
    if own and found.span is None and not 1000 <= observed[-1] <= 2500:
        if key == "period":
            return None
        raise InputError(
            f"{model.name} counts years, and {shown(found.column)} runs from {observed[0]:.10g} to "
            f"{observed[-1]:.10g}. If these are Excel's or Stata's numbers for dates, give them a "
            "date format there. Otherwise give the first period's number and the length of a "
            "period with --dates FIRST,LENGTH."
        )
    return own


def _in_months(years: float, layout: Layout) -> float:
    """0.0833 is a month. Taken as it is, it would drift into the month before."""
    months = round(years * 12)
    if months and abs(years * 12 - months) < 0.05:
        return months / 12
    if not layout.dates or (
        isinstance(layout.dates[0], str) and years == _clock(layout.dates).origin
    ):
        return years
    raise InputError(
        f"the data have calendar dates, so dates counts years, and {years:g} is no whole number of "
        "months. Write, for example, --dates 1960Q1,quarter or --dates 1960-01-04,week."
    )


def _evident(found: Timeline, observed: Array) -> tuple[str | float, str | float]:
    """`dates` that start the model with the data, and give it a period for each of their steps."""
    step = float(np.diff(observed).min()) if len(observed) > 1 else 1.0
    first: str | float = float(f"{observed[0]:.10g}")
    length: str | float = float(f"{step:.6g}")
    if found.span:
        length = min(calendar.SPANS, key=lambda span: abs(np.log(calendar.SPANS[span] / step)))
        day = calendar.as_day(observed[0])
        months = max(1, round(12 * calendar.SPANS[length]))
        first = f"{day.year}-{day.month - (day.month - 1) % months:02}"
        if length in _DAYS:
            first = str(day - timedelta(day.weekday() * (length == "week")))
        elif length == "year":
            first, length = day.year, round(step)
    return first, length


def _suggested(found: Timeline, observed: Array) -> str:
    first, length = _evident(found, observed)
    words = [word if isinstance(word, str) else f"{word:.10g}" for word in (first, length)]
    python = [
        repr(a) if isinstance(a, str) else b for a, b in zip((first, length), words, strict=True)
    ]
    return f"--dates {','.join(words)} or dates=({', '.join(python)})"
